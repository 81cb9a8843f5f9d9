package train

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/testkit"
)

// It reads a line for each case: a run folder and the arguments of its model. It answers with PyTorch's values and ONNX Runtime's.
const pythonScript = `import json, sys, onnxruntime, torch, wlno
torch.set_num_threads(1)
for line in sys.stdin:
    folder, *arguments = json.loads(line)
    arguments = [torch.tensor([float(word) for word in text.split()], dtype=torch.float64).view(shape) for shape, text in arguments]
    model = wlno.load(folder)
    print(*model(*arguments).flatten().tolist())
    times = arguments[0].shape[1 + model.timeline["axis"]] if model.timeline else None
    if times and not model.causal and times != model.shape[model.timeline["axis"]]:
        continue
    wlno.export_onnx(model, folder + "/model.onnx", times if model.causal else None)
    session = onnxruntime.InferenceSession(folder + "/model.onnx")
    print(*session.run(None, {i.name: a.numpy() for i, a in zip(session.get_inputs(), arguments)})[0].flatten().tolist())
`

// The stored runs and the parity fixtures cover the same ground without Python.
func TestPythonAndONNXGiveOurPredictions(t *testing.T) {
	python := os.Getenv("TEST_PYTHON")
	if python == "" {
		testkit.SkipUnlessCI(t, "set TEST_PYTHON to a Python with the package in python/ and onnxruntime, as `make test-python` does")
	}
	var cases bytes.Buffer
	var names []string
	var wanted [][]float64
	add := func(name string, answers int, want datasets.Fields, line ...any) {
		testkit.Must(t, json.NewEncoder(&cases).Encode(line))
		for _, by := range []string{"PyTorch", "ONNX"}[:answers] {
			names, wanted = append(names, by+" with "+name), append(wanted, want.Values)
		}
	}
	argument := func(f datasets.Fields, leading ...int) []any {
		return []any{slices.Concat(leading, f.Grid.Shape(), []int{f.Channels}), strings.Trim(fmt.Sprint(f.Values), "[]")}
	}
	content := toy()
	content["holed"], content["holed2"] = withObstacles(content["u"]), withObstacles(content["f"])
	content["volume"] = testkit.Array{Shape: []int{30, 5, 4, 6}, Values: testkit.Normal(1, 3600)}
	content["doubled"] = content["volume"].Map(func(_ int, value float64) float64 { return 2 * value })
	content["record"] = testkit.Vector(testkit.Normal(1, 400)...)
	content["answer"] = content["record"].Map(func(_ int, value float64) float64 { return math.Tanh(value) })
	for _, changes := range []values{
		{"data.input": "f,u", "data.target": "u,f", "train.normalise_target": "point"},
		{"model.kind": "lno", "model.fourier_modes": "", "precision": "float64"},
		{"model.fourier_modes": ""},
		everyOption(),
		{"model.laplace": "exact", "model.wavelet.learn_filters": true},
		{"model.kind": "fno", "data.target": "f", "data.given_frames": 2},
		{"data.input": "u,f", "data.target": "holed,f", "data.given_frames": 2, "data.missing": "mask"},
		{"data.input": "f,holed", "data.target": "holed2,u", "data.missing": "mask"},
		{"data.layout": "ntc", "model.head": "tanh", "model.coordinates": "none"},
		{"model.laplace": "recurrent", "data.layout": "nxt", "train.normalise_input": "point", "model.residual": true},
		{"data.input": "volume", "data.target": "doubled", "data.layout": "nxyz", "data.periodic": "x,z", "model.wavelet.family": "db2"},
		{"data.input": "record", "data.target": "answer", "data.layout": "t", "data.window": 16, "model.kind": "fno"},
	} {
		config := configFor(t, content, changes)
		folder, _ := trained(t, config)
		f := loadSplits(t, config).Test.Input
		want, err := loadModel(t, folder, LoadOptions{}).Predict(f)
		testkit.Must(t, err)
		add(fmt.Sprint(changes), 2-min(config.Data.Window, 1), want, folder, argument(f, f.Samples()))
	}
	for _, changes := range []values{{"precision": "float32"}, {"train.normalise_target": "point", "data.input": "", "data.layout": "ntxy", "train.conserve": "all"}} {
		config := steppingConfig(t, changes)
		folder, _ := trained(t, config)
		frames := loadSplits(t, config).Train
		rollout, err := loadModel(t, folder, LoadOptions{}).Rollout(firstFrames(frames.Target, 0, 2), firstFrames(frames.Input, 0, 2))
		testkit.Must(t, err)
		want, err := rollout.Advance(1, firstFrames(frames.Input, 2, 1))
		testkit.Must(t, err)
		rollout.Close()
		line := []any{folder, argument(firstFrames(frames.Target, 0, 2), 3, 2), argument(firstFrames(frames.Input, 0, 3), 3, 3)}
		add(fmt.Sprint(changes), 2, want, line[:2+min(frames.Input.Channels, 1)]...)
	}
	command := exec.Command(python, "-B", "-c", pythonScript)
	command.Stdin, command.Stderr = &cases, os.Stderr
	output, err := command.Output()
	testkit.Must(t, err)
	answers := slices.Collect(strings.Lines(string(output)))
	for n, want := range wanted {
		var got []float64
		for word := range strings.FieldsSeq(answers[n]) {
			value, err := strconv.ParseFloat(word, 64)
			testkit.Must(t, err)
			got = append(got, value)
		}
		tolerance := 1e-4
		if n >= len(wanted)-4 { // whose state is far larger than its change
			tolerance = 1e-7
		}
		testkit.CloseWithGaps(t, names[n], got, want, tolerance)
	}
}
