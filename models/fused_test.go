package models

import (
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

var precise = tw.Backend{DType: tw.Float64, Kernels: tw.Portable}

// differentiate gives an operator's output and the gradients of a random linear
// function of it. Poles are redrawn with about the given size, unless that is 0. An input without a
// gradient lets the first block skip the lift.
func differentiate(t *testing.T, spec Spec, backend tw.Backend, batch int, poleSize float64, byInput bool) map[string][]float64 {
	operator, err := New(spec, backend, 7)
	testkit.Must(t, err)
	defer operator.Close()
	results := map[string][]float64{}
	testkit.Must(t, tw.Run(func() {
		var values []*tw.Tensor
		for n, p := range operator.Parameters() {
			values = append(values, p.Value)
			if strings.Contains(p.Name, ".pole") && poleSize > 0 {
				poles := testkit.Normal(uint64(n), p.Value.Len())
				for k := 0; k < len(poles); k += 2 { // off the imaginary axis, where resolvents blow up
					poles[k] = math.Copysign(0.3+math.Abs(poles[k])/4, poles[k]) * poleSize
					poles[k+1] *= poleSize / 2
				}
				p.Import(p.Value, poles)
			}
		}
		shape := slices.Concat([]int{batch}, spec.Grid.Shape(), []int{spec.Inputs})
		f := backend.Tensor(testkit.Normal(1, product(shape)), shape...)
		if byInput {
			f = f.Variable()
			values = append(values, f)
		}
		output := operator.Forward(f, spec.Grid)
		results["output"] = tw.Values[float64](output)
		tw.NoGrad(func() { results["prediction"] = tw.Values[float64](operator.Forward(f, spec.Grid)) })
		loss := output.Mul(backend.Tensor(testkit.Normal(2, output.Len()), output.Shape()...).Shift(0.5)).Sum()
		gradients := tw.Gradients(loss, values...)
		if byInput {
			results["input"] = tw.Values[float64](gradients[len(values)-1])
		}
		for n, gradient := range gradients[:len(operator.Parameters())] {
			name := operator.Parameters()[n].Name
			if spec.Norm == instance {
				// A norm all but cancels the scale of a branch that dominates, so the gate's
				// gradient is judged as a part of the branch's.
				name = strings.Replace(name, ".gate", ".wavelet.weight", 1)
			}
			results[name] = append(results[name], tw.Values[float64](gradient)...)
		}
	}))
	return results
}

func compareBackends(t *testing.T, spec Spec, batch int, poleSize float64) {
	if testing.Short() && (spec.Grid.Points()*spec.Width > 20_000 || crc32.ChecksumIEEE([]byte(t.Name()))%3 > 0) {
		t.Skip("-short takes a third of the small cases")
	}
	want := differentiate(t, spec, precise, batch, poleSize, true)
	for _, backend := range singlePrecisionBackends() {
		tolerance := 1e-4
		if poleSize == 0 && spec.Layers > 1 {
			// Fresh poles sit next to frequency 0, and a stack amplifies float32 rounding.
			tolerance = map[bool]float64{true: 1e-3, false: 1e-2}[backend.Fused()]
		}
		for _, byInput := range []bool{true, false} {
			if !byInput && (!backend.Fused() || spec.Width < 8) {
				continue
			}
			for name, got := range differentiate(t, spec, backend, batch, poleSize, byInput) {
				testkit.Close(t, fmt.Sprint(backend.Kernels, " by input ", byInput, " ", name), got, want[name], tolerance)
			}
		}
	}
}

func singlePrecisionBackends() []tw.Backend {
	backends := []tw.Backend{{Kernels: tw.Portable}}
	for _, kernels := range tw.FusedKernels() {
		backends = append(backends, tw.Backend{Kernels: kernels})
	}
	return backends
}

func specOf(kind string, width, layers, rows, columns int, modes ...int) Spec {
	return Spec{
		Config: Config{Kind: kind, Width: width, Layers: layers, Hidden: 128, Poles: []int{4, 4}, FourierModes: modes},
		Inputs: 1, Outputs: 1, Grid: grid.Grid{grid.Span(-1, 1, rows), grid.Span(0, 1, columns)},
	}
}

func TestKernelsMatchThePortablePathAtPresetWidths(t *testing.T) {
	for _, spec := range []Spec{
		specOf(WLNO, 16, 1, 50, 50), specOf(WLNO, 48, 1, 40, 20), specOf(LNO, 16, 4, 64, 50, 4, 4),
		specOf(WLNO, 32, 2, 85, 85, 12, 12), specOf(FNO, 32, 2, 24, 22, 12, 12), specOf(WLNO, 5, 2, 19, 17, 8, 9),
	} {
		for _, poleSize := range []float64{0, 1} {
			t.Run(fmt.Sprint(spec.Kind, spec.Grid, " poles ", poleSize), func(t *testing.T) {
				compareBackends(t, spec, 2, poleSize)
			})
		}
	}
}

func TestKernelsMatchThePortablePathAtAwkwardSizes(t *testing.T) {
	defer tw.SetThreads(0)
	random := rand.New(rand.NewPCG(3, 0))
	for trial := range 36 {
		rows, columns := 3+random.IntN(17), 3+random.IntN(17)
		width := []int{2, 3, 5, 9, 12, 17, 20, 25, 35}[trial%9]
		spec := specOf([]string{WLNO, WLNO, LNO, FNO}[trial%4], width, 1+random.IntN(2), rows, columns)
		spec.Hidden, spec.Inputs, spec.Outputs = 3+random.IntN(70), 1+random.IntN(3), 1+random.IntN(3)
		spec.Poles = []int{1 + random.IntN(3), 1 + random.IntN(3)}
		if random.IntN(2) == 0 {
			spec.FourierModes = []int{1 + random.IntN(rows/2), 1 + random.IntN(columns/2+1)}
		}
		batch, threads := []int{1, 1, 2, 3, 19}[trial%5], 1+random.IntN(3)
		poleSize := []float64{0.05, 1, 3}[random.IntN(3)]
		t.Run(fmt.Sprint(spec.Config, spec.Grid, " batch ", batch, " threads ", threads, " poles ", poleSize), func(t *testing.T) {
			tw.SetThreads(threads)
			compareBackends(t, spec, batch, poleSize)
		})
	}
}

// Long last axes are cut into pieces, and take an FFT for the poles' steady state.
func TestKernelsMatchThePortablePathInAnyNumberOfAxes(t *testing.T) {
	defer tw.SetThreads(0)
	random := rand.New(rand.NewPCG(11, 0))
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	shapes := [][]int{{17}, {5, 7, 9}, {301}, {4, 6, 5}, {1030}, {5, 263}, {7, 4, 131}}
	for trial := range 63 {
		spec := specOf([]string{WLNO, WLNO, WLNO, LNO, FNO}[trial%5], []int{2, 5, 9, 17}[random.IntN(4)], 1+random.IntN(2), 2, 2)
		spec.Hidden, spec.Head, spec.Coordinates, spec.Grid, spec.Poles = 8, pick(sine, tanh), pick(auto, auto, none), nil, nil
		spec.Laplace, spec.Norm, spec.Inputs = pick(published, published, none), pick(instance, none), 2
		deep, modes := trial%3 > 0, random.IntN(3) > 0
		for axis, points := range shapes[trial%len(shapes)] {
			spec.Grid, spec.Poles = append(spec.Grid, grid.Span(0, 1, points)), append(spec.Poles, 1+random.IntN(2))
			spec.Periodic, spec.Padding = append(spec.Periodic, random.IntN(3) == 0), append(spec.Padding, 0.2*float64(random.IntN(2)))
			if modes {
				spec.FourierModes = append(spec.FourierModes, 2+random.IntN(min(points/2, 9)-1))
			}
			if w := &spec.Wavelet; deep {
				w.Levels, w.Kernel = append(w.Levels, max(random.IntN(3), 1-axis)), append(w.Kernel, 1+2*random.IntN(2))
				w.Family, w.Boundary, w.MixSubbands, w.LearnFilters, w.GateShift = pick("haar", "db2", "db4"), pick(boundaries...), trial%2 == 0, trial%9 == 1, 2
			}
		}
		if len(spec.Grid) == 1 && trial%4 == 0 {
			spec.Laplace = exact
		}
		batch, threads := []int{1, 1, 2, 3}[trial%4], 1+random.IntN(3)
		t.Run(fmt.Sprint(spec.Config, spec.Grid, spec.Periodic, " batch ", batch, " threads ", threads), func(t *testing.T) {
			tw.SetThreads(threads)
			compareBackends(t, spec, batch, 1)
		})
	}
}

func TestKernelsWorkOnTheInputBeforeItsLift(t *testing.T) {
	defer tw.SetThreads(0)
	shapes := [][]int{{33}, {261}, {7, 9}, {6, 131}, {5, 4, 7}}
	for trial := range 30 {
		spec := specOf([]string{WLNO, WLNO, LNO, FNO}[trial%4], []int{12, 16, 19}[trial%3], 1, 2, 2)
		spec.Hidden, spec.Grid, spec.Poles, spec.Outputs = 20, nil, nil, 1+trial%2
		spec.Norm, spec.ProductGate, spec.Residual = []string{instance, instance, none}[trial/10], trial%7 < 2, trial%8 == 5
		for _, points := range shapes[trial%5] {
			spec.Grid, spec.Poles = append(spec.Grid, grid.Span(0, 1, points)), append(spec.Poles, 2)
			spec.FourierModes = append(spec.FourierModes, 2)
		}
		t.Run(fmt.Sprint(spec.Config, spec.Grid), func(t *testing.T) {
			tw.SetThreads(1 + trial%3)
			compareBackends(t, spec, 1+trial%4, 1)
		})
	}
}

// The forced systems' poles turn many times over their axis.
func TestKernelsMatchThePortablePathWithFarReachingPoles(t *testing.T) {
	for _, points := range []int{2048, 1001, 20_000} {
		spec := specOf(LNO, 4, 1, 2, 2)
		spec.Grid, spec.Poles, spec.Norm = grid.Grid{grid.Span(-1, 20, points)}, []int{3}, none
		compareBackends(t, spec, 1, 1000/float64(max(points, 2000)))
	}
}

func TestKernelsPredictALineInOneCall(t *testing.T) {
	for n, c := range [][3]int{{2, 2, 1}, {7, 4, 5}, {16, 9, 16}, {160, 48, 16}, {33, 6, 37}, {12, 7, 3}} { // points, modes and width
		spec := Spec{Inputs: 2, Outputs: 2, Grid: grid.Grid{grid.Span(0, 1, c[0])}, Config: Config{
			Kind: FNO, Width: c[2], Layers: 1 + n%3, Hidden: 9, Poles: []int{1}, FourierModes: c[1:2], ProductGate: n%2 == 1, Residual: n > 1,
		}}
		t.Run(fmt.Sprint(c), func(t *testing.T) { compareBackends(t, spec, 3, 1) })
	}
}
