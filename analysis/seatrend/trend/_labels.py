"""The names, units and dimensions of a trend result's variables, and the sentences that qualify it."""

import numpy as np
import xarray as xr

from seatrend.results import flag_attrs, limit_note, log_note, name_of, units_of
from seatrend.timeaxis import span_text
from seatrend.trend._kernels import LEAST_OVERLAP, SPARE_VALUES, Reason
from seatrend.trend._model import LEAST_PER_SENSOR, Model

_PARTS = ("", "_se", "_low", "_high", "_p_value")


def dimensions(several: bool) -> dict[str, list[str]]:
    """Each variable's axes beyond the pixel's."""
    sensor = ["sensor"] if several else []
    groups = {"shift": "sensor", "step": "step_date", "effect": "covariate", "drift": "pair"}
    return (
        {name + part: [dim] for name, dim in groups.items() for part in _PARTS}
        | dict.fromkeys(("phi", "sigma", "sensor_used", "sensor_coverage"), sensor)
        | {name: [*sensor, "time"] for name in ("observed", "fit", "aligned", "adjusted")}
        | {name: ["time"] for name in ("trend", "trend_low", "trend_high")}
        | {"alpha": ["pair"]}
    )


def label(result: xr.Dataset, data: xr.DataArray, model: Model, *, fdr: bool) -> None:
    """Give every variable its long name and units, in place."""
    own, scale = units_of(data), units_of(data, log=model.log)
    rate = units_of(data, log=model.log, per_year=True)
    percent = "100 (exp(slope) - 1)" if model.log else "100 slope / mean"
    test = "false-discovery rate" if fdr else "level"
    labels = {
        "slope": ("trend", rate),
        "percent_per_year": (f"relative trend, {percent}", "% year-1"),
        "shift": ("level shift from the first sensor", scale),
        "step": ("step in level", scale),
        "effect": ("change per unit of the covariate", scale),
        "drift": ("trend in the later sensor less the earlier", rate),
        "trend": ("trend line with any steps", own),
    }
    interval = f"limit of the {100 * (1 - model.level):g}% interval"
    for name, (words, units) in list(labels.items()):
        labels[f"{name}_se"] = (f"standard error of the {words}", units)
        labels[f"{name}_low"] = (f"{words}: lower {interval}", units)
        labels[f"{name}_high"] = (f"{words}: upper {interval}", units)
        labels[f"{name}_p_value"] = (f"two-sided p-value of the {words}", "1")
    labels |= {
        "p_value": labels["slope_p_value"],
        "significant": (f"trend is significant at a {test} of {model.level:g}", "1"),
        "df": ("degrees of freedom of the trend's t test", "1"),
        "inflation": ("factor on slope_se in the test and interval, for the sensors' estimated weights", "1"),
        "years_to_detect": (f"gap-free record that detects this trend with power {model.power:g}", "year"),
        "phi": ("lag-one autocorrelation of the noise", "1"),
        "sigma": ("standard deviation of the noise's innovations", scale),
        "noise_variance": ("variance of the noise's innovations", f"({scale})^2" if scale else ""),
        "drifting": (f"drift is significant at a {test} of {model.level:g}", "1"),
        "alpha": ("correlation of two sensors' innovations", "1"),
        "pivot": ("time after 1970 at which the trend line, at its latest level, is best known", "year"),
        "pivot_se": ("standard error of the trend line at the pivot", scale),
        "mean": ("geometric mean" if model.log else "mean", own),
        "coverage": ("share of times with a value", "1"),
        "sensor_coverage": ("share of the sensor's lifetime with a value", "1"),
        "sensor_used": ("sensor is in the fit", "1"),
        "n": ("number of values fitted", "1"),
        "n_not_positive": ("number of values at or below zero, which have no log", "1"),
        "harmonics": ("number of annual harmonics fitted", "1"),
        "reason": ("why there is no trend", "1"),
        "observed": (str(data.attrs.get("long_name") or name_of(data)), own),
        "aligned": ("values less their sensor's shift", own),
        "adjusted": ("values less the season, shifts and covariates", own),
        "fit": ("fitted values", own),
    }
    for key, variable in result.data_vars.items():
        words, units = labels[str(key)]
        variable.attrs.update(long_name=words, units=units or "1")
    result["reason"].attrs.update(flag_attrs(reason.name.lower() for reason in Reason))


def refusal(result: xr.Dataset, data: xr.DataArray, model: Model) -> str:
    """Why a series has no trend, and what to do about it."""
    name, plural, span = name_of(data), model.grid.step.plural, span_text(model.grid.times)
    missing = 1 - float(result.get("sensor_coverage", result["coverage"]).max())
    several = "sensor" in result.dims
    least = f"at least {LEAST_PER_SENSOR} a sensor and " if several else ""
    no_log = " above zero, as the log needs," if result.get("n_not_positive", 0) else ""
    shared = " at the covariates' times" if model.covariates else ""
    return {
        Reason.NO_DATA: f"{name} has no values{no_log}{shared} {span}. "
        + ("Fit it without the log." if no_log else "It may be land or always cloudy; pick another place or period."),
        Reason.TOO_MANY_MISSING: f"{name} lacks {missing:.0%} of its {plural}{shared} {span}"
        f"{', even in its fullest sensor' if several else ''}; the limit is {model.max_missing:.0%}. "
        "Raise --max-missing, or bin it to a coarser --step.",
        Reason.TOO_FEW_VALUES: f"{name} has too few values{shared} {span}; the fit needs {least}{SPARE_VALUES} more "
        "than its terms. Widen --start and --end, or use fewer harmonics, steps or covariates.",
        Reason.CONSTANT: f"{name} is constant {span}{' in one of its sensors' if several else ''}, "
        "so it has no trend to test. Pick another variable, place or period.",
        Reason.NO_NOISE: f"{name} follows the model exactly {span}, leaving no noise to test a trend against. "
        "It may be a climatology or a formula; pick a measured variable.",
        Reason.SLOPE_NOT_IDENTIFIED: f"The trend of {name} cannot be told apart from the season, steps and covariates. "
        "Remove any covariate that is a straight line in time, or use fewer terms.",
        Reason.SENSORS_IDENTICAL: f"Two sensors of {name} hold the same values where they overlap, "
        "so they are not separate measurements. Keep one of them.",
        Reason.NOT_CONVERGED: f"The noise of {name} could not be estimated {span}. "
        "Try the log, fewer sensors or the other --estimator.",
    }[Reason(int(result["reason"]))]


def cautions(result: xr.Dataset, data: xr.DataArray, model: Model) -> list[str]:
    """What was dropped or assumed, and what the reader should doubt."""
    fitted = result["reason"] == Reason.FITTED
    total, series = int(fitted.sum()), fitted.ndim == 0

    def where(flag: xr.DataArray) -> str | None:
        """None if no fitted pixel is flagged; else the words that say how many are."""
        count = int((flag & fitted).sum())
        return None if not count else "" if series else f" at {count:,} of {total:,} fitted pixels"

    notes = log_note(int(result["n_not_positive"].sum())) if model.log else []
    notes += limit_note(data)
    if not total:
        notes.append("No pixel could be fitted; the variable reason says why.")
    if (at := where(result["harmonics"] < (model.design.intercept + 1) // 2)) is not None:
        notes.append(f"Some months are never observed{at}, so fewer harmonics are fitted.")
    phi = result["phi"].fillna(0).max("sensor") if "sensor" in result.dims else result["phi"]
    if (at := where((1 - phi) * len(model.grid.index) < 4)) is not None:
        notes.append(f"The noise wanders like a random walk{at}, which is hard to tell from a trend.")
    for key, dim, words in (("step", "step_date", "step at"), ("effect", "covariate", "effect of")):
        for place, term in enumerate(result[dim].values if dim in result.dims else ()):
            if (at := where(result[key].isel({dim: place}).isnull())) is not None:
                what = term.astype("M8[D]") if key == "step" else term
                notes.append(f"The {words} {what} cannot be told from the other terms{at} and is not reported.")
    for place, sensor in enumerate(result["sensor"].values if "sensor" in result.dims else ()):
        one = result.isel(sensor=place)
        if not model.alive[place].any():
            notes.append(f"{sensor} is left out: it has no values in this period.")
        elif (at := where(~one["sensor_used"])) is not None:
            notes.append(
                f"{sensor} is left out{at}: it lacks over {model.max_missing:.0%} of its {model.grid.step.plural} "
                f"or has under {LEAST_PER_SENSOR} values."
            )
        if (at := where(one["sensor_used"] & one["shift"].isnull())) is not None:
            notes.append(f"The shift of {sensor} cannot be told from the other terms{at} and is not reported.")
    for place, (a, b) in enumerate(model.pairs):
        pair, (first, second) = result.isel(pair=place), result["sensor"].values[[a, b]]
        both = pair["sensor_used"].isel(sensor=[a, b]).all("sensor")
        if np.any(model.alive[a] & model.alive[b]) and (at := where(both & pair["alpha"].isnull())) is not None:
            notes.append(
                f"{first} and {second} share under {LEAST_OVERLAP} values{at}, so their correlation is not estimated."
            )
        if (at := where(pair["drifting"])) is not None:
            size = f" by {float(pair['drift']):+.3g} a year (p = {float(pair['drift_p_value']):.2g})" if series else at
            notes.append(
                f"{second} drifts from {first}{size}: a constant shift is the wrong model, and the joint trend "
                "mixes that drift with real change."
            )
    return notes
