"""The part of a user's table that a model is fitted to."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..modelling.info import SampleRule
from ..modelling.model import Model, check_model
from ..statespace.filtering import check_observed
from ..tables import SIMULATED, complete_rows, select_columns


def complete_sample(model: Model, data: Any) -> pd.DataFrame:
    """As `observed_sample`, with ragged ends trimmed and no value missing."""
    return complete_rows(observed_sample(model, data))


def observed_sample(model: Model, data: Any) -> pd.DataFrame:
    """The model's observables, on the rows and in the form that its file asks for."""
    check_model(model)
    check_observed(len(model.observables), len(model.shocks))
    table = select_columns(data, model.observables)
    if not table.attrs.get(SIMULATED):
        table = _apply(model.info.sample, table, model.info.name)
    if model.check_data is not None:
        model.check_data(table)
    return table


def _apply(rule: SampleRule, table: pd.DataFrame, name: str) -> pd.DataFrame:
    first = _first_row(rule.first, table, name)
    if first + (rule.count or 1) > len(table) and (rule.first or rule.count):
        raise DataError(
            f"{name} asks for first_obs={rule.first or 1}{f', nobs={rule.count}' if rule.count else ''}, "
            f"but the data have {len(table)} rows. Give the whole table, or fit model.with_sample() to use "
            "every row."
        )
    table = table.iloc[first : first + rule.count if rule.count else None]
    if rule.take_logs:
        if (bad := table <= 0).any(axis=None):
            row, column = np.argwhere(bad.to_numpy())[0]
            raise DataError(
                f"{name} takes logs of the data, but '{table.columns[column]}' is not positive at "
                f"{table.index[row]}. If they are logs already, add logdata to the estimation command."
            )
        table = np.log(table)
    return table - table.mean() if rule.demean else table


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
