// Package train trains neural operators: [Run] fills a run folder, from which package
// surrogate loads the model.
package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/memory"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// Options say where a run goes and who hears of its progress.
type Options struct {
	Folder string
	// Resume goes on from the folder's checkpoint, or starts afresh without one.
	Resume bool
	// Overwrite replaces a run that the folder holds.
	Overwrite bool
	// Report hears of the data and of each step, and OnEpoch of each epoch. Both are optional.
	Report  datasets.Reporter
	OnEpoch func(Epoch)
	// OnWait, which is optional too, hears of a long wait for other processes.
	OnWait func(string)
	// Peers makes this process one of several that share each batch. Only rank 0 uses
	// the folder and gets metrics.
	Peers Peers
	// Suit, if it is not nil, gives the settings anew once the headers of a user's arrays have shown the job.
	// It must leave those of the data and the device as they are.
	Suit func(configs.Job) (configs.Config, error)
}

// Run trains as config says, keeps the epoch with the lowest validation error,
// tests it and writes the run folder. It sets the process's number of threads.
//
// When ctx ends, Run saves a checkpoint and returns an error that wraps ctx's. The other
// processes of a group then stop after the same step, with [context.Canceled].
func Run(ctx context.Context, config configs.Config, options Options) (_ Metrics, err error) {
	s := newSession(options)
	defer func() { s.close(err) }()
	if s.others, err = options.Peers.gather(ctx, options.OnWait); err != nil {
		return Metrics{}, err
	}
	if s.others != nil {
		s.job.neighbours = s.others.OnThisHost - 1
	}
	if err := s.job.prepare(config, s.Options); err != nil {
		return Metrics{}, err
	}
	tw.SetThreads(options.Peers.threads(config.Threads))
	tw.AllowTF32(config.TF32)
	defer memory.LimitGarbage(s.job.storage.hostBytes)()
	if s.leads() {
		err = s.lead(ctx)
	} else {
		err = s.follow(ctx)
	}
	if err == nil {
		err = s.train(ctx)
	}
	if err != nil || !s.leads() {
		return Metrics{}, s.explain(err)
	}
	return s.finish()
}

// job is a run as far as settings and headers tell.
type job struct {
	config  configs.Config
	backend tw.Backend
	plan    *datasets.Plan
	storage storage
	start   *surrogate.Model // the one that train.init names, or nil
	// neighbours counts the job's other processes on this machine, which need as much memory.
	neighbours int
}

// prepare makes every check that needs no more than headers.
func (j *job) prepare(config configs.Config, options Options) (err error) {
	if options.Folder == "" && options.Peers.Rank == 0 || options.Resume && options.Overwrite {
		return errors.New("a run needs a folder, and cannot both resume and overwrite it")
	}
	if err = config.Check(); err != nil {
		return err
	}
	resumed := ""
	if options.Resume && options.Folder != "" && exists(options.Folder, CheckpointFile) {
		resumed = filepath.Join(options.Folder, CheckpointFile)
		config = asFirstRelease(config, resumed)
	}
	j.config = config
	if j.backend, err = tw.NewBackend(options.Peers.device(config.Device), config.Precision, config.Kernels); err != nil {
		return err
	}
	if err = j.planData(options, resumed); err != nil {
		return err
	}
	if options.Suit != nil && config.Problem == "" {
		if config, err = options.Suit(configs.JobOf(j.plan)); err != nil {
			return err
		}
		if resumed != "" {
			config = asFirstRelease(config, resumed)
		}
		j.config = config
	}
	if j.plan.Description.Stepping != nil && !config.Steps() && len(config.Data.Target) == 0 { // named by the model to start from
		j.config.Data.State = j.plan.Description.Target
	}
	if err = config.Model.CheckGrid(j.plan.Grid); err != nil {
		return err
	}
	if err = cmp.Or(checkSymmetries(config, j.plan), checkStepping(config, j.plan)); err != nil {
		return err
	}
	if config.Problem == "" {
		warnOfSymmetries(config, j.plan, options.Report)
	}
	if config.Train.ResidualWeight > 0 {
		if err = checkResidual(config.Problem, j.plan); err != nil {
			return err
		}
	}
	j.storage, err = planStorage(config, j.backend, j.plan, j.neighbours)
	return err
}

// planData reads the data as the model to start from does, if there is one. Once a run has a
// checkpoint, that stands in for the model.
func (j *job) planData(options Options, resumed string) (err error) {
	config, path := j.config, j.config.Train.Init
	if path == "" {
		j.plan, err = datasets.Prepare(config.Problem, config.Data)
		return err
	}
	if resumed != "" {
		path = resumed
	} else if sameFile(path, options.Folder) || sameFile(filepath.Dir(path), options.Folder) && !isFolder(path) {
		return fmt.Errorf("-init %s is in the run folder, where it would be replaced: choose another -out", path)
	}
	if j.start, err = surrogate.Load(path, surrogate.LoadOptions{Device: "cpu"}); err != nil {
		return err
	}
	expected, outputs := j.start.Expectation(), j.start.Spec().Outputs
	if j.plan, err = datasets.PrepareFor(expected, config.Problem, config.Data); err != nil {
		return err
	}
	if j.plan.Inputs != expected.Inputs || j.plan.Outputs != outputs || j.plan.Description.Given != expected.Given {
		return fmt.Errorf("the data has %d input and %d target channels, but the model in %s has %d and %d, with %d given frames",
			j.plan.Inputs, j.plan.Outputs, path, expected.Inputs, outputs, expected.Given.Frames)
	}
	if stepping := j.plan.Description.Stepping; (stepping == nil) != (expected.Stepping == nil) || stepping != nil && stepping.History != expected.Stepping.History ||
		!slices.Equal(j.plan.Description.Forcings(), expected.Forcings()) {
		return fmt.Errorf("the model in %s and the data differ in whether they step in time, in the frames that a step sees, or in their forcings", path)
	}
	if j.plan.Description.Timeline != nil && expected.Timeline == nil {
		return fmt.Errorf("the data is one long record, but the model in %s needs samples that span its training time", path)
	}
	if j.start.Spec().CausalAxis() < 0 && expected.Timeline != nil && !slices.Equal(j.plan.Grid.Shape(), expected.Grid.Shape()) {
		return fmt.Errorf("the model in %s is not causal, and needs samples or windows of its own %v points, not %v: set data.window", path, expected.Grid, j.plan.Grid)
	}
	if t := expected.Timeline; t != nil && math.Abs(j.plan.Grid[t.Axis].Step/expected.Grid[t.Axis].Step-1) > 0.01 {
		options.Report.Warnf("the model in %s was trained on times %.6g apart, and these are %.6g apart, so it starts with a higher error; -stride can match them",
			path, expected.Grid[t.Axis].Step, j.plan.Grid[t.Axis].Step)
	}
	expected.Axes = nil // the operator itself cannot start a period elsewhere
	return expected.CheckGrid(j.plan.Grid)
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	second, otherErr := os.Stat(b)
	return err == nil && otherErr == nil && os.SameFile(first, second)
}

func isFolder(path string) bool {
	stat, err := os.Stat(path)
	return err == nil && stat.IsDir()
}

// open reads, generates or starts to stream the samples.
func (j *job) open(ctx context.Context, report datasets.Reporter) (*datasets.Data, error) {
	if j.storage.streams() {
		report.Notef("the samples are streamed from disk, %d at a time", j.storage.window)
		return j.plan.Open(ctx, j.config.Threads, j.storage.block, report)
	}
	if limit := j.config.Data.MemoryMiB; limit > 0 && !j.plan.CanStream && j.plan.Bytes > float64(limit)*mebibyte {
		report.Warnf("generated data is held whole, whatever data.memory_mib says; to stream it, write it with `wlno generate` and name it with -data")
	}
	return j.plan.Open(ctx, j.config.Threads, 0, report)
}
