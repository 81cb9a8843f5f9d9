package train

import (
	"fmt"

	"gonum.org/v1/gonum/stat"

	"github.com/wlno/wlno/datasets"
)

// Score sums up relative L2 errors: |prediction − target| / |target| for each
// sample, averaged over its channels.
type Score struct {
	Mean float64 `json:"mean"`
	// Std is the standard deviation over samples, with divisor Samples.
	Std     float64 `json:"std"`
	Samples int     `json:"samples"`
	// MSE is the mean square error in the target's units.
	MSE float64 `json:"mse"`
	// Errors has one entry a sample.
	Errors []float64 `json:"errors,omitempty"`
}

// Add is the score of both sets of samples together.
func (s Score) Add(other Score) Score {
	total := Score{Samples: s.Samples + other.Samples, Errors: append(s.Errors[:len(s.Errors):len(s.Errors)], other.Errors...)}
	total.Mean, total.Std = stat.PopMeanStdDev(total.Errors, nil)
	total.MSE = (s.MSE*float64(s.Samples) + other.MSE*float64(other.Samples)) / float64(total.Samples)
	return total
}

// Evaluate scores the model on every pair.
func (m *Model) Evaluate(pairs datasets.Pairs) (Score, error) {
	given, u := m.description.Given, pairs.Target
	if err := pairs.Check(given); err != nil {
		return Score{}, err
	}
	if want := m.Spec().Outputs; u.Channels != want {
		return Score{}, fmt.Errorf("the target has %d channels, but the model predicts %d (%q)", u.Channels, want, m.description.Target)
	}
	miss, err := m.Predict(pairs.Input)
	if err != nil {
		return Score{}, err
	}
	for n, value := range u.Values {
		miss.Values[n] -= value
	}
	score, norms := Score{Samples: u.Samples(), Errors: make([]float64, u.Samples())}, u.Norms(given)
	scored := len(u.Values) / u.Grid[given.Axis].Points * (u.Grid[given.Axis].Points - given.Frames)
	for n, distance := range miss.Norms(given) {
		score.Errors[n/u.Channels] += distance / norms[n] / float64(u.Channels)
		score.MSE += distance * distance / float64(scored)
	}
	return Score{}.Add(score), nil
}
