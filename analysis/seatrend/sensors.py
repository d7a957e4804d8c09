"""Choosing among a record's sensors."""

from collections.abc import Sequence

import xarray as xr

from seatrend.errors import SeatrendError
from seatrend.timeaxis import period


def sensor_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    return [str(name) for name in data["sensor"].values] if "sensor" in data.dims else []


def keep_sensors(data: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
    """Only the named sensors, in the record's order. A lone sensor loses the dimension and keeps only its lifetime."""
    known = {name.casefold(): name for name in sensor_names(data)}
    wanted = {name.casefold() for name in ([names] if isinstance(names, str) else names)}
    if unknown := wanted - set(known):
        has = f"its sensors are {', '.join(known.values())}" if known else "it has only one"
        raise SeatrendError(f"The record has no sensor named {min(unknown)}; {has}.")
    if wanted and wanted != set(known):
        data = data.sel(sensor=[name for key, name in known.items() if key in wanted])
        if "sensor_start" in data.coords:
            data = period(data, data["sensor_start"].values.min(), data["sensor_end"].values.max())
    if data.sizes.get("sensor") == 1:
        data = data.isel(sensor=0, drop=True)
    return data
