"""Benchmarks wlno beside PyTorch, and prints the tables of docs/performance.md.

    python reference/compare.py bin/wlno [--rounds N] [--no-compile]

Every measurement is a new process that reports its median step. The programs take turns, and
each keeps its best round, since a shared machine only ever adds time. PyTorch's variants that
the first round shows to be far behind are not run again.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

PROBLEMS = ["diffusion", "reaction-diffusion", "burgers", "darcy", "navier-stokes"]
# These two are timed at larger sizes than their presets': those of WORKLOADS in bench.py.
ENLARGED = ["darcy", "navier-stokes"]
LARGER_SIZES = ["model.width=32", "model.poles=4,4", "model.fourier_modes=12,12", "train.batch_size=20"]
CORES = len(os.sched_getaffinity(0))
STEP, PREDICT, PEAK = "step_seconds", "predict_seconds", "peak_mib"


@dataclass
class Contender:
    name: str
    command: list[str]
    rounds: list[dict[str, float]] = field(default_factory=list)

    def run(self) -> None:
        done = subprocess.run(self.command, capture_output=True, text=True)
        if done.returncode == 0:
            self.rounds.append(json.loads(done.stdout.splitlines()[-1]))
        print(*self.command[1:], done.stdout.strip() or done.stderr[-300:], file=sys.stderr, flush=True)

    def best(self, measure: str) -> float:
        return min((r[measure] for r in self.rounds if measure in r), default=float("inf"))

    def ms(self, measure: str = STEP) -> str:
        return f"{1000 * self.best(measure):.1f}"


def ours(program: str, problem: str, *flags: str) -> Contender:
    sizes = [f"-set={size}" for size in LARGER_SIZES if problem in ENLARGED]
    command = [program, "bench", "-json", "-device", "cpu", "-problem", problem]
    return Contender("wlno", [*command, *sizes, *flags])


def peer(problem: str, form: str, *flags: str) -> Contender:
    script = str(Path(__file__).with_name("bench.py"))
    return Contender(" ".join([form, *flags]), [sys.executable, script, problem, form, "--steps=3", *flags])


def variants(problem: str, form: str, compiled: bool) -> list[Contender]:
    found = [peer(problem, form, f"--threads={n}") for n in sorted({CORES, max(CORES // 2, 1)})]
    return found + [peer(problem, form, "--compile")] * compiled


def best_of(contenders: list[Contender], measure: str) -> Contender:
    return min(contenders, key=lambda c: c.best(measure))


def race(rounds: int, always: list[Contender], *groups: list[Contender]) -> None:
    for n in range(rounds):
        for contender in always:
            contender.run()
        for group in groups:
            bar = 1.15 * best_of(group, STEP).best(STEP)
            for contender in group:
                if n == 0 or contender.best(STEP) <= bar:
                    contender.run()


def ratio(a: Contender, b: Contender, measure: str = STEP) -> str:
    return f"{a.best(measure) / b.best(measure):.2f}"


def sgemm_rate() -> float:
    import torch

    matrix, seconds = torch.randn(2048, 2048), []
    for _ in range(20):
        start = time.perf_counter()
        torch.mm(matrix, matrix)
        seconds.append(time.perf_counter() - start)
    return 2 * 2048**3 / min(seconds)


def darcy_flops() -> float:
    """The matrix products that a step cannot do without: no recomputation, transient or sine."""
    batch, n, width, layers, modes, hidden = 20, 85, 32, 4, 12, 128
    pointwise = 3 * 2 * n * n * width * width  # forward, and two gradients
    transform = 2 * width * 2 * modes * (n * n + n * 2 * modes)
    mixing = 3 * 8 * 2 * modes * modes * width * width
    return batch * (layers * (2 * pointwise + 4 * transform + mixing) + 3 * 2 * n * n * width * hidden)


def table(*rows: list[str]) -> None:
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def compare_workloads(program: str, rounds: int, compiled: bool) -> dict[str, Contender]:
    speed = [["Workload", "wlno, ms", "Fastest PyTorch, ms", "Its form", "Ratio", "Dense form, ms", "Ratio"]]
    memory = [["Workload", "wlno, MiB", "Leanest PyTorch, MiB", "Share"]]
    threads = [["Workload", "One thread, ms", "Two threads, ms", "Ratio", "Portable path, ms"]]
    others = [["Measure", "wlno, ms", "PyTorch, ms", "Its form", "Ratio"]]
    measured = {}
    for problem in PROBLEMS:
        measured[problem] = fused = ours(program, problem)
        one = ours(program, problem, "-threads", "1")
        two = ours(program, problem, "-threads", "2")
        portable = ours(program, problem, "-set", "kernels=portable", "-steps", "3")
        cheap = [*variants(problem, "compressed", compiled), peer(problem, "separable")]
        lean = peer(problem, "compressed", "--lean", "--steps=1")
        dense = [peer(problem, "dense")] if problem in PROBLEMS[:2] else []
        race(rounds, [fused], cheap, *[dense] * len(dense))
        race(2 * rounds, [one, two])  # a small ratio needs more rounds, and these are cheap
        race(1, [portable, lean])
        fastest, leanest = best_of(cheap + dense, STEP), best_of([*cheap, lean], PEAK)
        against_dense = [dense[0].ms(), ratio(dense[0], fused)] if dense else ["", ""]
        speed.append([problem, fused.ms(), fastest.ms(), fastest.name, ratio(fastest, fused), *against_dense])
        peaks = [f"{c.best(PEAK):.0f}" for c in (fused, leanest)]
        memory.append([problem, *peaks, ratio(fused, leanest, PEAK)])
        threads.append([problem, one.ms(), two.ms(), ratio(one, two), portable.ms()])
        if problem == "darcy":
            quickest = best_of(cheap, PREDICT)
            times = [fused.ms(PREDICT), quickest.ms(PREDICT), quickest.name, ratio(quickest, fused, PREDICT)]
            others.append(["One Darcy prediction", *times])
    fno, package = ours(program, "darcy", "-model", "fno"), variants("darcy", "neuraloperator", compiled)
    race(rounds, [fno], package)
    fastest = best_of(package, STEP)
    others.append(["FNO step, Darcy sizes", fno.ms(), fastest.ms(), fastest.name, ratio(fastest, fno)])
    for rows in (speed, others, memory, threads):
        table(*rows)
    return measured


def compare_sizes(program: str, rounds: int) -> None:
    rows = [["Workload", "Ten times the", "Time ratio", "Memory ratio"]]
    for problem, grid, batch in [("darcy", "269x269", 200), ("diffusion", "158x158", 500)]:
        base = ours(program, problem)
        larger = {
            f"points ({grid})": ours(program, problem, "-steps", "3", "-grid", grid),
            f"batch ({batch})": ours(program, problem, "-steps", "3", "-set", f"train.batch_size={batch}"),
        }
        race(rounds, [base, *larger.values()])
        rows += [[problem, name, ratio(c, base), ratio(c, base, PEAK)] for name, c in larger.items()]
    table(*rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-compile", action="store_true")
    args = parser.parse_args()
    measured = compare_workloads(args.program, args.rounds, not args.no_compile)
    compare_sizes(args.program, args.rounds)
    rate, most = darcy_flops() / measured["darcy"].best(STEP), sgemm_rate()
    print(f"Darcy runs at {rate / 1e9:.0f} GFLOP/s: {rate / most:.0%} of SGEMM's {most / 1e9:.0f} GFLOP/s.")


if __name__ == "__main__":
    main()
