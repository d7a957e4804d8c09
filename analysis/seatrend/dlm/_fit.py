"""``fit_dlm``: checks, the loop for each series, and labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seatrend.dlm import _outputs
from seatrend.dlm._diagnostics import diagnose
from seatrend.dlm._labels import METHOD, attributes, unit_names
from seatrend.dlm._layout import Layout, as_dates, date_text, lay_out, sample_at, sample_from
from seatrend.dlm._model import Model, Series, Unfit
from seatrend.dlm._rules import OUTLIER_RULES, SHIFT_RULES, Rules, run_loop
from seatrend.errors import SeatrendError, require_choice
from seatrend.grammar import counted
from seatrend.pixelwise import map_pixels
from seatrend.results import check_input, finish, limit_note, log_note, name_of, usable

MAX_MODELS = 3
DEGENERATE = (
    "The optimum is degenerate: the observation variance has collapsed towards zero, or the search did not settle, "
    "so V and the bands are not to be trusted. Try a coarser step or other harmonics, and look for smoothed, "
    "interpolated or tied values."
)
_BY_MODEL = (
    *("observation_variance", "contribution_low", "contribution_high", "mean_slope", "mean_slope_se"),
    *("loglik", "aic", "n_parameters", "degenerate"),
)
_MAPPED = (*_BY_MODEL, "slope_variance", "seasonal_variance", "p_value", "structural_share", "n", "n_models")
_MAPPED_STATES = ("level", "level_se", "slope", "slope_se", "seasonal", "seasonal_se", "outlier", "shift")


def fit_dlm(
    data: xr.DataArray,
    *,
    log: bool = False,
    log10: bool = False,
    harmonics: int = 2,
    season: str = "harmonic",
    step: str | None = None,
    outliers: Any = (),
    shifts: Any = (),
    auto: bool = True,
    outlier_rule: str = "report",
    shift_rule: str = "step",
    rejected_outliers: Any = (),
    rejected_shifts: Any = (),
    diagnostics: bool = True,
) -> xr.Dataset:
    """Fit the dynamic linear model of Soudant et al. (2017, Annex 1): y = level + season + noise of variance V.

    The level is an integrated random walk, and the season is ``harmonics`` waves that wander or, with
    ``season="factor"``, a wandering factor for each step of the year. ``step`` is the time unit: by default the
    record's own, or weeks for irregular samples. Samples that share a step all count. ``log`` fits the natural
    log and ``log10`` the decimal one. Variances are by maximum likelihood, from three starts.

    Each date of ``outliers`` names a sample, whose variance is V times an estimated factor. Each of ``shifts`` lets
    the level jump before the first sample on or after it. With ``auto``, what a model suggests is added and the
    model refitted, to three models at most; rejected dates are never suggested. ``outlier_rule`` is "report",
    "exact" or "none", and ``shift_rule`` is "step", "report" or "none".

    The result describes the last model, on a ``time`` that holds every sample and the start of every empty step.
    Its ``model_*`` variables describe each model. Bands are at 90% and slopes are per year. ``diagnostics`` adds
    what ``diagnose`` gives. For a cube the result keeps the states, the interventions and the summary figures.
    """
    data = check_input(data)
    require_choice("outlier_rule", outlier_rule, OUTLIER_RULES)
    require_choice("shift_rule", shift_rule, SHIFT_RULES)
    logarithm = "log10" if log10 else "ln" if log else ""
    times = data["time"].values.astype("M8[ns]")
    values = data.values.astype(float) if data.ndim == 1 else None
    sampled = times if values is None else times[~np.isnan(usable(values, log=bool(logarithm)))]
    layout, rows = lay_out(times, sampled, step, season, harmonics)
    given = {
        "outliers": (outliers, sample_at),
        "shifts": (shifts, sample_from),
        "rejected_outliers": (rejected_outliers, sample_at),
        "rejected_shifts": (rejected_shifts, sample_from),
    }
    dates = {
        name: np.unique(np.array([find(sampled, date) for date in as_dates(asked)], "M8[ns]"))
        for name, (asked, find) in given.items()
    }
    task = Task(layout, rows, logarithm, dates, outlier_rule, shift_rule, MAX_MODELS if auto else 1)
    settings = {
        **{"log": bool(log), "log10": bool(log10), "harmonics": int(harmonics), "season": season},
        **{"step": layout.step.name, "auto": bool(auto), "outlier_rule": outlier_rule, "shift_rule": shift_rule},
        **{name: [date_text(time) for time in found] for name, found in dates.items()},
    }
    notes = []
    if season == "harmonic" and layout.harmonics < harmonics:
        notes.append(f"A {layout.step.name} step carries {counted(layout.harmonics, 'harmonic')}, not {harmonics}.")
    result = _fit_cube(task, data) if values is None else _fit_series(task, data, values)
    notes += log_note(int(result.variables["n_not_positive"].values.sum()) if logarithm else 0)
    notes += limit_note(data, ", which lowers V")
    if values is not None:
        notes += _pile_note(data, values, logarithm) + [DEGENERATE] * bool(result.variables["degenerate"].values)
    # Stamping copies a Dataset, and to copy some seventy variables takes as long as the fit: stamp an empty one.
    labels = xr.Dataset(attrs={"step": layout.step.name, "logarithm": logarithm})
    result.attrs = finish(labels, data, method=METHOD, settings=settings, notes=notes).attrs
    return result.assign(diagnose(result).data_vars) if diagnostics and values is not None else result


@dataclass(frozen=True)
class Task:
    """All that fitting one series takes. Called on a block of pixels, it gives their results."""

    layout: Layout
    rows: np.ndarray
    logarithm: str
    dates: Mapping[str, np.ndarray]
    outlier_rule: str
    shift_rule: str
    most: int

    @property
    def base(self) -> float:
        return _outputs.LOG_OF_BASE[self.logarithm]

    def run(self, values: np.ndarray) -> tuple[list[Model], Rules]:
        y = np.full(len(self.layout.times), np.nan)
        y[self.rows] = usable(values, log=bool(self.base)) / (self.base or 1.0)
        series, dates = Series(self.layout, y), self.dates
        rejected = series.samples_at(dates["rejected_outliers"]), series.samples_from(dates["rejected_shifts"])
        rules = Rules(self.outlier_rule, self.shift_rule, *rejected)
        outliers, shifts = series.samples_at(dates["outliers"]), series.samples_from(dates["shifts"])
        return run_loop(series, outliers, shifts, rules, self.most), rules

    def counts(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {"n_not_positive": (values <= 0).sum(axis=-1, dtype=np.int32)} if self.logarithm else {}

    def __call__(self, block: np.ndarray) -> dict[str, np.ndarray]:
        shapes = dict.fromkeys(_MAPPED, (len(block),)) | dict.fromkeys(
            _MAPPED_STATES, (len(block), len(self.layout.times))
        )
        flags = ("outlier", "shift", "degenerate")
        found = {name: np.full(shape, False if name in flags else np.nan) for name, shape in shapes.items()}
        found["reason"] = np.zeros(len(block), np.int8)
        for pixel, values in enumerate(block):
            try:
                models, _ = self.run(values)
            except Unfit as unfit:
                found["reason"][pixel] = unfit.code
                continue
            with np.errstate(all="ignore"):
                figures = _outputs.summary(models[-1], self.base) | {"n_models": len(models)}
            for name in _MAPPED:
                found[name][pixel] = figures[name]
            for name, by_row in _outputs.states(models[-1]).items():
                found[name][pixel, models[-1].series.rows] = by_row
        return found | self.counts(block)


def _fit_cube(task: Task, data: xr.DataArray) -> xr.Dataset:
    result = map_pixels(task, data, dims=dict.fromkeys(_MAPPED_STATES, ("time",)), block=8)
    units = unit_names(data, task.logarithm)
    for name, variable in result.data_vars.items():
        variable.attrs = attributes(str(name), units)
    return result.assign_coords(time=task.layout.times)


def _fit_series(task: Task, data: xr.DataArray, values: np.ndarray) -> xr.Dataset:
    try:
        models, rules = task.run(values)
    except Unfit as unfit:
        raise SeatrendError(f"{name_of(data)} {unfit}") from None
    last, times = models[-1], task.layout.times

    def spread(by_row: np.ndarray, rows: slice | np.ndarray = last.series.rows) -> np.ndarray:
        whole = np.full(len(times), np.nan if by_row.dtype.kind == "f" else 0, by_row.dtype)
        whole[rows] = by_row
        return whole

    first, final = last.series.times[[0, -1]].astype("M8[Y]").astype(int) + 1970
    years = np.arange(first, final + 1)
    with np.errstate(all="ignore"):  # a wild log-normal variance may overflow
        summaries = [_outputs.summary(model, task.base) for model in models]
        details = _outputs.details(last, rules, task.base)
    by_model = {name: np.array([summary[name] for summary in summaries]) for name in _BY_MODEL}
    gains = zip(np.diff(by_model["loglik"]), np.diff(by_model["n_parameters"]), strict=True)
    by_model["lr_p_value"] = np.array([np.nan, *(_outputs.likelihood_ratio_p(*gain) for gain in gains)])
    each = [_outputs.states(model) | {"fitted": model.signal[0]} for model in models]
    sampled = {"observed": values, "at_limit": _flagged(data) | _piled(values, task.logarithm)}
    groups: dict[tuple[str, ...], Mapping[str, Any]] = {
        (): summaries[-1] | {"n_models": len(models), "reason": np.int8(0)} | task.counts(values),
        ("time",): {name: spread(v, task.rows) for name, v in sampled.items()}
        | {name: spread(v) for name, v in details.items()},
        ("year",): _outputs.phenology(last, years),
        ("model",): {f"model_{name}": figures for name, figures in by_model.items()},
        ("model", "time"): {
            f"model_{name}": np.stack([spread(states[name]) for states in each])
            for name in ("outlier", "shift", "level", "fitted")
        },
    }
    units = unit_names(data, task.logarithm)
    variables = {
        name: xr.Variable(dims, np.asarray(array), attributes(name, units), fastpath=True)
        for dims, group in groups.items()
        for name, array in group.items()
    }
    coords: dict[Any, Any] = {name: coord.variable for name, coord in data.coords.items() if not coord.dims}
    coords |= {
        "time": times,
        "year": ("year", years, {"long_name": "calendar year"}),
        "model": ("model", np.arange(1, len(models) + 1), {"long_name": "model of the automatic loop"}),
    }
    return xr.Dataset(variables, coords)


def _flagged(data: xr.DataArray) -> np.ndarray:
    return data["below_limit"].values.astype(bool) if "below_limit" in data.coords else np.zeros(data.size, bool)


def _piled(values: np.ndarray, logarithm: str) -> np.ndarray:
    """The samples at the lowest value, if far more sit there than at the next: many files store a limit unmarked."""
    levels, counts = np.unique(values[~np.isnan(usable(values, log=bool(logarithm)))], return_counts=True)
    piled = counts[0] >= max(5, 0.03 * counts.sum(), 2 * counts[1])
    return (values == levels[0]) & piled


def _pile_note(data: xr.DataArray, values: np.ndarray, logarithm: str) -> list[str]:
    piled = values[_piled(values, logarithm)]
    if _flagged(data).any() or not piled.size:
        return []
    return [
        f"{piled.size:,} samples share the lowest value, {piled[0]:g}, as they would at a quantification limit. "
        "They are fitted as they are, which lowers V."
    ]
