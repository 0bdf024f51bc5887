#!/usr/bin/env python3
"""Draws the README's picture: benchmarks/picture.py SENSORS docs/california.png. It needs the Python package."""

import sys
from pathlib import Path

import aerofuse
from matplotlib import colors, pyplot

DAY = "2020-09-11"
TICKS = [10, 20, 50, 100, 200, 400]
TITLES = {False: "From 120 monitors alone", True: "With 1,297 low-cost sensors"}


def main(folder: Path, picture: Path) -> None:
    figure, panels = pyplot.subplots(1, 2, figsize=(9.4, 5.2), layout="constrained")
    for axes, (fused, title) in zip(panels, TITLES.items(), strict=True):
        sensors = folder / "sensors.csv.gz" if fused else None
        monitors = folder / "monitors.csv.gz"
        run = aerofuse.fit(monitors=monitors, sensors=sensors, monitor_units="ug/m3", resolution=4, save_draws=0)
        run.plot(date=DAY, ax=axes, cmap="YlOrRd", norm=colors.LogNorm(10, 400))
        if legend := axes.collections[0].colorbar:
            legend.set_ticks(TICKS, labels=[str(tick) for tick in TICKS])
        axes.set(title=title, xlim=(-124.25, -116), ylim=(32.5, 42))
    figure.suptitle(f"PM2.5 in California's wildfire smoke, {DAY}. Dots are monitors.")
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "california-2020", Path(sys.argv[2]))
