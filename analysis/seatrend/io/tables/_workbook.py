"""Excel workbooks. A sheet becomes tab-separated text, so that it is then read exactly as a text file is."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from seatrend.errors import Question, SeatrendError
from seatrend.io.tables import _limits
from seatrend.io.tables._dialects import understand
from seatrend.io.tables._reshape import by_month
from seatrend.io.tables._table import read_cells
from seatrend.io.tables._text import Text
from seatrend.io.tables._time import find_times
from seatrend.io.tables._words import listing

SHEET = "sheet"


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def load_sheet(path: Path, sheet: str | None) -> tuple[Text, list[str]]:
    """The named sheet, or the only one that holds a table, and the names of all that hold one."""
    import openpyxl

    try:
        _check_archive(path)
        # openpyxl warns of styles and extensions that it skips, and judges a path by its suffix.
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            visible = [page.title for page in book.worksheets if page.sheet_state == "visible"]
            names = [name for name in visible if len(visible) == 1 or _holds_table(book[name])] or visible[:1]
            chosen = _choose(sheet, names, book.sheetnames)
            notes = (f"The sheet {chosen} was read.",) if len(visible) > 1 else ()
            return Text(_as_text(book[chosen]), notes), names
    except (SeatrendError, MemoryError):
        raise
    except Exception as error:  # a damaged archive raises nearly anything from inside zipfile and openpyxl
        raise SeatrendError("it is a damaged or truncated workbook. Save or download it again.") from error


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise SeatrendError("it is a zip archive but no xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    unpacked = sum(member.file_size for member in members)
    _limits.require_within(unpacked, _limits.MAX_WORKBOOK_BYTES, "bytes after unpacking")


def _choose(sheet: str | None, tables: list[str], everything: list[str]) -> str:
    if sheet is None and len(tables) == 1:
        return tables[0]
    for name in everything:
        if sheet is not None and name.strip().casefold() == sheet.strip().casefold():
            return name
    found = "several sheets hold a table" if sheet is None else f"it has no sheet named {sheet}"
    raise Question(f"{found}. Pick one with --where {SHEET}=NAME: {listing(tables)}.", "where", tables, SHEET)


def _holds_table(page: Any) -> bool:
    """Whether a sheet's first rows have dates, as a page of notes or a list of stations does not."""
    text = Text(_as_text(page, rows=300))
    try:
        table = by_month(read_cells(text, *understand(list(text.lines()))))
        return bool(np.sum(~np.isnat(find_times(table, None, None).values)) > 1)
    except SeatrendError as error:
        return isinstance(error, Question)


def _as_text(page: Any, rows: int | None = None) -> bytes:
    page.reset_dimensions()  # some programs declare a size that is wrong
    text = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", errors="replace", newline="")
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for count, row in enumerate(islice(page.iter_rows(values_only=True), rows), 1):
        cells = list(map(_spelled, row))
        while cells and not cells[-1]:
            cells.pop()
        writer.writerow(cells)
        _limits.require_within(count, _limits.MAX_ROWS, "rows")
        _limits.require_within(len(cells), _limits.MAX_COLUMNS, "columns")
        if count % 100 == 0:
            _limits.require_within(text.tell(), _limits.MAX_BYTES, "bytes of text")
    text.seek(0)
    return text.buffer.read()


def _spelled(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # A cell's 1.234 is never a thousand and more, as the same text might be.
        return re.sub(r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\g<1>0", repr(value))
    if isinstance(value, dt.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return " ".join(str(value).split())
