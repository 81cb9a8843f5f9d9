package train

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/atomicfile"
	"github.com/wlno/wlno/internal/figures"
	"github.com/wlno/wlno/internal/version"
	"github.com/wlno/wlno/surrogate"
	tw "github.com/wlno/wlno/torchwrap"
)

const metricsVersion = 1

// Metrics is a finished run's metrics.json. Scores and gates are of BestEpoch.
type Metrics struct {
	FormatVersion int       `json:"format_version"`
	Problem       string    `json:"problem"`
	Model         string    `json:"model"`
	Seed          uint64    `json:"seed"`
	Epochs        int       `json:"epochs"`
	BestEpoch     int       `json:"best_epoch"`
	Gates         []float64 `json:"gates"`
	// Parameters counts real numbers: two for each complex weight.
	Parameters int `json:"parameters"`
	// WallSeconds and CPUSeconds cover rank 0's training and validation, over all resumes.
	WallSeconds  float64           `json:"wall_seconds"`
	CPUSeconds   float64           `json:"cpu_seconds"`
	Device       string            `json:"device"`
	Kernels      string            `json:"kernels"`
	Threads      int               `json:"threads"`
	Processes    int               `json:"processes"`
	Versions     map[string]string `json:"versions"`
	DataOrigin   string            `json:"data_origin"`
	TrainSamples int               `json:"train_samples"`
	Validation   Score             `json:"validation"`
	Test         Score             `json:"test"`
	// Modes are those of a causal model.
	Modes []surrogate.Pole `json:"modes,omitempty"`
	// Warnings are the reasons to doubt the result that the run found.
	Warnings []string `json:"warnings,omitempty"`
}

// ReadMetrics reads a run folder's metrics.json, which is there once the run is finished.
func ReadMetrics(folder string) (metrics Metrics, err error) {
	path := filepath.Join(folder, MetricsFile)
	content, err := os.ReadFile(path)
	if err != nil {
		return metrics, err
	}
	if err := json.Unmarshal(content, &metrics); err != nil {
		return metrics, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if metrics.FormatVersion != metricsVersion {
		return metrics, fmt.Errorf("%s has format version %d, and this wlno reads version %d", path, metrics.FormatVersion, metricsVersion)
	}
	return metrics, nil
}

func (t *trainer) parameterCount() (count int) {
	for _, weight := range t.weights() {
		count += weight.Len()
	}
	return count
}

// finish saves the model before it is tested, so that no failure there can lose it.
func (s *session) finish() (Metrics, error) {
	if err := tw.Run(func() { assignAll(s.weights(), s.best) }); err != nil {
		return Metrics{}, err
	}
	err := s.folder.write(ModelFile, func(w io.Writer) error { return s.model.Write(w, surrogate.Attachments{}) })
	if err == nil {
		err = s.saveHistory()
	}
	if err != nil {
		return Metrics{}, s.explain(err)
	}
	metrics, err := s.measure()
	if err != nil {
		return Metrics{}, fmt.Errorf("the model is saved as %s, but testing it failed: %w", s.folder.file(ModelFile), err)
	}
	if err := s.draw(metrics.Test); err != nil {
		s.Report.Notef("a figure is missing: %v", err)
	}
	if metrics.Modes, err = s.reportPoles(); err != nil {
		s.Report.Notef("the poles are missing: %v", err)
	}
	content, err := json.MarshalIndent(metrics, "", "  ")
	if err != nil {
		return Metrics{}, err
	}
	return metrics, atomicfile.WriteBytes(s.folder.file(MetricsFile), append(content, '\n'))
}

func (s *session) measure() (m Metrics, err error) {
	backend := s.job.backend
	m = Metrics{
		FormatVersion: metricsVersion, Problem: s.config.Problem, Model: s.config.Model.Kind, Seed: s.config.Seed,
		Epochs: len(s.History), BestEpoch: s.BestEpoch, Gates: s.History[s.BestEpoch-1].Gates, Parameters: s.parameterCount(),
		WallSeconds: s.Seconds, CPUSeconds: s.CPUSeconds,
		Device: backend.Device.String(), Kernels: string(backend.Kernels), Threads: tw.Threads(),
		Processes: max(s.Peers.Size, 1), Versions: version.All(),
		DataOrigin: s.data.Origin, TrainSamples: s.examples(),
	}
	score := func(split datasets.Samples, rollouts surrogate.Rollouts, warn func(surrogate.Warning)) (surrogate.Score, error) {
		if rollouts.Warn = warn; s.data.Stepping != nil {
			return s.model.EvaluateRollouts(rollouts, nil)
		}
		return s.evaluate(split, make([]float64, split.Outputs), warn)
	}
	validation, err := score(s.data.Validation, s.survey.validation, nil)
	if err != nil {
		return m, err
	}
	validation.Errors = nil
	test, err := score(s.data.Test, s.survey.test, func(warning surrogate.Warning) { s.Report.Warnf("in the test samples, %s", warning.Text) })
	if err != nil {
		return m, err
	}
	if test.Samples == 0 {
		return m, errors.New("no test sample has a target where the model has a prediction")
	}
	for _, warning := range test.Warnings() {
		s.Report.Warnf("in the test samples, %s", warning)
	}
	m.Validation, m.Test, m.Warnings = Score(validation), Score(test), s.warnings
	return m, nil
}

func (s *session) draw(test Score) error {
	relative := figures.Chart{Title: "Relative L2 error", X: "epoch", Y: "error", Log: true}
	squares := figures.Chart{Title: "Mean square error", X: "epoch", Y: "error", Log: true}
	relative.Series = []figures.Series{{Name: "training"}, {Name: "validation", Colour: 1}}
	squares.Series = []figures.Series{{Name: "training"}, {Name: "validation", Colour: 1}}
	if s.data.Stepping != nil {
		relative.Series[1].Name, squares.Series[1].Name = "validation rollouts", "validation rollouts"
	}
	for _, e := range s.History {
		relative.Series[0].Add(float64(e.Epoch), e.TrainError)
		relative.Series[1].Add(float64(e.Epoch), e.ValidationError)
		squares.Series[0].Add(float64(e.Epoch), e.TrainMSE)
		squares.Series[1].Add(float64(e.Epoch), e.ValidationMSE)
	}
	if err := s.folder.write(lossFigure, func(w io.Writer) error { return figures.Charts(w, relative, squares) }); err != nil {
		return err
	}
	if s.data.Stepping != nil {
		return s.drawRollout(test)
	}
	shown, err := s.data.Test.Read([]int{0, 1, 2}[:min(3, s.data.Test.Count)])
	if err != nil {
		return err
	}
	predicted, err := s.model.Predict(shown.Input)
	if err != nil {
		return err
	}
	if t := s.data.Timeline; t != nil && t.WarmUp > 0 && t.WarmUp+1 < predicted.Grid[t.Axis].Points {
		for _, f := range []*datasets.Fields{&shown.Input, &shown.Target, &predicted} {
			*f = f.Cut(t.Axis, t.WarmUp, f.Grid[t.Axis].Points-t.WarmUp)
		}
	}
	name := strings.ToUpper(s.config.Model.Kind)
	if s.config.Preset != "paper" { // whose kind says little
		name = "Prediction"
	}
	return s.folder.write(fieldsFigure, func(w io.Writer) error {
		return figures.Comparison(w, shown, s.data.AxisNames, figures.Prediction{Name: name, Fields: predicted})
	})
}
