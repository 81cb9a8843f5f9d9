package pde

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/wlno/wlno/datasets/grid"
)

const darcyPoints, darcyTolerance = 421, 1e-8

// darcy solves −∇·(a∇u) = f on the unit square with u = 0 on the boundary, by
// conjugate gradients with a multigrid cycle as the preconditioner. Fields are
// n×n and include the boundary.
type darcy struct {
	finest                *level
	u, direction, product []float64
}

func newDarcy(n int) *darcy {
	return &darcy{newLevel(n), make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)}
}

// solve returns u, valid until the next call, once the residual has fallen by tolerance.
func (d *darcy) solve(a, f []float64, tolerance float64) (u []float64, iterations int) {
	top := d.finest
	top.setCoefficient(a)
	residual, smoothed := top.source, top.solution
	clear(residual)
	top.forRows(func(first, end int) {
		floats.ScaleTo(residual[first:end], 1/float64((top.n-1)*(top.n-1)), f[first:end])
	})
	clear(d.u)
	clear(d.direction)
	goal, previous := tolerance*tolerance*floats.Dot(residual, residual), 1.0
	for ; floats.Dot(residual, residual) > goal; iterations++ {
		top.cycle()
		current := floats.Dot(residual, smoothed)
		floats.AddScaledTo(d.direction, smoothed, current/previous, d.direction)
		top.apply(d.direction, d.product)
		step := current / floats.Dot(d.direction, d.product)
		floats.AddScaled(d.u, step, d.direction)
		floats.AddScaled(residual, -step, d.product)
		previous = current
	}
	return d.u, iterations
}

// permeability draws a = 12 where a Gaussian field is not negative, and 3 elsewhere.
type permeability struct{ cosines, spectrum, half, field *mat.Dense }

func newPermeability(n int) *permeability {
	square := func() *mat.Dense { return mat.NewDense(n, n, nil) }
	p := &permeability{square(), square(), square(), square()}
	p.cosines.Apply(func(point, k int, _ float64) float64 { // the inverse orthonormal DCT
		return math.Sqrt(float64(1+min(k, 1))/float64(n)) * math.Cos(math.Pi*float64(k)*(float64(point)+0.5)/float64(n))
	}, p.cosines)
	return p
}

func (p *permeability) draw(random *rand.Rand) []float64 {
	p.spectrum.Apply(func(j, k int, _ float64) float64 {
		return random.NormFloat64() / (math.Pi*math.Pi*float64(j*j+k*k) + 9)
	}, p.spectrum)
	p.spectrum.Set(0, 0, 0)
	p.half.Mul(p.cosines, p.spectrum)
	p.field.Mul(p.half, p.cosines.T())
	a := p.field.RawMatrix().Data
	for n, value := range a {
		if a[n] = 3; value >= 0 {
			a[n] = 12
		}
	}
	return a
}

func newDarcySampler(g grid.Grid, options Options) sampler {
	solver, medium := newDarcy(darcyPoints), newPermeability(darcyPoints)
	source := slices.Repeat([]float64{1}, darcyPoints*darcyPoints)
	points := g[0].Points
	stride := (darcyPoints - 1) / (points - 1)
	return func(split Split, index int, input, target []float64) {
		a := medium.draw(options.stream(split, index))
		u, _ := solver.solve(a, source, darcyTolerance)
		for n := range input {
			fine := stride * (n/points*darcyPoints + n%points)
			input[n], target[n] = a[fine], u[fine]
		}
	}
}
