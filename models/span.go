package models

import (
	"math"
	"math/cmplx"
	"slices"

	dsp "gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/wlno/wlno/datasets/grid"
)

// span is an orthonormal basis for a family of functions along one axis. The
// constant comes first. A weight says how much of the family its vector carries.
type span struct {
	vectors [][]float64
	weights []float64 // falling from 1
}

// axisSpans hold, for every pole μ in a disc, FFT(1/(iω − μ)) and exp(μx) with
// their derivatives by μ.
type axisSpans struct{ resolvents, growths span }

func newAxisSpans(axis grid.Axis, radius, tolerance float64) axisSpans {
	n := axis.Points
	reach := radius * math.Abs(axis.Step) * float64(n)
	if reach > float64(n) { // such poles span nearly everything
		everything := fullSpan(n)
		return axisSpans{everything, everything}
	}
	// A resolvent is singular at a frequency inside the disc. Those near it get
	// their own cosine and sine; the rest of it is smooth in μ, and is sampled.
	near := min(int(1.5*radius/math.Abs(fundamental(axis))), n/2)
	var resolvents, growths [][]float64
	for _, wave := range waves(n, near+1)[2:] {
		if length := floats.Norm(wave, 2); length > 0.5 { // not the Nyquist sine
			resolvents = append(resolvents, scaled(wave, 1/length))
		}
	}
	fft := dsp.NewCmplxFFT(n)
	for _, pole := range samplePoles(radius, reach) {
		r, rSlope := make([]complex128, n), make([]complex128, n)
		e, eSlope := make([]complex128, n), make([]complex128, n)
		for k := range n {
			if min(k, n-k) > near {
				r[k] = 1 / (complex(0, frequency(axis, k)) - pole)
				rSlope[k] = r[k] * r[k]
			}
			x := complex(axis.Step*(float64(k)-float64(n-1)/2), 0)
			e[k] = 2 * cmplx.Exp(pole*x/2) * cmplx.Sinh(pole*x/2) // exp − 1 without cancellation
			eSlope[k] = x * (e[k] + 1)
		}
		resolvents = appendParts(resolvents, fft.Coefficients(nil, r), fft.Coefficients(nil, rSlope))
		growths = appendParts(growths, e, eSlope)
	}
	return axisSpans{spanOf(resolvents, tolerance), spanOf(growths, tolerance)}
}

// samplePoles covers the upper half of the disc; conjugates add nothing to a real
// basis. The functions are analytic, so the rim bounds their absolute error, and
// the inner rings keep the relative error small where they are much smaller inside.
func samplePoles(radius, reach float64) []complex128 {
	var poles []complex128
	for _, share := range []float64{1, 0.6, 0.2} {
		count := int(share * (12 + 2*reach))
		for n := range count + 1 {
			poles = append(poles, cmplx.Rect(share*radius, math.Pi*float64(n)/float64(count)))
		}
	}
	return poles
}

// appendParts adds each function's real and imaginary part, less the mean and
// scaled so that the two have length 1 together.
func appendParts(rows [][]float64, functions ...[]complex128) [][]float64 {
	for _, function := range functions {
		re, im := make([]float64, len(function)), make([]float64, len(function))
		for n, value := range function {
			re[n], im[n] = real(value), imag(value)
		}
		removeMean(re)
		removeMean(im)
		if length := math.Hypot(floats.Norm(re, 2), floats.Norm(im, 2)); length > 0 {
			rows = append(rows, scaled(re, 1/length), scaled(im, 1/length))
		}
	}
	return rows
}

func removeMean(values []float64) { floats.AddConst(-floats.Sum(values)/float64(len(values)), values) }

// spanOf keeps the singular vectors that carry more than tolerance of a row.
func spanOf(rows [][]float64, tolerance float64) span {
	n := len(rows[0])
	var svd mat.SVD
	if !svd.Factorize(mat.NewDense(len(rows), n, slices.Concat(rows...)), mat.SVDThinV) {
		return fullSpan(n)
	}
	var right mat.Dense
	svd.VTo(&right)
	result := span{[][]float64{slices.Repeat([]float64{1 / math.Sqrt(float64(n))}, n)}, []float64{1}}
	for column := range min(n-1, len(rows)) {
		vector := mat.Col(nil, column, &right)
		weight := 0.0
		for _, row := range rows {
			weight = max(weight, math.Abs(floats.Dot(row, vector)))
		}
		if weight <= tolerance {
			break
		}
		// A faint vector comes out of the SVD only roughly orthogonal to the constant.
		for _, earlier := range result.vectors {
			floats.AddScaled(vector, -floats.Dot(vector, earlier), earlier)
		}
		result.vectors = append(result.vectors, scaled(vector, 1/floats.Norm(vector, 2)))
		result.weights = append(result.weights, weight)
	}
	for k := len(result.weights) - 2; k > 0; k-- {
		result.weights[k] = max(result.weights[k], result.weights[k+1])
	}
	return result
}

// fullSpan is the cosine transform's basis, which loses nothing.
func fullSpan(n int) span {
	vectors := make([][]float64, n)
	for k := range vectors {
		vector := make([]float64, n)
		for j := range vector {
			vector[j] = math.Cos(math.Pi * float64(k) * (float64(j) + 0.5) / float64(n))
		}
		vectors[k] = scaled(vector, 1/floats.Norm(vector, 2))
	}
	return span{vectors, slices.Repeat([]float64{1}, n)}
}

// spectra are the FFTs of the vectors, with the exact zeros that orthogonality to
// the constant implies: the resolvent at frequency 0 may be huge.
func (s span) spectra() [][]complex128 {
	n := len(s.vectors[0])
	fft := dsp.NewCmplxFFT(n)
	spectra := make([][]complex128, len(s.vectors))
	spectra[0] = make([]complex128, n)
	spectra[0][0] = complex(math.Sqrt(float64(n)), 0)
	for k := 1; k < len(spectra); k++ {
		values := complexes(s.vectors[k])
		spectra[k] = fft.Coefficients(values, values)
		spectra[k][0] = 0
	}
	return spectra
}

func complexes(values []float64) []complex128 {
	result := make([]complex128, len(values))
	for n, value := range values {
		result[n] = complex(value, 0)
	}
	return result
}
