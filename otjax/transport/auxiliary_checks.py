"""Checks that an auxiliary model can describe a sample."""

from itertools import compress

import numpy as np

from ..errors import DataError, listed
from ..sample.checks import tied_columns
from ..sample.intake import Sample
from .auxiliary import Auxiliary, Residuals


def check_length(n: int, d: int, auxiliary: Auxiliary) -> None:
    needed = auxiliary.coefficient_count(d) + d + 1
    if n < needed:
        raise DataError(
            f"The sample has {n} rows, but a {auxiliary} of {d} series needs at least {needed}. "
            "Use fewer lags or a longer sample."
        )


def check_residuals(sample: Sample, auxiliary: Auxiliary, residuals: Residuals) -> None:
    """Refuse series that the auxiliary model could not fit, or predicts without error."""
    table, errors = sample.table, np.asarray(residuals.errors)
    if not (np.isfinite(errors).all() and np.isfinite(np.asarray(residuals.covariance)).all()):
        raise DataError(
            f"The auxiliary {auxiliary} could not be fitted to {listed(table.columns)}. "
            "Check the data's size and outliers, or choose a simpler auxiliary model."
        )
    exact = np.mean(errors**2, axis=0) < 1e-20 * table.to_numpy().var(axis=0)
    if tied := listed(compress(table.columns, exact)) or tied_columns(
        table.columns, errors, sample.least_rank
    ):
        raise DataError(
            f"The auxiliary {auxiliary} predicts an exact combination of {tied} without error. "
            "Leave out a series that is a trend, or is built from the others and their lags."
        )
