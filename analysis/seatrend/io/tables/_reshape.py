"""Year-by-month tables, turned into a row for each month."""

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
    """The table with its twelve columns of months stacked; any other table as it is."""
    months = _month_columns(table)
    if not months or table.with_role("month"):
        return table
    rest = [column for column in table.columns if column not in months.values()]
    year = next((column for column in table.with_role("year") or rest[:1] if _is_years(column)), None)
    if year is None:
        return table
    # Stations and the like label each month; annual means and totals do not.
    labels = [c for c in rest if c is not year and (c.role or not any(map(looks_like_number, c.labels)))]
    summaries = [column.header for column in rest if column is not year and column not in labels]
    rows, count = len(table.lines), len(months)
    cells = np.stack([column.labels[column.codes] for column in months.values()], axis=1).ravel()
    codes, values = pd.factorize(cells)
    columns = [
        replace(year, codes=np.repeat(year.codes, count), role="year"),
        Column("month", np.array(list(map(str, months)), dtype=object), np.tile(np.arange(count), rows), role="month"),
        *(replace(column, codes=np.repeat(column.codes, count)) for column in labels),
        Column(table.declared.value_name, values, codes, next(iter(months.values())).units, "value"),
    ]
    # The last year may stop early; any other row keeps the number of cells that it has too many or too few.
    excess = table.widths - len(table.columns)
    last = np.flatnonzero(np.char.isdecimal(year.labels.astype(str))[year.codes])[-1]
    excess[last] = max(excess[last], 0)
    note = "The table was read as years by months" + (f", leaving out {listing(summaries)}." if summaries else ".")
    return replace(
        table,
        columns=columns,
        lines=np.repeat(table.lines, count),
        widths=np.repeat(len(columns) + excess, count),
        layout=replace(table.layout, has_header=True),
    ).noting(note)
