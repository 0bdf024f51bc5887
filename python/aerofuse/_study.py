"""The results of `validate` and `sweep`."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from ._calls import Scratch
from ._errors import InputError
from ._outputs import read_table


class Study:
    def __init__(self, folder: Path, scratch: Scratch | None) -> None:
        self.folder = folder
        self._scratch = scratch

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Each held-out reading, with its predictions."""
        return self._table("predictions")

    def _table(self, name: str) -> pd.DataFrame:
        path = self.folder / f"{name}.csv"
        if not path.exists():
            raise InputError(f"There is no {path.name}. A sweep needs folds for it, and shards need `aerofuse merge`.")
        return read_table(path)


class Validation(Study):
    """Scores at held-out readings. `folder` has them all as files, and is temporary unless the call had `out`."""

    __module__ = "aerofuse"

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for the model, and one for each baseline."""
        return self._table("scores")

    @cached_property
    def differences(self) -> pd.DataFrame:
        """The differences between the methods' scores, with their standard errors."""
        return self._table("differences")

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """Coverage, by tenths of each method's predictions."""
        return self._table("calibration")

    @cached_property
    def scores_of_means(self) -> pd.DataFrame:
        """Scores of the held-out sites' means, by month and over the whole run."""
        return self._table("scores_of_means")

    def _repr_html_(self) -> str | None:
        return self.scores.to_html(index=False) if (self.folder / "scores.csv").exists() else None


class Sweep(Study):
    """Fits under several settings. `folder` has their files, and is temporary unless the call had `out`."""

    __module__ = "aerofuse"

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each setting: its values, the parameters' means and sds, and with `folds` the scores."""
        return self._table("sweep")

    def _repr_html_(self) -> str | None:
        return self.table.to_html(index=False) if (self.folder / "sweep.csv").exists() else None
