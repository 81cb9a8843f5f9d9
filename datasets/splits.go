package datasets

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
)

// Settings say where a run's samples come from. configs/defaults.yaml explains each.
type Settings struct {
	Selection      `yaml:",inline"`
	TestFiles      []string `yaml:"test_files,flow"`
	TestInput      []string `yaml:"test_input,flow"`
	TestTarget     []string `yaml:"test_target,flow"`
	Train          int      `yaml:"train"`
	Validation     int      `yaml:"validation"`
	Test           int      `yaml:"test"`
	Samples        int      `yaml:"samples"`
	Shuffle        bool     `yaml:"shuffle"`
	Seed           uint64   `yaml:"seed"`
	ZeroFirstFrame bool     `yaml:"zero_first_frame"`
	Cache          string   `yaml:"cache"`
	MemoryMiB      int      `yaml:"memory_mib"`
	Window         int      `yaml:"window"`
	WarmUp         int      `yaml:"warm_up"`
	Horizon        int      `yaml:"horizon"`
}

func (s Settings) counts() [3]int { return [3]int{s.Train, s.Validation, s.Test} }

func (s Settings) namesTest() bool { return len(s.TestFiles)+len(s.TestInput)+len(s.TestTarget) > 0 }

func (s Settings) capped(count int) int {
	if s.Samples > 0 {
		return min(count, s.Samples)
	}
	return count
}

// Reporter hears what slow work is doing. Any function may be nil.
type Reporter struct {
	Note     func(message string)
	Progress func(task string, done, total int)
	// Warn hears why a result may be wrong. Without it, Note does.
	Warn func(message string)
}

// Warnf passes a formatted message to Warn.
func (r Reporter) Warnf(format string, values ...any) {
	if r.Warn == nil {
		r.Notef("warning: "+format, values...)
	} else {
		r.Warn(fmt.Sprintf(format, values...))
	}
}

// Notef passes a formatted message to Note.
func (r Reporter) Notef(format string, values ...any) {
	if r.Note != nil {
		r.Note(fmt.Sprintf(format, values...))
	}
}

// Plan is a run's data as far as headers tell, before any of it is read or generated.
type Plan struct {
	Grid            grid.Grid
	Inputs, Outputs int
	// Counts are the samples for training, validation and test.
	Counts [3]int
	// Bytes is the memory that they will take.
	Bytes float64
	// Load reads or generates them, with that many workers (0 for one per core).
	Load func(ctx context.Context, workers int, report Reporter) (*Splits, error)
	// Open is Load for a trainer. With blockSamples above 0 it leaves the samples on disk, to be
	// gone through that many at a time, if CanStream is set, which it is not for generated data.
	Open      func(ctx context.Context, workers, blockSamples int, report Reporter) (*Data, error)
	CanStream bool
	// Description is their recipe, and Reading says in words how the first input is read.
	Description Description
	Reading     string
	// Lengths has each split's [Samples.Lengths].
	Lengths [3][]int
}

// Prepare plans the data of a benchmark, or with no problem named, of the user's files.
func Prepare(problemName string, s Settings) (*Plan, error) {
	return PrepareFor(Expectation{}, problemName, s)
}

// PrepareFor is Prepare for a model that is to be trained further.
func PrepareFor(model Expectation, problemName string, s Settings) (*Plan, error) {
	if least := min(s.Train, s.Validation, s.Test, s.Samples); least < 0 {
		return nil, fmt.Errorf("data.train, data.validation, data.test and data.samples cannot be negative, and one is %d", least)
	}
	if problemName == "" {
		return prepareArrays(s, model)
	}
	problem, err := pde.Find(problemName)
	if err != nil {
		return nil, err
	}
	if len(s.Files) == 0 {
		return prepareGenerated(problem, s)
	}
	return prepareBenchmarkFiles(problem, s, model)
}

// part is the samples of one split within a source.
type part struct {
	source       *Source
	first, count int
	told         string // in words, for a stretch of a record
}

var splitNames = [3]string{"training", "validation", "test"}

func prepareArrays(s Settings, expected Expectation) (*Plan, error) {
	main, err := OpenPairs(s.Selection, expected)
	if err != nil {
		return nil, err
	}
	if main.Stepping != nil {
		return prepareTrajectories(main, s)
	}
	var parts [3]part
	if main.isRecord() {
		if parts, err = cutRecord(main, s, expected); err != nil {
			return nil, err
		}
		main = parts[0].source
	} else if s.Window+s.WarmUp > 0 {
		return nil, fmt.Errorf("%s. But data.window and data.warm_up are for one long record: give a layout without n, such as t or tx, or set them to 0", main.Notes[0])
	}
	test, err := openTest(s, main)
	switch {
	case err != nil:
	case main.windows == nil:
		parts, err = divide(main, test, s.counts())
	case test != nil:
		parts[2] = part{source: test, count: test.Samples}
	}
	if err != nil {
		return nil, err
	}
	return planParts(parts, s)
}

// openTest gives nil unless the settings name test data.
func openTest(s Settings, main *Source) (test *Source, err error) {
	if !s.namesTest() {
		return nil, nil
	}
	selection := s.Selection
	selection.Input, selection.Target = s.TestInput, s.TestTarget
	selection.State, selection.FrameStride = nil, 0
	if len(s.TestFiles) > 0 {
		selection.Files = s.TestFiles
	} else if len(s.TestInput) == 0 && main.Inputs > 0 || len(s.TestTarget) == 0 {
		return nil, fmt.Errorf("name both -test-input and -test-target, or a file with -test-data")
	}
	c, err := openCatalogue(selection.Files)
	if err != nil {
		return nil, err
	}
	if _, err := c.findCoordinates(orElse(selection.Axes, "-")); err != nil {
		selection.Axes = nil // the test file may leave them to the training file
	}
	if test, err = c.open(selection, Expectation{main.Description, main.Grid, main.Inputs}, true); err != nil {
		err = fmt.Errorf("the test data is refused: %w", err)
	}
	return test, err
}

// divide takes the splits in file order. A count of 0 is a tenth of the samples
// for validation and test, and the rest for training; a test source is used whole.
func divide(main, test *Source, counts [3]int) ([3]part, error) {
	share := max(main.Samples/10, 1)
	parts := [3]part{{source: main}, {source: main, count: share}, {source: main, count: share}}
	if test != nil {
		parts[2] = part{source: test, count: test.Samples}
	}
	for n, count := range counts {
		if count > 0 {
			parts[n].count = count
		}
	}
	heldOut := parts[1].count
	if test == nil {
		heldOut += parts[2].count
	}
	if counts[0] == 0 {
		parts[0].count = main.Samples - heldOut
	}
	if main.Samples == 1 {
		return parts, fmt.Errorf("%s. Training needs several samples; if that is one long record, mark its time with t in -layout", main.Notes[0])
	}
	if parts[0].count < 1 || parts[0].count+heldOut > main.Samples || parts[2].count > parts[2].source.Samples {
		return parts, fmt.Errorf("a split would be empty or short: %v has %d samples, for %d to train, %d to validate and %d "+
			"to test; add samples, or change data.train, data.validation and data.test",
			main.first(), main.Samples, max(parts[0].count, 0), parts[1].count, parts[2].count)
	}
	// Counting from the end keeps the held-out samples the same for any data.train.
	parts[1].first = main.Samples - heldOut
	if test == nil {
		parts[2].first = main.Samples - parts[2].count
	}
	return parts, nil
}

func planParts(parts [3]part, s Settings) (*Plan, error) {
	main := parts[0].source
	plan := &Plan{Grid: main.Grid, Inputs: main.Inputs, Outputs: main.Outputs, Description: main.Description, Reading: main.Notes[0]}
	for n := range parts {
		p := &parts[n]
		if p.source.Inputs != main.Inputs || p.source.Outputs != main.Outputs {
			return nil, fmt.Errorf("the %s data has %d input and %d target channels (%s), but the training data has %d and %d (%s)",
				splitNames[n], p.source.Inputs, p.source.Outputs, p.source.Notes[0], main.Inputs, main.Outputs, main.Notes[0])
		}
		p.count = s.capped(p.count)
		plan.Counts[n] = p.count
		plan.Bytes += float64(p.count) * p.source.SampleBytes()
	}
	if s.Shuffle {
		plan.Bytes += float64(main.Samples) * main.SampleBytes()
	}
	var names []string
	for _, path := range slices.Concat(s.Files, s.TestFiles) {
		names = append(names, filepath.Base(path))
	}
	d := division{parts, s, "read from " + strings.Join(names, ", ")}
	plan.Load = func(ctx context.Context, _ int, report Reporter) (*Splits, error) { return d.load(ctx, report) }
	plan.Open, plan.CanStream = d.open, true
	return plan, nil
}
