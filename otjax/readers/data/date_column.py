"""Finding the column, or the pair of columns, that dates the rows."""

import contextlib
import itertools
import re

import pandas as pd

from ...errors import DataError
from ...sample.date_labels import PARTS_OF_A_YEAR, SAYS_DATE, SAYS_YEAR, is_date_label
from ...sample.stamps import Stamp, read_stamp, stamps_of_numbers
from ..formats.cells import Cell, Column, as_text, is_missing
from ..formats.numbers import is_number
from .periods import to_periods

_HAS_YEAR = re.compile(r"(?<![\d.,])(1[89]|20)\d\d(?!\d)")


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and read_stamp(cell) is not None


def find_dates(
    columns: list[Column], chosen: Column | None, *, dayfirst: bool | None, frequency: str | None
) -> tuple[pd.PeriodIndex | None, list[Column]]:
    """The rows' periods, if they have any, and the columns that gave them."""

    def periods(column: Column, stamps: list[Stamp]) -> pd.PeriodIndex:
        return to_periods(column, stamps, dayfirst=dayfirst, frequency=frequency)

    if chosen is not None:
        return periods(chosen, _numeric_stamps(chosen, True) or _written_stamps(chosen)), [chosen]
    written = [column for column in columns if _is_mostly_dates(column)]
    if written:
        best = max(written, key=lambda column: (is_date_label(column.name), len(set(column.cells))))
        index = periods(best, _written_stamps(best))
        for other in written:
            _check_same_dates(best, index, other, dayfirst)
        return index, written
    if pair := _year_and_part(columns):
        return periods(pair[0][1], pair[1]), pair[0]
    for column in columns:
        is_named_so = is_date_label(column.name) or (column is columns[0] and not column.name)
        if is_named_so and (stamps := _numeric_stamps(column, bool(SAYS_DATE.fullmatch(column.name)))):
            return periods(column, stamps), [column]
        if _is_meant_as_dates(column):
            return periods(column, _written_stamps(column)), [column]
    # Under any name, a long run of consecutive periods is no economic series.
    if len(columns[0].cells) >= 8 and (stamps := _numeric_stamps(columns[0], False)):
        with contextlib.suppress(DataError):
            return periods(columns[0], stamps), [columns[0]]
    return None, []


def _is_mostly_dates(column: Column) -> bool:
    sample = [cell for cell in column.cells[:: len(column.cells) // 50 + 1] if not is_missing(cell)]
    is_filled = is_date_label(column.name) or 2 * sum(map(is_missing, column.cells)) < len(column.cells)
    return 2 * sum(map(is_date, sample)) > len(sample) and is_filled


def _is_meant_as_dates(column: Column) -> bool:
    """Whether passing over a column that cannot be read as dates could hide a gap or a reversed order."""
    texts = [as_text(cell) for cell in column.cells]
    has_years = 2 * sum(bool(_HAS_YEAR.search(text)) for text in set(texts)) > len(texts)
    if not is_date_label(column.name):
        return has_years and not any(map(is_number, texts))
    if (values := _values(column)) is None:
        return has_years or (bool(SAYS_DATE.fullmatch(column.name)) and not all(map(is_missing, texts)))
    steps = {later - earlier for earlier, later in itertools.pairwise(values)}
    return steps == {-1} or (steps != {1} and (has_years or bool(SAYS_DATE.fullmatch(column.name))))


def _check_same_dates(best: Column, index: pd.PeriodIndex, other: Column, dayfirst: bool | None) -> None:
    """Series side by side, each with dates of its own, must not be read as if they shared rows."""
    if other.cells == best.cells or len(set(other.cells)) <= len(other.cells) / 2:
        return
    try:
        theirs = to_periods(other, _written_stamps(other), dayfirst=dayfirst, frequency=None)
    except DataError:
        if not is_date_label(other.name) and other.name != best.name:
            return
    else:
        if theirs.equals(index):
            return
    raise DataError(
        f"the columns {best.name!r} and {other.name!r} hold different dates. Put the series on the same "
        "rows, or say which dates count with the date_column option."
    )


def _written_stamps(column: Column) -> list[Stamp]:
    stamps = [read_stamp(as_text(cell)) for cell in column.cells]
    unread = [position for position, stamp in enumerate(stamps) if stamp is None]
    if unread:
        odd = next((position for position in unread if not is_number(column.cells[position])), unread[0])
        raise DataError(
            f"{column.cite(odd)}, which is not a date. Write dates like 1960Q1, 1960-01 or 1960-01-31, "
            "or set date_column to False to take the rows as they stand."
        )
    return [stamp for stamp in stamps if stamp is not None]


def _values(column: Column) -> list[float] | None:
    try:
        return [float(as_text(cell).replace(",", ".")) for cell in column.cells]
    except ValueError:
        return None


def _numeric_stamps(column: Column, may_be_serial: bool) -> list[Stamp] | None:
    values = _values(column)
    if values is None or not all(map(is_number, column.cells)):
        return None
    return stamps_of_numbers(values, may_be_serial=may_be_serial)


def _year_and_part(columns: list[Column]) -> tuple[list[Column], list[Stamp]] | None:
    year = next((column for column in columns if SAYS_YEAR.fullmatch(column.name)), None)
    part = next((column for column in columns if column.name.lower() in PARTS_OF_A_YEAR), None)
    if year is None or part is None or (years := _numeric_stamps(year, False)) is None:
        return None
    stamps = []
    for stamp, cell in zip(years, part.cells, strict=True):
        if number := re.fullmatch(r"(\d\d?)(\.0*)?", as_text(cell)):
            stamps.append(Stamp(PARTS_OF_A_YEAR[part.name.lower()], stamp.year, int(number[1])))
        elif written := read_stamp(f"{stamp.year} {cell}"):
            stamps.append(written)
        else:
            return None
    return [year, part], stamps
