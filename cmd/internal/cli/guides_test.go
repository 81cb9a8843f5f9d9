package cli

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

// follow runs a page's commands, of which it must have that many, and gives the last one's output.
// Commands on a user's files run as they are printed. The benchmarks get few samples and one epoch.
func follow(t *testing.T, page []byte, count int) (stdout string) {
	t.Helper()
	var lines []string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)\n```").FindAllSubmatch(page, -1) {
		lines = append(lines, strings.Split(string(block[1]), "\n")...)
	}
	if len(lines) != count {
		t.Errorf("the page has the commands %q", lines)
	}
	program := strings.NewReplacer("wlno ", "", "go run ./cmd/", "", "make run", "train -problem diffusion")
	for _, line := range lines {
		line, _, _ = strings.Cut(program.Replace(line), " #")
		if strings.HasPrefix(line, "make test") {
			continue // that is what runs this
		}
		if strings.Contains(line, "-problem") || strings.HasPrefix(line, "table") {
			line += " -samples 1 -epochs 1"
		}
		if strings.HasPrefix(line, "table") {
			line += " -set model.width=4"
		}
		if !strings.HasPrefix(line, "inspect") {
			line += " -threads 1"
		}
		stdout, _ = run(t, line)
	}
	return stdout
}

func TestTheReadmesCommandsWork(t *testing.T) {
	readme := testkit.Read(t, testkit.Root(), "README.md")
	inScratch(t)
	save := func(name string, content arrays) {
		testkit.Move(t, testkit.NetCDF(t, "a.nc", map[string]testkit.Labelled{
			"k": content["k"].Along("sample x y"), "u": content["k"].Map(func(_ int, k float64) float64 { return 1 / k }).Along("sample x y"),
			"x": content["x"].Along("x"), "y": content["y"].Along("y"),
		}), name)
	}
	fresh := simulations(3, 9, 7)
	save("sims.nc", simulations(20, 5, 4))
	save("new.nc", fresh)
	follow(t, readme, 7)
	testkit.Close(t, "1 / k", readArray(t, "predicted.nc").Values, fresh["k"].Map(func(_ int, k float64) float64 { return 1 / k }).Values, 0.05)
	if rows := strings.Count(string(testkit.Read(t, "table", "table.csv")), "\n"); rows != 16 {
		t.Errorf("the table has %d rows", rows)
	}
}

func TestTheFieldGuidesCommandsWork(t *testing.T) {
	guide := testkit.Read(t, testkit.Root(), "docs", "your-data.md")
	inScratch(t)
	fine := simulations(5, 17, 13)
	testkit.Move(t, testkit.NPZ(t, "a", simulations(100, 9, 7)), "sims.npz")
	testkit.Move(t, testkit.NPZ(t, "a", fine), "new.npz")
	var score surrogate.Score
	testkit.Must(t, json.Unmarshal([]byte(follow(t, guide, 6)), &score))
	if score.Samples != 5 || score.Mean > 0.05 {
		t.Errorf("the score is %+v", score)
	}
	for _, path := range []string{"predicted.npy", "predicted.mat"} {
		got := readArray(t, path)
		if testkit.Close(t, path, got.Values, fine["u"].Values, 0.05); !slices.Equal(got.Shape, []int{5, 17, 13}) {
			t.Errorf("%s has shape %v", path, got.Shape)
		}
	}
}

func TestTheSignalGuidesCommandsWork(t *testing.T) {
	guide := testkit.Read(t, testkit.Root(), "docs", "signals.md")
	inScratch(t)
	const signals, points = 20, 60
	quakes := arrays{"ground": {Shape: []int{signals, points}}, "drift": {Shape: []int{signals, points}}, "time": oscillator(0, points)["t"]}
	for seed := range uint64(signals) {
		for name, from := range map[string]string{"ground": "f", "drift": "u"} {
			quakes[name] = testkit.Array{Shape: quakes[name].Shape, Values: append(quakes[name].Values, oscillator(seed, points)[from].Values...)}
		}
	}
	testkit.Move(t, testkit.NPZ(t, "a", quakes), "quakes.npz")
	tomorrow := oscillator(31, 200)
	for name, record := range map[string]arrays{"rig.csv": oscillator(30, 600), "tomorrow.csv": tomorrow} {
		text := []byte("time,volts,level\n")
		for n, time := range record["t"].Values {
			text = fmt.Appendf(text, "%g,%g,%g\n", time, record["f"].Values[n], record["u"].Values[n])
		}
		testkit.Move(t, testkit.File(t, "a.csv", text), name)
	}
	follow(t, guide, 4)
	testkit.Close(t, "the drifts", readArray(t, "drift.npy").Values, quakes["drift"].Values, 0.05)
	metrics, err := train.ReadMetrics("runs/rig")
	if testkit.Must(t, err); len(metrics.Modes) == 0 || math.Abs(metrics.Modes[0].Frequency/ringing-1) > 0.05 {
		t.Errorf("the modes are %v", metrics.Modes)
	}
	var levels []float64
	for _, row := range strings.Fields(string(testkit.Read(t, "level.csv")))[1:] {
		level, err := strconv.ParseFloat(row[strings.LastIndex(row, ",")+1:], 64)
		testkit.Must(t, err)
		levels = append(levels, level)
	}
	testkit.Close(t, "the levels", levels[60:], tomorrow["u"].Values[60:], 0.05)
}

func TestTheRolloutGuidesCommandsWork(t *testing.T) {
	guide := testkit.Read(t, testkit.Root(), "docs", "rollouts.md")
	inScratch(t)
	heated := func(seed uint64, frames, stateFrames int) arrays {
		content := driven(seed, 12, frames, stateFrames)
		return arrays{"u": content["u"], "viscosity": content["rate"], "depth": content["place"], "heating": content["push"]}
	}
	for name, content := range map[string]arrays{
		"flows.npz": {"u": drifting(1, 0, 12, 4, 6, 6), "v": drifting(1, 5, 12, 4, 6, 6)}, "heated.npz": heated(1, 21, 21),
		"more.npz": {"u": drifting(2, 0, 2, 6, 6, 6), "v": drifting(2, 5, 2, 6, 6, 6)}, "plan.npz": heated(2, 21, 1),
	} {
		testkit.Move(t, testkit.NPZ(t, "a", content), name)
	}
	follow(t, guide, 6)
	want := testkit.Fill(func(at []int) float64 { return heated(2, 21, 21)["u"].At(at[0], 1+at[1], at[2]) }, 1, 20, 10)
	testkit.Close(t, "the planned heating", readArray(t, "plan.npy").Values[:200], want.Values, 0.3)
	if shape := readArray(t, "forecast.nc").Shape; !slices.Equal(shape, []int{2, 50, 6, 6, 2}) {
		t.Errorf("the forecast is %v", shape)
	}
}
