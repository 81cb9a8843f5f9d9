"""Trains neuraloperator's FNO on its own small Darcy set, for the comparison in docs/data.md.

    PYTHONPATH=python python reference/neuraloperator_darcy.py l2|h1 EPOCHS TRAIN.pt TEST.pt...

As in wlno, the last tenth of the training file picks the epoch. The errors are relative L2.
"""

import copy
import sys

import torch
from neuralop import H1Loss, LpLoss
from neuralop.models import FNO
from torch import Tensor

from wlno.paper import relative_l2


def read(path: str) -> tuple[Tensor, Tensor]:
    arrays = torch.load(path)
    return arrays["x"][:, None].float(), arrays["y"][:, None].float()


def main() -> None:
    torch.manual_seed(0)
    loss = {"l2": LpLoss(d=2, p=2), "h1": H1Loss(d=2)}[sys.argv[1]]
    epochs, (x, y) = int(sys.argv[2]), read(sys.argv[3])
    split = len(x) * 9 // 10
    mean, scale = y[:split].mean(), y[:split].std()
    model = FNO(n_modes=(16, 16), in_channels=1, out_channels=1, hidden_channels=32)
    optimiser = torch.optim.AdamW(model.parameters(), lr=8e-3, weight_decay=1e-4)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, epochs)

    @torch.no_grad()
    def error(inputs: Tensor, targets: Tensor) -> float:
        return float(relative_l2(model(inputs) * scale + mean, targets).mean())

    best, weights = float("inf"), [p.detach() for p in model.parameters()]
    for _ in range(epochs):
        for batch in torch.randperm(split).split(32):
            optimiser.zero_grad()
            loss(model(x[batch]) * scale + mean, y[batch]).backward()
            optimiser.step()
        schedule.step()
        if (validation := error(x[split:], y[split:])) < best:
            best, weights = validation, copy.deepcopy([p.detach() for p in model.parameters()])
    for parameter, value in zip(model.parameters(), weights, strict=True):
        parameter.data = value
    print(f"validation {best:.4f}", *(f"{path} {error(*read(path)):.4f}" for path in sys.argv[4:]))


if __name__ == "__main__":
    main()
