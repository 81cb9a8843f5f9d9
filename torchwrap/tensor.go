package torchwrap

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/wlno/wlno/cgo/libtorch"
)

// DType is the type of a tensor's elements.
type DType int

// The element types, numbered as in the shim.
const (
	Float32 DType = iota
	Float64
	Complex64
	Complex128
	Int64
)

// Complex is the complex type of the same precision as a real one.
func (d DType) Complex() DType {
	if d == Float32 || d == Complex64 {
		return Complex64
	}
	return Complex128
}

// Bytes is the size of one element.
func (d DType) Bytes() int {
	return map[DType]int{Float32: 4, Float64: 8, Complex64: 8, Complex128: 16, Int64: 8}[d]
}

// Tensor is a libtorch tensor that a scope owns.
type Tensor struct {
	raw       libtorch.Tensor
	depth     int // of the owning scope; 0 when retained
	simulated bool
}

// Shape is a copy of the tensor's sizes.
func (t *Tensor) Shape() []int { return slices.Clone(t.raw.Shape) }

// Size is the length of one axis; -1 is the last.
func (t *Tensor) Size(axis int) int {
	if axis < 0 {
		axis += len(t.raw.Shape)
	}
	return t.raw.Shape[axis]
}

// Len is the number of elements.
func (t *Tensor) Len() int { return product(t.raw.Shape) }

// DType is the type of the elements.
func (t *Tensor) DType() DType { return DType(t.raw.Kind) }

// RequiresGrad reports whether the tensor is a variable, or was computed from one with autograd on.
func (t *Tensor) RequiresGrad() bool { return t.raw.RequiresGrad }

// Device is where the tensor lives.
func (t *Tensor) Device() Device {
	if t.simulated {
		return Simulated
	}
	return Device{t.raw.Device + 1}
}

// Element is a Go type that tensors are copied from and to.
type Element interface {
	float32 | float64 | complex64 | complex128 | int64
}

func dtypeOf[T Element]() DType {
	switch any(*new(T)).(type) {
	case float32:
		return Float32
	case float64:
		return Float64
	case complex64:
		return Complex64
	case complex128:
		return Complex128
	}
	return Int64
}

// From copies row-major values into a CPU tensor.
func From[T Element](values []T, shape ...int) *Tensor {
	requireEngine("from")
	if product(shape) != len(values) {
		panic(&Error{"from", [][]int{shape}, fmt.Sprintf("%d values do not fill the shape", len(values))})
	}
	raw, err := libtorch.FromHost(unsafe.Pointer(unsafe.SliceData(values)), int(dtypeOf[T]()), shape)
	if err != nil {
		panic(&Error{"from", [][]int{shape}, err.Error()})
	}
	return adopt(raw)
}

// Values copies a tensor out, row-major, converted to T.
func Values[T Element](t *Tensor) []T {
	values := make([]T, t.Len())
	Scope(func() {
		host := t.Detach().To(dtypeOf[T](), CPU)
		bytes := len(values) * int(unsafe.Sizeof(*new(T)))
		if err := libtorch.ToHost(host.raw.Handle, unsafe.Pointer(unsafe.SliceData(values)), bytes); err != nil {
			panic(&Error{"values", [][]int{t.Shape()}, err.Error()})
		}
	})
	return values
}

// Item is the value of a tensor with one element.
func (t *Tensor) Item() float64 { return Values[float64](t.Reshape())[0] }

// Zeros makes a tensor of zeros.
func Zeros(dtype DType, device Device, shape ...int) *Tensor {
	zeros := withInts("zeros", append([]int{int(dtype), device.number()}, shape...))
	zeros.simulated = device == Simulated
	return zeros
}

// To converts or moves a tensor; it shares its memory if nothing changes.
func (t *Tensor) To(dtype DType, device Device) *Tensor {
	moved := withInts("to", []int{int(dtype), device.number()}, t)
	if moved.simulated = device == Simulated; device != t.Device() {
		transfers.Add(1)
	}
	return moved
}

// Clone is a contiguous copy.
func (t *Tensor) Clone() *Tensor { return plain("clone", t) }

// Detach shares the values but not the history.
func (t *Tensor) Detach() *Tensor { return plain("detach", t) }

// Variable is a contiguous copy that [Gradients] can differentiate by.
func (t *Tensor) Variable() *Tensor { return plain("variable", t) }

// Assign overwrites the tensor's values, from any device, unseen by autograd.
func (t *Tensor) Assign(values *Tensor) {
	Scope(func() { plain("assign", t, values.To(values.DType(), t.Device())) })
}

// MoveTo keeps the tensor's values in place, a view of the same shape into a larger buffer.
// A variable stays one.
func (t *Tensor) MoveTo(place *Tensor) {
	place.Assign(t.Detach())
	plain("move_to", t, place).Free()
}

// Gradients differentiates a real scalar by each variable, and frees the graph.
func Gradients(loss *Tensor, variables ...*Tensor) []*Tensor {
	return invoke(libtorch.Call{Name: "gradients"}, append([]*Tensor{loss}, variables...)...)
}

func invoke(call libtorch.Call, operands ...*Tensor) []*Tensor {
	requireEngine(call.Name)
	call.Tensors = make([]unsafe.Pointer, 0, len(operands))
	for _, operand := range operands {
		if operand == nil || operand.raw.Handle == nil {
			panic(&Error{Operation: call.Name, Reason: "an operand is nil, or was freed when its scope ended"})
		}
		if operand.Device() != operands[0].Device() {
			panic(&Error{Operation: call.Name, Reason: fmt.Sprintf("its operands are on %v and %v", operands[0].Device(), operand.Device())})
		}
		call.Tensors = append(call.Tensors, operand.raw.Handle)
	}
	raws, err := call.Run()
	if err != nil {
		failure := &Error{Operation: call.Name}
		failure.Reason, _, _ = strings.Cut(err.Error(), "\n")
		for _, operand := range operands {
			failure.Shapes = append(failure.Shapes, operand.Shape())
		}
		panic(failure)
	}
	results := make([]*Tensor, len(raws))
	for n, raw := range raws {
		results[n] = adopt(raw)
		results[n].simulated = len(operands) > 0 && operands[0].simulated
	}
	return results
}

func plain(name string, operands ...*Tensor) *Tensor { return withInts(name, nil, operands...) }

func withInts(name string, ints []int, operands ...*Tensor) *Tensor {
	return invoke(libtorch.Call{Name: name, Ints: ints}, operands...)[0]
}

func withReal(name string, value float64, operands ...*Tensor) *Tensor {
	return invoke(libtorch.Call{Name: name, Reals: []float64{value}}, operands...)[0]
}

func product(shape []int) int {
	count := 1
	for _, size := range shape {
		count *= size
	}
	return count
}
