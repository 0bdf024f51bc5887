"""The program's commands, as functions."""

from pathlib import Path
from typing import TypeVar, Unpack, overload

import pandas as pd

from ._calls import Scratch, call, call_into_folder, path_of, refuse_out
from ._errors import InputError
from ._flags import takes_flags_of
from ._folder import Results
from ._keywords import (
    FitKeywords,
    MergeKeywords,
    PairKeywords,
    ResumeKeywords,
    SimulateKeywords,
    SweepKeywords,
    ValidateKeywords,
)
from ._outputs import read_table
from ._run import Run
from ._study import Sweep, Validation, open_results
from ._types import FilePath

Kind = TypeVar("Kind", Run, Validation, Sweep)


@takes_flags_of("fit")
def fit(model: str | None = None, **flags: Unpack[FitKeywords]) -> Run:
    """Fits a model or a baseline, by default "fusion", and samples until it has converged.

    An input is a path, or an xarray, pandas or GeoPandas object. A dictionary gives names their values, as in
    `prior={"rho": "fixed(0.4)"}`. With `out` the run is kept in that folder, and can be resumed after Ctrl-C.
    Wrong usage or input raises an InputError.
    """
    return Run(*call_into_folder("fit", model, flags))


def opened(folder: FilePath) -> Run | Validation | Sweep:
    """Results that stand for a temporary folder share it with those that are opened from them."""
    return open_results(path_of(folder, "folder"), folder._scratch if isinstance(folder, Results) else None)


@overload
def open_run(folder: FilePath) -> Run: ...
@overload
def open_run(folder: FilePath, kind: type[Kind]) -> Kind: ...
def open_run(folder: FilePath, kind: type[Results] = Results) -> Results:
    """Opens a run, a validation or a sweep that the program, `out=` or `save` wrote.

    `kind`, such as `aerofuse.Sweep`, refuses any other, and tells a type checker what comes back.
    """
    results = opened(folder)
    if not isinstance(results, kind):
        raise InputError(f"{results.folder} holds a {type(results).__name__}, and not a {kind.__name__}.")
    return results


@takes_flags_of("resume")
def resume(folder: FilePath, **flags: Unpack[ResumeKeywords]) -> Run:
    """Carries on an interrupted run, or extends a finished one to `draws` or `target_ess`."""
    scratch = Scratch()
    call("resume", path_of(folder, "folder"), flags, scratch.path, lasting=True)
    return open_run(folder, Run)


@takes_flags_of("validate")
def validate(model: str | None = None, **flags: Unpack[ValidateKeywords]) -> Validation:
    """Cross-validates a model and the baselines on the same `folds`, such as "site:5". The rest is as for `fit`."""
    return Validation(*call_into_folder("validate", model, flags))


@takes_flags_of("sweep")
def sweep(model: str | None = None, **flags: Unpack[SweepKeywords]) -> Sweep:
    """Fits under each setting of priors or options, as in `vary={"neighbours": [4, 8]}`. The rest is as for `fit`."""
    return Sweep(*call_into_folder("sweep", model, flags))


@takes_flags_of("merge")
def merge(folder: FilePath, **flags: Unpack[MergeKeywords]) -> Validation | Sweep:
    """Joins the shards of a validation or a sweep."""
    scratch = Scratch()
    call("merge", path_of(folder, "folder"), flags, scratch.path, lasting=True)
    results = opened(folder)
    return results if isinstance(results, Sweep) else open_run(folder, Validation)


@takes_flags_of("pair")
def pair(**flags: Unpack[PairKeywords]) -> pd.DataFrame:
    """The readings as a fit would take them, with the grid's value at each."""
    refuse_out(flags)
    scratch = Scratch()
    path = scratch.path / "paired.csv"
    call("pair", None, {**flags, "out": path}, scratch.path)
    return read_table(path)


@takes_flags_of("simulate")
def simulate(model: str, out: FilePath, **flags: Unpack[SimulateKeywords]) -> Path:
    """Draws from a model, into grid.nc, monitors.csv and the true values in the folder `out`, which it returns."""
    return call_into_folder("simulate", model, {**flags, "out": path_of(out, "out")})[0]
