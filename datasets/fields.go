// Package datasets turns files and benchmarks into plain Go arrays: it finds the
// arrays, works out their axes, checks their values and splits the samples.
package datasets

import (
	"fmt"
	"math"

	"github.com/wlno/wlno/datasets/grid"
)

// Fields are samples of a few channels on a grid.
type Fields struct {
	Grid     grid.Grid
	Channels int
	// Values are (sample, row, column, channel).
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
	if err := f.Grid.Check(); err != nil {
		return err
	}
	if len(f.Grid) != 2 || f.Channels < 1 || len(f.Values) == 0 || len(f.Values)%f.SampleSize() != 0 {
		return fmt.Errorf("%d values are not whole samples of %d channels on a 2-D grid (%v)", len(f.Values), f.Channels, f.Grid)
	}
	if at := firstNonFinite(f.Values); at >= 0 {
		return fmt.Errorf("sample %d (counting from 0) holds %v: repair or remove it", at/f.SampleSize(), f.Values[at])
	}
	return nil
}

func firstNonFinite(values []float64) int {
	for at, value := range values {
		if !(math.Abs(value) <= math.MaxFloat64) {
			return at
		}
	}
	return -1
}

// Given says that the inputs are the first Frames entries of the target along
// Axis, each repeated along it as a channel. Those frames are not scored.
type Given struct {
	Frames int `json:"frames"`
	Axis   int `json:"axis"`
}

// Frame is the position along the time axis of a point, counted row-major.
func (g Given) Frame(on grid.Grid, point int) int {
	if g.Axis == 0 {
		return point / on[1].Points
	}
	return point % on[1].Points
}

// Norms is the Euclidean norm of each channel of each sample, without given frames.
func (f Fields) Norms(given Given) []float64 {
	norms := make([]float64, f.Samples()*f.Channels)
	points := f.Grid.Points()
	for sample := range f.Samples() {
		sums := norms[sample*f.Channels:][:f.Channels]
		for point := range points {
			if given.Frames > 0 && given.Frame(f.Grid, point) < given.Frames {
				continue
			}
			for channel, value := range f.Values[(sample*points+point)*f.Channels:][:f.Channels] {
				sums[channel] += value * value
			}
		}
	}
	for n, sum := range norms {
		norms[n] = math.Sqrt(sum)
	}
	return norms
}

// Pairs are inputs with their targets.
type Pairs struct{ Input, Target Fields }

// Samples counts the pairs.
func (p Pairs) Samples() int { return p.Input.Samples() }

// Slice shares count pairs from first on.
func (p Pairs) Slice(first, count int) Pairs {
	return Pairs{p.Input.Slice(first, count), p.Target.Slice(first, count)}
}

// Check reports what makes the pairs unfit to train on or to score.
func (p Pairs) Check(given Given) error {
	if err := p.Input.Check(); err != nil {
		return fmt.Errorf("input: %w", err)
	}
	if err := p.Target.Check(); err != nil {
		return fmt.Errorf("target: %w", err)
	}
	if p.Input.Samples() != p.Target.Samples() || !p.Input.Grid.Equal(p.Target.Grid) {
		return fmt.Errorf("%d inputs on a %v grid do not pair with %d targets on a %v grid",
			p.Input.Samples(), p.Input.Grid, p.Target.Samples(), p.Target.Grid)
	}
	for n, norm := range p.Target.Norms(given) {
		if norm == 0 {
			return fmt.Errorf("target: %w", zeroNorm(n/p.Target.Channels, n%p.Target.Channels))
		}
	}
	return nil
}

func zeroNorm(sample, channel int) error {
	return fmt.Errorf("channel %d of sample %d (counting from 0) has norm zero, so it has no relative error: "+
		"remove the sample, or add an offset to the field", channel, sample)
}

// Description is how data was read. A model keeps it, to read more of the same.
type Description struct {
	Input     []string `json:"input"`
	Target    []string `json:"target"`
	Layout    string   `json:"layout"`
	AxisNames []string `json:"axis_names"`
	Given     Given    `json:"given"`
}

// Splits are the samples of one training run.
type Splits struct {
	Train, Validation, Test Pairs
	Description
	// Origin says in words where the samples came from.
	Origin string
}
