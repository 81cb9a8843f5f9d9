package train

import (
	"cmp"
	"fmt"
	"io"

	"github.com/wlno/wlno/internal/arrayfile"
	"github.com/wlno/wlno/internal/figures"
	"github.com/wlno/wlno/surrogate"
)

// reportPoles tells, lists and draws a causal model's poles, and gives its modes.
func (s *session) reportPoles() ([]surrogate.Pole, error) {
	spec := s.model.Spec()
	axis := spec.CausalAxis()
	if axis < 0 {
		return nil, nil
	}
	const mostValues = 1 << 22 // of a block's field, over all samples
	numbers := make([]int, min(s.data.Train.Count, 64, max(s.config.Train.BatchSize, mostValues/(spec.Grid.Points()*spec.Width))))
	for n := range numbers {
		numbers[n] = n * s.data.Train.Count / len(numbers)
	}
	pairs, err := s.data.Train.Read(numbers)
	if err != nil {
		return nil, err
	}
	dynamics, err := s.model.Dynamics(pairs.Input)
	if err != nil {
		return nil, err
	}
	time := s.model.Expectation().Axis(axis)
	unit, _ := arrayfile.TimeUnit(time.Units)
	if unit = cmp.Or(unit, "unit of "+s.data.AxisNames[axis]); time.Array == "" {
		unit = map[bool]string{true: "point of the file", false: "length of a signal"}[s.data.Timeline != nil && s.data.Timeline.Record]
	}
	for _, mode := range dynamics.Modes {
		s.Report.Notef("the model has a mode of %.4g cycles per %s, with decay rate %.4g and damping ratio %.3g, which carries %.0f%% of the response",
			mode.Frequency, unit, mode.DecayRate, mode.DampingRatio, 100*mode.Share)
	}
	table := "kind,frequency,decay_rate,damping_ratio,share\n"
	plane := figures.Chart{Title: "Poles", X: "frequency, cycles per " + unit, Y: "decay rate per " + unit, Log: true, Series: []figures.Series{
		{Name: "modes of the whole model", Colour: 1, Style: figures.Marks}, {Name: "poles of its layers", Style: figures.Dots},
	}}
	for n, poles := range [][]surrogate.Pole{dynamics.Modes, dynamics.LayerPoles} {
		for _, pole := range poles {
			kind, share := "layer", ""
			if n == 0 {
				kind, share = "mode", fmt.Sprintf("%.3g", pole.Share)
			}
			table += fmt.Sprintf("%s,%.6g,%.6g,%.6g,%s\n", kind, pole.Frequency, pole.DecayRate, pole.DampingRatio, share)
			plane.Series[n].Add(pole.Frequency, pole.DecayRate)
		}
	}
	pulse := figures.Chart{Title: "Response to a small pulse", X: "lag in " + s.data.AxisNames[axis], Y: "normalised"}
	inputs, targets := s.data.InputNames(spec.Inputs), s.data.TargetNames(spec.Outputs)
	for n, response := range dynamics.Responses {
		curve := figures.Series{Name: inputs[response.Input] + " to " + targets[response.Target], Colour: n}
		for lag, value := range response.Values {
			curve.Add(float64(lag)*s.model.Grid()[axis].Step, value)
		}
		pulse.Series = append(pulse.Series, curve)
	}
	if err := s.folder.write(polesFile, func(w io.Writer) error {
		_, err := io.WriteString(w, table)
		return err
	}); err != nil {
		return dynamics.Modes, err
	}
	return dynamics.Modes, s.folder.write(polesFigure, func(w io.Writer) error { return figures.Charts(w, plane, pulse) })
}
