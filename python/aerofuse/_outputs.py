"""Reads the program's results as pandas and xarray objects."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd
import xarray as xr

TEXT = ("site", "region", "region_id", "method", "parameter", "prior", "quantity", "network")
DATES = ("date", "start", "end")
MOST_BYTES_TO_LOAD = 256e6

# Maps that are read on demand may outlive their run, so their folder stays until Python exits.
kept_until_exit: list[object] = []


def unguarded(text: "pd.Series[str]") -> "pd.Series[str]":
    """Without the ' that keeps a spreadsheet from evaluating it."""
    return text.str.replace(r"^'(?=[-=+@'\t\r])", "", regex=True)


def read_table(path: Path, text: Collection[str] = ()) -> pd.DataFrame:
    """Only an empty cell is missing, so a site may be called NA or 007."""
    kinds = dict.fromkeys((*TEXT, *DATES, *text), str)
    table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""], low_memory=False)
    table.columns = pd.Index(unguarded(pd.Series(table.columns)).array)
    for name in table.columns:
        if pd.api.types.is_string_dtype(table[name].dropna()):
            table[name] = unguarded(table[name])
        if name in DATES and name not in text:
            # A user's own dates may be written in any way, and then stay text.
            with suppress(ValueError):
                table[name] = pd.to_datetime(table[name], format="%Y-%m-%d")
    return table


def read_maps(path: Path, owner: object) -> xr.Dataset:
    """`owner` keeps the file in being."""
    maps = xr.open_dataset(path, engine="netcdf4", decode_coords="all", decode_timedelta=False)
    if maps.nbytes > MOST_BYTES_TO_LOAD:
        kept_until_exit.append(owner)
        return maps
    with maps:
        return maps.load()
