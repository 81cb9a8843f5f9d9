package surrogate

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
)

// StepErrors has a mean relative L2 error for each step of some rollouts. It is NaN, and null
// in JSON, for a step at which none has a true state to compare with.
type StepErrors []float64

// MarshalJSON writes a list.
func (e StepErrors) MarshalJSON() ([]byte, error) {
	entries := make([]*float64, len(e))
	for step := range e {
		if !math.IsNaN(e[step]) {
			entries[step] = &e[step]
		}
	}
	return json.Marshal(entries)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (e *StepErrors) UnmarshalJSON(text []byte) error {
	var entries []*float64
	err := json.Unmarshal(text, &entries)
	*e = slices.Repeat(StepErrors{math.NaN()}, len(entries))
	for step, entry := range entries {
		if entry != nil {
			(*e)[step] = *entry
		}
	}
	return err
}

// average is a mean in the making.
type average struct{ sum, count float64 }

func (a *average) add(value float64) { a.sum, a.count = a.sum+value, a.count+1 }

func (a average) mean() float64 { return a.sum / a.count }

// rolloutTally adds up relative errors.
type rolloutTally struct {
	score                       Score
	squares                     float64
	byRollout, byStep, standing []average
	// byChannel has those of the model, of persistence and of the training mean.
	byChannel [][3]average
}

// EvaluateRollouts scores each step against its frame. A rollout counts as one sample, whose error is the mean over
// its steps. floors are as for [Model.EvaluateWithFloors], or nil. The steps after a blow-up count as they are.
func (m *Model) EvaluateRollouts(plan Rollouts, floors []float64) (Score, error) {
	channels, how := m.Spec().Outputs, m.interpolation()
	floors, how.Widen = append(slices.Clone(floors), make([]float64, channels)...), true
	t := rolloutTally{byRollout: make([]average, len(plan.Starts)), byChannel: make([][3]average, channels)}
	var mean []float64
	var scored []bool
	if err := m.eachLeg(plan, false, func(l leg) error {
		predicted, err := l.advance(l.steps, l.frames.Input)
		if err != nil {
			return err
		}
		if mean == nil {
			mean, scored = m.statistics.moved(m.statistics.mean, predicted.Grid, how).Values, m.recipe.Scored(predicted.Grid, channels)
			t.byStep, t.standing = make([]average, plan.Steps), make([]average, plan.Steps)
		}
		if t.score.BlowUp = t.score.BlowUp.earlier(l.blowUp(l.first)); slices.ContainsFunc(predicted.Values, func(value float64) bool { return math.IsInf(value, 0) }) {
			return fmt.Errorf("%w: %w", t.score.BlowUp, ErrNotFinite)
		}
		for frame := range predicted.Samples() {
			own := func(f datasets.Fields) []float64 { return f.Slice(frame, 1).Values }
			start := l.start.Slice(frame/l.steps, 1).Values
			var moving, standing average
			for channel := range channels {
				c := compare(own(predicted), own(l.frames.Target), mean, scored, channel, channels)
				t.squares, t.score.values = t.squares+c.distance*c.distance, t.score.values+c.values
				t.score.Missing, t.score.Unpredicted = t.score.Missing+c.missing, t.score.Unpredicted+c.unpredicted
				if norm := max(c.norm, floors[channel]); norm > 0 && c.values > 0 {
					unmoved := distanceWhere(own(predicted), start, own(l.frames.Target), channel, channels)
					moving.add(c.distance / norm)
					standing.add(unmoved / norm)
					for n, distance := range []float64{c.distance, unmoved, c.fromMean} {
						t.byChannel[channel][n].add(distance / norm)
					}
				}
			}
			if step := l.done + frame%l.steps; moving.count > 0 {
				t.byRollout[l.first+frame/l.steps].add(moving.mean())
				t.byStep[step].add(moving.mean())
				t.standing[step].add(standing.mean())
			}
		}
		return nil
	}); err != nil {
		return Score{}, err
	}
	return t.total(m.recipe.TargetNames(channels)), nil
}

// distanceWhere is that of two frames in one channel, over the cells that they and a prediction have.
func distanceWhere(predicted, a, b []float64, channel, channels int) float64 {
	squares := 0.0
	for at := channel; at < len(a); at += channels {
		if difference := a[at] - b[at]; !math.IsNaN(difference + predicted[at]) {
			squares += difference * difference
		}
	}
	return math.Sqrt(squares)
}

func (t rolloutTally) total(names []string) Score {
	s := t.score
	s.MSE = t.squares / float64(max(s.values, 1))
	for n, rollout := range t.byRollout {
		if rollout.count == 0 {
			s.Unscored = append(s.Unscored, n)
		} else {
			s.Errors, s.Samples = append(s.Errors, rollout.mean()), s.Samples+1
		}
	}
	for step := range t.byStep {
		s.Steps, s.Persistence = append(s.Steps, t.byStep[step].mean()), append(s.Persistence, t.standing[step].mean())
	}
	for channel, own := range t.byChannel {
		target := TargetScore{Name: names[channel]}
		if own[0].count > 0 {
			target.Mean, target.Persistence, target.Baseline, target.Samples = own[0].mean(), new(own[1].mean()), new(own[2].mean()), s.Samples
		}
		s.Targets = append(s.Targets, target)
	}
	return Score{}.Add(s)
}

// addSteps gives the total of two scores their errors by step, if both have as many or one is empty.
func (s *Score) addSteps(a, b Score) {
	if later := b.BlowUp; later != nil {
		b.BlowUp = &BlowUp{later.Step, a.all() + later.Trajectory}
	}
	switch s.BlowUp = a.BlowUp.earlier(b.BlowUp); {
	case a.all() == 0:
		s.Steps, s.Persistence = b.Steps, b.Persistence
	case b.all() == 0:
		s.Steps, s.Persistence = a.Steps, a.Persistence
	case len(a.Steps) == len(b.Steps):
		for step := range min(len(a.Steps), len(a.Persistence), len(b.Persistence)) {
			s.Steps = append(s.Steps, pooled(a.Steps[step], b.Steps[step], a.Samples, b.Samples))
			s.Persistence = append(s.Persistence, pooled(a.Persistence[step], b.Persistence[step], a.Samples, b.Samples))
		}
	}
}
