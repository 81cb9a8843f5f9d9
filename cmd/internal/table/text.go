package table

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/wlno/wlno/models"
)

// statistics are a row's numbers. NaN stands for one that does not apply.
type statistics struct {
	row
	mean, std, seedStd, paperMean, paperStd, paperGain float64
	gate, wall, cpu                                    float64
}

func (r row) statistics() statistics {
	f := statistics{
		row: r, mean: r.mean(testMean), std: r.mean(testStd), seedStd: stat.StdDev(r.each(testMean), nil),
		paperMean: math.NaN(), paperStd: math.NaN(), paperGain: math.NaN(),
		gate: r.mean(func(run Run) float64 { return stat.Mean(run.Metrics.Gates, nil) }),
		wall: r.mean(func(run Run) float64 { return run.Metrics.WallSeconds }),
		cpu:  r.mean(func(run Run) float64 { return run.Metrics.CPUSeconds }),
	}
	if paper, ok := published[[2]string{r.problem, r.model}]; ok {
		f.paperMean, f.paperStd = paper[0], cmp.Or(paper[1], math.NaN())
	}
	if r.model == models.WLNO {
		f.paperGain = 1 - f.paperMean/published[[2]string{r.problem, models.LNO}][0]
	}
	return f
}

// printed is the formatted values, or nothing if the first is NaN.
func printed(format string, first float64, rest ...any) string {
	if math.IsNaN(first) {
		return ""
	}
	return strings.ReplaceAll(fmt.Sprintf(format, append([]any{first}, rest...)...), "e-0", "e-")
}

// cells are the table for people. They hold only numbers and names of ours, never a user's text.
func cells(rows []row) [][]string {
	table := [][]string{{
		"Problem", "Model", "Seeds", "Test error", "Spread over seeds", "Paper",
		"Gain over LNO (95% interval)", "Paper's gain", "Gate", "Parameters", "CPU minutes",
	}}
	for _, r := range rows {
		f, gained := r.statistics(), ""
		if g := r.gain; g != nil {
			if gained = fmt.Sprintf("%+.0f%% (%+.0f to %+.0f)", 100*g.value, 100*g.low, 100*g.high); g.over != "seeds" {
				gained += " †"
			}
		}
		table = append(table, []string{
			r.problem, strings.ToUpper(r.model), strconv.Itoa(len(r.runs)), printed("%.2e ± %.2e", f.mean, f.std),
			printed("%.1e", f.seedStd), printed("%.2e", f.paperMean) + printed(" ± %.2e", f.paperStd), gained, printed("%+.0f%%", 100*f.paperGain),
			printed("%.2g", f.gate), strconv.Itoa(r.runs[0].Metrics.Parameters), printed("%.1f", f.cpu/60),
		})
	}
	return table
}

const oneSeedNote = "† One seed: the interval is over test samples, and says nothing about other seeds."

func hasOneSeedGain(rows []row) bool {
	return slices.ContainsFunc(rows, func(r row) bool { return r.gain != nil && r.gain.over != "seeds" })
}

func markdown(rows []row) []byte {
	var text bytes.Buffer
	for n, line := range cells(rows) {
		text.WriteString("| " + strings.Join(line, " | ") + " |\n")
		if n == 0 {
			text.WriteString(strings.Repeat("|---", len(line)) + "|\n")
		}
	}
	if hasOneSeedGain(rows) {
		text.WriteString("\n" + oneSeedNote + "\n")
	}
	return text.Bytes()
}

func latex(rows []row) []byte {
	escape := strings.NewReplacer("%", `\%`, "±", `$\pm$`, "†", `$\dagger$`)
	table := cells(rows)
	var text bytes.Buffer
	text.WriteString("% Needs \\usepackage{booktabs}.\n\\begin{tabular}{ll" + strings.Repeat("r", len(table[0])-2) + "}\n\\toprule\n")
	for n, line := range table {
		text.WriteString(escape.Replace(strings.Join(line, " & ")) + " \\\\\n")
		if n == 0 {
			text.WriteString("\\midrule\n")
		}
	}
	text.WriteString("\\bottomrule\n")
	if hasOneSeedGain(rows) {
		fmt.Fprintf(&text, "\\multicolumn{%d}{l}{%s} \\\\\n", len(table[0]), escape.Replace(oneSeedNote))
	}
	text.WriteString("\\end{tabular}\n")
	return text.Bytes()
}

func commaSeparated(rows []row) []byte {
	table := [][]string{{
		"problem", "model", "seeds", "parameters", "gain_interval_over", "gain", "gain_low", "gain_high",
		"test_mean", "test_std", "seed_std", "paper_mean", "paper_std", "paper_gain", "gate", "wall_seconds", "cpu_seconds",
	}}
	for _, r := range rows {
		f, g := r.statistics(), gain{value: math.NaN(), low: math.NaN(), high: math.NaN()}
		if r.gain != nil {
			g = *r.gain
		}
		line := []string{r.problem, r.model, strconv.Itoa(len(r.runs)), strconv.Itoa(r.runs[0].Metrics.Parameters), g.over}
		for _, value := range []float64{g.value, g.low, g.high, f.mean, f.std, f.seedStd, f.paperMean, f.paperStd, f.paperGain, f.gate, f.wall, f.cpu} {
			line = append(line, printed("%.6g", value))
		}
		table = append(table, line)
	}
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(table) // a buffer cannot fail
	return text.Bytes()
}
