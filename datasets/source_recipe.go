package datasets

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

// record completes the recipe and the notes.
func (o *opening) record() error {
	var given []int
	columns := slices.Concat(o.inputs, o.targets)
	if o.steps() { // whose first note is on the state
		columns = slices.Concat(o.targets, o.inputs)
	}
	for _, c := range columns {
		recipe := ArrayRecipe{Layout: string(c.layout), Channels: c.channels(), Units: c.Units, Along: c.along(), Given: c.given && c.use == asInput}
		if c.inTime != nil {
			recipe.LayoutInTime = string(c.pieces[0].layout)
		}
		trained := o.trainedRecipe(c)
		var err error
		if recipe.Labels, err = c.checkChannelLabels(trained.Labels); err != nil {
			return err
		}
		o.compareUnits(c.String(), c.Units, trained.Units, "the training data")
		if c.Packed && o.expected.trained() && o.expected.TargetArrays == nil {
			o.warnf("%v is packed, and wlno 0.1, which trained this model, did not unpack; if its data was packed too, train it again", c.variable)
		}
		if at := slices.IndexFunc(c.arrays, arrayfile.Array.HasUnwrittenParts); at >= 0 {
			o.warnf("parts of %v were never written, and are read as its fill value, which is usually 0", c.arrays[at])
		}
		if c.use == asInput {
			o.Input, o.InputArrays = append(o.Input, c.name), append(o.InputArrays, recipe)
		} else {
			o.Target, o.TargetArrays = append(o.Target, c.name), append(o.TargetArrays, recipe)
		}
		if at := slices.IndexFunc(o.targets, func(target *column) bool { return target.is(c.variable) }); recipe.Given && at >= 0 {
			given = append(given, counting(o.targets[at].offset, c.channels())...)
		}
		o.notef("%s", c.describe(o.AxisNames, o.Samples, o.steps()))
		for _, array := range c.arrays {
			o.compareUnits(array.String(), array.Units, c.Units, "the first array of that name")
		}
	}
	o.Layout, o.GivenChannels = string(columns[0].layout), o.expected.GivenChannels
	if !o.expected.trained() && (!slices.Equal(given, counting(0, o.Outputs)) || o.Inputs != o.Given.Frames*o.Outputs) {
		o.GivenChannels = given
	}
	if o.mask != nil {
		o.FixedMask = !o.mask.joined() && o.mask.size('n') <= 1 && (o.Samples > 1 || o.steps()) && o.mask.inTime == nil
		o.notef("%s; cells where it is 0 are missing", o.mask.describe(o.AxisNames, o.Samples, o.steps()))
	}
	for _, note := range o.later {
		o.notef("%s", note)
	}
	for _, c := range o.inputs {
		if c.given {
			o.notef("the input is the first %d along %s of %q, which the scores leave out", o.Given.Frames, o.AxisNames[o.Given.Axis], c.name)
		}
	}
	return nil
}

// trainedRecipe is that of the model's array in a column's place, or the zero one.
func (o *opening) trainedRecipe(c *column) ArrayRecipe {
	columns, stored := o.inputs, o.expected.InputArrays
	if c.use == asTarget {
		columns, stored = o.targets, o.expected.TargetArrays
	}
	if len(stored) != len(columns) {
		return ArrayRecipe{}
	}
	return stored[slices.Index(columns, c)]
}

func (o *opening) compareUnits(what, units, want, whose string) {
	if units != "" && want != "" && !strings.EqualFold(units, want) {
		o.warnf("%s is in %q, but %s is in %q; wlno converts no units", what, units, whose, want)
	}
}

func (o *opening) checkExpectation() error {
	e := o.expected
	if !e.trained() {
		return nil
	}
	if o.Inputs != e.Inputs {
		return fmt.Errorf("the input has %d channels (%s), but the model was trained on %d (%q)", o.Inputs, o.Notes[0], e.Inputs, e.Input)
	}
	if e.Stepping != nil && !slices.EqualFunc(o.TargetArrays, e.TargetArrays, func(a, b ArrayRecipe) bool { return a.Channels == b.Channels }) {
		return fmt.Errorf("the state has other channels (%s) than the model's, which are those of %q", o.Notes[0], e.Target)
	}
	if err := e.CheckGrid(o.Grid); err != nil {
		return fmt.Errorf("%v: %w", o.reading.lead().variable, err)
	}
	return nil
}
