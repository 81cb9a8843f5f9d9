package arrayfile

import (
	"bufio"
	"io"
)

// rawValues is a row-major block of numbers in a file. npyio reads only whole
// arrays, and a benchmark needs a tenth of a file of gigabytes.
type rawValues struct {
	start  int64
	width  int
	shape  []int
	decode func([]byte) float64
}

func (r rawValues) stream(open func() (io.ReadCloser, error), selection []Range, use func([]float64)) error {
	source, err := open()
	if err != nil {
		return err
	}
	defer source.Close() //nolint:errcheck // only read
	in := &forwardReader{source: source, buffered: bufio.NewReaderSize(source, 1<<15)}
	piece := make([]float64, 0, 4096)
	var walk func(axis int, index int64) error
	walk = func(axis int, index int64) error {
		if axis == len(selection) {
			value, err := in.at(r.start+index*int64(r.width), r.width)
			if err != nil {
				return errCutShort
			}
			if piece = append(piece, r.decode(value)); len(piece) == cap(piece) {
				use(piece)
				piece = piece[:0]
			}
			return nil
		}
		picked := selection[axis]
		for n := range picked.Count {
			if err := walk(axis+1, index*int64(r.shape[axis])+int64(picked.Start+n*picked.Step)); err != nil {
				return err
			}
		}
		return nil
	}
	if err := walk(0, 0); err != nil {
		return err
	}
	use(piece)
	if _, seeks := source.(io.Seeker); !seeks { // a zip member's checksum is tested at its end
		_, err = io.Copy(io.Discard, in.buffered)
	}
	return err
}

// forwardReader reads at rising offsets, seeking over long gaps where it can.
type forwardReader struct {
	source   io.Reader
	buffered *bufio.Reader
	offset   int64
}

func (f *forwardReader) at(offset int64, count int) ([]byte, error) {
	gap := int(offset - f.offset)
	f.offset = offset
	if gap > f.buffered.Buffered() {
		if seeker, ok := f.source.(io.Seeker); ok {
			if _, err := seeker.Seek(offset, io.SeekStart); err != nil {
				return nil, err
			}
			f.buffered.Reset(f.source)
			gap = 0
		}
	}
	if _, err := f.buffered.Discard(gap); err != nil {
		return nil, err
	}
	return f.buffered.Peek(count)
}
