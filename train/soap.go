package train

import (
	"fmt"
	"slices"

	tw "github.com/wlno/wlno/torchwrap"
)

// soap is AdamW in the eigenbases of each gradient's covariances over its channel axes
// (Vyas et al., arXiv 2409.11321).
//
// The published form starts from the eigenvectors of the first gradient, most of which rounding decides.
// Here the bases start as the identity and follow by subspace iteration alone. That is continuous
// in the gradients, so any number of processes gives the same steps, to rounding.
type soap struct {
	*optimiser
	rotated []tw.SoapParameter // without their gradients
}

const (
	// The fused kernel has the same two constants.
	soapBeta1, soapBeta2 = 0.95, 0.99
	stepsBetweenBases    = 10
	// Eigenvalues below this share of their sum count as equal.
	negligibleVariance = 1e-5
	// A basis costs the cube of its size, so a longer axis is not rotated.
	largestBasis = 512
)

func newSoap(o *optimiser) *soap {
	s := &soap{optimiser: o}
	for n, p := range o.parameters {
		shape := p.Value.Shape()
		o.second = append(o.second, o.zeros(shape...))
		state := tw.SoapParameter{Value: p.Value, First: o.first[n], Second: o.second[n], Decays: !p.Rate}
		sizes := shape[len(shape)-p.ChannelAxes:]
		for len(sizes) > 0 && slices.Max(sizes) > largestBasis {
			sizes = sizes[1:]
		}
		for axis, size := range sizes {
			identity := make([]float64, size*size)
			for k := range size {
				identity[k*size+k] = 1
			}
			covariance, basis := o.zeros(size, size), o.own(o.backend.Tensor(identity, size, size))
			state.Covariances, state.Bases = append(state.Covariances, covariance), append(state.Bases, basis)
			o.further = append(o.further, covariance, basis)
			o.furtherNames = append(o.furtherNames, fmt.Sprintf("soap.covariance.%d.%s", axis, p.Name), fmt.Sprintf("soap.basis.%d.%s", axis, p.Name))
		}
		s.rotated = append(s.rotated, state)
	}
	return s
}

func (s *soap) pack(gradients []*tw.Tensor) []*tw.Tensor { return gradients }

func (s *soap) update(gradients []*tw.Tensor, rate float64) {
	r, parameters := s.nextRates(rate, soapBeta1, soapBeta2), slices.Clone(s.rotated)
	for n := range parameters {
		if parameters[n].Gradient = gradients[n]; !s.backend.Fused() {
			tw.Scope(func() { soapStep(parameters[n], r) })
		}
	}
	if s.backend.Fused() {
		s.backend.Kernels.Soap(parameters, r)
	}
	for n := 0; n < len(parameters) && s.steps%stepsBetweenBases == 0; n++ {
		tw.Scope(func() { renewBases(parameters[n]) })
	}
}

// rotate expresses t's last axes in bases, or with back set, undoes that.
func rotate(t *tw.Tensor, bases []*tw.Tensor, back bool) *tw.Tensor {
	for axis, basis := range bases {
		if isRows := axis+1 < len(bases); isRows != back {
			basis = basis.Permute(1, 0)
		}
		if axis+1 < len(bases) {
			t = basis.MatMul(t)
		} else {
			t = t.MatMul(basis)
		}
	}
	return t
}

// soapStep is the portable form of the kernel.
func soapStep(p tw.SoapParameter, r tw.AdamRates) {
	if !p.Decays {
		r = withoutDecay(r)
	}
	for axis, covariance := range p.Covariances {
		vectors := p.Gradient
		if axis+1 < len(p.Covariances) {
			vectors = vectors.Reshape(-1, vectors.Size(-2), vectors.Size(-1)).Permute(0, 2, 1)
		}
		vectors = vectors.Reshape(-1, covariance.Size(0))
		average(covariance, vectors.Permute(1, 0).MatMul(vectors), soapBeta2)
	}
	rotated := rotate(p.Gradient, p.Bases, false)
	average(p.First, p.Gradient, soapBeta1)
	average(p.Second, rotated.Mul(rotated), soapBeta2)
	direction := rotate(rotate(p.First, p.Bases, false).Div(rootOf(p.Second, r)), p.Bases, true)
	p.Value.Assign(p.Value.Detach().Scale(r.Shrink).AddScaled(-r.Step, direction))
}

// renewBases takes one step of subspace iteration, and moves the second moments into the new bases
// as the variances of independent numbers would move.
func renewBases(p tw.SoapParameter) {
	var shares []*tw.Tensor
	for axis, basis := range p.Bases {
		earlier, covariance := basis.To(tw.Float64, basis.Device()), p.Covariances[axis].To(tw.Float64, basis.Device())
		product := covariance.MatMul(earlier)
		floor := product.Mul(earlier).Sum().Scale(negligibleVariance).Shift(1e-100)
		renewed := product.Add(earlier.Mul(floor)).Orthonormalise()
		overlap := earlier.Permute(1, 0).MatMul(renewed).To(basis.DType(), basis.Device())
		shares = append(shares, overlap.Mul(overlap))
		basis.Assign(renewed)
	}
	if shares != nil {
		p.Second.Assign(rotate(p.Second, shares, false))
	}
}
