"""One grid file understood: its axes, dates and variables. No value of the grid is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seatrend.errors import Question, SeatrendError
from seatrend.io._axes import Axis, find_axis, read_axis
from seatrend.io._dates import Unusable, date_of_file, decode_times, period_in_name, refuse_climatology, within_bounds
from seatrend.io._lazy import Field, Packing
from seatrend.io._names import instruments_in
from seatrend.io._stores import Header, Stored, read_header, version_of
from seatrend.timeaxis import infer_step

# What a file written by seatrend says of its record, and keeps when it is read again.
_KEPT = ("credit", "synthetic", "changeovers", "selection", "station_lat", "station_lon", "title")
_LABELS = ("units", "long_name", "standard_name", "flag_meanings")


@dataclass(frozen=True)
class Layer:
    """A variable of a file, for one sensor. ``times`` is NaT at the steps that are not used."""

    field: Field
    times: np.ndarray
    attrs: dict[str, str]
    sensor: str = ""


@dataclass
class GridFile:
    path: Path
    times: np.ndarray
    period: str
    axes: dict[str, Axis]
    instruments: list[str]
    platform: str
    attrs: dict[str, Any]
    notes: list[str]
    layers: list[Layer] = field(default_factory=list)


class Scanner:
    """Reads headers with one set of options. Files on the same grid share one copy of its axes."""

    def __init__(self, where: Mapping[str, Any], missing: tuple[float, ...]):
        self.where, self.missing = {str(key).casefold(): value for key, value in where.items()}, missing
        self.answered: set[str] = set()
        self._axes: dict[tuple[str, bytes], Axis] = {}

    def scan(self, path: Path) -> GridFile:
        header = read_header(path)
        names = {role: name for role in ("time", "lat", "lon") if (name := find_axis(header, role))}
        if not {"lat", "lon"} <= set(names):
            # Half a position is none: a series may well be called x or y.
            names = {role: name for role, name in names.items() if role == "time"}
        dims = {header.variables[name].dims[0]: role for role, name in names.items() if header.variables[name].dims}
        gridded = "lat" in names and "lon" in names and bool({"lat", "lon"} & set(dims.values()))
        if gridded and header.variables[names["lat"]].dims == header.variables[names["lon"]].dims:
            raise Unusable(f"{path.name} holds scattered points, not a grid. Save them as a table, or grid them.")
        data = _data_variables(header, names, dims, gridded)
        on_time = any(dims.get(dim) == "time" for stored in data.values() for dim in stored.dims)
        if "time" in names and not on_time and math.prod(header.variables[names["time"]].shape) != 1:
            del names["time"]

        refuse_climatology(path, header.attrs, header.variables.get(names.get("time", "")))
        if "time" in names:
            axis = header.variables[names["time"]]
            times, notes = decode_times(path, axis)
            times, bounded = within_bounds(
                path, times, axis, header.variables.get(str(axis.attrs.get("bounds"))), notes
            )
            step = infer_step(np.unique(times[~np.isnat(times)])) if len(times) > 3 else None
            period = step.name if step else period_in_name(path) or bounded
        else:
            date, period, found_in = date_of_file(path, header.attrs)
            times, notes = np.array([date]), [f"With no time axis, each file was dated by its {found_in}."]

        axes = {role: self._axis(header, names[role], role) for role in ("lat", "lon") if gridded}
        if gridded and len(axes["lon"].values) < math.prod(header.variables[names["lon"]].shape):
            notes.append("Longitudes that repeat after 360° were read once.")
        attrs = _record_attrs(header, names, gridded)
        if "seatrend_version" in header.attrs:
            notes = [*str(header.attrs.get("notes", "")).splitlines(), *notes]
        platform = str(header.attrs.get("platform", ""))
        file = GridFile(path, times, period, axes, instruments_in(header.attrs), platform, attrs, notes)
        for name, stored in data.items():
            if len(times) > 1 and not any(dims.get(dim) == "time" for dim in stored.dims):
                continue
            self._add_layers(file, header, name, dims)
        return file

    def _axis(self, header: Header, name: str, role: str) -> Axis:
        key = role, np.asarray(header.variables[name].values).tobytes()
        if key not in self._axes:
            self._axes[key] = read_axis(header, name, role)
        return self._axes[key]

    def _add_layers(self, file: GridFile, header: Header, name: str, dims: Mapping[str, str]) -> None:
        stored = header.variables[name]
        attrs = {key: str(value) for key, value in stored.attrs.items() if key in _LABELS}
        chunks = {dims[dim]: size for dim, size in zip(stored.dims, stored.chunks or (), strict=False) if dim in dims}
        orders = {role: axis.order for role, axis in file.axes.items()}
        sensors = _labels(header, "sensor", stored) if "sensor" in stored.dims else [""]
        for place, sensor in enumerate(sensors):
            layout = tuple(
                dims.get(dim) or (place if dim == "sensor" else self._level(file, header, dim, stored))
                for dim in stored.dims
            )
            times = file.times
            if sensor and {"sensor_start", "sensor_end"} <= set(header.variables):
                start, end = (decode_times(file.path, header.variables[f"sensor_{e}"])[0] for e in ("start", "end"))
                times = np.where((times >= start[place]) & (times <= end[place]), times, np.datetime64("NaT"))
            packing = Packing.of(stored, self.missing)
            source = Field(file.path, version_of(file.path), name, layout, chunks, orders, packing)
            file.layers.append(Layer(source, times, attrs, sensor))

    def _level(self, file: GridFile, header: Header, dim: str, stored: Stored) -> int:
        """The index to take along an axis such as depth."""
        labels = _labels(header, dim, stored)
        if dim.casefold() not in self.where:
            if len(labels) == 1:
                file.notes.append(f"The {dim} axis has one level ({labels[0]}) and was dropped.")
                return 0
            problem = f"has {len(labels)} levels of {dim}"
        else:
            self.answered.add(dim.casefold())
            asked = str(self.where[dim.casefold()]).strip()
            if (place := _find_level(labels, asked)) is not None:
                file.notes.append(f"Only {dim} {labels[place]} was read.")
                return place
            problem = f"has no {dim} {asked}"
        shown = ", ".join(labels[:8]) + (", ..." if len(labels) > 8 else "")
        message = f"{file.path.name} {problem}. Pick one of {shown}, as in --where {dim}={labels[0]}."
        raise Question(message, "where", labels, dim)


def _find_level(labels: list[str], asked: str) -> int | None:
    folded = [label.casefold() for label in labels]
    if asked.casefold() in folded:
        return folded.index(asked.casefold())
    try:
        # 0.49 picks 0.494025, as far as it was typed.
        distance = np.abs(np.array(labels, float) - float(asked))
    except ValueError:
        return None
    close = np.flatnonzero(distance <= 0.5 * 10.0 ** -len(asked.partition(".")[2]))
    return int(distance.argmin()) if len(close) == 1 or distance.min() == 0 else None


def _labels(header: Header, dim: str, stored: Stored) -> list[str]:
    axis = header.variables.get(dim)
    values = np.arange(stored.shape[stored.dims.index(dim)]) if axis is None or axis.values is None else axis.values
    return [f"{value:g}" if values.dtype.kind == "f" else str(value) for value in values]


def _data_variables(
    header: Header, names: Mapping[str, str], dims: Mapping[str, str], gridded: bool
) -> dict[str, Stored]:
    needed = {dim for dim, role in dims.items() if (role != "time") == gridded}
    attrs = [stored.attrs for stored in header.variables.values()]
    labels = {name for said in attrs for key in ("bounds", "coordinates") for name in str(said.get(key, "")).split()}
    data = {
        name: stored
        for name, stored in header.variables.items()
        if name not in {*names.values(), *labels}
        and not name.endswith(("_bnds", "_bounds"))
        and stored.dtype.kind in "fiu"
        and needed
        and needed <= set(stored.dims)
        and len(set(stored.dims)) == len(stored.dims)
        and 0 not in stored.shape
        and (
            gridded
            or sum(size > 1 for dim, size in zip(stored.dims, stored.shape, strict=True) if dim not in needed) < 2
        )
    }
    if data:
        return data
    file = header.path.name
    if not header.variables or (any(len(stored.dims) > 1 for stored in header.variables.values()) and not gridded):
        raise Unusable(
            f"{file} has no latitude and longitude axes; it may be a swath, binned or curvilinear product. "
            "Use a mapped (level 3) product, or regrid it first."
        )
    found = ", ".join(list(header.variables)[:8])
    raise Unusable(f"{file} has no values on time, or on latitude and longitude; it holds {found}. Check the download.")


def _record_attrs(header: Header, names: Mapping[str, str], gridded: bool) -> dict[str, Any]:
    attrs = {key: header.attrs[key] for key in _KEPT if key in header.attrs}
    if credit := attrs.get("credit") or header.attrs.get("institution") or header.attrs.get("creator_name"):
        attrs["credit"] = " ".join(str(credit).split())
    if not gridded and "lat" in names and "lon" in names:
        try:
            attrs |= {f"station_{r}": float(np.asarray(header.variables[names[r]].values)) for r in ("lat", "lon")}
        except (TypeError, ValueError):
            raise SeatrendError(f"The position in {header.path.name} is not a number. Check the file.") from None
    return attrs
