"""Year-by-month tables, turned into a row for each month."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from seatrend.io.tables._numbers import looks_like_number
from seatrend.io.tables._table import Column, Table
from seatrend.io.tables._words import MONTHS, RUNNING_SEASONS, fold, listing


def _is_years(column: Column) -> bool:
    years = np.array([len(label) == 4 and label.isdecimal() and "1700" < label < "2200" for label in column.labels])
    return bool(column.counts[years].sum() * 2 > column.counts[column.labels != ""].sum())


def _month_columns(table: Table) -> dict[int, Column]:
    columns = table.columns
    if not table.layout.has_header:
        # A row a year, or else these are thirteen columns of something else.
        yearly = len(columns) == 13 and columns[0].counts[columns[0].labels != ""].max(initial=0) == 1
        return dict(enumerate(columns[1:], 1)) if yearly else {}
    numbered = {spelling: month for month in range(1, 13) for spelling in (f"{month}", f"{month:02}", f"m{month:02}")}
    for names, fewest in ((MONTHS, 3), (RUNNING_SEASONS, 12), (numbered, 12)):
        found = [(names[name], column) for column in columns if (name := fold(column.name)) in names]
        if len(found) == len(dict(found)) >= fewest:
            return dict(found)
    return {}


def by_month(table: Table) -> Table:
    """The table with its columns of months, or of years, stacked; any other table as it is."""
    if table.with_role("month"):
        years = {int(c.header): c for c in table.columns if re.fullmatch(r"(1[789]|20)\d\d", c.header)}
        alone = len(years) > 1 and not table.with_role("year") and len(table.with_role("month")[0].labels) < 30
        return _stacked(table, table.with_role("month")[0], "year", years) if alone else table
    months = _month_columns(table)
    rest = [column for column in table.columns if column not in months.values()]
    year = next(filter(_is_years, table.with_role("year") or rest[:1]), None) if months else None
    if year is None:
        return table
    # The last year may stop early.
    last = np.flatnonzero(np.array([label.isdecimal() for label in year.labels])[year.codes])[-1]
    widths = table.widths.copy()
    widths[last] = max(widths[last], len(table.columns))
    return _stacked(replace(table, widths=widths), year, "month", months)


def _stacked(table: Table, down: Column, role: str, across: dict[int, Column]) -> Table:
    rest = [column for column in table.columns if column is not down and column not in across.values()]
    # Stations and the like label each month; annual means and totals do not.
    labels = [column for column in rest if column.role or not any(map(looks_like_number, column.labels))]
    summaries = [column.header for column in rest if column not in labels]
    rows, count = len(table.lines), len(across)
    codes, values = pd.factorize(np.stack([column.labels[column.codes] for column in across.values()], axis=1).ravel())
    columns = [
        replace(down, codes=np.repeat(down.codes, count), role="year" if role == "month" else "month"),
        Column(role, np.array(list(map(str, across)), dtype=object), np.tile(np.arange(count), rows), role=role),
        *(replace(column, codes=np.repeat(column.codes, count)) for column in labels),
        Column(table.declared.value_name, values, codes, next(iter(across.values())).units, "value"),
    ]
    note = "The table was read as years by months" + (f", leaving out {listing(summaries)}." if summaries else ".")
    return replace(
        table,
        columns=columns,
        lines=np.repeat(table.lines, count),
        widths=np.repeat(table.widths - len(table.columns) + len(columns), count),
        layout=replace(table.layout, has_header=True),
    ).noting(note)
