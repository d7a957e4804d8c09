import numpy as np
import pytest
import xarray as xr

import seatrend as st
from seatrend.io import prepare


def test_a_plain_copy_is_the_same_record_stored_by_history(folder, cube, tmp_path, small_memory, monkeypatch):
    monkeypatch.setattr(prepare, "SLAB_BYTES", 5000)
    xr.testing.assert_equal(st.prepare(folder, tmp_path / "p.zarr")["chl"], cube)
    assert xr.open_zarr(tmp_path / "p.zarr")["chl"].encoding["chunks"][0] == 48
    assert [path.name for path in tmp_path.iterdir()] == ["p.zarr"]


def test_crops_coarsens_and_averages_as_xarray_does(folder, cube, tmp_path, cli):
    options = ["--box", "-2,41,3,45", "--start", "2004", "--resolution", "1", "--step", "yearly"]
    done = cli("prepare", folder, "--out", tmp_path / "p.zarr", *options)
    assert "4 x 5 grid with 3 yearly steps" in done.out and "Coarsened to 1°" in done.out
    part = cube[12:].sel(lat=slice(41, 45), lon=slice(-2, 3))
    area = np.cos(np.radians(part["lat"])) * part.notnull()
    expected = (part * area).coarsen(lat=2, lon=2).sum() / area.coarsen(lat=2, lon=2).sum()
    xr.testing.assert_allclose(st.read(tmp_path / "p.zarr")["chl"], expected.resample(time="YS").mean(), rtol=1e-6)


def test_cells_that_straddle_a_coarse_edge_are_shared_by_area(cube, tmp_path):
    data = xr.ones_like(cube[:, :2, :3]).assign_coords(lat=[0.25, 0.75], lon=[1 / 3, 1, 5 / 3]) * [3, 6, 12]
    np.testing.assert_allclose(st.variable(st.prepare(data, tmp_path / "p.zarr", resolution=1))[0], [[4, 10]])


def test_a_box_across_the_dateline(cube, tmp_path):
    world = cube.assign_coords(lon=np.arange(-168.75, 180, 22.5))
    found = st.prepare(world, tmp_path / "p.zarr", box=(140, 40, -140, 46))["chl"]
    assert found["lon"].values.tolist() == [146.25, 168.75, 191.25, 213.75]
    np.testing.assert_array_equal(found, world[..., [14, 15, 0, 1]])


def test_sensors_and_labels_survive(cube, tmp_path):
    cube[:30].to_dataset().assign_attrs(credit="An agency", synthetic="yes").to_netcdf(tmp_path / "seawifs.nc")
    cube[20:].to_netcdf(tmp_path / "modis.nc")
    record = st.read(tmp_path)
    prepared = st.prepare(record, tmp_path / "p.zarr")
    xr.testing.assert_equal(prepared, record)
    assert (prepared.attrs["credit"], prepared.attrs["synthetic"]) == ("An agency", "yes")


def test_refusals_and_interruptions_harm_nothing(folder, cube, tmp_path):
    def interrupt(fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    path = tmp_path / "p.zarr"
    st.prepare(folder, path)
    with pytest.raises(KeyboardInterrupt), st.running(progress=interrupt):
        st.prepare(folder, path, resolution=2)
    for source, options, words in [
        (path, {}, "being read"),
        (folder, {"resolution": 0.1}, "finer"),
        (folder, {"step": "daily"}, "finer"),
        (folder, {"box": (50, 0, 60, 5)}, "No cell"),
        (cube[:, 5, 5], {}, "Only grids"),
    ]:
        with pytest.raises(st.SeatrendError, match=words):
            st.prepare(source, path, **options)
    assert list(tmp_path.iterdir()) == [path]
    xr.testing.assert_equal(st.read(path)["chl"], cube)
