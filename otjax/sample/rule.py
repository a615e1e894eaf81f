"""The part of a user's table that a model is fitted to.

A table remembers, in `DataFrame.attrs`, the rows and logs that it has been through, so that `fit.data` and
a model's own simulations are not cut or logged again. Removing the means twice does no harm.
"""

import dataclasses
from itertools import compress
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..errors import DataError, OtjaxError, listed
from ..runtime.arguments import check_count, check_flag
from ..runtime.wording import either
from .dates import row_label

_ROWS = "otjax_rows"
#: Each logged column's range. pandas keeps `attrs` through `exp` and the like, which leave that range.
_LOGGED = "otjax_logged"


@dataclasses.dataclass(frozen=True)
class SampleRule:
    """The rows of a data table that a model is fitted to, as Dynare's `estimation` chooses them.

    `first_obs` is a row number from 1, or a date such as "1966Q1". The logs are natural ones. The first
    `presample` of those rows feed the filter, but not the loss or the likelihood.
    """

    first_obs: int | str | None = None
    nobs: int | None = None
    take_logs: bool = False
    demean: bool = False
    presample: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.first_obs, str):
            try:
                pd.Period(self.first_obs).asfreq("D")
            except (ValueError, AttributeError) as error:
                raise OtjaxError(
                    f"first_obs must be a row number, or a date such as '1966Q1', not {self.first_obs!r}."
                ) from error
        elif self.first_obs is not None:
            object.__setattr__(self, "first_obs", check_count("first_obs", self.first_obs))
        if self.nobs is not None:
            object.__setattr__(self, "nobs", check_count("nobs", self.nobs))
        object.__setattr__(self, "presample", check_count("presample", self.presample, 0))
        check_flag("take_logs", self.take_logs)
        check_flag("demean", self.demean)


def start_periods(presample: int) -> int:
    """How many first periods hold no shocks to speak of: the filter puts the data's start in them."""
    return max(1, presample)


def cut_to_rule(table: pd.DataFrame, rule: SampleRule, owner: str) -> pd.DataFrame:
    """A copy of the rule's rows. `owner` names the model in errors."""
    is_cut = table.attrs.get(_ROWS) == [rule.first_obs, rule.nobs]
    return (table if is_cut else table.iloc[_rows(rule, owner, table.index)]).copy()


def in_rule_units(table: pd.DataFrame, rule: SampleRule, owner: str) -> tuple[pd.DataFrame, pd.Series | None]:
    """What `cut_to_rule` gave, in logs and without its means if the rule says so; and those means."""
    attrs = table.attrs
    for name in table.columns if rule.take_logs else ():
        if not _is_logged(table[name], attrs.get(_LOGGED, {}).get(name)):
            table[name] = _logs(table[name], owner)
    means = table.mean() if rule.demean else None
    if means is not None:
        table = table - means
        table.attrs = attrs
    return mark_selected(table, rule), means


def apply_rule_to_array(data: Float[Array, "time d"], rule: SampleRule, owner: str) -> tuple[Array, pd.Index]:
    """The same rows and logs of an array that may be traced, unchecked; and those rows' numbers."""
    index = pd.RangeIndex(len(data))
    rows = _rows(rule, owner, index)
    if not rule.take_logs:
        return data[rows], index[rows]
    # A value with no log must fail the fit, and not pass as a missing one.
    return jnp.log(jnp.where(data[rows] < 0, 0.0, data[rows])), index[rows]


def mark_selected(table: pd.DataFrame, rule: SampleRule) -> pd.DataFrame:
    """Record on the table that it already has the rule's rows and logs."""
    if rule.first_obs or rule.nobs:
        table.attrs[_ROWS] = [rule.first_obs, rule.nobs]
    if rule.take_logs:
        table.attrs[_LOGGED] = {name: [float(one.min()), float(one.max())] for name, one in table.items()}
    return table


def describe_sample(table: pd.DataFrame, rule: SampleRule, excluded: dict[str, list[str]]) -> str:
    """Its dates, length and missing observations, and what the rule did to it."""
    index, missing = table.index, int(np.isnan(table.to_numpy()).sum())
    dates = (
        ""
        if isinstance(index, pd.RangeIndex) and index.start == 0
        else f"{row_label(index, 0)} to {row_label(index, -1)}, "
    )
    spans = [span if name == "all" else f"{name} in {span}" for name, own in excluded.items() for span in own]
    which = f" (excluded: {listed(spans).replace(':', ' to ')})" if spans else ""
    facts = {
        f"{missing} observation{'s' if missing > 1 else ''} missing or excluded{which}": missing,
        "natural logs taken": rule.take_logs,
        "means removed": rule.demean,
    }
    presample = f" ({rule.presample} of them presample)" if rule.presample else ""
    return ", ".join([f"{dates}{len(table)} periods{presample}", *compress(facts, facts.values())])


def _is_logged(column: pd.Series, span: Any) -> bool:
    return span is not None and column.dropna().between(*span).all()


def _logs(column: pd.Series, name: str) -> pd.Series:
    if len(bad := np.flatnonzero(column <= 0)):
        raise DataError(
            f"{name} takes logs of the data, but '{column.name}' is not positive at "
            f"{row_label(column.index, bad[0])}. If they are logs already, add logdata to the estimation "
            f"command{either(', or use model.with_sample(take_logs=False)', '')}."
        )
    return np.log(column)


def _rows(rule: SampleRule, owner: str, index: pd.Index) -> slice:
    first = _first_row(rule, owner, index)
    if first + (rule.nobs or 1) > len(index) and (rule.first_obs or rule.nobs):
        count = f", nobs={rule.nobs}" if rule.nobs else ""
        raise DataError(
            f"{owner} asks for first_obs={rule.first_obs or 1}{count}, but the data have {len(index)} "
            "rows. Give the whole table, or "
            + either("fit model.with_sample() to use every row.", "choose the rows with --sample.")
        )
    return slice(first, first + rule.nobs if rule.nobs else None)


def _first_row(rule: SampleRule, owner: str, index: pd.Index) -> int:
    if not isinstance(first := rule.first_obs, str):
        return (first or 1) - 1
    date = pd.Period(first)
    index = index.to_period(date.freq) if isinstance(index, pd.DatetimeIndex) else index
    matches = np.flatnonzero(index.astype(str) == str(date))
    if not matches.size:
        raise DataError(
            f"{owner} starts its sample at {first}, which is not among the data's dates. Check both."
        )
    return int(matches[0])
