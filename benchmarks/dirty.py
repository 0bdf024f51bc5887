#!/usr/bin/env python3
"""Measures screening and the use of sensors: benchmarks/dirty.py DATA SENSORS [PART...]

DATA and SENSORS are the folders of real data that docs/models.md and docs/sensors.md describe. The part `faults` plants
faults in real networks, and `clean` counts the sites that are named without any. The parts `scores` and `harm`
validate with sensors, and `speed` and `crowd` time them. `cost` times the screening.
"""

import csv
import gzip
import random
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from figures import aerofuse, recorded, rows_of, scalar_sweep

Rows = list[dict[str, str]]
Words = list[object]
NATIONAL = "national/aqs_pm25_2018.csv.gz"


def read(path: Path) -> Rows:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        return list(csv.DictReader(file))


def write(path: Path, rows: Rows) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def networks(data: Path) -> dict[str, Rows]:
    def within(path: str, first: str, last: str, box: tuple[float, ...] = (-180, -90, 180, 90)) -> Rows:
        rows = [row for row in read(data / path) if first <= row["date"] <= last]
        return [row for row in rows if box[0] < float(row["lon"]) < box[2] and box[1] < float(row["lat"]) < box[3]]

    return {
        "june": read(data / "atlanta/monitors_2004-06.csv"),
        "beijing": within("beijing-2015/monitors.csv", "2015-11-01", "2015-11-30"),
        "ozone": within("ozone-2005/monitors.csv", "2005-07-01", "2005-07-31", (-85, 36, -74, 42)),
        "north-west": within(NATIONAL, "2018-07-01", "2018-08-31", (-125, 42, -111, 49)),
    }


def plant(kind: str, rows: Rows, site: str, chance: random.Random) -> Rows:
    """The site's rows, with a fault."""
    own = [row for row in rows if row["site"] == site]

    def scaled(some: Rows, factor: float) -> Rows:
        return [row | {"value": f"{factor * float(row['value']):.4g}"} for row in some]

    k, half = chance.randrange(len(own)), len(own) // 2
    return {
        "spike": [*own[:k], own[k] | {"value": "985"}, *own[k + 1 :]],
        "high": scaled(own, 10),
        "low": scaled(own, 0.1),
        "stuck": scaled(own, 0),
        "sticks": own[:half] + [row | {"value": own[half]["value"]} for row in own[half:]],
        "jumps": own[:half] + scaled(own[half:], 10),
        "twin": own + [row | {"site": site + "b"} for row in scaled(own, 3)],
        "repeats": own + own[:5],
        "swapped": [row | {"lon": row["lat"], "lat": row["lon"]} for row in own]
        if abs(float(own[0]["lon"])) < 90
        else [row | {"lat": str(-float(row["lat"]))} for row in own],
        "sign": [row | {"lon": str(-float(row["lon"]))} for row in own],
    }[kind]


def named_sites(folder: Path, *words: object) -> set[str]:
    aerofuse("fit", *words, "--draws", 1, "--save-draws", 0, "--out", folder / "run", "--overwrite")
    return {row["site"] for row in rows_of(folder / "run/screening.csv")}


def validated(folder: Path, *words: object) -> dict[str, float]:
    aerofuse("validate", *words, "--baselines", "none", "--out", folder / "check", "--overwrite")
    row = rows_of(folder / "check/scores.csv")[0]
    return {name: float(row[name]) for name in ("rmse", "crps", "coverage", "interval_length")}


def faults(data: Path, _: Path, folder: Path) -> None:
    """With every third site held out. A fault's cost is against the same network without it."""
    kinds = ["spike", "high", "low", "stuck", "sticks", "jumps", "twin", "repeats", "swapped", "sign"]
    for name, rows in networks(data).items():
        chance = random.Random(1)
        sites = sorted({row["site"] for row in rows})
        test = write(folder / "test.csv", [row for row in rows if row["site"] in sites[::3]])
        rows = [row for row in rows if row["site"] not in sites[::3]]
        clean = validated(folder, "--monitors", write(folder / "fit.csv", rows), "--test", test)
        long_enough = [site for site in sites if sum(row["site"] == site for row in rows) >= 10]
        cases = [
            dict(zip(chance.sample(long_enough, len(planted)), planted, strict=True))
            for planted in [[kind] for kind in kinds] + [["spike", "high", "stuck", "twin", "repeats", "sign"]]
        ]
        # A site that reports on days when few others do is the hardest to judge.
        cases += [{site: "high"} for site, _ in Counter(row["site"] for row in rows).most_common(3)]
        for chosen in cases:
            planted = list(chosen.values())
            dirty = [row for row in rows if row["site"] not in chosen]
            dirty += [row for site, kind in chosen.items() for row in plant(kind, rows, site, chance)]
            found = validated(folder, "--monitors", write(folder / "fit.csv", dirty), "--test", test)
            named = named_sites(folder, "--monitors", folder / "fit.csv")
            wanted = {site + "b" if kind == "twin" else site for site, kind in chosen.items()}
            print(
                f"{name:11}{'all' if len(planted) > 1 else planted[0]:8} RMSE {found['rmse'] / clean['rmse'] - 1:+6.1%}"
                f"  width {found['interval_length'] / clean['interval_length'] - 1:+6.1%}  missed {len(wanted - named)}"
                f"  others named {len(named - wanted)}",
                flush=True,
            )


def clean(data: Path, sensors: Path, folder: Path) -> None:
    tables = ["atlanta/monitors_2004-06.csv", "atlanta/cmaq_at_monitors_2003-2005.csv", NATIONAL]
    tables += [f"{name}/monitors.csv" for name in ("beijing-2015", "china-2020", "ozone-2002", "ozone-2005")]
    for path in [data / table for table in tables] + sorted(sensors.glob("*/monitors.csv.gz")):
        named = named_sites(folder, "--monitors", path)
        lost = sum(float(row["weight"]) < 1 and row["date"] != "" for row in rows_of(folder / "run/screened_sites.csv"))
        rows = read(path)
        seconds = float(recorded(folder / "run", "set_up"))
        print(
            f"{path.parent.name}/{path.name}: {len(named)} of {len({row['site'] for row in rows})} sites are named, "
            f"and {lost} of {len(rows)} readings are suspect; the set-up takes {seconds:.2f} s",
            flush=True,
        )


def print_scores(label: str, folder: Path, monitors: Path, *words: object) -> None:
    found = validated(folder, "--monitors", monitors, *words, "--folds", "column:fold")
    print(f"{label:45}RMSE {found['rmse']:<8.4g}CRPS {found['crps']:<8.4g}{found['coverage']:.1%}", flush=True)


def scores(_: Path, sensors: Path, folder: Path) -> None:
    for monitors in sorted(sensors.glob("*/monitors.csv.gz")):
        print_scores(f"{monitors.parent.name}, monitors alone", folder, monitors)
        print_scores("  with sensors", folder, monitors, "--sensors", monitors.with_name("sensors.csv.gz"))


def harm(data: Path, sensors: Path, folder: Path) -> None:
    """Sensors that are shuffled, or that cover one city."""
    for monitors in sorted(sensors.glob("*/monitors.csv.gz")):
        rows = read(monitors.with_name("sensors.csv.gz"))
        values = random.Random(1).sample([row["value"] for row in rows], len(rows))
        shuffled = [row | {"value": value} for row, value in zip(rows, values, strict=True)]
        print_scores(
            f"{monitors.parent.name}, shuffled", folder, monitors, "--sensors", write(folder / "s.csv", shuffled)
        )
    california = sensors / "california-2020"
    for city, (lon, lat) in {"San Francisco": (-122.3, 37.8), "Los Angeles": (-118.2, 34.0)}.items():
        rows = read(california / "sensors.csv.gz")
        rows = [row for row in rows if abs(float(row["lon"]) - lon) < 0.4 and abs(float(row["lat"]) - lat) < 0.3]
        near = write(folder / "s.csv", rows)
        print_scores(f"california-2020, {city}'s sensors", folder, california / "monitors.csv.gz", "--sensors", near)
    # One city's monitors stand in for sensors, with a bias and more noise.
    chance = random.Random(1)
    rows = read(data / "china-2020/monitors.csv")
    inside = sorted({row["site"] for row in rows if row["city"] == "Beijing"})[::2]
    rest = write(folder / "m.csv", [row for row in rows if row["site"] not in inside])
    made = [row | {"value": str(1.5 * chance.lognormvariate(0, 0.1) * float(row["value"]))} for row in rows]
    print_scores("china-2020, monitors alone", folder, rest)
    near = write(folder / "s.csv", [row for row in made if row["site"] in inside])
    print_scores("  with sensors in Beijing", folder, rest, "--sensors", near)


def timed(label: str, folder: Path, *words: object) -> None:
    done = aerofuse("fit", *words, "--threads", 2, "--out", folder / "run")
    passes = done.seconds / statistics.median(scalar_sweep() for _ in range(3))
    converged = recorded(folder / "run", "converged")
    print(f"{label}: {done.seconds:.1f} s, or {passes:.0f} plain passes; {done.peak_bytes / 1e9:.2f} GB; {converged=}")


def speed(_: Path, sensors: Path, folder: Path) -> None:
    files = [f"--{name}={sensors / 'california-2020' / name}.csv.gz" for name in ("monitors", "sensors")]
    timed("california-2020, mapped at 4 km", folder, *files, "--resolution", 4)


def cost(data: Path, _: Path, folder: Path) -> None:
    """The set-up holds the screening, and the reading of the files too."""
    for name in ("atlanta/monitors_2004-06.csv", "beijing-2015/monitors.csv", "china-2020/monitors.csv", NATIONAL):
        took = aerofuse("fit", "--monitors", data / name, "--out", folder / "run", "--overwrite").seconds
        set_up = float(recorded(folder / "run", "set_up"))
        print(f"{name}: the set-up adds {set_up / (took - set_up):.0%} to the rest of {took:.1f} s", flush=True)


def crowd(_: Path, __: Path, folder: Path) -> None:
    aerofuse("simulate", "fusion", "--size", "30,200,200", "--sites", 1000, "--sensor-count", 20000, "--out", folder)
    files = [f"--{name}={folder / name}.csv" for name in ("monitors", "sensors")]
    timed("20,000 sensors and 1,000 monitors, mapped", folder, *files, "--grid", folder / "grid.nc")


PARTS: dict[str, Callable[[Path, Path, Path], None]] = {
    part.__name__: part for part in (faults, clean, scores, harm, speed, cost, crowd)
}

if __name__ == "__main__":
    if len(sys.argv) < 3 or not set(sys.argv[3:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[3:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(scratch))
