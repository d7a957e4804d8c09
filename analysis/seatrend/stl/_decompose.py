"""STL at given windows."""

from functools import partial

import numpy as np
import xarray as xr

from seatrend.results import check_input, finish
from seatrend.stl._blocks import Arrays, Setup
from seatrend.stl._labels import cautions, mapped
from seatrend.stl._windows import PERIODIC, Choice, choose, cycle_grid, window_notes


def decompose(
    data: xr.DataArray,
    *,
    s_window: int | str = PERIODIC,
    t_window: int | None = None,
    s_degree: int = 0,
    t_degree: int = 1,
    robust: bool = False,
    gaps: str = "loess",
    step: str | None = None,
    log: bool = False,
    components: bool = True,
) -> xr.Dataset:
    """Split every series into seasonal + trend + remainder by STL (Cleveland et al. 1990), as R's ``stl`` does.

    Parameters
    ----------
    s_window
        The years over which the cycle is smoothed, at least 7 by preference; ``"periodic"`` keeps it fixed.
    t_window
        The time steps over which the trend is smoothed. The default is ``min_t_window``, equation 2 of Cristina et
        al. (2016).
    s_degree, t_degree
        0 for local means, 1 for local lines. A periodic cycle has degree 0.
    robust
        Weigh down outliers, over 15 further passes.
    gaps
        ``"loess"`` fits on the nearest valid values. ``"interpolate"`` first fills gaps with straight lines, as the
        paper does, and marks them in ``filled``.
    step
        Average onto ``"weekly"``, ``"8-day"``, ``"monthly"`` or ``"seasonal"`` steps. By default a record keeps its
        own, daily values become monthly means, and irregular samples get the finest step that they mostly fill.
    log
        Decompose the natural log, which makes the model multiplicative.
    components
        False keeps only the figures that have one value a series, which is all that a map needs.

    Returns
    -------
    By ``time``: ``observed``, ``seasonal``, ``trend``, ``remainder`` and, if robust, ``weight``. By ``year``:
    ``amplitude`` (peak to trough) and ``peak_date``. One a series: the errors ``rmse``, ``mae``, ``mape``, ``me`` and
    ``mpe``; ``seasonal_share``, ``trend_share`` and ``remainder_share`` (interquartile range as a percentage of the
    data's) and the ``dominant`` one; ``mean_amplitude``, ``amplitude_change`` (per year), ``n`` and ``reason``.
    """
    data = check_input(data)
    setup = Setup(cycle_grid(data, step), robust, gaps, log, components)
    choice = choose(setup.grid, s_window, t_window, s_degree, t_degree)
    block = max(1, (25_000 if robust else 100_000) // data.sizes["time"])
    result = mapped(partial(_decompose_block, setup, choice), data, setup, block=block)
    settings = {
        "s_window": PERIODIC if choice.periodic else choice.s_window,
        "t_window": choice.t_window,
        "s_degree": choice.s_degree,
        "t_degree": choice.t_degree,
        "robust": robust,
        "gaps": gaps,
        "step": setup.grid.step.name,
        "log": log,
        "components": components,
    }
    notes = cautions(result, data, setup) + window_notes(choice, setup.period)
    return finish(result, data, method="decompose", settings=settings, notes=notes)


def _decompose_block(setup: Setup, choice: Choice, block: np.ndarray) -> Arrays:
    return setup.each_fit(block, lambda values: setup.decompose(values, choice.repeated(len(values))))
