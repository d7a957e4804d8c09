"""What the STL tests compare with: statsmodels with R's settings, and a slow, plain STL that takes gaps."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.tsa.seasonal import STL


def monthly(values, start="2002-07"):
    values = np.asarray(values, float)
    times = pd.date_range(start, periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": times}, name="chl", attrs={"units": "mg m-3"})


def noisy(size=117, seed=0, period=12):
    steps = np.arange(size)
    cycle = (1 + steps / size) * np.sin(2 * np.pi * steps / period)
    return 8 + cycle + steps / size + 0.3 * np.random.default_rng(seed).standard_t(5, size)


def statsmodels_stl(values, s_window, t_window, s_degree=0, t_degree=1, robust=False, period=12):
    """Seasonal, trend and weights."""
    periodic = s_window == "periodic"
    s_window, l_window = 10 * len(values) + 1 if periodic else s_window, period | 1
    jumps = [math.ceil(window / 10) for window in (s_window, t_window, l_window)]
    model = STL(values, period, s_window | 1, t_window | 1, l_window, s_degree, t_degree, t_degree, robust, *jumps)
    fit = model.fit(*((1, 15) if robust else (2, 0)))
    positions = np.arange(len(values)) % period
    seasonal = pd.Series(fit.seasonal).groupby(positions).transform("mean").values if periodic else fit.seasonal
    return seasonal, fit.trend, fit.weights


def _loess(values, weights, window, degree, beyond=0):
    size, valid = len(values), np.flatnonzero(~np.isnan(values))
    inside = np.unique([*range(0, size, min(math.ceil(window / 10), size - 1)), size - 1])
    knots, fitted = [-1] * beyond + [*inside] + [size] * beyond, []
    for knot in knots:
        near = valid[np.argsort(abs(valid - knot), kind="stable")[:window]]
        reach = abs(near - knot).max() + (window - len(near)) // 2
        weight = (1 - (abs(near - knot) / reach) ** 3) ** 3 * weights[near]
        sloped = degree and np.cov(near, aweights=weight, ddof=0) ** 0.5 > 0.001 * (size - 1)
        read_at = np.clip(knot, near.min() - 1, near.max() + 1)
        fitted.append(np.polyfit(near - read_at, values[near], int(sloped), w=np.sqrt(weight))[-1])
    return np.interp(np.arange(-beyond, size + beyond), knots, fitted)


def plain_stl(values, s_window, t_window, s_degree=0, t_degree=1, robust=False):
    """Monthly seasonal and trend, with every loess a weighted polyfit on the nearest valid values."""
    size = len(values)
    trend, weights = np.zeros(size), np.ones(size)
    for _ in range(16 if robust else 2):
        cycle = np.empty(size + 24)
        for month in range(12):
            cycle[month::12] = _loess((values - trend)[month::12], weights[month::12], s_window, s_degree, beyond=1)
        low = cycle
        for width in (12, 12, 3):
            low = np.convolve(low, np.ones(width) / width, "valid")
        seasonal = cycle[12:-12] - _loess(low, np.ones(size), 13, t_degree)
        trend = _loess(values - seasonal, weights, t_window, t_degree)
        if robust:
            ratio = abs(values - seasonal - trend) / (6 * np.nanmedian(abs(values - seasonal - trend)))
            weights = np.select([ratio <= 0.001, ratio <= 0.999], [1, (1 - ratio**2) ** 2], 0)
    return seasonal, trend
