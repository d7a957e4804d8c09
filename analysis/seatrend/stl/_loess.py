"""Loess on a regular axis with gaps.

Which points a local fit uses, and their tricube weights, depend on the gaps and the window but not on the values. They
are therefore planned once, and the plan serves every pass of STL and both degrees.
"""

from typing import NamedTuple

import numpy as np

from seatrend._jit import kernel

# Unsigned indices spare the inner loops numba's test for negative ones.
_index = np.uintp


class Plan(NamedTuple):
    """The local fits of one smoother. Points are the valid values, one sub-series after another."""

    stride: int  # rows between neighbours in a sub-series
    rows: np.ndarray  # by point: its row in the series
    places: np.ndarray  # by point: its place in its sub-series
    knots: (
        np.ndarray
    )  # by fit: output row; first point; point after the last; nearest point; 1 if they lie symmetrically
    centres: np.ndarray  # by fit: its place, and the least variance of places that can carry a slope
    tricubes: np.ndarray  # the fits' weights, end to end


@kernel
def plan_loess(values: np.ndarray, stride: int, window: int, margin: int) -> Plan:
    """Plan a loess of each of ``stride`` interleaved sub-series on its ``window`` nearest valid points.

    The output reaches ``margin`` (0 or 1) places beyond both ends. As in R, only every ceil(window / 10)-th place is
    fitted, and that jump is taken before an even window is raised to odd.
    """
    size = len(values)
    longest = (size + stride - 1) // stride
    jump = max(1, min((window + 9) // 10, longest - 1))
    window |= 1
    most = stride * (longest // jump + 2 + 2 * margin)
    rows, places = np.empty(size, _index), np.empty(size)
    knots, centres = np.empty((most, 5), _index), np.empty((most, 2))
    tricubes = np.empty(most * min(window, longest))
    points = fits = used = 0
    for phase in range(stride):
        start, length = points, 0
        for row in range(phase, size, stride):
            rows[points], places[points] = row, length
            points += not np.isnan(values[row])
            length += 1
        if points == start:
            continue
        width = min(window, points - start)
        left = nearest = start
        place = -margin
        while place < length + margin:
            while left + width < points and places[left + width] - place < place - places[left]:
                left += 1
            while nearest + 1 < points and places[nearest + 1] - place < place - places[nearest]:
                nearest += 1
            first, stop = left, left + width
            reach = max(place - places[first], places[stop - 1] - place) + (window - width) // 2
            while first < stop and place - places[first] > 0.999 * reach:
                first += 1
            while first < stop and places[stop - 1] - place > 0.999 * reach:
                stop -= 1
            scale = 1.0 / reach
            for step in range(_index(stop - first)):
                distance = abs(places[_index(first) + step] - place) * scale
                cube = 1.0 - distance * distance * distance
                tricubes[_index(used) + step] = cube * cube * cube if distance > 0.001 else 1.0
            used += stop - first
            knots[fits, 0] = (place + margin) * stride + phase
            knots[fits, 1], knots[fits, 2], knots[fits, 3] = first, stop, nearest
            half = (stop - first - 1) / 2
            knots[fits, 4] = half > 0 and places[first] == place - half and places[stop - 1] == place + half
            centres[fits, 0], centres[fits, 1] = place, (0.001 * (length - 1)) ** 2
            fits += 1
            place = min(place + jump, length - 1) if 0 <= place < length - 1 else place + 1
    return Plan(stride, rows[:points], places, knots[:fits], centres, tricubes)


@kernel
def loess(plan: Plan, values: np.ndarray, weights: np.ndarray, degree: int, out: np.ndarray, work: np.ndarray) -> None:
    """Smooth ``values`` into ``out``, with straight lines between the fits.

    ``weights`` are the robustness weights, or empty for none. ``work`` is two rows of scratch.
    """
    weighted = len(weights) > 0
    stride, rows, places, knots, centres, tricubes = plan
    for point in range(len(rows)):
        work[0, point] = values[rows[point]]
        work[1, point] = weights[rows[point]] if weighted else 1.0
    entry = _index(0)
    previous, before = len(out), 0.0
    for fit in range(len(knots)):
        place = centres[fit, 0]
        total = sum_y = sum_x = sum_xx = sum_xy = 0.0
        # A line through points that lie symmetrically passes through their mean.
        if degree == 0 or (knots[fit, 4] and not weighted):
            for point in range(knots[fit, 1], knots[fit, 2]):
                weight = tricubes[entry] * work[1, point]
                total += weight
                sum_y += weight * work[0, point]
                entry += _index(1)
        else:
            for point in range(knots[fit, 1], knots[fit, 2]):
                weight, x = tricubes[entry] * work[1, point], places[point] - place
                total += weight
                sum_y += weight * work[0, point]
                weight *= x
                sum_x += weight
                sum_xx += weight * x
                sum_xy += weight * work[0, point]
                entry += _index(1)
        determinant = total * sum_xx - sum_x * sum_x
        if determinant > centres[fit, 1] * total * total:
            value = (sum_xx * sum_y - sum_x * sum_xy) / determinant
        elif total > 0.0:
            value = sum_y / total
        else:
            # Robustness has rejected every neighbour.
            value = work[0, knots[fit, 3]]
        row = np.intp(knots[fit, 0])
        out[_index(row)] = value
        if row - previous > stride:
            slope = (value - before) / (row - previous)
            between = previous + stride
            while between < row:
                out[_index(between)] = before + slope * (between - previous)
                between += stride
        previous, before = row, value
