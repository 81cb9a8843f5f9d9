// Package figures draws charts and maps of fields as PNG images.
package figures

import (
	"fmt"
	"io"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// render writes a table of cells of one size.
func render(w io.Writer, rows, columns int, width, height vg.Length, cell func(row, column int, c draw.Canvas) error) error {
	image, err := paintCells(rows, columns, width, height, cell)
	if err == nil {
		_, err = vgimg.PngCanvas{Canvas: image}.WriteTo(w)
	}
	return err
}

// paintCells draws them. gonum/plot panics on ranges that it cannot scale, and no figure is worth a crash.
func paintCells(rows, columns int, width, height vg.Length, cell func(row, column int, c draw.Canvas) error) (image *vgimg.Canvas, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("its values cannot be drawn: %v", cause)
		}
	}()
	image = vgimg.NewWith(vgimg.UseWH(width*vg.Length(columns), height*vg.Length(rows)), vgimg.UseDPI(100))
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 20, PadY: 10, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 10}
	for n := range rows * columns {
		if err := cell(n/columns, n%columns, tiles.At(draw.New(image), n%columns, n/columns)); err != nil {
			return nil, err
		}
	}
	return image, nil
}

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.X.Tick.Marker, p.Y.Tick.Marker = shortTicks{}, shortTicks{}
	return p
}

// shortTicks are the default ticks without trailing zeros or long decimals.
type shortTicks struct{}

func (shortTicks) Ticks(low, high float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(low, high)
	for n, tick := range ticks {
		if tick.Label != "" && tick.Value*tick.Value < 1e-20*(high-low)*(high-low) {
			ticks[n].Label = "0"
		} else if tick.Label != "" {
			ticks[n].Label = strconv.FormatFloat(tick.Value, 'g', 8, 64)
		}
	}
	return ticks
}
