package datasets

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/wlno/wlno/internal/arrayfile"
)

// variable is what one name stands for: an array, or several that join along the samples.
// All have one rank, and the first speaks for their dimensions.
type variable struct {
	arrayfile.Array
	name   string
	arrays []arrayfile.Array
	// orders gives, for each axis of each array, the axis of the first that it is.
	orders [][]int
	// totals adds up each axis over the arrays, and varies marks those whose length differs.
	totals []int
	varies []bool
	// If this is one frame of a variable: that variable, and the axis of time in each of its arrays.
	inTime   *variable
	timeAxes []int
}

var digits = regexp.MustCompile(`\d+`)

func join(name string, arrays []arrayfile.Array) (*variable, error) {
	first := arrays[0]
	v := &variable{Array: first, name: first.Name, arrays: arrays, totals: make([]int, len(first.Shape)), varies: make([]bool, len(first.Shape))}
	if isPattern(name) && !strings.HasSuffix(name, first.Name) || first.Name != arrays[len(arrays)-1].Name {
		v.name = name
	}
	stem := func(a arrayfile.Array) string { return digits.ReplaceAllString(path.Base(a.Name), "") }
	for _, array := range arrays {
		if err := array.Usable(); err != nil {
			return nil, err
		}
		if !array.Alone && stem(array) != stem(first) {
			return nil, fmt.Errorf("%q matches both %q and %q, which would be joined as samples: "+
				"for channels, list the names with commas", name, first.Name, array.Name)
		}
		if len(array.Shape) != len(first.Shape) {
			return nil, fmt.Errorf("%v and %v cannot be joined along the samples: name one as FILE:NAME", first, array)
		}
		order := orderLike(first, array)
		for axis, size := range array.Shape {
			v.totals[order[axis]] += size
			v.varies[order[axis]] = v.varies[order[axis]] || size != first.Shape[order[axis]]
		}
		v.orders = append(v.orders, order)
	}
	return v, nil
}

// orderLike matches axes by name where both arrays have the same names, and otherwise by position.
func orderLike(first, other arrayfile.Array) []int {
	var order []int
	for _, d := range other.Dimensions {
		order = append(order, slices.IndexFunc(first.Dimensions, func(e arrayfile.Dimension) bool { return keyOf(d) == keyOf(e) }))
	}
	if positions := counting(0, len(other.Shape)); !slices.Equal(slices.Sorted(slices.Values(order)), positions) {
		return positions
	}
	return order
}

// keyOf is the same for the usual spellings of one dimension.
func keyOf(d arrayfile.Dimension) string {
	switch name := strings.ToLower(d.Name); {
	case d.Role == arrayfile.Time:
		return "t"
	case d.Role == arrayfile.Samples:
		return "sample"
	case name == "lat" || name == "latitude":
		return "y"
	case name == "lon" || name == "longitude":
		return "x"
	default:
		return name
	}
}

func (v *variable) joined() bool { return len(v.arrays) > 1 }

// grouped reports whether the arrays come from the groups of one file.
func (v *variable) grouped() bool { return v.joined() && v.arrays[1].Path == v.Path }

func (v *variable) is(other *variable) bool {
	return slices.EqualFunc(v.arrays, other.arrays, func(a, b arrayfile.Array) bool { return a.Path == b.Path && a.Name == b.Name })
}

func (v *variable) dimension(axis int) arrayfile.Dimension {
	if axis < 0 || v.Dimensions == nil {
		return arrayfile.Dimension{}
	}
	return v.Dimensions[axis]
}

func (v *variable) String() string {
	if v.inTime != nil {
		return v.inTime.String()
	}
	if !v.joined() {
		return v.Array.String()
	}
	text := fmt.Sprintf("%d arrays %q, from %v", len(v.arrays), v.name, v.Array)
	for _, array := range v.arrays {
		if !slices.Equal(array.Shape, v.Shape) {
			return fmt.Sprintf("%s, with %v", text, array)
		}
	}
	return text
}

// tags are what tells the arrays' places apart, such as 3 and 4 in run3/u and run4/u.
func (v *variable) tags() []string {
	tags := make([]string, len(v.arrays))
	for n, array := range v.arrays {
		if tags[n] = array.Path; !array.Alone {
			tags[n] += ":" + array.Name
		}
	}
	prefix, suffix := tags[0], tags[0]
	for _, tag := range tags {
		for !strings.HasPrefix(tag, prefix) {
			prefix = prefix[:len(prefix)-1]
		}
		for !strings.HasSuffix(tag, suffix) {
			suffix = suffix[1:]
		}
	}
	prefix, suffix = strings.TrimRight(prefix, "0123456789"), strings.TrimLeft(suffix, "0123456789")
	for n, tag := range tags {
		// Numbers alone, where there are any, since the names around them differ between variables.
		tag = strings.TrimSuffix(strings.TrimPrefix(tag, prefix), suffix)
		if tags[n] = tag; digits.MatchString(tag) {
			tags[n] = strings.Join(slices.Compact(digits.FindAllString(tag, -1)), " ")
		}
	}
	return tags
}

// checkPairing refuses variables that come from partly the same files or groups, since the
// samples after one that is missing would meet the wrong partners.
func checkPairing(a, b *variable) error {
	if !a.joined() || !b.joined() {
		return nil
	}
	ours, theirs := a.tags(), b.tags()
	known := map[string]bool{}
	for _, tag := range ours {
		known[tag] = true
	}
	if !slices.ContainsFunc(theirs, func(tag string) bool { return known[tag] }) || slices.Equal(ours, theirs) {
		return nil
	}
	at := 0
	for at < min(len(ours), len(theirs))-1 && ours[at] == theirs[at] {
		at++
	}
	if ours[at] == theirs[at] {
		return fmt.Errorf("there are %d arrays %q but %d arrays %q, after %v: each file or group needs both", len(ours), a.name, len(theirs), b.name, a.arrays[at])
	}
	return fmt.Errorf("%v would be paired with %v: each file or group needs both %q and %q", a.arrays[at], b.arrays[at], a.name, b.name)
}
