package datasets

import (
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/internal/memory"
)

// SampleBytes is the memory that one sample takes once read.
func (s *Source) SampleBytes() float64 {
	bytes := 8 * float64(s.Inputs+s.Outputs)
	for _, axis := range s.Grid {
		bytes *= float64(axis.Points)
	}
	return bytes
}

// BlockSamples is how many samples to read at a time when working through the files.
func (s *Source) BlockSamples() int {
	bytes := 32 << 20
	if slices.ContainsFunc(s.columns(), func(c *column) bool { return c.Sequential && !c.joined() }) {
		bytes = 256 << 20
	}
	return max(1, int(float64(bytes)/s.SampleBytes()))
}

// Read loads and checks count samples from first on. From [OpenInputs], they have no targets.
func (s *Source) Read(first, count int) (Pairs, error) {
	if first < 0 || count < 1 || first+count > s.Samples {
		return Pairs{}, fmt.Errorf("cannot read %d samples from sample %d on: %v has %d", count, first, s.first(), s.Samples)
	}
	what := fmt.Sprintf("reading %d samples of %v", count, s.first())
	if err := memory.Require(float64(count)*s.SampleBytes(), what, "use -stride or -samples"); err != nil {
		return Pairs{}, err
	}
	return s.readSamples(counting(first, count))
}

// first is the variable that messages name for all.
func (s *Source) first() *variable {
	if s.Stepping != nil {
		return s.targets[0].variable
	}
	return s.inputs[0].variable
}

// place is a sample or, for a model that steps, the frame that many steps into a passage of one.
// Without a passage, it is that frame of each array.
type place struct {
	sample, frame int
	passage       *passage
	// future marks a frame whose state is not to be read.
	future bool
}

// frameIn is the place's frame as a piece counts them.
func (at place) frameIn(p *piece) int {
	if at.passage == nil {
		return at.frame
	}
	return at.passage.firsts[p] + at.frame*p.stride
}

func (s *Source) readSamples(samples []int) (Pairs, error) {
	if s.windows != nil {
		return s.readWindows(samples)
	}
	if s.reel != nil {
		return s.readFrames(samples)
	}
	places := make([]place, len(samples))
	for n, sample := range samples {
		places[n].sample = sample
	}
	pairs, err := s.readPlaces(places)
	if err != nil {
		return pairs, err
	}
	return pairs, s.settle(pairs, places)
}

func (s *Source) settle(pairs Pairs, places []place) error {
	first, err := s.firstSample()
	if err == nil {
		err = s.settleGaps(s.inputs, pairs.Input, first.Input.Values, places)
	}
	if err == nil {
		err = s.settleGaps(s.targets, pairs.Target, first.Target.Values, places)
	}
	return err
}

// runFrom counts the places from the first on that one transfer from a piece can fill.
func (s *Source) runFrom(p *piece, places []place) (count int) {
	for first := places[0]; count < len(places); count++ {
		switch next := places[count]; {
		case s.Stepping != nil:
			if next != (place{first.sample, first.frame + count, first.passage, first.future}) {
				return count
			}
		case next.sample >= p.first+p.count || next.sample != first.sample+count && (p.stored() > 1 || next.sample < p.first):
			return count
		}
	}
	return count
}

// readPlaces leaves each kind of NaN as it is.
func (s *Source) readPlaces(places []place) (Pairs, error) {
	fields := [3]Fields{asInput: {Grid: s.Grid}} // by use
	for use, channels := range []int{s.Inputs, s.Outputs, len(s.columns()) - len(s.inputs) - len(s.targets)} {
		if channels > 0 {
			fields[use] = Fields{s.Grid, channels, make([]float64, len(places)*s.Grid.Points()*channels)}
		}
	}
	var transfers []arrayfile.Transfer
	var repeats []func()
	for _, c := range s.columns() {
		for at, count := 0, 0; at < len(places); at += count {
			p := c.pieceAt(places[at].sample)
			count = s.runFrom(p, places[at:])
			into := fields[c.use].Slice(at, count)
			if c.use == asTarget && places[at].future {
				for n := range into.Values {
					into.Values[n] = arrayfile.Missing()
				}
				continue
			}
			transfer, repeat := s.transfer(c, p, places[at], into)
			transfers, repeats = append(transfers, transfer), append(repeats, repeat)
		}
	}
	if err := arrayfile.Gather(transfers...); err != nil {
		return Pairs{}, err
	}
	for _, repeat := range repeats {
		repeat()
	}
	for point, keep := range fields[asMask].Values {
		for _, f := range fields[:asMask] {
			for channel := 0; (keep == 0 || math.IsNaN(keep)) && channel < f.Channels; channel++ {
				f.Values[point*f.Channels+channel] = arrayfile.Missing()
			}
		}
	}
	return Pairs{fields[asInput], fields[asTarget]}, nil
}

// transfer fills a column's channels of some samples from one piece, starting at that place of
// the source. Once it is done, repeat copies them along the axes that the piece lacks.
func (s *Source) transfer(c *column, p *piece, from place, into Fields) (t arrayfile.Transfer, repeat func()) {
	// The sizes and strides of into, as (sample, grid axes…).
	sizes := append([]int{into.Samples()}, s.Grid.Shape()...)
	strides, filled := make([]int, len(sizes)), make([]bool, len(sizes))
	for n := range sizes {
		strides[n], filled[n] = s.Grid[n:].Points()*into.Channels, sizes[n] == 1
	}
	t = arrayfile.Transfer{Array: p.Array, Selection: p.Whole(), Into: into.Values, Offset: c.offset, Strides: make([]int, len(p.Shape))}
	frames, channelStride := 1, 1
	if c.given && c.use == asInput {
		frames = s.Given.Frames
	}
	for own, letter := range slices.Backward([]byte(p.layout)) {
		picked, axis := &t.Selection[own], int(letter)-'x'
		switch {
		case letter == 'c':
			t.Strides[own], channelStride = channelStride, channelStride*picked.Count
		case picked.Count == 1:
		case letter == 'n' && s.Stepping != nil:
			picked.Start, picked.Count = from.sample-p.first, 1
		case letter == 'n':
			picked.Start, picked.Count, t.Strides[own], filled[0] = from.sample-p.first, sizes[0], strides[0], true
		case letter == 't':
			picked.Start, picked.Count, t.Strides[own], filled[0] = from.frameIn(p), sizes[0], strides[0], true
			if from.passage != nil {
				picked.Step = p.stride
			}
		default:
			if picked.Step = s.axes[axis].Stride; c.given && c.use == asInput && axis == s.Given.Axis {
				picked.Count, t.Strides[own] = frames, s.channelsPerFrame()
			} else {
				picked.Count, t.Strides[own], filled[1+axis] = sizes[1+axis], strides[1+axis], true
			}
			if picked.Start = s.skipped[axis] * picked.Step; p.flipped[axis] {
				picked.Start = p.Shape[own] - 1 - picked.Start - (picked.Count-1)*picked.Step
				t.Offset, t.Strides[own] = t.Offset+(picked.Count-1)*t.Strides[own], -t.Strides[own]
			}
		}
	}
	return t, func() {
		for frame := 0; slices.Contains(filled, false) && frame < frames; frame++ {
			offset := c.offset + frame*s.channelsPerFrame()
			spread(into.Values, offset, offset, c.channels(), sizes, strides, filled)
		}
	}
}

// spread copies some channels from the first entry of each axis that is not filled to its others.
func spread(values []float64, from, to, channels int, sizes, strides []int, filled []bool) {
	if len(sizes) == 0 {
		copy(values[to:to+channels], values[from:])
		return
	}
	for n := range sizes[0] {
		source := from
		if filled[0] {
			source += n * strides[0]
		}
		spread(values, source, to+n*strides[0], channels, sizes[1:], strides[1:], filled[1:])
	}
}

// settleGaps turns missing cells into plain NaN, and refuses Inf and any NaN that is not one.
// A cell that is NaN in every sample is missing: so it must be in the first, and the other way round.
func (s *Source) settleGaps(columns []*column, f Fields, first []float64, places []place) error {
	refuse := func(where place, at int, value float64) error {
		p := s.owner(columns, at%f.Channels).pieceAt(where.sample)
		sample := min(where.sample-p.first, p.stored()-1)
		if s.Stepping != nil {
			return fmt.Errorf("%v holds %v in frame %d of trajectory %d (counting from 0): repair it, or take NaN as missing with -set data.missing=mask",
				p.Array, value, min(where.frameIn(p), max(p.frames()-1, 0)), sample)
		}
		if s.describeFault != nil {
			return fmt.Errorf("%v holds %v %s (counting from 0): repair it, or take NaN as missing with -set data.missing=mask", p.Array, value, s.describeFault(at/f.Channels))
		}
		advice := "repair or remove that sample"
		if math.IsNaN(value) {
			advice = "other samples have a number there, so " + advice + ", or take NaN as missing with -set data.missing=mask"
		}
		return fmt.Errorf("%v holds %v in sample %d (counting from 0): %s", p.Array, value, sample, advice)
	}
	strict := s.Missing != "mask"
	for n := range f.Samples() {
		values := f.Slice(n, 1).Values
		for at, value := range values {
			if math.Abs(value+first[at]) <= math.MaxFloat64 {
				continue
			}
			switch {
			case math.IsInf(value, 0) || strict && isStray(value) && !math.IsNaN(first[at]):
				return refuse(places[n], at, value)
			case math.IsNaN(value):
				values[at] = math.NaN()
			case strict && isStray(first[at]):
				return refuse(place{}, at, first[at])
			}
		}
	}
	return nil
}

func isStray(value float64) bool { return math.IsNaN(value) && !arrayfile.IsMissing(value) }
