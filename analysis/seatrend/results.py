"""What every method shares: checks on its input, and the labels on its result."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from seatrend._version import __version__
from seatrend.errors import SeatrendError
from seatrend.grammar import agree, counted

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

RESULT_FORMAT = 1
# What a result, and so every export of it, keeps from the data.
INHERITED = ("source", "credit", "synthetic", "selection", "data_notes")
_YEARS = np.array(["1678", "2261"], "M8[Y]")  # beyond them, dates in nanoseconds wrap round in silence


def name_of(data: xr.DataArray) -> str:
    """What to call the data in a message."""
    if data.name is not None:
        return str(data.name)
    return "The series" if set(data.dims) <= {"time", "sensor"} else "The cube"


def check_input(data: object) -> xr.DataArray:
    """Return the data sorted by time, or say why a method cannot take them."""
    if isinstance(data, xr.Dataset):
        names = ", ".join(map(str, data.data_vars))
        raise SeatrendError(f"Got a Dataset with {names}; pick one variable, as in seatrend.variable(data, NAME).")
    if not isinstance(data, xr.DataArray):
        raise SeatrendError(f"Got {type(data).__name__}; a method takes an xarray DataArray with a time dimension.")
    if "time" not in data.dims or data["time"].dtype.kind != "M":
        raise SeatrendError(f"{name_of(data)} needs a time dimension that holds dates; seatrend.read gives it one.")
    if data.dtype.kind not in "fiub":
        raise SeatrendError(f"{name_of(data)} holds {data.dtype} values, not numbers.")
    if data.size == 0:
        raise SeatrendError(f"{name_of(data)} is empty. Widen the period or the selection.")
    if getattr(data["time"].dtype, "tz", None):
        data = data.assign_coords(time=data.indexes["time"].tz_convert(None))
    times = data["time"].values
    if np.isnat(times).any():
        raise SeatrendError(f"{name_of(data)} has values without a date. Drop them first.")
    first, last = (end.astype("M8[Y]") for end in (times.min(), times.max()))
    if first < _YEARS[0] or last > _YEARS[1]:
        raise SeatrendError(
            f"{name_of(data)} runs from {first} to {last}; dates must lie from {_YEARS[0]} to {_YEARS[1]}."
        )
    return data if data.indexes["time"].is_monotonic_increasing else data.sortby("time")


def usable(values: np.ndarray, *, log: bool = False) -> np.ndarray:
    """Values as a kernel wants them: logged on request, with NaN for what is infinite or has no log."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.log(values) if log else values
    return np.where(np.isfinite(values), values, np.nan)


def log_note(count: int) -> list[str]:
    """The note that ``count`` values were lost to the log; none if none were."""
    if not count:
        return []
    return [f"{counted(count, 'value')} at or below zero {agree(count, 'are')} treated as missing under the log."]


def limit_note(data: xr.DataArray, consequence: str = "") -> list[str]:
    """The note that values are marked as below a quantification limit; none if none are."""
    count = int(data["below_limit"].values.sum()) if "below_limit" in data.coords else 0
    if not count:
        return []
    values = f"{counted(count, 'value')} below a quantification limit"
    return [f"{values} {agree(count, 'are')} taken at that limit{consequence}."]


def units_of(data: xr.DataArray, *, log: bool = False, per_year: bool = False) -> str:
    """The units of a quantity in the fitted scale."""
    units = str(data.attrs.get("units", ""))
    if log:
        units = f"ln({units or data.name or 'value'})"
    return f"{units} year-1".strip() if per_year else units


def notes_of(labelled: xr.DataArray | xr.Dataset) -> list[str]:
    """All that was assumed, dropped or averaged on the way to these data, a sentence each."""
    return str(labelled.attrs.get("notes", "")).splitlines()


def with_notes(labelled: Labelled, notes: Iterable[str]) -> Labelled:
    lines = dict.fromkeys([*notes_of(labelled), *(" ".join(note.splitlines()) for note in notes)])
    return labelled.assign_attrs(notes="\n".join(lines)) if lines else labelled


def flag_attrs(meanings: Iterable[str]) -> dict[str, Any]:
    """CF attributes for a variable of codes 0, 1, 2, ..., such as ``reason``."""
    words = list(meanings)
    return {"flag_values": np.arange(len(words), dtype=np.int8), "flag_meanings": " ".join(words)}


def finish(
    result: xr.Dataset, data: xr.DataArray, *, method: str, settings: Mapping[str, Any], notes: Iterable[str] = ()
) -> xr.Dataset:
    """Stamp a result with its method, settings, source and version, in attributes that NetCDF can store.

    ``notes`` are the method's own. What was done to the data before it, in reading and selecting, is ``data_notes``.
    """
    stamped = result.assign_attrs(
        {key: data.attrs[key] for key in INHERITED if key in data.attrs},
        Conventions="CF-1.11",
        method=method,
        variable=str(data.name or ""),
        settings=json.dumps(dict(settings), default=_plain),
        seatrend_version=__version__,
        seatrend_format=RESULT_FORMAT,
    )
    stamped = with_notes(stamped, notes)
    earlier = dict.fromkeys([*str(data.attrs.get("data_notes", "")).splitlines(), *notes_of(data)])
    if lines := [line for line in earlier if line not in notes_of(stamped)]:
        stamped.attrs["data_notes"] = "\n".join(lines)
    return stamped


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["settings"]))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        array: np.ndarray = np.asarray(value)
        return (np.datetime_as_string(array, unit="auto") if array.dtype.kind == "M" else array).tolist()
    return str(value)
