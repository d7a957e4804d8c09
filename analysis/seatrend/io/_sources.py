"""From what a user names to the files that are opened."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from seatrend.errors import SeatrendError

PathLike = str | os.PathLike[str]
Sources = PathLike | Sequence[PathLike]

GRID_SUFFIXES = (".nc", ".nc4", ".nc3", ".cdf", ".netcdf", ".h5", ".hdf5")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".data", ".sb", ".xlsx", ".xlsm")
_NOT_DATA = re.compile(r"readme|licen[cs]e|manifest|checksum|md5|sha\d|citation", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    """The files behind one name. ``passed_over`` are those beside them that are not opened."""

    name: str
    files: tuple[Path, ...]
    single: bool = False
    passed_over: tuple[Path, ...] = ()


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / marker).is_file() for marker in ("zarr.json", ".zgroup"))


def is_grid(path: Path) -> bool:
    """Whether a file is NetCDF or Zarr, by its name or else its first bytes."""
    if path.is_dir() or path.suffix.lower() in GRID_SUFFIXES:
        return True
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    except OSError as error:
        raise SeatrendError(f"{path} cannot be opened: {error.strerror}.") from error


def listings(source: Sources) -> list[Listing]:
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(names, Iterable) or not all(isinstance(name, str | os.PathLike) for name in list(names)):
        raise SeatrendError(f"Got {type(source).__name__}; name a file, a folder, a pattern, or a list of them.")
    if not names:
        raise SeatrendError("No file was named. Name a file, a folder or a pattern.")
    return [_listing(name) for name in dict.fromkeys(os.fspath(name) for name in names)]


def files_of(source: Sources) -> list[Path]:
    """Every path that ``read`` would open, with those inside Zarr stores. Nothing is opened and no link is resolved."""
    paths = []
    for listing in listings(source):
        for path in listing.files:
            paths.append(path)
            for folder, folders, files in os.walk(path):
                links = [name for name in folders if Path(folder, name).is_symlink()]
                paths += [Path(folder, name) for name in (*files, *links)]
    return paths


def _listing(text: str) -> Listing:
    if re.match(r"\s*(\[.*\])?[A-Za-z][\w+.:-]+://", text):
        raise SeatrendError(f"{text} is an address, and only files are read. Download it first; see seatrend fetch.")
    if not text.strip() or "\0" in text:
        raise SeatrendError(f"{text!r} is not the name of a file.")
    path = Path(os.path.expanduser(text)).absolute()
    name = Path(os.path.abspath(path)).name
    if os.path.isfile(path) or (os.path.isdir(path) and is_zarr(path)):
        return Listing(name, (path,), single=True)
    if os.path.isdir(path):
        found = _inside(path)
    elif os.path.exists(path):
        raise SeatrendError(f"{text} is not an ordinary file or folder. Save the data to a file first.")
    elif glob.has_magic(text):
        matches = [Path(match).absolute() for match in sorted(glob.glob(os.path.expanduser(text), recursive=True))]
        found = [file for match in matches for file in (_inside(match) if _is_folder(match) else [match])]
        if not found:
            raise SeatrendError(f"No file matches {text}. Check the pattern.")
        name = f"{path.parent.name}/{name}"
    else:
        raise SeatrendError(f"{text} does not exist. Check the path.")
    found = list(dict.fromkeys(found))
    files = _data_files(found)
    if not files and not os.path.isdir(path):
        files = [file for file in found if file.is_file()]
    if not files:
        raise SeatrendError(f"{text} holds no NetCDF, Zarr or table files. Name a folder that does, or one file.")
    if odd := [file for file in files if not (file.is_file() or file.is_dir())]:
        raise SeatrendError(f"{odd[0].name} in {text} is a broken link or no ordinary file. Mend it or move it away.")
    return Listing(name, tuple(files), passed_over=tuple(sorted(set(found) - set(files))))


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _data_files(paths: list[Path]) -> list[Path]:
    grids = [path for path in paths if path.suffix.lower() in GRID_SUFFIXES or is_zarr(path)]
    return grids or [path for path in paths if path.suffix.lower() in TABLE_SUFFIXES and not _NOT_DATA.match(path.name)]


def _inside(folder: Path, depth: int = 3) -> list[Path]:
    """A folder's entries or, if none is data, those of its subfolders: archives are often filed by year."""
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$", "__MACOSX")))
    except OSError as error:
        raise SeatrendError(f"{folder} cannot be listed: {error.strerror}.") from error
    if not depth or _data_files(entries):
        return entries
    return [file for entry in entries for file in (_inside(entry, depth - 1) if _is_folder(entry) else [entry])]


def name_some(paths: Iterable[Path | str], most: int = 3) -> str:
    """Such as "a.nc, b.nc, c.nc and 4 more"."""
    names = [path.name if isinstance(path, Path) else path for path in dict.fromkeys(paths)]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
