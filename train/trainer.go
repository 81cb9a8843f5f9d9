package train

import (
	"context"
	"errors"
	"math"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/surrogate"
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
	config     configs.Config
	data       *datasets.Data
	validation datasets.Samples   // this process's share
	rollouts   surrogate.Rollouts // the same, for a model that steps
	survey     survey
	model      *surrogate.Model
	source     *batches
	loss       *loss
	optimiser  *optimiser
	best       []*tw.Tensor // the weights after BestEpoch
	sums       *tw.Tensor   // Sums, kept on the device
	group      *tw.Group    // nil for a process on its own
	frozenFor  int          // the steps for which the pole bases still hold
	// Each step of a group counts the processes that want to stop, so that all stop after the same one.
	wantsToStop, agreedToStop bool
}

func newTrainer(ctx context.Context, j job, data *datasets.Data, report datasets.Reporter) (t *trainer, err error) {
	config := j.config
	t = &trainer{config: config, data: data, validation: data.Validation}
	causal, err := j.causalAxes(data)
	if err != nil {
		return nil, err
	}
	if t.survey, err = surveyOf(ctx, config, data, report); err != nil {
		return nil, err
	}
	if t.model, err = surrogate.New(surrogate.Blueprint{
		Config: config.Model, Backend: j.backend, Seed: config.Seed, UnitAxes: config.Train.UnitAxes,
		Recipe: data.Description, Statistics: t.survey.statistics, Start: j.start, Periodic: periodicAxes(config, data), Causal: causal,
		Conserved: t.survey.conserved,
	}); err != nil {
		return nil, err
	}
	t.source, t.rollouts = newBatches(j, data), t.survey.validation
	if err := tw.Run(func() {
		t.loss = newLoss(t.model, t.survey, config)
		t.source.prepare = t.loss.operandsOf
		t.optimiser = newOptimiser(t.model.Operator(), config.Train)
		t.sums = tw.Zeros(tw.Float64, j.backend.Device, len(t.Sums)).Retain()
		for _, weight := range t.weights() {
			t.best = append(t.best, weight.Detach().Clone().Retain())
		}
	}); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// join makes the trainer one of a group. It lets go of the samples that others will score.
func (t *trainer) join(group *tw.Group) {
	t.group, t.source.rank, t.source.processes = group, group.Rank, group.Size
	if start, end := t.source.share(len(t.rollouts.Starts)); t.data.Stepping != nil {
		t.rollouts.Starts = t.rollouts.Starts[start:end]
		return
	}
	if t.validation = t.data.Validation.Part(t.source.share(t.data.Validation.Count)); group.Rank > 0 {
		t.data.Validation, t.data.Test = t.validation, datasets.Samples{}
	}
}

func (t *trainer) close() {
	t.source.close()
	_ = tw.Run(func() { // freeing cannot fail
		t.loss.free()
		if t.optimiser != nil {
			t.optimiser.free()
		}
		for _, tensor := range append(t.best, t.sums) {
			tensor.Free()
		}
	})
	t.model.Close()
}

func (t *trainer) weights() []*tw.Tensor { return t.optimiser.values }

// examples counts those of an epoch.
func (t *trainer) examples() int { return len(t.source.starts) }

func (t *trainer) batches() int {
	return (t.examples() + t.config.Train.BatchSize - 1) / t.config.Train.BatchSize
}

func (t *trainer) rate(batch int) float64 {
	return learningRate(t.config.Train, len(t.History), batch, t.batches())
}

// step trains on the epoch's next batch.
func (t *trainer) step() error {
	first := t.Batch * t.config.Train.BatchSize
	if err := t.source.ready(len(t.History), first); err != nil {
		return err
	}
	return tw.Run(func() {
		t.freezeBases()
		gradients, tally := t.gradients(first, min(t.config.Train.BatchSize, t.examples()-first))
		if limit := t.config.Train.ClipNorm; limit > 0 {
			gradients = clip(gradients, limit)
		}
		t.optimiser.update(gradients, t.rate(t.Batch))
		t.sums.Assign(t.sums.Add(t.loss.errorSums(tally)))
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
		t.model.Operator().FreezeBases(margin)
		t.frozenFor = steps
	}
	t.frozenFor--
}

// gradients are those of the mean loss over a range of the epoch's order. In a
// group, each process takes a share of the range.
func (t *trainer) gradients(first, count int) (gradients []*tw.Tensor, tally *tw.Tensor) {
	start, end := t.source.share(count)
	// A process that a short batch leaves empty-handed weighs one sample by 0.
	weight := float64(min(end-start, 1))
	var loss *tw.Tensor
	if taken := t.source.take(first+start, max(end-start, 1)); t.data.Stepping == nil {
		loss, tally = t.loss.sums(taken[0])
	} else {
		loss, tally = t.loss.unrolled(taken, t.noise(first+start, max(end-start, 1)))
	}
	gradients = t.optimiser.pack(tw.Gradients(loss.Scale(weight/float64(count)), t.optimiser.values...))
	if t.group == nil {
		return gradients, tally
	}
	vote := tw.Zeros(tally.DType(), tally.Device(), 1)
	if t.wantsToStop {
		vote = vote.Shift(1)
	}
	summed := t.group.Sum(append(gradients, tally.Scale(weight), vote)...)
	// Reading the count makes the host wait for a GPU, so there it is read at every few steps.
	const stepsBetweenCounts = 8
	if vote.Device() == tw.CPU || t.optimiser.steps%stepsBetweenCounts == 0 {
		t.agreedToStop = summed[len(gradients)+1].Item() > 0
	}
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
	if err := tw.Run(t.model.Operator().ThawBases); err != nil {
		return err
	}
	validation, err := t.validate()
	if err == nil && !finite(validation.Mean, validation.MSE) {
		return errDiverged
	} else if err != nil {
		return err
	}
	samples := float64(t.examples())
	return tw.Run(func() {
		t.History = append(t.History, Epoch{
			Epoch: len(t.History) + 1, LearningRate: t.rate(t.batches() - 1),
			TrainError: t.Sums[0] / samples, TrainMSE: t.Sums[1] / samples,
			ValidationError: validation.Mean, ValidationMSE: validation.MSE, Gates: t.model.Operator().Gates(),
		})
		if t.BestEpoch == 0 || validation.Mean < t.History[t.BestEpoch-1].ValidationError {
			t.BestEpoch = len(t.History)
			assignAll(t.best, t.weights())
		}
		t.sums.Assign(t.sums.Scale(0))
		t.Batch = 0
	})
}

// validate gives the mean errors over all processes' shares.
func (t *trainer) validate() (own surrogate.Score, err error) {
	if len(t.rollouts.Starts) > 0 {
		own, err = t.model.EvaluateRollouts(t.rollouts, t.survey.validationFloors)
	} else if t.validation.Count > 0 && t.data.Stepping == nil {
		own, err = t.evaluate(t.validation, t.survey.validationFloors, nil)
	}
	if errors.Is(err, surrogate.ErrNotFinite) { // which the others must hear of too
		own, err = surrogate.Score{Mean: math.NaN(), Samples: 1}, nil
	}
	if err != nil || t.group == nil {
		return own, err
	}
	if own.Samples == 0 {
		own.Mean = 0
	}
	samples, values := float64(own.Samples), float64(own.Values())
	sums, err := t.exchange(own.Mean*samples, samples, own.MSE*values, values)
	if err != nil {
		return own, err
	}
	return surrogate.Score{Mean: sums[0] / sums[1], MSE: sums[2] / sums[3]}, nil
}

// evaluate scores a split, and tells warn once of each reason to doubt that, unless it is nil.
func (t *trainer) evaluate(split datasets.Samples, floors []float64, warn func(surrogate.Warning)) (total surrogate.Score, err error) {
	tell := surrogate.OncePerTopic(warn)
	for pairs, err := range split.Blocks() {
		var score surrogate.Score
		if err == nil {
			score, err = t.model.EvaluateWithFloors(pairs, floors)
		}
		if err != nil {
			return total, err
		}
		if warn != nil {
			tell(t.model.Warnings(pairs.Input))
		}
		if pairs.Samples() == split.Count {
			return score, nil
		}
		total = total.Add(score)
	}
	return total, nil
}

func assignAll(to, from []*tw.Tensor) {
	for n, values := range from {
		to[n].Assign(values)
	}
}
