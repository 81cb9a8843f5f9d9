package datasets

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

// A layout has one letter per axis of an array: n for samples, c for channels, and
// x, y or t for the grid. Inside this package the grid's letters are always x, y.
// An array without them is a parameter, constant over the grid.
type layout string

// view is an array with a reading of its axes.
type view struct {
	arrayfile.Array
	layout layout
}

// size is the length of the axis with that letter, or 0 if there is none.
func (v view) size(letter rune) int {
	if axis := strings.IndexRune(string(v.layout), letter); axis >= 0 {
		return v.Shape[axis]
	}
	return 0
}

func (v view) channels() int { return max(v.size('c'), 1) }

// usual reports whether people store arrays of this shape this way. Samples come
// first unless the shape hints otherwise, and there are fewer channels than points.
func (v view) usual() bool {
	samples, rows, columns := v.size('n'), v.size('x'), v.size('y')
	if rows == 0 || columns == 0 {
		return v.layout[0] == 'n'
	}
	if channels := v.size('c'); channels > 0 {
		few := channels == 1 || channels < min(rows, columns)
		return few && (v.layout[0] == 'n' || rows == columns || samples > max(rows, columns))
	}
	if v.layout[0] == 'n' {
		return samples != rows || columns < 8*rows
	}
	return rows == columns || samples > max(rows, columns)
}

func (v view) describe(names []string) string {
	var parts []string
	for axis, letter := range v.layout {
		meaning := map[rune]string{'n': "samples", 'c': "channels", 'x': "along " + names[0], 'y': "along " + names[1]}[letter]
		parts = append(parts, fmt.Sprintf("%d %s", v.Shape[axis], meaning))
	}
	return fmt.Sprintf("%v: %s", v.Array, strings.Join(parts, ", "))
}

// gridLetters are the user's names for the two grid axes: those of the first layout
// that has both.
func gridLetters(layouts []string) string {
	for _, text := range layouts {
		if letters := strings.NewReplacer("n", "", "c", "").Replace(text); len(letters) == 2 {
			return letters
		}
	}
	return "xy"
}

func parseLayout(text, letters string) (layout, error) {
	parsed := strings.NewReplacer(letters[:1], "x", letters[1:], "y").Replace(text)
	sorted := []byte(parsed)
	slices.Sort(sorted)
	if !strings.Contains(text, "n") || strings.Trim(text, "nc"+letters) != "" || strings.Trim(letters, "xyt") != "" ||
		letters[0] == letters[1] || strings.Trim(parsed, "ncxy") != "" || len(slices.Compact(sorted)) != len(text) {
		return "", fmt.Errorf("layout %q is not understood: give each axis one letter, n for samples, c for channels "+
			"and the same two of x, y, t for the grid, as in nxy, xyn or nctx", text)
	}
	return layout(parsed), nil
}

// readings lists the ways to read an array: the stated one, or all that suit its rank.
func readings(array arrayfile.Array, stated layout, isTarget bool) (views []view) {
	layouts := map[int][]layout{1: {"n"}, 2: {"nc", "cn"}, 3: {"nxy", "xyn"}, 4: {"nxyc", "ncxy", "xycn", "cxyn"}}[len(array.Shape)]
	if stated != "" {
		layouts = []layout{stated}
	}
	for _, candidate := range layouts {
		if v := (view{array, candidate}); !isTarget || v.size('x')*v.size('y') > 0 {
			views = append(views, v)
		}
	}
	return views
}

// extent is the length along a letter on which views agree, 0 if none has that
// axis, and -1 if they disagree.
func extent(views []view, letter rune) int {
	agreed := 0
	for _, v := range views {
		if size := v.size(letter); size != 0 && agreed != 0 && size != agreed {
			return -1
		} else if size != 0 {
			agreed = size
		}
	}
	return agreed
}

// combine lists the choices of one view per array that agree and are accepted.
// Beyond a few it stops, as the caller only tells none, one and several apart.
func combine(choices [][]view, onlyUsual bool, accept func([]view) bool) (found [][]view) {
	var extend func(chosen []view)
	extend = func(chosen []view) {
		switch {
		case len(found) > 32 || min(extent(chosen, 'n'), extent(chosen, 'x'), extent(chosen, 'y')) < 0:
		case len(chosen) < len(choices):
			for _, v := range choices[len(chosen)] {
				// A parameter follows the fields' number of samples, whichever way it lies.
				if !onlyUsual || len(choices[len(chosen)]) == 1 || v.usual() || len(v.Shape) == 2 && v.Shape[0] != v.Shape[1] {
					extend(append(slices.Clone(chosen), v))
				}
			}
		case accept(chosen):
			found = append(found, chosen)
		}
	}
	extend(nil)
	return found
}

// chooseViews finds the one reading of all arrays, or says why there is not just one.
// Each preference narrows the readings if any of them meets it.
func chooseViews(arrays []arrayfile.Array, choices [][]view, preferences ...func([]view) bool) ([]view, error) {
	accept := func([]view) bool { return true }
	for _, prefer := range preferences {
		earlier := accept
		if both := func(views []view) bool { return earlier(views) && prefer(views) }; len(combine(choices, false, both)) > 0 {
			accept = both
		}
	}
	found := combine(choices, true, accept)
	if len(found) == 0 {
		found = combine(choices, false, accept)
	}
	if len(found) == 1 {
		return found[0], nil
	}
	if len(found) == 0 {
		var shapes []string
		for _, array := range arrays {
			shapes = append(shapes, array.String())
		}
		return nil, fmt.Errorf("the shapes do not fit together: %s; inputs and targets need the same samples and the "+
			"same 2-D grid, and -layout and -target-layout can name their axes", strings.Join(shapes, " and "))
	}
	for n, array := range arrays {
		for _, other := range found[1:] {
			if a, b := found[0][n], other[n]; a.layout != b.layout {
				return nil, fmt.Errorf("%v could be %s (%d samples) or %s (%d samples): say which with -layout for inputs "+
					"and -target-layout for targets", array, a.layout, a.size('n'), b.layout, b.size('n'))
			}
		}
	}
	return found[0], nil
}
