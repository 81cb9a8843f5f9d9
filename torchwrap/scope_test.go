package torchwrap

import (
	"errors"
	"math"
	"runtime"
	"sync"
	"testing"

	"github.com/wlno/wlno/internal/testkit"
)

func TestScopesFreeAllButWhatIsKept(t *testing.T) {
	before := LiveTensors()
	var retained, ended *Tensor
	testkit.Must(t, Run(func() {
		retained = From([]float64{1, 2}, 2).Retain()
		ended = Scoped(func() *Tensor { return retained.Exp().Scale(2).Shift(1) })
		if live := LiveTensors() - before; live != 2 {
			t.Errorf("%d tensors live, not 2", live)
		}
		testkit.Close(t, "kept", Values[float64](ended), []float64{2*math.E + 1, 2*math.E*math.E + 1}, 1e-15)
	}))
	testkit.Refused(t, Run(func() { ended.Exp() }), "freed")
	testkit.Must(t, Run(retained.Free))
	if LiveTensors() != before {
		t.Errorf("%d tensors leaked", LiveTensors()-before)
	}
}

func TestFailuresBecomeErrorsAndLeaveNothingBehind(t *testing.T) {
	before := LiveTensors()
	err := Run(func() {
		NoGrad(func() { Scope(func() { Zeros(Float32, CPU, 2, 3).MatMul(Zeros(Float32, CPU, 4, 5)) }) })
	})
	testkit.Refused(t, err, "matmul", "[2 3] [4 5]")
	if failure := new(*Error); !errors.As(err, failure) || LiveTensors() != before {
		t.Errorf("error %T with %d tensors leaked", err, LiveTensors()-before)
	}
	testkit.Refused(t, Run(func() { Zeros(Float64, CPU, 1<<28, 1<<28) }), "memory")
	testkit.Must(t, Run(func() { // autograd is on again
		x := From([]float64{3}, 1).Variable()
		testkit.Close(t, "gradient", Values[float64](Gradients(x.Mul(x).Sum(), x)[0]), []float64{6}, 0)
	}))
}

func TestOtherPanicsAndGoexitReachTheCaller(t *testing.T) {
	outcome := func(body func()) (cause any, returned bool) {
		var done sync.WaitGroup
		done.Go(func() {
			defer func() { cause = recover() }()
			body()
			returned = true
		})
		done.Wait()
		return cause, returned
	}
	if cause, _ := outcome(func() { _ = Run(func() { panic("bug") }) }); cause == nil {
		t.Error("a bug's panic was swallowed")
	}
	if cause, returned := outcome(func() { _ = Run(runtime.Goexit) }); cause != nil || returned {
		t.Errorf("after Goexit: panic %v, returned %v", cause, returned)
	}
	if cause, _ := outcome(func() { Zeros(Float32, CPU, 1) }); cause == nil {
		t.Error("a tensor was made outside Run")
	}
	testkit.Must(t, Run(func() { Zeros(Float32, CPU, 1) }))
}

func TestComplexGradientAndFFT(t *testing.T) {
	for _, dtype := range []DType{Complex64, Complex128} {
		testkit.Must(t, Run(func() {
			z := From([]complex128{1 + 2i, -3i, 4}, 3).To(dtype, CPU).Variable()
			spectrum := z.FFT(0)
			testkit.Close(t, "sum", Values[float64](spectrum.AsReal())[:2], []float64{5, -1}, 1e-6)
			// By Parseval the energy is 3|z|², whose gradient is 6z.
			gradient := Gradients(spectrum.Mul(spectrum.Conj()).Real().Sum(), z)[0]
			testkit.Close(t, "gradient", Values[float64](gradient.AsReal()), []float64{6, 12, 0, -18, 24, 0}, 1e-6)
		}))
	}
}

func TestAbsentDeviceSaysWhy(t *testing.T) {
	_, err := ParseDevice("cuda:99")
	if BuiltWithCUDA() {
		testkit.Refused(t, err, "cuda:99", "driver")
	} else {
		testkit.Refused(t, err, "cuda:99", "build")
	}
	_, err = NewBackend("cpu", "float64", "plain")
	testkit.Refused(t, err, "plain", "float64", "portable")
}
