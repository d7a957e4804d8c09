"""The cycle's length and the windows that suit it."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from seatrend.errors import SeatrendError, require_choice
from seatrend.results import check_input, name_of
from seatrend.timeaxis import TimeGrid, infer_step, span_text, suggest_step, time_grid

PERIODIC = "periodic"
MIN_S_WINDOW = 7
_STEPS = ("weekly", "8-day", "monthly", "seasonal")
# The cycle must be a whole number of steps, and daily values are mostly cloud: the paper takes monthly means.
_REBINNED = {"daily": "monthly", "7-day": "weekly", "yearly": "seasonal"}
_MAX_WINDOW = 10**6


class Choice(NamedTuple):
    """One STL model, in the order in which the kernel reads it."""

    s_window: int
    t_window: int
    s_degree: int
    t_degree: int
    periodic: bool

    def repeated(self, count: int) -> np.ndarray:
        """The kernel's table that gives this model to ``count`` series."""
        return np.full((count, len(self)), self, np.int64)


def min_t_window(s_window: int | str, period: int = 12) -> int:
    """The least trend window that leaves the seasonal cycle alone, and the default one.

    Equation 2 of Cristina et al. (2016): the first odd number at or above 1.5 period / (1 - 1.5 / s_window), in time
    steps. ``s_window`` is in years, or ``"periodic"``.
    """
    years = _MAX_WINDOW if s_window == PERIODIC else _window("s_window", s_window)
    return math.ceil(1.5 * period / (1 - 1.5 / years)) | 1


def seasonal_period(data: xr.DataArray, *, step: str | None = None) -> int:
    """The number of time steps a year on which ``decompose`` works for these data: 12, 46, 52 or 4."""
    return int(cycle_grid(check_input(data), step).step.per_year)


def cycle_grid(data: xr.DataArray, step: str | None) -> TimeGrid:
    """The regular axis, with a whole number of steps a year and at least two years, on which to decompose."""
    times = data["time"].values
    if step is None:
        native = infer_step(times)
        if native and native.name == "yearly":
            raise SeatrendError(f"{name_of(data)} has one value a year, and so no seasonal cycle. Use a finer record.")
        step = (native or suggest_step(times)).name
        step = _REBINNED.get(step, step)
    require_choice("step", step, _STEPS)
    grid = time_grid(times, step)
    if len(grid.index) < 2 * grid.step.per_year:
        raise SeatrendError(
            f"{name_of(data)} spans {len(grid.index)} {grid.step.plural} {span_text(times)}; STL needs two yearly "
            f"cycles, {2 * grid.step.per_year:g} {grid.step.plural}. Widen --start and --end."
        )
    return grid


def choose(grid: TimeGrid, s_window: int | str, t_window: int | None, s_degree: int, t_degree: int) -> Choice:
    """Check a user's windows and degrees, and fill in R's defaults."""
    require_choice("s_degree", s_degree, (0, 1))
    require_choice("t_degree", t_degree, (0, 1))
    periodic = s_window == PERIODIC
    years = 10 * len(grid.index) + 1 if periodic else _window("s_window", s_window)
    steps = min_t_window(years, int(grid.step.per_year)) if t_window is None else _window("t_window", t_window)
    return Choice(years, steps, 0 if periodic else int(s_degree), int(t_degree), periodic)


def window_notes(choice: Choice, period: int) -> list[str]:
    notes = []
    if choice.s_window < MIN_S_WINDOW:
        notes.append(f"A seasonal window under {MIN_S_WINDOW} lets noise into the seasonal component.")
    if choice.t_window | 1 < (least := min_t_window(choice.s_window, period)):
        notes.append(f"A trend window under {least} lets the trend compete with the seasonal component for the cycle.")
    return notes


def _window(name: str, value: object) -> int:
    if isinstance(value, np.ndarray | xr.DataArray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, int | float | np.integer | np.floating) and 3 <= value <= _MAX_WINDOW and value % 1 == 0:
        return int(value)
    other = f", or {PERIODIC!r}" if name == "s_window" else ""
    raise SeatrendError(f"{name} is {value!r}; it must be a whole number from 3 to {_MAX_WINDOW:,}{other}.")
