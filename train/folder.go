package train

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/internal/atomicfile"
	"github.com/wlno/wlno/internal/filelock"
	"github.com/wlno/wlno/surrogate"
)

// The files of a run folder that other programs read.
const (
	ConfigFile     = "config.yaml"
	ModelFile      = surrogate.ModelFile
	MetricsFile    = "metrics.json"
	CheckpointFile = surrogate.CheckpointFile
)

const (
	historyFile      = "history.csv"
	lossFigure       = "loss.png"
	fieldsFigure     = "prediction.png"
	polesFile        = "poles.csv"
	polesFigure      = "poles.png"
	rolloutFigure    = "rollout.png"
	rolloutAnimation = "rollout.gif"
	lockFile         = ".lock"
)

// resultFiles are all that runs of some settings write, but for those settings.
func resultFiles(runs ...configs.Config) []string {
	names := []string{CheckpointFile, ModelFile, MetricsFile, historyFile, lossFigure, fieldsFigure}
	for _, config := range runs {
		if config.Steps() {
			names = append(names, rolloutFigure, rolloutAnimation)
		} else if config.Model.WantsCausalTime() {
			names = append(names, polesFile, polesFigure)
		}
	}
	return names
}

// savedSettings are those of the run that a folder holds, if it holds one.
func savedSettings(folder string) (config configs.Config, isRun bool) {
	settings, _ := os.ReadFile(filepath.Join(folder, ConfigFile))
	if isRun = configs.IsSaved(settings); isRun {
		config, _ = configs.Parse(settings)
	}
	return config, isRun
}

// ErrBusy means that another process is writing the run folder.
var ErrBusy = errors.New("another run is writing it")

func exists(folder, name string) bool {
	_, err := os.Stat(filepath.Join(folder, name))
	return err == nil
}

// checkVacant refuses a folder whose contents the run would destroy unasked.
func checkVacant(o Options, config configs.Config) error {
	if o.Overwrite || o.Resume && exists(o.Folder, CheckpointFile) {
		return nil
	}
	earlier, isRun := savedSettings(o.Folder)
	for _, name := range append(resultFiles(config, earlier), ConfigFile) {
		switch {
		case !exists(o.Folder, name) || name == ConfigFile && isRun && o.Resume: // an attempt that got no further
		case !isRun && name != CheckpointFile && name != ModelFile:
			return fmt.Errorf("%s has a %s that is not from a run, and would lose it: move it, choose another -out, "+
				"or replace it with -overwrite", o.Folder, name)
		case !o.Resume:
			return fmt.Errorf("%s already holds a run (%s): add -resume to go on with it, -overwrite to replace it, "+
				"or choose another -out", o.Folder, name)
		default:
			return fmt.Errorf("%s holds a finished run with no checkpoint to resume: add -overwrite to replace it, "+
				"or choose another -out", o.Folder)
		}
	}
	return nil
}

// folder is a run folder that this process has locked.
type folder struct {
	path string
	lock filelock.Lock
}

func claim(path string) (*folder, error) {
	f := &folder{path, filelock.New(filepath.Join(path, lockFile))}
	err := os.MkdirAll(path, 0o777)
	if err == nil {
		var locked bool
		if locked, err = f.lock.Try(); err == nil && !locked {
			return nil, fmt.Errorf("cannot use %s: %w; wait for it, or choose another -out", path, ErrBusy)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write the run folder %s: %w; choose a writable -out", path, err)
	}
	atomicfile.Sweep(path)
	return f, nil
}

func (f *folder) release() { f.lock.Release() }

func (f *folder) file(name string) string { return filepath.Join(f.path, name) }

func (f *folder) write(name string, write func(io.Writer) error) error {
	return atomicfile.Write(f.file(name), write)
}

func (f *folder) remove(names ...string) error {
	for _, name := range names {
		if err := os.Remove(f.file(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
