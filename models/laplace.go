package models

import (
	"fmt"

	tw "github.com/wlno/wlno/torchwrap"
)

// laplace is the published pole-residue layer. With α the FFT of v, r = 1/(iω − μ)
// along each axis, and β the residues:
//
//	steady[o]    = Re IFFT( Σ_i α[i] Σ_pq β[i,p,q,o] r1[i,p,o] ⊗ r2[i,q,o] )
//	γ[p,q,c]     = Σ_i β[i,p,q,c] Σ_ω α[i] r1[i,p,c] ⊗ r2[i,q,c]
//	transient[o] = Re Σ_cpq γ[p,q,c] exp(μ1[c,p,o] x1) ⊗ exp(μ2[c,q,o] x2) / points
//
// Between two instance norms, the constant part of the input is zero and that of the
// output is lost. Both are always left out: poles near zero would amplify them, or their
// rounding errors, by 1/(μ1 μ2). The same weights can serve [laplace.exact] instead.
type laplace struct {
	poles   [gridAxes]*tw.Tensor // (2, in, pole, out)
	residue *tw.Tensor           // (2, in, pole1, pole2, out)
	isExact bool
	// averaged makes the transient's sum over c, p and q a mean. No weight follows that
	// sum, so without a norm after it, it would swamp the other terms.
	averaged bool
	frozen   *[gridAxes]int // see FreezeBases
}

func (b *builder) laplace(name string, s Spec) *laplace {
	l := &laplace{isExact: s.Laplace == exact, averaged: s.Norm == none}
	for axis, line := range s.Grid {
		poles := perPair(fmt.Sprint(name, ".pole", axis+1), s.Width, s.Poles[axis:axis+1], []int{3, 0, 2, 1})
		if l.isExact || l.averaged { // away from frequency 0, and decaying over the domain
			extent := line.Step * float64(line.Points)
			l.poles[axis] = b.uniform(poles, -2/extent, -1/extent)
		} else {
			l.poles[axis] = b.small(poles)
		}
	}
	l.residue = b.small(perPair(name+".residue", s.Width, s.Poles, []int{4, 0, 2, 3, 1}))
	return l
}

func (l *laplace) apply(v *tw.Tensor, p *plan) *tw.Tensor {
	if l.isExact {
		return l.exact(v, p)
	}
	if !p.steadyFromPoles {
		return l.transient(v, p)
	}
	return tw.Scoped(func() *tw.Tensor {
		var r, mirrored [gridAxes]*tw.Tensor
		for axis := range gridAxes {
			r[axis], mirrored[axis] = l.resolvent(axis, p.iOmega[axis]), l.resolvent(axis, p.iOmegaMirrored[axis])
		}
		return l.transient(v, p).Add(l.steady(v, r, mirrored, p))
	})
}

// average scales the transient's coefficients as l.averaged says.
func (l *laplace) average(core *tw.Tensor) *tw.Tensor {
	if !l.averaged {
		return core
	}
	return core.Scale(1 / float64(l.residue.Size(2)*l.residue.Size(3)*l.residue.Size(4)))
}

// pole is (in, pole, out, 1), ready to broadcast along an axis.
func (l *laplace) pole(axis int) *tw.Tensor {
	return complexOf(l.poles[axis]).Reshape(append(l.poles[axis].Shape()[1:], 1)...)
}

func (l *laplace) resolvent(axis int, iOmega *tw.Tensor) *tw.Tensor {
	return iOmega.Sub(l.pole(axis)).Reciprocal()
}

// transient works on the field's coefficients in the few directions per axis that
// the poles span, so its cost per grid point does not grow with width² or poles.
func (l *laplace) transient(v *tw.Tensor, p *plan) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		space := p.spaceOf(l.rungs())
		var r, e [gridAxes]*tw.Tensor // (in, pole, out, rank)
		for axis := range gridAxes {
			r[axis] = l.resolvent(axis, p.iOmega[axis]).MatMul(space.resolventTable[axis])
			e[axis] = l.pole(axis).Mul(p.x[axis]).Exp().MatMul(space.growthTable[axis])
		}
		core := project(v, space.in.basis).Mul(space.in.mask).To(v.DType().Complex(), v.Device())
		weighted := tw.Einsum("ipqc,ipcj->ipqcj", complexOf(l.residue), r[0])
		gamma := tw.Einsum("ibjqc,ipqcj->bpqc", tw.Einsum("bjki,iqck->ibjqc", core, r[1]), weighted)
		core = tw.Einsum("bojqc,cqok->bjko", tw.Einsum("bpqc,cpoj->bojqc", gamma, e[0]), e[1]).Real()
		return expand(l.average(core).Mul(space.out.mask), space.out.basis)
	})
}

// steady needs only the Hermitian part of the transfer function, since no more
// reaches a real output, and so only half a spectrum. It takes the resolvents
// at each frequency, and at its mirror.
func (l *laplace) steady(v *tw.Tensor, r, mirrored [gridAxes]*tw.Tensor, p *plan) *tw.Tensor {
	return filter(v, func(spectrum *tw.Tensor) *tw.Tensor {
		transfer := func(r [gridAxes]*tw.Tensor) *tw.Tensor {
			left := tw.Einsum("ipqo,ipoh->iqoh", complexOf(l.residue), r[0])
			return tw.Einsum("iqoh,iqow->hwio", left, r[1].Narrow(3, 0, spectrum.Size(2)))
		}
		hermitian := transfer(r).Add(transfer(mirrored).Conj()).Clone()
		return mixChannels(spectrum.Mul(p.halfWithoutMean), hermitian)
	})
}

// project takes a field to its coefficients (sample, rank1, rank2, channel).
func project(v *tw.Tensor, basis tw.Basis) *tw.Tensor {
	half := basis[0].MatMul(v.Reshape(v.Size(0), v.Size(1), -1))
	return basis[1].MatMul(half.Reshape(v.Size(0), -1, v.Size(2), v.Size(3)))
}

// expand is the adjoint of project.
func expand(core *tw.Tensor, basis tw.Basis) *tw.Tensor {
	half := basis[1].Permute(1, 0).MatMul(core)
	field := basis[0].Permute(1, 0).MatMul(half.Reshape(core.Size(0), core.Size(1), -1))
	return field.Reshape(core.Size(0), -1, half.Size(2), half.Size(3))
}
