// Package torchwrap gives Go libtorch's tensors, autograd and devices.
//
// Go's collector cannot see libtorch's memory, so tensors belong to scopes. Each
// result joins the innermost open scope, which frees it on exit; [Tensor.Keep]
// moves it one scope outward and [Tensor.Retain] out of all of them.
//
// Operations panic with an [*Error], which [Run] returns as an error. They may be
// called only from a function given to Run.
package torchwrap

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/wlno/wlno/cgo/libtorch"
)

// Error is a failed tensor operation.
type Error struct {
	Operation string
	Shapes    [][]int
	Reason    string
}

func (e *Error) Error() string {
	reason := e.Reason
	switch {
	case strings.Contains(reason, "no kernel image is available"):
		reason += "; the GPU is too old or too new for this libtorch, and CUDA 13 needs compute capability 7.5 or more: " +
			"use another GPU or -device cpu, or build with LIBTORCH set to a libtorch for this one"
	case strings.Contains(reason, "CUDA") && strings.Contains(reason, "out of memory"):
		reason += "; lower train.batch_size or model.width, or keep fewer samples on the GPU with data.memory_mib"
	}
	if len(e.Shapes) == 0 {
		return fmt.Sprintf("%s: %s", e.Operation, reason)
	}
	return fmt.Sprintf("%s of tensors %v: %s", e.Operation, e.Shapes, reason)
}

// Grad mode and OpenMP's threads belong to an OS thread, and goroutines move. So
// one locked thread, the engine, does all tensor work and owns the scopes.
var (
	jobs        = make(chan func())
	startEngine = sync.OnceFunc(func() { go engine() })
	scopes      [][]*Tensor
	threads     atomic.Int64 // 0 for the default
	live        atomic.Int64
)

func engine() {
	runtime.LockOSThread()
	// Only runtime.Goexit in a job, as from a test's Fatal, ends the loop.
	defer func() { go engine() }()
	libtorch.Start()
	threads.CompareAndSwap(0, int64(DefaultThreads(1)))
	libtorch.SetThreads(int(threads.Load()))
	go watchCrowding(syscall.Gettid())
	for job := range jobs {
		job()
	}
}

// Run calls body in a new scope and returns the [*Error] that it panicked with, if
// any. It is safe from many goroutines: their bodies take turns, and each
// operation uses every thread. Calls may nest. Body must not wait for another
// goroutine's Run.
func Run(body func()) error {
	if libtorch.OnEngineThread() {
		return catch(body)
	}
	startEngine()
	var (
		err      error
		returned bool
		bug      any
	)
	done := make(chan struct{})
	jobs <- func() {
		defer close(done)
		defer func() {
			if cause := recover(); cause != nil {
				bug = fmt.Sprintf("%v\n\n%s", cause, debug.Stack())
			}
		}()
		err = catch(body)
		returned = true
	}
	<-done
	if bug != nil {
		panic(bug)
	}
	if !returned {
		runtime.Goexit()
	}
	return err
}

func catch(body func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Error:
			err = cause
		default:
			panic(cause)
		}
	}()
	Scope(body)
	return nil
}

// Scope calls body in a new scope, inside a Run.
func Scope(body func()) {
	requireEngine("scope")
	scopes = append(scopes, nil)
	depth := len(scopes)
	defer func() {
		for _, t := range scopes[depth-1] {
			if t.depth == depth {
				t.Free()
			}
		}
		scopes[depth-1] = nil
		scopes = scopes[:depth-1]
	}()
	body()
}

// Scoped frees all that body makes except its result.
func Scoped(body func() *Tensor) (result *Tensor) {
	Scope(func() { result = body().Keep() })
	return result
}

// Keep moves a tensor of the innermost scope to the one around it. Kept out of the
// outermost scope, it is retained.
func (t *Tensor) Keep() *Tensor {
	requireEngine("keep")
	if t.depth == len(scopes) {
		t.join(t.depth - 1)
	}
	return t
}

// Retain takes the tensor out of every scope. It lives until [Tensor.Free].
func (t *Tensor) Retain() *Tensor {
	t.depth = 0
	return t
}

// Free releases the tensor now. A nil or freed tensor is left alone.
func (t *Tensor) Free() {
	if t == nil || t.raw.Handle == nil {
		return
	}
	libtorch.Free(t.raw.Handle)
	t.raw.Handle = nil
	live.Add(-1)
}

// LiveTensors counts the tensors not yet freed.
func LiveTensors() int { return int(live.Load()) }

func (t *Tensor) join(depth int) {
	t.depth = depth
	if depth > 0 {
		scopes[depth-1] = append(scopes[depth-1], t)
	}
}

func adopt(raw libtorch.Tensor) *Tensor {
	t := &Tensor{raw: raw}
	t.join(len(scopes))
	live.Add(1)
	return t
}

func requireEngine(operation string) {
	if !libtorch.OnEngineThread() {
		panic(&Error{Operation: operation, Reason: "called outside torchwrap.Run"})
	}
}

// NoGrad calls body without recording for autograd.
func NoGrad(body func()) {
	requireEngine("no_grad")
	defer libtorch.SetGradEnabled(libtorch.SetGradEnabled(false))
	body()
}

// Recording reports whether autograd is on, as it is outside [NoGrad].
func Recording() bool {
	requireEngine("recording")
	enabled := libtorch.SetGradEnabled(false)
	libtorch.SetGradEnabled(enabled)
	return enabled
}
