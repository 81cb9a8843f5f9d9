// Package isolated runs C readers of data files in a forked child process.
//
// libhdf5, libmatio and libtorch's unpickler all crash or spin on some damaged
// files. In a child, that becomes an error, and what they leak ends with it.
package isolated

/*
#cgo CXXFLAGS: -std=gnu++20 -Wall -Wextra
#include <stdint.h>
#include <stdlib.h>
int wlno_fork_reader(void* reader, int pipe, int cpu_seconds, const char* path,
                     const char* name, const int64_t* ranges, int rank);
*/
import "C"

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"unsafe"
)

// Libraries must be held while this process calls libhdf5 or libmatio itself, so
// that no child starts from the middle of such a call.
var Libraries sync.Mutex

// Reader is a C function of protocol.h.
type Reader struct{ Function unsafe.Pointer }

// Range picks Count entries of an axis.
type Range struct{ Start, Step, Count int }

// Array is one entry of a listing. Note is the format's own.
type Array struct {
	Name, Type, Problem, Note string
	Shape                     []int
}

var errCrashed = errors.New("it is damaged: the library that reads it crashed or never finished")

// List names a file's arrays.
func (r Reader) List(path string) (arrays []Array, err error) {
	err = r.run(path, nil, nil, func(array Array) { arrays = append(arrays, array) }, func([]float64) {})
	return arrays, err
}

// Read passes the selected values to use, a piece at a time, in the file's order.
func (r Reader) Read(path, name string, selection []Range, use func([]float64)) error {
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	return r.run(path, cName, selection, func(Array) {}, use)
}

func (r Reader) run(path string, name *C.char, selection []Range, onArray func(Array), onValues func([]float64)) error {
	stat, err := os.Stat(path)
	if err != nil {
		return err
	}
	fromChild, toParent, err := os.Pipe()
	if err != nil {
		return err
	}
	defer fromChild.Close() //nolint:errcheck // a pipe that was only read
	cPath := C.CString(path)
	defer C.free(unsafe.Pointer(cPath))
	// Far more than a sound file takes, even if it is compressed a thousandfold.
	seconds := 5 + stat.Size()>>20
	if name != nil {
		seconds = 20 + stat.Size()>>14
	}

	Libraries.Lock()
	id, err := C.wlno_fork_reader(r.Function, C.int(toParent.Fd()), C.int(min(seconds, 1<<30)), cPath, name,
		(*C.int64_t)(unsafe.Pointer(unsafe.SliceData(selection))), C.int(len(selection)))
	Libraries.Unlock()
	_ = toParent.Close()
	if id < 0 {
		return fmt.Errorf("no process could be started to read it: %w", err)
	}
	if child, err := os.FindProcess(int(id)); err == nil {
		defer func() {
			_ = child.Kill()
			_, _ = child.Wait()
		}()
	}
	return receive(bufio.NewReaderSize(fromChild, 1<<16), onArray, onValues)
}

func receive(in *bufio.Reader, onArray func(Array), onValues func([]float64)) error {
	text := func() string { // a cut pipe shows at the next record
		value, _ := in.ReadString(0)
		return strings.TrimSuffix(value, "\x00")
	}
	piece := make([]float64, 8192)
	for {
		var head struct {
			Kind  byte
			Count int64
		}
		if binary.Read(in, binary.NativeEndian, &head) != nil {
			return errCrashed
		}
		switch head.Kind {
		case 'E':
			return nil
		case 'F':
			message, _, _ := strings.Cut(text(), "\n")
			return errors.New(message)
		case 'A':
			shape := make([]int, min(max(head.Count, 0), 64))
			if head.Count != int64(len(shape)) || readWords(in, shape) != nil {
				return errCrashed
			}
			onArray(Array{Shape: shape, Name: text(), Type: text(), Problem: text(), Note: text()})
		case 'V':
			for left := int(head.Count); left > 0; left -= len(piece) {
				values := piece[:min(left, len(piece))]
				if readWords(in, values) != nil {
					return errCrashed
				}
				onValues(values)
			}
		default:
			return errCrashed
		}
	}
}

func readWords[T int | float64](in io.Reader, words []T) error {
	_, err := io.ReadFull(in, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 8*len(words)))
	return err
}
