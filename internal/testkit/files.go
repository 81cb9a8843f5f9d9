//go:build cgo

package testkit

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/wlno/wlno/cgo/hdf5"
)

// Array is row-major values with their shape.
type Array struct {
	Shape  []int
	Values []float64
}

// Fill makes an array from a function of the indices.
func Fill(value func(index []int) float64, shape ...int) Array {
	count := 1
	for _, size := range shape {
		count *= size
	}
	array, index := Array{shape, make([]float64, count)}, make([]int, len(shape))
	for n := range array.Values {
		for axis, rest := len(shape)-1, n; axis >= 0; axis-- {
			index[axis], rest = rest%shape[axis], rest/shape[axis]
		}
		array.Values[n] = value(index)
	}
	return array
}

// Counting is an array of 1, 2, 3, … in row-major order.
func Counting(shape ...int) Array {
	count := 0.0
	return Fill(func([]int) float64 { count++; return count }, shape...)
}

// HDF5 writes arrays to a new file and returns its path.
func HDF5(t testing.TB, name string, arrays map[string]Array) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Must(t, hdf5.Create(path, func(file *hdf5.File) error {
		for name, array := range arrays {
			Must(t, file.Write(name, array.Shape, 0, array.Values))
		}
		return nil
	}))
	return path
}

// File writes content to a new file and returns its path.
func File(t testing.TB, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Must(t, os.WriteFile(path, content, 0o666))
	return path
}

// Read is a file's content.
func Read(t testing.TB, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	Must(t, err)
	return content
}
