package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/wlno/wlno/internal/arrayfile"
)

// passage is some frames of one trajectory: count of them, from frame first of its file on, a stride apart.
type passage struct {
	trajectory, first, count int
	// firsts has that first frame as each of the trajectory's pieces counts them.
	firsts map[*piece]int
}

// reel makes the samples of a source from the frames of its trajectories.
type reel struct {
	whole    *Source
	passages []passage
	ends     []int // the frames up to the end of each passage
	// known, unless it is 0, counts the frames of each passage that have a state. The rest are yet to be predicted.
	known int
}

// framesOf counts the frames that a trajectory has in its file.
func (s *Source) framesOf(trajectory int) int {
	return max(s.targets[0].pieceAt(trajectory).frames(), 1)
}

func (s *Source) wholePassage(trajectory int) passage {
	return passage{trajectory: trajectory, count: strided(s.framesOf(trajectory), s.Stepping.Time.Stride)}
}

// inFrames is a source whose samples are the passages' frames.
func (s *Source) inFrames(passages []passage, known int) (*Source, error) {
	frames, r := *s, &reel{whole: s, passages: passages, known: known}
	frames.Samples, frames.reel = 0, r
	for n := range passages {
		run := &passages[n]
		frames.Samples, run.firsts = frames.Samples+run.count, map[*piece]int{}
		r.ends = append(r.ends, frames.Samples)
		state := s.targets[0].pieceAt(run.trajectory)
		for _, c := range s.columns() {
			p := c.pieceAt(run.trajectory)
			if p.frames() == 0 {
				continue
			}
			first, err := p.frameAt(*state, run.first)
			if err != nil {
				return nil, err
			}
			last := first + (run.count-1)*p.stride
			if run.firsts[p] = first; c.use != asTarget && last >= p.frames() {
				return nil, fmt.Errorf("%v has %d frames, but its frames %d to %d are needed (counting from 0): "+
					"a step takes it at both its ends, so it must go on as far as the rollout", p.Array, p.frames(), first, last)
			}
			if c.use != asTarget && known > 0 && n == 0 {
				s.notef("the rollout takes frames %d to %d of %v (counting from 0), of which frame %d goes with the state's last", first, last, p.Array, first+(known-1)*p.stride)
			}
		}
	}
	return &frames, nil
}

// lengths is nil unless the samples are frames.
func (s *Source) lengths() (lengths []int) {
	for n := 0; s.reel != nil && n < len(s.reel.passages); n++ {
		lengths = append(lengths, s.reel.passages[n].count)
	}
	return lengths
}

// readFrames reads each run of frames that follow each other in one piece.
func (s *Source) readFrames(samples []int) (Pairs, error) {
	r := s.reel
	places := make([]place, len(samples))
	for n, sample := range samples {
		at, _ := slices.BinarySearch(r.ends, sample+1)
		run := &r.passages[at]
		number := sample - r.ends[at] + run.count
		places[n] = place{run.trajectory, number, run, r.known > 0 && number >= r.known}
	}
	pairs, err := r.whole.readPlaces(places)
	if err != nil {
		return pairs, err
	}
	return pairs, r.whole.settle(pairs, places)
}

// frameSamples leaves the frames on disk.
func (s *Source) frameSamples(passages []passage, known int) (Samples, error) {
	frames, err := s.inFrames(passages, known)
	if err != nil {
		return Samples{}, err
	}
	return Samples{
		Grid: s.Grid, Count: frames.Samples, Inputs: s.Inputs, Outputs: s.Outputs, Lengths: frames.lengths(), source: frames, block: s.BlockSamples(),
	}, nil
}

func (s *Source) prepareToStep(trajectories int) error {
	if s.Stepping == nil || trajectories < 1 || trajectories > s.Samples {
		return errors.New("a rollout needs a model that steps in time, and no more trajectories than the files have")
	}
	return s.spool(spoolIn(""), Reporter{})
}

// Beginnings gives, for the first few trajectories, their first frames and those of that many steps
// after them. With 0 steps, they are as many as the shortest has.
func (s *Source) Beginnings(trajectories, steps int) (Samples, error) {
	if err := s.prepareToStep(trajectories); err != nil {
		return Samples{}, err
	}
	passages, history := make([]passage, trajectories), s.Stepping.History
	for n := range passages {
		passages[n] = s.wholePassage(n)
	}
	shortest := slices.MinFunc(passages, func(a, b passage) int { return a.count - b.count })
	if shortest.count < history+max(steps, 1) {
		return Samples{}, fmt.Errorf("%v has %d frames at the model's time step, but %d steps after %d given frames need %d",
			s.targets[0].pieceAt(shortest.trajectory).Array, shortest.count, max(steps, 1), history, history+max(steps, 1))
	}
	for n := range passages {
		passages[n].count = history + cmp.Or(steps, shortest.count-history)
	}
	return s.frameSamples(passages, 0)
}

// Continuations gives, for the first few trajectories, their last frames and those of that many steps
// after them. The new frames have their inputs, and a state that is missing throughout.
func (s *Source) Continuations(trajectories, steps int) (Samples, error) {
	if err := s.prepareToStep(trajectories); err != nil {
		return Samples{}, err
	}
	history, stride := s.Stepping.History, s.Stepping.Time.Stride
	lasts, err := s.lastFrames(trajectories)
	if err != nil {
		return Samples{}, err
	}
	passages := make([]passage, trajectories)
	for n, last := range lasts {
		if passages[n] = (passage{trajectory: n, first: last - (history-1)*stride, count: history + steps}); passages[n].first < 0 {
			return Samples{}, fmt.Errorf("a step of the model sees %d frames, %d apart in the file, but %v has only %d that hold a state",
				history, stride, s.targets[0].pieceAt(n).Array, last+1)
		}
		if last < s.framesOf(n)-1 {
			s.notef("the state is missing throughout after frame %d (counting from 0), so the rollout goes on from there", last)
		}
	}
	return s.frameSamples(passages, history)
}

// lastFrames finds each trajectory's last frame that has a state, or -1. Later ones only make room for a forcing.
func (s *Source) lastFrames(trajectories int) ([]int, error) {
	state := *s
	state.inputs, state.Inputs, state.mask = nil, 0, nil
	lasts := make([]int, trajectories)
	var waiting []int
	for n := range lasts {
		lasts[n], waiting = s.framesOf(n)-1, append(waiting, n)
	}
	for depth := 1; len(waiting) > 0; depth = min(2*depth, s.BlockSamples()) {
		group := waiting[:min(len(waiting), max(s.BlockSamples()/depth, 1))]
		var places []place
		for _, n := range group {
			for frame := max(lasts[n]-depth+1, 0); frame <= lasts[n]; frame++ {
				places = append(places, place{sample: n, frame: frame})
			}
		}
		pairs, err := state.readPlaces(places)
		if err != nil {
			return nil, err
		}
		found := map[int]bool{}
		for at, p := range slices.Backward(places) {
			if found[p.sample] = found[p.sample] || slices.ContainsFunc(pairs.Target.Slice(at, 1).Values, func(value float64) bool { return !math.IsNaN(value) }); !found[p.sample] {
				lasts[p.sample]--
			}
		}
		waiting = slices.DeleteFunc(waiting, func(n int) bool { return found[n] || lasts[n] < 0 })
	}
	return lasts, nil
}

// futureAxis has the times of the new frames of [Source.Continuations]. If the trajectories do not
// end together, or have no times, it counts from their ends.
func (r *reel) futureAxis() arrayfile.Axis {
	s := r.whole
	time := s.Stepping.Time
	axis := arrayfile.Axis{Quantity: arrayfile.Quantity{Name: cmp.Or(time.Dimension, "time"), Units: time.Units}}
	origin, first := 0.0, s.targets[0].pieces[0]
	for n, run := range r.passages {
		p := s.targets[0].pieceAt(run.trajectory)
		if last := run.first + (r.known-1)*time.Stride; p.times != nil && p.clock.Units == time.Units && (n == 0 || p.times[last] == origin) {
			origin, axis.Calendar = p.times[last], first.clock.Calendar
			continue
		}
		origin, axis.Calendar = 0, ""
		axis.Units, _ = arrayfile.TimeUnit(time.Units)
		break
	}
	steps := r.passages[0].count - r.known
	if months := s.Stepping.Months; months > 0 && first.times != nil {
		if axis.Coordinates = axis.MonthsAfter(first.times[:r.passages[0].first+(r.known-1)*time.Stride+1], months, steps); axis.Coordinates != nil {
			return axis
		}
	}
	for step := range steps {
		axis.Coordinates = append(axis.Coordinates, origin+float64(step+1)*s.Stepping.Interval)
	}
	return axis
}
