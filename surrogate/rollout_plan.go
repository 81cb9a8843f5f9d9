package surrogate

import (
	"errors"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
)

// Rollouts are many of one length, which a model works through a bounded piece at a time.
type Rollouts struct {
	// Frames has the states to start from, the inputs, and the states to compare with.
	Frames datasets.Samples
	// Starts has each rollout's first frame. Its [Model.History] frames are followed by those of Steps steps.
	Starts []int
	Steps  int
	// Warn, if it is not nil, hears of each reason for doubt once.
	Warn func(Warning)
	// Progress, if it is not nil, hears how many of all steps are done. Its error ends the work.
	Progress func(done, total int) error
}

// leg is some steps of some rollouts.
type leg struct {
	*Rollout
	// first is the number of its first rollout, and done counts the steps that each took before.
	first, done, steps int
	// frames are (rollout, step). They are read only if something depends on them.
	frames datasets.Pairs
}

// frameValuesAtOnce bounds the frames of a leg.
const frameValuesAtOnce = 1 << 20

// eachLeg starts the rollouts in batches, and has visit advance them. With inOrder, a leg is whole
// rollouts or a part of one, as a file needs them. Otherwise the legs want their frames' states.
func (m *Model) eachLeg(plan Rollouts, inOrder bool, visit func(leg) error) error {
	history, points := m.History(), max(plan.Frames.Grid.Points(), m.grid.Points())
	if plan.Steps < 1 || len(plan.Starts) == 0 || slices.Min(plan.Starts) < 0 || slices.Max(plan.Starts)+history+plan.Steps > plan.Frames.Count {
		return errors.New("a rollout needs one step or more, and a frame for each")
	}
	const mostSteps = 256 // whose tensors are held at once
	frames := max(frameValuesAtOnce/(points*(plan.Frames.Inputs+plan.Frames.Outputs)), 1)
	batch := min(max(valuesAtOnce/16/(points*m.Spec().Width), 1), len(plan.Starts), frames)
	if inOrder {
		batch = min(batch, max(frames/plan.Steps, 1))
	}
	steps := min(frames/batch, plan.Steps)
	if !inOrder || batch == 1 {
		steps = min(steps, mostSteps)
	}
	once := OncePerTopic(plan.Warn)
	tell := func(warnings func() []Warning) {
		if plan.Warn != nil {
			once(warnings())
		}
	}
	read := func(starts []int, from, count int) (datasets.Pairs, error) {
		var numbers []int
		for n := range len(starts) * count {
			numbers = append(numbers, starts[n/count]+from+n%count)
		}
		pairs, err := plan.Frames.Read(numbers)
		tell(func() []Warning { return m.Warnings(pairs.Input) })
		return pairs, err
	}
	var strayed *stray
	rollOut := func(first int, starts []int) error {
		given, err := read(starts, 0, history)
		if err != nil {
			return err
		}
		l := leg{first: first}
		if l.Rollout, err = m.Rollout(given.Target, given.Input); err != nil {
			return err
		}
		defer l.Close()
		tell(l.warnOfStart)
		for ; l.done < plan.Steps && err == nil; l.done += l.steps {
			if l.steps = min(steps, plan.Steps-l.done); !inOrder || m.recipe.Forcings() != nil {
				l.frames, err = read(starts, history+l.done, l.steps)
			}
			if err == nil && plan.Progress != nil {
				err = plan.Progress(first*plan.Steps+l.done*len(starts), len(plan.Starts)*plan.Steps)
			}
			if err == nil {
				err = visit(l)
			}
		}
		if s := l.strayed; s != nil && (strayed == nil || s.step < strayed.step) {
			strayed = &stray{s.step, first + s.trajectory, s.text}
		}
		return err
	}
	for first := 0; first < len(plan.Starts); first += batch {
		if err := rollOut(first, plan.Starts[first:min(first+batch, len(plan.Starts))]); err != nil {
			return err
		}
	}
	tell(strayed.warnings)
	return nil
}

// PredictRollouts passes the new states to emit in order, as whole rollouts or as steps of one. It goes on
// after a blow-up, as [Rollout.Advance] does, and gives the earliest, or nil.
func (m *Model) PredictRollouts(plan Rollouts, emit func(datasets.Fields) error) (earliest *BlowUp, err error) {
	err = m.eachLeg(plan, true, func(l leg) error {
		if !slices.Contains(l.blownUp, 0) { // so that no step is worth taking
			lost := l.start
			lost.Values = slices.Repeat([]float64{math.NaN()}, l.steps*len(lost.Values))
			return emit(lost)
		}
		states, err := l.Advance(l.steps, l.frames.Input)
		if err != nil && !errors.As(err, new(*BlowUp)) {
			return err
		}
		earliest = earliest.earlier(l.blowUp(l.first))
		return emit(states)
	})
	return earliest, err
}
