package datasets

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets/grid"
)

// sourceAxis is a grid axis as the files have it, in the grid's direction.
type sourceAxis struct {
	AxisRecipe
	// labels are the coordinates of all its Points, or nil. They are also its coordinates
	// unless the model was trained without any.
	labels, coordinates []float64
	calendar            string
}

// kept is the coordinates that the stride keeps.
func (a sourceAxis) kept() []float64 { return every(a.Stride, a.coordinates) }

func every(stride int, values []float64) (kept []float64) {
	for n := 0; n < len(values); n += stride {
		kept = append(kept, values[n])
	}
	return kept
}

// placeAxes works out the grid.
func (o *opening) placeAxes() error {
	if o.coordinates != nil && !o.fitsCoordinates(o.reading) {
		var names []string
		for _, v := range o.coordinates {
			names = append(names, v.String())
		}
		var shape []int
		for axis := range o.reading.axes {
			shape = append(shape, o.reading.extent(axis))
		}
		return fmt.Errorf("%s do not fit the %s grid of %v: name an array of coordinates for each axis, in the arrays' own order",
			strings.Join(names, " and "), formatSides(shape), o.reading.lead().variable)
	}
	o.axes, o.Grid = make([]sourceAxis, o.reading.axes), make(grid.Grid, o.reading.axes)
	for n := range o.axes {
		o.AxisNames = append(o.AxisNames, o.axisName(n))
	}
	periodic, err := o.periodicAxes()
	if err != nil {
		return err
	}
	for n := range o.axes {
		dimension := o.dimensionOf(n)
		o.axes[n].AxisRecipe = AxisRecipe{
			Dimension: dimension.Name, Points: o.reading.extent(n), Stride: o.stride(n), Periodic: periodic[n] || dimension.Periodic,
			Time: o.Given.Frames > 0 && o.Given.Axis == n || isTime(dimension) || o.AxisNames[n] == "t" || o.reading.letters[n] == 't',
		}
		if o.expected.Grid != nil {
			o.axes[n].Periodic = o.axes[n].Periodic || o.expected.Axis(n).Periodic
		}
		if err := o.placeAxis(n); err != nil {
			return err
		}
		o.Axes = append(o.Axes, o.axes[n].AxisRecipe)
	}
	if shape := o.Grid.Shape(); slices.Min(shape) < 2 || o.Given.Frames >= shape[o.Given.Axis] {
		return fmt.Errorf("%s leaves a %v grid at stride %v with %d given frames: each axis needs 2 points or more, "+
			"and a frame must be left to predict", o.reading.lead().describe(o.AxisNames, o.Samples, o.steps()), o.Grid, o.chosen.Stride, o.Given.Frames)
	}
	return nil
}

func formatSides(sides []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(sides), "[]"), " ", "x")
}

func (o *opening) axisName(n int) string {
	switch {
	case o.coordinates != nil:
		return o.coordinatesFor(o.reading, n).name
	case o.dimensionOf(n).Name != "":
		return o.dimensionOf(n).Name
	case o.expected.AxisNames != nil:
		return o.expected.AxisNames[n]
	case o.Given.Frames > 0 && !strings.Contains(o.reading.letters, "t"):
		return ("xy"[:o.Given.Axis] + "t" + "xy"[o.Given.Axis:])[n : n+1]
	}
	return o.reading.letters[n : n+1]
}

func (s Selection) periodicNames() (names []string) {
	for name := range strings.SplitSeq(strings.Join(s.Periodic, ","), ",") {
		if name = strings.TrimSpace(name); name != "" {
			names = append(names, name)
		}
	}
	return names
}

func (o *opening) periodicAxes() ([]bool, error) {
	periodic := make([]bool, len(o.axes))
	for _, name := range o.chosen.periodicNames() {
		at := slices.Index(o.AxisNames, name)
		if at < 0 && len(name) == 1 && o.Letters != "" {
			at = strings.Index(o.Letters, name)
		}
		if at < 0 {
			return nil, fmt.Errorf("-periodic names %q, but the axes are %s", name, strings.Join(o.AxisNames, ", "))
		}
		periodic[at] = true
	}
	return periodic, nil
}

func (o *opening) placeAxis(n int) error {
	a, name := &o.axes[n], o.AxisNames[n]
	if e := o.expected; e.trained() && o.Given.Frames > 1 && n == o.Given.Axis && len(o.chosen.Stride) == 0 && a.Points == e.Axis(n).Points {
		a.Stride = e.Axis(n).Stride // the given frames must lie as far apart as in training
	}
	if err := o.readCoordinates(n); err != nil {
		return err
	}
	o.warnOfUnusedTimes(n)
	points := strided(a.Points, a.Stride)
	onlyGiven := o.Given.Frames > 0 && n == o.Given.Axis && points == o.Given.Frames && len(o.targets) == 0
	switch {
	case o.expected.Grid != nil && (points == 0 || onlyGiven):
		o.Grid[n] = o.expected.Grid[n]
		if kept := a.kept(); len(kept) > 1 && o.expected.Axis(n).Array != "" && math.Abs((kept[1]-kept[0])/o.Grid[n].Step-1) > calendarSlack {
			return fmt.Errorf("the given frames are %g apart along %s, but the model takes them %g apart", kept[1]-kept[0], name, o.Grid[n].Step)
		}
	case points < 2:
		o.Grid[n].Points = points
	case o.expected.Timeline.Along(n):
		if err := o.followTimeline(n); err != nil {
			return err
		}
	case a.coordinates != nil:
		if err := o.followCoordinates(n); err != nil {
			return err
		}
	case o.expected.Grid != nil:
		o.Grid[n] = o.assumeAxis(n)
	case a.Periodic:
		o.Grid[n] = grid.Axis{Points: points, Step: float64(a.Stride) / float64(a.Points)}
	default:
		o.Grid[n] = grid.Axis{Points: points, Step: float64(a.Stride) / float64(a.Points-1)}
	}
	if o.expected.Timeline.Along(n) {
		if trained := o.expected.Grid[n].Step; o.Grid[n].Step > 2*trained {
			o.warnf("the points of axis %s are %g apart, and those in training were %g apart: it lacks the detail that the model knows", name, o.Grid[n].Step, trained)
		}
	} else if o.expected.trained() && 2*o.Grid[n].Points < o.expected.Grid[n].Points {
		o.warnf("axis %s has %d points, where the model was trained on %d: it lacks the detail that the model knows", name, o.Grid[n].Points, o.expected.Grid[n].Points)
	}
	note := fmt.Sprintf("axis %s: %d points", name, o.Grid[n].Points)
	if kept := every(a.Stride, a.labels); len(kept) > 0 && len(kept) == o.Grid[n].Points {
		note += fmt.Sprintf(" from %.6g to %.6g", kept[0], kept[len(kept)-1])
	} else {
		note += fmt.Sprintf(" from %.6g to %.6g", o.Grid[n].Start, o.Grid[n].Last())
	}
	if a.Periodic && a.Points%a.Stride != 0 {
		o.warnf("the stride %d does not divide the %d points of the periodic axis %s, so what it keeps does not wrap round: choose one that does", a.Stride, a.Points, name)
	} else if a.Periodic {
		note += ", periodic"
	}
	if a.Uneven != nil {
		note += "; they are not uniform, so the model goes by their index, and takes these points only"
	}
	o.later, o.axisNotes = append(o.later, note), append(o.axisNotes, note)
	return nil
}

// followCoordinates makes the grid's axis from the files' coordinates.
func (o *opening) followCoordinates(n int) error {
	a, e := &o.axes[n], o.expected
	axis, uneven := grid.FromCoordinates(a.kept())
	if uneven != nil {
		whole := grid.Span(a.coordinates[0], a.coordinates[a.Points-1], a.Points)
		if (grid.Grid{whole}).Check() != nil {
			whole = grid.Span(0, 1, a.Points)
		}
		a.Uneven, axis = a.coordinates, thinned(whole, a.Stride)
	}
	if turn := math.Abs(axis.Step) * float64(a.Points) / float64(a.Stride); uneven == nil && math.Abs(turn-360) < 1e-2 &&
		(strings.HasPrefix(strings.ToLower(a.Units), "degrees_e") || strings.HasPrefix(strings.ToLower(a.Array), "lon")) {
		a.Periodic = true
	}
	if o.Grid[n] = axis; !e.trained() {
		return nil
	}
	trained := e.Axis(n)
	if !strings.Contains(a.Units, " since ") {
		o.compareUnits("axis "+o.AxisNames[n], a.Units, trained.Units, "that of the training data")
	}
	if trained.Uneven == nil && uneven == nil {
		if o.floats(n) {
			o.Grid[n].Start = e.Grid[n].Start
		}
		whole, own := e.wholeAxis(n), o.Grid[n]
		beyond := max((whole.Start-own.Start)/whole.Step, (own.Last()-whole.Last())/whole.Step)
		if beyond > 0.75 && e.Axes != nil && !a.Periodic && spans(own, e.Grid[n]) {
			o.warnf("axis %s runs from %g to %g, beyond the training data's %g to %g, so the ends are extrapolated", o.AxisNames[n], own.Start, own.Last(), whole.Start, whole.Last())
		}
		return nil
	}
	// Positions between the points of a non-uniform axis mean nothing to the model, so the points must be its own.
	whole := trained.Uneven
	if whole == nil {
		whole = e.wholeAxis(n).Coordinates()
	}
	switch {
	case samePoints(a.coordinates, whole, o.floats(n)):
		o.Grid[n] = thinned(e.wholeAxis(n), a.Stride)
	case samePoints(a.kept(), every(trained.Stride, whole), o.floats(n)):
		o.Grid[n] = e.Grid[n]
	default:
		return fmt.Errorf("the %d points along %s, from %g to %g, are not the model's %d, from %g to %g, and one of the two axes is not uniform: "+
			"interpolate the data onto the training points", a.Points, o.AxisNames[n], a.coordinates[0], a.coordinates[a.Points-1], len(whole), whole[0], whole[len(whole)-1])
	}
	return nil
}

// floats reports whether an axis may start anywhere: dates may, and the time after given frames.
func (o *opening) floats(n int) bool {
	return strings.Contains(o.axes[n].Units, " since ") || o.Given.Frames > 0 && o.Given.Axis == n
}

// calendarSlack is the share of a step by which dates may differ, as months' lengths do.
const calendarSlack = 0.15

// samePoints compares coordinates, or if they float, their distances from the first.
func samePoints(a, b []float64, floats bool) bool {
	if len(a) != len(b) {
		return false
	}
	step, shift, slack := math.Abs(b[len(b)-1]-b[0])/float64(max(len(b)-1, 1)), 0.0, 1e-3
	if floats {
		shift = a[0] - b[0]
		if _, uneven := grid.FromCoordinates(b); uneven != nil {
			slack = calendarSlack
		} else if _, uneven := grid.FromCoordinates(a); uneven != nil {
			slack = calendarSlack
		}
	}
	for n := range a {
		if !(math.Abs(a[n]-shift-b[n]) <= slack*step+2e-7*max(math.Abs(a[n]), math.Abs(b[n]))) {
			return false
		}
	}
	return true
}

func thinned(whole grid.Axis, stride int) grid.Axis {
	return grid.Axis{Points: strided(whole.Points, stride), Start: whole.Start, Step: whole.Step * float64(stride)}
}

// wholeAxis is an axis of the training data before the stride.
func (e Expectation) wholeAxis(n int) grid.Axis {
	recipe := e.Axis(n)
	return grid.Axis{Points: recipe.Points, Start: e.Grid[n].Start, Step: e.Grid[n].Step / float64(recipe.Stride)}
}

// assumeAxis places points that have no coordinates over the model's domain.
func (o *opening) assumeAxis(n int) grid.Axis {
	a, e := o.axes[n], o.expected
	trained, whole, points := e.Grid[n], e.wholeAxis(n), strided(a.Points, a.Stride)
	// A model without a recipe forgot its stride, but on the default axis its step shows it.
	if stride := trained.Step * float64(a.Points-1); e.Axes == nil && trained.Start == 0 && stride >= 1 &&
		math.Abs(stride-math.Round(stride)) < 1e-9 && strided(a.Points, int(math.Round(stride))) == trained.Points {
		whole = grid.Span(0, 1, a.Points)
	}
	switch {
	case points == trained.Points:
		return trained
	case o.chosen.ByShape && !e.trained():
		return grid.Grid{trained}.WithShape([]int{points})[0]
	case a.Points == whole.Points:
		return thinned(whole, a.Stride)
	case a.Periodic:
		return thinned(grid.Axis{Points: a.Points, Start: whole.Start, Step: whole.Step * float64(whole.Points) / float64(a.Points)}, a.Stride)
	}
	assumed := grid.Grid{whole}.WithShape([]int{a.Points})[0]
	const advice = "name the coordinates with -axes, or the axes that wrap round with -periodic"
	if assumed != grid.Span(whole.Start, whole.Last(), a.Points) {
		o.warnf("axis %s has %d points for the model's %d, and no coordinates: wlno assumes that both leave out the far end, as on a periodic axis; %s",
			o.AxisNames[n], a.Points, whole.Points, advice)
	} else if fine, coarse := max(a.Points, whole.Points)-1, min(a.Points, whole.Points)-1; fine%coarse != 0 || a.Time {
		o.warnf("axis %s has %d points for the model's %d, and no coordinates: wlno assumes that both start and end at the same places; %s",
			o.AxisNames[n], a.Points, whole.Points, advice)
	}
	return thinned(assumed, a.Stride)
}
