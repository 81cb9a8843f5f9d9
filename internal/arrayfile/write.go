package arrayfile

import (
	"encoding/binary"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wlno/wlno/cgo/hdf5"
	"github.com/wlno/wlno/cgo/matio"
	"github.com/wlno/wlno/internal/atomicfile"
)

// Producer emits an array row-major, in pieces that are each a run of whole entries of its first axis, or of
// its second within one of the first.
type Producer func(emit func(values []float64) error) error

// Output describes a float64 array of one or more axes that is to be written.
type Output struct {
	Name  string
	Shape []int
	// Axes labels the axes in NetCDF and CSV files. Channels labels the entries of a last
	// axis, which Axes leaves out, or with one entry the array as a whole.
	Axes     []Axis
	Channels []Quantity
}

// Quantity names some numbers.
type Quantity struct{ Name, Units string }

// Axis is a dimension with its coordinates.
type Axis struct {
	Quantity
	Calendar    string
	Coordinates []float64
}

// Writer stores an array as a new file, whole or not at all.
type Writer func(path string, output Output, produce Producer) error

// WriterFor picks the format by the path's extension.
func WriterFor(path string) (Writer, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".h5", ".hdf5":
		return writeHDF5, nil
	case ".npy":
		return writeNPY, nil
	case ".mat":
		return writeMAT, nil
	case ".nc":
		return writeNetCDF, nil
	case ".csv":
		return writeCSV, nil
	}
	return nil, fmt.Errorf("cannot tell the format of %s: end its name with .h5, .nc, .npy, .mat or .csv", path)
}

// slab is where a Producer's piece lies, given the numbers of values before it and in it.
func slab(shape []int, before, values int) (start, count []int) {
	start, count = make([]int, len(shape)), slices.Clone(shape)
	size := int(Array{Shape: shape[1:]}.Count())
	start[0], count[0] = before/size, max(values/size, 1)
	if values < size {
		start[1], count[1] = before%size/(size/shape[1]), values/(size/shape[1])
	}
	return start, count
}

func writeHDF5(path string, output Output, produce Producer) error {
	written := 0
	return atomicfile.Build(path, func(temporary string) error {
		return hdf5.Create(temporary, func(file *hdf5.File) error {
			return produce(func(values []float64) error {
				start, count := slab(output.Shape, written, len(values))
				written += len(values)
				return file.WriteSlab(output.Name, output.Shape, start, count, values)
			})
		})
	})
}

func writeNPY(path string, output Output, produce Producer) error {
	shape := FormatShape(output.Shape)
	if len(output.Shape) == 1 { // Python's tuple of one
		shape = fmt.Sprintf("(%d,)", output.Shape[0])
	}
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': %s, }", shape)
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
func writeMAT(path string, output Output, produce Producer) error {
	name, shape := output.Name, output.Shape
	if len(shape) == 1 { // MATLAB has no array of fewer than two axes
		shape = []int{shape[0], 1}
	}
	count := Array{Shape: shape}.Count()
	if 8*count > 1<<31-1024 {
		return fmt.Errorf("cannot write %s: shape %s exceeds a MAT file's 2 GB; write .h5, which MATLAB's h5read opens",
			path, FormatShape(shape))
	}
	return atomicfile.Build(path, func(temporary string) error {
		source, turned := Array{Shape: shape}, Array{Shape: shape, order: columnMajor(len(shape))}
		whole := Transfer{Array: source, Selection: source.Whole(), Into: make([]float64, int(count)), Strides: turned.denseStrides(1)}
		scatter := whole.scatter()
		if err := produce(func(values []float64) error { scatter(values); return nil }); err != nil {
			return err
		}
		return matio.Write(temporary, name, shape, whole.Into)
	})
}
