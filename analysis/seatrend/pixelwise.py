"""The one way to map a kernel over a cube."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from seatrend.execution import in_threads

BlockFunction = Callable[[np.ndarray], Mapping[str, np.ndarray]]
Tile = dict[Hashable, slice]


def map_pixels(
    function: BlockFunction,
    data: xr.DataArray,
    *,
    core: Sequence[str] = ("time",),
    dims: Mapping[str, Sequence[str]] | None = None,
    block: int = 1024,
) -> xr.Dataset:
    """Apply ``function`` to every series of ``data`` and label what it returns.

    ``function`` gets a fresh C-ordered float64 array shaped (pixels, *core), which it may overwrite, and returns
    arrays whose first axis is the pixel. ``dims`` names the further axes of those that have any. It must be picklable
    and do all per-pixel work itself: it may run on a cluster, and a result too large for memory comes back
    dask-backed. A plain series is a cube of one pixel. ``block`` is the number of pixels a call; aim at 20 ms.
    """
    outer = [dim for dim in data.dims if dim not in core]
    shape = tuple(data.sizes[dim] for dim in outer)

    def run(tile: Tile) -> dict[str, np.ndarray]:
        values = data.variable.isel(tile).transpose(*outer, *core).values
        tile_shape = values.shape[: len(outer)]
        pixels = np.array(values, dtype=np.float64, order="C").reshape(-1, *values.shape[len(outer) :])
        return {name: out.reshape(tile_shape + out.shape[1:]) for name, out in function(pixels).items()}

    tiles = _tiles(outer, shape, block)
    whole: dict[str, np.ndarray] = {}
    for tile, part in zip(tiles, in_threads(run, tiles), strict=True):
        for name, values in part.items():
            if name not in whole:
                whole[name] = np.empty(shape + values.shape[len(outer) :], values.dtype)
            whole[name][tuple(tile.values())] = values
    coords = {name: coord for name, coord in data.coords.items() if not set(coord.dims) & set(core)}
    return xr.Dataset({name: ([*outer, *(dims or {}).get(name, ())], v) for name, v in whole.items()}, coords)


def _tiles(dims: Sequence[Hashable], shape: tuple[int, ...], pixels: int) -> list[Tile]:
    cuts = []
    for axis, size in enumerate(shape):
        width = max(1, pixels // max(1, math.prod(shape[axis + 1 :])))
        cuts.append([slice(start, start + width) for start in range(0, size, width)])
    return [dict(zip(dims, tile, strict=True)) for tile in itertools.product(*cuts)]
