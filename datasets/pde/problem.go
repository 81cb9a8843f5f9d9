// Package pde generates the benchmarks: the WLNO paper's five, the LNO paper's six forced
// systems, and one to step in time. It is plain Go and builds without libtorch.
package pde

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/wlno/wlno/datasets/grid"
)

// Split is one of a benchmark's three sets of samples.
type Split int

// The splits, in the order of [Problem.Counts].
const (
	Train Split = iota
	Validation
	Test
)

// Version changes whenever a generator's numbers do. Caches are keyed by it.
const Version = 1

// Options are all that a sample depends on besides its split and index.
type Options struct {
	Seed uint64
	// ZeroFirstFrame zeroes Burgers' target at t = 0, as the public data does.
	ZeroFirstFrame bool
}

// Problem is a benchmark: a map from one scalar field to another.
type Problem struct {
	Name      string
	Grid      grid.Grid
	AxisNames []string
	// Counts are the usual numbers of samples. With ClosedForm, the inputs are a fixed list, and there are no more.
	Counts     [3]int
	ClosedForm bool
	// Symmetries turn an input and its solution into another such pair.
	Symmetries []grid.Symmetry
	// Frames has no points unless the problem is one of stepping in time. Its targets are then
	// trajectories, as (frame, grid axes…), and it has no inputs.
	Frames   grid.Axis
	periodic [2]bool
	// newSampler sets up one worker's solver.
	newSampler func(g grid.Grid, options Options) sampler
}

// Periodic reports whether an axis, counted from 0, wraps round.
func (p Problem) Periodic(axis int) bool { return p.periodic[axis] }

// Steps reports whether the problem is one of stepping in time.
func (p Problem) Steps() bool { return p.Frames.Points > 0 }

// sampler fills one row-major input and target.
type sampler func(split Split, index int, input, target []float64)

// Problems lists the WLNO paper's benchmarks, which have two axes.
func Problems() []Problem {
	space, spaceTime := []string{"x", "y"}, []string{"x", "t"}
	unit, torus := grid.Span(0, 1, 85), grid.Axis{Points: 64, Step: twoPi / 64}
	return []Problem{
		{
			Name: "diffusion", Grid: grid.Grid{{Points: 50, Start: -2, Step: 0.08}, {Points: 50, Step: 0.01}}, AxisNames: spaceTime,
			Counts: [3]int{200, 50, 130}, ClosedForm: true, Symmetries: []grid.Symmetry{grid.Negate}, newSampler: decayingWave(1.24, 0),
		},
		{
			Name: "reaction-diffusion", Grid: grid.Grid{grid.Span(0, 2, 40), grid.Span(0, 1, 20)}, AxisNames: spaceTime,
			Counts: [3]int{200, 50, 130}, ClosedForm: true, Symmetries: []grid.Symmetry{grid.Flip1}, newSampler: decayingWave(0.14, 1),
		},
		{
			Name: "burgers", Grid: grid.Grid{{Points: 64, Step: 16.0 / 1023}, {Points: 50, Step: 10.0 / 499}}, AxisNames: spaceTime,
			Counts: [3]int{800, 100, 100}, Symmetries: []grid.Symmetry{grid.Shift1, grid.OddFlip1},
			periodic: [2]bool{true, false}, newSampler: newBurgersSampler,
		},
		{
			Name: "darcy", Grid: grid.Grid{unit, unit}, AxisNames: space,
			Counts: [3]int{1000, 100, 100}, Symmetries: []grid.Symmetry{grid.Flip1, grid.Flip2, grid.Transpose}, newSampler: newDarcySampler,
		},
		{ // the fixed initial vorticity leaves no symmetry
			Name: "navier-stokes", Grid: grid.Grid{torus, torus}, AxisNames: space,
			Counts: [3]int{4000, 200, 200}, periodic: [2]bool{true, true}, newSampler: newNavierStokesSampler,
		},
	}
}

// Covers reports whether an axis of g spans the problem's whole period, or reaches both
// its ends. A stride that does not divide the axis leaves a part out.
func (p Problem) Covers(g grid.Grid, axis int) bool {
	length := func(a grid.Axis) float64 {
		if p.periodic[axis] {
			return a.Step * float64(a.Points)
		}
		return a.Last() - a.Start
	}
	return math.Abs(length(g[axis])/length(p.Grid[axis])-1) < 2e-3
}

// All lists every benchmark.
func All() []Problem {
	return slices.Concat(Problems(), ForcedSystems(), []Problem{kuramotoSivashinskyProblem()})
}

// Find looks a benchmark up by name.
func Find(name string) (Problem, error) {
	var names []string
	for _, problem := range All() {
		if names = append(names, problem.Name); problem.Name == name {
			return problem, nil
		}
	}
	return Problem{}, fmt.Errorf("unknown problem %q: use one of %s", name, strings.Join(names, ", "))
}

// Generate makes the first count samples of a split, as (sample, grid axes…).
// Each sample has its own random stream, so the number of workers (0 for one per
// core) changes nothing. If not nil, done is called after each sample, one call at a time.
func (p Problem) Generate(ctx context.Context, options Options, split Split, count, workers int, done func()) (inputs, targets []float64, err error) {
	if p.ClosedForm && count > p.Counts[split] {
		return nil, nil, fmt.Errorf("%s has only %v training, validation and test samples: ask for fewer than %d",
			p.Name, p.Counts, count)
	}
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	inputSize, size := p.Grid.Points(), p.Grid.Points()
	if p.Steps() {
		inputSize, size = 0, size*p.Frames.Points
	}
	inputs, targets = make([]float64, count*inputSize), make([]float64, count*size)
	var (
		next      atomic.Int64
		running   sync.WaitGroup
		reporting sync.Mutex
	)
	for range min(workers, count) {
		running.Go(func() {
			sample := p.newSampler(p.Grid, options)
			for n := int(next.Add(1)) - 1; n < count && ctx.Err() == nil; n = int(next.Add(1)) - 1 {
				sample(split, n, inputs[n*inputSize:(n+1)*inputSize], targets[n*size:(n+1)*size])
				if done != nil {
					reporting.Lock()
					done()
					reporting.Unlock()
				}
			}
		})
	}
	running.Wait()
	return inputs, targets, ctx.Err()
}

func (o Options) stream(split Split, index int) *rand.Rand {
	var key [32]byte
	for n := range 8 {
		key[n], key[8+n] = byte(o.Seed>>(8*n)), byte(index>>(8*n))
	}
	key[16] = byte(split)
	return rand.New(rand.NewChaCha8(key))
}
