package datasets

import (
	"fmt"
	"slices"

	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/internal/memory"
)

// SampleBytes is the memory that one sample takes once read.
func (s *Source) SampleBytes() float64 {
	return 8 * float64(s.Grid[0].Points) * float64(s.Grid[1].Points) * float64(s.Inputs+s.Outputs)
}

// BlockSamples is how many samples to read at a time when working through the files.
func (s *Source) BlockSamples() int {
	bytes := 32 << 20
	if slices.ContainsFunc(s.views(), func(v view) bool { return v.Sequential }) {
		bytes = 256 << 20
	}
	return max(1, int(float64(bytes)/s.SampleBytes()))
}

// Read loads and checks count samples from first on. From [OpenInputs], they have no targets.
func (s *Source) Read(first, count int) (Pairs, error) {
	what := fmt.Sprintf("reading %d samples of %v", count, s.inputs[0].Array)
	if err := memory.Require(float64(count)*s.SampleBytes(), what, "use -stride or -samples"); err != nil {
		return Pairs{}, err
	}
	var pairs Pairs
	var err error
	if pairs.Input, err = s.readFields(s.inputs, s.Given.Frames, first, count); err != nil || len(s.targets) == 0 {
		return pairs, err
	}
	if pairs.Target, err = s.readFields(s.targets, 0, first, count); err != nil {
		return pairs, err
	}
	for n, norm := range pairs.Target.Norms(s.Given) {
		if norm == 0 {
			v, channel := owner(s.targets, n%s.Outputs)
			return pairs, fmt.Errorf("%v: %w", v.Array, zeroNorm(first+n/s.Outputs, channel))
		}
	}
	return pairs, nil
}

// owner finds the array that a channel comes from, and its place in that array.
func owner(views []view, channel int) (view, int) {
	for channel >= views[0].channels() {
		channel -= views[0].channels()
		views = views[1:]
	}
	return views[0], channel
}

// readFields stacks arrays as channels. With given frames, the channels are (frame, array's channel).
func (s *Source) readFields(views []view, frames, first, count int) (Fields, error) {
	perFrame := channelsOf(views)
	f := Fields{Grid: s.Grid, Channels: perFrame * max(frames, 1)}
	f.Values = make([]float64, count*f.SampleSize())
	offset := 0
	for _, v := range views {
		var selection []arrayfile.Range
		var strides []int
		spread := [2]bool{true, true} // the axes along which the array is constant
		for _, letter := range v.layout {
			picked, stride := arrayfile.Range{Start: first, Step: 1, Count: count}, f.SampleSize()
			switch axis := int(letter - 'x'); {
			case letter == 'c':
				picked, stride = arrayfile.Range{Step: 1, Count: v.channels()}, 1
			case letter == 'n':
			case frames > 0 && axis == s.Given.Axis:
				picked, stride = arrayfile.Range{Step: s.stride[axis], Count: frames}, perFrame
			default:
				picked = arrayfile.Range{Step: s.stride[axis], Count: s.Grid[axis].Points}
				stride, spread[axis] = []int{s.Grid[1].Points * f.Channels, f.Channels}[axis], false
			}
			selection, strides = append(selection, picked), append(strides, stride)
		}
		if err := v.Scatter(selection, f.Values[offset:], strides); err != nil {
			return f, err
		}
		for frame := range max(frames, 1) {
			f.spread(spread, frame*perFrame+offset, v.channels())
		}
		offset += v.channels()
	}
	if at := firstNonFinite(f.Values); at >= 0 {
		v, _ := owner(views, at%perFrame)
		return f, fmt.Errorf("%v holds %v in sample %d (counting from 0): repair or remove that sample",
			v.Array, f.Values[at], first+at/f.SampleSize())
	}
	return f, nil
}

// spread copies some channels from the first row, column or both to all the others.
func (f Fields) spread(along [2]bool, firstChannel, channels int) {
	if !along[0] && !along[1] {
		return
	}
	rows, columns := f.Grid[0].Points, f.Grid[1].Points
	for point := range f.Samples() * rows * columns {
		from := point
		if along[0] {
			from -= point / columns % rows * columns
		}
		if along[1] {
			from -= point % columns
		}
		copy(f.Values[point*f.Channels+firstChannel:][:channels], f.Values[from*f.Channels+firstChannel:])
	}
}
