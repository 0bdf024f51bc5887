#!/usr/bin/env python3
"""Measures the figures of the fusion model: benchmarks/fusion.py DATA [PART...]

DATA is the folder of real data that docs/models.md describes. The parts june, atlanta, ozone, china, beijing, weather
and national validate on it, and `others` scores the other models on the same folds. The parts fits, priors,
host, year, nightly, homes, downscaler, crowd and gpboost time fits, and `exact` measures the approximation.
`gpboost` needs the package of that name, and `nightly` needs xarray.
"""

import csv
import gzip
import importlib
import json
import math
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

from figures import BUILD, aerofuse, recorded, rows_of, run, scalar_sweep
from scores import COVARIATES

Words = list[object]
NATIONAL = "national/aqs_pm25_2018.csv.gz"


def cases(data: Path) -> dict[str, Words]:
    def gridded(grid: str, monitors: str) -> Words:
        return ["--grid", data / grid, "--monitors", data / monitors]

    def table(monitors: str) -> Words:
        return ["--monitors", data / monitors, "--proxy", "cmaq"]

    folds = ["--folds", "column:fold"]
    atlanta = table("atlanta/cmaq_at_monitors_2003-2005.csv")
    return {
        "june": [*gridded("atlanta/cmaq_2004-06.nc", "atlanta/monitors_2004-06.csv"), "--folds", "site"],
        "atlanta": [*atlanta, "--covariates", COVARIATES, "--folds", "column:fold_by_site"],
        "ozone": [*table("ozone-2005/monitors.csv"), *folds],
        "china": [*gridded("china-2020/cmaq_2020-01.nc", "china-2020/monitors.csv"), *folds],
        "beijing": [*table("beijing-2015/monitors.csv"), *folds],
        "weather": [*table("beijing-2015/monitors.csv"), "--covariates", "temp,rh,pressure,wind_x,wind_y", *folds],
        "national": ["--monitors", data / NATIONAL, *folds],
    }


def timed(seconds: float) -> str:
    return f"{seconds:.1f} s, or {seconds / scalar_sweep():.0f} times the plain Gibbs pass"


def validate(name: str, data: Path, folder: Path, model: str = "fusion") -> None:
    baselines = "ordinary-kriging" if model == "fusion" else "none"
    took = aerofuse("validate", model, *cases(data)[name], "--baselines", baselines, "--out", folder).seconds
    print(f"{name}: {timed(took)}")
    dirtiest = {row["method"]: row for row in rows_of(folder / "calibration.csv") if row["tenth"] == "10"}
    months = {row["method"]: row for row in rows_of(folder / "scores_of_means.csv") if row["period"] == "month"}
    for row in rows_of(folder / "scores.csv"):
        method = row["method"]
        held = ", ".join(f"{float(of['coverage']):.1%}" for of in (row, dirtiest[method], months[method]))
        print(f"  {method:18}RMSE {float(row['rmse']):<8.4g}CRPS {float(row['crps']):<8.4g}{held}", flush=True)


def others(data: Path, folder: Path) -> None:
    for name in ("june", "china"):
        validate(name, data, folder / f"gridded-{name}", "gridded")
    for name in ("june", "atlanta", "beijing", "china", "ozone"):
        validate(name, data, folder / f"downscaler-{name}", "downscaler")


def fit(label: str, folder: Path, *words: object) -> None:
    done = aerofuse("fit", *words, "--out", folder, "--overwrite")
    phases = ", ".join(
        f"{phase} {float(recorded(folder, phase)):.0f}" for phase in ("start", "warmup", "sampling", "write")
    )
    print(f"{label}: {timed(done.seconds)} ({phases}), {done.peak_bytes / 1e9:.2f} GB", flush=True)


def year(data: Path, folder: Path) -> None:
    grid = ["--grid", data / "national/12US1.nc", "--no-proxy", "--save-draws", 20]
    fit("the national year, mapped", folder, "--monitors", data / NATIONAL, *grid)
    print("  ", *(f"{key} {recorded(folder, key)}" for key in ("converged", "draws", "largest_r_hat", "least_ess")))
    chance = random.Random(1)
    with gzip.open(data / NATIONAL, "rt") as file:
        sites = sorted({(float(row["lon"]), float(row["lat"])) for row in csv.DictReader(file)})
    homes = (f"{chance.gauss(lon, 0.3)},{chance.gauss(lat, 0.3)}\n" for lon, lat in chance.choices(sites, k=100_000))
    (folder / "homes.csv").write_text("lon,lat\n" + "".join(homes))
    done = aerofuse("predict", folder, "--at", folder / "homes.csv", "--period", "year", "--out", folder / "means.csv")
    print(f"annual means at 100,000 homes: {timed(done.seconds)}, {done.peak_bytes / 1e9:.2f} GB", flush=True)


def fits(data: Path, folder: Path) -> None:
    """Default fits on two threads, at three seeds."""
    tables = {name: words[: words.index("--folds")] for name, words in cases(data).items()}
    day = ["--grid", next(data.glob("conus-2016/dailyavg*")), "--variable", "PM25_FRM"]
    tables |= {
        "day": [*day, "--monitors", data / "conus-2016/daily_88101_20160115.zip"],
        "november": [*tables["beijing"], "--to", "2015-11-30"],
        "china": [*tables["china"], "--save-draws", 0],
        "ozone-2002": ["--monitors", data / "ozone-2002/monitors.csv"],
    }
    for name, words in tables.items():
        yardstick, times = scalar_sweep(), []
        for seed in (1, 2, 3):
            times.append(
                aerofuse("fit", *words, "--seed", seed, "--threads", 2, "--out", folder, "--overwrite").seconds
            )
            if recorded(folder, "converged") != "true":
                print(f"{name} did not converge at seed {seed}")
        print(
            f"{name}:",
            *(f"{seconds:.1f}" for seconds in times),
            f"s; the plain Gibbs pass {yardstick:.3f} s",
            flush=True,
        )


def priors(data: Path, folder: Path) -> None:
    """Sweeps of ten priors on Beijing's November, too far apart for reweighting."""
    november = ["--monitors", data / "beijing-2015/monitors.csv", "--proxy", "cmaq", "--to", "2015-11-30"]
    one = aerofuse("fit", *november, "--out", folder / "one").seconds
    for name, spec in {
        "long_range": lambda k: f"lognormal({4.2 + 0.3 * k:.1f},0.03)",
        "noise_sd": lambda k: f"fixed({0.02 + 0.015 * k:.3f})",
        "proxy_slope": lambda k: f"normal({0.1 * k - 0.3:.1f},0.01)",
    }.items():
        vary = f"{name}=" + ";".join(map(spec, range(10)))
        took = aerofuse("sweep", *november, "--vary", vary, "--out", folder / name).seconds
        found = Counter((row["reached_by"], row["converged"]) for row in rows_of(folder / name / "sweep.csv"))
        print(f"{name}: {took / one:.1f} times one fit of {one:.1f} s; {dict(found)}", flush=True)


def host(data: Path, folder: Path) -> None:
    mapped = {"grid": data / "national/12US1.nc", "no-proxy": True, "save-draws": 20}
    for name, settings in {"fit": {}, "year, mapped,": mapped}.items():
        path = configuration(folder, monitors=data / NATIONAL, **settings)
        found = json.loads(run(BUILD / "host_share", path, folder).output)
        print(f"the national {name} without the back end's work: {timed(found['host'])}; {found}", flush=True)


def nightly(data: Path, folder: Path) -> None:
    """California's November at 4 km, from the parameters of its first 29 days."""
    xarray = importlib.import_module("xarray")
    region = ["--monitors", data / NATIONAL, "--bbox", "-124.5,32.5,-114,42", "--from", "2018-11-01"]
    month = [*region, "--to", "2018-11-30", "--resolution", 4, "--save-draws", 0]
    aerofuse("fit", *region, "--to", "2018-11-29", "--out", folder / "before")
    took = aerofuse("fit", *month, "--parameters-from", folder / "before", "--out", folder / "borrowed").seconds
    aerofuse("fit", *month, "--out", folder / "fresh")
    borrowed, fresh = (xarray.load_dataset(folder / name / "surface.nc") for name in ("borrowed", "fresh"))
    apart = float((abs(borrowed["mean"] - fresh["mean"]) / fresh["sd"]).mean())
    print(f"with borrowed parameters: {timed(took)}; its means are {apart:.3f} sd from a fresh fit's", flush=True)


def homes(data: Path, folder: Path) -> None:
    aerofuse("fit", *cases(data)["june"][:4], "--out", folder)
    chance = random.Random(1)
    rows = (
        f"{chance.uniform(-85.5, -83)},{chance.uniform(32.5, 35)},2004-06-{chance.randint(1, 30):02}\n"
        for _ in range(200_000)
    )
    (folder / "homes.csv").write_text("lon,lat,date\n" + "".join(rows))
    took = aerofuse("predict", folder, "--at", folder / "homes.csv", "--out", folder / "at.csv").seconds
    print(f"200,000 homes on a day each: {timed(took)}", flush=True)


def downscaler(data: Path, folder: Path) -> None:
    fit("the downscaler on the national year", folder, "downscaler", "--no-proxy", "--monitors", data / NATIONAL)


def crowd(_: Path, folder: Path) -> None:
    for sites in (2000, 20000):
        made = folder / f"data-{sites}"
        aerofuse("simulate", "fusion", "--size", "30,200,200", "--sites", sites, "--out", made)
        files = ["--grid", made / "grid.nc", "--monitors", made / "monitors.csv", "--save-draws", 0]
        fit(f"{sites} simulated sites on 30 days, mapped", folder / "run", *files)
        took = aerofuse("fit", *files, "--parameters-from", folder / "run", "--out", made / "map").seconds
        print(f"  converged: {recorded(folder / 'run', 'converged')}; the map alone: {timed(took)}", flush=True)


def configuration(folder: Path, **settings: object) -> Path:
    path = folder / "benchmark.toml"
    path.write_text(
        "".join(
            f"{name} = {json.dumps(value if isinstance(value, int) else str(value))}\n"
            for name, value in settings.items()
        )
    )
    return path


def exact(data: Path, folder: Path) -> None:
    for settings in (
        {"monitors": data / "atlanta/monitors_2004-06.csv", "grid": data / "atlanta/cmaq_2004-06.nc"},
        {"monitors": data / "beijing-2015/monitors.csv", "proxy": "cmaq", "to": "2015-12-10"},
    ):
        print(run(BUILD / "fusion_benchmarks", "exact", configuration(folder, **settings)).output, end="", flush=True)


def gpboost(data: Path, folder: Path) -> None:
    """One likelihood each, on one thread and with 26 neighbours. GPBoost's has one exponential term."""
    numpy, package = (importlib.import_module(name) for name in ("numpy", "gpboost"))
    with gzip.open(data / NATIONAL, "rt") as file:
        rows = list(csv.DictReader(file))
    places = []
    for row in rows:
        lon, lat = math.radians(float(row["lon"])), math.radians(float(row["lat"]))
        places.append([300 * date.fromisoformat(row["date"]).timetuple().tm_yday, 6371 * 0.78 * lon, 6371 * lat])
    values = numpy.array([float(row["value"]) for row in rows])
    model = package.GPModel(
        gp_coords=numpy.array(places),
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=26,
        num_parallel_threads=1,
    )
    times = []
    for scale in (300.0, 320.0, 340.0):
        start = time.perf_counter()
        model.neg_log_likelihood(cov_pars=numpy.array([5.0, 30.0, scale]), y=values - values.mean())
        times.append(time.perf_counter() - start)
    own = json.loads(run(BUILD / "fusion_benchmarks", "time", configuration(folder, monitors=data / NATIONAL)).output)
    print(f"GPBoost {package.__version__}: {min(times):.2f} s; fusion: {own:.3f} s; {min(times) / own:.1f} times")


PARTS: dict[str, Callable[[Path, Path], None]] = {name: partial(validate, name) for name in cases(Path())}
PARTS |= {
    part.__name__: part
    for part in (others, fits, priors, host, year, nightly, homes, downscaler, crowd, exact, gpboost)
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[2:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(sys.argv[1]).resolve(), Path(scratch))
