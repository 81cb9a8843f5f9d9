"""Builds an ONNX graph from arithmetic on its values. Complex numbers are pairs of real ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

# Runtimes since 2021 have these.
OPSET, IR_VERSION = 13, 7


def onnx_type(dtype: Any) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


class Graph:
    def __init__(self) -> None:
        self.inputs: list[onnx.ValueInfoProto] = []
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[tuple[Any, ...], onnx.TensorProto] = {}

    def input(self, name: str, shape: Sequence[int | str]) -> "Value":
        self.inputs.append(helper.make_tensor_value_info(name, onnx_type(np.float64), shape))
        return Value(self, name, np.float64)

    def constant(self, values: Any, dtype: Any) -> "Value":
        """Equal constants are stored once."""
        array = np.asarray(values.detach().cpu() if isinstance(values, torch.Tensor) else values).astype(dtype)
        key = (array.shape, array.dtype, array.tobytes())
        if key not in self.constants:
            self.constants[key] = numpy_helper.from_array(array, f"constant{len(self.constants)}")
        return Value(self, self.constants[key].name, dtype)

    def finish(self, result: "Value", name: str, shape: Sequence[int | str]) -> onnx.ModelProto:
        self.nodes.append(helper.make_node("Identity", [result.name], [name]))
        output = helper.make_tensor_value_info(name, onnx_type(result.dtype), shape)
        graph = helper.make_graph(self.nodes, "wlno", self.inputs, [output], list(self.constants.values()))
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(graph, producer_name="wlno", opset_imports=opsets, ir_version=IR_VERSION)


@dataclass
class Value:
    graph: Graph
    name: str
    dtype: Any

    def apply(self, operation: str, *others: Any, gives: Any = None, **attributes: Any) -> "Value":
        """An operand that is no Value becomes a constant of this one's type."""
        names = [(o if isinstance(o, Value) else self.graph.constant(o, self.dtype)).name for o in others]
        result = Value(self.graph, f"value{len(self.graph.nodes)}", gives or self.dtype)
        self.graph.nodes.append(helper.make_node(operation, [self.name, *names], [result.name], **attributes))
        return result

    def __add__(self, other: Any) -> "Value":
        return self.apply("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.apply("Sub", other)

    def __mul__(self, other: Any) -> "Value":
        return self.apply("Mul", other)

    def __truediv__(self, other: Any) -> "Value":
        return self.apply("Div", other)

    def integers(self, values: Any) -> "Value":
        return self.graph.constant(values, np.int64)

    def to(self, dtype: Any) -> "Value":
        return self if dtype == self.dtype else self.apply("Cast", gives=dtype, to=onnx_type(dtype))

    def einsum(self, equation: str, constant: Any) -> "Value":
        return self.apply("Einsum", constant, equation=equation)

    def mean(self, axes: Sequence[int]) -> "Value":
        return self.apply("ReduceMean", axes=list(axes))

    def sum(self, axes: Sequence[int]) -> "Value":
        return self.apply("ReduceSum", self.integers(axes))

    def take(self, axis: int, indices: Any) -> "Value":
        """A single index drops the axis."""
        return self.apply("Gather", self.integers(indices), axis=axis)

    def is_nan(self) -> "Value":
        """1 or 0, in this type."""
        return self.to(np.float32).apply("IsNaN", gives=np.bool_).to(self.dtype)

    def replaced(self, where: "Value", other: Any) -> "Value":
        """other, wherever `where` is above 0."""
        other = other if isinstance(other, Value) else self.graph.constant(other, self.dtype)
        return where.apply("Greater", 0, gives=np.bool_).apply("Where", other, self, gives=self.dtype)


def joined(values: Sequence[Value], axis: int) -> Value:
    return values[0].apply("Concat", *values[1:], axis=axis)


@dataclass
class Complex:
    re: Value
    im: Value | None = None

    def real_einsum(self, equation: str, constant: torch.Tensor) -> Value:
        """The real part of the product with a complex constant."""
        product = self.re.einsum(equation, constant.real)
        return product if self.im is None else product - self.im.einsum(equation, constant.imag)

    def einsum(self, equation: str, constant: torch.Tensor) -> "Complex":
        return Complex(self.real_einsum(equation, constant), self.real_einsum(equation, -1j * constant))
