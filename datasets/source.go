package datasets

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/arrayfile"
)

// Selection names arrays in files, and says what their shapes leave open.
type Selection struct {
	Files  []string `yaml:"files,flow"`
	Input  []string `yaml:"input,flow"`
	Target []string `yaml:"target,flow"`
	// Layout and TargetLayout hold one layout for all arrays of its rank, or one each.
	Layout       []string `yaml:"layout,flow"`
	TargetLayout []string `yaml:"target_layout,flow"`
	// Axes names the two arrays of coordinates.
	Axes []string `yaml:"axes,flow"`
	// Stride keeps every n-th point: one number, or one per axis.
	Stride []int `yaml:"stride,flow"`
	// GivenFrames is [Given.Frames]. Where input and target are one array, 0 means 1.
	GivenFrames int `yaml:"given_frames"`
}

// Expectation is what a trained model or a benchmark knows about the data to come.
// It settles doubtful layouts and gives the axes. The zero value expects nothing.
type Expectation struct {
	Description
	Grid   grid.Grid
	Inputs int
}

// Source reads samples from files on demand.
type Source struct {
	Description
	Grid            grid.Grid
	Samples         int
	Inputs, Outputs int
	// Notes say how each array's axes were read.
	Notes []string

	inputs, targets []view
	stride          [2]int
}

// OpenPairs reads the headers of inputs and targets.
func OpenPairs(s Selection, expected Expectation) (*Source, error) {
	c, err := openCatalogue(s.Files)
	if err != nil {
		return nil, err
	}
	return c.open(s, expected, true)
}

// OpenInputs is OpenPairs for data without targets.
func OpenInputs(s Selection, expected Expectation) (*Source, error) {
	c, err := openCatalogue(s.Files)
	if err != nil {
		return nil, err
	}
	return c.open(s, expected, false)
}

func (c catalogue) open(s Selection, expected Expectation, withTargets bool) (*Source, error) {
	named := func(role string, names, before []string) ([]arrayfile.Array, error) {
		if len(names) == 0 && c.has(before...) {
			names = before
		}
		return c.find(role, names)
	}
	inputs, err := named("input", s.Input, expected.Input)
	if err != nil {
		return nil, err
	}
	var targets []arrayfile.Array
	if withTargets {
		if targets, err = named("target", s.Target, expected.Target); err != nil {
			return nil, err
		}
	}
	source := &Source{Description: Description{Input: namesOf(inputs), Target: namesOf(targets)}}
	letters := gridLetters(slices.Concat(s.TargetLayout, s.Layout))
	if err := source.setGiven(s, expected, letters, inputs, targets); err != nil {
		return nil, err
	}
	if err := source.setStride(s.Stride); err != nil {
		return nil, err
	}
	axes, err := c.findAxes(s.Axes)
	if err != nil {
		return nil, err
	}
	if err := source.setViews(s, expected, letters, inputs, targets, axes); err != nil {
		return nil, err
	}
	source.AxisNames = strings.Split(letters, "")
	if axes != nil {
		source.AxisNames = namesOf(axes)
	} else if expected.AxisNames != nil {
		source.AxisNames = expected.AxisNames
	} else if source.Given.Frames > 0 && letters == "xy" {
		source.AxisNames = []string{"t", "x"}
	}
	for _, v := range source.views() {
		if note := v.describe(source.AxisNames); !slices.Contains(source.Notes, note) {
			source.Notes = append(source.Notes, note)
		}
	}
	return source, source.setGrid(axes, expected.Grid)
}

func (s *Source) views() []view { return slices.Concat(s.inputs, s.targets) }

func namesOf(arrays []arrayfile.Array) (names []string) {
	for _, array := range arrays {
		names = append(names, array.Name)
	}
	return names
}

func (s *Source) setGiven(chosen Selection, expected Expectation, letters string, inputs, targets []arrayfile.Array) error {
	if expected.Inputs > 0 {
		s.Given = expected.Given
		return nil
	}
	same := slices.EqualFunc(inputs, targets, func(a, b arrayfile.Array) bool { return a.String() == b.String() })
	if chosen.GivenFrames < 0 || chosen.GivenFrames > 0 && !same {
		return fmt.Errorf("data.given_frames is %d: it counts first frames of the target, so it cannot be negative, "+
			"and -input and -target must name the same arrays", chosen.GivenFrames)
	}
	if same {
		s.Given = Given{Frames: max(chosen.GivenFrames, 1), Axis: max(strings.Index(letters, "t"), 0)}
	}
	return nil
}

func (s *Source) setStride(stride []int) error {
	if len(stride) == 0 {
		stride = []int{1}
	}
	if len(stride) > 2 || slices.Min(stride) < 1 || slices.Max(stride) > 1<<24 {
		return fmt.Errorf("the stride is %v: give one positive number, or one for each of the two axes", stride)
	}
	s.stride = [2]int{stride[0], stride[len(stride)-1]}
	return nil
}

// statedLayouts gives each array its layout from the settings, or none.
func statedLayouts(arrays []arrayfile.Array, texts []string, letters string, mustApply bool) ([]layout, error) {
	stated := make([]layout, len(arrays))
	for n, text := range texts {
		parsed, err := parseLayout(text, letters)
		if err != nil {
			return nil, err
		}
		applied := false
		for k, array := range arrays {
			if len(parsed) == len(array.Shape) && (len(texts) != len(arrays) || k == n) {
				stated[k], applied = parsed, true
			}
		}
		if !applied && mustApply && len(arrays) > 0 {
			return nil, fmt.Errorf("layout %q has %d letters, which does not fit %v", text, len(text), arrays[min(n, len(arrays)-1)])
		}
	}
	return stated, nil
}

func (s *Source) setViews(chosen Selection, expected Expectation, letters string, inputs, targets, axes []arrayfile.Array) error {
	forInputs, err := statedLayouts(inputs, chosen.Layout, letters, true)
	if err != nil {
		return err
	}
	texts := chosen.TargetLayout
	if len(texts) == 0 && len(chosen.Layout) == 1 {
		texts = chosen.Layout
	}
	forTargets, err := statedLayouts(targets, texts, letters, len(chosen.TargetLayout) > 0)
	if err != nil {
		return err
	}
	var choices [][]view
	arrays := slices.Concat(inputs, targets)
	for n, stated := range slices.Concat(forInputs, forTargets) {
		if stated == "" && n < len(inputs) && s.Given.Frames == 1 && len(arrays[n].Shape) == 2 {
			stated = []layout{"ny", "nx"}[s.Given.Axis] // initial conditions alone
		}
		choices = append(choices, readings(arrays[n], stated, n >= len(inputs)))
	}
	views, err := chooseViews(arrays, choices,
		func(views []view) bool { return axes == nil || fitsAxes(views, axes) },
		func(views []view) bool {
			return channelsOf(views[:len(inputs)])*max(s.Given.Frames, 1) == expected.Inputs
		},
		func(views []view) bool {
			return expected.Grid != nil && slices.Equal(s.shapeOf(views), expected.Grid.Shape())
		},
		func(views []view) bool {
			return string(views[0].layout) == expected.Layout && (views[0].usual() || s.Given.Frames > 0)
		},
	)
	if err != nil {
		return err
	}
	s.inputs, s.targets, s.Layout = views[:len(inputs)], views[len(inputs):], string(views[0].layout)
	s.Samples, s.Inputs, s.Outputs = extent(views, 'n'), channelsOf(s.inputs)*max(s.Given.Frames, 1), channelsOf(s.targets)
	return nil
}

func channelsOf(views []view) (channels int) {
	for _, v := range views {
		channels += v.channels()
	}
	return channels
}

// shapeOf is the grid after the stride, with 0 where no array has that axis.
func (s *Source) shapeOf(views []view) []int {
	return []int{(extent(views, 'x') + s.stride[0] - 1) / s.stride[0], (extent(views, 'y') + s.stride[1] - 1) / s.stride[1]}
}
