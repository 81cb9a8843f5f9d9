package models

import (
	"math"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
	tw "github.com/wlno/wlno/torchwrap"
)

// constants are tensors on the backend's device that outlive every scope.
type constants struct {
	backend tw.Backend
	owned   []*tw.Tensor
}

func (c *constants) real(values []float64, shape ...int) *tw.Tensor {
	return c.own(c.backend.Tensor(values, shape...))
}

func (c *constants) complex(values []complex128, shape ...int) *tw.Tensor {
	return c.own(tw.From(values, shape...).To(c.backend.DType.Complex(), c.backend.Device))
}

func (c *constants) matrix(rows [][]float64) *tw.Tensor {
	return c.real(slices.Concat(rows...), len(rows), len(rows[0]))
}

func (c *constants) own(t *tw.Tensor) *tw.Tensor {
	c.owned = append(c.owned, t.Retain())
	return t
}

func (c *constants) release() {
	for _, t := range c.owned {
		t.Free()
	}
	c.owned = nil
}

// plan holds what an operator needs that depends on the grid but not the weights.
type plan struct {
	constants
	domain, grid    grid.Grid  // as given, and padded
	coordinates     *tw.Tensor // (1, row, column, axis), from 0 to 1 over the training grid
	steadyFromPoles bool
	fusedPoles      bool         // whether kernels compute a Laplace layer
	spaces          []*poleSpace // the most recently used last
	mostSpaces      int
	spans           map[spanKey]axisSpans

	// The wavelet branch.
	banks         []tw.Level // Split and Merge alone
	latticeAngles *tw.Tensor

	// The portable path.
	x, iOmega       [gridAxes]*tw.Tensor
	iOmegaMirrored  [gridAxes]*tw.Tensor // at index −n; the Nyquist frequency is its own mirror
	halfWithoutMean *tw.Tensor           // (row, half of the columns, 1): 1/2, but 0 at the origin
	haar            *tw.Tensor
	cell            [gridAxes]cellRule

	// The fused path.
	toModes, fromModes tw.Basis
}

func newPlan(spec Spec, g grid.Grid, backend tw.Backend) *plan {
	p := &plan{
		constants:       constants{backend: backend},
		domain:          slices.Clone(g),
		grid:            spec.Padded(g),
		fusedPoles:      backend.Fused() && spec.Laplace == published,
		steadyFromPoles: len(spec.FourierModes) == 0,
		mostSpaces:      2 * spec.Layers,
		spans:           map[spanKey]axisSpans{},
	}
	coordinates := make([]float64, 0, gridAxes*g.Points())
	unit := func(axis, n int) float64 {
		trained := spec.Grid[axis]
		return (g[axis].At(n) - trained.Start) / (trained.Last() - trained.Start)
	}
	for row := range g[0].Points {
		for column := range g[1].Points {
			coordinates = append(coordinates, unit(0, row), unit(1, column))
		}
	}
	p.coordinates = p.real(coordinates, 1, g[0].Points, g[1].Points, gridAxes)
	if backend.Fused() {
		p.prepareFused(spec.FourierModes)
	}
	if !backend.Fused() || spec.Laplace == exact {
		p.preparePortable(spec.Width)
	}
	if spec.Laplace == exact {
		p.prepareCellRules()
	}
	if spec.Kind == WLNO && !spec.Wavelet.singleHaar() {
		p.prepareBanks(spec.Wavelet)
	}
	return p
}

func (p *plan) preparePortable(width int) {
	for axis, line := range p.grid {
		n := line.Points
		direct, mirrored := make([]complex128, n), make([]complex128, n)
		for k := range n {
			direct[k] = complex(0, frequency(line, k))
			mirrored[k] = complex(0, frequency(line, (n-k)%n))
		}
		p.x[axis], p.iOmega[axis], p.iOmegaMirrored[axis] = p.real(line.Coordinates(), n), p.complex(direct, n), p.complex(mirrored, n)
	}
	rows, half := p.grid[0].Points, p.grid[1].Points/2+1
	weights := slices.Repeat([]float64{0.5}, rows*half)
	weights[0] = 0
	p.halfWithoutMean = p.real(weights, rows, half, 1)
	p.haar = p.real(haarFilters(width), 4*width, 1, 2, 2)
}

// prepareFused writes the Fourier transforms as matrices. For a few modes, or on
// a small grid, those products are cheaper than an FFT.
func (p *plan) prepareFused(modes []int) {
	rows, columns := p.grid[0].Points, p.grid[1].Points
	counts := mostModes(p.grid)
	if !p.steadyFromPoles {
		counts = modes
	}
	second := waves(columns, counts[1])
	p.toModes = tw.Basis{p.matrix(waves(rows, counts[0]+1)), p.matrix(second)}
	for n, wave := range second {
		weight := 2 / float64(rows*columns) // for the half of the spectrum that is left out
		if k := n / 2; k == 0 || 2*k == columns {
			weight /= 2
		}
		second[n] = scaled(wave, weight)
	}
	p.fromModes = tw.Basis{p.toModes[0], p.matrix(second)}
}

func (p *plan) free() {
	if p == nil {
		return
	}
	p.release()
	for _, space := range p.spaces {
		space.release()
	}
}

// waves are the cosine and the sine of each frequency below count.
func waves(points, count int) [][]float64 {
	var rows [][]float64
	for k := range count {
		cosine, sine := make([]float64, points), make([]float64, points)
		for n := range points {
			sine[n], cosine[n] = math.Sincos(2 * math.Pi * float64(k*n%points) / float64(points))
		}
		rows = append(rows, cosine, sine)
	}
	return rows
}

func fundamental(a grid.Axis) float64 { return 2 * math.Pi / (float64(a.Points) * a.Step) }

// frequency is the angular frequency of entry k of an FFT.
func frequency(a grid.Axis, k int) float64 {
	if 2*k >= a.Points {
		k -= a.Points
	}
	return float64(k) * fundamental(a)
}

func scaled(values []float64, factor float64) []float64 {
	result := make([]float64, len(values))
	for n, value := range values {
		result[n] = factor * value
	}
	return result
}
