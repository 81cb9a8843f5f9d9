"""SOAP as wlno has it, for the parity fixtures: the bases start as the identity and follow by iteration."""

import torch
from torch import Tensor

from wlno.paper import along


def channel_axes(name: str) -> list[int]:
    if name.endswith(".bias"):
        return [0]
    if name.endswith("wavelet.weight") or ".coarser." in name:
        return [1, 2]
    return [0, 1] if name.endswith((".weight", ".fourier")) else []


class Soap:
    def __init__(self, name: str, weight: Tensor, lr: float, weight_decay: float) -> None:
        self.weight, self.lr, self.weight_decay, self.steps = weight, lr, weight_decay, 0
        self.values = torch.view_as_real(weight.data) if weight.is_complex() else weight.data
        self.first, self.second = torch.zeros_like(self.values), torch.zeros_like(self.values)
        self.bases = {axis: torch.eye(weight.shape[axis]).double() for axis in channel_axes(name)}
        self.covariances = {axis: 0 * basis for axis, basis in self.bases.items()}

    def rotate(self, x: Tensor, back: bool = False) -> Tensor:
        for axis, basis in self.bases.items():
            x = along(basis if back else basis.T, x, axis)
        return x

    def step(self) -> None:
        assert self.weight.grad is not None
        grad = torch.view_as_real(self.weight.grad) if self.weight.is_complex() else self.weight.grad
        self.weight.grad, self.steps = None, self.steps + 1
        self.first.lerp_(grad, 0.05)
        self.second.lerp_(self.rotate(grad) ** 2, 0.01)
        direction = self.rotate(self.first) / ((self.second / (1 - 0.99**self.steps)).sqrt() + 1e-8)
        self.values *= 1 - self.lr * self.weight_decay
        self.values -= self.lr / (1 - 0.95**self.steps) * self.rotate(direction, back=True)
        for axis, covariance in self.covariances.items():
            rows = grad.movedim(axis, 0).reshape(len(covariance), -1)
            covariance.lerp_(rows @ rows.T, 0.01)
            if self.steps % 10 == 0:
                earlier = self.bases[axis]
                self.bases[axis] = torch.linalg.qr(covariance @ earlier + 1e-5 * covariance.trace() * earlier).Q
                self.second = along((self.bases[axis].T @ earlier) ** 2, self.second, axis)
