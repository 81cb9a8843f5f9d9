package models

import (
	"fmt"
	"slices"

	tw "github.com/wlno/wlno/torchwrap"
)

// laplace is the published pole-residue layer. With α the FFT of v, r = 1/(iω − μ)
// along each axis, and β the residues, it is in two axes:
//
//	steady[o]    = Re IFFT( Σ_i α[i] Σ_pq β[i,p,q,o] r1[i,p,o] ⊗ r2[i,q,o] )
//	γ[p,q,c]     = Σ_i β[i,p,q,c] Σ_ω α[i] r1[i,p,c] ⊗ r2[i,q,c]
//	transient[o] = Re Σ_cpq γ[p,q,c] exp(μ1[c,p,o] x1) ⊗ exp(μ2[c,q,o] x2) / points
//
// In d axes there are d factors, and the transient has the sign (−1)^d.
//
// Between two instance norms, the constant part of the input is zero and that of the
// output is lost. Both are always left out: poles near zero would amplify them, or their
// rounding errors, by 1/(μ1 μ2). The same weights can serve [laplace.exact] instead.
type laplace struct {
	poles   []*tw.Tensor // (2, in, pole, out) for each axis
	residue *tw.Tensor   // (2, in, a pole an axis, out)
	isExact bool
	// averaged makes the transient's sum over c, p and q a mean. No weight follows that
	// sum, so without a norm after it, it would swamp the other terms.
	averaged bool
	frozen   *radiusLevels // see FreezeBases
}

func (b *builder) laplace(name string, s Spec) *laplace {
	l := &laplace{isExact: s.Laplace == exact, averaged: s.Norm == none}
	for axis, line := range s.Grid {
		poles := perPair(fmt.Sprint(name, ".pole", axis+1), s.Width, s.Poles[axis:axis+1], false)
		if l.isExact || l.averaged { // away from frequency 0, and decaying over the domain
			extent := line.Step * float64(line.Points)
			l.poles = append(l.poles, b.uniform(poles, -2/extent, -1/extent))
		} else {
			l.poles = append(l.poles, b.small(poles))
		}
	}
	l.residue = b.small(perPair(name+".residue", s.Width, s.Poles, false))
	return l
}

// apply takes the layer's factors, which the exact layer does without.
func (l *laplace) apply(v *tw.Tensor, factors blockFactors, p *plan) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		residue := complexOf(l.residue)
		if l.isExact {
			var poles []*tw.Tensor
			for _, planes := range l.poles {
				poles = append(poles, broadcastable(planes))
			}
			return exactResponse(v, residue, poles, p.spaceOf(l.radiusLevels()), p)
		}
		response := l.transient(v, residue, factors)
		if !p.steadyFromPoles {
			return response
		}
		var r, mirrored []*tw.Tensor
		for axis, planes := range l.poles {
			pole := broadcastable(planes)
			r, mirrored = append(r, resolvent(pole, p.iOmega[axis])), append(mirrored, resolvent(pole, p.iOmegaMirrored[axis]))
		}
		return response.Add(steady(v, residue, r, mirrored, p))
	})
}

// blockFactors are, for each axis, the coefficients (in, pole, out, rank) in a space of one block's
// resolvents, with the transient's minus sign, and of its exponentials.
type blockFactors struct {
	space               *poleSpace
	resolvents, growths []*tw.Tensor
}

// factorsOfBlocks computes them for all blocks at once, in a space that holds all their poles,
// since a GPU would otherwise wait on many small launches.
func (o *Operator) factorsOfBlocks(p *plan) []blockFactors {
	factors := make([]blockFactors, len(o.blocks))
	if o.spec.Laplace != published {
		return factors
	}
	var widest radiusLevels
	planes := make([][]*tw.Tensor, len(p.grid))
	for n, b := range o.blocks {
		own := b.laplace.radiusLevels()
		for axis, poles := range b.laplace.poles {
			if planes[axis] = append(planes[axis], poles); n == 0 || own[axis] > widest[axis] {
				widest[axis] = own[axis]
			}
		}
	}
	space, widths := p.spaceOf(widest), slices.Repeat([]int{o.spec.Width}, len(o.blocks))
	for axis := range p.grid {
		tw.Scope(func() {
			pole := broadcastable(tw.Cat(1, planes[axis]...))
			r := pole.Sub(p.iOmega[axis]).Reciprocal().MatMul(space.resolventTable[axis]).Split(widths...)
			e := pole.MatMul(p.x[axis]).Exp().MatMul(space.growthTable[axis]).Split(widths...)
			for n, f := range factors {
				factors[n] = blockFactors{space, append(f.resolvents, r[n].Keep()), append(f.growths, e[n].Keep())}
			}
		})
	}
	return factors
}

// average is the factor on the transient that l.averaged asks for.
func (l *laplace) average() float64 {
	if !l.averaged {
		return 1
	}
	return 1 / float64(product(l.residue.Shape()[2:]))
}

func times(factor float64, v *tw.Tensor) *tw.Tensor {
	if factor == 1 {
		return v
	}
	return v.Scale(factor)
}

// broadcastable gives poles as complex (in, pole, out, 1), to go with the points of an axis.
func broadcastable(planes *tw.Tensor) *tw.Tensor {
	return complexOf(planes).Reshape(append(planes.Shape()[1:], 1)...)
}

func resolvent(pole, iOmega *tw.Tensor) *tw.Tensor { return iOmega.Sub(pole).Reciprocal() }

// transient works on the field's coefficients in the few directions per axis that
// the poles span, so its cost per grid point does not grow with width² or poles.
func (l *laplace) transient(v, residue *tw.Tensor, factors blockFactors) *tw.Tensor {
	space, r, e, axes := factors.space, factors.resolvents, factors.growths, len(l.poles)
	core := project(v, space.in.basis).Mul(space.in.mask)
	allPoles := poleLetters[:axes]
	amplitudes, letters := gatherAxes(core, r, 1)
	weighted := tw.Einsum("i"+allPoles+"c,ipcj->i"+allPoles+"cj", residue, r[0])
	amplitudes, letters = tw.Einsum(letters+",i"+allPoles+"cj->b"+allPoles+"c", amplitudes, weighted), "b"+allPoles+"c"
	for axis := range axes {
		next := "bo" + rankLetters[:axis+1] + allPoles[axis+1:]
		if axis+1 < axes {
			next += "c"
		}
		amplitudes, letters = tw.Einsum(fmt.Sprintf("%s,c%co%c->%s", letters, poleLetters[axis], rankLetters[axis], next), amplitudes, e[axis]), next
	}
	return expand(times(l.average(), amplitudes.Mul(space.out.mask).Real()), space.out.basis)
}

// gatherAxes turns a core's basis vectors into poles, from the last axis down to the given one, by
// factors (in, pole, out, rank). It also gives the letters of the result.
func gatherAxes(core *tw.Tensor, factors []*tw.Tensor, first int) (*tw.Tensor, string) {
	axes := len(factors)
	letters := "bi" + rankLetters[:axes]
	for axis := axes - 1; axis >= first; axis-- {
		next := "ib" + rankLetters[:axis] + poleLetters[axis:axes] + "c"
		core, letters = tw.Einsum(fmt.Sprintf("%s,i%cc%c->%s", letters, poleLetters[axis], rankLetters[axis], next), core, factors[axis]), next
	}
	return core, letters
}

// steady needs only the Hermitian part of the transfer function, since no more
// reaches a real output, and so only half a spectrum. It takes the resolvents
// at each frequency, and at its mirror.
func steady(v, residue *tw.Tensor, r, mirrored []*tw.Tensor, p *plan) *tw.Tensor {
	axes := len(r)
	transfer := func(r []*tw.Tensor) *tw.Tensor { // the rank letters stand for frequencies here
		folded, letters := residue, "i"+poleLetters[:axes]+"o"
		for axis := range axes {
			next := rankLetters[:axis+1] + "i" + poleLetters[axis+1:axes] + "o"
			kept := r[axis].Narrow(3, 0, p.halfWithoutMean.Size(axis))
			folded, letters = tw.Einsum(fmt.Sprintf("%s,i%co%c->%s", letters, poleLetters[axis], rankLetters[axis], next), folded, kept), next
		}
		return folded
	}
	return filter(v, transfer(r).Add(transfer(mirrored).Conj()).Clone().Mul(p.halfWithoutMean))
}
