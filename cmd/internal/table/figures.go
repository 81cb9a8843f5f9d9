package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/internal/atomicfile"
	"github.com/wlno/wlno/internal/figures"
	"github.com/wlno/wlno/surrogate"
	"github.com/wlno/wlno/train"
)

func byProblem(rows []row) (groups [][]row) {
	for n, r := range rows {
		if n == 0 || r.problem != rows[n-1].problem {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], r)
	}
	return groups
}

func errorCharts(rows []row) (charts []figures.Chart) {
	for _, group := range byProblem(rows) {
		chart := figures.Chart{Title: group[0].problem, Y: "test error, mean ± deviation over samples"}
		ours, paper := figures.Series{Name: "measured", Style: figures.Bars}, figures.Series{Name: "paper", Style: figures.Bars, Colour: 1}
		for n, r := range group {
			f := r.statistics()
			chart.Categories = append(chart.Categories, strings.ToUpper(r.model))
			ours.Add(float64(n)-0.08, f.mean)
			if ours.Spread = append(ours.Spread, f.std); !math.IsNaN(f.paperMean) {
				paper.Add(float64(n)+0.08, f.paperMean)
				paper.Spread = append(paper.Spread, published[[2]string{r.problem, r.model}][1])
			}
		}
		chart.Series = []figures.Series{ours, paper}
		charts = append(charts, chart)
	}
	return charts
}

// Draw makes each problem's training.png, poles.png and fields.png from its lowest
// seed. They need the runs' weights and histories; a problem that lacks some of
// those here keeps the figures that it has.
func Draw(ctx context.Context, folder string, report datasets.Reporter) error {
	rows, err := readRows(folder)
	if err != nil {
		return err
	}
	for _, group := range byProblem(rows) {
		var runs []Run
		for _, r := range group {
			runs = append(runs, r.runs[0])
		}
		if slices.ContainsFunc(runs, func(run Run) bool {
			_, err := os.Stat(filepath.Join(run.Folder, train.ModelFile))
			return err != nil
		}) {
			report.Notef("the figures of %s are not redrawn: its runs' weights are not all here", group[0].problem)
		} else if err := drawProblem(ctx, runs, report); err != nil {
			return err
		}
	}
	return nil
}

func drawProblem(ctx context.Context, runs []Run, report datasets.Reporter) error {
	config := runs[0].Config
	plan, err := datasets.Prepare(config.Problem, config.Data)
	if err != nil {
		return err
	}
	splits, err := plan.Load(ctx, 0, report)
	if err != nil {
		return err
	}
	d := &drawing{
		shown: splits.Test.Slice(0, min(2, splits.Test.Samples())),
		loss:  figures.Chart{Title: config.Problem + ": validation, and training dashed", X: "epoch", Y: "relative L2 error", Log: true},
		gates: figures.Chart{Title: "WLNO's gates", X: "epoch", Y: "sigmoid(gate)"},
	}
	for _, name := range splits.AxisNames {
		d.poles = append(d.poles, figures.Chart{Title: "Learned poles along " + name, X: "real part", Y: "imaginary part"})
	}
	for _, run := range runs {
		if err := errors.Join(d.addHistory(run), d.addModel(run)); err != nil {
			return err
		}
	}
	write := func(name string, draw func(io.Writer) error) error {
		return atomicfile.Write(filepath.Join(filepath.Dir(runs[0].Folder), name), draw)
	}
	return errors.Join(
		write("training.png", func(w io.Writer) error { return figures.Charts(w, d.loss, d.gates) }),
		write("poles.png", func(w io.Writer) error { return figures.Charts(w, d.poles...) }),
		write("fields.png", func(w io.Writer) error { return figures.Comparison(w, d.shown, splits.AxisNames, d.predictions...) }),
	)
}

// drawing gathers one problem's figures, a run at a time.
type drawing struct {
	shown       datasets.Pairs
	loss, gates figures.Chart
	poles       []figures.Chart
	predictions []figures.Prediction
}

func seriesOf(run Run, style figures.Style) figures.Series {
	kind := run.Config.Model.Kind
	return figures.Series{Name: strings.ToUpper(kind), Colour: slices.Index(Models(), kind), Style: style}
}

func (d *drawing) addHistory(run Run) error {
	history, err := train.ReadHistory(run.Folder)
	validation, training := seriesOf(run, figures.Solid), seriesOf(run, figures.Dashed)
	training.Name = ""
	for _, e := range history {
		validation.Add(float64(e.Epoch), e.ValidationError)
		training.Add(float64(e.Epoch), e.TrainError)
		for block, gate := range e.Gates {
			if block == len(d.gates.Series) {
				d.gates.Series = append(d.gates.Series, figures.Series{Name: fmt.Sprintf("block %d", block+1), Colour: block})
			}
			d.gates.Series[block].Add(float64(e.Epoch), gate)
		}
	}
	d.loss.Series = append(d.loss.Series, training, validation)
	return err
}

func (d *drawing) addModel(run Run) error {
	model, err := surrogate.Load(run.Folder, surrogate.LoadOptions{})
	if err != nil {
		return err
	}
	defer model.Close()
	for axis := range d.poles {
		poles, err := model.Poles(axis)
		if err != nil {
			return err
		}
		series := seriesOf(run, figures.Dots)
		for _, pole := range poles {
			series.Add(real(pole), imag(pole))
		}
		d.poles[axis].Series = append(d.poles[axis].Series, series)
	}
	predicted, err := model.Predict(d.shown.Input)
	d.predictions = append(d.predictions, figures.Prediction{Name: strings.ToUpper(run.Config.Model.Kind), Fields: predicted})
	return err
}
