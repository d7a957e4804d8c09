"""What is read off a decomposition: its errors, the components' shares, and each year's amplitude and peak."""

import numpy as np

from seatrend.timeaxis import TimeGrid

MEASURES = ("rmse", "mae", "mape", "me", "mpe")
PERCENTAGES = ("mape", "mpe")
COMPONENTS = ("seasonal", "trend", "remainder")


def error(measure: str, residuals: np.ndarray, values: np.ndarray, *, log: bool) -> np.ndarray:
    """An error measure along the last axis, over the times at which ``values`` are valid.

    Percentages are of the values themselves, never of their logs, and are NaN where a value is zero.
    """
    valid = ~np.isnan(values)
    if measure in PERCENTAGES:
        residuals = -100 * np.expm1(-residuals) if log else 100 * residuals / np.where(values == 0, np.nan, values)
    losses = residuals**2 if measure == "rmse" else np.abs(residuals) if measure in ("mae", "mape") else residuals
    mean = np.where(valid, losses, 0.0).sum(axis=-1) / valid.sum(axis=-1)
    return np.sqrt(mean) if measure == "rmse" else mean


def shares(values: np.ndarray, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each component's interquartile range as a percentage of the data's, over the times that have data."""
    gaps = np.isnan(values)
    stacked = np.stack([values, *(parts[name] for name in COMPONENTS)])
    np.copyto(stacked, np.inf, where=gaps)
    stacked.sort(axis=-1)
    # R's default quantiles: linear between the order statistics.
    ranks = (values.shape[-1] - gaps.sum(axis=-1, keepdims=True) - 1) * np.array([0.25, 0.75])
    under, series = ranks.astype(np.intp), np.arange(len(values))[:, None]
    low, high = stacked[:, series, under], stacked[:, series, under + 1]
    quartiles = low + (high - low) * (ranks - under)
    ranges = quartiles[..., 1] - quartiles[..., 0]
    percent = 100 * ranges[1:] / np.where(ranges[0] > 0, ranges[0], np.nan)
    dominant = np.where(ranges[0] > 0, 1 + ranges[1:].argmax(axis=0), 0).astype(np.int8)
    return {f"{name}_share": share for name, share in zip(COMPONENTS, percent, strict=True)} | {"dominant": dominant}


def whole_years(grid: TimeGrid) -> tuple[slice, np.ndarray]:
    """The rows of the calendar years that the axis covers in full, and those years."""
    period = int(grid.step.per_year)
    first = int(-grid.index[0] % period)
    count = (len(grid.index) - first) // period
    return slice(first, first + count * period), 1970 + grid.index[first] // period + np.arange(count)


def cycles(seasonal: np.ndarray, observed: np.ndarray, grid: TimeGrid) -> dict[str, np.ndarray]:
    """Each year's range of the seasonal component and date of its peak, with their mean and least-squares slope.

    ``observed`` is true where there are data: a year without any has no amplitude.
    """
    rows, years = whole_years(grid)
    shape = (len(seasonal), len(years), int(grid.step.per_year))
    yearly, known = seasonal[:, rows].reshape(shape), observed[:, rows].reshape(shape).any(axis=-1)
    top = np.fmax.reduce(yearly, axis=-1)
    amplitude = np.where(known, top - np.fmin.reduce(yearly, axis=-1), 0.0)
    peaks = grid.times[rows].reshape(shape[1:])[np.arange(len(years)), (yearly == top[..., None]).argmax(axis=-1)]
    with np.errstate(invalid="ignore"):
        count = known.sum(axis=-1)
        mean = amplitude.sum(axis=-1) / count
        centred = np.where(known, years - ((known * years).sum(axis=-1) / count)[:, None], 0.0)
        # Measured from the largest, equal amplitudes have a slope of exactly zero.
        change = (centred * (amplitude - amplitude.max(axis=-1, keepdims=True))).sum(axis=-1) / (centred**2).sum(
            axis=-1
        )
    return {
        "amplitude": np.where(known, amplitude, np.nan),
        "peak_date": np.where(known, peaks, np.datetime64("NaT", "ns")),
        "mean_amplitude": mean,
        "amplitude_change": change,
    }
