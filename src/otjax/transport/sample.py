"""Checks that a complete table can be described by an auxiliary model."""

from itertools import compress

import numpy as np
import pandas as pd

from ..errors import DataError, listed, warn
from ..linalg.factor import RANK_TOLERANCE
from ..tables import SIMULATED
from .auxiliary import Auxiliary, Residuals


def check_length(n: int, d: int, auxiliary: Auxiliary) -> None:
    needed = auxiliary.coefficient_count(d) + d + 1
    if n < needed:
        raise DataError(
            f"The sample has {n} rows, but a {auxiliary} of {d} series needs at least {needed}. "
            "Use fewer lags or a longer sample."
        )


def check_sample(table: pd.DataFrame, auxiliary: Auxiliary, shocks: int | None = None) -> None:
    """Refuse too few rows, and columns that carry no information of their own.

    A simulated sample may be as collinear as a model with this many `shocks` would make it.
    """
    check_length(len(table), table.shape[1], auxiliary)
    values = table.to_numpy()
    constant = np.ptp(values, axis=0) <= 1e-13 * np.abs(values).max(axis=0)
    if constant.any():
        raise DataError(
            f"Column '{table.columns[constant][0]}' is constant, so there is nothing in it to fit. "
            "Check the file, or leave it out of the observables."
        )
    if tied := _tied(table, values - values.mean(axis=0), shocks):
        raise DataError(
            f"Columns {tied} are an exact combination of one another. Leave one of them out of the "
            "observables."
        )


def check_residuals(
    table: pd.DataFrame, auxiliary: Auxiliary, residuals: Residuals, shocks: int | None = None
) -> None:
    """Refuse series that the auxiliary model could not fit, or predicts without error."""
    errors = np.asarray(residuals.errors)
    if not (np.isfinite(errors).all() and np.isfinite(np.asarray(residuals.covariance)).all()):
        raise DataError(
            f"The auxiliary {auxiliary} could not be fitted to {listed(table.columns)}. "
            "Check the data's size and outliers, or choose a simpler auxiliary model."
        )
    exact = np.mean(errors**2, axis=0) < 1e-20 * table.to_numpy().var(axis=0)
    if tied := listed(compress(table.columns, exact)) or _tied(table, errors, shocks):
        raise DataError(
            f"The auxiliary {auxiliary} predicts an exact combination of {tied} without error. "
            "Leave out a series that is a trend, or is built from the others and their lags."
        )


def trending_columns(table: pd.DataFrame) -> list[str]:
    """Columns that rise or fall almost throughout: time explains over 85% of their ranks."""
    if len(table) < 30:
        return []
    n = len(table)
    thinned = table.to_numpy()[:: 1 + n // 2000]
    ranks = thinned.argsort(axis=0).argsort(axis=0)
    correlation = np.corrcoef(np.arange(len(thinned)), ranks.T)[0, 1:]
    distinct = (np.diff(thinned, axis=0) != 0).mean(axis=0) > 0.5
    return list(compress(table.columns, (correlation**2 > 0.85) & distinct))


def warn_of_trend(columns: list[str]) -> None:
    warn(
        f"The data have a trend in {listed(columns)}, but the model is stationary, so the results will "
        "mislead. Detrend or take growth rates, as otjax.prepare_data does."
    )


def _tied(table: pd.DataFrame, deviations: np.ndarray, shocks: int | None) -> str:
    """The columns in a combination that has no variance, if there is one."""
    scaled = deviations / np.linalg.norm(deviations, axis=0)
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    null = values < 10 * RANK_TOLERANCE
    if shocks is not None and table.attrs.get(SIMULATED) and np.sum(~null) >= shocks:
        return ""
    return listed(
        f"'{name}'" for name in compress(table.columns, np.abs(vectors[:, null]).sum(axis=1) > 1e-4)
    )
