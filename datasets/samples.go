package datasets

import (
	"cmp"
	"iter"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
)

// Splits are the samples of one training run, in memory.
type Splits struct {
	Train, Validation, Test Pairs
	Description
	// Origin says in words where the samples came from.
	Origin string
	// Lengths has each split's [Samples.Lengths].
	Lengths [3][]int
}

func (s *Splits) each() [3]*Pairs { return [3]*Pairs{&s.Train, &s.Validation, &s.Test} }

// Data is like [Splits], but its samples may stay on disk until they are read.
type Data struct {
	Train, Validation, Test Samples
	Description
	Origin string
}

// Data shares the splits' samples.
func (s *Splits) Data() *Data {
	hold := func(split int) Samples {
		p := *s.each()[split]
		return Samples{Grid: p.Input.Grid, Count: p.Samples(), Inputs: p.Input.Channels, Outputs: p.Target.Channels, Lengths: s.Lengths[split], held: p}
	}
	return &Data{hold(0), hold(1), hold(2), s.Description, s.Origin}
}

// Samples are the pairs of one split. They are safe to read from many goroutines.
type Samples struct {
	Grid                   grid.Grid
	Count, Inputs, Outputs int
	// Lengths is nil unless the samples are frames. It then counts those of each trajectory in turn.
	Lengths []int

	held Pairs
	// For samples from files: their places there, unless those are their numbers. For those that stay on disk: how many to read at a time.
	source *Source
	places []int
	block  int
}

// Read gives the samples with those numbers. Held ones are shared if they follow each other.
func (s Samples) Read(numbers []int) (Pairs, error) {
	if s.source != nil {
		places := slices.Clone(numbers)
		for n := 0; s.places != nil && n < len(numbers); n++ {
			places[n] = s.places[numbers[n]]
		}
		return s.source.readSamples(places)
	}
	if slices.Equal(numbers, counting(numbers[0], len(numbers))) {
		return s.held.Slice(numbers[0], len(numbers)), nil
	}
	pairs := Pairs{Fields{Grid: s.Grid, Channels: s.Inputs}, Fields{Grid: s.Grid, Channels: s.Outputs}}
	for _, number := range numbers {
		pair := s.held.Slice(number, 1)
		pairs.Input.Values, pairs.Target.Values = append(pairs.Input.Values, pair.Input.Values...), append(pairs.Target.Values, pair.Target.Values...)
	}
	return pairs, nil
}

// Part is the samples from start to before end. Held ones are copied, so that the rest can be freed.
func (s Samples) Part(start, end int) Samples {
	if s.Count = end - start; s.places != nil {
		s.places = s.places[start:end]
	}
	if s.source == nil {
		s.held = s.held.Slice(start, s.Count)
		s.held.Input.Values, s.held.Target.Values = slices.Clone(s.held.Input.Values), slices.Clone(s.held.Target.Values)
	}
	return s
}

// InFileOrder sorts samples' numbers so that neighbours on disk follow each other.
func (s Samples) InFileOrder(numbers []int) []int {
	if s.places == nil {
		return slices.Sorted(slices.Values(numbers))
	}
	return slices.SortedFunc(slices.Values(numbers), func(a, b int) int { return cmp.Compare(s.places[a], s.places[b]) })
}

// Blocks goes through all samples in order: held ones at once, and others a block at a time,
// reading the next while the caller works. It ends at the first error.
func (s Samples) Blocks() iter.Seq2[Pairs, error] {
	return func(yield func(Pairs, error) bool) {
		if s.source == nil {
			yield(s.held, nil)
			return
		}
		type block struct {
			pairs Pairs
			err   error
		}
		ahead := make(chan block, 1)
		read := func(first int) {
			pairs, err := s.Read(counting(first, min(s.block, s.Count-first)))
			ahead <- block{pairs, err}
		}
		go read(0)
		for next := s.block; ; next += s.block {
			current, more := <-ahead, next < s.Count
			if more && current.err == nil {
				go read(next)
			}
			if !yield(current.pairs, current.err) || !more || current.err != nil {
				return
			}
		}
	}
}
