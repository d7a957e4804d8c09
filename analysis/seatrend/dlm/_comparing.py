"""What a suggestion would change, and how fitted models compare."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from seatrend.dlm._fit import Task
from seatrend.dlm._labels import check_result
from seatrend.dlm._layout import lay_out
from seatrend.dlm._model import Model
from seatrend.dlm._outputs import likelihood_ratio_p
from seatrend.dlm._rules import STEP_LIMIT, WHISKER
from seatrend.errors import SeatrendError
from seatrend.execution import report
from seatrend.results import settings_of

_EFFECTS = ("size", "loglik_gain", "lr_p_value", "aic_change", "observation_variance", "mean_slope", "mean_slope_se")


def interventions(result: xr.Dataset) -> dict[str, np.ndarray]:
    """The times of a result's outliers and shifts, as the keywords of ``fit_dlm`` that give its last model."""
    times = result["time"].values
    return {"outliers": times[result["outlier"].values], "shifts": times[result["shift"].values]}


def suggestions(result: xr.Dataset, *, most: int | None = None) -> pd.DataFrame:
    """What a ``fit_dlm`` result suggests, strongest first, and what accepting each one alone would give.

    A row has ``kind``, ``time``, ``value`` and ``statistic``. The model is then refitted with it, for its ``size``
    in the fitted scale, ``loglik_gain``, ``lr_p_value``, ``aic_change`` and the new ``observation_variance``,
    ``mean_slope`` and ``mean_slope_se``. Only the first ``most`` rows are refitted. Strength is the statistic over its
    rule's threshold. The p-values flatter: each date was picked for being extreme.
    """
    check_result(result)
    settings, times, values = settings_of(result), result["time"].values, result["observed"].values
    layout, rows = lay_out(times, times, settings["step"], settings["season"], settings["harmonics"])
    rejected = {name: np.array(settings[name], "M8[ns]") for name in ("rejected_outliers", "rejected_shifts")}
    dates = interventions(result) | rejected
    task = Task(layout, rows, result.attrs["logarithm"], dates, settings["outlier_rule"], settings["shift_rule"], 1)
    [model], rules = task.run(values)
    series = model.series
    found = [("outlier", row, z, abs(z) / WHISKER) for row, z in rules.outliers(model).items()]
    limit = STEP_LIMIT if rules.shift_rule == "step" else WHISKER
    found += [("shift", row, z, abs(z) / limit) for row, z in rules.shifts(model).items()]
    table = []
    for place, (kind, row, statistic, _) in enumerate(sorted(found, key=lambda one: -one[3])):
        effects = _effects(model, kind, row) if most is None or place < most else (np.nan,) * len(_EFFECTS)
        table.append((kind, series.times[row], values[series.rows][row], statistic, *effects))
        report((place + 1) / len(found))
    frame = pd.DataFrame(table, columns=["kind", "time", "value", "statistic", *_EFFECTS])
    return frame.astype({"time": "M8[ns]"} | dict.fromkeys(["value", "statistic", *_EFFECTS], float))


def _effects(model: Model, kind: str, row: int) -> tuple[float, ...]:
    series = model.series
    if kind == "outlier":
        after = Model(series, [*model.outliers, *series.samples_at(series.times[[row]])], model.shifts)
        size = series.y[row] - after.signal[0][row]
    else:
        after = Model(series, model.outliers, [*model.shifts, row])
        size = after.jump[row] * after.smoothed.scores[row, 1]
    gain = after.loglik - model.loglik
    p = likelihood_ratio_p(gain, after.parameters - model.parameters)
    return (size, gain, p, after.aic - model.aic, after.variance, *after.mean_slope)


def compare_models(results: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each named ``fit_dlm`` result of one series, with its AIC less the lowest.

    ``lr_p_value`` tests a model against ``against``: the latest earlier one whose interventions it holds, with more.
    Models must share their data, scale, step and form of season, or their likelihoods mean different things.
    """
    table: list[dict[str, object]] = []
    earlier: list[tuple[str, set[object], float, int]] = []
    for name, result in results.items():
        check_result(result)
        if not _comparable(result, next(iter(results.values()))):
            raise SeatrendError(f"{name} differs from the first model in its data, log, step or season.")
        dates = interventions(result)
        held: set[object] = {(kind, time) for kind, times in dates.items() for time in times}
        figures = ("observation_variance", "mean_slope", "mean_slope_se", "loglik", "aic", "degenerate")
        row = {key: result.variables[key].values.item() for key in figures}
        count = int(result.variables["n_parameters"].values)
        test: dict[str, object] = {"against": "", "lr_p_value": np.nan}
        for other, fewer, loglik, parameters in earlier:
            if fewer < held:
                test = {"against": other, "lr_p_value": likelihood_ratio_p(row["loglik"] - loglik, count - parameters)}
        earlier.append((name, held, row["loglik"], count))
        table.append({"model": name, **{kind: len(times) for kind, times in dates.items()}, **row, **test})
    frame = pd.DataFrame(table)
    return frame.assign(aic_change=frame["aic"] - frame["aic"].min()) if table else frame


def _comparable(one: xr.Dataset, other: xr.Dataset) -> bool:
    def form(result: xr.Dataset) -> tuple[object, ...]:
        settings = settings_of(result)
        season = settings["harmonics"] if settings["season"] == "harmonic" else "factor"
        return result.attrs["logarithm"], settings["step"], season

    mine, theirs = (result.variables["observed"].values for result in (one, other))
    return form(one) == form(other) and np.array_equal(mine, theirs, equal_nan=True)
