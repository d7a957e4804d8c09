"""Files in and out."""

from typing import Any

from seatrend.io._describing import describe
from seatrend.io._reading import read, variable
from seatrend.io._sources import files_of, is_grid

__all__ = ["describe", "files_of", "is_grid", "read", "stations", "variable"]


def __getattr__(name: str) -> Any:
    # The table readers load on first use: a record of grids never needs them.
    if name == "stations":
        from seatrend.io.tables import stations

        return stations
    raise AttributeError(f"module 'seatrend.io' has no attribute {name!r}")
