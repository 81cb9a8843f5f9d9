package filterbank

// What lies beyond the ends of an axis. PyWavelets calls Periodic "periodization".
const (
	Zero      = "zero"
	Periodic  = "periodic"
	Symmetric = "symmetric"
)

// Level is one halving of an axis by filters of Taps entries.
type Level struct {
	Boundary     string
	Taps, Points int
}

// Cells counts the coefficients in each band. Unless the axis is periodic, a few
// more than half the points are needed to restore its ends.
func (l Level) Cells() int {
	if l.Boundary == Periodic {
		return (l.Points + 1) / 2
	}
	return (l.Points + l.Taps - 1) / 2
}

// points gives the point that a tap of a cell reads, and the one that it writes when
// the bands are merged. Either may be outside the axis, and then counts for nothing.
func (l Level) points(tap, cell int) (read, written int) {
	wrap := func(at, period int) int { return (at%period + period) % period }
	if l.Boundary == Periodic { // an odd axis repeats its last point
		written = wrap(2*cell+tap-(l.Taps/2-1), 2*l.Cells())
		return min(written, l.Points-1), written
	}
	written = 2*cell + tap - (l.Taps - 2)
	if l.Boundary == Zero {
		return written, written
	}
	read = wrap(written, 2*l.Points)
	return min(read, 2*l.Points-1-read), written
}

// Matrices are (filter, cell, point). The transpose of merge undoes split, if the
// filters are an orthogonal pair. Both are linear in the filters.
func (l Level) Matrices(filters ...[]float64) (split, merge []float64) {
	cells := l.Cells()
	split, merge = make([]float64, len(filters)*cells*l.Points), make([]float64, len(filters)*cells*l.Points)
	add := func(matrix []float64, row, point int, weight float64) {
		if point >= 0 && point < l.Points {
			matrix[row*l.Points+point] += weight
		}
	}
	for band, filter := range filters {
		for cell := range cells {
			for tap, weight := range filter {
				read, written := l.points(tap, cell)
				add(split, band*cells+cell, read, weight)
				add(merge, band*cells+cell, written, weight)
			}
		}
	}
	return split, merge
}
