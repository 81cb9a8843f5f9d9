package models

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	dsp "gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

// missed is the share of a function that lies outside a span.
func missed(s span, function []complex128) float64 {
	outside := 0.0
	for _, part := range appendParts(nil, function) {
		for _, vector := range s.vectors {
			floats.AddScaled(part, -floats.Dot(part, vector), vector)
		}
		outside = math.Hypot(outside, floats.Norm(part, 2))
	}
	return outside
}

func TestSpansHoldEveryPoleOfTheirDisc(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 60 {
		axis := grid.Span(-random.Float64(), 3*random.Float64()+0.2, 2+random.IntN(100))
		radius := radiusAt(-14 + random.IntN(28))
		spans := newAxisSpans(axis, radius, 1e-6)
		for range 20 {
			pole := cmplx.Rect(radius*random.Float64(), 2*math.Pi*random.Float64())
			r, e := make([]complex128, axis.Points), make([]complex128, axis.Points)
			for k := range r {
				r[k], e[k] = 1/(complex(0, frequency(axis, k))-pole), cmplx.Exp(pole*complex(axis.At(k), 0))
			}
			r[0] = 0 // the constant's part, which would swamp the rest
			r = dsp.NewCmplxFFT(len(r)).Coefficients(nil, r)
			if worst := max(missed(spans.resolvents, r), missed(spans.growths, e)); !(worst < 3e-6) {
				t.Fatalf("axis %+v, radius %g: pole %v is missed by %g", axis, radius, pole, worst)
			}
		}
	}
}

func TestSmallPolesSpanFewDirections(t *testing.T) {
	spans := newAxisSpans(grid.Span(0, 1, 421), 0.3, 1e-6)
	if ranks := []int{len(spans.resolvents.vectors), len(spans.growths.vectors)}; slices.Max(ranks) > 8 {
		t.Errorf("ranks %v", ranks)
	}
}

func TestKindsStartFromTheSameSharedWeights(t *testing.T) {
	weights := func(kind string, seed uint64) map[string][]float64 {
		spec := specOf(kind, 4, 2, 8, 8, 2, 2)
		operator, err := New(spec, precise, seed)
		testkit.Must(t, err)
		defer operator.Close()
		named, count := map[string][]float64{}, 0
		for _, p := range operator.Parameters() {
			testkit.Must(t, tw.Run(func() { named[p.Name] = p.Export(p.Value) }))
			count += p.Value.Len()
		}
		if estimate := spec.Weights(spec.Grid); estimate > float64(count) || estimate < 0.7*float64(count) {
			t.Errorf("%s has %d weights, estimated as %v", kind, count, estimate)
		}
		return named
	}
	wlno, other := weights(WLNO, 1), weights(WLNO, 2)
	for name, values := range weights(LNO, 1) {
		if !slices.Equal(values, wlno[name]) || slices.Equal(values, other[name]) {
			t.Errorf("%s does not follow the seed alone", name)
		}
	}
}
