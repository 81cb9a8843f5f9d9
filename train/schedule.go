package train

import (
	"math"

	"github.com/wlno/wlno/configs"
)

// learningRate is the rate for one batch of one epoch, both counted from 0.
func learningRate(t configs.Training, epoch, batch, batches int) float64 {
	if t.Schedule == "step" {
		return t.LearningRate * math.Pow(t.StepFactor, float64(epoch/t.StepEpochs))
	}
	step, steps := float64(epoch*batches+batch), float64(t.Epochs*batches)
	warmup := math.Floor(t.Warmup * steps)
	if step < warmup {
		return t.LearningRate * (step + 1) / warmup
	}
	return t.LearningRate * (1 + math.Cos(math.Pi*(step-warmup)/(steps-warmup))) / 2
}
