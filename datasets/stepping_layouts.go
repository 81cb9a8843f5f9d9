package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

// For a model that steps, each array's axis of time is found first and set aside. What is left is one frame
// of each trajectory, which is read as any sample is. Layouts in this file are in the user's letters.

func (o *opening) steps() bool { return len(o.chosen.State) > 0 || o.expected.Stepping != nil }

// findTrajectories stands in for findOperands. The state's arrays become the targets.
func (o *opening) findTrajectories() error {
	s, e := o.chosen, o.expected
	switch {
	case len(s.Target) > 0 && len(s.State) > 0:
		return errors.New("-state and -target exclude each other: the target of a step is the state's next frame")
	case e.trained() && e.Stepping == nil:
		return errors.New("-state is for a model that steps in time, and this one maps inputs to targets: use -input")
	}
	state, err := o.findOperandsFor(asTarget, slices.Concat(s.State, s.Target), nil, false, e.Target)
	if o.operands = state; err != nil {
		return err
	}
	if len(s.Input)+len(e.Input) > 0 {
		inputs, err := o.findOperandsFor(asInput, s.Input, nil, false, e.Input)
		if o.operands = append(o.operands, inputs...); err != nil {
			return err
		}
	}
	if inputs := len(o.operands) - len(state); e.trained() && (inputs != len(e.Input) || len(state) != len(e.Target)) {
		return fmt.Errorf("the model has the state %q and the inputs %q, so name as many arrays for each, not %d and %d", e.Target, e.Input, len(state), inputs)
	}
	for n, next := range o.operands {
		if slices.ContainsFunc(state[:min(n, len(state))], func(other *operand) bool { return other.is(next.variable) }) {
			return fmt.Errorf("%v is named twice: the state goes in by itself, and as an input it would show a step its own result", next.variable)
		}
	}
	if err := o.stateLayouts(len(state)); err != nil {
		return err
	}
	if err := o.findMask(nil); err != nil {
		return err
	}
	return o.setTimeAside()
}

// stateLayouts hands out the user's layouts: one for all arrays of its rank, or one each in the order of the flags.
func (o *opening) stateLayouts(fields int) error {
	named := slices.Concat(o.split(slices.Concat(o.chosen.State, o.chosen.Target)), o.split(o.chosen.Input))
	operands := slices.Clone(o.operands)
	if !slices.ContainsFunc(operands, func(next *operand) bool { return !slices.Contains(named, next.name) }) {
		slices.SortStableFunc(operands, func(a, b *operand) int { return slices.Index(named, a.name) - slices.Index(named, b.name) })
	}
	for k, texts := range [][]string{o.chosen.Layout, o.chosen.TargetLayout} {
		group := [][]*operand{operands, operands[:fields]}[k]
		var variables []*variable
		for _, next := range group {
			variables = append(variables, next.variable)
		}
		stated, err := statedLayouts(variables, texts, true, mostAxes+1)
		if err != nil {
			return err
		}
		for n, next := range group {
			// A lone layout is the state's, and suits an input only if their sizes agree.
			if lone := len(texts) == 1 && next.use == asInput; !lone || sameSizes(stated[n], next.Shape, operands[0].Shape) {
				next.stated = cmp.Or(stated[n], next.stated)
			}
		}
	}
	return nil
}

func sameSizes(letters string, shape, other []int) bool {
	for axis, letter := range letters {
		if len(other) != len(shape) || letter != 't' && letter != 'c' && shape[axis] != other[axis] {
			return false
		}
	}
	return true
}

// setTimeAside gives every operand a variable without time, and the layout of that if it is known.
func (o *opening) setTimeAside() error {
	// The array with the most axes shows them to the others.
	lead := slices.MaxFunc(o.used(asTarget), func(a, b *operand) int { return len(a.Shape) - len(b.Shape) })
	leading, err := o.leadLayout(lead)
	if err != nil {
		return err
	}
	if strings.Trim(leading, "ntc") == "" {
		return fmt.Errorf("%v has no axis in space, and a model that steps needs one to three: for signals in time alone, use -input and -target", lead.variable)
	}
	if err := o.splitAxes(leading, lead.Shape); err != nil {
		return err
	}
	shown := *lead
	for _, next := range o.operands {
		own := leading
		if next != lead {
			if own, err = o.layoutBeside(next, shown, leading); err != nil {
				return err
			}
		}
		axis := strings.IndexByte(own, 't')
		if axis < 0 && next.use == asTarget && (!o.expected.trained() || strings.Contains(leading, "t")) {
			return fmt.Errorf("%v is to be a state, but has no axis of time: mark that with t in -layout, or if the array does not change, name it with -input", next.variable)
		}
		if trained, known := o.trainedLayout(next); known && next.use == asInput && axis >= 0 && !strings.Contains(trained, "t") {
			return fmt.Errorf("%v has an axis of time, which it did not have in training: give it without that axis", next.variable)
		}
		// Names place the axes in space better than their order does.
		if byNames := next.Dimensions != nil || shown.Dimensions != nil && shown.stated == "" && strings.ContainsAny(own, gridOrder); next.stated != "" || !byNames {
			next.stated = strings.Replace(own, "t", "", 1)
		}
		if next.variable, err = next.withoutAxis(axis); err != nil {
			return err
		}
	}
	return o.pairOperands()
}

// trainedLayout is that of the model's array in an operand's place.
func (o *opening) trainedLayout(next *operand) (letters string, known bool) {
	e := o.expected
	at, stored := slices.Index(o.used(next.use), next), [][]ArrayRecipe{e.InputArrays, e.TargetArrays, nil}[next.use]
	if at >= len(stored) {
		return "", false
	}
	return layout(cmp.Or(stored[at].LayoutInTime, stored[at].Layout)).spelled(e.Letters + gridOrder[len(e.Letters):]), true
}

// rolesOf has t, n or c for each dimension that is known to be that, and the letters of space for the rest.
func rolesOf(v *variable) (letters string) {
	space := gridOrder + strings.Repeat("c", len(v.Shape))
	for axis, d := range v.Dimensions {
		letter := map[arrayfile.Role]string{arrayfile.Time: "t", arrayfile.Samples: "n", arrayfile.Channels: "c"}[d.Role]
		switch {
		case letter == "t" && strings.Contains(letters, "t"): // as a forecast's start and its lead time
			return ""
		case letter == "" && v.Shape[axis] == 1:
			letter = "c"
		case letter == "":
			letter, space = space[:1], space[1:]
		}
		letters += letter
	}
	return letters
}

// leadLayout asks unless the user, the names, the model or the coordinates leave one reading. Shapes
// never do: trajectories along a line look like one record of maps.
func (o *opening) leadLayout(lead *operand) (string, error) {
	trained, known := o.trainedLayout(lead)
	if lead.stated != "" {
		return lead.stated, nil
	}
	if named := rolesOf(lead.variable); strings.Contains(named, "t") || known && named != "" && !slices.ContainsFunc(lead.Dimensions, o.isStrange) {
		// An unknown dimension before time may count trajectories as well as points.
		if !slices.ContainsFunc(lead.Dimensions[:max(strings.Index(named, "t"), 0)], o.isStrange) {
			return named, nil
		}
	}
	var options []string
	for _, form := range []string{"ntS", "tS", "ntSc", "ntcS", "nSt", "St", "tSc", "tcS", "Stn", "nStc"} {
		for _, space := range []string{"x", "xy", "xyz"} {
			options = append(options, strings.Replace(form, "S", space, 1))
		}
	}
	if known {
		frames := strings.Replace(trained, "n", "", 1)
		frame := strings.Replace(frames, "t", "", 1)
		options = []string{trained, frames, "n" + frames, strings.Replace(trained, "t", "", 1), frame}
	}
	options = slices.DeleteFunc(options, func(option string) bool { return len(option) != len(lead.Shape) || !o.suitsAxes(option, lead.Shape) })
	if options = distinct(options); len(options) > 1 && known && options[0] == trained {
		options = options[:1]
	}
	if len(options) == 1 && (!known || !o.looksTurned(options[0], lead.Shape)) {
		return options[0], nil
	}
	doubt := ""
	if len(options) > 1 {
		doubt = ", and could be " + strings.Join(options[:min(len(options), 4)], " or ")
	}
	return "", fmt.Errorf("%v does not say which of its axes is time%s: give -layout, where n is trajectories, t time, x, y, z space and c channels", lead.variable, doubt)
}

// isStrange reports whether neither its name nor the model says what a dimension is.
func (o *opening) isStrange(d arrayfile.Dimension) bool {
	return d.Role == arrayfile.Unknown && !slices.ContainsFunc(o.expected.Axes, func(a AxisRecipe) bool { return a.Dimension == d.Name && d.Name != "" })
}

func distinct(texts []string) (kept []string) {
	for _, text := range texts {
		if !slices.Contains(kept, text) {
			kept = append(kept, text)
		}
	}
	return kept
}

// suitsAxes reports whether a layout agrees with the coordinates that the user names, if they include time.
func (o *opening) suitsAxes(letters string, shape []int) bool {
	named, _ := o.findCoordinates(o.chosen.Axes) // pairOperands reports an error
	if len(o.chosen.Axes) == 0 || !slices.ContainsFunc(named, namesTime) {
		return true
	}
	for axis, letter := range letters {
		if letter == 'n' || letter == 'c' {
			continue
		}
		if len(named) == 0 || !fits(named[0].Array, shape[axis]) || namesTime(named[0]) != (letter == 't') {
			return false
		}
		named = named[1:]
	}
	return len(named) == 0
}

func namesTime(v *variable) bool {
	name := v.Name[strings.LastIndex(v.Name, "/")+1:]
	return arrayfile.RoleOf(strings.TrimSuffix(name, "-coordinate")) == arrayfile.Time || strings.Contains(v.Units, " since ")
}

// looksTurned reports whether the model's sides are in a shape, but not where a layout has space.
func (o *opening) looksTurned(letters string, shape []int) bool {
	elsewhere := false
	for n, axis := range o.expected.Axes {
		at := strings.IndexByte(letters, (o.expected.Letters + gridOrder[len(o.expected.Letters):])[n])
		if !slices.Contains(shape, axis.Points) {
			return false
		}
		elsewhere = elsewhere || at < 0 || shape[at] != axis.Points
	}
	return elsewhere
}

// splitAxes takes the coordinates of time out of those that the user names.
func (o *opening) splitAxes(leading string, shape []int) error {
	if len(o.chosen.Axes) == 0 {
		return nil
	}
	named, err := o.findCoordinates(o.chosen.Axes)
	if err != nil {
		return err
	}
	at, time := slices.IndexFunc(named, namesTime), strings.IndexByte(leading, 't')
	if axes := gridPart(leading); at < 0 && time >= 0 && len(named) == len(axes) {
		at = strings.IndexByte(axes, 't')
	}
	if at < 0 {
		return nil
	}
	if time >= 0 && int(named[at].Count()) < shape[time] {
		return fmt.Errorf("%v is to hold the times, but there are %d frames", named[at], shape[time])
	}
	o.times, o.chosen.Axes = named[at], slices.Delete(o.split(o.chosen.Axes), at, at+1)
	return nil
}

// layoutBeside reads any other operand by the lead.
func (o *opening) layoutBeside(next *operand, lead operand, leading string) (string, error) {
	trained, known := o.trainedLayout(next)
	switch named := rolesOf(next.variable); {
	case next.stated != "":
		return next.stated, nil
	case strings.Contains(named, "t"):
		return named, nil
	case next.Dimensions != nil && lead.Dimensions != nil && named != "":
		// The user may have marked as time a dimension whose name does not say so.
		time := lead.dimension(strings.IndexByte(leading, 't')).Name
		if at := slices.IndexFunc(next.Dimensions, func(d arrayfile.Dimension) bool { return d.Name == time && time != "" }); at >= 0 {
			named = named[:at] + "t" + named[at+1:]
		} else if at := strings.IndexByte(trained, 't'); at >= 0 && len(trained) == len(named) && o.isStrange(next.Dimensions[at]) {
			named = named[:at] + "t" + named[at+1:]
		}
		return named, nil
	case next.use == asTarget && slices.Equal(next.Shape, lead.Shape):
		return leading, nil
	}
	size := func(letter rune) int {
		if at := strings.IndexRune(leading, letter); at >= 0 {
			return lead.Shape[at]
		}
		return 0
	}
	// A model's forcing goes on beyond the state.
	options := layoutsOfSizes(next.Shape, strings.ReplaceAll(leading, "c", ""), size)
	if known {
		options = slices.DeleteFunc(distinct([]string{trained, strings.Replace(trained, "n", "", 1), "n" + strings.Replace(trained, "n", "", 1)}), func(option string) bool {
			trajectories := strings.IndexByte(option, 'n')
			return len(option) != len(next.Shape) || trajectories >= 0 && next.Shape[trajectories] != max(size('n'), 1)
		})
		if options = options[:min(len(options), 1)]; len(options) == 0 && !strings.Contains(trained, "t") {
			options = layoutsOfSizes(next.Shape, strings.NewReplacer("c", "", "t", "").Replace(leading), size)
		}
	}
	if len(options) == 1 {
		return options[0], nil
	}
	doubt := "does not fit"
	if len(options) > 1 {
		doubt = "could be " + strings.Join(options, " or ") + " beside"
	}
	return "", fmt.Errorf("%v %s %v, whose layout is %s: it needs the same sizes, with a frame for each of the state's if it changes in time; "+
		"-layout can list a layout for each array of -state and then of -input", next.variable, doubt, lead.variable, leading)
}

// layoutsOfSizes lists the ways to give a shape some of the letters, in their order, where the sizes agree. If there
// is none, one axis may be a few channels.
func layoutsOfSizes(shape []int, letters string, size func(rune) int) (layouts []string) {
	var extend func(chosen, free string, channels int)
	extend = func(chosen, free string, channels int) {
		if len(chosen) == len(shape) {
			layouts = append(layouts, chosen)
			return
		}
		own := shape[len(chosen)]
		for at, letter := range free {
			if size(letter) == own && own > 1 {
				extend(chosen+string(letter), free[at+1:], channels)
			}
		}
		if own == 1 {
			extend(chosen+"c", free, channels)
		} else if channels > 0 && own <= 4*fewChannels && own != size('t')-1 {
			extend(chosen+"c", free, channels-1)
		}
	}
	if extend("", letters, 0); layouts == nil {
		extend("", letters, 1)
	}
	return layouts
}

// withoutAxis is one frame of a variable whose time is that axis. With -1 it is the variable itself.
func (v *variable) withoutAxis(axis int) (*variable, error) {
	if axis < 0 {
		return v, nil
	}
	arrays, timeAxes := slices.Clone(v.arrays), make([]int, len(v.arrays))
	for n := range arrays {
		a, own := &arrays[n], slices.Index(v.orders[n], axis)
		if timeAxes[n], a.Shape = own, slices.Concat(a.Shape[:own], a.Shape[own+1:]); a.Dimensions != nil {
			a.Dimensions = slices.Concat(a.Dimensions[:own], a.Dimensions[own+1:])
		}
	}
	frame, err := join(v.name, arrays)
	if err == nil {
		frame.name, frame.inTime, frame.timeAxes = v.name, v, timeAxes
	}
	return frame, err
}
