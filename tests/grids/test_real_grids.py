"""Every real grid, against values taken straight from the files with netCDF4 or pandas."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

import seatrend as st


@pytest.mark.parametrize(
    ("path", "name", "shape", "step", "start", "end", "file", "row"),
    [
        ("toyama", "chlor_a", (276, 166, 165), "monthly", "1998-01", "2020-12", "toyama/Y200508*", 91),
        ("oman", "chlor_a", (129, 252, 204), "monthly", "2015-01", "2025-09", "oman/*.20181201_*", 47),
        ("seine", "CHL", (262, 18, 48), "monthly", "1997-09", "2019-06", "seine/chl.nc", 0),
        ("seine/kd490.nc", "KD490", (262, 18, 48), "monthly", "1997-09", "2019-06", None, 0),
        ("seine/salinity.nc", "so", (323, 13, 19), "monthly", "1992-01", "2018-11", None, 0),
        ("oahu", "chlor_a", (300, 17, 21), "monthly", "1998-01", "2022-12", "oahu/chl.nc", 0),
        ("layouts/cmems_2025_daily.nc", "CHL", (6, 37, 27), "daily", "2023-10-28", "2023-11-02", None, 0),
        ("layouts/erddap_altitude.nc", "chla", (1, 321, 580), "single", "2022-04-08", "2022-04-08", None, 0),
        ("layouts/S2009*", "chlor_a", (1, 2160, 4320), "single", "2009-10-01", "2009-10-01", None, 0),
    ],
)
def test_opens_by_its_path_alone(shared, path, name, shape, step, start, end, file, row):
    grids = shared / "data/grids"
    record = st.read(grids / path)
    data, facts = st.variable(record), st.describe(record)
    assert (data.name, data.dims, data.shape, facts["step"]) == (name, ("time", "lat", "lon"), shape, step)
    assert facts["start"].startswith(start) and facts["end"].startswith(end)
    assert all(data.indexes[dim].is_monotonic_increasing for dim in data.dims)

    with netCDF4.Dataset(next(grids.glob(file or path))) as source:
        image = source[name][:].reshape(-1, *shape[1:])[0]
        lat, lon = (source[dim][:] for dim in source[name].dimensions[-2:])
    assert int(data[row].count()) == image.count()
    y, x = np.argwhere(~np.ma.getmaskarray(image))[image.count() // 3]
    assert st.select(data, at=(lat[y], lon[x]))[row] == image[y, x]
    if path == "toyama":
        dates = [line[:7] for line in facts["changeovers"]]
        assert dates == ["2002-05", "2002-09", "2007-03", "2012-05"] and not facts["sensors"]


def test_a_folder_says_what_it_left_out(shared):
    seine = st.read(shared / "data/grids/seine")
    assert list(seine) == ["CHL", "KD490"] and "salinity.nc" in seine.attrs["notes"]
    assert "broken_time.nc" in st.read(shared / "data/grids/oahu").attrs["notes"]


def test_broken_time_is_refused(shared, cli):
    done = cli("info", shared / "data/grids/oahu/broken_time.nc")
    assert done.status == 2 and "time axis of broken_time.nc" in done.err


@pytest.mark.parametrize("names", [[""], ["modis.csv", "seawifs.csv"]])
def test_india_is_two_sensors(shared, names):
    folder = shared / "data/sensors/india"
    data = st.variable(st.read([folder / name for name in names]), "chl.4")
    assert list(data["sensor"].values) == ["SeaWiFS", "MODIS"]
    assert data["sensor_start"].dt.strftime("%Y-%m").values.tolist() == ["1997-09", "2003-01"]
    for sensor in data["sensor"].values:
        table = pd.read_csv(folder / f"{sensor.lower()}.csv")["CHL.4"].dropna()
        np.testing.assert_allclose(data.sel(sensor=sensor).dropna("time"), table)


def test_gulf_keeps_other_quantities_out_of_the_sensors(shared):
    folder = shared / "data/sensors/gulf"
    record = st.read(folder)
    assert next(iter(record)) == "chl_mean" and list(record["sensor"].values) == ["MODIS", "VIIRS"]
    expected = pd.read_csv(folder / "chl_viirs.csv")["mean"].dropna()
    np.testing.assert_allclose(record["chl_mean"].sel(sensor="VIIRS").dropna("time"), expected)
    assert record["discharge_mean"].dims == ("time",)
    assert record["kd490_mean"].sel(sensor="VIIRS").count() == 0
    assert st.variable(st.read([folder / "chl_modis.csv", folder / "chl_viirs.csv"]), "mean").sizes["sensor"] == 2
    assert "sensor" not in st.read([folder / "chl_modis.csv", folder / "kd490_modis.csv"]).dims


def test_long_form_grids_meet_on_the_coarser(shared):
    paths = [shared / f"data/grids/layouts/erddap_{name}.csv" for name in ("modis", "seawifs")]
    data = st.variable(st.read(paths))
    modis, seawifs = (pd.read_csv(path, skiprows=[1]) for path in paths)
    assert list(data["sensor"].values) == ["SeaWiFS", "MODIS"]
    np.testing.assert_allclose(data["lat"], np.unique(seawifs["latitude"]), atol=1e-5)
    assert data["sensor_end"][0] == data["sensor_start"][1]
    month = modis[modis["time"].str.startswith("2012-08")]
    ours = data.sel(sensor="MODIS", time="2012-08").squeeze().to_series().dropna()
    assert len(ours) > 3
    for (lat, lon), value in ours.items():
        under = month[((month["latitude"] - lat).abs() < 1 / 24) & ((month["longitude"] - lon).abs() < 1 / 24)]
        assert value == pytest.approx(under["chlorophyll"].mean(), rel=2e-3)
