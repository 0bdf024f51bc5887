"""One known table and one known grid, in dialects that are combined at random. Each must read as the known one, or be
refused with advice that gets it read."""

import io
import random
import re
import shlex
import subprocess
import zipfile
from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, pair, run

SITES = {"North": (-75.2, 40.4), "South": (-74.8, 39.6)}
FIRST = datetime(2021, 7, 3)
DAYS = 3
KNOWN = [(site, f"2021-07-0{3 + day}", 10.5 + 7 * day + 30 * k) for k, site in enumerate(SITES) for day in range(DAYS)]
VALUES = {(site, date): value for site, date, value in KNOWN}
# Each with the flag that settles it, if a reader could not tell.
DATES = {
    **dict.fromkeys(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%d%b%Y", "%b %d, %Y", "%Y%j"]),
    "%m/%d/%Y": "--date-order mdy",
    "%d.%m.%Y": "--date-order dmy",
    "%y-%m-%d": "--date-order ymd",
    "%Y.d%j": "--date-format",
}
# How far each clock is ahead of the sites' standard time, and what follows a time.
ZONES = [(0, "")] * 3 + [(5, "Z"), (5, "+00:00"), (1, "-04:00"), (0, "EST"), (1, "EDT"), (5, "header"), (1, "column")]


def paired(folder, words):
    return subprocess.run(
        [PROGRAM, "pair", *words, "--out", "-"], cwd=folder, capture_output=True, text=True, check=False
    )


def read_with_advice(folder, words, answers):
    """Returns the rows, and whether a flag was needed. `answers` has the words for each flag that may be advised."""
    needed = False
    while (done := paired(folder, words)).returncode != 0:
        advised = [advice for advice in answers if advice in done.stderr]
        assert done.returncode == 2 and advised, done.stderr
        words, needed = [*words, *answers.pop(advised[0])], True
    return pd.read_csv(io.StringIO(done.stdout)), needed


def times_of(chance, date_format, hourly):
    """Returns the names of the columns, and a function from a local standard time to their cells."""
    if not hourly:
        if chance.random() < 0.15:
            return ["year", "month", "day"], lambda time: [time.year, time.month, time.day], False
        return [chance.choice(["date", "Date Local", "SAMPLE_DATE"])], lambda time: [time.strftime(date_format)], True
    ahead, zone = chance.choice(ZONES)
    mark, extra = (" (UTC)" if zone == "header" else ""), ["America/New_York"] if zone == "column" else []
    suffix = "" if zone in ("header", "column") else zone
    clocks = {
        "time": lambda time: time.strftime("%H:%M"),
        "Time": lambda time: time.strftime("%I:%M:%S%p"),
        "hour": lambda time: time.hour,
        "HOUR": lambda time: f"{time.hour:02}:00-{time.hour + 1:02}:00",
        "TIME": lambda time: f"{time.hour / 24:.6f}",
        "hour ending": lambda time: time.hour + 1,
    }
    name = chance.choice([*clocks, "joined", "joined", "seconds"])
    if name == "seconds":
        return ["timestamp"], lambda time: [int((time - datetime(1970, 1, 1)).total_seconds()) + 5 * 3600], False
    shift = timedelta(hours=ahead)
    if name == "joined" or suffix:
        stamp = date_format + ("T" if date_format == "%Y-%m-%d" else " ") + "%H:%M:%S" + suffix
        if date_format == "%Y.d%j":
            stamp = stamp.replace("%Y.d%j", "%Y-%m-%d")
        names = ["datetime" + mark] + ["timezone"] * len(extra)
        return names, lambda time: [(time + shift).strftime(stamp), *extra], date_format != "%Y.d%j"
    names = ["date" + mark, name] + ["timezone"] * len(extra)
    return names, lambda time: [(time + shift).strftime(date_format), clocks[name](time + shift), *extra], True


def write_table(chance, folder):
    """Returns the flags, and the answers that an ambiguous dialect needs."""
    shape = chance.choice(["long"] * 4 + ["sites", "hours", "dates", "files"])
    hourly = shape == "hours" or (shape != "dates" and chance.random() < 0.5)
    separator = chance.choice([",", ",", ";", "\t", "|", " ", "  "])
    date_format = chance.choice([form for form in DATES if shape != "dates" or "%j" not in form])
    when, cells_of, formatted = times_of(chance, date_format, hourly and shape != "hours")
    formatted = formatted or shape == "dates"
    comma = separator == ";" and chance.random() < 0.5
    code = chance.choice([None] * 5 + ["-999", "NA", "n.d"])
    steps = [FIRST + timedelta(hours=hour) for hour in range(0, 24 * DAYS, 1 if hourly else 24)]

    def value(site, time):
        return VALUES[site, f"{time:%Y-%m-%d}"] + (time.hour - 11.5 if hourly else 0) / 2

    value_name = chance.choice(["value", "PM2.5", "Concentration (ug/m3)"])
    place = chance.choice([["lon", "lat"], ["Longitude", "Latitude"], ["Longitude (deg W)", "Latitude"]])
    where = {site: [site, -lon if "W" in place[0] else lon, lat] for site, (lon, lat) in SITES.items()}
    heading = [chance.choice(["site", "Station", "site_id"]), *place]
    days = [time for time in steps if time.hour == 0]
    if shape == "long":
        rows = [[*heading, *when, value_name]]
        rows += [[*where[site], *cells_of(time), value(site, time)] for site in SITES for time in steps]
        later = [*where["North"], *cells_of(FIRST + timedelta(days=DAYS))]
        rows += [[*later, code]] if code else []
        if chance.random() < 0.4:
            name, good, bad = chance.choice([("valid", 1, 0), ("QC Name", "Valid", "Invalid"), ("check", "ok", "bad")])
            rows = [[*row, good if k else name] for k, row in enumerate(rows)]
            rows.append([*where["South"], *later[3:], 900.0, bad])
        if chance.random() < 0.4:
            rows = [[*row, "rural" if k else "setting", 12 if k else "elevation"] for k, row in enumerate(rows)]
        order = chance.sample(range(len(rows[0])), len(rows[0]))
        tables = {"m.csv": [[row[k] for k in order] for row in rows]}
    elif shape == "sites":
        tables = {"m.csv": [[*when, *SITES]] + [[*cells_of(time), *(value(s, time) for s in SITES)] for time in steps]}
    elif shape == "files":
        tables = {f"{s}.csv": [[*when, value_name]] + [[*cells_of(t), value(s, t)] for t in steps] for s in SITES}
    elif shape == "dates":
        header = [*heading, *(day.strftime(date_format) for day in days)]
        tables = {"m.csv": [header] + [[*where[site], *(value(site, day) for day in days)] for site in SITES]}
    else:
        label, start = chance.choice([("H{:02}", 1), ("{:02}:00", 0), ("hour_{}", 0)])
        rows = [[*heading, *when, *(label.format(hour + start) for hour in range(24))]]
        for site, day in [(site, day) for site in SITES for day in days]:
            rows.append([*where[site], *cells_of(day), *(value(site, day + timedelta(hours=h)) for h in range(24))])
        tables = {"m.csv": rows}

    def cell(item):
        text = str(item).replace(".", ",") if comma and isinstance(item, float) else str(item)
        return f'"{text}"' if separator[0] in text else text

    titles = chance.choice([[], [], ["Air quality in July"], ["# exported by hand", "#"]])
    for name, rows in tables.items():
        lines = titles + [separator.join(map(cell, row)) for row in rows]
        if chance.random() < 0.2:
            lines.insert(len(titles) + 2, "# the pump was checked here")
        (folder / name).write_text(chance.choice(["\n", "\r\n"]).join([*lines, ""]), newline="")
    (folder / "s.txt").write_text("site,lon,lat\n" + "".join(f"{s},{lon},{lat}\n" for s, (lon, lat) in SITES.items()))
    answers = {"--missing n.d": ["--missing", "n.d"]} if code == "n.d" and shape == "long" else {}
    if advice := formatted and DATES[date_format]:
        answers[advice] = shlex.split(advice) + [date_format] * (advice == "--date-format")
    return ["--monitors", *tables] + ["--site-list", "s.txt"] * (shape in ("sites", "files")), answers


def test_tables(tmp_path):
    needs = []
    for seed in range(400):
        (folder := tmp_path / str(seed)).mkdir()
        words, answers = write_table(random.Random(seed), folder)
        ambiguous = bool(answers)
        print(folder)
        rows, needed = read_with_advice(folder, words, answers)
        assert sorted(zip(rows.site, rows.date, rows.value.round(3), strict=True)) == KNOWN
        assert list(zip(rows.lon, rows.lat, strict=True)) == [SITES[site] for site in rows.site]
        needs += [] if ambiguous else [needed]
    print(f"{len(needs)} dialects are not ambiguous, and {sum(needs)} of them need a flag")
    assert len(needs) > 200 and np.mean(needs) <= 0.05


def write_grid(chance, folder):
    hourly = chance.random() < 0.4
    lons, lats = np.array([-75.6, -75.2, -74.8, -74.4]), np.array([39.6, 40.0, 40.4])
    hours = np.arange(5, 5 + 24 * DAYS) if hourly else 24.0 * np.arange(DAYS)
    field = np.zeros((len(hours), 3, 3, 4))
    field[:, 0] = (10.5 + 7 * ((hours - 5 * hourly) // 24))[:, None, None] + 30 * (lats < 40)[:, None]
    field[:, 0, :, [0, 3]] = 99
    lon_name, lat_name = chance.choice([("lon", "lat"), ("longitude", "latitude"), ("x", "y")])
    axes = {"time": hours, "level": None, lat_name: lats, lon_name: lons % 360 if chance.random() < 0.3 else lons}
    answers = {}
    level, levels, told = chance.choice(
        [(None, [0], {})] * 2
        + [("lev", [1000, 850, 500], {"units": "hPa"}), ("pressure", [1000, 850, 500], {}), ("member", [0, 1, 2], {})]
        + [("height", [2, 50, 250], {"units": "m"}), ("lev", [0.99, 0.9, 0.5], {"standard_name": "sigma"})]
    )
    axes["level"], field = np.array(levels), field[:, : len(levels)]
    for axis, name in enumerate(axes):
        if axis and chance.random() < 0.4:
            axes[name], field = axes[name][::-1], np.flip(field, axis)
    if level == "member":
        answers["--grid-layer"] = ["--grid-layer", str(list(axes["level"]).index(0))]
    calendar = chance.choice(["standard", "gregorian", "proleptic_gregorian", "noleap", "julian", "undated"])
    origin = chance.choice(
        ["2021-07-01", "1970-01-01 00:00:00", "1900-1-1", "0000-01-01" if calendar == "noleap" else "2000-01-01"]
    )
    units = f"{chance.choice(['hours', 'days', 'minutes'])} since {origin}"
    in_files = not hourly and chance.random() < 0.2
    bounds = None if hourly or in_files else chance.choice([None, None, (0, 24), (5, 29), (12, 35), (-1, 23)])
    if calendar == "undated" and not in_files:
        answers["--grid-start"] = (
            ["--grid-start", "2021-07-03T05:00", "--grid-step", "hour"] if hourly else ["--grid-start", "2021-07-03"]
        )
    order = [0, *chance.sample([1, 2, 3], 3)]
    names = ["time", level, lat_name, lon_name]
    kept = [axis for axis in order if names[axis] and not (in_files and axis == 0)]
    files = {f"pm_2021070{3 + day}.nc": field[day : day + 1] for day in range(DAYS)} if in_files else {"g.nc": field}
    for path, values in files.items():
        with netCDF4.Dataset(folder / path, "w") as file:
            for axis in kept:
                file.createDimension(names[axis], values.shape[axis])
            for axis, attributes in ((1, told), (2, {"units": "degrees_north"}), (3, {"units": "degrees_east"})):
                if axis in kept:
                    file.createVariable(names[axis], "f8", names[axis])[:] = list(axes.values())[axis]
                    file[names[axis]].setncatts(attributes)
            if not in_files and calendar != "undated":

                def numbers(later):
                    times = [FIRST + timedelta(hours=float(hour + later)) for hour in hours]
                    return netCDF4.date2num(
                        times, units, calendar, has_year_zero=True if calendar == "noleap" else None
                    )

                file.createVariable("time", "f8", "time")[:] = numbers(sum(bounds) / 2 if bounds else 0)
                file["time"].setncatts({"units": units, "calendar": calendar} | ({"bounds": "ends"} if bounds else {}))
                if bounds:
                    file.createDimension("two", 2)
                    file.createVariable("ends", "f8", ("time", "two"))[:] = np.column_stack(
                        [numbers(end) for end in bounds]
                    )
            shape = [values.shape[axis] for axis in kept]
            file.createVariable("pm", "f4", [names[axis] for axis in kept])[:] = values.transpose(order).reshape(shape)
    lines = [f"{site},{SITES[site][0]},{SITES[site][1]},{date},{value}\n" for site, date, value in KNOWN]
    (folder / "m.csv").write_text("site,lon,lat,date,value\n" + "".join(lines))
    return ["--monitors", "m.csv", "--grid", *files], answers


def test_grids(tmp_path):
    needs = []
    for seed in range(200):
        (folder := tmp_path / str(seed)).mkdir()
        words, answers = write_grid(random.Random(seed), folder)
        ambiguous = bool(answers)
        print(folder)
        rows, needed = read_with_advice(folder, words, answers)
        assert sorted(zip(rows.site, rows.date, rows.proxy.round(3), strict=True)) == KNOWN
        needs += [] if ambiguous else [needed]
    print(f"{len(needs)} dialects are not ambiguous, and {sum(needs)} of them need a flag")
    assert len(needs) > 100 and np.mean(needs) <= 0.05


HOURS = "".join(f"A,-75,40,2021-07-0{3 + hour // 24} {hour % 24:02}:00,{hour}\n" for hour in range(30))
PLAIN = "site,lon,lat,date,value\n"
ROW = "A,-75,40,2021-07-03,8\n"


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        (ROW, "--header-row 0 --column site=1 --column lon=2 --column lat=3 --column date=4 --column value=5", 8),
        ("site,date\nmany,July\n" + PLAIN + ROW, "--header-row 3", 8),
        ("site lon lat date value a,b;c\nA -75 40 2021-07-03 8 x\n", "--separator space", 8),
        (PLAIN + ROW + "A,-75,40,2021-07-04,985\n", "--missing 985.0,BDL", 8),
        (PLAIN[:-1] + ",kind\n" + ROW[:-1] + ",mean\nA,-75,40,2021-07-03,20,max\n", "--keep kind=mean", 8),
        (PLAIN[:-1] + ",kind\n" + ROW[:-1] + ",mean\nA,-75,40,2021-07-03,20,max\n", "--keep kind!=mean", 20),
        ("lon,lat,value\n-75,40,8\n", "--file-name {site}_*_{date}.csv", 8),
        ("site,lon,lat,a,m,d,value\nA,-75,40,2021,7,3,8\n", "--column year=a --column month=m --column day=d", 8),
        (PLAIN + "A,-75,40,Sat Jul 03 00:00:00 2021,8\n", "--date-format %a%b%d%H:%M:%S%Y", 8),
        ("Missing value: -1\n" + PLAIN + ROW + "A,-75,40,2021-07-04,-1\n", "", 8),
        ("V - valid; M - maintenance\n" + PLAIN[:-1] + ",flag\n" + ROW[:-1] + ",V\nA,-75,40,2021-07-04,9,M\n", "", 8),
        (PLAIN[:-1] + ",aqi_level\n" + ROW[:-1] + ",Bad\n", "", 8),
        ('{"site":"A","lon":-75,"lat":40,"date":"2021-07-03","value":8}\n{"site":"A"}\n', "", 8),
        (
            "Latitude,40,40\nLongitude,-75,-75\nDate,A,A\n,PM2.5,O3\n,ug/m3,ppb\n2021-07-03,8,50\n",
            "--parameter PM2.5",
            8,
        ),
        (PLAIN.replace("date", "End Time") + HOURS, "", 12.5),
        (PLAIN + HOURS, "", 11.5),
        (PLAIN + HOURS, "--stamps end", 12.5),
        (PLAIN + HOURS, "--time-zone UTC", 16.5),
        (PLAIN + HOURS, "--time-zone America/New_York", 12.5),
        (PLAIN + HOURS.replace(":00,", ":00Z,"), "--time-zone local", 11.5),
    ],
)
def test_whatever_is_guessed_can_be_stated(text, flags, expected, tmp_path):
    (path := tmp_path / "A_pm_2021-07-03.csv").write_text(text)
    rows = pair("--monitors", path, *flags.split())
    assert rows[["site", "date", "value"]].to_numpy().tolist() == [["A", "2021-07-03", expected]]


@pytest.mark.parametrize(
    ("name", "cell", "role"),
    [
        ("collected", "2021-07-09", "end"),
        ("clock", "Asia/Tokyo", "zone"),
        ("at", "13:00", "time"),
        ("lat_check", "bad", "flag"),
    ],
)
def test_an_unused_column_is_named_with_advice_that_works(name, cell, role, tmp_path):
    (tmp_path / "m.csv").write_text(f"{PLAIN[:-1]},{name}\n{ROW[:-1]},{cell}\nB,-75,41,2021-07-03,9,\n")
    (advice,) = re.findall(
        rf"warning: .*'{name}'.*add (--column '{role}={name}')", paired(tmp_path, ["--monitors", "m.csv"]).stderr
    )
    done = paired(tmp_path, ["--monitors", "m.csv", *shlex.split(advice)])
    assert done.returncode == 0 and "is not used" not in done.stderr


def test_a_zarr_store_reads_as_its_netcdf_and_can_be_fitted(tmp_path):
    words, _ = next(
        made for seed in range(99) if not (made := write_grid(random.Random(seed), tmp_path))[1] and "g.nc" in made[0]
    )
    run("gdalmdimtranslate", "-of", "Zarr", "-co", "ARRAY:COMPRESS=ZLIB", "g.nc", "g.zarr", cwd=tmp_path)
    assert paired(tmp_path, [*words[:3], "g.zarr/"]).stdout == paired(tmp_path, words).stdout != ""
    run(PROGRAM, "fit", "raw", *words[:3], "g.zarr", "--out", "run", cwd=tmp_path)


def test_a_workbooks_sheets_formats_and_epoch(tmp_path):
    def sheet(value):
        header = "".join(f'<c t="s"><v>{k}</v></c>' for k in range(5))
        cells = '<c t="str"><v>A</v></c><c><v>-75</v></c><c><v>40</v></c>'
        cells += f'<c s="1"><v>42918</v></c><c s="2"><v>{value}</v></c>'
        return f"<worksheet><sheetData><row>{header}</row><row>{cells}</row></sheetData></worksheet>"

    with zipfile.ZipFile(tmp_path / "m.xlsx", "w") as book:
        sheets = '<sheet name="raw" r:id="a"/><sheet name="final" r:id="b"/>'
        book.writestr("xl/workbook.xml", f'<workbook><workbookPr date1904="1"/><sheets>{sheets}</sheets></workbook>')
        links = '<Relationship Id="a" Target="a.xml"/><Relationship Id="b" Target="/xl/b.xml"/>'
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        strings = "".join(f"<si><r><t>{name[0]}</t></r><r><t>{name[1:]}</t></r></si>" for name in PLAIN[:-1].split(","))
        book.writestr("xl/sharedStrings.xml", f"<sst>{strings}</sst>")
        formats = '<numFmts><numFmt numFmtId="164" formatCode="[Red]0.0&quot; mg&quot;"/></numFmts>'
        book.writestr(
            "xl/styles.xml", f'<s>{formats}<cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></s>'
        )
        book.writestr("xl/a.xml", sheet(7))
        book.writestr("xl/b.xml", sheet(8))
    for chosen in ("Final", 2):
        assert pair("--monitors", tmp_path / "m.xlsx", "--sheet", chosen)[["date", "value"]].to_numpy().tolist() == [
            ["2021-07-03", 8]
        ]
    assert "raw, final" in paired(tmp_path, ["--monitors", "m.xlsx", "--sheet", "3"]).stderr
