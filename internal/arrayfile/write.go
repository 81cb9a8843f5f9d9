package arrayfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/wlno/wlno/cgo/hdf5"
	"github.com/wlno/wlno/cgo/matio"
	"github.com/wlno/wlno/internal/atomicfile"
)

// Producer emits an array row-major, in pieces of whole entries of its first axis.
type Producer func(emit func(values []float64) error) error

// Writer stores a float64 array of two or more axes as a new file, whole or not at all.
type Writer func(path, name string, shape []int, produce Producer) error

// WriterFor picks the format by the path's extension.
func WriterFor(path string) (Writer, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".h5", ".hdf5":
		return writeHDF5, nil
	case ".npy":
		return writeNPY, nil
	case ".mat":
		return writeMAT, nil
	}
	return nil, fmt.Errorf("cannot tell the format of %s: end its name with .h5, .npy or .mat", path)
}

func writeHDF5(path, name string, shape []int, produce Producer) error {
	rowSize, rows := int(Array{Shape: shape[1:]}.Count()), 0
	return atomicfile.Build(path, func(temporary string) error {
		return hdf5.Create(temporary, func(file *hdf5.File) error {
			return produce(func(values []float64) error {
				first := rows
				rows += len(values) / rowSize
				return file.Write(name, shape, first, values)
			})
		})
	})
}

func writeNPY(path, _ string, shape []int, produce Producer) error {
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': %s, }", FormatShape(shape))
	header += strings.Repeat(" ", 63-(10+len(header))%64) + "\n"
	return atomicfile.Write(path, func(w io.Writer) error {
		start := binary.LittleEndian.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(header)))
		if _, err := w.Write(append(start, header...)); err != nil {
			return err
		}
		return produce(func(values []float64) error { return binary.Write(w, binary.LittleEndian, values) })
	})
}

// writeMAT must gather the whole array, as the format has the first axis fastest.
func writeMAT(path, name string, shape []int, produce Producer) error {
	count := Array{Shape: shape}.Count()
	if 8*count > 1<<31-1024 {
		return fmt.Errorf("cannot write %s: shape %s exceeds a MAT file's 2 GB; write .h5, which MATLAB's h5read opens",
			path, FormatShape(shape))
	}
	strides := []int{1}
	for axis, size := range shape {
		strides = append(strides, strides[axis]*size)
	}
	source := Array{Name: name, Shape: shape, stream: func(_ []Range, use func([]float64)) error {
		return produce(func(values []float64) error { use(values); return nil })
	}}
	return atomicfile.Build(path, func(temporary string) error {
		values := make([]float64, int(count))
		if err := source.Scatter(source.Whole(), values, strides[:len(shape)]); err != nil {
			return errors.Unwrap(err) // the producer's own error
		}
		return matio.Write(temporary, name, shape, values)
	})
}
