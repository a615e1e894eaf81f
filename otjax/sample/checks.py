"""What the values of a table must satisfy: no holes, and information in every column."""

from itertools import compress

import numpy as np
import pandas as pd

from ..errors import DataError, listed, warn
from ..linalg.factor import RANK_TOLERANCE
from .dates import row_label


def _check_no_infinities(table: pd.DataFrame) -> None:
    _refuse_cells(
        table, np.isinf(table.to_numpy()), "infinite", "Look for a log of zero or a division by it."
    )


def check_complete(table: pd.DataFrame) -> pd.DataFrame:
    """Refuse any value that is not a finite number."""
    _refuse_cells(table, ~np.isfinite(table.to_numpy()), "missing or infinite", "Give a number there.")
    return table


def complete_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Trim ragged ends, with a warning, and refuse holes."""
    _check_no_infinities(table)
    missing = np.isnan(table.to_numpy())
    if not missing.any():
        return table
    complete = np.flatnonzero(~missing.any(axis=1))
    if not complete.size:
        empty = table.columns[missing.all(axis=0)]
        cause = f"{listed(empty)} has no values" if len(empty) else f"{listed(table.columns)} never overlap"
        raise DataError(f"No row of the data is complete: {cause}. Check the file and the sample range.")
    rows = slice(complete[0], complete[-1] + 1)
    trimmed = table.iloc[rows]
    cure = "The transport filter needs an unbroken sample: fill it in, or choose a range without it."
    _refuse_cells(trimmed, missing[rows], "missing", cure)
    warn(
        f"The sample was trimmed to {trimmed.index[0]} - {trimmed.index[-1]} ({len(trimmed)} of "
        f"{len(table)} rows), because values of {listed(table.columns[missing.any(axis=0)])} are missing "
        "at its ends."
    )
    return trimmed


def check_some_values(table: pd.DataFrame) -> pd.DataFrame:
    """Allow holes, but no series without a value."""
    _check_no_infinities(table)
    if len(empty := table.columns[table.isna().all()]):
        raise DataError(f"The data have no values of {listed(empty)}. Check the file and the sample range.")
    return table


def check_informative(table: pd.DataFrame, least_rank: int) -> None:
    """Refuse columns that carry no information of their own."""
    values = table.to_numpy()
    constant = np.ptp(values, axis=0) <= 1e-13 * np.abs(values).max(axis=0)
    if constant.any():
        raise DataError(
            f"Column '{table.columns[constant][0]}' is constant, so there is nothing in it to fit. "
            "Check the file, or leave it out of the observables."
        )
    if tied := tied_columns(table.columns, values - values.mean(axis=0), least_rank):
        raise DataError(
            f"Columns {tied} are an exact combination of one another. Leave one of them out of the "
            "observables."
        )


def tied_columns(names: pd.Index, deviations: np.ndarray, least_rank: int) -> str:
    """The columns in a combination that has no variance, if that leaves the rank below `least_rank`."""
    scaled = deviations / np.linalg.norm(deviations, axis=0)
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    null = values < 10 * RANK_TOLERANCE
    if np.sum(~null) >= least_rank:
        return ""
    return listed(f"'{name}'" for name in compress(names, np.abs(vectors[:, null]).sum(axis=1) > 1e-4))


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


def _refuse_cells(table: pd.DataFrame, bad: np.ndarray, what: str, cure: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        more = f" ({bad.sum()} such values in all)" if bad.sum() > 1 else ""
        raise DataError(
            f"Column '{table.columns[column]}' is {what} at {row_label(table.index, row)}{more}. {cure}"
        )
