// Package train trains neural operators and puts them to work: [Run] fills a run
// folder, and [Load] gives a [Model] that predicts.
package train

import (
	"context"
	"errors"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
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
	// Peers makes this process one of several that share each batch. Only rank 0 uses
	// the folder and gets metrics.
	Peers Peers
}

// Run trains as config says, keeps the epoch with the lowest validation error,
// tests it and writes the run folder. It sets the process's number of threads.
//
// When ctx ends, Run saves a checkpoint and returns an error that wraps ctx's.
func Run(ctx context.Context, config configs.Config, options Options) (Metrics, error) {
	backend, plan, err := prepare(config, options)
	if err != nil {
		return Metrics{}, err
	}
	tw.SetThreads(options.Peers.threads(config.Threads))
	tw.AllowTF32(config.TF32)
	s := &session{Options: options}
	defer s.close()
	if s.peers, err = options.Peers.join(backend.Device, config.Train.PeerSeconds); err != nil {
		return Metrics{}, err
	}
	if s.leads() {
		err = s.lead(ctx, config, backend, plan)
	} else {
		err = s.follow(ctx, config, backend, plan)
	}
	if err == nil {
		err = s.train(ctx)
	}
	if err != nil || !s.leads() {
		return Metrics{}, s.explain(err)
	}
	return s.finish()
}

// prepare makes every check that needs no more than headers.
func prepare(config configs.Config, options Options) (backend tw.Backend, plan *datasets.Plan, err error) {
	if options.Folder == "" && options.Peers.Rank == 0 || options.Resume && options.Overwrite {
		return backend, nil, errors.New("a run needs a folder, and cannot both resume and overwrite it")
	}
	if err = config.Check(); err != nil {
		return backend, nil, err
	}
	if backend, err = tw.NewBackend(options.Peers.device(config.Device), config.Precision, config.Kernels); err != nil {
		return backend, nil, err
	}
	if plan, err = datasets.Prepare(config.Problem, config.Data); err != nil {
		return backend, nil, err
	}
	if err = config.Model.CheckGrid(plan.Grid); err != nil {
		return backend, nil, err
	}
	// Given frames show only in the data, so the trainer looks at the symmetries again.
	if err = checkSymmetries(config, plan.Grid, datasets.Given{}); err != nil {
		return backend, nil, err
	}
	if config.Train.ResidualWeight > 0 {
		if err = checkResidual(config.Problem, plan); err != nil {
			return backend, nil, err
		}
	}
	return backend, plan, requireMemory(config, backend, plan)
}
