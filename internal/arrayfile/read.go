package arrayfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Whole selects every value.
func (a Array) Whole() []Range {
	selection := make([]Range, len(a.Shape))
	for axis, size := range a.Shape {
		selection[axis] = Range{Step: 1, Count: size}
	}
	return selection
}

// Usable is the array's Problem as an error.
func (a Array) Usable() error {
	if a.Problem != "" {
		return fmt.Errorf("cannot use %v: it is %s", a, a.Problem)
	}
	return nil
}

// Scatter puts entry (i, j, …) of the selection at into[i·strides[0] + j·strides[1] + …].
// It holds no copy of the array, so memory follows what is kept.
func (a Array) Scatter(selection []Range, into []float64, strides []int) error {
	counts := make([]int, len(selection))
	for axis, picked := range selection {
		counts[axis] = picked.Count
	}
	if strides = slices.Clone(strides); !a.columnMajor { // the fastest axis first
		slices.Reverse(counts)
		slices.Reverse(strides)
	}
	index, at := make([]int, len(counts)), 0
	return a.each(selection, func(values []float64) {
		for _, value := range values {
			into[at] = value
			for axis := range index {
				index[axis]++
				if at += strides[axis]; index[axis] < counts[axis] {
					break
				}
				at -= counts[axis] * strides[axis]
				index[axis] = 0
			}
		}
	})
}

func (a Array) each(selection []Range, use func([]float64)) error {
	if err := a.Usable(); err != nil {
		return err
	}
	missing := 1
	for axis, picked := range selection {
		if picked.Start < 0 || picked.Count < 1 || picked.Start+(picked.Count-1)*picked.Step >= a.Shape[axis] {
			return fmt.Errorf("cannot read %v: axis %d has no entries %+v", a, axis+1, picked)
		}
		missing *= picked.Count
	}
	err := a.stream(selection, func(values []float64) {
		if missing -= len(values); missing >= 0 {
			use(values)
		}
	})
	if err == nil && missing != 0 {
		err = errors.New("it is damaged: its values do not match its shape")
	}
	if err != nil {
		return fmt.Errorf("cannot read %v: %w", a, err)
	}
	return nil
}

// Read is the selection in row-major order.
func (a Array) Read(selection []Range) ([]float64, error) {
	if err := a.Usable(); err != nil {
		return nil, err
	}
	strides, count := make([]int, len(selection)), 1
	for axis, picked := range slices.Backward(selection) {
		strides[axis] = count
		count *= picked.Count
	}
	values := make([]float64, count)
	return values, a.Scatter(selection, values, strides)
}

// Summary describes an array's values. Min and Max are of the finite ones.
type Summary struct {
	Min, Max  float64
	NonFinite int
	First     []float64 // up to 8, row-major
}

// Summarise streams through the whole array.
func (a Array) Summarise() (Summary, error) {
	const shown = 8
	s := Summary{Min: math.Inf(1), Max: math.Inf(-1)}
	err := a.each(a.Whole(), func(values []float64) {
		for _, value := range values {
			if math.IsNaN(value) || math.IsInf(value, 0) {
				s.NonFinite++
			} else {
				s.Min, s.Max = min(s.Min, value), max(s.Max, value)
			}
		}
	})
	if err != nil {
		return s, err
	}
	corner, needed := a.Whole(), shown
	for axis := range slices.Backward(corner) {
		corner[axis].Count = min(corner[axis].Count, needed)
		needed = (needed + corner[axis].Count - 1) / corner[axis].Count
	}
	s.First, err = a.Read(corner)
	s.First = s.First[:min(shown, len(s.First))]
	return s, err
}
