"""The way in: any files to one Dataset, and one variable out of it."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatrend.errors import SeatrendError
from seatrend.io._axes import ordered
from seatrend.io._joining import table_pieces
from seatrend.io._merging import merge
from seatrend.io._names import quantity_of
from seatrend.io._sources import Sources, is_grid, listings, name_some
from seatrend.io._stacking import grid_pieces
from seatrend.results import INHERITED, with_notes


def read(
    source: Sources,
    where: Mapping[str, Any] | None = None,
    *,
    dayfirst: bool | None = None,
    missing: Iterable[str | float] = (),
    time_column: str | None = None,
) -> xr.Dataset:
    """Open a record: a NetCDF file, a Zarr store, a table, a folder or pattern of them, or a list of any of these.

    The Dataset is on ascending ``time``, and ``lat`` and ``lon`` for grids, with its likeliest variable first.
    Several missions, or several records named in a list, lie along ``sensor``. Its ``notes`` attribute tells all
    that was assumed, dropped, masked or averaged. A large record stays on disk until its values are used.

    ``where`` picks a station, parameter or depth, as in ``{"depth": 0}``. ``dayfirst`` settles dates such as
    01/02/2003, ``missing`` adds values that mean no data, and ``time_column`` names a table's column of dates.
    A file that can be read in more than one way raises ``Question``; any other bad input, ``SeatrendError``.
    """
    named = listings(source)
    missing = (missing,) if isinstance(missing, str | int | float) else tuple(missing)
    name = name_some(listing.name for listing in named)
    grids = {path for listing in named for path in listing.files if is_grid(path)}
    options = {"where": where, "dayfirst": dayfirst, "missing": missing, "time_column": time_column}
    tables = [(one, path, _table(path, options)) for one in named for path in one.files if path not in grids]
    if len(tables) == 1 and not grids:
        record = tables[0][2]
    else:
        pieces = table_pieces(tables) if tables else []
        if grids:
            gridded = [replace(one, files=tuple(path for path in one.files if path in grids)) for one in named]
            pieces = grid_pieces(gridded, where or {}, _numbers(missing), only_grids=not tables) + pieces
        record = merge(pieces, name)
    passed_over = [path for listing in named for path in listing.passed_over]
    return with_notes(record, [f"Not opened: {name_some(passed_over)}."] if passed_over else [])


def _table(path: Path, options: Mapping[str, Any]) -> xr.Dataset:
    from seatrend.io.tables import read_table

    record = read_table(path, **options)
    if "lon" in record.dims:
        axis = ordered(record["lon"].values.astype(float), "lon")
        record = record.isel(lon=axis.order).assign_coords(lon=axis.values)
    return record


def _numbers(values: Iterable[str | float]) -> tuple[float, ...]:
    numbers = []
    for value in values:
        with suppress(ValueError):  # a word can stand for missing only in a table
            numbers.append(float(value))
    return tuple(numbers)


def variable(dataset: xr.Dataset, name: str | None = None) -> xr.DataArray:
    """One variable of a record: the first, or the one named, in any letter case and with or without its units."""
    names = [str(key) for key in dataset.data_vars]
    if not names:
        raise SeatrendError("The record has no numeric variable. Check the file.")
    chosen = names[0] if name is None else _match(dataset, names, name)
    data = dataset[chosen]
    marks = data.coords.get(f"{chosen}_below_limit")
    data = data.drop_vars([key for key in data.coords if str(key).endswith("_below_limit")])
    if marks is not None and np.any(marks.values):
        data = data.assign_coords(below_limit=marks.variable)
    shared = (*INHERITED, "changeovers", "station_lat", "station_lon")
    attrs = {key: dataset.attrs[key] for key in shared if key in dataset.attrs}
    if dataset.attrs.get("notes"):
        attrs["data_notes"] = dataset.attrs["notes"]
    return data.assign_attrs(attrs | data.attrs)


def _match(dataset: xr.Dataset, names: list[str], wanted: str) -> str:
    def letters(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    def bare(text: str) -> str:
        return letters(re.sub(r"\s*[(\[].*[)\]]\s*$", "", text))

    tests = (
        lambda name: name == wanted,
        lambda name: name.casefold() == wanted.strip().casefold(),
        lambda name: letters(wanted) == letters(str(dataset[name].attrs.get("header", name))),
        lambda name: letters(wanted) in (letters(name), letters(f"{name}{dataset[name].attrs.get('units', '')}")),
        lambda name: letters(wanted) == letters(str(dataset[name].attrs.get("long_name", name))),
        lambda name: bare(wanted) == bare(name),
        lambda name: quantity_of(wanted) == quantity_of(name),
    )
    for test in tests:
        found = list(filter(test, names))
        if len(found) == 1:
            return found[0]
        if found:
            raise SeatrendError(f"{wanted} could be {name_some(found, 8)}. Give --var the whole name.")
    raise SeatrendError(f"The record has no variable {wanted}; it has {name_some(names, 20)}. Pick one with --var.")
