package train

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
)

// checkSymmetries refuses those that cannot hold. For the user's own equation, it can
// judge only by the grid.
func checkSymmetries(config configs.Config, g grid.Grid, given datasets.Given) error {
	problem, err := pde.Find(config.Problem)
	benchmark := err == nil
	for _, s := range config.Train.Symmetries {
		var reason string
		switch {
		case benchmark && !slices.Contains(problem.Symmetries, s):
			reason = fmt.Sprintf("the symmetries of %s are %v", problem.Name, problem.Symmetries)
		case benchmark && (s.Moves(0) && !problem.Covers(g, 0) || s.Moves(1) && !problem.Covers(g, 1)):
			reason = fmt.Sprintf("the %v grid does not span the domain of %s evenly", g, problem.Name)
		case s == grid.Transpose && (g[0].Points != g[1].Points || math.Abs(g[0].Step/g[1].Step-1) > 1e-3):
			reason = fmt.Sprintf("the axes of the %v grid differ in points or in step", g)
		case given.Frames > 0 && s.Moves(given.Axis):
			reason = "it would move the given frames"
		default:
			continue
		}
		return fmt.Errorf("train.symmetries has %s, but %s: leave it out", s, reason)
	}
	return nil
}

// augmented gives each pair a random image under the symmetries. The draws depend on the
// seed and the epoch alone, so they are the same after a resume and in every process.
func augmented(pairs datasets.Pairs, symmetries []grid.Symmetry, seed uint64, epoch int) datasets.Pairs {
	random := rand.New(rand.NewPCG(^seed, uint64(epoch)))
	g, images := pairs.Input.Grid, pairs
	images.Input.Values, images.Target.Values = make([]float64, 0, len(pairs.Input.Values)), make([]float64, 0, len(pairs.Target.Values))
	for n := range pairs.Samples() {
		pair := pairs.Slice(n, 1)
		input, target := pair.Input.Values, pair.Target.Values
		for _, s := range symmetries {
			times := s.Draw(g, random)
			input, target = s.Apply(times, g, input), s.Apply(times, g, target)
		}
		images.Input.Values, images.Target.Values = append(images.Input.Values, input...), append(images.Target.Values, target...)
	}
	return images
}
