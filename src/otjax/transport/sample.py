"""Checks that a complete table can be described by an auxiliary model."""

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


def check_sample(table: pd.DataFrame, auxiliary: Auxiliary) -> None:
    """Refuse too few rows, and columns that carry no information of their own."""
    check_length(len(table), table.shape[1], auxiliary)
    values = table.to_numpy()
    constant = np.ptp(values, axis=0) <= 1e-13 * np.abs(values).max(axis=0)
    if constant.any():
        raise DataError(
            f"Column '{table.columns[constant][0]}' is constant, so there is nothing in it to fit. "
            "Check the file, or leave it out of the observables."
        )
    if not table.attrs.get(SIMULATED) and (tied := _tied(table.columns, np.atleast_2d(np.cov(values.T)))):
        raise DataError(
            f"Columns {tied} are an exact combination of one another. Leave one of them out of the "
            "observables."
        )


def check_residuals(table: pd.DataFrame, auxiliary: Auxiliary, residuals: Residuals) -> None:
    """Refuse series that the auxiliary model could not fit, or predicts without error."""
    errors = np.asarray(residuals.errors)
    if not (np.isfinite(errors).all() and np.isfinite(np.asarray(residuals.covariance)).all()):
        raise DataError(
            f"The auxiliary {auxiliary} could not be fitted to {listed(table.columns)}. "
            "Check the data's size and outliers, or choose a simpler auxiliary model."
        )
    covariance = errors.T @ errors / len(errors)
    exact = np.diag(covariance) < 1e-20 * table.to_numpy().var(axis=0)
    tied = listed(table.columns[exact]) or (
        not table.attrs.get(SIMULATED) and _tied(table.columns, covariance)
    )
    if tied:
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
    return list(table.columns[(correlation**2 > 0.85) & distinct])


def warn_of_trend(columns: list[str]) -> None:
    warn(
        f"The data have a trend in {listed(columns)}, but the model is stationary, so the results "
        "will mislead. "
        "Detrend or take growth rates, as otjax.prepare_data does."
    )


def _tied(columns: pd.Index, covariance: np.ndarray) -> str:
    """The columns in a combination that has no variance, if there is one."""
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    involved = np.abs(vectors[:, values < 10 * RANK_TOLERANCE]).sum(axis=1) > 1e-4
    return listed(f"'{name}'" for name in columns[involved])
