"""The names, units, dimensions and cautions of a Mann-Kendall result."""

import numpy as np
import xarray as xr

from seatrend.grammar import counted
from seatrend.kendall._analysis import AGREEMENTS, CONSTANT, FEWEST_VALUES, FITTED, NOTHING_LEFT, REASONS, Analysis
from seatrend.results import flag_attrs, limit_note, log_note, name_of, units_of
from seatrend.timeaxis import span_text

METHOD = "prewhitening"  # the dimension; "method" is an attribute of every result
ADVISED_YEARS = 10

_SLOPE, _VALUE, _PERCENT = "<slope>", "<value>", "% year-1"
_BY_METHOD = {
    "slope": ("Sen's slope", _SLOPE),
    "slope_low": ("lower limit of the slope", _SLOPE),
    "slope_high": ("upper limit of the slope", _SLOPE),
    "p_value": ("two-sided p-value of the trend", "1"),
    "significant": ("whether the trend is significant", "1"),
    "percent_per_year": ("slope in percent", _PERCENT),
    "percent_per_year_low": ("lower limit of the slope in percent", _PERCENT),
    "percent_per_year_high": ("upper limit of the slope in percent", _PERCENT),
    "intercept": ("Sen's line at the first time step", _VALUE),
    "s": ("Kendall's score", "1"),
    "s_variance": ("variance of Kendall's score", "1"),
    "z": ("standardised score", "1"),
    "prewhitened": ("whether the series was prewhitened", "1"),
    "diverged": ("whether prewhitening gave a slope far steeper than the data allow", "1"),
    "homogeneity_p_value": ("p-value of the test that the seasons share one trend", "1"),
    "heterogeneous": ("whether the seasons' trends differ", "1"),
    "coarse_resolution": ("whether the resolution ties so many values that p is too small", "1"),
    "reason": ("why there is no result", "1"),
}
_BY_SEASON = {
    "season_slope": ("Sen's slope in the season", _SLOPE),
    "season_slope_low": ("lower limit of the season's slope", _SLOPE),
    "season_slope_high": ("upper limit of the season's slope", _SLOPE),
    "season_percent_per_year": ("the season's slope in percent", _PERCENT),
    "season_percent_per_year_low": ("lower limit of the season's slope in percent", _PERCENT),
    "season_percent_per_year_high": ("upper limit of the season's slope in percent", _PERCENT),
    "season_p_value": ("two-sided p-value of the season's trend", "1"),
    "season_n": ("values tested in the season", "1"),
    "season_reason": ("why the season has no test", "1"),
}
_SHARED = {
    "agreement": ("which of 3PW's two tests are significant, each series on its own", "1"),
    "season_agreement": ("which of 3PW's two tests are significant in the season", "1"),
    "pw_p_value": ("p-value of 3PW's PW test", "1"),
    "tfpw_y_p_value": ("p-value of 3PW's TFPW-Y test", "1"),
    "ak1": ("lag-1 autocorrelation of the data", "1"),
    "ak1_significant": ("whether ak1 is significant", "1"),
    "phi": ("lag-1 rank autocorrelation of the noise about the seasonal cycle and the trend", "1"),
    "slow_swings": ("whether the noise swings more from year to year than AR(1) allows", "1"),
    "median": ("median of the data", _VALUE),
    "n": ("valid time steps", "1"),
    "n_not_positive": ("number of values at or below zero, which have no log", "1"),
    "span": ("length of the record from its first to its last valid step", "year"),
}
DIMENSIONS = (
    dict.fromkeys(_BY_METHOD, (METHOD,))
    | dict.fromkeys(_BY_SEASON, (METHOD, "season"))
    | {"season_agreement": ("season",)}
)


def labelled(result: xr.Dataset, data: xr.DataArray, analysis: Analysis, *, fdr: bool) -> xr.Dataset:
    """The public variables in order, each with its name and units."""
    log = analysis.log
    units = {_SLOPE: units_of(data, log=log, per_year=True), _VALUE: units_of(data, log=log) or "1"}
    known = {name: label for name, label in (_BY_METHOD | _BY_SEASON | _SHARED).items() if name in result}
    if not log:
        del known["n_not_positive"]
    result = result[list(known)]
    for name, (long_name, unit) in known.items():
        attrs = result.variables[name].attrs
        attrs.update(long_name=long_name, units=units.get(unit, unit))
        if name.endswith(("reason", "agreement")):
            attrs.update(flag_attrs(REASONS if name.endswith("reason") else AGREEMENTS))
        elif unit == _PERCENT:
            attrs["comment"] = "100 (exp(slope) - 1)" if log else "100 slope / median, where the median is positive"
    test = "Benjamini-Hochberg false-discovery rate" if fdr else "p-value"
    result.variables["significant"].attrs["comment"] = f"{test} at most {analysis.level:g}"
    return result


def refusal(result: xr.Dataset, data: xr.DataArray, analysis: Analysis) -> str | None:
    """Why a single series has no result by any method, unless it is merely constant."""
    reasons = result["reason"].values
    if np.isin(reasons, (FITTED, CONSTANT)).any():
        return None
    name, n, grid = name_of(data), int(result["n"]), analysis.grid
    if n == 0:
        lost = " above zero, as the log needs" if result["n_not_positive"] else ""
        return f"{name} has no valid value{lost} {span_text(grid.times)}. Pick another place or period."
    if (reasons == NOTHING_LEFT).any():
        return f"{name} has nothing left to test after prewhitening. Use --method calibrated or none."
    return (
        f"{name} has values in {n:,} {grid.step.plural} {span_text(grid.times)}; a trend test needs at least "
        f"{FEWEST_VALUES}, with the same seasons seen in different years. Widen --start and --end."
    )


def cautions(result: xr.Dataset, data: xr.DataArray, analysis: Analysis) -> list[str]:
    """What a reader of the result should know, a sentence each."""
    series = data.ndim == 1
    notes = log_note(int(result["n_not_positive"].sum()))
    if (span := round(float(result["span"].max()), 1)) < ADVISED_YEARS:
        notes.append(
            f"The record covers {span:g} years. Collaud Coen et al. (2020) advise great caution under 10 years, and "
            "no long-term trend at all under 8."
        )
    filled = np.bincount(analysis.grid.position)
    if analysis.grid.step.name == "yearly" and min(filled[0], filled[-1]) < 0.8 * np.median(filled):
        notes.append(
            "The first or last year is only partly covered, so a seasonal cycle biases its value. Trim the period to "
            "whole years."
        )
    if result["coarse_resolution"].any():
        notes.append(
            f"A resolution of {analysis.resolution:g} ties many different values, which makes p too small and the "
            "limits too narrow. Give the instrument's own resolution, or none."
        )
    diverged = result["diverged"].sum(result["n"].dims).values
    notes += [
        f"{method.upper()} diverged{'' if series else ' at ' + counted(count, 'pixel')}: its slope is far steeper "
        "than the data allow, and means nothing."
        for method, count in zip(analysis.methods, diverged, strict=True)
        if count
    ]
    notes += limit_note(data, "; a limit that changes over the years makes a false trend")
    calibrated = "calibrated" in analysis.methods
    if calibrated and sum(map(len, analysis.months.values())) < 12:
        notes.append("The calibrated yearly trend uses every month, also those that are in no season.")
    if calibrated and (swinging := int(result["slow_swings"].sum())):
        where = "" if series else f"At {swinging:,} of {int((result['n'] > 0).sum()):,} pixels with data, "
        notes.append(
            f"{where}{'The' if series else 'the'} noise swings more from year to year than its lag-1 autocorrelation "
            "explains, so p is too small and the limits too narrow by any method. Check with a coarser time step."
        )
    if not series:
        return notes
    if (result["reason"].values == CONSTANT).all():
        notes.append("The values do not vary from year to year, so there is no trend to test.")
    elif calibrated and np.isnan(result["phi"].values) and np.isnan(result["ak1"].values):
        notes.append("Too few values are in neighbouring time steps to measure autocorrelation; try a coarser step.")
    if "season_reason" in result:
        untested = result["season"].values[(result["season_reason"].values != FITTED).all(axis=0)]
        if 0 < len(untested) < len(analysis.months):
            notes.append(f"Too few different values to test in {', '.join(untested)}.")
    return notes
