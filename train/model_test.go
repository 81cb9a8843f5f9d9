package train

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/testkit"
)

func TestPredictIsSafeFromManyGoroutines(t *testing.T) {
	config := configFor(t, toy(), nil)
	folder, _ := trained(t, config)
	model, inputs := loadModel(t, folder, LoadOptions{Transfer: Direct}), loadSplits(t, config).Train.Input
	grids := []datasets.Fields{inputs, inputs.Resample(inputs.Grid.WithShape([]int{17, 15}))}
	var running sync.WaitGroup
	for _, f := range grids {
		together, err := model.Predict(f)
		testkit.Must(t, err)
		for sample := range f.Samples() {
			running.Go(func() {
				alone, err := model.Predict(f.Slice(sample, 1))
				if err != nil {
					t.Error(err)
				}
				testkit.Close(t, "prediction", alone.Values, together.Slice(sample, 1).Values, 1e-6)
			})
		}
	}
	running.Wait()
	model.Close()
	_, err := model.Predict(inputs)
	testkit.Refused(t, err, "closed")
}

func TestOtherGridsKeepTheirSizeAndMostOfTheAccuracy(t *testing.T) {
	folder, metrics := trained(t, configFor(t, toy(), values{"train.epochs": 30, "train.normalise_target": "point"}))
	for transfer, tolerance := range map[string]float64{Resample: 1.5 * metrics.Test.Mean, Direct: 0.3} {
		model := loadModel(t, folder, LoadOptions{Transfer: transfer})
		g := model.Grid().WithShape([]int{75, 15})
		pairs := datasets.Pairs{
			Input:  datasets.Fields{Grid: g, Channels: 1, Values: wave(30, 75, 15, affine(1, 0)).Values},
			Target: datasets.Fields{Grid: g, Channels: 1, Values: wave(30, 75, 15, affine(2, 1)).Values},
		}.Slice(27, 3)
		got, err := model.Predict(pairs.Input)
		testkit.Must(t, err)
		testkit.Close(t, transfer, got.Values, pairs.Target.Values, tolerance)

		pairs.Input.Grid[0].Step *= 2
		_, err = model.Predict(pairs.Input)
		testkit.Refused(t, err, "from 0 to 2", "from 0 to 1")
	}
}

// The files in testdata/v1 were written by the first release. They must never change.
func TestVersion1FilesStillOpen(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "run")
	testkit.Must(t, os.CopyFS(folder, os.DirFS("testdata/v1")))
	stored, err := ReadMetrics(folder)
	testkit.Must(t, err)
	config, err := configs.Load(configs.Sources{
		Files: []string{filepath.Join(folder, ConfigFile)}, Values: values{"data.files": filepath.Join(folder, "data.h5")},
	})
	testkit.Must(t, err)
	score, err := loadModel(t, folder, LoadOptions{}).Evaluate(loadSplits(t, config).Test)
	testkit.Must(t, err)
	testkit.Close(t, "test errors", score.Errors, stored.Test.Errors, 1e-5)

	written := configs.Config{Problem: "diffusion"}
	written.Data.Files = []string{filepath.Join(folder, "splits.h5")}
	testkit.Close(t, "generate's file", loadSplits(t, written).Test.Target.Values, loadSplits(t, config).Test.Target.Values, 0)

	config.Train.Epochs += 2
	resumed, err := Run(context.Background(), config, Options{Folder: folder, Resume: true})
	testkit.Must(t, err)
	_, straight := trained(t, config)
	if history, _ := ReadHistory(folder); len(history) != 4 || resumed.BestEpoch <= stored.BestEpoch {
		t.Errorf("resumed to %+v", history)
	}
	testkit.Close(t, "resumed errors", resumed.Test.Errors, straight.Test.Errors, 1e-3)
}

func TestVersion1ModelWithEveryOptionStillOpens(t *testing.T) {
	const folder = "testdata/v1/options"
	stored, err := ReadMetrics(folder)
	testkit.Must(t, err)
	config, err := configs.Load(configs.Sources{Files: []string{filepath.Join(folder, ConfigFile)}})
	testkit.Must(t, err)
	score, err := loadModel(t, folder, LoadOptions{}).Evaluate(loadSplits(t, config).Test)
	testkit.Must(t, err)
	testkit.Close(t, "test errors", score.Errors, stored.Test.Errors, 1e-5)
}
