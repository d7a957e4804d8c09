"""One series' fitted model as a labelled result."""

from typing import Any

import numpy as np
import xarray as xr

from seatrend.grammar import agree, counted
from seatrend.regimes._estimate import MOST_ITERATIONS, Run, covariances, estimate
from seatrend.regimes._forecast import explained, gain_error
from seatrend.regimes._inputs import Inputs
from seatrend.regimes._model import Design, Model, Parameters

Entry = tuple[Any, Any, dict[str, str]]

# CF gives salinity in 1e-3; "per 1e-3" would read as a thousandth of its unit.
_DIMENSIONLESS = ("", "1", "1e-3", "0.001")


def entry(dims: Any, values: Any, long_name: str, units: str = "1") -> Entry:
    return dims, values, {"long_name": long_name, "units": units}


def lead_coordinate(inputs: Inputs, leads: int) -> Entry:
    # Units of "days" would make readers decode the numbers as time spans.
    return entry("lead", np.arange(1, leads + 1), f"forecast lead, in {inputs.step.plural}")


def one_regression(inputs: Inputs, *, autoregressive: bool, leads: int) -> tuple[np.ndarray, float]:
    """The forecasts of ordinary least squares by (target, lead), and its BIC."""
    design = Design(inputs, Model(1, autoregressive))
    variance = np.array([design.residual.var()])
    parameters = Parameters(design.least_squares[None], variance, np.ones(1), np.ones((1, 1)), np.empty((1, 1, 0)))
    forecast = design.forecast(parameters, design.posterior(parameters), leads=leads)[0]
    return forecast, design.bic(design.loglik(design.posterior(parameters, design.train)))


def fit_series(
    inputs: Inputs, model: Model, *, leads: int, confidence: float, starts: int, seed: int
) -> tuple[xr.Dataset, list[str]]:
    """The result for one series, and the notes that go with it."""
    design = Design(inputs, model)
    run = estimate(design, starts=starts, seed=seed)
    n, units, best = inputs.n, inputs.units, run.parameters
    train, whole = design.posterior(best, design.train), design.posterior(best)
    loglik, smoothed = design.loglik(train), whole.smoothed[:n]
    counts = train.pairs.sum(axis=0) + 1e-300
    transition = counts / counts.sum(axis=1, keepdims=True) if design.ridge.size else best.constant
    leaving = 1 - np.diag(transition)
    duration = 1 / np.where(leaving > 1e-9, leaving, np.nan)
    months = inputs.times[:n].astype("M8[M]").astype(int) % 12 == np.arange(12)[:, None]
    months &= design.used[:n]
    occupancy = months @ smoothed / np.where(months.any(axis=1), months.sum(axis=1), np.nan)[:, None]
    coefficient, error = _in_user_units(design, run)
    by_time, by_term = ("time", "regime"), ("regime", "term")

    variables = {
        "observed": entry("time", inputs.y[:n], "response as fitted", units),
        "training": entry("time", np.arange(n) < inputs.n_train, "in the training period"),
        "coefficient": entry(by_term, coefficient, "regression coefficient, in term_units", ""),
        "coefficient_se": entry(by_term, error, "standard error of the coefficient, in term_units", ""),
        "sigma": entry("regime", np.sqrt(best.variance) * design.y_sd, "standard deviation of the noise", units),
        "regime_mean": entry("regime", run.means * design.y_sd + design.y_mean, "mean training response", units),
        "share": entry("regime", run.weights / run.weights.sum(), "share of the fitted steps"),
        "duration": entry("regime", duration, f"mean stay, in {inputs.step.plural}"),
        "collapsed": entry("regime", run.collapsed, "rests on too few steps, or has no variance"),
        "initial": entry("regime", best.initial, "regime probability at the first step"),
        "transition": entry(("regime", "next_regime"), transition, "mean transition probability in one step"),
        "filtered": entry(by_time, whole.filtered[:n], "regime probability given the values so far"),
        "smoothed": entry(by_time, smoothed, "regime probability given the whole record"),
        "likeliest": entry("time", smoothed.argmax(axis=1) + 1, "regime of highest smoothed probability"),
        "occupancy": entry(("month", "regime"), occupancy, "mean smoothed probability of the observed steps"),
        "loglik": entry((), loglik, "training log-likelihood"),
        "bic": entry((), design.bic(loglik), "Bayesian information criterion"),
        "n_parameters": entry((), design.n_parameters, "parameters counted by the BIC"),
        "n_fitted": entry((), len(design.rows), "training steps that have a likelihood"),
        "converged": entry((), run.converged, "EM converged"),
        "model_name": entry((), model.name, "model"),
        "n_regimes": entry((), model.n_regimes, "number of regimes"),
        **_forecasts(design, design.forecast(best, whole, leads=leads, confidence=confidence), confidence),
    }
    regimes, response = np.arange(1, model.n_regimes + 1), units or "response unit"
    term_units = [
        units,
        *(f"{response} per {'unit' if unit in _DIMENSIONLESS else unit}" for unit in inputs.x_units),
        "1",
    ]
    coords: dict[str, Any] = {
        "time": inputs.times[:n],
        "lead": lead_coordinate(inputs, leads),
        "outlook_time": ("lead", inputs.times[n:], {"long_name": "start of the period forecast by the outlook"}),
        "regime": entry("regime", regimes, "regime, by rising mean response"),
        "next_regime": entry("next_regime", regimes, "regime at the next step"),
        "month": entry("month", np.arange(1, 13), "calendar month"),
        "term": ("term", design.terms),
        "term_units": ("term", term_units[: len(design.terms)]),
    }
    if design.ridge.size:
        variables |= _transition_curves(design, best, whole.moves[:n])
        coords["covariate"] = [inputs.names[j] for j in design.covariates]
        coords["covariate_units"] = ("covariate", [inputs.x_units[j] for j in design.covariates])
    return xr.Dataset(variables, coords), [*design.notes, *_fit_notes(design, run, error)]


def _in_user_units(design: Design, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their standard errors with the standardisation undone."""
    lagged = design.model.autoregressive
    centre, scale = np.append(design.x_mean, [design.y_mean] * lagged), np.append(design.x_sd, [design.y_sd] * lagged)
    undo = np.diag(np.append(1.0, 1 / scale))
    undo[0, 1:] = -centre / scale
    undo *= design.y_sd
    coefficient = run.parameters.coef @ undo.T
    coefficient[:, 0] += design.y_mean
    return coefficient, np.sqrt(np.einsum("ij,kjl,il->ki", undo, covariances(design, run), undo))


def _forecasts(design: Design, moments: np.ndarray, confidence: float) -> dict[str, Entry]:
    inputs, (mean, sd, low, high) = design.inputs, moments
    n, y, later, units, leads = inputs.n, inputs.y, inputs.held_out, inputs.units, mean.shape[1]
    single, single_bic = one_regression(inputs, autoregressive=design.model.autoregressive, leads=leads)
    errors = y[later, None] - mean[later]
    scored = (~np.isnan(errors)).sum(axis=0)
    divisor = np.where(scored, scored, np.nan)
    inside = ((low[later] <= y[later, None]) & (y[later, None] <= high[later])).sum(axis=0)
    gain_se = gain_error(y[later], mean[later, 0], single[later, 0])
    both, interval = ("time", "lead"), f"{100 * confidence:g}% forecast interval"
    return {
        "forecast": entry(both, mean[:n], "forecast for this time, made lead steps before", units),
        "forecast_sd": entry(both, sd[:n], "standard deviation of the forecast error", units),
        "forecast_low": entry(both, low[:n], f"lower end of the {interval}", units),
        "forecast_high": entry(both, high[:n], f"upper end of the {interval}", units),
        "outlook": entry("lead", mean[n:].diagonal().copy(), "forecast from the last step of the record", units),
        "outlook_low": entry("lead", low[n:].diagonal().copy(), f"lower end of the outlook's {interval}", units),
        "outlook_high": entry("lead", high[n:].diagonal().copy(), f"upper end of the outlook's {interval}", units),
        "evar": entry("lead", explained(y[later], mean[later]), "explained variance after train_end"),
        "evar_train": entry("lead", explained(y[design.train], mean[design.train]), "explained variance in training"),
        "bias": entry("lead", -np.nansum(errors, axis=0) / divisor, "mean forecast error after train_end", units),
        "rmse": entry("lead", np.sqrt(np.nansum(errors**2, axis=0) / divisor), "RMS error after train_end", units),
        "interval_coverage": entry("lead", inside / divisor, f"share of later values inside the {interval}"),
        "n_scored": entry("lead", scored, "steps scored after train_end"),
        "regression_forecast": entry("time", single[:n, 0], "one regression's forecast at lead 1", units),
        "regression_evar": entry("lead", explained(y[later], single[later]), "one regression's EVAR after train_end"),
        "regression_bic": entry((), single_bic, "one regression's BIC"),
        "gain_se": entry((), gain_se, "standard error of evar - regression_evar at lead 1"),
    }


def _transition_curves(design: Design, best: Parameters, moves: np.ndarray, points: int = 41) -> dict[str, Entry]:
    """Transition probabilities through time, and as each covariate alone crosses its training range (Figure 6)."""
    chosen, count = design.covariates, len(design.covariates)
    low, high = np.quantile(design.x[design.rows][:, chosen], [0.01, 0.99], axis=0)
    levels = np.linspace(low, high, points).T
    covariates = (levels[:, :, None] * np.eye(count)[:, None]).reshape(-1, count)
    curves = best.moves(design.features_of(covariates)).reshape(count, points, *best.constant.shape)
    values, pair = levels * design.x_sd[chosen, None] + design.x_mean[chosen, None], ("regime", "next_regime")
    return {
        "transition_at": entry(("time", *pair), moves, "probability of each move into this step"),
        "transition_curve": entry(
            ("covariate", "point", *pair), curves, "transition probability, other covariates at their means"
        ),
        "covariate_value": entry(("covariate", "point"), values, "covariate, in covariate_units", ""),
        "lag": entry((), design.model.lag, f"lag of the covariates, in {design.inputs.step.plural}"),
    }


def _fit_notes(design: Design, run: Run, error: np.ndarray) -> list[str]:
    inputs, notes = design.inputs, []
    steps = inputs.step.plural
    for k in np.flatnonzero(run.collapsed):
        exact = run.parameters.variance[k] <= design.floor
        cause = "and cannot be estimated from so few"
        if exact:
            cause = "that it fits exactly, as happens with coarsely rounded values"
        notes.append(
            f"{inputs.name}: regime {k + 1} collapsed onto {run.weights[k]:,.0f} {steps} {cause}. No start avoided a "
            "collapse, so the likelihood, BIC and intervals are not to be trusted. Use fewer regimes"
            f"{', or a variable with finer steps, such as a mean' if exact else ''}."
        )
    if not run.converged:
        notes.append(f"{inputs.name}: EM had not converged after {MOST_ITERATIONS:,} iterations. Use fewer regimes.")
    if np.isnan(error[~run.collapsed]).any():
        notes.append(f"{inputs.name}: the regimes are too alike to give standard errors. Use fewer regimes.")
    after_gap = ~np.isnan(inputs.y) & inputs.complete & ~design.used
    if lost := int(after_gap[1 : inputs.n_train].sum()):
        notes.append(
            f"{counted(lost, 'training value')} after a gap {agree(lost, 'lack')} the AR term and "
            f"{agree(lost, 'are')} not fitted."
        )
    if inputs.n_train < inputs.n and np.isnan(inputs.y[inputs.held_out]).all():
        notes.append(f"{inputs.name} has no values after train_end, so nothing is validated.")
    return notes
