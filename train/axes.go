package train

import (
	"fmt"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
)

// periodicAxes is nil if there are none. A benchmark's presets, like the runs of wlno 0.1, treat
// an axis as periodic only if data.periodic asks for it.
func periodicAxes(config configs.Config, data *datasets.Data) []bool {
	wraps := data.Wrapping(data.Train.Grid)
	if !slices.Contains(wraps, true) || len(config.Data.Periodic) == 0 && data.Stepping == nil && (config.Problem != "" || config.Data.ByShape) {
		return nil
	}
	return wraps
}

// causalAxes is nil unless the model is to be causal along the data's time. If that is uniform, the
// recipe gets a timeline, so that the model takes signals of any length.
func (j job) causalAxes(data *datasets.Data) ([]bool, error) {
	known := datasets.Expectation{Description: data.Description, Grid: data.Train.Grid}
	axis := known.TimeAxis()
	if j.start != nil {
		axis = j.start.Spec().CausalAxis()
	} else if axis >= 0 && (!j.config.Model.WantsCausalTime() || known.Axis(axis).Periodic) {
		axis = -1
	}
	if axis < 0 {
		return nil, nil
	}
	if time := known.Grid[axis]; time.Step < 0 {
		return nil, fmt.Errorf("time runs from %g back to %g, and a causal model needs it to run forwards: reverse the arrays, or set model.time=open", time.Start, time.Last())
	}
	if data.Timeline == nil && known.Axis(axis).Uneven == nil && data.Given.Frames == 0 {
		data.Timeline = &datasets.Timeline{Axis: axis}
	}
	causal := make([]bool, len(known.Grid))
	causal[axis] = true
	return causal, nil
}
