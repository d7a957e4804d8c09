"""Tables as people download, save and type them: CSV, TSV, text and xlsx.

A file becomes text (``_text``, ``_workbook``), then cells (``_dialects``, ``_layout``, ``_table``), then times,
measurements and keys (``_survey``), of which ``where`` picks one record (``_choose``, ``_record``).
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from seatrend.errors import Question, SeatrendError
from seatrend.io.tables._choose import answers_in_order, splits
from seatrend.io.tables._dates import ORDERS
from seatrend.io.tables._grid import find_lattice
from seatrend.io.tables._keys import BLANK, POSITION, ROLES
from seatrend.io.tables._limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_WORKBOOK_BYTES
from seatrend.io.tables._numbers import DECIMAL_MARK, MARKS
from seatrend.io.tables._record import position_of, record_of
from seatrend.io.tables._survey import File, Survey, load, survey
from seatrend.io.tables._words import fold
from seatrend.io.tables._workbook import SHEET, is_workbook

__all__ = [
    *("MAX_BYTES", "MAX_CELLS", "MAX_COLUMNS", "MAX_ROWS", "MAX_WORKBOOK_BYTES"),
    *("TableChoices", "read_table", "stations", "table_choices"),
]

Source = str | os.PathLike[str]
Where = Mapping[str, object] | None
Missing = Iterable[str | float] | str | float


def read_table(
    path: Source,
    *,
    where: Where = None,
    dayfirst: bool | str | None = None,
    missing: Missing = (),
    time_column: str | None = None,
) -> xr.Dataset:
    """One record from a table, on ``time``, and on ``lat`` and ``lon`` if the table is a long-form grid.

    ``where`` maps columns to the value to keep: one value, a list, a range such as "0..10", or "*" for all.
    It also takes "sheet" for a workbook and "decimal mark" ("point" or "comma"). ``missing`` adds words or numbers
    that mean no value. A table that can be read in several ways raises ``Question``; each of its choices is a valid
    value of the option that it names. All that was assumed, dropped or averaged is in the ``notes`` attribute.
    """
    with _naming(path):
        request = _Request.of(path, where, dayfirst, missing, time_column)
        return record_of(request.survey(), request.where, Path(path).name)


@dataclass(frozen=True)
class TableChoices:
    """What can be chosen when reading a table."""

    columns: list[str] = field(default_factory=list)  # every header, for ``time_column``
    splits: dict[str, list[str]] = field(default_factory=dict)  # for ``where``: each column and its values
    roles: dict[str, str] = field(default_factory=dict)  # of those columns: "station", "parameter", "depth", ...


def table_choices(
    source: Source,
    where: Where = None,
    *,
    dayfirst: bool | str | None = None,
    missing: Missing = (),
    time_column: str | None = None,
) -> TableChoices:
    """A table's columns, and the values of each column that splits it into records, stations first.

    Each column's values are those left by the answers in ``where`` for the columns before it, so the depths are those
    of the chosen station. A table that cannot be read until a question is answered gives what is known so far.
    """
    columns: list[str] = []
    found: dict[str, list[str]] = {}
    roles: dict[str, str] = {}
    with _naming(source):
        request = _Request.of(source, where, dayfirst, missing, time_column)
        try:
            table, sheets = load(request.file)
            columns = [column.header for column in table.columns]
            if len(sheets) > 1:
                found[SHEET], roles[SHEET] = list(sheets), SHEET
            surveyed = request.survey()
        except Question as question:
            if question.option == "where" and question.column:
                found[question.column], roles[question.column] = question.choices, question.column
        else:
            for header, role, values in _splitting(surveyed, request.where):
                found[header], roles[header] = values, role
    return TableChoices(columns, found, roles)


def _splitting(surveyed: Survey, where: Mapping[str, object]) -> Iterator[tuple[str, str, list[str]]]:
    answers = dict(answers_in_order(surveyed, where))
    rows = np.arange(len(surveyed.times))
    lattice = find_lattice(surveyed, rows)
    slots = pd.factorize(surveyed.times)[0]
    if lattice:
        slots = slots * (len(lattice.lat) * len(lattice.lon)) + lattice.cell
    for key in dict.fromkeys([*surveyed.keys, *answers]):
        if key not in answers and (lattice and key.role == POSITION or any(_same(key, other) for other in answers)):
            continue
        varies = key.role in ROLES and key.role != POSITION and len(key.present(rows)) > 1
        if key in answers or varies or splits(key, surveyed, rows, slots[rows]):
            yield key.header, key.role or "other", key.choices(rows)
            answers.setdefault(key, "*")
            kept = rows[key.matching(answers[key])[key.codes[rows]]]
            rows = kept if kept.size else rows
            # Rows that this column tells apart are no reason to offer another.
            slots = pd.factorize(slots.astype(np.int64) * len(key.labels) + key.codes)[0]


def _same(key, other) -> bool:
    """Whether two columns are two spellings of one thing, as a station's code and name are."""
    pairs = pd.unique(key.codes.astype(np.int64) * len(other.labels) + other.codes)
    return key.role == other.role and len(pairs) == len(other.labels)


def stations(
    source: Source,
    where: Where = None,
    *,
    dayfirst: bool | str | None = None,
    missing: Missing = (),
    time_column: str | None = None,
) -> pd.DataFrame:
    """Where a table's stations are: ``column``, ``station``, ``lat`` and ``lon``; empty without coordinates.

    ``where={column: station}`` reads a station. A table of one unnamed place has one row, whose ``column`` is "".
    """
    found = []
    with _naming(source), suppress(Question):
        request = _Request.of(source, where, dayfirst, missing, time_column)
        try:
            surveyed = request.survey()
        except Question as question:
            if question.option != "dayfirst":
                raise
            surveyed = request.survey(dayfirst=True)  # places do not depend on the answer
        found = list(_places(surveyed, request.where, Path(source).stem))
    return pd.DataFrame(found, columns=["column", "station", "lat", "lon"]).astype({"lat": float, "lon": float})


def _places(surveyed: Survey, where: Mapping[str, object], name: str) -> Iterator[tuple[str, str, float, float]]:
    rows = np.arange(len(surveyed.times))
    if find_lattice(surveyed, rows):
        return
    slots = pd.factorize(surveyed.times)[0]
    answered = [key for key, _ in answers_in_order(surveyed, where) if key.role == "station"]
    keys = answered or [key for key in surveyed.with_role("station") if len(key.labels) > 1]
    keys = (
        keys
        or surveyed.with_role("station")
        or [key for key in surveyed.with_role(POSITION) if splits(key, surveyed, rows, slots)]
    )
    if not keys:
        if place := position_of(surveyed, rows):
            yield "", name, *place
    elif surveyed.lat is not None or len(keys[0].labels) == 1:
        key = keys[0]
        groups = {key.labels[code]: members for code, members in pd.Series(rows).groupby(key.codes).indices.items()}
        for label in key.choices(rows):
            if label != BLANK and (place := position_of(surveyed, groups[label])):
                yield key.header, label, *place


@dataclass(frozen=True)
class _Request:
    """The options of a reading, checked, with those that concern the file taken out of ``where``."""

    file: File
    where: dict[str, object]
    dayfirst: bool | None
    missing: tuple[str, ...]
    time_column: str | None
    decimal: str | None

    @classmethod
    def of(
        cls, source: Source, where: Where, dayfirst: bool | str | None, missing: Missing, time_column: str | None
    ) -> "_Request":
        path, rest = Path(source).expanduser(), {str(name): value for name, value in (where or {}).items()}

        def take(option: str) -> str | None:
            return next((str(rest.pop(name)) for name in list(rest) if fold(name) == option), None)

        file = File.at(path, take(SHEET) if path.is_file() and is_workbook(path) else None)
        decimal = take(DECIMAL_MARK)
        if decimal is not None and (decimal := MARKS.get(decimal.lower(), decimal)) not in MARKS.values():
            raise Question(f"the {DECIMAL_MARK} is point or comma, not {decimal}.", "where", MARKS, DECIMAL_MARK)
        if isinstance(dayfirst, str) and dayfirst not in ORDERS:
            raise Question(f"dayfirst is True, False or None, not {dayfirst!r}.", "dayfirst", ORDERS)
        order = ORDERS[dayfirst] if isinstance(dayfirst, str) else None if dayfirst is None else bool(dayfirst)
        words = [missing] if isinstance(missing, str | int | float) else missing or ()
        return cls(file, rest, order, tuple(str(word).strip() for word in words), time_column or None, decimal)

    def survey(self, dayfirst: bool | None = None) -> Survey:
        return survey(self.file, dayfirst or self.dayfirst, self.missing, self.time_column, self.decimal)


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    """Start every message with the file's name."""
    name = Path(source).name
    try:
        yield
    except Question as question:
        raise Question(f"{name}: {question}", question.option, question.choices, question.column) from None
    except SeatrendError as error:
        raise SeatrendError(f"{name}: {error}") from None
    except OSError as error:
        raise SeatrendError(f"{name}: it cannot be read ({error.strerror or error}).") from None
