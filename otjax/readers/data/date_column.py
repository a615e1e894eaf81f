"""Finding the column, or the pair of columns, that dates the rows."""

import collections
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from ...errors import DataError
from ...runtime.wording import the_option
from ...sample.date_labels import PARTS_OF_A_YEAR, SAYS_DATE, SAYS_YEAR, is_date_label
from ...sample.stamps import Stamp, read_part, read_stamp, stamps_of_numbers
from ..formats.cells import Cell, Column, as_text, is_missing
from ..formats.numbers import is_number, is_year
from .periods import to_periods, without_dates

_HAS_YEAR = re.compile(r"(?<![\d.,])(1[89]|20)\d\d(?!\d)")
_STATA = re.compile(r"[qm]_?date|date_?[qm]|[yt][qm]|qtr_?date", re.IGNORECASE)
#: What stands in a column of quarters or months on a row for the whole year.
_WHOLE_YEAR = re.compile(r"|m13|q05|a01|annual|year", re.IGNORECASE)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_number(cell) and read_stamp(cell) is not None


class Dates(NamedTuple):
    """Each row's date as written in `column`. It is None for a row that only heads a year."""

    column: Column
    stamps: list[Stamp | None]
    #: Every column that holds the dates, and so no series.
    used: list[Column]


def find_dates(columns: list[Column], chosen: Column | None, *, may_guess: bool) -> Dates | None:
    """With `may_guess`, numbers in any column count as dates if they run as periods do."""
    if chosen is not None:
        stamps = _stata_stamps(chosen) or _numeric_stamps(chosen, True) or _continued(chosen, columns)
        return Dates(chosen, list(stamps or _written_stamps(chosen)), [chosen])
    written = [column for column in columns if _is_mostly_dates(column)]
    if written:
        best = max(written, key=lambda column: (is_date_label(column.name), len(set(column.cells))))
        # Any other column of one date is a stamp of the download.
        if len(set(best.cells)) > 1 or len(best.cells) == 1 or is_date_label(best.name):
            return Dates(best, list(_written_stamps(best)), written)
    if dates := _year_and_part(columns):
        return dates
    for column in columns:
        if stamps := _continued(column, columns):
            return Dates(column, list(stamps), [column])
        is_named_so = is_date_label(column.name) or (column is columns[0] and not column.name)
        if is_named_so and (stamps := _numeric_stamps(column, bool(SAYS_DATE.fullmatch(column.name)))):
            return Dates(column, list(stamps), [column])
        if may_guess and (stamps := _stata_stamps(column)):
            return Dates(column, list(stamps), [column])
        if _is_meant_as_dates(column):
            return Dates(column, list(_written_stamps(column)), [column])
    for column in columns if may_guess else columns[:1]:
        if len(column.cells) >= (4 if may_guess else 8) and (stamps := _run_of_periods(column)):
            return Dates(column, list(stamps), [column])
    return None


def _run_of_periods(column: Column) -> Sequence[Stamp] | None:
    """Under any name, numbers that mostly move by one period a row are no economic series."""
    if not _numeric_stamps(column.at(range(4)), False) or not (stamps := _numeric_stamps(column, False)):
        return None
    in_a_year = {"year": 1, "day": 12}.get(stamps[0].kind, 4 if max(one.a for one in stamps) <= 4 else 12)
    steps = [(b.year - a.year) * in_a_year + b.a - a.a for a, b in itertools.pairwise(stamps)]
    step, count = collections.Counter(steps).most_common(1)[0]
    is_regular = abs(step) in ((1,) if in_a_year < 12 else (1, 3, 12)) and count >= 0.75 * len(steps)
    return stamps if is_regular or (stamps[0].kind == "day" and _are_days(stamps)) else None


def _are_days(stamps: list[Stamp]) -> bool:
    return all(1 <= one.a <= 12 and 1 <= one.b <= 31 for one in stamps) and len(set(stamps)) > len(stamps) / 2


def _stata_stamps(column: Column) -> Sequence[Stamp] | None:
    """Quarters or months counted from the start of 1960, under the names that Stata's users give them."""
    name = _STATA.fullmatch(column.name)
    values = as_floats(column.cells) if name else None
    if not name or not values or not all(value.is_integer() and abs(value) < 1500 for value in values):
        return None
    kind, count = ("quarter", 4) if "q" in name[0].lower() else ("month", 12)
    if max(values) <= count:
        return None
    return [Stamp(kind, 1960 + int(value // count), int(value % count) + 1) for value in values]


def _continued(column: Column, columns: list[Column]) -> Sequence[Stamp | None] | None:
    """Quarters or months whose year stands only with the first, or on a row of its own above them."""
    texts = [as_text(cell) for cell in column.cells[:30]]
    starts_dated = bool(texts) and (is_year(texts[0]) or is_date(texts[0]))
    if not starts_dated or 2 * sum(read_part(one) is not None for one in texts) < len(texts):
        return None
    stamps: list[Stamp | None] = []
    for place, cell in enumerate(column.cells):
        if is_year(cell):
            year = int(float(cell))
            has_values = any(is_number(one.cells[place]) for one in columns if one is not column)
            stamps.append(Stamp("year", year) if has_values else None)
        elif part := read_part(as_text(cell)):
            stamps.append(part._replace(year=year))
        else:
            stamps += _written_stamps(column.at([place]))
            year = stamps[-1].year if stamps[-1] else 0
    _check_one_way(column, stamps)
    return stamps


def _check_one_way(column: Column, stamps: Sequence[Stamp | None]) -> None:
    """A year that is carried down the rows is only right if they run one way."""
    order = [(one.year, one.a) for one in stamps if one and one.kind != "year"]
    turns = collections.Counter((b > a) - (b < a) for a, b in itertools.pairwise(order))
    if turns[1] and turns[-1] and len(set(order)) == len(order):
        raise DataError(
            f"the year is not on every row, and the periods in column {column.name!r} do not run one way, "
            "so it is not clear which year each belongs to. Write the year on every row."
        )


def _is_mostly_dates(column: Column) -> bool:
    sample = [cell for cell in column.cells[:: len(column.cells) // 50 + 1] if not is_missing(cell)]
    is_filled = is_date_label(column.name) or 2 * sum(map(is_missing, column.cells)) < len(column.cells)
    dates = sum(map(is_date, sample))
    are_most = dates > 0 and 2 * (dates + sum(map(is_year, sample))) > len(sample)
    return are_most and is_filled and not any(read_part(as_text(cell)) for cell in sample[:12])


def _is_meant_as_dates(column: Column) -> bool:
    """Whether passing over a column that cannot be read as dates could hide a gap or a reversed order."""
    texts = [as_text(cell) for cell in column.cells]
    has_years = 2 * sum(bool(_HAS_YEAR.search(text)) for text in set(texts)) > len(texts)
    if not is_date_label(column.name):
        return has_years and not any(map(is_number, texts))
    if (values := as_floats(column.cells)) is None:
        return has_years or (bool(SAYS_DATE.fullmatch(column.name)) and not all(map(is_missing, texts)))
    steps = {later - earlier for earlier, later in itertools.pairwise(values)}
    return steps == {-1} or (steps != {1} and (has_years or bool(SAYS_DATE.fullmatch(column.name))))


def check_same_dates(best: Column, index: pd.PeriodIndex, other: Column, dayfirst: bool | None) -> None:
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
        f"rows, or say which dates count with {the_option('date_column')}."
    )


def _written_stamps(column: Column) -> list[Stamp]:
    stamps = [read_stamp(as_text(cell)) for cell in column.cells]
    if any(stamps):
        stamps = [
            one or (Stamp("year", int(float(cell))) if is_year(cell) else None)
            for one, cell in zip(stamps, column.cells, strict=True)
        ]
    unread = [position for position, stamp in enumerate(stamps) if stamp is None]
    if unread:
        odd = next((position for position in unread if not is_number(column.cells[position])), unread[0])
        raise DataError(
            f"{column.cite(odd)}, which is not a date. Write dates like 1960Q1, 1960-01 or 1960-01-31, "
            f"or {without_dates()}."
        )
    return [stamp for stamp in stamps if stamp is not None]


def as_floats(cells: Iterable[Cell]) -> list[float] | None:
    try:
        return [float(as_text(cell).replace(",", ".")) for cell in cells]
    except ValueError:
        return None


def _numeric_stamps(column: Column, may_be_serial: bool) -> list[Stamp] | None:
    values = as_floats(column.cells)
    if values is None or not all(map(is_number, column.cells)):
        return None
    return stamps_of_numbers(values, may_be_serial=may_be_serial)


def _are_codes(column: Column, columns: list[Column]) -> bool:
    """Whether labels only look like quarters or months, as I for insert, MAR for Morocco, or M1 and M2."""
    names = {one.name.lower().partition(":")[0].replace(" ", "_") for one in columns}
    if "time_period" in names and names & {"obs_value", "observation_value"}:  # SDMX has whole periods.
        return True
    parts = [part for cell in column.cells if (part := read_part(as_text(cell)))]
    is_money = all(part.kind == "month" and part.a <= 4 for part in parts)
    return len(set(parts)) < len(parts) and (len(set(parts)) == 1 or is_money)


def _year_and_part(columns: list[Column]) -> Dates | None:
    """The year may stand on the first of its rows alone."""

    def is_part(column: Column) -> bool:
        is_written_so = all(read_part(as_text(cell)) for cell in column.cells[:4])
        return column.name.lower() in PARTS_OF_A_YEAR or (is_written_so and not _are_codes(column, columns))

    def are_years(column: Column) -> bool:
        return is_year(column.cells[0]) and all(cell == "" or is_year(cell) for cell in column.cells)

    named = [column for column in columns if SAYS_YEAR.fullmatch(column.name)]
    part = next(filter(is_part, columns), None)
    if part is None:
        return None
    year = next(filter(are_years, named or [one for one in columns[:4] if one is not part]), None)
    if year is None:
        if (named or len(part.cells) > 3) and all(read_part(as_text(cell)) for cell in part.cells):
            raise DataError(
                f"{part.cite(0)}, but no column gives the year from the first row on. Add one, or "
                f"{without_dates()}."
            )
        return None
    stamps: list[Stamp | None] = []
    number = 0
    for place, (written, cell) in enumerate(zip(year.cells, part.cells, strict=True)):
        number = number if written == "" else int(float(written))
        if (count := re.fullmatch(r"(\d\d?)(\.0*)?", as_text(cell))) and part.name.lower() in PARTS_OF_A_YEAR:
            stamps.append(Stamp(PARTS_OF_A_YEAR[part.name.lower()], number, int(count[1])))
        elif _WHOLE_YEAR.fullmatch(as_text(cell)):
            has_values = any(is_number(one.cells[place]) for one in columns if one is not year)
            stamps.append(Stamp("year", number) if has_values else None)
        elif stamp := read_stamp(f"{number} {cell}"):
            stamps.append(stamp)
        else:
            return None
    if "" in year.cells:
        _check_one_way(part, stamps)
    return Dates(part, stamps, [year, part])
