package datasets

import (
	"fmt"
	"slices"
	"strings"
)

// Stepping is the part of a recipe that a model has if it steps in time. Its samples are then
// frames: the targets are the state, the inputs are all that else bears on it, and the grid has no time.
type Stepping struct {
	// History counts the frames that a step sees.
	History int `json:"history"`
	// Time is how the frames were read. Its Points are 0, and Array is empty if they had no coordinates.
	Time AxisRecipe `json:"time"`
	// Interval is the time from one frame to the next. Without coordinates, it counts the files' frames.
	Interval float64 `json:"interval"`
	// Months counts those of a step, if its length follows the calendar.
	Months int `json:"months,omitempty"`
}

// Forcings lists the input channels that change in time.
func (d Description) Forcings() (channels []int) {
	first := 0
	for _, array := range d.InputArrays {
		if array.LayoutInTime != "" {
			channels = append(channels, counting(first, array.Channels)...)
		}
		first += array.Channels
	}
	return channels
}

// InputChannels counts the channels of InputArrays.
func (d Description) InputChannels() (channels int) {
	for _, array := range d.InputArrays {
		channels += array.Channels
	}
	return channels
}

// StateChannels finds the channels, out of that many, that some names stand for: an array's, or a single channel's.
func (d Description) StateChannels(names []string, outputs int) (channels []int, err error) {
	all := d.TargetNames(outputs)
	for name := range strings.SplitSeq(strings.Join(names, ","), ",") {
		name, found := strings.TrimSpace(name), false
		for channel, own := range all {
			if own == name || strings.HasPrefix(own, name+"[") || name == "all" {
				channels, found = append(channels, channel), true
			}
		}
		if !found && name != "" {
			return nil, fmt.Errorf("%q is not a field of the state, which has %s", name, strings.Join(all, ", "))
		}
	}
	slices.Sort(channels)
	return slices.Compact(channels), nil
}

func (d Description) steppingIsSound() bool {
	const most = 1 << 14
	s := d.Stepping
	return s == nil || s.History > 0 && s.History < most && s.Interval > 0 && s.Time.Stride > 0 && d.Timeline == nil && d.Given.Frames == 0 &&
		len(d.TargetArrays) > 0 && !slices.ContainsFunc(d.InputArrays, func(a ArrayRecipe) bool { return a.Channels < 1 || a.Channels > most })
}

// Windows lists the first frames of the runs of that many frames that lie within one trajectory, a hop apart.
func (s Samples) Windows(frames, hop int) (starts []int) {
	first := 0
	for _, length := range s.Lengths {
		for start := 0; start+frames <= length; start += hop {
			starts = append(starts, first+start)
		}
		first += length
	}
	return starts
}
