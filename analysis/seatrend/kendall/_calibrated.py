"""The calibrated test: Mann-Kendall on seasonal anomalies, with the variance of S widened for AR(1) noise."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from seatrend.kendall import _kernels, _slopes
from seatrend.kendall._scores import Scores, Tested, median, sen_limits, sen_slope
from seatrend.kendall._seasons import Groups
from seatrend.timeaxis import TimeGrid

_MAX_PHI = 0.99


@dataclass(frozen=True)
class Cycle:
    """Where in the year each row lies: its phase, one of ``count``."""

    phase: np.ndarray
    count: int

    @classmethod
    def of(cls, grid: TimeGrid) -> "Cycle":
        count = int(grid.step.per_year)
        return cls(grid.index % count if count == grid.step.per_year else (grid.years % 1 * count).astype(int), count)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each row's phase mean. A phase's only value would be its own mean, which tells nothing, so it gets NaN."""
        return _kernels.phase_means(values, self.phase, self.count)

    def ak1(self, values: np.ndarray) -> np.ndarray:
        """Lag-1 correlation about the phase means of the valid pairs. Means of all values would dilute it at gaps."""
        before = np.full_like(values, np.nan)
        before[:, 1:] = values[:, :-1]
        pair = 0 * (values + before)
        now, before = (np.nan_to_num(side - self.means(side), copy=False) for side in (values + pair, before + pair))
        ak1 = np.vecdot(now, before) / np.sqrt(np.vecdot(now, now) * np.vecdot(before, before))
        return np.where(np.count_nonzero(pair == 0, axis=1) > 2, ak1, np.nan)


@dataclass(frozen=True)
class Anomalies:
    """A block of series less their seasonal cycle, with Sen's slope and the noise about it."""

    values: np.ndarray
    seasonal: np.ndarray
    slope: np.ndarray
    noise: np.ndarray
    ranks: np.ndarray  # of the noise
    phi: np.ndarray  # NaN where too few valid rows are neighbours
    weights: np.ndarray  # each row's pull on the slope: its distance from the middle of its phase's valid rows
    narrowing: np.ndarray  # the noise's variance before the means were removed, over that after

    @classmethod
    def of(cls, values: np.ndarray, years: np.ndarray, cycle: Cycle) -> "Anomalies":
        seasonal, anomalies, narrowing = np.zeros_like(values), values, np.ones(len(values))
        # Rounding must not rank what was equal: a pure cycle has no anomalies, and a straight line no noise.
        rounding = 1e-13 * median(np.abs(values))[:, None]
        if cycle.count > 1:
            # Means taken with the trend left in would absorb part of it wherever gaps are uneven.
            phases = Groups.of(cycle.phase, cycle.count)
            trend = _slopes.pooled_slope(values, years, phases.rows, phases.starts)
            seasonal = cycle.means(values - trend[:, None] * years)
            anomalies = values - seasonal
            anomalies[np.abs(anomalies) <= rounding] = 0
            one_each = np.unique(cycle.phase, return_index=True)[1]
            means = np.count_nonzero(~np.isnan(seasonal[:, one_each]), axis=1)
            n = np.count_nonzero(~np.isnan(anomalies), axis=1)
            narrowing = n / np.where(n - means - 1 > 0, n - means - 1, np.nan)
        slope = sen_slope(anomalies, years)
        noise = anomalies - slope[:, None] * years
        noise[np.fmax.reduce(noise, axis=1) - np.fmin.reduce(noise, axis=1) <= rounding[:, 0]] *= 0
        # S depends on ranks alone, and one bloom can hide the autocorrelation of the values themselves.
        ranks = _kernels.ranks(noise)
        ak1 = cycle.ak1(ranks)
        # Fitting a line lowers ak1 by about (2 + 4 phi) / N.
        phi = np.clip(ak1 + (2 + 4 * ak1) / np.count_nonzero(~np.isnan(noise), axis=1), 0, _MAX_PHI)
        rows = np.arange(len(years)) + 0 * anomalies
        return cls(anomalies, seasonal, slope, noise, ranks, phi, rows - cycle.means(rows), narrowing)

    def slow_swings_p(self, cycle: Cycle) -> np.ndarray:
        """The p-value of a test that the yearly means of the noise scatter no more than AR(1) noise would."""
        if cycle.count == 1:
            return np.full(len(self.phi), np.nan)
        centred = self.ranks - cycle.means(self.ranks)
        n = np.count_nonzero(~np.isnan(centred), axis=1)
        deviation = np.sqrt(np.nansum(centred**2, axis=1) / n * self.narrowing)
        scatter, years = _kernels.yearly_scatter(centred / deviation[:, None], np.nan_to_num(self.phi), cycle.count)
        return np.where(years > 2, special.chdtrc(np.maximum(years - 2, 1), scatter), np.nan)

    def test(self, years: np.ndarray, groups: Groups, resolution: float | None, confidence: float | None) -> Tested:
        """Test each group of rows; without a ``confidence``, leave out the slopes."""
        scores = Scores.of(self.values, years, groups, resolution)
        inflation = _kernels.inflation(self.weights, np.nan_to_num(self.phi), groups.rows, groups.starts)
        variance = scores.variance * inflation * self.narrowing[:, None]
        # The independent values, less the line's two. The divisor, chosen by simulation, allows for the error in phi.
        freedom = np.maximum((scores.n / inflation - 2) / 3, 1.5)
        # S cannot exceed the number of pairs, so with a wide variance no trend, however steep, could be significant.
        # The tangent turns Kendall's tau into the ratio of trend to noise, and leaves a small S as it is.
        scale = 2 / np.pi * scores.pairs
        stretched = scale * np.tan(np.maximum(np.abs(scores.s) - 1, 0) / scale)
        p = 2 * special.stdtr(freedom, -stretched / np.sqrt(variance))
        p = np.where(variance > 0, np.fmax(p, scores.exact_p()), np.nan)
        limits = np.full((*p.shape, 3), np.nan)
        if confidence:
            critical = special.stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variance)
            reach = scale * np.arctan(critical / scale)
            known = self.slope[:, None] if groups.starts.tolist() == [0, len(years)] else None
            limits = sen_limits(self.values, years, groups, scores.n, reach, centred=True, slope=known)
        return Tested(scores, variance, p, limits)
