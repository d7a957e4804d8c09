"""A field rebuilt from the forecasts of its modes (Saulquin et al. 2014, eq. 19), and its skill at each pixel."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from seatrend.regimes._baselines import BASELINES, last_seen
from seatrend.regimes._eof import REASONS, Modes
from seatrend.regimes._forecast import FEWEST_SCORED
from seatrend.regimes._inputs import Prepared
from seatrend.regimes._model import previous
from seatrend.regimes._series import Entry, entry, one_regression
from seatrend.results import flag_attrs

_CHUNK_VALUES = 4_000_000


def by_mode(results: Sequence[xr.Dataset]) -> xr.Dataset:
    """The modes' results along a ``mode`` dimension. What one mode's model lacks is NaN, false or empty there."""
    labels = [name for name in ("term_units", "covariate_units") if any(name in result.coords for result in results)]
    fills = {name: v.dtype.type() for r in results for name, v in r.data_vars.items() if v.dtype.kind in "bU"}
    bare = [result.drop_vars(labels, errors="ignore") for result in results]
    joined = xr.concat(
        bare, "mode", data_vars="all", coords="minimal", compat="override", join="outer", fill_value=fills
    )
    for name in labels:
        known: dict[str, str] = {}
        for label in (result[name] for result in results if name in result.coords):
            known |= label.to_series().to_dict()
        # An outer join sorts the labels; terms read best in the order of the regression.
        dim = name.removesuffix("_units")
        joined = joined.sel({dim: list(known)}).assign_coords({name: (dim, list(known.values()))})
    return joined.assign_coords(mode=entry("mode", np.arange(1, len(results) + 1), "EOF mode"))


class Field:
    """Turns what is known of the modes into maps."""

    def __init__(self, prepared: Prepared, modes: Modes) -> None:
        self.modes, self.series, self.inputs = modes, prepared.series, prepared.series[0]
        self.scene = prepared.data.isel(time=0, drop=True)
        self.dims = self.scene.dims

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values whose last axis is the kept pixels, on the whole scene."""
        full = np.full((*values.shape[:-1], self.scene.size), np.nan)
        full[..., self.modes.reason == 0] = values
        return full.reshape(*values.shape[:-1], *self.scene.shape)

    def skill(self, forecasts: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """EVAR by (lead, pixel) and of the whole field by lead, against observed values only.

        ``forecasts`` is (mode, step in ``part``, lead). The sums of squares are expanded in the modes, so that no
        field is built.
        """
        modes, count = self.modes, len(forecasts)
        seen = ~np.isnan(modes.anomaly[part])
        anomaly, seen = np.where(seen, modes.anomaly[part], 0.0), seen.astype(float)
        made = ~np.isnan(forecasts).any(axis=0).T
        forecasts = np.where(made[:, None], forecasts.transpose(2, 0, 1), 0.0)
        values = anomaly + seen * np.outer(modes.years[part], modes.slope)
        scored = made @ seen
        total = made @ values**2 - (made @ values) ** 2 / np.maximum(scored, 1)
        sums, squares = made @ anomaly, made @ anomaly**2
        pairs = (modes.patterns[:, None] * modes.patterns).reshape(count**2, -1)
        for lead, f in enumerate(forecasts):
            sums[lead] -= (f @ seen * modes.patterns).sum(axis=0)
            squares[lead] -= 2 * (f @ anomaly * modes.patterns).sum(axis=0)
            squares[lead] += ((f[:, None] * f).reshape(count**2, -1) @ seen * pairs).sum(axis=0)
        return self._explained(squares - sums**2 / np.maximum(scored, 1), total, scored)

    def persistence_skill(self, leads: int) -> tuple[np.ndarray, np.ndarray]:
        """The same for each pixel's own latest value, which knows detail that the modes leave out."""
        later, values = self.inputs.held_out, self.modes.anomaly + np.outer(self.modes.years, self.modes.slope)
        first = max(later.start - leads, 0)
        latest = last_seen(values)[first:]
        values = np.where(self.inputs.complete[later, None], values[later], np.nan)
        error, total, scored = np.empty((3, leads, values.shape[1]))
        for lead in range(leads):
            misses = values - previous(latest, lead + 1)[later.start - first :]
            known = ~np.isnan(misses)
            scored[lead] = known.sum(axis=0)
            for out, quantity in ((error, misses), (total, values)):
                quantity = np.where(known, quantity, 0.0)
                out[lead] = (quantity**2).sum(axis=0) - quantity.sum(axis=0) ** 2 / np.maximum(scored[lead], 1)
        return self._explained(error, total, scored)

    def _explained(self, error: np.ndarray, total: np.ndarray, scored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sound = (scored >= FEWEST_SCORED) & (total > 1e-20 * scored * self.modes.level**2)
        whole = (total * sound) @ self.modes.area
        pooled = 1 - (error * sound) @ self.modes.area / np.where(whole > 0, whole, np.nan)
        return 1 - error / np.where(sound, total, np.nan), pooled

    def scores(self, name: str, skill: tuple[np.ndarray, np.ndarray], long_name: str, *extra: str) -> dict[str, Entry]:
        return {
            name: entry((*extra, "lead", *self.dims), self.spread(skill[0]), long_name),
            f"field_{name}": entry((*extra, "lead"), skill[1], f"{long_name}, pooled over the field by area"),
        }

    def baseline_scores(self, forecasts: np.ndarray) -> dict[str, Entry]:
        """From the baselines' forecasts by (mode, baseline, held-out step, lead)."""
        skills = [
            self.persistence_skill(forecasts.shape[-1])
            if name == "persistence"
            else self.skill(forecasts[:, b], self.inputs.held_out)
            for b, name in enumerate(BASELINES)
        ]
        maps, pooled = map(np.stack, zip(*skills, strict=True))
        return self.scores("baseline_evar", (maps, pooled), "baseline's EVAR after train_end", "baseline")

    def rebuild(self, results: Sequence[xr.Dataset]) -> xr.Dataset:
        """The whole result for a cube. A name that the field takes over gets the prefix ``mode_`` for the modes."""
        modes, inputs, units = self.modes, self.inputs, self.inputs.units
        joined, train, later = by_mode(results), slice(inputs.n_train), inputs.held_out
        forecast, leads = joined["forecast"].values, joined.sizes["lead"]
        single = [
            one_regression(series.keeping(self._predictors(result)), autoregressive=lagged, leads=leads)[0][later]
            for series, result in zip(self.series, results, strict=True)
            for lagged in [result["model_name"].item().endswith("-AR")]
        ]
        remainder = modes.anomaly[train] - modes.coefficients[train] @ modes.patterns
        seen = ~np.isnan(remainder)
        left = np.nansum(remainder**2, axis=0)
        total = np.nansum(np.where(seen, modes.anomaly[train], 0.0) ** 2, axis=0)
        variables = {
            "eof": entry(("mode", *self.dims), self.spread(modes.patterns), "EOF, with a mean square of one"),
            "variance_fraction": entry("mode", modes.fraction, "share of the training variance"),
            "eof_evar": entry(
                self.dims, self.spread(1 - left / np.where(total > 0, total, np.nan)), "variance held by the modes"
            ),
            "pixel_mean": entry(self.dims, self.spread(modes.level), "level at the middle of training", units),
            "pixel_slope": entry(self.dims, self.spread(modes.slope), "trend removed", f"{units} year-1".strip()),
            "filled_fraction": entry((), modes.filled, "share of the training values filled to find the EOFs"),
            **self.scores("evar", self.skill(forecast[:, later], later), "explained variance after train_end"),
            **self.scores("evar_train", self.skill(forecast[:, train], train), "explained variance in training"),
            **self.scores("regression_evar", self.skill(np.stack(single), later), "one regression's EVAR"),
            **self._fields(forecast, joined["forecast_sd"].values, left / np.maximum(seen.sum(axis=0), 1)),
        }
        taken = [*variables, "forecast_low", "forecast_high", "outlook", "outlook_low", "outlook_high", "observed"]
        training = joined["training"].isel(mode=0, drop=True)
        joined = joined.rename({name: f"mode_{name}" for name in [*taken, "regression_forecast"] if name in joined})
        reason = modes.reason.reshape(self.scene.shape), {"long_name": "why a pixel has no result", "units": "1"}
        reason[1].update(flag_attrs(REASONS))
        return joined.assign({**variables, "training": training, "reason": (self.dims, *reason)}).assign_coords(
            self.scene.coords
        )

    def _predictors(self, result: xr.Dataset) -> list[str]:
        return [name for name in self.inputs.names if name in result["term"].values]

    def _fields(self, forecast: np.ndarray, sd: np.ndarray, remainder: np.ndarray) -> dict[str, Entry]:
        """Forecast fields, left lazy: together they are many times the size of the cube."""
        import dask.array as da

        modes, steps = self.modes, max(1, _CHUNK_VALUES // self.scene.size)

        def combine(weights: np.ndarray, maps: np.ndarray) -> da.Array:
            lazy = da.from_array(weights.astype(np.float32), chunks=(-1, steps, 1))
            return da.tensordot(lazy, da.from_array(self.spread(maps).astype(np.float32), chunks=-1), axes=(0, 0))

        ones = np.ones((1, *forecast.shape[1:]))
        terms = np.concatenate([forecast, ones, ones * modes.years[:, None]])
        mean = combine(terms, np.vstack([modes.patterns, modes.level, modes.slope]))
        variance = combine(np.concatenate([sd**2, ones]), np.vstack([modes.patterns**2, remainder]))
        dims, units = ("time", "lead", *self.dims), self.inputs.units
        return {
            "forecast": entry(dims, mean, "forecast for this time, made lead steps before", units),
            "forecast_sd": entry(dims, da.sqrt(variance), "its standard deviation, for independent modes", units),
        }
