"""The cells of a table that are missing, or are to be treated so: ragged ends, exclusions and the mask."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Bool

from ..errors import DataError, listed, warn
from ..runtime.arguments import check_choice
from ..runtime.wording import setting
from .bounds import Bounds
from .columns import as_list, position_of
from .dates import row_label
from .lengths import padded
from .ranges import rows_within

RAGGED = ("trim", "keep")
#: The key of `DataFrame.attrs` that holds the ends of a fitted sample, whose gaps there are on purpose.
_KEEPS_ENDS = "otjax_keeps_ends"


class Censoring(NamedTuple):
    """The cells that a sample would have `seen` and `counted`, but for its bounds."""

    bounds: Bounds
    seen: Any
    counted: Any


class Mask(eqx.Module):
    """Which cells are `seen`, None if all are, and which are `counted` in the loss.

    `room` is at least the number of missing cells. It is rounded up, so that few values of it are compiled.
    With `censoring`, each sample loses its own cells at the bounds. In a padded sample only some rows are
    `present`, and the others are neither seen nor missing.
    """

    seen: Any
    counted: Any
    room: int = eqx.field(static=True)
    censoring: Censoring | None = None
    present: Any = None

    @staticmethod
    def of(seen: Bool[np.ndarray, "time d"], presample: int) -> Mask | None:
        """None for a complete sample with no presample."""
        missing = int(np.sum(~seen))
        if not (missing or presample):
            return None
        counted = seen & (np.arange(len(seen)) >= presample)[:, None]
        if not counted.any(axis=0).all():
            too_long = f"{setting('presample', presample)} is too long"
            cause = too_long if seen.any(axis=0).all() else "all of it is missing"
            raise DataError(f"Some series has no value in the loss: {cause}. Check the sample.")
        room = missing and max(16, 1 << (missing - 1).bit_length())
        return Mask(seen if missing else None, counted, room)

    @staticmethod
    def within(bounds: Bounds | None, seen: Bool[np.ndarray, "time d"], presample: int) -> Mask | None:
        """For samples that lack these cells, and then those at the bounds."""
        plain = Mask.of(seen, presample)
        if bounds is None:
            return plain
        counted, most = seen if plain is None else plain.counted, int(np.sum(~seen | bounds.limited))
        return Mask(seen, counted, -(-most // 32) * 32, Censoring(bounds, seen, counted))

    def on(self, values: Any) -> Mask:
        """The mask of these values. In a series with a bound, NaN stands for a cell at it."""
        if self.censoring is None:
            return self
        bounds, seen, counted = self.censoring
        is_nan = np.isnan(values) if isinstance(values, np.ndarray) else jnp.isnan(values)
        inside = ~(bounds.reached(values) | (is_nan & bounds.limited))
        return dataclasses.replace(self, seen=inside & seen, counted=inside & counted)

    def padded(self, length: int) -> Mask:
        """With absent rows, up to that length."""
        n = len(self.counted)
        wide = self._with_cells(lambda cells: padded(cells, length))
        return dataclasses.replace(wide, present=np.arange(length) < n)

    def unpadded(self) -> Mask | None:
        n = np.count_nonzero(np.asarray(self.present))
        own = dataclasses.replace(self._with_cells(lambda cells: np.asarray(cells)[:n]), present=None)
        return None if own.seen is None and own.counted.all() else own

    def _with_cells(self, change: Callable[[Any], Any]) -> Mask:
        seen, counted = jax.tree.map(change, (self.seen, self.counted))
        if (censoring := self.censoring) is not None:
            censoring = Censoring(censoring.bounds, change(censoring.seen), change(censoring.counted))
        return Mask(seen, counted, self.room, censoring, self.present)


def has_holes(mask: Mask | None) -> bool:
    return mask is not None and mask.seen is not None


def rows_to_fit(table: pd.DataFrame, ragged: str, excluded: np.ndarray) -> slice:
    """Without the ragged ends, with a warning; or, if they are kept, without empty rows at the ends."""
    check_choice("ragged", ragged, RAGGED)
    missing = np.isnan(table.to_numpy())
    if not missing.any():
        return slice(0, len(table))
    if len(table) and table.attrs.get(_KEEPS_ENDS) == [str(table.index[0]), str(table.index[-1])]:
        return slice(0, len(table))
    keep = ragged == "keep"
    wanted = ~missing.all(axis=1) if keep else ~(missing & ~excluded).any(axis=1)
    if not wanted.any():
        wanted = ~missing.all(axis=1)  # No row is whole, so there is no complete span to trim to.
    first, last = np.flatnonzero(wanted)[[0, -1]].tolist()
    rows = slice(first, last + 1)
    if not keep and last + 1 - first < len(table):
        cut = np.delete(missing, rows, axis=0)
        advice = "" if cut.all() else f" To use those rows too, give {setting('ragged', 'keep')}."
        warn(
            f"The sample was trimmed to {row_label(table.index, first)} - "
            f"{row_label(table.index, last)} ({last + 1 - first} of "
            f"{len(table)} rows), because values of {listed(table.columns[cut.any(axis=0)])} are missing "
            f"at its ends.{advice}"
        )
    return rows


def mark_ends_as_kept(table: pd.DataFrame) -> None:
    """So that `fit.data` is the same sample wherever it is passed."""
    if len(table) and np.isnan(table.to_numpy()[[0, -1]]).any():
        table.attrs[_KEEPS_ENDS] = [str(table.index[0]), str(table.index[-1])]


def excluded_cells(exclude: Any, index: pd.Index, names: Sequence[Any]) -> Bool[np.ndarray, "time d"]:
    """From periods, a mapping from series or "all" to periods, or a table of True and False."""
    cells = np.zeros((len(index), len(names)), bool)
    if exclude is None:
        return cells
    if isinstance(exclude, pd.DataFrame) and {"period", "series"} <= set(exclude):
        exclude = {name: list(rows["period"]) for name, rows in exclude.groupby("series")}
    if isinstance(exclude, pd.DataFrame) and all(map(pd.api.types.is_bool_dtype, exclude.dtypes)):
        exclude = {name: list(exclude.index[flags]) for name, flags in exclude.items()}
    if isinstance(exclude, np.ndarray) and exclude.dtype == bool:
        if exclude.shape != cells.shape:
            raise DataError(
                f"exclude has shape {exclude.shape}, but the sample {cells.shape}. Make them equal."
            )
        return exclude.copy()
    for name, periods in (exclude if isinstance(exclude, Mapping) else {"all": exclude}).items():
        columns = (
            slice(None) if name == "all" and name not in names else position_of(name, list(names), "exclude")
        )
        if isinstance(periods, tuple) and len(periods) == 2:
            raise DataError(
                f"exclude has {periods!r}, which could be two periods or the range between them. "
                "Give a list for periods, or text such as '2020Q2:2020Q4' for a range."
            )
        for span in as_list(periods):
            cells[rows_within(index, span, "exclude"), columns] = True
    return cells


def excluded_again(before: pd.DataFrame, index: pd.Index) -> Bool[np.ndarray, "time d"]:
    if type(before.index) is not type(index) and not all(
        one.dtype.kind in "iu" for one in (before.index, index)
    ):
        raise DataError(
            "The fit excludes some periods, but the new data are dated in another way, so those cannot be "
            "found in them. Give them the same kind of index."
        )
    return before.reindex(index, fill_value=False).to_numpy(bool)
