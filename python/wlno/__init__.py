"""Loads the models that wlno trains as differentiable PyTorch modules, in physical units.

model = wlno.load("runs/first")
u = model(f)  # (samples, grid axes..., channels)
"""

import json
from pathlib import Path

import torch
from safetensors import safe_open

from .model import Model, Stepper, Trained

__all__ = ["Model", "Stepper", "Trained", "export_onnx", "load"]


def load(path: str | Path, device: str | torch.device = "cpu") -> Model:
    """Reads a run folder or a model file. It gives a Stepper if the model steps in time, and else a Trained."""
    path = Path(path) / "model.safetensors" if Path(path).is_dir() else path
    with safe_open(path, framework="pt") as file:
        metadata = file.metadata() or {}
        if metadata.get("format_version") not in ("1", "2"):
            raise ValueError(f"{path} is not a wlno model of format version 1 or 2")
        header, tensors = json.loads(metadata["wlno"]), {name: file.get_tensor(name) for name in file.keys()}
    return (Stepper if header["data"].get("stepping") else Trained)(header, tensors).to(device)


def export_onnx(model: Model, path: str | Path, times: int | None = None) -> None:
    """Writes the model's forward pass, in float64 and for any number of samples. It needs the package onnx.

    A causal model's signals have the training length, or that many times.
    """
    from .onnx_model import export

    export(model, Path(path), times)
