package train

import (
	"math/rand/v2"
	"slices"

	"github.com/wlno/wlno/datasets"
)

// shuffling says how an epoch's samples are ordered. The zero value is any order at all. Otherwise
// they come in blocks of neighbours on disk, in random order, and each window of them is shuffled.
type shuffling struct {
	Block  int `json:"block"`
	Window int `json:"window"`
}

// order shuffles the examples, which start at some samples. It depends on the seed and the epoch alone, so
// every kind of model sees the same batches.
func (s shuffling) order(samples datasets.Samples, starts []int, seed uint64, epoch int) []int {
	random := rand.New(rand.NewPCG(seed, uint64(epoch)))
	order := random.Perm(len(starts))
	for n, example := range order {
		order[n] = starts[example]
	}
	if s.Block == 0 {
		return order
	}
	// The cuts move from epoch to epoch, so that neighbours do not always meet.
	order = samples.InFileOrder(order)
	first := random.IntN(min(s.Block, len(order)))
	blocks := append(slices.Collect(slices.Chunk(order[first:], s.Block)), order[:first])
	random.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	order = slices.Concat(blocks...)
	for window := range slices.Chunk(order, s.Window) {
		random.Shuffle(len(window), func(i, j int) { window[i], window[j] = window[j], window[i] })
	}
	return order
}
