"""Scores a rollout by APEBench's measure, without wlno, and prints JSON.

    python reference/apebench_score.py TEST.npy PREDICTION.npy

At each step, the relative L2 error is summed over channels and averaged over trajectories. The
score is the geometric mean of that over the steps.
"""

import json
import sys

import numpy as np


def main() -> None:
    truth, prediction = (np.load(path, mmap_mode="r") for path in sys.argv[1:3])
    errors = []
    for true, predicted in zip(truth, prediction, strict=True):
        steps, channels = len(true) - 1, true.shape[1]
        true = true[1:].reshape(steps, channels, -1).astype(np.float64)
        predicted = predicted.reshape(steps, -1, channels).swapaxes(1, 2)  # wlno has the channels last
        errors.append((np.linalg.norm(predicted - true, axis=2) / np.linalg.norm(true, axis=2)).sum(1))
    by_step = np.mean(errors, axis=0)
    print(json.dumps({"score": np.exp(np.log(by_step).mean()), "steps": by_step.round(7).tolist()}))


if __name__ == "__main__":
    main()
