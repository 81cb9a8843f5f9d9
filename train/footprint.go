package train

import (
	"fmt"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/memory"
	tw "github.com/wlno/wlno/torchwrap"
)

// storage says where a run's samples are kept.
type storage struct {
	// window is how many training examples the device holds, or 0 if all samples are in memory.
	// block is how many are read and prepared at a time.
	window, block int
	// hostBytes is about what the samples take of Go's heap, and runBytes what the run takes in all.
	hostBytes, runBytes float64
}

func (s storage) streams() bool { return s.window > 0 }

// shuffling mixes some 32 blocks in a window.
func (s storage) shuffling() shuffling {
	if !s.streams() {
		return shuffling{}
	}
	return shuffling{Block: max(s.window/32, 1), Window: s.window}
}

const mebibyte = 1 << 20

// planStorage judges from sizes alone whether the samples are held or streamed, and whether
// the run then fits in the host's memory, beside that many processes like it.
func planStorage(config configs.Config, backend tw.Backend, plan *datasets.Plan, neighbours int) (storage, error) {
	batch, valueBytes := min(config.Train.BatchSize, plan.Counts[0]), float64(backend.DType.Bytes())
	values := float64(plan.Inputs + plan.Outputs) // of one sample
	for _, axis := range plan.Grid {
		values *= float64(axis.Points)
	}
	span := spanOf(config, plan.Description)
	others, onDevice := estimateBesideSamples(config, backend, plan, batch*max(config.Train.Unroll, 1)), valueBytes*values*float64(plan.Counts[0])
	scoring := 2 * 8 * values * float64(max(plan.Counts[1], plan.Counts[2])) // a split's encoded inputs and its predictions, with their copies
	if plan.Description.Stepping != nil {                                    // whose rollouts go a few frames at a time
		scoring = min(scoring, max(64*mebibyte, 64*values))
	}
	held := plan.Bytes + memory.Garbage(plan.Bytes) + scoring
	if backend.Device == tw.CPU {
		held += onDevice
	}
	what := fmt.Sprintf("training on %d samples of %v in batches of %d", plan.Counts[0], plan.Grid, batch)
	const advice = "use -stride or -samples, or lower train.batch_size or model.width"
	// Of what streamed samples may take, the window on the device gets 30% and the next one as
	// much. The rest is for blocks on their way in float64, for masks, and for Go's garbage.
	const windowShare = 0.3
	allowed := float64(config.Data.MemoryMiB) * mebibyte
	if room := memory.Available()/float64(1+neighbours) - others; allowed == 0 && held > room {
		allowed = max(min(1024*mebibyte, room/2), float64(batch*span)*values*valueBytes/windowShare+1)
	}
	if allowed == 0 || plan.Bytes+onDevice <= allowed || !plan.CanStream {
		return storage{block: max(1, int(mebibyte/4/values)), hostBytes: plan.Bytes, runBytes: held + others}, memory.Require(held+others, what, advice)
	}
	window := int(windowShare*allowed/(values*valueBytes)) / span / batch * batch
	if window == 0 {
		return storage{}, fmt.Errorf("data.memory_mib is %d, but streaming batches of %d samples of %v needs %.0f or more: raise it, or lower train.batch_size",
			config.Data.MemoryMiB, batch, plan.Grid, float64(batch*span)*values*valueBytes/windowShare/mebibyte+1)
	}
	return storage{window: window, block: max(window*span/16, 1), hostBytes: allowed / 2, runBytes: allowed + others}, memory.Require(allowed+others, what, advice)
}

// estimateBesideSamples counts the bytes of the weights and of a step.
func estimateBesideSamples(config configs.Config, backend tw.Backend, plan *datasets.Plan, batch int) float64 {
	const copiesOfWeights = 16 // gradients, moments and the best epoch, then a checkpoint of them all in float64
	bytes := copiesOfWeights * 8 * config.Model.Weights(plan.Grid)
	if backend.Device == tw.CPU {
		bytes += float64(backend.DType.Bytes()) * config.Model.Activations(backend, plan.Grid, batch, true)
	}
	return bytes
}
