"""Floors and ceilings of series. A cell at one shows only that the series would have gone further."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from ..errors import DataError, listed
from ..runtime.wording import spelled
from .columns import position_of
from .dates import row_label


class Bounds(NamedTuple):
    """A number a series, infinite where it has no bound."""

    lower: Float[np.ndarray, " d"]
    upper: Float[np.ndarray, " d"]

    @staticmethod
    def of(floor: Any, names: Sequence[Any]) -> Bounds:
        """From the option of `estimate`."""
        lower = np.full(len(names), -np.inf)
        if not isinstance(floor, Mapping | pd.Series | None):
            raise DataError(f"{spelled('floor')} must be given by series, as in {{'{names[-1]}': 0.25}}.")
        for name, value in ({} if floor is None else floor).items():
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise DataError(f"The floor of '{name}' must be a finite number, not {value!r}.")
            lower[position_of(name, list(names), "floor")] = value
        return Bounds(lower, np.full(len(names), np.inf))

    @property
    def limited(self) -> Any:
        """Which series have one."""
        return (self.lower > -np.inf) | (self.upper < np.inf)

    def reached(self, values: Any) -> Any:
        return ((values <= self.lower) & (self.lower > -np.inf)) | (
            (values >= self.upper) & (self.upper < np.inf)
        )

    def tightest(self, other: Bounds) -> Bounds:
        return Bounds(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def shifted(self, by: Any) -> Bounds:
        return Bounds(self.lower + np.asarray(by), self.upper + np.asarray(by))

    def in_logs(self) -> Bounds:
        if (np.isfinite(self.lower) & (self.lower <= 0)).any():
            raise DataError(
                f"The model takes logs of the data, so {spelled('floor')} must be positive. Give it in the "
                "data's own units."
            )
        with np.errstate(invalid="ignore"):
            return Bounds(np.where(self.lower > 0, np.log(self.lower), -np.inf), np.log(self.upper))


@dataclasses.dataclass(frozen=True, eq=False)
class Censored:
    """What a sample lost to its bounds."""

    #: In the units of the user's table, and in the sample's.
    given: Bounds
    bounds: Bounds
    #: The values of the cells at a bound, with NaN elsewhere.
    values: Float[np.ndarray, "time d"]
    #: Whether the model's constraints put its own samples there, even if this one never is.
    expected: bool

    @property
    def cells(self) -> Bool[np.ndarray, "time d"]:
        return ~np.isnan(self.values)

    def described(self, table: pd.DataFrame) -> str:
        """As in "rate is at or below 0.25 in 36 of 156 periods (between 2009Q1 and 2022Q1)"."""
        parts = []
        for place in np.flatnonzero(self.given.limited):
            # A model's own bound has a margin for rounding, which is not shown.
            ends = zip(("below", "above"), (float(end[place]) for end in self.given), strict=True)
            digits = 4 - math.floor(math.log10(np.ptp(table.iloc[:, place].dropna().to_numpy()) or 1.0))
            where = ", or ".join(
                f"at or {side} {round(end, digits) + 0.0:g}" for side, end in ends if math.isfinite(end)
            )
            rows = np.flatnonzero(self.cells[:, place])
            dates = dict.fromkeys(row_label(table.index, row) for row in (*rows[:1], *rows[-1:]))
            when = f" ({'between ' if len(dates) > 1 else ''}{' and '.join(dates)})" if dates else ""
            parts.append(f"{table.columns[place]} is {where} in {len(rows)} of {len(table)} periods{when}")
        return listed(parts)


def check_some_left(table: pd.DataFrame, cells: np.ndarray) -> None:
    for name, at_bound in zip(table, cells.T, strict=True):
        if at_bound.any() and at_bound.sum() == table[name].count():
            raise DataError(
                f"Every value of '{name}', from {table[name].min():.4g} to {table[name].max():.4g}, is at or "
                f"beyond its bound. Check that {spelled('floor')} and the model have the data's units."
            )
