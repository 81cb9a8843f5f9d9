package grid

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Symmetry names a change of a 2-D field that may turn one solution of an equation
// into another. A number at its end is the axis that it acts along.
type Symmetry string

// The symmetries. All treat each channel as a scalar.
const (
	Flip1     Symmetry = "flip_1" // reverse the axis
	Flip2     Symmetry = "flip_2"
	OddFlip1  Symmetry = "odd_flip_1" // reverse it and change the sign, as a velocity does
	OddFlip2  Symmetry = "odd_flip_2"
	Shift1    Symmetry = "shift_1" // move along a periodic axis
	Shift2    Symmetry = "shift_2"
	Transpose Symmetry = "transpose" // swap the axes
	Negate    Symmetry = "negate"    // change the sign
)

// Symmetries lists them all.
func Symmetries() []Symmetry {
	return []Symmetry{Flip1, Flip2, OddFlip1, OddFlip2, Shift1, Shift2, Transpose, Negate}
}

// Moves reports whether s moves points along an axis, counted from 0.
func (s Symmetry) Moves(axis int) bool {
	return s == Transpose || strings.HasSuffix(string(s), fmt.Sprint("_", axis+1))
}

// Draw says at random how often to apply s on a grid: 0 or 1, or a shift's points.
func (s Symmetry) Draw(g Grid, random *rand.Rand) int {
	switch s {
	case Shift1:
		return random.IntN(g[0].Points)
	case Shift2:
		return random.IntN(g[1].Points)
	}
	return random.IntN(2)
}

// Apply gives a sample (row, column, channel) after s has acted that many times.
// Transpose needs a square grid.
func (s Symmetry) Apply(times int, g Grid, sample []float64) []float64 {
	if times%2 == 0 && s != Shift1 && s != Shift2 {
		return sample
	}
	rows, columns, channels := g[0].Points, g[1].Points, len(sample)/g.Points()
	sign := 1.0
	if s == OddFlip1 || s == OddFlip2 || s == Negate {
		sign = -1
	}
	changed := make([]float64, 0, len(sample))
	for point := range rows * columns {
		row, column := point/columns, point%columns
		switch s {
		case Flip1, OddFlip1:
			row = rows - 1 - row
		case Flip2, OddFlip2:
			column = columns - 1 - column
		case Shift1:
			row = (row + times) % rows
		case Shift2:
			column = (column + times) % columns
		case Transpose:
			row, column = column, row
		}
		for _, value := range sample[(row*columns+column)*channels:][:channels] {
			changed = append(changed, sign*value)
		}
	}
	return changed
}
