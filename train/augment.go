package train

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
)

// checkSymmetries refuses those that cannot hold. For the user's own equation, it can
// judge only by the grid.
func checkSymmetries(config configs.Config, plan *datasets.Plan) error {
	g, given := plan.Grid, plan.Description.Given
	time := datasets.Expectation{Description: plan.Description, Grid: g}.TimeAxis()
	problem, err := pde.Find(config.Problem)
	benchmark := err == nil
	for _, s := range config.Train.Symmetries {
		var reason string
		axes := s.Axes()
		switch {
		case slices.ContainsFunc(axes, func(axis int) bool { return axis >= len(g) }):
			reason = fmt.Sprintf("the %v grid has no axis %d", g, slices.Max(axes)+1)
		case benchmark && !slices.Contains(problem.Symmetries, s):
			reason = fmt.Sprintf("the symmetries of %s are %v", problem.Name, problem.Symmetries)
		case benchmark && slices.ContainsFunc(axes, func(axis int) bool { return !problem.Covers(g, axis) }):
			reason = fmt.Sprintf("the %v grid does not span the domain of %s uniformly", g, problem.Name)
		case len(axes) == 2 && (g[axes[0]].Points != g[axes[1]].Points || math.Abs(g[axes[0]].Step/g[axes[1]].Step-1) > 1e-3):
			reason = fmt.Sprintf("the axes of the %v grid differ in points or in step", g)
		case given.Frames > 0 && s.Moves(given.Axis):
			reason = "it would move the given frames"
		case time >= 0 && s.Moves(time) && (plan.Description.Timeline != nil || config.Model.WantsCausalTime() && !plan.Description.Wrapping(g)[time]):
			reason = "it would put effects before their causes"
		default:
			continue
		}
		return fmt.Errorf("train.symmetries has %s, but %s: leave it out", s, reason)
	}
	return nil
}

// warnOfSymmetries doubts those that the user's axes speak against.
func warnOfSymmetries(config configs.Config, plan *datasets.Plan, report datasets.Reporter) {
	for _, s := range config.Train.Symmetries {
		for _, n := range s.Axes() {
			axis, name := plan.Description.Axes[n], plan.Description.AxisNames[n]
			wraps := plan.Description.Wrapping(plan.Grid)[n]
			if strings.HasPrefix(string(s), "shift") && !wraps {
				report.Warnf("train.symmetries has %s, which holds only if axis %s wraps round; if it does, name it with -periodic", s, name)
			} else if strings.Contains(string(s), "flip") && !wraps && (axis.Points-1)%axis.Stride != 0 {
				report.Warnf("train.symmetries has %s, but the stride cuts off the end of axis %s, so a flip also moves it", s, name)
			}
		}
	}
}

// drawSymmetries says, for each sample, how often each symmetry acts on it. The draws depend on the
// seed and the epoch alone, so they are the same after a resume and in every process.
func drawSymmetries(config configs.Config, samples datasets.Samples, epoch int) (draws [][]int) {
	symmetries, random := config.Train.Symmetries, rand.New(rand.NewPCG(^config.Seed, uint64(epoch)))
	for n := 0; len(symmetries) > 0 && len(draws) < samples.Count; n++ {
		times := make([]int, len(symmetries))
		for k, s := range symmetries {
			times[k] = s.Draw(samples.Grid, random)
		}
		if draws = append(draws, times); samples.Lengths != nil { // a trajectory changes as a whole
			draws = append(draws, slices.Repeat([][]int{times}, samples.Lengths[n]-1)...)
		}
	}
	return draws
}

// augmented gives the images of the samples with those numbers.
func augmented(pairs datasets.Pairs, numbers []int, symmetries []grid.Symmetry, draws [][]int) datasets.Pairs {
	if len(symmetries) == 0 {
		return pairs
	}
	g, images := pairs.Input.Grid, pairs
	images.Input.Values, images.Target.Values = make([]float64, 0, len(pairs.Input.Values)), make([]float64, 0, len(pairs.Target.Values))
	for n, number := range numbers {
		pair := pairs.Slice(n, 1)
		input, target := pair.Input.Values, pair.Target.Values
		for k, s := range symmetries {
			input, target = s.Apply(draws[number][k], g, input), s.Apply(draws[number][k], g, target)
		}
		images.Input.Values, images.Target.Values = append(images.Input.Values, input...), append(images.Target.Values, target...)
	}
	return images
}
