package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image/gif"
	"math"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

const stepQuickly = "train -overwrite -out run -threads 1 -set model.width=8 -set model.layers=2 -set model.fourier_modes=3 -set train.learning_rate=0.02 -epochs 12 "

// drifting is (trajectory, time, axes…) of waves that travel round each axis, from some frame on.
func drifting(seed uint64, from int, shape ...int) testkit.Array {
	draws := testkit.Normal(seed, 2*shape[0])
	return testkit.Fill(func(at []int) float64 {
		angle := 3*draws[2*at[0]] - 0.3*float64(from+at[1])
		for axis := 2; axis < len(at); axis++ {
			angle += 2 * math.Pi * float64(at[axis]) / float64(shape[axis])
		}
		return (1 + 0.2*draws[2*at[0]+1]) * math.Sin(angle)
	}, shape...)
}

func evenly(count int, start, step float64) testkit.Array {
	return testkit.Fill(func(at []int) float64 { return start + step*float64(at[0]) }, count)
}

func refused(t *testing.T, code int, words, line string, paths ...any) {
	t.Helper()
	args := strings.Fields(line)
	for _, path := range paths {
		args[slices.Index(args, "%s")] = path.(string)
	}
	if got, _, log := wlno(args...); got != code || !strings.Contains(log, words) {
		t.Errorf("%s: exit %d, where %d and %q are due\n%s", line, got, code, words, log)
	}
}

func TestWavesAreLearnedAndRolledOutInOneToThreeAxes(t *testing.T) {
	inScratch(t)
	for axes, sides := range [][]int{{12}, {8, 6}, {6, 6, 8}} {
		shape := func(trajectories, frames int) []int { return append([]int{trajectories, frames}, sides...) }
		flags := fmt.Sprintf("-state u -layout %s -periodic %s -set train.batch_size=6 -data ", "ntxyz"[:3+axes], "x,y,z"[:1+2*axes])
		run(t, stepQuickly+flags+"%s", testkit.NPZ(t, "a.npz", arrays{"u": drifting(1, 0, shape(20, 7)...)}))
		fresh := testkit.HDF5(t, "b.h5", arrays{"u": drifting(2, 0, shape(3, 4)...)})
		run(t, "predict -run run -data %s -steps 10 -out p.h5 -overwrite", fresh)
		got := readArray(t, "p.h5")
		if testkit.Close(t, "ten more frames", got.Values, drifting(2, 4, shape(3, 10)...).Values, 0.1); !slices.Equal(got.Shape, shape(3, 10)) {
			t.Errorf("the prediction is %v", got.Shape)
		}
		// A wave that stands still is off by the chord of the angle that it should have gone.
		score, _ := evaluate(t, "", fresh)
		testkit.Close(t, "persistence", score.Persistence, []float64{2 * math.Sin(0.15), 2 * math.Sin(0.3), 2 * math.Sin(0.45)}, 1e-9)
		testkit.Close(t, "the mean over steps", []float64{score.Mean}, []float64{(score.Steps[0] + score.Steps[1] + score.Steps[2]) / 3}, 1e-12)
		within(t, "the third step's error", score.Steps[2], score.Steps[0], 0.05)
		if testkit.Read(t, "run", "rollout.png"); axes > 0 {
			if animation, err := gif.DecodeAll(bytes.NewReader(testkit.Read(t, "run", "rollout.gif"))); err != nil || len(animation.Image) != 6 {
				t.Errorf("the animation: %v", err)
			}
		}
	}
}

// driven is du = −rate·u + push·map, where the push at a frame acts until the next.
func driven(seed uint64, trajectories, frames, stateFrames int) arrays {
	const points = 10
	push := testkit.Array{Shape: []int{trajectories, frames}, Values: testkit.Normal(seed, trajectories*frames)}
	rate := testkit.Fill(func(at []int) float64 { return 0.3 + 0.2*math.Sin(float64(7*at[0])+float64(seed)) }, trajectories)
	place := testkit.Fill(func(at []int) float64 { return 1 + math.Cos(float64(at[0])) }, points)
	u := testkit.Fill(func(at []int) (value float64) {
		for frame := range at[1] {
			value += push.At(at[0], frame)*place.At(at[2]) - rate.At(at[0])*value
		}
		return value
	}, trajectories, stateFrames, points)
	return arrays{"u": u, "push": push, "rate": rate, "place": place}
}

func TestAForcingAParameterAndAMapDriveTheState(t *testing.T) {
	inScratch(t)
	run(t, stepQuickly+"-data %s -state u -input push,rate,place -layout ntx", testkit.NPZ(t, "a.npz", driven(1, 40, 21, 21)))
	whole := driven(2, 3, 12, 12)
	want := testkit.Fill(func(at []int) float64 { return whole["u"].At(at[0], 4+at[1], at[2]) }, 3, 8, 10)
	run(t, "predict -run run -data %s -steps 8 -out short.npy", testkit.NPZ(t, "b.npz", driven(2, 3, 12, 4)))
	testkit.Close(t, "the state under a longer forcing", readArray(t, "short.npy").Values, want.Values, 0.08)
	refused(t, 1, "must go on as far as the rollout", "predict -run run -steps 9 -out p.npy -data %s", testkit.NPZ(t, "b.npz", driven(2, 3, 12, 4)))

	blank := whole["u"].Map(func(at int, value float64) float64 {
		return map[bool]float64{true: value, false: math.NaN()}[at/10%12 < 4]
	})
	run(t, "predict -run run -data %s -steps 8 -out blank.npy", testkit.NetCDF(t, "c.nc", labelled{
		"u": blank.Along("run time x"), "push": whole["push"].Along("run time"), "rate": whole["rate"].Along("run"), "place": whole["place"].Along("x"),
	}))
	testkit.Close(t, "the state before blank frames", readArray(t, "blank.npy").Values, readArray(t, "short.npy").Values, 0)

	// This forcing starts at the state's last frame.
	state := testkit.NetCDF(t, "d.nc", labelled{
		"u": driven(2, 3, 12, 4)["u"].Along("run time x"), "time": evenly(4, 0, 1).Along("time", "units", "days since 2020-01-01"),
		"rate": whole["rate"].Along("run"), "place": whole["place"].Along("x"),
	})
	forcing := func(start float64) string {
		return testkit.NetCDF(t, "e.nc", labelled{
			"push": testkit.Fill(func(at []int) float64 { return whole["push"].At(at[0], 3+at[1]) }, 3, 9).Along("run time"),
			"time": evenly(9, start, 24).Along("time", "units", "hours since 2020-01-03"),
		})
	}
	run(t, "predict -run run -data %s -data %s -steps 8 -out dated.npy", state, forcing(24))
	testkit.Close(t, "the state under a dated forcing", readArray(t, "dated.npy").Values, readArray(t, "short.npy").Values, 0)
	refused(t, 1, "interpolate it onto the state's times", "predict -run run -steps 8 -out p.npy -data %s -data %s", state, forcing(30))
}

func TestAForcingIsMatchedToOneFrameByItsTimes(t *testing.T) {
	inScratch(t)
	days := func(count int, start, step float64) testkit.Labelled {
		return evenly(count, start, step).Along("time", "units", "days since 2020-01-01")
	}
	content := driven(1, 1, 60, 60)
	u, push := testkit.Array{Shape: []int{60, 10}, Values: content["u"].Values}, testkit.Vector(content["push"].Values...)
	run(t, stepQuickly+"-epochs 1 -data %s -state u -input push -frame-stride 2", testkit.NetCDF(t, "a.nc", labelled{"u": u.Along("time x"), "push": push.Along("time"), "time": days(60, 0, 1)}))
	forcing := func(every int, step float64) string {
		return testkit.NetCDF(t, "f.nc", labelled{"push": testkit.Fill(func(at []int) float64 { return push.Values[every*at[0]] }, 20).Along("time"), "time": days(20, 0, step)})
	}
	five := testkit.NetCDF(t, "b.nc", labelled{"u": testkit.Array{Shape: []int{5, 10}, Values: u.Values[:50]}.Along("time x"), "time": days(5, 0, 1)})
	one := testkit.NetCDF(t, "c.nc", labelled{"u": testkit.Array{Shape: []int{1, 10}, Values: u.Values[40:50]}.Along("time x"), "time": days(1, 4, 0)})
	scalar := testkit.NetCDF(t, "d.nc", labelled{
		"u": testkit.Vector(u.Values[40:50]...).Along("x"), "time": testkit.Array{Values: []float64{4}}.Along("", "units", "days since 2020-01-01"),
	})
	run(t, "predict -run run -data %s -data %s -steps 4 -out want.npy", five, forcing(1, 1))
	for _, state := range []string{five, one, scalar} {
		for every := 1; every <= 2; every++ {
			run(t, "predict -run run -data %s -data %s -steps 4 -out got.npy -overwrite", state, forcing(every, float64(every)))
			testkit.Close(t, fmt.Sprint(state, " with every frame in ", every), readArray(t, "got.npy").Values, readArray(t, "want.npy").Values, 0)
		}
		refused(t, 1, "4 days apart, which does not make the model's time step of 2 days", "predict -run run -steps 4 -out p.npy -data %s -data %s", state, forcing(1, 4))
	}
}

func TestMonthsKeepTheirDatesAndAnEmptyOneIsPassedOver(t *testing.T) {
	inScratch(t)
	day := func(month int) float64 {
		return time.Date(2000, time.Month(1+month), 1, 0, 0, 0, 0, time.UTC).Sub(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).Hours() / 24
	}
	record := func(times func(int) float64) string {
		u := drifting(1, 0, 1, 50, 8).Map(func(at int, value float64) float64 {
			return map[bool]float64{true: math.NaN(), false: value}[at/8 == 45]
		})
		return testkit.NetCDF(t, "a.nc", labelled{
			"u":    testkit.Array{Shape: u.Shape[1:], Values: u.Values}.Along("time x", "_FillValue", math.NaN()),
			"time": testkit.Fill(func(at []int) float64 { return times(at[0]) }, 50).Along("time", "units", "days since 2000-01-01"),
		})
	}
	if result, _ := run(t, stepQuickly+"-epochs 1 -data %s -state u", record(day)); !strings.Contains(result, "1 rollout of 3 steps") {
		t.Error(result)
	}
	if run(t, "predict -run run -data %s -steps 24 -out p.csv", record(day)); !strings.Contains(string(testkit.Read(t, "p.csv")), "\n2006-02-01T00:00:00,") {
		t.Error("the last month is not February 2006")
	}
	refused(t, 1, "28 days apart", "predict -run run -steps 1 -out p.npy -data %s", record(func(n int) float64 { return 28 * float64(n) }))
}

// sea is one record of (time, lat, lon) with an island, at some hours apart.
func sea(t *testing.T, frames int, hours float64) string {
	u := testkit.Fill(func(at []int) float64 {
		if at[1] == 1 && at[2] == 2 {
			return math.NaN()
		}
		return 280 + float64(at[1]) + math.Sin(math.Pi/4*float64(at[2])-0.05*hours*float64(at[0]))
	}, frames, 6, 8)
	return testkit.NetCDF(t, "sea.nc", labelled{
		"sst": u.Along("time lat lon", "units", "K"), "lat": evenly(6, 50, -1).Along("lat"), "lon": evenly(8, 0, 45).Along("lon"),
		"time": evenly(frames, 100, hours).Along("time", "units", "hours since 2000-01-01"),
	})
}

func TestOneRecordIsForecastWithItsDatesAndItsLand(t *testing.T) {
	inScratch(t)
	_, log := run(t, stepQuickly+"-data %s -state sst -frame-stride 2 -given-frames 2", sea(t, 300, 3))
	if !strings.Contains(log, "validation: frames 240 to 268") || !strings.Contains(log, "a step is 6 hour") {
		t.Error(log)
	}
	run(t, "predict -run run -data %s -steps 5 -out a.nc", sea(t, 13, 2))
	run(t, "predict -run run -data %s -steps 5 -out b.nc", sea(t, 5, 6))
	got := readArray(t, "a.nc")
	testkit.CloseWithGaps(t, "from frames that are closer", got.Values, readArray(t, "b.nc").Values, 1e-12)
	within(t, "the last frame", got.At(4, 3, 1)-283-math.Sin(math.Pi/4-0.05*54), -0.1, 0.1)
	if !math.IsNaN(got.At(4, 1, 2)) || !slices.Equal(got.Shape, []int{5, 6, 8}) {
		t.Errorf("the forecast is %v, with %g on land", got.Shape, got.At(4, 1, 2))
	}
	found, err := arrayfile.Open("a.nc")
	testkit.Must(t, err)
	times := found[slices.IndexFunc(found, func(a arrayfile.Array) bool { return a.Name == "time" })]
	if hours, _ := times.Read(times.Whole()); !slices.Equal(hours, []float64{130, 136, 142, 148, 154}) || times.Units != "hours since 2000-01-01" {
		t.Errorf("the times are %v %s", hours, times.Units)
	}
	run(t, "predict -run run -data a.nc -state prediction -steps 2 -out later.nc")
	run(t, "predict -run run -data %s -steps 7 -out seven.nc", sea(t, 5, 6))
	testkit.CloseWithGaps(t, "going on from a forecast", readArray(t, "later.nc").Values, readArray(t, "seven.nc").Values[5*48:], 1e-8)
	refused(t, 1, "does not make the model's time step of 6", "evaluate -run run -data %s", sea(t, 30, 4))
	refused(t, 1, "sees 2 frames", "predict -run run -steps 1 -out c.nc -data %s", sea(t, 3, 2))
}

func TestABlowUpNamesItsStepAndKeepsTheFramesBefore(t *testing.T) {
	inScratch(t)
	// It rises by 1 a step from 0 to 6, so it leaves ten times that range after some 60 steps.
	rising := testkit.Fill(func(at []int) float64 { return float64(at[1]) + 0.01*math.Sin(float64(at[0]+at[2])) }, 12, 7, 8)
	run(t, stepQuickly+"-data %s -state u -layout ntx -set model.head=tanh", testkit.NPZ(t, "a.npz", arrays{"u": rising}))
	code, _, log := wlno("predict", "-run", "run", "-data", testkit.NPZ(t, "b.npz", arrays{"u": rising}), "-steps", "200000", "-samples", "2", "-out", "p.nc")
	var trajectory, step int
	_, after, _ := strings.Cut(log, "the rollout of trajectory ")
	if _, err := fmt.Sscanf(after, "%d blew up at step %d", &trajectory, &step); code != 1 || err != nil || !strings.Contains(log, "do not trust the rollout") {
		t.Fatalf("exit %d\n%s", code, log)
	}
	late := rising.Map(func(at int, value float64) float64 { return value + 9*float64(at/56/11) - 6*float64(1-at/56/11) })
	if _, log := run(t, "predict -run run -steps 20 -out late.nc -data %s", testkit.NPZ(t, "c.npz", arrays{"u": late})); !strings.Contains(log, "at step 1 of trajectory 11") {
		t.Error(log)
	}
	got := readArray(t, "p.nc")
	within(t, "the last frame that is kept", got.At(trajectory, step-2, 0), 60, 66.3)
	if !math.IsNaN(got.At(trajectory, step-1, 0)) || !math.IsNaN(got.At(1, 199_999, 7)) || math.IsNaN(got.At(1, 0, 0)) {
		t.Error("the frames after the blow-up are not NaN")
	}
}

func TestALongRolloutStreamsToItsFile(t *testing.T) {
	inScratch(t)
	path := testkit.HDF5(t, "a.h5", arrays{"u": drifting(1, 0, 12, 7, 256), "v": drifting(1, 5, 12, 7, 256)})
	run(t, stepQuickly+"-data %s -state u,v -layout ntx -periodic x -set model.layers=1 -epochs 1 -set train.learning_rate=1e-9 -set train.conserve=all", path)
	run(t, "predict -run run -data %s -samples 2 -steps 3 -out few.h5", path)
	peak := func(steps, out string) int64 {
		state, _ := under(t, "exec", "predict", "-threads", "1", "-run", "run", "-data", path, "-samples", "2", "-steps", steps, "-out", out)
		return state.SysUsage().(*syscall.Rusage).Maxrss >> 10
	}
	// 12,000 more steps are 100 MB.
	if few, many := peak("3000", "p.nc"), peak("15000", "p.h5"); many > few+40 {
		t.Errorf("%d MiB for 3,000 steps, and %d MiB for 15,000", few, many)
	}
	long := readArray(t, "p.nc")
	testkit.Close(t, "the second trajectory's start", long.Values[3000*512:][:3*512], readArray(t, "few.h5").Values[3*512:], 1e-6)
}

func TestTrajectoriesThatCannotBeReadForSureAreRefused(t *testing.T) {
	inScratch(t)
	content := driven(1, 12, 7, 7)
	content["short"], content["t"] = driven(1, 12, 6, 6)["push"], testkit.Vector(0, 1, 2, 3, 5, 6, 7)
	content["holed"] = content["u"].Map(func(at int, value float64) float64 {
		return map[bool]float64{true: math.NaN(), false: value}[at == 235]
	})
	path := testkit.NPZ(t, "a.npz", content)
	for flags, words := range map[string]string{
		"-state u":                                    "could be ntx or txy",
		"-state u -layout ntx -input u":               "named twice",
		"-state u -layout ntx -target u":              "exclude each other",
		"-state u -layout ntx -input short":           "does not fit",
		"-state u -layout ntx,nt -input short":        "need the same times",
		"-state u -layout nxy":                        "has no axis of time",
		"-state push -layout nt":                      "no axis in space",
		"-state u -layout ntx -axes t":                "time goes from 3 to 5",
		"-state holed -layout ntx":                    "frame 2 of trajectory 3",
		"-state u -layout ntx -set train.unroll=7":    "runs of 8 frames",
		"-state u -layout ntx -set data.horizon=7":    "a rollout needs 8 frames",
		"-state u -layout ntx -set train.conserve=w":  "not a field of the state",
		"-input u -target u -set train.noise=0.1":     "name its fields with -state",
		"-input u -target u -frame-stride 2":          "is for the frames of -state",
		"-state u -layout txy -set data.shuffle=true": "cannot be shuffled",
	} {
		refused(t, 1, words, "train -data %s "+flags, path)
	}
	run(t, stepQuickly+"-data %s -state u -layout ntx -epochs 1", path)
	refused(t, 2, "say how far with -steps", "predict -run run -out p.h5 -data %s", path)
	refused(t, 1, "7 steps after 1 given frames need 8", "evaluate -run run -steps 7 -data %s", path)
	refused(t, 1, "give -layout", "predict -run run -steps 1 -out p.h5 -data %s", testkit.NPZ(t, "b.npz", arrays{"u": testkit.Counting(3, 10)}))
	refused(t, 1, "give -layout", "predict -run run -steps 1 -out p.h5 -data %s", testkit.NPZ(t, "b.npz", arrays{"u": testkit.Counting(3, 10, 7)}))
}

func TestFilesOfAnyLengthsAndOrdersGiveTheSameFrames(t *testing.T) {
	inScratch(t)
	whole := drifting(1, 0, 12, 9, 10)
	run(t, stepQuickly+"-data %s -state u -layout ntx -periodic x", testkit.NPZ(t, "a.npz", arrays{"u": whole}))
	want, _ := evaluate(t, "-steps 4", testkit.NPZ(t, "a.npz", arrays{"u": whole}))
	groups := arrays{}
	for n := range 12 {
		groups[fmt.Sprint("run", n, "/u")] = testkit.Fill(func(at []int) float64 { return whole.At(n, at[1], at[0]) }, 10, 5+n%4)
	}
	path := testkit.HDF5(t, "b.h5", groups)
	got, _ := evaluate(t, "-state */u -layout xt", path)
	testkit.Close(t, "the errors", got.Steps, want.Steps, 1e-12)
	fine, _ := evaluate(t, "-steps 4", testkit.NPZ(t, "c.npz", arrays{"u": drifting(1, 0, 12, 9, 25)}))
	testkit.Close(t, "the errors on a finer grid", fine.Steps, want.Steps, 0.02)
	if _, log := run(t, stepQuickly+"-data %s -state */u -layout xt -epochs 1", path); !strings.Contains(log, "on 53 runs of 2 frames") {
		t.Error(log)
	}
}

func TestSeveralProcessesStepAsOne(t *testing.T) {
	inScratch(t)
	args := strings.Fields(stepQuickly + "-epochs 2 -state u -input push -layout ntx -set precision=float64 -set train.unroll=2 -set train.noise=0.1 -set train.batch_size=7 -data")
	args = append(args, testkit.NPZ(t, "a.npz", driven(1, 30, 5, 5)))
	succeed(t, append(args, "-out", "one")...)
	together(t, 2, append(args, "-out", "two")...)
	closeCheckpoints(t, "two", "one")
}

func TestKuramotoSivashinskyFromNothingAndFromItsFile(t *testing.T) {
	inScratch(t)
	run(t, "train -problem kuramoto-sivashinsky -samples 2 -epochs 4 -threads 1 -out run")
	run(t, "generate -problem kuramoto-sivashinsky -samples 2 -out ks.h5")
	run(t, "train -problem kuramoto-sivashinsky -data ks.h5 -epochs 4 -threads 1 -out read")
	metrics, err := train.ReadMetrics("read")
	testkit.Must(t, err)
	var score surrogate.Score
	testkit.Must(t, json.Unmarshal([]byte(succeed(t, "evaluate", "-run", "run", "-data", "ks.h5", "-json")), &score))
	testkit.Close(t, "the first steps", score.Steps[:10], metrics.Test.Steps[:10], 1e-3)
	within(t, "the first step's error", score.Steps[0], 0, score.Persistence[0]/2)
	run(t, "bench -problem kuramoto-sivashinsky -steps 1 -threads 1")
}
