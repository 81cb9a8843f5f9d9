// Package table trains the runs behind the paper's table, and writes the table
// and its figures from whichever of them are finished.
package table

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"time"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/train"
)

// Request is a part of the table.
type Request struct {
	Folder           string
	Problems, Models []string
	Seeds            []uint64
	// Sources override each problem's preset.
	Sources configs.Sources
}

// Run is one model trained with one seed on one problem.
type Run struct {
	Folder  string
	Config  configs.Config
	Metrics *train.Metrics // nil until it is finished
}

func runFolder(top, problem, model string, seed uint64) string {
	return filepath.Join(top, problem, fmt.Sprintf("%s-seed%d", model, seed))
}

// Runs lists the request's runs, a seed at a time so that a whole table exists early.
func (r Request) Runs() ([]Run, error) {
	var runs []Run
	for _, seed := range r.Seeds {
		for _, problem := range r.Problems {
			for _, model := range r.Models {
				sources := r.Sources
				sources.Values = map[string]any{}
				maps.Copy(sources.Values, r.Sources.Values)
				maps.Copy(sources.Values, map[string]any{"problem": problem, "model.kind": model, "seed": seed})
				config, err := configs.Load(sources)
				if err != nil {
					return nil, err
				}
				if config.Steps() {
					return nil, fmt.Errorf("%s steps in time, which the table's models do not: use `wlno train`", problem)
				}
				runs = append(runs, Run{Folder: runFolder(r.Folder, problem, model, seed), Config: config})
			}
		}
	}
	return runs, nil
}

// readRun gives a run without metrics for a folder that holds none.
func readRun(folder string) (Run, error) {
	run := Run{Folder: folder}
	content, err := os.ReadFile(filepath.Join(folder, train.ConfigFile))
	if err != nil {
		return run, err
	}
	if run.Config, err = configs.Parse(content); err != nil {
		return run, fmt.Errorf("%s: %w", folder, err)
	}
	metrics, err := train.ReadMetrics(folder)
	// A run that is being extended still has the metrics of its earlier end.
	if errors.Is(err, fs.ErrNotExist) || err == nil && metrics.Epochs != run.Config.Train.Epochs {
		return run, nil
	}
	run.Metrics = &metrics
	return run, err
}

// finished refuses a folder with other settings: counting it would spoil the comparison.
func (r Run) finished() (bool, error) {
	stored, err := readRun(r.Folder)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if differences := r.Config.Differences(stored.Config); len(differences) > 0 {
		d := differences[0]
		return false, fmt.Errorf("%s was run with %s = %s, not %s: use the same settings, or another -out", r.Folder, d.Key, d.There, d.Here)
	}
	return stored.Metrics != nil, nil
}

// Train does the unfinished runs, leaving out those that another process has.
// A run that fails does not keep the others from running.
func Train(ctx context.Context, runs []Run, options train.Options) error {
	var waiting []Run
	for _, run := range runs {
		if done, err := run.finished(); err != nil {
			return err
		} else if !done {
			waiting = append(waiting, run)
		}
	}
	total, err := estimate(ctx, waiting)
	if err != nil {
		return err
	}
	options.Report.Notef("%d of %d runs are left: about %v here if started afresh, and a few minutes for data not yet cached",
		len(waiting), len(runs), total.Round(time.Minute))
	var failures []error
	for n, run := range waiting {
		if done, _ := run.finished(); done { // by another process, meanwhile
			continue
		}
		options.Report.Notef("run %d of %d: %s", n+1, len(waiting), run.Folder)
		options.Folder, options.Resume = run.Folder, true
		switch _, err := train.Run(ctx, run.Config, options); {
		case ctx.Err() != nil:
			return errors.New("stopped; the same command goes on from here")
		case errors.Is(err, train.ErrBusy):
			options.Report.Notef("another process has %s", run.Folder)
		case err != nil:
			failures = append(failures, fmt.Errorf("%s: %w", run.Folder, err))
		}
	}
	return errors.Join(failures...)
}

// estimate times a few steps of each problem and model.
func estimate(ctx context.Context, runs []Run) (time.Duration, error) {
	perRun, total := map[[2]string]float64{}, 0.0
	for _, run := range runs {
		config := run.Config
		key := [2]string{config.Problem, config.Model.Kind}
		if _, known := perRun[key]; !known {
			plan, err := datasets.Prepare(config.Problem, config.Data)
			if err != nil {
				return 0, err
			}
			config.Train.BatchSize = min(config.Train.BatchSize, plan.Counts[0])
			timing, err := train.Bench(ctx, config, plan.Grid, 3)
			if err != nil {
				return 0, err
			}
			samples := float64(plan.Counts[0]) + float64(plan.Counts[1])/3 // validation only runs forward
			perRun[key] = timing.StepSeconds * samples / float64(config.Train.BatchSize) * float64(config.Train.Epochs)
		}
		total += perRun[key]
	}
	return time.Duration(total * float64(time.Second)), nil
}
