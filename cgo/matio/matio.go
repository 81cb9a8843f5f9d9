// Package matio is a thin binding to libmatio, for MAT files of versions 4 to 7.
// Version 7.3 is HDF5.
package matio

/*
#cgo pkg-config: matio
#cgo CXXFLAGS: -std=gnu++20 -Wall -Wextra
#include <stdlib.h>
void* wlno_mat_reader(void);
int wlno_mat_write(const char* path, const char* name, size_t* shape, int rank, double* values);
*/
import "C"

import (
	"errors"
	"os"
	"unsafe"

	"github.com/wlno/wlno/cgo/isolated"
)

// Reader lists variables and reads them column-major.
func Reader() isolated.Reader { return isolated.Reader{Function: C.wlno_mat_reader()} }

// Write makes a version 5 file with one array, whose values are column-major.
func Write(path, name string, shape []int, values []float64) error {
	cPath, cName := C.CString(path), C.CString(name)
	defer C.free(unsafe.Pointer(cPath))
	defer C.free(unsafe.Pointer(cName))
	isolated.Libraries.Lock()
	defer isolated.Libraries.Unlock()
	failed := C.wlno_mat_write(cPath, cName, (*C.size_t)(unsafe.Pointer(&shape[0])), C.int(len(shape)), (*C.double)(&values[0]))
	// libmatio does not notice a short write.
	const headerBytes = 128 + 48
	if stat, err := os.Stat(path); failed != 0 || err != nil || stat.Size() < int64(headerBytes+8*len(values)) {
		return errors.New("libmatio could not write it all; is the disk full?")
	}
	return nil
}
