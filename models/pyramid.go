package models

import (
	"slices"

	"github.com/wlno/wlno/internal/filterbank"
	tw "github.com/wlno/wlno/torchwrap"
)

// prepareBanks writes each level's transforms as (band, cell, point) matrices. An axis
// that is no longer halved has one band. Filters that are learned get a "band" for each
// tap instead, which learnFilters then combines.
func (p *plan) prepareBanks(c WaveletConfig) {
	filters := filterbank.Daubechies(c.moments())
	rows, taps := filters[:], len(filters[0])
	if c.LearnFilters {
		rows = identity(taps)
		p.latticeAngles = p.real(filters.LatticeAngles(), c.moments())
	}
	p.banks = make([]tw.Level, c.depth())
	for axis, points := range p.grid.Shape() {
		for n := range p.banks {
			bank := &p.banks[n]
			if n >= c.Levels[axis] {
				bank.Split[axis] = p.real(slices.Concat(identity(points)...), 1, points, points)
				bank.Merge[axis] = bank.Split[axis]
				continue
			}
			level := filterbank.Level{Boundary: c.Boundary, Taps: taps, Points: points}
			split, merge := level.Matrices(rows...)
			bank.Split[axis], bank.Merge[axis] = p.real(split, len(rows), level.Cells(), points), p.real(merge, len(rows), level.Cells(), points)
			points = level.Cells()
		}
	}
}

func identity(size int) [][]float64 {
	rows := make([][]float64, size)
	for n := range rows {
		rows[n] = make([]float64, size)
		rows[n][n] = 1
	}
	return rows
}

// mixLevels is the portable twin of [tw.Kernels.Pyramid].
func mixLevels(v *tw.Tensor, levels []tw.Level, periodic bool) *tw.Tensor {
	level, samples, width := levels[0], v.Size(0), v.Size(3)
	bands1, bands2, rows, columns := level.Split[0].Size(0), level.Split[1].Size(0), level.Split[0].Size(1), level.Split[1].Size(1)
	stacked := func(matrices [gridAxes]*tw.Tensor) tw.Basis {
		return tw.Basis{matrices[0].Reshape(bands1*rows, -1), matrices[1].Reshape(bands2*columns, -1)}
	}
	bands := project(v, stacked(level.Split)).Reshape(samples, bands1, rows, bands2, columns, width)
	bands = bands.Permute(0, 2, 4, 1, 3, 5).Reshape(samples, rows, columns, -1)
	mixed := bands
	if level.Stencil != nil {
		mixed = convolve(bands, level.Stencil, periodic)
	}
	mixed = tw.Einsum("ngi,gio->ngo", mixed.Reshape(samples*rows*columns, level.Weight.Size(0), -1), level.Weight).Reshape(bands.Shape()...)
	if len(levels) > 1 {
		mixed = mixed.Add(mixLevels(bands.Narrow(3, 0, width), levels[1:], periodic).Pad(0, bands.Size(3)-width))
	}
	mixed = mixed.Reshape(samples, rows, columns, bands1, bands2, width).Permute(0, 3, 1, 4, 2, 5)
	return expand(mixed.Reshape(samples, bands1*rows, bands2*columns, width), stacked(level.Merge))
}

// convolve filters each channel of v by its own stencil (row, column, channel).
func convolve(v, stencil *tw.Tensor, periodic bool) *tw.Tensor {
	channels, halves := v.Size(3), [gridAxes]int{stencil.Size(0) / 2, stencil.Size(1) / 2}
	if periodic {
		for axis, half := range halves {
			points := v.Size(1 + axis)
			turns := (half + points - 1) / points
			v = tw.Cat(1+axis, slices.Repeat([]*tw.Tensor{v}, 2*turns+1)...).Narrow(1+axis, turns*points-half, points+2*half)
		}
	} else {
		v = v.Pad(0, 0, halves[1], halves[1], halves[0], halves[0])
	}
	filters := stencil.Permute(2, 0, 1).Reshape(channels, 1, stencil.Size(0), stencil.Size(1))
	return v.Permute(0, 3, 1, 2).Clone().Conv2d(filters.Clone(), 1, channels).Permute(0, 2, 3, 1)
}
