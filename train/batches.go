package train

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	tw "github.com/wlno/wlno/torchwrap"
)

// batches is the source of training batches. The device holds a window of the epoch's examples:
// all of them, or if they are streamed, as many as storage says. Of those, a process in a group
// holds its own share. While a window is in use, the next is prepared.
//
// An example is a sample or, for a model that steps, a run of frames. Runs that overlap share their frames.
type batches struct {
	samples datasets.Samples
	// starts has the first sample of each example, and span counts its samples.
	starts  []int
	span    int
	config  configs.Config
	storage storage
	backend tw.Backend
	prepare func(datasets.Pairs) [operands]hostOperand
	// shuffling is the run's, which may have begun with other storage.
	shuffling shuffling
	// rank of that many processes takes a share of each batch.
	rank, processes int

	window *window // or nil
	held   batch
	// slots gives, for each place in the window's order, the row of held at which that example starts.
	slots *tw.Tensor
	ahead *readAhead // or nil
}

// window is a run of an epoch's order, from place first on.
type window struct {
	epoch, first int
	order        []int
	all          []int // the whole epoch's order
	// loaded lists the samples that the device holds, in the order of its rows.
	loaded []int
	// draws has each sample's symmetries in this epoch, or is nil.
	draws [][]int
}

// upload copies some rows of each operand to the device.
type upload [operands]func() *tw.Tensor

// readAhead is a window that is being prepared in the background.
type readAhead struct {
	*window
	cancel  context.CancelFunc
	done    chan struct{}
	uploads []upload
	err     error
}

func newBatches(j job, data *datasets.Data) *batches {
	b := &batches{samples: data.Train, span: spanOf(j.config, data.Description), config: j.config, storage: j.storage, backend: j.backend, shuffling: j.storage.shuffling()}
	if b.starts = data.Train.Windows(b.span, 1); data.Stepping == nil {
		b.starts = datasets.Samples{Lengths: []int{data.Train.Count}}.Windows(1, 1)
	}
	return b
}

// share is this process's part of a batch of count samples. It may be empty.
func (b *batches) share(count int) (start, end int) {
	return count * b.rank / max(b.processes, 1), count * (b.rank + 1) / max(b.processes, 1)
}

func (b *batches) holdsAll() bool { return !b.storage.streams() && b.processes <= 1 }

func (b *batches) windowSize() int {
	return min(cmp.Or(b.storage.window, len(b.starts)), len(b.starts))
}

// rows is the most samples that this process takes from a window.
func (b *batches) rows() int {
	size, processes := b.config.Train.BatchSize, max(b.processes, 1)
	if b.holdsAll() {
		return b.samples.Count
	}
	return min(b.span*min(b.windowSize(), (b.windowSize()+size-1)/size*((size+processes-1)/processes)), b.samples.Count)
}

func (b *batches) windowAt(epoch, place int) *window {
	w := &window{epoch: epoch}
	if last := b.window; last != nil && last.epoch == epoch {
		w.all, w.draws = last.all, last.draws
	} else {
		w.all, w.draws = b.shuffling.order(b.samples, b.starts, b.config.Seed, epoch), drawSymmetries(b.config, b.samples, epoch)
	}
	if b.holdsAll() {
		w.order, w.loaded = w.all, b.samplesOf(w.all)
		return w
	}
	w.first = place / b.windowSize() * b.windowSize()
	w.order = w.all[w.first:min(w.first+b.windowSize(), len(w.all))]
	for samples := range slices.Chunk(w.order, b.config.Train.BatchSize) {
		start, end := b.share(len(samples))
		w.loaded = append(w.loaded, samples[start:max(end, start+1)]...)
	}
	w.loaded = b.samples.InFileOrder(b.samplesOf(w.loaded))
	return w
}

// samplesOf lists in order, and once each, those of the examples that start at some.
func (b *batches) samplesOf(starts []int) (samples []int) {
	next := 0
	for _, start := range slices.Sorted(slices.Values(starts)) {
		for next = max(next, start); next < start+b.span; next++ {
			samples = append(samples, next)
		}
	}
	return samples
}

// uploads prepares a window's samples a block at a time, so as not to hold a second copy of them all.
func (b *batches) uploads(w *window) iter.Seq2[upload, error] {
	return func(yield func(upload, error) bool) {
		for numbers := range slices.Chunk(w.loaded, b.storage.block) {
			var next upload
			pairs, err := b.samples.Read(numbers)
			if err == nil {
				for n, operand := range b.prepare(augmented(pairs, numbers, b.config.Train.Symmetries, w.draws)) {
					next[n] = inPrecision(operand, b.backend.DType)
				}
			}
			if !yield(next, err) || err != nil {
				return
			}
		}
	}
}

// inPrecision rounds an operand now, to halve what waits on the host. It is nil for one that is absent.
func inPrecision(operand hostOperand, dtype tw.DType) func() *tw.Tensor {
	if operand.values == nil {
		return nil
	}
	if dtype == tw.Float64 {
		return func() *tw.Tensor { return tw.From(operand.values, operand.shape...) }
	}
	single, shape := make([]float32, len(operand.values)), operand.shape
	for n, value := range operand.values {
		single[n] = float32(value)
	}
	return func() *tw.Tensor { return tw.From(single, shape...) }
}

// ready puts on the device the window that has a place in an epoch's order.
func (b *batches) ready(epoch, place int) error {
	if b.window.has(epoch, place) {
		return nil
	}
	var next *window
	var uploads iter.Seq2[upload, error]
	if ahead := b.ahead; ahead != nil && ahead.has(epoch, place) {
		<-ahead.done
		next, uploads = ahead.window, ahead.results
	} else {
		next = b.windowAt(epoch, place)
		uploads = b.uploads(next)
	}
	b.stopReading()
	unchanged := b.window != nil && b.holdsAll() && next.draws == nil
	if b.window = nil; !unchanged {
		if err := b.fill(uploads); err != nil {
			return err
		}
	}
	rows, slots := make(map[int]int64, len(next.loaded)), make([]int64, len(next.order))
	for row, sample := range next.loaded {
		rows[sample] = int64(row)
	}
	for n, sample := range next.order {
		slots[n] = rows[sample]
	}
	if err := tw.Run(func() {
		b.slots.Free()
		b.slots = tw.From(slots, len(slots)).To(tw.Int64, b.backend.Device).Retain()
	}); err != nil {
		return err
	}
	if b.window = next; !b.holdsAll() {
		b.readNext()
	}
	return nil
}

func (w *window) has(epoch, place int) bool {
	return w != nil && w.epoch == epoch && place >= w.first && place < w.first+len(w.order)
}

func (b *batches) fill(uploads iter.Seq2[upload, error]) error {
	rows, first := b.rows(), 0
	for next, err := range uploads {
		if err == nil {
			err = tw.Run(func() {
				count := 0
				for n, tensor := range next {
					if tensor == nil {
						continue
					}
					values := tensor()
					if b.held[n] == nil {
						b.held[n] = tw.Zeros(b.backend.DType, b.backend.Device, append([]int{rows}, values.Shape()[1:]...)...).Retain()
					}
					count = values.Size(0)
					b.held[n].Narrow(0, first, count).Assign(values)
				}
				first += count
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readNext starts on the window after the present one, unless the run ends with that.
func (b *batches) readNext() {
	epoch, place := b.window.epoch, b.window.first+len(b.window.order)
	if place == len(b.starts) {
		epoch, place = epoch+1, 0
	}
	if epoch == b.config.Train.Epochs {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	ahead := &readAhead{window: b.windowAt(epoch, place), cancel: cancel, done: make(chan struct{})}
	b.ahead = ahead
	go func() {
		defer close(ahead.done)
		for next, err := range b.uploads(ahead.window) {
			if ahead.uploads, ahead.err = append(ahead.uploads, next), err; ctx.Err() != nil {
				return
			}
		}
	}()
}

// results lets go of each upload as it hands it on.
func (r *readAhead) results(yield func(upload, error) bool) {
	for n := 0; n < len(r.uploads) && yield(r.uploads[n], r.err); n++ {
		r.uploads[n] = upload{}
	}
}

func (b *batches) stopReading() {
	if b.ahead != nil {
		b.ahead.cancel()
		<-b.ahead.done
		b.ahead = nil
	}
}

// take gives count examples of the epoch's order, from a place that is ready: a batch for each sample of their span.
func (b *batches) take(place, count int) []batch {
	rows, taken := b.slots.Narrow(0, place-b.window.first, count), make([]batch, b.span)
	for later := range taken {
		for n, operand := range b.held {
			if operand != nil {
				taken[later][n] = operand.Narrow(0, later, operand.Size(0)-later).Take(0, rows)
			}
		}
	}
	return taken
}

func (b *batches) close() {
	b.stopReading()
	_ = tw.Run(func() { // freeing cannot fail
		for _, tensor := range append(b.held[:], b.slots) {
			tensor.Free()
		}
	})
}
