package models

import (
	"slices"

	tw "github.com/wlno/wlno/torchwrap"
)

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

// mixHaar is the paper's branch: weight (subband, in, out) mixes channels separately
// in each subband of a one-level Haar transform.
func mixHaar(v, weight *tw.Tensor, p *plan) *tw.Tensor {
	rows, columns, width := v.Size(1), v.Size(2), v.Size(3)
	even := v.Permute(0, 3, 1, 2).Pad(0, columns%2, 0, rows%2).Clone()
	bands := even.Conv2d(p.haar, 2, width)
	mixed := tw.Einsum("sio,bisn->bosn", weight, bands.Reshape(v.Size(0), width, 4, -1))
	merged := mixed.Reshape(bands.Shape()...).ConvTranspose2d(p.haar, 2, width)
	return merged.Narrow(2, 0, rows).Narrow(3, 0, columns).Permute(0, 2, 3, 1)
}
