"""Cuts the Silverbox record (Wigren and Schoukens, 2013) as its benchmark does, and scores a model on its three tests.

    python reference/silverbox.py cut silverbox.mat FOLDER
    python reference/silverbox.py score silverbox.mat FOLDER bin/wlno RUN

`cut` writes train.npz, which holds the training and validation points, and test1.npz to test3.npz. `score`
prints the root mean square errors in mV, without each test's first 50 points. No output is given to the model.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.io import loadmat

STRETCHES = {"train": (40650, 105712), "test1": (105712, 127400), "test2": (100, 40575), "test3": (100, 32100)}
RATE = 610.35  # points a second


def main() -> None:
    record, folder = loadmat(sys.argv[2]), Path(sys.argv[3])
    folder.mkdir(parents=True, exist_ok=True)
    errors = {}
    for name, (start, end) in STRETCHES.items():
        force, response = (record[signal].ravel()[start:end] for signal in ("V1", "V2"))
        data, out = folder / f"{name}.npz", folder / f"{name}-prediction.npy"
        if sys.argv[1] == "cut":
            np.savez(data, V1=force, V2=response, t=np.arange(start, end) / RATE)
        elif name != "train":
            predict = [sys.argv[4], "predict", "-run", sys.argv[5], "-data", str(data), "-out", str(out), "-overwrite"]
            subprocess.run(predict, check=True, capture_output=True)
            errors[name] = round(1000 * float(np.sqrt(np.mean((np.load(out) - response)[50:] ** 2))), 3)
    if errors:
        print(json.dumps(errors))


if __name__ == "__main__":
    main()
