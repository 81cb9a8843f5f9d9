package datasets

import (
	"context"
	"math/rand/v2"
)

// division is the three splits of data in files.
type division struct {
	parts [3]part
	Settings
	origin string
}

func (d division) shuffled(p part) bool { return d.Shuffle && p.source == d.parts[0].source }

// tell reports how the files are read and divided.
func (d division) tell(report Reporter) {
	told := map[string]bool{}
	for n, p := range d.parts {
		for _, note := range p.source.Notes {
			if !told[note] {
				report.Notef("%s", note)
			}
			told[note] = true
		}
		for _, warning := range p.source.Warnings {
			if !told[warning] {
				report.Warnf("%s", warning)
			}
			told[warning] = true
		}
		if p.told != "" {
			report.Notef("%s: %s", splitNames[n], p.told)
			continue
		}
		order := ""
		if d.shuffled(p) {
			order = " after shuffling"
		}
		report.Notef("%s: samples %d to %d of %q%s", splitNames[n], p.first, p.first+p.count-1, p.source.Input[0], order)
	}
}

func (d division) load(ctx context.Context, report Reporter) (*Splits, error) {
	d.tell(report)
	main := d.parts[0].source
	splits := &Splits{Description: main.Description, Origin: d.origin}
	var all Pairs
	var err error
	if d.Shuffle {
		if all, err = main.Read(0, main.Samples); err != nil {
			return nil, err
		}
		d.shuffle(main.Samples, all.swap)
	}
	spool := spoolIn(d.Cache)
	for n, into := range splits.each() {
		// Each trajectory is read on its own.
		if splits.Lengths[n] = d.parts[n].source.lengths(); main.Stepping != nil {
			if err := d.parts[n].source.spool(spool, Reporter{}); err != nil {
				return nil, err
			}
		}
		if p := d.parts[n]; d.shuffled(p) {
			*into = all.Slice(p.first, p.count)
		} else if *into, err = p.source.Read(p.first, p.count); err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	return splits, nil
}

func (d division) open(ctx context.Context, _, blockSamples int, report Reporter) (*Data, error) {
	if blockSamples > 0 {
		return d.stream(blockSamples, report)
	}
	splits, err := d.load(ctx, report)
	if err != nil {
		return nil, err
	}
	data := splits.Data()
	data.Train.places = d.places(d.parts[0])
	return data, nil
}

// places are those of a split's samples in its source.
func (d division) places(p part) []int {
	places := counting(0, p.source.Samples)
	if d.shuffled(p) {
		d.shuffle(len(places), func(i, j int) { places[i], places[j] = places[j], places[i] })
	}
	return places[p.first:][:p.count]
}

func (d division) stream(blockSamples int, report Reporter) (*Data, error) {
	d.tell(report)
	data := &Data{Description: d.parts[0].source.Description, Origin: d.origin}
	spool := spoolIn(d.Cache)
	for n, into := range []*Samples{&data.Train, &data.Validation, &data.Test} {
		p := d.parts[n]
		if err := p.source.spool(spool, report); err != nil {
			return nil, err
		}
		// A test split may be on a finer grid.
		block := int(float64(blockSamples) * d.parts[0].source.SampleBytes() / p.source.SampleBytes())
		*into = Samples{
			Grid: p.source.Grid, Count: p.count, Inputs: p.source.Inputs, Outputs: p.source.Outputs, Lengths: p.source.lengths(),
			source: p.source, places: d.places(p), block: max(block, 1),
		}
	}
	return data, nil
}

func (d division) shuffle(count int, swap func(i, j int)) {
	rand.New(rand.NewPCG(d.Seed, 0)).Shuffle(count, swap)
}

func (p Pairs) swap(i, j int) {
	for _, f := range []Fields{p.Input, p.Target} {
		a, b := f.Slice(i, 1).Values, f.Slice(j, 1).Values
		for n := range a {
			a[n], b[n] = b[n], a[n]
		}
	}
}
