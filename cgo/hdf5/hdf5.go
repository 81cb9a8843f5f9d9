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
char* wlno_hdf5_write(int64_t file, const char* name, const int64_t* shape, int rank,
                      int64_t first, int64_t rows, const double* values);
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
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	return call(func() *C.char {
		return C.wlno_hdf5_write(f.id, cName, (*C.int64_t)(unsafe.Pointer(&shape[0])), C.int(len(shape)),
			C.int64_t(first), C.int64_t(len(values)/max(rowSize, 1)), (*C.double)(unsafe.SliceData(values)))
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
