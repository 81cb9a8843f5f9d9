package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/wlno/wlno/internal/atomicfile"
	"github.com/wlno/wlno/internal/rendezvous"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// session is one process's turn at a run: a trainer with a folder and a clock.
type session struct {
	Options
	*trainer
	job      job
	others   *rendezvous.Job // these two are nil for a process on its own
	peers    *tw.Group
	folder   *folder
	resumed  *checkpoint
	clock    stopwatch
	lastSave time.Time
	begun    bool
	warnings []string
}

// newSession keeps the warnings that it passes on, for the metrics.
func newSession(options Options) *session {
	s := &session{Options: options}
	s.Report.Warn = func(message string) {
		s.warnings = append(s.warnings, message)
		options.Report.Warnf("%s", message)
	}
	return s
}

func (s *session) close(cause error) {
	if s.trainer != nil {
		s.trainer.close()
	}
	if s.job.start != nil {
		s.job.start.Close()
	}
	if s.folder != nil {
		s.folder.release()
	}
	s.others.Close(cause)
	s.peers.Leave()
}

func (s *session) leads() bool { return s.Peers.Rank == 0 }

func (s *session) load(ctx context.Context) error {
	data, err := s.job.open(ctx, s.Report)
	if err != nil {
		return err
	}
	s.trainer, err = newTrainer(ctx, s.job, data, s.Report)
	return err
}

// lead readies the process that has the folder. A folder that is there is claimed at
// once, to fail early; a new one is not made until the data has proved sound.
func (s *session) lead(ctx context.Context) error {
	if exists(s.Folder, ".") {
		if err := s.open(); err != nil {
			return err
		}
	}
	if err := s.load(ctx); err != nil {
		return err
	}
	if s.folder == nil {
		if err := s.open(); err != nil {
			return err
		}
	}
	if err := s.begin(); err != nil || s.others == nil {
		return err
	}
	if err := s.others.Meet(ctx, "check their settings"); err != nil {
		return err
	}
	return s.formGroup(ctx)
}

func (s *session) open() (err error) {
	if s.folder, err = claim(s.Folder); err != nil {
		return err
	}
	if err = checkVacant(s.Options, s.job.config); err == nil && s.Resume && exists(s.Folder, CheckpointFile) {
		s.resumed, err = readCheckpoint(filepath.Join(s.Folder, CheckpointFile), s.job.config, s.Report)
	}
	return err
}

func (s *session) begin() error {
	earlier, _ := savedSettings(s.Folder)
	if s.resumed != nil {
		if err := s.restore(s.resumed); err != nil {
			return fmt.Errorf("cannot resume %s: %w", s.folder.file(CheckpointFile), err)
		}
		s.Report.Notef("resuming after %d epochs and %d steps", len(s.History), s.Batch)
		s.resumed = nil
	} else if err := s.folder.remove(resultFiles(s.config, earlier)...); err != nil {
		return err
	}
	if err := atomicfile.WriteBytes(s.folder.file(ConfigFile), s.config.YAML()); err != nil {
		return err
	}
	if s.job.start != nil && len(s.History)+s.Batch == 0 {
		s.Report.Notef("starting from the weights and normalisers of %s", s.config.Train.Init)
	}
	backend := s.job.backend
	examples := fmt.Sprintf("%d samples", s.examples())
	if s.data.Stepping != nil {
		examples = fmt.Sprintf("%d runs of %d frames", s.examples(), s.source.span)
		s.Report.Notef("the epoch is chosen by validation rollouts of %d steps", s.rollouts.Steps)
	}
	s.Report.Notef("training %s with %d parameters on %s of %v, on %v with %d threads and %s kernels, in %s",
		s.config.Model.Kind, s.parameterCount(), examples, s.model.Grid(), backend.Device, tw.Threads(), backend.Kernels, s.Folder)
	s.describeModel()
	s.clock, s.lastSave, s.begun = startStopwatch(), time.Now(), true
	return nil
}

// describeModel says what a preset or an axis has made of the model's kind.
func (s *session) describeModel() {
	spec := s.model.Spec()
	if s.config.Preset == "paper" && !spec.Recurrent() {
		return
	}
	note := "with the preset " + s.config.Preset + ", the blocks have " + strings.Join(spec.Branches(), " and ")
	if len(spec.Branches()) == 1 {
		note += " alone"
	}
	if slices.Equal(spec.Branches(), []string{"Fourier modes"}) {
		note += ", which makes the model an FNO"
	}
	if axis := spec.CausalAxis(); axis >= 0 {
		note += ", and the model is causal along " + s.data.AxisNames[axis]
	}
	s.Report.Notef("%s", note)
}

func (s *session) train(ctx context.Context) error {
	settings := s.config.Train
	for len(s.History) < settings.Epochs {
		s.wantsToStop = ctx.Err() != nil
		if err := s.advance(); tw.LostPeer(err) {
			// The step was not applied, so this process still has a sound state.
			return errors.Join(err, s.save())
		} else if err != nil {
			return err
		}
		stopping := s.agreedToStop || s.peers == nil && ctx.Err() != nil
		// The first epoch is saved too, so that a run that cannot save finds out early.
		due := time.Since(s.lastSave).Seconds() >= settings.CheckpointSeconds || len(s.History) == 1 && s.Batch == 0
		if stopping || due || len(s.History) == settings.Epochs {
			if err := s.save(); err != nil {
				return err
			}
		}
		if stopping && len(s.History) < settings.Epochs {
			return errors.Join(s.disband(ctx), fmt.Errorf("stopped in epoch %d, after %d steps in all; -resume with the same -out goes on from the checkpoint: %w",
				len(s.History)+1, s.optimiser.steps, cmp.Or(ctx.Err(), context.Canceled)))
		}
	}
	return s.disband(ctx)
}

// advance takes one step, and closes the epoch if that was its last. A run that lost a process
// while validating has only the closing left.
func (s *session) advance() error {
	if s.Batch < s.batches() {
		if err := s.step(); err != nil {
			return err
		}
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
	if !s.leads() {
		return nil
	}
	s.clock.lap(&s.progress)
	if err := s.folder.write(CheckpointFile, s.writeCheckpoint); err != nil {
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
	if err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if errors.Is(err, errDiverged) || errors.Is(err, surrogate.ErrNotFinite) {
		err = fmt.Errorf("%w in epoch %d: lower train.learning_rate, or normalise the data", errDiverged, len(s.History)+1)
	}
	if tw.LostPeer(err) {
		err = fmt.Errorf("rank %d lost another process, which has ended or is silent; start all again with -resume (%w)", s.Peers.Rank, err)
	}
	if s.begun && exists(s.Folder, CheckpointFile) {
		return fmt.Errorf("%w; the last good checkpoint in %s is intact", err, s.Folder)
	}
	return err
}
