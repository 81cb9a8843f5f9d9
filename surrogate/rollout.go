package surrogate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/memory"
	tw "github.com/wlno/wlno/torchwrap"
)

// BlowUp says where a rollout's state first stopped being finite, or left the range of the training
// data and of its own first frames by ten times that range.
type BlowUp struct {
	// Step counts from 1, and Trajectory from 0.
	Step       int `json:"step"`
	Trajectory int `json:"trajectory"`
}

func (b *BlowUp) Error() string {
	return fmt.Sprintf("the rollout of trajectory %d blew up at step %d, where its state left the training data's range tenfold", b.Trajectory, b.Step)
}

// earlier is the first of two blow-ups, of which either may be nil.
func (b *BlowUp) earlier(other *BlowUp) *BlowUp {
	if b == nil || other != nil && other.Step < b.Step {
		return other
	}
	return b
}

// Rollout goes on in time from the first frames of some trajectories, whose states stay on the model's
// device. It is for one goroutine at a time, and a model may have many.
type Rollout struct {
	model      *Model
	stepper    *Stepper
	statistics Statistics // on the grid on which the operator runs
	// start is each trajectory's last given frame, on its own grid and on that one. It is NaN where there is nothing to predict.
	start, working datasets.Fields
	// These are as the stepper takes them, without the next frame's inputs.
	states, inputs []*tw.Tensor
	present        *tw.Tensor

	steps     int
	low, high []float64 // beyond which a channel has blown up
	blownUp   []int     // for each trajectory, the step at which it did, or 0
	strayed   *stray    // the earliest, or nil
}

// stray is where a state first lay far outside the training data.
type stray struct {
	step, trajectory int
	text             string
}

func (s *stray) warnings() []Warning {
	if s == nil {
		return nil
	}
	return []Warning{{"state", fmt.Sprintf("at step %d of trajectory %d, %s: do not trust the rollout from there on", s.step, s.trajectory, s.text)}}
}

// History counts the frames that a step sees. It is 0 for a model that does not step in time.
func (m *Model) History() int {
	if m.recipe.Stepping == nil {
		return 0
	}
	return m.recipe.Stepping.History
}

// Rollout starts from [Model.History] frames of each of one or more trajectories. The samples of both
// arguments are (trajectory, frame), in physical units, on the training grid or another over its domain. A model
// without inputs takes the zero value for them. A cell that is missing in any frame stays missing. Close frees the rollout.
func (m *Model) Rollout(states, inputs datasets.Fields) (*Rollout, error) {
	if err := m.acceptStart(states, inputs); err != nil {
		return nil, err
	}
	history, how, working := m.History(), m.interpolation(), m.workingGrid(states.Grid)
	trajectories, backend := states.Samples()/history, m.operator.Backend()
	if err := m.checkWorkingGrid(working, working); err != nil {
		return nil, err
	}
	if bytes := float64(backend.DType.Bytes()) * m.Spec().Activations(backend, working, trajectories, false); bytes > 8*valuesAtOnce {
		if err := memory.Require(bytes, fmt.Sprintf("a rollout of %d trajectories on a %v grid", trajectories, working), "use fewer, or a coarser grid"); err != nil {
			return nil, err
		}
	}
	r := &Rollout{model: m, statistics: m.statistics.on(working, how), blownUp: make([]int, trajectories)}
	r.setLimits(states)
	moved, driving := states.Interpolate(working, how), r.onWorkingGrid(inputs)
	r.start, r.working = lastOf(states, history), lastOf(moved, history)
	r.statistics.gaps.blank(lastOf(driving, history), r.working, r.statistics.mean.Values, true)
	present := make([]float64, len(r.working.Values))
	for at, value := range r.working.Values {
		if !math.IsNaN(value) {
			present[at] = 1
		}
	}
	err := tw.Run(func() {
		r.stepper = m.stepperOn(working)
		if slices.Contains(present, 0) {
			r.present = r.upload(present, 1)[0].Retain()
		}
		for _, state := range r.upload(r.statistics.target.encode(moved.Values), history) {
			if r.present != nil {
				state = state.Mul(r.present)
			}
			r.states = append(r.states, state.Retain())
		}
		for _, input := range r.upload(r.statistics.encode(driving), history) {
			r.inputs = append(r.inputs, input.Retain())
		}
	})
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (m *Model) acceptStart(states, inputs datasets.Fields) error {
	history, spec := m.History(), m.Spec()
	if history == 0 {
		return errors.New("only a model that was trained with -state can be rolled out")
	}
	if err := states.CheckMasked(); err != nil {
		return fmt.Errorf("state: %w", err)
	}
	if states.Channels != spec.Outputs || states.Samples()%history != 0 {
		return fmt.Errorf("the state has %d frames of %d channels, but a step sees %d of %d (%q) for each trajectory",
			states.Samples(), states.Channels, history, spec.Outputs, m.recipe.Target)
	}
	if !m.statistics.gaps.Accepted && slices.ContainsFunc(states.Values, math.IsNaN) {
		return errors.New("the state holds NaN or a missing cell, but the model was trained on complete frames: " +
			"fill the gaps, or leave them out of the rollout with -set data.missing=mask")
	}
	return cmp.Or(m.Expectation().CheckGrid(states.Grid), m.acceptInputs(inputs, states, states.Samples()))
}

// acceptInputs checks that they are that many frames on the grid of some states.
func (m *Model) acceptInputs(inputs, states datasets.Fields, frames int) error {
	if m.Spec().Inputs == 0 && len(inputs.Values) == 0 {
		return nil
	}
	if inputs.Samples() != frames || !inputs.Grid.Equal(states.Grid) {
		return fmt.Errorf("the model takes the inputs %q, as %d frames on the state's %v grid, but there are %d on a %v one",
			m.recipe.Input, frames, states.Grid, inputs.Samples(), inputs.Grid)
	}
	return m.accept(inputs)
}

func (r *Rollout) onWorkingGrid(inputs datasets.Fields) datasets.Fields {
	if len(inputs.Values) == 0 {
		return datasets.Fields{}
	}
	return r.statistics.withoutUnseen(inputs.Interpolate(r.statistics.grid, r.model.interpolation()))
}

// lastOf copies the last of each trajectory's frames, with NaN where any of them has that.
func lastOf(f datasets.Fields, frames int) datasets.Fields {
	last := datasets.Fields{Grid: f.Grid, Channels: f.Channels}
	for first := 0; first < f.Samples(); first += frames {
		before := len(last.Values)
		last.Values = append(last.Values, f.Slice(first+frames-1, 1).Values...)
		for at, value := range f.Slice(first, frames-1).Values {
			if math.IsNaN(value) {
				last.Values[before+at%f.SampleSize()] = value
			}
		}
	}
	return last
}

// upload takes (trajectory, frame, grid axes…, channel) to a tensor for each frame.
func (r *Rollout) upload(values []float64, frames int) (tensors []*tw.Tensor) {
	if len(values) == 0 {
		return nil
	}
	g, trajectories := r.statistics.grid, len(r.blownUp)
	all := r.model.operator.Backend().Tensor(values, slices.Concat([]int{trajectories, frames}, g.Shape(), []int{len(values) / (trajectories * frames * g.Points())})...)
	for frame := range frames {
		tensors = append(tensors, all.Select(1, frame))
	}
	return tensors
}

// Advance takes some steps, and gives the new states as (trajectory, step). Steps taken in several calls
// equal those of one. inputs are those of the new frames, in the same order. If the model has no forcing, their
// zero value keeps them as they are.
//
// Once a trajectory blows up, its frames are NaN, and each call gives a [*BlowUp] with the states. After
// any other error, the rollout is where it was.
func (r *Rollout) Advance(steps int, inputs datasets.Fields) (datasets.Fields, error) {
	states, err := r.advance(steps, inputs)
	if err != nil {
		return datasets.Fields{}, err
	}
	for trajectory, step := range r.blownUp {
		if sound := max(step-1-(r.steps-steps), 0); step > 0 {
			lost := states.Slice(trajectory*steps+sound, steps-sound).Values
			for at := range lost {
				lost[at] = math.NaN()
			}
		}
	}
	if blowUp := r.blowUp(0); blowUp != nil {
		return states, blowUp
	}
	return states, nil
}

// blowUp is the earliest so far, with the trajectories counted from first, or nil.
func (r *Rollout) blowUp(first int) (earliest *BlowUp) {
	for trajectory, step := range r.blownUp {
		if step > 0 {
			earliest = earliest.earlier(&BlowUp{step, first + trajectory})
		}
	}
	return earliest
}

// advance leaves the frames of a blow-up as they are, but for Inf in place of a NaN that is no missing cell.
func (r *Rollout) advance(steps int, inputs datasets.Fields) (datasets.Fields, error) {
	m, frames := r.model, len(r.blownUp)*steps
	if steps < 1 || r.states == nil {
		return datasets.Fields{}, fmt.Errorf("cannot take %d steps: a rollout takes one or more, until it is closed", steps)
	}
	if bytes := 32 * float64(steps) * float64(max(len(r.start.Values), len(r.working.Values))); bytes > 64*valuesAtOnce {
		if err := memory.Require(bytes, fmt.Sprintf("taking %d steps at once", steps), "take fewer at a time"); err != nil {
			return datasets.Fields{}, err
		}
	}
	if len(inputs.Values) > 0 || r.stepper.forcings != nil {
		if err := m.acceptInputs(inputs, r.start, frames); err != nil {
			return datasets.Fields{}, err
		}
	}
	u, encoded := datasets.Fields{Grid: r.working.Grid, Channels: r.working.Channels}, r.statistics.encode(r.onWorkingGrid(inputs))
	if err := tw.Run(func() { tw.NoGrad(func() { u.Values = r.takeSteps(steps, r.upload(encoded, steps)) }) }); err != nil {
		return datasets.Fields{}, err
	}
	r.statistics.target.decodeInPlace(u.Values)
	for frame := range frames {
		r.watch(u.Slice(frame, 1), frame/steps, r.steps+1+frame%steps)
	}
	if r.steps += steps; !u.Grid.Equal(r.start.Grid) {
		u = u.Interpolate(r.start.Grid, datasets.Interpolation{Periods: m.interpolation().Periods, Widen: true})
		for at := range u.Values {
			if size := u.SampleSize(); math.IsNaN(r.start.Values[at/(steps*size)*size+at%size]) {
				u.Values[at] = math.NaN()
			}
		}
	}
	u.Grid = slices.Clone(r.start.Grid)
	return u, nil
}

// takeSteps reads the new states back in one transfer.
func (r *Rollout) takeSteps(steps int, coming []*tw.Tensor) []float64 {
	history := len(r.states)
	states, inputs := slices.Clone(r.states), slices.Concat(r.inputs, coming)
	if coming == nil && r.inputs != nil {
		inputs = append(inputs, slices.Repeat(r.inputs[history-1:], steps)...)
	}
	for step := range steps {
		states = append(states, r.stepper.Next(states[step:], inputs[min(step, len(inputs)):min(step+history+1, len(inputs))], r.present))
	}
	all := states[history]
	if steps > 1 { // along the first axis of the grid, which is the same as along a new one before it
		all = tw.Cat(1, states[history:]...)
	}
	values := tw.Values[float64](all)
	r.states, r.inputs = replaced(r.states, states[steps:]), replaced(r.inputs, inputs[min(steps, len(inputs)):])
	return values
}

// replaced retains the later tensors, and frees the earlier that are not among them.
func replaced(earlier, later []*tw.Tensor) (kept []*tw.Tensor) {
	for _, t := range later {
		kept = append(kept, t.Retain())
	}
	for _, t := range earlier {
		if !slices.Contains(later, t) {
			t.Free()
		}
	}
	return kept
}

func (r *Rollout) setLimits(states datasets.Fields) {
	known := Statistics{low: slices.Clone(r.statistics.step.low), high: slices.Clone(r.statistics.step.high)}
	known.widenRange(states.Values)
	for channel, low := range known.low {
		reach := 20 * marginOf(low, known.high[channel])
		r.low, r.high = append(r.low, low-reach), append(r.high, known.high[channel]+reach)
	}
}

// watch marks a new frame's missing cells, and notes where the others go.
func (r *Rollout) watch(frame datasets.Fields, trajectory, step int) {
	start := r.working.Slice(trajectory, 1).Values
	for channel := range frame.Channels {
		low, high := math.Inf(1), math.Inf(-1)
		for at := channel; at < len(start); at += frame.Channels {
			switch value := frame.Values[at]; {
			case math.IsNaN(start[at]):
				frame.Values[at] = math.NaN()
			case math.IsNaN(value):
				frame.Values[at], high = math.Inf(1), math.Inf(1)
			case value < low || value > high:
				low, high = min(low, value), max(high, value)
			}
		}
		if r.blownUp[trajectory] == 0 && (low < r.low[channel] || high > r.high[channel]) {
			r.blownUp[trajectory] = step
		}
		least, most := r.statistics.step.low[channel], r.statistics.step.high[channel]
		if margin := marginOf(least, most); (r.strayed == nil || step < r.strayed.step) && (low < least-margin || high > most+margin) {
			r.strayed = &stray{step, trajectory, fmt.Sprintf("%q runs from %.4g to %.4g, far outside the training data, which ran from %.4g to %.4g",
				r.model.recipe.TargetNames(frame.Channels)[channel], low, high, least, most)}
		}
	}
}

// Warnings says why the steps so far may be wrong. [Model.Warnings] judges the inputs.
func (r *Rollout) Warnings() []Warning { return append(r.warnOfStart(), r.strayed.warnings()...) }

func (r *Rollout) warnOfStart() (warnings []Warning) {
	if !r.statistics.gaps.InState && r.present != nil {
		warnings = append(warnings, Warning{"state gaps", "the state has missing cells, and had none in training: there is no prediction in them, and a worse one around them"})
	}
	for channel, name := range r.model.recipe.TargetNames(r.start.Channels) {
		warnings = append(warnings, r.model.warnOfLostDetail("state", name, channelOf(r.start.Slice(0, min(len(r.blownUp), 4)), channel))...)
	}
	return warnings
}

// Close frees the states.
func (r *Rollout) Close() {
	_ = tw.Run(func() { // freeing cannot fail
		for _, t := range slices.Concat(r.states, r.inputs, []*tw.Tensor{r.present}) {
			t.Free()
		}
		if r.stepper != nil {
			r.stepper.Free()
		}
	})
	r.states, r.inputs = nil, nil
}
