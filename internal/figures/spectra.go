package figures

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/wlno/wlno/datasets"
)

// Spectra has a chart for each of the first channels, with the mean power over the later half of the steps.
func (r Rollout) Spectra() (charts []Chart) {
	later := r.Truth.Samples() / 2
	for channel := range min(r.Truth.Channels, mostChannels-1) {
		chart := Chart{Title: "Spectrum of " + r.Names[channel], X: "waves across the domain", Y: "power", Log: true}
		for n, f := range []datasets.Fields{r.Truth, r.Predicted} {
			curve := Series{Name: []string{"truth", "the model"}[n], Colour: n}
			for waves, power := range spectrum(f.Slice(later, f.Samples()-later), channel, r.Periodic) {
				if waves > 0 {
					curve.Add(float64(waves), power)
				}
			}
			chart.Series = append(chart.Series, curve)
		}
		charts = append(charts, chart)
	}
	return charts
}

// spectrum shares out a channel's variance among rings of whole wavenumbers, on average over the samples. A missing
// cell counts as the mean. An axis that is not periodic gets a Hann window, or its two ends would make a jump.
func spectrum(f datasets.Fields, channel int, periodic []bool) []float64 {
	longest := 0
	for _, axis := range f.Grid {
		longest = max(longest, axis.Points)
	}
	points := f.Grid.Points()
	powers, radii := make([]float64, longest/2+1), make([]float64, points)
	for sample := range f.Samples() {
		field, sum, count := make([]complex128, points), 0.0, 0.0
		values := f.Slice(sample, 1).Values
		for at := channel; at < len(values); at += f.Channels {
			if !math.IsNaN(values[at]) {
				sum, count = sum+values[at], count+1
			}
		}
		for point := range field {
			if value := values[point*f.Channels+channel]; !math.IsNaN(value) {
				field[point] = complex((value-sum/count)/float64(points), 0)
			}
		}
		clear(radii)
		for n, axis := range f.Grid {
			fft, line, stride := fourier.NewCmplxFFT(axis.Points), make([]complex128, axis.Points), f.Grid[n+1:].Points()
			for number := range points / axis.Points {
				first := number/stride*stride*axis.Points + number%stride
				for k := range line {
					if line[k] = field[first+k*stride]; !periodic[n] {
						line[k] *= complex(math.Sqrt(8.0/3)*math.Pow(math.Sin(math.Pi*(float64(k)+0.5)/float64(axis.Points)), 2), 0)
					}
				}
				for k, coefficient := range fft.Coefficients(line, line) {
					waves := float64(min(k, axis.Points-k))
					field[first+k*stride], radii[first+k*stride] = coefficient, math.Hypot(radii[first+k*stride], waves)
				}
			}
		}
		for point, coefficient := range field {
			if ring := int(math.Round(radii[point])); ring < len(powers) {
				powers[ring] += math.Pow(cmplx.Abs(coefficient), 2) / float64(f.Samples())
			}
		}
	}
	return powers
}
