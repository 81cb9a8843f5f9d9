package surrogate

import (
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
)

// Warnings says why the score may mislead, or the model be of little use.
func (s Score) Warnings() (warnings []string) {
	warn := func(format string, values ...any) { warnings = append(warnings, fmt.Sprintf(format, values...)) }
	for _, t := range s.Targets {
		if t.Persistence != nil && t.Mean > 0 && t.Mean >= *t.Persistence {
			warn("the model does no better on %q than a state that never changes: its error is %.3g, and that state's is %.3g", t.Name, t.Mean, *t.Persistence)
		} else if t.Baseline != nil && t.Mean > 0 && t.Mean >= 0.9**t.Baseline {
			warn("the model does little or no better on %q than predicting the training mean: its error is %.3g, and the mean's is %.3g", t.Name, t.Mean, *t.Baseline)
		}
	}
	if s.BlowUp != nil {
		warn("%v", s.BlowUp)
	}
	if len(s.Unscored) > 0 {
		warn("%d of %d samples have no relative error, since their target is zero or missing throughout, and are left out of the mean; "+
			"the first is sample %d of those scored (counting from 0)", len(s.Unscored), s.all(), s.Unscored[0])
	}
	if s.values > 0 && s.Missing > s.values {
		warn("most target values are missing: the score rests on %d of %d", s.values, s.values+s.Missing+s.Unpredicted)
	}
	if s.Unpredicted > 0 {
		warn("%d target values are left out of the score: they lie where the model predicts nothing, for want of inputs or of training targets", s.Unpredicted)
	}
	if len(s.Errors) > 2 {
		if sorted := slices.Sorted(slices.Values(s.Errors)); s.Mean > 3*sorted[len(sorted)/2] {
			warn("a few samples decide the mean error, as weak ones can: the worst has %.3g, and the median is %.3g", sorted[len(sorted)-1], sorted[len(sorted)/2])
		}
	}
	return warnings
}

// Warning is a reason to doubt predictions. Those with one Topic need to be told only once.
type Warning struct{ Topic, Text string }

// OncePerTopic gives a function that passes on to warn the first warning of each topic, over all its calls.
func OncePerTopic(warn func(Warning)) func([]Warning) {
	told := map[string]bool{}
	return func(warnings []Warning) {
		for _, warning := range warnings {
			if !told[warning.Topic] {
				warn(warning)
			}
			told[warning.Topic] = true
		}
	}
}

// Warnings says what in these inputs is unlike the training data. It is empty for inputs that Predict refuses.
func (m *Model) Warnings(inputs datasets.Fields) (warnings []Warning) {
	if m.accept(inputs) != nil {
		return nil
	}
	if t := m.recipe.Timeline; t != nil && !t.Record {
		if own, trained := inputs.Grid[t.Axis], m.grid[t.Axis]; own.Last()-own.Start > 1.1*(trained.Last()-trained.Start) {
			warnings = append(warnings, Warning{"length", fmt.Sprintf("the signal lasts %.4g, and the training samples lasted %.4g: nothing has tested the model beyond that",
				own.Last()-own.Start, trained.Last()-trained.Start)})
		}
	}
	seen := unknownRange(inputs.Channels)
	known := Statistics{seen: m.statistics.moved(m.statistics.seen, inputs.Grid, m.interpolation())}
	seen.widenRange(known.withoutUnseen(inputs).Values)
	for channel, name := range m.recipe.InputNames(inputs.Channels) {
		warn := func(topic, format string, values ...any) {
			warnings = append(warnings, Warning{topic + " " + name, fmt.Sprintf("input %q ", name) + fmt.Sprintf(format, values...)})
		}
		low, high, extent := m.trainingRange(channel)
		if margin := marginOf(low, high); seen.low[channel] < low-margin || seen.high[channel] > high+margin {
			warn("range", "runs from %.4g to %.4g, far outside the training data, which %s %.4g to %.4g: do not trust these predictions",
				seen.low[channel], seen.high[channel], extent, low, high)
		}
		own := channelOf(inputs, channel)
		if slices.ContainsFunc(own.Values, math.IsNaN) && !slices.Contains(m.statistics.gaps.Trained, channel) {
			warn("gaps", "has missing cells, and had none in training: there is no prediction in them, and a worse one around them")
		}
		warnings = append(warnings, m.warnOfLostDetail("input", name, own.Slice(0, min(own.Samples(), 4)))...)
	}
	return warnings
}

// marginOf is how far beyond a training range a value is still trusted.
func marginOf(low, high float64) float64 {
	return (high-low)/2 + 1e-6*max(math.Abs(low), math.Abs(high))
}

func (m *Model) warnOfLostDetail(role, name string, f datasets.Fields) []Warning {
	lost := m.lostInTransfer(f)
	if lost <= 0.25 {
		return nil
	}
	return []Warning{{"detail " + name, fmt.Sprintf("%s %q has detail near or beyond the limit of the coarser grid, and interpolation loses some %.0f%% of its variation: "+
		"use the training grid, or name the axes that wrap round with -periodic", role, name, 100*min(lost, 1))}}
}

// trainingRange falls back on the normaliser of a model that kept no range, and is NaN without one.
func (m *Model) trainingRange(channel int) (low, high float64, extent string) {
	s := m.statistics
	if n := s.input; math.IsNaN(s.low[channel]) && len(n.Mean) == len(s.low) && (n.Mean[channel] != 0 || n.Scale[channel] != 1) {
		return n.Mean[channel] - 5*n.Scale[channel], n.Mean[channel] + 5*n.Scale[channel], "at five deviations from its mean ran from"
	}
	return s.low[channel], s.high[channel], "ran from"
}

func channelOf(f datasets.Fields, channel int) datasets.Fields {
	own := datasets.Fields{Grid: f.Grid, Channels: 1, Values: make([]float64, len(f.Values)/f.Channels)}
	for point := range own.Values {
		own.Values[point] = f.Values[point*f.Channels+channel]
	}
	return own
}

// lostInTransfer estimates the share of a field's variation that resampling gets wrong. For a finer
// field, that is what a trip to the training grid and back changes. For a coarser one, it is
// what a trip half a step aside and back does.
func (m *Model) lostInTransfer(f datasets.Fields) float64 {
	via, how := m.workingGrid(f.Grid), m.interpolation()
	if f.Grid.Equal(via) {
		return 0
	}
	for n, axis := range f.Grid {
		if axis.Points < via[n].Points {
			via[n], via[n].Start = axis, axis.Start+axis.Step/2
		}
	}
	back, spread := f.Interpolate(via, how).Interpolate(f.Grid, how), newMoments(1)
	spread.addToMeans(f.Values)
	spread.settleMeans()
	spread.addToDeviations(f.Values)
	changed := 0.0
	for at, value := range f.Values {
		if change := back.Values[at] - value; !math.IsNaN(change) {
			changed += change * change
		}
	}
	if spread.normaliser().Scale[0] == 0 {
		return 0
	}
	return math.Sqrt(changed / spread.squares[0])
}
