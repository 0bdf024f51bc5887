"""Every sample table, against pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, data_files, inspect, is_netcdf, pair

MISSING = [-99, -999, -9999]


def columns(table, site, lon, lat, date, value):
    rows = table[[site, lon, lat, date, value]].set_axis(["site", "lon", "lat", "date", "value"], axis=1)
    return rows[rows["value"].notna() & ~rows["value"].isin(MISSING)]


def plain(path, value="value"):
    return columns(pd.read_csv(path, dtype={"site": str}), "site", "lon", "lat", "date", value)


def total(path):
    return plain(path, "total")


def improve(path):
    return columns(pd.read_csv(path), "SiteCode", "Longitude", "Latitude", "Date", "MF_Val")


def rsig(path):
    table = pd.read_csv(path, sep="\t").assign(date=lambda rows: rows.iloc[:, 0].str[:10])
    return columns(table, "STATION(-)", "LONGITUDE(deg)", "LATITUDE(deg)", "date", table.columns[4])


def airdata(path):
    table = pd.read_csv(path).rename(columns=lambda name: name.lower().replace(" ", "_").replace("aqs_site", "site"))
    table = table[table["percent_complete"] >= 75]
    if "source" in table:
        table = table.sort_values("source", key=lambda source: source != "AQS", kind="stable")
    table = table.drop_duplicates(["site_id", "poc", "aqs_parameter_code", "date"])
    value = next(name for name in table if name.endswith("concentration"))
    return columns(table, "site_id", "site_longitude", "site_latitude", "date", value)


def aqs(path):
    table = pd.DataFrame(json.loads(path.read_text())["Data"]) if path.suffix == ".json" else pd.read_csv(path)
    table = table.rename(columns=lambda name: name.lower().replace(" ", "_").replace("site_number", "site_num"))
    table = table[(table["observation_percent"] >= 75) & (table.get("validity_indicator", "Y") != "N")]
    table = table.assign(
        site=table[["state_code", "county_code", "site_num"]].astype(str).agg("-".join, axis=1),
        excluded=table["event_type"].fillna("").str.contains("Excluded"),
        duration=table["sample_duration"].map({"24 HOUR": 0, "24-HR BLK AVG": 1, "1 HOUR": 2}),
    )
    table = table.sort_values(["excluded", "duration"], kind="stable").drop_duplicates(["site", "poc", "date_local"])
    return columns(table, "site", "longitude", "latitude", "date_local", "arithmetic_mean")


def nadp(path):
    table = pd.read_csv(path, dtype={"invalcode": str})
    weekly = "dateon" in table
    if weekly:
        valid = table["invalcode"].fillna("").str.strip() == ""
    else:
        valid = (table["Criteria1"] >= 75) & (table["Criteria2"] >= 90) & (table["Criteria3"] >= 75)
    table = table[valid & (table["SO4"] > -7)].merge(
        pd.read_csv(DATA / "deposition/NTNsites.csv"), left_on="siteID", right_on="siteid"
    )
    return columns(table, "siteID", "longitude", "latitude", "dateon" if weekly else "startDate", "SO4")


TABLES = {
    "atlanta/aod_at_monitors_2003-2005.csv": plain,
    "atlanta/cmaq_at_monitors_2003-2005.csv": plain,
    "atlanta/monitors_2004-06.csv": plain,
    "beijing-2015/monitors.csv": plain,
    "china-2020/monitors.csv": plain,
    "conus-2016/daily_88101_20160115.zip": aqs,
    "deposition/NADP_WI_2019.10.21.csv": nadp,
    "deposition/NTN-All-cydep.csv": nadp,
    "deposition/NTN-ME96-w.csv": nadp,
    "deposition/sulfur_2001.csv": plain,
    "formats/monitors/ad_viz_plotval_data.2015era.csv": airdata,
    "formats/monitors/ad_viz_plotval_data.baltimore.csv": airdata,
    "formats/monitors/ad_viz_plotval_data.houston.csv": airdata,
    "formats/monitors/aqs.ozone_daily_8hour_maximum_2022-04-30T000000Z_2022-08-05T000000Z.csv": rsig,
    "formats/monitors/aqsapi_dailyData_byCounty.json": aqs,
    "national/aqs_pm25_2018.csv.gz": plain,
    "ozone-2002/monitors.csv": plain,
    "ozone-2005/monitors.csv": plain,
    "speciated/conus_2011-07.csv": total,
    "speciated/csn_northeast_2005.csv": total,
    "speciated/improve_2018-2023.txt": improve,
}
SITES = DATA / "deposition/NTNsites.csv"


def test_no_table_is_left_out():
    assert {path for path in data_files() if not is_netcdf(path)} == {SITES, *(DATA / name for name in TABLES)}


def in_order(rows):
    dates = pd.to_datetime(rows["date"], format="mixed").dt.strftime("%Y%m%d").astype(int)
    return np.array(sorted(zip(dates, rows["lon"].round(5), rows["lat"].round(5), rows["value"], strict=True)))


@pytest.mark.parametrize("name", TABLES)
def test_the_readings_are_those_of_pandas(name):
    expected = TABLES[name](DATA / name)
    flags = ["--site-list", SITES] if TABLES[name] is nadp else []
    report = inspect(DATA / name, *flags)
    assert report["rows"] == report["readings"] + sum(report["set_aside"].values())
    assert report["readings"] - report.get("readings_without_coordinates", 0) == len(expected)
    pairs = pair("--monitors", DATA / name, *flags)
    assert pairs["site"].nunique() == expected["site"].nunique()
    np.testing.assert_allclose(in_order(pairs), in_order(expected), rtol=1e-12, atol=2e-5)


def test_the_list_of_sites():
    sites = pd.read_csv(SITES).dropna(subset=["longitude", "latitude"])
    report = inspect(SITES)
    assert (report["kind"], report["sites"]) == ("sites", len(sites))
    assert report["latitude"] == pytest.approx([sites["latitude"].min(), sites["latitude"].max()])
