"""Dates written as text. The order of day and month is decided from a whole column, never cell by cell."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from seatrend.errors import Question, SeatrendError
from seatrend.io.tables._words import MONTHS, fold

ORDERS = {"dayfirst": True, "monthfirst": False}
FIRST_YEAR, LAST_YEAR = 1678, 2261  # what nanosecond stamps can hold
NAT = np.datetime64("NaT", "ns")
_CENTURY_PIVOT = 40  # two-digit years below it are in the 2000s

CLOCK = re.compile(
    r"(?i)(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|ut)? ?([+-]\d\d(?::?\d\d)?)?"
)
_WITH_CLOCK = re.compile(rf"(?i)(.*?\w\.?)(?:t|,? +(?:at )?|_){CLOCK.pattern.removeprefix('(?i)')}")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?Z?")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "de", "del", "m", "年", "月", "日", "utc", "z"}
_FILLERS |= {*_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)}
_UNREAD, _SETTLED, _EITHER, _NAMED = range(4)


@dataclass(frozen=True)
class Dates:
    times: np.ndarray  # NaT where there is no date
    notes: tuple[str, ...] = ()


def compose(year: np.ndarray, month: np.ndarray | int = 1, day: np.ndarray | int = 1) -> np.ndarray:
    """Dates from their parts; NaT where the parts make none, as 31 February does."""
    year, month, day = parts = np.array(np.broadcast_arrays(year, month, day), dtype=float)
    valid = (parts == np.round(parts)).all(axis=0) & (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    year, month = np.where(valid, year, 1970), np.where(valid, month, 1)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    days = months + np.where(valid, day - 1, 0).astype(np.int64).astype("m8[D]")
    return np.where(valid & (days.astype("M8[M]") == months), days.astype("M8[ns]"), NAT)


def after(times: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Times moved on by so many seconds, to the millisecond."""
    return times + np.round(np.nan_to_num(seconds) * 1000).astype(np.int64).astype("m8[ms]")


def full_year(year: np.ndarray) -> np.ndarray:
    return np.where(year < 100, year + np.where(year < _CENTURY_PIVOT, 2000, 1900), year)


CENTURY_NOTE = f"Two-digit years were read as {1900 + _CENTURY_PIVOT} to {1999 + _CENTURY_PIVOT}."


def clock_seconds(hour: str, minute: str, second: str | None, half: str | None) -> float:
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    return seconds if seconds <= 86400 and int(minute) < 60 else np.nan


def _fields(cell: str) -> tuple[int, int, int, int, float, float]:
    """A cell's form, its three numbers, its time of day and its offset from UTC, both in seconds.

    The numbers are year, month and day if that is settled, else as written, with a named month in the middle.
    """
    unread = (_UNREAD, 0, 0, 0, 0.0, 0.0)
    if not 5 <= len(cell) <= 60:
        return unread
    seconds = offset = 0.0
    cell = " ".join(cell.split())
    if match := _WITH_CLOCK.fullmatch(cell):
        cell, seconds = match[1], clock_seconds(*match.group(2, 3, 4, 5))
        if zone := (match[6] or "").replace(":", ""):
            offset = (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0)) * (-1 if zone[0] == "-" else 1)
        if len(cell) == 8 and cell.isdecimal():
            cell = f"{cell[:4]}-{cell[4:6]}-{cell[6:]}"
    elif match := re.fullmatch(r"(?i)(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)?z?", cell):
        cell, seconds = "-".join(match.group(1, 2, 3)), clock_seconds(match[4], match[5], match[6], None)
    date = _date_fields(cell)
    return unread if date is None or math.isnan(seconds) else (*date, seconds, offset)


@lru_cache(maxsize=1024)
def _date_fields(cell: str) -> tuple[int, int, int, int] | None:
    if re.search(r"[;\t|:<>=()#]|\d,\d", cell):
        return None
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", cell if cell.isascii() else fold(cell))
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token.lower() for token in tokens if not token.isdecimal() and token.lower() not in _FILLERS]
    sizes = "".join("y" if len(number) == 4 else "n" if len(number) <= 2 else "x" for number in numbers)
    if "x" in sizes:
        return None
    a, b, c, *_ = [*map(int, numbers), 0, 0, 0]
    if len(words) == 1 and (month := MONTHS.get(words[0])):
        if sizes == "n" and len(numbers[0]) == 2 and not tokens[0].isdecimal():
            return _SETTLED, a, month, 1
        forms = {"y": (_SETTLED, a, month, 1), "yn": (_SETTLED, a, month, b), "ny": (_SETTLED, b, month, a)}
        return (_NAMED, a, month, b) if sizes == "nn" else forms.get(sizes)
    if words or len(set(re.findall(r"[-/., ]", re.sub(r"(?<=[-/.]) |^\D+", "", cell)))) > 1:
        return None
    if sizes == "ynn":
        return _SETTLED, a, b, c
    if sizes == "ny" or (sizes == "yn" and not re.search("[. ]", cell)):
        year, month = (a, b) if sizes == "yn" else (b, a)
        return (_SETTLED, year, month, 1) if 1 <= month <= 12 and 1800 <= year <= 2100 else None
    return (_EITHER, a, b, c) if sizes == "nny" or (sizes == "nnn" and len(numbers[2]) == 2) else None


def looks_like_date(cell: str) -> bool:
    return bool(_ISO.fullmatch(cell)) or _fields(cell)[0] != _UNREAD


def parse_dates(labels: np.ndarray, header: str, dayfirst: bool | None) -> Dates:
    """The distinct cells of a column, in their order in the file, as dates."""
    iso = np.array([_ISO.fullmatch(label) is not None and label[11:13] != "24" for label in labels], dtype=bool)
    times = np.full(len(labels), NAT)
    stamps = pd.to_datetime(labels[iso], format="ISO8601", utc=True, errors="coerce")
    times[iso] = stamps.where((stamps.year >= FIRST_YEAR) & (stamps.year <= LAST_YEAR)).tz_localize(None).as_unit("ns")
    if iso.all():
        return Dates(times)
    rest = labels[~iso]
    form, a, b, c, seconds, offset = np.array([_fields(label) for label in rest], dtype=float).T
    days, notes = _ordered(form, a, b, c, rest, header, dayfirst)
    if offset.any() and seconds.any():
        seconds = seconds - offset
        notes.append("Times with an offset were converted to UTC.")
    elif offset.any():
        # Local midnights are dates: in UTC the first of a month could fall in the month before.
        notes.append("Every time is a local midnight, so the dates were kept and their offsets from UTC ignored.")
    times[~iso] = after(days, seconds)
    return Dates(times, tuple(notes))


def _ordered(
    form: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, cells: np.ndarray, header: str, dayfirst: bool | None
) -> tuple[np.ndarray, list[str]]:
    days = np.where(form == _SETTLED, compose(full_year(a), b, c), NAT)
    unsettled, either = form >= _EITHER, form == _EITHER
    notes = [CENTURY_NOTE] if (((form == _SETTLED) & (a < 100)) | (unsettled & (c < 100))).any() else []
    if not unsettled.any():
        return days, notes
    by_day, by_year = compose(full_year(c), b, a), compose(full_year(a), b, c)
    by_month = np.where(either, compose(full_year(c), a, b), by_day)
    if (
        dayfirst is None
        and (c[unsettled] < 100).all()
        and _year_leads(*(x[unsettled] for x in (by_year, by_day, by_month)))
    ):
        return np.where(unsettled, by_year, days), [
            *notes,
            f"Dates such as {cells[unsettled][0]} were read year first.",
        ]
    only_day = cells[either & ~np.isnat(by_day) & np.isnat(by_month)]
    only_month = cells[either & np.isnat(by_day) & ~np.isnat(by_month)]
    differ = cells[either & ~np.isnat(by_day) & ~np.isnat(by_month) & (a != b)]
    if only_day.size and only_month.size:
        raise SeatrendError(
            f"the column {header} has both day-first dates ({only_day[0]}) and month-first dates ({only_month[0]}). "
            "Write them all one way."
        )
    proven = True if only_day.size else False if only_month.size else None
    if dayfirst is not None and proven not in (None, dayfirst):
        example, asked = (only_day[0], "month") if proven else (only_month[0], "day")
        message = f"{example} in the column {header} cannot be read {asked} first. Leave out --{asked}first."
        raise Question(message, "dayfirst", ["dayfirst" if proven else "monthfirst"], header)
    if dayfirst is None and proven is None and differ.size:
        raise Question(
            f"dates such as {differ[0]} in the column {header} can be read day first or month first. "
            "Say which with --dayfirst or --monthfirst.",
            "dayfirst",
            ORDERS,
            header,
        )
    dayfirst = proven if dayfirst is None else dayfirst
    if differ.size:
        notes.append(f"Dates such as {differ[0]} were read {'day' if dayfirst else 'month'} first.")
    return np.where(unsettled, by_month if dayfirst is False else by_day, days), notes


def _year_leads(by_year: np.ndarray, *others: np.ndarray) -> bool:
    """Whether cells such as 03-01-15 start with the year: only so are they all dates, or only so are they in order."""

    def disorder(times: np.ndarray) -> float:
        if np.isnat(times).mean() > 0.05:
            return np.inf
        back = np.mean(np.diff(times[~np.isnat(times)]) < np.timedelta64(0)) if len(times) > 1 else 0.0
        return min(back, 1 - back)

    return disorder(by_year) * 3 < min(map(disorder, others))
