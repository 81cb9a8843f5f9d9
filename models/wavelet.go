package models

import (
	"math"
	"slices"

	tw "github.com/wlno/wlno/torchwrap"
)

// wavelet mixes channels separately in each subband of a one-level Haar transform.
type wavelet struct {
	weight *tw.Tensor // (subband, in, out)
	gate   *tw.Tensor // a scalar, before its sigmoid
}

const initialGate = -2

func (b *builder) wavelet(block string, width int) *wavelet {
	bound := 1 / math.Sqrt(float64(width))
	weight := Parameter{Name: block + ".wavelet.weight", Shape: []int{4, width, width}, order: []int{0, 2, 1}}
	gate := Parameter{Name: block + ".gate", Shape: []int{}}
	return &wavelet{b.uniform(weight, -bound, bound), b.uniform(gate, initialGate, initialGate)}
}

// haarFilters are the 2×2 filters LL, LH, HL, HH, once for each channel. The first
// letter filters along the first grid axis.
func haarFilters(width int) []float64 {
	return slices.Repeat([]float64{
		.5, .5, .5, .5,
		.5, -.5, .5, -.5,
		.5, .5, -.5, -.5,
		.5, -.5, -.5, .5,
	}, width)
}

// gatedWeight carries the gate, which is cheaper than scaling a field by it.
func (w *wavelet) gatedWeight() *tw.Tensor { return w.weight.Mul(w.gate.Sigmoid()) }

// apply is sigmoid(gate)·Wavelet(v).
func (w *wavelet) apply(v *tw.Tensor, p *plan) *tw.Tensor {
	rows, columns, width := v.Size(1), v.Size(2), v.Size(3)
	return tw.Scoped(func() *tw.Tensor {
		even := v.Permute(0, 3, 1, 2).Pad(0, columns%2, 0, rows%2).Clone()
		bands := even.Conv2d(p.haar, 2, width)
		mixed := tw.Einsum("sio,bisn->bosn", w.gatedWeight(), bands.Reshape(v.Size(0), width, 4, -1))
		merged := mixed.Reshape(bands.Shape()...).ConvTranspose2d(p.haar, 2, width)
		return merged.Narrow(2, 0, rows).Narrow(3, 0, columns).Permute(0, 2, 3, 1)
	})
}
