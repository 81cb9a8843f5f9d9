package surrogate

import (
	"math"
	"slices"
)

// Normaliser holds a mean and a deviation for each channel, or for each channel of
// each point. It works in float64, so a channel of 1e4 ± 0.1 keeps its digits. A
// deviation of 0 marks a constant: it encodes as 0 and decodes as the mean.
type Normaliser struct{ Mean, Scale []float64 }

// moments finds means in one pass over the values and deviations in a second. It skips NaN.
type moments struct {
	counts, origins, sums, squares []float64
	means                          []float64 // NaN where nothing was seen
}

func newMoments(size int) *moments {
	return &moments{counts: make([]float64, size), origins: make([]float64, size), sums: make([]float64, size), squares: make([]float64, size)}
}

func (m *moments) addToMeans(values []float64) {
	for group := range slices.Chunk(values, max(len(m.counts), 1)) {
		for k, value := range group {
			if math.IsNaN(value) {
				continue
			}
			if m.counts[k]++; m.counts[k] == 1 {
				m.origins[k] = value
			}
			m.sums[k] += value - m.origins[k] // exactly 0 for a constant
		}
	}
}

func (m *moments) settleMeans() {
	for k, origin := range m.origins {
		m.means = append(m.means, origin+m.sums[k]/m.counts[k])
	}
}

func (m *moments) addToDeviations(values []float64) {
	for group := range slices.Chunk(values, max(len(m.counts), 1)) {
		for k, value := range group {
			if !math.IsNaN(value) {
				m.squares[k] += (value - m.means[k]) * (value - m.means[k])
			}
		}
	}
}

// normaliser has 0 and 0 where nothing was seen.
func (m *moments) normaliser() Normaliser {
	n := Normaliser{make([]float64, len(m.means)), make([]float64, len(m.means))}
	for k, mean := range m.means {
		if m.counts[k] == 0 {
			continue
		}
		if n.Mean[k], n.Scale[k] = mean, math.Sqrt(m.squares[k]/m.counts[k]); n.Scale[k] <= 1e-13*math.Abs(mean) {
			n.Scale[k] = 0
		}
	}
	return n
}

// normaliserOf is of the kind "none", "channel" or "point".
func normaliserOf(kind string, byChannel, byPoint *moments) Normaliser {
	channels := byChannel.normaliser()
	switch kind {
	case "none":
		return Normaliser{make([]float64, len(channels.Mean)), slices.Repeat([]float64{1}, len(channels.Mean))}
	case "channel":
		return channels
	}
	if len(channels.Mean) == 0 {
		return channels
	}
	points, most := byPoint.normaliser(), slices.Max(byPoint.counts)
	for k, count := range byPoint.counts {
		if count < min(most, 5) { // too rarely present to have statistics of its own
			points.Mean[k], points.Scale[k] = channels.Mean[k%len(channels.Mean)], channels.Scale[k%len(channels.Mean)]
		}
	}
	return points
}

// encode gives 0 for a missing value.
func (n Normaliser) encode(values []float64) []float64 {
	encoded := make([]float64, len(values))
	for start := 0; start < len(values); start += len(n.Mean) {
		for k, scale := range n.Scale {
			if value := values[start+k]; scale != 0 && !math.IsNaN(value) {
				encoded[start+k] = (value - n.Mean[k]) / scale
			}
		}
	}
	return encoded
}

func (n Normaliser) decodeInPlace(values []float64) {
	for start := 0; start < len(values); start += len(n.Mean) {
		for k, scale := range n.Scale {
			values[start+k] = values[start+k]*scale + n.Mean[k]
		}
	}
}
