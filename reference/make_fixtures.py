"""Writes the float64 fixtures that the Go parity tests read.

    PYTHONPATH=python python reference/make_fixtures.py train/testdata/parity

Each holds weights, a batch, and the dense form's output, gradients and weights after five Adam steps,
or after 25 of SOAP.
"""

import itertools
import json
import sys
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import save_file
from torch import Tensor

from soap import Soap
from wlno import extensions, paper

GRIDS = {"even": (8, 6), "odd": (7, 9)}
DEPTHS = {"single": (1, None), "stacked": (2, None), "learned": (3, (2, 3))}
STARTS, STEPS = (-0.5, 0.1, 0.2), (0.25, 0.125, 0.1)
WIDTH, POLES, HIDDEN, RATE = 3, (2, 3), 6, 2e-3
DEEP = {"levels": (2, 3), "kernel": (3, 3), "mix_subbands": True}
RECURRENT: dict[str, Any] = {"laplace": "recurrent", "norm": "none", "product_gate": True, "residual": True}
EXTENDED: dict[str, dict[str, Any]] = {
    "no-norm": {"laplace": "published"},
    "exact": {"laplace": "exact", "padding": (0.1, 0.3), "fourier_modes": (2, 2)},
    "fno": {"kind": "fno", "norm": "instance", "padding": (0.3, 0), "fourier_modes": (2, 3)},
    "pyramid": {"norm": "instance", "fourier_modes": (2, 2), "wavelet": DEEP},
    "periodic": {"wavelet": {"family": "db2", "levels": (2, 2), "boundary": "periodic", "kernel": (7, 3)}},
    "causal": RECURRENT | {"causal": (False, True), "fourier_modes": (2, 2), "norm": "instance"},
    "soap": RECURRENT | {"fourier_modes": (2, 2), "padding": (0.3, 0), "periodic": (False, True)},
    "learned": {"wavelet": {"family": "db3", "levels": (2, 0), "boundary": "symmetric", "learn_filters": True}},
}
# In one and three axes. Each list is cut to the number of axes.
OTHER_GRIDS = {"line": (13,), "volume": (5, 4, 6)}
IN_ANY_AXES: dict[str, dict[str, Any]] = {
    "wlno": {},
    "lno": {"kind": "lno", "layers": 1, "norm": "none", "head": "tanh", "coordinates": "none"},
    "fno": {"kind": "fno", "laplace": "none", "norm": "none", "fourier_modes": (2, 2, 3)},
    "modes": {"fourier_modes": (2, 1, 4), "periodic": (True, False, True), "padding": (0, 0.3, 0)},
    "pyramid": {
        "laplace": "none",
        "norm": "none",
        "periodic": (False, True, False),
        "wavelet": {"family": "db2", "levels": (2, 1, 0), "kernel": (3, 5, 3), "boundary": "symmetric"},
    },
    "learned": {
        "layers": 1,
        "periodic": (True, False, False),
        "wavelet": {"family": "db2", "levels": (1, 1, 2), "learn_filters": True, "mix_subbands": True},
    },
    "exact": {"laplace": "exact", "padding": (0.2,)},
    "causal": RECURRENT | {"causal": (True, False, False), "periodic": (False, False, True)},
    "recurrent": RECURRENT | {"kind": "lno", "residual": False, "periodic": (True, False, False)},
}


def plain(tensor: Tensor) -> Tensor:
    tensor = tensor.detach().resolve_conj()
    return (torch.view_as_real(tensor) if tensor.is_complex() else tensor).contiguous().clone()


def spec_of(kind: str, depth: str, grid: str) -> dict[str, Any]:
    layers, modes = DEPTHS[depth]
    axes = [{"points": n, "start": STARTS[k], "step": STEPS[k]} for k, n in enumerate(GRIDS[grid])]
    spec = {"kind": kind, "width": WIDTH, "layers": layers, "hidden": HIDDEN, "poles": POLES}
    return spec | {"fourier_modes": modes, "inputs": 1, "outputs": 1, "grid": axes}


def write_paper_case(folder: Path, kind: str, depth: str, grid: str, poles: str) -> None:
    torch.manual_seed(0)
    model = paper.Operator(WIDTH, POLES, *DEPTHS[depth], kind, "dense", torch.float64, hidden=HIDDEN)
    write_case(folder / f"{kind}-{depth}-{grid}-{poles}", model, spec_of(kind, depth, grid), poles)


def write_extended_case(folder: Path, name: str, settings: dict[str, Any]) -> None:
    torch.manual_seed(0)
    spec = (
        spec_of("wlno", "stacked", "odd")
        | {
            "laplace": "none",
            "norm": "none",
        }
        | settings
    )
    spec["wavelet"] = extensions.HAAR | {"gate_shift": 1.5} | settings.get("wavelet", {})
    form = "dense" if spec["laplace"] == "recurrent" else "separable"
    write_case(folder / f"extended-{name}", extensions.Operator(spec, torch.float64, form), spec, "large")


def write_case_on(folder: Path, grid: str, name: str) -> None:
    torch.manual_seed(0)
    shape, settings = OTHER_GRIDS[grid], IN_ANY_AXES[name]

    def cut(section: dict[str, Any]) -> dict[str, Any]:
        return {key: value[: len(shape)] if isinstance(value, tuple) else value for key, value in section.items()}

    spec = cut(spec_of("wlno", "stacked", "odd") | {"width": 2, "poles": (2, 1, 3)} | settings)
    spec["grid"] = [{"points": n, "start": STARTS[k], "step": STEPS[k]} for k, n in enumerate(shape)]
    spec["wavelet"] = cut(extensions.HAAR | {"levels": (1, 1, 1), "kernel": (1, 1, 1)} | settings.get("wavelet", {}))
    write_case(folder / f"{grid}-{name}", extensions.Operator(spec, torch.float64, "dense"), spec, "large")


def write_case(stem: Path, model: paper.Operator, spec: dict[str, Any], poles: str) -> None:
    named, axes = dict(model.named_parameters()), spec["grid"]
    for name, value in named.items():
        if poles == "large" and ".pole" in name:
            value.data = 3 * torch.exp(2j * torch.pi * torch.rand(value.shape, dtype=torch.float64))
    f, u = torch.randn(2, 2, *(a["points"] for a in axes), 1, dtype=torch.float64)
    xs = [a["start"] + a["step"] * torch.arange(a["points"], dtype=torch.float64) for a in axes]
    tensors = {"f": plain(f), "u": plain(u), "output": plain(model(f, *xs))}
    tensors |= {f"before/{name}": plain(value) for name, value in named.items()}
    by_input = torch.autograd.grad(paper.relative_l2(model(f.requires_grad_(), *xs), u).mean(), f)
    tensors["input_gradient"] = plain(by_input[0])
    decays = {name: 1e-4 * (not name.endswith((".log_decay", ".sharpness"))) for name in named}
    is_soap = stem.name.endswith("soap")
    optimisers = [
        Soap(name, value, RATE, decays[name]) if is_soap else paper.Adam([value], RATE, decays[name])
        for name, value in named.items()
    ]
    for step in range(25 if is_soap else 5):
        paper.relative_l2(model(f, *xs), u).mean().backward()
        for name, value in named.items():
            if step == 0 and value.grad is not None:
                tensors[f"gradient/{name}"] = plain(value.grad)
        for optimiser in optimisers:
            optimiser.step()
    tensors |= {f"after/{name}": plain(value) for name, value in named.items()}
    save_file(tensors, stem.with_suffix(".safetensors"), {"spec": json.dumps(spec)})


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for kind, depth, grid, poles in itertools.product(("lno", "wlno"), DEPTHS, GRIDS, ("initial", "large")):
        write_paper_case(folder, kind, depth, grid, poles)
    for grid in GRIDS:
        write_paper_case(folder, "fno", "learned", grid, "initial")
    for name, settings in EXTENDED.items():
        write_extended_case(folder, name, settings)
    for grid, name in itertools.product(OTHER_GRIDS, IN_ANY_AXES):
        if (grid, name) != ("volume", "exact"):
            write_case_on(folder, grid, name)


if __name__ == "__main__":
    main()
