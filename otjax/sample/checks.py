"""What the values of a table must satisfy: enough of them, and information in every column."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listed
from ..linalg.factor import RANK_TOLERANCE
from .dates import row_label


def check_no_infinities(table: pd.DataFrame) -> None:
    _refuse_cells(
        table, np.isinf(table.to_numpy()), "infinite", "Look for a log of zero or a division by it."
    )


def check_complete(table: pd.DataFrame) -> pd.DataFrame:
    """Refuse any value that is not a finite number."""
    _refuse_cells(table, ~np.isfinite(table.to_numpy()), "missing or infinite", "Give a number there.")
    return table


def check_some_values(table: pd.DataFrame) -> None:
    if len(table) and len(empty := table.columns[np.isnan(table.to_numpy()).all(axis=0)]):
        raise DataError(f"The data have no values of {listed(empty)}. Check the file and the sample range.")


def check_seen_together(seen: np.ndarray, names: Sequence[Any]) -> None:
    if len(apart := np.argwhere(np.triu(~(seen.T @ seen), 1))):
        pairs = listed((" and ".join(f"'{names[place]}'" for place in pair) for pair in apart), 3)
        raise DataError(
            f"{pairs} are never seen in the same period, so nothing shows how they move together. "
            "Leave one of them out of the observables, or extend the sample."
        )


def check_informative(table: pd.DataFrame, least_rank: int) -> None:
    """Refuse columns that carry no information of their own.

    Too few values are always constant or collinear. They pass, since every auxiliary model refuses them.
    """
    values, fewest = table.to_numpy(), table.shape[1] + 2
    seen = ~np.isnan(values)
    if seen.sum(axis=0).min() < fewest:
        return
    spread = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    if (constant := spread <= 1e-13 * np.nanmax(np.abs(values), axis=0)).any():
        raise DataError(
            f"Column '{table.columns[constant][0]}' is constant, so there is nothing in it to fit. "
            "Check the file, or leave it out of the observables."
        )
    whole = values[seen.all(axis=1)]
    if len(whole) < fewest or not np.ptp(whole, axis=0).all():
        return
    if tied := tied_columns(table.columns, whole - whole.mean(axis=0), least_rank):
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
    if np.isnan(table.to_numpy()).any():
        return [name for name in table if trending_columns(table[[name]].dropna())]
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
