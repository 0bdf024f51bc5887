#!/usr/bin/env python3
"""Measures the figures of the point models: benchmarks/scores.py DATA [PART...]

DATA is the folder of real data that docs/models.md describes. The parts are downscaler, conus, speciated and
deposition, which validate on it; and rates, doubling, national and sizes, which time simulated or real fits.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from figures import Finished, aerofuse, recorded, rows_of, scalar_sweep

COVARIATES = "elevation,forestcover,hwy_length,lim_hwy_length,local_rd_length,point_emi_any,tmp,wind"


def validate(folder: Path, label: str, *words: object) -> None:
    took = aerofuse("validate", *words, "--out", folder, "--overwrite").seconds
    print(f"{label}: {took:.0f} s")
    for row in rows_of(folder / "scores.csv"):
        coverage = f"{float(row['coverage']):.1%}" if row["coverage"] else ""
        print(f"  {row.get('quantity', ''):9}{row['method']:23}RMSE {float(row['rmse']):<8.4g}{coverage}", flush=True)


def table(data: Path, proxy: str) -> list[object]:
    path = data / f"atlanta/{proxy}_at_monitors_2003-2005.csv"
    return ["downscaler", "--monitors", path, "--proxy", proxy, "--covariates", COVARIATES]


def downscaler(data: Path, folder: Path) -> None:
    for proxy in ("aod", "cmaq"):
        for kind in ("site", "row"):
            validate(folder, f"{proxy}, by {kind}", *table(data, proxy), "--folds", f"column:fold_by_{kind}")


def conus(data: Path, folder: Path) -> None:
    grid = ["--grid", next(data.glob("conus-2016/dailyavg*")), "--variable", "PM25_FRM"]
    flags = [*grid, "--monitors", data / "conus-2016/daily_88101_20160115.zip", "--folds", "site:3"]
    for model in ("kriging", "melding"):
        validate(folder, model, model, *flags, "--baselines", "raw,ordinary-kriging")


def speciated(data: Path, folder: Path) -> None:
    flags = ["--monitors", data / "speciated/conus_2011-07.csv", "--species", "sulfate,nitrate,ammonium,ec,oc"]
    for variant in ([], ["--dependence", "sulfate,ammonium"], ["--no-proxy"]):
        validate(
            folder, f"speciated {variant}", "speciated", *flags, *variant, "--folds", "site:5", "--baselines", "raw"
        )


def deposition(data: Path, folder: Path) -> None:
    grid = ["--grid", next(data.glob("deposition/agg*")), "--variable", "WET_S", "--grid-step", "year"]
    flags = [*grid, "--monitors", data / "deposition/sulfur_2001.csv", "--baselines", "raw,ordinary-kriging"]
    for variant in ([], ["--hide-precipitation"]):
        validate(folder, f"deposition {variant}", "deposition", *flags, *variant, "--folds", "site:5")


def simulated(folder: Path, model: str, size: str, sites: int, *flags: object) -> list[object]:
    aerofuse("simulate", model, "--size", size, "--sites", sites, *flags, "--out", folder / "data", "--overwrite")
    files = ["--grid", folder / "data/grid.nc", "--variable", "pm25", "--monitors", folder / "data/monitors.csv"]
    return [model, *files, *flags]


def fit(folder: Path, label: str, *words: object) -> Finished:
    done = aerofuse("fit", *words, "--backend", "cpu", "--out", folder / "run", "--overwrite")
    keys = ("converged", "draws", "largest_r_hat", "least_ess", "start", "warmup", "sampling", "write")
    facts = ", ".join(f"{key} {recorded(folder / 'run', key)}" for key in keys)
    print(f"{label}: {done.seconds:.1f} s, {done.peak_bytes / 1e9:.2f} GB; {facts}", flush=True)
    return done


def rates(data: Path, folder: Path) -> None:
    cases = {
        "downscaler, no daily field": [*table(data, "aod"), "--no-daily-field", "--draws", 500],
        "downscaler": [*table(data, "aod"), "--draws", 250],
        "kriging, 300 sites": [*simulated(folder, "kriging", "1,100,100", 300), "--save-draws", 0, "--draws", 500],
    }
    for label, words in cases.items():
        fit(folder, label, *words, "--threads", 1)
        ess = {row["parameter"]: float(row["ess_bulk"]) for row in rows_of(folder / "run/summary.csv")}
        name = "range" if "range" in ess else min(ess, key=ess.__getitem__)
        rate = ess[name] / float(recorded(folder / "run", "sampling"))
        print(f"  {name}: {rate:.1f} effective draws a second; plain Gibbs pass {1e3 * scalar_sweep():.0f} ms")


def doubling(_: Path, folder: Path) -> None:
    times = []
    for size, sites in (("120,162,212", 250), ("120,229,300", 500), ("120,324,415", 1000)):
        words = simulated(folder, "downscaler", size, sites, "--no-daily-field")
        times.append(fit(folder, f"{sites} sites", *words, "--draws", 200, "--save-draws", 0).seconds)
    print(f"each doubling costs {times[1] / times[0]:.2f} and {times[2] / times[1]:.2f} times the time")


def national(_: Path, folder: Path) -> None:
    fit(folder, "national downscaler", *simulated(folder, "downscaler", "365,299,459", 1000))
    print(f"  report.html: {(folder / 'run/report.html').stat().st_size / 1e6:.1f} MB")


def sizes(_: Path, folder: Path) -> None:
    fit(folder, "deposition week", *simulated(folder, "deposition", "1,159,210", 120), "--threads", 2)
    fit(folder, "speciated week", *simulated(folder, "speciated", "7,246,396", 1342), "--threads", 2)
    fit(
        folder,
        "kriging, 100,000 cells",
        *simulated(folder, "kriging", "1,250,400", 1000),
        "--warmup",
        10,
        "--draws",
        20,
    )
    fit(folder, "melding, 3,000 cells", *simulated(folder, "melding", "1,50,60", 100), "--warmup", 10, "--draws", 20)


PARTS: dict[str, Callable[[Path, Path], None]] = {
    part.__name__: part for part in (downscaler, conus, speciated, deposition, rates, doubling, national, sizes)
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part_name in sys.argv[2:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part_name](Path(sys.argv[1]), Path(scratch))
