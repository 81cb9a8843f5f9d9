package configs

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/wlno/wlno/datasets/pde"
	"github.com/wlno/wlno/internal/testkit"
)

func fromText(t *testing.T, text string) (Config, error) {
	return Load(Sources{Files: []string{testkit.File(t, "réglages 1.yaml", []byte(text))}})
}

func TestLaterSourcesBeatEarlierOnes(t *testing.T) {
	config, err := Load(Sources{
		Files:       []string{testkit.File(t, "c.yaml", []byte("problem: burgers\nseed: 1\nmodel: {layers: 2, hidden: 3, fourier_modes: []}\ntrain:\n"))},
		Environment: []string{"WLNO_SEED=2", "WLNO_MODEL_HIDDEN=5", "WLNO_SERVICE_HOST=x", "HOME=/"},
		Values:      map[string]any{"seed": "3", "model.poles": "2, 6"},
	})
	testkit.Must(t, err)
	if m := config.Model; m.Width != 16 || m.Layers != 2 || m.Hidden != 5 || config.Seed != 3 || len(m.FourierModes) != 0 || m.Poles[1] != 6 {
		t.Errorf("got seed %d and %+v", config.Seed, m)
	}
}

func TestSavedSettingsRepeatTheRun(t *testing.T) {
	awkward := []string{"a, b: #c.h5", "[x]", "007", "null", "é\n"}
	for _, problem := range pde.All() {
		config, err := Load(Sources{Values: map[string]any{"problem": problem.Name, "data.files": awkward, "seed": "18446744073709551615"}})
		testkit.Must(t, err)
		testkit.Must(t, config.Model.CheckGrid(problem.Grid))
		again, err := fromText(t, string(config.YAML()))
		if err != nil || !reflect.DeepEqual(config, again) || !reflect.DeepEqual(again.Data.Files, awkward) {
			t.Errorf("%v\n%s", err, again.YAML())
		}
	}
}

func TestEncodingsAndLineEndsDoNotMatter(t *testing.T) {
	const text = "problem: darcy # é\ndata:\n  files: [données.h5]\n"
	want, err := fromText(t, text)
	testkit.Must(t, err)
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	variants := []string{"\ufeff" + text, windows, strings.ReplaceAll(windows, "é", "\xe9")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(windows)
			variants = append(variants, encoded)
		}
	}
	for _, variant := range variants {
		if got, err := fromText(t, variant); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: %v", variant, err)
		}
	}
}

func TestWrongSettingsAreNamed(t *testing.T) {
	for text, words := range map[string][]string{
		"train: {lr: 3}":                               {`"train.lr"`, `"train.learning_rate"`},
		"train: {epoch: 3}":                            {`"train.epoch"`, `"train.epochs"`},
		"width: 3":                                     {`"model.width"`},
		"train: {epochs: 2.5}":                         {"train.epochs", "2.5", "whole"},
		"train: {epochs: }":                            {"train.epochs"},
		"train: {learning_rate: .nan}":                 {"train.learning_rate", "NaN"},
		"seed: -1":                                     {"seed", "-1"},
		"model: {poles: [4, 4, 4, 4]}":                 {"model.poles", "all axes"},
		"model: {wavelet: {boundary: }}":               {"model.wavelet.boundary", "empty"},
		"preset: finest":                               {"preset", "paper, best"},
		"model: {wavelet: {family: sym4}}":             {"model.wavelet.family", "db10"},
		"model: {wavelet: {levels: -1}}":               {"model.wavelet.levels"},
		"model: {wavelet: {kernel: 2}}":                {"model.wavelet.kernel", "odd"},
		"model: {padding: [0.1, .nan]}":                {"model.padding", "share"},
		"model: {laplace: true}":                       {"model.laplace", "exact"},
		"train: {symmetries: rotate}":                  {"train.symmetries", "flip_1"},
		"train: {residual_weight: 1}":                  {"train.residual_weight", "darcy"},
		"train: {optimiser: adamw, weight_decay: 1e3}": {"train.weight_decay", "adamw"},
		"problem: darci":                               {"darci", "darcy"},
		"version: 3\nnew_key: 1":                       {"version 3", "update"},
		"a: [":                                         {"réglages 1.yaml", "line 1"},
	} {
		_, err := fromText(t, text)
		testkit.Refused(t, err, words...)
	}
	_, err := Load(Sources{Environment: []string{"WLNO_EPOCHS=3"}})
	testkit.Refused(t, err, "WLNO_EPOCHS", "WLNO_TRAIN_EPOCHS")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("seed: 4\nmodel: {poles: '[1,2]'}\ndata: {files: a}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if config, err := Parse(text); err == nil && config.Check() == nil {
			again, err := Parse(config.YAML())
			if err != nil || len(config.Differences(again)) > 0 {
				t.Errorf("does not survive saving: %v\n%s", err, config.YAML())
			}
		}
	})
}

func TestChoicesTakeAnyCase(t *testing.T) {
	config, err := Load(Sources{Values: map[string]any{"problem": "Darcy", "preset": "Best", "model.kind": "WLNO", "train.optimiser": "AdamW", "data.cache": "A"}})
	testkit.Must(t, err)
	if got := fmt.Sprint(config.Problem, config.Preset, config.Model.Kind, config.Train.Optimiser, config.Data.Cache); got != "darcybestwlnoadamwA" {
		t.Errorf("got %s", got)
	}
}

func TestAPresetIsAppliedOrRefused(t *testing.T) {
	withBest := func(content []byte) (Config, error) {
		return Load(Sources{Files: []string{testkit.File(t, "old.yaml", content)}, Values: map[string]any{"preset": "best"}})
	}
	_, err := withBest(testkit.Read(t, "../train/testdata/v1/config.yaml"))
	testkit.Refused(t, err, "old.yaml", "paper", "best", "change nothing")
	if config, err := withBest([]byte("preset: paper\ntrain: {epochs: 3}")); err != nil || config.Train.Epochs != 3 || config.Train.Optimiser != "soap" {
		t.Errorf("%v: %+v", err, config.Train)
	}
}

func TestVersion1SettingsKeepTheOldBehaviour(t *testing.T) {
	saved := testkit.Read(t, "../train/testdata/v1/config.yaml")
	loaded, err := fromText(t, string(saved))
	testkit.Must(t, err)
	parsed, err := Parse(saved)
	testkit.Must(t, err)
	again, err := fromText(t, string(loaded.YAML()))
	testkit.Must(t, err)
	fresh, err := fromText(t, "data: {files: a}")
	testkit.Must(t, err)
	for n, config := range []Config{loaded, parsed, again, fresh} {
		if isNew := n == 3; config.Train.LimitWeakSamples != isNew || config.Data.ByShape == isNew {
			t.Errorf("config %d:\n%s", n, config.YAML())
		}
	}
}
