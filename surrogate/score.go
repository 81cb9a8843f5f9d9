package surrogate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/wlno/wlno/datasets"
)

// Score sums up relative L2 errors: |prediction − target| / |target| for each sample,
// averaged over its channels. Missing cells, given frames and a warm-up are left out.
type Score struct {
	// Mean is NaN if no sample has a relative error.
	Mean float64 `json:"mean"`
	// Std is the standard deviation over samples, with divisor Samples.
	Std     float64 `json:"std"`
	Samples int     `json:"samples"`
	// MSE is the mean square error in the target's units.
	MSE float64 `json:"mse"`
	// Errors has one entry for each of the Samples.
	Errors []float64 `json:"errors,omitempty"`
	// Targets has the error of each target channel.
	Targets []TargetScore `json:"targets,omitempty"`
	// Unscored lists the samples, counted from 0, whose target is zero or missing throughout.
	// They have no relative error, and are not among the Samples.
	Unscored []int `json:"unscored,omitempty"`
	// Unpredicted counts the values that have a target but no prediction.
	Unpredicted int `json:"unpredicted,omitempty"`

	// Missing counts the target values that are missing.
	Missing int `json:"missing,omitempty"`

	// Steps and Persistence are those of rollouts: the error at each step, and that of a state that never changes.
	Steps       StepErrors `json:"steps,omitempty"`
	Persistence StepErrors `json:"persistence,omitempty"`
	// BlowUp is the earliest of any rollout, or nil.
	BlowUp *BlowUp `json:"blow_up,omitempty"`

	values int // behind MSE; 0 if that is not known
}

// TargetScore is the mean relative L2 error of one target channel.
type TargetScore struct {
	Name string  `json:"name"`
	Mean float64 `json:"mean"`
	// Baseline is the error of predicting the training samples' mean at each point. It is nil for
	// a model of wlno 0.1, which did not keep that mean.
	Baseline *float64 `json:"baseline,omitempty"`
	Samples  int      `json:"samples"`
	// Persistence is the error of a state that never changes. It is nil but for rollouts.
	Persistence *float64 `json:"persistence,omitempty"`
}

// pooled is the mean of two means over that many values each.
func pooled(a, b float64, ofA, ofB int) float64 {
	sum := 0.0
	if ofA > 0 {
		sum = a * float64(ofA)
	}
	if ofB > 0 {
		sum += b * float64(ofB)
	}
	return sum / float64(max(ofA+ofB, 1))
}

// Add is the score of both sets of samples together. It has Errors only if both have theirs.
func (s Score) Add(other Score) Score {
	total := Score{Samples: s.Samples + other.Samples, Unscored: slices.Clone(s.Unscored), Unpredicted: s.Unpredicted + other.Unpredicted, Missing: s.Missing + other.Missing}
	for _, sample := range other.Unscored {
		total.Unscored = append(total.Unscored, s.all()+sample)
	}
	if errors := slices.Concat(s.Errors, other.Errors); len(errors) == total.Samples {
		total.Errors = errors
		total.Mean, total.Std = stat.PopMeanStdDev(errors, nil)
	} else {
		total.Mean = pooled(s.Mean, other.Mean, s.Samples, other.Samples)
		spread := func(part Score) float64 { return part.Std*part.Std + (part.Mean-total.Mean)*(part.Mean-total.Mean) }
		total.Std = math.Sqrt(pooled(spread(s), spread(other), s.Samples, other.Samples))
	}
	if total.MSE = pooled(s.MSE, other.MSE, s.all(), other.all()); s.values > 0 && other.values > 0 {
		total.MSE = pooled(s.MSE, other.MSE, s.values, other.values)
	}
	if (s.values > 0 || s.all() == 0) && (other.values > 0 || other.all() == 0) {
		total.values = s.values + other.values
	}
	total.addSteps(s, other)
	switch {
	case s.all() == 0:
		total.Targets = other.Targets
	case other.all() == 0:
		total.Targets = s.Targets
	case len(s.Targets) == len(other.Targets):
		for n, target := range s.Targets {
			total.Targets = append(total.Targets, target.add(other.Targets[n]))
		}
	}
	return total
}

// Values counts the numbers behind MSE. It is 0 for a score that was read from a file.
func (s Score) Values() int { return s.values }

func (s Score) all() int { return s.Samples + len(s.Unscored) }

func (t TargetScore) add(other TargetScore) TargetScore {
	total := TargetScore{Name: t.Name, Mean: pooled(t.Mean, other.Mean, t.Samples, other.Samples), Samples: t.Samples + other.Samples}
	if t.Baseline != nil && other.Baseline != nil {
		total.Baseline = new(pooled(*t.Baseline, *other.Baseline, t.Samples, other.Samples))
	}
	if t.Persistence != nil && other.Persistence != nil {
		total.Persistence = new(pooled(*t.Persistence, *other.Persistence, t.Samples, other.Samples))
	}
	return total
}

// Evaluate scores the model on every pair.
func (m *Model) Evaluate(pairs datasets.Pairs) (Score, error) {
	return m.EvaluateWithFloors(pairs, make([]float64, pairs.Target.Channels))
}

// EvaluateWithFloors takes each target channel's norm to be at least its floor, so that a few weak
// samples do not decide the mean.
func (m *Model) EvaluateWithFloors(pairs datasets.Pairs, floors []float64) (Score, error) {
	u, outputs := pairs.Target, m.Spec().Outputs
	if m.History() > 0 {
		return Score{}, errSteps
	}
	if err := pairs.CheckMasked(); err != nil {
		return Score{}, err
	}
	if u.Channels != outputs || len(floors) != outputs {
		return Score{}, fmt.Errorf("the target has %d channels, but the model predicts %d (%q)", u.Channels, outputs, m.recipe.Target)
	}
	if t := m.recipe.Timeline; t != nil && len(u.Grid) == len(m.grid) && u.Grid[t.Axis].Points <= m.warmUpOn(u.Grid) {
		return Score{}, fmt.Errorf("the signal has %d points, which leaves none to score after the model's warm-up of %d", u.Grid[t.Axis].Points, m.warmUpOn(u.Grid))
	}
	predicted, err := m.Predict(pairs.Input)
	if err != nil {
		return Score{}, err
	}
	how := m.interpolation()
	how.Widen = true
	recipe := m.recipe
	if t := recipe.Timeline; t != nil {
		recipe.Timeline = &datasets.Timeline{Axis: t.Axis, WarmUp: m.warmUpOn(u.Grid)}
	}
	scored, mean := recipe.Scored(u.Grid, outputs), m.statistics.moved(m.statistics.mean, u.Grid, how).Values
	score, baselines := Score{}, make([]float64, outputs)
	for _, name := range m.recipe.TargetNames(outputs) {
		score.Targets = append(score.Targets, TargetScore{Name: name})
	}
	var distances []float64
	for sample := range u.Samples() {
		var relative []float64
		for channel := range outputs {
			c := compare(predicted.Slice(sample, 1).Values, u.Slice(sample, 1).Values, mean, scored, channel, outputs)
			score.values, score.Unpredicted, distances = score.values+c.values, score.Unpredicted+c.unpredicted, append(distances, c.distance)
			score.Missing += c.missing
			if norm := max(c.norm, floors[channel]); norm > 0 && c.values > 0 {
				relative, baselines[channel] = append(relative, c.distance/norm), baselines[channel]+c.fromMean/norm
				score.Targets[channel].Mean += c.distance / norm
				score.Targets[channel].Samples++
			}
		}
		if len(relative) == 0 {
			score.Unscored = append(score.Unscored, sample)
			continue
		}
		score.Errors = append(score.Errors, 0)
		for _, share := range relative {
			score.Errors[score.Samples] += share / float64(len(relative))
		}
		score.Samples++
	}
	for _, distance := range distances {
		score.MSE += distance * distance / float64(max(score.values, 1))
	}
	for channel := range score.Targets {
		target := &score.Targets[channel]
		if target.Mean /= float64(max(target.Samples, 1)); mean != nil {
			target.Baseline = new(baselines[channel] / float64(max(target.Samples, 1)))
		}
	}
	return Score{}.Add(score), nil
}

// comparison has the Euclidean norms of one channel of one sample, over that many values.
type comparison struct {
	norm, distance, fromMean     float64
	values, unpredicted, missing int
}

func compare(predicted, truth, mean []float64, scored []bool, channel, channels int) (c comparison) {
	for at := channel; at < len(truth); at += channels {
		switch value := truth[at]; {
		case !scored[at]:
		case math.IsNaN(value):
			c.missing++
		case math.IsNaN(predicted[at]):
			c.unpredicted++
		default:
			miss := predicted[at] - value
			c.norm, c.distance, c.values = c.norm+value*value, c.distance+miss*miss, c.values+1
			if mean != nil && !math.IsNaN(mean[at]) {
				c.fromMean += (mean[at] - value) * (mean[at] - value)
			}
		}
	}
	c.norm, c.distance, c.fromMean = math.Sqrt(c.norm), math.Sqrt(c.distance), math.Sqrt(c.fromMean)
	return c
}
