package datasets

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/wlno/wlno/datasets/grid"
)

// Description is the recipe by which arrays make a sample. Training works it out once, from
// the settings, then the files' metadata, and last the shapes. A model keeps it, and reads
// all further data by it.
type Description struct {
	Input  []string `json:"input"`
	Target []string `json:"target"`
	// Layout is the first input's, with x, y and z for the grid's axes in order.
	Layout    string   `json:"layout"`
	AxisNames []string `json:"axis_names"`
	Given     Given    `json:"given"`

	// Models of wlno 0.1 have none of the fields below.

	// GivenChannels lists the target channels whose first frames lead the input, as (frame,
	// channel); other inputs follow. It is nil where the input is all of them, in order, and no more.
	GivenChannels []int `json:"given_channels,omitempty"`
	// InputArrays and TargetArrays go with the names in Input and Target.
	InputArrays  []ArrayRecipe `json:"input_arrays,omitempty"`
	TargetArrays []ArrayRecipe `json:"target_arrays,omitempty"`
	Axes         []AxisRecipe  `json:"axes,omitempty"`
	// Letters are the user's own for the grid's axes, if they gave any.
	Letters string `json:"letters,omitempty"`
	// Mask and Missing are as in [Selection].
	Mask    string `json:"mask,omitempty"`
	Missing string `json:"missing,omitempty"`
	// FixedMask says that the mask is one for all samples. The model then knows it, and later files need not hold it.
	FixedMask bool `json:"fixed_mask,omitempty"`
	// Timeline is nil for a model that needs the training data's span of time.
	Timeline *Timeline `json:"timeline,omitempty"`
	// Stepping is nil unless the model steps in time.
	Stepping *Stepping `json:"stepping,omitempty"`
}

// ArrayRecipe is how one input or target was read.
type ArrayRecipe struct {
	Layout   string `json:"layout"`
	Channels int    `json:"channels"`
	Units    string `json:"units,omitempty"`
	// Along has the letters of the grid axes along which it varies.
	Along string `json:"along,omitempty"`
	// Labels name its channels, as in level=500, if the file does.
	Labels []string `json:"labels,omitempty"`
	// Given marks an input of which only the first frames go in.
	Given bool `json:"given,omitempty"`
	// LayoutInTime is Layout with t in its place, for a state or a forcing of a model that steps.
	LayoutInTime string `json:"layout_in_time,omitempty"`
}

// AxisRecipe is how one grid axis was read.
type AxisRecipe struct {
	// Dimension is its name in the file, and Array that of its coordinates. Each may be empty.
	Dimension string `json:"dimension,omitempty"`
	Array     string `json:"array,omitempty"`
	Units     string `json:"units,omitempty"`
	// Points are those of the file, of which the grid keeps one in Stride.
	Points   int  `json:"points"`
	Stride   int  `json:"stride"`
	Time     bool `json:"time,omitempty"`
	Periodic bool `json:"periodic,omitempty"`
	// Uneven has the file's coordinates if they are not uniform. The grid then counts points.
	Uneven []float64 `json:"uneven,omitempty"`
}

// Given says that the inputs start with the first Frames entries of the target along
// Axis, each repeated along it as a channel. Those frames are not scored.
type Given struct {
	Frames int `json:"frames"`
	Axis   int `json:"axis"`
}

// Frame is the position along the time axis of a point, counted row-major.
func (g Given) Frame(on grid.Grid, point int) int {
	return point / on[g.Axis+1:].Points() % on[g.Axis].Points
}

// GivenTargets lists the target channels whose first frames are given, out of that many.
func (d Description) GivenTargets(outputs int) []int {
	if d.GivenChannels != nil || d.Given.Frames == 0 {
		return d.GivenChannels
	}
	return counting(0, outputs)
}

func counting(first, count int) []int {
	numbers := make([]int, count)
	for n := range numbers {
		numbers[n] = first + n
	}
	return numbers
}

// Scored says for each value of a target sample whether it counts, which given frames and a warm-up do not.
func (d Description) Scored(on grid.Grid, outputs int) []bool {
	scored, given := slices.Repeat([]bool{true}, on.Points()*outputs), d.GivenTargets(outputs)
	for point := 0; len(given) > 0 && point < on.Points(); point++ {
		for _, channel := range given {
			scored[point*outputs+channel] = d.Given.Frame(on, point) >= d.Given.Frames
		}
	}
	for at := 0; d.Timeline != nil && d.Timeline.WarmUp > 0 && at < len(scored); at++ {
		scored[at] = scored[at] && Given{Axis: d.Timeline.Axis}.Frame(on, at/outputs) >= d.Timeline.WarmUp
	}
	return scored
}

// TargetNames has a name for each of that many target channels, such as u or velocity[1].
func (d Description) TargetNames(outputs int) []string {
	return channelNames(d.Target, d.TargetArrays, 0, outputs)
}

// InputNames is the same for the inputs.
func (d Description) InputNames(inputs int) []string {
	return channelNames(d.Input, d.InputArrays, d.Given.Frames, inputs)
}

func channelNames(names []string, arrays []ArrayRecipe, frames, count int) []string {
	var given, others []string
	for n, array := range arrays[:min(len(arrays), len(names))] {
		for channel := range min(array.Channels, count) {
			name := names[n]
			if len(array.Labels) == array.Channels {
				name += "[" + array.Labels[channel] + "]"
			} else if array.Channels > 1 {
				name += fmt.Sprintf("[%d]", channel)
			}
			if array.Given {
				given = append(given, name)
			} else {
				others = append(others, name)
			}
		}
	}
	if all := append(slices.Repeat(given, frames), others...); len(all) == count {
		return all
	}
	if len(names) == count {
		return names
	}
	numbered := make([]string, count)
	for n := range numbered {
		numbered[n] = fmt.Sprintf("channel %d", n)
	}
	return numbered
}

// Periods has the length after which each axis of the training grid repeats, or 0.
func (d Description) Periods(trained grid.Grid) []float64 {
	periods := make([]float64, len(trained))
	for n, axis := range d.Axes {
		if axis.Periodic {
			periods[n] = math.Abs(trained[n].Step) * float64(axis.Points) / float64(axis.Stride)
		}
	}
	return periods
}

// Wrapping says for each axis of the training grid whether its last point is followed by its first.
// A stride that does not divide a period breaks that.
func (d Description) Wrapping(trained grid.Grid) []bool {
	wraps := make([]bool, len(trained))
	for n, period := range d.Periods(trained) {
		wraps[n] = fills(trained[n], period)
	}
	return wraps
}

// Expectation is what a trained model or a benchmark knows about the data to come.
// It settles doubtful layouts and gives the axes. The zero value expects nothing.
type Expectation struct {
	Description
	Grid   grid.Grid
	Inputs int
}

// trained reports whether the data must suit a model, as opposed to a benchmark or nothing.
func (e Expectation) trained() bool { return e.Inputs > 0 || e.Stepping != nil }

// Check reports a recipe that does not fit its grid and channels, as in a damaged model file.
func (e Expectation) Check(outputs int) error {
	axes, given := len(e.Grid), e.GivenTargets(outputs)
	sound := len(e.AxisNames) == axes && e.Given.Axis >= 0 && e.Given.Axis < axes && e.Given.Frames >= 0 && e.Given.Frames < e.Grid[e.Given.Axis].Points &&
		e.Given.Frames*len(given) <= e.Inputs && !slices.ContainsFunc(given, func(channel int) bool { return channel < 0 || channel >= outputs }) &&
		(e.Letters == "" || len(e.Letters) == axes) && (e.Axes == nil || len(e.Axes) == axes) &&
		(e.InputArrays == nil || len(e.InputArrays) == len(e.Input)) && (e.TargetArrays == nil || len(e.TargetArrays) == len(e.Target))
	for n, axis := range e.Axes {
		sound = sound && axis.Stride > 0 && strided(axis.Points, axis.Stride) == e.Grid[n].Points && (axis.Uneven == nil || len(axis.Uneven) == axis.Points)
	}
	if t := e.Timeline; t != nil {
		sound = sound && t.Axis >= 0 && t.Axis < axes && t.WarmUp >= 0 && t.WarmUp < e.Grid[t.Axis].Points && e.Grid[t.Axis].Step > 0
	}
	if !sound || !e.steppingIsSound() {
		return fmt.Errorf("its recipe does not fit %d inputs and %d targets on a %v grid", e.Inputs, outputs, e.Grid)
	}
	return nil
}

func strided(points, stride int) int { return (points + stride - 1) / stride }

// CheckGrid reports a grid on which the model cannot predict.
func (e Expectation) CheckGrid(g grid.Grid) error {
	if len(g) != len(e.Grid) {
		return fmt.Errorf("the %v grid has %d axes, but the model was trained on %d", g, len(g), len(e.Grid))
	}
	periods := e.Periods(e.Grid)
	for n, axis := range g {
		trained, name := e.Grid[n], strconv.Itoa(n+1)
		if n < len(e.AxisNames) {
			name = e.AxisNames[n]
		}
		if e.Timeline.Along(n) && !(axis.Step > 0) {
			return fmt.Errorf("axis %s runs from %g to %g, but time must run forwards", name, axis.Start, axis.Last())
		}
		// A whole period may start anywhere, as longitudes do at 0 or at -180.
		if !e.Timeline.Along(n) && !spans(axis, trained) && (!fills(axis, periods[n]) || !fills(trained, periods[n])) {
			return fmt.Errorf("axis %s runs from %g to %g, but the model was trained from %g to %g: it predicts over that domain only",
				name, axis.Start, axis.Last(), trained.Start, trained.Last())
		}
		if e.Given.Frames > 1 && e.Given.Axis == n && !g[n:n+1].Equal(e.Grid[n:n+1]) {
			return fmt.Errorf("the model takes %d first frames of %d, %g apart, so its time axis cannot have %d, %g apart: keep the training time step",
				e.Given.Frames, trained.Points, trained.Step, axis.Points, axis.Step)
		}
	}
	return nil
}

// fills reports whether an axis goes once round a period, in even steps.
func fills(axis grid.Axis, period float64) bool {
	return math.Abs(math.Abs(axis.Step)*float64(axis.Points)-period) < 1e-2*math.Abs(axis.Step)
}

// spans reports whether two axes have the same ends, to within a step of the coarser.
func spans(a, b grid.Axis) bool {
	slack := 1.001 * max(math.Abs(a.Step), math.Abs(b.Step))
	return math.Abs(a.Start-b.Start) <= slack && math.Abs(a.Last()-b.Last()) <= slack
}

// Axis is the recipe of one axis, or for want of one, what the grid alone says.
func (e Expectation) Axis(n int) AxisRecipe {
	if e.Axes != nil {
		return e.Axes[n]
	}
	recipe := AxisRecipe{Points: e.Grid[n].Points, Stride: 1, Time: e.Given.Frames > 0 && e.Given.Axis == n}
	if n < len(e.AxisNames) {
		recipe.Array, recipe.Time = e.AxisNames[n], recipe.Time || e.Given.Frames == 0 && e.AxisNames[n] == "t"
	}
	return recipe
}

// TimeAxis is the number of the grid's axis that is time, or -1.
func (e Expectation) TimeAxis() int {
	for n := range e.Grid {
		if e.Axis(n).Time {
			return n
		}
	}
	return -1
}
