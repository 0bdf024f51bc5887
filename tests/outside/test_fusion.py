"""The fusion model, on real data. The long validations are in benchmarks/fusion.py."""

import subprocess
import sys
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import xarray as xr
from conftest import ATLANTA, DATA, aerofuse

KRIGINGS = ["universal-kriging", "ordinary-kriging"]
MODIS = ["--grid", DATA / "atlanta/modis_2004-06.nc", "--monitors", DATA / "atlanta/monitors_2004-06.csv"]


def test_it_beats_kriging_on_a_month_and_covers(tmp_path):
    aerofuse("validate", *ATLANTA, "--folds", "site", "--baselines", ",".join(KRIGINGS), "--out", tmp_path)
    scores = pd.read_csv(tmp_path / "scores.csv", index_col="method")
    assert scores["rmse"]["fusion"] < 4.10
    assert scores["crps"]["fusion"] < 2.07
    assert scores["rmse"]["fusion"] < scores["rmse"][KRIGINGS].min()
    assert scores["crps"]["fusion"] < scores["crps"][KRIGINGS].min()
    assert 0.85 < scores["coverage"]["fusion"] < 0.94
    tenths = pd.read_csv(tmp_path / "calibration.csv").query("method == 'fusion'")
    np.testing.assert_allclose(np.average(tenths["coverage"], weights=tenths["n"]), scores["coverage"]["fusion"])


def test_a_real_winter_month_converges_by_arviz_too(tmp_path):
    flags = ["--monitors", DATA / "beijing-2015/monitors.csv", "--proxy", "cmaq", "--to", "2015-11-30"]
    aerofuse("fit", *flags, "--max-draws", 2000, "--out", tmp_path)
    assert "converged = true" in (tmp_path / "run.toml").read_text()
    run = arviz.from_netcdf(tmp_path / "posterior.nc")
    assert float(arviz.rhat(run).to_array().max()) < 1.01
    assert float(arviz.ess(run).to_array().min()) > 400
    assert set(run.sample_stats) == {"lp", "log_weight", "pool_efficiency", "peak"}
    assert np.isfinite(run.sample_stats.to_array()).all()


def test_in_a_long_run_the_long_field_passes_unless_a_prior_frees_it(tmp_path):
    winter = ["--monitors", DATA / "beijing-2015/monitors.csv", "--proxy", "cmaq"]
    aerofuse("fit", *winter, "--out", tmp_path / "usual")
    means = pd.read_csv(tmp_path / "usual/summary.csv", index_col=0)["mean"]
    assert means["long_rho"] < 0.4 and means["short_rho"] > 0.9
    assert 'long_rho,"uniform(0,0.9)"' in (tmp_path / "usual/priors.csv").read_text()
    assert "is blurred" in (tmp_path / "usual/report.html").read_text()
    # That peak is 22 higher in log posterior, and only the search for rivals finds it.
    aerofuse("fit", *winter, "--prior", "long_rho=normal(0.5,0.25)", "--out", tmp_path / "freed")
    assert pd.read_csv(tmp_path / "freed/summary.csv", index_col=0)["mean"]["long_rho"] > 0.98


def test_six_sites_over_three_years_converge(tmp_path):
    table = pd.read_csv(DATA / "atlanta/cmaq_at_monitors_2003-2005.csv")
    table[table["site"].isin(["S09", "S10", "S11", "S15", "S27", "S33"])].to_csv(tmp_path / "six.csv", index=False)
    aerofuse("fit", "--monitors", tmp_path / "six.csv", "--proxy", "cmaq", "--out", tmp_path / "run")
    assert "converged = true" in (tmp_path / "run/run.toml").read_text()


def test_some_random_pieces_converge():
    script = Path(__file__).parents[2] / "benchmarks/pieces.py"
    done = subprocess.run([sys.executable, script, DATA, "8", "200"], capture_output=True, text=True, check=False)
    assert "8 of 8 converged" in done.stdout, done.stdout + done.stderr


def test_audited_draws_agree_with_weighed_ones(tmp_path):
    flags = ["--monitors", DATA / "beijing-2015/monitors.csv", "--proxy", "cmaq", "--to", "2015-11-14"]
    for name, ess in (("audited", 400), ("weighed", 1200)):
        aerofuse("fit", *flags, "--target-ess", ess, "--out", tmp_path / name)
    audited, weighed = (pd.read_csv(tmp_path / name / "summary.csv", index_col=0) for name in ("audited", "weighed"))
    assert ((audited["mean"] - weighed["mean"]).abs() / weighed["sd"]).max() < 0.3
    assert arviz.from_netcdf(tmp_path / "weighed/posterior.nc").sample_stats["log_weight"].std() > 0


def test_a_clouds_edge_leaves_no_seam(tmp_path):
    aerofuse("fit", *MODIS, "--variable", "aod", "--draws", 100, "--save-draws", 4, "--out", tmp_path)
    surface = xr.load_dataset(tmp_path / "surface.nc")
    cloud = np.isnan(xr.load_dataset(MODIS[1])["aod"].values)
    np.testing.assert_array_equal(surface["filled"], cloud)
    for axis in (1, 2):
        steps = np.abs(np.diff(surface["mean"].values, axis=axis))
        clouded = np.delete(cloud, 0, axis).astype(int) + np.delete(cloud, -1, axis)
        assert steps[clouded == 1].mean() < 1.5 * steps[clouded == 0].mean()
    assert surface["lower"].min() >= 0
    assert xr.load_dataset(tmp_path / "draws.nc")["concentration"].min() >= 0


def test_a_covariate_with_gaps_costs_no_reading(tmp_path):
    flags = ["--variable", "cmaq", "--covariates", "aod", "--draws", 20, "--save-draws", 0]
    aerofuse("fit", *MODIS, *flags, "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "readings.csv")) == 317
    assert list(arviz.from_netcdf(tmp_path / "posterior.nc").posterior["beta_term"].values) == ["aod"]
