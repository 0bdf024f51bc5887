"""What the Python package's results do: for ArviZ, as plots, and when they are kept and opened again."""

import warnings

import aerofuse
import arviz
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DATA
from matplotlib.figure import Figure
from scipy import stats

GRID = DATA / "atlanta/modis_2004-06.nc"
SHORT = {"to": "2004-06-07", "draws": 20, "warmup": 10, "chains": 2}

pytestmark = pytest.mark.filterwarnings("ignore::aerofuse.AerofuseWarning")


@pytest.fixture(scope="module")
def june():
    grid = xr.load_dataset(GRID, decode_coords="all")["cmaq"]
    return {"grid": grid, "monitors": pd.read_csv(DATA / "atlanta/monitors_2004-06.csv", parse_dates=["date"])}


@pytest.fixture(scope="module")
def run(june):
    return aerofuse.fit(**june, prior={"own_sd": "half_normal(0.3)"})


def test_arviz_leaves_one_out_and_checks_the_predictions(run):
    data = run.to_arviz()
    found = arviz.loo(data, pointwise=True)
    assert (found.pareto_k < 0.7).mean() > 0.95 and 0 < found.p_loo < 25
    axes = Figure().subplots()
    arviz.plot_ppc(data, ax=axes, num_pp_samples=20)
    assert len(axes.lines) > 20
    left_out = run.left_out.loc[data.observed_data["reading"]]
    np.testing.assert_allclose(data.observed_data["value"], left_out["value"])
    drawn = data.posterior_predictive["value"][0]
    assert np.mean(np.abs(drawn.mean("draw") - left_out["mean"].array) / drawn.std("draw")) < 0.12
    # The densities are on the data's scale, so they are near those of the replicates.
    rough = stats.norm.logpdf(left_out["value"], drawn.mean("draw"), drawn.std("draw"))
    assert np.median(found.loo_i - rough) == pytest.approx(0, abs=0.05)


def test_arviz_takes_a_model_with_no_left_out_predictions(june):
    assert set(aerofuse.fit("gridded", **june, **SHORT).to_arviz()) == {"posterior", "sample_stats", "observed_data"}


def test_a_map_has_the_borders_that_cross_it_and_keeps_its_extent(run):
    axes = run.plot(ax=Figure().subplots())
    points = np.concatenate(axes.collections[-1].get_segments())
    assert np.hypot(*(points - [-85.6, 35.0]).T).min() < 0.1, "where Alabama, Georgia and Tennessee meet"
    assert axes.get_xlim()[0] > float(run.surface["lon"].min()) - 0.5


def test_lags_by_several_columns_and_many_draws_raise_no_warning_of_pandas(run):
    visits = pd.DataFrame({"id": [7, 7, 8], "lon": [-84.4, -84.3, -84.0], "lat": 33.8, "date": "2004-06-20"})
    with warnings.catch_warnings(action="error", category=pd.errors.PerformanceWarning):
        found = run.predict(visits.assign(lag=[0, 1, 0]), by=["id", "lag"], save_draws=150)
        found["age"] = 50
        assert found[["id", "lag"]].to_numpy().tolist() == [[7, 0], [7, 1], [8, 0]]
        for by in ("id", ["id", "lag"]):
            found = run.predict(visits, by=by, lags=[0, "0-6"], save_draws=150)
            assert list(zip(found["id"], found["lag"], strict=True)) == [(7, "0"), (7, "0-6"), (8, "0"), (8, "0-6")]
        found = run.exposure(population=visits[["lon", "lat"]], period="week", save_draws=150)
        found["age"] = 50


def test_sensors_exclusions_and_borrowing_take_objects(tmp_path):
    made = aerofuse.simulate("fusion", tmp_path / "town", size=(12, 12, 12), sites=24, sensor_count=80)
    files = {name: made / f"{name}.csv" for name in ("monitors", "sensors")}
    pd.DataFrame({"date": ["2001-01-03"]}).to_csv(tmp_path / "fires.csv", index=False)
    files["exclude"] = tmp_path / "fires.csv"
    objects = {name: pd.read_csv(path, parse_dates=["date"]) for name, path in files.items()}
    lender = aerofuse.fit(**objects, draws=20)
    maps = [aerofuse.fit(**given, parameters_from=lender, resolution=12) for given in (files, objects)]
    xr.testing.assert_equal(maps[0].surface, maps[1].surface)
    assert "2001-01-03" not in set(maps[1].readings.date.astype(str)) and "sensor" in set(lender.screening.network)
    homes = objects["monitors"][["lon", "lat", "date"]].head()
    doubled = objects["sensors"].assign(value=2 * objects["sensors"].value)
    assert not np.allclose(lender.predict(homes, sensors=doubled)["mean"], lender.predict(homes)["mean"])
    assert np.isfinite(maps[1].to_arviz(draws=3).log_likelihood["value"]).all()


def test_saving_a_run_leaves_files_that_are_not_a_runs(run, tmp_path):
    (tmp_path / "predictions.csv").write_text("mine")
    run.save(run.save(tmp_path), overwrite=True)
    assert (tmp_path / "predictions.csv").read_text() == "mine"


def test_a_validation_is_shown_drawn_and_opened_again(june, tmp_path):
    check = aerofuse.validate("gridded", **june, **SHORT, folds="site:2")
    assert "ordinary-kriging" in repr(check) and "did not converge" in check._repr_html_() and not check.converged
    axes = check.plot("crps", ax=Figure().subplots())
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), check.scores.crps)
    assert "not converged" in axes.get_title()
    again = aerofuse.open_run(check.save(tmp_path / "kept"), aerofuse.Validation)
    pd.testing.assert_frame_equal(again.summary, check.summary)
    with pytest.raises(aerofuse.InputError, match="holds a Validation"):
        aerofuse.open_run(again, aerofuse.Run)


def test_a_saved_sweep_stands_alone(june, tmp_path):
    sweep = aerofuse.sweep("gridded", **june, **SHORT, vary={"tau_y": [0.5, 2]}, folds="site:2", keep_runs=True)
    for what, column in ((None, "rmse"), ("tau_z", "tau_z_mean")):
        np.testing.assert_array_equal(sweep.plot(what, Figure().subplots()).lines[0].get_xdata(), sweep.table[column])
    saved = sweep.save(tmp_path / 'a "kept" sweep')
    temporary = sweep.folder
    del sweep
    assert not temporary.exists()
    again = aerofuse.merge(aerofuse.open_run(saved))
    assert list(again.summary["tau_y"]) == [0.5, 2] and again.runs[1].summary["mean"]["tau_y"] == 2
    assert aerofuse.fit(config=saved / "best.toml").settings["model"] == "gridded"


def test_shards_are_merged(june, tmp_path):
    keywords = {**june, **SHORT, "folds": "site:2", "out": tmp_path}
    assert "not finished" in repr(aerofuse.validate("gridded", **keywords, shard="0/2"))
    aerofuse.validate("gridded", **keywords, shard="1/2")
    whole = aerofuse.validate("gridded", **keywords | {"out": None})
    pd.testing.assert_frame_equal(aerofuse.merge(tmp_path).scores, whole.scores)
