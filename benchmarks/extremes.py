#!/usr/bin/env python3
"""Measures the estimates on the worst days: benchmarks/extremes.py DATA SENSORS [PART...]

The parts `states` and `nightly` hold each reading above 55 against the estimate at its site, and against the upper
bound of its 4 km cell. `lone` fits one site of each county that has several, and scores its intervals at the others.
It needs xarray.
"""

import importlib
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Hashable
from datetime import date, timedelta
from pathlib import Path

from dirty import NATIONAL, Rows, read, validated, write
from figures import aerofuse, rows_of

HIGH = 55
Shares = list[tuple[float, float, str]]


def grouped(rows: Rows, key: Callable[[dict[str, str]], Hashable]) -> list[Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return list(groups.values())


def shares_of_high_readings(folder: Path, *words: object) -> Shares:
    """The estimate and the cell's upper bound over the reading, but for those that another instrument disputes."""
    run = folder / "run"
    aerofuse("fit", *words, "--resolution", 4, "--save-draws", 0, "--out", run, "--overwrite")
    high = [
        row
        for together in grouped(rows_of(run / "readings.csv"), lambda row: (row["lon"], row["lat"], row["date"]))
        for row in together
        if float(row["value"]) > HIGH and min(float(one["value"]) for one in together) > 0.7 * float(row["value"])
    ]
    if not high:
        return []
    at = write(folder / "at.csv", [{name: row[name] for name in ("lon", "lat", "date")} for row in high])
    aerofuse("predict", run, "--at", at, "--out", folder / "found.csv", "--overwrite")
    with importlib.import_module("xarray").open_dataset(run / "surface.nc") as surface:
        upper = surface["upper"].load()
    return [
        (
            float(found["mean"]) / float(row["value"]),
            float(upper.sel(time=row["date"])[int(row["row"]), int(row["col"])]) / float(row["value"]),
            f"{row['site']} on {row['date']}, which read {row['value']}",
        )
        for row, found in zip(high, rows_of(folder / "found.csv"), strict=True)
    ]


def print_shares(label: str, shares: Shares) -> None:
    print(f"{label}: {len(shares)} readings above {HIGH}")
    for k, what in enumerate(("the estimate", "the cell's upper bound")):
        lowest = min(shares, key=lambda share: share[:2][k])
        values = [share[:2][k] for share in shares]
        print(
            f"  {what} is under 70% of {sum(value < 0.7 for value in values)}; its median is "
            f"{statistics.median(values):.0%}, and its least {min(values):.0%}, at {lowest[2]}",
            flush=True,
        )


def states(data: Path, _: Path, folder: Path) -> None:
    months = grouped(read(data / NATIONAL), lambda row: (row["site"][:2], row["date"][:7]))
    smoky = [rows for rows in months if any(float(row["value"]) > HIGH for row in rows)]
    shares = [
        share
        for rows in smoky
        for share in shares_of_high_readings(folder, "--monitors", write(folder / "month.csv", rows))
    ]
    print_shares(f"{len(smoky)} months of a state", shares)


def nightly(_: Path, sensors: Path, folder: Path) -> None:
    """Each night maps two weeks. The parameters are of the month before, and are learned again every ten nights."""
    files = [f"--{name}={sensors / 'california-2020' / name}.csv.gz" for name in ("monitors", "sensors")]
    for label, given in (("monitors", files[:1]), ("monitors and sensors", files)):
        shares = []
        for night in range(73):
            today = date(2020, 8, 11) + timedelta(night)
            if night % 10 == 0:
                month = ["--from", today - timedelta(31), "--to", today - timedelta(1)]
                aerofuse("fit", *given, *month, "--out", folder / "learned", "--overwrite")
            weeks = ["--from", today - timedelta(13), "--to", today, "--parameters-from", folder / "learned"]
            shares += shares_of_high_readings(folder, *given, *weeks)
        print_shares(f"california-2020, 73 nights from {label}", shares)


def lone(data: Path, _: Path, folder: Path) -> None:
    held = []
    summer = [row for row in read(data / NATIONAL) if "2018-05-01" <= row["date"] <= "2018-07-31"]
    for county in grouped(summer, lambda row: row["site"][:6]):
        busiest, *others = sorted(grouped(county, lambda row: row["site"]), key=len, reverse=True)
        days = {row["date"] for row in busiest}
        test = [row for rows in others for row in rows if row["date"] in days]
        if len(others) >= 3 and len(test) >= 50:
            tables = ["--monitors", write(folder / "one.csv", busiest), "--test", write(folder / "test.csv", test)]
            held.append(validated(folder, *tables)["coverage"])
    print(f"{len(held)} counties: 90% intervals hold {statistics.mean(held):.1%}, and at least {min(held):.1%}")


PARTS: dict[str, Callable[[Path, Path, Path], None]] = {part.__name__: part for part in (states, nightly, lone)}

if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[3:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(scratch))
