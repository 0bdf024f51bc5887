"""Our NetCDF maps, before the IOOS checker of the CF conventions."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ATLANTA, aerofuse, run


@pytest.mark.parametrize("cells", ["degrees", "lambert", "equal area"])
def test_maps_follow_cf(cells, tmp_path):
    axes = {
        "time": pd.date_range("2004-06-01", periods=3),
        "lat": np.arange(32, 36, 0.5),
        "lon": np.arange(-86, -82, 0.5),
    }
    values = np.random.default_rng(1).uniform(8, 12, (3, 8, 8))
    xr.DataArray(values, axes, name="pm25", attrs={"units": "ug m-3"}).to_netcdf(tmp_path / "grid.nc")
    grid = {"degrees": ["--grid", tmp_path / "grid.nc"], "lambert": ATLANTA[:4], "equal area": ["--resolution", 40]}
    aerofuse("fit", *grid[cells], *ATLANTA[4:], "--to", "2004-06-03", "--draws", 10, "--out", tmp_path)
    aerofuse("exposure", tmp_path, "--threshold", 12, "--out", tmp_path / "exposure.nc")
    checker = Path(sys.executable).with_name("compliance-checker")
    for name in ("surface.nc", "draws.nc", "exposure.nc"):
        # The lenient level fails on what the conventions require, and not on what they recommend.
        report = run(checker, "--test", "cf:1.8", "--criteria", "lenient", tmp_path / name).stdout
        assert "All tests passed" in report, report
