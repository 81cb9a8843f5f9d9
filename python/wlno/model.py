"""An operator with its normalisers and its rules for missing cells. docs/formats.md describes the file."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from . import extensions

STATISTICS = {
    "input_mean": "normaliser.input.mean",
    "input_scale": "normaliser.input.scale",
    "target_mean": "normaliser.target.mean",
    "target_scale": "normaliser.target.scale",
    "training_mean": "training.target_mean",
    "input_seen": "training.input_seen",
    "state_change": "training.state_change",
}


def inverse(scale: Tensor) -> Tensor:
    """It is 0 for a constant."""
    return torch.where(scale == 0, 0, 1 / scale)


class Model(nn.Module):
    """What both kinds of model share. They take any floats, and give float64."""

    input_mean: Tensor
    input_scale: Tensor
    target_mean: Tensor
    target_scale: Tensor
    training_mean: Tensor
    input_seen: Tensor
    state_change: Tensor

    def __init__(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        super().__init__()
        spec, self.recipe, self.dtype = header["spec"], header["data"], tensors["lift.weight"].dtype
        self.axes, self.shape = spec["grid"], [axis["points"] for axis in spec["grid"]]
        # The training grid in the data's units: the points, start and step of each axis.
        self.grid = header["axes"]
        self.gaps = header.get("gaps") or {
            "accepted": False,
            "flagged": [],
            "bridged": [[]] * spec["outputs"],
        }
        self.timeline = self.recipe.get("timeline")
        self.causal = bool(spec.get("causal"))
        for name, stored in STATISTICS.items():
            value = tensors.get(stored)
            if value is not None and value.dim() > 1 and self.timeline:  # all times share their statistics
                value = value.narrow(self.timeline["axis"], 0, 1)
            self.register_buffer(name, value, persistent=False)
        self.inputs = 0 if self.input_mean is None else self.input_mean.shape[-1]
        self.outputs = spec["outputs"]
        self.operator = extensions.Operator(spec, self.dtype)
        self.operator.load_stored(tensors)

    def _apply(self, fn: Callable[[Tensor], Tensor], *args: Any, **kwargs: Any) -> "Model":
        """A cast would round the normalisers, and drop the imaginary parts of the weights."""
        if any(fn(torch.zeros(1, dtype=kind)).dtype != kind for kind in {self.dtype, torch.float64}):
            raise TypeError("a wlno model keeps its precision: it takes any floats, and gives float64")
        return super()._apply(fn, *args, **kwargs)

    def accept(self, role: str, values: Tensor, leading: list[str | int], channels: int) -> Tensor:
        """Checks the shape, where a word stands for any size, and the missing cells."""
        values = torch.as_tensor(values, device=self.target_mean.device)
        wanted: list[str | int] = [*leading, *self.shape, channels]
        if self.timeline:
            wanted[1 + self.timeline["axis"]] = "times"
        sizes = zip(wanted, values.shape, strict=False)
        if values.dim() != len(wanted) or any(isinstance(want, int) and want != size for want, size in sizes):
            raise ValueError(f"the {role} must be ({', '.join(map(str, wanted))}), not {tuple(values.shape)}")
        if not self.gaps["accepted"] and values.isnan().any():
            raise ValueError(f"the {role} holds NaN, but the model was trained without missing cells")
        return values.double()

    def missing(self, f: Tensor) -> Tensor:
        return f.isnan() if self.input_seen is None else f.isnan() | self.input_seen.isnan()

    def encode(self, f: Tensor) -> Tensor:
        """The inputs as the operator takes them: normalised, and then the flags of their gaps."""
        missing = self.missing(f)
        normal = (torch.where(missing, self.input_mean, f) - self.input_mean) * inverse(self.input_scale)
        return torch.cat([normal, missing[..., self.gaps["flagged"] or []].double()], -1).to(self.dtype)

    def needs(self) -> Tensor:
        """(input, target): 1 where training never had the target without the input."""
        needs = torch.ones(self.inputs, self.outputs, dtype=torch.float64, device=self.target_mean.device)
        for target, bridged in enumerate(self.gaps["bridged"]):
            needs[bridged or [], target] = 0
        return needs

    def unpredicted(self, f: Tensor | None) -> Tensor:
        """The cells in which training never had a target, or never without an input that is missing."""
        never = (self.target_mean if self.training_mean is None else self.training_mean).isnan()
        return never if f is None else never | (self.missing(f).double() @ self.needs() > 0)


class Trained(Model):
    """Maps (samples, grid axes..., channels) to the same, on the training grid.

    A causal model, and one of a long record, take any number of times at the training step.
    """

    def __init__(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        super().__init__(header, tensors)
        self.given = self.recipe["given"]
        self.given_channels = list(self.recipe.get("given_channels") or range(self.outputs))

    def forward(self, f: Tensor) -> Tensor:
        f = self.accept("input", f, ["samples"], self.inputs)
        u = self.operate(self.encode(f)).double() * self.target_scale + self.target_mean
        u = u.masked_fill(self.unpredicted(f), torch.nan)
        time, channels = 1 + self.given["axis"], len(self.given_channels)
        for frame in range(self.given["frames"]):
            for n, channel in enumerate(self.given_channels):
                u.select(time, frame)[..., channel] = f.select(time, frame)[..., frame * channels + n]
        return u

    def operate(self, encoded: Tensor) -> Tensor:
        """A model that is not causal slides its window along a record. Each warms up on the end of the last."""
        if not self.timeline or self.causal:
            return self.operator(encoded)
        axis, warm_up = 1 + self.timeline["axis"], self.timeline.get("warm_up", 0)
        times, window, pieces, done = encoded.shape[axis], self.shape[axis - 1], [], 0
        if times < window:
            raise ValueError(f"the signal has {times} points, but the model needs its whole window of {window}")
        while done < times:
            first = min(max(done - warm_up, 0), times - window)
            whole = self.operator(encoded.narrow(axis, first, window))
            pieces.append(whole.narrow(axis, done - first, first + window - done))
            done = first + window
        return torch.cat(pieces, axis)


class Stepper(Model):
    """Steps a state in time. States and inputs are (trajectories, frames, grid axes..., channels)."""

    def __init__(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        super().__init__(header, tensors)
        # The frames that a step sees, and the time from one to the next.
        self.history, self.interval = (self.recipe["stepping"][key] for key in ("history", "interval"))
        arrays = self.recipe.get("input_arrays", [])
        in_time = ["layout_in_time" in array for array in arrays for _ in range(array["channels"])]
        self.forcings = [channel for channel, changes in enumerate(in_time) if changes]
        self.conserved = [channel in header.get("conserved", []) for channel in range(self.outputs)]

    def gain(self) -> Tensor:
        """It takes the operator's output to the change of a normalised state."""
        return self.state_change * inverse(self.target_scale.flatten()[: self.outputs])

    def forward(self, states: Tensor, inputs: Tensor | None = None) -> Tensor:
        """The next state, as (trajectories, grid axes..., channels)."""
        return self.rollout(states, 1, inputs)[:, 0]

    def rollout(self, states: Tensor, steps: int, inputs: Tensor | None = None) -> Tensor:
        """The states of that many steps after `history` frames. A cell that is missing in one stays missing.

        inputs has those frames and then each step's. Without a forcing, a single frame serves for all.
        """
        if steps < 1:
            raise ValueError(f"a rollout takes one step or more, not {steps}")
        states = self.accept("state", states, ["trajectories", self.history], self.outputs)
        driving = self.encode_frames(inputs, len(states), self.history + steps)
        last = None if inputs is None else torch.as_tensor(inputs).to(states)[:, : self.history][:, -1]
        absent = states.isnan().any(1) | self.unpredicted(last)
        known = torch.where(absent[:, None], self.target_mean, states)
        frames = list(((known - self.target_mean) * inverse(self.target_scale)).to(self.dtype).unbind(1))
        present, gain = (~absent).to(self.dtype), self.gain().to(self.dtype)
        flags, space = [1 - present] * self.gaps.get("in_state", False), tuple(range(1, absent.dim() - 1))
        conserved = gain.new_tensor(self.conserved) / present.sum(space, keepdim=True).clamp_min(1)
        for step in range(steps):
            around = driving[step : step + self.history + 1]
            others = [frame[..., self.forcings] for frame in around[:-2] + around[-1:]]
            change = self.operator(torch.cat(frames[step:] + around[-2:-1] + others + flags, -1)) * gain * present
            if any(self.conserved):
                change = change - change.sum(space, keepdim=True) * conserved * present
            frames.append(frames[-1] + change)
        new = torch.stack(frames[self.history :], 1).double() * self.target_scale + self.target_mean
        return new.masked_fill(absent[:, None], torch.nan)

    def encode_frames(self, inputs: Tensor | None, trajectories: int, frames: int) -> list[Tensor]:
        if inputs is None and self.inputs == 0:
            return []
        if inputs is None or self.inputs == 0:
            raise ValueError(f"the model's inputs are {self.recipe['input'] or []}: pass those after the states")
        constant = not self.forcings and tuple(inputs.shape[1:2]) != (frames,)
        inputs = self.accept("input", inputs, [trajectories, 1 if constant else frames], self.inputs)
        return list(self.encode(inputs).unbind(1)) * (frames if constant else 1)
