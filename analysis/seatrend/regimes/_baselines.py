"""Simpler forecasts to judge a regime model by. All learn from the training period and see no y after an origin."""

from collections.abc import Callable

import numpy as np

from seatrend.errors import SeatrendError
from seatrend.execution import in_threads
from seatrend.regimes._inputs import Inputs
from seatrend.regimes._model import Design, Model, previous
from seatrend.regimes._series import one_regression

Predict = Callable[[np.ndarray], np.ndarray]

BASELINES = ("persistence", "climatology", "regression", "regression-AR", "SVR", "SVR-AR")
# (C, gamma times the number of inputs), from nearly linear to quite local.
_SVR_SETTINGS = ((1.0, 0.03), (10.0, 0.03), (0.3, 0.3), (3.0, 0.3), (1.0, 1.5))
# An SVR's cost grows faster than the square of its rows.
_MOST_TUNED, _MOST_FITTED = 1200, 4000


def baseline_forecasts(inputs: Inputs, *, leads: int, lag: int) -> np.ndarray:
    """Forecasts by (baseline, target, lead) for the held-out steps that a regime model forecasts too."""

    def one(name: str) -> np.ndarray:
        autoregressive = name.endswith("-AR")
        if name == "persistence":
            return persistence(inputs.y, leads)
        if name == "climatology":
            return np.tile(_climatology(inputs)[:, None], leads)
        try:
            if name.startswith("regression"):
                return one_regression(inputs, autoregressive=autoregressive, leads=leads)[0]
            return _support_vectors(Design(inputs, Model(1, autoregressive, lag=lag)), leads)
        except SeatrendError:
            if not autoregressive:
                raise
            # A record with few consecutive values supports no AR term; the other baselines still stand.
            return np.full((len(inputs.y), leads), np.nan)

    forecasts = np.stack(list(in_threads(one, BASELINES)))
    forecasts[:, ~inputs.complete] = np.nan
    return forecasts[:, inputs.held_out]


def last_seen(values: np.ndarray) -> np.ndarray:
    """Each row's value or, in a gap, the latest before it."""
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    return np.take_along_axis(values, np.maximum.accumulate(np.where(np.isnan(values), 0, rows)), axis=0)


def persistence(y: np.ndarray, leads: int) -> np.ndarray:
    latest = last_seen(y)
    return np.column_stack([previous(latest, lead + 1) for lead in range(leads)])


def _climatology(inputs: Inputs) -> np.ndarray:
    """The training mean and up to three annual harmonics; the mean alone if training is shorter than a year."""
    years = np.arange(len(inputs.y)) / inputs.step.per_year
    rows = np.flatnonzero(~np.isnan(inputs.y[: inputs.n_train]))
    months = len(np.unique(inputs.times[rows].astype("M8[M]").astype(int) % 12))
    harmonics = min(3, months // 3) if np.ptp(years[rows]) >= 0.9 else 0
    angles = 2 * np.pi * np.outer(years, np.arange(1, harmonics + 1))
    columns = np.column_stack([np.ones(len(years)), np.cos(angles), np.sin(angles)])
    return columns @ np.linalg.lstsq(columns[rows], inputs.y[rows])[0]


def _support_vectors(design: Design, leads: int) -> np.ndarray:
    """Epsilon-SVR on the predictors and the lagged covariates. With the AR term it feeds on its own forecasts."""
    inputs, lagged = design.inputs, design.model.autoregressive
    forecast = np.full((len(design.y), leads), np.nan)
    covariates = [previous(design.x, design.model.lag)] if design.model.lag else []
    known = np.nan_to_num(np.column_stack([design.x, *covariates]))
    if not (known.size or lagged) or inputs.n_train == inputs.n:
        return forecast
    columns = np.column_stack([known, *[previous(design.y)] * lagged])
    predict = _tuned(columns[design.rows], design.y[design.rows])
    if not lagged:
        forecast[inputs.held_out] = predict(known[inputs.held_out])[:, None]
        return forecast * design.y_sd + design.y_mean

    first, state = max(inputs.n_train - leads, design.rows[0]), design.y.copy()
    for t in range(np.flatnonzero(~np.isnan(state[: first + 1]))[-1], inputs.n):
        if np.isnan(state[t]):
            state[t] = predict(np.append(known[t], state[t - 1])[None])[0]
    values = state[first : inputs.n]
    for lead in range(min(leads, len(values) - 1)):
        targets = slice(first + lead + 1, inputs.n)
        values = forecast[targets, lead] = predict(np.column_stack([known[targets], values[:-1]]))
    return forecast * design.y_sd + design.y_mean


def _tuned(columns: np.ndarray, y: np.ndarray) -> Predict:
    """The prediction function of the SVR that does best in cross-validation over three unbroken blocks."""
    from sklearn.metrics.pairwise import rbf_kernel
    from sklearn.svm import SVR

    def fit(rows: np.ndarray, setting: tuple[float, float]) -> Predict:
        gamma = setting[1] / columns.shape[1]
        machine = SVR(C=setting[0], gamma=gamma, epsilon=0.2 * noise, tol=0.01).fit(columns[rows], y[rows])
        if not len(machine.support_):
            return machine.predict
        # The same numbers as machine.predict, by one matrix product instead of a loop over support vectors.
        vectors, weights = machine.support_vectors_, machine.dual_coef_[0]
        return lambda new: rbf_kernel(new, vectors, gamma=gamma) @ weights + machine.intercept_[0]

    def error(setting: tuple[float, float]) -> float:
        misses = [y[b] - fit(np.setdiff1d(tuned, b), setting)(columns[b]) for b in np.array_split(tuned, 3)]
        return float(np.mean(np.concatenate(misses) ** 2))

    noise = float(np.std(y - columns @ np.linalg.lstsq(columns, y)[0]))
    rows = np.arange(len(y))
    tuned = rows[-_MOST_TUNED:]
    return fit(rows[-_MOST_FITTED:], min(_SVR_SETTINGS, key=error))
