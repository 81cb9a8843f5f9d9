package datasets

import (
	"os"
	"slices"
	"sync"

	"github.com/wlno/wlno/internal/arrayfile"
)

// column is a view with its place among the samples and the channels.
type column struct {
	view
	pieces []piece
	// offset is its first channel, in the first frame if it is given.
	offset int
}

// piece is the array that holds count samples from first on. If it has only one, they share it.
type piece struct {
	arrayfile.Array
	layout       layout
	first, count int
	// flipped marks the grid axes along which it runs against the grid.
	flipped [mostAxes]bool
	// For a model that steps: the times of its frames, if it has any, with their array, and how
	// many of its frames make a step.
	times  []float64
	clock  *arrayfile.Array
	stride int
}

func (p piece) stored() int {
	if axis := p.layout.axisOf('n'); axis >= 0 {
		return p.Shape[axis]
	}
	return 1
}

// columns has the lead first.
func (s *Source) columns() []*column {
	columns := slices.Concat(s.inputs, s.targets)
	if s.mask != nil {
		columns = append(columns, s.mask)
	}
	at := slices.IndexFunc(columns, func(c *column) bool { return c.operand == s.reading.lead().operand })
	columns[0], columns[at] = columns[at], columns[0]
	return columns
}

func (v view) cut() (pieces []piece) {
	first := 0
	for n, array := range v.arrays {
		p := piece{Array: array, first: first}
		for _, axis := range v.orders[n] {
			p.layout += v.layout[axis : axis+1]
		}
		p.count = p.stored()
		pieces, first = append(pieces, p), first+p.count
	}
	return pieces
}

func (o *opening) placeColumns() error {
	leading := o.reading.lead().cut()
	for _, next := range o.operands {
		c := &column{view: o.reading.views[slices.IndexFunc(o.reading.views, func(v view) bool { return v.operand == next })]}
		c.pieces = c.cut()
		if last := c.pieces[len(c.pieces)-1]; len(c.pieces) == 1 {
			c.pieces[0].count = o.Samples
		} else if last.first+last.count < o.Samples {
			for n := range c.pieces {
				c.pieces[n].first, c.pieces[n].count = leading[n].first, leading[n].count
			}
		}
		switch c.use {
		case asInput:
			o.inputs = append(o.inputs, c)
		case asTarget:
			c.offset = o.Outputs
			o.targets, o.Outputs = append(o.targets, c), o.Outputs+c.channels()
		case asMask:
			o.mask = c
		}
	}
	for _, given := range []bool{true, false} {
		for _, c := range o.inputs {
			if c.given == given {
				c.offset, o.Inputs = o.Inputs, o.Inputs+c.channels()
			}
		}
		if given {
			o.Inputs *= o.Given.Frames
		}
	}
	source := o.Source
	o.firstSample = sync.OnceValues(func() (Pairs, error) { return source.readPlaces([]place{{}}) })
	o.warnOfUnusedFiles()
	return nil
}

func (o *opening) warnOfUnusedFiles() {
	used := map[string]bool{}
	for _, c := range o.columns() {
		for _, p := range c.pieces {
			used[p.Path] = true
		}
	}
	unused := slices.DeleteFunc(slices.Clone(o.files), func(file string) bool { return used[file] })
	if len(unused) > 0 && o.reading.lead().joined() && !o.reading.lead().Alone {
		o.warnf("none of the named arrays is in %s", abridged(unused))
	}
}

// channelsPerFrame counts the channels of the inputs that are given as frames.
func (s *Source) channelsPerFrame() (channels int) {
	for _, c := range s.inputs {
		if c.given {
			channels += c.channels()
		}
	}
	return channels
}

// owner finds the column that a channel comes from.
func (s *Source) owner(columns []*column, channel int) *column {
	if perFrame := s.channelsPerFrame(); columns[0].use == asInput && channel < perFrame*s.Given.Frames {
		channel %= perFrame
	}
	return columns[slices.IndexFunc(columns, func(c *column) bool { return channel >= c.offset && channel < c.offset+c.channels() })]
}

// pieceAt is the piece that holds a sample.
func (c *column) pieceAt(sample int) *piece {
	at, found := slices.BinarySearchFunc(c.pieces, sample, func(p piece, sample int) int { return p.first - sample })
	if !found {
		at--
	}
	return &c.pieces[at]
}

// spoolIn makes its file in a cache folder, which by default is the user's.
func spoolIn(cache string) *arrayfile.Spool {
	folder, err := cacheFolder(cache)
	if err != nil {
		folder = os.TempDir()
	}
	return &arrayfile.Spool{Folder: folder}
}

// spool copies to a scratch file the arrays whose parts cannot be read on their own.
func (s *Source) spool(into *arrayfile.Spool, report Reporter) error {
	copies := map[[2]string]arrayfile.Array{}
	for _, c := range s.columns() {
		for n, p := range c.pieces {
			key := [2]string{p.Path, p.Name}
			if _, done := copies[key]; p.Sequential && !done {
				if n == 0 {
					report.Notef("%v can only be read from its start, so it is unpacked into a scratch file in %s", c.variable, into.Folder)
				}
				var err error
				if copies[key], err = into.Copy(p.Array); err != nil {
					return err
				}
			}
			if p.Sequential {
				c.pieces[n].Array = copies[key]
			}
		}
	}
	return nil
}
