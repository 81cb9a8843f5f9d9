package models

import tw "github.com/wlno/wlno/torchwrap"

// block is one layer of any kind of operator. With IN an instance norm:
//
//	WLNO  IN(Laplace(IN v) + sigmoid(gate)·Wavelet(IN v)) + W v + b
//	LNO   IN(Laplace(IN v)) + W v + b
//	FNO   Fourier(v) + W v + b
type block struct {
	laplace *laplace // nil in FNO
	fourier *fourier // in the others, the learned steady state or nil
	wavelet *wavelet // nil but in WLNO
	bypass  linear
}

func (b *builder) block(name string, c Config) block {
	var made block
	if c.Kind == FNO {
		made.fourier = b.fourier(name+".fourier", c)
	} else {
		made.laplace = b.laplace(name+".laplace", c)
		if len(c.FourierModes) > 0 {
			made.fourier = b.fourier(name+".laplace.fourier", c)
		}
	}
	if c.Kind == WLNO {
		made.wavelet = b.wavelet(name, c.Width)
	}
	made.bypass = b.linear(name+".bypass", c.Width, c.Width, 1, 1)
	return made
}

func (b block) apply(v *tw.Tensor, p *plan) *tw.Tensor {
	if b.laplace == nil {
		return b.fourier.apply(v).Add(b.bypass.apply(v))
	}
	normal := instanceNorm(v)
	mixed := b.laplace.transient(normal, p)
	if b.fourier != nil {
		mixed = mixed.Add(b.fourier.apply(normal))
	} else {
		mixed = mixed.Add(b.laplace.steady(normal, p))
	}
	if b.wavelet != nil {
		mixed = mixed.Add(b.wavelet.apply(normal, p))
	}
	return instanceNorm(mixed).Add(b.bypass.apply(v))
}

// instanceNorm gives each channel of each sample mean 0 and variance 1.
func instanceNorm(v *tw.Tensor) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		centred := v.Sub(v.Mean(1, 2))
		return centred.Mul(centred.Mul(centred).Mean(1, 2).Shift(1e-5).Sqrt().Reciprocal())
	})
}
