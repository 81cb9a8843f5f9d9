package figures

import (
	"image"
	"image/color"
	"math"
	"strings"

	"gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/wlno/wlno/datasets/grid"
)

// fieldMap is one scalar field with its colour scale.
type fieldMap struct {
	title     string
	values    []float64
	low, high float64
	isError   bool
}

func shareScale(maps []fieldMap) []fieldMap {
	low, high := math.Inf(1), math.Inf(-1)
	for _, m := range maps {
		for _, value := range m.values {
			if !math.IsNaN(value) {
				low, high = min(low, value), max(high, value)
			}
		}
	}
	if low > high { // all is missing
		low, high = 0, 1
	}
	if high-low <= 1e-12*math.Abs(high) {
		high = low + max(math.Abs(low), 1e-30)
	}
	if min(-low, high) > 0.1*max(-low, high) { // a field of both signs is red above zero and blue below
		high = max(-low, high)
		low = -high
	}
	for n := range maps {
		maps[n].low, maps[n].high = low, high
	}
	return maps
}

// colourScale runs from 0 to 1.
func (m fieldMap) colourScale() palette.ColorMap {
	var scale palette.ColorMap = moreland.SmoothBlueRed()
	if m.isError {
		scale = moreland.ExtendedBlackBody()
	}
	scale.SetMax(1)
	return scale
}

// turned swaps the two axes of a map whose first is a latitude or y, so that this runs upwards.
func (m fieldMap) turned(g grid.Grid, axisNames []string) (fieldMap, grid.Grid, []string) {
	if first := strings.ToLower(axisNames[0]); first != "y" && !strings.HasPrefix(first, "lat") {
		return m, g, axisNames
	}
	values := make([]float64, len(m.values))
	for at, value := range m.values {
		values[at%g[1].Points*g[0].Points+at/g[1].Points] = value
	}
	m.values = values
	return m, grid.Grid{g[1], g[0]}, []string{axisNames[1], axisNames[0]}
}

func (m fieldMap) draw(c draw.Canvas, g grid.Grid, axisNames []string) error {
	m, g, axisNames = m.turned(g, axisNames)
	scale := m.colourScale()
	// The first axis runs to the right and the second upwards.
	field, err := paint(scale, g[0].Points, g[1].Points, func(x, y int) float64 {
		if g[0].Step < 0 {
			x = g[0].Points - 1 - x
		}
		if g[1].Step < 0 {
			y = g[1].Points - 1 - y
		}
		return (m.values[x*g[1].Points+y] - m.low) / (m.high - m.low)
	})
	if err != nil {
		return err
	}
	ramp, err := paint(scale, 1, 256, func(_, y int) float64 { return float64(y) / 255 })
	if err != nil {
		return err
	}
	edges := func(a grid.Axis) (low, high float64) {
		return min(a.Start, a.Last()) - math.Abs(a.Step)/2, max(a.Start, a.Last()) + math.Abs(a.Step)/2
	}
	left, right := edges(g[0])
	bottom, top := edges(g[1])
	p, bar := newPlot(m.title, axisNames[0], axisNames[1]), newPlot("", "", "")
	p.Add(plotter.NewImage(field, left, bottom, right, top))
	p.X.Padding, p.Y.Padding, bar.Y.Padding = 0, 0, 0
	bar.Add(plotter.NewImage(ramp, 0, m.low, 1, m.high))
	bar.HideX()
	const barWidth = 52
	area := draw.Crop(c, 0, -barWidth-6, 0, 0)
	p.Draw(area)
	data := p.DataCanvas(area)
	c.Min.X, c.Min.Y, c.Max.Y = c.Max.X-barWidth, data.Min.Y, data.Max.Y
	c.Min.X += bar.DataCanvas(c).Size().X - 9 // the same width of colour, whatever the labels
	bar.Draw(c)
	return nil
}

// paint gives each cell several pixels, so that scaling the image does not blur the cells.
func paint(scale palette.ColorMap, width, height int, share func(x, y int) float64) (image.Image, error) {
	across, up := max(1, 400/width), max(1, 400/height)
	picture := image.NewRGBA(image.Rect(0, 0, width*across, height*up))
	for cell := range width * height {
		x, y := cell/height, cell%height
		var colour color.Color = color.Gray{Y: 140} // of a missing cell
		if level := share(x, y); !math.IsNaN(level) {
			var err error
			if colour, err = scale.At(min(max(level, 0), 1)); err != nil {
				return nil, err
			}
		}
		for pixel := range across * up {
			picture.Set(x*across+pixel%across, (height-1-y)*up+pixel/across, colour)
		}
	}
	return picture, nil
}
