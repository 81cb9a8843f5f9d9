package models

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

func TestRecurrentKernelsMatchThePortablePath(t *testing.T) {
	defer tw.SetThreads(0)
	random := rand.New(rand.NewPCG(5, 0))
	shapes := [][]int{{17}, {9, 6}, {301}, {4, 6, 5}, {70, 5}}
	for trial := range 30 {
		spec := specOf([]string{LNO, WLNO, WLNO}[trial%3], []int{2, 5, 9, 17}[random.IntN(4)], 1+random.IntN(2), 2, 2)
		spec.Hidden, spec.Laplace, spec.Grid, spec.Poles = 8, recurrent, nil, nil
		spec.ProductGate, spec.Residual = random.IntN(2) == 0, random.IntN(2) == 0
		shape := shapes[trial%len(shapes)]
		causal := random.IntN(len(shape) + 1)
		for axis, points := range shape {
			spec.Grid, spec.Poles = append(spec.Grid, grid.Span(0, 3, points)), append(spec.Poles, 1+random.IntN(3))
			spec.Periodic = append(spec.Periodic, axis != causal && random.IntN(2) == 0)
			if causal < len(shape) {
				spec.Causal = append(spec.Causal, axis == causal)
			}
		}
		if trial%4 == 1 && !slices.Equal(spec.Causal, []bool{true}) {
			spec.Norm = instance
		}
		if trial%2 == 0 {
			spec.FourierModes, spec.Padding, spec.Wavelet.Levels = []int{2}, []float64{0.2}, []int{2}
		}
		batch, threads := []int{1, 2, 3}[random.IntN(3)], 1+random.IntN(3)
		t.Run(fmt.Sprint(spec, " batch ", batch, " threads ", threads), func(t *testing.T) {
			tw.SetThreads(threads)
			compareBackends(t, spec, batch, 1)
		})
	}
}

func TestKernelsMatchThePortablePathWithAGateAndAResidual(t *testing.T) {
	for trial := range 6 {
		spec := specOf([]string{WLNO, FNO}[trial%2], 11, 2, 9, 140, 3, 3)
		spec.Hidden, spec.Norm, spec.ProductGate, spec.Residual = 8, []string{instance, none, none}[trial%3], trial < 5, trial > 0
		compareBackends(t, spec, 2, 1)
	}
}

// filtered applies one pole on each way to a signal, with a residue of 1 − 2i.
func filtered(t *testing.T, backend tw.Backend, signal []float64, step, decay, sharpness float64, ways int, periodic bool) (response []float64) {
	testkit.Must(t, tw.Run(func() {
		each := func(values ...float64) *tw.Tensor {
			return backend.Tensor(values, len(values), 1, 1, 1).Expand(-1, ways, 1, 1)
		}
		f := tw.PoleFilter{
			LogDecay: each(math.Log(decay)).Select(0, 0), Sharpness: each(sharpness).Select(0, 0), Residue: each(1, -2),
			Direct: backend.Tensor([]float64{0}, 1), Periodic: periodic,
		}
		v, along := backend.Tensor(signal, 1, len(signal), 1, 1), tw.Line{Points: len(signal), Inner: 1, Step: step}
		if backend.Fused() {
			response = tw.Values[float64](backend.Kernels.Filter(v, f, along))
			return
		}
		p := &plan{constants: constants{backend: backend}}
		defer p.free()
		response = tw.Values[float64](filterByFFT(v, f, along, p.rampOf(len(signal)), nil))
	}))
	return response
}

// The sum has the whole weight at distance 0, where the trapezoid rule has half, and a gain of
// 1 − exp(−decay·step) for decay·step. With those put right, it is of second order.
func TestRecurrentLayerMatchesQuadrature(t *testing.T) {
	const decay, sharpness, points = 3, 4, 2000
	signal := func(x float64) float64 { return math.Pow(math.Sin(math.Pi*x), 2) * math.Exp(math.Sin(2*math.Pi*x)) }
	kernel := func(distance float64) float64 {
		return real((1 - 2i) * decay * cmplx.Exp(complex(-decay*distance, decay*sharpness*distance)))
	}
	line, samples := grid.Axis{Points: points, Step: 1.0 / points}, make([]float64, points)
	for n := range samples {
		samples[n] = signal(line.At(n))
	}
	for kind, reach := range map[string]func(x float64) (back, ahead float64){
		"causal":   func(x float64) (float64, float64) { return x, 0 },
		"open":     func(x float64) (float64, float64) { return x, 1 - x },
		"periodic": func(float64) (float64, float64) { return 8, 8 },
	} {
		ways := map[string]int{"causal": 1, "open": 2, "periodic": 2}[kind]
		for _, backend := range append(singlePrecisionBackends(), precise) {
			response := filtered(t, backend, samples, line.Step, decay, sharpness, ways, kind == "periodic")
			var got, want []float64
			for n := 50; n < points; n += 190 {
				x := line.At(n)
				back, ahead := reach(x)
				integral := func(length, direction float64) float64 {
					return quad.Fixed(func(d float64) float64 { return kernel(d) * signal(x+direction*d) }, 0, length, 400, nil, 0)
				}
				got = append(got, response[n]*decay*line.Step/-math.Expm1(-decay*line.Step)-float64(ways)*kernel(0)*samples[n]*line.Step/2)
				want = append(want, integral(back, -1)+integral(ahead, 1))
			}
			testkit.Close(t, fmt.Sprint(kind, " on ", backend.Kernels), got, want, 2e-5)
		}
	}
}

// A constant signal is the hardest, since the state creeps towards its limit in steps near rounding.
func TestSlowPolesStayAccurateOver100000Points(t *testing.T) {
	const points = 100_000
	for _, pole := range [][2]float64{{1e-4, 0}, {1e-5, 0}, {1e-7, 300}, {2e-5, 50}} {
		decay, sharpness := math.Exp(float64(float32(math.Log(pole[0])))), pole[1]
		factor, want := cmplx.Exp(complex(-decay, decay*sharpness)), make([]float64, points)
		for n := range want {
			want[n] = real((1 - 2i) * complex(-math.Expm1(-decay), 0) * (1 - cmplx.Pow(factor, complex(float64(n+1), 0))) / (1 - factor))
		}
		for _, backend := range singlePrecisionBackends() {
			got := filtered(t, backend, slices.Repeat([]float64{1}, points), 1, decay, sharpness, 1, false)
			testkit.Close(t, fmt.Sprint("pole ", pole, " on ", backend.Kernels), got, want, 1e-5)
		}
	}
}

func TestACausalModelSeesNoFutureAndRunsInPieces(t *testing.T) {
	const times, cut = 150, 67
	spec := specOf(WLNO, 6, 2, 8, times, 3, 3)
	spec.Laplace, spec.Norm, spec.ProductGate, spec.Residual, spec.Causal, spec.Wavelet.Levels = recurrent, instance, true, true, []bool{false, true}, []int{2}
	for _, backend := range append(singlePrecisionBackends(), precise) {
		operator, err := New(spec, backend, 1)
		testkit.Must(t, err)
		before := tw.LiveTensors()
		testkit.Must(t, tw.Run(func() {
			f := backend.Tensor(testkit.Normal(1, 2*8*times), 2, 8, times, 1)
			whole := operator.Forward(f, spec.Grid)
			other := operator.Forward(tw.Cat(2, f.Narrow(2, 0, cut), f.Narrow(2, cut, times-cut).Shift(1)), spec.Grid)
			tolerance := map[bool]float64{true: 0, false: 1e-5}[backend.Fused()] // an FFT spreads its rounding
			testkit.Close(t, "the past", tw.Values[float64](other.Narrow(2, 0, cut)), tw.Values[float64](whole.Narrow(2, 0, cut)), tolerance)
			if testkit.Distance(tw.Values[float64](other.Select(2, cut)), tw.Values[float64](whole.Select(2, cut))) < 1e-2 {
				t.Error("the present does not follow the input")
			}
			var state State
			var pieces []*tw.Tensor
			first := 0
			for _, points := range []int{1, 70, 1, 2, 76} {
				g := slices.Clone(spec.Grid)
				g[1].Points = points
				piece, next := operator.Continue(state, f.Narrow(2, first, points), g)
				state.Free()
				state, pieces, first = next, append(pieces, piece), first+points
			}
			state.Free()
			testkit.Close(t, fmt.Sprint("pieces on ", backend.Kernels), tw.Values[float64](tw.Cat(2, pieces...)), tw.Values[float64](whole), 1e-5)
		}))
		if operator.Close(); tw.LiveTensors() != before-len(operator.Parameters()) {
			t.Errorf("%d tensors are left", tw.LiveTensors()-before+len(operator.Parameters()))
		}
	}
}
