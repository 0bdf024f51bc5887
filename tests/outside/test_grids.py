"""Every sample grid, against netCDF4, xarray and pyproj."""

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from conftest import DATA, aerofuse, data_files, inspect, is_netcdf, pair

GRIDS = [path for path in data_files() if is_netcdf(path)]


def ioapi_centres(file):
    a, b, c = file.P_ALP, file.P_BET, file.P_GAM
    x, y = np.meshgrid(
        file.XORIG + (np.arange(file.NCOLS) + 0.5) * file.XCELL, file.YORIG + (np.arange(file.NROWS) + 0.5) * file.YCELL
    )
    if file.GDTYP == 1:
        return x, y
    if file.GDTYP == 5:
        tmerc = pyproj.Proj(proj="tmerc", lon_0=6 * a - 183, k=0.9996, ellps="GRS80")
        return tmerc(x + file.XCENT - 500000, y + file.YCENT, inverse=True)
    terms = {
        2: {"proj": "lcc", "lat_1": a, "lat_2": b, "lon_0": c, "lat_0": file.YCENT},
        6: {"proj": "stere", "lat_0": 90 * a, "lat_ts": b, "lon_0": c},
        7: {"proj": "merc", "lat_ts": a, "lon_0": c},
    }
    projection = pyproj.Proj(**terms[file.GDTYP], R=6370000)
    x0, y0 = projection(file.XCENT, file.YCENT)
    return projection(x + x0, y + y0, inverse=True)


def centres(file):
    if "GDTYP" in file.ncattrs():
        return ioapi_centres(file)
    for names in (("lon", "lat"), ("longitude", "latitude"), ("XLONG", "XLAT")):
        if names[0] in file.variables:
            lon, lat = (np.asarray(file[name][:], dtype=float) for name in names)
            return (lon, lat) if lon.ndim == 2 else np.meshgrid(lon, lat)
    mapping = next(v for v in file.variables.values() if "grid_mapping_name" in v.ncattrs())
    metres = 1000 if file["x"].units == "km" else 1
    x, y = np.meshgrid(*(np.asarray(file[name][:], dtype=float) * metres for name in "xy"))
    return pyproj.Proj(pyproj.CRS.from_cf(mapping.__dict__))(x, y, inverse=True)


def step_times(path, file):
    if "TFLAG" in file.variables:
        flags = [] if file.TSTEP == 0 else file["TFLAG"][:, 0]
        return pd.to_datetime([f"{day}{clock:06d}" for day, clock in flags], format="%Y%j%H%M%S")
    if "Times" in file.variables:
        return pd.to_datetime([text.replace("_", " ") for text in netCDF4.chartostring(file["Times"][:])])
    if "time" not in file.variables:
        return []
    if file["time"].units == "hours":
        return pd.Timestamp(file["time"].long_name[-8:]) + pd.to_timedelta(np.asarray(file["time"][:]), unit="h")
    return pd.DatetimeIndex(xr.load_dataset(path)["time"].values)


def first_plane(variable):
    values = np.ma.filled(variable[(0,) * (variable.ndim - 2)].astype(float), np.nan)
    return np.where((np.abs(values) > 9e35) | np.isin(values, (-99, -999, -9999)), np.nan, values)


def wrapped(lon):
    return (lon + 180) % 360 - 180


def test_there_are_grids_to_check():
    assert len(GRIDS) >= 24


@pytest.mark.parametrize("path", GRIDS, ids=lambda path: path.name)
def test_inspect_agrees_with_netcdf4(path):
    report = inspect(path)
    with netCDF4.Dataset(path) as file:
        lon, lat = centres(file)
        assert (report["rows"], report["columns"]) == lon.shape
        assert report["latitude"] == pytest.approx([lat.min(), lat.max()], abs=1e-4)
        assert report["longitude"] == pytest.approx([wrapped(lon).min(), wrapped(lon).max()], abs=1e-4)
        times = step_times(path, file)
        assert report["steps"] == len(times)
        if len(times) > 0:
            assert pd.Timestamp(report["first_step"]).tz_localize(None) == times.min()
            assert pd.Timestamp(report["last_step"]).tz_localize(None) == times.max()
        fields = {name for name, variable in file.variables.items() if variable.shape[-2:] == lon.shape}
        assert {variable["name"] for variable in report["variables"]} == fields - {"lon", "lat", "XLONG", "XLAT"}
        for variable in report["variables"]:
            values = first_plane(file[variable["name"]])
            values = values[np.isfinite(values)]
            found = variable["first_step"]
            assert found["count"] == values.size, variable["name"]
            if values.size > 0:
                expected = [values.min(), values.mean(), values.max()]
                assert [found["min"], found["mean"], found["max"]] == pytest.approx(expected, rel=1e-5, abs=1e-30)


def monitors_at(folder, lon, lat, date):
    table = pd.DataFrame({"lon": np.ravel(lon), "lat": np.ravel(lat), "date": date, "value": 1})
    table.to_csv(folder / "monitors.csv", index_label="site")
    return folder / "monitors.csv"


@pytest.mark.parametrize("name", ["GRIDCRO2D_20171222.nc", "GRIDCRO2D_mercator", "surfinfo_polar.ncf"])
def test_cell_centres_are_those_of_mcip(name, tmp_path):
    path = DATA / "formats/ioapi" / name
    with netCDF4.Dataset(path) as file:
        lon, lat, cell = first_plane(file["LON"]), first_plane(file["LAT"]), file.XCELL
    monitors = monitors_at(tmp_path, lon[5, 5], lat[5, 5], "2020-01-01")
    aerofuse("fit", "raw", "--grid", path, "--variable", "HT", "--monitors", monitors, "--out", tmp_path / "run")
    surface = xr.load_dataset(tmp_path / "run/surface.nc")
    metres = pyproj.Geod(a=6370000, f=0).inv(lon, lat, surface["lon"].values, surface["lat"].values)[2]
    assert metres.max() < 0.01 * cell


@pytest.mark.parametrize(
    "name, variable",
    [
        ("formats/netcdf/wrf.day1.o3.nc", "o3"),
        ("formats/netcdf/lcc_km.nc", "prcp"),
        ("atlanta/modis_2004-06.nc", "cmaq"),
    ],
)
def test_each_centre_is_paired_with_its_own_cell(name, variable, tmp_path):
    with netCDF4.Dataset(DATA / name) as file:
        lon, lat = centres(file)
        date, values = step_times(DATA / name, file)[0].date(), first_plane(file[variable])
    pairs = pair("--grid", DATA / name, "--variable", variable, "--monitors", monitors_at(tmp_path, lon, lat, date))
    assert (pairs["row"] * lon.shape[1] + pairs["col"]).tolist() == list(range(lon.size))
    np.testing.assert_allclose(pairs["proxy"], values.ravel(), rtol=1e-6)


def test_hours_become_local_days_as_in_pandas(tmp_path):
    path = DATA / "formats/netcdf/ENS_ANALYSIS.nc"
    with netCDF4.Dataset(path) as file:
        lon, lat = centres(file)
        hours = pd.Series(file["co_conc"][:, 0, 1, 2].astype(float), step_times(path, file) + pd.Timedelta(hours=3))
    days = hours.resample("D").agg(["mean", "count"]).query("count >= 12")
    assert len(days) > 15
    monitors = monitors_at(tmp_path, [wrapped(lon[1, 2])] * len(days), [lat[1, 2]] * len(days), days.index.date)
    pairs = pair(
        "--grid", path, "--variable", "co_conc", "--utc-offset", 3, "--completeness", 0.5, "--monitors", monitors
    )
    np.testing.assert_allclose(pairs["proxy"], days["mean"], rtol=1e-6)
