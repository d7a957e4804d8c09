"""Arrays that read only the values asked of them: a stack of files, and views that average or align others."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from seatrend.io._stores import Stored, raw_reader

Run = tuple[slice, np.ndarray, np.ndarray]

SLAB_VALUES = 2**23  # the most that is read or averaged at once
_SENTINELS = (-999, -9999, -32767, -32768)


class LazyArray(BackendArray):
    """Subclasses give ``read``, which takes one ascending array of indices for each axis."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, *indices: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def variable(self, dims: Sequence[Any]) -> xr.Variable:
        lazy: Any = indexing.LazilyIndexedArray(self)
        return xr.Variable(dims, indexing.CopyOnWriteArray(lazy))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._outer)

    def _outer(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [pick.size for pick in picks if pick.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return self.read(*map(np.atleast_1d, picks)).reshape(shape)


def as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """Evenly spaced indices as a slice, which needs no copy."""
    step = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    if not step or (np.diff(indices) != step).any():
        return indices
    stop = int(indices[-1]) + (1 if step > 0 else -1)
    return slice(int(indices[0]), stop if stop >= 0 else None, step)


def _outer_key(parts: Sequence[np.ndarray]) -> tuple[Any, ...]:
    key = tuple(map(as_slice, parts))
    return key if sum(isinstance(part, np.ndarray) for part in key) < 2 else np.ix_(*parts)


@dataclass(frozen=True)
class Packing:
    """How one file's raw numbers become values: mask on the raw numbers, then scale once."""

    raw: np.dtype
    dtype: np.dtype
    fills: tuple[Any, ...]
    sentinels: tuple[Any, ...]
    scale: float
    offset: float
    low: Any
    high: Any
    missing: tuple[float, ...]

    @classmethod
    def of(cls, stored: Stored, missing: tuple[float, ...]) -> "Packing":
        def numbers(*keys: str) -> np.ndarray:
            for key in keys:
                try:
                    found = np.atleast_1d(stored.attrs[key])
                    return found if found.dtype.kind in "fiu" else np.array(found[0].rstrip("f").split(), float)
                except (KeyError, ValueError, AttributeError, IndexError):
                    continue
            return np.empty(0)

        def as_raw(values: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore"):
                return values.astype(raw) if raw.kind == "f" or values.dtype == stored.dtype else values

        unsigned = str(stored.attrs.get("_Unsigned")).lower() == "true" and stored.dtype.kind == "i"
        raw = np.dtype(f"u{stored.dtype.itemsize}") if unsigned else stored.dtype
        factor = numbers("scale_factor")
        scale, offset = float(next(iter(factor), 1)), float(next(iter(numbers("add_offset")), 0))
        fills = [*as_raw(numbers("_FillValue")), *as_raw(numbers("missing_value"))]
        fills = [fill for fill in fills if not np.isnan(fill)]
        sentinels = () if fills or raw.kind == "u" or (scale, offset) != (1, 0) else _SENTINELS
        if "_FillValue" not in stored.attrs and raw.itemsize > 1 and raw.str[1:] in netCDF4.default_fillvals:
            fills.append(raw.type(netCDF4.default_fillvals[raw.str[1:]]))
        limits = []
        for side, key in enumerate(("valid_min", "valid_max")):
            limit = numbers("valid_range")[side : side + 1] if "valid_range" in stored.attrs else numbers(key)
            # CF wants the range in packed units, but a fractional type on packed integers means real units.
            if raw.kind != "f" and limit.dtype.kind == "f" and (scale, offset) != (1, 0):
                whole_span = np.abs(limit) >= np.iinfo(raw).max * 0.9
                limit = np.where(whole_span, limit, np.round((limit.astype(float) - offset) / (scale or 1)))
            limits.append(next(iter(as_raw(limit)), None))
        if limits[0] is not None and limits[1] is not None:
            limits.sort()
        dtype = np.result_type(raw, np.float32, *([factor.dtype] if factor.size and raw.kind != "f" else []))
        return cls(raw, dtype, tuple(dict.fromkeys(fills)), sentinels, scale, offset, limits[0], limits[1], missing)

    def decode(self, raw: np.ndarray, tally: Counter[str]) -> np.ndarray:
        raw = raw.astype(self.raw, copy=False)
        bad = ~np.isfinite(raw)
        for fill in self.fills:
            bad |= raw == fill

        def mask(found: np.ndarray, why: str) -> None:
            found &= ~bad
            if count := np.count_nonzero(found):
                tally[why] += int(count)
                np.logical_or(bad, found, out=bad)

        if self.sentinels and np.fmin.reduce(raw, axis=None) <= max(self.sentinels):
            for sentinel in self.sentinels:
                mask(raw == sentinel, f"equal to {sentinel}, a usual fill value that the file does not declare,")
        if self.low is not None:
            mask(raw < self.low, "outside the file's valid range")
        if self.high is not None:
            mask(raw > self.high, "outside the file's valid range")
        values = np.where(bad, self.dtype.type(np.nan), raw).astype(self.dtype, copy=False)
        if (self.scale, self.offset) != (1, 0):
            values *= self.scale
            values += self.offset
        for value in self.missing:
            mask(
                (raw == value) | np.isclose(values, value, rtol=1e-6, atol=0), f"equal to {value:g}, given as missing,"
            )
            values[bad] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class Field:
    """One variable of one file. ``layout`` has, for each of its dimensions, "time", "lat", "lon" or a fixed index."""

    path: Path
    version: tuple[int, int]
    name: str
    layout: tuple[str | int, ...]
    chunks: Mapping[str, int]
    orders: Mapping[str, np.ndarray]
    packing: Packing

    def read(self, wanted: Mapping[str, np.ndarray], tally: Counter[str]) -> np.ndarray:
        """Values at the file's own time indices and the record's lat and lon indices, in that order of axes."""
        places = {role: self.orders[role][at] if role in self.orders else at for role, at in wanted.items()}
        roles = [role for role in self.layout if isinstance(role, str)]
        runs: dict[str, list[Run]] = {}
        room = SLAB_VALUES
        for role in reversed(roles):
            # Skipping saves nothing inside a compressed chunk, nor along the axis that is contiguous on disk.
            gap = self.chunks.get(role, 1) if runs else max(self.chunks.get(role, 1), 1024)
            runs[role] = _runs(places[role], gap, max(room, self.chunks.get(role, 1)))
            room //= max(span.stop - span.start for span, _, _ in runs[role])
        raw = np.empty([len(places[role]) for role in roles], self.packing.raw)
        with raw_reader(self.path, self.name, self.version) as read:
            for parts in itertools.product(*(runs[role] for role in roles)):
                spans, inside, target = zip(*parts, strict=True)
                key = tuple(spans[roles.index(role)] if isinstance(role, str) else role for role in self.layout)
                raw[_outer_key(target)] = read(key)[_outer_key(inside)]
        values = self.packing.decode(raw, tally).transpose([roles.index(role) for role in wanted if role in roles])
        return values.reshape([len(at) for at in wanted.values()])


def _runs(places: np.ndarray, gap: int, longest: int) -> list[Run]:
    """Slabs that cover ``places``: each one's span in the file, the places within it, and where they belong."""
    order = np.argsort(places, kind="stable")
    ascending = places[order]
    cuts = np.diff(ascending) > gap
    if ascending[-1] - ascending[0] >= longest:
        cuts |= np.diff(ascending // longest) > 0
    return [
        (slice(int(run[0]), int(run[-1]) + 1), run - run[0], target)
        for target in np.split(order, np.flatnonzero(cuts) + 1)
        for run in [places[target]]
    ]


class Stack(LazyArray):
    """Files joined in time: step ``i`` is step ``steps[i]`` of ``fields[owners[i]]``."""

    def __init__(self, fields: Sequence[Field], owners: np.ndarray, steps: np.ndarray, grid: tuple[int, ...]):
        self.fields, self.owners, self.steps = fields, owners, steps
        self.shape = (len(steps), *grid)
        self.dtype = np.result_type(*{field.packing.dtype for field in fields})
        self.masked: Counter[str] = Counter()

    def read(self, *indices: np.ndarray) -> np.ndarray:
        times, *cells = indices
        values = np.empty([len(at) for at in indices], self.dtype)
        owners = self.owners[times]
        for owner in np.unique(owners):
            field, rows = self.fields[owner], np.flatnonzero(owners == owner)
            batch = max(field.chunks.get("time", 1), SLAB_VALUES // math.prod(values.shape[1:]))
            for start in range(0, len(rows), batch):
                some = rows[start : start + batch]
                wanted = dict(zip(("time", "lat", "lon"), (self.steps[times[some]], *cells), strict=False))
                values[as_slice(some)] = field.read(wanted, self.masked)
        return values


class Placed(LazyArray):
    """A variable on another time axis: its step ``i`` goes to row ``rows[i]``, or nowhere if that is -1.

    Steps that share a row are averaged, and a row that gets none is NaN.
    """

    def __init__(self, source: xr.Variable, rows: np.ndarray, length: int):
        self.source, self.rows = source, rows
        self.shape, self.dtype = (length, *source.shape[1:]), np.result_type(source.dtype, np.float32)

    def read(self, *indices: np.ndarray) -> np.ndarray:
        wanted, back = np.unique(indices[0], return_inverse=True)
        cells = tuple(map(as_slice, indices[1:]))
        values = np.full([len(wanted), *map(len, indices[1:])], np.nan, self.dtype)
        steps = np.flatnonzero(np.isin(self.rows, wanted))
        targets = np.searchsorted(wanted, self.rows[steps])
        starts = np.flatnonzero(np.diff(targets, prepend=-1))
        if len(starts) == len(steps) > 0:
            values[as_slice(targets)] = self.source[(as_slice(steps), *cells)].values
        elif len(steps):
            batch = max(1, SLAB_VALUES * len(starts) // (values[0].size * len(steps)))
            for first in range(0, len(starts), batch):
                bins = starts[first : first + batch]
                stop = starts[first + batch] if first + batch < len(starts) else None
                block = self.source[(as_slice(steps[bins[0] : stop]), *cells)].values
                valid = np.isfinite(block)
                total = np.add.reduceat(np.where(valid, block, 0), bins - bins[0], dtype=float)
                with np.errstate(invalid="ignore"):
                    values[targets[bins]] = total / np.add.reduceat(valid, bins - bins[0], dtype=np.int32)
        return values[as_slice(back)]


class Sensors(LazyArray):
    """Variables of one shape along a new first axis; None stands for one that is all missing."""

    def __init__(self, layers: Sequence[xr.Variable | None]):
        present = [layer for layer in layers if layer is not None]
        self.layers = layers
        self.shape, self.dtype = (len(layers), *present[0].shape), np.result_type(*(v.dtype for v in present))

    def read(self, *indices: np.ndarray) -> np.ndarray:
        values = np.empty([len(at) for at in indices], self.dtype)
        for place, sensor in enumerate(indices[0]):
            layer = self.layers[sensor]
            values[place] = np.nan if layer is None else layer[tuple(map(as_slice, indices[1:]))].values
        return values
