"""What goes past the paper, in plain PyTorch: wavelet pyramids and the exact Laplace layer.

Both are written for clarity, with dense matrices along each axis. It needs PyWavelets.
"""

import math
from typing import Any

import numpy as np
import pywt
import torch
import torch.nn.functional as F
from torch import Tensor, nn

import wlno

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
    first, second = (torch.from_numpy(np.stack(part)).to(filters.dtype) for part in (split, merge))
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
    def __init__(self, width: int, settings: dict[str, Any], dtype: torch.dtype) -> None:
        super().__init__()
        self.settings, self.dtype = settings, dtype
        weights, kernels = [], []
        for level in range(max(settings["levels"])):
            bands = 4 if level < min(settings["levels"]) else 2
            shape = (1, bands * width, bands * width) if settings["mix_subbands"] else (bands, width, width)
            weights.append(nn.Parameter(torch.randn(shape, dtype=dtype) / math.sqrt(shape[1])))
            if max(settings["kernel"]) > 1:
                kernels.append(nn.Parameter(torch.randn(bands * width, *settings["kernel"], dtype=dtype) / 3))
        self.weight, self.coarser = weights[0], nn.ParameterList(weights[1:])
        self.kernels = nn.ParameterList(kernels)
        if settings["learn_filters"]:
            stages = pywt.Wavelet(settings["family"]).dec_len // 2
            self.angles = nn.Parameter(torch.randn(2, stages, dtype=dtype) / 5)

    def along(self, axis: int, level: int, points: int) -> tuple[Tensor, Tensor]:
        if level >= self.settings["levels"][axis]:
            return (torch.eye(points, dtype=self.dtype)[None],) * 2
        family = self.settings["family"]
        filters = torch.tensor(pywt.Wavelet(family).filter_bank[2:], dtype=self.dtype)
        if self.settings["learn_filters"]:
            filters = lattice_filters(self.angles[axis] + filters.new_tensor(lattice_angles(family)))
        return transforms(filters, points, self.settings["boundary"])

    def convolve(self, bands: Tensor, kernel: Tensor) -> Tensor:
        for axis, side in enumerate(kernel.shape[1:], 2):
            points = bands.shape[axis]
            at = torch.arange(-(side // 2), points + side // 2)
            inside = (at == at % points) | (self.settings["boundary"] == "periodic")
            bands = bands.index_select(axis, at % points) * inside.view(-1, *[1] * (3 - axis))
        return F.conv2d(bands, kernel[:, None], groups=len(kernel))

    def forward(self, v: Tensor, level: int = 0) -> Tensor:
        (split1, merge1), (split2, merge2) = (self.along(k, level, v.shape[2 + k]) for k in range(2))
        bands = torch.einsum("nchw,ajh,bkw->nabcjk", v, split1, split2)
        mixed, weight = bands.flatten(1, 3), [self.weight, *self.coarser][level]
        if len(self.kernels):
            mixed = self.convolve(mixed, self.kernels[level])
        mixed = torch.einsum("goi,ngijk->ngojk", weight, mixed.unflatten(1, (len(weight), -1)))
        mixed = mixed.reshape(bands.shape).clone()
        if level < len(self.coarser):
            mixed[:, 0, 0] += self(bands[:, 0, 0], level + 1)
        return torch.einsum("nabcjk,ajh,bkw->nchw", mixed, merge1, merge2)


def causal_matrix(poles: Tensor, coords: Tensor) -> Tensor:
    """(in, out, pole, to, from): the integral of exp(pole (x - s)) times a field's Fourier series."""
    n, x = len(coords), coords - coords[0]
    index = torch.arange(-(n // 2), n // 2 + 1, dtype=x.dtype)
    share = torch.where(2 * index.abs() == n, 0.5, 1.0).to(x.dtype) / n
    i_omega = (2j * math.pi * index / (n * x[1]))[:, None]
    mu = poles[..., None, None]
    response = (torch.exp(i_omega * x) - torch.exp(mu * x)) / (i_omega - mu)
    return response.transpose(-1, -2) @ (share[:, None] * torch.exp(-i_omega * x))


class Laplace(wlno.Laplace):
    """The exact layer, or the published one as it is without instance norms."""

    exact: bool

    def forward(self, v: Tensor, x1: Tensor, x2: Tensor) -> Tensor:
        if self.exact:
            first, second = causal_matrix(self.pole1, x1), causal_matrix(self.pole2, x2)
            out = sum(
                torch.einsum("opq,opxh,bhw,oqyw->boxy", beta, a, field.to(beta.dtype), b).real
                for beta, a, field, b in zip(self.residue, first, v.unbind(1), second, strict=True)
            )
        else:
            centred = v - v.mean((2, 3), keepdim=True)
            out = self.form(centred, self.pole1, self.pole2, self.residue, x1, x2, steady=False)
            out = (out - out.mean((2, 3), keepdim=True)) / self.residue[0].numel()
            if self.fourier is None:
                r1, r2 = wlno.resolvent(self.pole1, x1), wlno.resolvent(self.pole2, x2)
                out = out + wlno.steady_response(centred, r1, r2, self.residue)
        return out if self.fourier is None else out + wlno.fourier_response(v, self.fourier)


class Block(nn.Module):
    def __init__(self, spec: dict[str, Any], dtype: torch.dtype) -> None:
        super().__init__()
        width, modes = spec["width"], spec["fourier_modes"]
        self.norm = wlno.instance_norm if spec["norm"] == "instance" else nn.Identity()
        self.laplace, self.fourier, self.wavelet = None, None, None
        if spec["laplace"] == "published" and spec["norm"] == "instance":
            self.laplace = wlno.Laplace(width, spec["poles"], modes, "separable", dtype)
        elif spec["laplace"] != "none":
            self.laplace = Laplace(width, spec["poles"], modes, "separable", dtype)
            self.laplace.exact = spec["laplace"] == "exact"
        elif modes:
            self.fourier = wlno.draw(width, (2 * modes[0], modes[1]), dtype)
        if spec["kind"] == "wlno":
            self.wavelet = Pyramid(width, spec["wavelet"], dtype)
            self.gate = nn.Parameter(torch.tensor(spec["wavelet"]["gate_shift"] - 2, dtype=dtype))
        self.bypass = nn.Conv2d(width, width, 1, dtype=dtype)

    def forward(self, v: Tensor, x1: Tensor, x2: Tensor) -> Tensor:
        normal, mixed = self.norm(v), torch.zeros_like(v)
        if self.laplace is not None:
            mixed = mixed + self.laplace(normal, x1, x2)
        if self.fourier is not None:
            mixed = mixed + wlno.fourier_response(normal, self.fourier)
        if self.wavelet is not None:
            mixed = mixed + torch.sigmoid(self.gate) * self.wavelet(normal)
        return self.norm(mixed) + self.bypass(v)


class Operator(wlno.Operator):
    """The operator of a model file's `spec`, with the paper's settings where it has none."""

    def __init__(self, spec: dict[str, Any], dtype: torch.dtype) -> None:
        laplace, norm = ("none", "none") if spec["kind"] == "fno" else ("published", "instance")
        spec = {"laplace": laplace, "norm": norm, "padding": (0, 0), "wavelet": HAAR} | spec
        sizes = {key: spec[key] for key in ("inputs", "outputs", "hidden")}
        super().__init__(spec["width"], layers=0, dtype=dtype, **sizes)
        self.blocks.extend(Block(spec, dtype) for _ in range(spec["layers"]))
        self.padding = spec["padding"]

    def forward(self, f: Tensor, x1: Tensor, x2: Tensor) -> Tensor:
        more = [math.floor(share * len(x) + 0.5) for share, x in zip(self.padding, (x1, x2), strict=True)]
        padded = [x[0] + (x[1] - x[0]) * torch.arange(len(x) + more[k]) for k, x in enumerate((x1, x2))]
        v = self.lift(F.pad(wlno.with_coordinates(f), (0, 0, 0, more[1], 0, more[0])))
        return self.after_lift(v, *padded)[:, : len(x1), : len(x2)]
