package models

import (
	"math"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
	tw "github.com/wlno/wlno/torchwrap"
)

// Padded is the grid on which the blocks work: g, extended at the far end of each axis.
// The margin keeps Fourier terms from tying one edge to the opposite one.
func (c Config) Padded(g grid.Grid) grid.Grid {
	padded := slices.Clone(g)
	for axis, share := range perAxis(c.Padding, 0) {
		padded[axis].Points += int(math.Round(share * float64(g[axis].Points)))
	}
	return padded
}

// resize pads a field with zeros, or crops it, to a grid's shape.
func resize(v *tw.Tensor, g grid.Grid) *tw.Tensor {
	rows, columns := g[0].Points-v.Size(1), g[1].Points-v.Size(2)
	if rows == 0 && columns == 0 {
		return v
	}
	return v.Pad(0, 0, 0, columns, 0, rows)
}
