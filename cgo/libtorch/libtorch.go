// Package libtorch is the cgo shim over libtorch. It frees nothing by itself and
// must be called from the one thread that called Start: use package torchwrap.
package libtorch

/*
#cgo CXXFLAGS: -std=gnu++20 -O1 -g0 -fopenmp -Wall -Wextra
#cgo asan CXXFLAGS: -DWLNO_ASAN
#cgo LDFLAGS: -fopenmp -ltorch_cpu -lc10
#include <stdlib.h>
#include "shim.h"
*/
import "C"

import (
	"errors"
	"strings"
	"unsafe"

	"github.com/wlno/wlno/cgo/isolated"
)

// Tensor is a handle with the facts that never change about it.
type Tensor struct {
	Handle       unsafe.Pointer
	Kind, Device int
	Shape        []int
	RequiresGrad bool
}

// Call is one operation of ops.cc, or one fused kernel.
type Call struct {
	Name, Text string
	Kernel     unsafe.Pointer
	Tensors    []unsafe.Pointer
	Ints       []int
	Reals      []float64
}

// Run performs the call. The caller frees the results.
func (c Call) Run() ([]Tensor, error) {
	results := make([]C.wlno_tensor, max(C.WLNO_MAX_RESULTS, len(c.Tensors), len(c.Ints)))
	count := C.int(len(results))
	err := failure(C.wlno_call(text(c.Name), text(c.Text), c.Kernel,
		unsafe.SliceData(c.Tensors), C.int(len(c.Tensors)), integers(c.Ints), C.int(len(c.Ints)),
		(*C.double)(unsafe.SliceData(c.Reals)), C.int(len(c.Reals)), &results[0], &count))
	if err != nil {
		return nil, err
	}
	tensors := make([]Tensor, count)
	for n := range tensors {
		tensors[n] = describe(&results[n])
	}
	return tensors, nil
}

// FromHost copies row-major values into a new CPU tensor.
func FromHost(data unsafe.Pointer, kind int, shape []int) (Tensor, error) {
	var result C.wlno_tensor
	err := failure(C.wlno_from_host((*C.char)(data), C.int(kind), integers(shape), C.int(len(shape)), &result))
	return describe(&result), err
}

// ToHost copies a tensor's values out, row-major.
func ToHost(handle, data unsafe.Pointer, bytes int) error {
	return failure(C.wlno_to_host(handle, (*C.char)(data), C.int64_t(bytes)))
}

// Free releases a handle.
func Free(handle unsafe.Pointer) { C.wlno_free(handle) }

// Start makes the calling OS thread the one that runs libtorch.
func Start() { C.wlno_start() }

// OnEngineThread reports whether the calling OS thread has called Start.
func OnEngineThread() bool { return C.wlno_on_engine_thread() != 0 }

// SetGradEnabled turns autograd's recording on or off and returns the old setting.
func SetGradEnabled(enabled bool) bool { return C.wlno_set_grad_enabled(flag(enabled)) != 0 }

// AllowTF32 lets a GPU round the inputs of float32 products to ten bits.
func AllowTF32(allowed bool) { C.wlno_allow_tf32(flag(allowed)) }

// GroupBackends lists which of "gloo" and "nccl" this build has.
func GroupBackends() []string { return strings.Fields(C.GoString(C.wlno_group_backends())) }

// Threads is the number of threads that an operation uses.
func Threads() int { return int(C.wlno_threads()) }

// SetThreads sets that number.
func SetThreads(count int) { C.wlno_set_threads(C.int(count)) }

// StartIdleTeam makes OpenMP's threads spin only briefly, until the calling OS thread ends.
// That must not be the thread that called Start.
func StartIdleTeam() { C.wlno_start_idle_team() }

// BuiltWithCUDA reports whether libtorch's CUDA half is linked.
func BuiltWithCUDA() bool { return C.wlno_built_with_cuda() != 0 }

// CUDADevices counts the usable GPUs.
func CUDADevices() int { return int(C.wlno_cuda_devices()) }

// Version is that of the libtorch headers.
func Version() string { return C.GoString(C.wlno_version()) }

// PickleReader lists the tensors of a .pt file and reads them row-major.
//
// Deprecated: it reads plain dicts alone, and holds the whole file. Package datasets
// opens .pt files without it.
func PickleReader() isolated.Reader { return isolated.Reader{Function: C.wlno_pickle_reader()} }

func describe(t *C.wlno_tensor) Tensor {
	shape := make([]int, t.rank)
	for n := range shape {
		shape[n] = int(t.shape[n])
	}
	return Tensor{Handle: t.handle, Kind: int(t.kind), Device: int(t.device), Shape: shape, RequiresGrad: t.requires_grad != 0}
}

func flag(set bool) C.int {
	if set {
		return 1
	}
	return 0
}

func failure(message *C.char) error {
	if message == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(message))
	return errors.New(C.GoString(message))
}

func text(s string) *C.char { return (*C.char)(unsafe.Pointer(&append([]byte(s), 0)[0])) }

// integers relies on int having 64 bits, as it has wherever libtorch runs.
func integers(values []int) *C.int64_t {
	return (*C.int64_t)(unsafe.Pointer(unsafe.SliceData(values)))
}
