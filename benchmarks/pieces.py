#!/usr/bin/env python3
"""Fits random pieces of the real networks, of 3 to 100 sites and a week to three years.

    benchmarks/pieces.py DATA [COUNT [FIRST]]

DATA is the folder of real data that docs/models.md describes, and the folder `networks` lies beside it. The pieces are
numbered from FIRST, and each number always gives the same one. It fails if a fit does not converge.
"""

import csv
import gzip
import math
import random
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path

from figures import BUILD, scalar_sweep

Row = dict[str, str]
# Each with the column of its proxy, and then any covariate.
NETWORKS = {
    "atlanta/cmaq_at_monitors_2003-2005.csv": ("cmaq", "elevation"),
    "beijing-2015/monitors.csv": ("cmaq", "temp"),
    "china-2020/monitors.csv": ("", ""),
    "national/aqs_pm25_2018.csv.gz": ("", ""),
    "ozone-2002/monitors.csv": ("cmaq", ""),
    "ozone-2005/monitors.csv": ("cmaq", ""),
    "../networks/germany-pm10-2005/monitors.csv.gz": ("", "altitude"),
    "../networks/rhone-daily-ozone/monitors.csv.gz": ("proxy", "altitude"),
}
SMALL = 3000


@dataclass
class Piece:
    name: str
    rows: list[Row]
    flags: list[str]


@cache
def sites_of(path: Path) -> list[list[Row]]:
    sites: dict[str, list[Row]] = {}
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        for row in csv.DictReader(file):
            sites.setdefault(row["site"], []).append(row)
    return list(sites.values())


def piece(data: Path, number: int) -> Piece:
    """Its sites are neighbours or are scattered. The counts of sites and of days are even on the log scale."""
    chance = random.Random(number)
    name = list(NETWORKS)[number % len(NETWORKS)]
    sites = list(sites_of(data / name))
    dates = sorted({row["date"] for site in sites for row in site})
    while True:
        count, days = (round(math.exp(chance.uniform(*map(math.log, ends)))) for ends in ((3, 100), (7, 1096)))
        chance.shuffle(sites)
        if chance.random() < 0.6:
            centre = (float(sites[0][0]["lon"]), float(sites[0][0]["lat"]))
            sites.sort(key=lambda site, to=centre: math.dist(to, (float(site[0]["lon"]), float(site[0]["lat"]))))  # type: ignore[misc]
        first = chance.choice(dates[: max(1, len(dates) - days)])
        end = str(date.fromisoformat(first) + timedelta(days))
        rows = [row for site in sites[:count] for row in site if first <= row["date"] < end]
        found = len({row["site"] for row in rows})
        if found >= 3 and len(rows) >= 12:
            break
    flags = [
        f"--{flag}={column}"
        for flag, column, odds in zip(("proxy", "covariates"), NETWORKS[name], (0.75, 0.3), strict=True)
        if chance.random() < odds and column
    ]
    span = len({row["date"] for row in rows})
    return Piece(f"{number} {Path(name).parent.name}, {found} sites, {span} days", rows, flags)


def fit(one: Piece, folder: Path) -> tuple[bool, float]:
    """Whether it converged, and the seconds that it took on two threads."""
    with (folder / "piece.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(one.rows[0]))
        writer.writeheader()
        writer.writerows(one.rows)
    words = ["fit", "--monitors", "piece.csv", *one.flags, "--threads=2", "--out=run", "--overwrite", "--quiet"]
    start = time.perf_counter()
    done = subprocess.run([BUILD / "aerofuse", *words], cwd=folder, capture_output=True, check=False)
    return done.returncode == 0, time.perf_counter() - start


def main(data: Path, count: int = 200, first: int = 0) -> int:
    yardstick, failures = scalar_sweep(), 0
    times: dict[str, list[float]] = {f"Under {SMALL} readings": [], "The others": []}
    for number in range(first, first + count):
        one = piece(data, number)
        with tempfile.TemporaryDirectory() as folder:
            converged, seconds = fit(one, Path(folder))
        failures += not converged
        list(times.values())[len(one.rows) >= SMALL].append(seconds / yardstick)
        verdict = "" if converged else ", and did not converge"
        print(f"{one.name}, {len(one.rows)} readings: {seconds / yardstick:.1f} passes{verdict}", flush=True)
    print(f"{count - failures} of {count} converged. The plain Gibbs pass takes {yardstick:.3f} s.")
    for kind, passes in times.items():
        if passes:
            print(
                f"{kind}: {len(passes)} pieces, a median of {statistics.median(passes):.1f}, at most {max(passes):.1f}"
            )
    return 1 if failures else 0


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 4:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve(), *map(int, sys.argv[2:])))
