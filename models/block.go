package models

import tw "github.com/wlno/wlno/torchwrap"

// block is one layer of any kind of operator. With N an instance norm, or nothing:
//
//	N( Laplace(N v) + Fourier(N v) + sigmoid(gate)·Wavelet(N v) ) + W v + b
//
// LNO has no wavelet term, and FNO has the Fourier term alone.
type block struct {
	laplace   *laplace // any of the three may be nil
	fourier   *fourier
	wavelet   *wavelet
	bypass    linear
	normalise bool
}

func (b *builder) block(name string, s Spec) block {
	made := block{normalise: s.Norm == instance}
	owner := name
	if s.Laplace != none {
		owner += ".laplace"
		made.laplace = b.laplace(owner, s)
	}
	if len(s.FourierModes) > 0 {
		made.fourier = b.fourier(owner+".fourier", s.Config)
	}
	if s.Kind == WLNO {
		made.wavelet = b.wavelet(name, s.Width, s.Wavelet)
	}
	made.bypass = b.linear(name+".bypass", s.Width, s.Width, 1, 1)
	return made
}

func (b block) apply(v *tw.Tensor, p *plan) *tw.Tensor {
	normal := b.norm(v)
	var mixed *tw.Tensor
	if b.laplace != nil {
		mixed = b.laplace.apply(normal, p)
	}
	if b.fourier != nil {
		mixed = plus(mixed, b.fourier.apply(normal))
	}
	if b.wavelet != nil {
		mixed = plus(mixed, b.wavelet.apply(normal, p))
	}
	return b.norm(mixed).Add(b.bypass.apply(v))
}

// plus adds a term to a sum that may still be nil.
func plus(sum, term *tw.Tensor) *tw.Tensor {
	if sum == nil {
		return term
	}
	return sum.Add(term)
}

// norm gives each channel of each sample mean 0 and variance 1, if the block has norms.
func (b block) norm(v *tw.Tensor) *tw.Tensor {
	if !b.normalise {
		return v
	}
	return tw.Scoped(func() *tw.Tensor {
		centred := v.Sub(v.Mean(1, 2))
		return centred.Mul(centred.Mul(centred).Mean(1, 2).Shift(1e-5).Sqrt().Reciprocal())
	})
}
