// Package datasets turns files and benchmarks into plain Go arrays: it finds the
// arrays, works out their axes, checks their values and splits the samples.
package datasets

import (
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
)

const mostAxes = 3

// Fields are samples of a few channels on a grid of one to three axes.
type Fields struct {
	Grid     grid.Grid
	Channels int
	// Values are (sample, grid axes…, channel). A missing cell holds NaN.
	Values []float64
}

// SampleSize is the number of values in one sample.
func (f Fields) SampleSize() int { return f.Grid.Points() * f.Channels }

// Samples counts the samples.
func (f Fields) Samples() int { return len(f.Values) / max(f.SampleSize(), 1) }

// Slice shares count samples from first on.
func (f Fields) Slice(first, count int) Fields {
	f.Values = f.Values[first*f.SampleSize() : (first+count)*f.SampleSize()]
	return f
}

// Check reports a grid that is unusable, values that do not fill it, and NaN or Inf.
func (f Fields) Check() error {
	return f.check(func(value float64) bool { return math.IsNaN(value) || math.IsInf(value, 0) })
}

// CheckMasked is Check for fields that may have missing cells.
func (f Fields) CheckMasked() error {
	return f.check(func(value float64) bool { return math.IsInf(value, 0) })
}

func (f Fields) check(refused func(float64) bool) error {
	if err := f.Grid.Check(); err != nil {
		return err
	}
	if len(f.Grid) < 1 || len(f.Grid) > mostAxes || f.Channels < 1 || len(f.Values) == 0 || len(f.Values)%f.SampleSize() != 0 {
		return fmt.Errorf("%d values are not whole samples of %d channels on a grid of one to three axes (%v)", len(f.Values), f.Channels, f.Grid)
	}
	if at := slices.IndexFunc(f.Values, refused); at >= 0 {
		return fmt.Errorf("sample %d (counting from 0) holds %v: repair or remove it", at/f.SampleSize(), f.Values[at])
	}
	return nil
}

// ScoredNorms is the Euclidean norm of each channel of each sample, over the values that
// are not missing and that [Description.Scored] counts.
func (f Fields) ScoredNorms(scored []bool) []float64 {
	norms := make([]float64, f.Samples()*f.Channels)
	for sample := range f.Samples() {
		values, sums := f.Slice(sample, 1).Values, norms[sample*f.Channels:][:f.Channels]
		for channel := range sums {
			sum := 0.0
			for at := channel; at < len(values); at += f.Channels {
				if value := values[at]; scored[at] && !math.IsNaN(value) {
					sum += value * value
				}
			}
			sums[channel] = math.Sqrt(sum)
		}
	}
	return norms
}

// Pairs are inputs with their targets. The frames of a model that steps may have inputs of no channels.
type Pairs struct{ Input, Target Fields }

// Samples counts the pairs.
func (p Pairs) Samples() int { return max(p.Input.Samples(), p.Target.Samples()) }

// Slice shares count pairs from first on.
func (p Pairs) Slice(first, count int) Pairs {
	return Pairs{p.Input.Slice(first, count), p.Target.Slice(first, count)}
}

// CheckMasked reports what makes the pairs unfit to train on or to score.
func (p Pairs) CheckMasked() error { return p.check(Fields.CheckMasked) }

func (p Pairs) check(checkFields func(Fields) error) error {
	if err := checkFields(p.Input); err != nil {
		return fmt.Errorf("input: %w", err)
	}
	if err := checkFields(p.Target); err != nil {
		return fmt.Errorf("target: %w", err)
	}
	if p.Input.Samples() != p.Target.Samples() || !p.Input.Grid.Equal(p.Target.Grid) {
		return fmt.Errorf("%d inputs on a %v grid do not pair with %d targets on a %v grid",
			p.Input.Samples(), p.Input.Grid, p.Target.Samples(), p.Target.Grid)
	}
	return nil
}
