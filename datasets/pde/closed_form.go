package pde

import (
	"math"

	"github.com/wlno/wlno/datasets/grid"
)

// decayingWave is u = A·exp(−bt)·sin πx with the source f = (1 − π²)u + reaction·u².
// Training has b = 0.05 and A = 0.05, 0.10, …. Validation and test have b = 1 and
// share out 180 shuffled amplitudes from firstUnseen on.
func decayingWave(firstUnseen, reaction float64) func(grid.Grid, Options) sampler {
	const spacing, unseen, validation = 0.05, 180, 50
	return func(g grid.Grid, options Options) sampler {
		order := options.stream(Validation, 0).Perm(unseen)
		return func(split Split, index int, f, u []float64) {
			amplitude, decay := spacing*float64(index+1), 0.05
			if split == Test {
				index += validation
			}
			if split != Train {
				amplitude, decay = firstUnseen+spacing*float64(order[index]), 1
			}
			for n := range u {
				x, t := g[0].At(n/g[1].Points), g[1].At(n%g[1].Points)
				u[n] = amplitude * math.Exp(-decay*t) * math.Sin(math.Pi*x)
				f[n] = (1-math.Pi*math.Pi)*u[n] + reaction*u[n]*u[n]
			}
		}
	}
}
