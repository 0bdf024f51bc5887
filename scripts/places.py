#!/usr/bin/env python3
"""Makes host/report/assets/places.txt from Natural Earth, which is in the public domain (naturalearthdata.com).

It needs Debian's libmagics++-data, which holds the shapefile, and GDAL's ogr2ogr. A row is a town: its longitude and
latitude in hundredths of a degree, and its name. The largest come first.
"""

import json
import subprocess
import sys
from pathlib import Path

SOURCE = "/usr/share/magics/10m/ne_10m_populated_places_simple.shp"
TARGET = Path(__file__).resolve().parent.parent / "host/report/assets/places.txt"
LEAST_PEOPLE = 20_000
MISSPELT = {"Shenyeng": "Shenyang"}


def main(source: str) -> None:
    command = ["ogr2ogr", "-f", "GeoJSON", "-select", "nameascii,pop_max", "/vsistdout/", source]
    towns = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["features"]
    rows = ["# Made with Natural Earth (public domain) by scripts/places.py."]
    for town in sorted(towns, key=lambda town: -town["properties"]["pop_max"]):
        lon, lat = town["geometry"]["coordinates"]
        if town["properties"]["pop_max"] >= LEAST_PEOPLE:
            name = town["properties"]["nameascii"]
            rows.append(f"{round(100 * lon)} {round(100 * lat)} {MISSPELT.get(name, name)}")
    TARGET.write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else SOURCE)
