"""The trend model as a function of a block of pixels: screening, the estimator's kernel, and what follows from it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import stdtr, stdtrit

from seatrend.results import usable
from seatrend.timeaxis import TimeGrid
from seatrend.trend._cochrane_orcutt import fit_cochrane_orcutt
from seatrend.trend._design import Design, build_design
from seatrend.trend._detection import steps_to_detect
from seatrend.trend._joint import fit_joint
from seatrend.trend._kernels import ESTIMATED, LEAST_OVERLAP, LEFT_OUT, SPARE_VALUES, Estimates, Pixels, Reason
from seatrend.trend._single import fit_single

LEAST_YEARS = 2  # to tell a trend from the season
LEAST_PER_SENSOR = 10  # values from which to estimate a sensor's own level and noise
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Model:
    """Everything that is the same at every pixel. Called on a block, it returns the result's variables."""

    grid: TimeGrid
    design: Design
    alive: np.ndarray  # (sensor, time)
    covariates: tuple[np.ndarray | None, ...]  # a series on the grid, or None for the block's next layer
    known_shift: np.ndarray
    known_shift_se: np.ndarray
    log: bool
    estimator: str
    harmonics: int
    max_missing: float
    level: float
    power: float
    curves: bool

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.alive)), 2))

    def __call__(self, block: np.ndarray) -> Arrays:
        sensors = len(self.alive)
        block = block.reshape(len(block), -1, block.shape[-1])
        # Land is often most of a block. One pixel is always kept, so that every variable gets its shape.
        wet = ~np.isnan(block[:, :sensors]).all(axis=(1, 2))
        rows = np.flatnonzero(wet) if wet.any() else np.zeros(1, int)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            found = self._analyse(block if wet.all() else block[rows])
        if wet.all():
            return found
        whole = {}
        for name, part in found.items():
            empty = (
                Reason.NO_DATA if name == "reason" else 0 if part.dtype.kind != "f" or "coverage" in name else np.nan
            )
            whole[name] = np.full((len(block), *part.shape[1:]), empty, part.dtype)
            whole[name][rows] = part
        return whole

    def _analyse(self, block: np.ndarray) -> Arrays:
        sensors, design = len(self.alive), self.design
        observed = self.grid.fill(usable(block[:, :sensors], log=self.log))
        covariates = self._covariates(block[:, sensors:])
        valid = ~np.isnan(observed) & ~np.isnan(covariates).any(axis=1, keepdims=True)
        counts = valid.sum(axis=2)
        spans = np.maximum(self.alive.sum(axis=1), counts)
        covered = (counts > 0) & (spans - counts <= self.max_missing * spans + 1e-9)
        used = covered & (counts >= (LEAST_PER_SENSOR if sensors > 1 else SPARE_VALUES))
        reason = np.select(
            [~counts.any(axis=1), ~covered.any(axis=1), ~used.any(axis=1)],
            [Reason.NO_DATA, Reason.TOO_MANY_MISSING, Reason.TOO_FEW_VALUES],
        ).astype(np.int8)
        kept = valid & used[..., None]
        mean = _mean(observed, np.where(used.any(axis=1)[:, None, None], kept, valid), axis=(1, 2))
        values = np.where(kept, observed, np.nan)
        covariates -= _mean(covariates, kept.any(axis=1, keepdims=True), axis=2)[..., None]

        fit = self._estimate(values - (mean[:, None] + self.known_shift)[..., None], covariates, reason)
        fit.coef[:, design.intercept] += mean
        fit.coef[:, design.shifts] += self.known_shift[1:]
        fitted = fit.reason == Reason.FITTED
        for estimate in (fit.coef, fit.phi, fit.sigma, fit.alpha):
            estimate[~fitted] = np.nan

        out = {name: part[:, 0] for name, part in self._terms(fit, "slope", slice(-1, None)).items()}
        out["p_value"], out["df"] = out.pop("slope_p_value"), np.where(fitted, fit.df[:, -1], np.nan)
        for end in ("", "_low", "_high") if self.curves else ("",):
            slope = out[f"slope{end}"]
            ratio = np.expm1(slope) if self.log else np.where(mean > 0, slope / mean, np.nan)
            out[f"percent_per_year{end}"] = 100 * ratio
        share = counts * used / (counts * used).sum(axis=1, keepdims=True)
        phi, variance = (np.where(fitted, np.nansum(share * x, axis=1), np.nan) for x in (fit.phi, fit.sigma**2))
        per_year = self.grid.step.per_year
        needed = steps_to_detect(out["slope"] / per_year, phi, np.sqrt(variance), level=self.level, power=self.power)
        waves = (fit.state[:, : design.intercept] != LEFT_OUT).sum(axis=1)
        out |= {
            "years_to_detect": needed / per_year,
            "phi": fit.phi if sensors > 1 else fit.phi[:, 0],
            "sigma": fit.sigma if sensors > 1 else fit.sigma[:, 0],
            "noise_variance": variance,
            "mean": np.exp(mean) if self.log else mean,
            "coverage": counts.sum(axis=1) / np.maximum(spans.sum(axis=1), 1),
            "n": kept.sum(axis=(1, 2), dtype=np.int32),
            "harmonics": ((waves + 1) // 2 * fitted).astype(np.int8),
            "reason": fit.reason,
        }
        seen = _months_seen(design, values)
        out |= self._pivot(fit, used, seen)
        if self.log:
            out["n_not_positive"] = (block[:, :sensors] <= 0).sum(axis=(1, 2), dtype=np.int32)
        for name, columns in (("step", design.steps), ("effect", design.covariates)):
            if columns.stop > columns.start:
                out |= self._terms(fit, name, columns)
        if sensors > 1:
            out |= self._shifts(fit, used) | self._drift(values)
            out["alpha"] = np.stack([fit.alpha[:, b, a] for a, b in self.pairs], axis=1)
            out["inflation"] = np.where(fitted, fit.inflation[:, -1], np.nan)
            out["sensor_used"], out["sensor_coverage"] = used & fitted[:, None], counts / np.maximum(spans, 1)
        if self.curves:
            out |= self._curves(fit, observed, kept, covariates, seen)
        return out

    def _covariates(self, layers: np.ndarray) -> np.ndarray:
        covariates = np.empty((len(layers), len(self.covariates), len(self.grid.index)))
        fields = iter(layers.swapaxes(0, 1))
        for place, series in enumerate(self.covariates):
            covariates[:, place] = self.grid.fill(usable(next(fields))) if series is None else series
        return covariates

    def _estimate(self, values: np.ndarray, covariates: np.ndarray, reason: np.ndarray) -> Estimates:
        design = self.design
        precision = np.zeros(design.matrix.shape[-1])
        precision[design.shifts] = np.where(self.known_shift_se[1:] > 0, self.known_shift_se[1:] ** -2.0, 0.0)
        # A sensor that is stuck on one value has no noise to weigh it by.
        spread = _spread(values)
        reason[(reason == Reason.FITTED) & (spread == 0).any(axis=1)] = Reason.CONSTANT
        for a, b in self.pairs:
            difference = values[:, b] - values[:, a]
            copy = (_spread(difference) < 1e-5 * spread[:, a]) & (np.isfinite(difference).sum(axis=1) >= LEAST_OVERLAP)
            reason[(reason == Reason.FITTED) & copy] = Reason.SENSORS_IDENTICAL
        state = _supported_terms(design, values)
        state[:, design.shifts] *= self.known_shift_se[1:] > 0
        kernel = fit_joint if len(self.alive) > 1 else fit_single
        if self.estimator == "cochrane-orcutt":
            kernel = fit_cochrane_orcutt
            if self.harmonics:
                values = values - _climatology(values, design.season)[:, None]
                covariates = covariates.copy()
                for place in range(covariates.shape[1]):
                    matching = np.where(np.isnan(values), np.nan, covariates[:, place, None])
                    covariates[:, place] -= _climatology(matching, design.season)
        return _run(kernel, design, values, covariates, precision, state, reason)

    def _terms(self, fit: Estimates, name: str, columns: slice) -> Arrays:
        """Coefficients with their standard errors, intervals and p-values; NaN where the data do not identify them."""
        identified = (fit.state[:, columns] == ESTIMATED) & (fit.reason == Reason.FITTED)[:, None]
        value = np.where(identified, fit.coef[:, columns], np.nan)
        error = np.where(identified, np.sqrt(np.diagonal(fit.cov, axis1=1, axis2=2)[:, columns]), np.nan)
        df, tested = fit.df[:, columns], error * fit.inflation[:, columns]
        margin = stdtrit(df, 1 - self.level / 2) * tested
        return {
            name: value,
            f"{name}_se": error,
            f"{name}_low": value - margin,
            f"{name}_high": value + margin,
            f"{name}_p_value": 2 * stdtr(df, -np.abs(value / tested)),
        }

    def _shifts(self, fit: Estimates, used: np.ndarray) -> Arrays:
        """The shifts by sensor. The first sensor's is zero, and one that is known exactly is as given."""
        later = self._terms(fit, "shift", self.design.shifts)
        exact = (np.arange(len(self.alive)) == 0) | (self.known_shift_se == 0)
        present = used & (fit.reason == Reason.FITTED)[:, None]
        out = {}
        for name, values in later.items():
            given = {"shift_se": 0.0, "shift_p_value": np.nan}.get(name, self.known_shift)
            out[name] = np.where(present, np.where(exact, given, np.insert(values, 0, 0.0, axis=1)), np.nan)
        return out

    def _drift(self, values: np.ndarray) -> Arrays:
        """The trend in each pair's difference, later less earlier, where they overlap long enough to have one."""
        design = build_design(self.grid, 1, self.harmonics, np.zeros(0, int), 0)
        shape = (len(values), len(self.pairs))
        out = {name: np.full(shape, np.nan) for name in ("drift", "drift_se", "drift_p_value")}
        for place, (a, b) in enumerate(self.pairs):
            if (self.alive[a] & self.alive[b]).sum() < int(LEAST_YEARS * self.grid.step.per_year):
                continue
            difference = values[:, [b]] - values[:, [a]]
            valid = ~np.isnan(difference)
            difference -= _mean(difference, valid, axis=2)[..., None]
            reason = np.where(valid.any(axis=(1, 2)), Reason.FITTED, Reason.NO_DATA).astype(np.int8)
            state, none = _supported_terms(design, difference), np.empty((len(values), 0, values.shape[2]))
            fit = _run(fit_single, design, difference, none, np.zeros(state.shape[1]), state, reason)
            found = self._terms(fit, "drift", slice(-1, None))
            for name in out:
                out[name][:, place] = found[name][:, 0]
        return out

    def _mean_season(self, seen: np.ndarray) -> np.ndarray:
        """The harmonics' means over the months seen: they are free to swing in the others, which no level may count."""
        design = self.design
        means = design.season.T @ design.matrix[0, :, : design.intercept] / design.season.sum(axis=0)[:, None]
        return np.where(seen.all(axis=1, keepdims=True), 0.0, seen @ np.nan_to_num(means) / seen.sum(axis=1)[:, None])

    def _pivot(self, fit: Estimates, used: np.ndarray, seen: np.ndarray) -> Arrays:
        """When the trend line, at the level of the last sensor and after every step, is best known, and how well."""
        design = self.design
        level = design.matrix[len(self.alive) - 1 - used[:, ::-1].argmax(axis=1), -1]
        level[:, : design.intercept], level[:, -1] = self._mean_season(seen), 0.0
        with_level = np.einsum("pij,pj->pi", fit.cov, level)
        lag = with_level[:, -1] / fit.cov[:, -1, -1]
        variance = np.einsum("pi,pi->p", with_level, level) - lag * with_level[:, -1]
        return {"pivot": self.grid.years.mean() - lag, "pivot_se": np.sqrt(variance)}

    def _curves(
        self, fit: Estimates, observed: np.ndarray, kept: np.ndarray, covariates: np.ndarray, seen: np.ndarray
    ) -> Arrays:
        """The series, the fit and the trend line with its band, in the data's own units and at the reference level."""
        design = self.design
        offsets = np.insert(fit.coef[:, design.shifts], 0, 0.0, axis=1)
        # Where the first sensor is missing, the level is that of the earliest one there is.
        reference = kept.any(axis=2).argmax(axis=1)
        lost = fit.state[:, design.intercept] != ESTIMATED
        reference = np.where(lost, reference, 0)
        terms = design.matrix[reference]
        offsets -= np.take_along_axis(offsets, reference[:, None], axis=1)
        aligned = np.where(kept.any(axis=2, keepdims=True), observed - offsets[..., None], np.nan)
        line = terms.copy()
        line[..., : design.intercept] = self._mean_season(seen)[:, None]
        terms[..., design.covariates] = covariates.swapaxes(1, 2)
        trend, model = (np.einsum("ptj,pj->pt", x, fit.coef) for x in (line, terms))
        if self.estimator == "cochrane-orcutt" and self.harmonics:
            model += _climatology(np.where(kept, aligned - model[:, None], np.nan), design.season)
        error = np.sqrt(np.einsum("ptj,ptj->pt", line @ fit.cov, line))
        margin = stdtrit(fit.df[:, -1:], 1 - self.level / 2) * fit.inflation[:, -1:] * error
        model = np.where(seen @ design.season.T, model, np.nan)
        drawn = kept.any(axis=2, keepdims=True) & (self.alive | kept)
        curves = {
            "observed": observed,
            "fit": np.where(drawn, model[:, None] + offsets[..., None], np.nan),
            "adjusted": aligned + (trend - model)[:, None],
        }
        curves = curves | {"aligned": aligned} if len(self.alive) > 1 else {name: x[:, 0] for name, x in curves.items()}
        ever = self.alive.any(axis=0) | kept.any(axis=1)
        so_far = ever.cumsum(axis=1)
        trend[(so_far == 0) | (so_far - ever == so_far[:, -1:])] = np.nan
        curves |= {"trend": trend, "trend_low": trend - margin, "trend_high": trend + margin}
        return {name: np.exp(curve) if self.log else curve for name, curve in curves.items()}


def _run(
    kernel: Callable[[Pixels, Estimates], None],
    design: Design,
    values: np.ndarray,
    covariates: np.ndarray,
    precision: np.ndarray,
    state: np.ndarray,
    reason: np.ndarray,
) -> Estimates:
    (pixels, sensors, _), terms = values.shape, state.shape[1]
    fit = Estimates(
        state,
        reason,
        coef=np.zeros((pixels, terms)),
        cov=np.zeros((pixels, terms, terms)),
        df=np.full((pixels, terms), np.nan),
        inflation=np.ones((pixels, terms)),
        phi=np.full((pixels, sensors), np.nan),
        sigma=np.full((pixels, sensors), np.nan),
        alpha=np.full((pixels, sensors, sensors), np.nan),
    )
    kernel(Pixels(np.ascontiguousarray(values), design.matrix, covariates, precision, design.intercept), fit)
    return fit


def _months_seen(design: Design, values: np.ndarray) -> np.ndarray:
    valid = ~np.isnan(values).all(axis=1)
    return np.stack([valid[:, month].any(axis=1) for month in design.season.T], axis=1)


def _supported_terms(design: Design, values: np.ndarray) -> np.ndarray:
    """Each pixel's terms, less the harmonics that it cannot support: h of them need values in 2h + 1 months."""
    seen = _months_seen(design, values)
    waves = np.where(seen.all(axis=1), design.intercept, (seen.sum(axis=1) - 1) // 2 * 2)
    state = np.full((len(values), design.matrix.shape[-1]), ESTIMATED, np.int8)
    state[:, : design.intercept][np.arange(design.intercept) >= waves[:, None]] = LEFT_OUT
    return state


def _spread(values: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(values, axis=-1) - np.fmin.reduce(values, axis=-1)


def _mean(values: np.ndarray, valid: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    return np.where(valid, values, 0.0).sum(axis=axis) / valid.sum(axis=axis)


def _climatology(values: np.ndarray, season: np.ndarray) -> np.ndarray:
    """At each time, its month's mean departure from each sensor's own mean, which leaves the shifts in the data."""
    valid = ~np.isnan(values)
    departures = np.where(valid, values - _mean(values, valid, axis=2)[..., None], 0.0).sum(axis=1)
    counts = valid.sum(axis=1)
    means = [departures[:, month].sum(axis=1) / np.maximum(counts[:, month].sum(axis=1), 1) for month in season.T]
    return np.stack(means, axis=1)[:, season.argmax(axis=1)]
