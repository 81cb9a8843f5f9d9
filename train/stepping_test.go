package train

import (
	"bytes"
	"context"
	"errors"
	"fmt"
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
	"github.com/wlno/wlno/internal/safetensors"
	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// This run has two fields round an island, a parameter, a forcing, two frames of history and a conserved mean.
const steppingRun = "testdata/v2/steps"

func steppingConfig(t *testing.T, changes values) configs.Config {
	all := values{"data.files": filepath.Join(steppingRun, "data.npz")}
	maps.Copy(all, changes)
	config, err := configs.Load(configs.Sources{Files: []string{filepath.Join(steppingRun, ConfigFile)}, Values: all})
	testkit.Must(t, err)
	return config
}

func TestGradientsThroughThreeStepsMatchPyTorch(t *testing.T) {
	want, err := safetensors.Parse(testkit.Read(t, steppingRun, "gradients.safetensors"))
	testkit.Must(t, err)
	config := steppingConfig(t, values{"train.init": steppingRun, "train.noise": 0, "train.batch_size": 9})
	backends := map[tw.Backend]float64{{DType: tw.Float64, Kernels: tw.Portable}: 1e-9, {Device: tw.Simulated, Kernels: tw.Portable}: 1e-4}
	for _, kernels := range tw.FusedKernels() {
		backends[tw.Backend{Kernels: kernels}] = 1e-4
	}
	for backend, tolerance := range backends {
		trainer := trainerFor(t, config, backend)
		testkit.Must(t, trainer.source.ready(0, 0))
		testkit.Must(t, tw.Run(func() {
			trainer.gradients(0, 9) // which sends the operator's constants
			before := tw.Transfers()
			gradients, _ := trainer.gradients(0, 9)
			if tw.Transfers() != before {
				t.Error("a step left the device")
			}
			for n, p := range trainer.model.Operator().Parameters() {
				testkit.Close(t, fmt.Sprint(p.Name, " on ", backend), p.Export(gradients[n]), want.Tensors[p.Name].Values, tolerance)
			}
		}))
		trainer.close()
	}
}

// firstFrames are count frames from one on, of each training trajectory.
func firstFrames(f datasets.Fields, from, count int) datasets.Fields {
	picked := datasets.Fields{Grid: f.Grid, Channels: f.Channels}
	for first := 0; first < f.Samples(); first += 7 {
		picked.Values = append(picked.Values, f.Slice(first+from, count).Values...)
	}
	return picked
}

func TestManyStepsEqualSingleOnesAndKeepTheMean(t *testing.T) {
	config := steppingConfig(t, values{"precision": "float32"})
	folder, _ := trained(t, config)
	model, frames := loadModel(t, folder, LoadOptions{}), loadSplits(t, config).Train
	start := func(states datasets.Fields, frame int) *surrogate.Rollout {
		rollout, err := model.Rollout(states, firstFrames(frames.Input, frame, 2))
		testkit.Must(t, err)
		t.Cleanup(rollout.Close)
		return rollout
	}
	known := firstFrames(frames.Target, 0, 2)
	whole, err := start(known, 0).Advance(5, firstFrames(frames.Input, 2, 5))
	testkit.Must(t, err)
	goingOn := start(known, 0)
	for step := range 5 {
		_, err := goingOn.Advance(1, datasets.Fields{})
		testkit.Refused(t, err, "push")
		next, err := goingOn.Advance(1, firstFrames(frames.Input, 2+step, 1))
		testkit.Must(t, err)
		afresh, err := start(known, step).Advance(1, firstFrames(frames.Input, 2+step, 1))
		testkit.Must(t, err)
		for trajectory := range 3 {
			want := whole.Slice(5*trajectory+step, 1).Values
			testkit.CloseWithGaps(t, "a further step", next.Slice(trajectory, 1).Values, want, 0)
			testkit.CloseWithGaps(t, "a new rollout", afresh.Slice(trajectory, 1).Values, want, 1e-8)
			copy(known.Slice(2*trajectory, 1).Values, known.Slice(2*trajectory+1, 1).Values)
			copy(known.Slice(2*trajectory+1, 1).Values, afresh.Slice(trajectory, 1).Values)
			sum := 0.0
			for _, value := range slices.DeleteFunc(oneChannel(want, 0, 2), math.IsNaN) {
				sum += value
			}
			testkit.Close(t, "the mean of u", []float64{sum / 29}, []float64{2}, 1e-6)
		}
	}
}

func TestARunOfStepsResumesToTheSameBits(t *testing.T) {
	config := steppingConfig(t, values{"precision": "float32", "train.epochs": 4, "train.symmetries": "shift_1"})
	straight, _ := trained(t, config)
	folder, stops := t.TempDir(), 0
	for ; ; stops++ {
		ctx, cancel := context.WithCancel(context.Background())
		_, err := Run(ctx, config, Options{Folder: folder, Resume: true, Report: datasets.Reporter{Progress: func(string, int, int) { cancel() }}})
		if cancel(); !errors.Is(err, context.Canceled) {
			testkit.Must(t, err)
			break
		}
	}
	if stops != 11 || !bytes.Equal(testkit.Read(t, folder, ModelFile), testkit.Read(t, straight, ModelFile)) {
		t.Errorf("the model differs after %d stops", stops)
	}
	config.Train.Noise = 0
	if quiet, _ := trained(t, config); bytes.Equal(testkit.Read(t, quiet, ModelFile), testkit.Read(t, straight, ModelFile)) {
		t.Error("the noise changes nothing")
	}
}

// Each value names its trajectory and its frame.
func TestEveryRunOfFramesComesOnceAnEpochAndStaysInItsSplit(t *testing.T) {
	for name, c := range map[string]struct {
		layout                      string
		shape                       []int
		trajectories, frames, limit int
	}{
		"held": {"ntx", []int{10, 12, 8}, 8, 12, 0}, "streamed": {"ntx", []int{10, 12, 4096}, 8, 12, 1},
		"a record": {"tx", []int{100, 8}, 1, 80, 0}, "a streamed record": {"tx", []int{100, 4096}, 1, 80, 1},
	} {
		content := arrays{"u": testkit.Fill(func(at []int) float64 { return float64(1000*at[0]*(len(at)-2) + at[len(at)-2]) }, c.shape...)}
		config := configFor(t, content, values{
			"data.input": "", "data.target": "", "data.state": "u", "data.layout": c.layout, "data.given_frames": 2, "train.unroll": 2,
			"data.memory_mib": c.limit, "train.normalise_target": "none", "train.batch_size": 2, "model.fourier_modes": 2,
		})
		trainer := trainerFor(t, config, tw.Backend{Kernels: tw.Portable})
		if trainer.source.storage.streams() != (c.limit > 0) {
			t.Errorf("%s: the storage is %+v", name, trainer.source.storage)
		}
		var starts, want []float64
		for place := range trainer.examples() {
			testkit.Must(t, trainer.source.ready(0, place))
			testkit.Must(t, tw.Run(func() {
				for later, frame := range trainer.source.take(place, 1) {
					if value := frame[centredTarget].Mean().Item(); later == 0 {
						starts = append(starts, value)
					} else if value != starts[place]+float64(later) {
						t.Fatalf("%s: frame %g comes %d after %g", name, value, later, starts[place])
					}
				}
			}))
		}
		for n := range c.trajectories * (c.frames - 3) {
			want = append(want, float64(n/(c.frames-3)*1000+n%(c.frames-3)))
		}
		slices.Sort(starts)
		if testkit.Close(t, name, starts, want, 0); trainer.source.held[centredTarget].Size(0) > c.trajectories*c.frames {
			t.Errorf("%s: the device holds copies of frames", name)
		}
		heldOut, err := trainer.data.Validation.Read([]int{0})
		if testkit.Must(t, err); heldOut.Target.Values[0] != map[int]float64{8: 8000, 1: 80}[c.trajectories] {
			t.Errorf("%s: validation starts at %g", name, heldOut.Target.Values[0])
		}
		trainer.close()
	}
}

func TestMemoryStaysLevelOver100000Steps(t *testing.T) {
	content := arrays{"u": {Shape: []int{10, 4, 16}, Values: testkit.Normal(1, 640)}}
	config := configFor(t, content, values{"data.input": "", "data.target": "", "data.state": "u", "data.layout": "ntx", "model.layers": 1, "train.epochs": 1})
	folder, _ := trained(t, config)
	model, before := loadModel(t, folder, LoadOptions{}), tw.LiveTensors()
	rollout, err := model.Rollout(loadSplits(t, config).Test.Target.Slice(0, 1), datasets.Fields{})
	testkit.Must(t, err)
	after := func(steps int) [2]float64 {
		for range steps / 100 {
			if _, err := rollout.Advance(100, datasets.Fields{}); !errors.As(err, new(*surrogate.BlowUp)) {
				testkit.Must(t, err)
			}
		}
		debug.FreeOSMemory()
		return [2]float64{float64(tw.LiveTensors()), memory.Status("VmRSS") / 1024}
	}
	if early, late := after(2000), after(100_000); late[0] != early[0] || late[1] > early[1]+4 {
		t.Errorf("tensors and MiB go from %v to %v", early, late)
	}
	rollout.Close()
	if model.Close(); tw.LiveTensors() >= before {
		t.Errorf("%d tensors outlive the rollout", tw.LiveTensors()-before)
	}
}

// Its files must never change.
func TestTheStoredRunOfStepsStillOpens(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "run")
	testkit.Must(t, os.CopyFS(folder, os.DirFS(steppingRun)))
	stored, err := ReadMetrics(folder)
	testkit.Must(t, err)
	config := steppingConfig(t, nil)
	again, err := Run(t.Context(), config, Options{Folder: folder, Resume: true})
	testkit.Must(t, err)
	testkit.Close(t, "the errors", slices.Concat(again.Test.Steps, again.Test.Persistence), slices.Concat(stored.Test.Steps, stored.Test.Persistence), 1e-9)
	score, err := loadModel(t, steppingRun, LoadOptions{}).EvaluateRollouts(surrogate.Rollouts{Frames: loadSplits(t, config).Data().Test, Starts: []int{0}, Steps: 5}, nil)
	testkit.Must(t, err)
	testkit.Close(t, "the model's errors", score.Steps, stored.Test.Steps, 1e-9)
	config.Train.Epochs++
	_, err = Run(t.Context(), config, Options{Folder: folder, Resume: true})
	testkit.Must(t, err)
}
