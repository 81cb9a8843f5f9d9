package train

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"iter"
	"math"
	"slices"
	"unsafe"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/surrogate"
)

// survey is what reading all samples before training finds. So a bad value in any split is
// refused before the first step.
type survey struct {
	statistics surrogate.Statistics
	// fingerprints identify the data: the training and validation samples, and the test samples.
	fingerprints fingerprints
	// floors and validationFloors are the least norms that each target channel counts as having.
	floors, validationFloors []float64
	// masked says whether any training target is missing, and scored counts the values of a
	// training sample that are neither missing nor given, on average.
	masked bool
	scored float64
	// For a model that steps: each channel's typical change over a step, and those that keep their mean.
	change    []float64
	conserved []int
	// validation and test are its held-out rollouts.
	validation, test surrogate.Rollouts
}

type fingerprints struct {
	Data string `json:"data"`
	Test string `json:"test_data,omitempty"` // which wlno 0.1 did not keep
}

// census counts what one split holds.
type census struct {
	name            string
	norms           []float64 // (sample, channel)
	scored          int
	flat            []int  // the samples whose target is one number, other than 0, all over
	empty           []bool // for each frame: whether its state is missing throughout
	inputs, targets missingCells
}

// missingCells counts them in all, and in the sample with the fewest.
type missingCells struct{ all, least, values int }

func (m *missingCells) add(f datasets.Fields) {
	for n := range f.Samples() {
		count := 0
		for _, value := range f.Slice(n, 1).Values {
			if math.IsNaN(value) {
				count++
			}
		}
		if m.values == 0 || count < m.least {
			m.least = count
		}
		m.all, m.values = m.all+count, m.values+f.SampleSize()
	}
}

func (c *census) add(pairs datasets.Pairs, recipe datasets.Description) {
	u := pairs.Target
	scored := recipe.Scored(u.Grid, u.Channels)
	for n := 0; n < u.Samples() && recipe.Stepping == nil; n++ { // a state may well start so
		if values := u.Slice(n, 1).Values; values[0] != 0 && !slices.ContainsFunc(values, func(value float64) bool { return value != values[0] }) {
			c.flat = append(c.flat, len(c.norms)/u.Channels+n)
		}
	}
	for n := 0; n < u.Samples() && recipe.Stepping != nil; n++ {
		c.empty = append(c.empty, !slices.ContainsFunc(u.Slice(n, 1).Values, func(value float64) bool { return !math.IsNaN(value) }))
	}
	c.norms = append(c.norms, u.ScoredNorms(scored)...)
	for values := range slices.Chunk(u.Values, u.SampleSize()) {
		for at, value := range values {
			if scored[at] && !math.IsNaN(value) {
				c.scored++
			}
		}
	}
	c.inputs.add(pairs.Input)
	c.targets.add(u)
}

// twoPasses goes through a split, showing the census its first pass. The hash gets all inputs
// in that one, and all targets in the second.
func twoPasses(ctx context.Context, data *datasets.Data, split datasets.Samples, c *census, sum hash.Hash, report datasets.Reporter) iter.Seq2[datasets.Pairs, error] {
	seen := 0
	return func(yield func(datasets.Pairs, error) bool) {
		for pairs, err := range split.Blocks() {
			if err == nil {
				err = ctx.Err()
			}
			hashed := pairs.Target.Values
			if err == nil && seen < split.Count {
				if hashed = pairs.Input.Values; seen == 0 && c.name == "training" {
					warnOfSuspectValues(pairs, data.Description, report)
				}
				c.add(pairs, data.Description)
			}
			sum.Write(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(hashed))), 8*len(hashed)))
			if seen += pairs.Samples(); report.Progress != nil && pairs.Samples() < split.Count {
				report.Progress("reading the "+c.name+" samples", seen, 2*split.Count)
			}
			if !yield(pairs, err) {
				return
			}
		}
	}
}

func surveyOf(ctx context.Context, config configs.Config, data *datasets.Data, report datasets.Reporter) (s survey, err error) {
	training, validation, test := &census{name: "training"}, &census{name: "validation"}, &census{name: "test"}
	sums := []hash.Hash{sha256.New(), sha256.New()}
	blocks := twoPasses(ctx, data, data.Train, training, sums[0], report)
	if s.statistics, err = surrogate.Measure(blocks, config.Train.NormaliseInput, config.Train.NormaliseTarget, data.Timeline); err != nil {
		return s, err
	}
	if data.Stepping != nil {
		if err := s.measureSteps(config, data, report); err != nil {
			return s, err
		}
	}
	for n, c := range []*census{validation, test} {
		split := []datasets.Samples{data.Validation, data.Test}[n]
		blocks := twoPasses(ctx, data, split, c, sums[n], report)
		for pass := 0; pass < 2 && split.Count > 0; pass++ {
			for _, err := range blocks {
				if err != nil {
					return s, err
				}
			}
		}
	}
	// Generated data goes by its settings instead, as its last bits differ between kinds of CPU.
	if s.fingerprints.Data = data.Origin; len(config.Data.Files) > 0 {
		s.fingerprints = fingerprints{fmt.Sprintf("sha256:%x", sums[0].Sum(nil)), fmt.Sprintf("sha256:%x", sums[1].Sum(nil))}
	}
	names := data.TargetNames(data.Train.Outputs)
	for _, c := range []*census{training, validation, test} {
		if len(c.norms) > 0 && slices.Max(c.norms) == 0 {
			advice := "if the samples are sorted, add -set data.shuffle=true"
			if data.Timeline != nil && data.Timeline.Record {
				advice = "give that split a longer stretch of the record"
			}
			return s, fmt.Errorf("the target %q is zero or missing in every %s sample, so there is no error to measure: "+
				"check the array with `wlno inspect`, or %s", data.Target, c.name, advice)
		}
		if c.inputs.all > 0 || c.targets.all > 0 && data.Stepping != nil {
			s.statistics.AcceptGaps()
		}
		c.tell(names, data.Stepping != nil, report)
	}
	if data.Stepping != nil {
		s.validation, s.test = rolloutsOf(config, data.Description, data.Validation, validation.empty), rolloutsOf(config, data.Description, data.Test, test.empty)
		if data.Test.Count > 0 && (s.validation.Starts == nil || s.test.Starts == nil) {
			return s, errors.New("the held-out frames are too often empty for a rollout to start: fill them, or hold out more")
		}
	}
	s.masked, s.scored = training.targets.all > 0, float64(training.scored)/float64(data.Train.Count)
	if config.Train.ResidualWeight > 0 && training.inputs.all+training.targets.all > 0 {
		return s, errors.New("train.residual_weight needs whole fields, but some cells are missing: set it to 0")
	}
	s.floors, s.validationFloors = make([]float64, len(names)), make([]float64, len(names))
	for channel := 0; config.Train.LimitWeakSamples && channel < len(names); channel++ {
		norms := oneChannel(training.norms, channel, len(names))
		s.floors[channel] = weakFloor(norms)
		s.validationFloors[channel] = max(s.floors[channel], weakFloor(append(oneChannel(validation.norms, channel, len(names)), norms...)))
		if floor := s.validationFloors[channel]; floor > 0 {
			report.Notef("some samples of %q are far weaker than the rest, so the loss and the history take each norm to be at least %.3g; "+
				"the final scores do not", names[channel], floor)
		}
	}
	return s, nil
}

func (c *census) tell(names []string, frames bool, report datasets.Reporter) {
	if len(c.flat) > 0 {
		report.Warnf("%d of the %s samples have a target that is one number all over, as samples that were never written do; the first is sample %d (counting from 0)",
			len(c.flat), c.name, c.flat[0])
	}
	for n, missing := range []missingCells{c.inputs, c.targets} {
		samples := len(c.norms) / len(names)
		if missing.all == 0 {
			continue
		}
		sample, target := "sample", "target"
		if frames {
			sample, target = "frame", "state's"
		}
		where := "the same number in each " + sample
		if missing.all != missing.least*samples {
			where = "more in some " + sample + "s than in others"
		}
		tell := report.Notef
		if 2*missing.all > missing.values {
			tell, where = report.Warnf, where+", and `wlno inspect` shows in which arrays; if that is more than you expect, check their valid_range"
		}
		tell("%s: %.3g%% of the %s values are missing and masked, %s",
			c.name, 100*float64(missing.all)/float64(missing.values), []string{"input", target}[n], where)
	}
	for channel, name := range names {
		norms := oneChannel(c.norms, channel, len(names))
		if first := slices.Index(norms, 0); first >= 0 && !frames { // a state may start from rest
			count := len(norms) - len(slices.DeleteFunc(slices.Clone(norms), func(norm float64) bool { return norm == 0 }))
			report.Warnf("%d of the %d %s samples have no relative error in %q, which is zero or missing throughout them; the first is sample %d (counting from 0)",
				count, len(norms), c.name, name, first)
		}
	}
}

func oneChannel(values []float64, channel, channels int) (own []float64) {
	for at := channel; at < len(values); at += channels {
		own = append(own, values[at])
	}
	return own
}
