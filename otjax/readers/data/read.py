"""Reading data files into one table of numbers."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ...errors import DataError, OtjaxError, listed
from ...runtime.arguments import check_choice, check_count, check_flag
from ...sample.columns import Names, as_list, matching_columns, position_of, select_columns
from ...sample.dates import with_checked_dates
from ...sample.provenance import provenance_of, record
from ..matlab.folder import as_folders
from .joining import AGGREGATES, Aggregate, joined
from .one_file import Reading, read_file
from .periods import FREQUENCIES

File = str | os.PathLike[str]


def read_data(
    path: File | Sequence[File | pd.DataFrame],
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
    unit: Names = (),
    aggregate: Aggregate = None,
    folders: Iterable[str | os.PathLike[str]] = (),
) -> pd.DataFrame:
    """Read text, Excel, Stata or MATLAB files as float64 columns, oldest row first.

    The index holds periods where the file has dates, and otherwise counts from 0. Missing values are
    NaN, and columns of text are left out. The options are needed only where a message asks for them.

    When series are aggregated, a week belongs to the period in which it ends. Daily data give NaN if they
    start after a period's second weekday, end before its last, or skip over 12 days. Two-digit years are
    read as ending no more than ten years from now, with a warning. A warning also tells of numbers that are
    left out, such as a row of totals or a column with no name.

    Args:
        path: The file, or several to join on their dates. A table that was read with options of its own
            may stand among them.
        columns: The only columns to read.
        sheet: A workbook's sheet, by name or by number from 1.
        header_row: The row or line of the names, from 1.
        date_column: The column of dates, or False to take the rows as they stand.
        dayfirst: Whether 01/04/1960 is the first of April.
        frequency: "annual", "quarterly", "monthly", "weekly" or "daily": that of the dates, the one to
            take where several are stacked, or the one to bring the series to. Beside monthly files, a
            quarter's value then goes in its last month.
        first_date: The first period, such as "1947Q3", of a file that has no dates.
        decimal: "." or ",".
        missing: Further texts or numbers that mark a missing value.
        encoding: A text file's code page, such as "cp1251".
        cell_range: The only cells to read, such as "B3:C51".
        unit: The label of the rows to take from a panel, such as a country; or several that they all have.
        aggregate: "mean", "sum" or "last", for all series or by name. An incomplete period gives NaN.
        folders: Where a MATLAB script may read, besides its own folder.
    """
    sources: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    for source in sources or [path]:
        if not isinstance(source, str | os.PathLike) and (
            source is path or not isinstance(source, pd.DataFrame)
        ):
            raise OtjaxError(
                f"path must be the name of a file or a list of them, not a {type(source).__name__}."
            )
    for name, value, choices in (("frequency", frequency, FREQUENCIES), ("decimal", decimal, ".,")):
        if value is not None:
            check_choice(name, value, choices)
    if dayfirst is not None:
        check_flag("dayfirst", dayfirst)
    if header_row is not None:
        header_row = check_count("header_row", header_row)
    ways = [] if aggregate is None else [aggregate]
    for way in aggregate.values() if isinstance(aggregate, Mapping) else ways:
        check_choice("aggregate", way, AGGREGATES)
    wanted = None if columns is None else as_list(columns)
    options: dict[str, Any] = {
        "columns": wanted,
        "sheet": sheet,
        "cell_range": cell_range,
        "header_row": header_row,
        "date_column": date_column,
        "dayfirst": dayfirst,
        "frequency": frequency,
        "first_date": first_date,
        "decimal": decimal,
        "missing": as_list(missing),
        "encoding": encoding,
        "unit": as_list(unit),
    }
    is_joined = len(sources) > 1 or aggregate is not None
    reading = Reading(
        **options, folders=as_folders(folders), is_a_part=is_joined, has_company=len(sources) > 1
    )
    tables, earlier = [], {"files": list[Any](), "steps": list[Any]()}
    for number, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            tables.append((f"table{number}", select_columns(with_checked_dates(source), None)))
            earlier = {key: earlier[key] + found for key, found in provenance_of(source).items()}
            continue
        try:
            table, checksums = read_file(Path(source).expanduser(), reading)
        except DataError as error:
            raise DataError(f"{source}: {error}") from error.__cause__
        tables.append((str(source), table))
        earlier["files"] += [
            {"path": str(Path(source).parent / name), "sha256": one} for name, one in checksums.items()
        ]
    table = joined(tables, frequency, aggregate) if is_joined else tables[0][1]
    if len(sources) > 1 and wanted is not None:
        table = table.iloc[:, [_position(name, table, sources, reading) for name in wanted]]
    names = [name for name, _ in tables]
    paths = names if len(names) > 1 else names[0]
    record(table, earlier, "read_data", {"path": paths, **options, "aggregate": aggregate})
    return table


def _position(name: str, table: pd.DataFrame, sources: list[Any], reading: Reading) -> int:
    known = list(table.columns)
    if not matching_columns(name, known):  # Only the wanted columns were read, and the message needs all.
        for source in sources:
            with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
                whole = (
                    source
                    if isinstance(source, pd.DataFrame)
                    else read_file(Path(source).expanduser(), dataclasses.replace(reading, columns=None))[0]
                )
                known += [one for one in whole.columns if not matching_columns(name, [one])]
    try:
        return position_of(name, list(dict.fromkeys(known)), "columns")
    except DataError as error:
        raise DataError(
            f"{listed(one for one in sources if not isinstance(one, pd.DataFrame))}: {error}"
        ) from None
