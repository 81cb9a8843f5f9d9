package train

import (
	"github.com/wlno/wlno/datasets"
	tw "github.com/wlno/wlno/torchwrap"
)

// differences of a field (sample, row, column, channel) between neighbours along an axis.
func differences(v *tw.Tensor, axis int) *tw.Tensor {
	steps := v.Size(axis) - 1
	return v.Narrow(axis, 1, steps).Sub(v.Narrow(axis, 0, steps))
}

// h1Norm is √(|v|² + |∇v|²) as (sample, 1, 1, channel), given |v|. The derivatives are
// differences on the unit square, so the axes' units do not matter.
func h1Norm(v, l2Norm *tw.Tensor) *tw.Tensor {
	slope := func(axis int) *tw.Tensor { return differences(v, axis).Norm(1, 2).Scale(float64(v.Size(axis) - 1)) }
	return tw.Cat(1, l2Norm, slope(1), slope(2)).Norm(1)
}

// toRelativeH1 is unit/(channels·u's H1 norm), found in float64. Each channel has its unit.
func toRelativeH1(backend tw.Backend, u datasets.Fields, given datasets.Given, units []float64) *tw.Tensor {
	factors := u.Norms(given)
	for n := range u.Samples() {
		tw.Scope(func() {
			own := factors[n*u.Channels:][:u.Channels]
			sample := tw.From(u.Slice(n, 1).Values, 1, u.Grid[0].Points, u.Grid[1].Points, u.Channels)
			for k, norm := range tw.Values[float64](h1Norm(sample, tw.From(own, 1, 1, 1, u.Channels))) {
				own[k] = units[k] / (norm * float64(u.Channels))
			}
		})
	}
	return backend.Tensor(factors, u.Samples(), 1, 1, u.Channels)
}
