package train

import (
	"math"
	"slices"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	tw "github.com/wlno/wlno/torchwrap"
)

// objective is the training split on the device, with the loss over it: each
// sample's relative L2 error in the target's own units, averaged over channels. A share
// of it may be the relative H1 error instead, and an equation's residual may be added.
//
// With y the operator's output and s a channel's typical deviation, the error
// (y·scale + mean − u)/s is y·weight − target, which is of order 1 in float32.
type objective struct {
	model        *Model
	input        *tw.Tensor // (sample, row, column, channel), normalised
	target       *tw.Tensor // (u − mean)/s
	weight       *tw.Tensor // (row, column, channel): scale/s; like target, 0 on given frames
	toRelative   *tw.Tensor // (sample, 1, 1, channel): s/(|u|·channels)
	emphasis     *tw.Tensor // (channel)
	toMeanSquare *tw.Tensor // (channel), float64: s²/(scored points·channels)
	h1Share      float64
	toRelativeH1 *tw.Tensor // like toRelative, with u's H1 norm; nil without a share
	physics      *physics   // or nil
}

// emphasis weighs each channel in the loss that is differentiated. A channel of
// 1e4 ± 0.1 has a tiny relative error even when nothing is learned, and its gradient
// would drown in weight decay. It counts as if its mean were three deviations.
func emphasis(target datasets.Fields, normalisation string) []float64 {
	weights := slices.Repeat([]float64{1}, target.Channels)
	if normalisation == "none" {
		return weights
	}
	statistics := fitNormaliser("channel", target)
	for k, scale := range statistics.scale {
		if scale > 0 {
			weights[k] = max(1, math.Abs(statistics.mean[k])/(3*scale))
		}
	}
	return weights
}

func newObjective(m *Model, pairs datasets.Pairs, config configs.Config) *objective {
	backend, u, given := m.operator.Backend(), pairs.Target, m.description.Given
	channels, rows, columns := u.Channels, u.Grid[0].Points, u.Grid[1].Points
	typical := make([]float64, channels)
	for k, scale := range m.target.scale {
		typical[k%channels] = max(typical[k%channels], scale)
	}
	weight, inverse, scored := make([]float64, u.SampleSize()), make([]float64, u.SampleSize()), 0.0
	for k := range weight {
		if typical[k%channels] == 0 {
			typical[k%channels] = 1
		}
		if given.Frame(u.Grid, k/channels) >= given.Frames {
			inverse[k] = 1 / typical[k%channels]
			weight[k] = m.target.scale[k%len(m.target.scale)] * inverse[k]
			scored++
		}
	}
	toRelative, toMeanSquare := u.Norms(given), make([]float64, channels)
	for k, norm := range toRelative {
		toRelative[k] = typical[k%channels] / (norm * float64(channels))
	}
	for k, s := range typical {
		toMeanSquare[k] = s * s / scored
	}
	o := &objective{
		model: m,
		input: upload(backend, pairs.Input, m.input.encode),
		target: upload(backend, u, func(sample []float64) []float64 {
			centred := slices.Clone(sample)
			for k := range centred {
				centred[k] = (centred[k] - m.target.mean[k%len(m.target.mean)]) * inverse[k]
			}
			return centred
		}),
		weight:       backend.Tensor(weight, rows, columns, channels),
		toRelative:   backend.Tensor(toRelative, u.Samples(), 1, 1, channels),
		emphasis:     backend.Tensor(emphasis(u, config.Train.NormaliseTarget), channels),
		toMeanSquare: tw.From(toMeanSquare, channels).To(tw.Float64, backend.Device),
	}
	if o.h1Share = config.Train.H1; o.h1Share > 0 {
		o.toRelativeH1 = toRelativeH1(backend, u, given, typical)
	}
	if weight := config.Train.ResidualWeight; weight > 0 {
		o.physics = newPhysics(config.Problem, weight, m, pairs.Input)
	}
	for _, t := range o.tensors() {
		t.Retain()
	}
	return o
}

// upload goes a sample at a time, so as not to hold a second copy of the split.
func upload(backend tw.Backend, f datasets.Fields, prepare func(sample []float64) []float64) *tw.Tensor {
	shape := []int{f.Samples(), f.Grid[0].Points, f.Grid[1].Points, f.Channels}
	all := tw.Zeros(backend.DType, backend.Device, shape...)
	for n := range f.Samples() {
		tw.Scope(func() { all.Select(0, n).Assign(backend.Tensor(prepare(f.Slice(n, 1).Values), shape[1:]...)) })
	}
	return all
}

// sums gives the sum of the chosen samples' losses and, without history, a vector
// of their summed relative error and each channel's squared error.
func (o *objective) sums(samples *tw.Tensor) (loss, tally *tw.Tensor) {
	operator := o.model.operator
	y := operator.Forward(o.input.Take(0, samples), operator.Spec().Grid)
	miss := y.Mul(o.weight).Sub(o.target.Take(0, samples))
	norms := miss.Norm(1, 2)
	relative := norms.Mul(o.toRelative.Take(0, samples))
	if loss = relative; o.h1Share > 0 {
		loss = relative.Scale(1-o.h1Share).AddScaled(o.h1Share, h1Norm(miss, norms).Mul(o.toRelativeH1.Take(0, samples)))
	}
	if loss = loss.Mul(o.emphasis).Sum(); o.physics != nil {
		loss = loss.Add(o.physics.loss(y, samples))
	}
	norms = norms.Detach()
	return loss, tw.Cat(0, relative.Detach().Sum().Reshape(1), norms.Mul(norms).Sum(0).Reshape(-1))
}

// figures turns a tally into the float64 sums of relative and of mean square errors.
func (o *objective) figures(tally *tw.Tensor) *tw.Tensor {
	wide := tally.To(tw.Float64, tally.Device())
	return tw.Cat(0, wide.Narrow(0, 0, 1), wide.Narrow(0, 1, o.toMeanSquare.Len()).Mul(o.toMeanSquare).Sum())
}

func (o *objective) tensors() []*tw.Tensor {
	tensors := []*tw.Tensor{o.input, o.target, o.weight, o.toRelative, o.emphasis, o.toMeanSquare}
	if o.toRelativeH1 != nil {
		tensors = append(tensors, o.toRelativeH1)
	}
	if o.physics != nil {
		tensors = append(tensors, o.physics.tensors()...)
	}
	return tensors
}

func (o *objective) free() {
	if o == nil {
		return
	}
	for _, t := range o.tensors() {
		t.Free()
	}
}

func finite(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}
