"""Loads a model that wlno trained into PyTorch. It needs this folder, safetensors and PyWavelets.

model = load("runs/my-run/model.safetensors")
u = model(f)  # (samples, H, W, channels) in physical units, on the training grid
"""

import json
from pathlib import Path

import torch
from safetensors import safe_open
from torch import Tensor, nn

import extensions


class Trained(nn.Module):
    """The operator with its normalisers, which stay in float64 as they do in wlno."""

    def __init__(self, header: dict, tensors: dict[str, Tensor]) -> None:
        super().__init__()
        spec, self.dtype = header["spec"], tensors["lift.weight"].dtype
        self.axes, self.given = spec["grid"], header["data"]["given"]
        self.operator = extensions.Operator(spec, self.dtype)
        self.operator.load_state_dict(
            {
                name: torch.view_as_complex(tensors[name]) if value.is_complex() else tensors[name]
                for name, value in self.operator.state_dict().items()
            }
        )
        self.input = [tensors[f"normaliser.input.{part}"] for part in ("mean", "scale")]
        self.target = [tensors[f"normaliser.target.{part}"] for part in ("mean", "scale")]

    def forward(self, f: Tensor) -> Tensor:
        if list(f.shape[1:3]) != [axis["points"] for axis in self.axes] or f.dim() != 4:
            raise ValueError(f"expected (samples, H, W, channels) on the grid {self.axes}, not {f.shape}")
        x1, x2 = (a["start"] + a["step"] * torch.arange(a["points"], dtype=self.dtype) for a in self.axes)
        mean, scale = self.input
        normal = torch.where(scale == 0, 0, (f.double() - mean) / torch.where(scale == 0, 1, scale))
        mean, scale = self.target
        u = self.operator(normal.to(self.dtype), x1, x2).double() * scale + mean
        time, channels = 1 + self.given["axis"], u.shape[-1]
        for frame in range(self.given["frames"]):
            u.select(time, frame).copy_(f.select(time, frame).narrow(-1, frame * channels, channels))
        return u


def load(path: str | Path) -> Trained:
    with safe_open(path, framework="pt") as file:
        metadata = file.metadata() or {}
        if metadata.get("format_version") != "1":
            raise ValueError(f"{path} is not a wlno model of format version 1")
        return Trained(json.loads(metadata["wlno"]), {name: file.get_tensor(name) for name in file.keys()})
