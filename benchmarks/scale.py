"""Time and peak memory of ``seatrend trend`` on a generated record of 240 monthly files, and on a tenth of its pixels.

python benchmarks/scale.py            # 2 GiB
python benchmarks/scale.py --gib 10
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

MONTHS = 240
SLOPE = 0.01  # planted, in the log, per year


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    gib: float


def measure(*arguments: object) -> Cost:
    """Run Python in a process of its own."""
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak / 2**30)


def generate(folder: Path, gib: float, *, months: int = MONTHS, compress: bool = False) -> tuple[int, int]:
    """Files laid out like NASA's: north first, no time axis, a fill value. All sea, 15% cloud, red noise."""
    rows = math.ceil(math.sqrt(gib * 2**30 / (4 * months) / 2))
    shape = (rows, 2 * rows)
    axes = {"lat": 90 - (np.arange(rows) + 0.5) * 180 / rows, "lon": (np.arange(2 * rows) + 0.5) * 180 / rows - 180}
    storage = {"zlib": True, "complevel": 1, "chunksizes": (min(rows, 64),) * 2} if compress else {}
    random, noise = np.random.default_rng(0), np.zeros(shape, "f4")
    folder.mkdir()
    for month in range(months):
        noise = 0.4 * noise + 0.2 * random.standard_normal(shape, "f4")
        values = np.exp(noise + (SLOPE * month / 12 + 0.5 * math.sin(month * math.pi / 6)))
        values[random.random(shape, "f4") < 0.15] = -32767
        with netCDF4.Dataset(folder / f"chl_{2003 + month // 12}{month % 12 + 1:02}.nc", "w") as file:
            for name, centres in axes.items():
                file.createDimension(name, len(centres))
                file.createVariable(name, "f8", (name,))[:] = centres
            variable = file.createVariable("chlor_a", "f4", tuple(axes), fill_value=-32767, **storage)
            variable.setncatts({"units": "mg m-3", "valid_min": np.float32(0.001), "valid_max": np.float32(100)})
            variable[:] = values
    return shape


def run(gib: float, scratch: Path | None, *, compress: bool = False, prepare: bool = False) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory(prefix="seatrend-scale-", dir=scratch) as name:
        record, out, store = Path(name, "record"), Path(name, "trend.nc"), Path(name, "record.zarr")
        rows, columns = generate(record, gib, compress=compress)
        commands = {"trend": ("trend", record, "--log", "--out", out)}
        if prepare:
            commands["prepare"] = ("prepare", record, "--out", store)
            commands["prepare --resolution 1"] = ("prepare", record, "--resolution", 1, "--out", store)
        costs = {what: measure("-m", "seatrend_dashboard", *command) for what, command in commands.items()}
        with netCDF4.Dataset(out) as result:
            found = float(result["slope"][::4, ::4].mean())
        if abs(found - SLOPE) > SLOPE / 10:
            raise RuntimeError(f"The planted slope is {SLOPE}, but the map's mean is {found}.")
    return {f"`{what}` | {gib:g} GiB, {columns} x {rows}": cost for what, cost in costs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gib", type=float, default=2, help="the record's uncompressed size")
    parser.add_argument("--compress", action="store_true", help="compress the files, as providers do")
    parser.add_argument("--prepare", action="store_true", help="also measure seatrend prepare")
    parser.add_argument("--scratch", type=Path, help="where to keep the files while it runs")
    options = parser.parse_args()
    run(0.001, options.scratch)  # compiles the kernels
    small = run(options.gib / 10, options.scratch, compress=options.compress)
    large = run(options.gib, options.scratch, compress=options.compress, prepare=options.prepare)
    print("| Command | Record | Time | CPU time | Peak memory |\n|---|---|---|---|---|")
    for what, cost in (small | large).items():
        print(f"| {what} | {cost.seconds:.1f} s | {cost.cpu_seconds:.1f} s | {cost.gib:.2f} GiB |")
    tenth, whole = next(iter(small.values())), next(iter(large.values()))
    ratio = whole.seconds / tenth.seconds
    print(f"\nTen times the pixels take {ratio:.1f} times as long (at most 12{'' if ratio <= 12 else ', MISSED'}).")
    print(f"The peak is {whole.gib:.2f} GiB (under 2{'' if whole.gib < 2 else ', MISSED'}).")


if __name__ == "__main__":
    main()
