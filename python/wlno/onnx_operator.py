"""The operator's layers in real arithmetic, for one grid. ONNX has no complex numbers, and few runtimes an FFT.

Fields are (sample, channel, grid axes...). In an einsum, b is the sample; i, c and o are channels; x, y and z are
points, u, v and w their frequencies, and p, q and r their poles.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import extensions, paper
from .onnx_graph import Complex, Value, joined

POINTS, WAVES, POLES = "xyz", "uvw", "pqr"


def waves(frequencies: Tensor, points: int) -> Tensor:
    """(frequency, point): exp(2 pi i k n / points)."""
    turns = (frequencies[:, None] * torch.arange(points)) % points
    return torch.exp(2j * math.pi * turns.double() / points)


class Layers:
    """Writes them for a padded grid. All but the recurrent layer leave a causal axis alone."""

    def __init__(self, coordinates: Sequence[Tensor], causal: int | None) -> None:
        self.xs, self.shape = [x.double() for x in coordinates], [len(x) for x in coordinates]
        self.at, self.causal = POINTS[: len(self.xs)], causal
        self.space = [axis for axis in range(len(self.xs)) if axis != causal]

    def linear(self, v: Value, weight: Tensor, bias: Tensor | None = None) -> Value:
        mapped = v.einsum(f"bi{self.at},oi->bo{self.at}", weight.reshape(weight.shape[:2]))
        return mapped if bias is None else mapped + bias.view(-1, *[1] * len(self.at))

    def centred(self, v: Value) -> Value:
        return v - v.mean([2 + axis for axis in self.space])

    def norm(self, v: Value) -> Value:
        v = self.centred(v)
        return v / ((v * v).mean([2 + axis for axis in self.space]) + 1e-5).apply("Sqrt")

    def filtered(self, v: Value, transfer: Tensor, frequencies: Sequence[Tensor]) -> Value:
        """The real part of a product with transfer (in, out, frequencies...) in the spectrum."""
        spectrum, at = Complex(v), self.at
        for axis, kept in reversed(list(zip(self.space, frequencies, strict=True))):
            point, wave = POINTS[axis], WAVES[axis]
            matrix = waves(-kept, self.shape[axis])
            spectrum = spectrum.einsum(f"bi{at},{wave}{point}->bi{at.replace(point, wave)}", matrix)
            at = at.replace(point, wave)
        spectrum = spectrum.einsum(f"bi{at},io{''.join(WAVES[n] for n in self.space)}->bo{at}", transfer)
        for axis, kept in zip(self.space, frequencies, strict=True):
            point, wave = POINTS[axis], WAVES[axis]
            equation, at = f"bo{at},{wave}{point}->bo{at.replace(wave, point)}", at.replace(wave, point)
            matrix = waves(kept, self.shape[axis]) / self.shape[axis]
            if axis == self.space[-1]:
                return spectrum.real_einsum(equation, matrix)
            spectrum = spectrum.einsum(equation, matrix)
        raise ValueError("Fourier modes need an axis in space")

    def fourier(self, v: Value, weight: Tensor) -> Value:
        frequencies = [torch.arange(count).roll(count // 2) - count // 2 for count in weight.shape[2:-1]]
        last = torch.arange(weight.shape[-1])
        mirrored = (last > 0) & (2 * last != self.shape[self.space[-1]])  # the half that is left out
        return self.filtered(v, weight * (1 + mirrored), [*frequencies, last])

    def published(self, v: Value, layer: paper.Laplace) -> Value:
        """Poles near zero amplify rounding, so v is in float64."""
        poles, residue = [p.to(torch.complex128) for p in layer.poles], layer.residue.to(torch.complex128)
        resolvents, every_pole = list(map(paper.resolvent, poles, self.xs)), POLES[: len(poles)]
        v = self.centred(v)
        amplitudes, letters = Complex(v), "bi" + self.at
        for axis in reversed(range(len(poles))):
            result = "bic" + self.at[:axis] + every_pole[axis:]
            equation = f"{letters},ic{POLES[axis]}{POINTS[axis]}->{result}"
            amplitudes, letters = amplitudes.einsum(equation, torch.fft.fft(resolvents[axis])), result
        scale = (-1) ** len(poles) / math.prod(self.shape)
        if isinstance(layer, extensions.Laplace):
            scale /= residue[0].numel()
        amplitudes = amplitudes.einsum(f"{letters},ic{every_pole}->bc{every_pole}", scale * residue)
        letters = "bc" + every_pole
        for axis, pole in enumerate(poles):
            result = ("bco" if axis + 1 < len(poles) else "bo") + self.at[: axis + 1] + every_pole[axis + 1 :]
            equation = f"{letters},co{POLES[axis]}{POINTS[axis]}->{result}"
            amplitudes, letters = amplitudes.einsum(equation, paper.growth(pole, self.xs[axis])), result
        transient = self.centred(amplitudes.re)
        if layer.fourier is not None:
            return transient
        transfer = residue
        for resolvent in resolvents:  # each axis in turn goes from the front to the back
            transfer = torch.einsum("iop...,iopu->io...u", transfer, resolvent)
        transfer[(..., *[0] * len(poles))] = 0
        return transient + self.filtered(v, transfer, [torch.arange(points) for points in self.shape])

    def exact(self, v: Value, layer: paper.Laplace) -> Value:
        """Along each axis, a wave gives its steady state less the transient that cancels it at the start."""
        field, letters = Complex(v), "bi" + self.at
        for axis, poles in enumerate(layer.poles):
            points, x = self.shape[axis], self.xs[axis] - self.xs[axis][0]
            index, mu = torch.arange(-(points // 2), points // 2 + 1), poles.to(torch.complex128)[..., None]
            share = torch.where(2 * index.abs() == points, 0.5, 1.0).double() / points
            gains = share / (2j * math.pi * index.double() / (points * x[1]) - mu)
            point, pole = POINTS[axis], POLES[axis]
            result = f"bio{pole}{self.at}"
            before, after = letters.replace(point, "u"), result.replace(point, "u")
            spectrum = field.einsum(f"{letters},u{point}->{before}", waves(-index, points))
            spectrum = spectrum.einsum(f"{before},io{pole}u->{after}", gains)
            steady = spectrum.einsum(f"{after},u{point}->{result}", waves(index, points))
            start = spectrum.einsum(f"{after},u->{after.replace('u', '')}", torch.ones_like(gains[0, 0, 0]))
            decaying = start.einsum(f"{after.replace('u', '')},io{pole}{point}->{result}", torch.exp(mu * x))
            assert steady.im and decaying.im
            field = Complex(steady.re - decaying.re, steady.im - decaying.im)
            if axis + 1 < len(layer.poles):
                letters = f"bioq{self.at}"
                field = field.einsum(f"{result},iopq->{letters}", layer.residue)
        weights = layer.residue if len(layer.poles) == 1 else torch.ones_like(layer.residue[:, :, 0])
        return field.real_einsum(f"{result},io{pole}->bo{self.at}", weights)

    def convolved(self, v: Value, kernel: Tensor, pads: Sequence[int]) -> Value:
        """Correlates each channel with its own kernel. Runtimes do that in float32 alone."""
        return v.to(np.float32).apply("Conv", kernel[:, None], group=len(kernel), pads=list(pads)).to(v.dtype)

    def recurrent(self, v: Value, layer: extensions.RecurrentLaplace) -> Value:
        """A filter's answers to pulses at the two ends of its axis give its response at every lag."""
        for axis, along in enumerate(layer.filters):
            points, pads, sides = self.shape[axis], [0] * 2 * len(self.at), [1] * len(self.at)
            pulses = layer.mix.weight.new_zeros(2, len(layer.mix.weight), points)
            pulses[0, :, 0] = pulses[1, :, -1] = 1
            later, earlier = along(pulses)
            kernel = later if axis == self.causal else torch.cat([earlier[:, :-1], later], 1)
            sides[axis], pads[axis], pads[len(self.at) + axis] = -1, points - 1, kernel.shape[1] - points
            v = self.convolved(v, kernel.flip(1).reshape(len(kernel), *sides), pads)
        return self.linear(v, layer.mix.weight)

    def along(self, v: Value, axis: int, matrix: Tensor) -> Value:
        return v.einsum(f"bc{self.at},u{POINTS[axis]}->bc{self.at.replace(POINTS[axis], 'u')}", matrix)

    def wavelet(self, v: Value, layer: extensions.Pyramid, sides: Sequence[int], level: int = 0) -> Value:
        banks = [layer.along(n, level, points) for n, points in enumerate(sides)]
        bands, cells = [v], [split.shape[1] for split, _ in banks]
        for axis, (split, _) in zip(self.space, banks, strict=True):
            bands = [self.along(band, axis, matrix) for band in bands for matrix in split]
        whole, weight = joined(bands, 1), [layer.weight, *layer.coarser][level]
        if len(layer.kernels):
            kernel = layer.kernels[level]
            for n, axis in enumerate(self.space):
                at, inside = layer.margins(n, cells[n], kernel.shape[1 + n])
                whole = whole.take(2 + axis, at) * inside.view(-1, *[1] * (len(self.at) - 1 - axis))
            kernel = kernel if self.causal is None else kernel.unsqueeze(1 + self.causal)
            whole = self.convolved(whole, kernel, [0] * 2 * len(self.at))
        whole = self.linear(whole, torch.block_diag(*weight))
        mixed = [whole.take(1, channels) for channels in torch.arange(weight[..., 0].numel()).chunk(len(bands))]
        if level < len(layer.coarser):
            mixed[0] = mixed[0] + self.wavelet(bands[0], layer, cells, level + 1)
        for axis, (_, merge) in reversed(list(zip(self.space, banks, strict=True))):
            parts = [self.along(band, axis, merge[n % len(merge)].T) for n, band in enumerate(mixed)]
            mixed = [sum(parts[n + 1 : n + len(merge)], parts[n]) for n in range(0, len(parts), len(merge))]
        return mixed[0]

    def block(self, v: Value, block: Any) -> Value:
        norm = self.norm if block.norm is paper.instance_norm else lambda field: field
        normal, terms, weight = norm(v), [], block.fourier
        if isinstance(block.laplace, extensions.RecurrentLaplace):
            terms.append(self.recurrent(normal, block.laplace))
        elif block.laplace is not None:
            respond = self.exact if getattr(block.laplace, "exact", False) else self.published
            terms.append(respond(normal.to(np.float64), block.laplace).to(v.dtype))
            weight = block.laplace.fourier
        if weight is not None:
            terms.append(self.fourier(normal, weight))
        if block.wavelet is not None:
            sides = [self.shape[axis] for axis in self.space]
            terms.append(self.wavelet(normal, block.wavelet, sides) * torch.sigmoid(block.gate))
        change = norm(sum(terms[1:], terms[0]))
        if block.product is not None:
            change = change * self.linear(v, block.product.weight, 1 + block.product.bias)
        change = change + self.linear(v, block.bypass.weight, block.bypass.bias)
        if not block.last:
            change = change * ((change * math.sqrt(0.5)).to(np.float32).apply("Erf").to(v.dtype) + 1) * 0.5
        return v + change if block.residual else change


@torch.no_grad()
def apply_operator(operator: extensions.Operator, f: Value, shape: Sequence[int]) -> Value:
    """Takes and gives (sample, grid axes..., channel). The blocks work in float32."""
    layers, more = Layers(operator.coordinates(shape), operator.causal), operator.margins(shape)
    at = layers.at
    padded = f.to(np.float32).apply("Pad", f.integers([0] * (len(at) + 3) + [*more, 0]))
    at_rest = operator.lifted(operator.lift.weight.new_zeros(1, *shape, operator.inputs))
    v = padded.einsum(f"b{at}i,oi->bo{at}", operator.lift.weight[:, : operator.inputs]) + at_rest
    for block in operator.blocks:
        v = layers.block(v, block)
    v = v.apply("Slice", v.integers([0] * len(at)), v.integers(shape), v.integers(range(2, 2 + len(at))))
    v = layers.linear(v, operator.hidden.weight, operator.hidden.bias)
    v = v.apply("Tanh" if operator.activation is torch.tanh else "Sin")
    return (v.einsum(f"bi{at},oi->b{at}o", operator.output.weight) + operator.output.bias).to(f.dtype)
