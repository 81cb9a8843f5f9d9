package train

import tw "github.com/wlno/wlno/torchwrap"

// clip scales gradients down until their norm together is at most limit. Nothing is read
// back from the device.
func clip(gradients []*tw.Tensor, limit float64) []*tw.Tensor {
	squares := make([]*tw.Tensor, len(gradients))
	for n, gradient := range gradients {
		flat := gradient.Reshape(-1)
		squares[n] = flat.MatMul(flat).Reshape(1)
	}
	factor := tw.Cat(0, squares...).Sum().Sqrt().AtLeast(limit).Reciprocal().Scale(limit).Reshape()
	clipped := make([]*tw.Tensor, len(gradients))
	for n, gradient := range gradients {
		clipped[n] = gradient.Mul(factor)
	}
	return clipped
}
