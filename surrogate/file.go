package surrogate

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/safetensors"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// The files of a run folder that hold a model. A checkpoint is a model file with [Attachments].
const (
	ModelFile      = "model.safetensors"
	CheckpointFile = "checkpoint.safetensors"
)

// docs/formats.md describes the model file.
type header struct {
	Spec      models.Spec          `json:"spec"`
	Axes      grid.Grid            `json:"axes"`
	Data      datasets.Description `json:"data"`
	Gaps      *gaps                `json:"gaps,omitempty"`
	Conserved []int                `json:"conserved,omitempty"`
}

const (
	meanTensor = "training.target_mean"
	seenTensor = "training.input_seen"
	lowTensor  = "training.input_min"
	highTensor = "training.input_max"
	// A model that steps has these too.
	changeTensor    = "training.state_change"
	stateLowTensor  = "training.state_min"
	stateHighTensor = "training.state_max"
)

// LoadOptions choose how a loaded model computes. The zero value suits most uses.
type LoadOptions struct {
	// Device and Kernels are as the settings of those names; empty is "auto".
	Device, Kernels string
	// Transfer is [Resample], the default, or [Direct].
	Transfer string
	// AcceptGaps lets a model that was trained on complete inputs take NaN as missing cells.
	AcceptGaps bool
}

// Load reads a model file, or the one in a run folder. Close frees the model.
func Load(path string, options LoadOptions) (*Model, error) {
	transfer := cmp.Or(options.Transfer, Resample)
	if transfer != Resample && transfer != Direct {
		return nil, fmt.Errorf("unknown transfer %q: use %s or %s", transfer, Resample, Direct)
	}
	file, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	precision := "float64"
	if file.content.Tensors["lift.weight"].Single {
		precision = "float32"
	}
	backend, err := tw.NewBackend(cmp.Or(options.Device, "auto"), precision, cmp.Or(options.Kernels, "auto"))
	if err != nil {
		return nil, err
	}
	m, err := file.model(backend)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", file.path, err)
	}
	if m.transfer = transfer; options.AcceptGaps {
		m.statistics.AcceptGaps()
	}
	return m, nil
}

// File is a model file whose header has been checked.
type File struct {
	content safetensors.File
	header  header
	path    string
}

// Metadata is one of the texts that were attached to the model, or "".
func (f *File) Metadata(key string) string { return f.content.Metadata[key] }

// Config is the model's architecture.
func (f *File) Config() models.Config { return f.header.Spec.Config }

// Grid is the grid that the model was trained on.
func (f *File) Grid() grid.Grid { return f.header.Axes }

// ReadFile reads a model file, or the one in a run folder, without building the model.
func ReadFile(path string) (*File, error) {
	if stat, err := os.Stat(path); err == nil && stat.IsDir() {
		holds := func(name string) bool {
			_, err := os.Stat(filepath.Join(path, name))
			return err == nil
		}
		if holds(CheckpointFile) && !holds(ModelFile) {
			return nil, fmt.Errorf("%s has no %s yet: finish the run with -resume, or name its %s", path, ModelFile, CheckpointFile)
		}
		path = filepath.Join(path, ModelFile)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, errors.Unwrap(err))
	}
	file := &File{path: path}
	if file.content, err = safetensors.Parse(content); err == nil {
		err = file.decodeHeader()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return file, nil
}

func (f *File) decodeHeader() error {
	switch version, ok := f.content.Metadata["format_version"]; {
	case !ok:
		return errors.New("it is not a wlno model: it has no format_version")
	case version != "1" && version != "2":
		return fmt.Errorf("it has format version %q, and this wlno reads versions 1 and 2: update wlno", version)
	}
	if err := json.Unmarshal([]byte(f.content.Metadata["wlno"]), &f.header); err != nil {
		return fmt.Errorf("its settings are damaged: %w", err)
	}
	spec := f.header.Spec
	if err := cmp.Or(spec.Check(), f.header.Axes.Check()); err != nil {
		return fmt.Errorf("its settings are damaged: %w", err)
	}
	if f.header.Gaps == nil {
		f.header.Gaps = &gaps{Bridged: make([][]int, spec.Outputs)}
	}
	stored := 0
	for _, tensor := range f.content.Tensors {
		stored += len(tensor.Values)
	}
	// Weights that the file cannot hold must not be allocated.
	if spec.Weights(spec.Grid)+float64(spec.Width*spec.Inputs+spec.Hidden*spec.Outputs) > float64(stored) ||
		!slices.Equal(spec.Grid.Shape(), f.header.Axes.Shape()) || !f.header.fitsChannels() {
		return errors.New("it is damaged: its settings do not fit its contents")
	}
	if axis := spec.CausalAxis(); axis >= 0 && f.header.Data.Timeline != nil && f.header.Data.Timeline.Axis != axis {
		return errors.New("it is damaged: it has two axes of time")
	}
	if err := (datasets.Expectation{Description: f.header.Data, Grid: f.header.Axes, Inputs: f.header.inputs()}).Check(spec.Outputs); err != nil {
		return fmt.Errorf("it is damaged: %w", err)
	}
	if h := f.header; operatorInputs(h.Data, *h.Gaps, h.inputs(), spec.Outputs) != spec.Inputs {
		return errors.New("it is damaged: its recipe does not fit its operator")
	}
	return nil
}

func (h header) inputs() int {
	if h.Data.Stepping != nil {
		return h.Data.InputChannels()
	}
	return h.Spec.Inputs - len(h.Gaps.Flagged)
}

func (h header) fitsChannels() bool {
	outputs := h.Spec.Outputs
	return (h.inputs() > 0 || h.Data.Stepping != nil) && h.Gaps.fits(h.inputs(), outputs) &&
		!slices.ContainsFunc(h.Conserved, func(channel int) bool { return channel < 0 || channel >= outputs })
}

func (f *File) statistics() (Statistics, error) {
	inputs, outputs, points := f.header.inputs(), f.header.Spec.Outputs, f.header.Axes.Points()
	normaliser := func(side string) Normaliser {
		return Normaliser{f.content.Tensors["normaliser."+side+".mean"].Values, f.content.Tensors["normaliser."+side+".scale"].Values}
	}
	s := Statistics{
		grid: f.header.Axes, timeline: f.header.Data.Timeline, input: normaliser("input"), target: normaliser("target"), gaps: *f.header.Gaps,
		mean: datasets.Fields{Grid: f.header.Axes, Channels: outputs, Values: f.content.Tensors[meanTensor].Values},
		seen: datasets.Fields{Grid: f.header.Axes, Channels: inputs, Values: f.content.Tensors[seenTensor].Values},
		low:  f.content.Tensors[lowTensor].Values, high: f.content.Tensors[highTensor].Values,
		step: stepStatistics{f.content.Tensors[changeTensor].Values, f.content.Tensors[stateLowTensor].Values, f.content.Tensors[stateHighTensor].Values},
	}
	if s.low == nil {
		s.low, s.high = slices.Repeat([]float64{math.NaN()}, inputs), slices.Repeat([]float64{math.NaN()}, inputs)
	}
	fits := func(n Normaliser, channels int) bool {
		return len(n.Mean) == len(n.Scale) && (len(n.Mean) == channels || len(n.Mean) == channels*points)
	}
	lacksSteps := f.header.Data.Stepping != nil &&
		(len(s.step.change) != outputs || len(s.step.low) != outputs || len(s.step.high) != outputs || !finite(s.step.change...) || s.mean.Values == nil)
	if lacksSteps || !fits(s.input, inputs) || !fits(s.target, outputs) || len(s.low) != inputs || len(s.high) != inputs ||
		s.mean.Values != nil && len(s.mean.Values) != outputs*points || s.seen.Values != nil && len(s.seen.Values) != inputs*points {
		return s, errors.New("it is damaged: its normalisers do not fit its settings")
	}
	return s, nil
}

func (f *File) model(backend tw.Backend) (m *Model, err error) {
	m = &Model{grid: f.header.Axes, recipe: f.header.Data, conserved: f.header.Conserved}
	if m.statistics, err = f.statistics(); err != nil {
		return nil, err
	}
	if m.operator, err = models.New(f.header.Spec, backend, 0); err != nil {
		return nil, err
	}
	if err := f.Fill(m, Attachments{}); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

// Attachments are what a model file may hold beside the model.
type Attachments struct {
	Metadata map[string]string
	// Tensors has, under a prefix for their names, one tensor for each of the operator's parameters.
	Tensors map[string][]*tw.Tensor
	// Named tensors are stored as they are.
	Named map[string]*tw.Tensor
}

// eachTensor visits the weights and the attached tensors, with their stored names and shapes. A tensor has an
// entry for each number of its parameter or, as Adam's second moment does, for each complex number. A named one has no parameter.
func (m *Model) eachTensor(attached Attachments, visit func(name string, shape []int, p *models.Parameter, t *tw.Tensor) error) error {
	for n, p := range m.operator.Parameters() {
		if err := visit(p.Name, p.Shape, p, p.Value); err != nil {
			return err
		}
		for prefix, tensors := range attached.Tensors {
			shape := p.Shape
			if tensors[n].Len() != p.Value.Len() {
				shape = shape[:len(shape)-1]
			}
			if err := visit(prefix+p.Name, shape, p, tensors[n]); err != nil {
				return err
			}
		}
	}
	for name, t := range attached.Named {
		if err := visit(name, t.Shape(), nil, t); err != nil {
			return err
		}
	}
	return nil
}

// Fill overwrites a model's weights, and the attached tensors, with the file's.
func (f *File) Fill(m *Model, attached Attachments) error {
	return m.eachTensor(attached, func(name string, shape []int, p *models.Parameter, t *tw.Tensor) error {
		stored := f.content.Tensors[name]
		if !slices.Equal(stored.Shape, shape) || len(stored.Values) != t.Len() || !finite(stored.Values...) {
			return fmt.Errorf("it is damaged: tensor %q is missing, not finite, or not of shape %v", name, shape)
		}
		return tw.Run(func() {
			if p == nil {
				t.Assign(tw.From(stored.Values, shape...))
			} else {
				p.Import(t, stored.Values)
			}
		})
	})
}

// Write stores the model. It fails with [ErrNotFinite] before it writes anything if a tensor is not finite.
func (m *Model) Write(w io.Writer, attached Attachments) error {
	s, h, version := m.statistics, header{Spec: m.operator.Spec(), Axes: m.grid, Data: m.recipe, Conserved: m.conserved}, "1"
	// A reader of version 1 ignores what it does not know, which must then not change a prediction.
	spec := h.Spec
	newModel := len(spec.Grid) != 2 || spec.Periodic != nil || spec.Head == "tanh" || spec.Coordinates == "none" ||
		spec.Recurrent() || spec.ProductGate || spec.Residual || spec.Kind == models.WLNO && !spec.HasWavelets() || m.recipe.Timeline != nil || m.recipe.Stepping != nil
	if newModel || s.gaps.Accepted || m.recipe.GivenChannels != nil || slices.ContainsFunc(s.mean.Values, math.IsNaN) {
		h.Gaps, version = &s.gaps, "2"
	}
	settings, err := json.Marshal(h)
	if err != nil {
		return err
	}
	file := safetensors.File{Tensors: map[string]safetensors.Tensor{}, Metadata: map[string]string{"format_version": version, "wlno": string(settings)}}
	maps.Copy(file.Metadata, attached.Metadata)
	store := func(name string, values []float64, channels int) {
		if len(values) > channels {
			file.Tensors[name] = safetensors.Tensor{Shape: append(m.grid.Shape(), channels), Values: values}
		} else if len(values) > 0 {
			file.Tensors[name] = safetensors.Tensor{Shape: []int{channels}, Values: values}
		}
	}
	inputs, outputs := len(s.low), s.outputs()
	store("normaliser.input.mean", s.input.Mean, inputs)
	store("normaliser.input.scale", s.input.Scale, inputs)
	store("normaliser.target.mean", s.target.Mean, outputs)
	store("normaliser.target.scale", s.target.Scale, outputs)
	store(meanTensor, s.mean.Values, outputs)
	store(seenTensor, s.seen.Values, inputs)
	store(lowTensor, s.low, inputs)
	store(highTensor, s.high, inputs)
	store(changeTensor, s.step.change, outputs)
	store(stateLowTensor, s.step.low, outputs)
	store(stateHighTensor, s.step.high, outputs)
	if err := m.eachTensor(attached, func(name string, shape []int, p *models.Parameter, t *tw.Tensor) error {
		stored := safetensors.Tensor{Shape: shape, Single: t.DType() == tw.Float32}
		if err := tw.Run(func() {
			if p == nil {
				stored.Values = tw.Values[float64](t)
			} else {
				stored.Values = p.Export(t)
			}
		}); err != nil {
			return err
		}
		if file.Tensors[name] = stored; !finite(stored.Values...) {
			return ErrNotFinite
		}
		return nil
	}); err != nil {
		return err
	}
	return file.Write(w)
}
