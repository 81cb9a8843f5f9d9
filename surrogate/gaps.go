package surrogate

import (
	"maps"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
)

// gaps is what a model knows of missing inputs.
type gaps struct {
	// Accepted says that inputs may have missing cells.
	Accepted bool `json:"accepted"`
	// Trained lists the input channels that had some in training. For each of Flagged, which is the same list
	// unless training started from another model, the operator takes a further channel: 1 in those cells, and 0 elsewhere.
	Trained []int `json:"trained"`
	Flagged []int `json:"flagged"`
	// Bridged lists, for each target channel, the input channels in whose gaps training had
	// targets. In the gaps of all others, as in an obstacle, there is nothing to predict.
	Bridged [][]int `json:"bridged"`
	// InState says that the state of a model that steps had missing cells. The operator then takes a flag for each of its channels.
	InState bool `json:"in_state,omitempty"`
}

// gapCensus has an entry for each input channel that was ever missing: the target channels that were there meanwhile.
type gapCensus map[int][]bool

func (c *gapCensus) add(pairs datasets.Pairs) {
	f, u := pairs.Input, pairs.Target
	if *c == nil {
		*c = gapCensus{}
	}
	for at, value := range f.Values {
		if !math.IsNaN(value) {
			continue
		}
		present := (*c)[at%f.Channels]
		if present == nil {
			present = make([]bool, u.Channels)
			(*c)[at%f.Channels] = present
		}
		for channel, target := range u.Values[at/f.Channels*u.Channels:][:u.Channels] {
			present[channel] = present[channel] || !math.IsNaN(target)
		}
	}
}

func (c gapCensus) gaps(outputs int) gaps {
	g := gaps{Accepted: len(c) > 0, Trained: slices.Sorted(maps.Keys(c)), Bridged: make([][]int, outputs)}
	g.Flagged = g.Trained
	for _, input := range g.Trained {
		for target, present := range c[input] {
			if present {
				g.Bridged[target] = append(g.Bridged[target], input)
			}
		}
	}
	return g
}

func (g gaps) fits(inputs, outputs int) bool {
	outside := func(channel int) bool { return channel < 0 || channel >= inputs }
	return inputs >= 0 && len(g.Bridged) == outputs && !slices.ContainsFunc(slices.Concat(g.Flagged, slices.Concat(g.Bridged...)), outside)
}

// flag adds the flags to encoded inputs.
func (g gaps) flag(inputs datasets.Fields, encoded []float64) []float64 {
	if len(g.Flagged) == 0 || len(encoded) == 0 {
		return encoded
	}
	flagged := make([]float64, 0, len(encoded)/inputs.Channels*(inputs.Channels+len(g.Flagged)))
	for start := 0; start < len(encoded); start += inputs.Channels {
		flagged = append(flagged, encoded[start:start+inputs.Channels]...)
		for _, channel := range g.Flagged {
			flag := 0.0
			if math.IsNaN(inputs.Values[start+channel]) {
				flag = 1
			}
			flagged = append(flagged, flag)
		}
	}
	return flagged
}

// blank puts NaN where there is nothing to predict: in the gaps of inputs that a target does not
// bridge, and where the mean target is missing. Unless that mean is exact, as it is on the grid on which
// the operator ran, it yields to the inputs' gaps, which have the finer outline.
func (g gaps) blank(inputs, outputs datasets.Fields, mean []float64, exact bool) {
	if !g.Accepted && !slices.ContainsFunc(mean, math.IsNaN) {
		return
	}
	for channel := range outputs.Channels {
		var needed []int
		outlined := false
		for input := range inputs.Channels {
			if !slices.Contains(g.Bridged[channel], input) {
				needed, outlined = append(needed, input), outlined || slices.Contains(g.Trained, input)
			}
		}
		byMean := mean != nil && (exact || !outlined)
		for point := range len(outputs.Values) / outputs.Channels {
			at := point*outputs.Channels + channel
			if byMean && math.IsNaN(mean[at%len(mean)]) ||
				slices.ContainsFunc(needed, func(input int) bool { return math.IsNaN(inputs.Values[point*inputs.Channels+input]) }) {
				outputs.Values[at] = math.NaN()
			}
		}
	}
}
