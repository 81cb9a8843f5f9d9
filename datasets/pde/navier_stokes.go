package pde

import (
	_ "embed"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/wlno/wlno/datasets/grid"
)

// torus transforms n×n fields on [0, 2π)². A spectrum holds the coefficients of
// exp(ik·x), in FFT order.
type torus struct {
	n      int
	fft    *fourier.CmplxFFT
	column []complex128
}

func newTorus(n int) *torus { return &torus{n, fourier.NewCmplxFFT(n), make([]complex128, n)} }

func (t *torus) wavevector(index int) (kx, ky int) {
	signed := func(k int) int { return (k+t.n/2)%t.n - t.n/2 }
	return signed(index / t.n), signed(index % t.n)
}

func (t *torus) index(kx, ky int) int { return (kx+t.n)%t.n*t.n + (ky+t.n)%t.n }

func (t *torus) alongBothAxes(values []complex128, transform func(dst, src []complex128) []complex128) {
	for row := range slices.Chunk(values, t.n) {
		transform(row, row)
	}
	for y := range t.n {
		for x := range t.n {
			t.column[x] = values[x*t.n+y]
		}
		for x, value := range transform(t.column, t.column) {
			values[x*t.n+y] = value
		}
	}
}

// sample evaluates a spectrum of another torus, no finer than this one.
func (t *torus) sample(from *torus, spectrum []complex128, field []float64) {
	values := make([]complex128, t.n*t.n)
	for n, coefficient := range spectrum {
		values[t.index(from.wavevector(n))] = coefficient
	}
	t.alongBothAxes(values, t.fft.Sequence)
	for n, value := range values {
		field[n] = real(value)
	}
}

// navierStokes solves ω_t + u·∇ω = νΔω + f, with ω = −Δψ and u = (ψ_y, −ψ_x).
type navierStokes struct {
	*stepper
	*torus
	forcing []complex128
}

const flowPoints, flowViscosity, flowTime, flowSteps = 32, 0.025, 10.0, 25

func newNavierStokes(points int, viscosity, dt float64) *navierStokes {
	size := points * points
	s := &navierStokes{torus: newTorus(points), forcing: make([]complex128, size)}
	// Two real fields share each transform, as its real and imaginary part.
	linear, toVelocity, toGradient := make([]float64, size), make([]complex128, size), make([]complex128, size)
	for n := 1; n < size; n++ {
		kx, ky := s.wavevector(n)
		x, y := float64(kx), float64(ky)
		linear[n] = -viscosity * (x*x + y*y)
		if 3*max(kx, -kx, ky, -ky) < points { // beyond that, products would alias
			toVelocity[n], toGradient[n] = times(1/(x*x+y*y), complex(x, y)), complex(-y, x)
		}
	}
	velocity := make([]complex128, size)
	s.stepper = newStepper(dt, linear, func(rate, vorticity []complex128) {
		for n, omega := range vorticity {
			velocity[n], rate[n] = toVelocity[n]*omega, toGradient[n]*omega
		}
		s.alongBothAxes(velocity, s.fft.Sequence)
		s.alongBothAxes(rate, s.fft.Sequence)
		for n, gradient := range rate {
			rate[n] = complex((real(velocity[n])*real(gradient)+imag(velocity[n])*imag(gradient))/float64(size), 0)
		}
		s.alongBothAxes(rate, s.fft.Coefficients)
		for n := range rate {
			rate[n] = s.forcing[n] - rate[n]
			if toGradient[n] == 0 {
				rate[n] = 0
			}
		}
	})
	return s
}

// flowMode is (a cos k·x + b sin k·x) / (√2·π·(9 + |k|²)²).
type flowMode struct {
	kx, ky int
	a, b   float64
}

//go:embed initial_vorticity.txt
var initialVorticityTable string

// initialVorticity has the 50 half-plane wavevectors with |k|² ≤ 32.
func initialVorticity() (modes []flowMode) {
	for line := range strings.Lines(initialVorticityTable) {
		var m flowMode
		if _, err := fmt.Sscan(line, &m.kx, &m.ky, &m.a, &m.b); err == nil {
			modes = append(modes, m)
		}
	}
	return modes
}

func (t *torus) spectrumOf(modes []flowMode) []complex128 {
	spectrum := make([]complex128, t.n*t.n)
	for _, m := range modes {
		scale := 0.5 / (math.Sqrt2 * math.Pi * math.Pow(float64(9+m.kx*m.kx+m.ky*m.ky), 2))
		spectrum[t.index(m.kx, m.ky)] = times(scale, complex(m.a, -m.b))
		spectrum[t.index(-m.kx, -m.ky)] = times(scale, complex(m.a, m.b))
	}
	return spectrum
}

func newNavierStokesSampler(g grid.Grid, options Options) sampler {
	solver, stored := newNavierStokes(flowPoints, flowViscosity, flowTime/flowSteps), newTorus(g[0].Points)
	initial := initialVorticity()
	return func(split Split, index int, f, omega []float64) {
		random, modes := options.stream(split, index), slices.Clone(initial)
		for n := range modes {
			modes[n].a, modes[n].b = random.NormFloat64(), random.NormFloat64()
		}
		solver.forcing = solver.spectrumOf(modes)
		state := solver.spectrumOf(initial)
		solver.advance(state, flowSteps)
		stored.sample(solver.torus, solver.forcing, f)
		stored.sample(solver.torus, state, omega)
	}
}
