"""Many grid files as records: which belong together, and their steps in order, each once."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from seatrend._tiling import SEAMS
from seatrend.errors import SeatrendError
from seatrend.execution import report
from seatrend.grammar import agree, counted
from seatrend.io._dates import Unusable
from seatrend.io._grids import GridFile, Layer, Scanner
from seatrend.io._lazy import Stack
from seatrend.io._merging import Piece, sensor_labels
from seatrend.io._names import family_of, mission_in, quantity_of, rank, same_units
from seatrend.io._sources import Listing, name_some
from seatrend.timeaxis import STEPS

Member = tuple[GridFile, Layer]


def grid_pieces(
    listings: Sequence[Listing], where: Mapping[str, Any], missing: tuple[float, ...], *, only_grids: bool
) -> list[Piece]:
    """A piece for each quantity and sensor in the files."""
    scanner = Scanner(where, missing)
    files, notes = _scan(listings, scanner)
    if only_grids and (unknown := set(scanner.where) - scanner.answered):
        raise SeatrendError(
            f"{name_some(listing.name for listing in listings)} has no {min(unknown)} axis to pick from. "
            "On a grid, --where picks a depth or the like; --at, --box, --start and --end pick a place and a period."
        )
    by_quantity: dict[str, list[tuple[Listing, GridFile, Layer]]] = defaultdict(list)
    for listing, file in files:
        quantities = Counter(quantity_of(name) for name in {layer.field.name for layer in file.layers})
        for layer in file.layers:
            quantity = quantity_of(layer.field.name)
            by_quantity[quantity if quantities[quantity] == 1 else layer.field.name].append((listing, file, layer))

    pieces = []
    for quantity, found in sorted(by_quantity.items(), key=lambda item: _rank(item[1][0][2])):
        missions = _missions([file for _, file, _ in found])
        labels = sensor_labels(
            [
                (listing, file.path, mission, file.times)
                for (listing, file, _), mission in zip(found, missions, strict=True)
            ]
        )
        groups: dict[str, list[Member]] = defaultdict(list)
        for (_, file, layer), label in zip(found, labels, strict=True):
            groups[layer.sensor or label].append((file, layer))
        try:
            pieces += [_stacked(members, quantity, label) for label, members in groups.items()]
        except SeatrendError as error:
            if not pieces:
                raise
            notes.append(f"{found[0][2].field.name} was left out: {error}")
    pieces[0].notes += notes
    return pieces


def _rank(layer: Layer) -> int:
    return rank(layer.field.name, layer.attrs)


def _scan(listings: Sequence[Listing], scanner: Scanner) -> tuple[list[tuple[Listing, GridFile]], list[str]]:
    paths = [(listing, path) for listing in listings for path in listing.files]
    files, refused = [], []
    for listing, path in paths:
        try:
            files.append((listing, scanner.scan(path)))
        except Unusable as error:
            if listing.single:
                raise
            refused.append((listing, path, error))
        report(0)  # a chance to cancel; the progress itself belongs to the work that follows
    # A stray file, such as a bathymetry, may be passed over; one that is named like the record's own is a hole in it.
    families = {family_of(file.path) for _, file in files}
    for listing, path, problem in refused:
        if family_of(path) in families or not any(listing is other for other, _ in files):
            raise problem
    notes = [f"{path.name} was left out. {problem}" for _, path, problem in refused[:3]]
    if refused[3:]:
        notes.append(f"{name_some(path for _, path, _ in refused[3:])} hold no record either, and were left out.")
    return files, notes


def _missions(files: Sequence[GridFile]) -> list[str]:
    """Each file's mission, from its name or attributes. A merged record, whose instruments come and go, has none."""
    named = [mission_in(file.path.name) or mission_in(file.path.parent.name) for file in files]
    merged = {file.path.parent for file in files if len(file.instruments) > 1}
    silent = {family_of(file.path) for file in files if not file.instruments}
    return [
        name
        if name or file.path.parent in merged or family_of(file.path) in silent
        else mission_in(f"{file.platform} {file.instruments[0]}") or mission_in(file.instruments[0])
        for file, name in zip(files, named, strict=True)
    ]


def _stacked(members: Sequence[Member], quantity: str, sensor: str) -> Piece:
    first, layer = members[0]
    period = _check_alike(members)
    times = np.concatenate([layer.times for _, layer in members])
    owners = np.concatenate([np.full(len(layer.times), place) for place, (_, layer) in enumerate(members)])
    steps = np.concatenate([np.arange(len(layer.times)) for _, layer in members])
    order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnat(times))]
    times, owners, steps = times[order], owners[order], steps[order]
    fields, grid = [layer.field for _, layer in members], tuple(len(axis.values) for axis in first.axes.values())
    notes = [note for file, _ in members for note in file.notes]

    # Two stamps in one month are the same step of a monthly record.
    monthly = period == "monthly" and all(file.period for file, _ in members)
    keys = STEPS["monthly"].index(times) if monthly else times
    repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    everything = Stack(fields, owners, steps, grid).variable(["time", *first.axes])
    for row in repeats:
        if not np.array_equal(everything[row].values, everything[row - 1].values, equal_nan=True):
            paths = [fields[owner].path for owner in owners[row - 1 : row + 1]]
            named = name_some(paths if paths[0].name != paths[1].name else map(str, paths))
            raise SeatrendError(
                f"There are two different sets of {layer.field.name} for {times[row].astype('M8[D]')}, in {named}. "
                "Keep one; or, if they are different sensors, name their files or folders one after the other."
            )
    if repeats.size:
        named = name_some(fields[owner].path for owner in owners[repeats])
        notes.append(
            f"{counted(repeats.size, 'time step')} that {agree(repeats.size, 'repeat')} another exactly "
            f"{agree(repeats.size, 'were')} dropped, from {named}."
        )
    times, owners, steps = (np.delete(values, repeats) for values in (times, owners, steps))

    stack = Stack(fields, owners, steps, grid)
    coords = {"time": times} | {role: axis.values for role, axis in first.axes.items()}
    attrs = {key: value for key, value in layer.attrs.items() if key != "flag_meanings"}
    data = xr.DataArray(stack.variable(list(coords)), coords, name=layer.field.name, attrs=attrs)
    data.encoding[SEAMS] = {
        role: axis.values[np.flatnonzero(np.diff(axis.order // layer.field.chunks[role], prepend=-1))]
        for role, axis in first.axes.items()
        if role in layer.field.chunks
    }
    if (depth := layer.field.chunks.get("time", 1)) > 1:
        data.encoding[SEAMS]["time"] = times[steps % depth == 0]
    record = dict(first.attrs)
    if changeovers := _changeovers([file for file, _ in members]):
        record["changeovers"] = changeovers
    paths = [file.path for file, _ in members]
    return Piece(data, quantity, sensor, _rank(layer), paths, record, notes, period, stack.masked)


def _check_alike(members: Sequence[Member]) -> str:
    """Refuse files that cannot be one record, and return the period that they declare."""
    first, lead = members[0]
    for file, layer in members[1:]:
        if file.axes.keys() != first.axes.keys() or not all(a.matches(first.axes[r]) for r, a in file.axes.items()):
            raise SeatrendError(
                f"{first.path.name} ({_grid_text(first)}) and {file.path.name} ({_grid_text(file)}) are on different "
                "grids. Keep one grid to a folder, or name the files of one with a pattern."
            )
        units = lead.attrs.get("units", ""), layer.attrs.get("units", "")
        if not same_units(*units):
            raise SeatrendError(
                f"{layer.field.name} is in {units[0]} in {first.path.name} but in {units[1]} in {file.path.name}. "
                "Convert one, or keep them apart."
            )
    periods = defaultdict(list)
    for file, _ in members:
        if file.period:
            periods[file.period.replace("7-day", "weekly")].append(file.path)
    if len(periods) > 1:
        kinds = "; ".join(f"{period}: {name_some(paths, 2)}" for period, paths in periods.items())
        raise SeatrendError(f"The files mix periods ({kinds}). Keep one period to a folder, or name it with a pattern.")
    return next(iter(periods), "")


def _grid_text(file: GridFile) -> str:
    if not file.axes:
        return "one place"
    lat, lon = file.axes["lat"].values, file.axes["lon"].values
    return f"{len(lat)} x {len(lon)} from {lat[0]:g}, {lon[0]:g}"


def _changeovers(files: Sequence[GridFile]) -> str:
    """When each instrument first joins a merged record and when it leaves for good; lapses between are ignored."""
    # On a file of many steps the attribute may describe any one of them.
    dated = sorted((file.times[0], file.instruments) for file in files if len(file.times) == 1 and file.instruments)
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for row, (_, instruments) in enumerate(dated):
        for name in instruments:
            first.setdefault(name, row)
            last[name] = row
    events = defaultdict(list)
    for name in first:
        events[first[name]].append(f"{name} joins")
        events[last[name] + 1].append(f"{name} ends")
    rows = [row for row in sorted(events) if 0 < row < len(dated)]
    monthly = len({date.astype("M8[M]") for date, _ in dated}) == len(dated)
    dates = [dated[row][0].astype("M8[M]" if monthly else "M8[D]").astype("M8[D]") for row in rows]
    return "\n".join(f"{date} {', '.join(events[row])}" for date, row in zip(dates, rows, strict=True))
