package train

import (
	"math"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

// loss is each sample's relative L2 error in the target's own units, averaged over channels. A
// share of it may be the relative H1 error instead, and an equation's residual may be added.
//
// With y the operator's output and s a channel's typical deviation, the error
// (y·scale + mean − u)/s is y·weight − target, which is of order 1 in float32.
type loss struct {
	model   *surrogate.Model
	survey  survey
	h1Share float64
	squared bool
	typical []float64 // s
	scored  []bool    // for each value of a sample: false on given frames

	weight       *tw.Tensor         // (grid axes…, channel): scale/s; like the target, 0 where nothing is scored
	channelGains *tw.Tensor         // (channel)
	toMeanSquare *tw.Tensor         // (channel), float64: s²/(a sample's scored values)
	physics      *physics           // or nil
	stepper      *surrogate.Stepper // or nil; its states are then y, and the centred targets too
}

// channelGains weigh each channel in the loss that is differentiated. A channel of
// 1e4 ± 0.1 has a tiny relative error even when nothing is learned, and its gradient
// would drown in weight decay. It counts as if its mean were three deviations.
func channelGains(spread surrogate.Normaliser, normalisation string) []float64 {
	gains := slices.Repeat([]float64{1}, len(spread.Mean))
	for k, scale := range spread.Scale {
		if scale > 0 && normalisation != "none" {
			gains[k] = max(1, math.Abs(spread.Mean[k])/(3*scale))
		}
	}
	return gains
}

func newLoss(m *surrogate.Model, s survey, config configs.Config) *loss {
	backend, scales, channels := m.Operator().Backend(), m.TargetNormaliser().Scale, m.Spec().Outputs
	l := &loss{model: m, survey: s, h1Share: config.Train.H1, squared: config.Train.Squared, typical: make([]float64, channels), scored: m.Expectation().Scored(m.Grid(), channels)}
	for k, scale := range scales {
		l.typical[k%channels] = max(l.typical[k%channels], scale)
	}
	toMeanSquare := make([]float64, channels)
	for k := range l.typical {
		if l.typical[k] == 0 {
			l.typical[k] = 1
		}
		toMeanSquare[k] = l.typical[k] * l.typical[k] / s.scored
	}
	weight := make([]float64, len(l.scored))
	for k, scored := range l.scored {
		if scored {
			weight[k] = scales[k%len(scales)] * (1 / l.typical[k%channels])
		}
	}
	l.weight = backend.Tensor(weight, append(m.Grid().Shape(), channels)...)
	gains := channelGains(s.statistics.TargetSpread, config.Train.NormaliseTarget)
	if m.History() > 0 {
		l.stepper, gains = m.Stepper(), s.steppingGains()
	}
	l.channelGains = backend.Tensor(gains, channels)
	l.toMeanSquare = tw.From(toMeanSquare, channels).To(tw.Float64, backend.Device)
	if weight := config.Train.ResidualWeight; weight > 0 {
		l.physics = newPhysics(config.Problem, weight, m)
	}
	for _, t := range l.tensors() {
		t.Retain()
	}
	return l
}

// The operands of the loss. Each is (sample, grid axes…, channel), where the factors have axes of length 1.
const (
	encodedInput  = iota // as the operator takes it
	centredTarget        // (u − mean)/s, and 0 where nothing is scored
	toRelative           // the factor s/(|u|·channels)
	toRelativeH1         // the same with u's H1 norm, if the loss has a share of that
	presentTarget        // 0 in missing cells and 1 elsewhere, if there are any
	physicalInput        // in its own units, for a residual
	operands
)

// batch has the operands of some samples on the device, and nil for those that the loss does without.
type batch [operands]*tw.Tensor

// hostOperand is row-major values with their shape.
type hostOperand struct {
	values []float64
	shape  []int
}

// operandsOf prepares samples on the host. It calls no tensor operation, so it can run beside a step.
func (l *loss) operandsOf(pairs datasets.Pairs) (prepared [operands]hostOperand) {
	u, means := pairs.Target, l.model.TargetNormaliser().Mean
	field := func(values []float64) hostOperand {
		return hostOperand{values, slices.Concat([]int{u.Samples()}, u.Grid.Shape(), []int{len(values) / (u.Samples() * u.Grid.Points())})}
	}
	factors := func(norms []float64) hostOperand {
		values := make([]float64, len(norms))
		for k, norm := range norms {
			if norm > 0 {
				values[k] = l.typical[k%u.Channels] / (norm * float64(u.Channels))
			}
		}
		return hostOperand{values, slices.Concat([]int{u.Samples()}, slices.Repeat([]int{1}, len(u.Grid)), []int{u.Channels})}
	}
	centred := make([]float64, len(u.Values))
	for channel, typical := range l.typical {
		inverse := 1 / typical
		for start := 0; start < len(centred); start += len(l.scored) {
			for k := channel; k < len(l.scored); k += u.Channels {
				mean := means[channel]
				if len(means) > u.Channels {
					mean = means[k]
				}
				if value := u.Values[start+k]; l.scored[k] && !math.IsNaN(value) {
					centred[start+k] = (value - mean) * inverse
				}
			}
		}
	}
	norms := u.ScoredNorms(l.scored)
	floored := slices.Clone(norms)
	for k, norm := range norms {
		floored[k] = max(norm, l.survey.floors[k%u.Channels])
	}
	if prepared[centredTarget], prepared[toRelative] = field(centred), factors(floored); pairs.Input.Channels > 0 {
		prepared[encodedInput] = field(l.model.Encode(pairs.Input))
	}
	if l.h1Share > 0 {
		h1 := h1Norms(u, norms, l.model.Spec().Periodic)
		for k, norm := range norms {
			if norm > 0 {
				h1[k] *= floored[k] / norm
			}
		}
		prepared[toRelativeH1] = factors(h1)
	}
	if l.survey.masked {
		present := make([]float64, len(u.Values))
		for at, value := range u.Values {
			if !math.IsNaN(value) {
				present[at] = 1
			}
		}
		prepared[presentTarget] = field(present)
	}
	if l.physics != nil {
		prepared[physicalInput] = field(pairs.Input.Values)
	}
	return prepared
}

// sums gives the sum of a batch's losses and, without history, a vector of its summed
// relative error and each channel's squared error.
func (l *loss) sums(b batch) (total, tally *tw.Tensor) {
	operator := l.model.Operator()
	return l.compare(operator.Forward(b[encodedInput], operator.Spec().Grid), b)
}

// compare is sums for a normalised prediction.
func (l *loss) compare(y *tw.Tensor, b batch) (total, tally *tw.Tensor) {
	miss := y.Mul(l.weight).Sub(b[centredTarget])
	if b[presentTarget] != nil {
		miss = miss.Mul(b[presentTarget])
	}
	norms := miss.Norm(gridAxesOf(miss)...)
	relative := norms.Mul(b[toRelative])
	total = relative
	if l.h1Share > 0 {
		total = relative.Scale(1-l.h1Share).AddScaled(l.h1Share, h1Norm(miss, norms, b[presentTarget], l.model.Spec().Periodic).Mul(b[toRelativeH1]))
	}
	if total = total.Mul(l.channelGains); l.squared {
		total = total.Mul(total).Scale(float64(l.channelGains.Len())) // each channel's error came divided by their number
	}
	if total = total.Sum(); l.physics != nil {
		total = total.Add(l.physics.loss(y, b[physicalInput]))
	}
	norms = norms.Detach()
	return total, tw.Cat(0, relative.Detach().Sum().Reshape(1), norms.Mul(norms).Sum(0).Reshape(-1))
}

// gridAxesOf lists all axes of a field but the samples and the channels.
func gridAxesOf(field *tw.Tensor) (axes []int) {
	for axis := 1; axis < len(field.Shape())-1; axis++ {
		axes = append(axes, axis)
	}
	return axes
}

// errorSums turns a tally into the float64 sums of relative and of mean square errors.
func (l *loss) errorSums(tally *tw.Tensor) *tw.Tensor {
	wide := tally.To(tw.Float64, tally.Device())
	return tw.Cat(0, wide.Narrow(0, 0, 1), wide.Narrow(0, 1, l.toMeanSquare.Len()).Mul(l.toMeanSquare).Sum())
}

func (l *loss) tensors() []*tw.Tensor {
	tensors := []*tw.Tensor{l.weight, l.channelGains, l.toMeanSquare}
	if l.physics != nil {
		tensors = append(tensors, l.physics.tensors()...)
	}
	return tensors
}

func (l *loss) free() {
	if l == nil {
		return
	}
	for _, t := range l.tensors() {
		t.Free()
	}
	if l.stepper != nil {
		l.stepper.Free()
	}
}

func finite(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}
