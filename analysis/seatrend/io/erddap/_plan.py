"""What to download: a dataset's own axes, cut to a box and period, and then into requests."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from seatrend.errors import Question, SeatrendError, require_between
from seatrend.grammar import counted
from seatrend.io.erddap._client import Client, Garbled, base_of
from seatrend.timeaxis import parse_date, span_text

PIECE_BYTES = 32_000_000
PIECE_TIMES = 24  # the server opens a file for each time, and proxies give up on a slow answer
_METADATA_BYTES = 50_000_000
_WIDTHS = {"byte": 1, "ubyte": 1, "short": 2, "ushort": 2, "int": 4, "uint": 4, "float": 4}
_EDGE = 1e-4  # degrees: the precision of single-precision axes
_NAME = r"[A-Za-z0-9_][\w.\-]*"


@dataclass(frozen=True)
class Preset:
    title: str
    server: str
    dataset: str
    variable: str


_COASTWATCH = "https://coastwatch.pfeg.noaa.gov/erddap"
_OCEANWATCH = "https://oceanwatch.pifsc.noaa.gov/erddap"
PRESETS = {
    "seawifs": Preset("SeaWiFS", _COASTWATCH, "erdSW2018chlamday", "chlorophyll"),
    "modis-aqua": Preset("MODIS-Aqua", _COASTWATCH, "erdMH1chlamday_R2022SQ", "chlor_a"),
    "viirs": Preset("VIIRS-SNPP", _COASTWATCH, "nesdisVHNSQchlaMonthly", "chlor_a"),
    "oc-cci": Preset("OC-CCI v6", _OCEANWATCH, "esa-cci-chla-monthly-v6-0", "chlor_a"),
}
_ALIASES = {"modis": "modis-aqua", "aqua": "modis-aqua", "viirs-snpp": "viirs", "occci": "oc-cci", "cci": "oc-cci"}

Piece = tuple[range, ...]  # for each axis, places among its chosen values


@dataclass(frozen=True, eq=False)
class Axis:
    """The chosen values of a dimension, in the order in which they are written."""

    name: str
    labels: np.ndarray  # as the server spells them
    source: np.ndarray  # as its NetCDF files hold them
    values: np.ndarray  # as they are written: longitudes run on across the dataset's seam
    indices: np.ndarray  # in the dataset

    def take(self, chosen: np.ndarray, values: np.ndarray | None = None) -> "Axis":
        values = self.values if values is None else values
        return Axis(self.name, self.labels[chosen], self.source[chosen], values[chosen], self.indices[chosen])

    def runs(self, stride: int, longest: int) -> Iterator[range]:
        """Stretches that one bracket can ask for."""
        cuts = [0, *(np.flatnonzero(np.diff(self.indices) != stride) + 1), len(self.indices)]
        for first, stop in itertools.pairwise(cuts):
            yield from (range(start, min(start + longest, stop)) for start in range(first, stop, longest))


@dataclass(frozen=True, eq=False)
class Plan:
    """A download that has been sized but not started."""

    client: Client
    dataset: str
    variable: str
    axes: tuple[Axis, ...]
    width: int  # bytes a value
    stride: int
    attrs: Mapping[str, str]

    @property
    def sizes(self) -> dict[str, int]:
        return {axis.name: len(axis.values) for axis in self.axes}

    @property
    def nbytes(self) -> int:
        """The size before compression."""
        return self.width * math.prod(self.sizes.values())

    def pieces(self) -> list[Piece]:
        row = self.width * self.sizes["longitude"]
        rows = max(1, min(self.sizes["latitude"], PIECE_BYTES // row))
        longest = {"time": max(1, min(PIECE_TIMES, PIECE_BYTES // (row * rows))), "latitude": rows}
        runs = (axis.runs(self._stride(axis), longest.get(axis.name, len(axis.values))) for axis in self.axes)
        return list(itertools.product(*runs))

    def _stride(self, axis: Axis) -> int:
        return self.stride if axis.name in ("latitude", "longitude") else 1

    def request(self, piece: Piece) -> str:
        """Brackets name values, not indices, which shift when a server drops or adds a time."""
        brackets = (
            f"[({axis.labels[run[0]]}):{self._stride(axis)}:({axis.labels[run[-1]]})]"
            for axis, run in zip(self.axes, piece, strict=True)
        )
        return f"griddap/{self.dataset}.nc?{quote(self.variable + ''.join(brackets), safe='():')}"

    def __str__(self) -> str:
        times = next(axis for axis in self.axes if axis.name == "time").source.astype(np.int64).astype("M8[s]")
        return (
            f"{self.variable} of {self.dataset} on {self.client.host}: {counted(len(times), 'time')} "
            f"{span_text(times)} on {self.sizes['latitude']:,} x {self.sizes['longitude']:,} cells, "
            f"{size_text(self.nbytes)} before compression, in {counted(len(self.pieces()), 'request')}."
        )


def size_text(size: float) -> str:
    scale, unit = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e6 else (1e3, "kB")
    return f"{size / scale:,.1f} {unit}"


def plan_fetch(
    name: str,
    *,
    box: Sequence[float] | None = None,
    start: Any = None,
    end: Any = None,
    server: str | None = None,
    var: str | None = None,
    where: Mapping[str, Any] | None = None,
    stride: int = 1,
    retries: int = 4,
    say: Callable[[str], None] | None = None,
) -> Plan:
    """Size a download from the dataset's metadata and axes, without fetching values. The options are ``fetch``'s."""
    dataset = name
    if preset := PRESETS.get(_ALIASES.get(name.lower(), name.lower())):
        dataset, server, var = preset.dataset, server or preset.server, var or preset.variable
    if server is None:
        raise SeatrendError(f"{name} is not one of {', '.join(PRESETS)}. For a dataset id, also give --server.")
    if not re.fullmatch(_NAME, dataset, re.ASCII):
        raise SeatrendError(f"{name!r} is not an ERDDAP dataset id. Give the id alone, and the address as --server.")
    require_between("stride", stride, 1, 10_000)
    require_between("retries", retries, 0, 20)
    edges = None if box is None else _checked(box)
    first, last = (parse_date(start) if start else None), (parse_date(end, end=True) if end else None)

    client = Client(base_of(server), int(retries), say or (lambda line: None))
    rows = client.get(f"info/{dataset}/index.json", _info_rows, most=_METADATA_BYTES)
    dimensions = [row[1] for row in rows if row[0] == "dimension"]
    if not {"time", "latitude", "longitude"} <= set(dimensions):
        has = f"its dimensions are {', '.join(dimensions)}" if dimensions else "it is a table"
        raise SeatrendError(f"{dataset} is no grid on time, latitude and longitude; {has}. Download it as CSV instead.")
    types = {row[1]: row[3] for row in rows if row[0] == "variable" and row[3] not in ("String", "char")}
    variable = _variable(dataset, list(types), var)
    levels = {str(key).casefold(): value for key, value in (where or {}).items()}
    if unknown := set(levels) - {d.casefold() for d in dimensions if d not in ("time", "latitude", "longitude")}:
        raise SeatrendError(f"--where cannot pick {min(unknown)}; {dataset} is on {', '.join(dimensions)}.")

    axes = []
    for dimension in dimensions:
        axis = _axis(client, dataset, dimension)
        if dimension == "time":
            axes.append(_in_period(axis, first, last, dataset))
        elif dimension in ("latitude", "longitude"):
            axes.append(_in_box(axis, edges, int(stride), dataset))
        else:
            axes.append(_at_level(axis, levels.get(dimension.casefold()), dataset))
    attrs = {row[2]: row[4] for row in rows if row[:2] == ["attribute", "NC_GLOBAL"]}
    return Plan(client, dataset, variable, tuple(axes), _WIDTHS.get(types[variable], 8), int(stride), attrs)


def _checked(box: Sequence[float]) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = map(float, box)
    except (TypeError, ValueError):
        raise SeatrendError(f"box is {box!r}; it must be the numbers W,S,E,N.") from None
    if not (-90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360):
        raise SeatrendError(f"The box {west:g},{south:g},{east:g},{north:g} is not on Earth. Give it as W,S,E,N.")
    return west, south, east, north


def _info_rows(body: bytes) -> list[list[str]]:
    """Rows of: row type, variable name, attribute name, data type, value."""
    try:
        return [[str(row[column]) for column in range(5)] for row in json.loads(body)["table"]["rows"]]
    except (ValueError, LookupError, TypeError):
        if body.lstrip().startswith(b"{"):
            raise Garbled("damaged metadata") from None
        raise SeatrendError(
            "The server's answer is not ERDDAP's metadata. Check --server; it ends in /erddap."
        ) from None


def _variable(dataset: str, names: list[str], wanted: str | None) -> str:
    found = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if len(found) == 1 or wanted in found:
        return wanted if wanted in found else found[0]
    problem = "has several variables" if wanted is None else f"has no variable {wanted}"
    raise Question(f"{dataset} {problem}. Pick one with --var: {', '.join(names[:40])}.", "var", names)


def _axis(client: Client, dataset: str, name: str) -> Axis:
    """The metadata give only an axis's range, low end first whichever way it runs, so its values are asked for."""

    def parse(body: bytes) -> Axis:
        try:
            header, units, *lines = body.decode("latin-1").splitlines()
            labels = np.array([line.strip() for line in lines if line.strip()], dtype=object)
            if header.strip() != name or not labels.size:
                raise ValueError(header)
            if name == "time" or units.strip() == "UTC":
                stamps = pd.to_datetime(labels, format="ISO8601", utc=True).as_unit("ms")
                values = stamps.tz_localize(None).to_numpy().astype(np.int64) / 1000
            else:
                values = labels.astype(float)
        except ValueError:
            raise Garbled(f"an unreadable {name} axis") from None
        return Axis(name, labels, values, values, np.arange(len(values)))

    return client.get(f"griddap/{dataset}.csv?{quote(name, safe='')}", parse, most=_METADATA_BYTES)


def _in_period(axis: Axis, first: np.datetime64 | None, last: np.datetime64 | None, dataset: str) -> Axis:
    times = axis.source.astype(np.int64).astype("M8[s]")
    keep = np.ones(len(times), bool)
    if first is not None:
        keep &= times >= first.astype("M8[s]")
    if last is not None:
        keep &= times <= last.astype("M8[s]")
    if not keep.any():
        raise SeatrendError(
            f"{dataset} runs {span_text(times)} and has nothing in that period. Widen --start and --end."
        )
    return axis.take(np.flatnonzero(keep))


def _in_box(axis: Axis, box: tuple[float, float, float, float] | None, stride: int, dataset: str) -> Axis:
    values = axis.source
    chosen = np.arange(len(values))
    if box and axis.name == "latitude":
        chosen = np.flatnonzero((values >= box[1] - _EDGE) & (values <= box[3] + _EDGE))
    elif box:
        west, east = box[0], box[2]
        values = values - 360 * np.floor((values - west + _EDGE) / 360)
        # A grid may hold both 0 and 360; the first of each longitude is kept, in the direction of the axis.
        chosen = np.unique(np.round(values, 4), return_index=True)[1]
        chosen = chosen[values[chosen] <= west + (east - west if east >= west else (east - west) % 360) + _EDGE]
        chosen = chosen[::-1] if axis.source[0] > axis.source[-1] else chosen
    if not chosen.size:
        extent = f"{axis.name} {axis.source.min():g} to {axis.source.max():g}"
        raise SeatrendError(f"No cell's centre lies in the box; {dataset} covers {extent}. Move the box or widen it.")
    return axis.take(chosen[::stride], values)


def _at_level(axis: Axis, wanted: Any, dataset: str) -> Axis:
    if wanted is None and len(axis.labels) == 1:
        return axis
    matches = axis.labels == str(wanted)
    if re.fullmatch(r"-?\d+\.?\d*", str(wanted)):
        matches |= np.isclose(axis.source, float(wanted), rtol=1e-3)
    if not matches.any():
        values = ", ".join(axis.labels[:40])
        message = f"{dataset} has a {axis.name} axis. Pick a level with --where {axis.name}=VALUE: {values}."
        raise Question(message, "where", axis.labels, axis.name)
    return axis.take(np.flatnonzero(matches)[:1])
