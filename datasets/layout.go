package datasets

import (
	"fmt"
	"slices"
	"strings"
)

// A layout has one letter per axis of an array: n for samples, c for channels, and
// t, x, y or z for the grid. Inside this package the grid's letters are x, y and z, in
// the grid's order. An array is constant along the axes that it lacks.
type layout string

const gridOrder = "xyz"

func (l layout) has(letter byte) bool { return l.axisOf(letter) >= 0 }

func (l layout) axisOf(letter byte) int { return strings.IndexByte(string(l), letter) }

// gridPart drops n and c.
func gridPart(text string) string { return strings.NewReplacer("n", "", "c", "").Replace(text) }

// spelled writes a layout in the user's letters.
func (l layout) spelled(letters string) string {
	return strings.Map(func(letter rune) rune {
		if at := strings.IndexRune(gridOrder, letter); at >= 0 {
			return rune(letters[at])
		}
		return letter
	}, string(l))
}

// conventions lists the layouts in which people store arrays with those grid axes.
func conventions(grid string, withSamples bool) (layouts []layout) {
	forms := []string{"G", "Gc", "cG"}
	if withSamples {
		forms = []string{"nG", "Gn", "nGc", "ncG", "Gcn", "cGn"}
	}
	for _, form := range forms {
		if l := layout(strings.Replace(form, "G", grid, 1)); !slices.Contains(layouts, l) {
			layouts = append(layouts, l)
		}
	}
	return layouts
}

func checkLayout(text string, axes int) error {
	sorted := []byte(text)
	slices.Sort(sorted)
	if text == "" || strings.Trim(text, "nctxyz") != "" || len(slices.Compact(sorted)) != len(text) || len(gridPart(text)) > axes {
		return fmt.Errorf("layout %q is not understood: give each axis one letter, n for samples, c for channels "+
			"and up to three of t, x, y, z for the grid, as in nxy, xyn or nctx; with -state, all four may be there", text)
	}
	return nil
}

// parseLayout reads the user's letters, of which those of the grid come in the given order.
// It fails if the text has others.
func parseLayout(text, letters string) (parsed layout, ok bool) {
	return layout(strings.Map(func(letter rune) rune {
		if at := strings.IndexRune(letters, letter); at >= 0 {
			return rune(gridOrder[at])
		}
		return letter
	}, text)), strings.Trim(gridPart(text), letters) == ""
}

// statedLayouts gives each variable its layout from the settings, or "".
func statedLayouts(variables []*variable, texts []string, mustApply bool, axes int) ([]string, error) {
	stated := make([]string, len(variables))
	for n, text := range texts {
		if err := checkLayout(text, axes); err != nil {
			return nil, err
		}
		applied := false
		for k, v := range variables {
			own := text
			if at := slices.Index(v.Shape, 1); len(text) == 1 && len(v.Shape) == 2 && at >= 0 { // as MATLAB stores a vector
				own = text[:at] + "c" + text[at:]
			}
			if len(own) == len(v.Shape) && (len(texts) != len(variables) || k == n) {
				stated[k], applied = own, true
			}
		}
		if !applied && mustApply && len(variables) > 0 {
			return nil, fmt.Errorf("layout %q has %d letters, which does not fit %v", text, len(text), variables[min(n, len(variables)-1)])
		}
	}
	return stated, nil
}

// view is a variable with a reading of its axes.
type view struct {
	*operand
	layout layout
	// sure marks a layout that was stated, or that the dimensions' names leave no choice in.
	sure bool
}

// size is the length of the axis with that letter, or 0 if there is none. Samples are
// counted over all joined arrays, and channels over all their axes.
func (v view) size(letter byte) int {
	size := 0
	for axis := range v.layout {
		if v.layout[axis] != letter {
			continue
		}
		if size = max(size, 1) * v.Shape[axis]; letter == 'n' {
			return v.totals[axis]
		}
	}
	return size
}

func (v view) channels() int { return max(v.size('c'), 1) }

// sides are the lengths of the view's own grid axes, in the grid's order.
func (v view) sides() (sides []int) {
	for _, letter := range []byte(gridOrder) {
		if size := v.size(letter); size > 0 {
			sides = append(sides, size)
		}
	}
	return sides
}

// along has the letters of the grid axes along which the view varies.
func (v view) along() (letters string) {
	for _, letter := range []byte(gridOrder) {
		if v.size(letter) > 1 {
			letters += string(letter)
		}
	}
	return letters
}

// fewChannels is the most that an axis can have and be more likely channels than anything else.
const fewChannels = 4

// usual reports whether people store arrays of this shape this way, on a grid of that many
// axes. Samples come first unless the shape hints otherwise, and there are fewer channels than points.
func (v view) usual(axes int) bool {
	sides, channels := v.sides(), v.size('c')
	switch {
	case v.sure:
		return true
	case len(sides) < axes:
		// A parameter follows the fields' number of samples, whichever way it lies.
		return v.layout.axisOf('n') < 1 || len(sides) == 0 && v.Shape[0] != v.Shape[1]
	case !slices.Contains(conventions(gridOrder[:axes], v.layout.has('n')), v.layout):
		return false
	case axes == 1:
		return v.layout.axisOf('n') < 1 && (channels < 2 || channels <= fewChannels && sides[0] >= 8*channels)
	case axes == 3 && slices.Min(sides) <= fewChannels && !v.given:
		return false
	case !v.layout.has('n'):
		return channels <= fewChannels && channels < slices.Min(sides)
	}
	samples, first := v.Shape[v.layout.axisOf('n')], v.layout[0] == 'n'
	suggestsLast := slices.Min(sides) == slices.Max(sides) || samples > slices.Max(sides)
	switch {
	case channels > 0:
		return (channels == 1 || channels < slices.Min(sides)) && (first || suggestsLast)
	case first:
		return samples != sides[0] || sides[axes-1] < 8*sides[0]
	}
	return suggestsLast
}

// essence is the layout without its axes of length 1, which every reading treats alike.
func (v view) essence() (letters string) {
	for axis, size := range v.Shape {
		if size > 1 || v.varies[axis] {
			letters += string(v.layout[axis])
		}
	}
	return letters
}

func (v view) describe(names []string, samples int, steps bool) string {
	var parts []string
	for axis, letter := range []byte(v.layout) {
		switch letter {
		case 'n':
			parts = append(parts, fmt.Sprintf("%d samples", v.totals[axis]))
		case 'c':
			parts = append(parts, fmt.Sprintf("%d channels", v.Shape[axis]))
		default:
			parts = append(parts, fmt.Sprintf("%d along %s", v.Shape[axis], names[letter-'x']))
		}
	}
	if v.inTime != nil && v.inTime.varies[v.timeAxes[0]] {
		parts = slices.Insert(parts, v.timeAxes[0], "several lengths in time")
	} else if v.inTime != nil {
		parts = slices.Insert(parts, v.timeAxes[0], fmt.Sprintf("%d in time", v.inTime.Shape[v.timeAxes[0]]))
	}
	switch {
	case v.layout.has('n'):
	case samples == 1:
		parts = slices.Insert(parts, 0, "one sample")
	case len(v.arrays) == samples:
		parts = slices.Insert(parts, 0, fmt.Sprintf("%d samples", samples))
	case v.joined():
		parts = append(parts, "the same for all samples of a file")
	default:
		parts = append(parts, "the same for all samples")
	}
	text := strings.Join(parts, ", ")
	if steps {
		text = strings.NewReplacer("samples", "trajectories", "sample", "trajectory").Replace(text)
	}
	return fmt.Sprintf("%v: %s", v.variable, text)
}
