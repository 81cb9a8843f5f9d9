package datasets

import (
	"fmt"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/arrayfile"
)

func (c catalogue) findAxes(names []string) ([]arrayfile.Array, error) {
	if len(names) == 0 {
		return nil, nil
	}
	axes, err := c.find("axes", names)
	if err != nil {
		return nil, err
	}
	if len(axes) != 2 {
		return nil, fmt.Errorf("-axes names %d arrays: give two, one for each grid axis", len(axes))
	}
	for _, axis := range axes {
		if len(axis.Shape) == 0 || axis.Count() != float64(slices.Max(axis.Shape)) {
			return nil, fmt.Errorf("%v is not a vector of coordinates: give one value per grid line", axis)
		}
	}
	return axes, nil
}

// fitsAxes allows one coordinate too many, as PDEBench's time axes have.
func fitsAxes(views []view, axes []arrayfile.Array) bool {
	for n, letter := range "xy" {
		if spare := int(axes[n].Count()) - extent(views, letter); spare != 0 && spare != 1 {
			return false
		}
	}
	return true
}

func (s *Source) setGrid(axes []arrayfile.Array, expected grid.Grid) error {
	views := s.views()
	shape := s.shapeOf(views)
	for n := range shape {
		onlyGiven := s.Given.Frames > 0 && n == s.Given.Axis && shape[n] == s.Given.Frames && len(s.targets) == 0
		if expected != nil && (shape[n] == 0 || onlyGiven) {
			shape[n] = expected[n].Points
		}
	}
	if slices.Min(shape) < 2 || s.Given.Frames >= shape[s.Given.Axis] {
		return fmt.Errorf("%s leaves a %dx%d grid at stride %v with %d given frames: each axis needs 2 points or more, "+
			"and a frame must be left to predict", s.Notes[0], shape[0], shape[1], s.stride, s.Given.Frames)
	}
	var err error
	switch {
	case axes != nil && !fitsAxes(views, axes):
		return fmt.Errorf("%v and %v do not fit the %dx%d grid of %v: name the axes in the arrays' own order",
			axes[0], axes[1], extent(views, 'x'), extent(views, 'y'), views[0].Array)
	case axes != nil:
		err = s.readAxes(axes, shape)
	case expected != nil:
		s.Grid = expected.WithShape(shape)
	default:
		for n, letter := range "xy" {
			s.Grid = append(s.Grid, grid.Axis{Points: shape[n], Step: float64(s.stride[n]) / float64(extent(views, letter)-1)})
		}
	}
	for n, axis := range s.Grid {
		s.Notes = append(s.Notes, fmt.Sprintf("axis %s: %d points from %.6g to %.6g", s.AxisNames[n], axis.Points, axis.Start, axis.Last()))
	}
	if s.Given.Frames > 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("the first %d along %s are the input, and are not scored", s.Given.Frames, s.AxisNames[s.Given.Axis]))
	}
	return err
}

func (s *Source) readAxes(axes []arrayfile.Array, shape []int) error {
	for n, array := range axes {
		if points := extent(s.views(), rune("xy"[n])); int(array.Count()) > points {
			s.Notes = append(s.Notes, fmt.Sprintf("%v has one entry more than the grid; the last is left out", array))
		}
		selection := array.Whole()
		selection[slices.Index(array.Shape, slices.Max(array.Shape))] = arrayfile.Range{Step: s.stride[n], Count: shape[n]}
		coordinates, err := array.Read(selection)
		if err != nil {
			return err
		}
		axis, err := grid.FromCoordinates(coordinates)
		if err != nil {
			return fmt.Errorf("%v cannot be an axis, as %w; interpolate the data onto an even grid", array, err)
		}
		s.Grid = append(s.Grid, axis)
	}
	return nil
}
