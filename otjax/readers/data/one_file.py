"""From one data file to a table of numbers."""

import collections
import dataclasses
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...errors import DataError, listed, warn
from ...runtime.wording import either, spelled, the_option
from ...sample.columns import Names, as_list, matching_columns, position_of
from ...sample.ranges import read_period
from ..formats.cells import MAX_FILE_BYTES, Cell, Column, Row, as_text, check_size, is_missing, within
from ..formats.matlab_variables import read_variables
from ..formats.numbers import are_plain, decimal_mark, is_number, proven_marks, to_numbers
from ..formats.stata import read_stata
from ..formats.workbook import is_workbook, read_workbook
from .date_column import check_same_dates, find_dates, is_date
from .layout import find_columns, no_numbers
from .mat_file import columns_of, script_columns
from .periods import FREQUENCIES, to_periods
from .series_names import rows_of_unit
from .sideways import turned
from .stacked import DatedRows, check_undated_order, of_one_frequency, unstacked
from .text import read_text

#: How files of named variables start.
_VARIABLE_MARKS = (b"MATLAB ", b"<stata_dta>", b"# Created by Octave")


@dataclasses.dataclass(frozen=True)
class FileOptions:
    """The options of `read_data` that bear on one file."""

    columns: list[str] | None = None
    sheet: str | int | None = None
    cell_range: str | None = None
    header_row: int | None = None
    date_column: str | Literal[False] | None = None
    dayfirst: bool | None = None
    frequency: str | None = None
    first_date: str | None = None
    decimal: str | None = None
    missing: Sequence[Any] = ()
    encoding: str | None = None
    unit: Sequence[str] = ()


@dataclasses.dataclass(frozen=True)
class Reading(FileOptions):
    folders: Sequence[Path] = ()
    #: Whether the table is to be aggregated or joined, so that `frequency` may not be the file's own.
    is_a_part: bool = False
    #: Whether other files may be the ones that have the columns, the sheet or the unit.
    has_company: bool = False


def read_file(path: Path, reading: Reading) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, and the SHA-256 of the file and of any that it loads, by their names from its folder."""
    contents = {path.name: _content(path)}
    found, rows, separator, units = _read_columns(path, contents, reading)
    periods, others = _dated(found, units, reading)
    wanted = reading.columns
    if wanted is not None and reading.has_company:
        bare = [str(name).removeprefix(f"{path.stem}.") for name in wanted]
        wanted = list(
            dict.fromkeys(name for name in bare if matching_columns(name, [one.name for one in others]))
        )
    series = [] if wanted == [] and reading.has_company else _numeric(others, wanted)
    table = pd.DataFrame(_values(series, reading.decimal, "," if separator == ";" else "."), index=periods)
    if periods is None:
        _warn_of_empty_rows(rows, found)
        frequency = None if reading.is_a_part and not reading.first_date else reading.frequency
        table = _dated_from(table, reading.first_date, frequency)
    elif reading.first_date is not None and not reading.has_company:
        raise DataError(
            f"it has dates of its own, so {spelled('first_date')} does not apply. "
            f"Use {either('a sample range', '--sample')} instead."
        )
    return table.sort_index(), {
        name: hashlib.sha256(content).hexdigest() for name, content in contents.items()
    }


def _dated(
    found: list[Column], units: Sequence[str], reading: Reading
) -> tuple[pd.PeriodIndex | None, list[Column]]:
    """The periods, if there are any, and the columns that hold no dates."""
    if units:
        try:
            kept = rows_of_unit(found, units)
        except DataError:
            if not reading.has_company:
                raise
        else:
            found = [one.at(kept) for one in found]
    if reading.date_column is False:
        return None, found
    names = [column.name for column in found]
    chosen = (
        None if reading.date_column is None else found[position_of(reading.date_column, names, "date_column")]
    )
    dates = find_dates(found, chosen, may_guess=reading.first_date is None or reading.has_company)
    if dates is None:
        check_undated_order(found)
        return None, found
    others = [column for column in found if not any(column is one for one in dates.used)]
    rows = [row for row, stamp in enumerate(dates.stamps) if stamp]
    whole = DatedRows(dates.column, dates.stamps, others)  # type: ignore[arg-type]
    table = unstacked(of_one_frequency(whole.at(rows), reading.frequency), reading.columns or ())
    frequency = None if reading.is_a_part else reading.frequency
    periods = to_periods(table.dates, table.stamps, dayfirst=reading.dayfirst, frequency=frequency)
    for other in dates.used if table is whole and is_date(dates.column.cells[0]) else ():
        check_same_dates(dates.column, periods, other, reading.dayfirst)
    return periods, table.others


def _read_columns(
    path: Path, contents: dict[str, bytes], reading: Reading
) -> tuple[list[Column], list[Row], str, Sequence[str]]:
    """The columns, the rows if they have a period each, the separator, and the units yet to be chosen."""
    content, suffix, separator = contents[path.name], path.suffix.lower(), ""
    if reading.sheet is not None and not is_workbook(content) and not reading.has_company:
        raise DataError(f"it is not a workbook, so it has no sheets. Leave {the_option('sheet')} out.")
    if content.startswith(_VARIABLE_MARKS) or suffix in (".mat", ".m", ".dta"):
        if suffix == ".dta" or content.startswith(b"<"):
            found = read_stata(content)
        elif suffix == ".m":
            found = script_columns(path, contents, reading.columns or (), reading.folders)
        else:
            found = columns_of(read_variables(content), reading.columns or ())
        if not found or not found[0].cells:
            raise no_numbers()
        found = [one._replace(cells=_masked(one.cells, reading.missing)) for one in found]
        return found, [], "", reading.unit
    if is_workbook(content):
        rows = read_workbook(content, reading.sheet, reading.cell_range)
    else:
        rows, separator = read_text(content, reading.encoding)
        rows = rows if reading.cell_range is None or reading.has_company else within(rows, reading.cell_range)
    if reading.missing:
        rows = [row._replace(cells=_masked(row.cells, reading.missing)) for row in rows]
    if reading.date_column is None and (turned_columns := turned(rows, reading.header_row, reading.unit)):
        return turned_columns, [], separator, ()
    return find_columns(rows, reading.header_row), rows, separator, reading.unit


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
    if column.name and are_plain(column.cells):
        return True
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
            raise DataError(
                f"it has no dates, so {spelled('frequency')} needs {the_option('first_date')} too."
            )
        return table
    first = read_period(first_date, "first_date", frequency and FREQUENCIES[frequency][0])
    if frequency is None and first.freqstr == "D":
        raise DataError(
            f"{spelled('first_date')} is the day {first}, so {the_option('frequency')} is needed too."
        )
    first = first.asfreq(FREQUENCIES[frequency][0], "start") if frequency else first
    return table.set_axis(pd.period_range(first, periods=len(table), name="date"))


_DECORATED_NUMBER = re.compile(r"[-+($€£¥ ]*\d[\d., ]*[%)$€£¥]?")
