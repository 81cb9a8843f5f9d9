package datasets

import (
	"errors"
	"fmt"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
)

// Selection names arrays in files, and says what the files leave open.
type Selection struct {
	// Files, Input and Target may be patterns, such as run*.h5 and */u. Arrays of one name
	// join along the samples.
	Files  []string `yaml:"files,flow"`
	Input  []string `yaml:"input,flow"`
	Target []string `yaml:"target,flow"`
	// State takes the place of Target for a model that steps in time: see [Stepping]. FrameStride keeps
	// every n-th of its frames, where 0 is every one or, for a trained model, as many as fit its step.
	State       []string `yaml:"state,flow"`
	FrameStride int      `yaml:"frame_stride"`
	// Layout and TargetLayout hold one layout for all arrays of its rank, or one each.
	Layout       []string `yaml:"layout,flow"`
	TargetLayout []string `yaml:"target_layout,flow"`
	// Axes names an array of coordinates for each grid axis.
	Axes []string `yaml:"axes,flow"`
	// Stride keeps every n-th point: one number, or one per axis.
	Stride []int `yaml:"stride,flow"`
	// GivenFrames is [Given.Frames] or [Stepping.History]. Where there are such, 0 means 1.
	GivenFrames int `yaml:"given_frames"`
	// Periodic names the axes that wrap round, by their names or their letters.
	Periodic []string `yaml:"periodic,flow"`
	// Mask names an array that is 0 in the cells that are to be missing.
	Mask string `yaml:"mask"`
	// Missing is "mask" to take every NaN as a missing cell. Otherwise a NaN is refused unless
	// its file declares it missing, or all samples have it.
	Missing string `yaml:"missing"`
	// ByShape ignores the files' dimension names and coordinates, as wlno 0.1 did.
	ByShape bool `yaml:"by_shape"`
}

// Source reads samples from files on demand. It is safe to use from many goroutines.
type Source struct {
	Description
	Grid            grid.Grid
	Samples         int
	Inputs, Outputs int
	// Files are those that the selection's patterns stand for.
	Files []string
	// Notes say how each array's axes were read, and Warnings what may be wrong with that.
	Notes, Warnings []string

	reading         reading
	inputs, targets []*column
	mask            *column // or nil
	axes            []sourceAxis
	// firstSample is sample 0 as it is stored, which shows the cells that are NaN in all.
	firstSample func() (Pairs, error)
	axisNotes   []string // those of the Notes

	// windows is nil unless the samples are cut from one record.
	windows *windows
	// reel is nil unless the samples are frames. Without it, those of a model that steps are trajectories.
	reel *reel
	// For a stretch of a record: the grid's points before it, and the words for where one of its own lies.
	skipped       [mostAxes]int
	describeFault func(point int) string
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

func (s *Source) notef(format string, values ...any) {
	if note := fmt.Sprintf(format, values...); !slices.Contains(s.Notes, note) {
		s.Notes = append(s.Notes, note)
	}
}

func (s *Source) warnf(format string, values ...any) {
	if warning := fmt.Sprintf(format, values...); !slices.Contains(s.Warnings, warning) {
		s.Warnings = append(s.Warnings, warning)
	}
}

// opening is a Source in the making.
type opening struct {
	*Source
	catalogue
	chosen   Selection
	expected Expectation
	operands []*operand // inputs, targets, then any mask
	// coordinates are the variables that the settings name, or nil.
	coordinates []*variable
	times       *variable // the same for the frames of a state
	// later holds notes that follow those on the arrays.
	later []string
}

func (c catalogue) open(s Selection, expected Expectation, withTargets bool) (*Source, error) {
	o := &opening{Source: &Source{Files: c.files}, catalogue: c, chosen: s, expected: expected}
	for _, step := range []func() error{
		o.checkSettings, o.applyLabels, func() error { return o.findOperands(withTargets) }, o.markGiven,
		o.chooseReading, o.placeTime, o.checkInputAxes, o.placeColumns, o.checkSampleLabels, o.checkAxisNames,
		o.placeAxes, o.placeFrames, o.record, o.checkExpectation,
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return o.Source, nil
}

func (o *opening) checkSettings() error {
	if stride := o.chosen.Stride; len(stride) > 0 && (slices.Min(stride) < 1 || slices.Max(stride) > 1<<24) {
		return fmt.Errorf("the stride is %v: give one positive number, or one for each axis", stride)
	}
	if missing := o.chosen.Missing; missing != "" && missing != "refuse" && missing != "mask" {
		return fmt.Errorf("data.missing is %q: use refuse or mask", missing)
	}
	if o.chosen.FrameStride != 0 && !o.steps() {
		return errors.New("data.frame_stride is for the frames of -state: here time is an axis of the grid, which -stride thins")
	}
	if o.chosen.Missing == "mask" || o.expected.Missing == "mask" {
		o.Missing = "mask"
	}
	return nil
}
