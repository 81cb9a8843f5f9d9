package models

import (
	"gonum.org/v1/gonum/integrate/quad"

	tw "github.com/wlno/wlno/torchwrap"
)

// exact is the causal convolution that the paper derives. With x counted from the start
// of each axis, and v interpolated by its Fourier series:
//
//	u[o](x) = Re Σ_ipq β[i,p,q,o] ∫₀ˣ exp(μ1[i,p,o](x1 − s1) + μ2[i,q,o](x2 − s2)) v[i](s) ds
//
// Along one axis, a wave a·exp(iωs) gives the steady a·r·exp(iωx) and the transient
// −a·r·exp(μx), where r = 1/(iω − μ). The mean gives a·∫₀ˣ exp(μs) ds, which counts as
// transient, since its two parts cancel for a small pole. Two axes make four terms.
func (l *laplace) exact(v *tw.Tensor, p *plan) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		space := p.spaceOf(l.rungs())
		var r, mirrored [gridAxes]*tw.Tensor
		var parts [gridAxes]transientPart
		for axis := range gridAxes {
			r[axis] = l.waveResolvent(axis, p.iOmega[axis], p.iOmegaMirrored[axis])
			mirrored[axis] = l.waveResolvent(axis, p.iOmegaMirrored[axis], p.iOmega[axis])
			parts[axis] = l.transientPart(axis, r[axis], space, p)
		}
		residue := complexOf(l.residue)
		first := parts[0].withSteady(v, residue, r[1])
		second := parts[1].withSteady(v.Permute(0, 2, 1, 3), residue.Permute(0, 2, 1, 3), r[0]).Permute(0, 2, 1, 3)
		return l.steady(v, r, mirrored, p).Add(first).Add(second).Add(bothTransient(v, residue, parts))
	})
}

// waveResolvent is 0 for the mean. The Nyquist wave is a cosine, and takes the mean of
// r at ±ω; everywhere else the two lists are each other's negatives.
func (l *laplace) waveResolvent(axis int, iOmega, opposite *tw.Tensor) *tw.Tensor {
	waves := iOmega.Len() - 1
	sum := l.resolvent(axis, iOmega.Narrow(0, 1, waves)).Add(l.resolvent(axis, opposite.Narrow(0, 1, waves).Scale(-1)))
	return sum.Scale(0.5).Pad(1, 0)
}

// transientPart is the transient along one axis. gather takes coefficients in the basis
// `in` to two amplitudes a pole, of the waves and of the mean, and scatter takes those to
// coefficients in the basis `out`. Both are (in, 2·pole, out, rank).
type transientPart struct{ in, gather, scatter, out *tw.Tensor }

func (l *laplace) transientPart(axis int, r *tw.Tensor, space *poleSpace, p *plan) transientPart {
	pole, table := l.pole(axis), space.growthTable[axis]
	waves := r.MatMul(space.resolventTable[axis])
	mean := space.resolventTable[axis].Select(0, 0).Expand(waves.Shape()...)
	growth := pole.Mul(p.x[axis].Sub(p.x[axis].Narrow(0, 0, 1))).Exp()
	// The integral up to a point is that over the first cell, times the growth at each earlier point.
	firstCell := pole.Mul(p.cell[axis].nodes).Exp().Mul(p.cell[axis].weights).Sum(3)
	integral := growth.MatMul(p.cell[axis].earlier.MatMul(table)).Mul(firstCell)
	return transientPart{
		in: space.in.basis[axis], gather: tw.Cat(1, waves.Scale(-1), mean),
		scatter: tw.Cat(1, growth.MatMul(table), integral), out: space.out.basis[axis],
	}
}

// withSteady is transient along v's first axis, and steady by r along its second.
func (t transientPart) withSteady(v, residue, r *tw.Tensor) *tw.Tensor {
	transfer := tw.Einsum("ipqo,iqow->ipow", residue, r)
	spectrum := tw.Einsum("jh,bhwi->bjwi", t.in, v).FFT(2)
	amplitudes := tw.Einsum("ipoj,bjwi->ipobw", t.gather, spectrum)
	amplitudes = tw.Einsum("ipobw,ipow->ipobw", amplitudes, tw.Cat(1, transfer, transfer))
	spectrum = tw.Einsum("ipoj,ipobw->bjwo", t.scatter, amplitudes)
	inverse := spectrum.Conj().FFT(2).Real().Scale(1 / float64(v.Size(2)))
	return tw.Einsum("jh,bjwo->bhwo", t.out, inverse)
}

func bothTransient(v, residue *tw.Tensor, parts [gridAxes]transientPart) *tw.Tensor {
	core := project(v, tw.Basis{parts[0].in, parts[1].in}).To(residue.DType(), v.Device())
	residue = tw.Cat(1, residue, residue)
	amplitudes := tw.Einsum("ibjqo,ipoj->ibpqo", tw.Einsum("bjki,iqok->ibjqo", core, parts[1].gather), parts[0].gather)
	amplitudes = tw.Einsum("ibpqo,ipqo->ibpqo", amplitudes, tw.Cat(2, residue, residue))
	core = tw.Einsum("ibjqo,iqok->bjko", tw.Einsum("ibpqo,ipoj->ibjqo", amplitudes, parts[0].scatter), parts[1].scatter)
	return expand(core.Real(), tw.Basis{parts[0].out, parts[1].out})
}

// cellRule integrates over one step of an axis. earlier (from, to) is 1 where from < to.
type cellRule struct{ nodes, weights, earlier *tw.Tensor }

func (p *plan) prepareCellRules() {
	const order = 24 // exact to rounding while |μ·step| < 30
	nodes, weights := make([]float64, order), make([]float64, order)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	for axis, line := range p.grid {
		n := line.Points
		earlier := make([]complex128, n*n)
		for k := range earlier {
			if k/n < k%n {
				earlier[k] = 1
			}
		}
		p.cell[axis] = cellRule{p.real(scaled(nodes, line.Step), order), p.real(scaled(weights, line.Step), order), p.complex(earlier, n, n)}
	}
}
