"""Choosing the rows of one record from a long table, and asking when they are still those of several."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seatrend.errors import Question, SeatrendError
from seatrend.io.tables._dialects import is_verdict
from seatrend.io.tables._keys import BLANK, POSITION, ROLES, Key
from seatrend.io.tables._rows import BLOCK
from seatrend.io.tables._survey import Survey
from seatrend.io.tables._table import named
from seatrend.io.tables._words import listing, role_of

_REVISITS = 3  # times at a place that make it a station, not a stop on a cruise
_PROFILE_METRES = 10  # more than tide and swell move a moored sensor in a day
_DRIFT_DEGREES = 0.02  # how far a ship may lie from its station
_FEW = 12


@dataclass(frozen=True)
class Chosen:
    rows: np.ndarray
    answered: dict[Key, object]


def key_named(survey: Survey, name: str) -> Key:
    """The column of this name, or else the one that plays this part: "station" finds "Lieu de surveillance"."""
    columns = [key.column for key in survey.keys]
    if column := named([*columns, *survey.table.columns], name):
        known = next((key for key in survey.keys if key.column is column), None)
        return known or Key.of(column, survey.numbers.get(column))
    role = role_of(name)
    if role in ROLES and (keys := survey.with_role(role) or (survey.with_role("layer") if role == "depth" else [])):
        return next((key for key in keys if len(key.labels) > 1), keys[0])
    headers = listing([column.header for column in survey.table.columns], 30)
    raise SeatrendError(f"it has no column named {name} for --where. Its columns are {headers}.")


def answers_in_order(survey: Survey, where: Mapping[str, object]) -> list[tuple[Key, object]]:
    answers = [(key_named(survey, name), wanted) for name, wanted in where.items()]
    return sorted(answers, key=lambda pair: ROLES.index(pair[0].role) if pair[0].role in ROLES else len(ROLES))


def choose(survey: Survey, where: Mapping[str, object]) -> Chosen:
    rows = np.arange(len(survey.times))
    answers = answers_in_order(survey, where)
    for key, wanted in answers:
        kept = rows[key.matching(wanted)[key.codes[rows]]]
        if not kept.size:
            among = "" if len(rows) == len(survey.times) else " among those chosen"
            raise _question(f"no row{among} has {key.header} = {wanted}", key, rows)
        rows = kept
    return Chosen(rows, dict(answers))


def _question(found: str, key: Key, rows: np.ndarray) -> Question:
    choices = key.choices(rows)
    flag = shlex.quote(f"{key.header}=VALUE")
    return Question(f"{found}. Pick one with --where {flag}: {listing(choices, 40)}.", "where", choices, key.header)


def _levels_per_group(groups: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """How many different codes each group holds."""
    span = int(codes.max()) + 1
    counts = np.bincount(pd.unique(groups.astype(np.int64) * span + codes) // span)
    return counts[counts > 0]


def _is_settled(key: Key, chosen: Chosen) -> bool:
    """An answer that keeps several stations or depths also covers the other columns that describe them."""
    rows = chosen.rows
    return any(
        answered is key or _levels_per_group(answered.codes[rows], key.codes[rows]).max() == 1
        for answered in chosen.answered
    )


def splits(key: Key, survey: Survey, rows: np.ndarray, slots: np.ndarray) -> bool:
    """Whether the rows are several records by this column. Rows with the same slot would be averaged."""
    if key.role in ("layer", "depth") and len(survey.with_role("layer") + survey.with_role("depth")) > 1:
        # Where depth is given in several ways, leaving one of them blank does not make another depth.
        given = (key.labels != BLANK)[key.codes[rows]]
        rows, slots = rows[given], slots[given]
    codes = key.codes[rows]
    if len(key.present(rows)) < 2 or key.role == "quality":
        return False
    if key.role in ("sensor", "parameter", "unit"):
        return True
    levels = _levels_per_group(slots, codes)
    if key.role == POSITION and survey.with_role("station"):
        return bool(levels.max() > 1 and _spread(survey, rows, slots).max() > _DRIFT_DEGREES)
    if key.role in ("station", POSITION):
        visits = _levels_per_group(codes, slots)
        revisited = visits[visits >= _REVISITS].sum() * 2 > visits.sum()
        if key.role == POSITION:
            revisited &= len(visits) * 10 <= len(rows) and _spread(survey, rows, 0 * slots).max() > _DRIFT_DEGREES
        return bool(levels.max() > 1 or revisited)
    if key.role in ("lat", "lon"):
        return bool(levels.max() > 1)
    if key.role in ("layer", "depth"):
        return bool(levels.max() > 1) or _is_profile(key, survey.times[rows], rows)
    if key.numbers is not None:
        # Replicates differ in their measurements too; a code has few values and tells the rows of every time apart.
        few = len(key.present(rows)) <= 2 * levels.max() and len(survey.measures) > 1
        return bool(few and np.mean(levels > 1) > 0.5 and levels.sum() > 0.95 * len(rows))
    # Where stations or parameters are named, a few replicates by another analyst or programme are still replicates.
    least = 0.1 if survey.with_role("station") or survey.with_role("parameter") else 0.0
    return bool(np.mean(levels > 1) > least and (key.role == BLOCK or len(key.present(rows)) * 2 <= len(rows)))


def _spread(survey: Survey, rows: np.ndarray, groups: np.ndarray) -> pd.Series:
    """How far apart each group's places are, in degrees."""
    assert survey.lat is not None and survey.lon is not None
    places = pd.DataFrame({"lat": survey.lat[rows], "lon": survey.lon[rows]}).groupby(groups)
    return (places.max() - places.min()).max(axis=1)


def _is_profile(key: Key, times: np.ndarray, rows: np.ndarray) -> bool:
    """Bottles of one cast may each have their own time, but they share the day."""
    days = pd.factorize(times.astype("M8[D]").astype(np.int64))[0]
    if _levels_per_group(days, key.codes[rows]).max() == 1:
        return False
    if key.numbers is None or (key.role == "depth" and len(key.present(rows)) <= _FEW):
        return True
    by_day = pd.Series(key.numbers[key.codes[rows]]).groupby(days)
    return key.role == "depth" and bool((by_day.max() - by_day.min()).median() > _PROFILE_METRES)


def require_one_record(survey: Survey, chosen: Chosen, slots: np.ndarray, *, gridded: bool) -> list[str]:
    """Ask which station, parameter, unit or depth is meant; else return notes on what varies within the record."""
    rows, notes = chosen.rows, []
    for key in survey.keys:
        if gridded and key.role in ("station", POSITION):
            continue
        count = len(key.present(rows))
        if count < 2:
            continue
        if not _is_settled(key, chosen) and splits(key, survey, rows, slots):
            what = {POSITION: "places", BLOCK: "blocks of rows with the same times"}.get(key.role or "")
            found = (
                f"it holds {count:,} {what}" if what else f"its rows differ in {key.header}, which has {count:,} values"
            )
            raise _question(found, key, rows)
        notes += _joined_note(key, survey, rows, count)
    return notes


def _joined_note(key: Key, survey: Survey, rows: np.ndarray, count: int) -> list[str]:
    if key.role == POSITION and survey.lat is not None and survey.lon is not None:
        lat, lon = (f"{np.nanmin(axis[rows]):g} to {np.nanmax(axis[rows]):g}" for axis in (survey.lat, survey.lon))
        return [f"Samples from {count:,} places (latitude {lat}, longitude {lon}) are joined in one record."]
    if key.role == "quality" and not is_verdict(key.column):
        return [
            f"The flags in {key.header} ({listing(key.choices(rows), 6)}) were not applied; --where picks among them."
        ]
    if key.role == "depth" and key.numbers is not None:
        depths = key.numbers[key.present(rows)]
        if np.nanmin(depths) == np.nanmax(depths):
            return []
        return [
            f"Samples with {key.header} from {np.nanmin(depths):g} to {np.nanmax(depths):g} are joined in one record."
        ]
    if key.role in (*ROLES, "method") or (key.role is None and key.numbers is None and count * 2 <= len(rows)):
        return [
            f"Rows with {count:,} values of {key.header} are joined in one record: {listing(key.choices(rows), 5)}."
        ]
    return []
