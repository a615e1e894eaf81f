"""Reading a data file into a table of numbers."""

import collections
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ...errors import DataError, OtjaxError, listed, warn
from ...runtime.arguments import check_choice, check_count, check_flag
from ...sample.columns import Names, as_list, position_of
from ...sample.ranges import read_period
from ..formats.cells import MAX_FILE_BYTES, Cell, Column, Row, as_text, check_size, is_missing
from ..formats.matlab_variables import read_variables
from ..formats.numbers import decimal_mark, is_number, proven_marks, to_numbers
from ..formats.workbook import is_workbook, read_workbook
from ..matlab.folder import as_folders
from .date_column import find_dates
from .layout import find_columns, no_numbers
from .mat_file import columns_of, script_columns
from .periods import FREQUENCIES
from .text import read_text

_DECORATED_NUMBER = re.compile(r"[-+($€£¥ ]*\d[\d., ]*[%)$€£¥]?")


def read_data(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    date_column: str | Literal[False] | None = None,
    dayfirst: bool | None = None,
    frequency: str | None = None,
    first_date: str | None = None,
    decimal: str | None = None,
    missing: Names = (),
    encoding: str | None = None,
    cell_range: str | None = None,
    folders: Iterable[str | os.PathLike[str]] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx or MATLAB file as float64 columns, oldest row first.

    The index holds periods where the file has dates, and otherwise counts from 0. Missing values are
    NaN, and columns of text are left out. The options are needed only where a message asks for them.

    Args:
        path: The file.
        columns: The only columns to read.
        sheet: A workbook's sheet, by name or by number from 1.
        header_row: The row or line of the names, from 1.
        date_column: The column of dates, or False to take the rows as they stand.
        dayfirst: Whether 01/04/1960 is the first of April.
        frequency: "annual", "quarterly", "monthly", "weekly" or "daily".
        first_date: The first period, such as "1947Q3", of a file that has no dates.
        decimal: "." or ",".
        missing: Further texts or numbers that mark a missing value.
        encoding: A text file's code page, such as "cp1251".
        cell_range: The only cells to read, such as "B3:C51".
        folders: Where a MATLAB script may read, besides its own folder.
    """
    if not isinstance(path, str | os.PathLike):
        raise OtjaxError(f"path must be the name of a file, not a {type(path).__name__}.")
    for name, value, choices in (("frequency", frequency, FREQUENCIES), ("decimal", decimal, ".,")):
        if value is not None:
            check_choice(name, value, choices)
    if dayfirst is not None:
        check_flag("dayfirst", dayfirst)
    if header_row is not None:
        header_row = check_count("header_row", header_row)
    missing = as_list(missing)
    try:
        found, rows, separator = _read_columns(
            Path(path).expanduser(),
            sheet,
            header_row,
            encoding,
            missing,
            cell_range,
            as_list(columns or ()),
            as_folders(folders),
        )
        names = [column.name for column in found]
        periods, dates = None, list[Column]()
        if date_column is not False:
            chosen = None if date_column is None else found[position_of(date_column, names, "date_column")]
            periods, dates = find_dates(found, chosen, dayfirst=dayfirst, frequency=frequency)
        series = _numeric([column for column in found if not any(column is date for date in dates)], columns)
        table = pd.DataFrame(_values(series, decimal, "," if separator == ";" else "."), index=periods)
        if periods is None:
            _warn_of_empty_rows(rows, found)
            return _dated_from(table, first_date, frequency)
        if first_date is not None:
            raise DataError(
                "it has dates of its own, so first_date does not apply. Use a sample range instead."
            )
        return table.sort_index()
    except DataError as error:
        raise DataError(f"{path}: {error}") from error.__cause__


def _read_columns(
    path: Path,
    sheet: str | int | None,
    header_row: int | None,
    encoding: str | None,
    missing: Names,
    cell_range: str | None,
    wanted: list[str],
    folders: list[Path],
) -> tuple[list[Column], list[Row], str]:
    content, rows, separator = _content(path), list[Row](), ""
    if sheet is not None and not is_workbook(content):
        raise DataError("it is not a workbook, so it has no sheets. Leave the sheet option out.")
    if content.startswith(b"MATLAB ") or path.suffix.lower() in (".mat", ".m"):
        found = (
            script_columns(path, wanted, folders)
            if path.suffix.lower() == ".m"
            else columns_of(read_variables(content), wanted)
        )
        return [column._replace(cells=_masked(column.cells, missing)) for column in found], rows, separator
    if is_workbook(content):
        rows = read_workbook(content, sheet, cell_range)
    else:
        rows, separator = read_text(content, encoding)
    rows = [row._replace(cells=_masked(row.cells, missing)) for row in rows] if missing else rows
    return find_columns(rows, header_row), rows, separator


def _content(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DataError("it is a folder. Name a file in it.")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise DataError(f"it cannot be opened: {error.strerror}. Check the name and the folder.") from error
    check_size(len(content), MAX_FILE_BYTES, "bytes")
    if not content:
        raise DataError("it is empty. Save or download it again.")
    return content


def _masked(cells: list[Cell], missing: Names) -> list[Cell]:
    def key(cell: Cell) -> Cell:
        try:
            return float(cell)
        except ValueError:
            return str(cell).strip().casefold()

    marks = {key(mark) for mark in as_list(missing)}
    return ["NA" if cell != "" and key(cell) in marks else cell for cell in cells] if marks else cells


def _numeric(found: list[Column], wanted: Names | None) -> list[Column]:
    if wanted is None:
        series = [column for column in found if _is_series(column, column is found[0])]
    else:
        names = [column.name for column in found]
        series = [found[position_of(name, names, "columns")] for name in as_list(wanted)]
    if not series:
        raise no_numbers()
    repeated = [name for name, count in collections.Counter(one.name for one in series).items() if count > 1]
    if repeated:
        raise DataError(
            f"more than one column is named {listed(map(repr, repeated))}. Rename or remove them."
        )
    return series


def _is_series(column: Column, is_first: bool) -> bool:
    """Whether a column is named and mostly numbers. One that is left out with numbers in it is reported."""
    filled = [place for place, cell in enumerate(column.cells) if not is_missing(cell)]
    numbers = [place for place in filled if is_number(column.cells[place])]
    if column.name and 2 * len(numbers) >= len(filled):
        return True
    if not column.name:
        counters = ([str(first + step) for step in range(len(column.cells))] for first in (0, 1))
        if numbers and not (is_first and list(map(as_text, column.cells)) in counters):
            warn(f"A column was left out because it has no name: {column.cite(numbers[0])}.")
        return False
    words = [place for place in filled if not is_number(column.cells[place])]
    if numbers or _DECORATED_NUMBER.fullmatch(as_text(column.cells[words[0]])):
        warn(f"A column was left out because it is mostly not numbers: {column.cite(words[0])}.")
    return False


def _values(series: list[Column], decimal: str | None, usual: str) -> dict[str, np.ndarray]:
    in_file = {mark for column in series for mark in proven_marks(column.cells)}
    return {
        column.name: to_numbers(
            column, decimal or decimal_mark(column, in_file, usual), is_mark_certain=decimal is not None
        )
        for column in series
    }


def _warn_of_empty_rows(rows: list[Row], found: list[Column]) -> None:
    """Without dates, a row of empty cells could as well be a period whose values are all missing."""
    body = found[0].rows
    for row in rows:
        is_blank_line = row.noun == "line" and len(row.cells) < len(found)
        is_inside = body[0].number < row.number < body[-1].number
        if is_inside and all(cell == "" for cell in row.cells) and (len(found) == 1 or not is_blank_line):
            warn(f"The empty {row} was skipped. If it stands for a period without data, write NA in it.")
            return


def _dated_from(table: pd.DataFrame, first_date: str | None, frequency: str | None) -> pd.DataFrame:
    if first_date is None:
        if frequency is not None:
            raise DataError("it has no dates, so frequency needs the first_date option too.")
        return table
    first = read_period(first_date, "first_date", frequency and FREQUENCIES[frequency][0])
    if frequency is None and first.freqstr == "D":
        raise DataError(f"first_date is the day {first}, so the frequency option is needed too.")
    first = first.asfreq(FREQUENCIES[frequency][0], "start") if frequency else first
    return table.set_axis(pd.period_range(first, periods=len(table), name="date"))
