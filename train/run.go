// Package train trains neural operators and puts them to work: [Run] fills a run
// folder, and [Load] gives a [Model] that predicts.
package train

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/atomicfile"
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
	tw.SetThreads(config.Threads)
	s := &session{Options: options}
	defer s.close()
	// A folder that is there is claimed at once, to fail early. A new one is not
	// made until the data has proved sound.
	if exists(options.Folder, ".") {
		if err := s.open(config); err != nil {
			return Metrics{}, err
		}
	}
	splits, err := plan.Load(ctx, config.Threads, options.Report)
	if err != nil {
		return Metrics{}, err
	}
	if s.trainer, err = newTrainer(config, backend, splits); err != nil {
		return Metrics{}, err
	}
	if s.folder == nil {
		if err := s.open(config); err != nil {
			return Metrics{}, err
		}
	}
	if err := s.begin(); err != nil {
		return Metrics{}, err
	}
	if err := s.train(ctx); err != nil {
		return Metrics{}, s.explain(err)
	}
	return s.finish()
}

// prepare makes every check that needs no more than headers.
func prepare(config configs.Config, options Options) (backend tw.Backend, plan *datasets.Plan, err error) {
	if options.Folder == "" || options.Resume && options.Overwrite {
		return backend, nil, errors.New("a run needs a folder, and cannot both resume and overwrite it")
	}
	if err = config.Check(); err != nil {
		return backend, nil, err
	}
	if backend, err = tw.NewBackend(config.Device, config.Precision, config.Kernels); err != nil {
		return backend, nil, err
	}
	if plan, err = datasets.Prepare(config.Problem, config.Data); err != nil {
		return backend, nil, err
	}
	if err = config.Model.CheckGrid(plan.Grid); err != nil {
		return backend, nil, err
	}
	return backend, plan, requireMemory(config, backend, plan)
}

// session is one process's turn at a run: a trainer with a folder and a clock.
type session struct {
	Options
	*trainer
	folder   *folder
	resumed  *checkpoint
	data     string // the fingerprint
	clock    stopwatch
	lastSave time.Time
}

func (s *session) close() {
	if s.trainer != nil {
		s.trainer.close()
	}
	if s.folder != nil {
		s.folder.release()
	}
}

func (s *session) open(config configs.Config) (err error) {
	if s.folder, err = claim(s.Folder); err != nil {
		return err
	}
	if err = checkVacant(s.Options); err == nil && s.Resume && exists(s.Folder, checkpointFile) {
		s.resumed, err = readCheckpoint(filepath.Join(s.Folder, checkpointFile), config, s.Report)
	}
	return err
}

func (s *session) begin() error {
	s.data = fingerprint(s.config, s.splits)
	stale := []string{MetricsFile, ModelFile, checkpointFile, historyFile, lossFigure, fieldsFigure}
	if s.resumed != nil {
		if err := s.restore(s.resumed, s.data); err != nil {
			return fmt.Errorf("cannot resume %s: %w", s.folder.file(checkpointFile), err)
		}
		s.Report.Notef("resuming after %d epochs and %d steps", len(s.History), s.Batch)
		if s.resumed, stale = nil, nil; len(s.History) < s.config.Train.Epochs {
			stale = []string{MetricsFile} // its presence says that a run is finished
		}
	}
	if err := atomicfile.WriteBytes(s.folder.file(ConfigFile), s.config.YAML()); err != nil {
		return err
	}
	backend := s.model.operator.Backend()
	s.Report.Notef("training %s with %d parameters on %d samples of %v, on %v with %d threads and %s kernels, in %s",
		s.config.Model.Kind, s.parameterCount(), s.splits.Train.Samples(), s.model.grid, backend.Device, tw.Threads(), backend.Kernels, s.Folder)
	s.clock, s.lastSave = startStopwatch(), time.Now()
	return s.folder.remove(stale...)
}

func (s *session) train(ctx context.Context) error {
	settings := s.config.Train
	for len(s.History) < settings.Epochs {
		if err := s.advance(); err != nil {
			return err
		}
		stopping := ctx.Err() != nil
		// The first epoch is saved too, so that a run that cannot save finds out early.
		due := time.Since(s.lastSave).Seconds() >= settings.CheckpointSeconds || len(s.History) == 1 && s.Batch == 0
		if stopping || due || len(s.History) == settings.Epochs {
			if err := s.save(); err != nil {
				return err
			}
		}
		if stopping && len(s.History) < settings.Epochs {
			return fmt.Errorf("stopped in epoch %d with a checkpoint saved; go on with -resume -out %s: %w",
				len(s.History)+1, s.Folder, ctx.Err())
		}
	}
	return nil
}

// advance takes one step, and closes the epoch if that was its last.
func (s *session) advance() error {
	if err := s.step(); err != nil {
		return err
	}
	if s.Report.Progress != nil {
		s.Report.Progress("training", len(s.History)*s.batches()+s.Batch, s.config.Train.Epochs*s.batches())
	}
	if s.Batch < s.batches() {
		return nil
	}
	if err := s.closeEpoch(); err != nil {
		return err
	}
	s.clock.lap(&s.progress)
	epoch := &s.History[len(s.History)-1]
	seconds := s.Seconds
	for _, earlier := range s.History {
		seconds -= earlier.Seconds
	}
	if epoch.Seconds = seconds; s.OnEpoch != nil {
		s.OnEpoch(*epoch)
	}
	return nil
}

func (s *session) save() error {
	s.clock.lap(&s.progress)
	file, err := s.encodeCheckpoint(s.data)
	if err != nil {
		return err
	}
	if err := s.folder.write(checkpointFile, file.Write); err != nil {
		return err
	}
	s.lastSave = time.Now()
	return s.saveHistory()
}

func (s *session) saveHistory() error {
	return s.folder.write(historyFile, func(w io.Writer) error { return writeHistory(w, s.History) })
}

// explain adds to a failure in training what the user still has.
func (s *session) explain(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if errors.Is(err, errDiverged) {
		err = fmt.Errorf("%w in epoch %d: lower train.learning_rate, or normalise the data", err, len(s.History)+1)
	}
	if exists(s.Folder, checkpointFile) {
		return fmt.Errorf("%w; the last good checkpoint in %s is intact", err, s.Folder)
	}
	return err
}
