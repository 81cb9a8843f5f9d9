package models

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/wlno/wlno/internal/filterbank"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

var boundaries = []string{filterbank.Zero, filterbank.Periodic, filterbank.Symmetric}

func TestLatticeStartsAtTheFamily(t *testing.T) {
	for moments := 1; moments <= filterbank.MostMoments; moments++ {
		filters := filterbank.Daubechies(moments)
		testkit.Must(t, tw.Run(func() {
			got := latticeFilters(tw.From(filters.LatticeAngles(), moments))
			testkit.Close(t, fmt.Sprint("db", moments), tw.Values[float64](got), slices.Concat(filters[:]...), 1e-8)
		}))
	}
}

// With each band passed on as it is, and the lowest left to the next level, the branch is
// a transform and its inverse.
func TestPyramidsReconstructOddGrids(t *testing.T) {
	const width, rows, columns = 2, 13, 21
	for trial := range 12 {
		spec := specOf(WLNO, width, 1, rows, columns)
		spec.Wavelet = WaveletConfig{
			Family: fmt.Sprint("db", 1+trial%4), Boundary: boundaries[trial%3], Levels: []int{3, trial % 5}, LearnFilters: trial >= 6,
		}
		operator, err := New(spec, precise, 0)
		testkit.Must(t, err)
		testkit.Must(t, tw.Run(func() {
			w, field := operator.blocks[0].wavelet, testkit.Normal(1, rows*columns*width)
			if w.angles != nil {
				w.angles.Assign(precise.Tensor(testkit.Normal(2, w.angles.Len()), w.angles.Shape()...))
			}
			p := newPlan(operator.spec, spec.Grid, precise)
			defer p.free()
			levels := w.gatedLevels(p)
			for n, level := range levels {
				weight := slices.Repeat([]float64{1, 0, 0, 1}, level.Weight.Size(0))
				if n+1 < len(levels) {
					clear(weight[:width*width])
				}
				levels[n].Weight = precise.Tensor(weight, level.Weight.Shape()...)
			}
			restored := w.mixLevels(precise.Tensor(field, 1, rows, columns, width), levels, p.halvings, w.filters(p))
			testkit.Close(t, fmt.Sprint(spec.Wavelet), tw.Values[float64](restored), field, 1e-11)
		}))
		operator.Close()
	}
}

func TestKernelsMatchThePortablePathWithOptions(t *testing.T) {
	defer tw.SetThreads(0)
	random := rand.New(rand.NewPCG(5, 0))
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	for trial := range 40 {
		spec := specOf(WLNO, []int{2, 5, 16, 9, 20}[trial%5], 1+random.IntN(2), 8+random.IntN(12), 8+random.IntN(12))
		spec.Hidden, spec.Poles = 8, []int{1 + random.IntN(2), 1 + random.IntN(2)}
		spec.Laplace, spec.Norm = pick(published, published, none, none, exact), pick(instance, none)
		spec.Padding = []float64{0.2 * float64(random.IntN(2)), 0.1 * float64(random.IntN(2))}
		if random.IntN(3) > 0 {
			spec.FourierModes = []int{1 + random.IntN(4), 1 + random.IntN(4)}
		}
		switch trial % 8 {
		case 0:
			spec.Kind = FNO
		case 1: // the paper's branch
		default:
			spec.Wavelet = WaveletConfig{
				Family: pick("haar", "haar", "db2", "db4"), Boundary: pick(boundaries...), Levels: []int{1 + random.IntN(3), random.IntN(4)},
				Kernel: []int{1 + 2*random.IntN(3), 1 + 2*random.IntN(2)}, MixSubbands: random.IntN(2) == 0, LearnFilters: trial%8 == 2, GateShift: 2,
			}
		}
		batch, threads := []int{1, 2, 5}[trial%3], 1+random.IntN(3)
		t.Run(fmt.Sprint(spec.Config, spec.Grid, " batch ", batch, " threads ", threads), func(t *testing.T) {
			tw.SetThreads(threads)
			compareBackends(t, spec, batch, 1)
		})
	}
}

func TestLevelsMustFitTheGrid(t *testing.T) {
	spec := specOf(WLNO, 2, 1, 8, 7)
	spec.Wavelet.Levels = []int{3}
	testkit.Refused(t, spec.Check(), "model.wavelet.levels", "8x7", "[3 2]")
	spec.Kind = LNO
	testkit.Must(t, spec.Check())
}
