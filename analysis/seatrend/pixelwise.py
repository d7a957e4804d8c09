"""The one way to map a kernel over a cube."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from seatrend.execution import in_threads

BlockFunction = Callable[[np.ndarray], Mapping[str, np.ndarray]]
Tile = dict[Hashable, slice]

# The key in a lazy variable's encoding for the coordinates at which its stored chunks start, by dimension.
# Unlike sizes, these stay true when the variable is cropped.
SEAMS = "seams"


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


def is_lazy(data: xr.DataArray | xr.Variable) -> bool:
    """Whether the values are still on disk, or yet to be computed."""
    return not data._in_memory


def _seams(data: xr.DataArray, dim: Hashable) -> np.ndarray:
    """The indices along ``dim`` at which stored chunks start, and its end."""
    size = data.sizes[dim]
    if data.chunks:
        return np.cumsum([0, *data.chunksizes[dim]])
    if is_lazy(data) and dim in data.encoding.get(SEAMS, {}) and dim in data.indexes:
        starts = np.searchsorted(data[dim].values, data.encoding[SEAMS][dim])
        return np.unique(np.r_[0, starts, size])
    if is_lazy(data) and (width := data.encoding.get("preferred_chunks", {}).get(dim)):
        return np.r_[np.arange(0, size, width), size]
    return np.arange(size + 1)


def stored_by_history(data: xr.DataArray) -> bool:
    """Whether a chunk of the data holds many times, so that places are cheaper to read than dates."""
    return len(_seams(data, "time")) - 1 < data.sizes["time"] / 4


def read_tiles(data: xr.DataArray, *, core: Sequence[str], limit: int) -> list[Tile]:
    """Cut the dimensions outside ``core`` into tiles of at most ``limit`` bytes, along stored chunks if those fit."""
    outer = [dim for dim in data.dims if dim not in core]
    room = max(1, limit // (data.dtype.itemsize * math.prod(data.sizes[dim] for dim in core)))
    seams = [_seams(data, dim) for dim in outer]
    grains = [int(np.diff(edges).max(initial=1)) for edges in seams]
    cuts = []
    for axis in reversed(range(len(outer))):
        edges = seams[axis]
        # Leave room for one chunk along each earlier axis; a chunk too large for that is cut along those instead.
        width = min(room, max(grains[axis], room // math.prod(grains[:axis])))
        starts = [0]
        while starts[-1] < edges[-1]:
            reach = starts[-1] + width
            seam = int(edges[np.searchsorted(edges, reach, side="right") - 1])
            starts.append(seam if seam > starts[-1] else reach)
        cuts.append(list(itertools.starmap(slice, itertools.pairwise(starts))))
        room = max(1, room // int(np.diff(starts).max(initial=1)))
    return [dict(zip(outer, tile, strict=True)) for tile in itertools.product(*reversed(cuts))]
