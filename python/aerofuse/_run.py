"""A finished fit."""

import json
import shutil
import tempfile
import tomllib
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from . import _core
from ._calls import INPUTS, Scratch, call, items_of, path_of
from ._errors import InputError
from ._inputs import FilePath, Input, as_frame, as_plain_table
from ._outputs import read_maps, read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
RECORD = "run.toml"
ROW = "aerofuse_position"


def with_caveats(table: pd.DataFrame, caveats: list[str]) -> pd.DataFrame:
    table.attrs = {**table.attrs, "warnings": caveats}
    return table


class Run:
    """A finished fit, from `fit` or `open_run`.

    Attributes:
        folder: Its files. Unless the fit had `out`, the folder is temporary, and `save` keeps it.
        settings: Every setting as resolved, and under "run" the record of the fit.
    """

    __module__ = "aerofuse"

    def __init__(self, folder: Path, scratch: Scratch | None = None) -> None:
        self.folder = folder
        self._scratch = scratch
        try:
            self.settings: dict[str, Any] = tomllib.loads((folder / RECORD).read_text("utf-8", errors="replace"))
            self._record: dict[str, Any] = self.settings["run"]
        except (OSError, tomllib.TOMLDecodeError, KeyError) as error:
            raise InputError(f"{folder} holds no finished run. Fit one, or finish it with aerofuse.resume.") from error
        if self.settings.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"{folder} is from a later release of aerofuse. Upgrade to open it.")

    def __fspath__(self) -> str:
        """A run can stand for its folder, as in `parameters_from`."""
        return str(self.folder)

    @property
    def converged(self) -> bool:
        """Whether the chains met the criteria. True for a baseline, which has none."""
        return bool(self._record.get("converged", True))

    @cached_property
    def surface(self) -> xr.Dataset:
        """The maps, such as `mean`, `sd`, `lower` and `upper`. Large ones are read on demand."""
        return read_maps(self._file("surface.nc", "It was fitted without a grid, so use predict."), self._scratch)

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The parameters' draws on (chain, draw, ...), as ArviZ takes them."""
        lender = self.settings.get("parameters-from")
        path = self._file("posterior.nc", f"It is in {lender}." if lender else "A baseline has no parameters.")
        return xr.load_dataset(path, engine="netcdf4", group="posterior")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each parameter's moments, quantiles and diagnostics, by its name."""
        return read_table(self._file("summary.csv", "A baseline has no parameters.")).set_index("parameter")

    @cached_property
    def readings(self) -> pd.DataFrame:
        """The readings that were used."""
        return read_table(self._file("readings.csv", "Fit it again."))

    @cached_property
    def screening(self) -> pd.DataFrame:
        """The suspect readings, and with no date the suspect sites, each with its weight and the finding in words."""
        return read_table(self._file("screening.csv", "Its model does not screen the readings, or did not yet."))

    def predict(self, at: Input, **flags: object) -> pd.DataFrame:
        """Predicts at the rows of a table with `lon` and `lat` or with points, and perhaps `date` and `end`.

        Takes `period`, `by`, `statistic`, `save_draws` and the other flags of `aerofuse predict`. A frame comes back
        with its own index, columns and types, and the predictions beside them. Any warnings are also kept in its
        `attrs["warnings"]`.
        """
        scratch = Scratch()
        path = scratch.path / "predicted.csv"
        refuse_out(flags)
        by = [str(name) for name in items_of(flags["by"])] if flags.get("by") is not None else []
        text = ["lag"] if flags.get("lags") is not None else []
        if isinstance(at, str) or hasattr(at, "__fspath__"):
            caveats = call("predict", self.folder, {**flags, "at": at, "out": path}, scratch.path)
            return with_caveats(read_table(path, text=by + text), caveats)
        frame = as_frame(at, "at")
        plain = as_plain_table(frame, "at", flags.get("crs"))
        plain[ROW] = np.arange(len(plain))
        grouped = bool(by) and set(by) <= set(plain.columns)
        if grouped:
            if plain[by].isna().any(axis=None):
                raise InputError(f"by needs every value of {', '.join(map(repr, by))}, and some are missing values.")
            # A group goes as the number of its first row, so that its values come back with their own types.
            plain[ROW] = plain.groupby(by, sort=False)[ROW].transform("first")
            flags = {**flags, "by": [*by, ROW] if all("," not in name for name in by) else ROW}
        caveats = call("predict", self.folder, {**flags, "at": plain, "out": path}, scratch.path)
        answers = read_table(path, text=text)
        if ROW not in answers.columns:
            return with_caveats(answers, caveats)
        added = answers.loc[:, ROW:].iloc[:, 1:]
        own = pd.DataFrame({name: frame.get(name, plain[name]).array for name in by}) if grouped else frame
        rows = own.iloc[answers[ROW].to_numpy()].rename(columns={name: f"input_{name}" for name in added.columns})
        joined = pd.concat([rows.reset_index(drop=True), added], axis="columns")
        return with_caveats(joined if grouped else joined.set_axis(rows.index), caveats)

    def exposure(self, regions: Input | None = None, **flags: object) -> pd.DataFrame | xr.Dataset:
        """Averages the joint draws over regions and periods, with their uncertainty.

        With `regions` or `population` the result is a table, and otherwise maps. Takes `period`, `threshold`,
        `statistic`, `standard` and the other flags of `aerofuse exposure`.
        """
        scratch = Scratch()
        refuse_out(flags)
        is_table = regions is not None or flags.get("population") is not None
        path = scratch.path / ("exposure.csv" if is_table else "exposure.nc")
        caveats = call("exposure", self.folder, {**flags, "regions": regions, "out": path}, scratch.path)
        return with_caveats(read_table(path), caveats) if is_table else read_maps(path, scratch)

    def plot(self, variable: str = "mean", date: object = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws a variable of the surface, with the monitors: on a date, or else averaged over the run.

        Further keywords, such as `cmap` and `vmax`, go to Matplotlib's `pcolormesh`.
        """
        from ._plot import draw_map

        return draw_map(self.surface, self.readings[["lon", "lat"]].drop_duplicates(), variable, date, ax, style)

    def save(self, folder: FilePath, overwrite: bool = False) -> Path:
        """Copies the run to a folder that `open_run` and the program take. Other files there are left alone."""
        target = path_of(folder, "folder")
        names = [*_core.run_files(), "state.bin", "checkpoint.bin"]
        if target.resolve() == self.folder.resolve():
            return target
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Name a folder.")
        if not overwrite and any((target / name).exists() for name in names):
            raise InputError(f"{target} holds results already. Name another folder, or give overwrite=True.")
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=target) as temporary:
            staging = Path(temporary)
            present = [name for name in names if name != RECORD and (self.folder / name).exists()]
            for name in present:
                shutil.copyfile(self.folder / name, staging / name)
            record = (self.folder / RECORD).read_bytes().replace(in_toml(self.folder), in_toml(target))
            (staging / RECORD).write_bytes(record)
            if (self.folder / INPUTS).is_dir():
                shutil.copytree(self.folder / INPUTS, target / INPUTS, dirs_exist_ok=True)
            # The record goes first and comes last, so a folder that has one is whole.
            for name in (RECORD, *names):
                (target / name).unlink(missing_ok=True)
            for name in (*present, RECORD):
                (staging / name).rename(target / name)
        return target

    def _file(self, name: str, why_missing: str) -> Path:
        if not (self.folder / name).exists():
            raise InputError(f"The run has no {name}. {why_missing}")
        return self.folder / name

    def _verdict(self) -> tuple[str, str]:
        model, record = self.settings["model"], self._record
        if "converged" not in record:
            return f"This is the baseline {model}.", "It does no sampling, so there is nothing to converge."
        if lender := self.settings.get("parameters-from"):
            state = "converged." if self.converged else "has not converged. Do not rely on it yet."
            return f"This {model} run borrows its parameters.", f"They are those of {lender}, which {state}"
        state = "converged." if self.converged else "has not converged. Do not rely on it yet."
        detail = f"Chains: {self.settings['chains']}, with {record['draws']:,} draws each."
        if np.isfinite(record["least_ess"]):
            among = f", among {record['largest_r_hat_of']}," if "largest_r_hat_of" in record else ""
            detail += f" The largest R-hat is {record['largest_r_hat']:.4f}{among} and the least effective sample size"
            detail += f" {record['least_ess']:.0f}."
        return f"The {model} fit {state}", detail

    def __repr__(self) -> str:
        return f"<aerofuse.Run: {' '.join(self._verdict())}>"

    def _repr_html_(self) -> str:
        headline, detail = map(escape, self._verdict())
        cautions = [text for text in self._record.get("warnings", []) if not text.startswith("NOT CONVERGED")]
        colour = "#2e7d32" if self.converged and not cautions else "#c77700"
        items = [f"<b>Warning:</b> {escape(text)}" for text in cautions]
        items += map(escape, self._record.get("notes", []))
        items += [f"Set aside, {count:,}: {escape(why)}" for why, count in self._record.get("set_aside", {}).items()]
        return (
            f'<div class="tex2jax_ignore mathjax_ignore" style="border-left: 4px solid {colour}; padding-left: 1em">'
            f"<p><b>{headline}</b> {detail}</p><ul>{''.join(f'<li>{item}</li>' for item in items)}</ul></div>"
        )


def in_toml(folder: Path) -> bytes:
    """How the paths of a folder's stored inputs begin in its record."""
    return json.dumps(f"{folder.resolve() / INPUTS}/", ensure_ascii=False)[:-1].encode(errors="surrogateescape")


def refuse_out(flags: dict[str, object]) -> None:
    if "out" in flags:
        raise InputError("The result is returned, so there is no out. Write it with to_csv, to_file or to_netcdf.")
