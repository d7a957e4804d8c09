import numpy as np
import pandas as pd
import pytest
import xarray as xr


def _cube(
    steps=6, start="2003-01-01", freq="MS", lat=(10.5, 11.5, 12.5), lon=(-1.5, -0.5, 0.5, 1.5), seed=0, name="chl"
):
    """Eighths between 0 and 8, which every packing holds exactly, with a fifth of them missing."""
    random = np.random.default_rng(seed)
    values = random.integers(1, 64, (steps, len(lat), len(lon))) / 8
    values[random.random(values.shape) < 0.2] = np.nan
    times = pd.date_range(start, periods=steps, freq=freq).as_unit("ns")
    coords = {"time": times, "lat": np.array(lat, float), "lon": np.array(lon, float)}
    return xr.DataArray(values, coords, name=name, attrs={"units": "mg m-3"})


@pytest.fixture(scope="session")
def cube():
    return _cube
