package pde

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
)

// requireSymmetries holds a problem's list against a measure of how false a pair is, which
// must also show a symmetry that is not in the list to be false.
func requireSymmetries(t *testing.T, name string, g grid.Grid, f, u []float64, unlisted grid.Symmetry, falsity func(f, u []float64) float64) {
	problem, _ := Find(name)
	for _, s := range append(problem.Symmetries, unlisted) {
		if got := falsity(s.Apply(3, g, f), s.Apply(3, g, u)); (got < 1e-7) == (s == unlisted) {
			t.Errorf("%s: after %s, a pair is off by %g", name, s, got)
		}
	}
}

func TestDarcySymmetries(t *testing.T) {
	const n = 31
	solve := func(a []float64) []float64 {
		u, _ := newDarcy(n).solve(a, slices.Repeat([]float64{1}, n*n), 1e-11)
		return u
	}
	a := newPermeability(n).draw(Options{}.stream(Train, 0))
	requireSymmetries(t, "darcy", grid.Grid{{Points: n}, {Points: n}}, a, solve(a), grid.Shift1, func(a, u []float64) float64 {
		return testkit.Distance(u, solve(a))
	})
}

func TestBurgersSymmetries(t *testing.T) {
	const n = 64
	solve := func(f []float64) []float64 {
		solver := newBurgers(n, 0.05, 0.005)
		state := solver.fft.Coefficients(nil, floats.ScaleTo(make([]float64, n), 1.0/n, f))
		solver.advance(state, 20)
		return solver.values(state)
	}
	f := make([]float64, n)
	for k := range f {
		f[k] = math.Sin(twoPi*float64(k)/n) + 0.3*math.Cos(2*twoPi*float64(k)/n+1)
	}
	requireSymmetries(t, "burgers", grid.Grid{{Points: n}, {Points: 1}}, f, solve(f), grid.Flip1, func(f, u []float64) float64 {
		return testkit.Distance(u, solve(f))
	})
}

func TestClosedFormSymmetries(t *testing.T) {
	for name, reaction := range map[string]float64{"diffusion": 0, "reaction-diffusion": 1} {
		problem, _ := Find(name)
		f, u, _ := problem.Generate(context.Background(), Options{}, Test, 1, 1, nil)
		unlisted := map[string]grid.Symmetry{"diffusion": grid.Flip2, "reaction-diffusion": grid.Negate}[name]
		frames, decay := problem.Grid[1].Points, math.Exp(-problem.Grid[1].Step)
		requireSymmetries(t, name, problem.Grid, f, u, unlisted, func(f, u []float64) (worst float64) {
			for n := range u {
				if n%frames > 0 { // u_xx = −π²u and u_t = −u, which a step in time must show
					worst = max(worst, math.Abs(f[n]-(1-math.Pi*math.Pi)*u[n]-reaction*u[n]*u[n]), math.Abs(u[n]-decay*u[n-1]))
				}
			}
			return worst
		})
	}
}
