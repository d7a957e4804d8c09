"""Places: a pixel, a box or a polygon of a cube, as one series with its coverage."""

import json
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatrend._tiling import SEAMS, read_tiles, stored_by_history
from seatrend.errors import SeatrendError, require_between, require_choice
from seatrend.execution import report
from seatrend.grammar import agree, counted
from seatrend.results import check_input, log_note, name_of, usable, with_notes

__all__ = ["crop", "parse_polygon", "region_mask", "select"]

Box = tuple[float, float, float, float]
STATISTICS = {"mean": "mean", "geometric": "geometric mean", "median": "median"}
_SLAB_BYTES = 32 * 2**20
_EDGE = 1e-5  # degrees: a centre stored in single precision still lies on an edge typed through it


def select(
    data: xr.DataArray,
    *,
    at: tuple[float, float] | None = None,
    box: Box | None = None,
    polygon: Any = None,
    statistic: str = "mean",
    min_coverage: float = 0.0,
) -> xr.DataArray:
    """The series at a place; with none, that of the whole grid.

    ``at`` is (lat, lon) and gives the cell that holds it. ``box`` is (west, south, east, north), and crosses the
    dateline if west exceeds east. ``polygon`` is a list of (lon, lat) corners, or a shapely or GeoJSON geometry.
    A region is the cells whose centres lie in it. At each time its valid cells are combined, weighted by area, by
    ``statistic``: "mean", "geometric" or "median". The ``coverage`` coordinate is their share of the area that ever
    has data, so land does not count against it. Times with less than ``min_coverage`` (0 to 1) become NaN.
    """
    if isinstance(data, xr.Dataset) and len(data.data_vars) == 1:
        data = next(iter(data.data_vars.values()))
    data = check_input(data)
    require_choice("statistic", statistic, STATISTICS)
    require_between("min_coverage", min_coverage, 0, 1)
    places = sum(place is not None for place in (at, box, polygon))
    if places > 1:
        raise SeatrendError("More than one place was given. Give only one of --at, --box and --polygon.")
    if not {"lat", "lon"} <= set(data.dims):
        if places:
            raise SeatrendError(f"{name_of(data)} is one series, not a grid. Leave out --at, --box and --polygon.")
        return data if "coverage" in data.coords else _with_own_coverage(data.compute())
    if at is not None:
        return _pixel(data, at)

    lat, lon = data["lat"].values, data["lon"].values
    weights = np.outer(_widths(lat, latitude=True), _widths(lon))
    inside = region_mask(lat, lon, box=box, polygon=polygon)
    place = "the polygon" if polygon is not None else "the whole grid" if box is None else _box_text(box)
    if not inside.any():
        raise _empty(data, place)
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
    weights = np.where(inside, weights, 0)[np.ix_(rows, columns)]
    region = data.isel(lat=_compact(rows), lon=_compact(columns))

    values, area, ever, not_positive = _combine(region, weights, statistic)
    if not ever.any():
        what = "no value above zero" if not_positive else "no data at any time; it may be land"
        raise SeatrendError(f"{name_of(data)} in {place} has {what}. Pick another place.")
    coverage = np.minimum(np.round(area / weights[ever].sum(), 12), 1)
    thin = (coverage < min_coverage) & (coverage > 0)
    notes = log_note(not_positive)
    if thin.any():
        if thin.sum() == np.count_nonzero(coverage):
            raise SeatrendError(f"Coverage of {place} never exceeds {coverage.max():.2f}. Lower --min-coverage.")
        notes.append(
            f"{counted(thin.sum(), 'value')} with coverage under {min_coverage:g} {agree(thin.sum(), 'were')} dropped."
        )
    dims = [dim for dim in data.dims if dim not in ("lat", "lon")]
    coords = {name: coord for name, coord in data.coords.items() if set(coord.dims) <= set(dims)}
    series = xr.DataArray(np.where(thin, np.nan, values), coords, dims, data.name, data.attrs)
    selection = f"area-weighted {STATISTICS[statistic]} of {counted(ever.sum(), 'cell')} in {place}"
    return with_notes(_with_coverage(series, coverage).assign_attrs(selection=selection), notes)


def crop(data: xr.DataArray, box: Box) -> xr.DataArray:
    """The cells of a grid whose centres lie in (west, south, east, north). Past the dateline, ``lon`` exceeds 180."""
    lon = data["lon"].values
    rows, columns = map(np.flatnonzero, _in_box(data["lat"].values, lon, box))
    if not (rows.size and columns.size):
        raise _empty(data, _box_text(box))
    eastward = (lon[columns] - box[0] + _EDGE) % 360
    columns = columns[np.argsort(eastward)]
    cropped = data.isel(lat=_compact(rows), lon=_compact(columns))
    if (np.diff(columns) < 0).any():
        cropped = cropped.assign_coords(lon=np.where(lon[columns] < lon[columns[0]], 360, 0) + lon[columns])
        cropped.encoding = {key: value for key, value in cropped.encoding.items() if key != SEAMS}
    return cropped


def region_mask(lat: np.ndarray, lon: np.ndarray, *, box: Box | None = None, polygon: Any = None) -> np.ndarray:
    """True, by lat and lon, at the cells whose centres lie in the polygon or the box; with neither, everywhere."""
    if polygon is not None:
        return _in_polygon(lat, lon, polygon)
    return np.ones((len(lat), len(lon)), bool) if box is None else np.outer(*_in_box(lat, lon, box))


def cell_edges(centres: np.ndarray, width: float | None = None) -> np.ndarray:
    """The edges of the cells around ``centres``. A lone cell is ``width`` wide, or else a tenth of a degree."""
    centres = np.asarray(centres, float)
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (width or 0.1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _widths(centres: np.ndarray, *, latitude: bool = False) -> np.ndarray:
    edges = cell_edges(centres if latitude else np.unwrap(centres, period=360))
    return np.abs(np.diff(np.sin(np.radians(np.clip(edges, -90, 90))) if latitude else edges))


def _compact(indices: np.ndarray) -> slice | np.ndarray:
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def _numbers(name: str, given: Any, words: str) -> list[float]:
    try:
        numbers = [float(number) for number in given]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != words.count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise SeatrendError(f"{name} is {given!r}; it must be the numbers {words}.")
    return numbers


def _box_text(box: Box) -> str:
    return f"the box {','.join(f'{edge:g}' for edge in box)}"


def _extent(data: xr.DataArray) -> str:
    lat, lon = data["lat"].values, data["lon"].values
    return f"latitude {lat.min():g} to {lat.max():g} and longitude {lon.min():g} to {lon.max():g}"


def _empty(data: xr.DataArray, place: str) -> SeatrendError:
    return SeatrendError(f"No cell's centre lies in {place}; the grid covers {_extent(data)}. Move it or widen it.")


def _with_coverage(series: xr.DataArray, coverage: np.ndarray) -> xr.DataArray:
    attrs = {"long_name": "share of the area that has data", "units": "1"}
    return series.assign_coords(coverage=(series.dims, coverage, attrs))


def _with_own_coverage(series: xr.DataArray) -> xr.DataArray:
    return _with_coverage(series, np.isfinite(series.values).astype(float))


def _pixel(data: xr.DataArray, at: tuple[float, float]) -> xr.DataArray:
    north, east = _numbers("at", at, "LAT,LON")
    lat, lon = data["lat"].values.astype(float), data["lon"].values.astype(float)
    apart = np.abs(lat - north), np.abs((lon - east + 180) % 360 - 180)
    row, column = (int(distance.argmin()) for distance in apart)
    reach = np.abs(np.diff(cell_edges(lat))).max() / 2, _widths(lon).max() / 2
    if apart[0][row] > reach[0] + _EDGE or apart[1][column] > reach[1] + _EDGE:
        raise SeatrendError(
            f"Latitude {north:g}, longitude {east:g} is outside the grid, which covers {_extent(data)}. "
            "Give the latitude first."
        )
    series = data.isel(lat=row, lon=column).compute().astype(float)
    north, east = round(lat[row], 3), round((lon[column] + 180) % 360 - 180, 3)
    place = f"{abs(north):g}°{'S' if north < 0 else 'N'}, {abs(east):g}°{'W' if east < 0 else 'E'}"
    if not np.isfinite(series.values).any():
        raise SeatrendError(f"{name_of(data)} has no data at {place}; it may be land. Pick another place.")
    return _with_own_coverage(series).assign_attrs(selection=f"the cell at {place}")


def _in_box(lat: np.ndarray, lon: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
    west, south, east, north = _numbers("box", box, "W,S,E,N")
    if south > north:
        raise SeatrendError(f"The box's south, {south:g}, exceeds its north, {north:g}. Give it as W,S,E,N.")
    width = east - west if east >= west else (east - west) % 360
    return (lat >= south - _EDGE) & (lat <= north + _EDGE), (
        lon.astype(float) - west + _EDGE
    ) % 360 <= width + 2 * _EDGE


def _geometry(polygon: Any) -> Any:
    import shapely

    try:
        if isinstance(polygon, dict) or hasattr(polygon, "__geo_interface__"):
            shape = shapely.geometry.shape(polygon)
        else:
            shape = shapely.Polygon(np.asarray(polygon, float))
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise ValueError(polygon)
        shape = shapely.make_valid(shape)  # a hand-drawn outline may cross itself
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
        raise SeatrendError("The polygon cannot be read. Give three or more corners, each as LON,LAT.") from None
    if not shape.area:
        raise SeatrendError("The polygon has no area. Give three or more corners that are not in line.")
    if max(map(abs, shape.bounds[1::2])) > 1000:
        raise SeatrendError("The polygon's corners are not in degrees. Save it in longitude and latitude (WGS 84).")
    return shape


def _in_polygon(lat: np.ndarray, lon: np.ndarray, polygon: Any) -> np.ndarray:
    import shapely

    shape = _geometry(polygon)
    shapely.prepare(shape)
    west, south, east, north = shape.bounds
    inside = np.zeros((len(lat), len(lon)), bool)
    rows = np.flatnonzero((lat >= south) & (lat <= north))
    for turned in (lon - 360.0, lon, lon + 360.0):
        columns = np.flatnonzero((turned >= west) & (turned <= east))
        inside[np.ix_(rows, columns)] |= shapely.intersects_xy(shape, turned[columns], lat[rows, None])
    return inside


def _combine(
    region: xr.DataArray, weights: np.ndarray, statistic: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The statistic and the valid area at each time, the cells that are ever valid, and the values lost to a log."""
    dims = [str(dim) for dim in region.dims if dim not in ("lat", "lon")]
    total, area = (np.zeros([region.sizes[dim] for dim in dims]) for _ in range(2))
    ever, not_positive = np.zeros(weights.shape, bool), 0
    # A median needs each time's cells together. Sums can follow the storage: whole histories if it is chunked so.
    by_cells = statistic != "median" and stored_by_history(region)
    tiles = read_tiles(region, core=dims if by_cells else ("lat", "lon"), limit=_SLAB_BYTES)
    for done, tile in enumerate(tiles):
        cells = tile.get("lat", slice(None)), tile.get("lon", slice(None))
        times = tuple(tile.get(dim, slice(None)) for dim in dims)
        inside = weights[cells] > 0
        share = weights[cells][inside]
        values = region.variable.isel(tile).compute().transpose(*dims, "lat", "lon").values[..., inside].astype(float)
        if statistic == "geometric":
            not_positive += int(np.count_nonzero(values <= 0))
            values = usable(values, log=True)
        valid = np.isfinite(values)
        ever[cells][inside] |= valid.any(axis=tuple(range(len(dims))))
        area[times] += np.einsum("...i,i->...", valid, share)
        if statistic == "median":
            total[times] = _weighted_median(np.where(valid, values, np.nan), share)
        else:
            total[times] += np.einsum("...i,i->...", np.where(valid, values, 0), share)
        if len(tiles) > 1:
            report((done + 1) / len(tiles))
    if statistic == "median":
        return total, area, ever, 0
    mean = np.divide(total, area, out=np.full_like(total, np.nan), where=area > 0)
    return np.exp(mean) if statistic == "geometric" else mean, area, ever, not_positive


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The value with half the weight on each side; between two, their mean, as for equal weights."""
    order = np.argsort(values, axis=-1)
    values = np.take_along_axis(values, order, axis=-1)
    below = np.cumsum(np.where(np.isnan(values), 0, weights[order]), axis=-1)
    sides = [np.argmax(below >= below[..., -1:] * half, axis=-1, keepdims=True) for half in (0.5 - 1e-9, 0.5 + 1e-9)]
    return np.take_along_axis(values, np.concatenate(sides, axis=-1), axis=-1).mean(axis=-1)


def parse_polygon(text: str) -> Sequence[tuple[float, float]] | dict[str, Any]:
    """A polygon for ``select``, from 'LON,LAT LON,LAT ...' or the path of a GeoJSON file.

    A plain outline comes back as its corners; one with holes or several parts as a GeoJSON geometry.
    """
    text = os.fspath(text)
    if os.path.isfile(text):
        return _from_geojson(Path(text))
    try:
        pairs = [corner.split(",") for corner in re.split(r"[\s;]+", re.sub(r"\s*,\s*", ",", text.strip()))]
        corners = [(float(lon), float(lat)) for lon, lat in pairs]
    except ValueError:
        raise SeatrendError(f"{text!r} is neither a GeoJSON file nor corners as 'LON,LAT LON,LAT ...'.") from None
    _geometry(corners)
    return corners


def _from_geojson(path: Path) -> Sequence[tuple[float, float]] | dict[str, Any]:
    import shapely

    raw = path.read_bytes()
    try:
        # Only the corners are used, so a name in some old code page does no harm.
        content = shapely.from_geojson(json.dumps(json.loads(raw.decode(json.detect_encoding(raw), "replace"))))
    except (ValueError, RecursionError, shapely.errors.ShapelyError):
        raise SeatrendError(f"{path.name} is not GeoJSON. Export the region as GeoJSON, in degrees.") from None
    areas = [_geometry(part) for part in shapely.get_parts(content) if part.area]
    if not areas:
        raise SeatrendError(f"{path.name} holds no polygon. Draw the region as one, not as points or lines.")
    shape = areas[0] if len(areas) == 1 else shapely.union_all(areas)
    if shape.geom_type == "Polygon" and not shape.interiors:
        return list(shape.exterior.coords)[:-1]
    return dict(shapely.geometry.mapping(shape))
