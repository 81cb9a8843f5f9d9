package train

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

// withObstacles makes 9×8 fields missing in a run of points that moves with the sample.
func withObstacles(a testkit.Array) testkit.Array {
	return a.Map(func(at int, value float64) float64 {
		if first := 3 * (at / 72 % 20); at%72 >= first && at%72 < first+5 {
			return math.NaN()
		}
		return value
	})
}

func TestWhatLiesUnderAMaskChangesNothing(t *testing.T) {
	for _, changes := range []values{{}, {"train.h1": 0.5, "train.normalise_input": "point", "train.normalise_target": "point"}} {
		changes["train.epochs"], changes["data.mask"] = 30, "fluid"
		var models [2][]byte
		for n, hidden := range []float64{0, 1e20} {
			content := toy()
			content["fluid"] = withObstacles(content["f"]).Map(func(_ int, value float64) float64 { return map[bool]float64{false: 1}[math.IsNaN(value)] })
			for _, name := range []string{"f", "u"} {
				content[name] = content[name].Map(func(at int, value float64) float64 { return []float64{hidden, value}[int(content["fluid"].Values[at])] })
			}
			config := configFor(t, content, changes)
			folder, _ := trained(t, config)
			models[n] = testkit.Read(t, folder, ModelFile)
			got, err := loadModel(t, folder, LoadOptions{}).Predict(loadSplits(t, config).Test.Input)
			testkit.Must(t, err)
			testkit.CloseWithGaps(t, "the prediction", got.Values, withObstacles(toy()["u"]).Rows(27, 3).Values, 0.15)
		}
		if !bytes.Equal(models[0], models[1]) {
			t.Errorf("%v: the models differ", changes)
		}
	}
}

func TestGapsInTheInputAloneAreFilled(t *testing.T) {
	content := toy()
	content["f"] = withObstacles(content["f"])
	config := configFor(t, content, values{"train.epochs": 40, "data.missing": "mask"})
	folder, _ := trained(t, config)
	test := loadSplits(t, config).Test
	got, err := loadModel(t, folder, LoadOptions{}).Predict(test.Input)
	testkit.Must(t, err)
	testkit.Close(t, "the prediction", got.Values, test.Target.Values, 0.15)
}

// With a learning rate of almost 0, the training errors are those of one fixed model.
func TestTheMaskedLossIsTheScore(t *testing.T) {
	content := toy()
	content["u"] = withObstacles(content["u"])
	config := configFor(t, content, values{"train.learning_rate": 1e-20, "train.epochs": 1, "data.missing": "mask"})
	folder, _ := trained(t, config)
	history, _ := ReadHistory(folder)
	want, err := loadModel(t, folder, LoadOptions{}).Evaluate(loadSplits(t, config).Train)
	testkit.Must(t, err)
	testkit.Close(t, "errors", []float64{history[0].TrainError, history[0].TrainMSE}, []float64{want.Mean, want.MSE}, 1e-6)
}

func TestH1LeavesOutDifferencesAcrossAGap(t *testing.T) {
	u := datasets.Fields{Grid: grid.Grid{grid.Span(0, 1, 2), grid.Span(0, 1, 3)}, Channels: 1, Values: []float64{1, 3, math.NaN(), 2, 2, 2}}
	want := []float64{math.Sqrt(22 + 1*(1+1) + 4*4)}
	testkit.Close(t, "on the host", h1Norms(u, []float64{math.Sqrt(22)}, nil), want, 1e-15)
	testkit.Must(t, tw.Run(func() {
		v, present := tw.From([]float64{1, 3, 0, 2, 2, 2}, 1, 2, 3, 1), tw.From([]float64{1, 1, 0, 1, 1, 1}, 1, 2, 3, 1)
		testkit.Close(t, "on the device", tw.Values[float64](h1Norm(v, v.Norm(1, 2), present, nil)), want, 1e-15)
	}))
}

func TestWeakAndZeroSamplesDoNotStopLearning(t *testing.T) {
	errorWith := func(factor float64, sample int, limit bool) (float64, []string) {
		scaled := func(gain float64) testkit.Array {
			return wave(30, 9, 8, func(value float64, n int) float64 {
				return gain * value * map[bool]float64{true: factor, false: 1}[n == sample]
			})
		}
		_, metrics := trained(t, configFor(t, arrays{"f": scaled(1), "u": scaled(2)}, values{"train.epochs": 30, "train.limit_weak_samples": limit}))
		return metrics.Test.Mean, metrics.Warnings
	}
	control, _ := errorWith(1, 0, true)
	if unlimited, _ := errorWith(1, 0, false); unlimited != control {
		t.Errorf("ordinary data gives %g with the limit and %g without", control, unlimited)
	}
	if stopped, _ := errorWith(1e-3, 5, false); stopped < 5*control {
		t.Errorf("without the limit, a weak sample gives %g against %g", stopped, control)
	}
	for _, c := range []struct {
		factor float64
		sample int // for training, validation and test
	}{{1e-3, 5}, {0, 5}, {1e-3, 25}, {0, 25}, {0, 28}} {
		got, warnings := errorWith(c.factor, c.sample, true)
		if got > 2*control || (c.factor == 0) != strings.Contains(strings.Join(warnings, ""), "no relative error") {
			t.Errorf("%+v gives %g against %g, with %q", c, got, control, warnings)
		}
	}
	// The benchmarks' amplitudes span two hundredfold, without a gap.
	if floor := weakFloor(testkit.Counting(200).Values); floor != 0 {
		t.Errorf("an even range of norms has the floor %g", floor)
	}
}

func TestSuspectValuesAreWarnedOf(t *testing.T) {
	content := toy()
	content["copy"] = content["u"]
	content["f"].Values[3] = -9999
	copy(content["u"].Values[72*20:], slices.Repeat([]float64{-1}, 72))
	_, metrics := trained(t, configFor(t, content, values{"data.input": "f,copy", "train.epochs": 1}))
	testkit.Refused(t, errors.New(strings.Join(metrics.Warnings, "\n")), `"f" holds -9999`, `"copy" has the very values of the target "u"`, "one number all over")
}

// large takes 3.4 MiB in memory, so that a cap of 1 MiB streams it in four windows.
func large() arrays {
	return arrays{"f": wave(330, 20, 24, affine(1, 0)), "u": wave(330, 20, 24, affine(2, 1))}
}

func TestAStreamedEpochHasEverySampleOnce(t *testing.T) {
	for _, changes := range []values{{}, {"data.shuffle": true}, {"data.files": testkit.NPZ(t, "a.npz", large()), "data.cache": t.TempDir()}} {
		changes["train.learning_rate"], changes["train.epochs"], changes["train.normalise_target"] = 1e-20, 2, "point"
		var rows [2][]float64
		for limit := range rows {
			changes["data.memory_mib"] = limit
			folder, metrics := trained(t, configFor(t, large(), changes))
			history, _ := ReadHistory(folder)
			rows[limit] = append(metrics.Test.Errors, *metrics.Test.Targets[0].Baseline, metrics.Test.MSE)
			for _, e := range history {
				rows[limit] = append(rows[limit], e.TrainError, e.TrainMSE, e.ValidationError)
			}
			if saved, err := parseCheckpoint(filepath.Join(folder, CheckpointFile)); err != nil || saved.Shuffling.Window != 77*limit {
				t.Fatalf("%v: the windows are %+v", err, saved.Shuffling)
			}
		}
		testkit.Close(t, "streamed errors", rows[1], rows[0], 1e-6)
	}
}

func TestAStreamedRunResumesToTheSameBitsWithAnyMemory(t *testing.T) {
	config := configFor(t, large(), values{"data.memory_mib": 1, "train.epochs": 2, "train.symmetries": "shift_1,flip_2", "train.h1": 0.2, "model.layers": 1, "data.shuffle": true})
	straight, _ := trained(t, config)
	folder, stops := t.TempDir(), 0
	for ; ; stops++ {
		ctx, cancel := context.WithCancel(context.Background())
		report := datasets.Reporter{Progress: func(task string, done, _ int) {
			if task == "training" && done%13 == 0 {
				cancel()
			}
		}}
		config.Data.MemoryMiB = []int{1, 2, 0}[stops%3]
		_, err := Run(ctx, config, Options{Folder: folder, Resume: true, Report: report})
		if cancel(); !errors.Is(err, context.Canceled) {
			testkit.Must(t, err)
			break
		}
	}
	if stops != 5 || !bytes.Equal(testkit.Read(t, folder, ModelFile), testkit.Read(t, straight, ModelFile)) {
		t.Errorf("the model differs after %d stops", stops)
	}
}

func TestAFileThatVanishesEndsAStreamedRunWithItsCheckpoint(t *testing.T) {
	config := configFor(t, large(), values{"data.memory_mib": 1, "model.layers": 1})
	_, err := Run(context.Background(), config, Options{Folder: t.TempDir(), OnEpoch: func(Epoch) { _ = os.Remove(config.Data.Files[0]) }})
	testkit.Refused(t, err, "data.h5", "no such file", "intact")
}

func TestInitStartsWhereTheModelIs(t *testing.T) {
	start, _ := trained(t, configFor(t, toy(), values{"train.epochs": 30, "train.normalise_target": "point"}))
	// Other amplitudes would give other normalisers, and the grid is finer.
	more := arrays{"f": wave(30, 17, 15, affine(0.5, 0)), "u": wave(30, 17, 15, affine(1, 1))}
	config := configFor(t, more, values{"train.init": start, "train.learning_rate": 1e-20, "train.epochs": 1, "data.input": ""})
	_, metrics := trained(t, config)
	config.Data.Input = []string{"f"}
	want, err := loadModel(t, start, LoadOptions{Transfer: Direct}).Evaluate(loadSplits(t, config).Test)
	testkit.Must(t, err)
	testkit.Close(t, "errors", metrics.Test.Errors, want.Errors, 1e-5)

	for words, change := range map[string]func(*configs.Config, *Options){
		"model.width = 6, not 7": func(c *configs.Config, _ *Options) { c.Model.Width = 7 },
		"2 channels":             func(c *configs.Config, _ *Options) { c.Data.Input = []string{"f", "u"} },
		"would be replaced":      func(_ *configs.Config, o *Options) { o.Folder, o.Overwrite = start, true },
	} {
		changed, options := config, Options{Folder: t.TempDir()}
		change(&changed, &options)
		_, err := Run(context.Background(), changed, options)
		testkit.Refused(t, err, words)
	}

	// Once it has a checkpoint, the run needs the first model no more.
	config.Train.LearningRate, config.Train.Schedule = 1e-3, "step"
	folder, _ := trained(t, config)
	config.Train.Epochs = 2
	straight, _ := trained(t, config)
	testkit.Must(t, os.RemoveAll(start))
	_, err = Run(context.Background(), config, Options{Folder: folder, Resume: true})
	if testkit.Must(t, err); !bytes.Equal(testkit.Read(t, folder, ModelFile), testkit.Read(t, straight, ModelFile)) {
		t.Error("the resumed model differs")
	}
}

func TestAUsersFilesInTheRunFolderAreKept(t *testing.T) {
	for _, name := range append(resultFiles(configs.Config{}), ConfigFile) {
		for _, resume := range []bool{false, true} {
			path := testkit.File(t, name, []byte("seed: 3\n"))
			_, err := Run(context.Background(), configFor(t, toy(), nil), Options{Folder: filepath.Dir(path), Resume: resume})
			if testkit.Refused(t, err, "-overwrite"); string(testkit.Read(t, path)) != "seed: 3\n" {
				t.Errorf("%s is lost", name)
			}
		}
	}
}

func TestTestDataIsCheckedBeforeTrainingAndOnResuming(t *testing.T) {
	file := func(change func(arrays)) []string {
		content := toy()
		content["x"], content["y"] = testkit.Counting(9), testkit.Counting(8)
		change(content)
		return []string{testkit.HDF5(t, "test.h5", content)}
	}
	config := configFor(t, toy(), values{"data.files": file(func(arrays) {}), "data.test_files": file(func(arrays) {}), "data.axes": "x,y"})
	finished, _ := trained(t, config)
	for words, c := range map[string]struct {
		change func(arrays)
		folder string
	}{
		"domain":          {func(a arrays) { a["x"] = a["x"].Map(func(_ int, x float64) float64 { return 2 * x }) }, t.TempDir()},
		"NaN":             {func(a arrays) { a["u"].Values[100] = math.NaN() }, t.TempDir()},
		"zero or missing": {func(a arrays) { clear(a["u"].Values) }, t.TempDir()},
		"other test data": {func(a arrays) { a["u"].Values[100]++ }, finished},
	} {
		config.Data.TestFiles = file(c.change)
		before, _ := os.ReadFile(filepath.Join(c.folder, MetricsFile))
		_, err := Run(context.Background(), config, Options{Folder: c.folder, Resume: true, OnEpoch: func(Epoch) { t.Error(words, ": it trained") }})
		after, _ := os.ReadFile(filepath.Join(c.folder, MetricsFile))
		if testkit.Refused(t, err, words); !bytes.Equal(before, after) {
			t.Errorf("%s: the metrics changed", words)
		}
	}
}

// The files in testdata/v2 have missing cells, a parameter beside given frames, and an uneven axis. Those in
// its folder record are of a causal model with a periodic axis, trained by SOAP. They must never change.
func TestVersion2FilesStillOpen(t *testing.T) {
	for _, fixture := range []string{"testdata/v2", "testdata/v2/record"} {
		folder := filepath.Join(t.TempDir(), "run")
		testkit.Must(t, os.CopyFS(folder, os.DirFS(fixture)))
		stored, err := ReadMetrics(folder)
		testkit.Must(t, err)
		config, err := configs.Load(configs.Sources{Files: []string{filepath.Join(folder, ConfigFile)}, Values: values{"data.files": filepath.Join(folder, "data.nc")}})
		testkit.Must(t, err)
		score, err := loadModel(t, folder, LoadOptions{}).Evaluate(loadSplits(t, config).Test)
		testkit.Must(t, err)
		testkit.Close(t, "test errors", append(score.Errors, *score.Targets[0].Baseline), append(stored.Test.Errors, *stored.Test.Targets[0].Baseline), 1e-5)
		config.Train.Epochs += 2
		resumed, err := Run(context.Background(), config, Options{Folder: folder, Resume: true})
		testkit.Must(t, err)
		_, straight := trained(t, config)
		testkit.Close(t, "resumed errors", resumed.Test.Errors, straight.Test.Errors, 1e-3)
	}
}

// A program of that time has none of the later settings, and so gets today's defaults.
func TestAVersion1RunResumesUnderSettingsThatAreNotItsFile(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "run")
	testkit.Must(t, os.CopyFS(folder, os.DirFS("testdata/v1")))
	unversioned := bytes.Replace(testkit.Read(t, folder, ConfigFile), []byte("version: 1\n"), nil, 1)
	config, err := configs.Load(configs.Sources{
		Files: []string{testkit.File(t, "own.yaml", unversioned)}, Values: values{"data.files": filepath.Join(folder, "data.h5"), "train.epochs": 3},
	})
	testkit.Must(t, err)
	metrics, err := Run(context.Background(), config, Options{Folder: folder, Resume: true})
	if testkit.Must(t, err); metrics.Epochs != 3 {
		t.Errorf("ran %d epochs", metrics.Epochs)
	}
}
