package cli

import (
	"fmt"
	"math"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/surrogate"
)

// rollouts has one for each trajectory of some frames.
func (u *use) rollouts(frames datasets.Samples) surrogate.Rollouts {
	length, progress := frames.Lengths[0], u.console.Reporter().Progress
	return surrogate.Rollouts{
		Frames: frames, Starts: frames.Windows(length, length), Steps: length - u.model.History(),
		Warn: u.warn,
		Progress: func(done, total int) error {
			progress(u.name, done, total)
			return u.ctx.Err()
		},
	}
}

func (u *use) evaluateRollouts() (surrogate.Score, error) {
	frames, err := u.source.Beginnings(u.samples(), u.steps)
	if err != nil {
		return surrogate.Score{}, err
	}
	score, err := u.model.EvaluateRollouts(u.rollouts(frames), nil)
	if err == nil && score.Values() == 0 {
		err = fmt.Errorf("there is nothing to score: %q is missing throughout the first frames, from which a rollout starts, or throughout those after them", u.source.Target)
	}
	return score, err
}

func (u *use) predictRollouts(path string) error {
	told := len(u.source.Notes)
	frames, err := u.source.Continuations(u.samples(), u.steps)
	if err != nil {
		return err
	}
	for _, note := range u.source.Notes[told:] {
		u.console.Note(note)
	}
	var blowUp *surrogate.BlowUp
	shape, err := u.source.WriteRollouts(path, u.model.Expectation().Description, frames, func(emit func(datasets.Fields) error) (err error) {
		blowUp, err = u.model.PredictRollouts(u.rollouts(frames), emit)
		return err
	})
	if err != nil {
		return err
	}
	if u.printf("wrote prediction %s to %s\n", arrayfile.FormatShape(shape), path); blowUp != nil {
		return fmt.Errorf("%w: %s has each trajectory's frames before its blow-up, and NaN from there on; "+
			"train.unroll and train.noise make a model steadier", blowUp, path)
	}
	return nil
}

// formatSteps has a line for the first and last steps, and for some between.
func formatSteps(s surrogate.Score) (lines string) {
	for step, factor := 1, 3.0; len(s.Steps) > 0; factor = 10 / factor {
		if !math.IsNaN(s.Steps[step-1]) {
			lines += fmt.Sprintf("  step %d: %.4e, where a state that never changes gives %.4e\n", step, s.Steps[step-1], s.Persistence[step-1])
		}
		if step == len(s.Steps) {
			break
		}
		step = min(int(math.Round(float64(step)*factor)), len(s.Steps))
	}
	return lines
}
