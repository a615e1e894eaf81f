"""The series among MATLAB's variables, saved or set by a script: one vector each, as Dynare expects."""

import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError, listed, warn
from ...sample.stamps import read_stamp
from ..formats.cells import Column, Row


def columns_of(variables: Mapping[str, Any], wanted: Sequence[str]) -> list[Column]:
    """The real vectors that are as long as the wanted ones, or else those of the commonest length."""
    arrays = {
        name: one
        for name, one in variables.items()
        if isinstance(one, np.ndarray) and one.size > 1 and one.dtype.kind != "U"
    }
    vectors = {
        name: one.ravel().astype(float)
        for name, one in arrays.items()
        if 1 in one.shape and one.dtype.kind != "c"
    }
    if not vectors:
        held = f", only {listed(arrays)}" if arrays else ""
        raise DataError(
            f"it has no vector of real numbers{held}. Save each series as a vector with its name."
        )
    lengths = {name: len(vectors[name]) for name in wanted if name in vectors}
    if len(set(lengths.values())) > 1:
        sizes = listed(f"{name} has {length}" for name, length in lengths.items())
        raise DataError(f"the series differ in length: {sizes}. Cut them to the same periods.")
    length = max(statistics.multimode(lengths.values() or map(len, vectors.values())))
    rows = [Row(number, []) for number in range(1, length + 1)]
    others = [name for name, vector in vectors.items() if len(vector) != length]
    if others and not lengths:
        warn(f"The series have {length} values, so those of another length were left out: {listed(others)}.")
    return [Column(name, vector.tolist(), rows) for name, vector in vectors.items() if name not in others]


def script_columns(
    path: Path, contents: dict[str, bytes], wanted: Sequence[str], folders: Sequence[Path]
) -> list[Column]:
    """A script in the layout of Dynare's dseries has its first date in INIT__.

    `contents` holds the script, and gains the files that it loads.
    """
    from ..matlab.data_script import run_script  # Most files need no interpreter.

    variables, failures, first = run_script(path, contents, folders)
    for name, reason in failures.items():
        if name in wanted or not variables:
            raise DataError(f"'{name}' cannot be computed. {reason}")
    if failures and not wanted:
        warn(f"Left out, as they cannot be computed: {listed(failures)}. {next(iter(failures.values()))}")
    columns = columns_of(variables, wanted)
    if first is None or first.upper() == "1Y":  # dseries counts undated rows as years from 1.
        return columns
    if (stamp := read_stamp(first)) is None or stamp.kind not in ("year", "quarter", "month"):
        raise DataError(f"INIT__ is {first!r}, which is not a year, quarter or month such as 1990Q1.")
    rows, code = columns[0].rows, {"year": "Y", "quarter": "Q", "month": "M"}[stamp.kind]
    periods = pd.period_range(
        stamp.resolve(dayfirst=False, as_quarter=False)[1], periods=len(rows), freq=code
    )
    return [Column("date", list(periods.strftime("%YY" if code == "Y" else None)), rows), *columns]
