"""Exports a model to ONNX, with its normalisers and missing cells as in model.py."""

import copy
from pathlib import Path

import onnx
import torch

from .model import Model, Stepper, Trained, inverse
from .onnx_graph import Graph, Value, joined
from .onnx_operator import apply_operator


def missing(model: Model, f: Value) -> Value:
    gaps = f.is_nan()
    return gaps if model.input_seen is None else (gaps + model.input_seen.isnan()).apply("Min", 1)


def encode(model: Model, f: Value) -> Value:
    gaps = missing(model, f)
    normal = ((f - model.input_mean) * inverse(model.input_scale)).replaced(gaps, 0)
    return joined([normal, gaps.take(-1, model.gaps["flagged"])], -1) if model.gaps["flagged"] else normal


def unpredicted(model: Model, f: Value) -> Value:
    """Above 0 where there is nothing to predict."""
    return missing(model, f).apply("MatMul", model.needs()) + model.unpredicted(None)


def mapping(model: Trained, shape: list[int]) -> onnx.ModelProto:
    graph = Graph()
    f = graph.input("input", ["samples", *shape, model.inputs])
    u = apply_operator(model.operator, encode(model, f), shape) * model.target_scale + model.target_mean
    u = u.replaced(unpredicted(model, f), torch.nan)
    for frame in range(model.given["frames"]):
        sources, where = [0] * model.outputs, torch.zeros(*shape, model.outputs)
        for n, channel in enumerate(model.given_channels):
            sources[channel] = frame * len(model.given_channels) + n
            where.select(model.given["axis"], frame)[..., channel] = 1
        u = u.replaced(graph.constant(where, f.dtype), f.take(-1, sources))
    return graph.finish(u, "prediction", ["samples", *shape, model.outputs])


def step(model: Stepper) -> onnx.ModelProto:
    graph, shape, now = Graph(), model.shape, model.history - 1
    states = graph.input("states", ["trajectories", model.history, *shape, model.outputs])
    absent, around = states.is_nan().apply("ReduceMax", axes=[1], keepdims=0) + model.unpredicted(None), []
    if model.inputs:
        inputs = graph.input("inputs", ["trajectories", model.history + 1, *shape, model.inputs])
        absent, encoded = absent + unpredicted(model, inputs.take(1, now)), encode(model, inputs)
        others = [frame for frame in range(model.history + 1) if frame != now and model.forcings]
        around = [encoded.take(1, now)] + [encoded.take(1, frame).take(-1, model.forcings) for frame in others]
    absent = absent.apply("Min", 1)
    normal, present = (states - model.target_mean) * inverse(model.target_scale), absent * -1 + 1
    frames = [normal.take(1, frame).replaced(absent, 0) for frame in range(model.history)]
    seen = joined(frames + around + [absent] * model.gaps.get("in_state", False), -1)
    change, space = (
        apply_operator(model.operator, seen, shape) * model.gain() * present,
        range(1, 1 + len(shape)),
    )
    if any(model.conserved):
        change = change - change.sum(space) / present.sum(space).apply("Max", 1) * model.conserved
    state = ((frames[-1] + change) * model.target_scale + model.target_mean).replaced(absent, torch.nan)
    return graph.finish(state, "next_state", ["trajectories", *shape, model.outputs])


@torch.no_grad()
def export(model: Model, path: Path, times: int | None) -> None:
    model, shape = copy.deepcopy(model).to("cpu"), list(model.shape)
    if times is not None:
        if not (model.causal and model.timeline) or times < 2:
            raise ValueError("only a causal model takes another number of times, which must be 2 or more")
        shape[model.timeline["axis"]] = times
    assert isinstance(model, Trained | Stepper)
    exported = step(model) if isinstance(model, Stepper) else mapping(model, shape)
    onnx.checker.check_model(exported)
    onnx.save(exported, str(path))
