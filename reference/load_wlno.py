"""Where wlno 0.1 had its loader. It finds the package in this checkout, if that is not installed."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "python"))

from wlno import Trained, load  # noqa: E402

__all__ = ["Trained", "load"]
