"""The point models and exposure, on real data. The long validations are in benchmarks/scores.py."""

import json

import arviz
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from conftest import CONUS, DATA, aerofuse

POPULATION = next(DATA.glob("conus-2016/gpw*"))
SULFUR = [
    *("--grid", next(DATA.glob("deposition/agg*")), "--variable", "WET_S", "--grid-step", "year"),
    *("--monitors", DATA / "deposition/sulfur_2001.csv"),
]


def scores(folder, *words):
    aerofuse("validate", *words, "--out", folder, "--overwrite")
    return pd.read_csv(folder / "scores.csv", index_col="method")


def test_modis_gives_a_map_with_no_holes_and_marks_the_cloud(tmp_path):
    grid = DATA / "atlanta/modis_2004-06.nc"
    monitors = DATA / "atlanta/monitors_2004-06.csv"
    flags = ["--variable", "aod", "--covariates", "tmp,elevation", "--draws", 100, "--save-draws", 0]
    aerofuse("fit", "downscaler", "--grid", grid, "--monitors", monitors, *flags, "--out", tmp_path)
    surface = xr.load_dataset(tmp_path / "surface.nc")
    cloud = np.isnan(xr.load_dataset(grid)["aod"].values)
    assert np.isfinite(surface["mean"]).all()
    np.testing.assert_array_equal(surface["without_proxy"], cloud)
    width = (surface["upper"] - surface["lower"]).values
    assert width[cloud].mean() > width[~cloud].mean()
    posterior = arviz.from_netcdf(tmp_path / "posterior.nc").posterior
    assert list(posterior["gamma_0_term"].values) == ["constant", "tmp", "elevation"]


def test_kriging_beats_the_raw_grid_and_covers(tmp_path):
    found = scores(tmp_path, "kriging", *CONUS, "--folds", "site:3", "--baselines", "raw")
    assert found["rmse"]["kriging"] < found["rmse"]["raw"]
    assert 0.85 < found["coverage"]["kriging"] < 0.95


def test_flags_follow_from_the_intervals(conus_kriging):
    folder, said = conus_kriging
    surface = xr.load_dataset(folder / "surface.nc")
    flags = (surface["proxy"] > surface["upper"]).astype(int) - (surface["proxy"] < surface["lower"])
    np.testing.assert_array_equal(surface["flagged"], flags)
    np.testing.assert_allclose(surface["difference"], surface["proxy"] - surface["mean"], atol=1e-5)
    assert f"{float((flags != 0).mean()):.1%} of the cells are flagged" in said


def test_deposition_beats_the_raw_grid_and_gains_from_precipitation(tmp_path):
    flags = ["deposition", *SULFUR, "--folds", "site:2", "--baselines", "raw", "--chains", 2, "--warmup", 30]
    flags += ["--draws", 30]
    known = scores(tmp_path, *flags)
    hidden = scores(tmp_path, *flags, "--hide-precipitation")
    assert known["rmse"]["deposition"] < hidden["rmse"]["deposition"] < known["rmse"]["raw"]


def test_species_are_derived_from_improve_as_pandas_derives_them(tmp_path):
    path = DATA / "speciated/improve_2018-2023.txt"
    days = ["--from", "2018-06-01", "--to", "2018-06-01"]
    aerofuse("fit", "speciated", "--monitors", path, "--no-proxy", *days, "--draws", 20, "--out", tmp_path)
    found = pd.read_csv(tmp_path / "readings.csv").pivot(index="site", columns="quantity", values="value")
    table = pd.read_csv(path, na_values=-999).query("Date == '06/01/2018'").set_index("SiteCode")
    formulas = {
        "total": "MF_Val",
        "carbon": "1.4 * OCf_Val + ECf_Val",
        "ammonium": "18 / 62 * NO3f_Val + 36 / 96 * SO4f_Val",
        "soil": "2.2 * ALf_Val + 2.49 * SIf_Val + 1.63 * CAf_Val + 2.42 * FEf_Val + 1.94 * TIf_Val",
    }
    for name, formula in formulas.items():
        expected = table.eval(formula).groupby(level=0).mean().dropna()
        assert len(expected) > 3
        np.testing.assert_allclose(found[name].dropna(), expected, rtol=1e-9)


def test_csn_fits_as_it_is(tmp_path):
    flags = ["--no-proxy", "--to", "2005-01-28", "--draws", 20, "--out", tmp_path]
    said = aerofuse("fit", "speciated", "--monitors", DATA / "speciated/csn_northeast_2005.csv", *flags).stderr
    assert "The species exceed the total in" in said
    assert pd.read_csv(tmp_path / "readings.csv")["quantity"].nunique() == 6


def test_population_weighted_exposure_equals_shapelys_overlay(conus_kriging, tmp_path):
    folder, _ = conus_kriging
    ringed = shapely.box(-100, 33, -90, 41).difference(shapely.box(-97, 35, -94, 38))
    regions = {"ringed": ringed, "two parts": shapely.box(-119, 33, -116, 35).union(shapely.box(-76, 39, -73, 42))}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(outline)}
        for name, outline in regions.items()
    ]
    (tmp_path / "regions.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    flags = ["--regions", tmp_path / "regions.json", "--population", POPULATION, "--threshold", 9]
    said = aerofuse("exposure", folder, *flags, "--out", tmp_path / "exposure.csv").stderr
    assert "taken as a density" in said
    found = pd.read_csv(tmp_path / "exposure.csv", index_col="region")

    draws = xr.load_dataset(folder / "draws.nc")
    x, y = np.meshgrid(draws["x"], draws["y"])
    cells = shapely.box(x - 54e3, y - 54e3, x + 54e3, y + 54e3)
    project = pyproj.Proj(proj="lcc", lat_1=33, lat_2=45, lon_0=-97, lat_0=40, R=6370e3)
    scale = project.get_factors(draws["lon"].values, draws["lat"].values).areal_scale
    density = np.nan_to_num(xr.load_dataset(POPULATION)["DENS"].values[-1, 0])
    for name, outline in regions.items():
        projected = shapely.transform(outline.segmentize(0.05), project, interleaved=False)
        people = density * shapely.area(shapely.intersection(cells, projected)) / scale / 1e6
        means = (draws["concentration"].values[0] * people).sum(axis=(1, 2)) / people.sum()
        assert found["population"][name] == pytest.approx(people.sum(), rel=0.01)
        mapped = (xr.load_dataset(folder / "surface.nc")["mean"].values[0] * people).sum() / people.sum()
        assert found["mean"][name] == pytest.approx(mapped, rel=0.003)
        assert found["sd"][name] == pytest.approx(means.std(ddof=1), rel=0.01)
        assert found["probability_above"][name] == pytest.approx((means > 9).mean(), abs=0.03)


def test_people_on_another_grid_are_moved_and_not_lost(conus_kriging, tmp_path):
    lon, lat = np.arange(-100.25, -90, 0.5), np.arange(35.25, 42, 0.5)
    people = xr.DataArray(np.full((len(lat), len(lon)), 1000.0), dims=("lat", "lon"), attrs={"units": "persons"})
    axes = {"lon": ("lon", lon, {"units": "degrees_east"}), "lat": ("lat", lat, {"units": "degrees_north"})}
    xr.Dataset({"people": people}, axes).to_netcdf(tmp_path / "people.nc")
    aerofuse("exposure", conus_kriging[0], "--population", tmp_path / "people.nc", "--out", tmp_path / "all.csv")
    assert pd.read_csv(tmp_path / "all.csv")["population"][0] == people.sum()
