package configs

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/wlno/wlno/internal/textfile"
	"github.com/wlno/wlno/models"
)

//go:embed defaults.yaml benchmarks.yaml paper best
var presets embed.FS

// Sources are what overrides a preset. Later fields beat earlier ones.
type Sources struct {
	// Files are YAML, in UTF-8, UTF-16 or Windows-1252.
	Files []string
	// Environment is as from os.Environ. WLNO_TRAIN_EPOCHS sets train.epochs.
	Environment []string
	// Values are by key, such as "problem" or "model.width". Text is converted.
	Values map[string]any
	// Model, if it is not nil, replaces the preset's model section, as that of a model to start from does.
	Model *models.Config
	// Job lets the presets suit a user's arrays. Its zero value is taken for fields on two axes.
	Job Job
}

// choices are the settings that take one of a few words, in any case.
var choices = []string{
	"problem", "preset", "device", "precision", "kernels", "log", "model.kind", "model.laplace", "model.norm", "model.head", "model.coordinates", "model.time", "model.wavelet.family",
	"model.wavelet.boundary", "train.optimiser", "train.schedule", "train.normalise_input", "train.normalise_target", "data.missing",
}

// Load resolves and checks a run's settings.
func Load(sources Sources) (Config, error) {
	settings, err := embedded("defaults.yaml")
	if err != nil {
		return Config{}, err
	}
	overrides, err := sources.merge(settings.AllKeys())
	if err != nil {
		return Config{}, err
	}
	for key, value := range overrides {
		if text, ok := value.(string); ok && slices.Contains(choices, key) {
			value = strings.ToLower(text)
		}
		settings.Set(key, value)
	}
	if len(listOf(settings.Get("data.periodic"), false)) > 0 { // the user knows which axes wrap round, so the others do not
		if err := settings.MergeConfigMap(map[string]any{"model": map[string]any{"padding": []float64{0.125}}}); err != nil {
			return Config{}, err
		}
	}
	sources.Job.Steps = sources.Job.Steps || len(listOf(settings.Get("data.state"), true)) > 0 || problemSteps(settings.GetString("problem"))
	if _, chosen := overrides["preset"]; !chosen {
		settings.Set("preset", sources.Job.defaultPreset())
	}
	if err := addPreset(settings, sources.Job); err != nil {
		return Config{}, err
	}
	if _, chosen := overrides["model.wavelet.levels"]; !chosen && sources.Model == nil && fmt.Sprint(settings.Get("model.wavelet.levels")) == "[0]" &&
		slices.ContainsFunc(slices.Collect(maps.Keys(overrides)), func(key string) bool { return strings.HasPrefix(key, "model.wavelet.") }) {
		settings.Set("model.wavelet.levels", 1) // whoever shapes the wavelets wants some
	}
	if sources.Model != nil {
		section, _ := parse(Config{Model: *sources.Model}.YAML())
		if err := settings.MergeConfigMap(map[string]any{"model": section.Get("model")}); err != nil {
			return Config{}, err
		}
	}
	config, err := decode(settings)
	if err != nil {
		return Config{}, err
	}
	if _, chosen := overrides["model.fourier_modes"]; !chosen && sources.Model == nil && sources.Job.Steps && len(config.Model.FourierModes) == len(sources.Job.Shape) {
		for axis, points := range sources.Job.Shape { // a small grid holds fewer than the preset's
			config.Model.FourierModes[axis] = min(config.Model.FourierModes[axis], points/2)
		}
	}
	return config, config.Check()
}

// Parse reads settings that [Config.YAML] wrote.
func Parse(content []byte) (Config, error) {
	settings, err := embedded("defaults.yaml")
	if err != nil {
		return Config{}, err
	}
	saved, err := parse(content)
	if err != nil {
		return Config{}, err
	}
	migrate(saved)
	if err := settings.MergeConfigMap(saved.AllSettings()); err != nil {
		return Config{}, err
	}
	return decode(settings)
}

func embedded(name string) (*viper.Viper, error) {
	content, err := presets.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return parse(content)
}

func parse(content []byte) (*viper.Viper, error) {
	settings := viper.New()
	settings.SetConfigType("yaml")
	return settings, settings.ReadConfig(bytes.NewReader(content))
}

func addPreset(settings *viper.Viper, job Job) error {
	problem, name := settings.GetString("problem"), settings.GetString("preset")
	if err := oneOf("preset", name, "paper", "best"); err != nil {
		return err
	}
	files, err := job.presetFiles(name, problem)
	if err != nil {
		return err
	}
	for _, file := range files {
		preset, err := embedded(file + ".yaml")
		if err == nil {
			err = settings.MergeConfigMap(preset.AllSettings())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s Sources) merge(known []string) (map[string]any, error) {
	slices.Sort(known)
	merged := map[string]any{}
	savedFile, savedPreset := "", ""
	for _, path := range s.Files {
		values, saved, err := readFile(path, known)
		if err != nil {
			return nil, fmt.Errorf("config file %s: %w", path, err)
		}
		if maps.Copy(merged, values); saved {
			savedFile, savedPreset = path, fmt.Sprint(values["preset"])
		}
	}
	variables := make([]string, len(known))
	for n, key := range known {
		variables[n] = "WLNO_" + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
	}
	for _, assignment := range s.Environment {
		name, value, _ := strings.Cut(assignment, "=")
		if !strings.HasPrefix(name, "WLNO_") || kubernetesVariable.MatchString(name) {
			continue
		}
		at := slices.Index(variables, name)
		if at < 0 {
			return nil, fmt.Errorf("unknown environment variable %s; the nearest is %s", name, variables[slices.Index(known, nearest(strings.ToLower(name[len("WLNO_"):]), known))])
		}
		merged[known[at]] = value
	}
	for _, key := range slices.Sorted(maps.Keys(s.Values)) {
		if !slices.Contains(known, key) {
			return nil, unknownKey(key, known)
		}
		merged[key] = s.Values[key]
	}
	if preset := fmt.Sprint(merged["preset"]); savedFile != "" && !strings.EqualFold(preset, savedPreset) {
		return nil, fmt.Errorf("%s holds every setting of a run with the preset %s, so the preset %s would change nothing: "+
			"leave out one of the two, or keep in the file only what is to differ from the preset", savedFile, savedPreset, preset)
	}
	return merged, nil
}

// Kubernetes sets these for every Service whose name starts with wlno.
var kubernetesVariable = regexp.MustCompile(`_(SERVICE|PORT)(_|$)`)

func unknownKey(key string, known []string) error {
	return fmt.Errorf("unknown setting %q; the nearest is %q", key, nearest(key, known))
}

// readFile also says whether the file is one that a run has saved.
func readFile(path string, known []string) (values map[string]any, saved bool, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, false, errors.Unwrap(err)
	}
	file, err := parse(textfile.ToUTF8(content))
	if err != nil {
		return nil, false, errors.Unwrap(err)
	}
	if file.IsSet("version") { // before the keys, which a later version may have added
		if err := checkVersion(file.GetInt("version")); err != nil {
			return nil, false, err
		}
	}
	migrate(file)
	values = map[string]any{}
	for _, key := range slices.Sorted(slices.Values(file.AllKeys())) {
		value := file.Get(key)
		switch {
		case slices.Contains(known, key) && value == nil:
			values[key] = ""
		case slices.Contains(known, key):
			values[key] = value
		case value != nil || !slices.Contains([]string{"model", "model.wavelet", "train", "data"}, key):
			return nil, false, unknownKey(key, known)
		}
	}
	return values, hasEverySetting(file), nil
}
