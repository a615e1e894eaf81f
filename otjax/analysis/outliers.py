"""Single cells that dominate the auxiliary model or the loss."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..errors import listed
from ..estimation.record import TransportEstimation
from ..estimation.sealed_loss import SealedLoss
from ..runtime.wording import as_typed, either
from ..sample.dates import row_label
from ..sample.missing import Mask
from ..transport.description import Description

#: A cell is an outlier at this many standard deviations of its series' other residuals, or other gaps.
_THRESHOLD = 8.0
#: That standard deviation leaves out the largest few, so that outliers do not hide one another.
_LEFT_OUT = 3
_MOST_ROUNDS = 20


def find_outliers(fit: TransportEstimation) -> pd.DataFrame:
    """A row a cell, in time order.

    An outlier spoils the residuals after it and bends the VAR. So the worst period's cells are blanked and
    the VAR is fitted again, until none is left.
    """
    values, auxiliary = fit.sample.values.copy(), fit.loss.auxiliary
    description, found = fit.loss.description, list[tuple[int, int, float]]()
    for _ in range(_MOST_ROUNDS):
        sizes = _sizes(np.where(np.isnan(values), np.nan, _scaled_residuals(description)))
        flagged = np.abs(sizes) > _THRESHOLD
        if not flagged.any():
            break
        if description.var is not None:
            row = int(np.abs(sizes).max(axis=1).argmax())
            while flagged[row - 1].any():
                row -= 1
            flagged &= (np.arange(len(values)) == row)[:, None]
        found += [(row, column, sizes[row, column]) for row, column in np.argwhere(flagged)]
        if description.var is None:
            break
        values[flagged] = np.nan
        estimator = dataclasses.replace(fit.loss.estimator, mask=Mask.of(~np.isnan(values), 0))
        description = SealedLoss.of(estimator, values).unsealed().description
    if not found:  # Outlying residuals leave outlying gaps behind them, which are no cells of their own.
        gap = fit.filtered.gap.to_numpy(copy=True)
        gap[: max(fit.sample.rule.presample, 2 * getattr(auxiliary, "lags", 0), 1)] = (
            np.nan
        )  # The zero start.
        sizes = _sizes(gap)
        found = [(row, column, sizes[row, column]) for row, column in np.argwhere(np.abs(sizes) > _THRESHOLD)]
    rows, columns, size = np.reshape(sorted(found), (-1, 3)).T
    table = fit.sample.table
    return pd.DataFrame(
        {"period": table.index[rows.astype(int)], "series": table.columns[columns.astype(int)], "size": size}
    )


def outlier_note(fit: TransportEstimation, outliers: pd.DataFrame) -> str:
    """With the options that exclude their periods, and those already excluded."""
    if outliers.empty:
        return ""
    index = fit.sample.table.index
    cells = listed(
        f"{one.series} in {_named(one.period, index)} ({one.size:+.0f} s.d.)" for one in outliers.itertuples()
    )
    periods = [_label(period) for period in dict.fromkeys(outliers["period"])]
    also = ", beside what you exclude already" if fit.sample.excluded.any() else ""
    if _named(index[0], index).startswith("row"):
        also += " (these labels count from 0)"
    option = either(f"exclude={periods}", as_typed("--exclude", ",".join(periods)))
    return (
        f"Outliers dominate the fit and its tests: {cells}. To treat their periods as missing, give "
        f"{option}{also}."
    )


def _named(period: Any, index: pd.Index) -> str:
    return row_label(index, index.get_loc(period)) if isinstance(index, pd.RangeIndex) else _label(period)


def _label(period: Any) -> str:
    return str(period.date() if isinstance(period, pd.Timestamp) else period)


def _scaled_residuals(description: Description) -> np.ndarray:
    """In their own s.d. The first is NaN, and the next few allow for the lags that the zero start omits."""
    errors, covariance = map(np.asarray, description.residuals)
    variances = np.diagonal(covariance, axis1=-2, axis2=-1) + np.zeros_like(errors)
    if (var := description.var) is not None:
        deviations, d = np.asarray(description.data) - np.asarray(var.mean), errors.shape[1]
        slopes = np.asarray(var.slopes).reshape(-1, d, d)
        omitted = np.zeros_like(errors)
        for lag in range(len(slopes), 0, -1):
            omitted[lag:] += deviations[:-lag] @ slopes[lag - 1]
            variances[lag - 1] += omitted.var(axis=0) + (deviations[0] @ slopes[lag - 1 :].sum(axis=0)) ** 2
    return np.vstack([np.full(errors.shape[1], np.nan), (errors / np.sqrt(variances))[1:]])


def _sizes(values: np.ndarray) -> np.ndarray:
    """Over the s.d. of each column's other values; zero where there is no value."""
    sizes = np.zeros_like(values)
    for column, series in enumerate(values.T):
        others = np.sort(series[~np.isnan(series)] ** 2)[:-_LEFT_OUT]
        if len(others) >= 20 and others.mean() > 1e-16:
            sizes[:, column] = np.nan_to_num(series) / np.sqrt(others.mean())
    return sizes
