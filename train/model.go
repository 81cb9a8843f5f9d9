package train

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/memory"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// The ways to predict on a grid other than the training grid.
const (
	// Resample interpolates the input to the training grid, and the output back.
	Resample = "resample"
	// Direct runs the operator on the new grid.
	Direct = "direct"
)

// Model is a trained operator with its normalisers and axes. It takes and gives
// values in physical units, and is safe to use from many goroutines.
type Model struct {
	operator      *models.Operator
	input, target normaliser
	grid          grid.Grid // in the data's units; the operator's may be rescaled
	description   datasets.Description
	transfer      string
}

// Grid is the grid that the model was trained on.
func (m *Model) Grid() grid.Grid { return slices.Clone(m.grid) }

// Spec gives the model's kind, sizes and numbers of channels.
func (m *Model) Spec() models.Spec { return m.operator.Spec() }

// Expectation lets package datasets read files as the training data was read.
func (m *Model) Expectation() datasets.Expectation {
	return datasets.Expectation{Description: m.description, Grid: m.Grid(), Inputs: m.Spec().Inputs}
}

// Poles lists the Laplace poles of all blocks along one axis.
func (m *Model) Poles(axis int) (poles []complex128, err error) {
	err = tw.Run(func() { poles = m.operator.Poles(axis) })
	return poles, err
}

// Close frees the model. Calls after it return an error.
func (m *Model) Close() { m.operator.Close() }

// Predict maps inputs to targets, on the training grid or any other over the same
// domain: see [grid.Grid.WithShape].
func (m *Model) Predict(inputs datasets.Fields) (datasets.Fields, error) {
	if err := m.accept(inputs); err != nil {
		return datasets.Fields{}, err
	}
	working := m.grid
	if m.transfer == Direct && !inputs.Grid.Equal(m.grid) {
		working = inputs.Grid
	}
	spec := m.Spec()
	on, in, out := m.operatorGrid(working), m.input.on(m.grid, working, spec.Inputs), m.target.on(m.grid, working, spec.Outputs)
	if err := spec.CheckGrid(on); err != nil {
		return datasets.Fields{}, fmt.Errorf("the model cannot run directly on this grid; resample instead: %w", err)
	}
	batch := max(1, (1<<22)/(working.Points()*spec.Width))
	if batch == 1 {
		what := fmt.Sprintf("a prediction on a %v grid", working)
		backend := m.operator.Backend()
		if err := memory.Require(bytesPerValue(backend)*spec.Activations(backend, working, 1, false), what, "use a coarser grid"); err != nil {
			return datasets.Fields{}, err
		}
	}
	outputs := datasets.Fields{Grid: slices.Clone(inputs.Grid), Channels: spec.Outputs}
	outputs.Values = make([]float64, 0, inputs.Samples()*outputs.SampleSize())
	for first := 0; first < inputs.Samples(); first += batch {
		count := min(batch, inputs.Samples()-first)
		values := in.encode(inputs.Slice(first, count).Resample(working).Values)
		if err := tw.Run(func() {
			f := m.operator.Backend().Tensor(values, count, on[0].Points, on[1].Points, spec.Inputs)
			tw.NoGrad(func() { values = tw.Values[float64](m.operator.Forward(f, on)) })
		}); err != nil {
			return datasets.Fields{}, err
		}
		out.decodeInPlace(values)
		piece := datasets.Fields{Grid: working, Channels: spec.Outputs, Values: values}
		outputs.Values = append(outputs.Values, piece.Resample(inputs.Grid).Values...)
	}
	m.copyGivenFrames(inputs, outputs)
	if !finite(outputs.Values...) {
		return datasets.Fields{}, errNotFinite
	}
	return outputs, nil
}

var errNotFinite = errors.New("the prediction is not finite: the inputs may be far outside the training data's range")

func (m *Model) accept(inputs datasets.Fields) error {
	if err := inputs.Check(); err != nil {
		return fmt.Errorf("input: %w", err)
	}
	if want := m.Spec().Inputs; inputs.Channels != want {
		return fmt.Errorf("the input has %d channels, but the model was trained on %d (%q)", inputs.Channels, want, m.description.Input)
	}
	for n, axis := range inputs.Grid {
		trained := m.grid[n]
		slack := 1.001 * max(math.Abs(axis.Step), math.Abs(trained.Step))
		if math.Abs(axis.Start-trained.Start) > slack || math.Abs(axis.Last()-trained.Last()) > slack {
			return fmt.Errorf("axis %d runs from %g to %g, but the model was trained from %g to %g: it predicts over that domain only",
				n+1, axis.Start, axis.Last(), trained.Start, trained.Last())
		}
		if given := m.description.Given; given.Frames > 1 && given.Axis == n && axis.Points != trained.Points {
			return fmt.Errorf("the model takes %d first frames of %d, so its time axis cannot have %d: keep the training time step",
				given.Frames, trained.Points, axis.Points)
		}
	}
	return nil
}

// operatorGrid takes a grid from the data's units to the operator's.
func (m *Model) operatorGrid(g grid.Grid) grid.Grid {
	mapped := slices.Clone(m.Spec().Grid)
	for n, axis := range g {
		factor := mapped[n].Step / m.grid[n].Step
		if axis != m.grid[n] {
			mapped[n] = grid.Axis{Points: axis.Points, Start: mapped[n].Start + factor*(axis.Start-m.grid[n].Start), Step: factor * axis.Step}
		}
	}
	return mapped
}

func (m *Model) copyGivenFrames(inputs, outputs datasets.Fields) {
	given, points := m.description.Given, inputs.Grid.Points()
	for point := 0; given.Frames > 0 && point < inputs.Samples()*points; point++ {
		if frame := given.Frame(inputs.Grid, point%points); frame < given.Frames {
			copy(outputs.Values[point*outputs.Channels:][:outputs.Channels], inputs.Values[point*inputs.Channels+frame*outputs.Channels:])
		}
	}
}
