// Package surrogate puts a trained model to work: [Load] reads its file, and the [Model]
// predicts and scores in physical units.
package surrogate

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// Model is a trained operator with its normalisers and axes. It takes and gives
// values in physical units, and is safe to use from many goroutines.
type Model struct {
	operator   *models.Operator
	statistics Statistics
	grid       grid.Grid // in the data's units; the operator's may be rescaled
	recipe     datasets.Description
	conserved  []int // the channels of a state that keep their mean
	transfer   string
}

// Blueprint describes a model that is to be trained.
type Blueprint struct {
	Config  models.Config
	Backend tw.Backend
	Seed    uint64
	// UnitAxes lets the operator see each axis as [0, 1].
	UnitAxes bool
	// Recipe and Statistics are those of the training data.
	Recipe     datasets.Description
	Statistics Statistics
	// Periodic and Causal are as in [models.Spec].
	Periodic, Causal []bool
	// Conserved lists the channels of a state whose mean a step is to keep.
	Conserved []int
	// Start, if there is one, gives its weights, its normalisers, the scale of its axes and which are periodic or causal.
	Start *Model
}

// New makes a model for a trainer. Close frees it.
func New(b Blueprint) (*Model, error) {
	m := &Model{statistics: b.Statistics, grid: b.Statistics.grid, recipe: b.Recipe, conserved: b.Conserved}
	spec := models.Spec{Config: b.Config, Outputs: b.Statistics.outputs(), Grid: slices.Clone(m.grid), Periodic: b.Periodic, Causal: b.Causal}
	for n := 0; b.UnitAxes && n < len(spec.Grid); n++ {
		spec.Grid[n] = grid.Span(0, 1, spec.Grid[n].Points)
	}
	if b.Start != nil {
		m.statistics.inherit(b.Start)
		spec.Grid, spec.Periodic, spec.Causal = b.Start.operatorGrid(m.grid), b.Start.Spec().Periodic, b.Start.Spec().Causal
		if m.conserved == nil {
			m.conserved = b.Start.conserved
		}
	}
	spec.Inputs = operatorInputs(m.recipe, m.statistics.gaps, len(m.statistics.low), spec.Outputs)
	var err error
	if m.operator, err = models.New(spec, b.Backend, b.Seed); err == nil && b.Start != nil {
		if err = m.copyWeights(b.Start); err != nil {
			m.Close()
		}
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Model) copyWeights(start *Model) error {
	ours, theirs := reflect.ValueOf(m.Spec().Config), reflect.ValueOf(start.Spec().Config)
	for n := range ours.NumField() {
		if here, there := fmt.Sprintf("%+v", ours.Field(n)), fmt.Sprintf("%+v", theirs.Field(n)); here != there {
			return fmt.Errorf("the model to start from has model.%s = %s, not %s: its architecture cannot change", ours.Type().Field(n).Tag.Get("json"), there, here)
		}
	}
	return tw.Run(func() {
		for n, p := range m.operator.Parameters() {
			p.Value.Assign(start.operator.Parameters()[n].Value.Detach())
		}
	})
}

// Grid is the grid that the model was trained on.
func (m *Model) Grid() grid.Grid { return slices.Clone(m.grid) }

// Spec gives the model's kind, sizes and numbers of channels, as Predict takes and gives them. For a model that
// steps, the outputs are the state, and the inputs all else.
func (m *Model) Spec() models.Spec {
	spec := m.operator.Spec()
	spec.Inputs = len(m.statistics.low)
	return spec
}

// Operator is the network inside, which takes what [Model.Encode] gives.
func (m *Model) Operator() *models.Operator { return m.operator }

// TargetNormaliser turns the operator's output into physical units.
func (m *Model) TargetNormaliser() Normaliser { return m.statistics.target }

// Expectation lets package datasets read files as the training data was read.
func (m *Model) Expectation() datasets.Expectation {
	return datasets.Expectation{Description: m.recipe, Grid: m.Grid(), Inputs: m.Spec().Inputs}
}

// WithPeriodic is the same model, but interpolating also those axes as periodic that are so in the
// recipe of the data that it is to get. Closing either closes both.
func (m *Model) WithPeriodic(data datasets.Description) *Model {
	other, expected := *m, m.Expectation()
	other.recipe.Axes = nil
	for n := range m.grid {
		axis := expected.Axis(n)
		axis.Periodic = axis.Periodic || n < len(data.Axes) && data.Axes[n].Periodic
		other.recipe.Axes = append(other.recipe.Axes, axis)
	}
	return &other
}

// Poles lists the Laplace poles of all blocks along one axis.
func (m *Model) Poles(axis int) (poles []complex128, err error) {
	err = tw.Run(func() { poles = m.operator.Poles(axis) })
	return poles, err
}

// Close frees the model. Calls after it return an error.
func (m *Model) Close() { m.operator.Close() }

// operatorGrid takes a grid from the data's units to the operator's.
func (m *Model) operatorGrid(g grid.Grid) grid.Grid {
	mapped := slices.Clone(m.Spec().Grid)
	for n, axis := range g {
		factor := mapped[n].Step / m.grid[n].Step
		if m.recipe.Timeline.Along(n) {
			axis.Start = m.grid[n].Start
		}
		if axis != m.grid[n] {
			mapped[n] = grid.Axis{Points: axis.Points, Start: mapped[n].Start + factor*(axis.Start-m.grid[n].Start), Step: factor * axis.Step}
		}
	}
	return mapped
}

func (m *Model) interpolation() datasets.Interpolation {
	return datasets.Interpolation{Periods: m.recipe.Periods(m.grid)}
}
