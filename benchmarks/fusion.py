#!/usr/bin/env python3
"""Measures the figures of the fusion model: benchmarks/fusion.py DATA [PART...]

DATA is the folder of real data that docs/models.md describes. The parts june, atlanta, ozone, china, beijing, weather,
germany and national validate on it, and `others` scores the other models on the same folds. The parts fits, priors,
host, year, nightly, homes, downscaler, crowd and gpboost time fits, and `exact` measures the approximation.
`gpboost` needs the package of that name and pandas, and `nightly` needs xarray.
"""

import csv
import gzip
import importlib
import math
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from figures import BUILD, aerofuse, configuration, left_by_a_card, recorded, rows_of, run, scalar_sweep
from scores import COVARIATES

Words = list[object]
GERMANY = "../networks/germany-pm10-2005/monitors.csv.gz"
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
        "germany": ["--monitors", data / GERMANY, "--covariates", "altitude", *folds],
        "national": ["--monitors", data / NATIONAL, *folds],
    }


def timed(seconds: float) -> str:
    return f"{seconds:.1f} s, or {seconds / scalar_sweep():.0f} times the plain Gibbs pass"


def validate(name: str, data: Path, folder: Path, model: str = "fusion") -> None:
    baselines = "universal-kriging,ordinary-kriging" if model == "fusion" else "none"
    if name == "national":
        baselines = baselines.removeprefix("universal-kriging,")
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
    ranges = ";".join(f"lognormal({log},0.2)" for log in (4.4, 4.8, 5.2, 5.6, 6))
    for name, varied in {
        "ranges by sites' sds": [f"long_range={ranges}", "site_sd=lognormal(-3,0.3);lognormal(-1.5,0.3)"],
        "narrow ranges": ["long_range=" + ";".join(f"lognormal({4.2 + 0.3 * k:.1f},0.03)" for k in range(10))],
        "fixed noise": ["noise_sd=" + ";".join(f"fixed({0.02 + 0.015 * k:.3f})" for k in range(10))],
        "narrow slopes": ["proxy_slope=" + ";".join(f"normal({0.1 * k - 0.3:.1f},0.01)" for k in range(10))],
    }.items():
        words = [word for one in varied for word in ("--vary", one)]
        took = aerofuse("sweep", *november, *words, "--out", folder / name).seconds
        found = Counter((row["reached_by"], row["converged"]) for row in rows_of(folder / name / "sweep.csv"))
        print(f"{name}: {timed(took)}, or {took / one:.1f} times one fit; {dict(found)}", flush=True)


def host(data: Path, folder: Path) -> None:
    mapped = {"grid": data / "national/12US1.nc", "no-proxy": True, "save-draws": 20}
    left_by_a_card("the national year, mapped", configuration(folder, monitors=data / NATIONAL, **mapped))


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


def exact(data: Path, folder: Path) -> None:
    for settings in (
        {"monitors": data / "beijing-2015/monitors.csv", "proxy": "cmaq", "to": "2015-12-10"},
        {"monitors": data / GERMANY, "covariates": "altitude", "to": "2005-02-10"},
        {"monitors": data / "atlanta/cmaq_at_monitors_2003-2005.csv", "proxy": "cmaq", "to": "2003-09-30"},
        {"monitors": data / "ozone-2005/monitors.csv", "proxy": "cmaq", "bbox": "-80,38,-73,42"},
        {"monitors": data / "ozone-2005/monitors.csv", "proxy": "cmaq", "bbox": "-90,35,-70,43", "to": "2005-07-10"},
    ):
        print(
            run(BUILD / "fusion_benchmarks", configuration(folder, model="fusion", **settings)).output,
            end="",
            flush=True,
        )


def gpboost(data: Path, folder: Path) -> None:
    """Each fits four fifths of the sites on two threads, and predicts the rest.

    GPBoost's model is of the logs: a regression on the proxy or the altitude, and an exponential process in space and
    time, with 20 neighbours. It finds a point estimate, where `fusion` draws the posterior.
    """
    numpy, pandas, package = (importlib.import_module(name) for name in ("numpy", "pandas", "gpboost"))
    for path, column, flag in (("beijing-2015/monitors.csv", "cmaq", "--proxy"), (GERMANY, "altitude", "--covariates")):
        table = pandas.read_csv(data / path)
        held = (table["fold"] % 5 == 0).to_numpy()
        table[~held].to_csv(folder / "fitted.csv", index=False)
        table[held].to_csv(folder / "held.csv", index=False)
        files = ["--monitors", folder / "fitted.csv", "--test", folder / "held.csv", flag, column]
        own = aerofuse("validate", *files, "--baselines", "none", "--threads", 2, "--out", folder / column).seconds
        error = float(rows_of(folder / column / "scores.csv")[0]["rmse"])

        days = (pandas.to_datetime(table["date"]) - pandas.Timestamp(table["date"].min())).dt.days
        east = 111.2 * math.cos(math.radians(table["lat"].mean())) * table["lon"]
        places = numpy.column_stack([days, east, 111.2 * table["lat"]])
        shift = table["value"].median() / 4
        term = numpy.log(table[column] + shift) if flag == "--proxy" else table[column] / 1000
        terms = numpy.column_stack([numpy.ones(len(table)), term])
        start = time.perf_counter()
        model = package.GPModel(
            gp_coords=places[~held],
            cov_function="matern_space_time",
            cov_fct_shape=0.5,
            gp_approx="vecchia",
            num_neighbors=20,
            num_parallel_threads=2,
        )
        model.fit(y=numpy.log(table["value"].to_numpy()[~held] + shift), X=terms[~held])
        found = model.predict(gp_coords_pred=places[held], X_pred=terms[held], predict_var=True)
        took = time.perf_counter() - start
        errors = numpy.exp(found["mu"] + found["var"] / 2) - shift - table["value"].to_numpy()[held]
        print(f"{Path(path).parent.name}: fusion {own:.1f} s, RMSE {error:.4g};", end=" ")
        print(f"GPBoost {package.__version__} {took:.1f} s, RMSE {math.sqrt((errors**2).mean()):.4g}", flush=True)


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
