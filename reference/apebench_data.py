"""Writes one of APEBench's scenarios (Koehler et al., 2024) with its own package, as files that wlno reads.

    python reference/apebench_data.py SCENARIO FOLDER

train.npy and test.npy are (trajectory, time, channel, space...). The test trajectories are cut to
the 100 steps that are scored, and start.npy has their first frames alone.
"""

import os
import sys
from pathlib import Path

# The benchmark's data was made before JAX changed this default.
os.environ["JAX_THREEFRY_PARTITIONABLE"] = "0"

import apebench  # noqa: E402
import numpy as np  # noqa: E402

STEPS = 100


def main() -> None:
    equation, axes = sys.argv[1].removesuffix("d").split("-")
    folder, points = Path(sys.argv[2]), 160 if axes == "1" else 32
    scenario = apebench.scenarios.scenario_dict[f"diff_{equation}"](
        num_spatial_dims=int(axes), num_points=points, test_temporal_horizon=STEPS
    )
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "train.npy", scenario.get_train_data())
    test = np.asarray(scenario.get_test_data())
    np.save(folder / "test.npy", test)
    np.save(folder / "start.npy", test[:, :1])


if __name__ == "__main__":
    main()
