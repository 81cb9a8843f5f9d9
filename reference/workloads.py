"""The sizes at which wlno and PyTorch are timed. Both programs take them from here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    problem: str
    batch: int
    grid: tuple[int, ...]
    width: int
    layers: int = 1
    poles: tuple[int, ...] = (4, 4)
    fourier_modes: tuple[int, ...] = ()
    preset: str = "paper"

    def wlno_flags(self) -> list[str]:
        settings = {
            "train.batch_size": self.batch,
            "model.width": self.width,
            "model.layers": self.layers,
            "model.poles": ",".join(map(str, self.poles)),
            "model.fourier_modes": ",".join(map(str, self.fourier_modes)),
        }
        flags = [
            f"-problem={self.problem}",
            f"-preset={self.preset}",
            "-grid=" + "x".join(map(str, self.grid)),
        ]
        return flags + [f"-set={key}={value}" for key, value in settings.items()]


PRESETS = {
    "diffusion": Workload("diffusion", 50, (50, 50), 16),
    "reaction-diffusion": Workload("reaction-diffusion", 50, (40, 20), 48),
    "burgers": Workload("burgers", 10, (64, 50), 16, 4, (4, 4), (4, 4)),
    "darcy": Workload("darcy", 5, (85, 85), 16, 4, (2, 2), (12, 12)),
    "navier-stokes": Workload("navier-stokes", 5, (64, 64), 16, 4, (2, 2), (8, 8)),
}
WORKLOADS = PRESETS | {
    # The width and batch that are usual for an FNO.
    "large-darcy": Workload("darcy", 20, (85, 85), 32, 4, (4, 4), (12, 12)),
    # The default model for a user's arrays in one and three axes.
    "signal": Workload("", 20, (1024,), 32, 4, (4,), (32,)),
    "volume": Workload("", 4, (32, 32, 32), 32, 4, (4, 4, 4), (6, 6, 6)),
}
# The causal model of `-preset best`, which PyTorch runs by FFT.
RECURRENT = Workload("duffing-damped", 4, (2048,), 16, 4, (2,), preset="best")
# The model that steps in one axis, on APEBench's grid.
ROLLOUT = Workload("kuramoto-sivashinsky", 10, (160,), 16, 4, (4,), (48,), preset="best")
