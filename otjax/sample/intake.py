"""The way from a user's table to a `Sample`: columns, dates, the model's rule, then the values' checks."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..errors import DataError
from ..runtime.status import is_traced
from .checks import check_informative, check_some_values, complete_rows, trending_columns
from .columns import select_columns
from .rule import SampleRule, apply_rule, apply_rule_to_array

#: The key of `DataFrame.attrs` that marks a model's own simulation, whose columns may be collinear.
SIMULATED = "otjax_simulated"


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """A private copy of a table that has passed the checks. The layers above check nothing of it again.

    `least_rank` is the number of series, or of shocks in a singular model's own simulation.
    """

    table: pd.DataFrame
    least_rank: int

    @functools.cached_property
    def values(self) -> Float[Array, "time d"]:
        return self.table.to_numpy()

    @functools.cached_property
    def trending(self) -> list[str]:
        return trending_columns(self.table.dropna())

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

    def select(self, data: Any) -> pd.DataFrame:
        """The observables on the rule's rows and in its form, before their values are checked."""
        table = apply_rule(select_columns(data, self.names, self.count), self.rule, self.owner)
        if self.check_units is not None:
            self.check_units(table)
        return table

    def complete(self, data: Any) -> Sample:
        """An unbroken sample, as the transport filter needs. A `Sample` passes as it is."""
        if isinstance(data, Sample):
            return data
        table = complete_rows(self.select(data)).copy()
        n, d = table.shape
        least_rank = min(self.shocks, d) if self.shocks is not None and table.attrs.get(SIMULATED) else d
        if n > d + 1:  # Fewer rows are always collinear, and every auxiliary model refuses them as too few.
            check_informative(table, least_rank)
        return Sample(table, least_rank)

    def with_holes(self, data: Any) -> Sample:
        """A sample in which NaN marks a missing value, as the Kalman filter takes."""
        if isinstance(data, Sample):
            return data
        table = check_some_values(self.select(data)).copy()
        return Sample(table, table.shape[1])

    def array(self, data: Any) -> Float[Array, "time d"]:
        """For the array level. An array may be traced, so only its shape is checked."""
        if isinstance(data, pd.DataFrame | pd.Series):
            return complete_rows(self.select(data)).to_numpy(copy=True)
        data = jnp.asarray(data, float) if is_traced(data) else np.array(data, float)
        data = data[:, None] if data.ndim == 1 else data
        if data.shape[1:] != (self.count,):
            raise DataError(f"The data have shape {data.shape}, but the model has {self.count} observables.")
        return apply_rule_to_array(data, self.rule, self.owner)
