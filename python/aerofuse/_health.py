"""A health effect, with the uncertainty of the exposures in its interval."""

import re
import warnings
from collections.abc import Sequence
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import AerofuseWarning, InputError

Array = NDArray[np.float64]
LEAST_DRAWS = 20


def health_effect(
    people: pd.DataFrame,
    outcome: str,
    covariates: Sequence[str] = (),
    *,
    family: Literal["linear", "logistic"] = "linear",
    level: float = 0.95,
) -> "pd.Series[float]":
    """The slope of an outcome on exposure, with an interval that allows for the exposures' shared errors.

    The outcome is regressed on `mean` and the covariates, for a slope b with variance v. Each draw is regressed in
    the same way, and s2 is the variance of those slopes. The interval is every beta with
    (b - beta)^2 <= z^2 (v + beta^2 s2). See Gryparis and others (2009), and Szpiro, Sheppard and Lumley (2011).

    Args:
        people: From `Run.predict` with `save_draws`, joined to the outcome and the covariates.
        outcome: Its column; 0 or 1 for a logistic model.
        covariates: Their columns. Text and categories become indicators.
        family: For "logistic", the slope is a log odds ratio for a unit of exposure.
        level: The probability that the interval holds.

    Returns:
        `estimate`, `lower` and `upper`; `se`, which is the square root of v; `slope_sd`, that of s2; and `n`.
    """
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    draws = [name for name in people.columns if re.fullmatch(r"draw_\d+", str(name))]
    if family not in ("linear", "logistic") or not 0 < level < 1:
        raise InputError('family is "linear" or "logistic", and level is a probability such as 0.95.')
    if absent := [name for name in ("mean", outcome, *covariates) if name not in people.columns]:
        raise InputError(f"people has no column {absent[0]!r}. Join the predictions to the outcome and the covariates.")
    if len(draws) < LEAST_DRAWS:
        raise InputError(f"people has {len(draws)} draws, and {LEAST_DRAWS} are needed. Predict with save_draws=100.")
    for text in people.attrs.get("warnings", []):
        warnings.warn(f"Of the exposures: {text}", AerofuseWarning, stacklevel=2)
    rows = people[["mean", outcome, *covariates, *draws]].dropna()
    if len(rows) < len(people):
        warnings.warn(f"Rows with a missing value are left out: {len(people) - len(rows)}.", AerofuseWarning, 2)
    if not pd.api.types.is_numeric_dtype(rows[outcome]) or (family == "logistic" and set(rows[outcome]) != {0, 1}):
        raise InputError(f"{outcome!r} must hold numbers, and for a logistic model both 0 and 1, and no others.")

    terms = pd.get_dummies(rows[["mean", *covariates]], drop_first=True).to_numpy(dtype=float)
    spreads = terms.std(axis=0) if len(rows) else np.zeros(1)
    x = np.column_stack([(terms - terms.mean(axis=0)) / np.where(spreads > 0, spreads, 1), np.ones(len(rows))])
    if len(rows) <= x.shape[1] or np.linalg.matrix_rank(x) < x.shape[1]:
        raise InputError("The exposure or a covariate is constant, or follows from the others. Leave that one out.")
    fit = fit_logistic if family == "logistic" else fit_linear
    coefficients, weights = fit(x, rows[outcome].to_numpy(dtype=float))
    # The slope is this weighted sum of whatever is regressed.
    row = np.linalg.solve(x.T @ (x * weights[:, None]), x.T * weights)[0] / spreads[0]
    slope, variance = coefficients[0] / spreads[0], np.sum(row**2 / weights)
    shared = np.var(row @ rows[draws].to_numpy(dtype=float), ddof=1)
    lower, upper = interval(slope, variance, shared, NormalDist().inv_cdf((1 + level) / 2))
    found = {"estimate": slope, "lower": lower, "upper": upper, "se": variance**0.5, "slope_sd": shared**0.5}
    return pd.Series({**found, "n": len(rows)}, dtype=float)


def fit_linear(x: Array, y: Array) -> tuple[Array, Array]:
    """The coefficients, and each row's precision."""
    coefficients = np.linalg.lstsq(x, y)[0].astype(float)
    squares = np.sum((y - x @ coefficients) ** 2)
    if not squares > 0:
        raise InputError("The outcome is constant, or follows exactly from the rest. Check its column.")
    return coefficients, np.full(len(y), (len(y) - x.shape[1]) / squares)


def fit_logistic(x: Array, y: Array) -> tuple[Array, Array]:
    """Likewise, by Newton's method."""
    coefficients = np.zeros(x.shape[1])
    for _ in range(25):
        chances = 1 / (1 + np.exp(-np.clip(x @ coefficients, -30, 30)))
        weights = chances * (1 - chances)
        step = np.linalg.solve(x.T @ (x * weights[:, None]), x.T @ (y - chances))
        coefficients = coefficients + step
        if np.abs(step).max() < 1e-9:
            return coefficients, weights
    raise InputError("The logistic model has no finite fit: some term predicts the outcome exactly. Leave it out.")


def interval(slope: float, variance: float, shared: float, z: float) -> tuple[float, float]:
    curvature = 1 - z**2 * shared
    if curvature <= 0:
        message = "The exposures' differences are too uncertain to bound the effect, so its interval is infinite."
        warnings.warn(message, AerofuseWarning, stacklevel=3)
        return -np.inf, np.inf
    half = z * np.sqrt(slope**2 * shared + curvature * variance)
    return (slope - half) / curvature, (slope + half) / curvature
