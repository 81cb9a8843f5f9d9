"""Writes the float64 fixtures that the Go parity tests read.

    python reference/make_fixtures.py train/testdata/parity

Each holds weights, a batch, and the dense form's output, gradients and weights after five Adam steps.
"""

import itertools
import json
import sys
from pathlib import Path

import torch
from safetensors.torch import save_file
from torch import Tensor

import wlno

GRIDS = {"even": (8, 6), "odd": (7, 9)}
DEPTHS = {"single": (1, None), "stacked": (2, None), "learned": (3, (2, 3))}
STARTS, STEPS = (-0.5, 0.1), (0.25, 0.125)
WIDTH, POLES, HIDDEN, RATE = 3, (2, 3), 6, 2e-3


def plain(tensor: Tensor) -> Tensor:
    tensor = tensor.detach().resolve_conj()
    return (torch.view_as_real(tensor) if tensor.is_complex() else tensor).contiguous().clone()


def write_case(folder: Path, kind: str, depth: str, grid: str, poles: str) -> None:
    torch.manual_seed(0)
    (layers, modes), shape = DEPTHS[depth], GRIDS[grid]
    model = wlno.Operator(WIDTH, POLES, layers, modes, kind, "dense", torch.float64, hidden=HIDDEN)
    named = dict(model.named_parameters())
    for name, value in named.items():
        if poles == "large" and ".pole" in name:
            value.data = 3 * torch.exp(2j * torch.pi * torch.rand(value.shape, dtype=torch.float64))
    f, u = torch.randn(2, 2, *shape, 1, dtype=torch.float64)
    axes = [{"points": n, "start": STARTS[k], "step": STEPS[k]} for k, n in enumerate(shape)]
    x1, x2 = (a["start"] + a["step"] * torch.arange(a["points"], dtype=torch.float64) for a in axes)
    tensors = {"f": plain(f), "u": plain(u), "output": plain(model(f, x1, x2))}
    tensors |= {f"before/{name}": plain(value) for name, value in named.items()}
    optimiser = wlno.Adam(model.parameters(), lr=RATE)
    for step in range(5):
        wlno.relative_l2(model(f, x1, x2), u).mean().backward()
        for name, value in named.items():
            if step == 0 and value.grad is not None:
                tensors[f"gradient/{name}"] = plain(value.grad)
        optimiser.step()
    tensors |= {f"after/{name}": plain(value) for name, value in named.items()}
    spec = {"kind": kind, "width": WIDTH, "layers": layers, "hidden": HIDDEN, "poles": POLES}
    spec |= {"fourier_modes": modes, "inputs": 1, "outputs": 1, "grid": axes}
    save_file(tensors, folder / f"{kind}-{depth}-{grid}-{poles}.safetensors", {"spec": json.dumps(spec)})


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for kind, depth, grid, poles in itertools.product(("lno", "wlno"), DEPTHS, GRIDS, ("initial", "large")):
        write_case(folder, kind, depth, grid, poles)
    for grid in GRIDS:
        write_case(folder, "fno", "learned", grid, "initial")


if __name__ == "__main__":
    main()
