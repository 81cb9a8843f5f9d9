package pde

import "github.com/wlno/wlno/datasets/grid"

// u_t + u u_x = −u_xx − u_xxxx is chaotic on this period: nearby states part by a factor e in some 12 units of time.
const (
	kuramotoPeriod, kuramotoInterval = 64.0, 1.0
	kuramotoPoints, kuramotoSubsteps = 128, 16
	// A trajectory starts after that many intervals, by when it has forgotten how it was drawn.
	kuramotoWarmUp = 40
)

func kuramotoSivashinskyProblem() Problem {
	return Problem{
		Name: "kuramoto-sivashinsky", Grid: grid.Grid{{Points: 128, Step: kuramotoPeriod / 128}}, AxisNames: []string{"x"},
		Frames: grid.Axis{Points: 101, Step: kuramotoInterval}, Counts: [3]int{30, 5, 5},
		Symmetries: []grid.Symmetry{grid.Shift1, grid.OddFlip1}, periodic: [2]bool{true}, newSampler: newKuramotoSampler,
	}
}

func newKuramotoSivashinsky(points int, period, dt float64) *burgers {
	return newConvection(points, period, dt, func(k float64) float64 { return k*k - k*k*k*k })
}

func newKuramotoSampler(g grid.Grid, options Options) sampler {
	solver, points := newKuramotoSivashinsky(kuramotoPoints, kuramotoPeriod, kuramotoInterval/kuramotoSubsteps), g[0].Points
	return func(split Split, index int, _, u []float64) {
		random, state := options.stream(split, index), make([]complex128, kuramotoPoints/2+1)
		for k := 1; k <= 10; k++ { // the waves that grow
			state[k] = times(0.1, complex(random.NormFloat64(), random.NormFloat64()))
		}
		solver.advance(state, kuramotoWarmUp*kuramotoSubsteps)
		for first := 0; first < len(u); first += points {
			values := solver.values(state)
			for n := range points {
				u[first+n] = values[n*kuramotoPoints/points]
			}
			solver.advance(state, kuramotoSubsteps)
		}
	}
}
