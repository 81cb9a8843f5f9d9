package datasets

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/wlno/wlno/internal/arrayfile"
)

// applyLabels settles what the files' dimensions are, before any array is looked up.
func (o *opening) applyLabels() (err error) {
	if o.chosen.ByShape {
		if slices.ContainsFunc(o.arrays, func(a arrayfile.Array) bool { return a.Dimensions != nil }) {
			o.warnf("the data has named dimensions, which data.by_shape ignores; set it to false to use them")
		}
		o.catalogue = o.unlabelled()
	}
	axes := o.split(o.chosen.Axes)
	for n := 0; len(o.chosen.Axes) == 0 && n < len(o.expected.Axes); n++ {
		axes = append(axes, o.expected.Axes[n].Array)
	}
	fields := slices.Concat(o.chosen.Input, o.chosen.Target, o.chosen.State, o.expected.Input)
	if trained := o.expected.Stepping; trained != nil && len(o.chosen.Axes) == 0 {
		axes, fields = slices.Insert(axes, 0, trained.Time.Array), append(fields, o.expected.Target...)
	}
	o.catalogue, err = o.pivoted(axes, o.split(fields))
	return err
}

func (o *opening) findOperands(withTargets bool) error {
	if o.steps() {
		return o.findTrajectories()
	}
	inputs, err := o.findOperandsFor(asInput, o.chosen.Input, o.chosen.Layout, true, o.expected.Input)
	if o.operands = inputs; err != nil {
		return err
	}
	if withTargets {
		layouts := o.chosen.TargetLayout
		if len(layouts) == 0 && len(o.chosen.Layout) == 1 {
			layouts = o.chosen.Layout
		}
		targets, err := o.findOperandsFor(asTarget, o.chosen.Target, layouts, len(o.chosen.TargetLayout) > 0, o.expected.Target)
		if o.operands = append(o.operands, targets...); err != nil {
			return err
		}
	}
	if err := o.findMask(o.chosen.Layout[:min(len(o.chosen.Layout), 1)]); err != nil {
		return err
	}
	return o.pairOperands()
}

func (o *opening) findMask(layouts []string) error {
	if name := cmp.Or(o.chosen.Mask, o.expected.Mask); name != "" && (o.chosen.Mask != "" || !o.expected.FixedMask || o.has(name)) {
		masks, err := o.findOperandsFor(asMask, []string{name}, layouts, false, nil)
		if err != nil {
			return err
		}
		if len(masks) > 1 {
			return fmt.Errorf("-mask names %d arrays: give one", len(masks))
		}
		o.operands, o.Mask = append(o.operands, masks...), masks[0].name
	}
	return nil
}

// pairOperands checks that their arrays go together, and finds the coordinates that the user names.
func (o *opening) pairOperands() (err error) {
	for _, other := range o.operands[1:] {
		if err := checkPairing(o.operands[0].variable, other.variable); err != nil {
			return err
		}
	}
	if len(o.chosen.Axes) > 0 {
		o.coordinates, err = o.findCoordinates(o.chosen.Axes)
	}
	return err
}

// findOperandsFor takes the names that the model has if none are given, and puts those that it knows in its order.
func (o *opening) findOperandsFor(use use, names, layouts []string, mustApply bool, before []string) ([]*operand, error) {
	if len(names) == 0 && o.has(before...) {
		names = before
	}
	role := []string{"input", "target", "mask"}[use]
	if use == asTarget && o.steps() {
		role = "state"
	}
	variables, err := o.find(role, names)
	if err != nil && len(names) == 0 && len(before) > 0 {
		err = fmt.Errorf("the model's %s is %q, which the data lacks; give a further -data file that has it, or else %w", role, before, err)
	}
	if err != nil {
		return nil, err
	}
	stated, err := statedLayouts(variables, layouts, mustApply, mostAxes)
	if err != nil {
		return nil, err
	}
	operands := make([]*operand, len(variables))
	var strangers []*operand
	for n, v := range variables {
		next := &operand{variable: v, use: use, stated: stated[n]}
		if at := slices.Index(before, v.name); at >= 0 && len(before) == len(operands) && operands[at] == nil {
			if operands[at] = next; at != n {
				o.later = append(o.later, fmt.Sprintf("%s %q takes place %d, as in training", role, v.name, at+1))
			}
		} else {
			strangers = append(strangers, next)
		}
	}
	for _, next := range strangers {
		operands[slices.Index(operands, nil)] = next
	}
	return operands, nil
}

func (o *opening) used(use use) []*operand {
	return slices.DeleteFunc(slices.Clone(o.operands), func(next *operand) bool { return next.use != use })
}

// markGiven finds the inputs of which only the first frames go in: those that are targets too.
func (o *opening) markGiven() error {
	if o.steps() {
		return nil
	}
	inputs, e := o.used(asInput), o.expected
	if e.GivenChannels != nil && len(inputs) != len(e.InputArrays) {
		return fmt.Errorf("the model takes %d inputs, %q, but %d are named", len(e.Input), e.Input, len(inputs))
	}
	for n, input := range inputs {
		if e.trained() {
			input.given = e.Given.Frames > 0 && (e.GivenChannels == nil || e.InputArrays[n].Given)
		}
		for _, target := range o.used(asTarget) {
			if input.is(target.variable) && (!e.trained() || input.given) {
				input.given, target.given = true, true
				input.stated, target.stated = cmp.Or(input.stated, target.stated), cmp.Or(target.stated, input.stated)
			}
		}
	}
	given := slices.ContainsFunc(inputs, func(input *operand) bool { return input.given })
	switch frames := o.chosen.GivenFrames; {
	case e.trained():
		o.Given = e.Given
	case frames < 0 || frames > 0 && !given:
		return fmt.Errorf("data.given_frames is %d: it counts first frames of the target, so it cannot be negative, "+
			"and -input and -target must name the same array", frames)
	case given:
		o.Given.Frames = max(frames, 1)
	}
	return nil
}
