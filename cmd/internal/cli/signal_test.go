package cli

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

// The oscillator rings at 4 cycles a second, which die away at a rate of 5.
const ringing, dying, interval = 4, 5, 0.02

// oscillator is one record of noise, and of a linear oscillator's answer about a level of 3.
func oscillator(seed uint64, points int) arrays {
	f, u, times := testkit.Normal(seed, points), make([]float64, points), make([]float64, points)
	radius, previous, earlier := math.Exp(-dying*interval), 0.0, 0.0
	for n := range u {
		previous, earlier = 2*radius*math.Cos(2*math.Pi*ringing*interval)*previous-radius*radius*earlier+f[n], previous
		u[n], times[n] = 3+previous, 100+interval*float64(n)
	}
	return arrays{"f": testkit.Vector(f...), "u": testkit.Vector(u...), "t": testkit.Vector(times...)}
}

const onARecord = quickly + "-data %s -input f -target u -layout t -set data.window=120 -set data.warm_up=60 "

func TestOneRecordTrainsPredictsAnyLengthAndShowsItsPoles(t *testing.T) {
	inScratch(t)
	_, log := run(t, onARecord+"-axes t", testkit.NPZ(t, "a.npz", oscillator(1, 3000)))
	for _, words := range []string{"preset best", "causal along t", "validation: points 2400 to 2699", "test: points 2700 to 2999"} {
		if !strings.Contains(log, words) {
			t.Errorf("no %q in\n%s", words, log)
		}
	}
	within(t, "the test error", testError(t), 0, 0.03)
	metrics, err := train.ReadMetrics("run")
	if testkit.Must(t, err); len(metrics.Modes) != 1 || !strings.Contains(string(testkit.Read(t, "run", "poles.csv")), fmt.Sprintf("mode,%.6g,", metrics.Modes[0].Frequency)) {
		t.Fatalf("the modes are %v", metrics.Modes)
	}
	within(t, "the frequency", metrics.Modes[0].Frequency, 0.98*ringing, 1.02*ringing)
	within(t, "the decay rate", metrics.Modes[0].DecayRate, 0.9*dying, 1.1*dying)

	// This is too long for the operator to take at once.
	long := oscillator(2, 600_000)
	run(t, "predict -run run -data %s -out p.h5", testkit.NPZ(t, "b.npz", long))
	whole := readArray(t, "p.h5")
	if !slices.Equal(whole.Shape, []int{600_000}) {
		t.Fatalf("the prediction is %v", whole.Shape)
	}
	testkit.Close(t, "a long prediction", whole.Values[60:], long["u"].Values[60:], 0.03)

	model, err := surrogate.Load("run", surrogate.LoadOptions{})
	testkit.Must(t, err)
	defer model.Close()
	stream, err := model.Stream()
	testkit.Must(t, err)
	defer stream.Close()
	var fed []float64
	for _, points := range []int{1, 1, 7, 300, 1, 530_000} {
		for _, bad := range []float64{math.NaN(), math.Inf(1), 1e300} {
			if _, err := stream.Feed([]float64{bad}); err == nil {
				t.Errorf("%g is taken", bad)
			}
		}
		piece, err := stream.Feed(long["f"].Values[len(fed):][:points])
		testkit.Must(t, err)
		fed = append(fed, piece...)
	}
	testkit.Close(t, "the first pieces", fed[:310], whole.Values[:310], 1e-5)
	testkit.Close(t, "all pieces", fed, whole.Values[:len(fed)], 1e-5)
}

func TestAModelThatIsNotCausalSlidesAlongARecord(t *testing.T) {
	inScratch(t)
	run(t, onARecord+"-model fno", testkit.NPZ(t, "a.npz", oscillator(1, 3000)))
	score, _ := evaluate(t, "", testkit.NPZ(t, "b.npz", oscillator(2, 1001)))
	within(t, "the error on a new record", score.Mean, 0, 0.1)
	if code, _, log := wlno("predict", "-run", "run", "-data", testkit.NPZ(t, "c.npz", oscillator(2, 100)), "-out", "p.h5"); code != 1 || !strings.Contains(log, "whole window of 120") {
		t.Errorf("exit %d\n%s", code, log)
	}
}

func TestARecordWithAnAxisInSpaceStreamsAsItLoads(t *testing.T) {
	inScratch(t)
	content := arrays{"f": {Shape: []int{6, 40_000}, Values: testkit.Normal(1, 240_000)}}
	content["u"] = testkit.Fill(func(at []int) float64 {
		if at[0] == 2 {
			return math.NaN()
		}
		return content["f"].At(at[0], max(at[1]-2, 0))
	}, 6, 40_000)
	for _, storage := range []string{"", "-set data.memory_mib=1"} {
		_, log := run(t, quickly+"-data %s -input f -target u -layout xt -stride 1,2 -epochs 1 -set data.window=16 "+storage, testkit.NPZ(t, "a.npz", content))
		if within(t, "the test error", testError(t), 0, 0.05); strings.Contains(log, "streamed") != (storage != "") {
			t.Error(log)
		}
	}
}

func TestFaultyRecordsAreRefused(t *testing.T) {
	inScratch(t)
	changed := func(name string, change func(int, float64) float64) arrays {
		content := oscillator(1, 1000)
		content[name] = content[name].Map(change)
		return content
	}
	for words, c := range map[string]struct {
		content arrays
		flags   string
	}{
		"after point 499":         {changed("t", func(n int, time float64) float64 { return time + float64(n/500) }), "-axes t"},
		"must run forwards":       {changed("t", func(_ int, time float64) float64 { return -time }), "-axes t"},
		"point 700 of the record": {changed("u", func(n int, u float64) float64 { return map[bool]float64{true: math.NaN(), false: u}[n == 700] }), ""},
		"does not hold windows":   {oscillator(1, 1000), "-set data.window=900"},
		"neither shuffled":        {oscillator(1, 1000), "-set data.shuffle=true"},
		"before their causes":     {oscillator(1, 1000), "-set train.symmetries=flip_1"},
		"would see the future":    {oscillator(1, 1000), "-set model.norm=instance"},
	} {
		args := append([]string{"train", "-data", testkit.NPZ(t, "a.npz", c.content)}, strings.Fields("-input f -target u -layout t "+c.flags)...)
		if code, _, log := wlno(args...); code != 1 || !strings.Contains(log, words) {
			t.Errorf("%q: exit %d\n%s", words, code, log)
		}
	}
}

func TestTheDefaultPresetFollowsTheJob(t *testing.T) {
	inScratch(t)
	for flags, words := range map[string]string{
		"-input f2 -target f2u":                        "this is the paper's model; -preset best",
		"-input f2 -target f2u -preset best":           "have Fourier modes alone, which makes the model an FNO",
		"-input f -target u":                           "preset best, the blocks have Fourier modes alone",
		"-input f -target u -layout nt":                "recurrent poles alone, and the model is causal along t",
		"-input f -target u -layout nt -periodic t":    "Fourier modes alone",
		"-input f -target u -layout nt -preset paper ": "training wlno",
	} {
		content, plane := screened(16), screened(6, 8)
		content["f2"], content["f2u"] = plane["f"], plane["u"]
		_, log := run(t, quickly+"-epochs 1 -data %s "+flags, testkit.NPZ(t, "a.npz", content))
		if !strings.Contains(log, words) || strings.Contains(flags, "paper") && strings.Contains(log, "best") {
			t.Errorf("%s:\n%s", flags, log)
		}
	}
}

func TestARecordsPredictionSuitsEachFormatAndOtherDates(t *testing.T) {
	inScratch(t)
	dated := func(name, units string, step float64) string {
		content := oscillator(1, 1000)
		return testkit.NetCDF(t, name, labelled{
			"f": content["f"].Along("time"), "u": content["u"].Along("time"),
			"time": content["t"].Map(func(n int, _ float64) float64 { return step * float64(n) }).Along("time", "units", units),
		})
	}
	hourly := dated("a.nc", "hours since 2020-01-01", 1)
	run(t, quickly+"-data %s -input f -target u -epochs 1", hourly)
	want, _ := evaluate(t, "", hourly)
	got, _ := evaluate(t, "", dated("b.nc", "minutes since 2024-03-01", 60))
	testkit.Close(t, "the error in other units", []float64{got.Mean}, []float64{want.Mean}, 1e-12)
	if run(t, "predict -run run -data %s -out p.npy", hourly); !strings.Contains(string(testkit.Read(t, "p.npy")), "'shape': (1000,)") {
		t.Error("NumPy's shape is not a tuple")
	}
	if run(t, "predict -run run -data %s -out p.mat", hourly); !slices.Equal(readArray(t, "p.mat").Shape, []int{1000, 1}) {
		t.Error("MATLAB's array is not a column")
	}
	_, log := run(t, "train -init run -out next -epochs 1 -threads 1 -data %s", dated("c.nc", "hours since 2020-01-01", 2))
	if !strings.Contains(log, "trained on times 1 apart, and these are 2 apart") || !strings.Contains(log, "windows of 100 points, of which the first 50") {
		t.Error(log)
	}
}

func TestUnusedTimesGetAWarning(t *testing.T) {
	inScratch(t)
	content := oscillator(1, 1000)
	content["f"] = testkit.Fill(func(at []int) float64 { return content["f"].Values[at[0]] * float64(1+at[1]) }, 1000, 2)
	path := testkit.NPZ(t, "a.npz", content)
	if _, log := run(t, quickly+"-data %s -input f -target u -layout tc -epochs 1", path); !strings.Contains(log, "name it with -axes") {
		t.Error(log)
	}
	if code, _, log := wlno("evaluate", "-run", "run", "-data", path, "-axes", "t"); code != 1 || !strings.Contains(log, "trained without coordinates") {
		t.Errorf("exit %d\n%s", code, log)
	}
}
