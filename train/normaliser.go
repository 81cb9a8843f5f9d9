package train

import (
	"math"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
)

// normaliser holds a mean and a deviation for each channel, or for each channel of
// each point. It works in float64, so a channel of 1e4 ± 0.1 keeps its digits. A
// deviation of 0 marks a constant: it encodes as 0 and decodes as the mean.
type normaliser struct{ mean, scale []float64 }

func fitNormaliser(kind string, f datasets.Fields) normaliser {
	size := f.Channels
	if kind == "point" {
		size = f.SampleSize()
	}
	n := normaliser{make([]float64, size), make([]float64, size)}
	if kind == "none" {
		n.scale = slices.Repeat([]float64{1}, size)
		return n
	}
	count, origin := float64(len(f.Values)/size), f.Values[:size]
	for values := range slices.Chunk(f.Values, size) {
		for k, value := range values {
			n.mean[k] += value - origin[k] // exactly 0 for a constant
		}
	}
	for k := range n.mean {
		n.mean[k] = origin[k] + n.mean[k]/count
	}
	for values := range slices.Chunk(f.Values, size) {
		for k, value := range values {
			n.scale[k] += (value - n.mean[k]) * (value - n.mean[k])
		}
	}
	for k, squares := range n.scale {
		if n.scale[k] = math.Sqrt(squares / count); n.scale[k] <= 1e-13*math.Abs(n.mean[k]) {
			n.scale[k] = 0
		}
	}
	return n
}

func (n normaliser) encode(values []float64) []float64 {
	encoded := make([]float64, len(values))
	for start := 0; start < len(values); start += len(n.mean) {
		for k, scale := range n.scale {
			if scale != 0 {
				encoded[start+k] = (values[start+k] - n.mean[k]) / scale
			}
		}
	}
	return encoded
}

func (n normaliser) decodeInPlace(values []float64) {
	for start := 0; start < len(values); start += len(n.mean) {
		for k, scale := range n.scale {
			values[start+k] = values[start+k]*scale + n.mean[k]
		}
	}
}

// on moves pointwise statistics to another grid.
func (n normaliser) on(from, onto grid.Grid, channels int) normaliser {
	if len(n.mean) == channels {
		return n
	}
	move := func(values []float64) []float64 {
		return datasets.Fields{Grid: from, Channels: channels, Values: values}.Resample(onto).Values
	}
	return normaliser{move(n.mean), move(n.scale)}
}
