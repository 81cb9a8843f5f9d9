package train

import (
	"fmt"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/memory"
	"github.com/wlno/wlno/models"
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
		bytes += plan.Bytes*bytesPerValue(backend)/8 + activationBytes(config.Model, backend, plan.Grid, batch, config.Model.Layers)
	}
	what := fmt.Sprintf("training on %d samples of %v in batches of %d", plan.Counts[0], plan.Grid, batch)
	return memory.Require(bytes, what, "use -stride or -samples, or lower train.batch_size or model.width")
}

// activationBytes estimates the fields that a pass holds at once.
func activationBytes(c models.Config, backend tw.Backend, g grid.Grid, batch, layers int) float64 {
	perPoint := float64(c.Width) * float64(4*layers+4)
	if !backend.Fused() {
		perPoint = float64(c.Width)*float64(14*layers+8) + 4*float64(c.Hidden)
	}
	g = c.Padded(g)
	pairs, hasLaplace := float64(c.Width)*float64(c.Width), c.Kind == models.LNO || c.Kind == models.WLNO && c.Laplace != "none"
	if hasLaplace && (len(c.FourierModes) == 0 || c.Laplace == "exact") { // the poles' transfer function
		perPoint += float64(layers+2) * pairs / float64(batch)
	}
	if hasLaplace && c.Laplace == "exact" { // the mixed terms' amplitudes, for each pair of channels
		perPoint += float64(layers+2) * 12 * pairs * (float64(c.Poles[0])/float64(g[0].Points) + float64(c.Poles[1])/float64(g[1].Points))
	}
	if w := c.Wavelet; c.Kind == models.WLNO && (w.MixSubbands || w.LearnFilters || slices.Max(slices.Concat(w.Levels, w.Kernel, []int{1})) > 1) {
		fields := 2.0 // the bands of all levels
		if !backend.Fused() || w.LearnFilters {
			fields = 12
		}
		perPoint += fields * float64(c.Width) * float64(layers)
	}
	return bytesPerValue(backend) * perPoint * float64(batch) * float64(g[0].Points) * float64(g[1].Points)
}

func bytesPerValue(backend tw.Backend) float64 {
	if backend.DType == tw.Float64 {
		return 8
	}
	return 4
}
