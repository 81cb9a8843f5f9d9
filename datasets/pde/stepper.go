package pde

import "math"

const twoPi = 2 * math.Pi

// stepper advances a spectrum by v' = linear·v + nonlinear(v), with the classical
// fourth-order Runge-Kutta scheme and the linear part as an integrating factor.
type stepper struct {
	dt        float64
	halfDecay []float64
	nonlinear func(rate, state []complex128)
	k         [4][]complex128
	trial     []complex128
}

func newStepper(dt float64, linear []float64, nonlinear func(rate, state []complex128)) *stepper {
	s := &stepper{dt: dt, nonlinear: nonlinear, trial: make([]complex128, len(linear))}
	for _, rate := range linear {
		s.halfDecay = append(s.halfDecay, math.Exp(rate*dt/2))
	}
	for n := range s.k {
		s.k[n] = make([]complex128, len(linear))
	}
	return s
}

func (s *stepper) advance(v []complex128, steps int) {
	a, b, c, d := s.k[0], s.k[1], s.k[2], s.k[3]
	for range steps {
		s.nonlinear(a, v)
		for n, e := range s.halfDecay {
			s.trial[n] = times(e, v[n]+times(s.dt/2, a[n]))
		}
		s.nonlinear(b, s.trial)
		for n, e := range s.halfDecay {
			s.trial[n] = times(e, v[n]) + times(s.dt/2, b[n])
		}
		s.nonlinear(c, s.trial)
		for n, e := range s.halfDecay {
			s.trial[n] = times(e*e, v[n]) + times(s.dt*e, c[n])
		}
		s.nonlinear(d, s.trial)
		for n, e := range s.halfDecay {
			v[n] = times(e*e, v[n]) + times(s.dt/6, times(e*e, a[n])+times(2*e, b[n]+c[n])+d[n])
		}
	}
}

func times(factor float64, z complex128) complex128 { return complex(factor*real(z), factor*imag(z)) }
