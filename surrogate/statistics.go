package surrogate

import (
	"iter"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
)

// Statistics are what a model keeps of its training samples.
type Statistics struct {
	// TargetSpread is each target channel's mean and deviation, whatever the normaliser. It is not stored.
	TargetSpread Normaliser

	grid          grid.Grid
	timeline      *datasets.Timeline // along which all that follows is constant; or nil
	input, target Normaliser
	// mean is the mean target, and NaN where no sample had one. A model of wlno 0.1 has no values in it.
	mean datasets.Fields
	// seen is 1 for each value of an input sample, and NaN for those that training never had. It has no values if there are none such.
	seen datasets.Fields
	// low and high are each input channel's extremes, or NaN where they are not known.
	low, high []float64
	gaps      gaps
	step      stepStatistics
}

// unknownRange has nothing but extremes to widen.
func unknownRange(channels int) Statistics {
	return Statistics{low: slices.Repeat([]float64{math.NaN()}, channels), high: slices.Repeat([]float64{math.NaN()}, channels)}
}

// Measure goes twice through the training samples. The normalisers' kinds are "none", "channel" or "point".
// With a timeline, which may be nil, all times share their statistics.
func Measure(blocks iter.Seq2[datasets.Pairs, error], inputKind, targetKind string, timeline *datasets.Timeline) (Statistics, error) {
	if timeline == nil {
		return measure(blocks, inputKind, targetKind)
	}
	var whole grid.Grid
	s, err := measure(func(yield func(datasets.Pairs, error) bool) {
		for pairs, err := range blocks {
			if err == nil {
				whole, pairs = pairs.Input.Grid, datasets.Pairs{Input: pairs.Input.Unstacked(timeline.Axis), Target: pairs.Target.Unstacked(timeline.Axis)}
			}
			if !yield(pairs, err) {
				return
			}
		}
	}, inputKind, targetKind)
	if s.timeline = timeline; err != nil {
		return s, err
	}
	return s.on(whole, datasets.Interpolation{}), nil
}

func measure(blocks iter.Seq2[datasets.Pairs, error], inputKind, targetKind string) (s Statistics, err error) {
	var inputs, targets []*moments // by channel, then by point
	var census gapCensus
	for pairs, err := range blocks {
		if err != nil {
			return s, err
		}
		f, u := pairs.Input, pairs.Target
		if inputs == nil {
			inputs, targets = []*moments{newMoments(f.Channels)}, []*moments{newMoments(u.Channels), newMoments(u.SampleSize())}
			if inputKind == "point" {
				inputs = append(inputs, newMoments(f.SampleSize()))
			}
			s = unknownRange(f.Channels)
			s.grid, s.mean = f.Grid, datasets.Fields{Grid: f.Grid, Channels: u.Channels}
			s.seen = datasets.Fields{Grid: f.Grid, Channels: f.Channels, Values: slices.Repeat([]float64{math.NaN()}, f.SampleSize())}
		}
		visit(inputs, targets, pairs, (*moments).addToMeans)
		s.widenRange(f.Values)
		census.add(pairs)
		for at := 0; at < len(f.Values); at += len(s.seen.Values) {
			for k, value := range f.Values[at:][:len(s.seen.Values)] {
				if !math.IsNaN(value) {
					s.seen.Values[k] = 1
				}
			}
		}
	}
	if finite(s.seen.Values...) {
		s.seen.Values = nil
	}
	for _, m := range slices.Concat(inputs, targets) {
		m.settleMeans()
	}
	deviating := targets
	if targetKind != "point" {
		deviating = targets[:1]
	}
	for pairs, err := range blocks {
		if err != nil {
			return s, err
		}
		visit(inputs, deviating, pairs, (*moments).addToDeviations)
	}
	s.input, s.target = normaliserOf(inputKind, inputs[0], inputs[len(inputs)-1]), normaliserOf(targetKind, targets[0], targets[1])
	s.TargetSpread, s.mean.Values, s.gaps = targets[0].normaliser(), targets[1].means, census.gaps(s.outputs())
	return s, nil
}

func visit(inputs, targets []*moments, pairs datasets.Pairs, add func(*moments, []float64)) {
	for _, m := range inputs {
		add(m, pairs.Input.Values)
	}
	for _, m := range targets {
		add(m, pairs.Target.Values)
	}
}

// AcceptGaps lets the model take missing inputs, even if its training samples had none.
func (s *Statistics) AcceptGaps() { s.gaps.Accepted = true }

func (s Statistics) outputs() int { return s.mean.Channels }

// widenRange takes (any, input channel).
func (s *Statistics) widenRange(values []float64) {
	for channel := range s.low {
		low, high := s.low[channel], s.high[channel]
		for at := channel; at < len(values); at += len(s.low) {
			if value := values[at]; !(value >= low && value <= high) && !math.IsNaN(value) {
				if !(value >= low) {
					low = value
				}
				if !(value <= high) {
					high = value
				}
			}
		}
		s.low[channel], s.high[channel] = low, high
	}
}

// inherit takes what a trained operator depends on from its model.
func (s *Statistics) inherit(start *Model) {
	earlier := start.statistics.on(s.grid, start.interpolation())
	s.input, s.target, s.gaps.Flagged = earlier.input, earlier.target, earlier.gaps.Flagged
	s.gaps.Accepted = s.gaps.Accepted || earlier.gaps.Accepted
	s.low, s.high = slices.Clone(s.low), slices.Clone(s.high)
	s.widenRange(slices.Concat(earlier.low, earlier.high))
	state := Statistics{low: slices.Clone(s.step.low), high: slices.Clone(s.step.high)}
	state.widenRange(slices.Concat(earlier.step.low, earlier.step.high))
	s.step, s.gaps.InState = stepStatistics{earlier.step.change, state.low, state.high}, earlier.gaps.InState
}

// on moves the statistics to another grid.
func (s Statistics) on(g grid.Grid, how datasets.Interpolation) Statistics {
	move := func(n Normaliser, channels int) Normaliser {
		if len(n.Mean) == channels {
			return n
		}
		each := func(values []float64) []float64 {
			return s.moved(datasets.Fields{Grid: s.grid, Channels: channels, Values: values}, g, how).Values
		}
		return Normaliser{each(n.Mean), each(n.Scale)}
	}
	s.input, s.target = move(s.input, len(s.low)), move(s.target, s.outputs())
	s.mean, s.seen, s.grid = s.moved(s.mean, g, how), s.moved(s.seen, g, how), g
	return s
}

// moved leaves a field without values as it is.
func (s Statistics) moved(f datasets.Fields, onto grid.Grid, how datasets.Interpolation) datasets.Fields {
	if f.Values == nil {
		return f
	}
	if s.timeline == nil {
		return f.Interpolate(onto, how)
	}
	axis, instant := s.timeline.Axis, slices.Clone(onto)
	f = f.Cut(axis, 0, 1)
	instant[axis] = f.Grid[axis]
	return f.Interpolate(instant, how).Repeated(axis, onto[axis])
}

// withoutUnseen makes the cells missing in which training never had an input, such as land,
// since the operator has not learned what to make of a value there.
func (s Statistics) withoutUnseen(inputs datasets.Fields) datasets.Fields {
	if s.seen.Values == nil {
		return inputs
	}
	inputs.Values = slices.Clone(inputs.Values)
	for at := range inputs.Values {
		if math.IsNaN(s.seen.Values[at%len(s.seen.Values)]) {
			inputs.Values[at] = math.NaN()
		}
	}
	return inputs
}

func (s Statistics) encode(inputs datasets.Fields) []float64 {
	return s.gaps.flag(inputs, s.input.encode(inputs.Values))
}
