package train

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/wlno/wlno/configs"
	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
	"github.com/wlno/wlno/internal/testkit"
	tw "github.com/wlno/wlno/torchwrap"
)

// everyOption turns on what the best preset leaves off for the user's arrays.
func everyOption() values {
	return values{
		"preset": "best", "model.padding": 0.2, "model.wavelet.kernel": 3, "model.wavelet.family": "db2", "model.wavelet.levels": 2, "model.wavelet.mix_subbands": true,
		"train.h1": 0.3, "train.clip_norm": 0.5, "train.symmetries": "flip_1,shift_2",
	}
}

func TestH1NormOfAWave(t *testing.T) {
	requireSecondOrder(t, "H1 over L2", func(n int) float64 {
		u := sampled(2*n+1, 3*n+1, 0.5/float64(n), 1/float64(3*n), func(x, y float64) float64 {
			return math.Sin(math.Pi*x) * math.Sin(2*math.Pi*y)
		}).Reshape(1, 2*n+1, -1, 1)
		return math.Abs(h1Norm(u, u.Norm(1, 2), nil, nil).Div(u.Norm(1, 2)).Item()/math.Sqrt(1+5*math.Pi*math.Pi) - 1)
	})
}

func TestLossBlendsRelativeErrorsInTheTargetsUnits(t *testing.T) {
	content := arrays{"f": wave(30, 9, 8, affine(1, 0)), "u": wave(30, 9, 8, affine(300, 100))}
	config := configFor(t, content, values{"train.h1": 0.25, "train.normalise_target": "point"})
	trainer := trainerFor(t, config, precise)
	defer trainer.close()
	testkit.Must(t, trainer.source.ready(0, 3))
	pair := loadSplits(t, config).Train.Slice(trainer.source.window.order[3], 1)
	predicted, err := trainer.model.Predict(pair.Input)
	testkit.Must(t, err)
	testkit.Must(t, tw.Run(func() {
		u := tw.From(pair.Target.Values, 1, 9, 8, 1)
		miss := tw.From(predicted.Values, 1, 9, 8, 1).Sub(u)
		want := 0.75*miss.Norm().Div(u.Norm()).Item() + 0.25*h1Norm(miss, miss.Norm(), nil, nil).Div(h1Norm(u, u.Norm(), nil, nil)).Item()
		loss, _ := trainer.loss.sums(trainer.source.take(3, 1)[0])
		testkit.Close(t, "loss", tw.Values[float64](loss), []float64{want}, 1e-12)
	}))
}

func TestClippingScalesAllGradientsTogether(t *testing.T) {
	for limit, want := range map[float64][]float64{6.5: {1.5, -2, 6}, 20: {3, -4, 12}} {
		testkit.Must(t, tw.Run(func() {
			clipped := clip([]*tw.Tensor{tw.From([]float64{3, -4}, 1, 2), tw.From([]float64{12})}, limit)
			testkit.Close(t, "clipped", append(tw.Values[float64](clipped[0]), clipped[1].Item()), want, 1e-14)
		}))
	}
}

// Whatever a gradient's size, Adam's first step along it is the learning rate.
func TestAdamWShrinksTheWeightsBesideItsStep(t *testing.T) {
	const rate, decay = 0.01, 5
	config := configFor(t, toy(), values{"train.optimiser": "adamw", "train.weight_decay": decay})
	for _, backend := range []tw.Backend{precise, {Kernels: tw.FusedKernels()[0]}} {
		trainer := trainerFor(t, config, backend)
		testkit.Must(t, tw.Run(func() {
			var gradients []*tw.Tensor
			for _, weight := range trainer.weights() {
				gradients = append(gradients, weight.Detach().Scale(0).Shift(0.3))
			}
			lift := trainer.weights()[0]
			want := tw.Values[float64](lift.Scale(1 - rate*decay).Shift(-rate))
			trainer.optimiser.update(trainer.optimiser.pack(gradients), rate)
			testkit.Close(t, "weights", tw.Values[float64](lift), want, 1e-6)
		}))
		trainer.close()
	}
}

func TestAugmentationKeepsPairsTrueAndVaries(t *testing.T) {
	f := noise(slices.Repeat(grid.Grid{grid.Span(0, 1, 5)}, 3), 40, 1)
	tripled := datasets.Fields{Grid: f.Grid, Channels: 2}
	for _, value := range f.Values {
		tripled.Values = append(tripled.Values, value, 3*value)
	}
	pairs := datasets.Pairs{Input: f, Target: tripled}
	for _, s := range grid.Symmetries() {
		inEpoch := func(epoch int) datasets.Pairs {
			config := configs.Config{Train: configs.Training{Symmetries: []grid.Symmetry{s}}}
			draws := drawSymmetries(config, datasets.Samples{Grid: f.Grid, Count: 40}, epoch)
			return augmented(pairs, rand.New(rand.NewPCG(0, 0)).Perm(40), config.Train.Symmetries, draws)
		}
		images := inEpoch(0)
		for n, value := range images.Input.Values {
			if got := images.Target.Values[2*n:][:2]; got[0] != value || got[1] != 3*value {
				t.Fatalf("%s: the input %g has the target %v", s, value, got)
			}
		}
		if slices.Equal(images.Input.Values, f.Values) || slices.Equal(images.Input.Values, inEpoch(1).Input.Values) {
			t.Errorf("%s changes nothing, or the same in two epochs", s)
		}
	}
}

// The toy pairs have one sign of offset, so negating them teaches a different map.
func TestTrainingSeesTheAugmentedSamples(t *testing.T) {
	_, plain := trained(t, configFor(t, toy(), values{"train.epochs": 20}))
	_, negated := trained(t, configFor(t, toy(), values{"train.epochs": 20, "train.symmetries": "negate"}))
	if negated.Test.Mean < 2*plain.Test.Mean {
		t.Errorf("errors %g without and %g with a false symmetry", plain.Test.Mean, negated.Test.Mean)
	}
}

func TestFalseSymmetriesAreRefused(t *testing.T) {
	refused := func(err error, words string) { testkit.Refused(t, err, "train.symmetries", words) }
	for words, settings := range map[string]values{
		"[shift_1 odd_flip_1]": {"problem": "burgers", "train.symmetries": "flip_1"},
		"does not span":        {"problem": "darcy", "train.symmetries": "flip_2", "data.stride": "1,5", "data.files": benchmarkFile(t, "darcy")},
	} {
		settings["model.fourier_modes"] = "2,2"
		_, err := Run(context.Background(), benchmarkConfig(t, settings), Options{Folder: t.TempDir()})
		refused(err, words)
	}
	for words, changes := range map[string]values{
		"9x8":          {"train.symmetries": "transpose"},
		"given frames": {"train.symmetries": "flip_2", "data.input": "u", "data.layout": "nxt"},
	} {
		_, err := Run(context.Background(), configFor(t, toy(), changes), Options{Folder: t.TempDir()})
		refused(err, words)
	}
}

func TestH1ClosesAPeriodicAxis(t *testing.T) {
	u := datasets.Fields{Grid: grid.Grid{grid.Span(0, 1, 2), grid.Span(0, 1, 3)}, Channels: 1, Values: []float64{1, 3, 4, 2, 2, 2}}
	periodic, want := []bool{false, true}, []float64{math.Sqrt(38 + 1*(1+1+4) + 9*(4+1+9))}
	testkit.Close(t, "on the host", h1Norms(u, []float64{math.Sqrt(38)}, periodic), want, 1e-15)
	testkit.Must(t, tw.Run(func() {
		v := tw.From(u.Values, 1, 2, 3, 1)
		testkit.Close(t, "on the device", tw.Values[float64](h1Norm(v, v.Norm(1, 2), v.Scale(0).Shift(1), periodic)), want, 1e-15)
	}))
}

func TestASquaredLossSumsEachSamplesSquare(t *testing.T) {
	trainer := trainerFor(t, configFor(t, toy(), values{"train.squared": true}), tw.Backend{DType: tw.Float64, Kernels: tw.Portable})
	defer trainer.close()
	testkit.Must(t, trainer.source.ready(0, 0))
	pairs, err := trainer.data.Train.Read(trainer.source.window.order[:2])
	testkit.Must(t, err)
	score, err := trainer.model.Evaluate(pairs)
	testkit.Must(t, err)
	testkit.Must(t, tw.Run(func() {
		total, _ := trainer.loss.sums(trainer.source.take(0, 2)[0])
		testkit.Close(t, "the loss", []float64{total.Item()}, []float64{score.Errors[0]*score.Errors[0] + score.Errors[1]*score.Errors[1]}, 1e-12)
	}))
}
