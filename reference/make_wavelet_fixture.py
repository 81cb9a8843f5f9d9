"""Writes PyWavelets' filters and coefficients for the Go tests.

PYTHONPATH=python python reference/make_wavelet_fixture.py internal/filterbank/testdata/pywavelets.json
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pywt

from wlno.extensions import MODES


def main() -> None:
    filters = [pywt.Wavelet(f"db{moments}").filter_bank[2:] for moments in range(1, 11)]
    cases = []
    for moments, boundary, points in itertools.product((1, 2, 3, 10), MODES, (3, 8, 11)):
        signal = np.random.default_rng(points).integers(-9, 10, points)
        bands = np.concatenate(pywt.dwt(signal.astype(float), f"db{moments}", MODES[boundary]))
        case = {"moments": moments, "boundary": boundary, "signal": signal.tolist()}
        cases.append(case | {"bands": bands.round(13).tolist()})
    Path(sys.argv[1]).write_text(json.dumps({"filters": filters, "cases": cases}) + "\n")


if __name__ == "__main__":
    main()
