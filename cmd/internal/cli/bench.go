package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
	"github.com/wlno/wlno/train"
)

func benchCommand(c *call) error {
	sources := c.settingFlags("problem", "preset", "model", "device", "threads", "set")
	asJSON := c.flags.Bool("json", false, "print one JSON object")
	steps := c.flags.Uint("steps", 9, "take the median of `N` steps")
	var shape []int
	c.flags.Func("grid", "another grid, as `POINTS` along one to three axes: 1024, 85x85 or 32x32x32", func(value string) error {
		shape = nil
		for side := range strings.SplitSeq(strings.ReplaceAll(value, ",", "x"), "x") {
			points, err := strconv.Atoi(side)
			if shape = append(shape, points); err != nil || len(shape) > 3 {
				return errors.New("write it as 1024, 85x85 or 32x32x32")
			}
		}
		return nil
	})
	config, err := c.parseSettings(sources)
	if err != nil {
		return err
	}
	problem, err := pde.Find(config.Problem)
	if err != nil && shape == nil {
		return c.missing("-problem or -grid")
	}
	if *steps < 1 || *steps > 1e6 {
		return usagef("-steps is %d: use 1 to a million", *steps)
	}
	if len(shape) == len(problem.Grid) {
		problem.Grid = problem.Grid.WithShape(shape)
	} else if shape != nil {
		problem.Grid = nil
		for _, points := range shape {
			problem.Grid = append(problem.Grid, grid.Span(0, 1, points))
		}
	}
	timing, err := train.Bench(c.ctx, config, problem.Grid, int(*steps))
	if err != nil {
		return err
	}
	if *asJSON {
		return c.printJSON(timing)
	}
	c.printf("%s on %v, %d threads, %s kernels\nstep of %d samples  %.1f ms\none prediction  %.2f ms\npeak memory  %.0f MiB, or %.0f without the libraries\n",
		config.Model.Kind, problem.Grid, timing.Threads, timing.Kernels,
		config.Train.BatchSize, 1000*timing.StepSeconds, 1000*timing.PredictSeconds, timing.PeakMiB, timing.WorkMiB)
	return nil
}
