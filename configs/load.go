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
	"unicode/utf8"

	"github.com/spf13/viper"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/wlno/wlno/datasets/pde"
)

//go:embed defaults.yaml paper best
var presets embed.FS

// Sources are what overrides a preset. Later fields beat earlier ones.
type Sources struct {
	// Files are YAML, in UTF-8 or UTF-16.
	Files []string
	// Environment is as from os.Environ. WLNO_TRAIN_EPOCHS sets train.epochs.
	Environment []string
	// Values are by key, such as "problem" or "model.width". Text is converted.
	Values map[string]any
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
		settings.Set(key, value)
	}
	if err := addPreset(settings); err != nil {
		return Config{}, err
	}
	config, err := decode(settings)
	if err != nil {
		return Config{}, err
	}
	return config, config.Check()
}

// Parse reads settings that [Config.YAML] wrote.
func Parse(content []byte) (Config, error) {
	settings, err := embedded("defaults.yaml")
	if err == nil {
		err = settings.MergeConfig(bytes.NewReader(content))
	}
	if err != nil {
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

func addPreset(settings *viper.Viper) error {
	problem, name := settings.GetString("problem"), settings.GetString("preset")
	if err := oneOf("preset", name, "paper", "best"); err != nil {
		return err
	}
	var files []string
	if name == "best" {
		files = []string{"common"}
	}
	if problem != "" {
		if _, err := pde.Find(problem); err != nil {
			return err
		}
		files = append(files, problem)
	}
	for _, file := range files {
		preset, err := embedded(name + "/" + file + ".yaml")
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
	for _, path := range s.Files {
		values, err := readFile(path, known)
		if err != nil {
			return nil, fmt.Errorf("config file %s: %w", path, err)
		}
		maps.Copy(merged, values)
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
	return merged, nil
}

// Kubernetes sets these for every Service whose name starts with wlno.
var kubernetesVariable = regexp.MustCompile(`_(SERVICE|PORT)(_|$)`)

func unknownKey(key string, known []string) error {
	return fmt.Errorf("unknown setting %q; the nearest is %q", key, nearest(key, known))
}

func readFile(path string, known []string) (map[string]any, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if content, err = toUTF8(content); err != nil {
		return nil, err
	}
	file, err := parse(content)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if file.IsSet("version") { // before the keys, which a later version may have added
		if err := checkVersion(file.GetInt("version")); err != nil {
			return nil, err
		}
	}
	values := map[string]any{}
	for _, key := range slices.Sorted(slices.Values(file.AllKeys())) {
		value := file.Get(key)
		switch {
		case slices.Contains(known, key) && value == nil:
			values[key] = ""
		case slices.Contains(known, key):
			values[key] = value
		case value != nil || !slices.Contains([]string{"model", "model.wavelet", "train", "data"}, key):
			return nil, unknownKey(key, known)
		}
	}
	return values, nil
}

// toUTF8 follows a byte-order mark. Without one, UTF-16 shows in the zero byte of
// the first character, which is ASCII in any config.
func toUTF8(content []byte) ([]byte, error) {
	var fallback transform.Transformer = transform.Nop
	if len(content) > 1 && (content[0] == 0) != (content[1] == 0) {
		order := map[bool]unicode.Endianness{true: unicode.BigEndian, false: unicode.LittleEndian}[content[0] == 0]
		fallback = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder()
	}
	content, _, err := transform.Bytes(unicode.BOMOverride(fallback), content)
	if err != nil || !utf8.Valid(content) {
		return nil, errors.New("it is neither UTF-8 nor UTF-16; save it as UTF-8")
	}
	return content, nil
}
