"""Finding a model's observables among a table's columns, as numbers."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listed, suggestion
from ..runtime.wording import either, spelled
from .dates import row_label, with_checked_dates

Names = str | Iterable[str]


def numbered(stem: str, count: int) -> tuple[str, ...]:
    """Names for things that were given none."""
    return tuple(f"{stem}_{number}" for number in range(1, count + 1))


def select_columns(data: Any, names: Sequence[str] | None, count: int | None = None) -> pd.DataFrame:
    """The observables as float64 columns: by name where both sides have names, else in order."""
    count = count if names is None else len(names)
    if isinstance(data, dict):
        data = pd.DataFrame(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(names[0] if data.name is None and names else data.name)
    if not isinstance(data, pd.DataFrame):
        data = _from_array(data, names, count)
    data = with_checked_dates(data)
    if names is not None:
        if (columns := data.columns.tolist()) != list(names):
            data = data.iloc[:, [_position(columns, name) for name in names]].set_axis(list(names), axis=1)
    elif count is not None and data.shape[1] != count:
        raise DataError(
            f"The data have {data.shape[1]} columns ({listed(data.columns)}) for {count} observables. "
            "Select the columns, or name the state space's observables."
        )
    if all(dtype == np.float64 for dtype in data.dtypes):
        return data
    converted = pd.concat([_as_numbers(column) for _, column in data.items()], axis=1)
    converted.attrs = data.attrs
    return converted


def _from_array(data: Any, names: Sequence[str] | None, count: int | None) -> pd.DataFrame:
    try:
        values = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError as error:
        raise DataError("The data's rows differ in length. Give one value an observable in each.") from error
    if values.ndim not in (1, 2):
        hint = " Read a file with otjax.read_data(path)." if values.ndim == 0 else ""
        raise DataError(f"The data must be a table with a row a period, not {type(data).__name__}.{hint}")
    values = values[:, None] if values.ndim == 1 else values
    if count is not None and values.shape[1] != count:
        raise DataError(
            f"The data have shape {values.shape}, but the model has {count} observables"
            f"{f' ({listed(names)})' if names else ''}. Give a row a period and a column an observable."
        )
    return pd.DataFrame(values, columns=list(names or numbered("y", values.shape[1])))


def matching_columns(name: object, columns: Sequence[object]) -> list[int]:
    """The places of the columns with this name, or else with it in another letter case or spacing."""

    def plain(text: object) -> str:
        return str(text).strip().casefold()

    exact = [place for place, column in enumerate(columns) if column == name]
    return exact or [place for place, column in enumerate(columns) if plain(column) == plain(name)]


def _position(columns: list, name: str) -> int:
    matches = matching_columns(name, columns)
    if len(matches) > 1:
        raise DataError(f"The data have {len(matches)} columns named '{name}'. Keep one of them.")
    if not matches:
        raise DataError(
            f"The data have no column '{name}', which the model needs. {suggestion(name, columns)} "
            "Columns are matched by name: rename yours."
        )
    return matches[0]


def _as_numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.PeriodDtype):
        raise DataError(f"Column '{column.name}' holds {column.dtype} values. Give real numbers.")
    numbers = pd.to_numeric(column, errors="coerce")
    words = np.flatnonzero(numbers.isna() & column.notna())
    if words.size:
        raise DataError(
            f"Column '{column.name}' holds {column.iloc[words[0]]!r} at {row_label(column.index, words[0])}, "
            "which is not a number. Correct it, or read the file with otjax.read_data."
        )
    return numbers.astype(np.float64)


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def position_of(name: str, known: Sequence[object], option: str) -> int:
    """The place of the column with this name, or else with this name in another letter case."""
    matches, asking, cure = matching_columns(name, known), f"{spelled(option)} names", ""
    if option == "columns":  # The command has no such flag: it reads the columns that the model needs.
        asking = either(asking, "the model needs")
        cure = either(
            "",
            " To use a column of another name, add --rename COLUMN=OBSERVABLE, or build one with --formula.",
        )
    if not matches:
        raise DataError(f"{asking} {name!r}, but there is no such column. {suggestion(name, known)}{cure}")
    if len(matches) > 1:
        raise DataError(f"{asking} {name!r}, but {len(matches)} columns have that name. Keep one.{cure}")
    return matches[0]
