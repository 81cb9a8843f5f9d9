package train

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"unsafe"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/safetensors"
	tw "github.com/wlno/wlno/torchwrap"
)

const checkpointVersion = "1"

type checkpointState struct {
	progress
	Config string `json:"config"`
	Data   string `json:"data"` // a fingerprint
}

// checkpoint is one as read from disk.
type checkpoint struct {
	checkpointState
	file safetensors.File
}

func (t *trainer) tensorSets() map[string][]*tw.Tensor {
	return map[string][]*tw.Tensor{"adam.first.": t.optimiser.first, "adam.second.": t.optimiser.second, "best.": t.best}
}

func (t *trainer) encodeCheckpoint(data string) (safetensors.File, error) {
	if err := t.readSums(); err != nil {
		return safetensors.File{}, err
	}
	file, err := t.model.encode()
	if err != nil {
		return file, err
	}
	for prefix, tensors := range t.tensorSets() {
		if err := t.model.exportTensors(file, prefix, tensors); err != nil {
			return file, err
		}
	}
	state, err := json.Marshal(checkpointState{t.progress, string(t.config.YAML()), data})
	file.Metadata["checkpoint_version"], file.Metadata["checkpoint"] = checkpointVersion, string(state)
	return file, err
}

// readCheckpoint also checks that it belongs to the same experiment as config.
func readCheckpoint(path string, config configs.Config, report datasets.Reporter) (*checkpoint, error) {
	file, _, err := readModelFile(path)
	if err != nil {
		return nil, fmt.Errorf("%w; restore it, or start again with -overwrite", err)
	}
	if version := file.Metadata["checkpoint_version"]; version != checkpointVersion {
		return nil, fmt.Errorf("%s has checkpoint version %q, and this wlno reads version %s: update wlno", path, version, checkpointVersion)
	}
	c := &checkpoint{file: file}
	var before configs.Config
	if err = json.Unmarshal([]byte(file.Metadata["checkpoint"]), &c.checkpointState); err == nil {
		before, err = configs.Parse([]byte(c.Config))
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	for _, d := range config.Differences(before) {
		switch {
		case d.Key != "train.epochs":
			return nil, fmt.Errorf("cannot resume %s: it has %s = %s, not %s; use its settings, or another folder", path, d.Key, d.There, d.Here)
		case config.Train.Epochs < len(c.History)+min(c.Batch, 1):
			return nil, fmt.Errorf("cannot resume %s for %s epochs: it is past that; ask for more", path, d.Here)
		case config.Train.Schedule == "cosine":
			report.Notef("the cosine schedule now spans %s epochs instead of %s, so the learning rate jumps", d.Here, d.There)
		}
	}
	return c, nil
}

func (t *trainer) restore(c *checkpoint, data string) error {
	if c.Data != data {
		return errors.New("it was trained on other data; use the same files, or another folder")
	}
	if c.Batch < 0 || c.Batch >= t.batches() || c.BestEpoch < min(len(c.History), 1) || c.BestEpoch > len(c.History) {
		return errors.New("it is damaged: its position does not fit its history")
	}
	sets := t.tensorSets()
	sets[""] = t.model.weights()
	for prefix, tensors := range sets {
		if err := t.model.importTensors(c.file, prefix, tensors); err != nil {
			return err
		}
	}
	t.progress = c.progress
	t.optimiser.steps = len(t.History)*t.batches() + t.Batch
	return tw.Run(func() { t.sums.Assign(tw.From(t.Sums[:], len(t.Sums))) })
}

// fingerprint identifies data from files by its values. Generated data goes by its
// settings instead, as its last bits differ between kinds of CPU.
func fingerprint(config configs.Config, splits *datasets.Splits) string {
	if len(config.Data.Files) == 0 {
		return splits.Origin
	}
	hash := sha256.New()
	for _, f := range []datasets.Fields{splits.Train.Input, splits.Train.Target, splits.Validation.Input, splits.Validation.Target} {
		hash.Write(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(f.Values))), 8*len(f.Values)))
	}
	return fmt.Sprintf("sha256:%x", hash.Sum(nil))
}
