"""What goes past the paper, in plain PyTorch: wavelet pyramids, other Laplace layers and blocks.

They are written for clarity, with dense matrices along each axis.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pywt
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from . import paper

MODES = {"zero": "zero", "symmetric": "symmetric", "periodic": "periodization"}
HAAR = {"family": "haar", "levels": (1, 1), "boundary": "zero", "kernel": (1, 1), "gate_shift": 0.0}
HAAR |= {"mix_subbands": False, "learn_filters": False}


def transforms(filters: Tensor, points: int, boundary: str) -> tuple[Tensor, Tensor]:
    """PyWavelets' dwt and idwt as (band, cell, point) matrices, linear in the (band, tap) filters."""
    split, merge = [], []
    for tap in np.eye(filters.shape[1]):
        bank = pywt.Wavelet(filter_bank=(tap[::-1], tap[::-1], tap, tap))
        split.append(pywt.dwt(np.eye(points), bank, MODES[boundary])[0].T)
        merge.append(pywt.idwt(np.eye(len(split[0])), None, bank, MODES[boundary])[:, :points])
    first, second = (torch.from_numpy(np.stack(part)).to(filters) for part in (split, merge))
    return torch.einsum("bt,tcn->bcn", filters, first), torch.einsum("bt,tcn->bcn", filters, second)


def lattice_angles(family: str) -> list[float]:
    low, high = np.array(pywt.Wavelet(family).filter_bank[2:])
    angles: list[float] = []
    while len(low):
        angles.insert(0, math.atan2(low[-1], low[0]))
        sin, cos = math.sin(angles[0]), math.cos(angles[0])
        low, high = (cos * low + sin * high)[:-2], (cos * high - sin * low)[2:]
    return angles


def lattice_filters(angles: Tensor) -> Tensor:
    sin, cos = angles.sin(), angles.cos()
    low, high = torch.stack([cos[0], sin[0]]), torch.stack([sin[0], -cos[0]])
    for s, c in zip(sin[1:], cos[1:], strict=True):
        early, late = F.pad(low, (0, 2)), F.pad(high, (2, 0))
        low, high = c * early - s * late, s * early + c * late
    return torch.stack([low, high])


class Pyramid(nn.Module):
    def __init__(self, width: int, settings: dict[str, Any], dtype: torch.dtype, periodic: Sequence[bool] = ()) -> None:
        super().__init__()
        self.settings, axes = settings, len(settings["levels"])
        self.boundaries = [settings["boundary"]] * axes
        # The paper's cells never cross the ends of an axis.
        is_papers = settings["family"] in ("haar", "db1") and settings["boundary"] == "zero"
        is_papers &= {*settings["levels"], *settings["kernel"]} == {1}
        is_papers &= not settings["mix_subbands"] and not settings["learn_filters"]
        for axis, wraps in enumerate(periodic):
            if wraps and not is_papers:
                self.boundaries[axis] = "periodic"
        weights, kernels = [], []
        for level in range(max(settings["levels"])):
            bands = 2 ** sum(level < halvings for halvings in settings["levels"])
            shape = (1, bands * width, bands * width) if settings["mix_subbands"] else (bands, width, width)
            weights.append(nn.Parameter(torch.randn(shape, dtype=dtype) / math.sqrt(shape[1])))
            if max(settings["kernel"]) > 1:
                kernels.append(nn.Parameter(torch.randn(bands * width, *settings["kernel"], dtype=dtype) / 3))
        self.weight, self.coarser = weights[0], nn.ParameterList(weights[1:])
        self.kernels = nn.ParameterList(kernels)
        if settings["learn_filters"]:
            stages = pywt.Wavelet(settings["family"]).dec_len // 2
            self.angles = nn.Parameter(torch.randn(axes, stages, dtype=dtype) / 5)

    def along(self, axis: int, level: int, points: int) -> tuple[Tensor, Tensor]:
        if level >= self.settings["levels"][axis]:
            return (torch.eye(points).to(self.weight)[None],) * 2
        family = self.settings["family"]
        filters = self.weight.new_tensor(pywt.Wavelet(family).filter_bank[2:])
        if self.settings["learn_filters"]:
            filters = lattice_filters(self.angles[axis] + filters.new_tensor(lattice_angles(family)))
        return transforms(filters, points, self.boundaries[axis])

    def margins(self, axis: int, points: int, side: int) -> tuple[Tensor, Tensor]:
        """The cells that a kernel reads along an axis, and whether each counts."""
        at = torch.arange(-(side // 2), points + side // 2, device=self.weight.device)
        return at % points, (at == at % points) | (self.boundaries[axis] == "periodic")

    def convolve(self, bands: Tensor, kernel: Tensor) -> Tensor:
        for axis, side in enumerate(kernel.shape[1:], 2):
            at, inside = self.margins(axis - 2, bands.shape[axis], side)
            bands = bands.index_select(axis, at) * inside.view(-1, *[1] * (kernel.dim() - axis))
        return paper.CONVOLVE[kernel.dim() - 1](bands, kernel[:, None], groups=len(kernel))

    def forward(self, v: Tensor, level: int = 0) -> Tensor:
        banks = [self.along(axis, level, points) for axis, points in enumerate(v.shape[2:])]
        bands = v[:, None]  # (sample, subband, channel, cells...)
        for axis, (split, _) in enumerate(banks, 3):
            bands = torch.stack([paper.along(matrix, bands, axis) for matrix in split], 2).flatten(1, 2)
        mixed, weight = bands.flatten(1, 2), [self.weight, *self.coarser][level]
        if len(self.kernels):
            mixed = self.convolve(mixed, self.kernels[level])
        mixed = torch.einsum("goi,ngi...->ngo...", weight, mixed.unflatten(1, (len(weight), -1)))
        mixed = mixed.reshape(bands.shape).clone()
        if level < len(self.coarser):
            mixed[:, 0] += self(bands[:, 0], level + 1)
        for axis, (_, merge) in reversed(list(enumerate(banks, 3))):
            parts = zip(merge, mixed.unflatten(1, (-1, len(merge))).unbind(2), strict=True)
            mixed = torch.stack([paper.along(matrix.T, part, axis) for matrix, part in parts]).sum(0)
        return mixed[:, 0]


def causal_matrix(poles: Tensor, coords: Tensor) -> Tensor:
    """(in, out, pole, to, from): the integral of exp(pole (x - s)) times a field's Fourier series."""
    n, x = len(coords), coords - coords[0]
    index = torch.arange(-(n // 2), n // 2 + 1, dtype=x.dtype, device=x.device)
    share = torch.where(2 * index.abs() == n, 0.5, 1.0).to(x.dtype) / n
    i_omega = (2j * math.pi * index / (n * x[1]))[:, None]
    mu = poles[..., None, None]
    response = (torch.exp(i_omega * x) - torch.exp(mu * x)) / (i_omega - mu)
    return response.transpose(-1, -2) @ (share[:, None] * torch.exp(-i_omega * x))


class Laplace(paper.Laplace):
    """The exact layer, or the published one as it is without instance norms."""

    exact: bool

    def forward(self, v: Tensor, *xs: Tensor) -> Tensor:
        if self.exact:
            equation = {1: "op,opxh,bh->box", 2: "opq,opxh,bhw,oqyw->boxy"}[len(xs)]
            first, *later = map(causal_matrix, self.poles, xs)
            by_input = zip(self.residue, first, v.to(first.dtype).unbind(1), *later, strict=True)
            out = torch.stack([torch.einsum(equation, *operands).real for operands in by_input]).sum(0)
        else:
            centred = v - v.mean(paper.grid_axes(v), keepdim=True)
            out = self.form(centred, self.poles, self.residue, xs, steady=False)
            out = (out - out.mean(paper.grid_axes(v), keepdim=True)) / self.residue[0].numel()
            if self.fourier is None:
                out = out + paper.steady_response(centred, list(map(paper.resolvent, self.poles, xs)), self.residue)
        return out if self.fourier is None else out + paper.fourier_response(v, self.fourier)


class PoleFilter(nn.Module):
    """Convolves each channel along the last axis with damped waves: forwards, and backwards unless causal."""

    def __init__(self, spec: dict[str, Any], axis: int, dtype: torch.dtype, dense: bool) -> None:
        super().__init__()
        line, causal = spec["grid"][axis], bool(spec["causal"]) and spec["causal"][axis]
        self.periodic, self.step = bool(spec["periodic"]) and spec["periodic"][axis], abs(line["step"])
        self.dense, shape = dense, (2 - causal, spec["width"], spec["poles"][axis])
        per_step = -math.log(line["points"]) * torch.rand(shape, dtype=dtype)
        self.log_decay = nn.Parameter(per_step - math.log(self.step))
        self.sharpness = nn.Parameter(4 * torch.rand(shape, dtype=dtype))
        self.residue = nn.Parameter(torch.view_as_complex(torch.randn(*shape, 2, dtype=dtype) / 2))
        self.direct = nn.Parameter(torch.randn(spec["width"], dtype=dtype) / 4)

    def forward(self, v: Tensor) -> Tensor:
        points, decay = v.shape[-1], self.log_decay.exp() * self.step
        pole, weight = torch.complex(-decay, decay * self.sharpness), self.residue * -torch.expm1(-decay)
        if self.periodic:
            weight = weight / (1 - (pole * points).exp())
        lags = torch.arange(points, device=v.device)
        responses = (weight[..., None] * (pole[..., None] * lags).exp()).real.sum(2)  # (way, channel, lag)
        if self.dense:
            distance = lags[:, None] - lags
            matrices = responses[..., distance % points] * ((distance >= 0) | self.periodic)
            matrix = matrices[0] + matrices[1:].sum(0).mT
            return torch.einsum("cnm,...cm->...cn", matrix, v) + self.direct[:, None] * v
        size = points if self.periodic else 2 * points
        spectra = torch.fft.rfft(responses, size)
        transfer = spectra[0] + spectra[1:].sum(0).conj()
        return torch.fft.irfft(torch.fft.rfft(v, size) * transfer, size)[..., :points] + self.direct[:, None] * v


class RecurrentLaplace(nn.Module):
    def __init__(self, spec: dict[str, Any], dtype: torch.dtype, dense: bool) -> None:
        super().__init__()
        self.filters = nn.ModuleList(PoleFilter(spec, n, dtype, dense) for n in range(len(spec["grid"])))
        self.mix = nn.Linear(spec["width"], spec["width"], bias=False, dtype=dtype)

    def forward(self, v: Tensor, *xs: Tensor) -> Tensor:
        for axis, along in enumerate(self.filters, 2):
            v = along(v.movedim((1, axis), (-2, -1))).movedim((-2, -1), (1, axis))
        return self.mix(v.movedim(1, -1)).movedim(-1, 1)


def without(axis: int | None, values: Sequence[Any] | None) -> list[Any]:
    return [value for n, value in enumerate(values or []) if n != axis]


class Block(nn.Module):
    def __init__(self, spec: dict[str, Any], dtype: torch.dtype, form: str, last: bool) -> None:
        super().__init__()
        self.causal = spec["causal"].index(True) if spec["causal"] else None
        self.last, self.residual = last, spec.get("residual", False)
        width, modes = spec["width"], without(self.causal, spec["fourier_modes"])
        self.norm = paper.instance_norm if spec["norm"] == "instance" else nn.Identity()
        self.laplace: nn.Module | None = None
        self.fourier, self.wavelet, self.product = None, None, None
        if spec["laplace"] == "published" and spec["norm"] == "instance":
            self.laplace = paper.Laplace(width, spec["poles"], modes or None, form, dtype)
        elif spec["laplace"] in ("published", "exact"):
            self.laplace = Laplace(width, spec["poles"], modes or None, form, dtype)
            self.laplace.exact = spec["laplace"] == "exact"
        elif modes:
            self.fourier = paper.draw_fourier(width, modes, dtype)
        if spec["laplace"] == "recurrent":
            self.laplace = RecurrentLaplace(spec, dtype, form == "dense")
        wavelet = spec["wavelet"] | {k: without(self.causal, spec["wavelet"][k]) for k in ("levels", "kernel")}
        if spec["kind"] == "wlno" and any(wavelet["levels"]):
            self.wavelet = Pyramid(width, wavelet, dtype, without(self.causal, spec["periodic"]))
            self.gate = nn.Parameter(torch.tensor(wavelet["gate_shift"] - 2, dtype=dtype))
        self.bypass = paper.CONVOLUTIONS[len(spec["poles"])](width, width, 1, dtype=dtype)
        if spec.get("product_gate"):
            self.product = paper.CONVOLUTIONS[len(spec["poles"])](width, width, 1, dtype=dtype)

    def at_each_time(self, layer: Callable[[Tensor], Tensor], v: Tensor) -> Tensor:
        if self.causal is None:
            return layer(v)
        frames = v.movedim(2 + self.causal, 1)
        return layer(frames.flatten(0, 1)).unflatten(0, frames.shape[:2]).movedim(1, 2 + self.causal)

    def forward(self, v: Tensor, *xs: Tensor) -> Tensor:
        normal, terms = self.at_each_time(self.norm, v), []
        if self.laplace is not None:
            terms.append(self.laplace(normal, *xs))
        if (weight := self.fourier) is not None:
            terms.append(self.at_each_time(lambda field: paper.fourier_response(field, weight), normal))
        if self.wavelet is not None:
            terms.append(torch.sigmoid(self.gate) * self.at_each_time(self.wavelet, normal))
        mixed = self.at_each_time(self.norm, sum(terms[1:], terms[0]))
        if self.product is not None:
            mixed = mixed * (1 + self.product(v))
        change = mixed + self.bypass(v)
        change = change if self.last else paper.gelu(change)
        return v + change if self.residual else change


class Operator(paper.Operator):
    """The operator of a model file's `spec`, with the paper's settings where it has none."""

    def __init__(self, spec: dict[str, Any], dtype: torch.dtype, form: str = "separable") -> None:
        laplace, norm = ("none", "none") if spec["kind"] == "fno" else ("published", "instance")
        axes = len(spec["poles"])
        spec = {
            "laplace": laplace,
            "norm": norm,
            "padding": [0] * axes,
            "wavelet": HAAR,
            "periodic": [],
            "causal": [],
        } | spec
        periodic, causal = (spec[key] or [False] * axes for key in ("periodic", "causal"))
        # Which of the coordinates that paper.with_coordinates adds go in. A periodic axis has two.
        kept = [not is_causal for wraps, is_causal in zip(periodic, causal, strict=True) for _ in range(1 + wraps)]
        self.kept_channels = [True] * spec["inputs"] + [k and spec.get("coordinates") != "none" for k in kept]
        self.inputs, self.has_coordinates = spec["inputs"], any(self.kept_channels[spec["inputs"] :])
        sizes = {key: spec[key] for key in ("inputs", "outputs", "hidden")}
        sizes["coordinates"] = sum(self.kept_channels) - spec["inputs"]
        super().__init__(spec["width"], layers=0, dtype=dtype, **sizes)
        self.blocks.extend(Block(spec, dtype, form, n + 1 == spec["layers"]) for n in range(spec["layers"]))
        self.padding = [share * (not is_causal) for share, is_causal in zip(spec["padding"], causal, strict=True)]
        self.periodic, self.grid = periodic, spec["grid"]
        self.causal = causal.index(True) if any(causal) else None
        if spec.get("head") == "tanh":
            self.activation = torch.tanh

    def load_stored(self, tensors: Mapping[str, Tensor]) -> None:
        """Takes complex weights with a last axis of 2. A file need not align them as complex numbers must be."""
        self.load_state_dict(
            {
                name: torch.view_as_complex(tensors[name].clone()) if value.is_complex() else tensors[name]
                for name, value in self.state_dict().items()
            }
        )

    def margins(self, shape: Sequence[int]) -> list[int]:
        return [math.floor(share * points + 0.5) for share, points in zip(self.padding, shape, strict=True)]

    def coordinates(self, shape: Sequence[int]) -> list[Tensor]:
        """Those that the Laplace layer sees along each axis, padding included."""
        like = self.lift.weight
        return [
            axis.get("start", 0) + axis["step"] * torch.arange(points + more, device=like.device).to(like.dtype)
            for axis, points, more in zip(self.grid, shape, self.margins(shape), strict=True)
        ]

    def lifted(self, f: Tensor) -> Tensor:
        """The first block's field, with its channels first."""
        kept = [channel for channel, is_kept in enumerate(self.kept_channels) if is_kept]
        seen = paper.with_coordinates(f, self.periodic)[..., kept] if self.has_coordinates else f
        return self.lift(paper.pad_far_ends(seen, [*self.margins(f.shape[1:-1]), 0])).movedim(-1, 1)

    def forward(self, f: Tensor, *xs: Tensor) -> Tensor:
        """The spec has the coordinates, so xs go unused."""
        more, padded, v = self.margins(f.shape[1:-1]), self.coordinates(f.shape[1:-1]), self.lifted(f)
        for block in self.blocks:
            v = block(v, *padded)
        u = self.output(self.activation(self.hidden(v.movedim(1, -1))))
        return paper.pad_far_ends(u, [*(-count for count in more), 0])
