package surrogate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/memory"
	tw "github.com/wlno/wlno/torchwrap"
)

// The ways to predict on a grid other than the training grid.
const (
	// Resample interpolates the input to the training grid, and the output back.
	Resample = "resample"
	// Direct runs the operator on the new grid.
	Direct = "direct"
)

// ErrNotFinite means that the operator gave NaN or Inf.
var ErrNotFinite = errors.New("the prediction is not finite: the inputs may be far outside the training data's range")

var errSteps = errors.New("the model steps in time: use its Rollout, PredictRollouts or EvaluateRollouts")

// Predict maps inputs to targets, on the training grid or any other over the same
// domain: see [grid.Grid.WithShape]. With a [datasets.Timeline], time may have any length.
// A cell is NaN where training never had a target, and where
// an input is missing without which it never had one.
func (m *Model) Predict(inputs datasets.Fields) (datasets.Fields, error) {
	if m.History() > 0 {
		return datasets.Fields{}, errSteps
	}
	if err := m.accept(inputs); err != nil {
		return datasets.Fields{}, err
	}
	working := m.workingGrid(inputs.Grid)
	spec, backend, how := m.operator.Spec(), m.operator.Backend(), m.interpolation()
	on, statistics := m.operatorGrid(working), m.statistics.on(working, how)
	piece := m.pieceOf(on)
	if t := m.recipe.Timeline; t != nil && on[t.Axis].Points < piece[t.Axis].Points {
		return datasets.Fields{}, fmt.Errorf("the signal has %d points at the model's step, but a model that is not causal needs its whole window of %d", on[t.Axis].Points, piece[t.Axis].Points)
	}
	if err := m.checkWorkingGrid(working, piece); err != nil {
		return datasets.Fields{}, err
	}
	batch := max(1, valuesAtOnce/(working.Points()*spec.Width))
	if batch == 1 {
		what := fmt.Sprintf("a prediction on a %v grid", working)
		if err := memory.Require(float64(backend.DType.Bytes())*spec.Activations(backend, piece, 1, false), what, "use a coarser grid"); err != nil {
			return datasets.Fields{}, err
		}
	}
	outputs := datasets.Fields{Grid: slices.Clone(inputs.Grid), Channels: spec.Outputs}
	outputs.Values = make([]float64, 0, inputs.Samples()*outputs.SampleSize())
	for first := 0; first < inputs.Samples(); first += batch {
		f := statistics.withoutUnseen(inputs.Slice(first, min(batch, inputs.Samples()-first)).Interpolate(working, how))
		u := datasets.Fields{Grid: working, Channels: spec.Outputs}
		encoded := statistics.encode(f)
		if err := tw.Run(func() {
			tensor := backend.Tensor(encoded, slices.Concat([]int{f.Samples()}, on.Shape(), []int{spec.Inputs})...)
			tw.NoGrad(func() { u.Values = tw.Values[float64](m.operate(tensor, on)) })
		}); err != nil {
			return datasets.Fields{}, err
		}
		if statistics.target.decodeInPlace(u.Values); !finite(u.Values...) {
			return datasets.Fields{}, ErrNotFinite
		}
		// What the operator makes of land and of given frames was never trained, and must not be interpolated.
		statistics.gaps.blank(f, u, statistics.mean.Values, true)
		m.copyGivenFrames(f, u)
		outputs.Values = append(outputs.Values, u.Interpolate(inputs.Grid, datasets.Interpolation{Periods: how.Periods, Widen: true}).Values...)
	}
	if !working.Equal(inputs.Grid) {
		statistics.gaps.blank(inputs, outputs, m.statistics.moved(m.statistics.mean, inputs.Grid, how).Values, false)
		m.copyGivenFrames(inputs, outputs)
	}
	return outputs, nil
}

// checkWorkingGrid refuses a period that starts elsewhere, and a piece of the grid that the operator cannot take.
func (m *Model) checkWorkingGrid(working, piece grid.Grid) error {
	unshifted := datasets.Expectation{Description: datasets.Description{Timeline: m.recipe.Timeline}, Grid: m.grid}
	if err := cmp.Or(unshifted.CheckGrid(working), m.operator.Spec().CheckGrid(piece)); err != nil {
		return fmt.Errorf("the model cannot run directly on this grid; resample instead: %w", err)
	}
	return nil
}

// Encode gives what the operator takes for inputs on the training grid: each channel
// normalised, with 0 where it is missing, and then a flag for each channel that had gaps in training.
func (m *Model) Encode(inputs datasets.Fields) []float64 { return m.statistics.encode(inputs) }

func (m *Model) accept(inputs datasets.Fields) error {
	if err := inputs.CheckMasked(); err != nil {
		return fmt.Errorf("input: %w", err)
	}
	want := m.Spec().Inputs
	if inputs.Channels != want {
		return fmt.Errorf("the input has %d channels, but the model was trained on %d (%q)", inputs.Channels, want, m.recipe.Input)
	}
	if err := m.acceptGaps(inputs); err != nil {
		return err
	}
	return m.Expectation().CheckGrid(inputs.Grid)
}

func (m *Model) acceptGaps(inputs datasets.Fields) error {
	if at := slices.IndexFunc(inputs.Values, math.IsNaN); at >= 0 && !m.statistics.gaps.Accepted {
		return fmt.Errorf("input %q holds NaN or a missing cell, but the model was trained on complete inputs: "+
			"fill the gaps, or leave them out of the prediction with -set data.missing=mask", m.recipe.InputNames(inputs.Channels)[at%inputs.Channels])
	}
	return nil
}

func (m *Model) copyGivenFrames(inputs, outputs datasets.Fields) {
	given, channels, points := m.recipe.Given, m.recipe.GivenTargets(outputs.Channels), inputs.Grid.Points()
	for point := 0; given.Frames > 0 && point < inputs.Samples()*points; point++ {
		frame := given.Frame(inputs.Grid, point%points)
		for n := 0; frame < given.Frames && n < len(channels); n++ {
			outputs.Values[point*outputs.Channels+channels[n]] = inputs.Values[point*inputs.Channels+frame*len(channels)+n]
		}
	}
}

func finite(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}
