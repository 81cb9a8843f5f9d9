package datasets

import (
	"cmp"
	"errors"
	"slices"

	"github.com/wlno/wlno/internal/arrayfile"
)

// WritePredictions stores the array "prediction" for the source's first samples, in the format
// that the path's extension names, and returns its shape. Produce emits that many samples of
// the targets that the recipe describes, on the source's grid.
//
// The array is (sample, grid axes…, channel), with the grid's axes in the order and the
// direction of the input file. It lacks the sample axis if that file does, and the channel
// axis if there is one channel.
func (s *Source) WritePredictions(path string, recipe Description, samples, outputs int, produce func(emit func(Fields) error) error) ([]int, error) {
	return s.write(path, recipe, samples, outputs, nil, produce)
}

// WriteRollouts is WritePredictions for the new frames of [Source.Continuations], as (trajectory, time, grid
// axes…, channel). Produce emits whole trajectories, or frames that follow each other within one.
func (s *Source) WriteRollouts(path string, recipe Description, continuations Samples, produce func(emit func(Fields) error) error) ([]int, error) {
	if continuations.source == nil || continuations.source.reel == nil {
		return nil, errors.New("the frames are not continuations")
	}
	return s.write(path, recipe, len(continuations.Lengths), s.Outputs, new(continuations.source.reel.futureAxis()), produce)
}

func (s *Source) write(path string, recipe Description, samples, outputs int, time *arrayfile.Axis, produce func(emit func(Fields) error) error) ([]int, error) {
	write, err := arrayfile.WriterFor(path)
	if err != nil {
		return nil, err
	}
	lead := s.columns()[0]
	output := arrayfile.Output{Name: "prediction"}
	if s.Samples > 1 || lead.layout.has('n') {
		axis, err := s.sampleAxis(samples)
		if err != nil {
			return nil, err
		}
		output.Shape, output.Axes = []int{samples}, []arrayfile.Axis{axis}
	}
	if time != nil {
		output.Shape, output.Axes = append(output.Shape, len(time.Coordinates)), append(output.Axes, *time)
	}
	order, flipped := counting(0, len(s.Grid)), lead.pieces[0].flipped
	if stored := gridPart(string(lead.layout)); len(stored) == len(order) {
		for n := range order {
			order[n] = int(stored[n] - 'x')
		}
	}
	for _, n := range order {
		axis := s.gridAxis(n)
		if flipped[n] {
			slices.Reverse(axis.Coordinates)
		}
		output.Shape, output.Axes = append(output.Shape, s.Grid[n].Points), append(output.Axes, axis)
	}
	if outputs > 1 {
		output.Shape = append(output.Shape, outputs)
	}
	var units []string
	for _, array := range recipe.TargetArrays {
		units = append(units, slices.Repeat([]string{array.Units}, min(max(array.Channels, 0), outputs))...)
	}
	units = append(units, make([]string, outputs)...)
	for n, name := range recipe.TargetNames(outputs) {
		output.Channels = append(output.Channels, arrayfile.Quantity{Name: name, Units: units[n]})
	}
	return output.Shape, write(path, output, func(emit func([]float64) error) error {
		return produce(func(f Fields) error { return emit(f.turned(order, flipped)) })
	})
}

// sampleAxis has the files' own coordinates, such as dates, if they tell the samples apart.
func (s *Source) sampleAxis(samples int) (arrayfile.Axis, error) {
	lead := s.columns()[0]
	coordinates, err := lead.sampleCoordinates()
	if coordinates != nil && len(slices.Compact(slices.Sorted(slices.Values(coordinates)))) == s.Samples {
		d := lead.sampleDimension()
		return arrayfile.Axis{Quantity: arrayfile.Quantity{Name: d.Name, Units: d.Coordinates.Units}, Calendar: d.Coordinates.Calendar, Coordinates: coordinates[:samples]}, nil
	}
	numbered := arrayfile.Axis{Quantity: arrayfile.Quantity{Name: "sample"}}
	for n := range samples {
		numbered.Coordinates = append(numbered.Coordinates, float64(n))
	}
	return numbered, err
}

func (s *Source) gridAxis(n int) arrayfile.Axis {
	a, own := s.axes[n], s.Grid[n]
	axis := arrayfile.Axis{Quantity: arrayfile.Quantity{Name: cmp.Or(a.Dimension, s.AxisNames[n]), Units: a.Units}, Calendar: a.calendar}
	if axis.Coordinates = every(a.Stride, a.labels); len(axis.Coordinates) != own.Points {
		if len(a.coordinates) > 0 { // of the given frames
			own.Start = a.coordinates[0]
		} else {
			axis.Units, axis.Calendar = "", ""
		}
		axis.Coordinates = own.Coordinates()
	}
	return axis
}

// turned lists the values with the grid's axes in another order, and some of them backwards.
func (f Fields) turned(order []int, flipped [mostAxes]bool) []float64 {
	if slices.IsSorted(order) && flipped == [mostAxes]bool{} {
		return f.Values
	}
	values := make([]float64, 0, len(f.Values))
	var walk func(axes []int, at int)
	walk = func(axes []int, at int) {
		if len(axes) == 0 {
			values = append(values, f.Values[at:at+f.Channels]...)
			return
		}
		points, stride := f.Grid[axes[0]].Points, f.Grid[axes[0]+1:].Points()*f.Channels
		if flipped[axes[0]] {
			at, stride = at+(points-1)*stride, -stride
		}
		for n := range points {
			walk(axes[1:], at+n*stride)
		}
	}
	for sample := range f.Samples() {
		walk(order, sample*f.SampleSize())
	}
	return values
}
