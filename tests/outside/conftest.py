"""The program's results, judged by other people's software. AEROFUSE_DATA names the folder of real data."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import arviz  # noqa: F401  (its first import of a day writes a file, over which the workers would race)
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build" / "aerofuse"
DATA = Path(os.environ["AEROFUSE_DATA"]).resolve()
PACKAGE = ROOT / "build" / "python"
sys.path.insert(0, str(PACKAGE))
WITH_PACKAGE = os.environ | {"PYTHONPATH": str(PACKAGE), "RETICULATE_PYTHON": sys.executable, "MPLBACKEND": "agg"}
ATLANTA = [
    *("--grid", DATA / "atlanta/cmaq_2004-06.nc", "--variable", "PM25_TOT"),
    *("--monitors", DATA / "atlanta/monitors_2004-06.csv"),
]
CONUS = [
    *("--grid", next(DATA.glob("conus-2016/dailyavg*")), "--variable", "PM25_FRM"),
    *("--monitors", DATA / "conus-2016/daily_88101_20160115.zip"),
]
PAGES = [*sorted((ROOT / "docs").glob("*.md")), ROOT / "README.md"]


def pytest_collection_modifyitems(items):
    """The longest files start first."""
    items.sort(key=lambda item: item.path.name not in ("test_wheel.py", "test_worst_days.py"))


def run(*words, **settings):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False, **settings)
    assert done.returncode == 0, done.stderr
    return done


def aerofuse(*words):
    return run(PROGRAM, *words)


def manual_blocks(languages):
    """Blocks fenced as sh, python or r need only the demo. Those that need the user's own files are indented."""
    return [
        block for page in PAGES for block in re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.S | re.M)
    ]


def inspect(*words):
    return json.loads(aerofuse("inspect", "--json", *words).stdout)[0]


def pair(*words):
    return pd.read_csv(io.StringIO(aerofuse("pair", *words, "--out", "-").stdout), dtype={"site": str})


def is_netcdf(path):
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


def data_files():
    return sorted(path for path in DATA.rglob("*") if path.is_file() and path.suffix != ".md")


@pytest.fixture(scope="session")
def atlanta_fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("atlanta")
    return folder, aerofuse("fit", "gridded", *ATLANTA, "--out", folder).stderr


@pytest.fixture(scope="session")
def conus_kriging(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conus")
    return folder, aerofuse("fit", "kriging", *CONUS, "--reach", 10000, "--out", folder).stderr
