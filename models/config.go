// Package models holds the neural operators: WLNO, LNO and an FNO baseline.
//
// Fields are (sample, row, column, channel). Whatever takes or returns a tensor
// must be called inside [torchwrap.Run]. Package train has the plain-Go interface
// for training and predicting.
package models

import (
	"fmt"
	"slices"

	"github.com/wlno/wlno/datasets/grid"
)

// The kinds of operator.
const (
	WLNO = "wlno"
	LNO  = "lno"
	FNO  = "fno"
)

// Config sizes an operator. Lists have one entry per grid axis.
type Config struct {
	Kind   string `json:"kind" yaml:"kind"`
	Width  int    `json:"width" yaml:"width"`
	Layers int    `json:"layers" yaml:"layers"`
	// Hidden is the width of the projection's sine layer.
	Hidden int   `json:"hidden" yaml:"hidden"`
	Poles  []int `json:"poles" yaml:"poles,flow"`
	// FourierModes gives the steady state free weights on that many low modes.
	// 0 is as many as the grid holds, up to 12. Without the list the steady state
	// follows the poles, and FNO takes 0.
	FourierModes []int `json:"fourier_modes" yaml:"fourier_modes,flow"`
}

const (
	gridAxes       = 2
	automaticModes = 12
	// No machine trains a larger model, and sizes up to it cannot overflow an int.
	largestSize = 1 << 14
)

// Check reports the first setting that is out of range.
func (c Config) Check() error {
	if !slices.Contains([]string{WLNO, LNO, FNO}, c.Kind) {
		return fmt.Errorf("model.kind is %q: use wlno, lno or fno", c.Kind)
	}
	if len(c.Poles) != gridAxes {
		return fmt.Errorf("model.poles is %v: give one number for each of the two axes, such as 4,4", c.Poles)
	}
	if len(c.FourierModes) != 0 && len(c.FourierModes) != gridAxes {
		return fmt.Errorf("model.fourier_modes is %v: give one number for each of the two axes, or none", c.FourierModes)
	}
	keys := []string{"width", "layers", "hidden", "poles", "fourier_modes"}
	for n, sizes := range [][]int{{c.Width}, {c.Layers}, {c.Hidden}, c.Poles, c.FourierModes} {
		for _, size := range sizes {
			if size < 0 || size == 0 && keys[n] != "fourier_modes" || size > largestSize {
				return fmt.Errorf("model.%s has the value %d: use 1 to %d", keys[n], size, largestSize)
			}
		}
	}
	return nil
}

// CheckGrid reports whether the operator can run on a grid.
func (c Config) CheckGrid(g grid.Grid) error {
	if len(g) != gridAxes {
		return fmt.Errorf("the grid %v has %d axes, but the model needs two", g, len(g))
	}
	if err := g.Check(); err != nil {
		return err
	}
	most := mostModes(g)
	for axis, modes := range c.FourierModes {
		if modes > most[axis] {
			return fmt.Errorf("model.fourier_modes is %v, but a %v grid holds at most %v: lower it, or use a finer grid",
				c.FourierModes, g, most)
		}
	}
	return nil
}

// The first axis keeps modes of both signs; the last has half a spectrum.
func mostModes(g grid.Grid) []int { return []int{g[0].Points / 2, g[1].Points/2 + 1} }

// on fills in what depends on the grid.
func (c Config) on(g grid.Grid) Config {
	if c.Kind == FNO && len(c.FourierModes) == 0 {
		c.FourierModes = make([]int, gridAxes)
	}
	c.FourierModes = slices.Clone(c.FourierModes)
	for axis, modes := range c.FourierModes {
		if modes == 0 {
			c.FourierModes[axis] = min(automaticModes, mostModes(g)[axis])
		}
	}
	return c
}

// Weights counts the real numbers in the blocks, which hold nearly all of them.
// It is a float so that absurd settings can be judged without overflow.
func (c Config) Weights(g grid.Grid) float64 {
	c = c.on(g)
	perPair := 1.0
	if c.Kind != FNO {
		perPair += 2 * float64(c.Poles[0]+c.Poles[1]+c.Poles[0]*c.Poles[1])
	}
	if c.Kind == WLNO {
		perPair += 4
	}
	if len(c.FourierModes) > 0 {
		perPair += 4 * float64(c.FourierModes[0]*c.FourierModes[1])
	}
	return float64(c.Width) * (perPair*float64(c.Width*c.Layers) + float64(c.Hidden))
}
