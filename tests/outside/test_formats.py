"""The formats that GDAL reads, in files that GDAL's own tools make."""

import json
import random
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DATA, PROGRAM, aerofuse, inspect, pair, run

READINGS = "site,lon,lat,date,value\nA,-84.9,35.6,2021-07-01,120\n"
SQUARE = [[[-85.5, 35.7], [-85, 35.7], [-85, 36.2], [-85.5, 36.2], [-85.5, 35.7]]]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    (folder / "m.csv").write_text(READINGS)
    lon, lat = np.arange(-86, -83, 0.5), np.arange(35, 37, 0.5)
    values = 100 + 10 * np.arange(4)[:, None] + np.arange(6.0)
    coordinates = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    xr.Dataset({"pm": (("lat", "lon"), values.astype("float32"))}, coordinates).to_netcdf(folder / "g.nc")
    feature = {"type": "Feature", "properties": {"NAME": "=Peña", "GEOID20": "01073"}}
    (folder / "r.geojson").write_text(json.dumps(feature | {"geometry": {"type": "Polygon", "coordinates": SQUARE}}))
    for command in (
        "gdal_translate -a_srs EPSG:4326 g.nc g.tif",
        "gdal_translate -ot Int16 -scale 100 200 0 200 -a_scale 0.5 -a_offset 100 -a_nodata -1 g.tif packed.tif",
        "gdalwarp -t_srs EPSG:5070 -tr 5000 5000 g.tif albers.tif",
        "gdal_translate -of GRIB -co IDS=REF_TIME=2021-07-01T00:00:00Z g.tif g.grib2",
        "gdal_translate -of HDF4Image g.tif g.hdf",
        "ogr2ogr -t_srs EPSG:5070 -lco ENCODING=UTF-8 r.shp r.geojson",
        "ogr2ogr -t_srs EPSG:4269 r.gpkg r.geojson",
        "ogr2ogr -oo AUTODETECT_TYPE=YES m.xlsx m.csv",
    ):
        run(*command.split(), cwd=folder)
    with zipfile.ZipFile(folder / "r.zip", "w") as archive:
        for part in ("shp", "shx", "dbf", "prj", "cpg"):
            archive.write(folder / f"r.{part}", f"r.{part}")
    return folder


@pytest.mark.parametrize("name", ["g.tif", "packed.tif", "albers.tif", "g.grib2", "g.hdf"])
def test_a_raster_gives_the_cell_that_its_source_does(files, name):
    assert pair("--grid", files / name, "--monitors", files / "m.csv").proxy.tolist() == [112]


def test_a_workbook_is_its_table(files):
    pd.testing.assert_frame_equal(pair("--monitors", files / "m.xlsx"), pair("--monitors", files / "m.csv"))


@pytest.mark.parametrize("name", ["r.geojson", "r.shp", "r.zip", "r.gpkg"])
def test_regions_keep_their_names_codes_and_places(files, name):
    found = inspect(files / name)
    assert (found["first_name"], found["first_id"]) == ("=Peña", "01073")
    assert found["longitude"] + found["latitude"] == pytest.approx([-85.5, -85, 35.7, 36.2], abs=1e-4)


def test_a_covariate_on_other_cells_is_shown(files):
    found = pair(
        "--grid",
        files / "g.nc",
        files / "albers.tif",
        "--variable",
        "pm",
        "--covariates",
        "albers",
        "--monitors",
        files / "m.csv",
    )
    assert found.albers.tolist() == pytest.approx([112], abs=1)


def test_gdal_is_not_loaded_at_the_start():
    assert "gdal" not in run("ldd", PROGRAM).stdout


def test_a_file_that_points_at_others_is_not_followed(files):
    run("gdal_translate", "-of", "VRT", files / "g.tif", files / "pointer.tif")
    assert subprocess.run([PROGRAM, "inspect", files / "pointer.tif"], capture_output=True, check=False).returncode == 2


@pytest.mark.parametrize("name", ["g.tif", "g.grib2", "r.gpkg", "r.zip", "m.xlsx"])
def test_a_damaged_file_is_read_or_refused(files, name):
    whole, chance = (files / name).read_bytes(), random.Random(1)
    for trial in range(12):
        damaged = bytearray(whole if trial % 3 else whole[: chance.randrange(8, len(whole))])
        damaged[chance.randrange(8, len(damaged))] ^= 1 << chance.randrange(8)
        (path := files / f"damaged-{name}").write_bytes(damaged)
        done = subprocess.run([PROGRAM, "inspect", path], capture_output=True, check=False, timeout=30)
        assert done.returncode in (0, 2), done.stderr


def test_ioapis_utm_is_on_grs80(tmp_path):
    (tmp_path / "m.csv").write_text("site,lon,lat,date,value\nMemphis,-89.97,35.12,2000-04-01,1\n")
    grid = DATA / "formats/ioapi/grid_pophous_utm.ncf"
    found = pair("--grid", grid, "--variable", "POP2000", "--monitors", tmp_path / "m.csv")
    assert found.proxy.tolist() == pytest.approx([159086], abs=0.5)


def test_counties_that_share_a_name_keep_their_codes(files, tmp_path):
    aerofuse("demo", "--out", tmp_path)
    text = aerofuse("exposure", tmp_path / "run", "--regions", files / "r.zip", "--period", "year", "--out", "-").stdout
    header, row = (line.split(",") for line in text.splitlines())
    assert (header[-2], row[-2], row[0]) == ("region_id", "01073", "'=Peña")
