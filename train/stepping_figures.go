package train

import (
	"errors"
	"io"
	"math"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/figures"
	"github.com/wlno/wlno/surrogate"
)

// drawRollout shows the test's error against the step, and its first rollout beside the truth.
func (s *session) drawRollout(test Score) error {
	const mostFrames, mostValues = 200, 1 << 23
	plan := s.survey.test
	frames := min(mostFrames, max(mostValues/(plan.Frames.Grid.Points()*plan.Frames.Outputs), 4))
	every := (plan.Steps + frames - 1) / frames
	shown := figures.Rollout{AxisNames: s.data.AxisNames, Names: s.data.TargetNames(plan.Frames.Outputs), Periodic: s.data.Wrapping(s.model.Grid()), Every: every}
	shown.Predicted = datasets.Fields{Grid: plan.Frames.Grid, Channels: plan.Frames.Outputs}
	var numbers []int
	plan.Starts = plan.Starts[:1]
	step := 0
	_, err := s.model.PredictRollouts(plan, func(states datasets.Fields) error {
		for n := range states.Samples() {
			if step++; step%every == 0 {
				shown.Predicted.Values, numbers = append(shown.Predicted.Values, states.Slice(n, 1).Values...), append(numbers, plan.Starts[0]+s.model.History()-1+step)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	truth, err := plan.Frames.Read(numbers)
	if err != nil {
		return err
	}
	shown.Truth = truth.Target
	byStep := figures.Chart{Title: "Test error", X: "step", Y: "relative L2 error", Log: true}
	for n, errors := range []surrogate.StepErrors{test.Persistence, test.Steps} {
		curve := figures.Series{Name: []string{"a state that never changes", "the model"}[n], Colour: 2 - n}
		for step, value := range errors {
			if !math.IsNaN(value) {
				curve.Add(float64(step+1), value)
			}
		}
		byStep.Series = append(byStep.Series, curve)
	}
	err = errors.Join(
		s.folder.write(rolloutFigure, func(w io.Writer) error {
			return figures.Charts(w, append([]figures.Chart{byStep}, shown.Spectra()...)...)
		}),
		s.folder.write(fieldsFigure, shown.Draw),
	)
	if len(plan.Frames.Grid) > 1 {
		err = errors.Join(err, s.folder.write(rolloutAnimation, shown.Animate))
	}
	return err
}
