// Package netcdf is a thin binding to libnetcdf: it reads the numeric variables of local
// NetCDF files and Zarr folders, and writes float64 ones.
package netcdf

/*
#cgo pkg-config: netcdf
#cgo CXXFLAGS: -std=gnu++20 -Wall -Wextra
#include <netcdf.h>
void* wlno_netcdf_reader(void);
*/
import "C"

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unsafe"

	"github.com/wlno/wlno/cgo/isolated"
)

// Reader lists variables and reads them row-major, as they are stored: still packed.
func Reader() isolated.Reader { return isolated.Reader{Function: C.wlno_netcdf_reader()} }

// Version is libnetcdf's.
func Version() string {
	version, _, _ := strings.Cut(C.GoString(C.nc_inq_libvers()), " ")
	return version
}

// Dimension is a named axis.
type Dimension struct {
	Name string
	Size int
}

// Variable is a float64 array. Its attributes are each a string or a float64.
type Variable struct {
	Name       string
	Dimensions []Dimension
	Attributes map[string]any
}

// Writer stores a box of a variable: count entries of each axis, from start on. It ignores further axes in those lists.
type Writer func(variable int, start, count []int, values []float64) error

// Create writes the variables, in the 64-bit offset format,
// which every reader of NetCDF opens. Where one exceeds that format's 4 GB, it is NetCDF-4.
func Create(path string, attributes map[string]any, variables []Variable, fill func(Writer) error) error {
	// As in read.cc, libnetcdf gets a name that cannot be taken for a URL.
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close() //nolint:errcheck // only named
	name := fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path))
	format := C.int(C.NC_64BIT_OFFSET)
	for _, v := range variables {
		if 8*sizeOf(v.Dimensions) >= 1<<32-4 {
			format = C.NC_NETCDF4
		}
	}
	f := &file{}
	if f.call(func() C.int { return C.nc_create(text(name), format, &f.id) }); f.err != nil {
		return f.err
	}
	f.define(attributes, variables)
	if f.err == nil {
		f.err = fill(func(variable int, from, sizes []int, values []float64) error {
			var start, count []C.size_t
			for n := range variables[variable].Dimensions {
				start, count = append(start, C.size_t(from[n])), append(count, C.size_t(sizes[n]))
			}
			f.call(func() C.int {
				return C.nc_put_vara_double(f.id, C.int(variable), unsafe.SliceData(start), unsafe.SliceData(count), (*C.double)(&values[0]))
			})
			return f.err
		})
	}
	err, f.err = f.err, nil
	if f.call(func() C.int { return C.nc_close(f.id) }); err == nil {
		err = f.err
	}
	return err
}

// file skips every call after the first that fails.
type file struct {
	id  C.int
	err error
}

func (f *file) call(function func() C.int) {
	if f.err != nil {
		return
	}
	isolated.Libraries.Lock()
	defer isolated.Libraries.Unlock()
	if status := function(); status != C.NC_NOERR {
		f.err = fmt.Errorf("libnetcdf says %q", C.GoString(C.nc_strerror(status)))
	}
}

func (f *file) define(attributes map[string]any, variables []Variable) {
	f.call(func() C.int { return C.nc_set_fill(f.id, C.NC_NOFILL, new(C.int)) })
	f.describe(C.NC_GLOBAL, attributes)
	defined := map[string]C.int{}
	for _, v := range variables {
		var ids []C.int
		for _, d := range v.Dimensions {
			id, known := defined[d.Name]
			if !known {
				f.call(func() C.int { return C.nc_def_dim(f.id, text(d.Name), C.size_t(d.Size), &id) })
			}
			defined[d.Name], ids = id, append(ids, id)
		}
		var id C.int
		f.call(func() C.int {
			return C.nc_def_var(f.id, text(v.Name), C.NC_DOUBLE, C.int(len(ids)), unsafe.SliceData(ids), &id)
		})
		f.describe(id, v.Attributes)
	}
	f.call(func() C.int { return C.nc_enddef(f.id) })
}

func (f *file) describe(variable C.int, attributes map[string]any) {
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		f.call(func() C.int {
			if number, ok := attributes[key].(float64); ok {
				return C.nc_put_att_double(f.id, variable, text(key), C.NC_DOUBLE, 1, (*C.double)(&number))
			}
			value := fmt.Sprint(attributes[key])
			return C.nc_put_att_text(f.id, variable, text(key), C.size_t(len(value)), text(value))
		})
	}
}

func sizeOf(dimensions []Dimension) int {
	size := 1
	for _, d := range dimensions {
		size *= d.Size
	}
	return size
}

func text(s string) *C.char { return (*C.char)(unsafe.Pointer(&append([]byte(s), 0)[0])) }
