package torchwrap

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/wlno/wlno/internal/testkit"
)

// Package models tests whole operators against the portable path.

func scalar(value float32, shape ...int) *Tensor { return From([]float32{value}, shape...) }

func TestSineAndCosineAtAnySize(t *testing.T) {
	for _, kernels := range FusedKernels() {
		for _, size := range []float64{1e-3, 1, 30, 1500, 1e5, 1e12, 1e30} {
			testkit.Must(t, Run(func() {
				x := From(testkit.Normal(1, 500), 500, 1).Scale(size).To(Float32, CPU).Variable()
				y := kernels.Head(x, scalar(1, 1, 1), scalar(0, 1), scalar(1, 1, 1), scalar(0, 1))
				sines, cosines := Values[float64](y), Values[float64](Gradients(y.Sum(), x)[0])
				for n, angle := range Values[float64](x) {
					if miss := math.Max(math.Abs(sines[n]-math.Sin(angle)), math.Abs(cosines[n]-math.Cos(angle))); !(miss < 4e-7) {
						t.Fatalf("%s: off by %g at %g", kernels, miss, angle)
					}
				}
			}))
		}
	}
}

func activated(kernels Kernels, field *Tensor) *Tensor {
	basis := Basis{Zeros(Float32, CPU, 1, 1), Zeros(Float32, CPU, 1, field.Size(2))}
	return kernels.Synthesise(Analysis{Field: field}, Synthesis{
		Terms: []Term{{basis, Zeros(Float32, CPU, 1, 1, 1, 1)}}, Weight: scalar(1, 1, 1), Bias: scalar(0, 1), Activate: true,
	})
}

func TestKernelGELUMatchesErf(t *testing.T) {
	for _, kernels := range FusedKernels() {
		testkit.Must(t, Run(func() {
			x := From(append(testkit.Normal(2, 400), -20, 20, -1e10, 1e10, 0), 1, 1, 405, 1).Scale(2).To(Float32, CPU)
			got := Values[float64](activated(kernels, x))
			for n, u := range Values[float64](x) {
				if want := u * math.Erfc(-u/math.Sqrt2) / 2; !(math.Abs(got[n]-want) <= 4e-7*math.Abs(u)) {
					t.Fatalf("%s: GELU(%g) is %g, not %g", kernels, u, got[n], want)
				}
			}
		}))
	}
}

func TestKernelsPassNaNOn(t *testing.T) {
	for _, kernels := range FusedKernels() {
		for _, bad := range []float64{math.NaN(), math.Inf(1)} {
			testkit.Must(t, Run(func() {
				x := From([]float64{1, bad, 2}, 1, 1, 3, 1).To(Float32, CPU)
				y := Values[float64](kernels.Head(activated(kernels, x), scalar(1, 1, 1), scalar(0, 1), scalar(1, 1, 1), scalar(0, 1)))
				if slices.IndexFunc(y, math.IsNaN) != 1 || math.IsNaN(y[2]) {
					t.Errorf("%s: %v became %v", kernels, bad, y)
				}
			}))
		}
	}
}

func TestKernelsRefuseWrongOperands(t *testing.T) {
	k := FusedKernels()[0]
	zeros := func(shape ...int) *Tensor { return Zeros(Float32, CPU, shape...) }
	for want, call := range map[string]func(){
		"does not fit the input": func() { k.Lift(zeros(4, 3), zeros(2, 5), zeros(5)) },
		"does not fit the grid":  func() { k.Analyse(zeros(1, 4, 4, 2), true, Basis{zeros(2, 5), zeros(2, 4)}) },
		"coefficients":           func() { k.MixModes(zeros(1, 4, 4, 2), zeros(2, 6, 2, 2, 2)) },
		"float32":                func() { k.Lift(Zeros(Float64, CPU, 4, 2), zeros(2, 5), zeros(5)) },
		"second moment":          func() { k.Adam([][4]*Tensor{{zeros(6), zeros(6), zeros(6), zeros(4)}}, AdamRates{}) },
	} {
		testkit.Refused(t, Run(call), want)
	}
}

// With only the lowest band kept, a Haar level gives each pair of rows its mean.
func TestTheReleasedPyramidKernelTakesDenseFilters(t *testing.T) {
	testkit.Must(t, Run(func() {
		const half = math.Sqrt2 / 2
		haar, whole := From([]float32{half, half, half, -half}, 2, 1, 2), From([]float32{1, 0, 0, 0, 1, 0, 0, 0, 1}, 1, 3, 3)
		level := Level{Split: [2]*Tensor{haar, whole}, Merge: [2]*Tensor{haar, whole}, Weight: From([]float32{1, 0}, 2, 1, 1)}
		_, branch := FusedKernels()[0].Pyramid(Analysis{Field: From([]float32{1, 2, 3, 5, 8, 13}, 1, 2, 3, 1)}, []Level{level}, false)
		testkit.Close(t, "the branch", Values[float64](branch), []float64{3, 5, 8, 3, 5, 8}, 1e-6)
	}))
}

func TestGELUsGradientInAnyOrderOfAxes(t *testing.T) {
	for _, order := range [][]int{{0, 1, 2, 3}, {0, 2, 3, 1}, {0, 3, 1, 2}, {3, 2, 1, 0}} {
		testkit.Must(t, Run(func() {
			gradient := func(precision DType) []float64 {
				x := From(testkit.Normal(1, 720), 2, 8, 5, 9).To(precision, CPU).Variable()
				y := x.GELU().Permute(order...).Reshape(720)
				return Values[float64](Gradients(y.Mul(From(testkit.Normal(2, 720), 720).To(precision, CPU)).Sum(), x)[0])
			}
			testkit.Close(t, fmt.Sprint("the gradient in order ", order), gradient(Float32), gradient(Float64), 1e-5)
		}))
	}
}
