// Package hdf5 is a thin binding to libhdf5: it reads any numeric array and writes
// float64 ones.
package hdf5

/*
#cgo pkg-config: hdf5
#cgo CXXFLAGS: -std=gnu++20 -Wall -Wextra
#include <stdint.h>
#include <stdlib.h>
void* wlno_hdf5_reader(void);
char* wlno_hdf5_create(const char* path, int64_t* file);
char* wlno_hdf5_close(int64_t file);
char* wlno_hdf5_write(int64_t file, const char* name, int rank, const int64_t* shape, const int64_t* from, const int64_t* sizes, const double* values);
void wlno_hdf5_version(unsigned* parts);
*/
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/wlno/wlno/cgo/isolated"
)

// Reader lists arrays, with MATLAB's class as the note, and reads them row-major.
func Reader() isolated.Reader { return isolated.Reader{Function: C.wlno_hdf5_reader()} }

// Version is libhdf5's.
func Version() string {
	var parts [3]C.unsigned
	_ = call(func() *C.char { C.wlno_hdf5_version(&parts[0]); return nil })
	return fmt.Sprintf("%d.%d.%d", parts[0], parts[1], parts[2])
}

// File is a file being written.
type File struct{ id C.int64_t }

// Create makes a file, lets fill write its arrays, and closes it.
func Create(path string, fill func(*File) error) error {
	cPath := C.CString(path)
	defer C.free(unsafe.Pointer(cPath))
	file := &File{}
	if err := call(func() *C.char { return C.wlno_hdf5_create(cPath, &file.id) }); err != nil {
		return err
	}
	err := fill(file)
	if closing := call(func() *C.char { return C.wlno_hdf5_close(file.id) }); err == nil {
		err = closing
	}
	return err
}

// Write stores whole rows of an array, from row first on. Row 0 must come first.
func (f *File) Write(name string, shape []int, first int, values []float64) error {
	rowSize := 1
	for _, size := range shape[1:] {
		rowSize *= size
	}
	start := make([]int, len(shape))
	start[0] = first
	return f.WriteSlab(name, shape, start, append([]int{len(values) / max(rowSize, 1)}, shape[1:]...), values)
}

// WriteSlab stores a box of an array: count entries of each axis, from start on. The box at the origin must come first.
func (f *File) WriteSlab(name string, shape, start, count []int, values []float64) error {
	size := 1
	for _, entries := range count {
		size *= entries
	}
	if len(start) != len(shape) || len(count) != len(shape) || size > len(values) {
		return fmt.Errorf("%d values do not fill a box %v of an array %v", len(values), count, shape)
	}
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	list := func(numbers []int) *C.int64_t { return (*C.int64_t)(unsafe.Pointer(&numbers[0])) }
	return call(func() *C.char {
		return C.wlno_hdf5_write(f.id, cName, C.int(len(shape)), list(shape), list(start), list(count), (*C.double)(unsafe.SliceData(values)))
	})
}

func call(function func() *C.char) error {
	isolated.Libraries.Lock()
	defer isolated.Libraries.Unlock()
	message := function()
	if message == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(message))
	return errors.New(C.GoString(message))
}
