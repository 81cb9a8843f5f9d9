package models

import (
	"math"
	"math/cmplx"
	"slices"

	tw "github.com/wlno/wlno/torchwrap"
)

// poleSpace is the small space in which the transient lives while each axis' poles
// stay in a disc. Radii come from a ladder, so a space is rebuilt rarely, and as a
// function of the weights alone it is the same after a resume.
type poleSpace struct {
	constants
	rungs   [gridAxes]int
	in, out subspace
	// The tables take resolvents and exponentials to their coefficients.
	resolventTable, growthTable [gridAxes]*tw.Tensor
	// pairSpectra, (2·rows·half of the columns, pair), is the inverse FFT of each
	// pair in `in`. The fused path builds the steady state from it.
	pairSpectra *tw.Tensor
}

// subspace keeps the products of basis vectors (j, k) with k < counts[j], but for
// the constant (0, 0). Two faint vectors together matter less than rounding.
type subspace struct {
	basis  tw.Basis
	counts []int
	mask   *tw.Tensor // (rank1, rank2, 1): the same, for the portable path
}

type spanKey struct{ axis, rung int }

// Training takes the poles past the lowest radius, 1/16, within a few dozen steps.
const lowestRung, highestRung = -8, 120

func radiusAt(rung int) float64 { return math.Exp2(float64(rung) / 2) }

// rungFor is the first rung whose disc has that radius.
func rungFor(radius float64) int {
	return int(min(max(math.Ceil(2*math.Log2(radius)), lowestRung), highestRung))
}

// largestPole passes over NaN, which spoils the output in any basis.
func largestPole(poles *tw.Tensor) float64 {
	planes, squared := tw.Values[float32](poles), float32(0)
	for n, im := range planes[len(planes)/2:] {
		if size := planes[n]*planes[n] + im*im; size > squared {
			squared = size
		}
	}
	return math.Sqrt(float64(squared))
}

// FreezeBases spares the passes that follow from reading the poles back, which
// would stall a GPU. The caller promises that no pole moves further than margin
// before it calls FreezeBases again, or ThawBases.
func (o *Operator) FreezeBases(margin float64) {
	for _, b := range o.blocks {
		if l := b.laplace; l != nil {
			l.frozen = &[gridAxes]int{rungFor(largestPole(l.poles[0]) + margin), rungFor(largestPole(l.poles[1]) + margin)}
		}
	}
}

// ThawBases makes each pass look at the poles again, as it does at first.
func (o *Operator) ThawBases() {
	for _, b := range o.blocks {
		if b.laplace != nil {
			b.laplace.frozen = nil
		}
	}
}

func (l *laplace) rungs() [gridAxes]int {
	if l.frozen != nil {
		return *l.frozen
	}
	return [gridAxes]int{rungFor(largestPole(l.poles[0])), rungFor(largestPole(l.poles[1]))}
}

// tolerance is the share of a function that a basis may miss. It stays below the
// rounding error that a layer's sums gather in each precision.
func tolerance(dtype tw.DType) float64 {
	if dtype == tw.Float32 {
		return 1e-6
	}
	return 1e-12
}

func (p *plan) spaceOf(rungs [gridAxes]int) *poleSpace {
	var space *poleSpace
	if at := slices.IndexFunc(p.spaces, func(s *poleSpace) bool { return s.rungs == rungs }); at >= 0 {
		space = p.spaces[at]
		p.spaces = slices.Delete(p.spaces, at, at+1)
	} else {
		space = p.newSpace(rungs)
	}
	if len(p.spaces) == p.mostSpaces {
		p.spaces[0].release()
		p.spaces = slices.Delete(p.spaces, 0, 1)
	}
	p.spaces = append(p.spaces, space)
	return space
}

func (p *plan) newSpace(rungs [gridAxes]int) *poleSpace {
	s := &poleSpace{constants: constants{backend: p.backend}, rungs: rungs}
	var resolvents, growths [gridAxes]span
	for axis, line := range p.grid {
		key := spanKey{axis, rungs[axis]}
		if _, known := p.spans[key]; !known {
			p.spans[key] = newAxisSpans(line, radiusAt(key.rung), tolerance(p.backend.DType))
		}
		resolvents[axis], growths[axis] = p.spans[key].resolvents, p.spans[key].growths
		s.addTables(axis, p.spans[key], p.fusedPoles)
	}
	s.in, s.out = s.subspace(resolvents), s.subspace(growths)
	if p.fusedPoles && p.steadyFromPoles {
		s.pairSpectra = s.matrix(pairSpectra(resolvents, s.in.counts))
	}
	return s
}

// addTables also folds the transient's 1/points into the exponentials.
func (s *poleSpace) addTables(axis int, spans axisSpans, fused bool) {
	n := len(spans.growths.vectors[0])
	var growths [][]float64
	for _, vector := range spans.growths.vectors {
		growths = append(growths, scaled(vector, 1/float64(n)))
	}
	spectra := spans.resolvents.spectra()
	if !fused {
		s.resolventTable[axis] = s.own(s.complex(slices.Concat(spectra...), len(spectra), n).Permute(1, 0))
		s.growthTable[axis] = s.own(s.complex(complexes(slices.Concat(growths...)), len(growths), n).Permute(1, 0))
		return
	}
	packed := make([][]float64, len(spectra))
	for j, spectrum := range spectra {
		packed[j] = []float64{real(spectrum[0])}
		for _, value := range spectrum[1 : n/2+1] {
			packed[j] = append(packed[j], real(value), imag(value))
		}
		packed[j] = packed[j][:n]
	}
	s.resolventTable[axis], s.growthTable[axis] = s.matrix(packed), s.matrix(growths)
}

func (s *poleSpace) subspace(spans [gridAxes]span) subspace {
	first, second := spans[0].weights, spans[1].weights
	counts, mask := make([]int, len(first)), make([]float64, len(first)*len(second))
	for j := range first {
		for k := range second {
			if first[j]*second[k] > tolerance(s.backend.DType) {
				counts[j], mask[j*len(second)+k] = k+1, 1
			}
		}
	}
	mask[0] = 0
	basis := tw.Basis{s.matrix(spans[0].vectors), s.matrix(spans[1].vectors)}
	return subspace{basis, counts, s.real(mask, len(first), len(second), 1)}
}

func pairSpectra(spans [gridAxes]span, counts []int) [][]float64 {
	first, second := spans[0].spectra(), spans[1].spectra()
	rows, columns := len(first[0]), len(second[0])
	var re, im [][]float64
	for row := range rows {
		for column := range columns/2 + 1 {
			var reParts, imParts []float64
			for j, count := range counts {
				for k := range count {
					value := cmplx.Conj(first[j][row]*second[k][column]) / complex(float64(rows*columns), 0)
					reParts, imParts = append(reParts, real(value)), append(imParts, imag(value))
				}
			}
			re, im = append(re, reParts[1:]), append(im, imParts[1:])
		}
	}
	return append(re, im...)
}
