"""Times one PyTorch training step and one prediction, and prints a line of JSON.

    PYTHONPATH=python python reference/bench.py WORKLOAD FORM [--threads N] [--steps N] [--compile] [--lean]

The process restarts itself with glibc told to keep freed memory. Without that, page faults
make PyTorch several times slower on a virtual machine, which would flatter any comparison.
--lean leaves glibc alone, which lowers the peak memory.
"""

import argparse
import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

KEEP_HEAP = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": "20000000000"}
if "--lean" not in sys.argv and not KEEP_HEAP.keys() <= os.environ.keys():
    os.execve(sys.executable, [sys.executable, *sys.argv], {**os.environ, **KEEP_HEAP})

import torch  # noqa: E402

from wlno import extensions, paper  # noqa: E402
from workloads import RECURRENT, ROLLOUT, WORKLOADS, Workload  # noqa: E402


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats + 2):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[2:])


def memory_mib(field: str) -> float:
    """A line of Linux's account of this process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field + ":")) / 1024


def sgemm_flops_per_second() -> float:
    matrix = torch.randn(2048, 2048)
    return 2 * 2048**3 / median_seconds(lambda: torch.mm(matrix, matrix), 9)


def neuraloperator_fno(sizes: Workload) -> torch.nn.Module:
    """As near to our FNO as the package allows. It counts modes of both signs, so 12 is 24 there.

    Its channel MLPs are off and its lift is as narrow as it can be, both of which save it time.
    """
    from neuralop.models import FNO

    return FNO(
        n_modes=(*(2 * count for count in sizes.fourier_modes[:-1]), 2 * sizes.fourier_modes[-1] - 2),
        in_channels=1,
        out_channels=1,
        hidden_channels=sizes.width,
        n_layers=sizes.layers,
        use_channel_mlp=False,
        lifting_channel_ratio=0,
        projection_channel_ratio=128 // sizes.width,
    )


def causal_operator(sizes: Workload) -> torch.nn.Module:
    (points,) = sizes.grid
    spec = {"kind": "lno", "width": sizes.width, "layers": sizes.layers, "hidden": 32, "poles": sizes.poles}
    spec |= {"laplace": "recurrent", "norm": "none", "product_gate": True, "residual": True, "causal": [True]}
    spec |= {"fourier_modes": None, "inputs": 1, "outputs": 1}
    return extensions.Operator(spec | {"grid": [{"points": points, "step": 1 / points}]}, torch.float32)


def time_rollout(compiled: bool, repeats: int) -> float:
    """A bare step of one trajectory, without the normalisers and the checks that wlno's time includes."""
    (points,), steps = ROLLOUT.grid, 100
    spec = {"kind": "fno", "width": ROLLOUT.width, "layers": ROLLOUT.layers, "hidden": 32, "poles": ROLLOUT.poles}
    spec |= {"product_gate": True, "residual": True, "periodic": [True], "fourier_modes": ROLLOUT.fourier_modes}
    spec |= {"inputs": 1, "outputs": 1, "grid": [{"points": points, "step": 1 / points}]}
    model = extensions.Operator(spec, torch.float32)
    position = paper.with_coordinates(torch.zeros(1, points, 0), [True])

    def step(state: torch.Tensor) -> torch.Tensor:
        v = model.lift(torch.cat([state, position], -1)).movedim(-1, 1)
        for block in model.blocks:
            v = block(v)
        return state + 0.01 * model.output(model.hidden(v.movedim(1, -1)).sin())

    advance = torch.compile(step) if compiled else step

    def roll_out() -> None:
        state = torch.randn(1, points, 1)
        for _ in range(steps):
            state = advance(state)

    with torch.inference_mode():
        return median_seconds(roll_out, repeats) / steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", choices=[*WORKLOADS, "recurrent", "rollout", "sgemm"])
    parser.add_argument("form", choices=[*paper.FORMS, "neuraloperator", "fft"])
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--steps", type=int, default=5)
    parser.add_argument("--compile", action="store_true")
    parser.add_argument("--lean", action="store_true")
    args = parser.parse_args()

    torch.set_num_threads(args.threads)
    at_start = memory_mib("RssAnon")
    if args.workload == "sgemm":
        print(json.dumps({"torch": torch.__version__, "flops_per_second": sgemm_flops_per_second()}))
        return
    if args.workload == "rollout":
        seconds = time_rollout(args.compile, 3 * args.steps)
        print(json.dumps({"torch": torch.__version__, "step_seconds": seconds, "predict_seconds": seconds}))
        return
    sizes = WORKLOADS.get(args.workload, RECURRENT)
    if args.form == "neuraloperator":
        model, axes = neuraloperator_fno(sizes), []
        f, u = torch.randn(2, sizes.batch, 1, *sizes.grid)
    else:
        modes = sizes.fourier_modes or None
        if args.form == "fft":
            model = causal_operator(sizes)
        else:
            model = paper.Operator(sizes.width, sizes.poles, sizes.layers, modes, form=args.form)
        axes = [torch.linspace(0, 1, n) for n in sizes.grid]
        f, u = torch.randn(2, sizes.batch, *sizes.grid, 1)
    optimiser = paper.Adam(model.parameters(), lr=2e-3)
    forward: Callable[..., torch.Tensor] = model
    if args.compile:
        # The basis has a rank that depends on the data, which the compiler cannot trace.
        paper.span = torch.compiler.disable(paper.span)
        forward = torch.compile(model)

    def step() -> None:
        paper.relative_l2(forward(f, *axes), u).mean().backward()
        optimiser.step()

    result = {"torch": torch.__version__, "step_seconds": median_seconds(step, args.steps)}
    result["peak_mib"] = peak = memory_mib("VmHWM")
    result["work_mib"] = peak - at_start - memory_mib("RssFile")
    if args.workload == "darcy":
        with torch.no_grad():
            result["predict_seconds"] = median_seconds(lambda: forward(f[:1], *axes), args.steps)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
