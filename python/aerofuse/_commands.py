"""The program's commands, as functions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ._calls import Scratch, call, call_into_folder, path_of
from ._inputs import FilePath, Input
from ._outputs import read_table
from ._run import Run, refuse_out
from ._study import Sweep, Validation

Inputs = Input | Sequence[Input] | None


def fit(model: str | None = None, *, grid: Inputs = None, monitors: Inputs = None, **flags: object) -> Run:
    """Fits a model or a baseline, by default "fusion", and samples until it has converged.

    Args:
        model: Such as "fusion", "gridded" or "downscaler".
        grid: The model or satellite grid. Of a file or a Dataset with several variables, `variable` names one.
        monitors: The readings, such as a frame with site, lon, lat, date and value.
        **flags: Those of `aerofuse fit`, such as `seed=1`, `from_="2018-06-01"` or `prior={"rho": "fixed(0.4)"}`.
            With `out` the run is kept in that folder, and can be resumed after Ctrl-C.

    Raises:
        InputError: For wrong usage or input.
    """
    return Run(*call_into_folder("fit", model, {"grid": grid, "monitors": monitors, **flags}))


def open_run(folder: FilePath) -> Run:
    """Opens a run that the program, `fit(out=...)` or `Run.save` wrote."""
    return Run(path_of(folder, "folder"))


def resume(folder: FilePath, **flags: object) -> Run:
    """Carries on an interrupted run, or extends a finished one to `draws` or `target_ess`."""
    path = path_of(folder, "folder")
    scratch = Scratch()
    call("resume", path, flags, scratch.path, lasting=True)
    return Run(path)


def validate(model: str | None = None, *, grid: Inputs = None, monitors: Inputs = None, **flags: object) -> Validation:
    """Cross-validates a model and the baselines on the same `folds`, such as "site:5". The rest is as for `fit`."""
    return Validation(*call_into_folder("validate", model, {"grid": grid, "monitors": monitors, **flags}))


def sweep(
    model: str | None = None,
    *,
    vary: Mapping[str, Sequence[object]] | Sequence[str] | None = None,
    grid: Inputs = None,
    monitors: Inputs = None,
    **flags: object,
) -> Sweep:
    """Fits under each setting of priors or options, as in `vary={"neighbours": [4, 8]}`. The rest is as for `fit`."""
    return Sweep(*call_into_folder("sweep", model, {"vary": vary, "grid": grid, "monitors": monitors, **flags}))


def pair(*, monitors: Inputs = None, grid: Inputs = None, **flags: object) -> pd.DataFrame:
    """The readings as a fit would take them, with the grid's value at each."""
    refuse_out(flags)
    scratch = Scratch()
    path = scratch.path / "paired.csv"
    call("pair", None, {"grid": grid, "monitors": monitors, **flags, "out": path}, scratch.path)
    return read_table(path)


def simulate(model: str, out: FilePath, **flags: object) -> Path:
    """Draws from a model, into grid.nc, monitors.csv and the true values in the folder `out`, which it returns."""
    return call_into_folder("simulate", model, {**flags, "out": path_of(out, "out")})[0]
