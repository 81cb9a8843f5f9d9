package datasets

import (
	"math"

	"github.com/wlno/wlno/datasets/grid"
)

// Resample interpolates onto another grid, by cubics through the four nearest
// points of each axis. Beyond the ends it continues the last straight line.
func (f Fields) Resample(onto grid.Grid) Fields {
	if f.Grid.Equal(onto) {
		return Fields{onto, f.Channels, f.Values}
	}
	across := resampleAxis(f.Values, f.Grid[1], onto[1], f.Channels)
	return Fields{onto, f.Channels, resampleAxis(across, f.Grid[0], onto[0], onto[1].Points*f.Channels)}
}

// resampleAxis works on the middle axis of (any, from.Points, inner).
func resampleAxis(values []float64, from, onto grid.Axis, inner int) []float64 {
	outer := len(values) / (from.Points * inner)
	result := make([]float64, outer*onto.Points*inner)
	for point := range onto.Points {
		position, order := (onto.At(point)-from.Start)/from.Step, min(4, from.Points)
		if position < 0 || position > float64(from.Points-1) {
			order = 2
		}
		first := min(max(int(math.Floor(position))+1-order/2, 0), from.Points-order)
		for node := first; node < first+order; node++ {
			weight := 1.0
			for other := first; other < first+order; other++ {
				if other != node {
					weight *= (position - float64(other)) / float64(node-other)
				}
			}
			for block := range outer {
				sums := result[(block*onto.Points+point)*inner:]
				for n, value := range values[(block*from.Points+node)*inner:][:inner] {
					sums[n] += weight * value
				}
			}
		}
	}
	return result
}
