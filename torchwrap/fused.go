package torchwrap

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/wlno/wlno/cgo/kernels"
	"github.com/wlno/wlno/cgo/libtorch"
)

// Kernels names the code that does the heavy work: [Portable], or an instruction
// set whose fused float32 CPU kernels are this type's methods.
//
// Fields are (sample, one to three grid axes, channel). Complex parameters are real tensors
// with a first axis of 2: the real plane, then the imaginary one.
type Kernels string

// Portable is libtorch's own operations, on any device and in either precision.
const Portable Kernels = "portable"

// FusedKernels lists the instruction sets that this CPU runs, fastest first.
func FusedKernels() []Kernels {
	return slices.DeleteFunc([]Kernels{"avx512", "avx2", "plain"}, func(k Kernels) bool {
		return kernels.Find(string(k), "linear") == nil
	})
}

// Backend is where, in which precision and by which code a model computes.
type Backend struct {
	Device  Device
	DType   DType
	Kernels Kernels
}

// NewBackend resolves a device as [ParseDevice] does, "float32" or "float64", and
// "auto", "portable" or an instruction set.
func NewBackend(device, precision, kernelSet string) (Backend, error) {
	found, err := ParseDevice(device)
	if err != nil {
		return Backend{}, err
	}
	dtype, ok := map[string]DType{"float32": Float32, "float64": Float64}[precision]
	if !ok {
		return Backend{}, fmt.Errorf("unknown precision %q: use float32 or float64", precision)
	}
	usable := []Kernels{Portable}
	if found == CPU && dtype == Float32 {
		usable = append(FusedKernels(), Portable)
	}
	if kernelSet == "auto" {
		return Backend{found, dtype, usable[0]}, nil
	}
	if !slices.Contains(usable, Kernels(kernelSet)) {
		return Backend{}, fmt.Errorf("kernels %q cannot run %s on this %s: use auto or one of %s",
			kernelSet, precision, found, strings.Trim(fmt.Sprint(usable), "[]"))
	}
	return Backend{found, dtype, Kernels(kernelSet)}, nil
}

// Fused reports whether the fused kernels are in use.
func (b Backend) Fused() bool { return b.Kernels != Portable }

// Tensor copies row-major values to the backend's device, in its precision.
func (b Backend) Tensor(values []float64, shape ...int) *Tensor {
	return Scoped(func() *Tensor { return From(values, shape...).To(b.DType, b.Device) })
}

// foundKernels belongs to the engine.
var foundKernels = map[[2]string]unsafe.Pointer{}

func (k Kernels) run(name string, settings []float64, operands ...*Tensor) []*Tensor {
	requireEngine(name)
	key := [2]string{string(k), name}
	if foundKernels[key] == nil {
		foundKernels[key] = kernels.Find(string(k), name)
	}
	kernel := foundKernels[key]
	if kernel == nil {
		panic(&Error{Operation: name, Reason: fmt.Sprintf("no %q kernel runs on this CPU", k)})
	}
	return invoke(libtorch.Call{Name: name, Kernel: kernel, Reals: settings}, operands...)
}

func switches(values ...bool) []float64 {
	numbers := make([]float64, len(values))
	for n, on := range values {
		if on {
			numbers[n] = 1
		}
	}
	return numbers
}

// Lift is [Tensor.Linear].
func (k Kernels) Lift(x, weight, bias *Tensor) *Tensor {
	return k.run("linear", nil, x, weight, bias)[0]
}

// Head is x.Linear(w1, b1).Sin().Linear(w2, b2).
func (k Kernels) Head(x, w1, b1, w2, b2 *Tensor) *Tensor {
	return k.run("head", nil, x, w1, b1, w2, b2)[0]
}

// TanhHead is Head with tanh for the sine.
func (k Kernels) TanhHead(x, w1, b1, w2, b2 *Tensor) *Tensor {
	return k.run("tanh_head", nil, x, w1, b1, w2, b2)[0]
}

// SeparableBasis holds real vectors along each grid axis, as (rank, points). Under an
// instance norm the first must be constant and the others must sum to zero.
type SeparableBasis []*Tensor

// Analysis is what one pass over a field finds.
type Analysis struct {
	Field        *Tensor   // the same values; go on with this one
	Coefficients []*Tensor // (sample, a rank an axis, channel) in each basis
	Stats        *Tensor   // (sample, mean|scale, channel) if normalised
}

// Project projects a field, or its instance norm, onto bases.
func (k Kernels) Project(field *Tensor, normalise bool, bases ...SeparableBasis) Analysis {
	operands := []*Tensor{field}
	for _, basis := range bases {
		operands = append(operands, basis...)
	}
	results := k.run("analyse", switches(normalise), operands...)
	analysis := Analysis{Field: results[0], Coefficients: results[1 : 1+len(bases)]}
	if normalise {
		analysis.Stats = results[len(results)-1]
	}
	return analysis
}

// ProjectLifted is Project of x.Linear(weight, bias), at the cost of x's few channels. x gets no
// gradient. The analysis has x for its field. Under a norm, its statistics centre x, and maps
// (sample, in, out) take the centred x to the normalised lifted field.
func (k Kernels) ProjectLifted(x, weight, bias *Tensor, normalise bool, bases ...SeparableBasis) (analysis Analysis, maps *Tensor) {
	results := k.run("analyse_lifted", switches(normalise), append([]*Tensor{x, weight, bias}, slices.Concat(bases...)...)...)
	analysis = Analysis{Field: x, Coefficients: results[:len(bases)]}
	if normalise {
		analysis.Stats, maps = results[len(bases)].Detach(), results[len(bases)+1]
	}
	return analysis, maps
}

// Expansion is coefficients with the basis that expands them.
type Expansion struct {
	Basis        SeparableBasis
	Coefficients *Tensor
}

// Synthesis describes GELU(norm(Σ expansions + wavelet + Extra)·gate + field·Weight + Bias).
// A field that needs no gradient may have other channels than the result, and a Wavelet of
// (subband, sample, in, out).
type Synthesis struct {
	Terms               []Term  // more expansions, in two axes
	Wavelet             *Tensor // (subband, in, out) on the field as it was analysed, or nil
	Extra               *Tensor // a field, or nil
	Weight, Bias        *Tensor
	Normalise, Activate bool
	Expansions          []Expansion
	// The gate is 1 + field·GateWeight + GateBias, or 1 if these are nil.
	GateWeight, GateBias *Tensor
	// Residual adds the field to the result.
	Residual bool
}

// Synthesise completes a block from the analysis of its input.
func (k Kernels) Synthesise(input Analysis, s Synthesis) *Tensor {
	operands := []*Tensor{input.Field, s.Weight, s.Bias}
	if s.Wavelet != nil {
		stats := input.Stats
		if stats == nil { // a mean of 0 and a scale of 1
			means := Zeros(Float32, CPU, input.Field.Size(0), 1, input.Field.Size(-1))
			stats = Cat(1, means, means.Shift(1))
		}
		operands = append(operands, stats, s.Wavelet)
	}
	if s.Extra != nil {
		operands = append(operands, s.Extra)
	}
	if s.GateWeight != nil {
		operands = append(operands, s.GateWeight, s.GateBias)
	}
	for _, e := range append(expansionsOf(s.Terms), s.Expansions...) {
		operands = append(append(operands, e.Basis...), e.Coefficients)
	}
	return k.run("synthesise", switches(s.Normalise, s.Activate, s.Wavelet != nil, s.Extra != nil, s.GateWeight != nil, s.Residual), operands...)[0]
}

// LineBlock is a block that mixes points by Fourier modes alone, with weights as for [Kernels.MixModes] and [Synthesis].
type LineBlock struct{ Modes, Weight, Bias, GateWeight, GateBias *Tensor }

// PredictLine lifts a field on one axis and takes it through blocks, of which all but the last have
// a GELU. The two bases are cosines and sines, as for MixModes. It has no gradient.
func (k Kernels) PredictLine(f, weight, bias, toModes, fromModes *Tensor, blocks []LineBlock, residual bool) *Tensor {
	operands, gated := append(make([]*Tensor, 0, 5+5*len(blocks)), f, weight, bias, toModes, fromModes), len(blocks) > 0 && blocks[0].GateWeight != nil
	for _, b := range blocks {
		if operands = append(operands, b.Modes, b.Weight, b.Bias); gated {
			operands = append(operands, b.GateWeight, b.GateBias)
		}
	}
	return k.run("line_operator", append(switches(gated, residual), float64(len(blocks))), operands...)[0]
}

// FilterBank is a sparse matrix (band, cell, point) along one axis. It gets no gradient.
type FilterBank struct {
	Bands, Cells, Points int
	// Entries is (entry, 4): the band, the cell, the point and the weight.
	Entries *Tensor
}

// WaveletLevel is one level of a wavelet branch. Its bands are (sample, cells along each axis,
// bands along each axis × channel).
type WaveletLevel struct {
	// Split and Merge have an entry for each axis. Merge is applied transposed.
	Split, Merge []FilterBank
	Weight       *Tensor // (group, in, out), over equal groups of a cell's values
	Stencil      *Tensor // (a side an axis, a cell's values); nil at all levels or at none
}

// MixLevels is a wavelet branch on the analysed field, or on its instance norm if it has
// statistics. Levels go from fine to coarse, and periodic says along which axes the stencils wrap
// round. Go on with the analysis returned.
func (k Kernels) MixLevels(input Analysis, levels []WaveletLevel, periodic []bool) (Analysis, *Tensor) {
	operands := []*Tensor{input.Field}
	if input.Stats != nil {
		operands = append(operands, input.Stats)
	}
	stencils := len(levels) > 0 && levels[0].Stencil != nil
	settings := append(switches(input.Stats != nil, stencils), switches(periodic...)...)
	for _, level := range levels {
		for _, bank := range slices.Concat(level.Split, level.Merge) {
			operands, settings = append(operands, bank.Entries), append(settings, float64(bank.Bands), float64(bank.Cells), float64(bank.Points))
		}
		if operands = append(operands, level.Weight); stencils {
			operands = append(operands, level.Stencil)
		}
	}
	results := k.run("pyramid", settings, operands...)
	input.Field = results[0]
	return input, results[1]
}

// MixModes applies weight (2, a frequency an axis, in, out) to coefficients in bases of cosines
// and sines: cos 0, sin 0, cos 1, sin 1, …. All axes but the last have their frequencies in FFT order.
func (k Kernels) MixModes(coefficients, weight *Tensor) *Tensor {
	return k.run("mix_modes", nil, coefficients, weight)[0]
}

// ResolventFactors gives the coordinates of FFT(1/(iω − pole)) in a basis, as
// (channel, pole, rank, 2, channel) for poles (2, channel, pole, channel). Each row
// of table is a basis vector's FFT, packed as re₀, re₁, im₁, re₂, ….
func (k Kernels) ResolventFactors(poles, table *Tensor, fundamental float64) *Tensor {
	return k.run("resolvent_factors", []float64{fundamental}, poles, table)[0]
}

// GrowthFactors is the same for exp(pole·x), given the basis vectors themselves.
// It takes the conjugate transpose of the poles, which is what ScatterAmplitudes needs.
func (k Kernels) GrowthFactors(poles, vectors *Tensor, start, step float64) *Tensor {
	return k.run("growth_factors", []float64{start, step}, poles, vectors)[0]
}

// ResolventSeries is ResolventFactors at a cost that does not grow with the axis, for poles well
// below the first frequency that is not near. After the packed entries of the near frequencies, each
// row of table has the Nyquist frequency's, and then the far ones' share as a series in pole/radius.
func (k Kernels) ResolventSeries(poles, table *Tensor, fundamental float64, near int, nyquist, radius float64) *Tensor {
	return k.run("resolvent_factors", []float64{fundamental, float64(near), nyquist, radius}, poles, table)[0]
}

// GrowthAtNodes is GrowthFactors for a table over other points, that many steps from the start.
func (k Kernels) GrowthAtNodes(poles, table, nodes *Tensor, start, step float64) *Tensor {
	return k.run("growth_factors", []float64{start, step}, poles, table, nodes)[0]
}

func pairSettings(sums bool, counts []int) []float64 {
	settings := switches(sums)
	for _, count := range counts {
		settings = append(settings, float64(count))
	}
	return settings
}

// GatherAmplitudes sums core[b,j,k,…,i]·M into amplitudes (b, p, q, …, 2, c), where
// M = residue[i,p,q,…,c]·factors[0][i,p,j,c]·factors[1][i,q,k,c]·…. It sums over i and the "pairs"
// (j,k,…) but for (0,0,…). For each choice of the leading indices in turn, counts bounds the last.
// If asked, sums is the real part of M summed over the poles, as (pair, i, c).
func (k Kernels) GatherAmplitudes(core *Tensor, factors []*Tensor, residue *Tensor, counts []int, withSums bool) (amplitudes, sums *Tensor) {
	results := k.run("gather_poles", pairSettings(withSums, counts), slices.Concat([]*Tensor{core}, factors, []*Tensor{residue})...)
	if withSums {
		sums = results[1]
	}
	return results[0], sums
}

// ScatterAmplitudes is the adjoint of GatherAmplitudes with residues of 1.
func (k Kernels) ScatterAmplitudes(amplitudes *Tensor, factors []*Tensor, counts []int) *Tensor {
	return k.run("scatter_poles", pairSettings(false, counts), append([]*Tensor{amplitudes}, factors...)...)[0]
}

// PoleFilter convolves each channel along one axis with Re Σ residue·(1 − exp(−decay·step))·exp(pole·distance),
// where pole = decay·(i·sharpness − 1), and adds Direct times the channel itself.
type PoleFilter struct {
	// LogDecay and Sharpness are (way, pole, channel), and Residue has them in two planes. The first
	// way runs forwards, and a second, if there is one, backwards.
	LogDecay, Sharpness, Residue *Tensor
	Direct                       *Tensor // (channel)
	Periodic                     bool
}

// Line is an axis of a field whose last axis is the channels. Inner counts the points of the axes between the two.
type Line struct {
	Points, Inner int
	Step          float64
}

func (k Kernels) recur(field *Tensor, f PoleFilter, along Line, passOn bool, state ...*Tensor) []*Tensor {
	settings := append([]float64{float64(along.Points), float64(along.Inner), along.Step}, switches(f.Periodic, passOn, len(state) > 0)...)
	return k.run("recurrence", settings, append([]*Tensor{field, f.LogDecay, f.Sharpness, f.Residue, f.Direct}, state...)...)
}

// Filter applies a filter by its recurrence.
func (k Kernels) Filter(field *Tensor, f PoleFilter, along Line) *Tensor {
	return k.recur(field, f, along, false)[0]
}

// FilterAndPass is Filter for a field that has other uses too. Go on with the one returned.
func (k Kernels) FilterAndPass(field *Tensor, f PoleFilter, along Line) (filtered, same *Tensor) {
	results := k.recur(field, f, along, true)
	return results[1], results[0]
}

// FilterFrom is Filter in one way, from a state that an earlier call gave or, if that is nil, from rest.
// It has no gradient.
func (k Kernels) FilterFrom(state, field *Tensor, f PoleFilter, along Line) (filtered, next *Tensor) {
	if width := f.Direct.Len(); state == nil {
		state = Zeros(Float32, CPU, field.Len()/(along.Points*width), f.LogDecay.Size(1), 4, width)
	}
	results := k.recur(field, f, along, false, state)
	return results[0], results[1]
}
