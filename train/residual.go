package train

import (
	"fmt"
	"math"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/pde"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// residual measures how far fields u are from solving a benchmark's equation for inputs
// f. Both are (sample, row, column) in physical units, and the result is (sample, 1, 1).
//
// The norm is weak: it tests the equation against waves, each divided by its frequency.
// Point by point, jumps in a coefficient and shocks would drown everything else.
type residual interface {
	norm(f, u *tw.Tensor) *tw.Tensor
	tensors() []*tw.Tensor
}

func checkResidual(problemName string, plan *datasets.Plan) error {
	problem, err := pde.Find(problemName)
	if err != nil {
		return err
	}
	bothAxes := problemName == "darcy" // Burgers' time axis may end anywhere
	if !problem.Covers(plan.Grid, 0) || bothAxes && !problem.Covers(plan.Grid, 1) || min(plan.Grid[0].Points, plan.Grid[1].Points) < 3 {
		return fmt.Errorf("train.residual_weight needs 3 points or more that span the domain of %s uniformly, and the %v grid has not: "+
			"use another stride, or set it to 0", problemName, plan.Grid)
	}
	if plan.Inputs != 1 || plan.Outputs != 1 {
		return fmt.Errorf("train.residual_weight needs one input and one target channel, not %d and %d: set it to 0", plan.Inputs, plan.Outputs)
	}
	return nil
}

func newResidual(problem string, m *surrogate.Model) residual {
	backend, g := m.Operator().Backend(), m.Grid()
	if problem == "darcy" {
		return newDarcyResidual(backend, g[0].Points, g[1].Points)
	}
	return newBurgersResidual(backend, g[0].Points, g[1].Step, pde.BurgersViscosity)
}

func tabulate(backend tw.Backend, rows, columns int, entry func(row, column int) float64) *tw.Tensor {
	values := make([]float64, rows*columns)
	for n := range values {
		values[n] = entry(n/columns, n%columns)
	}
	return backend.Tensor(values, rows, columns)
}

// darcyResidual is that of −∇·(a∇u) = 1 inside the unit square, relative to that of u = 0.
type darcyResidual struct {
	sines   [2]*tw.Tensor // (wave, inner point)
	weights *tw.Tensor    // (wave, wave)
}

func newDarcyResidual(backend tw.Backend, rows, columns int) darcyResidual {
	var d darcyResidual
	for axis, points := range []int{rows, columns} {
		d.sines[axis] = tabulate(backend, points-2, points-2, func(wave, point int) float64 {
			return math.Sin(math.Pi * float64((wave+1)*(point+1)) / float64(points-1))
		})
	}
	d.weights = tabulate(backend, rows-2, columns-2, func(j, k int) float64 { return 1 / math.Hypot(float64(j+1), float64(k+1)) })
	d.weights = d.weights.Div(d.weakNorm(d.weights.Scale(0).Shift(1).Reshape(1, rows-2, -1)).Reshape())
	return d
}

func (d darcyResidual) weakNorm(inner *tw.Tensor) *tw.Tensor {
	return d.sines[0].MatMul(inner).MatMul(d.sines[1]).Mul(d.weights).Norm(1, 2)
}

func (d darcyResidual) norm(a, u *tw.Tensor) *tw.Tensor { return d.weakNorm(divergence(a, u).Shift(1)) }

func (d darcyResidual) tensors() []*tw.Tensor { return append(d.sines[:], d.weights) }

// divergence is ∇·(a∇u) at the inner points, by the solver's five-point stencil.
func divergence(a, u *tw.Tensor) *tw.Tensor {
	along := func(axis, across int) *tw.Tensor {
		steps := float64(u.Size(axis) - 1)
		flux := midpoints(a, axis).Mul(differences(u, axis))
		return differences(flux, axis).Narrow(across, 1, u.Size(across)-2).Scale(steps * steps)
	}
	return along(1, 2).Add(along(2, 1))
}

func midpoints(v *tw.Tensor, axis int) *tw.Tensor {
	steps := v.Size(axis) - 1
	return v.Narrow(axis, 1, steps).Add(v.Narrow(axis, 0, steps)).Scale(0.5)
}

// burgersResidual is that of u_t + (u²/2)_x = ν u_xx with period 1, relative to the size of
// the initial field. For each wave φ it is ∫ φ u_t − φ_x u²/2 − ν φ_xx u, midway between
// frames. The first frame is the input's, since the target's may be zeroed.
type burgersResidual struct{ ofChange, ofSquare, ofValue *tw.Tensor } // (wave, point)

func newBurgersResidual(backend tw.Backend, points int, timeStep, viscosity float64) burgersResidual {
	derivative := func(order, factor float64) *tw.Tensor { // of 1, sin, cos, sin 2, …, below the Nyquist frequency
		return tabulate(backend, points-1+points%2, points, func(wave, point int) float64 {
			k := float64((wave + 1) / 2)
			phase := 2*math.Pi*k*float64(point)/float64(points) + (order-float64(wave%2))*math.Pi/2
			return factor * math.Pow(2*math.Pi*k, order) * math.Cos(phase) / math.Hypot(1, k) / math.Sqrt(float64(points))
		})
	}
	return burgersResidual{derivative(0, 1/timeStep), derivative(1, -0.5), derivative(2, -viscosity)}
}

func (b burgersResidual) norm(f, u *tw.Tensor) *tw.Tensor {
	u = tw.Cat(2, f.Narrow(2, 0, 1), u.Narrow(2, 1, u.Size(2)-1))
	tested := b.ofChange.MatMul(differences(u, 2)).Add(b.ofSquare.MatMul(midpoints(u.Mul(u), 2))).Add(b.ofValue.MatMul(midpoints(u, 2)))
	return tested.Norm(1, 2).Div(f.Norm(1, 2))
}

func (b burgersResidual) tensors() []*tw.Tensor {
	return []*tw.Tensor{b.ofChange, b.ofSquare, b.ofValue}
}

// physics adds a residual to the loss. It needs the fields in their own units.
type physics struct {
	residual
	weight      float64
	scale, mean *tw.Tensor // the target's normaliser: (row, column, 1), or a single number
}

func newPhysics(problem string, weight float64, m *surrogate.Model) *physics {
	backend, target, shape := m.Operator().Backend(), m.TargetNormaliser(), []int{1}
	if len(target.Mean) > 1 {
		shape = append(m.Grid().Shape(), 1)
	}
	return &physics{newResidual(problem, m), weight, backend.Tensor(target.Scale, shape...), backend.Tensor(target.Mean, shape...)}
}

// loss is summed over the samples, whose normalised predictions are y.
func (p *physics) loss(y, input *tw.Tensor) *tw.Tensor {
	return p.norm(input.Select(3, 0), y.Mul(p.scale).Add(p.mean).Select(3, 0)).Sum().Scale(p.weight).Reshape()
}

func (p *physics) tensors() []*tw.Tensor { return append(p.residual.tensors(), p.scale, p.mean) }
