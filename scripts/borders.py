#!/usr/bin/env python3
"""Makes host/report/assets/borders.txt from Natural Earth, which is in the public domain (naturalearthdata.com).

It needs Debian's libmagics++-data, which holds the shapefiles. It keeps the world's coasts and national borders, and
North America's states and provinces. A row is a line in hundredths of a degree: its start, and then its steps.
"""

import math
import struct
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

SOURCE = Path("/usr/share/magics")
TARGET = Path(__file__).resolve().parent.parent / "host/report/assets/borders.txt"
Line = list[tuple[float, float]]


def lines_in(path: Path) -> Iterator[Line]:
    """The parts of each polyline or polygon of a shapefile."""
    content = path.read_bytes()
    at = 100
    while at < len(content):
        (words,) = struct.unpack_from(">i", content, at + 4)
        if struct.unpack_from("<i", content, at + 8)[0] != 0:
            parts, count = struct.unpack_from("<2i", content, at + 44)
            starts = struct.unpack_from(f"<{parts}i", content, at + 52)
            numbers = struct.unpack_from(f"<{2 * count}d", content, at + 52 + 4 * parts)
            points = list(zip(numbers[::2], numbers[1::2], strict=True))
            yield from (points[first:end] for first, end in pairwise([*starts, count]))
        at += 8 + 2 * words


def simplified(line: Line, tolerance: float) -> Line:
    """By Douglas and Peucker's method."""
    if len(line) < 3:
        return line
    (x0, y0), (x1, y1) = line[0], line[-1]
    length = math.hypot(x1 - x0, y1 - y0)
    gaps = [
        abs((x - x0) * (y1 - y0) - (y - y0) * (x1 - x0)) / length if length else math.hypot(x - x0, y - y0)
        for x, y in line
    ]
    worst = gaps.index(max(gaps))
    if gaps[worst] <= tolerance:
        return [line[0], line[-1]]
    return simplified(line[: worst + 1], tolerance)[:-1] + simplified(line[worst:], tolerance)


def row_of(line: Line) -> str:
    points = [(round(100 * x), round(100 * y)) for x, y in simplified(line, 0.03)]
    steps = [(x1 - x0, y1 - y0) for (x0, y0), (x1, y1) in pairwise(points) if (x0, y0) != (x1, y1)]
    return " ".join(f"{x} {y}" for x, y in [points[0], *steps]) + "\n" if steps else ""


def main() -> None:
    states = lines_in(SOURCE / "10m/ne_10m_admin_1_states_provinces_lines.shp")
    lines = [
        *lines_in(SOURCE / "50m/ne_50m_land.shp"),
        *lines_in(SOURCE / "50m/ne_50m_admin_0_boundary_lines_land.shp"),
        *(line for line in states if -170 < line[0][0] < -50 and line[0][1] > 24),
    ]
    credit = "# Made with Natural Earth (public domain) by scripts/borders.py.\n"
    TARGET.write_text(credit + "".join(map(row_of, lines)))


if __name__ == "__main__":
    main()
