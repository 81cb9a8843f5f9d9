package table

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/internal/testkit"
	"github.com/wlno/wlno/train"
)

func runsWith(means ...float64) (runs []Run) {
	for seed, mean := range means {
		score := train.Score{Mean: mean, Std: 0.5, Errors: []float64{mean - 0.5, mean + 0.5}}
		runs = append(runs, Run{Config: configs.Config{Seed: uint64(seed)}, Metrics: &train.Metrics{Test: score, Gates: []float64{0.1, 0.3}}})
	}
	return runs
}

func TestGainPairsSeeds(t *testing.T) {
	// The ratios 0.7, 0.8, 0.9 have a standard error of 0.1/√3, and t(2) is 4.3027.
	g := gainOf(runsWith(7, 8, 9), runsWith(10, 10, 10, 99))
	testkit.Close(t, "gain", []float64{g.value, g.low, g.high}, []float64{0.2, 0.2 - 0.24841, 0.2 + 0.24841}, 1e-4)
	if gainOf(runsWith(7), nil) != nil {
		t.Error("a gain without LNO")
	}
}

func TestTextsAgreeAndMarkOneSeed(t *testing.T) {
	rows := []row{{"darcy", "wlno", runsWith(1, 3), gainOf(runsWith(1), runsWith(4))}}
	for text, parts := range map[string][]string{
		string(markdown(rows)):       {"| darcy | WLNO | 2 | 2.00e+00 ± 5.00e-1 | 1.4e+00 | 1.14e-2 ± 5.10e-3 | +75% (", ") † | +13% | 0.2 |", "† One seed"},
		string(latex(rows)):          {`5.00e-1 & 1.4e+00`, `+75\% (`, `$\pm$`, `$\dagger$ One seed`},
		string(commaSeparated(rows)): {"darcy,wlno,2,0,test samples,0.75,", ",2,0.5,1.41421,0.011395,"},
	} {
		for _, part := range parts {
			if !strings.Contains(text, part) {
				t.Errorf("no %q in\n%s", part, text)
			}
		}
	}
}

func TestTheDocsShowTheCommittedResults(t *testing.T) {
	rows, err := readRows(filepath.Join(testkit.Root(), "results"))
	testkit.Must(t, err)
	page := testkit.Read(t, testkit.Root(), "docs", "results.md")
	if len(rows) == 0 || !bytes.Contains(page, markdown(rows)) {
		t.Error("docs/results.md does not hold the table of results/: run `make results`")
	}
	var paths []string
	for _, folder := range []string{"single-block", "longer", "best", "sooner", "measured", "ablation", "few-samples"} {
		found, _ := filepath.Glob(filepath.Join(testkit.Root(), "results", folder, "*", train.MetricsFile))
		if paths = append(paths, found...); len(found) == 0 {
			t.Errorf("results/%s holds no run", folder)
		}
	}
	for _, path := range paths {
		m, err := train.ReadMetrics(filepath.Dir(path))
		testkit.Must(t, err)
		if line := printed("| %.2e | %.2e |", m.Validation.Mean, m.Test.Mean); !bytes.Contains(page, []byte(line)) {
			t.Errorf("docs/results.md lacks %s from %s: run `make results`", line, path)
		}
	}
}

func TestCommittedRunsHaveTheirPresetsSettings(t *testing.T) {
	results := filepath.Join(testkit.Root(), "results")
	paths, _ := filepath.Glob(filepath.Join(results, "*", "*", train.ConfigFile))
	if len(paths) == 0 {
		t.Fatal("results/ holds no run")
	}
	forced, _ := filepath.Glob(filepath.Join(results, "forced", "*", "*", train.ConfigFile))
	for _, path := range append(paths, forced...) {
		results := results
		if slices.Contains(forced, path) {
			results = filepath.Join(results, "forced")
		}
		stored, err := configs.Load(configs.Sources{Files: []string{path}})
		testkit.Must(t, err)
		if name, _ := filepath.Rel(results, filepath.Dir(path)); name == filepath.Join("best", stored.Problem+"-seed0") {
			preset, err := configs.Load(configs.Sources{Values: map[string]any{"problem": stored.Problem, "preset": "best"}})
			if testkit.Must(t, err); len(preset.Differences(stored)) > 0 {
				t.Errorf("%s does not have its preset's settings: %v", path, preset.Differences(stored))
			}
		}
		if stored.Problem == "" {
			continue
		}
		runs, err := Request{Folder: results, Problems: []string{stored.Problem}, Models: []string{stored.Model.Kind}, Seeds: []uint64{stored.Seed}}.Runs()
		testkit.Must(t, err)
		if runs[0].Folder != filepath.Dir(path) {
			continue // not one of the table's
		}
		if differences := runs[0].Config.Differences(stored); len(differences) > 0 {
			t.Errorf("%s does not have its preset's settings: %v", path, differences)
		}
	}
}

// A run's bits depend on the CPU, and training amplifies that, so the errors agree only roughly:
// AVX2 is 11% off this run, which had AVX-512. TestVersion1FilesStillOpen repeats a short one closely.
func TestACommittedRunCanBeRepeated(t *testing.T) {
	folder := filepath.Join(testkit.Root(), "results", "diffusion", "fno-seed3")
	stored, err := train.ReadMetrics(folder)
	testkit.Must(t, err)
	config, err := configs.Load(configs.Sources{Files: []string{filepath.Join(folder, train.ConfigFile)}, Values: map[string]any{
		"data.cache": t.TempDir(), "train.epochs": stored.BestEpoch, // under a step schedule, later epochs change nothing
	}})
	testkit.Must(t, err)
	repeated, err := train.Run(t.Context(), config, train.Options{Folder: t.TempDir()})
	testkit.Must(t, err)
	testkit.Close(t, "test errors", repeated.Test.Errors, stored.Test.Errors, 0.3)
}
