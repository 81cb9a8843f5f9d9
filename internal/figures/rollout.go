package figures

import (
	"fmt"
	"image"
	"image/color"
	"image/gif"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/wlno/wlno/datasets"
	"github.com/wlno/wlno/datasets/grid"
)

// Rollout is one trajectory's true and predicted states, at every few steps.
type Rollout struct {
	Truth, Predicted datasets.Fields
	Every            int
	// Names are the channels', and Periodic says which axes wrap round.
	Names, AxisNames []string
	Periodic         []bool
}

// mostChannels are shown.
const mostChannels = 3

// frames compares one channel of each frame. Of a volume it takes the middle slice across the last axis. All
// frames share the truth's scale, so that a blow-up does not hide it.
func (r Rollout) frames(channel int) (frames []comparison) {
	var truths []fieldMap
	for frame := range r.Truth.Samples() {
		cuts := compare(datasets.Pairs{Input: r.Truth, Target: r.Truth}, r.AxisNames, frame, channel, []Prediction{{"Prediction", r.Predicted}}).slices()
		c := cuts[len(cuts)-1]
		c.fields[0].title, c.fields[1].title = fmt.Sprintf("True %s at step %d", r.Names[channel], (frame+1)*r.Every), "Prediction"
		frames, truths = append(frames, c), append(truths, c.fields[0])
	}
	scale := shareScale(truths)[0]
	for _, c := range frames {
		for n := range c.fields {
			c.fields[n].low, c.fields[n].high = scale.low, scale.high
		}
		shareScale(c.misses)
	}
	return frames
}

// Draw sets truth, prediction and error side by side. One axis gives maps over it and time, and more give a few steps.
func (r Rollout) Draw(w io.Writer) error {
	var rows []comparison
	channels := min(r.Truth.Channels, mostChannels)
	for channel := range channels {
		if len(r.Truth.Grid) == 1 {
			rows = append(rows, r.overTime(channel))
			continue
		}
		frames := r.frames(channel)
		count := min(len(frames), []int{4, 3, 2}[channels-1])
		for n := range count {
			rows = append(rows, frames[n*(len(frames)-1)/max(count-1, 1)])
		}
	}
	return render(w, len(rows), 3, 3.6*vg.Inch, 2.7*vg.Inch, cellsOf(rows))
}

func (r Rollout) overTime(channel int) comparison {
	steps := grid.Axis{Points: r.Truth.Samples(), Start: float64(r.Every), Step: float64(r.Every)}
	truth, predicted := r.Truth, r.Predicted
	truth.Grid = grid.Grid{steps, truth.Grid[0]}
	predicted.Grid = truth.Grid
	c := compare(datasets.Pairs{Input: truth, Target: truth}, []string{"step", r.AxisNames[0]}, 0, channel, []Prediction{{"Prediction", predicted}})
	c.fields[0].title, c.fields[1].title = "True "+r.Names[channel], "Prediction"
	scale := shareScale(c.fields[:1])[0]
	c.fields[1].low, c.fields[1].high = scale.low, scale.high
	shareScale(c.misses)
	return c
}

func cellsOf(rows []comparison) func(row, column int, c draw.Canvas) error {
	return func(row, column int, c draw.Canvas) error {
		return slices.Concat(rows[row].fields, rows[row].misses)[column].draw(c, rows[row].grid, rows[row].axisNames)
	}
}

// Animate writes a GIF of truth beside prediction, for two or three axes.
func (r Rollout) Animate(w io.Writer) error {
	const mostPictures = 40
	var channels [][]comparison
	for channel := range min(r.Truth.Channels, mostChannels) {
		channels = append(channels, r.frames(channel))
	}
	colours, err := gifColours()
	if err != nil {
		return err
	}
	var animation gif.GIF
	nearest, count := map[color.RGBA]uint8{}, min(r.Truth.Samples(), mostPictures)
	for n := range count {
		var rows []comparison
		for _, frames := range channels {
			rows = append(rows, frames[n*(len(frames)-1)/max(count-1, 1)])
		}
		picture, err := paintCells(len(rows), 2, 3.4*vg.Inch, 2.6*vg.Inch, cellsOf(rows))
		if err != nil {
			return err
		}
		whole := picture.Image()
		frame := image.NewPaletted(whole.Bounds(), colours)
		for at := range frame.Pix {
			colour := color.RGBAModel.Convert(whole.At(at%frame.Stride, at/frame.Stride)).(color.RGBA)
			index, known := nearest[colour]
			if !known {
				index = uint8(colours.Index(colour))
				nearest[colour] = index
			}
			frame.Pix[at] = index
		}
		animation.Image, animation.Delay = append(animation.Image, frame), append(animation.Delay, max(12, 300/count))
	}
	return gif.EncodeAll(w, &animation)
}

// gifColours are greys for the text, and those of a field.
func gifColours() (colours color.Palette, err error) {
	const greys, levels = 52, 204
	for n := range greys {
		colours = append(colours, color.Gray{Y: uint8(5 * n)})
	}
	scale := fieldMap{}.colourScale()
	for n := 0; n < levels && err == nil; n++ {
		var colour color.Color
		colour, err = scale.At(math.Min(float64(n)/(levels-1), 1))
		colours = append(colours, colour)
	}
	return colours, err
}
