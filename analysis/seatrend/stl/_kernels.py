"""STL's loops (Cleveland et al. 1990), with R's conventions, on series that hold NaN in their gaps."""

import numpy as np

from seatrend._jit import kernel
from seatrend.stl._loess import Plan, loess, plan_loess

ROBUST_PASSES = 16  # one inner pass, then 15 with fresh weights
PLAIN_PASSES = 2
_WORK_ROWS = 5

Plans = tuple[Plan, Plan, Plan]  # seasonal, low-pass, trend

_index = np.uintp


@kernel
def _bridge(cycle: np.ndarray, seen: np.ndarray) -> None:
    """Draw straight lines across the positions of the cycle that are never observed, so that it can be filtered."""
    period = len(seen)
    for phase in range(period):
        if seen[phase]:
            continue
        back = ahead = 1
        while not seen[(phase - back) % period]:
            back += 1
        while not seen[(phase + ahead) % period]:
            ahead += 1
        for row in range(phase, len(cycle), period):
            before = cycle[row - back if row >= back else row - back + period]
            after = cycle[row + ahead if row + ahead < len(cycle) else row + ahead - period]
            cycle[row] = before + (after - before) * back / (back + ahead)


@kernel
def _moving_averages(cycle: np.ndarray, period: int, out: np.ndarray) -> None:
    """Moving averages of ``period``, ``period`` and 3 values in turn, which shorten the cycle by two periods."""
    size, span = len(cycle) - 2 * period, _index(period)
    once = twice = 0.0
    for row in range(period - 1):
        once += cycle[row]
    for row in range(_index(size + period + 1)):
        out[row] = once + cycle[row + span - _index(1)]
        once += cycle[row + span - _index(1)] - cycle[row]
    for row in range(period - 1):
        twice += out[row]
    for row in range(_index(size + 2)):
        oldest, newest = out[row], out[row + span - _index(1)]
        out[row] = twice + newest
        twice += newest - oldest
    scale = 1.0 / (3 * period * period)
    for row in range(size):
        out[row] = (out[row] + out[row + 1] + out[row + 2]) * scale


@kernel
def _median(values: np.ndarray, count: int, spare: np.ndarray) -> float:
    """The median of the first ``count`` values, which are overwritten: a quickselect without unpredictable branches."""
    rank, even = count // 2, count % 2 == 0
    below = -np.inf  # the largest value ranked under those still in play
    while True:
        a, b, c = values[0], values[count // 2], values[count - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        less = more = _index(0)
        for point in range(count):
            value = values[point]
            values[less], spare[more] = value, value
            less += _index(value < pivot)
            more += _index(value > pivot)
        smaller, larger = np.intp(less), np.intp(more)
        if rank < smaller:
            count = smaller
        elif rank >= count - larger:
            rank -= count - larger
            count, below = larger, pivot
            for point in range(count):
                values[point] = spare[point]
        elif even and rank == smaller:
            for point in range(smaller):
                below = max(below, values[point])
            return 0.5 * (below + pivot)
        else:
            return pivot


@kernel
def _seasonal(
    detrended: np.ndarray,
    weights: np.ndarray,
    plans: Plans,
    seen: np.ndarray,
    degrees: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """Smooth each position of the cycle across the years, and take out what a low-pass filter finds in the result."""
    period = len(seen)
    scratch, cycle, averaged = work[:2], work[2], work[3]
    loess(plans[0], detrended, weights, degrees[0], cycle, scratch)
    _bridge(cycle, seen)
    _moving_averages(cycle, period, averaged)
    loess(plans[1], averaged, weights[:0], degrees[1], out, scratch)
    for row in range(len(out)):
        out[row] = cycle[_index(row + period)] - out[row]


@kernel
def _iterate(
    values: np.ndarray,
    plans: Plans,
    seen: np.ndarray,
    degrees: np.ndarray,
    robust: bool,
    seasonal: np.ndarray,
    trend: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
) -> None:
    """Finish a decomposition whose first ``seasonal`` is given: that one is the same for every trend window."""
    size, rows = len(values), plans[2].rows
    scratch, spare, series = work[:2], work[3], work[4]
    for row in range(size):
        weights[row] = 1.0
    for done in range(ROBUST_PASSES if robust else PLAIN_PASSES):
        in_force = weights[: size if robust and done else 0]
        if len(in_force):
            for point in range(len(rows)):
                series[point] = abs(values[rows[point]] - (trend[rows[point]] + seasonal[rows[point]]))
            limit = 6.0 * _median(series, len(rows), spare)
            scale = 1.0 / limit if limit > 0.0 else 0.0
            for row in range(size):
                ratio = abs(values[row] - (trend[row] + seasonal[row])) * scale
                bisquare = (1.0 - ratio * ratio) ** 2 if ratio <= 0.999 else 0.0
                weights[row] = 1.0 if ratio <= 0.001 else bisquare
        if done:
            for row in range(size):
                series[row] = values[row] - trend[row]
            _seasonal(series, in_force, plans, seen, degrees, seasonal, work)
        for row in range(size):
            series[row] = values[row] - seasonal[row]
        loess(plans[2], series, in_force, degrees[1], trend, scratch)


@kernel
def _seen(values: np.ndarray, period: int) -> np.ndarray:
    seen = np.zeros(period, np.bool_)
    for phase in range(period):
        for row in range(phase, len(values), period):
            seen[phase] |= not np.isnan(values[row])
    return seen


@kernel
def fit_block(block: np.ndarray, period: int, choices: np.ndarray, robust: bool) -> np.ndarray:
    """Seasonal, trend and weights, shaped (3, series, time), of series that each hold a valid value.

    ``choices`` has a row a series: s_window, t_window, s_degree, t_degree, periodic.
    """
    count, size = block.shape
    out, work = np.empty((3, count, size)), np.empty((_WORK_ROWS, size + 2 * period))
    # Passed as variables, these do not make numba compile the plan once for each constant.
    whole, margin, flush = np.intp(1), np.intp(1), np.intp(0)
    l_plan = plan_loess(np.ones(size), whole, period | 1, flush)
    for series in range(count):
        values, seasonal = block[series], out[0, series]
        s_plan = plan_loess(values, period, choices[series, 0], margin)
        t_plan = plan_loess(values, whole, choices[series, 1], flush)
        plans, seen, degrees = (s_plan, l_plan, t_plan), _seen(values, period), choices[series, 2:4]
        _seasonal(values, values[:0], plans, seen, degrees, seasonal, work)
        _iterate(values, plans, seen, degrees, robust, seasonal, out[1, series], out[2, series], work)
        for phase in range(period if choices[series, 4] else 0):
            total, years = 0.0, 0
            for row in range(phase, size, period):
                total += seasonal[row]
                years += 1
            for row in range(phase, size, period):
                seasonal[row] = total / years
    return out


@kernel
def predict_candidates(
    trains: np.ndarray, folds: np.ndarray, period: int, windows: np.ndarray, degrees: np.ndarray, robust: bool
) -> np.ndarray:
    """Seasonal plus trend, shaped (windows, degrees, time), for rows of (seasonal, trend) windows and degrees.

    Each time is predicted from the row of ``trains`` that ``folds`` names for it.
    """
    size = len(folds)
    out, work = np.empty((len(windows), len(degrees), size)), np.empty((_WORK_ROWS, size + 2 * period))
    seasonal, trend, weights = np.empty(size), np.empty(size), np.empty(size)
    firsts = np.empty((len(degrees), size))
    whole, margin, flush = np.intp(1), np.intp(1), np.intp(0)
    l_plan = s_plan = plan_loess(np.ones(size), whole, period | 1, flush)
    for fold in range(len(trains)):
        values = trains[fold]
        seen = _seen(values, period)
        for pair in range(len(windows)):
            fresh = pair == 0 or windows[pair, 0] != windows[pair - 1, 0]
            if fresh:
                s_plan = plan_loess(values, period, windows[pair, 0], margin)
            plans = s_plan, l_plan, plan_loess(values, whole, windows[pair, 1], flush)
            for kind in range(len(degrees)):
                if fresh:
                    _seasonal(values, values[:0], plans, seen, degrees[kind], firsts[kind], work)
                for row in range(size):
                    seasonal[row] = firsts[kind, row]
                _iterate(values, plans, seen, degrees[kind], robust, seasonal, trend, weights, work)
                for row in range(size):
                    if folds[row] == fold:
                        out[pair, kind, row] = seasonal[row] + trend[row]
    return out
