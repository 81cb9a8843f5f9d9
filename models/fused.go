package models

import (
	"slices"
	"sync"

	tw "github.com/wlno/wlno/torchwrap"
)

// forwardFused computes what Forward's portable path does, in two passes over the
// field a block: analyse it, work on the coefficients, synthesise the next field.
func (o *Operator) forwardFused(f *tw.Tensor, p *plan) *tw.Tensor {
	k := o.backend.Kernels
	v := k.Lift(f, o.lift.weight, o.lift.bias)
	for n, b := range o.blocks {
		input := v
		v = tw.Scoped(func() *tw.Tensor { return b.applyFused(k, input, p, n+1 < len(o.blocks)) })
		input.Free() // without autograd, the next block reuses its memory
	}
	return k.Head(v, o.hidden.weight, o.hidden.bias, o.output.weight, o.output.bias)
}

// applyFused is apply, followed by GELU if activate is set. The exact Laplace layer and
// learned filters have no kernels: they run on libtorch, and join as a field.
func (b block) applyFused(k tw.Kernels, v *tw.Tensor, p *plan, activate bool) *tw.Tensor {
	next := tw.Synthesis{Weight: b.bypass.weight, Bias: b.bypass.bias, Normalise: b.normalise, Activate: activate}
	input := b.respondInBases(k, v, p, &next)
	normal := sync.OnceValue(func() *tw.Tensor { return b.norm(v) })
	switch w := b.wavelet; {
	case w == nil:
	case w.config.singleHaar():
		next.Wavelet = w.gated(0)
	case w.angles == nil:
		input, next.Extra = k.Pyramid(input, w.pyramid(p), w.periodic())
	default:
		next.Extra = w.apply(normal(), p)
	}
	if b.laplace != nil && b.laplace.isExact {
		next.Extra = plus(next.Extra, b.laplace.exact(normal(), p))
	}
	return k.Synthesise(input, next)
}

// respondInBases analyses v, and adds the Fourier and published Laplace terms to next.
func (b block) respondInBases(k tw.Kernels, v *tw.Tensor, p *plan, next *tw.Synthesis) tw.Analysis {
	var input tw.Analysis
	var transfer *tw.Tensor
	switch {
	case p.fusedPoles:
		space := p.spaceOf(b.laplace.rungs())
		input = k.Analyse(v, b.normalise, p.toModes, space.in.basis)
		var transient *tw.Tensor
		transient, transfer = b.laplace.respondFused(k, input.Coefficients[1], space, p)
		next.Terms = []tw.Term{{Basis: space.out.basis, Coefficients: transient}}
	case b.fourier != nil:
		input = k.Analyse(v, b.normalise, p.toModes)
	default:
		return k.Analyse(v, b.normalise)
	}
	if b.fourier != nil {
		transfer = b.fourier.weight
	}
	next.Terms = slices.Insert(next.Terms, 0, tw.Term{Basis: p.fromModes, Coefficients: k.MixModes(input.Coefficients[0], transfer)})
	return input
}

// respondFused gives the transient's coefficients and, if the steady state follows
// the poles, its transfer function (2, row, column, in, out).
func (l *laplace) respondFused(k tw.Kernels, core *tw.Tensor, space *poleSpace, p *plan) (transient, transfer *tw.Tensor) {
	var r, e [gridAxes]*tw.Tensor
	for axis, line := range p.grid {
		r[axis] = k.ResolventFactors(l.poles[axis], space.resolventTable[axis], fundamental(line))
		e[axis] = k.GrowthFactors(l.poles[axis], space.growthTable[axis], line.Start, line.Step)
	}
	gamma, pairSums := k.GatherPoles(core, r[0], r[1], l.residue, space.in.counts, p.steadyFromPoles)
	if p.steadyFromPoles {
		width := core.Size(3)
		transfer = space.pairSpectra.MatMul(pairSums.Reshape(-1, width*width)).Reshape(2, p.grid[0].Points, -1, width, width)
	}
	return l.average(k.ScatterPoles(gamma, e[0], e[1], space.out.counts)), transfer
}
