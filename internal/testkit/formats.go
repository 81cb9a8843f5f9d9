//go:build cgo

package testkit

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/cgo/netcdf"
)

// Map is the array with a function applied to each value, given its row-major position.
func (a Array) Map(change func(at int, value float64) float64) Array {
	a.Values = slices.Clone(a.Values)
	for at, value := range a.Values {
		a.Values[at] = change(at, value)
	}
	return a
}

// At is one entry.
func (a Array) At(index ...int) float64 {
	at := 0
	for axis, size := range a.Shape {
		at = at*size + index[axis]
	}
	return a.Values[at]
}

// Permute has the axes in another order.
func (a Array) Permute(order ...int) Array {
	shape, from := make([]int, len(order)), make([]int, len(order))
	for n, axis := range order {
		shape[n] = a.Shape[axis]
	}
	return Fill(func(index []int) float64 {
		for n, axis := range order {
			from[axis] = index[n]
		}
		return a.At(from...)
	}, shape...)
}

// Flip reverses one axis.
func (a Array) Flip(axis int) Array {
	return Fill(func(index []int) float64 {
		from := slices.Clone(index)
		from[axis] = a.Shape[axis] - 1 - index[axis]
		return a.At(from...)
	}, a.Shape...)
}

// Rows is count entries of the first axis, from first on.
func (a Array) Rows(first, count int) Array {
	size := len(a.Values) / a.Shape[0]
	return Array{append([]int{count}, a.Shape[1:]...), a.Values[first*size:][:count*size]}
}

// Vector is an array of one axis.
func Vector(values ...float64) Array { return Array{[]int{len(values)}, values} }

// NPY is the content of a .npy file.
func NPY(a Array) []byte {
	var shape string
	for _, size := range a.Shape {
		shape += fmt.Sprint(size, ", ")
	}
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%s), }\n", shape)
	content := append(binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(header))), header...)
	content, _ = binary.Append(content, binary.LittleEndian, a.Values)
	return content
}

// Zip is an archive of the members, by the method [zip.Store] or [zip.Deflate].
func Zip(t testing.TB, method uint16, members map[string][]byte) []byte {
	var content bytes.Buffer
	archive := zip.NewWriter(&content)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: method})
		Must(t, err)
		_, err = member.Write(members[name])
		Must(t, err)
	}
	Must(t, archive.Close())
	return content.Bytes()
}

// NPZ writes arrays to a new compressed file and returns its path.
func NPZ(t testing.TB, name string, arrays map[string]Array) string {
	members := map[string][]byte{}
	for name, array := range arrays {
		members[name+".npy"] = NPY(array)
	}
	return File(t, name, Zip(t, zip.Deflate, members))
}

// Labelled is an array with its dimensions' names, such as "time lat lon", and its attributes.
type Labelled struct {
	Array
	Dimensions string
	Attributes map[string]any
}

// Along names the array's dimensions. Attributes follow as key, value, key, value.
func (a Array) Along(dimensions string, attributes ...any) Labelled {
	l := Labelled{a, dimensions, map[string]any{}}
	for pair := range slices.Chunk(attributes, 2) {
		l.Attributes[pair[0].(string)] = pair[1]
	}
	return l
}

// NetCDF writes variables to a new file and returns its path.
func NetCDF(t testing.TB, name string, content map[string]Labelled) string {
	t.Helper()
	var variables []netcdf.Variable
	for _, name := range slices.Sorted(maps.Keys(content)) {
		v := netcdf.Variable{Name: name, Attributes: content[name].Attributes}
		for axis, dimension := range strings.Fields(content[name].Dimensions) {
			v.Dimensions = append(v.Dimensions, netcdf.Dimension{Name: dimension, Size: content[name].Shape[axis]})
		}
		variables = append(variables, v)
	}
	path := filepath.Join(t.TempDir(), name)
	Must(t, netcdf.Create(path, nil, variables, func(write netcdf.Writer) error {
		for n, v := range variables {
			Must(t, write(n, make([]int, len(v.Dimensions)), content[v.Name].Shape, content[v.Name].Values))
		}
		return nil
	}))
	return path
}

// Move puts a file in another place and returns that.
func Move(t testing.TB, from, to string) string {
	Must(t, os.Rename(from, to))
	return to
}
