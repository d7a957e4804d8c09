"""From the chosen rows of a table to a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatrend.errors import SeatrendError
from seatrend.io.tables import _limits
from seatrend.io.tables._choose import choose, require_one_record
from seatrend.io.tables._grid import find_lattice
from seatrend.io.tables._keys import BLANK
from seatrend.io.tables._measures import Measure, labels_of, values_of
from seatrend.io.tables._survey import Survey
from seatrend.io.tables._words import listing
from seatrend.results import with_notes

_MOST_CHANGEOVERS = 20
_SAME_PLACE = 0.25  # degrees within which nearly all of a station's samples lie


def record_of(survey: Survey, where: Mapping[str, object], source: str) -> xr.Dataset:
    chosen = choose(survey, where)
    rows = chosen.rows
    slots, times = pd.factorize(survey.times[rows], sort=True)
    coords: dict[str, Any] = {"time": times}
    if lattice := find_lattice(survey, rows):
        slots = slots * (len(lattice.lat) * len(lattice.lon)) + lattice.cell
        coords["lat"] = ("lat", lattice.lat, {"units": "degrees_north", "standard_name": "latitude"})
        coords["lon"] = ("lon", lattice.lon, {"units": "degrees_east", "standard_name": "longitude"})
    dims, shape = tuple(coords), (len(times), *((len(lattice.lat), len(lattice.lon)) if lattice else ()))
    size = int(np.prod(shape))
    _limits.require_within(size * len(survey.measures), _limits.MAX_GRID_VALUES, "values on its grid")
    notes = [*survey.table.notes, *require_one_record(survey, chosen, slots, gridded=lattice is not None)]

    variables, fills, filled, empty = {}, set(), 0, []
    for measure in survey.measures:
        if any(key.column is measure.column for key in chosen.answered) and len(survey.measures) > 1:
            continue
        found = values_of(measure, rows, survey.fills, survey.table.declared)
        notes, fills, filled = notes + found.notes, fills | found.fills, filled + found.filled
        valid = ~np.isnan(found.values)
        if not valid.any():
            empty.append(measure.name)
            continue
        counts = np.bincount(slots[valid], minlength=size)
        means = np.bincount(slots[valid], found.values[valid], size) / np.where(counts, counts, np.nan)
        variables[measure.name] = (dims, means.reshape(shape), _attrs(measure, survey, rows) | {"source": source})
        below = (np.bincount(slots[found.below_limit], minlength=size) == counts) & (counts > 0)
        if below.any() and not lattice:
            coords[f"{measure.name}_below_limit"] = ("time", below)
    if not variables:
        raise SeatrendError(f"every value{' in the chosen rows' if where else ''} is missing, in {listing(empty)}.")
    if filled:
        notes.append(
            f"{filled:,} fill value(s) ({listing([f'{fill:g}' for fill in sorted(fills)], 5)}) are treated as missing."
        )
    if empty:
        notes.append(f"Columns without any value were left out: {listing(empty)}.")
    sharing = np.bincount(slots)
    if sharing.max() > 1:
        notes.append(
            f"{sharing[sharing > 1].sum():,} rows that share a time{' and a cell' if lattice else ''} were averaged "
            f"as replicates, into {np.sum(sharing > 1):,} value(s)."
        )
    attrs: dict[str, Any] = {"source": source, "credit": survey.table.declared.credit}
    if not lattice:
        attrs["changeovers"] = _changeovers(survey, rows)
        if place := position_of(survey, rows):
            attrs["station_lat"], attrs["station_lon"] = place
    attrs = {key: value for key, value in attrs.items() if value is not None}
    return with_notes(xr.Dataset(variables, coords, attrs), notes)


def _attrs(measure: Measure, survey: Survey, rows: np.ndarray) -> dict[str, str]:
    """In a long table, the name and units of the values stand in other columns."""
    attrs = labels_of(measure, survey.table.declared)
    if measure.column.role == "value" or len(survey.measures) == 1:
        for attr, role in (("long_name", "parameter"), ("units", "unit")):
            labels = [choices[0] for key in survey.with_role(role) if len(choices := key.choices(rows)) == 1]
            if labels := [label for label in labels if label != BLANK]:
                # Codes come before labels, and symbols before the names of units.
                attrs[attr] = max(labels, key=len) if role == "parameter" else min(labels, key=len)
    return attrs


def position_of(survey: Survey, rows: np.ndarray) -> tuple[float, float] | None:
    """Latitude and longitude (-180 to 180) of the rows, if they are those of one place."""
    place = survey.table.declared.position
    if survey.lat is not None and survey.lon is not None:
        points = np.stack([survey.lat[rows], survey.lon[rows]])
        points = points[:, ~np.isnan(points).any(axis=0)]
        if points.size:
            middle = np.median(points, axis=1)
            near = np.abs(points - middle[:, None]).max(axis=0) <= _SAME_PLACE
            place = (middle[0], middle[1]) if near.mean() >= 0.8 else None
    return None if place is None else (float(place[0]), float(place[1] - 360 if place[1] > 180 else place[1]))


def _changeovers(survey: Survey, rows: np.ndarray) -> str | None:
    """The dates on which the method changed, unless methods alternate too often for that to mean anything."""
    for key in survey.with_role("method"):
        known = rows[(key.labels != BLANK)[key.codes[rows]]]
        known = known[np.argsort(survey.times[known], kind="stable")]
        changes = known[1:][np.diff(key.codes[known]) != 0]
        if 0 < len(changes) <= _MOST_CHANGEOVERS:
            return "\n".join(f"{survey.times[row].astype('M8[D]')} {key.labels[key.codes[row]]}" for row in changes)
    return None
