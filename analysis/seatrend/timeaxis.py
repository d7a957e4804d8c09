"""Time steps: which one a record has, and how to lay its values on a regular one."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatrend.errors import SeatrendError, require_choice
from seatrend.results import Labelled, check_input, with_notes

DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class Step:
    """A way to cut time into numbered periods; period 0 holds 1 January 1970."""

    name: str
    plural: str
    per_year: float
    days: int = 0
    months: int = 0

    def index(self, times: np.ndarray) -> np.ndarray:
        """The number of the period that holds each time."""
        if self.months:
            return (times.astype("M8[M]").astype(np.int64) + self._december) // self.months
        days = times.astype("M8[D]")
        if self.per_year % 1:
            return days.astype(np.int64) // self.days
        years, count = times.astype("M8[Y]"), int(self.per_year)
        return years.astype(np.int64) * count + np.minimum((days - years).astype(np.int64) // self.days, count - 1)

    def start(self, index: np.ndarray) -> np.ndarray:
        """The first instant of each numbered period."""
        if self.months:
            return (index * self.months - self._december).astype("M8[M]").astype("M8[ns]")
        if self.per_year % 1:
            return (index * self.days).astype("M8[D]").astype("M8[ns]")
        years, within = np.divmod(index, int(self.per_year))
        return (years.astype("M8[Y]") + (within * self.days).astype("m8[D]")).astype("M8[ns]")

    @property
    def _december(self) -> int:
        # Seasons are meteorological: winter starts in December.
        return int(self.months == 3)


STEPS = {
    step.name: step
    for step in (
        Step("daily", "days", DAYS_PER_YEAR, days=1),
        Step("7-day", "weeks", DAYS_PER_YEAR / 7, days=7),  # runs on through New Year
        Step("weekly", "weeks", 52, days=7),  # restarts each January; the last week is longer
        Step("8-day", "8-day periods", 46, days=8),  # restarts each January; the last period is shorter
        Step("monthly", "months", 12, months=1),
        Step("seasonal", "seasons", 4, months=3),
        Step("yearly", "years", 1, months=12),
    )
}
_AVERAGES: dict[str, Callable[..., np.ndarray]] = {"mean": np.nanmean, "median": np.nanmedian}


def infer_step(times: np.ndarray) -> Step | None:
    """The record's regular step, gaps allowed, or None for irregular samples."""
    times = np.sort(np.asarray(times, dtype="M8[ns]"))
    days = times.astype("M8[D]").astype(np.int64)
    apart = np.diff(days)
    if len(times) < 2 or (apart == 0).any():
        return None
    for step in reversed(STEPS.values()):
        index = step.index(times)
        skips = np.diff(index)
        if (skips == 0).any():
            continue
        offset = days - step.start(index).astype("M8[D]").astype(np.int64)
        if step.name == "daily":
            # Cloud can empty most days, but occasional samples are no daily record.
            regular = np.mean(skips == 1) >= 0.25
        elif step.months:
            # Any stamp day will do, but a coarse step must be the record's rhythm, not a box its samples happen to fit.
            steady = step.months == 1 or np.ptp(offset) <= 31
            regular = np.mean(skips == 1) >= 0.5 and steady
        else:
            # Only a year's odd last period may be stamped differently from the rest.
            inner = offset[(index + 1) % step.per_year != 0] if step.per_year % 1 == 0 else offset
            regular = (skips == 1).any() and inner.size > 0 and np.ptp(inner) == 0
        if regular:
            return step
    return None


def suggest_step(times: np.ndarray) -> Step:
    """The step on which to bin irregular samples: the finest that leaves most bins filled."""
    for name in ("daily", "weekly", "monthly", "seasonal"):
        index = np.unique(STEPS[name].index(times))
        if len(index) >= (0.75 if STEPS[name].days else 0.4) * (np.ptp(index) + 1):
            return STEPS[name]
    return STEPS["yearly"]


@dataclass(frozen=True)
class TimeGrid:
    """A complete regular axis, and the place on it of each of a record's times."""

    step: Step
    index: np.ndarray  # consecutive period numbers
    times: np.ndarray  # the record's own stamps where it has one a period, else the periods' starts
    position: np.ndarray  # for each of the record's times, its row
    average: str
    notes: tuple[str, ...]

    @property
    def years(self) -> np.ndarray:
        """Each row's time in years since 1970, evenly spaced: the month number over 12, say."""
        return self.index / self.step.per_year

    def fill(self, values: np.ndarray) -> np.ndarray:
        """Lay values, with the record's time as their last axis, on the grid: NaN in gaps, an average in full bins."""
        rows, first, counts = np.unique(self.position, return_index=True, return_counts=True)
        if len(rows) == len(self.position) == len(self.index):
            return values
        filled = np.full((*values.shape[:-1], len(self.index)), np.nan)
        for count in np.unique(counts):
            alike = counts == count
            bins = values[..., first[alike, None] + np.arange(count)]
            empty = np.isnan(bins).all(axis=-1)
            bins[empty] = 0.0
            filled[..., rows[alike]] = np.where(empty, np.nan, _AVERAGES[self.average](bins, axis=-1))
        return filled


def time_grid(times: np.ndarray, step: str | None = None, average: str = "mean") -> TimeGrid:
    """The regular axis under sorted ``times``: their own step, the named one, or a suitable one if irregular."""
    require_choice("average", average, _AVERAGES)
    times = np.asarray(times, dtype="M8[ns]")
    native = infer_step(times)
    if step is None:
        chosen = native or suggest_step(times)
    else:
        require_choice("step", step, STEPS)
        chosen = STEPS[step]
        if native and chosen.per_year > native.per_year:
            raise SeatrendError(f"The record is {native.name}; it cannot be laid on a finer, {step} step.")
    numbers = chosen.index(times)
    index = np.arange(numbers[0], numbers[-1] + 1)
    position = numbers - numbers[0]
    stamps, notes = chosen.start(index), []
    if chosen == native:
        stamps[position] = times
    elif len(times) > 1:
        kind = f"{native.name} values" if native else "irregular samples"
        notes.append(f"{len(times):,} {kind} were binned into {len(index):,} {chosen.plural} by their {average}.")
    return TimeGrid(chosen, index, stamps, position, average, tuple(notes))


def aggregate(data: xr.DataArray, step: str | None = None, *, average: str = "mean") -> xr.DataArray:
    """Data on a complete regular step, binned by ``average`` (mean or median), with NaN in absent periods."""
    from seatrend.pixelwise import map_pixels

    data = check_input(data)
    grid = time_grid(data["time"].values, step, average)
    binned = map_pixels(lambda block: {"value": grid.fill(block)}, data, dims={"value": ["time"]})["value"]
    binned = binned.assign_coords(time=grid.times).transpose(*data.dims).rename(data.name)
    return with_notes(binned.assign_attrs(data.attrs), grid.notes)


def parse_date(value: Any, *, end: bool = False) -> np.datetime64:
    """A date from ISO text or a date object. With ``end``, "2010" and "2010-06" mean their last instant."""
    try:
        if isinstance(value, str | int):
            text = str(value).strip()
            if not text[:4].isdigit():
                raise ValueError(text)
            with warnings.catch_warnings(action="ignore"):
                span = pd.Period(text)
            value = span.end_time if end else span.start_time
        stamp = pd.Timestamp(value).as_unit("ns")
        if pd.isna(stamp):
            raise ValueError(value)
    except (ValueError, TypeError, OverflowError):
        raise SeatrendError(f"{value!r} is not a date. Write it as 2010, 2010-06 or 2010-06-15.") from None
    return stamp.to_datetime64()


def period(data: Labelled, start: Any = None, end: Any = None) -> Labelled:
    """The part of a record from ``start`` to ``end``, both included."""
    times = data["time"].values
    keep = np.ones(len(times), bool)
    if start:
        keep &= times >= parse_date(start)
    if end:
        keep &= times <= parse_date(end, end=True)
    rows = np.flatnonzero(keep)
    if not rows.size:
        asked = f"from {start or 'its start'} to {end or 'its end'}"
        raise SeatrendError(f"The record runs {span_text(times)} and has nothing {asked}. Widen --start and --end.")
    contiguous = rows[-1] - rows[0] + 1 == rows.size
    return data.isel(time=slice(rows[0], rows[-1] + 1) if contiguous else rows)


def span_text(times: np.ndarray) -> str:
    """Such as "from 1998-01 to 2011-12"."""
    return f"from {times.min().astype('M8[M]')} to {times.max().astype('M8[M]')}"
