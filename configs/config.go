// Package configs holds a run's settings, the embedded presets, and their loader.
// defaults.yaml explains each setting.
package configs

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
	"github.com/wlno/wlno/models"
)

const formatVersion = 2

// Config is every setting of a run. Get one from [Load].
type Config struct {
	Version   int               `yaml:"version"`
	Problem   string            `yaml:"problem"`
	Preset    string            `yaml:"preset"`
	Seed      uint64            `yaml:"seed"`
	Device    string            `yaml:"device"`
	Threads   int               `yaml:"threads"`
	Precision string            `yaml:"precision"`
	TF32      bool              `yaml:"tf32"`
	Kernels   string            `yaml:"kernels"`
	Log       string            `yaml:"log"`
	Model     models.Config     `yaml:"model"`
	Train     Training          `yaml:"train"`
	Data      datasets.Settings `yaml:"data"`
}

// Training is the "train" section.
type Training struct {
	Epochs            int             `yaml:"epochs"`
	BatchSize         int             `yaml:"batch_size"`
	LearningRate      float64         `yaml:"learning_rate"`
	WeightDecay       float64         `yaml:"weight_decay"`
	Optimiser         string          `yaml:"optimiser"`
	ClipNorm          float64         `yaml:"clip_norm"`
	H1                float64         `yaml:"h1"`
	Squared           bool            `yaml:"squared"`
	ResidualWeight    float64         `yaml:"residual_weight"`
	Symmetries        []grid.Symmetry `yaml:"symmetries,flow"`
	Schedule          string          `yaml:"schedule"`
	Warmup            float64         `yaml:"warmup"`
	StepEpochs        int             `yaml:"step_epochs"`
	StepFactor        float64         `yaml:"step_factor"`
	NormaliseInput    string          `yaml:"normalise_input"`
	NormaliseTarget   string          `yaml:"normalise_target"`
	UnitAxes          bool            `yaml:"unit_axes"`
	CheckpointSeconds float64         `yaml:"checkpoint_seconds"`
	PeerSeconds       float64         `yaml:"peer_seconds"`
	LimitWeakSamples  bool            `yaml:"limit_weak_samples"`
	Init              string          `yaml:"init"`
	Unroll            int             `yaml:"unroll"`
	Noise             float64         `yaml:"noise"`
	Conserve          []string        `yaml:"conserve,flow"`
}

// Steps reports whether the settings ask for a model that steps in time.
func (c Config) Steps() bool { return len(c.Data.State) > 0 || problemSteps(c.Problem) }

func problemSteps(name string) bool {
	problem, _ := pde.Find(name) // Load reports an unknown one
	return problem.Steps()
}

// Check reports the first setting that is wrong whatever the data and the machine.
func (c Config) Check() error {
	t := c.Train
	for _, err := range []error{
		checkVersion(c.Version),
		within("threads", c.Threads, 0, 1024),
		oneOf("precision", c.Precision, "float32", "float64"),
		oneOf("kernels", c.Kernels, "auto", "portable", "avx512", "avx2", "plain"),
		oneOf("log", c.Log, "text", "json"),
		c.Model.Check(),
		c.checkGiven(),
		within("train.epochs", t.Epochs, 1, math.MaxInt32),
		within("train.batch_size", t.BatchSize, 1, math.MaxInt32),
		within("train.learning_rate", t.LearningRate, 1e-30, 1e30),
		within("train.weight_decay", t.WeightDecay, 0, 1e30),
		oneOf("train.optimiser", t.Optimiser, "adam", "adamw", "soap"),
		within("train.clip_norm", t.ClipNorm, 0, 1e30),
		within("train.h1", t.H1, 0, 1),
		within("train.residual_weight", t.ResidualWeight, 0, 1e30),
		c.checkTrainingOptions(),
		oneOf("train.schedule", t.Schedule, "cosine", "step"),
		within("train.warmup", t.Warmup, 0, 1),
		within("train.step_epochs", t.StepEpochs, 1, math.MaxInt32),
		within("train.step_factor", t.StepFactor, 0, 1),
		oneOf("train.normalise_input", t.NormaliseInput, "none", "channel", "point"),
		oneOf("train.normalise_target", t.NormaliseTarget, "none", "channel", "point"),
		within("train.checkpoint_seconds", t.CheckpointSeconds, 0, 1e9),
		within("train.peer_seconds", t.PeerSeconds, 1, 1e6),
		within("train.unroll", t.Unroll, 0, 1<<14),
		within("train.noise", t.Noise, 0, 1e3),
		within("data.frame_stride", c.Data.FrameStride, 0, 1<<14-1),
		within("data.horizon", c.Data.Horizon, 0, math.MaxInt32),
		within("data.train", c.Data.Train, 0, math.MaxInt32),
		within("data.validation", c.Data.Validation, 0, math.MaxInt32),
		within("data.test", c.Data.Test, 0, math.MaxInt32),
		within("data.samples", c.Data.Samples, 0, math.MaxInt32),
		within("data.memory_mib", c.Data.MemoryMiB, 0, math.MaxInt32),
		within("data.window", c.Data.Window, 0, math.MaxInt32),
		within("data.warm_up", c.Data.WarmUp, 0, math.MaxInt32),
		oneOf("data.missing", cmp.Or(c.Data.Missing, "refuse"), "refuse", "mask"),
	} {
		if err != nil {
			return err
		}
	}
	return nil
}

// checkGiven refuses the blanks that package models would take for the paper's settings,
// whatever the preset says.
func (c Config) checkGiven() error {
	m, w := c.Model, c.Model.Wavelet
	keys := []string{"laplace", "norm", "padding", "wavelet.family", "wavelet.levels", "wavelet.boundary", "wavelet.kernel"}
	lengths := []int{len(m.Laplace), len(m.Norm), len(m.Padding), len(w.Family), len(w.Levels), len(w.Boundary), len(w.Kernel)}
	if at := slices.Index(lengths, 0); at >= 0 {
		return fmt.Errorf("model.%s is empty: give a value, or leave the key out", keys[at])
	}
	return nil
}

func (c Config) checkTrainingOptions() error {
	t := c.Train
	if t.Optimiser != "adam" && t.LearningRate*t.WeightDecay >= 1 {
		return fmt.Errorf("train.weight_decay is %v: with %s, its product with train.learning_rate must be below 1", t.WeightDecay, t.Optimiser)
	}
	if t.ResidualWeight > 0 && c.Problem != "darcy" && c.Problem != "burgers" {
		return errors.New("train.residual_weight needs the equation, which is known for the problems darcy and burgers alone: set it to 0")
	}
	for _, symmetry := range t.Symmetries {
		if !slices.Contains(grid.Symmetries(), symmetry) {
			return fmt.Errorf("train.symmetries has %q: use any of %v", symmetry, grid.Symmetries())
		}
	}
	return nil
}

func checkVersion(version int) error {
	if version < 1 || version > formatVersion {
		return fmt.Errorf("the settings have format version %d, and this wlno reads versions 1 to %d: update wlno", version, formatVersion)
	}
	return nil
}

func within[T int | float64](key string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s is %v: use a value from %v to %v", key, value, least, most)
}

func oneOf(key, value string, allowed ...string) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	return fmt.Errorf("%s is %q: use one of %s", key, value, strings.Join(allowed, ", "))
}

// YAML writes every setting, in the form that [Load] reads.
func (c Config) YAML() []byte {
	c.Version = formatVersion
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	_ = encoder.Encode(c) // numbers, strings and lists always encode
	_ = encoder.Close()
	return text.Bytes()
}

// experiment is the settings that shape a run's result, by key. Where it runs,
// where its files lie and how it logs do not.
func (c Config) experiment() map[string]string {
	c.Data.Missing, c.Model.Time = cmp.Or(c.Data.Missing, "refuse"), cmp.Or(c.Model.Time, "causal")
	incidental := []string{
		"device", "threads", "kernels", "log", "train.checkpoint_seconds", "train.peer_seconds",
		"data.files", "data.test_files", "data.cache", "data.memory_mib",
	}
	settings, _ := parse(c.YAML())
	values := map[string]string{}
	for _, key := range settings.AllKeys() {
		if !slices.Contains(incidental, key) {
			values[key] = fmt.Sprint(settings.Get(key))
		}
	}
	return values
}

// Experiment is a text that two configs share unless they have Differences.
func (c Config) Experiment() string { return fmt.Sprint(c.experiment()) }

// Difference is a setting in which two configs differ.
type Difference struct{ Key, Here, There string }

// Differences lists the settings that make other a different experiment.
func (c Config) Differences(other Config) (differences []Difference) {
	here, there := c.experiment(), other.experiment()
	for _, key := range slices.Sorted(maps.Keys(here)) {
		if here[key] != there[key] {
			differences = append(differences, Difference{key, here[key], there[key]})
		}
	}
	return differences
}
