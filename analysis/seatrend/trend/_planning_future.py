"""How long a future mission must fly to improve on a fitted trend (Saulquin et al. 2013, paragraph 35)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from seatrend.errors import SeatrendError, require_between, require_level
from seatrend.pixelwise import map_pixels
from seatrend.results import finish, flag_attrs, notes_of, settings_of
from seatrend.timeaxis import STEPS, parse_date
from seatrend.trend._planning_information import first_reaching, lone_record_information, share_kept

_HORIZON = 600  # months
_PAPERS_GAP = 36  # months from MERIS's last to OLCI's first
_REASONS = ("fitted", "no_trend_fitted", "trend_too_weak", "beyond_50_years")
_GOALS = ("none", "detect", "tighten")


def months_needed(
    fit: xr.Dataset,
    *,
    launch: Any = None,
    shift_se: float | str | None = "fitted",
    reduction: float = 0.25,
    weakest: float = 0.5,
    level: float = 0.05,
) -> xr.Dataset:
    """The months of a future mission that would improve on ``fit``, a series' or a map's result of ``fit_trend``.

    The mission starts at ``launch``, by default after the paper's gap of 36 months, and has the fitted noise and
    coverage. Where ``weakest`` < |slope| / se <= z(level), the goal is to detect the trend: to pass z(level). Where it
    is past already, the goal is to tighten it: to cut se by the fraction ``reduction``.

    ``shift_se`` is how well the mission's shift from the last sensor will be known, in units of sigma. None means
    not at all; "fitted" means as well as the fit's best-known shift or step, and not at all if it has none.

    The mission adds its own slope and, through the shift, the rise from the fit's pivot to its own middle:

        1 / se^2 = 1 / slope_se^2 + 1 / Var(its slope) + (middle - pivot)^2 / (pivot_se^2 + Var(its level) + s0^2)

    The result holds ``months_needed``, ``goal``, ``reason``, ``detection_ratio``, ``slope_se``, ``slope_se_wanted`` and
    ``assumed_shift_se``, and for a series ``slope_se_after`` by ``months``.
    """
    _require_fit(fit)
    require_between("reduction", reduction, 0, 1, closed=False)
    require_between("weakest", weakest, 0, math.inf)
    require_level("level", level)
    if isinstance(shift_se, str):
        if shift_se != "fitted":
            raise SeatrendError(f"shift_se is {shift_se!r}; it must be a number, None or 'fitted'.")
    elif shift_se is not None:
        require_between("shift_se", shift_se, 0, math.inf)
    fitted = settings_of(fit)
    step, last = STEPS[fitted["step"]], np.array(fit.attrs["time_coverage_end"], "M8[ns]")
    after = step.index(last) + 1
    free = (step.start(after) - np.timedelta64(1, "D")).astype("M8[M]") + 1
    start = np.array(free + _PAPERS_GAP if launch is None else parse_date(launch), "M8[ns]")
    if step.index(start) < after:
        raise SeatrendError(
            f"The launch, {start.astype('M8[D]')}, falls within the record. Choose {free} or later, or end the record "
            "sooner with --end."
        )

    terms = _terms(fit, shift_se)
    series = terms.ndim == 1
    mission = _Mission(int(step.index(start)), step.per_year, -ndtri(level / 2), reduction, weakest, series)
    result = map_pixels(mission, terms, core=("term",), dims={"slope_se_after": ["months"]}, block=8192)
    if series:
        result = result.assign_coords(months=("months", np.arange(_HORIZON + 1), {"long_name": "months flown"}))
    _label(result, str(fit["slope"].attrs["units"]))

    notes = [*notes_of(fit), "The months take the fitted slope to be the true one; they are a guide, not a promise."]
    if shift_se == "fitted" and not {"shift_se", "step_se"} & set(fit.data_vars):
        notes.append("No shift was fitted in this record, so the new mission's shift is taken to be unknown.")
    settings = {
        "launch": str(start.astype("M8[D]")),
        "shift_se": None if shift_se == math.inf else shift_se,
        "reduction": reduction,
        "weakest": weakest,
        "level": level,
        "fit": fitted,
    }
    source = xr.DataArray(name=fit.attrs["variable"], attrs=fit.attrs)
    return finish(result, source, method="trend.months_needed", settings=settings, notes=notes)


def pooled_noise(fit: xr.Dataset) -> xr.Dataset:
    """One ``phi``, ``sigma``, ``coverage`` and, where sensors overlap, ``alpha`` for each pixel of a fitted trend.

    Planning assumes sensors that are alike, so these are means over the sensors, or pairs, that were fitted.
    """
    _require_fit(fit)
    noise = {"phi": fit["phi"], "sigma": fit["noise_variance"] ** 0.5, "coverage": fit["coverage"]}
    if "sensor" in fit.dims:
        noise["phi"] = fit["phi"].mean("sensor")
        noise["coverage"] = fit["sensor_coverage"].where(fit["sensor_used"]).mean("sensor")
        noise["alpha"] = fit["alpha"].mean("pair")
    return xr.Dataset({name: values.assign_attrs(fit[name].attrs) for name, values in noise.items()})


def _require_fit(fit: object) -> None:
    if not isinstance(fit, xr.Dataset) or fit.attrs.get("method") != "fit_trend":
        raise SeatrendError("Planning takes the result of seatrend.fit_trend; fit the record first.")


def _terms(fit: xr.Dataset, shift_se: float | str | None) -> xr.DataArray:
    """What the plan needs of each pixel, along ``term`` in the order that ``_Mission`` unpacks."""
    noise = pooled_noise(fit)
    known = xr.full_like(noise["sigma"], math.inf if shift_se in (None, "fitted") else shift_se)
    for name, dim in (("shift_se", "sensor"), ("step_se", "step_date")):
        if shift_se == "fitted" and name in fit:
            best = fit[name].where(fit[name] > 0, math.inf).min(dim) / noise["sigma"]
            known = best.where(best < known, known)
    terms = [fit[name] for name in ("slope", "slope_se", "pivot", "pivot_se")]
    terms += [noise["phi"], noise["sigma"], noise["coverage"], known]
    return xr.DataArray(xr.Variable.concat([term.variable for term in terms], "term"), fit["slope"].coords)


@dataclass(frozen=True)
class _Mission:
    first: int  # the number of its first time step
    per_year: float
    critical: float
    reduction: float
    weakest: float
    curve: bool

    def __call__(self, block: np.ndarray) -> dict[str, np.ndarray]:
        slope, slope_se, known = block[:, 0], block[:, 1], block[:, -1]
        ratio = np.abs(slope) / slope_se
        goal = np.select([ratio > self.critical, ratio > self.weakest], [2, 1], 0).astype(np.int8)
        wanted = np.choose(goal, [np.nan, np.abs(slope) / self.critical, (1 - self.reduction) * slope_se])
        months, planned = np.full(len(block), np.nan), goal > 0
        months[planned] = first_reaching(self._information(block[planned]), wanted[planned] ** -2, 1, _HORIZON)
        found = {
            "months_needed": months,
            "goal": goal,
            "reason": np.select([np.isnan(ratio), ~planned, np.isnan(months)], [1, 2, 3], 0).astype(np.int8),
            "detection_ratio": ratio,
            "slope_se": slope_se,
            "slope_se_wanted": wanted,
            "assumed_shift_se": np.where(np.isnan(ratio), np.nan, known),
        }
        if self.curve:
            found["slope_se_after"] = self._information(block)(np.arange(_HORIZON + 1)[:, None]).T ** -0.5
        return found

    def _information(self, block: np.ndarray) -> Callable[[Any], np.ndarray]:
        """1 / se^2 of the slope per year, as a function of the months flown."""
        _, slope_se, pivot, pivot_se, phi, sigma, coverage, known = block.T
        precision = share_kept(coverage, phi) / sigma**2
        doubt = pivot_se**2 + (known * sigma) ** 2

        def after(months: Any) -> np.ndarray:
            steps = np.floor(months * self.per_year / 12 + 1e-9)
            on_level, on_slope = lone_record_information(np.maximum(steps, 1), phi)
            lever = (self.first + (steps - 1) / 2) / self.per_year - pivot
            gained = precision * on_slope / self.per_year**2 + lever**2 / (doubt + 1 / (precision * on_level))
            return slope_se**-2 + (steps > 0) * gained

        return after


def _label(result: xr.Dataset, rate: str) -> None:
    labels = {
        "months_needed": ("months that the future mission needs", "months"),
        "goal": ("what those months achieve", "1"),
        "reason": ("why no months are given", "1"),
        "detection_ratio": ("size of the fitted slope over its standard error", "1"),
        "slope_se": ("standard error of the fitted slope", rate),
        "slope_se_wanted": ("standard error that meets the goal", rate),
        "slope_se_after": ("standard error of the slope with the future mission", rate),
        "assumed_shift_se": ("standard error of the future mission's shift, in units of sigma", "1"),
    }
    for name, variable in result.data_vars.items():
        variable.attrs["long_name"], variable.attrs["units"] = labels[str(name)]
    result["goal"].attrs.update(flag_attrs(_GOALS))
    result["reason"].attrs.update(flag_attrs(_REASONS))
