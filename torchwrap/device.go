package torchwrap

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/wlno/wlno/cgo/libtorch"
)

// Device is where a tensor lives. The zero value is the CPU.
type Device struct{ offset int } // the shim's device number plus one

// CPU is the host.
var CPU = Device{}

// Meta holds shapes but no values. Like a GPU, it refuses to mix with the CPU.
var Meta = Device{-1}

func (d Device) String() string {
	switch d {
	case CPU:
		return "cpu"
	case Meta:
		return "meta"
	}
	return fmt.Sprintf("cuda:%d", d.offset-1)
}

// ErrUnknownDevice is a name that no machine has, as opposed to a device that is absent.
var ErrUnknownDevice = errors.New("unknown device")

// ParseDevice resolves "auto", "cpu", "cuda" or "cuda:N" to a device that is there.
func ParseDevice(name string) (Device, error) {
	if name == "cpu" || name == "auto" && libtorch.CUDADevices() == 0 {
		return CPU, nil
	}
	index := 0
	if name != "auto" && name != "cuda" {
		digits, ok := strings.CutPrefix(name, "cuda:")
		number, err := strconv.ParseUint(digits, 10, 7)
		if !ok || err != nil {
			return CPU, fmt.Errorf("%w %q: use auto, cpu, cuda or cuda:N", ErrUnknownDevice, name)
		}
		index = int(number)
	}
	switch count := libtorch.CUDADevices(); {
	case !libtorch.BuiltWithCUDA():
		return CPU, fmt.Errorf("device %s is not there: this build links a libtorch without CUDA; "+
			"rebuild with LIBTORCH set to a CUDA libtorch, or use -device cpu", name)
	case count == 0:
		return CPU, fmt.Errorf("device %s is not there: this build has CUDA, but the driver reports no GPU; "+
			"check nvidia-smi and that the job was given a GPU, or use -device cpu", name)
	case index >= count:
		return CPU, fmt.Errorf("device %s is not there: the driver reports cuda:0 to cuda:%d", name, count-1)
	}
	return Device{index + 1}, nil
}

// Devices lists the CPU and every GPU.
func Devices() []Device {
	devices := []Device{CPU}
	for index := range libtorch.CUDADevices() {
		devices = append(devices, Device{index + 1})
	}
	return devices
}

// BuiltWithCUDA reports whether this program links libtorch's CUDA half.
func BuiltWithCUDA() bool { return libtorch.BuiltWithCUDA() }

// Version is libtorch's version.
func Version() string { return libtorch.Version() }
