"""Four years of daily suspended matter in an imaginary estuary, driven by three known regimes.

The log of suspended matter is an NHMM-AR. Calm water answers to the tide, a river plume to the flow, and storm
resuspension to waves. Waves and flow two days earlier drive the switches. Wind from the west matters only in storms.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.date_range("2007-01-01", "2010-12-31").as_unit("ns")
REGIMES = ("calm", "river plume", "storm")
TERMS = ("intercept", "wave_height", "wind", "tide", "river_flow", "previous value")
COEFFICIENTS = np.array(
    [
        [-0.25, 0.03, 0.0, 0.0080, 0.0, 0.55],
        [0.35, 0.05, 0.0, 0.0020, 0.0007, 0.45],
        [0.95, 0.38, 0.025, 0.0, 0.0, 0.30],
    ]
)
SIGMA = np.array([0.09, 0.13, 0.20])
LAG = 2
# The log-odds of going from one regime (row) to another rather than staying, on (1, standard waves, standard flow).
LOGITS = np.array(
    [
        [[0, 0, 0], [-2.9, 0, 1.5], [-3.0, 1.6, 0]],
        [[-2.9, -0.3, -1.5], [0, 0, 0], [-3.1, 1.5, 0]],
        [[-1.9, -1.4, -0.8], [-2.0, -1.2, 0.8], [0, 0, 0]],
    ]
)
LABELS = {
    "spm": ("suspended particulate matter", "g m-3"),
    "wave_height": ("significant wave height", "m"),
    "wind": ("westerly wind", "m s-1"),
    "tide": ("tidal coefficient", "1"),
    "river_flow": ("river flow", "m3 s-1"),
}


def _weather(rng: np.random.Generator, memory: float) -> np.ndarray:
    """AR(1) noise of unit variance."""
    values = rng.normal(size=len(DAYS))
    for t in range(1, len(values)):
        values[t] = memory * values[t - 1] + np.sqrt(1 - memory**2) * values[t]
    return values


@cache
def _simulate() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log of suspended matter, the forcing, the regimes and the cloudy days."""
    rng, day = np.random.default_rng(2014), np.arange(len(DAYS))
    storms = _weather(rng, 0.7)
    waves = np.exp(0.35 + 0.35 * np.cos(2 * np.pi * (day - 5) / 365.25) + 0.33 * storms)
    wind = 1.5 + 4 * (0.45 * storms + 0.89 * _weather(rng, 0.5))
    tide = 70 + 24 * np.cos(2 * np.pi * day / 14.765) + 9 * np.cos(2 * np.pi * day / 27.555)
    flow = np.exp(6.5 + 0.55 * np.cos(2 * np.pi * (day - 95) / 365.25) + 0.3 * _weather(rng, 0.93))
    forcing = np.column_stack([waves.round(2), wind.round(1), tide.round(), flow.round()])

    drivers = forcing[:, [0, 3]]
    drivers = np.column_stack([np.ones(len(day)), (drivers - drivers.mean(axis=0)) / drivers.std(axis=0)])
    regime, log_spm = np.full(len(day), 2), np.full(len(day), 2.5)
    for t in day[1:]:
        odds = np.exp(LOGITS[regime[t - 1]] @ drivers[max(t - LAG, 0)])
        k = regime[t] = rng.choice(3, p=odds / odds.sum())
        log_spm[t] = COEFFICIENTS[k] @ [1, *forcing[t], log_spm[t - 1]] + SIGMA[k] * rng.normal()
    return log_spm, forcing, regime, _weather(rng, 0.75) > 1.75


def estuary() -> xr.Dataset:
    """Suspended matter, with a few cloudy spells, and the four things that force it."""
    log_spm, forcing, _, cloudy = _simulate()
    columns = [np.where(cloudy, np.nan, np.exp(log_spm)), *forcing.T.copy()]
    variables = {
        name: ("time", values, {"long_name": long_name, "units": units})
        for (name, (long_name, units)), values in zip(LABELS.items(), columns, strict=True)
    }
    return xr.Dataset(variables, {"time": DAYS})


def estuary_truth() -> xr.Dataset:
    """The planted regimes and their regressions for the log of suspended matter, named as in a fitted result."""
    log_spm, _, regime, _ = _simulate()
    variables = {
        "spm": ("time", np.exp(log_spm), {"long_name": "suspended matter, without gaps", "units": "g m-3"}),
        "likeliest": ("time", regime + 1, {"long_name": "planted regime"}),
        "coefficient": (("regime", "term"), COEFFICIENTS.copy(), {"long_name": "planted coefficient"}),
        "sigma": ("regime", SIGMA.copy(), {"long_name": "standard deviation of the noise", "units": "ln(g m-3)"}),
        "lag": ((), LAG, {"long_name": "lag of the covariates, in days"}),
    }
    coords = {"time": DAYS, "regime": [1, 2, 3], "regime_name": ("regime", list(REGIMES)), "term": list(TERMS)}
    return xr.Dataset(variables, coords)
