// Package filterbank describes orthogonal wavelet transforms along one axis, with
// PyWavelets' filters, alignment and numbers of coefficients.
package filterbank

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"
)

// MostMoments is the highest order of Daubechies filter that is offered.
const MostMoments = 10

// Filters are a low-pass and a high-pass filter of one even length.
type Filters [2][]float64

// Daubechies gives the filters with that many vanishing moments. 1 is Haar.
//
// The low-pass filter is the factor of Daubechies' polynomial whose roots lie inside
// the unit circle, with a root at −1 for each moment.
func Daubechies(moments int) Filters {
	product := []complex128{1}
	withRoot := func(root complex128) {
		product = append(product, 0)
		for k := len(product) - 1; k > 0; k-- {
			product[k] -= root * product[k-1]
		}
	}
	for range moments {
		withRoot(-1)
	}
	for _, y := range polynomialRoots(moments) { // y = (2 − z − 1/z)/4
		middle := 1 - 2*y
		z := middle + cmplx.Sqrt(middle*middle-1)
		if cmplx.Abs(z) > 1 {
			z = 1 / z
		}
		withRoot(z)
	}
	low := make([]float64, len(product))
	for k, value := range product {
		low[k] = real(value)
	}
	floats.Scale(math.Sqrt2/floats.Sum(low), low)
	high := make([]float64, len(low))
	for k := range high {
		high[k] = float64(1-2*(k%2)) * low[len(low)-1-k]
	}
	return Filters{low, high}
}

// polynomialRoots are those of Σ C(moments − 1 + k, k)·yᵏ over k < moments.
func polynomialRoots(moments int) []complex128 {
	degree := moments - 1
	if degree == 0 {
		return nil
	}
	companion := mat.NewDense(degree, degree, nil)
	for k := range degree {
		companion.Set(k, degree-1, -float64(combin.Binomial(degree+k, k))/float64(combin.Binomial(2*degree, degree)))
		if k > 0 {
			companion.Set(k, k-1, 1)
		}
	}
	var eigen mat.Eigen
	eigen.Factorize(companion, mat.EigenNone)
	return eigen.Values(nil)
}

// LatticeAngles writes the filters as a chain of rotations. From low = [cos, sin] and
// high = [sin, −cos] of the first angle, each further one makes
//
//	low'  = cos·[low, 0, 0] − sin·[0, 0, high]
//	high' = sin·[low, 0, 0] + cos·[0, 0, high]
//
// and any angles at all give an orthogonal pair.
func (f Filters) LatticeAngles() []float64 {
	low, high := f[0], f[1]
	angles := make([]float64, len(low)/2)
	for stage := len(angles) - 1; stage >= 0; stage-- {
		angles[stage] = math.Atan2(low[len(low)-1], low[0])
		sin, cos := math.Sincos(angles[stage])
		shorter := Filters{make([]float64, 2*stage), make([]float64, 2*stage)}
		for k := range 2 * stage {
			shorter[0][k] = cos*low[k] + sin*high[k]
			shorter[1][k] = cos*high[k+2] - sin*low[k+2]
		}
		low, high = shorter[0], shorter[1]
	}
	return angles
}
