"""The response and its predictors on one regular time axis."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from seatrend.errors import SeatrendError
from seatrend.execution import stage
from seatrend.grammar import agree, counted
from seatrend.regimes._eof import Modes, decompose, load_values
from seatrend.results import check_input, limit_note, log_note, name_of, units_of, usable
from seatrend.timeaxis import Step, TimeGrid, infer_step, parse_date, span_text, time_grid

Predictors = xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray] | Sequence[xr.DataArray] | None

INTERCEPT, PREVIOUS = "intercept", "previous value"


@dataclass(frozen=True)
class Inputs:
    """One series to model. The axis runs on past the record's ``n`` steps, for forecasts from its end."""

    name: str
    units: str
    y: np.ndarray
    x: np.ndarray  # (step, predictor)
    names: tuple[str, ...]
    x_units: tuple[str, ...]
    step: Step
    times: np.ndarray
    n: int
    n_train: int

    @property
    def complete(self) -> np.ndarray:
        """The steps at which every predictor is known."""
        return ~np.isnan(self.x).any(axis=1)

    @property
    def held_out(self) -> slice:
        return slice(self.n_train, self.n)

    def keeping(self, names: Sequence[str]) -> "Inputs":
        columns = [self.names.index(name) for name in names]
        return replace(self, x=self.x[:, columns], names=tuple(names), x_units=tuple(self.x_units[j] for j in columns))


@dataclass(frozen=True)
class Prepared:
    """What there is to model: one series, or one for each mode of a cube."""

    data: xr.DataArray
    series: list[Inputs]
    modes: Modes | None
    notes: list[str]


def prepare(
    y: xr.DataArray, predictors: Predictors, *, log: bool, log_predictors: Sequence[str], train_end: Any,
    step: str | None, leads: int, n_modes: int, detrend: bool,
) -> Prepared:  # fmt: skip
    """Check, transform and align the data, and reduce any cube to its EOFs."""
    data = _one_sensor(check_input(y))
    name, grid = name_of(data), time_grid(data["time"].values, step)
    n, n_train = len(grid.index), _training_steps(data, grid, train_end)
    index = np.arange(grid.index[0], grid.index[-1] + leads + 1)
    named = _named(predictors)
    require_predictors("log_predictors", log_predictors, list(named))

    values, area = load_values(data, steps=n)
    notes = [*grid.notes, *(log_note(int((values <= 0).sum())) if log else [])]
    notes += limit_note(data)
    values = grid.fill(usable(values, log=log).T).T
    observed = ~np.isnan(values).all(axis=1)
    if not observed[:n_train].any():
        raise SeatrendError(f"{name} has no usable value in the training period. Pick another place or period.")

    x, x_units = np.empty((len(index), len(named))), []
    for j, (key, predictor) in enumerate(named.items()):
        # Reporting no progress still lets the work be cancelled.
        with stage(0, 0):
            x[:, j], units = _align(predictor, grid.step, index, n_train, key in log_predictors, detrend, notes)
        x_units.append(units)
        _check_cover(predictor, ~np.isnan(x[:n, j]), observed, grid, n_train, notes)

    modes, names = None, [name]
    if area is not None:
        modes = decompose(values, area, grid.years, n_train=n_train, n_modes=n_modes, detrend=detrend, name=name)
        notes += _mode_notes(name, modes, n_modes) + _trend_note(name, modes, n_train)
        values, names = modes.coefficients, [f"Mode {m + 1} of {name}" for m in range(len(modes.patterns))]
    times = np.concatenate([grid.times, grid.step.start(index[n:])])
    units, future = units_of(data, log=log), np.full(leads, np.nan)
    series = [
        Inputs(label, units, np.append(column, future), x, tuple(named), tuple(x_units), grid.step, times, n, n_train)
        for label, column in zip(names, values.T, strict=True)
    ]
    return Prepared(data, series, modes, notes)


def require_predictors(option: str, names: Sequence[str], predictors: Sequence[str]) -> None:
    if unknown := [name for name in names if name not in predictors]:
        raise SeatrendError(f"{option} names {unknown[0]}, but the predictors are: {', '.join(predictors) or 'none'}.")


def _one_sensor(data: xr.DataArray) -> xr.DataArray:
    if data.sizes.get("sensor", 1) > 1:
        raise SeatrendError(f"{name_of(data)} has several sensors; pick one, or join them with seatrend.align_sensors.")
    others = [dim for dim in data.dims if dim != "time"]
    lone = others if data.size == data.sizes["time"] else [dim for dim in others if dim == "sensor"]
    return data.squeeze(lone) if lone else data


def _training_steps(data: xr.DataArray, grid: TimeGrid, train_end: Any) -> int:
    if train_end is None:
        return len(grid.index)
    end, times = parse_date(train_end, end=True), data["time"].values
    if end < times[0]:
        raise SeatrendError(f"train_end is {train_end}, but {name_of(data)} runs {span_text(times)}. Set it later.")
    # A bin that straddles the end holds later values, so it is held out.
    return int(min([np.searchsorted(grid.times, end, side="right"), *grid.position[times > end][:1]]))


def _named(predictors: Predictors) -> dict[str, xr.DataArray]:
    items: list[tuple[Hashable, Any]]
    if predictors is None:
        items = []
    elif isinstance(predictors, Mapping):
        items = list(predictors.items())
    elif isinstance(predictors, xr.DataArray | list | tuple):
        arrays = [predictors] if isinstance(predictors, xr.DataArray) else predictors
        items = [(getattr(array, "name", None) or f"predictor {j + 1}", array) for j, array in enumerate(arrays)]
    else:
        raise SeatrendError(f"predictors is {type(predictors).__name__}; give a Dataset, or DataArrays by name.")
    named: dict[str, xr.DataArray] = {}
    for key, array in items:
        if str(key) in (*named, INTERCEPT, PREVIOUS):
            raise SeatrendError(f"Two terms of the regression are named {key}. Rename or drop one predictor.")
        named[str(key)] = _one_sensor(check_input(array.rename(str(key)) if isinstance(array, xr.DataArray) else array))
    return named


def _align(
    predictor: xr.DataArray, step: Step, index: np.ndarray, n_train: int, log: bool, detrend: bool, notes: list[str]
) -> tuple[np.ndarray, str]:
    """A predictor's value in each numbered period, and its units."""
    name, times = str(predictor.name), predictor["time"].values
    # In a merged Dataset a monthly index sits among daily stamps: its own step shows only in the stamps it fills.
    stamps = times if predictor.ndim > 1 else times[~np.isnan(predictor.values.astype(float))]
    own = None if (np.diff(step.index(stamps)) <= 1).sum() > len(stamps) / 2 else infer_step(stamps)
    coarser = own is not None and own.per_year < 0.99 * step.per_year
    if own and coarser:
        middles = step.start(index) + (step.start(index + 1) - step.start(index)) // 2
        notes.append(f"{name} is {own.name}; each value is held over the {step.plural} that it spans.")
        step, index = own, own.index(middles)
    periods = step.index(times)
    first, last, split = np.searchsorted(periods, [index[0], index[-1] + 1, index[n_train - 1] + 1])
    if first == split:
        return np.full(len(index), np.nan), ""
    periods, split = periods[first:last], split - first

    values, area = load_values(predictor, slice(first, last))
    values, units = usable(values), units_of(predictor)
    if log and (values[:split] <= 0).any():
        values, units = np.sign(values) * np.log1p(np.abs(values)), f"signed ln(1 + {units or name})"
        notes.append(f"{name} is not always positive, so its log is the signed one, sign(x) ln(1 + |x|).")
    elif log:
        notes += [f"{name}: {note}" for note in log_note(int((values <= 0).sum()))]
        values, units = usable(values, log=True), units_of(predictor, log=True)
    if area is not None:
        years = (times[first:last] - times[first]) / np.timedelta64(1, "D") / 365.25
        modes = decompose(values, area, years, n_train=split, n_modes=1, detrend=detrend, name=name)
        notes.append(
            f"The predictor {name} enters by its first EOF ({modes.fraction[0]:.0%} of its training variance)."
        )
        notes += _mode_notes(name, modes, 1)
        values = modes.coefficients

    known = ~np.isnan(values[:, 0])
    rows, size = periods[known] - index[0], index[-1] - index[0] + 1
    counts = np.bincount(rows, minlength=size)
    if counts.max() > 1:
        notes.append(f"The predictor {name} was averaged into {step.plural}.")
    means = np.bincount(rows, values[known, 0], size) / np.where(counts, counts, np.nan)
    return means[index - index[0]], units


def _check_cover(
    predictor: xr.DataArray, known: np.ndarray, observed: np.ndarray, grid: TimeGrid, n_train: int, notes: list[str]
) -> None:
    """Refuse a predictor that misses half the training values or all the later ones; count lesser gaps."""
    for label, part, least in (("training", slice(n_train), 0.5), ("validation", slice(n_train, None), 1e-9)):
        wanted = observed[part]
        if wanted.any() and (share := known[part][wanted].mean()) < least:
            times = predictor["time"].values
            times = times if predictor.ndim > 1 else times[predictor.notnull().values]
            has = f"has values {span_text(times)}" if len(times) else "has no values"
            raise SeatrendError(
                f"The predictor {predictor.name} {has} and covers {share:.0%} of the {label} period, "
                f"{span_text(grid.times[part][wanted])}. Narrow --start and --end, or drop it."
            )
    if lost := int((observed & ~known).sum()):
        notes.append(
            f"The predictor {predictor.name} is missing on {lost:,} of the {observed.sum():,} observed "
            f"{grid.step.plural}, which are neither fitted nor scored."
        )


def _trend_note(name: str, modes: Modes, n_train: int) -> list[str]:
    """Warn if trends of the training period, carried on, lead away from the later values. EVAR hides such a bias."""
    anomaly = np.nan_to_num(modes.anomaly[n_train:])
    trend = np.outer(modes.years[n_train:], modes.slope) * ~np.isnan(modes.anomaly[n_train:])
    if (anomaly**2).sum(axis=0) @ modes.area <= 1.25 * ((anomaly + trend) ** 2).sum(axis=0) @ modes.area:
        return []
    return [f"The training trends of {name} do not carry on after train_end and bias the forecasts. Turn detrend off."]


def _mode_notes(name: str, modes: Modes, asked: int) -> list[str]:
    notes = []
    if modes.filled:
        settled = "" if modes.converged else ", which had not quite settled"
        notes.append(
            f"{100 * modes.filled:.2g}% of the training values of {name} were gaps, "
            f"filled by iterated EOF reconstruction{settled}."
        )
    if sparse := int((modes.reason == 2).sum()):
        notes.append(
            f"{counted(sparse, 'pixel')} of {name} {agree(sparse, 'have')} too few training values and "
            f"{agree(sparse, 'are')} left out."
        )
    if len(modes.patterns) < asked:
        notes.append(f"{name} has only {counted(len(modes.patterns), 'mode')}.")
    return notes
