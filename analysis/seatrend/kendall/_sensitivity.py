"""How a result depends on the time step, the length of the period and the method."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from seatrend.errors import SeatrendError
from seatrend.execution import report, stage
from seatrend.kendall._analysis import NO_DATA
from seatrend.kendall._labels import METHOD
from seatrend.kendall._seasons import Seasons, parse_seasons, splits_rows
from seatrend.kendall._trend import mann_kendall, plan
from seatrend.results import check_input, finish, name_of, settings_of
from seatrend.timeaxis import STEPS, time_grid

_SHORTEST_YEARS = 4  # the paper's shortest period
_MOST_PERIODS = 30


def one_series(data: xr.DataArray, what: str) -> xr.DataArray:
    data = check_input(data)
    if data.ndim > 1:
        raise SeatrendError(f"{what} takes one series, and {name_of(data)} is a map. Pick a place with --at or --box.")
    return data.compute()


def by_granularity(data: xr.DataArray, *, seasons: Seasons = 1, **options: Any) -> xr.Dataset:
    """``mann_kendall`` at each time step from the record's own to a year, on ``step`` (the paper's Figures 2, 6-9).

    A step too coarse for the seasons is tested with four seasons or one, and has no per-season results. It is left
    out if the seasons omit some months, as is a step with too few values.
    """
    data = one_series(data, "A comparison of time steps")
    if options.pop("step", None):
        raise SeatrendError("A comparison of time steps tries every step; leave out --step.")
    months, native = parse_seasons(seasons), time_grid(data["time"].values).step
    runs = {native.name: (data, options | {"seasons": months})}
    for step in (STEPS[name] for name in ("weekly", "monthly", "seasonal", "yearly")):
        if step.per_year < native.per_year / 2:
            if not splits_rows(months, step.months):
                runs[step.name] = data, options | {"seasons": months, "step": step.name}
            elif sum(map(len, months.values())) == 12:
                runs[step.name] = data, options | {"seasons": int(step.per_year), "step": step.name, "by_season": False}
    result = _stacked(runs, data, "step", "by_granularity")
    result["step"].attrs["long_name"] = "time step"
    return result.assign_coords(step_days=("step", [365.25 / STEPS[name].per_year for name in result["step"].values]))


def by_period(data: xr.DataArray, *, lengths: Iterable[int] = (), **options: Any) -> xr.Dataset:
    """``mann_kendall`` on the last so many years of the record, on ``period_length`` (the paper's Figure 10).

    By default ``lengths`` runs from 4 years to the whole record, in at most 30 steps.
    """
    data = one_series(data, "A comparison of periods")
    grid = plan(data, **{name: value for name, value in options.items() if name != "fdr"}).grid
    rows = grid.position[~np.isnan(data.values)] if data.notnull().any() else grid.position
    whole = max(1, math.ceil((rows[-1] + 1 - rows[0]) / grid.step.per_year - 0.01))
    default = range(whole, min(_SHORTEST_YEARS, whole) - 1, -max(1, math.ceil((whole - 3) / _MOST_PERIODS)))
    wanted = sorted({*map(float, list(lengths) or default)}, reverse=True)
    if wrong := [length for length in wanted if not (min(2, whole) <= length <= whole and length % 1 == 0)]:
        raise SeatrendError(f"A period of {wrong[0]:g} years does not fit: give whole years from 2 to {whole}.")
    runs = {}
    for length in wanted:
        kept = (grid.position > rows[-1] - round(length * grid.step.per_year)) & (grid.position <= rows[-1])
        runs[int(length)] = data.isel(time=kept), options | {"step": grid.step.name}
    result = _stacked(runs, data, "period_length", "by_period").isel(period_length=slice(None, None, -1))
    result["period_length"].attrs.update(long_name="length of the period that ends with the record", units="year")
    return result


def _stacked(
    runs: Mapping[Any, tuple[xr.DataArray, dict[str, Any]]], data: xr.DataArray, dim: str, method: str
) -> xr.Dataset:
    """The runs' results along ``dim``. The first has the most data, so its refusal and its notes stand for all."""
    results: dict[Any, xr.Dataset] = {}
    for done, (key, (part, options)) in enumerate(runs.items()):
        try:
            with stage(done / len(runs), (done + 1) / len(runs)):
                results[key] = mann_kendall(part, **options)
        except SeatrendError:
            if not results:
                raise
        report((done + 1) / len(runs))
    first = next(iter(results.values()))
    variables = {}
    for name, model in first.data_vars.variables.items():
        absent = np.nan if model.dtype.kind == "f" else NO_DATA * str(name).endswith("reason")
        blank = np.full(model.shape, absent, model.dtype)
        layers = [result.variables[name].values if name in result else blank for result in results.values()]
        variables[name] = (dim, *model.dims), np.stack(layers), model.attrs
    settings = settings_of(first) | ({"step": None} if dim == "step" else {"lengths": sorted(results)})
    stacked = xr.Dataset(variables, {**first.coords, dim: list(results)}, first.attrs)
    return finish(stacked, data, method=f"kendall.{method}", settings=settings)


def disagreement(result: xr.Dataset) -> xr.Dataset:
    """Where and how often the methods of a ``mann_kendall(..., method="all")`` result disagree (the paper's Table 3).

    ``n_significant`` counts the methods that find a trend at each pixel, and ``disagree`` is true where some do and
    some do not. ``extra(reference, prewhitening)`` counts the pixels that are significant by a method and not by the
    reference, and ``extra_percent`` is their share of the ``n_tested`` pixels that every method could test.
    Significance is the result's own: over a map, by the false-discovery rate unless ``fdr=False``.
    """
    if not isinstance(result, xr.Dataset) or result.attrs.get("method") != "mann_kendall" or METHOD not in result.dims:
        raise SeatrendError('Methods can be compared only in a result of mann_kendall(..., method="all").')
    tested = result["p_value"].notnull().all(METHOD).compute()
    marks = (result["significant"] & tested).transpose(..., METHOD)
    each = np.moveaxis(marks.values, -1, 0)
    extra = np.array([[np.count_nonzero(method & ~reference) for method in each] for reference in each])
    count, total, pair = marks.sum(METHOD), int(tested.sum()), ("reference", METHOD)
    found = {
        "n_significant": (count.where(tested), "methods that find a significant trend", "1"),
        "disagree": ((count > 0) & (count < len(each)), "whether the methods disagree on significance", "1"),
        "extra": (xr.Variable(pair, extra), "pixels significant by the method and not by the reference", "1"),
        "extra_percent": (xr.Variable(pair, 100 * extra / (total or np.nan)), "their share of the tested", "%"),
        "n_found": (xr.Variable(METHOD, [np.count_nonzero(one) for one in each]), "significant pixels", "1"),
        "n_tested": (xr.Variable((), total), "pixels that every method could test", "1"),
    }
    methods = result[METHOD].variable
    table = xr.Dataset(
        {name: parts[0] for name, parts in found.items()}, {"reference": methods.values, METHOD: methods}
    )
    for name, (_, long_name, units) in found.items():
        table.variables[name].attrs = {"long_name": long_name, "units": units}
    return table.assign_attrs(result.attrs, method="kendall.disagreement")
