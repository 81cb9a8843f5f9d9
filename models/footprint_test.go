package models

import (
	"testing"

	"github.com/wlno/wlno/datasets/grid"
	tw "github.com/wlno/wlno/torchwrap"
)

func TestOnlyThePapersWaveletHoldsNoBands(t *testing.T) {
	g := grid.Grid{grid.Span(0, 1, 32), grid.Span(0, 1, 32)}
	activations := func(kind string, w WaveletConfig) float64 {
		c := Config{Kind: kind, Width: 8, Layers: 2, Hidden: 16, Poles: []int{2, 2}, Wavelet: w}
		return c.Activations(tw.Backend{}, g, 4, true)
	}
	bare := activations(LNO, WaveletConfig{})
	if haar := activations(WLNO, WaveletConfig{}); haar != bare {
		t.Errorf("one Haar level holds %v values, and LNO %v", haar, bare)
	}
	for _, w := range []WaveletConfig{{Family: "db2"}, {Boundary: "periodic"}, {Levels: []int{1, 0}}, {Levels: []int{2}}} {
		if got := activations(WLNO, w); got <= bare {
			t.Errorf("%+v holds %v values, no more than LNO's %v", w, got, bare)
		}
	}
}
