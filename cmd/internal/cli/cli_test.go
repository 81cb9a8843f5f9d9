package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

type arrays = map[string]testkit.Array

// The test binary doubles as the program, for tests that need a process of its own.
func TestMain(m *testing.M) {
	if os.Getenv("TEST_AS_WLNO") != "" {
		Main(os.Args[1:])
	}
	os.Exit(m.Run())
}

func process(t *testing.T, args ...string) (*exec.Cmd, *bytes.Buffer) {
	self, err := os.Executable()
	testkit.Must(t, err)
	command, stderr := exec.CommandContext(t.Context(), self, args...), &bytes.Buffer{}
	command.Env, command.Stderr = append(os.Environ(), "TEST_AS_WLNO=1"), stderr
	return command, stderr
}

func wlno(args ...string) (code int, stdout, stderr string) {
	var out, log bytes.Buffer
	code = Run(context.Background(), args, &out, &log)
	return code, out.String(), log.String()
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	code, stdout, stderr := wlno(args...)
	if code != 0 {
		t.Fatalf("%q: exit %d\n%s", args, code, stderr)
	}
	return stdout
}

// inScratch moves to an empty folder with its own cache.
func inScratch(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
}

func simulations(samples, rows, columns int) arrays {
	draws := testkit.Normal(9, 2*samples)
	field := func(value func(k, source float64) float64) testkit.Array {
		return testkit.Fill(func(i []int) float64 {
			x, y := float64(i[1])/float64(rows-1), float64(i[2])/float64(columns-1)
			return value(3+math.Sin(3*x+draws[2*i[0]]), 2+math.Cos(2*y+draws[2*i[0]+1]))
		}, samples, rows, columns)
	}
	return arrays{
		"k": field(func(k, _ float64) float64 { return k }), "source": field(func(_, s float64) float64 { return s }),
		"u": field(func(k, s float64) float64 { return s / k }),
		"x": unitAxis(rows), "y": unitAxis(columns),
	}
}

func unitAxis(points int) testkit.Array {
	return testkit.Fill(func(i []int) float64 { return float64(i[0]) / float64(points-1) }, points)
}

// small is the flags of a quick run on new simulations.
func small(t *testing.T, more ...string) []string {
	return append([]string{
		"train", "-data", testkit.HDF5(t, "mes données, 1.h5", simulations(29, 9, 7)), "-input", "k", "-input", "source", "-target", "u",
		"-device", "cpu", "-set", "model.width=5", "-set", "model.layers=2", "-set", "train.batch_size=8", "-set", "train.schedule=step",
	}, more...)
}

func sameModel(t *testing.T, a, b string) {
	t.Helper()
	if !bytes.Equal(testkit.Read(t, a, train.ModelFile), testkit.Read(t, b, train.ModelFile)) {
		t.Errorf("the models in %s and %s differ", a, b)
	}
}

func readArray(t *testing.T, path string) testkit.Array {
	t.Helper()
	found, err := arrayfile.Open(path)
	testkit.Must(t, err)
	at := slices.IndexFunc(found, func(a arrayfile.Array) bool { return a.Alone || a.Name == "prediction" })
	if at < 0 {
		t.Fatalf("%s has no prediction", path)
	}
	values, err := found[at].Read(found[at].Whole())
	testkit.Must(t, err)
	return testkit.Array{Shape: found[at].Shape, Values: values}
}

func TestBenchmarksFromNothingAndFromTheirFiles(t *testing.T) {
	inScratch(t)
	for _, problem := range []string{"diffusion", "reaction-diffusion", "burgers", "darcy", "navier-stokes"} {
		succeed(t, "generate", "-problem", problem, "-samples", "2", "-out", problem+".h5")
		succeed(t, "train", "--problem", problem, "-samples", "2", "-epochs", "1", "-set", "model.width=4", "-out", problem)
		metrics, err := train.ReadMetrics(problem)
		testkit.Must(t, err)
		var score surrogate.Score
		testkit.Must(t, json.Unmarshal([]byte(succeed(t, "evaluate", "-run", problem, "-data", problem+".h5", "-input", "f_test", "-target", "u_test", "-json")), &score))
		if score.Mean != metrics.Test.Mean || score.Samples != 2 {
			t.Errorf("%s: evaluate gives %+v, and training gave %+v", problem, score, metrics.Test)
		}
	}
	succeed(t, "train", "-config", "diffusion/config.yaml")
	repeated, _ := filepath.Glob("runs/*")
	sameModel(t, "diffusion", repeated[0])
	for _, figure := range []string{"loss.png", "prediction.png"} {
		if !bytes.HasPrefix(testkit.Read(t, repeated[0], figure), []byte("\x89PNG")) {
			t.Errorf("%s is no image", figure)
		}
	}
	_, _, log := wlno("train", "-config", "burgers/config.yaml", "-data", "burgers.h5", "-log", "json")
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) || strings.Contains(line, `"error"`) {
			t.Errorf("logged %s", line)
		}
	}
}

func TestFirstFramesAloneAreEnoughToPredict(t *testing.T) {
	inScratch(t)
	u := simulations(20, 9, 7)["u"]
	first := testkit.Fill(func(i []int) float64 { return u.Values[i[0]*63+i[1]] }, 20, 7)
	path := testkit.HDF5(t, "burgers.h5", arrays{"tensor": u, "initial": first})
	succeed(t, "train", "-data", path, "-input", "tensor", "-target", "tensor", "-epochs", "2", "-set", "model.width=4", "-out", "run")
	succeed(t, "predict", "-run", "run", "-data", path, "-out", "whole.h5")
	succeed(t, "predict", "-run", "run/model.safetensors", "-data", path, "-input", "initial", "-out", "initial.h5")
	got := readArray(t, "initial.h5")
	testkit.Close(t, "from the first frame", got.Values, readArray(t, "whole.h5").Values, 0)
	testkit.Close(t, "the given frame", got.Values[:7], first.Values[:7], 0)
}

func TestResumeWithoutACheckpointTakesNothingFromAnOldAttempt(t *testing.T) {
	inScratch(t)
	attempt, err := configs.Load(configs.Sources{Values: map[string]any{"problem": "darcy", "seed": 7}})
	testkit.Must(t, err)
	testkit.Must(t, os.Mkdir("run", 0o777))
	testkit.Must(t, os.WriteFile("run/config.yaml", attempt.YAML(), 0o666))
	succeed(t, small(t, "-epochs", "1", "-resume", "-out", "run")...)
	if metrics, _ := train.ReadMetrics("run"); metrics.Seed != 0 || metrics.Problem != "" || metrics.Epochs != 1 {
		t.Errorf("ran %+v", metrics)
	}
}

func TestJSONOutputs(t *testing.T) {
	path := testkit.HDF5(t, "a.h5", arrays{"a\n\"": {Shape: []int{3}, Values: []float64{2, math.NaN(), -1}}})
	want := `{"arrays":[{"name":"a\n\"","shape":[3],"dtype":"float64","min":-1,"max":2,"first":[2,null,-1],"non_finite":1}]}` + "\n"
	if got := succeed(t, "inspect", path, "-json"); got != want {
		t.Errorf("inspect printed %s", got)
	}
	var timing map[string]any
	testkit.Must(t, json.Unmarshal([]byte(succeed(t, "bench", "-problem", "burgers", "-grid", "9x8", "-steps", "1", "-json")), &timing))
	for _, key := range []string{"step_seconds", "predict_seconds", "peak_mib", "work_mib"} {
		if value, _ := timing[key].(float64); value <= 0 {
			t.Errorf("bench printed %v", timing)
		}
	}
}

func TestExitCodes(t *testing.T) {
	data := filepath.Join(testkit.Root(), "train", "testdata", "v1")
	inScratch(t)
	testkit.Must(t, os.CopyFS("v1", os.DirFS(data)))
	for line, want := range map[string]struct {
		code int
		word string
	}{
		"version":                                {0, "libtorch"},
		"help train":                             {0, "-resume"},
		"":                                       {2, "evaluate"},
		"trian":                                  {2, "trian"},
		"train":                                  {2, "-problem or -data"},
		"train darcy":                            {2, "unexpected"},
		"train -problem darcy -epoch 3":          {2, "-epoch"},
		"train -problem darcy -epochs 0":         {2, "train.epochs"},
		"train -problem darcy -set widht=3":      {2, "model.width"},
		"train -problem darcy -device gpu":       {2, "cuda:N"},
		"train -problem darcy -device cuda:99":   {1, "not there"},
		"train -problem darcy -config none.yaml": {1, "none.yaml"},
		"train -data none.h5 -input f -target u": {1, "none.h5"},
		"train -data v1/data.h5 -input f -target w":                   {1, "u (10, 6, 5)"},
		"table -out t -seeds 3-1":                                     {2, "-seeds"},
		"inspect v1/config.yaml":                                      {1, "not HDF5"},
		"evaluate -run none -data v1/data.h5":                         {1, "none"},
		"evaluate -run v1 -data v1/data.h5 -input f,u":                {1, "2 channels"},
		"predict -run v1 -data v1/data.h5 -out p.txt":                 {2, ".npy"},
		"predict -run v1 -data v1/data.h5 -out v1/data.h5 -overwrite": {2, "also an input"},
		"generate -problem diffusion -out v1/data.h5":                 {1, "-overwrite"},
	} {
		code, stdout, stderr := wlno(strings.Fields(line)...)
		if code != want.code || !strings.Contains(stdout+stderr, want.word) || (code == 0) == (stdout == "") {
			t.Errorf("wlno %s: exit %d\n%s%s", line, code, stdout, stderr)
		}
	}
	if entries, _ := os.ReadDir("."); len(entries) != 1 {
		t.Errorf("refused calls left %v", entries)
	}
}

func TestTableSkipsFinishedRunsAndRefusesMixedOnes(t *testing.T) {
	inScratch(t)
	args := strings.Fields("table -out t -problems reaction-diffusion -samples 4 -epochs 2 -set model.width=3 -seeds")
	succeed(t, append(args, "0", "-models", "lno")...)
	first := testkit.Read(t, "t/reaction-diffusion/lno-seed0", train.MetricsFile)
	whole := succeed(t, append(args, "0-1")...)
	if !bytes.Equal(first, testkit.Read(t, "t/reaction-diffusion/lno-seed0", train.MetricsFile)) || strings.Count(whole, " | 2 | ") != 3 {
		t.Errorf("a finished run was repeated, or one is missing:\n%s", whole)
	}
	if figures, _ := filepath.Glob("t/*/*.png"); len(figures) != 3 || string(testkit.Read(t, "t/table.md")) != whole {
		t.Errorf("figures %v", figures)
	}
	testkit.Must(t, os.Remove("t/reaction-diffusion/fno-seed1/metrics.json"))
	if _, _, log := wlno(append(args, "0-1")...); !strings.Contains(log, "1 of 6 runs are left") || !strings.Contains(log, "resuming") {
		t.Errorf("the broken run was not resumed:\n%s", log)
	}
	if code, _, log := wlno(append(args, "0", "-epochs", "3")...); code != 1 || !strings.Contains(log, "train.epochs = 2, not 3") {
		t.Errorf("exit %d\n%s", code, log)
	}
}
