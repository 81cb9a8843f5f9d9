package datasets

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wlno/wlno/cgo/hdf5"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
	"github.com/wlno/wlno/internal/atomicfile"
	"github.com/wlno/wlno/internal/filelock"
)

// generation is all that a generated benchmark depends on.
type generation struct {
	problem pde.Problem
	options pde.Options
	counts  [3]int
	history int // of a step; the data does not depend on it
}

// samples counts frames if the problem has any.
func (g generation) samples() (counts [3]int) {
	for n, count := range g.counts {
		counts[n] = count * max(g.problem.Frames.Points, 1)
	}
	return counts
}

func (g generation) lengths() (lengths [3][]int) {
	for n := 0; g.problem.Steps() && n < len(lengths); n++ {
		lengths[n] = slices.Repeat([]int{g.problem.Frames.Points}, g.counts[n])
	}
	return lengths
}

func prepareGenerated(problem pde.Problem, s Settings) (*Plan, error) {
	if s.Shuffle || len(s.Input)+len(s.Target)+len(s.Stride)+len(s.Axes)+len(s.TestFiles)+len(s.Layout)+len(s.Mask)+len(s.State)+s.FrameStride > 0 {
		return nil, fmt.Errorf("settings such as -input, -stride and -test-data describe files, but %s is generated: "+
			"add -data FILE, or leave them out", problem.Name)
	}
	var periodic []string
	for axis, name := range problem.AxisNames {
		if problem.Periodic(axis) {
			periodic = append(periodic, name)
		}
	}
	if named := slices.Sorted(slices.Values(s.periodicNames())); len(named) > 0 && !slices.Equal(named, periodic) {
		return nil, fmt.Errorf("-periodic names %v, but the periodic axes of %s are %v", named, problem.Name, periodic)
	}
	g := generation{problem, pde.Options{Seed: s.Seed, ZeroFirstFrame: s.ZeroFirstFrame}, benchmarkCounts(problem, s), max(s.GivenFrames, 1)}
	for n, count := range g.counts {
		g.counts[n] = s.capped(count)
	}
	plan := &Plan{Grid: problem.Grid, Outputs: 1, Description: g.description(), Reading: problem.Name, Counts: g.samples(), Lengths: g.lengths()}
	plan.Inputs = plan.Description.InputChannels()
	for _, count := range plan.Counts {
		plan.Bytes += 8 * float64(plan.Inputs+plan.Outputs) * float64(count) * float64(problem.Grid.Points())
	}
	plan.Load = func(ctx context.Context, workers int, report Reporter) (*Splits, error) {
		splits, err := g.cached(ctx, s.Cache, workers, report)
		if err == nil {
			splits.Origin = fmt.Sprintf("generated with seed %d by generator version %d", s.Seed, pde.Version)
		}
		return splits, err
	}
	plan.Open = func(ctx context.Context, workers, _ int, report Reporter) (*Data, error) {
		splits, err := plan.Load(ctx, workers, report)
		if err != nil {
			return nil, err
		}
		return splits.Data(), nil
	}
	return plan, nil
}

func (g generation) fileName() string {
	name := fmt.Sprintf("%s-v%d-seed%d-%d-%d-%d", g.problem.Name, pde.Version, g.options.Seed, g.counts[0], g.counts[1], g.counts[2])
	if g.options.ZeroFirstFrame {
		name += "-zero-first-frame"
	}
	return name + ".h5"
}

func cacheFolder(chosen string) (string, error) {
	if chosen != "" {
		return chosen, nil
	}
	folder, err := os.UserCacheDir()
	return filepath.Join(folder, "wlno"), err
}

// cached generates once per folder. Other processes wait for that rather than repeat it.
func (g generation) cached(ctx context.Context, folder string, workers int, report Reporter) (*Splits, error) {
	folder, err := cacheFolder(folder)
	path := filepath.Join(folder, g.fileName())
	if err == nil {
		if splits, err := g.read(ctx, path); err == nil {
			report.Notef("data read from the cache, %s", path)
			return splits, nil
		}
		err = os.MkdirAll(folder, 0o777)
	}
	lock := filelock.New(path + ".lock")
	defer lock.Release()
	for locked, waited := false, false; err == nil && !locked; waited = true {
		locked, err = lock.Try()
		switch {
		case locked && waited:
			if splits, err := g.read(ctx, path); err == nil {
				return splits, nil
			}
		case !locked && err == nil:
			if !waited {
				report.Notef("waiting for another process to generate %s", path)
			}
			time.Sleep(200 * time.Millisecond)
			err = ctx.Err()
		}
	}
	splits, failure := g.generate(ctx, workers, report)
	if failure != nil {
		return nil, failure
	}
	if err == nil {
		err = splits.WriteHDF5(path)
	}
	if err != nil {
		report.Notef("the data is not cached (%v); set data.cache to a writable folder", err)
	} else {
		report.Notef("data cached as %s", path)
	}
	return splits, nil
}

func (g generation) description() Description {
	layout := layoutOf(g.problem)
	array := []ArrayRecipe{{Layout: layout, Channels: 1, Along: layout[1:]}}
	d := Description{
		Input: []string{"f_test"}, Target: []string{"u_test"}, Layout: layout, AxisNames: g.problem.AxisNames,
		InputArrays: array, TargetArrays: array, Axes: axesOf(g.problem),
	}
	if g.problem.Steps() {
		d.Input, d.InputArrays, array[0].LayoutInTime = nil, nil, "nt"+layout[1:]
		d.Stepping = &Stepping{History: g.history, Interval: g.problem.Frames.Step, Time: AxisRecipe{Array: "t", Stride: 1, Time: true}}
	}
	return d
}

func layoutOf(problem pde.Problem) string { return "nxyz"[:1+len(problem.Grid)] }

func axesOf(problem pde.Problem) (axes []AxisRecipe) {
	for n, name := range problem.AxisNames {
		axes = append(axes, AxisRecipe{Array: name, Points: problem.Grid[n].Points, Stride: 1, Time: name == "t", Periodic: problem.Periodic(n)})
	}
	return axes
}

func (g generation) read(ctx context.Context, path string) (*Splits, error) {
	plan, err := prepareBenchmarkFiles(g.problem, Settings{Selection: Selection{Files: []string{path}}}, Expectation{})
	if err != nil {
		return nil, err
	}
	if plan.Counts != g.samples() || !plan.Grid.Equal(g.problem.Grid) {
		return nil, errors.New("the file holds other data")
	}
	splits, err := plan.Load(ctx, 0, Reporter{})
	if err != nil {
		return nil, err
	}
	// The stored axes give the step only to rounding, and a cached run must equal a fresh one.
	for _, pairs := range splits.each() {
		pairs.Input.Grid, pairs.Target.Grid = g.problem.Grid, g.problem.Grid
	}
	splits.Description = g.description()
	return splits, nil
}

func (g generation) generate(ctx context.Context, workers int, report Reporter) (*Splits, error) {
	splits, done := &Splits{Description: g.description(), Lengths: g.lengths()}, 0
	for n, into := range splits.each() {
		inputs, targets, err := g.problem.Generate(ctx, g.options, pde.Split(n), g.counts[n], workers, func() {
			if done++; report.Progress != nil {
				report.Progress("generating "+g.problem.Name, done, g.counts[0]+g.counts[1]+g.counts[2])
			}
		})
		if err != nil {
			return nil, err
		}
		*into = Pairs{Fields{g.problem.Grid, splits.InputChannels(), inputs}, Fields{g.problem.Grid, 1, targets}}
	}
	return splits, nil
}

// WriteHDF5 stores f_train, u_train, f_vali, u_vali, f_test, u_test and the axes. Trajectories, which
// must be of one length, are (trajectory, frame, grid axes…), with their times as t.
func (s *Splits) WriteHDF5(path string) error {
	return atomicfile.Build(path, func(temporary string) error {
		return hdf5.Create(temporary, func(file *hdf5.File) error {
			var err error
			write := func(name string, shape []int, values []float64) {
				if err == nil && len(values) > 0 {
					err = file.Write(name, shape, 0, values)
				}
			}
			for n, pairs := range s.each() {
				for k, f := range []Fields{pairs.Input, pairs.Target} {
					shape := append([]int{f.Samples()}, f.Grid.Shape()...)
					if lengths := s.Lengths[n]; lengths != nil {
						if shape = append([]int{len(lengths), lengths[0]}, shape[1:]...); slices.Min(lengths) != slices.Max(s.Lengths[0]) || slices.Max(lengths) != lengths[0] {
							return errors.New("the trajectories differ in length")
						}
					}
					if f.Channels > 1 {
						shape = append(shape, f.Channels)
					}
					write("fu"[k:k+1]+splitSuffixes[n], shape, f.Values)
				}
			}
			if s.Stepping != nil {
				write("t", s.Lengths[0][:1], grid.Axis{Points: s.Lengths[0][0], Step: s.Stepping.Interval}.Coordinates())
			}
			for n, axis := range s.Train.Input.Grid {
				write(s.AxisNames[n], []int{axis.Points}, axis.Coordinates())
			}
			return err
		})
	})
}
