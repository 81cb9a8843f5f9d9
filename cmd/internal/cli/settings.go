package cli

import (
	"errors"
	"os"
	"strings"

	"github.com/wlno/wlno/cmd/internal/console"
	"github.com/wlno/wlno/configs"
	tw "github.com/wlno/wlno/torchwrap"
)

// shortcut is a flag that stands for one setting.
type shortcut struct {
	key, help  string
	repeatable bool
}

var shortcuts = map[string]shortcut{
	"problem":       {"problem", "benchmark `NAME`: diffusion, reaction-diffusion, burgers, darcy, navier-stokes; or in time alone duffing, duffing-damped, pendulum, pendulum-damped, lorenz-5, lorenz-10; or to step in time kuramoto-sivashinsky", false},
	"preset":        {"preset", "`NAME` of the settings to start from: paper or best (default paper, but best for your own signals, volumes, records and states)", false},
	"model":         {"model.kind", "`KIND` of model: wlno (default), lno or fno", false},
	"epochs":        {"train.epochs", "train for `N` epochs", false},
	"samples":       {"data.samples", "use at most `N` samples of each split", false},
	"seed":          {"seed", "seed `N` of the initial weights and the batches", false},
	"device":        {"device", "`DEVICE`: auto (default), cpu or cuda[:N]", false},
	"threads":       {"threads", "use `N` threads (default OMP_NUM_THREADS, or one per core)", false},
	"log":           {"log", "`FORMAT` of log lines: text (default) or json", false},
	"data":          {"data.files", "HDF5, NetCDF, MAT, .npy, .npz, .pt or CSV `FILE`, or a pattern in quotes; repeatable", true},
	"input":         {"data.input", "input array `VAR`, or a pattern such as '*/u'; repeatable, or several with commas", true},
	"target":        {"data.target", "target array `VAR`; repeatable, or several with commas", true},
	"state":         {"data.state", "array `VAR` that evolves, to learn its step in time; repeatable, or several with commas", true},
	"frame-stride":  {"data.frame_stride", "keep every `N`-th frame of the state", false},
	"test-state":    {"data.test_target", "test state array `VAR`, if its name differs", true},
	"layout":        {"data.layout", "the arrays' axes as `LETTERS`: n samples, c channels, t, x, y, z for the grid; such as xyn", true},
	"target-layout": {"data.target_layout", "the same `LETTERS` for targets, where they differ", true},
	"axes":          {"data.axes", "an array of coordinates for each grid axis, as `VAR,VAR`", true},
	"periodic":      {"data.periodic", "the `AXES` that wrap round, such as x,y", true},
	"mask":          {"data.mask", "array `VAR` that is 0 in the cells to leave out", false},
	"init":          {"train.init", "start from the weights and normalisers of the run in `DIR`", false},
	"stride":        {"data.stride", "keep every `N`-th point; or one number for each axis, with commas", false},
	"given-frames":  {"data.given_frames", "a step sees `N` frames; or of an array that is both input and target, the first N go in (default 1)", false},
	"test-data":     {"data.test_files", "a separate test `FILE`; repeatable", true},
	"test-input":    {"data.test_input", "test input array `VAR`, if its name differs", true},
	"test-target":   {"data.test_target", "test target array `VAR`, if its name differs", true},
}

// settingFlags declares the named shortcuts, and with "set" also -set and -config.
// Parsing then fills the sources.
func (c *call) settingFlags(names ...string) *configs.Sources {
	sources := &configs.Sources{Environment: os.Environ(), Values: map[string]any{}}
	for _, name := range names {
		if name == "set" {
			c.generalFlags(sources)
			continue
		}
		s := shortcuts[name]
		c.flags.Func(name, s.help, func(value string) error {
			if earlier, _ := sources.Values[s.key].([]string); !s.repeatable {
				sources.Values[s.key] = value
			} else if strings.HasSuffix(name, "layout") {
				sources.Values[s.key] = append(earlier, strings.Split(value, ",")...)
			} else {
				sources.Values[s.key] = append(earlier, value)
			}
			return nil
		})
	}
	return sources
}

func (c *call) generalFlags(sources *configs.Sources) {
	c.flags.Func("config", "YAML `FILE` of settings", func(path string) error {
		sources.Files = append(sources.Files, path)
		return nil
	})
	c.flags.Func("set", "any setting as `KEY=VALUE`, such as model.width=64; repeatable", func(assignment string) error {
		key, value, ok := strings.Cut(assignment, "=")
		if !ok {
			return errors.New("write it as KEY=VALUE")
		}
		sources.Values[strings.TrimSpace(key)] = value
		return nil
	})
}

// load resolves the settings and switches the log to their format.
func (c *call) load(sources *configs.Sources) (configs.Config, error) {
	config, err := configs.Load(*sources)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission) {
		return config, err
	}
	if err != nil {
		return config, usageError{err}
	}
	if _, err := tw.ParseDevice(config.Device); errors.Is(err, tw.ErrUnknownDevice) {
		return config, usageError{err}
	}
	c.console = console.New(c.stderr, config.Log)
	return config, nil
}

// parseSettings is parse and load, for a command with no plain arguments.
func (c *call) parseSettings(sources *configs.Sources) (configs.Config, error) {
	if _, err := c.parse(0); err != nil {
		return configs.Config{}, err
	}
	return c.load(sources)
}
