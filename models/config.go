// Package models holds the neural operators: WLNO, LNO and an FNO baseline.
//
// Fields are (sample, row, column, channel). Whatever takes or returns a tensor
// must be called inside [torchwrap.Run]. Package train has the plain-Go interface
// for training and predicting.
package models

import (
	"cmp"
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
	// Laplace is "published", which is the default, "exact" or "none". FNO never has
	// that layer, and LNO takes "none" as "published", so one Config suits all kinds.
	Laplace string `json:"laplace" yaml:"laplace"`
	// Norm is "instance", "none", or by default "auto": an instance norm but in FNO.
	Norm string `json:"norm" yaml:"norm"`
	// Padding extends both axes, or each, by a share of their points.
	Padding []float64     `json:"padding" yaml:"padding,flow"`
	Wavelet WaveletConfig `json:"wavelet" yaml:"wavelet"`
}

// The values of Laplace and of Norm.
const published, exact, none, instance, auto = "published", "exact", "none", "instance", "auto"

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
	return c.checkOptions()
}

func (c Config) checkOptions() error {
	padding := perAxis(c.Padding, 0)
	switch {
	case !slices.Contains([]string{"", published, exact, none}, c.Laplace):
		return fmt.Errorf("model.laplace is %q: use published, exact or none", c.Laplace)
	case !slices.Contains([]string{"", auto, instance, none}, c.Norm):
		return fmt.Errorf("model.norm is %q: use auto, instance or none", c.Norm)
	case len(padding) != gridAxes || !(slices.Min(padding) >= 0 && slices.Max(padding) <= 1):
		return fmt.Errorf("model.padding is %v: give a share from 0 to 1, such as 0.1, for both axes or for each", c.Padding)
	}
	return c.Wavelet.check()
}

// perAxis repeats a list's only entry, or the usual one if it has none.
func perAxis[T any](list []T, usual T) []T {
	switch len(list) {
	case 0:
		return []T{usual, usual}
	case 1:
		return []T{list[0], list[0]}
	}
	return slices.Clone(list)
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
	if c.Kind == WLNO {
		return c.Wavelet.checkGrid(g)
	}
	return nil
}

// The first axis keeps modes of both signs; the last has half a spectrum.
func mostModes(g grid.Grid) []int { return []int{g[0].Points / 2, g[1].Points/2 + 1} }

// on fills in defaults, and what depends on the kind and the grid.
func (c Config) on(g grid.Grid) Config {
	c.Laplace, c.Padding, c.Wavelet = cmp.Or(c.Laplace, published), perAxis(c.Padding, 0), c.Wavelet.filled()
	if c.Kind == LNO && c.Laplace == none {
		c.Laplace = published
	}
	usualNorm := instance
	if c.Kind == FNO {
		c.Laplace, usualNorm = none, none
		c.FourierModes = perAxis(c.FourierModes, 0)
	}
	if c.Norm == "" || c.Norm == auto {
		c.Norm = usualNorm
	}
	c.FourierModes = slices.Clone(c.FourierModes)
	for axis, modes := range c.FourierModes {
		if modes == 0 {
			c.FourierModes[axis] = min(automaticModes, mostModes(g)[axis])
		}
	}
	return c
}
