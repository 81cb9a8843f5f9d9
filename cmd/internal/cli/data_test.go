package cli

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

type labelled = map[string]testkit.Labelled

const quickly = "train -overwrite -out run -threads 1 -set model.width=8 -set model.layers=2 -epochs 20 -set train.batch_size=4 "

// run takes a line of flags with a %s for each path, and gives the result and the log.
func run(t *testing.T, line string, paths ...any) (stdout, log string) {
	t.Helper()
	args := strings.Fields(line)
	for n := range args {
		if args[n] == "%s" {
			args[n], paths = paths[0].(string), paths[1:]
		}
	}
	code, stdout, log := wlno(args...)
	if code != 0 {
		t.Fatalf("%q: exit %d\n%s", args, code, log)
	}
	return stdout, log
}

func evaluate(t *testing.T, flags string, paths ...any) (score surrogate.Score, log string) {
	t.Helper()
	stdout, log := run(t, "evaluate -run run -json -data %s "+flags, paths...)
	testkit.Must(t, json.Unmarshal([]byte(stdout), &score))
	return score, log
}

func testError(t *testing.T) float64 {
	metrics, err := train.ReadMetrics("run")
	testkit.Must(t, err)
	return metrics.Test.Mean
}

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, not from %g to %g", what, got, low, high)
	}
}

// ocean has land in one corner, and latitudes that fall.
func ocean(samples, rows, columns int) arrays {
	content := simulations(samples, rows, columns)
	for _, name := range []string{"k", "source", "u"} {
		content[name] = content[name].Map(func(at int, value float64) float64 {
			if x, y := content["x"].Values[at/columns%rows], content["y"].Values[at%columns]; x < 0.3 && y < 0.4 {
				return math.NaN()
			}
			return value
		})
	}
	content["x"] = content["x"].Flip(0)
	return content
}

func TestAnOceanIsPredictedAsItsFileLies(t *testing.T) {
	inScratch(t)
	filled := func(a testkit.Array, dimensions string) testkit.Labelled {
		return a.Map(func(_ int, value float64) float64 {
			return map[bool]float64{true: 1e20, false: value}[math.IsNaN(value)]
		}).Along(dimensions, "_FillValue", 1e20, "units", "K")
	}
	o := ocean(60, 9, 7)
	stdout, _ := run(t, quickly+"-data %s -input k,source -target u", testkit.NetCDF(t, "a.nc", labelled{
		"k": filled(o["k"], "time lat lon"), "source": filled(o["source"], "time lat lon"), "u": filled(o["u"], "time lat lon"), "lat": o["x"].Along("lat"), "lon": o["y"].Along("lon"),
	}))
	if !strings.Contains(stdout, "  u: ") || !strings.Contains(stdout, "training mean gives") {
		t.Errorf("printed %s", stdout)
	}
	// Finer, with rising latitudes, with its axes in another order, and with its inputs named the other way round.
	o = ocean(4, 17, 13)
	turned := func(name string) testkit.Array { return o[name].Flip(1).Permute(0, 2, 1) }
	path := testkit.NetCDF(t, "b.nc", labelled{
		"k": filled(turned("k"), "time lon lat"), "source": filled(turned("source"), "time lon lat"),
		"lat": o["x"].Flip(0).Along("lat"), "lon": o["y"].Along("lon"), "time": testkit.Vector(3, 4, 5, 6).Along("time", "units", "days since 2000-01-01"),
	})
	for _, out := range []string{"p.nc", "p.npy"} {
		if _, log := run(t, "predict -run run -data %s -input source,k -out "+out, path); strings.Contains(log, "warning") {
			t.Error(log)
		}
		testkit.CloseWithGaps(t, out, readArray(t, out).Values, turned("u").Values, 0.05)
	}
	run(t, "predict -run run -data %s -out p.csv", path)
	if rows := strings.Split(string(testkit.Read(t, "p.csv")), "\n"); rows[0] != "time,lon,lat,prediction" || !strings.HasPrefix(rows[2], "2000-01-04T00:00:00,0,0.0625,0.") || rows[17] != "2000-01-04T00:00:00,0,1," {
		t.Errorf("wrote %q", rows[:18])
	}
	if stdout, _ := run(t, "inspect p.nc"); !strings.Contains(stdout, " K, 100 missing, along (time, lon, lat)") {
		t.Errorf("inspect printed %s", stdout)
	}
}

func TestOneFieldGivesOnePredictionAndFarInputsAWarning(t *testing.T) {
	inScratch(t)
	s := simulations(40, 9, 7)
	run(t, quickly+"-data %s -input k,source -target u", testkit.NPZ(t, "a.npz", s))
	one := func(name string, factor float64) testkit.Array {
		return testkit.Array{Shape: []int{9, 7}, Values: s[name].Values[:63]}.Map(func(_ int, value float64) float64 { return factor * value })
	}
	_, log := run(t, "predict -run run -data %s -out p.npy", testkit.NPZ(t, "b.npz", arrays{"k": one("k", 1), "source": one("source", 1)}))
	got := readArray(t, "p.npy")
	if testkit.Close(t, "prediction", got.Values, one("u", 1).Values, 0.05); !slices.Equal(got.Shape, []int{9, 7}) || strings.Contains(log, "warning") {
		t.Errorf("shape %v\n%s", got.Shape, log)
	}
	if _, log := run(t, "predict -run run -data %s -out q.npy", testkit.NPZ(t, "b.npz", arrays{"k": one("k", 1000), "source": one("source", 1)})); strings.Count(log, "far outside") != 1 {
		t.Error(log)
	}
}

func TestAWholeTargetNeverLeaksIntoTheInput(t *testing.T) {
	inScratch(t)
	noise := testkit.Array{Shape: []int{40, 6, 8}, Values: testkit.Normal(1, 40*48)}
	_, log := run(t, quickly+"-data %s -input u,k -target u -layout ntx,n -target-layout ntx", testkit.NPZ(t, "a.npz", arrays{"u": noise, "k": testkit.Counting(40)}))
	if within(t, "the error on white noise", testError(t), 0.95, 1.1); !strings.Contains(log, "no better") {
		t.Error(log)
	}
}

func TestATrajectoryOnTwiceTheFrames(t *testing.T) {
	inScratch(t)
	phases := testkit.Normal(1, 60)
	decay := func(frames int) string {
		return testkit.NPZ(t, "a.npz", arrays{"t": unitAxis(frames), "x": unitAxis(12), "u": testkit.Fill(func(i []int) float64 {
			return math.Exp(-float64(i[1])/float64(frames-1)) * math.Sin(float64(i[2])/2+phases[i[0]])
		}, 60, frames, 12)})
	}
	run(t, quickly+"-data %s -input u -target u -axes t,x -epochs 60", decay(6))
	coarse, _ := evaluate(t, "", decay(6))
	fine, _ := evaluate(t, "", decay(12))
	within(t, "the ratio of errors", fine.Mean/coarse.Mean, 0.5, 1.3)
}

func TestAWaveAtTheGridsLimitIsKeptOrWarnedOf(t *testing.T) {
	inScratch(t)
	phases := testkit.Normal(1, 40)
	wave := func(points int) string {
		f := testkit.Fill(func(i []int) float64 {
			return math.Sin(2*math.Pi*float64(4*i[1]+i[2])/float64(points) + 2*phases[i[0]])
		}, 40, points, points)
		return testkit.NPZ(t, "a.npz", arrays{"f": f, "u": f.Map(func(_ int, value float64) float64 { return 2 * value })})
	}
	run(t, quickly+"-data %s -input f -target u -model FNO", wave(9))
	if score, log := evaluate(t, "", wave(18)); score.Mean < 0.2 || !strings.Contains(log, "interpolation loses") {
		t.Errorf("the error is %g\n%s", score.Mean, log)
	}
	score, _ := evaluate(t, "-periodic x,y", wave(18))
	within(t, "the error with -periodic", score.Mean, 0, 0.05)
	run(t, quickly+"-data %s -input f -target u -model fno -periodic x,y", wave(9))
	score, log := evaluate(t, "", wave(20))
	if within(t, "a periodic model's error", score.Mean, 0, 0.05); strings.Contains(log, "warning") {
		t.Error(log)
	}
}

func TestInitTakesTheModelsArchitecture(t *testing.T) {
	inScratch(t)
	path := testkit.NPZ(t, "a.npz", simulations(40, 9, 7))
	run(t, quickly+"-data %s -input k,source -target u", path)
	before := testError(t)
	testkit.Move(t, "run", "first")
	run(t, "train -init first -data %s -out run -epochs 1 -set train.learning_rate=1e-5", path)
	within(t, "the ratio of errors", testError(t)/before, 0.8, 1.1)
	run(t, "train -resume -out run -epochs 2")
}

func TestATableKeepsAUsersFiles(t *testing.T) {
	inScratch(t)
	testkit.Must(t, os.WriteFile("table.csv", []byte("mine"), 0o666))
	if code, _, log := wlno("table", "-out", ".", "-problems", "Diffusion"); code != 1 || !strings.Contains(log, "table.csv") {
		t.Errorf("exit %d\n%s", code, log)
	}
}

// Each of these files gave a refusal in wlno 0.1, or a number far outside these bounds. They allow
// for another CPU's rounding, which moves so short a run's error by up to half.
func TestKnownFaults(t *testing.T) {
	cases := testkit.Shared(t, "cases")
	inScratch(t)
	file := func(name string) string { return filepath.Join(cases, name) }
	for _, c := range []struct {
		data, flags, later string
		low, high          float64
	}{
		{"control.npz", "", "", 0.07, 0.18}, {"weak_sample.npz", "", "", 0.07, 0.18}, {"zero_sample.npz", "", "", 0.07, 0.18},
		{"classic.nc", "", "", 0.07, 0.18}, {"nan_land.npz", "", "", 0.08, 0.25}, {"fill.nc", "", "", 0.008, 0.025},
		{"part*.npz", "", "", 0.08, 0.2}, {"static_map.npz", "-input z", "", 0.07, 0.2},
		{"lat_down.nc", "-axes lat,lon", "lat_up.nc", 0.05, 0.12}, {"walls16.npz", "-axes x,y", "walls32.npz", 0.05, 0.12},
		{"walls32.npz", "-stride 3", "walls32.npz", 0.05, 0.12}, {"wave15.npz", "-model fno -periodic x,y", "wave30.npz", 0, 0.05},
	} {
		run(t, quickly+"-data %s -input f -target u "+c.flags, file(c.data))
		got := testError(t)
		if c.later != "" {
			score, _ := evaluate(t, "", file(c.later))
			got = score.Mean
		}
		within(t, fmt.Sprint("the error of ", c), got, c.low, c.high)
	}
	run(t, quickly+"-data %s -input f -target u", file("packed.nc"))
	run(t, "predict -run run -data %s -out p.h5", file("packed_new.nc"))
	values := readArray(t, "p.h5").Values
	testkit.Close(t, "unpacked predictions", []float64{slices.Min(values), slices.Max(values)}, []float64{271.5, 288.3}, 0.01)
	if _, log := run(t, quickly+"-data %s -input */data -target */data", file("groups.h5")); !strings.Contains(log, "30 samples, 11 along t, 16 along x") {
		t.Error(log)
	}
	if code, _, log := wlno("train", "-data", file("movie.npz"), "-input", "u", "-target", "u"); code != 1 || !strings.Contains(log, "could be") {
		t.Errorf("exit %d\n%s", code, log)
	}
	if _, log := run(t, quickly+"-data %s -input f -target u", file("one_d.npz")); !strings.Contains(log, "60 samples, 256 along x") {
		t.Error(log)
	}
	within(t, "the error in one axis", testError(t), 0, 0.5)
}
