"""Trends, seasons, regimes and outliers in ocean-colour records.

Names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

from seatrend._version import __version__
from seatrend.errors import Question, SeatrendError

_HOMES = {
    "read": "io",
    "variable": "io",
    "describe": "io",
    "stations": "io",
    "write": "io.output",
    "fetch": "io.erddap",
    "prepare": "io.prepare",
    "select": "selection",
    "keep_sensors": "sensors",
    "period": "timeaxis",
    "aggregate": "timeaxis",
    "summarise": "summary",
    "running": "execution",
    "fit_trend": "trend",
    "align_sensors": "trend",
    "trend_uncertainty": "trend.planning",
    "mann_kendall": "kendall",
    "decompose": "stl",
    "tune_stl": "stl",
    "fit_dlm": "dlm",
    "fit_regimes": "regimes",
}
_SUBPACKAGES = ("io", "trend", "kendall", "stl", "dlm", "regimes")

__all__ = ["Question", "SeatrendError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"seatrend.{name}")
    if name in _HOMES:
        return getattr(import_module(f"seatrend.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'seatrend' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
