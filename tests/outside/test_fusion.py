"""The fusion model, on real data. The long validations are in benchmarks/fusion.py."""

import arviz
import numpy as np
import pandas as pd
import xarray as xr
from conftest import ATLANTA, DATA, aerofuse

MODIS = ["--grid", DATA / "atlanta/modis_2004-06.nc", "--monitors", DATA / "atlanta/monitors_2004-06.csv"]


def test_it_beats_kriging_on_a_month_and_covers(tmp_path):
    aerofuse("validate", *ATLANTA, "--folds", "site", "--baselines", "ordinary-kriging", "--out", tmp_path)
    scores = pd.read_csv(tmp_path / "scores.csv", index_col="method")
    assert scores["rmse"]["fusion"] < 4.10
    assert scores["crps"]["fusion"] < 2.07
    assert 0.85 < scores["coverage"]["fusion"] < 0.94
    tenths = pd.read_csv(tmp_path / "calibration.csv").query("method == 'fusion'")
    np.testing.assert_allclose(np.average(tenths["coverage"], weights=tenths["n"]), scores["coverage"]["fusion"])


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
