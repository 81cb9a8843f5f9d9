package datasets

import (
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

// use is what a variable is to a sample.
type use int

const (
	asInput use = iota
	asTarget
	asMask
)

// operand is a variable in its use.
type operand struct {
	*variable
	use use
	// given marks an input of which only the first frames go in, and the target that they are from.
	given bool
	// stated is the user's layout, or "".
	stated string
}

// reading is one way to understand all the operands together.
type reading struct {
	axes int
	// letters are the user's for the grid's axes, or the default ones.
	letters string
	// views has the lead first: the operand that is surest to have every axis.
	views []view
}

func (r reading) lead() view { return r.views[0] }

// extent is the length of a grid axis, 0 if no view has it, and -1 if they disagree.
// An input that has a single entry along it is repeated.
func (r reading) extent(axis int) int {
	agreed := 0
	for _, v := range r.views {
		size := v.size(gridOrder[axis])
		if size == 1 && v.use != asTarget && len(r.views) > 1 && v.sure || size == 0 {
			continue
		}
		if agreed != 0 && size != agreed {
			return -1
		}
		agreed = size
	}
	return agreed
}

// samples is the number on which the views agree, or -1. An input without a sample axis is the
// same for all samples, or if it is joined, for those of the lead's array in the same place.
func (r reading) samples() int {
	count := 1
	for _, v := range r.views {
		count = max(count, v.size('n'), len(v.arrays))
	}
	for _, v := range r.views {
		own := max(v.size('n'), len(v.arrays))
		shared := own == len(v.arrays) && (own == 1 || own == len(r.lead().arrays))
		if own != count && (v.use == asTarget || !shared) {
			return -1
		}
	}
	return count
}

func (r reading) consistent() bool {
	last := r.views[len(r.views)-1]
	for axis, letter := range []byte(last.layout) {
		if last.varies[axis] && letter != 'n' {
			return false
		}
	}
	for axis := range r.axes {
		if r.extent(axis) < 0 {
			return false
		}
	}
	return r.samples() > 0 && (last.use != asMask || last.channels() == 1) &&
		!slices.ContainsFunc(r.views, func(v view) bool { return v.layout != last.layout && v.is(last.variable) && v.given && last.given })
}

// complete reports whether some input tells the samples apart.
func (r reading) complete() bool {
	return slices.ContainsFunc(r.views, func(v view) bool { return v.use != asTarget && max(v.size('n'), len(v.arrays)) == r.samples() })
}

func (r reading) usual() bool {
	return r.keepsSignals() && !slices.ContainsFunc(r.views, func(v view) bool { return !v.usual(r.axes) })
}

// Beside a signal, an array of its length is another, and not that many parameters.
func (r reading) keepsSignals() bool {
	return r.axes > 1 || !slices.ContainsFunc(r.views, func(v view) bool { return !v.sure && v.size('c') == r.extent(0) })
}

// search finds the readings that the shapes and the dimensions' names allow.
type search struct {
	operands []*operand // the lead first
	expected Expectation
	// frames says that each operand is one frame, so that a single sample is a record, and no input is needed.
	frames bool
}

// Beyond this many readings the answer is a question in any case.
const mostReadings = 4096

func (s search) readings() (found []reading) {
	var extend func(r reading)
	extend = func(r reading) {
		if len(r.views) == len(s.operands) {
			if s.frames || r.complete() {
				found = append(found, r)
			}
			return
		}
		for _, v := range s.candidates(s.operands[len(r.views)], r) {
			if longer := (reading{r.axes, r.letters, append(slices.Clone(r.views), v)}); len(found) < mostReadings && longer.consistent() {
				extend(longer)
			}
		}
	}
	for _, axes := range []int{2, 1, 3} {
		if s.expected.Grid == nil || axes == len(s.expected.Grid) {
			extend(reading{axes: axes, letters: s.letters(axes)})
		}
	}
	return found
}

// statedLetters are those of the first layout that names that many grid axes, a target's if there is one.
func (s search) statedLetters(axes int) (letters string) {
	for _, o := range s.operands {
		if own := gridPart(o.stated); len(own) == axes && (letters == "" || o.use == asTarget) {
			if letters = own; o.use == asTarget {
				break
			}
		}
	}
	return letters
}

// modelsLetters are those by which the model's axes go, or "" if they have other names.
func (s search) modelsLetters() string {
	e, letters, named := s.expected, "", false
	if e.Letters != "" {
		return e.Letters
	}
	for n, name := range e.AxisNames[:min(len(e.AxisNames), len(e.Grid))] {
		if axis := e.Axis(n); axis.Time && (e.Axes != nil || name == "t") {
			name, named = "t", true
		} else if e.Axes != nil && axis.Dimension+axis.Array != "" {
			named = true
		}
		if len(name) != 1 || !strings.Contains("txyz", name) || strings.Contains(letters, name) {
			return ""
		}
		letters += name
	}
	// wlno 0.1 took two axes without names in their stored order, so that stays unless the shape tells otherwise.
	if len(letters) == 2 && !named && !slices.ContainsFunc(s.operands, func(o *operand) bool {
		x, y := strings.Index(o.stated, "x"), strings.Index(o.stated, "y")
		return e.trained() && min(x, y) >= 0 && o.Shape[x] != o.Shape[y] && o.Shape[x] == e.Axis(0).Points && o.Shape[y] == e.Axis(1).Points
	}) {
		return ""
	}
	return letters
}

// letters puts the user's letters in the grid's order. That is the model's where it knows
// them, and otherwise their own, except that time stays time.
func (s search) letters(axes int) string {
	known := s.modelsLetters()
	if known != "" && !slices.ContainsFunc(s.operands, func(o *operand) bool { return strings.Trim(gridPart(o.stated), known) != "" }) {
		return known
	}
	letters := s.statedLetters(axes)
	if at := s.expected.TimeAxis(); at >= 0 && strings.Contains(letters, "t") {
		others := strings.Replace(letters, "t", "", 1)
		return others[:at] + "t" + others[at:]
	}
	if letters == "" {
		return gridOrder[:axes]
	}
	return letters
}

// known gives the letters that dimensions have been given so far, by the model or by earlier views.
func (s search) known(r reading) map[string]byte {
	known := map[string]byte{}
	for n := range s.expected.Grid {
		axis := s.expected.Axis(n)
		if axis.Time {
			known["t"] = gridOrder[n]
		}
		for _, name := range []string{axis.Dimension, axis.Array} {
			// Without a recipe, x and y may be no more than the default names.
			if name != "" && !axis.Time && (s.expected.Axes != nil || len(name) > 1) {
				known[keyOf(arrayfile.Dimension{Name: name})] = gridOrder[n]
			}
		}
	}
	for _, v := range r.views {
		for axis, d := range v.Dimensions {
			if d.Name != "" && v.layout[axis] != 'c' {
				known[keyOf(d)] = v.layout[axis]
			}
		}
	}
	return known
}

// candidates lists the views of the next operand.
func (s search) candidates(o *operand, r reading) (views []view) {
	var layouts []layout
	known := s.known(r)
	switch {
	case o.stated != "":
		if parsed, ok := parseLayout(o.stated, r.letters); ok {
			layouts = []layout{alignedByName(o.variable, parsed, known)}
		}
	case o.Dimensions != nil:
		layouts = s.byNames(o, r.axes, known)
	default:
		layouts = s.byShape(o, r)
	}
	for _, l := range slices.DeleteFunc(layouts, func(l layout) bool { return len(l) != len(o.Shape) }) {
		v := view{operand: o, layout: l}
		// To train, the lead must hold several samples, unless the user or the file insists.
		single := len(r.views) == 0 && !l.has('n') && !o.joined() && !s.expected.trained() && !s.statesRecord(o) && !s.frames
		switch {
		case o.use == asTarget && len(v.sides()) < r.axes:
		case single && o.stated == "" && (!o.given && r.axes > 1 || !slices.ContainsFunc(o.Dimensions, isTime)):
		case o.stated != "" || o.Dimensions != nil:
			views = append(views, v)
		case slices.Contains(v.sides(), 1) && (!o.given || !s.expected.trained()):
		// A row of parameters with one too few must not pass for that many constants.
		case len(r.views) > 0 && r.samples() > 1 && v.size('n') == 1 && v.sides() == nil && v.channels() > 1:
		default:
			views = append(views, v)
		}
	}
	if len(views) == 1 && (o.stated != "" || o.Dimensions != nil) {
		views[0].sure = true
	}
	return views
}

// statesRecord reports whether the user gave time but no samples to another array, and o has no room
// for samples either, or starts with time.
func (s search) statesRecord(o *operand) bool {
	return o.stated == "" && slices.ContainsFunc(s.operands, func(other *operand) bool {
		return strings.Contains(other.stated, "t") && !strings.Contains(other.stated, "n") && !other.joined() &&
			(len(o.Shape) <= len(gridPart(other.stated)) || len(o.Dimensions) > 0 && isTime(o.Dimensions[0]))
	})
}

func isTime(d arrayfile.Dimension) bool { return d.Role == arrayfile.Time }

// alignedByName swaps the grid letters of a stated layout if the dimensions' names have them the other way round.
func alignedByName(v *variable, stated layout, known map[string]byte) layout {
	named := []byte(stated)
	for axis, d := range v.Dimensions {
		if letter := known[keyOf(d)]; letter >= 'x' && stated[axis] >= 'x' {
			named[axis] = letter
		}
	}
	if slices.Equal(slices.Sorted(slices.Values(named)), slices.Sorted(slices.Values([]byte(stated)))) {
		return layout(named)
	}
	return stated
}

// byShape lists the conventional layouts of any rank.
func (s search) byShape(o *operand, r reading) []layout {
	grid := gridOrder[:r.axes]
	if o.given && o.use == asInput && s.expected.Given.Frames == 1 && len(o.Shape) <= r.axes { // initial conditions alone
		space := layout(strings.Replace(grid, gridOrder[s.expected.Given.Axis:][:1], "", 1))
		return []layout{"n" + space, space}
	}
	layouts := slices.Concat(conventions(grid, true), conventions(grid, false))
	if o.given {
		return layouts
	}
	layouts = append(layouts, "", "n", "nc", "cn")
	if len(r.views) > 0 && !r.lead().layout.has('n') {
		layouts = append(layouts, "c")
	}
	for axis := 0; r.axes > 1 && axis < r.axes; axis++ {
		others := layout(grid[:axis] + grid[axis+1:])
		// A vector as long as the samples is a parameter, not a profile.
		if layouts = append(layouts, "n"+others); len(o.Shape) > 1 || len(r.views) > 0 && o.Count() != float64(r.samples()) {
			layouts = append(layouts, others)
		}
	}
	return layouts
}

// byNames lists the layouts that the dimensions' names allow.
func (s search) byNames(o *operand, axes int, known map[string]byte) (layouts []layout) {
	unplaced := gridOrder[:axes]
	for _, d := range o.Dimensions {
		unplaced = strings.Replace(unplaced, string(known[keyOf(d)]), "", 1)
	}
	var extend func(chosen layout, free string)
	extend = func(chosen layout, free string) {
		if len(chosen) == len(o.Shape) {
			layouts = append(layouts, chosen)
			return
		}
		for _, letter := range []byte(s.lettersFor(o, len(chosen), known, free)) {
			rest := free
			if at := strings.IndexByte(free, letter); at >= 0 { // axes that no name places keep their order
				rest = free[at+1:]
			}
			if letter == 'c' || !chosen.has(letter) {
				extend(chosen+layout(letter), rest)
			}
		}
	}
	extend("", unplaced)
	// Dimensions that nothing is known of are not all channels.
	return slices.DeleteFunc(layouts, func(l layout) bool {
		guessed := 0
		for axis, d := range o.Dimensions {
			if l[axis] == 'c' && d.Role == arrayfile.Unknown && o.Shape[axis] > 1 {
				guessed++
			}
		}
		return guessed > 1
	})
}

// lettersFor lists what one named dimension can be, given the grid letters that are free.
func (s search) lettersFor(o *operand, axis int, known map[string]byte, free string) string {
	d := o.Dimensions[axis]
	if letter, ok := known[keyOf(d)]; ok && d.Name != "" {
		return string(letter)
	}
	short := o.Shape[axis] == 1 && !o.varies[axis]
	sampled := slices.ContainsFunc(o.Dimensions, func(d arrayfile.Dimension) bool { return d.Role == arrayfile.Samples })
	switch {
	case d.Role == arrayfile.Samples:
		return "n"
	case d.Role == arrayfile.Time && !o.given && !sampled && short:
		return "n"
	case d.Role == arrayfile.Time && !o.given && !sampled: // snapshots, each a sample, or else an axis
		return "n" + free
	case d.Role == arrayfile.Channels || short && d.Name != "":
		return "c"
	case d.Role != arrayfile.Unknown:
		return free
	case isTime(o.Dimensions[0]): // which comes before the samples in no usual order
		return "c" + free
	}
	return "nc" + free
}
