"""The trend map beside a statsmodels loop, and the two-sensor map beside the one-sensor map."""

import numpy as np
from statsmodels.api import GLSAR

import seatrend as st
from timing import Row, seconds, show
from trend_records import simulate

PIXELS, MONTHS, PEER_PIXELS = 32_000, 168, 400


def glsar_loop(values: np.ndarray) -> list[tuple[float, float]]:
    """The same terms, at statsmodels' default of three iterations. GLSAR takes no gaps, so they are closed up."""
    years = np.arange(MONTHS) / 12
    waves = [wave(2 * np.pi * order * years) for order in range(1, 5) for wave in (np.cos, np.sin)]
    design, found = np.column_stack([np.ones(MONTHS), years, *waves]), []
    for series in values:
        valid = ~np.isnan(series)
        fit = GLSAR(series[valid], design[valid], rho=1).iterative_fit()
        found.append((fit.params[1], fit.pvalues[1]))
    return found


def rows() -> list[Row]:
    phi = np.linspace(0.1, 0.75, PIXELS)
    one = simulate([(0, MONTHS)], PIXELS, phi=phi, missing=0.15).isel(sensor=0)
    two = simulate([(0, 156), (60, MONTHS)], PIXELS, phi=phi, missing=0.15)
    sample = one.values.T[:: PIXELS // PEER_PIXELS]
    ours, peer = seconds(lambda: st.fit_trend(one)), seconds(lambda: glsar_loop(sample)) * PIXELS / PEER_PIXELS
    joint = seconds(lambda: st.fit_trend(two), repeats=1)
    what = f"{PIXELS:,} pixels, {MONTHS} months, 15% gaps"
    return [
        Row(f"Trend map, {what}", ours, f"statsmodels GLSAR loop, scaled from {PEER_PIXELS} pixels", peer, 60),
        Row(f"Two-sensor trend map, {what}", joint, "one-sensor map", ours, 20, at_most=True),
    ]


if __name__ == "__main__":
    show(rows())
