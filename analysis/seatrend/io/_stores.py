"""NetCDF files and Zarr stores as raw numbers and attributes, read safely from any thread."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from seatrend.errors import SeatrendError

# The NetCDF and HDF5 libraries are not thread-safe, even on different files. xarray's own lock covers only some of
# its calls, so this one is held around every use of them, xarray's included.
LOCK = threading.RLock()

RawReader = Callable[[tuple[slice | int, ...]], np.ndarray]
_LONGEST_AXIS = 5_000_000


@dataclass(frozen=True)
class Stored:
    """A variable as the file holds it. Only those that could label an axis have ``values``."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None
    values: np.ndarray | None


@dataclass(frozen=True)
class Header:
    path: Path
    attrs: dict[str, Any]
    variables: dict[str, Stored]


def version_of(path: Path) -> tuple[int, int]:
    """What changes when a file or store is replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (SeatrendError, MemoryError):
        raise
    except Exception as error:  # the libraries and their codecs raise many kinds for a damaged file
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise SeatrendError(
            f"{path.name} cannot be read as {'Zarr' if path.is_dir() else 'NetCDF'} ({cause}). "
            "It may be truncated, damaged or of another type: download it again, or move it away."
        ) from error


@contextmanager
def exclusive() -> Iterator[None]:
    """Hold the NetCDF library against every other thread, also those that read through xarray."""
    with LOCK, NETCDF4_PYTHON_LOCK:
        yield


@contextmanager
def _netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    # No handle outlives a read: hundreds of open files would exhaust descriptors and hold a chunk cache each.
    with exclusive(), netCDF4.Dataset(path.absolute()) as file:
        file.set_auto_maskandscale(False)
        yield file


def read_header(path: Path) -> Header:
    with _naming(path):
        if path.is_dir():
            with xr.open_zarr(path.absolute(), decode_cf=False, chunks=None, consolidated=False) as store:
                variables = {
                    str(name): _stored(v, v.dims, v.attrs, v.encoding.get("chunks"))
                    for name, v in store.variables.items()
                }
                return Header(path, dict(store.attrs), variables)
        _check_whole(path)
        with _netcdf(path) as file:
            variables = {name: _stored(v, v.dimensions, v.__dict__, v.chunking()) for name, v in file.variables.items()}
            return Header(path, file.__dict__, variables)


def _stored(variable: Any, dims: tuple[Any, ...], attrs: dict[str, Any], chunks: Any) -> Stored:
    dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
    shape = tuple(variable.shape)
    labels = len(dims) <= 1 or (len(dims) == 2 and (dtype.kind == "S" or shape[1] == 2))  # text, or cell bounds
    values = np.asarray(variable[...]) if labels and math.prod(shape) <= _LONGEST_AXIS else None
    if values is not None and values.dtype.kind == "S":
        values = netCDF4.chartostring(values) if dtype.itemsize == 1 and values.ndim else values.astype(str)
    if values is not None:
        dims, shape = dims[: values.ndim], values.shape
    chunks = tuple(chunks) if isinstance(chunks, list | tuple) else None
    return Stored(tuple(dims), shape, dtype.newbyteorder("=") if dtype.kind in "fiu" else dtype, attrs, chunks, values)


@contextmanager
def raw_reader(path: Path, name: str, version: tuple[int, int]) -> Iterator[RawReader]:
    """A function that reads slabs of one variable, undecoded."""
    with _naming(path):
        if version_of(path) != version:
            raise SeatrendError(f"{path.name} has changed since the record was opened. Open the record again.")
        if path.is_dir():
            import zarr

            array = zarr.open_array(path.absolute() / name, mode="r")
            yield lambda key: np.asarray(array[key])
        else:
            with _netcdf(path) as file:
                yield lambda key: np.asarray(file.variables[name][key])


def _check_whole(path: Path) -> None:
    """Refuse what is plainly no NetCDF, and a classic file cut short, whose lost values the library reads as zeros."""
    with path.open("rb") as file:
        start, size = file.read(512), os.fstat(file.fileno()).st_size
        if not start:
            raise SeatrendError(f"{path.name} is empty. Download it again, or move it away.")
        if start.lstrip()[:1] == b"<":
            raise SeatrendError(f"{path.name} is a web page, not NetCDF; often a login page. Download it again.")
        if start[:4] not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        file.seek(4)
        try:
            needed = _classic_size(file, start[3], size)
        except (EOFError, LookupError):
            needed = size + 1
    if size < needed:
        raise SeatrendError(f"{path.name} is truncated: it ends after {size:,} bytes. Download it again.")


def _classic_size(file: BinaryIO, version: int, size: int) -> int:
    """Where the last value of a classic (NetCDF 3) file ends, by its header."""
    word = 8 if version == 5 else 4
    widths = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))

    def number(width: int = word) -> int:
        if file.tell() + width > size:
            raise EOFError
        return int.from_bytes(file.read(width), "big")

    def skip(width: int = 1) -> None:
        file.seek(min(size, -(-number() * width // 4) * 4), os.SEEK_CUR)

    def named_entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            skip()
            yield

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(widths[number(4)])

    records = number()
    lengths = [number() for _ in named_entries()]
    skip_attributes()
    ends, per_record = [0], []
    for _ in named_entries():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        length = widths[number(4)] * math.prod(filter(None, shape))
        number()
        begin = number(4 if version == 1 else 8)
        if 0 in shape:
            per_record.append((begin, length))
        else:
            ends.append(begin + length)
    if 0 < records < 256**word - 1:  # all ones: the count was not stored
        stride = per_record[0][1] if len(per_record) == 1 else sum(-(-length // 4) * 4 for _, length in per_record)
        ends += [begin + (records - 1) * stride + length for begin, length in per_record]
    return max(ends)
