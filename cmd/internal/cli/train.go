package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

func trainCommand(c *call) error {
	sources := c.settingFlags(append(slices.Collect(maps.Keys(shortcuts)), "set")...)
	var options train.Options
	c.flags.StringVar(&options.Folder, "out", "", "run `DIR` (default a new one under runs/)")
	c.flags.BoolVar(&options.Resume, "resume", false, "go on from the checkpoint in -out, or start afresh if there is none")
	c.flags.BoolVar(&options.Overwrite, "overwrite", false, "replace the run that -out holds")
	if _, err := c.parse(0); err != nil {
		return err
	}
	if options.Resume && options.Overwrite {
		return usagef("-resume and -overwrite contradict each other: give one")
	}
	config, err := c.load(sources)
	if err == nil && inheritsSettings(options, config) {
		sources.Files = append([]string{filepath.Join(options.Folder, train.ConfigFile)}, sources.Files...)
		config, err = c.load(sources)
	} else if err == nil && config.Train.Init != "" {
		config, err = c.loadForStart(sources, config.Train.Init)
	}
	if err != nil {
		return err
	}
	if !namesData(config) {
		return c.missing("-problem or -data")
	}
	if options.Peers, err = train.PeersFromEnvironment(os.Getenv); err != nil {
		return usageError{err}
	}
	options.Suit = func(job configs.Job) (configs.Config, error) {
		sources.Job = job
		suited, err := configs.Load(*sources)
		if _, chosen := sources.Values["preset"]; suited.Preset == "paper" && !chosen && sources.Files == nil && sources.Model == nil && options.Peers.Rank == 0 {
			c.console.Note("this is the paper's model; -preset best usually reaches a lower error in the same time")
		}
		return suited, err
	}
	options.OnWait = c.console.Reporter().Note
	if options.Peers.Rank > 0 { // rank 0 speaks for all
		_, err := train.Run(c.ctx, config, options)
		return err
	}
	if options.Folder == "" {
		if options.Folder, err = newRunFolder(config); err != nil {
			return err
		}
		defer removeIfUnused(options.Folder)
	}
	options.Report, options.OnEpoch = c.console.Reporter(), c.console.Epoch
	metrics, err := train.Run(c.ctx, config, options)
	if err != nil {
		return err
	}
	test := surrogate.Score(metrics.Test)
	c.printf("test error %s, from epoch %d of %d\n%ssaved in %s\n", formatScore(test), metrics.BestEpoch, metrics.Epochs, formatTargets(test), options.Folder)
	return nil
}

// loadForStart takes the architecture of the model to start from in place of the preset's.
func (c *call) loadForStart(sources *configs.Sources, path string) (configs.Config, error) {
	start, err := surrogate.ReadFile(path)
	if err != nil {
		return configs.Config{}, err
	}
	sources.Model = new(start.Config())
	return c.load(sources)
}

// inheritsSettings spares a resumed run from repeating its own settings. But until it has a
// checkpoint, a call that names its data starts afresh, without them.
func inheritsSettings(options train.Options, config configs.Config) bool {
	holds := func(name string) bool { return isFile(filepath.Join(options.Folder, name)) }
	if !options.Resume || options.Folder == "" || !holds(train.ConfigFile) {
		return false
	}
	return holds(train.CheckpointFile) || !namesData(config)
}

func namesData(config configs.Config) bool { return config.Problem != "" || len(config.Data.Files) > 0 }

func formatScore(s surrogate.Score) string {
	over := counted(s.Samples, "sample")
	if s.Steps != nil {
		over = counted(s.Samples, "rollout") + " of " + counted(len(s.Steps), "step")
	}
	if s.Samples == 1 { // a spread of 0 would read as certainty
		return fmt.Sprintf("%.4e (relative L2 over %s)", s.Mean, over)
	}
	return fmt.Sprintf("%.4e ± %.4e (relative L2 over %s)", s.Mean, s.Std, over)
}

func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

// formatTargets has a line for each target channel, and for some steps of a rollout.
func formatTargets(s surrogate.Score) (lines string) {
	for _, target := range s.Targets {
		lines += fmt.Sprintf("  %s: ", printable(target.Name))
		switch {
		case target.Samples == 0:
			lines += "zero or missing in every sample\n"
		case target.Persistence != nil:
			lines += fmt.Sprintf("%.4e, where a state that never changes gives %.4e, and the training mean %.4e\n", target.Mean, *target.Persistence, *target.Baseline)
		case target.Baseline == nil:
			lines += fmt.Sprintf("%.4e\n", target.Mean)
		default:
			lines += fmt.Sprintf("%.4e, where predicting the training mean gives %.4e\n", target.Mean, *target.Baseline)
		}
	}
	return lines + formatSteps(s)
}

func isFile(path string) bool {
	stat, err := os.Stat(path)
	return err == nil && stat.Mode().IsRegular()
}

// newRunFolder makes the folder, so that runs started together get different ones.
func newRunFolder(config configs.Config) (string, error) {
	stem := filepath.Join("runs", fmt.Sprintf("%s-%s-%s", cmp.Or(config.Problem, "data"), config.Model.Kind, time.Now().Format("20060102-150405")))
	err := os.MkdirAll("runs", 0o777)
	for folder, n := stem, 2; err == nil || errors.Is(err, fs.ErrExist) && n > 2; folder, n = fmt.Sprintf("%s-%d", stem, n), n+1 {
		if err = os.Mkdir(folder, 0o777); err == nil {
			return folder, nil
		}
	}
	return "", fmt.Errorf("cannot make a run folder: %w; choose a writable -out", err)
}

// removeIfUnused leaves no trace of a run that was refused before it began.
func removeIfUnused(folder string) {
	if !isFile(filepath.Join(folder, train.ConfigFile)) {
		_ = os.RemoveAll(folder)
		_ = os.Remove("runs") // only if empty
	}
}
