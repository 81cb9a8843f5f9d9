package figures

import (
	"math"
	"testing"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
)

func TestAWavesVarianceLiesInItsRing(t *testing.T) {
	f := datasets.Fields{Grid: grid.Grid{{Points: 12, Step: 1}, {Points: 16, Step: 1}}, Channels: 2}
	f.Values = testkit.Fill(func(at []int) float64 {
		return 7 + float64(2*at[2])*math.Sin(2*math.Pi*(3*float64(at[0])/12-4*float64(at[1])/16))
	}, 12, 16, 2).Values
	testkit.Close(t, "the spectrum", spectrum(f, 1, []bool{true, true}), []float64{0, 0, 0, 0, 0, 2, 0, 0, 0}, 1e-12)
}
