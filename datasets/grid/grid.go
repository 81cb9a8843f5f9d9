// Package grid describes uniform grids.
package grid

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Axis is the points Start, Start + Step, ….
type Axis struct {
	Points int     `json:"points"`
	Start  float64 `json:"start"`
	Step   float64 `json:"step"`
}

// Span is an axis from first to last, both included.
func Span(first, last float64, points int) Axis {
	return Axis{Points: points, Start: first, Step: (last - first) / float64(max(points-1, 1))}
}

// At is the coordinate of point n.
func (a Axis) At(n int) float64 { return a.Start + float64(n)*a.Step }

// Last is the coordinate of the last point.
func (a Axis) Last() float64 { return a.At(a.Points - 1) }

// Coordinates lists every point.
func (a Axis) Coordinates() []float64 {
	coordinates := make([]float64, a.Points)
	for n := range coordinates {
		coordinates[n] = a.At(n)
	}
	return coordinates
}

// FromCoordinates recovers an axis, allowing for float32 rounding and for steps
// that are off by a thousandth.
func FromCoordinates(coordinates []float64) (Axis, error) {
	if len(coordinates) < 2 {
		return Axis{}, fmt.Errorf("it has %d points, and at least 2 are needed", len(coordinates))
	}
	first, last := coordinates[0], coordinates[len(coordinates)-1]
	axis := Span(first, last, len(coordinates))
	if axis.Step == 0 {
		return Axis{}, fmt.Errorf("it starts and ends at %g", first)
	}
	tolerance := 1e-3*math.Abs(axis.Step) + 2e-7*max(math.Abs(first), math.Abs(last))
	for n, x := range coordinates {
		if !(math.Abs(x-axis.At(n)) <= tolerance) {
			return Axis{}, fmt.Errorf("it is not uniform: point %d is %g where uniform spacing gives %g", n, x, axis.At(n))
		}
	}
	return axis, nil
}

// Grid is one axis per dimension, slowest first.
type Grid []Axis

// Shape is the number of points along each axis.
func (g Grid) Shape() []int {
	shape := make([]int, len(g))
	for n, axis := range g {
		shape[n] = axis.Points
	}
	return shape
}

// Points is the number of points in all.
func (g Grid) Points() int {
	points := 1
	for _, axis := range g {
		points *= axis.Points
	}
	return points
}

// Check reports an axis that is too short or has no usable step.
func (g Grid) Check() error {
	for n, axis := range g {
		if axis.Points < 2 || axis.Points > 1<<24 {
			return fmt.Errorf("axis %d of the %v grid has %d points: it needs 2 to %d", n+1, g, axis.Points, 1<<24)
		}
		if last := axis.Last(); axis.Step == 0 || math.IsNaN(last) || math.IsInf(last, 0) {
			return fmt.Errorf("axis %d starts at %g with step %g: both must be finite, and the step not zero",
				n+1, axis.Start, axis.Step)
		}
	}
	return nil
}

func (g Grid) String() string {
	sizes := make([]string, len(g))
	for n, axis := range g {
		sizes[n] = strconv.Itoa(axis.Points)
	}
	return strings.Join(sizes, "x")
}

// Equal reports whether two grids have the same points, to a thousandth of a step.
func (g Grid) Equal(other Grid) bool {
	return slices.EqualFunc(g, other, func(a, b Axis) bool {
		tolerance := 1e-3 * math.Abs(a.Step)
		return a.Points == b.Points && math.Abs(a.Start-b.Start) <= tolerance && math.Abs(a.Last()-b.Last()) <= tolerance
	})
}

// WithShape is the grid with other numbers of points over the same domain.
//
// Both ends stay in place, unless only the intervals of an axis that leaves out its
// far end nest, as from 16 to 32 points; such an axis keeps its period.
func (g Grid) WithShape(shape []int) Grid {
	nest := func(a, b int) bool { return min(a, b) > 0 && max(a, b)%min(a, b) == 0 }
	result := slices.Clone(g)
	for n, axis := range g {
		switch points := shape[n]; {
		case points == axis.Points:
		case nest(points, axis.Points) && !nest(points-1, axis.Points-1):
			result[n] = Axis{points, axis.Start, axis.Step * float64(axis.Points) / float64(points)}
		default:
			result[n] = Span(axis.Start, axis.Last(), points)
		}
	}
	return result
}
