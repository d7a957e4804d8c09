"""Two real records, read from the files that statsmodels installs. Importing statsmodels itself would take seconds."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr


def _table(name: str) -> pd.DataFrame:
    spec = find_spec("statsmodels")
    assert spec and spec.origin
    return pd.read_csv(Path(spec.origin).parent / "datasets" / name / f"{name}.csv")


def el_nino() -> xr.Dataset:
    """Monthly sea surface temperature over 0-10°S, 80-90°W, from 1950 to 2010."""
    table = _table("elnino").set_index("YEAR")
    months = np.datetime64(f"{int(table.index[0])}-01") + np.arange(table.size)
    labels = {"units": "°C", "long_name": "Niño 1+2 sea surface temperature"}
    return xr.Dataset(
        {"sst": ("time", table.to_numpy(float).ravel(), labels)},
        {"time": months.astype("M8[ns]")},
        {"credit": "NOAA National Weather Service, ERSST v3b; public domain, as shipped with statsmodels"},
    )


def mauna_loa() -> xr.Dataset:
    """Weekly carbon dioxide in the air at Mauna Loa, from 1958 to 2001, with gaps."""
    table = _table("co2")
    times = pd.to_datetime(table["date"].astype(str), format="%Y%m%d").to_numpy("M8[ns]")
    labels = {"units": "ppm", "long_name": "carbon dioxide at Mauna Loa"}
    credit = "Keeling and Whorf (2004), Scripps Institution of Oceanography; public domain, as shipped with statsmodels"
    return xr.Dataset({"co2": ("time", table["co2"].to_numpy(float), labels)}, {"time": times}, {"credit": credit})
