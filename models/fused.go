package models

import (
	"slices"
	"sync"

	tw "github.com/wlno/wlno/torchwrap"
)

// forwardFused computes what Forward's portable path does, in two passes over the
// field a block: analyse it, work on the coefficients, synthesise the next field.
func (o *Operator) forwardFused(f *tw.Tensor, p pass) *tw.Tensor {
	k := o.backend.Kernels
	head := k.Head
	if o.spec.Head == tanh {
		head = k.TanhHead
	}
	v := o.predictLine(f, p.plan)
	if v == nil {
		v = tw.Scoped(func() *tw.Tensor { return o.blocks[0].applyFirstFused(k, f, o.lift, p) })
		for _, b := range o.blocks[1:] {
			input := v
			v = tw.Scoped(func() *tw.Tensor { return b.applyFused(k, input, nil, p) })
			input.Free() // without autograd, the next block reuses its memory
		}
	}
	return head(v, o.hidden.weight, o.hidden.bias, o.output.weight, o.output.bias)
}

// predictLine gives the last block's field by one kernel, which spares a rollout most of its calls.
// It is nil unless that kernel suits the model and the grid, and no gradient is wanted.
func (o *Operator) predictLine(f *tw.Tensor, p *plan) *tw.Tensor {
	const longestLine = 1024 // whose fields stay in the cache
	if len(p.grid) != 1 || p.grid[0].Points > longestLine || o.spec.Laplace != none || o.spec.Norm != none || o.blocks[0].wavelet != nil || tw.Recording() {
		return nil
	}
	blocks := make([]tw.LineBlock, len(o.blocks))
	for n, b := range o.blocks {
		if blocks[n] = (tw.LineBlock{Modes: b.fourier.weight, Weight: b.bypass.weight, Bias: b.bypass.bias}); b.product != nil {
			blocks[n].GateWeight, blocks[n].GateBias = b.product.weight, b.product.bias
		}
	}
	return o.backend.Kernels.PredictLine(f, o.lift.weight, o.lift.bias, p.toModes[0], p.fromModes[0], blocks, o.spec.Residual)
}

// applyFirstFused is applyFused on the lifted input f. The lifted field has the rank of f, so
// what is linear in it is done on f's few channels instead, where the block allows that.
func (b block) applyFirstFused(k tw.Kernels, f *tw.Tensor, lift linear, p pass) *tw.Tensor {
	bases, space := b.analysisBases(p.plan)
	inputs, width := lift.weight.Size(0), lift.weight.Size(1)
	waveletNeedsField := b.wavelet != nil && (!b.normalise || !b.wavelet.config.singleHaar())
	needsField := b.residual || b.recurrent != nil || b.laplace != nil && !p.fusedPoles || waveletNeedsField
	if p.toModes == nil || 2*(inputs+1) > width || f.RequiresGrad() || needsField && b.normalise {
		return b.applyFused(k, k.Lift(f, lift.weight, lift.bias), nil, p)
	}
	input, maps := k.ProjectLifted(f, lift.weight, lift.bias, b.normalise, bases...)
	if needsField {
		return b.applyFused(k, k.Lift(f, lift.weight, lift.bias), input.Coefficients, p)
	}
	next := b.synthesis()
	next.Expansions, _ = b.expansions(k, input.Coefficients, space, p.plan)
	next.Weight, next.Bias = lift.then(b.bypass)
	if b.product != nil {
		next.GateWeight, next.GateBias = lift.then(*b.product)
	}
	if b.wavelet != nil {
		next.Wavelet = maps.Reshape(1, -1, width).MatMul(b.wavelet.gated(0)).Reshape(-1, f.Size(0), inputs, width)
	}
	return k.Synthesise(input, next)
}

// then gives the weight and bias of l followed by next.
func (l linear) then(next linear) (weight, bias *tw.Tensor) {
	return l.weight.MatMul(next.weight), l.bias.Reshape(1, -1).Linear(next.weight, next.bias).Reshape(-1)
}

// applyFused is apply on fields with their channels last. It takes v's coefficients in the
// analysisBases if they are known. The exact Laplace layer, learned filters and the FFT of a long
// axis have no kernels: they run on libtorch, and join as a field.
func (b block) applyFused(k tw.Kernels, v *tw.Tensor, coefficients []*tw.Tensor, whole pass) *tw.Tensor {
	p, next := whole.plan, b.synthesis()
	normal := sync.OnceValue(func() *tw.Tensor { return b.norm(channelsFirst(v)) })
	if b.recurrent != nil && b.normalise {
		next.Extra, _ = b.recurrent.applyFused(k, channelsLast(normal()), whole)
	} else if b.recurrent != nil {
		next.Extra, v = b.recurrent.applyFused(k, v, whole)
	}
	bases, space := b.analysisBases(p)
	input := tw.Analysis{Field: v, Coefficients: coefficients}
	if coefficients == nil && (b.normalise || bases != nil) {
		input = k.Project(v, b.normalise, bases...)
	}
	var transfer *tw.Tensor
	next.Expansions, transfer = b.expansions(k, input.Coefficients, space, p)
	if p.toModes == nil && transfer != nil {
		next.Extra = channelsLast(filter(normal(), complexOf(transfer)))
	}
	if b.laplace != nil && !p.fusedPoles {
		next.Extra = channelsLast(b.laplace.apply(normal(), blockFactors{}, p))
	}
	switch w := b.wavelet; {
	case w == nil:
	case w.config.singleHaar():
		next.Wavelet = w.gated(0)
	case w.angles == nil:
		var branch *tw.Tensor
		input, branch = k.MixLevels(input, w.gatedLevels(p), w.periodic)
		next.Extra = plus(next.Extra, branch)
	default:
		next.Extra = plus(next.Extra, channelsLast(w.apply(normal(), p)))
	}
	return k.Synthesise(input, next)
}

// synthesis has the block's pointwise parts.
func (b block) synthesis() tw.Synthesis {
	s := tw.Synthesis{Weight: b.bypass.weight, Bias: b.bypass.bias, Normalise: b.normalise, Activate: b.activate, Residual: b.residual}
	if b.product != nil {
		s.GateWeight, s.GateBias = b.product.weight, b.product.bias
	}
	return s
}

// analysisBases lists the Fourier modes and then the poles' space, of those that the block has.
func (b block) analysisBases(p *plan) (bases []tw.SeparableBasis, space *poleSpace) {
	if p.toModes != nil {
		bases = append(bases, p.toModes)
	}
	if p.fusedPoles {
		space = p.spaceOf(b.laplace.radiusLevels())
		bases = append(bases, space.in.basis)
	}
	return bases, space
}

// expansions gives the steady state and the transient from coefficients in the analysisBases, and the
// steady state's transfer function, which the caller must apply if the plan has no modes.
func (b block) expansions(k tw.Kernels, coefficients []*tw.Tensor, space *poleSpace, p *plan) (terms []tw.Expansion, transfer *tw.Tensor) {
	var transient *tw.Tensor
	if p.fusedPoles {
		transient, transfer = b.laplace.respondFused(k, coefficients[len(coefficients)-1], space, p)
	}
	if b.fourier != nil {
		transfer = b.fourier.weight
	}
	if p.toModes != nil {
		terms = append(terms, tw.Expansion{Basis: p.fromModes, Coefficients: k.MixModes(coefficients[0], transfer)})
	}
	if p.fusedPoles {
		terms = append(terms, tw.Expansion{Basis: space.out.basis, Coefficients: transient})
	}
	return terms, transfer
}

// respondFused gives the transient's coefficients and, if the steady state follows
// the poles, its transfer function (2, half a spectrum…, in, out).
func (l *laplace) respondFused(k tw.Kernels, core *tw.Tensor, space *poleSpace, p *plan) (transient, transfer *tw.Tensor) {
	var r, e []*tw.Tensor
	factor := l.average()
	for axis, of := range space.factors {
		r, e = append(r, of.resolvents(l.poles[axis])), append(e, of.growths(l.poles[axis]))
		factor = -factor
	}
	gamma, pairSums := k.GatherAmplitudes(core, r, l.residue, space.in.counts, p.steadyFromPoles)
	if p.steadyFromPoles {
		width := core.Size(-1)
		transfer = space.pairSpectra.MatMul(pairSums.Reshape(-1, width*width)).Reshape(slices.Concat([]int{2}, p.halfSpectrum(), []int{width, width})...)
	}
	return times(factor, k.ScatterAmplitudes(gamma, e, space.out.counts)), transfer
}
