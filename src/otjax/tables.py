"""From a user's table to the checked block of numbers that a model observes."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .errors import DataError, listed, suggestion, warn

#: The key of `DataFrame.attrs` that marks a model's own simulation, whose columns may be collinear.
SIMULATED = "otjax_simulated"
_SAYS_DATE = re.compile(r"(observation_)?date|period|quarter|month|Unnamed: 0", re.IGNORECASE)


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
    if isinstance(data, pd.DataFrame):
        _check_order(_dates_of(data))
    if not isinstance(data, pd.DataFrame):
        data = _from_array(data, names, count)
    elif names is not None:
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


def check_no_infinities(table: pd.DataFrame) -> None:
    _refuse_cells(
        table, np.isinf(table.to_numpy()), "infinite", "Look for a log of zero or a division by it."
    )


def check_complete(table: pd.DataFrame) -> pd.DataFrame:
    """Refuse any value that is not a finite number."""
    _refuse_cells(table, ~np.isfinite(table.to_numpy()), "missing or infinite", "Give a number there.")
    return table


def complete_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Trim ragged ends, with a warning, and refuse holes."""
    check_no_infinities(table)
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


def _refuse_cells(table: pd.DataFrame, bad: np.ndarray, what: str, cure: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        more = f" ({bad.sum()} such values in all)" if bad.sum() > 1 else ""
        raise DataError(
            f"Column '{table.columns[column]}' is {what} at {_place(table.index, row)}{more}. {cure}"
        )


def _place(index: pd.Index, row: int) -> str:
    return f"row {index[row]}" if pd.api.types.is_integer_dtype(index) else str(index[row])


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
            f"Column '{column.name}' holds {column.iloc[words[0]]!r} at {_place(column.index, words[0])}, "
            "which is not a number. Correct it, or read the file with otjax.read_data."
        )
    return numbers.astype(np.float64)


def _dates_of(table: pd.DataFrame) -> pd.Index:
    """The index, or the dates that `pandas.read_csv` left as text, there or in a column named so."""
    index = table.index
    if pd.api.types.is_integer_dtype(index):
        named = [place for place, name in enumerate(table.columns) if _SAYS_DATE.fullmatch(str(name))]
        index = pd.Index(table.iloc[:, named[0]]) if named else index
    if len(index) and index.inferred_type == "string" and index.notna().all():
        if index.str.fullmatch(r"\d{4}-?[Qq][1-4]").all():
            return pd.PeriodIndex(index, freq="Q")
        if index.str.match(r"\d{4}-\d\d").all():
            with contextlib.suppress(ValueError):
                return pd.to_datetime(index, format="ISO8601")
    return index


def _check_order(index: pd.Index) -> None:
    """A filter reads rows as consecutive periods, so dates that say otherwise are refused."""
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        steps = np.diff(index.year * 12 + index.month)
        if not steps.all():  # Daily and weekly calendars have holidays: only their order is checked.
            steps = np.sign(np.diff(index.asi8))
    elif isinstance(index, pd.PeriodIndex) and len(index) > 1:
        steps = np.diff(index.asi8)
        steps = steps if index.freqstr[0] in "YQM" else np.sign(steps)
    else:
        return
    if (steps <= 0).any():
        row = int(np.argmax(steps <= 0))
        raise DataError(
            f"The dates do not increase: {index[row + 1]} follows {index[row]}. "
            "Sort the rows oldest first, as data.sort_index() does, and remove any that repeat."
        )
    if (steps > steps.min()).any():
        row = int(np.argmax(steps > steps.min()))
        raise DataError(
            f"The dates jump from {index[row]} to {index[row + 1]}. Add the missing rows, or choose a "
            "range without the gap."
        )


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    """The labels of the periods after the sample; where they cannot be known, 1 to `horizon`."""
    if isinstance(index, pd.PeriodIndex):
        step = int(np.diff(index.asi8).min())
        return pd.PeriodIndex([index[-1] + step * ahead for ahead in range(1, horizon + 1)], name=index.name)
    if isinstance(index, pd.DatetimeIndex) and (frequency := index.freq or pd.infer_freq(index)):
        return pd.date_range(index[-1], periods=horizon + 1, freq=frequency, name=index.name)[1:]
    if pd.api.types.is_integer_dtype(index) and (np.diff(index) == 1).all():
        return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + horizon, name=index.name)
    return pd.RangeIndex(1, horizon + 1, name="horizon")
