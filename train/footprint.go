package train

import (
	"fmt"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/memory"
	tw "github.com/wlno/wlno/torchwrap"
)

// requireMemory judges from sizes alone whether a run fits in the host's memory.
func requireMemory(config configs.Config, backend tw.Backend, plan *datasets.Plan) error {
	const copiesOfWeights = 16 // gradients, moments and the best epoch, then a checkpoint of them all in float64
	bytes := plan.Bytes + copiesOfWeights*8*config.Model.Weights(plan.Grid)
	if len(config.Train.Symmetries) > 0 { // an epoch's images of the samples
		bytes += plan.Bytes
	}
	batch := min(config.Train.BatchSize, plan.Counts[0])
	if backend.Device == tw.CPU {
		bytes += bytesPerValue(backend) * (plan.Bytes/8 + config.Model.Activations(backend, plan.Grid, batch, true))
	}
	what := fmt.Sprintf("training on %d samples of %v in batches of %d", plan.Counts[0], plan.Grid, batch)
	return memory.Require(bytes, what, "use -stride or -samples, or lower train.batch_size or model.width")
}

func bytesPerValue(backend tw.Backend) float64 {
	if backend.DType == tw.Float64 {
		return 8
	}
	return 4
}
