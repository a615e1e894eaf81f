"""Checks that an auxiliary model can describe a sample."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Bool

from ..errors import DataError, listed, warn
from ..sample.checks import tied_columns
from ..sample.intake import Sample
from .auxiliary import Auxiliary, Residuals
from .description import Description


def check_length(n: int, d: int, auxiliary: Auxiliary) -> None:
    needed = _rows_needed(d, auxiliary)
    if n < needed:
        raise DataError(
            f"The sample has {n} rows, but a {auxiliary} of {d} series needs at least {needed}. "
            "Use fewer lags or a longer sample."
        )


def check_values(seen: Bool[np.ndarray, "time d"], names: Sequence[Any], auxiliary: Auxiliary) -> None:
    """Refuse a sample, or a series, that is too short for the auxiliary model."""
    check_length(len(seen), len(names), auxiliary)
    needed, counts = _rows_needed(seen.shape[1], auxiliary), seen.sum(axis=0)
    if short := [
        f"'{name}' has {count}" for name, count in zip(names, counts, strict=True) if count < needed
    ]:
        raise DataError(
            f"A {auxiliary} of {seen.shape[1]} series needs at least {needed} values of each, but "
            f"{listed(short)}. Use fewer lags, or leave that series out of the observables."
        )


def check_description(sample: Sample, auxiliary: Auxiliary, description: Description) -> None:
    check_residuals(sample, auxiliary, description.residuals)
    if description.settled is not None and not description.settled:
        warn(
            f"The EM fit of the auxiliary {auxiliary} had not settled when it stopped: with this many "
            "missing observations the data say little of some of its coefficients. Check the results with "
            "fewer lags."
        )


def check_residuals(sample: Sample, auxiliary: Auxiliary, residuals: Residuals) -> None:
    """Refuse series that the auxiliary model could not fit, or predicts without error."""
    table, errors = sample.table, np.asarray(residuals.errors)
    if not (np.isfinite(errors).all() and np.isfinite(np.asarray(residuals.covariance)).all()):
        raise DataError(
            f"The auxiliary {auxiliary} could not be fitted to {listed(table.columns)}. "
            "Check the data's size and outliers, or choose a simpler auxiliary model."
        )
    exact = np.mean(errors**2, axis=0) < 1e-20 * np.nanvar(sample.values, axis=0)
    if tied := listed(compress(table.columns, exact)) or tied_columns(
        table.columns, errors, sample.least_rank
    ):
        raise DataError(
            f"The auxiliary {auxiliary} predicts an exact combination of {tied} without error. "
            "Leave out a series that is a trend, or is built from the others and their lags."
        )


def _rows_needed(d: int, auxiliary: Auxiliary) -> int:
    return auxiliary.coefficient_count(d) + d + 1
