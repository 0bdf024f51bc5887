"""What GDAL's own tools make of the outputs."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DATA, aerofuse, run

NAMES = ["=1+1", "007", 'Do\u00f1a "Ana", <b>; DROP TABLE x']


@pytest.fixture(scope="module")
def china(tmp_path_factory):
    folder = tmp_path_factory.mktemp("china")
    files = ["--grid", DATA / "china-2020/cmaq_2020-01.nc", "--monitors", DATA / "china-2020/monitors.csv"]
    aerofuse("fit", "gridded", *files, "--to", "2020-01-04", "--draws", 10, "--save-draws", 5, "--out", folder)
    return folder


def features(path, *flags):
    text = run("ogr2ogr", "-f", "GeoJSON", "-t_srs", "EPSG:4326", *flags, "/vsistdout/", path).stdout
    return json.loads(text)["features"]


@pytest.mark.parametrize("place", ["atlanta", "china"])
def test_each_cell_is_in_its_place(place, atlanta_fit, china, tmp_path):
    folder = china if place == "china" else atlanta_fit[0]
    for name in ("map.nc", "map.tif", "map.gpkg", "map.geojson", "map.csv"):
        aerofuse("exposure", folder, "--period", "month", "--out", tmp_path / name)
    maps = xr.load_dataset(tmp_path / "map.nc").isel(time=0)
    lons, lats = (values.transpose("y", "x").values for values in xr.broadcast(maps.lon, maps.lat))
    assert pd.read_csv(tmp_path / "map.csv")["mean"].values == pytest.approx(maps["mean"].values.ravel(), nan_ok=True)
    bands = json.loads(run("gdalinfo", "-json", tmp_path / "map.tif").stdout)["bands"]
    assert [band["description"] for band in bands] == ["mean", "sd", "lower", "upper", "covered"]
    assert sorted(path.name for path in tmp_path.iterdir() if "tif" in path.name) == ["map.tif"]
    for cell in [(0, 0), (3, 17), (-1, -1), (-2, 5)]:
        lon, lat, expected = lons[cell], lats[cell], float(maps["mean"][cell])
        for raster in (tmp_path / "map.tif", f"NETCDF:{tmp_path / 'map.nc'}:mean"):
            found = run("gdallocationinfo", "-wgs84", "-valonly", "-b", 1, raster, lon, lat).stdout
            assert float(found) == pytest.approx(expected), raster
        for name in ("map.gpkg", "map.geojson"):
            (found,) = features(tmp_path / name, "-spat", lon, lat, lon + 1e-6, lat + 1e-6)
            assert found["properties"]["mean"] == pytest.approx(expected)


@pytest.mark.parametrize("ending", ["gpkg", "geojson"])
def test_regions_and_homes_keep_their_shapes_and_their_text(ending, atlanta_fit, tmp_path):
    rings = [[[x, 33.5], [x + 0.4, 33.5], [x + 0.4, 34], [x, 33.5]] for x in (-85, -84.5, -84)]
    regions = [
        {
            "type": "Feature",
            "properties": {"name": name, "GEOID": f"0100{k}"},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for k, (name, ring) in enumerate(zip(NAMES, rings, strict=True))
    ]
    (tmp_path / "in.json").write_text(json.dumps({"type": "FeatureCollection", "features": regions}))
    homes = pd.DataFrame({"fid": NAMES, "Mean": "01", "lon": [-85.0, -84.5, -84.0], "lat": 33.7})
    homes.to_csv(tmp_path / "homes.csv", index=False)
    for command in (["exposure", "--regions", tmp_path / "in.json"], ["predict", "--at", tmp_path / "homes.csv"]):
        out = tmp_path / f"{command[0]}.{ending}"
        words = [command[0], atlanta_fit[0], *command[1:], "--period", "month", "--out"]
        aerofuse(*words, out)
        table = pd.read_csv(io.StringIO(aerofuse(*words, "-").stdout))
        found = features(out)
        column = {name: [one["properties"][name] for one in found] for name in found[0]["properties"]}
        assert column["mean"] == pytest.approx(table["mean"].values)
        if command[0] == "exposure":
            assert (column["region"], column["region_id"]) == (NAMES, ["01000", "01001", "01002"])
            assert [one["geometry"]["coordinates"][0][0] for one in found] == rings
        else:
            assert (column["fid"], column["Mean_2"]) == (NAMES, ["01"] * 3)
            assert [one["geometry"]["coordinates"] for one in found] == homes[["lon", "lat"]].values.tolist()


def test_a_table_in_netcdf_keeps_its_text(atlanta_fit, tmp_path):
    pd.DataFrame({"home id/\u00e9": NAMES, "lon": -84.5, "lat": 33.7}).to_csv(tmp_path / "homes.csv", index=False)
    aerofuse("predict", atlanta_fit[0], "--at", tmp_path / "homes.csv", "--out", tmp_path / "homes.nc")
    table = xr.load_dataset(tmp_path / "homes.nc")
    (names,) = table.filter_by_attrs(long_name="home id/\u00e9").values()
    assert list(names.values) == NAMES and np.all(table["sd"] > 0)
