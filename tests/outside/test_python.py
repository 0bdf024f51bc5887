"""The Python package's results, against the program's."""

import tomllib

import aerofuse
import arviz
import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DATA
from conftest import aerofuse as program
from matplotlib.figure import Figure
from shapely import box

GRID = DATA / "atlanta/modis_2004-06.nc"
MONITORS = DATA / "atlanta/monitors_2004-06.csv"
SHORT = {"draws": 20, "warmup": 10, "chains": 2, "seed": 3}
SHORT_FLAGS = [word for name, value in SHORT.items() for word in (f"--{name}", value)]
WEEK = ["--grid", GRID, "--variable", "cmaq", "--monitors", MONITORS, "--to", "2004-06-07"]

pytestmark = pytest.mark.filterwarnings("ignore::aerofuse.AerofuseWarning")


@pytest.fixture(scope="module")
def grid():
    return xr.load_dataset(GRID, decode_coords="all")["cmaq"]


@pytest.fixture(scope="module")
def monitors():
    return pd.read_csv(MONITORS, parse_dates=["date"])


@pytest.fixture(scope="module")
def run(grid, monitors):
    return aerofuse.fit("fusion", grid=grid, monitors=monitors, to="2004-06-07", save_draws=20, **SHORT)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    program("fit", "fusion", *WEEK, "--save-draws", 20, *SHORT_FLAGS, "--out", folder)
    return folder


@pytest.fixture(scope="module")
def paired():
    return aerofuse.pair(grid=GRID, variable="cmaq", monitors=MONITORS)


def test_objects_give_the_programs_numbers(run, folder):
    xr.testing.assert_equal(run.surface, aerofuse.open_run(folder).surface)
    np.testing.assert_array_equal(run.surface["mean"], xr.load_dataset(folder / "surface.nc")["mean"])
    pd.testing.assert_frame_equal(run.summary, pd.read_csv(folder / "summary.csv", index_col="parameter"))
    assert run.converged is tomllib.loads((folder / "run.toml").read_text())["run"]["converged"] is False


@pytest.mark.parametrize("model", ["gridded", "downscaler", "kriging", "melding", "speciated", "deposition"])
def test_each_model_gives_the_programs_numbers(model, tmp_path):
    made = aerofuse.simulate(model, tmp_path / "made", size=(7 if model == "speciated" else 2, 8, 9), sites=30)
    files = ["--grid", made / "grid.nc", "--variable", "pm25", "--monitors", made / "monitors.csv"]
    program("fit", model, *files, *SHORT_FLAGS, "--out", tmp_path / "run")
    objects = {"grid": xr.load_dataset(made / "grid.nc"), "monitors": pd.read_csv(made / "monitors.csv")}
    run = aerofuse.fit(model, **objects, variable="pm25", **SHORT)
    xr.testing.assert_equal(run.surface, aerofuse.open_run(tmp_path / "run").surface)
    assert np.isfinite(run.surface["mean"]).all()


def test_arviz_takes_the_posterior(run):
    found = arviz.summary(run.posterior, var_names=["long_sd"], round_to="none")
    assert found["mean"]["long_sd"] == pytest.approx(run.summary["mean"]["long_sd"], rel=1e-5)
    assert arviz.rhat(run.posterior)["long_sd"] == pytest.approx(run.summary["r_hat"]["long_sd"], rel=1e-4)


GRIDS = {
    "swapped": lambda grid: grid.transpose("x", "time", "y"),
    "upside down": lambda grid: grid.isel(y=slice(None, None, -1)),
    "all reversed": lambda grid: grid[::-1, ::-1, ::-1].transpose("y", "x", "time"),
    "nameless doubles": lambda grid: grid.astype(float).rename(None).assign_attrs(grid.attrs),
    "with a zone": lambda grid: grid.assign_coords(time=grid.indexes["time"].tz_localize("Asia/Tokyo")),
    "in two parts": lambda grid: [grid[15:], grid[:15]],
    "after arithmetic": lambda grid: (grid * 1).assign_attrs(grid.attrs),
}


@pytest.mark.parametrize("change", GRIDS)
def test_an_untidy_grid_gives_the_clean_result(change, grid, monitors, paired):
    found = aerofuse.pair(grid=GRIDS[change](grid), monitors=monitors)
    cells = ["row", "col"]
    pd.testing.assert_frame_equal(found.drop(columns=cells), paired.drop(columns=cells))


def with_gaps(frame):
    empty = frame.head(5).assign(value=pd.NA, site="S99", lon=-84.0)
    return pd.concat([frame, empty]).astype({"value": "Float64", "site": "string"})


FRAMES = {
    "eastern time": lambda frame: frame.assign(date=frame.date.dt.tz_localize("America/New_York")),
    "far east": lambda frame: frame.assign(date=frame.date.dt.tz_localize("Asia/Tokyo")),
    "categories": lambda frame: frame.astype({"site": "category", "date": "category"}),
    "missing values": with_gaps,
    "indexed": lambda frame: frame.set_index(["date", "site"]),
    "periods": lambda frame: frame.assign(date=frame.date.dt.to_period("D")),
    "date objects": lambda frame: frame.assign(date=frame.date.dt.date),
    "points": lambda frame: geopandas.GeoDataFrame(
        frame.drop(columns=["lon", "lat"]), geometry=geopandas.points_from_xy(frame.lon, frame.lat), crs=4326
    ).to_crs(3857),
}


@pytest.mark.parametrize("change", FRAMES)
def test_an_untidy_frame_gives_the_clean_result(change, grid, monitors, paired):
    pd.testing.assert_frame_equal(aerofuse.pair(grid=grid, monitors=FRAMES[change](monitors)), paired)


def test_untidy_objects_give_the_same_maps(run, grid, monitors):
    untidy = {"grid": GRIDS["all reversed"](grid), "monitors": FRAMES["far east"](with_gaps(monitors))}
    again = aerofuse.fit(**untidy, to="2004-06-07", save_draws=20, **SHORT)
    np.testing.assert_allclose(again.surface["mean"].sortby(["y", "x"]), run.surface["mean"], rtol=1e-4)


def test_an_ioapi_dataset_keeps_its_places_and_dates(monitors):
    path = DATA / "atlanta/cmaq_2004-06.nc"
    found = aerofuse.pair(grid=xr.load_dataset(path), variable="PM25_TOT", monitors=monitors)
    pd.testing.assert_frame_equal(found, aerofuse.pair(grid=path, monitors=MONITORS))
    with pytest.raises(aerofuse.InputError, match="whole Dataset"):
        aerofuse.pair(grid=xr.load_dataset(path)["PM25_TOT"], monitors=monitors)


def test_a_runs_own_map_serves_as_a_grid(run, monitors):
    found = aerofuse.pair(grid=run.surface["mean"], monitors=monitors)
    steps = run.surface.indexes["time"].normalize().get_indexer(found.date)
    np.testing.assert_allclose(found.proxy, run.surface["mean"].values[steps, found.row, found.col], rtol=1e-5)


def test_predict_keeps_the_frames_own_rows(run, folder, tmp_path):
    homes = pd.DataFrame({"person": ["007", "=1+1", "007"], "lon": [-84.4, -84.2, -84.0], "lat": 33.8}, index=[9, 4, 6])
    homes.to_csv(tmp_path / "homes.csv", index=False)
    for flags, keywords in (([], {}), (["--by", "person"], {"by": "person"})):
        program("predict", folder, "--at", tmp_path / "homes.csv", *flags, "--out", tmp_path / "out.csv", "--overwrite")
        found = run.predict(homes, **keywords)
        np.testing.assert_array_equal(found[["mean", "sd"]], pd.read_csv(tmp_path / "out.csv")[["mean", "sd"]])
    assert list(found.person) == ["007", "=1+1"]
    pd.testing.assert_frame_equal(run.predict(homes)[homes.columns], homes)
    assert list(run.predict(homes, period="day").index) == list(homes.index.repeat(7))


def test_exposure_takes_shapes_in_any_projection(run, folder, tmp_path):
    shapes = [box(-84.6, 33.5, -84.2, 34), box(-84.2, 33.5, -83.8, 34)]
    counties = geopandas.GeoDataFrame({"GEOID": ["01001", "01003"], "NAME": ["NA", "@b"]}, geometry=shapes, crs=4326)
    counties.to_file(tmp_path / "counties.geojson")
    program(
        "exposure",
        folder,
        "--regions",
        tmp_path / "counties.geojson",
        "--period",
        "month",
        "--out",
        tmp_path / "out.csv",
    )
    found = run.exposure(counties.to_crs(5070), period="month")
    np.testing.assert_allclose(found[["mean", "sd"]], pd.read_csv(tmp_path / "out.csv")[["mean", "sd"]], rtol=1e-5)
    assert list(found.region) == ["NA", "@b"] and list(found.region_id) == ["01001", "01003"]
    assert run.exposure(period="month")["mean"].shape == (1, 50, 48)


def test_validate_and_sweep_give_the_programs_tables(grid, monitors, tmp_path):
    objects = {"grid": grid, "monitors": monitors, "to": "2004-06-07", **SHORT}
    program("validate", "gridded", *WEEK, *SHORT_FLAGS, "--folds", "site:2", "--out", tmp_path / "validation")
    scores = aerofuse.validate("gridded", **objects, folds="site:2").scores
    pd.testing.assert_frame_equal(scores, pd.read_csv(tmp_path / "validation/scores.csv"))
    program("sweep", "gridded", *WEEK, *SHORT_FLAGS, "--vary", "knots=2,2,2;3,3,3", "--out", tmp_path / "sweep")
    table = aerofuse.sweep("gridded", **objects, vary={"knots": [(2, 2, 2), (3, 3, 3)]}).table
    np.testing.assert_array_equal(table.tau_z_mean, pd.read_csv(tmp_path / "sweep/sweep.csv").tau_z_mean)


def test_a_saved_run_stands_alone_and_resumes(grid, monitors, tmp_path):
    keywords = {"grid": grid, "monitors": monitors, "to": "2004-06-07", **SHORT}
    run = aerofuse.fit("gridded", **keywords)
    temporary = run.folder
    saved = run.save(tmp_path / "saved")
    with pytest.raises(aerofuse.InputError, match="overwrite"):
        run.save(saved)
    del run
    assert not temporary.exists()
    longer = aerofuse.fit("gridded", **keywords | {"draws": 40})
    xr.testing.assert_equal(aerofuse.resume(saved, draws=40).posterior, longer.posterior)


def test_a_run_draws_a_map_and_shows_its_verdict(run):
    axes = run.plot("sd", date="2004-06-03", ax=Figure().subplots())
    np.testing.assert_array_equal(axes.collections[0].get_array(), run.surface["sd"][2])
    assert "has not converged" in run._repr_html_()


WRONG = {
    "Did you mean seed": lambda run, data: aerofuse.fit(**data, sead=1),
    "fusoin": lambda run, data: aerofuse.fit("fusoin", **data),
    "draws": lambda run, data: aerofuse.fit(**data, draws="many"),
    "not ndarray": lambda run, data: aerofuse.fit(**data | {"grid": np.zeros((3, 3))}),
    "no coordinates": lambda run, data: aerofuse.fit(**data | {"grid": xr.DataArray(np.zeros((3, 3)))}),
    "<monitors>": lambda run, data: aerofuse.fit(**data | {"monitors": data["monitors"].drop(columns="lat")}),
    "nowhere.csv": lambda run, data: aerofuse.fit(**data | {"monitors": "nowhere.csv"}),
    "folds": lambda run, data: aerofuse.validate(**data, folds="county:3"),
    "tau_q": lambda run, data: aerofuse.sweep("gridded", **data, vary={"tau_q": [1, 2]}),
    "<at>": lambda run, data: run.predict(pd.DataFrame({"street": ["Peachtree"]})),
    "fortnight": lambda run, data: run.exposure(period="fortnight"),
    "GeoDataFrame": lambda run, data: run.exposure(data["monitors"]),
    "does not hold": lambda run, data: run.plot(date="1999-01-01"),
    "no finished run": lambda run, data: aerofuse.open_run(DATA),
}


@pytest.mark.parametrize("message", WRONG)
def test_wrong_input_names_its_cause(message, run, grid, monitors):
    with pytest.raises(aerofuse.InputError, match=message):
        WRONG[message](run, {"grid": grid, "monitors": monitors})


def test_a_refused_fit_leaves_nothing(grid, monitors, tmp_path):
    with pytest.raises(aerofuse.InputError):
        aerofuse.fit(grid=grid, monitors=monitors.drop(columns="lat"), out=tmp_path / "run")
    assert not list(tmp_path.iterdir())
