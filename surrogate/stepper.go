package surrogate

import (
	"iter"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// stepStatistics are what a model that steps keeps of each channel of its state.
type stepStatistics struct {
	// change is the change over one step for which the operator gives 1. That is the root mean square, or a third
	// of the largest if that is more, since the head's sines would clip a far larger output.
	change []float64
	// low and high are its extremes.
	low, high []float64
}

// MeasureSteps completes the statistics of a model that steps, from its training frames. For each channel
// of the state, it gives the root mean square change of a value over a step, and that of a frame's mean.
func (s *Statistics) MeasureSteps(frames iter.Seq2[datasets.Pairs, error], lengths []int) (change, drift []float64, err error) {
	channels := s.outputs()
	extremes := unknownRange(channels)
	squares, values, drifts, steps := make([]float64, channels), make([]float64, channels), make([]float64, channels), 0.0
	largest := make([]float64, channels)
	var before []float64
	left := 0 // of the trajectory's frames
	for pairs, err := range frames {
		if err != nil {
			return nil, nil, err
		}
		extremes.widenRange(pairs.Target.Values)
		s.gaps.InState = s.gaps.InState || slices.ContainsFunc(pairs.Target.Values, math.IsNaN)
		for frame := range slices.Chunk(pairs.Target.Values, pairs.Target.SampleSize()) {
			if left == 0 {
				before, left, lengths = nil, lengths[0], lengths[1:]
			}
			for channel := 0; before != nil && channel < channels; channel++ {
				sum, count := 0.0, 0.0
				for at := channel; at < len(frame); at += channels {
					if difference := frame[at] - before[at]; !math.IsNaN(difference) {
						sum, count, squares[channel] = sum+difference, count+1, squares[channel]+difference*difference
						if math.Abs(difference) > largest[channel] {
							largest[channel] = math.Abs(difference)
						}
					}
				}
				values[channel], drifts[channel] = values[channel]+count, drifts[channel]+sum*sum/max(count*count, 1)
				steps += 1 / float64(channels)
			}
			before, left = frame, left-1
		}
	}
	for channel := range channels {
		change, drift = append(change, math.Sqrt(squares[channel]/max(values[channel], 1))), append(drift, math.Sqrt(drifts[channel]/max(steps, 1)))
	}
	s.step, s.gaps.Accepted = stepStatistics{low: extremes.low, high: extremes.high}, s.gaps.Accepted || s.gaps.InState
	for channel, typical := range change {
		s.step.change = append(s.step.change, max(typical, largest[channel]/3))
	}
	s.target.shareScales(channels)
	return change, drift, nil
}

// shareScales gives all points of a channel the root mean square of their deviations, so that a change means the same at each.
func (n Normaliser) shareScales(channels int) {
	for channel := 0; len(n.Scale) > channels && channel < channels; channel++ {
		squares, count := 0.0, 0.0
		for at := channel; at < len(n.Scale); at += channels {
			squares, count = squares+n.Scale[at]*n.Scale[at], count+1
		}
		for at := channel; at < len(n.Scale); at += channels {
			n.Scale[at] = math.Sqrt(squares / count)
		}
	}
}

// operatorInputs counts the channels that the operator takes, given those of the inputs and the targets.
func operatorInputs(recipe datasets.Description, g gaps, inputs, outputs int) int {
	count := inputs + len(g.Flagged)
	if recipe.Stepping == nil {
		return count
	}
	if g.InState {
		count += outputs
	}
	return count + recipe.Stepping.History*(outputs+len(recipe.Forcings()))
}

// Stepper is a model's step on tensors, which training differentiates and a [Rollout] repeats. It must be used
// inside [torchwrap.Run]. All its fields are (trajectory, grid axes…, channel): states as the
// target's normaliser encodes them, and inputs as [Model.Encode] does.
type Stepper struct {
	operator *models.Operator
	on       grid.Grid
	flags    bool
	// gain takes the operator's output to the change of a state. conserved, which may be nil, is 1 for the channels
	// that keep their mean and otherwise 0. forcings, which may be nil too, lists the input channels that change in time.
	gain, conserved, forcings *tw.Tensor
}

// Stepper steps on the training grid. Free frees it.
func (m *Model) Stepper() *Stepper { return m.stepperOn(m.grid) }

func (m *Model) stepperOn(g grid.Grid) *Stepper {
	backend, channels := m.operator.Backend(), m.statistics.outputs()
	s := &Stepper{operator: m.operator, on: m.operatorGrid(g), flags: m.statistics.gaps.InState}
	gain, conserved := make([]float64, channels), make([]float64, channels)
	for channel, scale := range m.statistics.target.Scale[:channels] {
		if scale > 0 {
			gain[channel] = m.statistics.step.change[channel] / scale
		}
	}
	for _, channel := range m.conserved {
		conserved[channel] = 1
	}
	if s.gain = backend.Tensor(gain, channels).Retain(); m.conserved != nil {
		s.conserved = backend.Tensor(conserved, channels).Retain()
	}
	var forcings []int64
	for _, channel := range m.recipe.Forcings() {
		forcings = append(forcings, int64(channel))
	}
	if forcings != nil {
		s.forcings = tw.From(forcings, len(forcings)).To(tw.Int64, backend.Device).Retain()
	}
	return s
}

// Next gives the state that follows some states, of which the oldest comes first. inputs has their frames'
// and then the next frame's, or is empty if the model takes none. present, unless it is nil, is 1 in the cells
// that have a state and 0 elsewhere, where the states must be 0 too.
func (s *Stepper) Next(states, inputs []*tw.Tensor, present *tw.Tensor) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		now := len(states) - 1
		latest, parts := states[now], slices.Clone(states)
		if len(inputs) > 0 {
			parts = append(parts, inputs[now])
		}
		for frame := 0; s.forcings != nil && frame < len(inputs); frame++ {
			if frame != now {
				parts = append(parts, inputs[frame].Take(len(s.on)+1, s.forcings))
			}
		}
		if s.flags && present != nil {
			parts = append(parts, present.Scale(-1).Shift(1))
		} else if s.flags {
			parts = append(parts, tw.Zeros(latest.DType(), latest.Device(), latest.Shape()...))
		}
		seen := latest
		if len(parts) > 1 {
			seen = tw.Cat(-1, parts...)
		}
		change := s.operator.Forward(seen, s.on).Mul(s.gain)
		if s.conserved != nil {
			change = change.Sub(meanOver(present, change).Mul(s.conserved))
		}
		if present != nil {
			change = change.Mul(present)
		}
		return latest.Add(change)
	})
}

// meanOver averages each channel over the cells that are present, or with nil, over all.
func meanOver(present, field *tw.Tensor) *tw.Tensor {
	var axes []int
	for axis := 1; axis < len(field.Shape())-1; axis++ {
		axes = append(axes, axis)
	}
	if present == nil {
		return field.Mean(axes...)
	}
	return field.Mul(present).Sum(axes...).Div(present.Sum(axes...).AtLeast(1))
}

// Free releases the stepper's tensors.
func (s *Stepper) Free() {
	for _, t := range []*tw.Tensor{s.gain, s.conserved, s.forcings} {
		t.Free()
	}
}
