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
	levels  radiusLevels
	in, out subspace
	// For each axis, the kernels have factors, and libtorch has tables that take resolvents and
	// exponentials to their coefficients.
	factors                     []poleFactors
	resolventTable, growthTable []*tw.Tensor
	// laterSums, for the exact layer, has at each point the sum of growthTable over those after it.
	laterSums []*tw.Tensor
	// pairSpectra, (2·half a spectrum, pair), is the inverse FFT of each
	// pair in `in`. The fused path builds the steady state from it.
	pairSpectra *tw.Tensor
}

// subspace keeps some "pairs", which are products of one basis vector from each axis. For each choice
// along the leading axes, counts has how many of the last axis' vectors go with it: faint vectors
// together matter less than rounding. The constant is left out.
type subspace struct {
	basis  tw.SeparableBasis
	counts []int
	mask   *tw.Tensor // complex, (a rank an axis): the same, for the portable path
}

// radiusLevels has a level for each axis. The disc that holds its poles has the radius √2^level.
type radiusLevels [mostAxes]int

type spanKey struct{ axis, level int }

// Training takes the poles past the lowest radius, 1/16, within a few dozen steps.
const lowestLevel, highestLevel = -8, 120

func radiusAt(level int) float64 { return math.Exp2(float64(level) / 2) }

// radiusLevelFor is the first level whose disc has that radius.
func radiusLevelFor(radius float64) int {
	return int(min(max(math.Ceil(2*math.Log2(radius)), lowestLevel), highestLevel))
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
			l.frozen = new(l.radiusLevelsWithin(margin))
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

func (l *laplace) radiusLevels() radiusLevels {
	if l.frozen != nil {
		return *l.frozen
	}
	return l.radiusLevelsWithin(0)
}

func (l *laplace) radiusLevelsWithin(margin float64) (found radiusLevels) {
	for axis, poles := range l.poles {
		found[axis] = radiusLevelFor(largestPole(poles) + margin)
	}
	return found
}

// tolerance is the share of a function that a basis may miss. It stays below the
// rounding error that a layer's sums gather in each precision.
func tolerance(dtype tw.DType) float64 {
	if dtype == tw.Float32 {
		return 1e-6
	}
	return 1e-12
}

func (p *plan) spaceOf(levels radiusLevels) *poleSpace {
	var space *poleSpace
	if at := slices.IndexFunc(p.spaces, func(s *poleSpace) bool { return s.levels == levels }); at >= 0 {
		space = p.spaces[at]
		p.spaces = slices.Delete(p.spaces, at, at+1)
	} else {
		space = p.newSpace(levels)
	}
	if len(p.spaces) == p.mostSpaces {
		p.spaces[0].release()
		p.spaces = slices.Delete(p.spaces, 0, 1)
	}
	p.spaces = append(p.spaces, space)
	return space
}

func (p *plan) newSpace(levels radiusLevels) *poleSpace {
	s := &poleSpace{constants: constants{backend: p.backend}, levels: levels}
	var resolvents, growths []span
	for axis, line := range p.grid {
		key := spanKey{axis, levels[axis]}
		if _, known := p.spans[key]; !known {
			p.spans[key] = newAxisSpans(line, radiusAt(key.level), tolerance(p.backend.DType))
		}
		resolvents, growths = append(resolvents, p.spans[key].resolvents), append(growths, p.spans[key].growths)
		s.addTables(axis, p.spans[key], p)
	}
	s.in, s.out = s.subspace(resolvents), s.subspace(growths)
	if p.fusedPoles && p.steadyFromPoles {
		s.pairSpectra = s.spectraOfPairs(resolvents, p)
	}
	return s
}

// addTables also folds the transient's 1/points into the exponentials.
func (s *poleSpace) addTables(axis int, spans axisSpans, p *plan) {
	n := len(spans.growths.vectors[0])
	var growths [][]float64
	for _, vector := range spans.growths.vectors {
		growths = append(growths, scaled(vector, 1/float64(n)))
	}
	spectra := spans.resolvents.spectra()
	if p.fusedPoles {
		s.factors = append(s.factors, s.newFactors(p.grid[axis], radiusAt(s.levels[axis]), spectra, growths))
		return
	}
	table := func(values []complex128) *tw.Tensor { return s.own(s.complex(values, len(values)/n, n).Permute(1, 0)) }
	s.resolventTable = append(s.resolventTable, table(slices.Concat(spectra...)))
	s.growthTable = append(s.growthTable, table(complexes(slices.Concat(growths...))))
	if p.isExact {
		s.laterSums = append(s.laterSums, table(laterSums(growths)))
	}
}

func laterSums(rows [][]float64) (sums []complex128) {
	for _, row := range rows {
		own := make([]complex128, len(row))
		for n := len(row) - 2; n >= 0; n-- {
			own[n] = own[n+1] + complex(row[n+1], 0)
		}
		sums = append(sums, own...)
	}
	return sums
}

func ranksOf(spans []span) (ranks []int) {
	for _, s := range spans {
		ranks = append(ranks, len(s.vectors))
	}
	return ranks
}

func (s *poleSpace) subspace(spans []span) (kept subspace) {
	ranks, last := ranksOf(spans), len(spans)-1
	var mask []complex128
	for pair := range indices(ranks) {
		weight := 1.0
		for axis, vector := range pair {
			weight *= spans[axis].weights[vector]
		}
		if mask = append(mask, 0); pair[last] == 0 {
			kept.counts = append(kept.counts, 0)
		}
		if weight > tolerance(s.backend.DType) {
			kept.counts[len(kept.counts)-1], mask[len(mask)-1] = pair[last]+1, 1
		}
	}
	mask[0] = 0
	for _, span := range spans {
		kept.basis = append(kept.basis, s.matrix(span.vectors))
	}
	kept.mask = s.complex(mask, ranks...)
	return kept
}

func (s *poleSpace) spectraOfPairs(spans []span, p *plan) *tw.Tensor {
	ranks, last := ranksOf(spans), len(spans)-1
	var pairs [][]int
	seen := 0
	for pair := range indices(ranks) {
		if seen > 0 && pair[last] < s.in.counts[seen/ranks[last]] {
			pairs = append(pairs, slices.Clone(pair))
		}
		seen++
	}
	var spectra [][][]complex128
	for _, span := range spans {
		spectra = append(spectra, span.spectra())
	}
	plane, points := product(p.halfSpectrum())*len(pairs), complex(float64(p.grid.Points()), 0)
	values, at := make([]float32, 2*plane), 0
	for frequency := range indices(p.halfSpectrum()) {
		for _, pair := range pairs {
			value := complex(1, 0)
			for axis, vector := range pair {
				value *= spectra[axis][vector][frequency[axis]]
			}
			value = cmplx.Conj(value) / points
			values[at], values[plane+at] = float32(real(value)), float32(imag(value))
			at++
		}
	}
	return s.own(tw.From(values, len(values)/len(pairs), len(pairs)))
}
