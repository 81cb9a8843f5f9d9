"""Writes the data of the run in train/testdata/v2/steps, or else the oracle's gradients for that run's model.

    PYTHONPATH=python python reference/make_rollout_fixture.py data|gradients train/testdata/v2/steps

The gradients are those of the mean loss over every run of three steps in the training trajectories.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file

import wlno

TRAINING, STEPS = 3, 3


def write_data(folder: Path) -> None:
    """Two fields round an island, with a parameter and a forcing. u keeps its mean."""
    random, x, y = np.random.default_rng(0), np.arange(6)[:, None], np.arange(5)
    speed, push = random.uniform(0.3, 0.8, 5), random.normal(size=(5, 7))
    phase = (speed[:, None] * np.arange(7) + random.uniform(0, 6, (5, 1)))[..., None, None]
    u, v = np.sin(np.pi / 3 * x + phase) * (1 + y), 280 + np.cos(y + phase) + push[..., None, None] + 0 * x
    u[..., 1, 1] = v[..., 1, 1] = np.nan
    u += 2 - np.nanmean(u, (2, 3), keepdims=True)
    np.savez(folder / "data.npz", u=u, v=v, speed=speed, push=push)


def write_gradients(folder: Path) -> None:
    model = wlno.load(folder)
    assert isinstance(model, wlno.Stepper)
    data = {name: torch.from_numpy(array[:TRAINING]) for name, array in np.load(folder / "data.npz").items()}
    states = torch.stack([data["u"], data["v"]], -1)
    inputs = torch.stack([data["speed"][:, None].expand(-1, 7), data["push"]], -1)
    inputs, span = inputs[:, :, None, None].expand(states.shape), model.history + STEPS
    # Each channel is weighed so that a state that never changes has a loss of about 1.
    size, change = (x.square().flatten(0, 3).nanmean(0).sqrt() for x in (states, states.diff(dim=1)))
    runs, driving = (torch.cat([x[:, n : n + span] for n in range(8 - span)]) for x in (states, inputs))
    truth = runs[:, model.history :].nan_to_num()
    miss = model.rollout(runs[:, : model.history], STEPS, driving).nan_to_num() - truth
    (miss.norm(dim=(2, 3)) / truth.norm(dim=(2, 3)) * size / change).mean().backward()
    gradients = {name: value.grad for name, value in model.operator.named_parameters() if value.grad is not None}
    plain = {n: (torch.view_as_real(g.resolve_conj()) if g.is_complex() else g) for n, g in gradients.items()}
    save_file({name: g.contiguous() for name, g in plain.items()}, folder / "gradients.safetensors")


if __name__ == "__main__":
    {"data": write_data, "gradients": write_gradients}[sys.argv[1]](Path(sys.argv[2]))
