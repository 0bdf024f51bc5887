"""Real fires, real faults and the README's national year. benchmarks/extremes.py has the long checks."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DATA, aerofuse

NATIONAL = DATA / "national/aqs_pm25_2018.csv.gz"
CHINA = ["--grid", *sorted(DATA.glob("china-2020/*.nc")), "--monitors", *DATA.glob("china-2020/monitors*")]


def predicted(run, rows, *flags):
    rows.to_csv(run / "at.csv", index=False)
    aerofuse("predict", run, "--at", run / "at.csv", *flags, "--out", run / "found.csv", "--overwrite")
    return pd.read_csv(run / "found.csv", keep_default_na=False, na_values={"mean": ""})


def assert_high_readings_are_believed(run, highest):
    readings = pd.read_csv(run / "readings.csv")
    high = readings[readings.groupby(["lon", "lat", "date"])["value"].transform("min") > 55]
    assert high["value"].max() == pytest.approx(highest, abs=1)
    found = predicted(run, high[["lon", "lat", "date"]])
    assert (found["mean"].values > 0.7 * high["value"].values).all()
    upper = xr.load_dataset(run / "surface.nc")["upper"]
    assert all(upper.sel(time=row.date)[row.row, row.col] > 0.7 * row.value for row in high.itertuples())


def test_the_416_fire_is_mapped_and_its_days_are_counted(tmp_path):
    colorado = ["--bbox", "-109.05,37,-102.05,41", "--from", "2018-06-01", "--to", "2018-06-30"]
    aerofuse("fit", "--monitors", NATIONAL, *colorado, "--resolution", 4, "--save-draws", 0, "--out", tmp_path)
    assert_high_readings_are_believed(tmp_path, 168)
    site = pd.read_csv(tmp_path / "readings.csv").query("site == '08-067-7003'")
    found = predicted(tmp_path, site[["lon", "lat", "date"]])
    assert abs((found["mean"] > 35).sum() - (site["value"] > 35).sum()) <= 1
    assert "local-event" in found["caveats"][found["mean"].idxmax()]


def test_smoke_is_believed_on_the_night_that_it_arrives(tmp_path):
    monitors = ["--monitors", DATA.parent / "sensors/california-2020/monitors.csv.gz"]
    aerofuse("fit", *monitors, "--from", "2020-08-10", "--to", "2020-09-09", "--out", tmp_path / "learned")
    night = ["--from", "2020-08-28", "--to", "2020-09-10", "--parameters-from", tmp_path / "learned"]
    aerofuse("fit", *monitors, *night, "--resolution", 4, "--save-draws", 0, "--out", tmp_path / "night")
    assert_high_readings_are_believed(tmp_path / "night", 467)


def test_a_tenfold_fault_at_a_busy_site_is_named_and_harmless(tmp_path):
    readings = pd.read_csv(DATA / "atlanta/monitors_2004-06.csv")
    counts = readings["site"].value_counts()
    faulty, held = counts.index[1], readings["site"].isin(counts.index[4::4])
    readings[held].to_csv(tmp_path / "test.csv", index=False)
    scores = []
    for times in (1, 10):
        planted = readings.assign(value=readings["value"] * np.where(readings["site"] == faulty, times, 1))
        planted[~held].to_csv(tmp_path / "fit.csv", index=False)
        tables = ["--monitors", tmp_path / "fit.csv", "--test", tmp_path / "test.csv"]
        aerofuse("validate", *tables, "--baselines", "none", "--out", tmp_path / str(times))
        scores.append(pd.read_csv(tmp_path / f"{times}/scores.csv").iloc[0])
    assert scores[1]["rmse"] < 1.1 * scores[0]["rmse"]
    assert scores[1]["interval_length"] < 1.25 * scores[0]["interval_length"]
    aerofuse("fit", "--monitors", tmp_path / "fit.csv", "--out", tmp_path / "run")
    assert faulty in set(pd.read_csv(tmp_path / "run/screening.csv")["site"])


def test_chinas_open_sea_is_clean(tmp_path):
    aerofuse("fit", *CHINA, "--save-draws", 0, "--draws", 50, "--out", tmp_path)
    surface = xr.load_dataset(tmp_path / "surface.nc")
    assert float(surface["mean"].where((surface["proxy"] > 1) & (surface["proxy"] < 2)).median()) < 15


def test_a_day_that_a_grid_lacks_spoils_no_average(tmp_path):
    aerofuse("fit", "gridded", *CHINA, "--draws", 20, "--save-draws", 10, "--out", tmp_path)
    found = predicted(tmp_path, pd.DataFrame({"lon": [116.4], "lat": [39.9]}))
    assert 0 < found["sd"][0] < 0.2 * found["mean"][0]
    aerofuse("exposure", tmp_path, "--period", "year", "--completeness", 0, "--out", tmp_path / "all.nc")
    assert float(xr.load_dataset(tmp_path / "all.nc")["sd"].max()) < 200


def test_the_readmes_commands_run_on_a_national_year(tmp_path):
    """Its cells are coarse, to save time. Its readings are all there."""
    assert json.loads(aerofuse("inspect", "--json", NATIONAL).stdout)
    aerofuse("fit", "--monitors", NATIONAL, "--resolution", 48, "--backend", "cpu", "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "readings.csv", usecols=["value"])) > 230_000
    valley = [[-122.2, 38.5], [-121.2, 38.5], [-121.2, 40], [-122.2, 40], [-122.2, 38.5]]
    (tmp_path / "valley.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [valley]}))
    regions = ["--regions", tmp_path / "valley.geojson", "--period", "month"]
    aerofuse("exposure", tmp_path, *regions, "--out", tmp_path / "exposure.csv")
    months = pd.read_csv(tmp_path / "exposure.csv")
    assert months["mean"].idxmax() == 10, "November had the Camp Fire"
    assert (months["covered"] == 1).all()
    chico = predicted(tmp_path, pd.DataFrame({"lon": [-121.84], "lat": [39.76]}), "--period", "month")
    assert chico["mean"][10] > 50 > chico["mean"][3] > 0
