"""The simulated records of the trend benchmarks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

SHIFTS = (0.0, 0.2, -0.1)


def simulate(
    lives: Sequence[tuple[int, int]], pixels: int, *, phi: float | np.ndarray, missing: float, seed: int = 0
) -> xr.DataArray:
    """Monthly values with a season and no trend. Each sensor lives from one month to another; alpha is 0.7."""
    rng = np.random.default_rng(seed)
    sensors, months, warm_up = len(lives), max(end for _, end in lives), 60
    noise = np.sqrt(0.7) * rng.normal(size=(warm_up + months, 1, pixels))
    noise = 0.3 * (noise + np.sqrt(0.3) * rng.normal(size=(warm_up + months, sensors, pixels)))
    for month in range(1, len(noise)):
        noise[month] += phi * noise[month - 1]
    season = 0.5 * np.cos(2 * np.pi * np.arange(months) / 12)
    values = noise[warm_up:] + season[:, None, None] + np.array(SHIFTS[:sensors])[:, None]
    values[rng.random(values.shape) < missing] = np.nan
    for sensor, (start, end) in enumerate(lives):
        values[:start, sensor] = values[end:, sensor] = np.nan
    times, (starts, ends) = pd.date_range("1998", periods=months, freq="MS"), np.array(lives).T
    lifetimes = {"sensor_start": ("sensor", times[starts]), "sensor_end": ("sensor", times[ends - 1])}
    return xr.DataArray(
        values, {"time": times, "sensor": list("ABC")[:sensors]} | lifetimes, ("time", "sensor", "pixel")
    )
