"""Tables with a period a column, and grids of years by months, turned so that a period is a row."""

import itertools
import re
from collections.abc import Sequence

from ...errors import DataError
from ...runtime.wording import the_option
from ...sample.stamps import read_part, stamps_of_numbers
from ..formats.cells import MAX_CELLS, Cell, Column, Row, as_name, as_text, check_size, is_missing
from ..formats.numbers import is_number, is_year
from .date_column import as_floats, is_date
from .layout import CODE, TITLE, check_widths
from .series_names import rows_of_unit, series_names

#: The names must be within so many rows of the top.
_DEEPEST_HEADER = 60
_SUMMARY = re.compile(
    r"(annual|year|total|sum|av(era)?ge?|mean|half ?[12]|[hs]0?[12]|jahr)\b.*|", re.IGNORECASE
)


def turned(all_rows: list[Row], header_row: int | None, units: Sequence[str]) -> list[Column] | None:
    """The dates and then the series, or None for a table that has a period a row."""
    rows = (row for row in all_rows if any(cell != "" for cell in row.cells))
    top = list(itertools.islice((row for row in rows if row.number >= (header_row or 0)), _DEEPEST_HEADER))
    for place, row in enumerate(top[: 1 if header_row else None]):
        below = top[place + 1] if place + 1 < len(top) else row._replace(cells=[])
        if dates := _years_over_parts(row, below):
            return _by_series(dates, below, row, all_rows, units)
        if (dates := _dates_along(row)) and not (place and _names_them(top[place - 1], dates)):
            return _by_series(dates, row, row, all_rows, units)
        if columns := _grid(row, top[:place], all_rows):
            return columns
        if sum(map(is_number, row.cells[:12])) > 1 or (is_date(row.at(0)) and is_number(row.at(1))):
            break
    return None


def _dates_along(row: Row) -> dict[int, Cell]:
    """By column. Numbers must step evenly, as periods do."""
    written = {place: cell for place, cell in enumerate(row.cells) if is_date(cell) or is_year(cell)}
    others = sum(cell != "" for cell in row.cells[min(written, default=0) :]) - len(written)
    if sum(map(is_date, written.values())) >= 2 and len(set(written.values())) >= 3:
        return written if others < len(written) else {}
    numbers = {place: cell for place, cell in enumerate(row.cells) if is_number(cell)}
    values = as_floats(numbers.values()) or []
    if len(values) < 3 or not stamps_of_numbers(values, may_be_serial=False):
        return {}
    steps = [later - earlier for earlier, later in itertools.pairwise(values)]
    is_periodic = (min(steps) > 0 or max(steps) < 0) and sum(abs(step) <= 1 for step in steps) >= 0.6 * len(
        steps
    )
    return numbers if is_periodic else {}


def _names_them(above: Row, dates: dict[int, Cell]) -> bool:
    """Numbers that each have a name of their own above them are values, however like years."""
    names = {above.at(place) for place in dates} - {""}
    return len(names) == len(dates) and not any(map(is_number, names)) and all(map(is_number, dates.values()))


def _years_over_parts(years: Row, parts: Row) -> dict[int, Cell]:
    """A year may stand over the first of its columns alone."""
    dates: dict[int, Cell] = {}
    year = ""
    for place in range(len(parts.cells) if any(map(is_year, years.cells)) else 0):
        if years.at(place) != "":
            year = as_text(years.at(place))[:4] if is_year(years.at(place)) else ""
        if year and read_part(as_text(parts.at(place))):
            dates[place] = f"{year} {parts.at(place)}"
        elif is_year(years.at(place)) and parts.at(place) == "":
            dates[place] = year
    return dates if sum(map(is_date, dates.values())) >= 3 else {}


def _by_series(
    dates: dict[int, Cell], last: Row, header: Row, rows: list[Row], units: Sequence[str]
) -> list[Column] | None:
    below = [row for row in rows if row.number > last.number]
    body = [row for row in below if any(is_number(cell) for k, cell in enumerate(row.cells) if k in dates)]
    check_size(len(body) * len(dates), MAX_CELLS, "cells")
    labels = [
        part
        for place in range(min(dates))
        for part in _split(Column(as_name(header.at(place)), [row.at(place) for row in body], body))
    ]
    if not body or any(
        all(is_date(cell) or is_year(cell) for cell in one.cells) and len(set(one.cells)) == len(body) > 2
        for one in labels
    ):
        return None
    if not labels:
        raise DataError(f"the dates run along {last}, but no column names the series below them. Add one.")
    for row in below:
        again = _dates_along(row)
        is_header = row.at(0) in ("", header.at(0)) or any(map(is_date, again.values()))
        if again and again.keys() <= dates.keys() and is_header:
            raise DataError(
                f"dates run along {last} and again along {row}. Keep one table in a file, or choose "
                f"one with {the_option('cell_range')}."
            )
    check_widths(last, body, max(dates), "dates")
    places = [Row(place + 1, [], "column") for place in dates]
    distinct = (one for one in labels if len(set(one.cells)) == len(body))
    dating = (one for one in distinct if all(read_part(as_text(cell)) for cell in one.cells))
    if len(body) in (4, 12) and (parts := next(dating, None)):
        cells = [
            (f"{as_text(year)} {part}", row.at(place), row)
            for place, year in dates.items()
            for part, row in zip(parts.cells, body, strict=True)
        ]
        return _one_series("value", cells)
    kept = rows_of_unit(labels, units)
    names = series_names([one.at(kept) for one in labels], "value")
    series = (
        Column(name, [body[k].at(place) for place in dates], places)
        for name, k in zip(names, kept, strict=True)
    )
    return [Column("date", list(dates.values()), places), *series]


def _split(labels: Column) -> list[Column]:
    """Codes that one cell joins with commas, where the heading is joined in the same way."""
    names, parts = labels.name.split(","), [as_text(cell).split(",") for cell in labels.cells]
    if len(names) < 2 or any(len(one) != len(names) for one in parts):
        return [labels]
    return [Column(name, [one[k] for one in parts], labels.rows) for k, name in enumerate(names)]


def _grid(header: Row, above: list[Row], rows: list[Row]) -> list[Column] | None:
    """A row a year. Columns for the whole or half of a year are left out."""
    if len(header.cells) > 30:
        return None
    stamps = {place: stamp for place, cell in enumerate(header.cells) if (stamp := read_part(as_text(cell)))}
    kind = "month" if any(one.kind == "month" for one in stamps.values()) else "quarter"
    parts = {place: stamp.a for place, stamp in stamps.items() if stamp.kind == kind}
    if sorted(parts.values()) != list(range(1, 13 if kind == "month" else 5)):
        return None
    body = [
        row for row in rows if row.number > header.number and any(is_number(row.at(place)) for place in parts)
    ]
    first = next(
        (place for place in range(min(parts)) if body and all(is_year(row.at(place)) for row in body)), None
    )
    others = [cell for place, cell in enumerate(header.cells) if place > min(parts) and place not in stamps]
    if first is None or (kind == "quarter" and not all(_SUMMARY.fullmatch(as_text(cell)) for cell in others)):
        return None
    named = (row.at(1) for says in (TITLE, CODE) for row in above if says.fullmatch(as_text(row.at(0))))
    cells = [
        (f"{as_text(row.at(first))[:4]}{kind[0].upper()}{part}", row.at(place), row)
        for row in sorted(body, key=lambda row: as_text(row.at(first)))
        for place, part in parts.items()
    ]
    return _one_series(as_name(next(named, "") or (above[0].at(0) if above else "") or "value"), cells)


def _one_series(name: str, cells: list[tuple[str, Cell, Row]]) -> list[Column]:
    """Without the empty cells before the series starts and after it ends."""
    filled = [place for place, (_, cell, _) in enumerate(cells) if not is_missing(cell)]
    dates, values, rows = zip(*cells[filled[0] : filled[-1] + 1], strict=True)
    return [Column("date", list(dates), rows), Column(name, list(values), rows)]
