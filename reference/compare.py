"""Benchmarks wlno beside PyTorch, and prints the tables of docs/performance.md.

    PYTHONPATH=python python reference/compare.py bin/wlno [--rounds N] [--workloads NAME...] [--tables NAME...]
    python reference/compare.py --replay results/bench/timings.jsonl [--page docs/performance.md]

Every measurement is a new process that reports its median step. The programs take turns, and
each keeps its best round, since a shared machine only ever adds time. PyTorch's variants that
the first round shows to be far behind are not run again.
"""

import argparse
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from timings import Contender, Playback, Recorder
from workloads import PRESETS, RECURRENT, ROLLOUT, WORKLOADS, Workload

TENFOLD_SIDES = {"diffusion": 158, "darcy": 269}  # of grids with ten times the points
LONG_MODELS = {
    "FNO": ["-model=fno"],
    "WLNO": [],
    "WLNO of width 16, with the steady state from the poles": ["-set=model.fourier_modes=", "-set=model.width=16"],
    "db4 wavelets, six levels": [
        "-set=model.laplace=none",
        "-set=model.wavelet.family=db4",
        "-set=model.wavelet.levels=6",
    ],
    "Recurrent poles": ["-model=lno", "-set=model.laplace=recurrent", "-set=model.fourier_modes="],
}
COMPILED = {"diffusion", "darcy", "rollout"}  # torch.compile takes minutes for each
STEP, PREDICT, PEAK, WORK = "step_seconds", "predict_seconds", "peak_mib", "work_mib"
HEADERS = {
    "speed": "Workload | wlno, ms | Fastest PyTorch, ms | Its form | Ratio | Dense form, ms | Ratio",
    "others": "Measure | wlno, ms | PyTorch, ms | Its form | Ratio",
    "memory": "Workload | wlno, MiB | PyTorch, MiB | wlno without libraries, MiB | PyTorch without, MiB",
    "threads": "Workload | One thread, ms | Two threads, ms | Ratio | Portable path, ms",
    "sizes": "Workload | Ten times the | Time ratio | Memory ratio, without libraries",
    "lengths": "Model | 1,000 points, ms | 10,000 | 100,000 | Time ratios | Memory ratios, without libraries",
    "sharing": "Alone and always spinning, ms | Alone, ms | Beside another run, ms | Ratio to alone",
    "solvers": "Problem | WLNO, ms | Solver, ms | Ratio",
    "rate": "Workload | GFLOP/s | PyTorch's SGEMM, GFLOP/s | Share",
}


def ms(contender: Contender, measure: str = STEP) -> str:
    value = 1000 * contender.best(measure)
    return f"{value:.1f}" if value >= 2 else f"{value:.3f}"


def ratio(a: Contender, b: Contender, measure: str = STEP) -> str:
    value = a.best(measure) / b.best(measure)
    return f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def best_of(contenders: list[Contender], measure: str) -> Contender:
    return min(contenders, key=lambda c: c.best(measure))


def race(rounds: int, always: list[Contender], variants: list[Contender] | None = None) -> None:
    for n in range(rounds):
        for contender in always:
            contender.run()
        bar = 1.15 * min((c.best(STEP) for c in variants or []), default=0)
        for contender in variants or []:
            if n == 0 or contender.best(STEP) <= bar:
                contender.run()


def step_flops(sizes: Workload) -> float:
    """The matrix products of a step as the model is written: no recomputation, transient or sine."""
    n, modes, width, hidden = sizes.grid[0], sizes.fourier_modes[0], sizes.width, 128  # a square grid
    pointwise = 3 * 2 * n * n * width * width  # forward, and two gradients
    transform = 2 * width * 2 * modes * (n * n + n * 2 * modes)
    mixing = 3 * 8 * 2 * modes * modes * width * width
    head = 3 * 2 * n * n * width * hidden
    return sizes.batch * (sizes.layers * (2 * pointwise + 4 * transform + mixing) + head)


@dataclass
class Comparison:
    source: Recorder | Playback
    rounds: int
    compiled: bool
    names: list[str]
    rows: dict[str, list[list[str]]] = field(default_factory=lambda: {name: [] for name in HEADERS})

    def ours(self, sizes: Workload, *flags: str) -> Contender:
        return Contender(self.source, "wlno", ["wlno", "bench", "-json", "-device=cpu", *sizes.wlno_flags(), *flags])

    def peer(self, workload: str, form: str, *flags: str) -> Contender:
        return Contender(self.source, form, ["bench.py", workload, form, "--steps=3", *flags])

    def variants(self, workload: str, form: str) -> list[Contender]:
        found = [self.peer(workload, form)]
        if self.source.cores > 1:
            found.append(self.peer(workload, form, f"--threads={self.source.cores // 2}"))
            found[-1].name += ", half the threads"
        if self.compiled and workload in COMPILED:
            found.append(self.peer(workload, form, "--compile"))
            found[-1].name += ", compiled"
        return found

    def add_other(self, title: str, ours: Contender, peers: list[Contender], measure: str = STEP) -> None:
        fastest = best_of(peers, measure)
        row = [title, ms(ours, measure), ms(fastest, measure), fastest.name, ratio(fastest, ours, measure)]
        self.rows["others"].append(row)

    def workloads(self) -> None:
        for name in self.names:
            self.workload(name, WORKLOADS[name])

    def workload(self, name: str, sizes: Workload) -> None:
        fused, title = self.ours(sizes), f"`{name}`"
        cheap = [*self.variants(name, "compressed"), self.peer(name, "separable")]
        dense = [self.peer(name, "dense")] if sizes.layers == 1 else []
        race(self.rounds, [fused, *dense], cheap)
        fastest = best_of(cheap + dense, STEP)
        against_dense = [ms(dense[0]), ratio(dense[0], fused)] if dense else ["", ""]
        self.rows["speed"].append([title, ms(fused), ms(fastest), fastest.name, ratio(fastest, fused), *against_dense])

        lean = self.peer(name, "compressed", "--lean", "--steps=1")
        lean.run()
        peaks = [c.best(measure) for measure in (PEAK, WORK) for c in (fused, best_of([*cheap, lean], measure))]
        self.rows["memory"].append([title, *(f"{peak:.0f}" for peak in peaks)])

        if name in PRESETS:
            one, two = self.ours(sizes, "-threads=1"), self.ours(sizes, "-threads=2")
            portable = self.ours(sizes, "-set=kernels=portable", "-steps=3")
            race(2 * self.rounds, [one, two])  # a small ratio needs more rounds, and these are cheap
            portable.run()
            self.rows["threads"].append([title, ms(one), ms(two), ratio(one, two), ms(portable)])
        if name == "darcy":
            self.add_other(f"One prediction, {title}", fused, cheap, PREDICT)
        if sizes.problem in ("darcy", ""):
            fno, package = self.ours(sizes, "-model=fno"), self.variants(name, "neuraloperator")
            race(self.rounds, [fno], package)
            self.add_other(f"FNO's step, {title}", fno, package)
        if sizes.problem == "darcy":
            rate = step_flops(sizes) / fused.best(STEP) / 1e9
            most = self.source.measure(["bench.py", "sgemm", "dense"])["flops_per_second"] / 1e9
            self.rows["rate"].append([title, f"{rate:.0f}", f"{most:.0f}", f"{rate / most:.0%}"])

    def recurrent(self) -> None:
        """PyTorch takes Adam's steps, which are cheaper than SOAP's."""
        fused, peers = self.ours(RECURRENT), self.variants("recurrent", "fft")
        race(self.rounds, [fused], peers)
        self.add_other("The causal model's step", fused, peers)

    def rollout(self) -> None:
        fused = self.ours(ROLLOUT, "-threads=1", "-set=train.conserve=", "-steps=30")
        peers = self.variants("rollout", "fft")
        race(self.rounds, [fused], peers)
        self.add_other("One step of a rollout", fused, peers, PREDICT)

    def sizes(self) -> None:
        for name in sorted(TENFOLD_SIDES.keys() & self.names):
            sizes, side = WORKLOADS[name], TENFOLD_SIDES[name]
            base, batch = self.ours(sizes), 10 * sizes.batch
            larger = {
                f"points ({side}×{side})": self.ours(replace(sizes, grid=(side, side)), "-steps=3"),
                f"batch ({batch})": self.ours(replace(sizes, batch=batch), "-steps=3"),
            }
            race(min(self.rounds, 2), [base, *larger.values()])
            self.rows["sizes"] += [[f"`{name}`", by, ratio(c, base), ratio(c, base, WORK)] for by, c in larger.items()]

    def lengths(self) -> None:
        for name, flags in LONG_MODELS.items():
            sizes = [replace(WORKLOADS["signal"], batch=4, grid=(points,)) for points in (1000, 10_000, 100_000)]
            timed = [self.ours(each, "-steps=3", *flags) for each in sizes]
            race(min(self.rounds, 2), timed)
            ratios = [", ".join(ratio(b, a, measure) for a, b in pairwise(timed)) for measure in (STEP, WORK)]
            self.rows["lengths"].append([name, *map(ms, timed), *ratios])

    def sharing(self) -> None:
        """GOMP_SPINCOUNT has OpenMP's own default here, and so only turns off wlno's watch on the cores."""
        alone, *pair = (self.ours(WORKLOADS["navier-stokes"], "-steps=100") for _ in range(3))
        spinning = Contender(self.source, "", ["env", "GOMP_SPINCOUNT=300000", *alone.command])
        race(self.rounds, [spinning, alone])
        slower = []
        with ThreadPoolExecutor() as pool:
            for _ in range(self.rounds):
                list(pool.map(Contender.run, pair))
                slower.append(max((c.rounds[-1] for c in pair), key=lambda measures: measures[STEP]))
        shared = replace(alone, rounds=slower)
        self.rows["sharing"].append([ms(spinning), ms(alone), ms(shared), ratio(shared, alone)])

    def solvers(self) -> None:
        for name in ("burgers", "darcy", "navier-stokes"):
            model = self.ours(WORKLOADS[name], "-threads=1")
            solver = Contender(self.source, "", ["go", "test", "-run=^$", f"-bench=Solvers/{name}", "./datasets/pde"])
            race(min(self.rounds, 2), [model, solver])
            gain = f"{solver.best('seconds') / model.best(PREDICT):.0f}"
            self.rows["solvers"].append([f"`{name}`", ms(model, PREDICT), ms(solver, "seconds"), gain])

    def table(self, name: str) -> str:
        header = HEADERS[name].split(" | ")
        return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *self.rows[name]])


def main() -> None:
    parts = ["workloads", "recurrent", "rollout", "sizes", "lengths", "sharing", "solvers"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", nargs="?", default="bin/wlno")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-compile", action="store_true")
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--tables", nargs="+", choices=parts, default=parts)
    parser.add_argument("--record", type=Path, default=Path("runs/timings.jsonl"), help="for the raw timings")
    parser.add_argument("--replay", type=Path, help="time nothing, and take these raw timings")
    parser.add_argument("--page", type=Path, help="put the tables between this page's markers")
    args = parser.parse_args()

    options = {name: getattr(args, name) for name in ("rounds", "no_compile", "workloads", "tables")}
    source = Playback(args.replay) if args.replay else Recorder(args.record, args.program, options)
    if isinstance(source, Playback):
        options = source.options
    comparison = Comparison(source, options["rounds"], not options["no_compile"], options["workloads"])
    for part in options["tables"]:
        getattr(comparison, part)()

    tables = {name: comparison.table(name) for name in HEADERS if comparison.rows[name]}
    if not args.page:
        print(*tables.values(), sep="\n")
        return
    between = re.compile(r"(<!-- (\w+): make bench -->\n).*?(<!-- end of table -->)", re.DOTALL)
    args.page.write_text(between.sub(lambda m: m[1] + tables[m[2]] + m[3], args.page.read_text()))


if __name__ == "__main__":
    main()
