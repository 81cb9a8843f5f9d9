package datasets

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

func (o *opening) chooseReading() error {
	// The lead is a target if there is one: a stated or named one, or one with the most axes.
	rank := func(next *operand) []int {
		flag := func(set bool) int { return map[bool]int{true: 1}[set] }
		return []int{flag(next.use == asTarget), flag(next.use == asInput), flag(next.given), len(next.Shape), flag(next.Dimensions != nil)}
	}
	operands := slices.Clone(o.operands)
	slices.SortStableFunc(operands, func(a, b *operand) int { return slices.Compare(rank(b), rank(a)) })
	s := search{operands, o.expected, o.steps()}
	readings := s.readings()
	if len(readings) == 0 && o.steps() {
		return fmt.Errorf("%w; the arrays of several files join as further trajectories, and each trajectory needs its own state", mismatch(o.operands, o.expected))
	} else if len(readings) == 0 {
		return mismatch(o.operands, o.expected)
	}
	for _, preferred := range []func(reading) bool{o.fitsCoordinates, o.hasNamedAxes, o.hasExpectedInputs, o.hasExpectedAxes, o.hasExpectedShape, o.fitsRemembered} {
		readings = narrow(readings, preferred)
	}
	asTrained := slices.IndexFunc(readings, o.hasTrainedLayouts)
	chosen := likely(narrow(readings, func(r reading) bool { return o.hasTrainedLayouts(r) && (r.lead().usual(r.axes) || o.Given.Frames > 0) }))
	if asTrained >= 0 && o.expected.Letters != "" && !o.hasTrainedLayouts(chosen[0]) { // the user's own layout fits, but is unusual
		if doubt := append([]reading{readings[asTrained]}, chosen...); chosen[0].axes == 2 && len(chosen) == 1 { // which wlno 0.1 took
			o.warnf("%v; the second is taken", question(doubt))
		} else {
			chosen = doubt
		}
	}
	if lead := chosen[0].lead(); len(chosen) == 1 && !lead.sure && chosen[0].axes == 2 && lead.channels() > fewChannels && !o.expected.trained() {
		o.warnf("wlno reads %v as fields of %d channels on two axes; if it is a volume, say so with -layout, as in nxyz", lead.variable, lead.channels())
	}
	if released := likely(narrow(readings, reading.isReleased)); len(chosen) > 1 && o.chosen.ByShape && len(released) == 1 {
		o.warnf("%v; with data.by_shape, the first is taken", question(append(released, chosen...)))
		chosen = released
	}
	if len(chosen) > 1 {
		return question(chosen)
	}
	o.reading, o.Samples = chosen[0], chosen[0].samples()
	if lead := o.reading.lead(); o.expected.trained() && !lead.sure && !o.chosen.ByShape && !o.hasExpectedShape(o.reading) && o.hasExpectedSides(lead) {
		return fmt.Errorf("%v has the sides of the model's %v grid in another order: say which axis is which with -layout, "+
			"where the model's order is %s", lead.variable, o.expected.Grid, o.reading.lettersToShow())
	}
	if o.Letters = o.expected.Letters; s.statedLetters(o.reading.axes) != "" && o.Letters == "" {
		if o.Letters = o.reading.letters; o.expected.trained() && o.Letters != s.modelsLetters() && !slices.IsSorted([]byte(strings.Replace(o.Letters, "t", "", 1))) {
			o.warnf("the model was trained without -layout, so it takes the grid's axes in the order in which they are stored, whatever their letters")
		}
	}
	if stride := o.chosen.Stride; len(stride) > 1 && len(stride) != o.reading.axes {
		return fmt.Errorf("the stride is %v: give one positive number, or one for each of the %d axes", stride, o.reading.axes)
	}
	return nil
}

// hasNamedAxes reports whether a reading has as many axes as -periodic and -stride speak of.
func (o *opening) hasNamedAxes(r reading) bool {
	return r.axes >= max(len(o.chosen.periodicNames()), len(o.chosen.Stride)) && (r.axes == 3 || !slices.Contains(o.chosen.periodicNames(), "z"))
}

// fitsRemembered reports whether a reading suits the file's arrays that have the names of the model's coordinates.
func (o *opening) fitsRemembered(r reading) bool {
	for n, axis := range o.expected.Axes {
		if axis.Array == "" || o.coordinates != nil || o.chosen.ByShape || o.Given.Frames > 0 && o.Given.Axis == n {
			continue
		}
		if found, _ := o.findCoordinates([]string{axis.Array}); len(found) > 0 && !fits(found[0].Array, r.extent(n)) {
			return false
		}
	}
	return true
}

func (o *opening) stride(axis int) int {
	if len(o.chosen.Stride) == 0 {
		return 1
	}
	return o.chosen.Stride[min(axis, len(o.chosen.Stride)-1)]
}

func (o *opening) inputChannels(r reading) (channels int) {
	for _, v := range r.views {
		if v.use == asInput && v.given {
			channels += v.channels() * o.Given.Frames
		} else if v.use == asInput {
			channels += v.channels()
		}
	}
	return channels
}

func (o *opening) hasExpectedInputs(r reading) bool { return o.inputChannels(r) == o.expected.Inputs }

// lostAxis finds a grid axis along which an input varied in training and now does not, or gives -1.
func (o *opening) lostAxis(v view) int {
	e, inputs := o.expected, o.used(asInput)
	at, along := slices.Index(inputs, v.operand), ""
	switch {
	case at >= 0 && len(e.InputArrays) == len(inputs):
		along = e.InputArrays[at].Along
	case at == 0 && e.InputArrays == nil:
		along = gridPart(e.Layout)
	}
	for axis := range e.Grid {
		if letter := gridOrder[axis : axis+1]; strings.Contains(along, letter) && !strings.Contains(v.along(), letter) && (!v.given || axis != o.Given.Axis) {
			return axis
		}
	}
	return -1
}

func (o *opening) hasExpectedAxes(r reading) bool {
	return !slices.ContainsFunc(r.views, func(v view) bool { return o.lostAxis(v) >= 0 })
}

// checkInputAxes refuses an input that would have to be repeated to make up for what it lacks.
func (o *opening) checkInputAxes() error {
	for _, v := range o.reading.views {
		if axis := o.lostAxis(v); axis >= 0 && v.stated == "" {
			return fmt.Errorf("%v has no more than one point along %s, where the training data had %d: "+
				"give the whole field, or if it is constant along that axis, say so with -layout", v.variable, o.expected.AxisNames[axis], o.expected.Axis(axis).Points)
		}
		if frames := strided(max(v.size(gridOrder[o.Given.Axis]), 1), o.stride(o.Given.Axis)); v.given && v.use == asInput && frames < o.Given.Frames {
			return fmt.Errorf("the first %d frames are to go in, but %v has only %d", o.Given.Frames, v.variable, frames)
		}
	}
	return nil
}

// hasExpectedShape takes the model's grid, with or without its stride.
func (o *opening) hasExpectedShape(r reading) bool {
	for n, axis := range o.expected.Grid {
		points := r.extent(n)
		onlyGiven := o.Given.Frames > 0 && n == o.Given.Axis && strided(points, o.stride(n)) <= o.Given.Frames
		if !onlyGiven && strided(points, o.stride(n)) != axis.Points && points != o.expected.Axis(n).Points {
			return false
		}
	}
	return o.expected.Grid != nil
}

// hasExpectedSides reports whether each axis of the model's grid is as long as one of the view's.
func (o *opening) hasExpectedSides(v view) bool {
	unused := slices.Clone(v.Shape)
	for n, axis := range o.expected.Grid {
		at := slices.IndexFunc(unused, func(size int) bool {
			return size == o.expected.Axis(n).Points || strided(size, o.stride(n)) == axis.Points
		})
		if at < 0 {
			return false
		}
		unused = slices.Delete(unused, at, at+1)
	}
	return true
}

func (o *opening) hasTrainedLayouts(r reading) bool {
	e := o.expected
	for _, v := range r.views {
		at, stored := slices.Index(o.used(v.use), v.operand), [][]ArrayRecipe{e.InputArrays, e.TargetArrays, nil}[v.use]
		if v.use == asInput && stored == nil {
			stored = []ArrayRecipe{{Layout: e.Layout}}
		}
		if at < len(stored) && len(stored[at].Layout) == len(v.layout) && stored[at].Layout != string(v.layout) {
			return false
		}
	}
	return e.trained()
}

// placeTime finds the axis along which frames are given: the one that the layout or the file calls time, or the first.
func (o *opening) placeTime() error {
	if o.Given.Frames == 0 || o.expected.trained() {
		return nil
	}
	lead := o.reading.lead()
	if o.Given.Axis = strings.Index(o.reading.letters, "t"); o.Given.Axis >= 0 {
		return nil
	}
	var roles []arrayfile.Role
	for axis := range o.reading.axes {
		role := o.dimensionOf(axis).Role
		if role == arrayfile.Unknown && len(o.coordinates) == o.reading.axes && !o.chosen.ByShape && arrayfile.RoleOf(o.coordinates[axis].name) == arrayfile.Time {
			role = arrayfile.Time
		}
		roles = append(roles, role)
	}
	if o.Given.Axis = slices.Index(roles, arrayfile.Time); o.Given.Axis >= 0 {
		return nil
	}
	if o.Given.Axis = slices.IndexFunc(roles, func(role arrayfile.Role) bool { return role != arrayfile.Space }); o.Given.Axis < 0 {
		return fmt.Errorf("%v is both input and target, so its first frames are to go in, but none of its dimensions is time: "+
			"mark that axis with t in -layout, or name another target", lead.variable)
	}
	if sides := lead.sides(); lead.stated == "" && len(sides) == 2 && sides[0] == sides[1] {
		o.warnf("wlno assumes that the first grid axis of %v is time; if it is not, say so with -layout", lead.variable)
	}
	return nil
}

// dimensionOf is what the first view that names a grid axis says of it.
func (o *opening) dimensionOf(axis int) arrayfile.Dimension {
	for _, v := range o.reading.views {
		if d := v.dimension(v.layout.axisOf(gridOrder[axis])); d.Name != "" {
			return d
		}
	}
	return arrayfile.Dimension{}
}
