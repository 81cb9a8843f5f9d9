package train

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/datasets/pde"
	"github.com/wlno/wlno/internal/memory"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// Timing is what [Bench] measures.
type Timing struct {
	// StepSeconds is the median of forward pass, backward pass and optimiser on one batch.
	StepSeconds float64 `json:"step_seconds"`
	// PredictSeconds is the median of [surrogate.Model.Predict] on one sample, or of the
	// mean step in a rollout of one trajectory.
	PredictSeconds float64 `json:"predict_seconds"`
	// PeakMiB is the most memory that the process has held.
	PeakMiB float64 `json:"peak_mib"`
	Threads int     `json:"threads"`
	Kernels string  `json:"kernels"`
	// WorkMiB is the peak without the libraries: less the pages of their files, and what the
	// process held before the model was built.
	WorkMiB float64 `json:"work_mib"`
}

// Bench times a fresh model on random fields, that many times after two warm-up calls.
func Bench(ctx context.Context, config configs.Config, g grid.Grid, repeats int) (Timing, error) {
	if err := config.Check(); err != nil {
		return Timing{}, err
	}
	backend, err := tw.NewBackend(config.Device, config.Precision, config.Kernels)
	if err != nil {
		return Timing{}, err
	}
	if err := config.Model.CheckGrid(g); err != nil {
		return Timing{}, err
	}
	batch, atStart := config.Train.BatchSize, memory.Status("RssAnon")
	plan := &datasets.Plan{Grid: g, Inputs: 1, Outputs: 1, Counts: [3]int{batch}, Bytes: 16 * float64(batch) * float64(g.Points())}
	storage, err := planStorage(config, backend, plan, 0)
	if err != nil {
		return Timing{}, err
	}
	tw.SetThreads(config.Threads)
	tw.AllowTF32(config.TF32)
	splits := &datasets.Splits{Train: datasets.Pairs{Input: noise(g, batch, 1), Target: noise(g, batch, 2)}}
	if problem, err := pde.Find(config.Problem); err == nil && len(problem.AxisNames) == len(g) {
		splits.AxisNames = problem.AxisNames // which say whether there is time
	}
	if config.Steps() {
		frames := batch + max(config.Data.GivenFrames, 1) + max(config.Train.Unroll, 1) - 1
		splits = &datasets.Splits{Train: datasets.Pairs{Input: datasets.Fields{Grid: g}, Target: noise(g, frames, 2)}, Lengths: [3][]int{{frames}}}
		splits.Stepping = &datasets.Stepping{History: max(config.Data.GivenFrames, 1), Interval: 1}
		for _, axis := range g {
			splits.Axes = append(splits.Axes, datasets.AxisRecipe{Points: axis.Points, Stride: 1, Periodic: true})
		}
	}
	config.Train.Schedule = "step"
	t, err := newTrainer(ctx, job{config: config, backend: backend, storage: storage}, splits.Data(), datasets.Reporter{})
	if err != nil {
		return Timing{}, err
	}
	defer t.close()
	timing := Timing{Threads: tw.Threads(), Kernels: string(backend.Kernels)}
	timing.StepSeconds, err = medianSeconds(ctx, repeats, func() error {
		t.Batch = 0
		if err := t.step(); err != nil {
			return err
		}
		return t.readSums() // which also waits for a GPU
	})
	if err != nil {
		return Timing{}, err
	}
	predict, calls := func() error {
		_, err := t.model.Predict(splits.Train.Input.Slice(0, 1))
		return err
	}, 1
	if config.Steps() {
		calls = max(1, 16000/g.Points())
		predict = func() error { return rollOutOnce(t.model, splits.Train.Target, calls) }
	}
	timing.PredictSeconds, err = medianSeconds(ctx, repeats, predict)
	timing.PredictSeconds /= float64(calls)
	timing.PeakMiB = memory.Status("VmHWM") / 1024
	timing.WorkMiB = timing.PeakMiB - (atStart+memory.Status("RssFile"))/1024
	return timing, err
}

// rollOutOnce lets an untrained model blow up, which costs no more.
func rollOutOnce(model *surrogate.Model, frames datasets.Fields, steps int) error {
	rollout, err := model.Rollout(frames.Slice(0, model.History()), datasets.Fields{})
	if err != nil {
		return err
	}
	defer rollout.Close()
	if _, err = rollout.Advance(steps, datasets.Fields{}); errors.As(err, new(*surrogate.BlowUp)) {
		return nil
	}
	return err
}

func noise(g grid.Grid, samples int, seed uint64) datasets.Fields {
	random, values := rand.New(rand.NewPCG(seed, 0)), make([]float64, samples*g.Points())
	for n := range values {
		values[n] = random.NormFloat64()
	}
	return datasets.Fields{Grid: g, Channels: 1, Values: values}
}

func medianSeconds(ctx context.Context, repeats int, work func() error) (float64, error) {
	const warmUps = 2
	seconds := make([]float64, warmUps+max(repeats, 1))
	for n := range seconds {
		start := time.Now()
		if err := cmp.Or(ctx.Err(), work()); err != nil {
			return 0, err
		}
		seconds[n] = time.Since(start).Seconds()
	}
	seconds = seconds[warmUps:]
	slices.Sort(seconds)
	return seconds[len(seconds)/2], nil
}
