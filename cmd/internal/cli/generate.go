package cli

import (
	"path/filepath"
	"strings"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/memory"
)

func generateCommand(c *call) error {
	sources := c.settingFlags("problem", "preset", "samples", "threads", "log", "set")
	c.flags.Func("seed", "seed `N` of the data", func(value string) error {
		sources.Values["data.seed"] = value
		return nil
	})
	out := c.flags.String("out", "", "HDF5 `FILE` to write")
	overwrite := c.flags.Bool("overwrite", false, "replace the file if it is there")
	config, err := c.parseSettings(sources)
	if err != nil {
		return err
	}
	if config.Problem == "" || *out == "" {
		return c.missing("-problem or -out")
	}
	if extension := strings.ToLower(filepath.Ext(*out)); extension != ".h5" && extension != ".hdf5" {
		return usagef("generate writes HDF5: end -out with .h5, not %q", extension)
	}
	if err := checkOutput(*out, *overwrite, config.Data.Files); err != nil {
		return err
	}
	plan, err := datasets.Prepare(config.Problem, config.Data)
	if err != nil {
		return err
	}
	if err := memory.Require(plan.Bytes, "this data", "use -samples"); err != nil {
		return err
	}
	splits, err := plan.Load(c.ctx, config.Threads, c.console.Reporter())
	if err != nil {
		return err
	}
	if err := splits.WriteHDF5(*out); err != nil {
		return err
	}
	counts, what := plan.Counts, "samples"
	for n := 0; plan.Description.Stepping != nil && n < len(counts); n++ {
		counts[n], what = len(plan.Lengths[n]), "trajectories"
	}
	c.printf("wrote %d training, %d validation and %d test %s of %v to %s\n", counts[0], counts[1], counts[2], what, plan.Grid, *out)
	return nil
}
