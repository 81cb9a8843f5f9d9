package datasets

import (
	"cmp"
	"errors"
	"fmt"
)

// prepareTrajectories splits whole trajectories, or one long record along time. No frame is in two splits.
func prepareTrajectories(main *Source, s Settings) (*Plan, error) {
	if s.Window+s.WarmUp > 0 {
		return nil, errors.New("data.window and data.warm_up are not for a model that steps: set them to 0, and see data.given_frames and train.unroll")
	}
	test, err := openTest(s, main)
	if err != nil {
		return nil, err
	}
	var parts [3]part
	if main.Samples == 1 {
		parts, err = s.divideRecord(main, test)
	} else if parts, err = divide(main, test, s.counts()); err != nil {
		err = fmt.Errorf("%w; those count whole trajectories, and if these are pieces of one record, join them along time in one file", err)
	}
	if err != nil {
		return nil, err
	}
	return planFrames(parts, s)
}

// planFrames turns the parts that count trajectories into their frames.
func planFrames(parts [3]part, s Settings) (*Plan, error) {
	d := division{parts: parts, Settings: s}
	for n, p := range parts {
		if p.source.reel != nil {
			continue
		}
		p.count = s.capped(p.count)
		var passages []passage
		for _, trajectory := range d.places(p) {
			passages = append(passages, p.source.wholePassage(trajectory))
		}
		frames, err := p.source.inFrames(passages, 0)
		if err != nil {
			return nil, err
		}
		told := fmt.Sprintf("trajectories %d to %d of %q", p.first, p.first+p.count-1, p.source.Target[0])
		if d.shuffled(p) {
			told += " after shuffling"
		}
		parts[n] = part{source: frames, count: frames.Samples, told: told}
	}
	s.Shuffle, s.Samples = false, 0
	plan, err := planParts(parts, s)
	for n := 0; err == nil && n < len(parts); n++ {
		plan.Lengths[n] = parts[n].source.lengths()
	}
	return plan, err
}

// divideRecord is [divide] for frames. A held-out stretch starts from its own first frames.
func (s Settings) divideRecord(record, test *Source) (parts [3]part, err error) {
	if s.Shuffle {
		return parts, fmt.Errorf("%s. That is one long record, which is split along time and cannot be shuffled", record.Notes[0])
	}
	frames, history, stride := record.wholePassage(0).count, record.Stepping.History, record.Stepping.Time.Stride
	var counts, firsts [3]int
	for n, count := range s.counts() {
		counts[n] = cmp.Or(count, max(frames/10, history+1))
	}
	if test != nil {
		counts[2], parts[2] = 0, part{source: test, count: test.Samples}
	}
	firsts[2] = frames - counts[2]
	firsts[1] = firsts[2] - counts[1]
	if counts[0] = cmp.Or(s.Train, firsts[1]); counts[0] <= history || counts[0] > firsts[1] {
		return parts, fmt.Errorf("a record of %d frames does not hold %d to train, %d to validate and %d to test, where a step takes %d: "+
			"add frames, or change data.train, data.validation and data.test", frames, max(counts[0], 0), counts[1], counts[2], history+1)
	}
	record.notef("that is one long record, which is split along time")
	for n, count := range counts {
		if count = s.capped(count); count == 0 {
			continue
		}
		stretch, err := record.inFrames([]passage{{first: firsts[n] * stride, count: count}}, 0)
		if err != nil {
			return parts, err
		}
		parts[n] = part{source: stretch, count: count, told: fmt.Sprintf("frames %d to %d of %q", firsts[n]*stride, (firsts[n]+count-1)*stride, record.Target[0])}
	}
	return parts, nil
}
