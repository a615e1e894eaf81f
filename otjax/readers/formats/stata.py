"""The rows of a Stata file."""

import io
import warnings
from typing import Any

import pandas as pd

from ...errors import DataError
from .cells import MAX_CELLS, Cell, Column, Row, check_size, trimmed


def read_stata(content: bytes) -> list[Column]:
    """Dates and labelled values become text."""
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            warnings.simplefilter("ignore", UnicodeWarning)  # It bears only on names and labels.
            table = reader.read(MAX_CELLS // max(len(reader.variable_labels()), 1) + 1)
    except Exception as error:  # A damaged file can fail anywhere in pandas' reader.
        raise DataError(f"it is damaged, or no Stata file ({error}). Export it again, or as CSV.") from error
    check_size(table.size, MAX_CELLS, "cells")
    rows = [Row(number, []) for number in range(1, len(table) + 1)]
    return [Column(str(name), _cells(series), rows) for name, series in table.items()]


def _cells(series: Any) -> list[Cell]:
    if series.dtype.kind == "M":
        return series.dt.strftime("%Y-%m-%d").fillna("").tolist()
    if series.dtype.kind in "iuf":
        # Stata's default type has seven digits. Its shortest text is the number that was typed.
        return series.to_numpy().astype(str if series.dtype == "float32" else float).astype(float).tolist()
    return ["" if pd.isna(cell) else trimmed(str(cell)) for cell in series]
