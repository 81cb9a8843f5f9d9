package models

import (
	"slices"

	"github.com/wlno/wlno/internal/filterbank"
	tw "github.com/wlno/wlno/torchwrap"
)

// forLevels visits each level of each axis. It says whether that is still halved.
func (p *plan) forLevels(s Spec, visit func(number, axis int, level filterbank.Level, halved bool)) {
	for axis, points := range p.grid.Shape() {
		for number := range s.Wavelet.depth() {
			level, halved := filterbank.Level{Boundary: s.boundary(axis), Taps: 2 * s.Wavelet.moments(), Points: points}, number < s.Wavelet.Levels[axis]
			if visit(number, axis, level, halved); halved {
				points = level.Cells()
			}
		}
	}
}

// prepareBanks writes each level's transforms as sparse matrices. An axis that is no longer
// halved has one band.
func (p *plan) prepareBanks(s Spec) {
	filters := filterbank.Daubechies(s.Wavelet.moments())
	p.banks = make([]tw.WaveletLevel, s.Wavelet.depth())
	p.forLevels(s, func(number, _ int, level filterbank.Level, halved bool) {
		var split, merge []filterbank.Entry
		bank := tw.FilterBank{Bands: 1, Cells: level.Points, Points: level.Points}
		if halved {
			split, merge = level.Entries(filters[:]...)
			bank.Bands, bank.Cells = len(filters), level.Cells()
		}
		for point := 0; !halved && point < level.Points; point++ {
			split = append(split, filterbank.Entry{Cell: point, Point: point, Weight: 1})
			merge = split
		}
		own := &p.banks[number]
		own.Split, own.Merge = append(own.Split, p.withEntries(bank, split)), append(own.Merge, p.withEntries(bank, merge))
	})
}

func (p *plan) withEntries(bank tw.FilterBank, entries []filterbank.Entry) tw.FilterBank {
	values := make([]float64, 0, 4*len(entries))
	for _, e := range entries {
		values = append(values, float64(e.Band), float64(e.Cell), float64(e.Point), e.Weight)
	}
	bank.Entries = p.real(values, len(entries), 4)
	return bank
}

// halving has the points that each tap of each cell reads and writes. One past the last point
// stands for all that are outside the axis.
type halving struct {
	points        int
	read, written *tw.Tensor
}

func (p *plan) prepareHalvings(s Spec) {
	moments := s.Wavelet.moments()
	if filters := filterbank.Daubechies(moments); s.Wavelet.LearnFilters {
		p.latticeAngles = p.real(filters.LatticeAngles(), moments)
	} else {
		p.filters = p.matrix(filters[:])
	}
	p.halvings = make([][]*halving, s.Wavelet.depth())
	p.forLevels(s, func(number, axis int, level filterbank.Level, halved bool) {
		if p.halvings[number] = append(p.halvings[number], nil); halved {
			read, written := level.Indices()
			p.halvings[number][axis] = &halving{level.Points, p.integers(read), p.integers(written)}
		}
	})
}

// split takes (before, point, after) to (before, band, cell·after).
func (h *halving) split(v, filters *tw.Tensor) *tw.Tensor {
	return along(1, filters, v.Pad(0, 0, 0, 1).Take(1, h.read).Reshape(v.Size(0), filters.Size(1), -1))
}

// merge undoes split.
func (h *halving) merge(bands, filters *tw.Tensor) *tw.Tensor {
	taps := along(1, filters.Permute(1, 0), bands).Reshape(bands.Size(0), h.written.Len(), -1)
	return tw.Zeros(taps.DType(), taps.Device(), taps.Size(0), h.points+1, taps.Size(2)).AddAt(1, h.written, taps).Narrow(1, 0, h.points)
}

// mixLevels is the portable form of [tw.Kernels.MixLevels], and like it has the channels last.
func (w *wavelet) mixLevels(v *tw.Tensor, levels []tw.WaveletLevel, halvings [][]*halving, filters []*tw.Tensor) *tw.Tensor {
	level, shape, width := levels[0], v.Shape(), v.Size(-1)
	// The bands come as (sample, band, cell, band, cell…, channel), and are mixed as (sample, cells…, bands…·channel).
	paired, cells, cellAxes, bandAxes := []int{shape[0]}, []int{shape[0]}, []int{0}, []int{}
	for axis, h := range halvings[0] {
		bands, count := 1, shape[1+axis]
		if h != nil {
			v = h.split(v.Reshape(product(paired), count, -1), filters[axis])
			bands, count = 2, h.read.Len()/filters[axis].Size(1)
		}
		paired, cells, bandAxes, cellAxes = append(paired, bands, count), append(cells, count), append(bandAxes, 1+2*axis), append(cellAxes, 2+2*axis)
	}
	order := slices.Concat(cellAxes, bandAxes, []int{len(paired)})
	sorted := v.Reshape(append(paired, width)...).Permute(order...)
	bands := sorted.Reshape(append(cells, -1)...)
	mixed := bands
	if level.Stencil != nil {
		mixed = convolve(bands, level.Stencil, w.periodic)
	}
	mixed = tw.Einsum("ngi,gio->ngo", mixed.Reshape(product(cells), level.Weight.Size(0), -1), level.Weight).Reshape(bands.Shape()...)
	if len(levels) > 1 {
		mixed = mixed.Add(w.mixLevels(bands.Narrow(len(cells), 0, width), levels[1:], halvings[1:], filters).Pad(0, bands.Size(-1)-width))
	}
	v = mixed.Reshape(sorted.Shape()...).Permute(inverse(order)...)
	for axis, h := range slices.Backward(halvings[0]) {
		if h != nil {
			v = h.merge(v.Reshape(product(paired[:1+2*axis]), 2, -1), filters[axis])
		}
	}
	return v.Reshape(shape...)
}

// convolve filters each channel of v by its own stencil (a side an axis, channel).
func convolve(v, stencil *tw.Tensor, periodic []bool) *tw.Tensor {
	v = channelsFirst(v)
	for axis, wraps := range periodic {
		half, points := stencil.Size(axis)/2, v.Size(2+axis)
		if turns := (half + points - 1) / points; wraps {
			v = tw.Cat(2+axis, slices.Repeat([]*tw.Tensor{v}, 2*turns+1)...).Narrow(2+axis, turns*points-half, points+2*half)
		} else if half > 0 {
			v = v.Pad(append(make([]int, 2*(len(periodic)-1-axis)), half, half)...)
		}
	}
	filters := stencil.Permute(append([]int{len(periodic)}, counting(0, len(periodic))...)...)
	return channelsLast(v.Clone().Correlate(filters.Reshape(slices.Insert(filters.Shape(), 1, 1)...).Clone()))
}
