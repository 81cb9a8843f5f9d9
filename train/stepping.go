package train

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// Held-out trajectories are scored in rollouts of up to this many steps, unless data.horizon says otherwise.
const usualHorizon = 100

// spanOf counts the frames of one training example, which for a model that does not step is one sample.
func spanOf(config configs.Config, recipe datasets.Description) int {
	if recipe.Stepping == nil {
		return 1
	}
	return recipe.Stepping.History + max(config.Train.Unroll, 1)
}

// whereConserved, as train.conserve, leaves it to the training data.
var whereConserved = []string{"auto"}

func namedFields(conserve []string) []string {
	if slices.Equal(conserve, whereConserved) {
		return nil
	}
	return conserve
}

// checkStepping refuses settings that the frames cannot serve, and those that need frames where there are none.
func checkStepping(config configs.Config, plan *datasets.Plan) error {
	t, recipe := config.Train, plan.Description
	if recipe.Stepping == nil {
		if t.Unroll > 1 || t.Noise > 0 || len(t.Conserve) > 0 || config.Data.Horizon > 0 {
			return errors.New("train.unroll, train.noise, train.conserve and data.horizon are for a model that steps in time: name its fields with -state, or leave them out")
		}
		return nil
	}
	if span := spanOf(config, recipe); slices.Max(plan.Lengths[0]) < span {
		return fmt.Errorf("training takes runs of %d frames, but its longest trajectory has %d: lower -given-frames or train.unroll", span, slices.Max(plan.Lengths[0]))
	}
	for n, lengths := range plan.Lengths[1:] {
		if needed := recipe.Stepping.History + max(config.Data.Horizon, 1); slices.Max(lengths) < needed {
			return fmt.Errorf("a rollout needs %d frames, but the %s data has no more than %d in a row: lower -given-frames or data.horizon, or hold out more",
				needed, []string{"validation", "test"}[n], slices.Max(lengths))
		}
	}
	if _, err := recipe.StateChannels(namedFields(t.Conserve), plan.Outputs); err != nil {
		return fmt.Errorf("train.conserve: %w", err)
	}
	return nil
}

// rolloutsOf cuts held-out trajectories into rollouts, each of which starts from the true end of the one before, or
// if that is among the empty frames, as soon after it as can be.
func rolloutsOf(config configs.Config, recipe datasets.Description, frames datasets.Samples, empty []bool) surrogate.Rollouts {
	history, plan := recipe.Stepping.History, surrogate.Rollouts{Frames: frames, Steps: usualHorizon}
	walk := func(visit func(start, left int) (hop int)) {
		end := 0
		for _, length := range frames.Lengths {
			start := end
			for end += length; start+history < end; {
				if slices.Contains(empty[start:start+history], true) {
					start++
				} else {
					start += visit(start, end-start-history)
				}
			}
		}
	}
	walk(func(_, left int) int {
		plan.Steps = min(plan.Steps, left)
		return left
	})
	plan.Steps = cmp.Or(config.Data.Horizon, plan.Steps)
	walk(func(start, left int) int {
		if left >= plan.Steps {
			plan.Starts = append(plan.Starts, start)
		}
		return plan.Steps
	})
	return plan
}

// measureSteps adds to a survey how the state changes.
func (s *survey) measureSteps(config configs.Config, data *datasets.Data, report datasets.Reporter) (err error) {
	var drift []float64
	if s.change, drift, err = s.statistics.MeasureSteps(data.Train.Blocks(), data.Train.Lengths); err != nil {
		return err
	}
	if slices.Max(s.change) == 0 {
		return fmt.Errorf("the state %q never changes from frame to frame, so there is no step to learn: check which axis is time", data.Target)
	}
	if s.conserved, err = data.StateChannels(namedFields(config.Train.Conserve), data.Train.Outputs); err != nil {
		return err
	}
	for channel, name := range data.TargetNames(data.Train.Outputs) {
		share := drift[channel] / s.change[channel]
		if share < 1e-4 && slices.Equal(config.Train.Conserve, whereConserved) {
			s.conserved = append(s.conserved, channel)
			report.Notef("the mean of %q never changes in the training data, so a step keeps it; -set train.conserve= turns that off", name)
		} else if share > 0.02 && slices.Contains(s.conserved, channel) {
			report.Warnf("train.conserve keeps the mean of %q, but in the training data it moves by %.2g a step, which is %.0f%% of a value's change", name, drift[channel], 100*share)
		}
		// Independent frames differ by √2 deviations.
		if spread := s.statistics.TargetSpread.Scale[channel]; s.change[channel] > 1.35*spread {
			report.Warnf("one frame of %q says next to nothing about the next: check which axis is time, or store frames more often", name)
		}
	}
	if short := len(slices.DeleteFunc(slices.Clone(data.Train.Lengths), func(length int) bool { return length >= spanOf(config, data.Description) })); short > 0 {
		report.Warnf("%d of the training trajectories are too short for a run of %d frames, and are left out", short, spanOf(config, data.Description))
	}
	return nil
}

// steppingGains weigh each channel so that a state that never changes has a loss of about 1 in it.
func (s survey) steppingGains() []float64 {
	spread, gains := s.statistics.TargetSpread, slices.Repeat([]float64{1}, len(s.change))
	for channel, change := range s.change {
		if change > 0 {
			gains[channel] = math.Hypot(spread.Mean[channel], spread.Scale[channel]) / change
		}
	}
	return gains
}

// unrolled is sums for a model that steps: the means over the steps through a run of frames, with
// gradients through all of them. noise, unless it is nil, is (frame, sample, grid axes…, channel).
func (l *loss) unrolled(frames []batch, noise *tw.Tensor) (total, tally *tw.Tensor) {
	history := l.model.History()
	var states, inputs []*tw.Tensor
	present := frames[0][presentTarget]
	for n, frame := range frames {
		if frame[encodedInput] != nil {
			inputs = append(inputs, frame[encodedInput])
		}
		if present != nil && n > 0 && n < history {
			present = present.Mul(frame[presentTarget])
		}
	}
	for n, frame := range frames[:history] {
		state := frame[centredTarget]
		if noise != nil {
			state = state.Add(noise.Select(0, n))
		}
		if present != nil {
			state = state.Mul(present)
		}
		states = append(states, state)
	}
	steps := len(frames) - history
	for step, frame := range frames[history:] {
		states = append(states, l.stepper.Next(states[step:], inputs[min(step, len(inputs)):min(step+history+1, len(inputs))], present))
		if present != nil {
			frame[presentTarget] = frame[presentTarget].Mul(present)
		}
		own, ownTally := l.compare(states[history+step], frame)
		if step == 0 {
			total, tally = own, ownTally
		} else {
			total, tally = total.Add(own), tally.Add(ownTally)
		}
	}
	if steps == 1 {
		return total, tally
	}
	return total.Scale(1 / float64(steps)), tally.Scale(1 / float64(steps))
}

// noise draws it for some places of the epoch's order, or gives nil. It depends on the seed, the epoch and
// the place alone, so it is the same after a resume and for any number of processes.
func (t *trainer) noise(place, count int) *tw.Tensor {
	if t.config.Train.Noise == 0 {
		return nil
	}
	history, frames, deviations := t.model.History(), t.data.Train, slices.Clone(t.survey.change)
	for channel, unit := range t.loss.typical {
		deviations[channel] *= t.config.Train.Noise / unit
	}
	size := frames.Grid.Points() * frames.Outputs
	values := make([]float64, history*count*size)
	for n := range count {
		random := rand.New(rand.NewPCG(t.config.Seed^0x9e3779b97f4a7c15*uint64(len(t.History)+1), uint64(place+n)))
		for at := range history * size {
			values[(at/size*count+n)*size+at%size] = deviations[at%frames.Outputs] * random.NormFloat64()
		}
	}
	return t.source.backend.Tensor(values, slices.Concat([]int{history, count}, frames.Grid.Shape(), []int{frames.Outputs})...)
}
