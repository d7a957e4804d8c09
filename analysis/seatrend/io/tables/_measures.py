"""A table's measurements: the columns of numbers, with their names, units and marks for values below a limit."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seatrend.io.tables._fills import mask_fills
from seatrend.io.tables._numbers import ABOVE, BELOW, MISSING, PLAIN, UNREADABLE, Numbers
from seatrend.io.tables._table import Column, Declared
from seatrend.io.tables._words import fold, is_unit, listing

_CHLOROPHYLL = re.compile(r"\b(t?chl|chla|chlor|chloroa|chlorophyll?e?|clorofila|cphl)(?![a-z])(?! [bc]\d?\b)")
_AUXILIARY = re.compile(r"\b(n|count|nobs|n ?valid|coverage|sd|std|stdev|se|err|error|unc|uncertainty|climatology)\b")
_RESERVED = ("time", "lat", "lon", "sensor")


@dataclass(frozen=True, eq=False)
class Measure:
    column: Column
    numbers: Numbers
    name: str
    signs: Column | None = None  # holds "<" for the rows that are below a limit
    lower: "Measure | None" = None  # the other end, where values are given as intervals


@dataclass(frozen=True)
class Values:
    values: np.ndarray
    below_limit: np.ndarray
    notes: list[str]
    fills: set[float]
    filled: int  # how many values were fills


def is_numeric(column: Column, numbers: Numbers) -> bool:
    read = column.counts[~np.isnan(numbers.values)].sum()
    return bool(read > 0 and (column.role == "value" or read >= column.counts[numbers.kinds == UNREADABLE].sum()))


def is_signs(column: Column) -> bool:
    return (
        len(column.labels) < 8 and bool({"<", "<=", "≤", ">"} & set(column.labels)) and max(map(len, column.labels)) < 4
    )


def measures_of(numeric: dict[Column, Numbers], columns: Sequence[Column]) -> tuple[list[Measure], list[str]]:
    """The measurements, the likeliest subject first, and notes on marks that belong to none."""
    names = [column.name.casefold() for column in numeric]
    measures = {}
    for column, numbers in numeric.items():
        name = column.name if names.count(column.name.casefold()) == 1 else column.header
        measures[column] = Measure(column, numbers, f"{name} value" if name in _RESERVED else name)
    _join_intervals(measures, columns)
    notes = []
    for signs in filter(is_signs, columns):
        if owner := _owner(signs, measures, columns):
            measures[owner] = replace(measures[owner], signs=signs)
        else:
            notes.append(f"The marks in the column {signs.header} were ignored: its name matches no column of values.")
    return sorted(measures.values(), key=_rank), notes


def _join_intervals(measures: dict[Column, Measure], columns: Sequence[Column]) -> None:
    """baytrends writes each value as NAME_lo, NAME_hi and NAME_symbol."""
    by_name = {column.header.casefold(): column for column in columns}
    for name, high in by_name.items():
        stem = name.removesuffix("_hi")
        low = by_name.get(f"{stem}_lo")
        if stem != name and f"{stem}_symbol" in by_name and high in measures and low in measures:
            measures[high] = replace(measures[high], name=high.header[:-3], lower=measures.pop(low))


def _owner(signs: Column, measures: dict[Column, Measure], columns: Sequence[Column]) -> Column | None:
    words = set(fold(signs.name).split())
    named = [column for column, measure in measures.items() if set(fold(measure.name).split()) <= words]
    if named:
        return max(named, key=lambda column: len(measures[column].name))
    place = columns.index(signs)
    values = [column for column in measures if column.role == "value"]
    beside = [column for column in columns[max(0, place - 1) : place + 2] if column in measures and not column.role]
    return next((found[0] for found in (values, beside) if len(found) == 1), None)


def _rank(measure: Measure) -> int:
    name, role = fold(measure.name), measure.column.role
    if role in ("depth", "layer", "quality", "identifier") or _AUXILIARY.search(name):
        return 3
    return 0 if role == "value" else 1 if _CHLOROPHYLL.search(name) else 2


def labels_of(measure: Measure, declared: Declared) -> dict[str, str]:
    """A variable's attributes. A legend above the table may describe it as "Chlorophyll a (ng/kg)"."""
    description = declared.descriptions.get(fold(measure.name), "")
    last_word = re.search(r"([^\s(]+)\)$", description)
    units = measure.column.units or (last_word[1] if last_word and is_unit(last_word[1]) else "")
    attrs = {"long_name": description or measure.name, "units": units, "header": measure.column.header}
    return {key: value for key, value in attrs.items() if value}


def values_of(measure: Measure, rows: np.ndarray, fills: Collection[float], declared: Declared) -> Values:
    """A measurement in the chosen rows, with a note on each kind of cell that was not a plain number."""
    name, codes = measure.name, measure.column.codes[rows]
    raw, kinds = measure.numbers.values[codes], measure.numbers.kinds[codes]
    values, notes, found = mask_fills(raw, name, fills)
    filled = int(np.sum(np.isnan(values) & ~np.isnan(raw)))
    if measure.signs:
        signs = [
            BELOW if sign.startswith(("<", "≤")) else ABOVE if sign.startswith(">") else PLAIN
            for sign in measure.signs.labels
        ]
        kinds = np.where(kinds == PLAIN, np.array(signs)[measure.signs.codes[rows]], kinds)
    kinds = np.where(np.isnan(values) & (kinds != UNREADABLE), MISSING, kinds)
    below = kinds == BELOW
    if measure.lower:
        lower = values_of(measure.lower, rows, fills, declared).values
        interval = (kinds == PLAIN) & (lower < values)
        values = np.where(interval, (lower + values) / 2, values)
        if interval.any():
            notes.append(f"{interval.sum():,} value(s) of {name} are intervals; their midpoints were taken.")
    if below.any():
        notes.append(f"{below.sum():,} value(s) of {name} are below a limit; each is kept at its limit and marked.")
    if declared.below_limit is not None and measure.column.role is None:
        coded = values == declared.below_limit
        below |= coded
        if coded.any() and declared.below_limit < 0:
            values, below = np.where(coded, np.nan, values), below & ~coded
            notes.append(f"{coded.sum():,} value(s) of {name} are below a limit that is not given, and are missing.")
        elif coded.any():
            notes.append(
                f"{coded.sum():,} value(s) of {name} are {declared.below_limit:g}, the file's code for below the limit; "
                "they are kept and marked."
            )
    if above := np.sum(kinds == ABOVE):
        notes.append(f"{above:,} value(s) of {name} are above a limit; each is kept at its limit.")
    if (unreadable := kinds == UNREADABLE).any():
        words = listing([repr(label) for label in measure.column.labels[np.unique(codes[unreadable])]], 3)
        notes.append(f"{unreadable.sum():,} cell(s) of {name} are not numbers and are treated as missing: {words}.")
    return Values(values, below, notes, found, filled)
