package models

import tw "github.com/wlno/wlno/torchwrap"

// fourier has one free channel matrix for each of the lowest frequencies.
type fourier struct {
	weight *tw.Tensor // (2, row, column, in, out); rows are frequencies 0…m−1, then −m…−1
}

func (b *builder) fourier(name string, c Config) *fourier {
	sizes := []int{2 * c.FourierModes[0], c.FourierModes[1]}
	return &fourier{b.small(perPair(name, c.Width, sizes, []int{4, 2, 3, 0, 1}))}
}

func (f *fourier) apply(v *tw.Tensor) *tw.Tensor {
	rows, modes1, modes2 := v.Size(1), f.weight.Size(1)/2, f.weight.Size(2)
	return filter(v, func(spectrum *tw.Tensor) *tw.Tensor {
		spectrum = spectrum.Narrow(2, 0, modes2)
		kept := tw.Cat(1, spectrum.Narrow(1, 0, modes1), spectrum.Narrow(1, rows-modes1, modes1))
		mixed := mixChannels(kept, complexOf(f.weight))
		gap := tw.Zeros(mixed.DType(), mixed.Device(), v.Size(0), rows-2*modes1, modes2, v.Size(3))
		return tw.Cat(1, mixed.Narrow(1, 0, modes1), gap, mixed.Narrow(1, modes1, modes1))
	})
}

// filter transforms a field's half spectrum. Columns that it leaves out are zero.
func filter(v *tw.Tensor, transform func(spectrum *tw.Tensor) *tw.Tensor) *tw.Tensor {
	return tw.Scoped(func() *tw.Tensor {
		return transform(v.RFFT(1, 2)).IRFFT([]int{1, 2}, v.Shape()[1:3])
	})
}

// mixChannels applies transfer (row, column, in, out) to each frequency.
func mixChannels(spectrum, transfer *tw.Tensor) *tw.Tensor {
	return spectrum.Permute(1, 2, 0, 3).Clone().MatMul(transfer).Permute(2, 0, 1, 3)
}
