"""What a method does to a series, and how often it would find a trend in such a series if there were none."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from seatrend.errors import SeatrendError, require_choice
from seatrend.execution import in_threads
from seatrend.kendall._analysis import METHODS, Analysis
from seatrend.kendall._calibrated import Anomalies, Cycle
from seatrend.kendall._kernels import autoregress, correlation
from seatrend.kendall._labels import METHOD
from seatrend.kendall._sensitivity import one_series
from seatrend.kendall._trend import method_coordinate, plan, settings_from
from seatrend.kendall._whitening import Whitener
from seatrend.results import finish, name_of, units_of, usable

_MOST_SIMULATIONS = 100_000


def prewhiten(
    data: xr.DataArray,
    *,
    method: str = "calibrated",
    step: str | None = None,
    average: str = "mean",
    log: bool = False,
    ak1_level: float = 0.05,
) -> xr.Dataset:
    """The series that a method of ``mann_kendall`` tests, and the autocorrelation before and after.

    ``tested`` and ``tested_acf`` lie on ``prewhitening``: 3PW tests three series, and the other methods one. For
    "calibrated" it is the seasonal anomaly, whose autocorrelation stays in and widens the test instead. An
    autocorrelation beyond ``acf_limit`` is significant at ``ak1_level``; ``lag`` counts time steps.
    """
    data = one_series(data, "Showing the prewhitened series")
    require_choice("method", method, METHODS)
    analysis = plan(data, method=method, step=step, average=average, log=log, ak1_level=ak1_level)
    values, grid = _rows(data, analysis), analysis.grid
    methods = ("pw", "tfpw-y", "vctfpw") if method == "3pw" else (method,)
    lags = np.arange(1, max(min(max(round(2 * grid.step.per_year), 10), values.size // 3), 1) + 1)
    with np.errstate(all="ignore"):
        if method == "calibrated":
            tested = Anomalies.of(values, analysis.years, Cycle.of(grid)).values
        else:
            tested = np.concatenate(list(map(Whitener(values, analysis.years, ak1_level).series, methods)))
        limit = -special.ndtri(ak1_level / 2) / np.sqrt(np.count_nonzero(~np.isnan(values)))
    both = np.concatenate([values, tested])
    acf = np.stack([correlation(both, int(lag)) for lag in lags], axis=1)
    units = units_of(data, log=log) or "1"
    result = xr.Dataset(
        {
            "observed": ("time", values[0], _attrs("the data on the time step", units)),
            "tested": ((METHOD, "time"), tested, _attrs("the series that is tested", units)),
            "observed_acf": ("lag", acf[0], _attrs("autocorrelation of the data")),
            "tested_acf": ((METHOD, "lag"), acf[1:], _attrs("autocorrelation of the series that is tested")),
            "acf_limit": ((), limit, _attrs("least significant autocorrelation")),
        },
        {"time": grid.times, "lag": ("lag", lags, _attrs(f"lag in {grid.step.plural}"))} | method_coordinate(methods),
    )
    settings = {"method": method, "step": grid.step.name, "average": average, "log": log, "ak1_level": ak1_level}
    return finish(result, data, method="kendall.prewhiten", settings=settings, notes=grid.notes)


def false_positives(data: xr.DataArray, *, simulations: int = 1000, seed: int = 0, **options: Any) -> xr.Dataset:
    """How often each method finds a trend in simulated series that are like this one but have none.

    They have its length, gaps and mean seasonal cycle, and AR(1) noise with the lag-1 rank autocorrelation and the
    distribution of its own noise. Slower swings than AR(1) are not simulated, and would raise every rate.
    ``options`` are those of ``mann_kendall``, with every method by default. ``rate`` is a share, and ``rate_low`` and
    ``rate_high`` are its 95% Wilson interval.
    """
    data = one_series(data, "A simulation of false positives")
    if not isinstance(simulations, Integral) or not 1 <= simulations <= _MOST_SIMULATIONS:
        raise SeatrendError(f"simulations is {simulations}; it must be a whole number from 1 to {_MOST_SIMULATIONS:,}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise SeatrendError(f"seed is {seed}; it must be a whole number, 0 or more.")
    analysis = plan(data, **{"method": "all"} | {name: value for name, value in options.items() if name != "fdr"})
    with np.errstate(all="ignore"):
        anomalies = Anomalies.of(_rows(data, analysis), analysis.years, Cycle.of(analysis.grid))
    noise = anomalies.noise[0] * np.sqrt(anomalies.narrowing[0])
    if np.unique(noise[~np.isnan(noise)]).size < 4:
        raise SeatrendError(f"{name_of(data)} has too few different values to simulate. Widen --start and --end.")
    # The correlation of normal noise whose ranks have the correlation that was found.
    phi = 2 * np.sin(np.pi / 6 * np.nan_to_num(anomalies.phi[0]))
    tests = replace(analysis, confidence=None, by_season=False)
    simulate = partial(_simulate, tests, anomalies.seasonal[0], noise, phi, seed)
    size = max(4, analysis.pixels_a_block * len(analysis.methods) // 4)
    batches = [range(start, min(start + size, simulations)) for start in range(0, simulations, size)]
    p = np.concatenate(list(in_threads(simulate, batches)))
    n = np.count_nonzero(~np.isnan(p), axis=0)
    runs, z = np.where(n > 0, n, np.nan), special.ndtri(0.975)
    rate = np.count_nonzero(p <= analysis.level, axis=0) / runs
    middle = (rate + z**2 / (2 * runs)) / (1 + z**2 / runs)
    half = z * np.sqrt(rate * (1 - rate) / runs + (z / (2 * runs)) ** 2) / (1 + z**2 / runs)
    result = xr.Dataset(
        {
            "rate": (METHOD, rate, _attrs("share of trendless series found significant")),
            "rate_low": (METHOD, np.maximum(middle - half, 0), _attrs("lower 95% limit of the rate")),
            "rate_high": (METHOD, np.minimum(middle + half, 1), _attrs("upper 95% limit of the rate")),
            "n_tested": (METHOD, n, _attrs("simulated series that could be tested")),
            "phi": ((), phi, _attrs("lag-1 autocorrelation of the simulated noise")),
            "n": ((), np.count_nonzero(~np.isnan(noise)), _attrs("valid time steps in each series")),
        },
        method_coordinate(analysis.methods),
    )
    settings = settings_from(analysis) | {"simulations": simulations, "seed": seed}
    return finish(result, data, method="kendall.false_positives", settings=settings, notes=analysis.grid.notes)


def _simulate(
    analysis: Analysis, seasonal: np.ndarray, noise: np.ndarray, phi: float, seed: int, numbers: range
) -> np.ndarray:
    """The p-values (series, method) of the numbered simulations. Each has its own stream, whatever the batches."""
    shocks = np.array([np.random.default_rng([seed, number]).standard_normal(len(noise)) for number in numbers])
    ordered = np.sort(noise[~np.isnan(noise)])
    places = special.ndtr(autoregress(shocks, phi)) * (len(ordered) - 1)
    series = np.interp(places, np.arange(len(ordered)), ordered) + seasonal
    return analysis.of_rows(np.where(np.isnan(noise), np.nan, series))["p_value"]


def _rows(data: xr.DataArray, analysis: Analysis) -> np.ndarray:
    return np.ascontiguousarray(analysis.grid.fill(usable(data.values.astype(float)[None], log=analysis.log)))


def _attrs(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}
