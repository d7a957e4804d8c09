"""A table's measurements: the columns of numbers, with their names, units and marks for values below a limit."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seatrend.grammar import agree, counted
from seatrend.io.tables._fills import mask_fills
from seatrend.io.tables._numbers import ABOVE, BELOW, MISSING, PLAIN, UNREADABLE, Numbers
from seatrend.io.tables._table import Column, Declared
from seatrend.io.tables._words import fold, is_unit, listing

_CHLOROPHYLL = re.compile(r"\b(t?chl|chla|chlor|chloroa|chlorophyll?e?|clorofila|cphl)(?![a-z])(?! [bc]\d?\b)")
_AUXILIARY = re.compile(r"\b(n|count|nobs|n ?valid|coverage|sd|std|stdev|se|err|error|unc|uncertainty|climatology)\b")
_SIGNS = {"<": BELOW, "≤": BELOW, ">": ABOVE, "≥": ABOVE}
_YES = ("true", "yes", "1")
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
    counts: dict[str, int]  # what was done, and to how many values


def is_numeric(column: Column, numbers: Numbers) -> bool:
    read = column.counts[~np.isnan(numbers.values)].sum()
    return bool(read > 0 and (column.role == "value" or read >= column.counts[numbers.kinds == UNREADABLE].sum()))


def is_signs(column: Column) -> bool:
    """Whether a column marks another's values as beyond a limit, by "<" or, under a telling name, by "True"."""
    if len(column.labels) > 8:
        return False
    if re.search(r"\b(below limit|censored)$", fold(column.name)):
        return any(label.casefold() in _YES for label in column.labels)
    return any(label[:1] in _SIGNS for label in column.labels) and all(
        len(label) < 4 and not any(map(str.isdigit, label)) for label in column.labels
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
    units = measure.column.units or declared.units.get(fold(measure.name), "")
    units = units or (last_word[1] if last_word and is_unit(last_word[1]) else "")
    attrs = {"long_name": description or measure.name, "units": units, "header": measure.column.header}
    return {key: value for key, value in attrs.items() if value}


def values_of(measure: Measure, rows: np.ndarray, fills: Collection[float], declared: Declared) -> Values:
    """A measurement in the chosen rows, with a count of each kind of cell that was not a plain number."""
    codes = measure.column.codes[rows]
    raw, kinds = measure.numbers.values[codes], measure.numbers.kinds[codes]
    values, notes = mask_fills(raw, measure.name, fills)
    masked = zip(*np.unique(raw[np.isnan(values) & ~np.isnan(raw)], return_counts=True), strict=True)
    counts = {f"The fill value {fill:g} is treated as missing": count for fill, count in masked}
    if (unreadable := kinds == UNREADABLE).any():
        words = listing([repr(label) for label in measure.column.labels[np.unique(codes[unreadable])]], 3)
        notes.append(
            f"{counted(unreadable.sum(), 'cell')} of {measure.name} {agree(unreadable.sum(), 'are')} not numeric and "
            f"{agree(unreadable.sum(), 'count')} as missing: {words}."
        )
    if measure.signs:
        signs = np.array(
            [BELOW if sign.casefold() in _YES else _SIGNS.get(sign[:1], PLAIN) for sign in measure.signs.labels]
        )
        kinds = np.where(kinds == PLAIN, signs[measure.signs.codes[rows]], kinds)
    kinds = np.where(np.isnan(values), MISSING, kinds)
    below = kinds == BELOW
    counts["Values below a limit are kept at the limit and marked"] = below.sum()
    counts["Values above a limit are kept at the limit"] = np.sum(kinds == ABOVE)
    if measure.lower:
        lower = values_of(measure.lower, rows, fills, declared).values
        interval = (kinds == PLAIN) & (lower < values)
        values = np.where(interval, (lower + values) / 2, values)
        counts["Values given as intervals are taken at their midpoints"] = interval.sum()
    if (code := declared.below_limit) is not None and measure.column.role is None:
        coded = values == code
        if code < 0:
            values = np.where(coded, np.nan, values)
            counts[f"The code {code:g}, for below a limit that is not given, is treated as missing"] = coded.sum()
        else:
            below |= coded
            counts[f"Values of {code:g}, the file's code for below the limit, are kept and marked"] = coded.sum()
    return Values(values, below, notes, {what: int(count) for what, count in counts.items() if count})
