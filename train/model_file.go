package train

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/safetensors"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// docs/formats.md describes the model file. A checkpoint is a model file with more in it.
const modelVersion = "1"

type modelHeader struct {
	Spec models.Spec          `json:"spec"`
	Axes grid.Grid            `json:"axes"`
	Data datasets.Description `json:"data"`
}

// LoadOptions choose how a loaded model computes. The zero value suits most uses.
type LoadOptions struct {
	// Device and Kernels are as the settings of those names; empty is "auto".
	Device, Kernels string
	// Transfer is [Resample], the default, or [Direct].
	Transfer string
}

// Load reads a model file, or the one in a run folder. Close frees the model.
func Load(path string, options LoadOptions) (*Model, error) {
	transfer := cmp.Or(options.Transfer, Resample)
	if transfer != Resample && transfer != Direct {
		return nil, fmt.Errorf("unknown transfer %q: use %s or %s", transfer, Resample, Direct)
	}
	if stat, err := os.Stat(path); err == nil && stat.IsDir() {
		if exists(path, CheckpointFile) && !exists(path, ModelFile) {
			return nil, fmt.Errorf("%s has no %s yet: finish the run with -resume, or name its %s", path, ModelFile, CheckpointFile)
		}
		path = filepath.Join(path, ModelFile)
	}
	file, header, err := readModelFile(path)
	if err != nil {
		return nil, err
	}
	precision := "float64"
	if file.Tensors["lift.weight"].Single {
		precision = "float32"
	}
	backend, err := tw.NewBackend(cmp.Or(options.Device, "auto"), precision, cmp.Or(options.Kernels, "auto"))
	if err != nil {
		return nil, err
	}
	m, err := decodeModel(file, header, backend)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	m.transfer = transfer
	return m, nil
}

func readModelFile(path string) (file safetensors.File, header modelHeader, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return file, header, fmt.Errorf("cannot read %s: %w", path, errors.Unwrap(err))
	}
	if file, err = safetensors.Parse(content); err == nil {
		header, err = decodeHeader(file)
	}
	if err != nil {
		err = fmt.Errorf("cannot read %s: %w", path, err)
	}
	return file, header, err
}

func decodeHeader(file safetensors.File) (header modelHeader, err error) {
	switch version, ok := file.Metadata["format_version"]; {
	case !ok:
		return header, errors.New("it is not a wlno model: it has no format_version")
	case version != modelVersion:
		return header, fmt.Errorf("it has format version %q, and this wlno reads version %s: update wlno", version, modelVersion)
	}
	if err := json.Unmarshal([]byte(file.Metadata["wlno"]), &header); err != nil {
		return header, fmt.Errorf("its settings are damaged: %w", err)
	}
	spec, given := header.Spec, header.Data.Given
	if err := cmp.Or(spec.Check(), header.Axes.Check()); err != nil {
		return header, fmt.Errorf("its settings are damaged: %w", err)
	}
	stored := 0
	for _, tensor := range file.Tensors {
		stored += len(tensor.Values)
	}
	// Weights that the file cannot hold must not be allocated.
	if spec.Weights(spec.Grid)+float64(spec.Width*spec.Inputs+spec.Hidden*spec.Outputs) > float64(stored) ||
		!slices.Equal(spec.Grid.Shape(), header.Axes.Shape()) || len(header.Data.AxisNames) != len(spec.Grid) ||
		given.Axis < 0 || given.Axis >= len(spec.Grid) || given.Frames != 0 && given.Frames != spec.Inputs/spec.Outputs {
		return header, errors.New("it is damaged: its settings do not fit its contents")
	}
	return header, nil
}

func decodeNormaliser(file safetensors.File, side string) normaliser {
	return normaliser{file.Tensors["normaliser."+side+".mean"].Values, file.Tensors["normaliser."+side+".scale"].Values}
}

func (n normaliser) store(file safetensors.File, side string, g grid.Grid, channels int) {
	shape := []int{channels}
	if len(n.mean) > channels {
		shape = append(g.Shape(), channels)
	}
	file.Tensors["normaliser."+side+".mean"] = safetensors.Tensor{Shape: shape, Values: n.mean}
	file.Tensors["normaliser."+side+".scale"] = safetensors.Tensor{Shape: shape, Values: n.scale}
}

func decodeModel(file safetensors.File, header modelHeader, backend tw.Backend) (*Model, error) {
	m := &Model{grid: header.Axes, description: header.Data}
	m.input, m.target = decodeNormaliser(file, "input"), decodeNormaliser(file, "target")
	fits := func(n normaliser, channels int) bool {
		return len(n.mean) == len(n.scale) && (len(n.mean) == channels || len(n.mean) == channels*m.grid.Points())
	}
	if !fits(m.input, header.Spec.Inputs) || !fits(m.target, header.Spec.Outputs) {
		return nil, errors.New("it is damaged: its normalisers do not fit its settings")
	}
	var err error
	if m.operator, err = models.New(header.Spec, backend, 0); err != nil {
		return nil, err
	}
	if err := m.importTensors(file, "", m.weights()); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

func (m *Model) weights() (values []*tw.Tensor) {
	for _, p := range m.operator.Parameters() {
		values = append(values, p.Value)
	}
	return values
}

// shapeOf is the stored shape of t, which has an entry for each number of the
// parameter or, as Adam's second moment does, for each complex number.
func shapeOf(p *models.Parameter, t *tw.Tensor) []int {
	if t.Len() != p.Value.Len() {
		return p.Shape[:len(p.Shape)-1]
	}
	return p.Shape
}

// importTensors fills one tensor per parameter from the entries prefix + name.
func (m *Model) importTensors(file safetensors.File, prefix string, tensors []*tw.Tensor) error {
	for n, p := range m.operator.Parameters() {
		stored, want := file.Tensors[prefix+p.Name], shapeOf(p, tensors[n])
		if !slices.Equal(stored.Shape, want) || len(stored.Values) != tensors[n].Len() || !finite(stored.Values...) {
			return fmt.Errorf("it is damaged: tensor %q is missing, not finite, or not of shape %v", prefix+p.Name, want)
		}
		if err := tw.Run(func() { p.Import(tensors[n], stored.Values) }); err != nil {
			return err
		}
	}
	return nil
}

// exportTensors undoes importTensors. It refuses values that are not finite.
func (m *Model) exportTensors(file safetensors.File, prefix string, tensors []*tw.Tensor) error {
	for n, p := range m.operator.Parameters() {
		stored := safetensors.Tensor{Shape: shapeOf(p, tensors[n]), Single: tensors[n].DType() == tw.Float32}
		if err := tw.Run(func() { stored.Values = p.Export(tensors[n]) }); err != nil {
			return err
		}
		if !finite(stored.Values...) {
			return errDiverged
		}
		file.Tensors[prefix+p.Name] = stored
	}
	return nil
}

func (m *Model) encode() (safetensors.File, error) {
	header, err := json.Marshal(modelHeader{m.Spec(), m.grid, m.description})
	if err != nil {
		return safetensors.File{}, err
	}
	file := safetensors.File{
		Tensors:  map[string]safetensors.Tensor{},
		Metadata: map[string]string{"format_version": modelVersion, "wlno": string(header)},
	}
	m.input.store(file, "input", m.grid, m.Spec().Inputs)
	m.target.store(file, "target", m.grid, m.Spec().Outputs)
	return file, m.exportTensors(file, "", m.weights())
}
