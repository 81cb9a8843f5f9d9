package models

import (
	"fmt"

	"github.com/wlno/wlno/internal/filterbank"
	tw "github.com/wlno/wlno/torchwrap"
)

// wavelet is WLNO's gated branch. From fine to coarse, each level is
//
//	merge( mix(kernel(bands)) + the next level's result in the lowest band )
//
// where the next level takes the lowest band as it was split.
type wavelet struct {
	config WaveletConfig
	levels []tw.Level // Weight and Stencil alone
	gate   *tw.Tensor // a scalar, before its sigmoid
	angles *tw.Tensor // see learnFilters; nil if the filters are fixed
}

const initialGate = -2

func (b *builder) wavelet(block string, width int, c WaveletConfig) *wavelet {
	w := &wavelet{config: c, levels: make([]tw.Level, c.depth())}
	name := block + ".wavelet"
	for n := range w.levels {
		groups, side := c.mixing(n, width)
		weight := Parameter{Name: name + ".weight", Shape: []int{groups, side, side}, order: []int{0, 2, 1}}
		if n > 0 {
			weight.Name = fmt.Sprintf("%s.coarser.%d", name, n-1)
		}
		w.levels[n].Weight = b.byFanIn(weight, side)
		if c.hasKernel() {
			shape := []int{groups * side, c.Kernel[0], c.Kernel[1]}
			kernel := Parameter{Name: fmt.Sprintf("%s.kernels.%d", name, n), Shape: shape, order: []int{1, 2, 0}}
			w.levels[n].Stencil = b.byFanIn(kernel, c.Kernel[0]*c.Kernel[1])
		}
	}
	if c.LearnFilters {
		w.angles = b.uniform(Parameter{Name: name + ".angles", Shape: []int{gridAxes, c.moments()}, order: []int{0, 1}}, 0, 0)
	}
	start := initialGate + c.GateShift
	w.gate = b.uniform(Parameter{Name: block + ".gate", Shape: []int{}}, start, start)
	return w
}

// gated carries the gate in a weight, which is cheaper than scaling a field by it.
func (w *wavelet) gated(level int) *tw.Tensor { return w.levels[level].Weight.Mul(w.gate.Sigmoid()) }

// pyramid completes the levels for a grid.
func (w *wavelet) pyramid(p *plan) []tw.Level {
	levels := make([]tw.Level, len(w.levels))
	for n := range levels {
		levels[n] = tw.Level{Split: p.banks[n].Split, Merge: p.banks[n].Merge, Weight: w.gated(n), Stencil: w.levels[n].Stencil}
	}
	if w.angles != nil {
		w.learnFilters(levels, p)
	}
	return levels
}

func (w *wavelet) periodic() bool { return w.config.Boundary == filterbank.Periodic }

// apply is sigmoid(gate)·Wavelet(v).
func (w *wavelet) apply(v *tw.Tensor, p *plan) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		if w.config.singleHaar() {
			return mixHaar(v, w.gated(0), p)
		}
		return mixLevels(v, w.pyramid(p), w.periodic())
	})
}
