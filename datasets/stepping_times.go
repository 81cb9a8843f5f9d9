package datasets

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/arrayfile"
)

const monthSeconds = 365.2425 * 86400 / 12

// Fewer months than this may all be of one length, and still not of the mean one.
const enoughTimes = 5

// frames counts a piece's frames. It is 0 for one that is constant in time.
func (p piece) frames() int {
	if axis := p.layout.axisOf('t'); axis >= 0 {
		return p.Shape[axis]
	}
	return 0
}

// placeFrames gives the pieces their time back, and works out how far apart the frames are.
func (o *opening) placeFrames() error {
	if !o.steps() {
		return nil
	}
	for _, c := range o.columns() {
		for n := 0; c.inTime != nil && n < len(c.pieces); n++ {
			p, axis := &c.pieces[n], c.timeAxes[n]
			p.Array, p.layout = c.inTime.arrays[n], p.layout[:axis]+"t"+p.layout[axis:]
		}
	}
	if err := o.readTimes(); err != nil {
		return err
	}
	s, trained, lead := o.chosen, o.expected.Stepping, o.targets[0].pieces[0]
	if min(s.GivenFrames, s.FrameStride) < 0 || max(s.GivenFrames, s.FrameStride) >= 1<<14 {
		return fmt.Errorf("data.given_frames is %d and data.frame_stride is %d: use 1 or more for each", s.GivenFrames, s.FrameStride)
	}
	o.Stepping = &Stepping{History: max(s.GivenFrames, 1), Time: AxisRecipe{Time: true, Stride: max(s.FrameStride, 1)}}
	time := &o.Stepping.Time
	if axis := lead.layout.axisOf('t'); axis >= 0 && lead.Dimensions != nil {
		time.Dimension = lead.Dimensions[axis].Name
	}
	if lead.times != nil {
		time.Array, time.Units = lead.clock.Name, lead.clock.Units
	}
	apart, slack, err := o.frameSpacing()
	if o.Stepping.Interval = cmp.Or(apart, 1) * float64(time.Stride); err == nil && trained != nil {
		err = o.followStepping(apart, slack)
	}
	if err != nil {
		return err
	}
	if _, seconds := arrayfile.TimeUnit(time.Units); len(lead.times) >= enoughTimes || trained == nil {
		months := o.Stepping.Interval * seconds / monthSeconds
		if o.Stepping.Months = 0; !lead.isEven() && math.Abs(months-math.Round(months)) < 0.05 {
			o.Stepping.Months = int(math.Round(months))
		}
	}
	return o.alignFrames()
}

// clockOf finds the times of a column's piece: by the user's name, by its own dimension, or by the model's name.
// A single frame may have a single time. It is nil if there are none.
func (o *opening) clockOf(c *column, n int) *arrayfile.Array {
	p := c.pieces[n]
	axis := p.layout.axisOf('t')
	if axis < 0 && c.use != asTarget {
		return nil
	}
	if axis >= 0 && p.Dimensions != nil && p.Dimensions[axis].Coordinates != nil && (o.times == nil || o.expected.trained()) {
		return p.Dimensions[axis].Coordinates
	}
	var named []arrayfile.Array
	if trained := o.expected.Stepping; o.times != nil {
		named = o.times.arrays
	} else if trained != nil && trained.Time.Array != "" && !o.chosen.ByShape {
		named = slices.DeleteFunc(o.matches(trained.Time.Array), func(a arrayfile.Array) bool {
			return a.Usable() != nil || len(a.Shape) > 0 && !isVector(a) || axis < 0 && a.Count() > 1 || a.Path != p.Path && !p.Alone
		})
	}
	switch beside := slices.IndexFunc(named, func(a arrayfile.Array) bool { return a.Path == p.Path }); {
	case len(named) == 0:
		return nil
	case len(named) == len(c.pieces) && (beside < 0 || named[n].Path == p.Path):
		return &named[n]
	default:
		return &named[max(beside, 0)]
	}
}

func (o *opening) readTimes() error {
	var transfers []arrayfile.Transfer
	read := map[[2]string][]float64{}
	for _, c := range o.columns() {
		for n := range c.pieces {
			p := &c.pieces[n]
			if p.clock = o.clockOf(c, n); p.clock == nil {
				continue
			}
			if int(p.clock.Count()) < p.frames() { // a forcing may go on beyond the state's times
				if c.use == asTarget {
					return fmt.Errorf("%v does not fit the %d frames of %v", p.clock, p.frames(), p.Array)
				}
				continue
			}
			key := [2]string{p.clock.Path, p.clock.Name}
			if read[key] == nil {
				transfers = append(transfers, p.clock.Reading(p.clock.Whole()))
				read[key] = transfers[len(transfers)-1].Into
			}
			p.times = read[key][:max(p.frames(), 1)]
		}
	}
	if lead := o.targets[0].pieces[0]; lead.times == nil && !o.chosen.ByShape && (o.expected.Stepping == nil || o.expected.Stepping.Time.Array != "") {
		if at := slices.IndexFunc(o.arrays, func(a arrayfile.Array) bool {
			return namesTime(&variable{Array: a}) && fits(a, lead.frames()) && !slices.ContainsFunc(o.inputs, func(c *column) bool { return c.Name == a.Name })
		}); at >= 0 {
			o.warnf("%v is not used; if it holds the times, name it with -axes", o.arrays[at])
		}
	}
	return arrayfile.Gather(transfers...)
}

func (p piece) isEven() bool {
	_, err := grid.FromCoordinates(p.times)
	return err == nil || len(p.times) < 2
}

// spacing is the time from frame to frame in some units, and the share to which it is known. It is 0 if there are no two times.
func (p piece) spacing(units string) (apart, slack float64, err error) {
	if len(p.times) < 2 {
		return 0, 0, nil
	}
	axis, err := evenTime(p.clock.String(), p.times)
	if err != nil {
		return 0, 0, err
	}
	for n := range p.times[1:] {
		slack = max(slack, math.Abs((p.times[n+1]-p.times[n])/axis.Step-1))
	}
	unit, seconds := arrayfile.TimeUnit(p.clock.Units)
	if wanted, wantedSeconds := arrayfile.TimeUnit(units); seconds > 0 && wantedSeconds > 0 {
		axis.Step *= seconds / wantedSeconds
	} else if unit != wanted && unit != "" && wanted != "" {
		return 0, 0, fmt.Errorf("%v is in %q, but other times are in %q: convert it", p.clock, p.clock.Units, units)
	}
	if _, unitSeconds := arrayfile.TimeUnit(units); axis.Step*unitSeconds >= 28*86400 {
		slack = max(slack, 0.02) // as between a calendar of 360 days and ours
		if len(p.times) < enoughTimes {
			slack = max(slack, 3*86400/(axis.Step*unitSeconds))
		}
	}
	return axis.Step, slack + 1e-3, nil
}

// frameSpacing is that of all trajectories, in the model's units if it has any.
func (o *opening) frameSpacing() (apart, slack float64, err error) {
	var first piece
	for _, p := range o.targets[0].pieces {
		own, ownSlack, err := p.spacing(o.timeUnits())
		if err != nil {
			return 0, 0, err
		}
		if len(first.times) > 1 && own > 0 && p.clock.Units == first.clock.Units && math.Abs(p.times[0]-first.times[len(first.times)-1]-own) < calendarSlack*own {
			o.warnf("%v goes on where %v ends, but each counts as a trajectory of its own; if they are one record, join them along time in one file", p.Array, first.Array)
		}
		if slack = max(slack, ownSlack); apart == 0 {
			apart, first = own, p
		} else if own != 0 && math.Abs(own/apart-1) > slack {
			return 0, 0, fmt.Errorf("the frames of %v are %.6g apart, but those of %v are %.6g apart: a model learns one time step", first.Array, apart, p.Array, own)
		}
	}
	return apart, slack, nil
}

func (o *opening) timeUnits() string {
	if trained := o.expected.Stepping; trained != nil && trained.Time.Array != "" {
		return trained.Time.Units
	}
	return o.Stepping.Time.Units
}

// followStepping keeps the frames that are the model's step apart.
func (o *opening) followStepping(apart, slack float64) error {
	trained, own, lead := o.expected.Stepping, o.Stepping, o.targets[0].pieces[0]
	if asked := o.chosen.GivenFrames; asked != 0 && asked != trained.History {
		return fmt.Errorf("data.given_frames is %d, but a step of the model sees %d frames", asked, trained.History)
	}
	own.History, own.Months, own.Time.Stride = trained.History, trained.Months, cmp.Or(o.chosen.FrameStride, trained.Time.Stride)
	own.Interval = inUnits(trained.Interval, trained.Time.Units, own.Time.Units)
	if apart == 0 || trained.Time.Array == "" {
		own.Interval = cmp.Or(apart*float64(own.Time.Stride), own.Interval)
		untimed := slices.ContainsFunc(o.columns(), func(c *column) bool {
			return c.pieces[0].frames() > 1 && (c.pieces[0].times == nil || trained.Time.Array == "")
		})
		if untimed && o.chosen.FrameStride == 0 && (trained.Time.Array != "" || trained.Time.Stride > 1) {
			o.warnf("the frames' times cannot be compared with the model's, so wlno assumes that they are as far apart as those of the training file%s; "+
				"-frame-stride says otherwise", keeping(own.Time.Stride))
		}
		return nil
	}
	stride, err := strideFor(lead, apart, slack, trained.Interval, o.chosen.FrameStride, trained.Time.Units)
	if own.Time.Stride = stride; len(lead.times) >= enoughTimes && lead.isEven() {
		own.Interval = inUnits(apart*float64(stride), trained.Time.Units, own.Time.Units)
	}
	return err
}

func keeping(stride int) string {
	if stride == 1 {
		return ""
	}
	return fmt.Sprintf(", of which one in %d is kept", stride)
}

// strideFor counts the frames of a piece that make an interval, or checks the count that is asked for.
func strideFor(p piece, apart, slack, interval float64, asked int, units string) (int, error) {
	stride := cmp.Or(asked, max(int(math.Round(interval/apart)), 1))
	if math.Abs(float64(stride)*apart/interval-1) > slack {
		return 0, fmt.Errorf("the frames of %v are %s apart%s, which does not make the model's time step of %s: interpolate the data onto that step",
			p.Array, lengthOfTime(apart, units), keeping(max(asked, 1)), lengthOfTime(interval, units))
	}
	return stride, nil
}

func lengthOfTime(length float64, units string) string {
	unit, seconds := arrayfile.TimeUnit(units)
	if seconds > 0 && length != 1 {
		unit += "s"
	}
	return strings.TrimSpace(fmt.Sprintf("%.6g %s", length, unit))
}

// inUnits converts a length of time between the units of dates. It leaves any other as it is.
func inUnits(length float64, from, to string) float64 {
	_, seconds := arrayfile.TimeUnit(from)
	if _, wanted := arrayfile.TimeUnit(to); seconds > 0 && wanted > 0 {
		return length * seconds / wanted
	}
	return length
}

// alignFrames gives each piece its stride. One with times has its own, and any other the state's.
func (o *opening) alignFrames() error {
	state, stepping := o.targets[0], o.Stepping
	for _, c := range o.columns() {
		for n := 0; c.inTime != nil && n < len(c.pieces); n++ {
			p := &c.pieces[n]
			p.stride = stepping.Time.Stride
			for sample := p.first; c != state && sample < p.first+p.count; {
				lead := state.pieceAt(sample)
				if err := o.alignPiece(p, *lead, c.use == asTarget); err != nil {
					return err
				}
				sample = lead.first + lead.count
			}
		}
	}
	lengths := make([]int, len(state.pieces))
	for n, p := range state.pieces {
		lengths[n] = max(p.frames(), 1)
	}
	note := fmt.Sprintf("time: %d to %d frames", slices.Min(lengths), slices.Max(lengths))
	if slices.Max(lengths) == 1 {
		note = "time: one frame"
	} else if slices.Min(lengths) == slices.Max(lengths) {
		note = fmt.Sprintf("time: %d frames", lengths[0])
	}
	if slices.Max(lengths) > 1 {
		note += keeping(stepping.Time.Stride)
	}
	if stepping.Time.Array != "" {
		note += "; a step is " + lengthOfTime(stepping.Interval, stepping.Time.Units)
	}
	o.later = append(o.later, note)
	return nil
}

func (o *opening) alignPiece(p *piece, state piece, isState bool) error {
	byTimes := p.times != nil && state.times != nil
	if isState || !o.expected.trained() && !byTimes {
		if first, err := p.frameAt(state, max(state.frames()-1, 0)); err != nil || first != p.frames()-1 || p.frames() != state.frames() {
			return fmt.Errorf("%v has %d frames, and %v has %d: they need the same times", p.Array, p.frames(), state.Array, state.frames())
		}
		return nil
	}
	units, interval := o.Stepping.Time.Units, o.Stepping.Interval
	if trained := o.expected.Stepping; trained != nil && trained.Time.Array != "" {
		units, interval = trained.Time.Units, trained.Interval
	} else if len(state.times) < 2 { // so that nothing says how long a step is
		return nil
	}
	apart, slack, err := p.spacing(units)
	if err != nil || apart == 0 {
		return err
	}
	if p.stride, err = strideFor(*p, apart, slack, interval, 0, units); err != nil || byTimes {
		return err
	}
	if state.frames() > 1 && p.stride != o.Stepping.Time.Stride {
		return fmt.Errorf("%v has times and %v has none, so they must have the same frames: give the state its times, or -frame-stride %d", p.Array, state.Array, p.stride)
	}
	o.warnf("%v has times and the state has none, so wlno assumes that both start at the same time", p.Array)
	return nil
}

// frameAt finds the piece's frame that goes with one of the state: by their times, or for want of those, from the first frame on.
func (p piece) frameAt(state piece, frame int) (int, error) {
	if p.times == nil || state.times == nil || p.clock.Path == state.clock.Path && p.clock.Name == state.clock.Name {
		return frame, nil
	}
	wanted, slack := []float64{state.times[frame]}, 0.0
	if p.clock.Units != "" && state.clock.Units != "" && !state.clock.ConvertDates(wanted, *p.clock) {
		return 0, fmt.Errorf("%v is in %q, but %v is in %q: convert one", p.clock, p.clock.Units, state.clock, state.clock.Units)
	}
	if len(p.times) > 1 {
		slack = 0.01 * (p.times[1] - p.times[0])
	}
	at, _ := slices.BinarySearch(p.times, wanted[0]-slack)
	if at < len(p.times) && p.times[at] <= wanted[0]+slack {
		return at, nil
	}
	texts := arrayfile.Axis{Quantity: arrayfile.Quantity{Units: p.clock.Units}, Calendar: p.clock.Calendar, Coordinates: []float64{p.times[0], p.times[len(p.times)-1], wanted[0]}}.Texts()
	return 0, fmt.Errorf("%v runs from %s to %s, and has no frame at %s, where the state's frames start: extend it, or interpolate it onto the state's times",
		p.Array, texts[0], texts[1], texts[2])
}
