package figures

import (
	"image/color"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Okabe and Ito's colours, which readers with colour blindness can tell apart.
var colours = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {86, 180, 233, 255}}

// Style is how a series is drawn.
type Style int

// The styles.
const (
	Solid Style = iota
	Dashed
	Dots
	Marks
	// Bars are marks with error bars of ± Spread.
	Bars
)

// Series is one curve or set of points. Without a name it stays out of the legend.
type Series struct {
	Name   string
	Colour int
	Style  Style
	Points plotter.XYs
	Spread []float64
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.Points = append(s.Points, plotter.XY{X: x, Y: y}) }

// Chart is series on shared axes.
type Chart struct {
	Title, X, Y string
	Log         bool
	// Categories name the positions 0, 1, … of the horizontal axis.
	Categories []string
	Series     []Series
}

// Charts draws charts side by side, three to a row.
func Charts(w io.Writer, charts ...Chart) error {
	columns := min(len(charts), 3)
	return render(w, (len(charts)+columns-1)/columns, columns, 4.6*vg.Inch, 3.4*vg.Inch, func(row, column int, c draw.Canvas) error {
		if n := row*columns + column; n < len(charts) {
			return charts[n].draw(c)
		}
		return nil
	})
}

func (c Chart) draw(canvas draw.Canvas) error {
	p := newPlot(c.Title, c.X, c.Y)
	p.Legend.Top = c.Log || c.Categories != nil // losses fall and gates rise
	lines := plotter.NewGrid()
	lines.Vertical.Color, lines.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	p.Add(lines)
	for _, series := range c.Series {
		if c.Log {
			series.Points = slices.DeleteFunc(slices.Clone(series.Points), func(point plotter.XY) bool { return point.Y <= 0 })
		}
		if err := series.addTo(p); err != nil {
			return err
		}
	}
	legend := 0.0 // its room, as a share of the curves' height
	for _, series := range c.Series {
		if series.Name != "" && c.Categories == nil {
			legend = min(legend+0.09, 0.5)
		}
	}
	if !c.Log && p.Y.Min < p.Y.Max {
		p.Y.Min -= legend * (p.Y.Max - p.Y.Min)
	}
	if c.Log && p.Y.Min <= p.Y.Max {
		p.Y.Min, p.Y.Max = p.Y.Min/1.2, p.Y.Max*1.2*math.Pow(p.Y.Max/p.Y.Min, legend)
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, logTicks{}
	}
	if c.Categories != nil {
		p.NominalX(c.Categories...)
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -0.5, float64(len(c.Categories))-0.5, min(p.Y.Min, 0), 1.25*p.Y.Max
	}
	p.Draw(canvas)
	return nil
}

func (s Series) addTo(p *plot.Plot) error {
	if len(s.Points) == 0 {
		return nil
	}
	line, marks, err := plotter.NewLinePoints(s.Points)
	if err != nil {
		return err
	}
	colour := colours[s.Colour%len(colours)]
	line.Color, marks.Color, marks.Shape, marks.Radius = colour, colour, draw.CircleGlyph{}, 3
	var drawn interface {
		plot.Plotter
		plot.Thumbnailer
	} = marks
	switch {
	case s.Style == Dots:
		marks.Radius = 1
	case s.Style == Marks:
	case s.Style == Bars:
		spread := make(plotter.YErrors, len(s.Spread))
		for n, size := range s.Spread {
			spread[n].Low, spread[n].High = size, size
		}
		bars, err := plotter.NewYErrorBars(struct {
			plotter.XYs
			plotter.YErrors
		}{s.Points, spread})
		if err != nil {
			return err
		}
		bars.Color = colour
		p.Add(bars)
	case len(s.Points) > 1:
		if drawn = line; s.Style == Dashed {
			line.Dashes = []vg.Length{3, 2}
		}
	}
	if p.Add(drawn); s.Name != "" {
		p.Legend.Add(s.Name, drawn)
	}
	return nil
}

// logTicks label more than the powers of ten where a range holds few of those, and fewer where it holds many.
type logTicks struct{}

func (logTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	decades := math.Log10(high / low)
	every := 1 + int(decades/10)
	for power := int(math.Floor(math.Log10(low))); math.Pow10(power) <= high; power++ {
		for digit := 1; digit < 10; digit++ {
			tick := plot.Tick{Value: float64(digit) * math.Pow10(power)}
			if digit == 1 && power%every == 0 || decades < 2.5 && (digit == 2 || digit == 5) || decades < 0.8 {
				tick.Label = strconv.FormatFloat(tick.Value, 'g', 3, 64)
			}
			ticks = append(ticks, tick)
		}
	}
	return ticks
}
