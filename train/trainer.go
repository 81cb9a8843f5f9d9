package train

import (
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

var errDiverged = errors.New("the loss is no longer finite")

// progress is where training stands. With the tensors, it is all that a resume needs:
// the order of batches and the learning rate follow from it and the settings.
type progress struct {
	History []Epoch `json:"history"`
	// Batch counts the steps taken in the epoch under way, and Sums is what they added up.
	Batch     int        `json:"batch"`
	Sums      [2]float64 `json:"sums"`
	BestEpoch int        `json:"best_epoch"` // from 1; 0 before the first
	// The time spent so far, over all processes that worked on the run in turn.
	Seconds    float64 `json:"seconds"`
	CPUSeconds float64 `json:"cpu_seconds"`
}

// trainer takes steps and closes epochs. It knows nothing of files or clocks.
type trainer struct {
	progress
	config    configs.Config
	splits    *datasets.Splits
	model     *Model
	objective *objective
	optimiser *adam
	best      []*tw.Tensor // the weights after BestEpoch
	sums      *tw.Tensor   // Sums, kept on the device
	order     *tw.Tensor   // of the samples in this epoch, or nil
	group     *tw.Group    // nil for a process on its own
	frozenFor int          // the steps for which the pole bases still hold
}

func newTrainer(config configs.Config, backend tw.Backend, splits *datasets.Splits) (*trainer, error) {
	data := splits.Train
	if err := checkSymmetries(config, data.Input.Grid, splits.Given); err != nil {
		return nil, err
	}
	spec := models.Spec{Config: config.Model, Inputs: data.Input.Channels, Outputs: data.Target.Channels, Grid: slices.Clone(data.Input.Grid)}
	for n := 0; config.Train.UnitAxes && n < len(spec.Grid); n++ {
		spec.Grid[n] = grid.Span(0, 1, spec.Grid[n].Points)
	}
	operator, err := models.New(spec, backend, config.Seed)
	if err != nil {
		return nil, err
	}
	t := &trainer{config: config, splits: splits, model: &Model{
		operator:    operator,
		input:       fitNormaliser(config.Train.NormaliseInput, data.Input),
		target:      fitNormaliser(config.Train.NormaliseTarget, data.Target),
		grid:        data.Input.Grid,
		description: splits.Description,
	}}
	if err := tw.Run(func() {
		if len(config.Train.Symmetries) == 0 { // otherwise each epoch makes its own
			t.objective = newObjective(t.model, data, config)
		}
		t.optimiser = newAdam(operator, config.Train.WeightDecay, config.Train.Optimiser == "adamw")
		t.sums = tw.Zeros(tw.Float64, backend.Device, len(t.Sums)).Retain()
		for _, weight := range t.model.weights() {
			t.best = append(t.best, weight.Detach().Clone().Retain())
		}
	}); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *trainer) close() {
	_ = tw.Run(func() { // freeing cannot fail
		t.objective.free()
		if t.optimiser != nil {
			t.optimiser.free()
		}
		for _, tensor := range append(t.best, t.sums, t.order) {
			tensor.Free()
		}
	})
	t.model.Close()
}

func (t *trainer) batches() int {
	return (t.splits.Train.Samples() + t.config.Train.BatchSize - 1) / t.config.Train.BatchSize
}

func (t *trainer) rate(batch int) float64 {
	return learningRate(t.config.Train, len(t.History), batch, t.batches())
}

// shuffled depends on the seed and the epoch alone, so every kind of model sees the same batches.
func (t *trainer) shuffled() *tw.Tensor {
	samples := t.splits.Train.Samples()
	order := make([]int64, samples)
	for n, sample := range rand.New(rand.NewPCG(t.config.Seed, uint64(len(t.History)))).Perm(samples) {
		order[n] = int64(sample)
	}
	return tw.From(order, samples).To(tw.Int64, t.sums.Device())
}

func (t *trainer) beginEpoch() {
	if symmetries := t.config.Train.Symmetries; len(symmetries) > 0 {
		t.objective.free()
		t.objective = nil // the next line may panic
		t.objective = newObjective(t.model, augmented(t.splits.Train, symmetries, t.config.Seed, len(t.History)), t.config)
	}
	t.order = t.shuffled().Retain()
}

// step trains on the epoch's next batch.
func (t *trainer) step() error {
	return tw.Run(func() {
		if t.order == nil {
			t.beginEpoch()
		}
		t.freezeBases()
		first := t.Batch * t.config.Train.BatchSize
		gradients, tally := t.gradients(first, min(t.config.Train.BatchSize, t.order.Len()-first))
		if limit := t.config.Train.ClipNorm; limit > 0 {
			gradients = clip(gradients, limit)
		}
		t.optimiser.update(gradients, t.rate(t.Batch))
		t.sums.Assign(t.sums.Add(t.objective.figures(tally)))
		t.Batch++
	})
}

// freezeBases lets a GPU run many steps without a read-back.
func (t *trainer) freezeBases() {
	const steps = 32
	if t.sums.Device() == tw.CPU {
		return
	}
	if t.frozenFor == 0 {
		margin := 0.0
		for batch := t.Batch; batch < min(t.Batch+steps, t.batches()); batch++ {
			margin += longestStep * t.rate(batch)
		}
		t.model.operator.FreezeBases(margin)
		t.frozenFor = steps
	}
	t.frozenFor--
}

// gradients are those of the mean loss over a range of the epoch's order. In a
// group, each process takes a share of the range.
func (t *trainer) gradients(first, count int) (gradients []*tw.Tensor, tally *tw.Tensor) {
	start, end := 0, count
	if g := t.group; g != nil {
		start, end = count*g.Rank/g.Size, count*(g.Rank+1)/g.Size
	}
	// A process that a short batch leaves empty-handed weighs one sample by 0.
	weight := float64(min(end-start, 1))
	loss, tally := t.objective.sums(t.order.Narrow(0, first+start, max(end-start, 1)))
	gradients = tw.Gradients(loss.Scale(weight/float64(count)), t.optimiser.values...)
	if t.group == nil {
		return gradients, tally
	}
	summed := t.group.Sum(append(gradients, tally.Scale(weight))...)
	return summed[:len(gradients)], summed[len(gradients)]
}

func (t *trainer) readSums() error {
	if err := tw.Run(func() { copy(t.Sums[:], tw.Values[float64](t.sums)) }); err != nil {
		return err
	}
	if !finite(t.Sums[:]...) {
		return errDiverged
	}
	return nil
}

// closeEpoch validates, adds a row to History, and keeps the weights if they are the best yet.
func (t *trainer) closeEpoch() error {
	if err := t.readSums(); err != nil {
		return err
	}
	t.frozenFor = 0
	if err := tw.Run(t.model.operator.ThawBases); err != nil {
		return err
	}
	validation, err := t.model.Evaluate(t.splits.Validation)
	if errors.Is(err, errNotFinite) || err == nil && !finite(validation.Mean, validation.MSE) {
		return errDiverged
	} else if err != nil {
		return err
	}
	samples := float64(t.splits.Train.Samples())
	return tw.Run(func() {
		t.History = append(t.History, Epoch{
			Epoch: len(t.History) + 1, LearningRate: t.rate(t.batches() - 1),
			TrainError: t.Sums[0] / samples, TrainMSE: t.Sums[1] / samples,
			ValidationError: validation.Mean, ValidationMSE: validation.MSE, Gates: t.model.operator.Gates(),
		})
		if t.BestEpoch == 0 || validation.Mean < t.History[t.BestEpoch-1].ValidationError {
			t.BestEpoch = len(t.History)
			assignAll(t.best, t.model.weights())
		}
		t.sums.Assign(t.sums.Scale(0))
		t.order.Free()
		t.order, t.Batch = nil, 0
	})
}

func assignAll(to, from []*tw.Tensor) {
	for n, values := range from {
		to[n].Assign(values)
	}
}
