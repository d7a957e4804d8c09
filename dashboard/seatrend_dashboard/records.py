"""Opening a record by name and choosing among its sensors, the same for commands and pages."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

import seatrend as st
import seatrend_samples

SAMPLE = "sample:"
ALIGNED = "aligned"


def open_record(sources: Sequence[str], **options: Any) -> xr.Dataset:
    """Open ``sample:NAME``, or files; several sources are several sensors."""
    if len(sources) == 1 and sources[0].startswith(SAMPLE):
        return seatrend_samples.load(sources[0].removeprefix(SAMPLE))
    return st.read(sources[0] if len(sources) == 1 else list(sources), **options)


def sensor_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    return [str(name) for name in data["sensor"].values] if "sensor" in data.dims else []


def keep_sensors(data: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
    """Only the named sensors, in the record's order. A lone sensor loses the dimension and keeps only its lifetime."""
    known = {name.casefold(): name for name in sensor_names(data)}
    wanted = {name.casefold() for name in names if name != ALIGNED}
    if unknown := wanted - set(known):
        has = f"its sensors are {', '.join(known.values())}" if known else "it has only one"
        raise st.SeatrendError(f"The record has no sensor named {min(unknown)}; {has}.")
    if wanted and wanted != set(known):
        data = data.sel(sensor=[name for key, name in known.items() if key in wanted])
        if "sensor_start" in data.coords:
            data = st.period(data, data["sensor_start"].values.min(), data["sensor_end"].values.max())
    if data.sizes.get("sensor") == 1:
        data = data.isel(sensor=0, drop=True)
    return data


def one_sensor(data: xr.DataArray, names: Sequence[str], *, log: bool) -> xr.DataArray:
    """Data without a sensor dimension. Sensors are joined only when ``names`` asks for it."""
    if "sensor" not in data.dims:
        return data
    if ALIGNED not in names:
        raise st.SeatrendError(
            f"The record has the sensors {', '.join(sensor_names(data))}, and this method takes one. "
            f"Name it with --sensor, or use --sensor {ALIGNED} to join them by their fitted shifts."
        )
    return st.align_sensors(data, log=log)
