"""The way from a user's table to a `Sample`: columns, dates, the model's rule, then the values' checks."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from ..errors import DataError
from ..runtime.status import is_traced
from .bounds import Bounds, Censored, check_some_left
from .checks import (
    check_informative,
    check_no_infinities,
    check_seen_together,
    check_some_values,
    trending_columns,
)
from .columns import select_columns
from .missing import Mask, excluded_again, excluded_cells, has_holes, mark_ends_as_kept, rows_to_fit
from .ranges import spans_of
from .rule import SampleRule, apply_rule_to_array, cut_to_rule, describe_sample, in_rule_units

#: The key of `DataFrame.attrs` that marks a model's own simulation, whose columns may be collinear.
SIMULATED = "otjax_simulated"


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """A private copy of a table that has passed the checks. The layers above check nothing of it again.

    Attributes:
        table: NaN marks a cell that is missing or excluded.
        least_rank: The number of series, or of shocks in a singular model's own simulation.
        rule: The rule that it has been through, with its `presample`.
        excluded: The cells that the user chose to treat as missing.
        means: What the rule subtracted from each series, if anything.
        trimmed: How many of the rule's first rows went with a ragged end. A trend's time still counts them.
        censored: The bounds, and the cells that are missing because they are at one.
    """

    table: pd.DataFrame
    least_rank: int
    rule: SampleRule
    excluded: Bool[np.ndarray, "time d"]
    means: pd.Series | None
    trimmed: int = 0
    censored: Censored | None = None

    @functools.cached_property
    def mask(self) -> Mask | None:
        plain = Mask.of(seen := ~np.isnan(self.values), self.rule.presample)
        if self.censored is None or not (self.censored.expected or self.at_bound.any()):
            return plain
        mask = Mask.within(self.censored.bounds, seen | self.censored.cells, self.rule.presample)
        return mask and mask.on(self.values)

    @property
    def bounds(self) -> Bounds | None:
        """In the units of the user's table."""
        return None if self.censored is None else self.censored.given

    @property
    def at_bound(self) -> Bool[np.ndarray, "time d"]:
        return np.zeros(self.table.shape, bool) if self.censored is None else self.censored.cells

    def __str__(self) -> str:
        return describe_sample(self.table, self.rule, self.excluded_periods)

    @property
    def excluded_periods(self) -> dict[str, list[str]]:
        """As `exclude` takes them: the ranges of `all` series, and the further ones of each."""
        everywhere = np.asarray(self.excluded.all(axis=1))
        rows = {"all": everywhere} | dict(zip(self.table, self.excluded.T & ~everywhere, strict=True))
        return {name: spans_of(self.table.index, chosen) for name, chosen in rows.items() if chosen.any()}

    @functools.cached_property
    def values(self) -> Float[Array, "time d"]:
        return self.table.to_numpy()

    @functools.cached_property
    def trending(self) -> list[str]:
        return trending_columns(self.table)

    def dated(self, values: Any, columns: Any = None) -> pd.DataFrame:
        """An array with the sample's dates, and by default its names."""
        return pd.DataFrame(
            np.array(values), self.table.index, self.table.columns if columns is None else columns
        )


@dataclasses.dataclass(frozen=True)
class Intake:
    """What a model asks of a table: these `names`, or else `count` columns, or else all of them."""

    names: Sequence[str] | None = None
    count: int | None = None
    shocks: int | None = None
    rule: SampleRule = SampleRule()
    owner: str = "The model"
    check_units: Callable[[pd.DataFrame], None] | None = None
    constrained: bool = False

    def select(self, data: Any) -> pd.DataFrame:
        """The observables on the rule's rows and in its form, before their values are checked."""
        return self._in_units(self._cut(data))[0]

    def sample(
        self,
        data: Any,
        exclude: Any = None,
        ragged: str = "trim",
        presample: int | None = None,
        excluded_before: pd.DataFrame | None = None,
        bounds: Bounds | None = None,
    ) -> Sample:
        """A sample for the transport filter, with the options of `estimate`. A `Sample` passes as it is.

        `excluded_before` flags further cells to exclude, in so far as the table has their periods.
        Cells at the `bounds`, which are in the table's own units, are missing too.
        """
        if isinstance(data, Sample):
            return data
        table = self._cut(data)
        check_some_values(table)
        excluded = excluded_cells(exclude, table.index, table.columns)
        if excluded_before is not None and excluded_before.any(axis=None):
            excluded |= excluded_again(excluded_before, table.index)
        rows = rows_to_fit(table, ragged, excluded)
        if rows != slice(0, len(table)):
            table, excluded = table.iloc[rows].copy(), excluded[rows]
        if excluded.any():
            table[excluded] = np.nan
            check_some_values(table)
        censored = None
        if bounds is None:
            table, means = self._in_units(table)
        else:
            table, means, censored = self._within(table, bounds)
        check_no_infinities(table)
        mark_ends_as_kept(table)
        d = table.shape[1]
        least_rank = min(self.shocks, d) if self.shocks is not None and table.attrs.get(SIMULATED) else d
        sample = Sample(table, least_rank, self._rule_with(presample), excluded, means, rows.start, censored)
        if has_holes(sample.mask):
            check_seen_together(~np.isnan(sample.values), table.columns)
        check_informative(table, least_rank)
        return sample

    def for_kalman(self, data: Any, exclude: Any = None, presample: int | None = None) -> Sample:
        """A sample for the Kalman filter, which keeps every row and needs less of them."""
        if isinstance(data, Sample):
            return data
        table = self._cut(data)
        excluded = excluded_cells(exclude, table.index, table.columns)
        if excluded.any():
            table[excluded] = np.nan
        table, means = self._in_units(table)
        check_no_infinities(table)
        check_some_values(table)
        return Sample(table, table.shape[1], self._rule_with(presample), excluded, means)

    def array(
        self,
        data: Any,
        exclude: Any = None,
        ragged: str = "trim",
        presample: int | None = None,
        bounds: Bounds | None = None,
    ) -> tuple[Float[Array, "time d"], Mask | None]:
        """For the array level. An array is not checked, and in a traced one only `exclude` marks holes."""
        if isinstance(data, pd.DataFrame | pd.Series):
            sample = self.sample(data, exclude, ragged, presample, bounds=bounds)
            return sample.values, sample.mask
        data = jnp.asarray(data, float) if is_traced(data) else np.array(data, float)
        data = data[:, None] if data.ndim == 1 else data
        if data.shape[1:] != (self.count,):
            raise DataError(f"The data have shape {data.shape}, but the model has {self.count} observables.")
        values, index = apply_rule_to_array(data, self.rule, self.owner)
        excluded = excluded_cells(exclude, index, self.names or range(data.shape[1]))
        seen = ~excluded if is_traced(values) else ~excluded & ~np.isnan(values)
        bounds = bounds.in_logs() if bounds and self.rule.take_logs else bounds
        return values, Mask.within(bounds, seen, self._rule_with(presample).presample)

    def _cut(self, data: Any) -> pd.DataFrame:
        return cut_to_rule(select_columns(data, self.names, self.count), self.rule, self.owner)

    def _in_units(self, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series | None]:
        table, means = in_rule_units(table, self.rule, self.owner)
        if self.check_units is not None:
            self.check_units(table)
        return table, means

    def _within(self, table: pd.DataFrame, given: Bounds) -> tuple[pd.DataFrame, pd.Series | None, Censored]:
        """The logs come first, since the table may have them already, and the means last."""
        table, _ = in_rule_units(table, dataclasses.replace(self.rule, demean=False), self.owner)
        check_no_infinities(table)
        bounds = given.in_logs() if self.rule.take_logs else given
        check_some_left(table, cells := bounds.reached(table.to_numpy()))
        values = np.where(cells, table.to_numpy(), np.nan)
        table[cells] = np.nan
        table, means = self._in_units(table)
        shift = np.zeros(table.shape[1]) if means is None else -means.to_numpy()
        return table, means, Censored(given, bounds.shifted(shift), values + shift, self.constrained)

    def _rule_with(self, presample: int | None) -> SampleRule:
        return self.rule if presample is None else dataclasses.replace(self.rule, presample=presample)
