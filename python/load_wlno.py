"""The name under which wlno 0.1 had its loader. New code imports wlno."""

from wlno import Trained, load

__all__ = ["Trained", "load"]
