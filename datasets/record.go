package datasets

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"
)

// windows make the samples of a source from its one long record.
type windows struct {
	record *Source
	axis   int
	starts []int
}

// The most points of a window that are scored, and that warm up, unless the settings say otherwise.
const usualScored, usualWarmUp = 768, 256

// A short record is cut into overlapping windows, to give an epoch about that many.
const fewestWindows = 128

// Held-out stretches are scored whole, as a record is when the model is used, unless they have more values than this.
const longestStretch = 1 << 22

func (s *Source) timeAxis() int {
	return Expectation{Description: s.Description, Grid: s.Grid}.TimeAxis()
}

func (s *Source) isRecord() bool { return s.Samples == 1 && s.timeAxis() >= 0 }

// stretches divides a record as [divide] does samples, and settles the windows' length.
func (s Settings) stretches(record *Source, model Expectation) (parts [3]part, window, warmUp int, err error) {
	axis := record.timeAxis()
	points := record.Grid[axis].Points
	for n, count := range s.counts() {
		parts[n] = part{source: record, count: cmp.Or(count, points/10)}
	}
	if s.namesTest() {
		parts[2].count = 0
	}
	parts[2].first = points - parts[2].count
	parts[1].first = parts[2].first - parts[1].count
	parts[0].count = cmp.Or(s.Train, parts[1].first)
	shortest := min(parts[1].count, cmp.Or(parts[2].count, points))
	if warmUp = min(usualWarmUp, parts[0].count/8); s.Window > 0 {
		warmUp = s.Window / 4
	}
	scored := min(usualScored, shortest, parts[0].count/4)
	if t := model.Timeline; t != nil && t.Record { // the model's windows, over the same time
		factor := model.Grid[axis].Step / record.Grid[axis].Step
		warmUp = int(math.Round(factor * float64(t.WarmUp)))
		scored = min(shortest, int(math.Round(factor*float64(model.Grid[axis].Points-t.WarmUp))))
	}
	warmUp = cmp.Or(s.WarmUp, warmUp)
	window = cmp.Or(s.Window, warmUp+scored)
	if scored = window - warmUp; scored < 2 || warmUp < 1 || scored > shortest || window > parts[0].count || parts[0].count > parts[1].first {
		err = fmt.Errorf("a record of %d points, with %d to train, %d to validate and %d to test, does not hold windows of %d of which the first %d warm up: "+
			"training needs a whole window, and the other splits its scored points; change data.window and data.warm_up, or data.train, data.validation and data.test",
			points, max(parts[0].count, 0), parts[1].count, parts[2].count, window, warmUp)
	}
	return parts, window, warmUp, err
}

// cutRecord splits a record along time, and each split into windows. A held-out stretch warms up on
// the inputs before it, so that all of it is scored.
func cutRecord(record *Source, s Settings, model Expectation) (parts [3]part, err error) {
	axis := record.timeAxis()
	retell := func(format string, values ...any) {
		record.Notes[slices.Index(record.Notes, record.axisNotes[axis])] = fmt.Sprintf("axis %s: %d points ", record.AxisNames[axis], record.Grid[axis].Points) + fmt.Sprintf(format, values...)
	}
	switch time := &record.Grid[axis]; {
	case record.Given.Frames > 0:
		return parts, fmt.Errorf("%s. That is a single record in time, which is both input and target, and training needs many such: "+
			"cut it into trajectories along a sample axis, or name another array as the target", record.Notes[0])
	case s.Shuffle || record.Axes[axis].Periodic:
		return parts, fmt.Errorf("%s. That is one long record, which is split along time: it can be neither shuffled nor periodic in time", record.Notes[0])
	case model.Timeline != nil: // which has placed the axis
	case record.axes[axis].coordinates != nil:
		if *time, err = evenTime(record.AxisNames[axis], record.axes[axis].kept()); err != nil {
			return parts, err
		}
		retell("from %.6g on, taken to be %.6g apart", time.Start, time.Step)
	default:
		time.Step = float64(record.Axes[axis].Stride)
		retell("without coordinates, so time counts the file's points")
	}
	parts, window, warmUp, err := s.stretches(record, model)
	if err != nil {
		return parts, err
	}
	record.Timeline = &Timeline{Axis: axis, WarmUp: warmUp, Record: true}
	record.notef("that is one long record: it trains in windows of %d points, of which the first %d warm up and are not scored", window, warmUp)
	for n, p := range parts {
		if p.count == 0 {
			continue
		}
		first, points, length := p.first, p.count, window
		hop := min(window-warmUp, max((points-window)/(fewestWindows-1), 1))
		if n > 0 {
			first, points = first-warmUp, points+warmUp
			length = min(points, max(window, longestStretch*record.Grid[axis].Points/int(record.SampleBytes()/8)))
			hop = length - warmUp
		}
		cut := record.inWindows(axis, length, evenStarts(first, points-length, hop))
		parts[n] = part{source: cut, count: cut.Samples, told: fmt.Sprintf("points %d to %d of %q", p.first, p.first+p.count-1, record.Input[0])}
	}
	return parts, nil
}

// evenStarts runs from first to first + reach, in steps of at most hop.
func evenStarts(first, reach, hop int) []int {
	gaps := strided(reach, hop)
	starts := make([]int, gaps+1)
	for n := range starts {
		starts[n] = first + n*reach/max(gaps, 1)
	}
	return starts
}

func (s *Source) inWindows(axis, points int, starts []int) *Source {
	cut := *s
	cut.Samples, cut.windows, cut.Grid, cut.Axes = len(starts), &windows{s, axis, starts}, slices.Clone(s.Grid), slices.Clone(s.Axes)
	cut.Grid[axis].Points, cut.Axes[axis].Points, cut.Axes[axis].Uneven = points, points*s.Axes[axis].Stride, nil
	cut.Grid[axis].Start = s.Grid[axis].At(starts[0])
	cut.firstSample = sync.OnceValues(func() (Pairs, error) { return s.stretch(axis, 0, 1).readPlaces([]place{{}}) })
	return &cut
}

// stretch is a source of some points of one axis.
func (s *Source) stretch(axis, first, points int) *Source {
	stretch := *s
	stretch.Grid, stretch.skipped[axis] = slices.Clone(s.Grid), first
	stretch.Grid[axis].Points = points
	return &stretch
}

// readWindows reads each run of windows that touch in one piece.
func (s *Source) readWindows(samples []int) (Pairs, error) {
	w, points := s.windows, s.Grid[s.windows.axis].Points
	pairs := Pairs{Fields{Grid: s.Grid, Channels: s.Inputs}, Fields{Grid: s.Grid, Channels: s.Outputs}}
	start, err := s.firstSample()
	for len(samples) > 0 && err == nil {
		count := 1
		for count < len(samples) && samples[count] == samples[count-1]+1 {
			count++
		}
		first := w.starts[samples[0]]
		stretch := w.record.stretch(w.axis, first, w.starts[samples[count-1]]+points-first)
		// Of a record, the cells that are NaN at all times are missing.
		stretch.firstSample = func() (Pairs, error) {
			return Pairs{start.Input.Repeated(w.axis, stretch.Grid[w.axis]), start.Target.Repeated(w.axis, stretch.Grid[w.axis])}, nil
		}
		stretch.describeFault = func(at int) string {
			return fmt.Sprintf("at point %d of the record", first+Given{Axis: w.axis}.Frame(stretch.Grid, at))
		}
		var whole Pairs
		if whole, err = stretch.readSamples([]int{0}); err != nil {
			break
		}
		for _, sample := range samples[:count] {
			pairs.Input.Values = append(pairs.Input.Values, whole.Input.Cut(w.axis, w.starts[sample]-first, points).Values...)
			pairs.Target.Values = append(pairs.Target.Values, whole.Target.Cut(w.axis, w.starts[sample]-first, points).Values...)
		}
		samples = samples[count:]
	}
	return pairs, err
}
