package datasets

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets/pde"
)

// The LNO authors' files and our own name their arrays f_train, u_train and so on.
var splitSuffixes = [3]string{"_train", "_vali", "_test"}

// prepareBenchmarkFiles recognises a benchmark's public files by their arrays.
func prepareBenchmarkFiles(problem pde.Problem, s Settings, expected Expectation) (*Plan, error) {
	if !expected.trained() {
		expected = Expectation{Description: Description{AxisNames: problem.AxisNames, Axes: axesOf(problem)}, Grid: problem.Grid}
	}
	if len(s.Input)+len(s.Target)+len(s.State) > 0 {
		return prepareArrays(s, expected)
	}
	if problem.Name == "navier-stokes" && len(s.Files) == 1 {
		s.Files = append(slices.Clone(s.Files), sibling(s.Files[0], "inputs", "outputs")...)
	}
	c, err := openCatalogue(s.Files)
	if err != nil {
		return nil, err
	}
	switch {
	case c.has("u_train") && (problem.Steps() || c.has("f_train")):
		return c.prepareNamedSplits(problem, s, expected)
	case problem.Name == "darcy" && c.has("coeff", "sol"):
		return c.preparePublicDarcy(problem, s, expected)
	case problem.Name == "navier-stokes" && len(c.arrays) == 2 && c.arrays[0].Alone && c.arrays[1].Alone:
		if strings.Contains(c.arrays[0].Name, "output") {
			slices.Reverse(c.arrays)
		}
		s.Input, s.Target = []string{c.arrays[0].Path}, []string{c.arrays[1].Path}
		s.Layout = orElse(s.Layout, "xyn")
		if shape := c.arrays[0].Shape; len(shape) == 3 {
			s.useCountsOf(problem, shape[2])
		}
		return prepareArrays(s, expected)
	}
	return nil, fmt.Errorf("found none of %s's usual arrays, such as f_train and u_train: name yours with -input and -target; %s",
		problem.Name, c.listing())
}

// useCountsOf takes the benchmark's numbers of samples if the data has that many.
func (s *Settings) useCountsOf(problem pde.Problem, available int) {
	if usual := problem.Counts; available >= usual[0]+usual[1]+usual[2] {
		s.Train, s.Validation, s.Test = cmp.Or(s.Train, usual[0]), cmp.Or(s.Validation, usual[1]), cmp.Or(s.Test, usual[2])
	}
}

func orElse(values []string, fallback ...string) []string {
	if len(values) == 0 {
		return fallback
	}
	return values
}

// sibling is the file whose name has one word replaced, if there is one.
func sibling(path, word, replacement string) []string {
	other := filepath.Join(filepath.Dir(path), strings.Replace(filepath.Base(path), word, replacement, 1))
	if _, err := os.Stat(other); err != nil || !strings.Contains(filepath.Base(path), word) {
		return nil
	}
	return []string{other}
}

func (c catalogue) prepareNamedSplits(problem pde.Problem, s Settings, expected Expectation) (*Plan, error) {
	selection := s.Selection
	layout, axes := layoutOf(problem), expected.AxisNames
	if problem.Steps() {
		layout, axes = "nt"+layout[1:], append([]string{"t"}, axes...)
	}
	if selection.Layout = orElse(s.Layout, layout); c.has(axes...) {
		selection.Axes = orElse(s.Axes, axes...)
	}
	if s.Shuffle || len(s.TestFiles) > 0 {
		return nil, fmt.Errorf("%s has its own splits: leave out data.shuffle and -test-data, or name arrays with -input and -target", c.files[0])
	}
	var parts [3]part
	for n, suffix := range splitSuffixes {
		selection.Input, selection.Target = []string{"f" + suffix}, []string{"u" + suffix}
		if problem.Steps() {
			selection.Input, selection.Target, selection.State = nil, nil, selection.Target
		}
		source, err := c.open(selection, expected, true)
		if err != nil {
			return nil, err
		}
		if parts[n] = (part{source: source, count: cmp.Or(s.counts()[n], source.Samples)}); parts[n].count > source.Samples {
			return nil, fmt.Errorf("%d %s samples are asked for, but %v has fewer", parts[n].count, splitNames[n], source.first())
		}
	}
	if problem.Steps() {
		return planFrames(parts, s)
	}
	return planParts(parts, s)
}

// preparePublicDarcy thins the 421×421 fields to the benchmark's grid. The first
// file has too few samples to spare any, so the second also gives the validation ones.
func (c catalogue) preparePublicDarcy(problem pde.Problem, s Settings, expected Expectation) (*Plan, error) {
	if len(s.Files) == 2 && len(s.TestFiles) == 0 {
		s.Files, s.TestFiles = s.Files[:1], s.Files[1:]
	}
	s.TestFiles = orElse(s.TestFiles, sibling(s.Files[0], "smooth1", "smooth2")...)
	s.Input, s.Target, s.Layout = []string{"coeff"}, []string{"sol"}, orElse(s.Layout, "nxy")
	intervals := problem.Grid[0].Points - 1
	if shape := c.matches("coeff")[0].Shape; len(s.Stride) == 0 && len(shape) == 3 && (shape[1]-1)%intervals == 0 {
		s.Stride = []int{(shape[1] - 1) / intervals}
	}
	main, err := OpenPairs(s.Selection, expected)
	if err != nil {
		return nil, err
	}
	test, err := openTest(s, main)
	if err != nil {
		return nil, err
	}
	counts := benchmarkCounts(problem, s)
	if test != nil && main.Samples >= counts[0] && test.Samples >= counts[1]+counts[2] {
		return planParts([3]part{{source: main, count: counts[0]}, {source: test, first: counts[2], count: counts[1]}, {source: test, count: counts[2]}}, s)
	}
	parts, err := divide(main, test, s.counts())
	if err != nil {
		return nil, err
	}
	return planParts(parts, s)
}

func benchmarkCounts(problem pde.Problem, s Settings) (counts [3]int) {
	for n, count := range s.counts() {
		counts[n] = cmp.Or(count, problem.Counts[n])
	}
	return counts
}
