"""The usual steps from published series to a model's observables."""

import math
import numbers
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listed
from ..runtime.wording import spelled
from ..sample.columns import Names, as_list, position_of, select_columns
from ..sample.dates import row_label, with_checked_dates
from ..sample.fitted_trend import fitted_trend
from ..sample.provenance import provenance_of, record
from ..sample.ranges import SampleRange, rows_of


def prepare_data(
    data: pd.DataFrame | pd.Series,
    *,
    rename: Mapping[str, str] | None = None,
    formulas: Mapping[str, str] | None = None,
    columns: Names | None = None,
    log: Names | bool = False,
    growth: Names | bool = False,
    difference: Names | bool = False,
    scale: Mapping[str, float] | None = None,
    sample: SampleRange | None = None,
    detrend: Names | bool = False,
    demean: Names | bool = False,
) -> pd.DataFrame:
    """Return a transformed copy of the data. The steps are taken in the order of the options.

    A step takes a column's new name, several names, or True for every column.

    Args:
        data: A table with a row a period, oldest first.
        rename: New names, by old name.
        formulas: New series from old, in Dynare's arithmetic: {"y": "100*log(GDP/POP)"}. `x(-1)` is a lag,
            `log` is the natural one, and quotes go round a name that is not a word.
        columns: The only columns to keep.
        log: 100 ln x, so that changes are in percent.
        growth: 100 (ln x - ln x of the row before), in percent a period.
        difference: x less x of the row before.
        scale: A factor, by name: 4 annualises a quarterly growth rate.
        sample: The first and last period, both included: "1960Q1:2007Q4" or ("1960Q1", None).
            Growth rates and differences use the row before the sample, where there is one.
        detrend: Subtract the least-squares line over the sample.
        demean: Subtract the mean over the sample.
    """
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise DataError(f"data must be a DataFrame, such as read_data gives, not a {type(data).__name__}.")
    table = _renamed(with_checked_dates(pd.DataFrame(data)), rename)
    if formulas := _as_mapping(formulas, "formulas", "{'y': 'log(GDP/POP)'}"):
        from .formulas import with_formulas  # Dynare's grammar is slow to load.

        table = with_formulas(table, formulas, sample)
    if columns is not None:
        table = table.iloc[:, _positions(table, columns, "columns")]
    if table.empty:
        raise DataError("The data have no rows or no columns.")
    table = select_columns(table, None)
    logs, rates = _positions(table, log, "log"), _positions(table, growth, "growth")
    if both := sorted(set(logs) & set(rates)):
        raise DataError(
            f"{spelled('growth')} takes the log itself: leave {listed(table.columns[both])} out of "
            f"{spelled('log')}."
        )
    differences = _positions(table, difference, "difference")
    rows, values = rows_of(table.index, sample), table.to_numpy(copy=True)
    for place in logs + rates:
        used = slice(max(rows.start - (place in rates) - (place in differences), 0), rows.stop)
        values[used, place] = _percent_log(table.iloc[used, place])
    for place in rates + differences:
        values[:, place] = np.diff(values[:, place], prepend=np.nan)
    for name, factor in _as_mapping(scale, "scale", "{'inflation': 4}").items():
        if not (isinstance(factor, numbers.Real) and math.isfinite(factor) and factor != 0):
            raise DataError(
                f"{spelled('scale')} must give {name!r} a finite factor other than 0, not {factor!r}."
            )
        values[:, position_of(name, list(table.columns), "scale")] *= factor
    values = values[rows]
    for option, names, degree in (("detrend", detrend, 1), ("demean", demean, 0)):
        for place in _positions(table, names, option):
            trend = fitted_trend(values[:, place], degree, f"{option} {table.columns[place]!r}")
            values[:, place] -= trend(np.arange(len(values)))
    prepared = pd.DataFrame(values, index=table.index[rows], columns=table.columns)
    prepared.attrs = data.attrs
    steps = {
        "rename": rename,
        "formulas": formulas,
        "columns": columns,
        "log": log,
        "growth": growth,
        "difference": difference,
        "scale": scale,
        "sample": sample,
        "detrend": detrend,
        "demean": demean,
    }
    if (earlier := provenance_of(data))["files"] and any(
        step is not None and step is not False and len(step if isinstance(step, Sized) else [step])
        for step in steps.values()
    ):
        record(prepared, earlier, "prepare_data", steps)
    return prepared


def _as_mapping(value: Mapping[str, Any] | None, option: str, example: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise DataError(f"{option} must be a mapping such as {example}, not {value!r}.")
    return value or {}


def _renamed(table: pd.DataFrame, rename: Mapping[str, str] | None) -> pd.DataFrame:
    rename = _as_mapping(rename, "rename", "{'GDPC1': 'output'}")
    names = list(table.columns)
    for old, new in rename.items():
        names[position_of(old, list(table.columns), "rename")] = new
    if clashes := [new for new in rename.values() if names.count(new) > 1]:
        raise DataError(
            f"{spelled('rename')} leaves two columns named {clashes[0]!r}. Rename the other one too."
        )
    return table.set_axis(names, axis=1)


def _positions(table: pd.DataFrame, names: Names | bool | None, option: str) -> list[int]:
    if names is None or isinstance(names, bool):
        return list(range(table.shape[1])) if names else []
    return list(dict.fromkeys(position_of(name, list(table.columns), option) for name in as_list(names)))


def _percent_log(series: pd.Series) -> np.ndarray:
    if len(bad := np.flatnonzero(series <= 0)):
        raise DataError(
            f"Column {series.name!r} is {series.iloc[bad[0]]:g} at {row_label(series.index, bad[0])}, so it "
            "has no log or growth rate. If it is already a log or a rate, leave it as it is or take its "
            "difference."
        )
    return 100 * np.log(series.to_numpy())
