"""The part of a user's table that a model is fitted to."""

import numpy as np
import pandas as pd

from ..errors import DataError
from ..tables import SIMULATED
from .info import ModelInfo, SampleRule

#: The key of `DataFrame.attrs` that records the rule which a table has been through.
_SELECTED = "otjax_sample_rule"


def select_sample(table: pd.DataFrame, info: ModelInfo) -> pd.DataFrame:
    """Apply the model's rule, but not to its simulations, and not twice: `fit.data` can be fitted again."""
    rule = info.sample
    if rule == SampleRule() or table.attrs.get(SIMULATED):
        return table
    selected = table if table.attrs.get(_SELECTED) == repr(rule) else _rows_and_logs(rule, table, info.name)
    selected = selected - selected.mean() if rule.demean else selected.copy()
    selected.attrs = table.attrs | {_SELECTED: repr(rule)}
    return selected


def _rows_and_logs(rule: SampleRule, table: pd.DataFrame, name: str) -> pd.DataFrame:
    first = _first_row(rule.first_obs, table, name)
    if first + (rule.nobs or 1) > len(table) and (rule.first_obs or rule.nobs):
        raise DataError(
            f"{name} asks for first_obs={rule.first_obs or 1}{f', nobs={rule.nobs}' if rule.nobs else ''}, "
            f"but the data have {len(table)} rows. Give the whole table, or fit model.with_sample() to use "
            "every row."
        )
    table = table.iloc[first : first + rule.nobs if rule.nobs else None]
    if rule.take_logs:
        if (bad := table <= 0).any(axis=None):
            row, column = np.argwhere(bad.to_numpy())[0]
            raise DataError(
                f"{name} takes logs of the data, but '{table.columns[column]}' is not positive at "
                f"{table.index[row]}. If they are logs already, add logdata to the estimation command."
            )
        table = np.log(table)
    return table


def _first_row(first: int | str | None, table: pd.DataFrame, name: str) -> int:
    if not isinstance(first, str):
        return (first or 1) - 1
    date = pd.Period(first)
    index = table.index.to_period(date.freq) if isinstance(table.index, pd.DatetimeIndex) else table.index
    matches = np.flatnonzero(index.astype(str) == str(date))
    if not matches.size:
        raise DataError(
            f"{name} starts its sample at {first}, which is not among the data's dates. Check both."
        )
    return int(matches[0])
