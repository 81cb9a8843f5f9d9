package train

import (
	"math"

	"github.com/wlno/wlno/models"
	tw "github.com/wlno/wlno/torchwrap"
)

// adam keeps one second moment, |g|², per complex number. libtorch 1.13's own Adam
// squares complex gradients without conjugating them, and diverges.
type adam struct {
	backend               tw.Backend
	parameters            []*models.Parameter
	values, first, second []*tw.Tensor
	weightDecay           float64
	decoupled             bool // as in AdamW: the decay shrinks the weights, and stays out of the gradient
	steps                 int
}

// The fused kernel has the same three constants.
const beta1, beta2, epsilon = 0.9, 0.999, 1e-8

// longestStep bounds how far one update moves a number, in learning rates:
// (1 − β₁)/√((1 − β₂)(1 − β₁²/β₂)), by the Cauchy-Schwarz inequality.
const longestStep = 7.3

func newAdam(operator *models.Operator, weightDecay float64, decoupled bool) *adam {
	a := &adam{backend: operator.Backend(), parameters: operator.Parameters(), weightDecay: weightDecay, decoupled: decoupled}
	for _, p := range a.parameters {
		shape := p.Value.Shape()
		a.values = append(a.values, p.Value)
		a.first = append(a.first, tw.Zeros(a.backend.DType, a.backend.Device, shape...))
		if p.Complex {
			shape[0] = 1
		}
		a.second = append(a.second, tw.Zeros(a.backend.DType, a.backend.Device, shape...))
	}
	for n := range a.parameters {
		a.first[n].Retain()
		a.second[n].Retain()
	}
	return a
}

// update takes one step along gradients, which are in the order of a.values.
func (a *adam) update(gradients []*tw.Tensor, rate float64) {
	a.steps++
	r := tw.AdamRates{
		Step: rate / (1 - math.Pow(beta1, float64(a.steps))), Correction: 1 / (1 - math.Pow(beta2, float64(a.steps))),
		WeightDecay: a.weightDecay, Shrink: 1,
	}
	if a.decoupled {
		r.WeightDecay, r.Shrink = 0, 1-rate*a.weightDecay
	}
	if a.backend.Fused() {
		groups := make([][4]*tw.Tensor, len(gradients))
		for n, gradient := range gradients {
			groups[n] = [4]*tw.Tensor{a.values[n], gradient, a.first[n], a.second[n]}
		}
		a.backend.Kernels.Adam(groups, r)
		return
	}
	for n, gradient := range gradients {
		tw.Scope(func() {
			value, first, second := a.values[n].Detach(), a.first[n], a.second[n]
			g := gradient.AddScaled(r.WeightDecay, value)
			energy := g.Mul(g)
			if a.parameters[n].Complex {
				energy = energy.Sum(0)
			}
			first.Assign(first.AddScaled(1-beta1, g.Sub(first)))
			second.Assign(second.AddScaled(1-beta2, energy.Sub(second)))
			value.Assign(value.Scale(r.Shrink).AddScaled(-r.Step, first.Div(second.Scale(r.Correction).Sqrt().Shift(epsilon))))
		})
	}
}

func (a *adam) free() {
	for n := range a.parameters {
		a.first[n].Free()
		a.second[n].Free()
	}
}
