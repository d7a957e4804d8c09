"""Bad input gets one line that names the file, and status 2."""

import os

import numpy as np
import pytest
import xarray as xr

import seatrend as st


@pytest.fixture
def refused(cli):
    def check(source, *words):
        done = cli("info", source)
        assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
        assert all(word in done.err for word in words), done.err

    return check


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_truncated_file_is_never_read_as_zeros(tmp_path, cube, refused, kind, unlimited):
    path = tmp_path / "cut.nc"
    cube().to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=unlimited)
    whole = path.read_bytes()
    assert st.read(path)["chl"].count() == cube().count()
    for size in (0, 3, 6, 40, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        refused(path, "cut.nc")


@pytest.mark.parametrize("content", [b"", b"time,chl\n2003-01-01,1\n", b"<!DOCTYPE html>", b"\x89PNG" + bytes(600)])
def test_one_bad_file_in_a_folder_is_named(tmp_path, cube, refused, content):
    cube().to_netcdf(tmp_path / "chl_2003.nc")
    (tmp_path / "chl_2004.nc").write_bytes(content)
    refused(tmp_path, "chl_2004.nc")


def test_damage_inside_compressed_values_is_named(tmp_path, cube, refused):
    path = tmp_path / "damaged.nc"
    cube(400, lat=range(20)).to_netcdf(path, encoding={"chl": {"zlib": True}})
    whole = path.read_bytes()
    path.write_bytes(whole[:-9000] + bytes(500) + whole[-8500:])
    refused(path, "damaged.nc")


def test_files_that_cannot_be_one_record_are_named(tmp_path, cube, refused):
    cube().to_netcdf(tmp_path / "a.nc")
    for other, words in [
        (cube(seed=1), "two different"),
        (cube(seed=1, start="2003-06-15", freq="31D"), "two different"),
        (cube(start="2004-01-01", lat=(10.75, 11.75, 12.75)), "different grids"),
        (cube(start="2004-01-01", freq="D"), "mix periods"),
        (cube(start="2004-01-01").assign_attrs(units="kg m-3"), "kg m-3"),
    ]:
        other.to_netcdf(tmp_path / "b.nc")
        refused(tmp_path, "a.nc", "b.nc", words)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("AQUA_MODIS.20030101_20220131.L3m.MC.CHL.nc", "climatology"),
        ("AQUA_MODIS.20150202_20150209.L3m.8D.CHL.nc", "mix periods"),
    ],
)
def test_another_kind_of_composite_is_refused(tmp_path, cube, refused, name, words):
    for file in ("AQUA_MODIS.20150101_20150131.L3m.MO.CHL.nc", name):
        cube()[0].drop_vars("time").to_netcdf(tmp_path / file)
    refused(tmp_path, name, words)


def test_sound_files_that_hold_no_record(tmp_path, cube, refused):
    data = cube()
    swath = xr.Dataset({name: (("line", "pixel"), np.ones((3, 4))) for name in ("chl", "lat", "lon")})
    metres = data.rename(lat="y", lon="x").assign_coords(y=("y", [1.0, 2, 3], {"units": "m"}))
    for content, words in [
        (swath, "no latitude and longitude axes"),
        (metres, "projected"),
        (data.assign_coords(time=range(6)), "time axis"),
        (data.drop_vars("time"), "time"),
        (data[0].drop_vars("time"), "no date"),
        (data.assign_coords(lat=[1, np.nan, 3]), "latitude"),
        (data[:0], "odd.nc"),
    ]:
        content.to_netcdf(tmp_path / "odd.nc")
        refused(tmp_path / "odd.nc", "odd.nc", words)


def test_names_that_are_no_record(tmp_path, refused):
    refused(tmp_path, "holds no")
    refused(tmp_path / "absent.nc", "does not exist")
    refused(tmp_path / "*.nc", "No file matches")
    refused("https://example.invalid/chl.nc", "only files are read")
    (tmp_path / "empty.zarr").mkdir()
    (tmp_path / "empty.zarr/zarr.json").write_text("{")
    refused(tmp_path / "empty.zarr", "empty.zarr", "Zarr")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_does_not_hang(tmp_path, refused):
    os.mkfifo(tmp_path / "pipe.nc")
    for source in (tmp_path, tmp_path / "pipe.nc", tmp_path / "*.nc"):
        refused(source, "ordinary file")


def test_files_of_lists_all_that_would_be_opened(tmp_path, cube):
    inside, outside = tmp_path / "inside", tmp_path / "outside"
    inside.mkdir()
    outside.mkdir()
    cube().to_netcdf(outside / "secret.nc")
    (inside / "link.nc").symlink_to(outside / "secret.nc")
    (inside / "._link.nc").write_bytes(b"left by macOS")
    assert st.io.files_of(inside) == [inside / "link.nc"]
    st.write(cube(), inside / "store.zarr")
    (inside / "store.zarr/more").symlink_to(outside)
    assert outside in [path.resolve() for path in st.io.files_of(inside / "store.zarr")]
