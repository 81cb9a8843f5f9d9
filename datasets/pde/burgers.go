package pde

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/wlno/wlno/datasets/grid"
)

// burgers solves u_t + u u_x = L u on a period, where the linear part is ν u_xx in Burgers' own equation. Its
// state is the coefficients û_k, k ≥ 0, of u = Σ û_k exp(2πikx/period).
type burgers struct {
	*stepper
	fft   *fourier.FFT
	field []float64
}

// BurgersViscosity is the benchmark's ν.
const BurgersViscosity = 0.001

const burgersPoints, burgersSubsteps = 1024, 20

func newBurgers(points int, viscosity, dt float64) *burgers {
	return newConvection(points, 1, dt, func(wavenumber float64) float64 { return -viscosity * (wavenumber * wavenumber) })
}

// newConvection takes the rate at which the linear part lets each wave grow.
func newConvection(points int, period, dt float64, growth func(wavenumber float64) float64) *burgers {
	b := &burgers{fft: fourier.NewFFT(points), field: make([]float64, points)}
	linear := make([]float64, points/2+1)
	for k := range linear {
		linear[k] = growth(twoPi * float64(k) / period)
	}
	b.stepper = newStepper(dt, linear, func(rate, state []complex128) {
		for n, u := range b.values(state) {
			b.field[n] = u * u
		}
		b.fft.Coefficients(rate, b.field)
		for k := range rate { // −(u²/2)_x
			rate[k] *= complex(0, -math.Pi*float64(k)/float64(points)/period)
		}
		rate[points/2] = 0
	})
	return b
}

// values is u on the solver's grid, valid until the next call.
func (b *burgers) values(state []complex128) []float64 { return b.fft.Sequence(b.field, state) }

// trajectory fills (point, frame), starting with the state as it is.
func (b *burgers) trajectory(state []complex128, points, frames int, u []float64) {
	for frame := range frames {
		if frame > 0 {
			b.advance(state, burgersSubsteps)
		}
		values := b.values(state)
		for n := range points {
			u[n*frames+frame] = values[n*len(values)/points]
		}
	}
}

func newBurgersSampler(g grid.Grid, options Options) sampler {
	solver := newBurgers(burgersPoints, BurgersViscosity, g[1].Step/burgersSubsteps)
	frames := g[1].Points
	return func(split Split, index int, f, u []float64) {
		random := options.stream(split, index)
		state := make([]complex128, burgersPoints/2+1)
		for k := 1; k < burgersPoints/2; k++ {
			variance := 49 * 49 * math.Pow(math.Pow(twoPi*float64(k), 2)+49, -2.5)
			state[k] = times(math.Sqrt(variance/2), complex(random.NormFloat64(), random.NormFloat64()))
		}
		solver.trajectory(state, g[0].Points, frames, u)
		for n := range f {
			f[n] = u[n-n%frames]
		}
		for n := 0; options.ZeroFirstFrame && n < len(u); n += frames {
			u[n] = 0
		}
	}
}
