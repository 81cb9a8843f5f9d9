package train

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/memory"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

type (
	values = map[string]any
	arrays = map[string]testkit.Array
)

// wave is a smooth field whose amplitude and phase vary with the sample.
func wave(samples, rows, columns int, transform func(value float64, sample int) float64) testkit.Array {
	draws := testkit.Normal(5, 2*samples)
	return testkit.Fill(func(i []int) float64 {
		x, y := float64(i[1])/float64(rows-1), float64(i[2])/float64(columns-1)
		return transform((1+0.2*draws[2*i[0]])*math.Sin(4*x+2*y+draws[2*i[0]+1]), i[0])
	}, samples, rows, columns)
}

func affine(factor, offset float64) func(float64, int) float64 {
	return func(value float64, _ int) float64 { return factor*value + offset }
}

func toy() arrays {
	return arrays{"f": wave(30, 9, 8, affine(1, 0)), "u": wave(30, 9, 8, affine(2, 1))}
}

func configFor(t testing.TB, content arrays, changes values) configs.Config {
	all := values{
		"data.files": []string{testkit.HDF5(t, "data.h5", content)}, "data.input": "f", "data.target": "u", "data.layout": "nxy",
		"model.width": 6, "model.layers": 2, "model.hidden": 16, "model.poles": "2,2", "model.fourier_modes": "2,2",
		"train.epochs": 4, "train.batch_size": 7, "train.learning_rate": 0.02, "device": "cpu",
	}
	maps.Copy(all, changes)
	config, err := configs.Load(configs.Sources{Values: all})
	testkit.Must(t, err)
	return config
}

func trained(t *testing.T, config configs.Config) (string, Metrics) {
	t.Helper()
	folder := t.TempDir()
	metrics, err := Run(context.Background(), config, Options{Folder: folder})
	testkit.Must(t, err)
	return folder, metrics
}

func loadSplits(t *testing.T, config configs.Config) *datasets.Splits {
	plan, err := datasets.Prepare(config.Problem, config.Data)
	testkit.Must(t, err)
	splits, err := plan.Load(context.Background(), 0, datasets.Reporter{})
	testkit.Must(t, err)
	return splits
}

// trainerFor is ready for its first step.
func trainerFor(t *testing.T, config configs.Config, backend tw.Backend) *trainer {
	t.Helper()
	var j job
	testkit.Must(t, j.prepare(config, Options{Folder: t.TempDir()}))
	j.backend = backend
	data, err := j.open(t.Context(), datasets.Reporter{})
	testkit.Must(t, err)
	trainer, err := newTrainer(t.Context(), j, data, datasets.Reporter{})
	testkit.Must(t, err)
	return trainer
}

func loadModel(t *testing.T, path string, options LoadOptions) *Model {
	t.Helper()
	model, err := Load(path, options)
	testkit.Must(t, err)
	t.Cleanup(model.Close)
	return model
}

func TestEveryKindLearnsAndKeepsItsBestEpoch(t *testing.T) {
	for _, changes := range []values{{}, {"model.kind": "lno", "model.fourier_modes": ""}, {"model.kind": "fno"}, {"kernels": "portable"}} {
		changes["train.epochs"] = 30
		config := configFor(t, toy(), changes)
		folder, metrics := trained(t, config)
		history, err := ReadHistory(folder)
		testkit.Must(t, err)
		best := slices.MinFunc(history, func(a, b Epoch) int { return int(1e12 * (a.ValidationError - b.ValidationError)) })
		score, err := loadModel(t, folder, LoadOptions{Kernels: config.Kernels}).Evaluate(loadSplits(t, config).Test)
		testkit.Must(t, err)
		if metrics.Test.Mean > 0.08 || best.Epoch != metrics.BestEpoch || best.ValidationError != metrics.Validation.Mean || score.Mean != metrics.Test.Mean {
			t.Errorf("%v: best row %+v, reloaded %v, metrics %+v", changes, best, score.Mean, metrics)
		}
	}
}

func TestStoppingAfterAnyStepResumesToTheSameBits(t *testing.T) {
	for _, changes := range []values{{}, {"precision": "float64", "train.epochs": 2}, everyOption()} {
		config := configFor(t, toy(), changes)
		straight, _ := trained(t, config)
		folder, stops := t.TempDir(), 0
		for ; ; stops++ {
			ctx, cancel := context.WithCancel(context.Background())
			report := datasets.Reporter{Progress: func(task string, _, _ int) {
				if task == "training" {
					cancel()
				}
			}}
			_, err := Run(ctx, config, Options{Folder: folder, Resume: true, Report: report})
			if cancel(); !errors.Is(err, context.Canceled) {
				testkit.Must(t, err)
				break
			}
		}
		if stops != 4*config.Train.Epochs-1 || !bytes.Equal(testkit.Read(t, folder, ModelFile), testkit.Read(t, straight, ModelFile)) {
			t.Errorf("%v: the model differs after %d stops", changes, stops)
		}
		got, _ := ReadHistory(folder)
		want, _ := ReadHistory(straight)
		if !slices.EqualFunc(got, want, func(a, b Epoch) bool { return a.TrainError == b.TrainError && a.TrainMSE == b.TrainMSE }) {
			t.Errorf("history %v, not %v", got, want)
		}
	}
}

func TestAFolderIsNeverTakenUnasked(t *testing.T) {
	config := configFor(t, toy(), nil)
	folder, _ := trained(t, config)
	model := testkit.Read(t, folder, ModelFile)
	refused := func(config configs.Config, options Options, words ...string) {
		t.Helper()
		options.Folder = folder
		_, err := Run(context.Background(), config, options)
		testkit.Refused(t, err, words...)
		if !bytes.Equal(model, testkit.Read(t, folder, ModelFile)) || !exists(folder, MetricsFile) {
			t.Fatal("a refused run changed the folder")
		}
	}
	other := toy()
	other["u"].Values[3]++
	refused(config, Options{}, "already holds a run", "-overwrite")
	refused(configFor(t, toy(), values{"model.width": 7}), Options{Resume: true}, "model.width = 6, not 7")
	refused(configFor(t, toy(), values{"train.epochs": 2}), Options{Resume: true}, "past that")
	refused(configFor(t, other, nil), Options{Resume: true}, "other data")
	other["u"].Values[3] = math.NaN()
	refused(configFor(t, other, nil), Options{Overwrite: true}, "NaN")
	held, err := claim(folder)
	testkit.Must(t, err)
	refused(config, Options{Overwrite: true}, "another run is writing")
	held.release()
	testkit.Must(t, os.Truncate(filepath.Join(folder, CheckpointFile), 900))
	refused(config, Options{Resume: true}, CheckpointFile, "cut short")

	config.Seed++
	_, err = Run(context.Background(), config, Options{Folder: folder, Overwrite: true})
	if err != nil || bytes.Equal(model, testkit.Read(t, folder, ModelFile)) {
		t.Errorf("overwriting with another seed changed nothing: %v", err)
	}
}

func TestImpossibleRunsAreRefusedBeforeAnythingIsWritten(t *testing.T) {
	for words, changes := range map[[2]string]values{
		{"model.fourier_modes", "9x8"}: {"model.fourier_modes": "5,2"},
		{"cuda:99", "not there"}:       {"device": "cuda:99"},
		{"memory", "model.width"}:      {"model.width": 16000, "model.layers": 1000},
	} {
		folder := filepath.Join(t.TempDir(), "run")
		_, err := Run(context.Background(), configFor(t, toy(), changes), Options{Folder: folder})
		if testkit.Refused(t, err, words[:]...); exists(folder, ".") {
			t.Errorf("%v left a folder", changes)
		}
	}
}

func TestDivergenceSparesTheLastGoodCheckpoint(t *testing.T) {
	for _, kernels := range []string{"auto", "portable"} {
		folder := t.TempDir()
		config := configFor(t, toy(), values{"train.learning_rate": 1e20, "train.checkpoint_seconds": 0, "kernels": kernels})
		_, err := Run(context.Background(), config, Options{Folder: folder})
		testkit.Refused(t, err, "no longer finite", "intact")
		loadModel(t, filepath.Join(folder, CheckpointFile), LoadOptions{}) // which refuses NaN
	}
}

func TestAFailedLastEvaluationKeepsTheModel(t *testing.T) {
	content, folder := toy(), t.TempDir()
	content["f"].Values[len(content["f"].Values)-1] = 1e300 // in a test sample; infinite in float32
	_, err := Run(context.Background(), configFor(t, content, nil), Options{Folder: folder})
	testkit.Refused(t, err, "the model is saved", "not finite")
	loadModel(t, folder, LoadOptions{})
}

// With a learning rate of almost 0, the training errors are those of one fixed model.
func TestFiguresDoNotDependOnTheBatchSize(t *testing.T) {
	for _, target := range []string{"u", "f"} { // the second gives the first frame
		for _, batch := range []int{1, 7, 24, 100} {
			config := configFor(t, toy(), values{
				"train.learning_rate": 1e-20, "train.epochs": 1, "train.batch_size": batch, "train.normalise_target": "point", "data.target": target,
			})
			folder, _ := trained(t, config)
			history, _ := ReadHistory(folder)
			want, err := loadModel(t, folder, LoadOptions{}).Evaluate(loadSplits(t, config).Train)
			testkit.Must(t, err)
			testkit.Close(t, "relative error", []float64{history[0].TrainError}, []float64{want.Mean}, 1e-6)
			testkit.Close(t, "mean square error", []float64{history[0].TrainMSE}, []float64{want.MSE}, 1e-6)
		}
	}
}

func TestAwkwardScalesTrainAsWellAsPlainOnes(t *testing.T) {
	field := func(factor, offset float64) testkit.Array { return wave(30, 9, 8, affine(factor, offset)) }
	config := configFor(t, arrays{
		"f": field(0.1, 1e4), "constant": field(0, 0.1),
		"small": field(1e-3, 0), "large": field(-1e3, 0), "offset": field(0.1, 1e4), "level": field(0, 7),
	}, values{"data.input": "f,constant", "data.target": "small,large,level", "train.epochs": 40})
	missOfChannel := func(channel int, offset float64) float64 {
		folder, _ := trained(t, config)
		test := loadSplits(t, config).Test
		got, err := loadModel(t, folder, LoadOptions{}).Predict(test.Input)
		testkit.Must(t, err)
		var ours, truth []float64
		for n := channel; n < len(got.Values); n += got.Channels {
			ours, truth = append(ours, got.Values[n]-offset), append(truth, test.Target.Values[n]-offset)
		}
		return testkit.Distance(ours, truth)
	}
	if misses := []float64{missOfChannel(0, 0), missOfChannel(1, 0), missOfChannel(2, 0)}; slices.Max(misses) > 0.08 || misses[2] != 0 {
		t.Errorf("channels are off by %v", misses)
	}
	config.Data.Target = []string{"offset"}
	if miss := missOfChannel(0, 1e4); miss > 0.08 {
		t.Errorf("the ±0.1 on 1e4 is off by %v", miss)
	}
}

func TestSchedules(t *testing.T) {
	step := configs.Training{Schedule: "step", LearningRate: 8, StepEpochs: 100, StepFactor: 0.5}
	cosine := configs.Training{Schedule: "cosine", LearningRate: 8, Epochs: 10, Warmup: 0.2}
	testkit.Close(t, "rates", []float64{
		learningRate(step, 99, 3, 4), learningRate(step, 100, 0, 4), learningRate(step, 250, 0, 4),
		learningRate(cosine, 0, 0, 10), learningRate(cosine, 1, 9, 10), learningRate(cosine, 6, 0, 10), learningRate(cosine, 10, 0, 10),
	}, []float64{8, 4, 2, 0.4, 8, 4, 0}, 1e-15)
}

func TestResourcesStayLevelOver2000StepsAndErrors(t *testing.T) {
	for _, kernels := range []tw.Kernels{tw.FusedKernels()[0], tw.Portable} {
		config, before := configFor(t, toy(), values{"model.layers": 1, "train.epochs": 600}), tw.LiveTensors()
		trainer := trainerFor(t, config, tw.Backend{Kernels: kernels})
		// The cache of pole bases is bounded but may grow, so it is emptied before each count.
		other := trainer.model.Grid().WithShape([]int{11, 11})
		after := func(epochs int) [3]float64 {
			for range epochs {
				for range trainer.batches() {
					testkit.Must(t, trainer.step())
				}
				testkit.Must(t, trainer.closeEpoch())
				testkit.Refused(t, tw.Run(func() {
					trainer.loss.sums(trainer.source.take(0, 2)[0])
					trainer.source.take(999, 2)
				}), "narrow")
			}
			testkit.Must(t, tw.Run(func() { trainer.model.Operator().Forward(tw.Zeros(tw.Float32, tw.CPU, 1, 11, 11, 1), other) }))
			debug.FreeOSMemory()
			return [3]float64{float64(tw.LiveTensors()), memory.Status("VmRSS") / 1024, memory.Status("Threads")}
		}
		early, late := after(50), after(500) // Go starts a few threads of its own on a busy machine; a leak would start hundreds
		if t.Log(kernels, "tensors, MiB, threads:", early, late); late[0] != early[0] || late[1] > early[1]+8 || late[2] > early[2]+10 {
			t.Fail()
		}
		if trainer.close(); tw.LiveTensors() != before {
			t.Errorf("%d tensors outlive the trainer", tw.LiveTensors()-before)
		}
	}
}
