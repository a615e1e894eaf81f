"""Finding the table among a file's rows: its header, its body, and what lies above and below."""

import collections
import re

from ...errors import DataError, listed, warn
from ...runtime.wording import spelled, the_option
from ...sample.date_labels import is_date_label
from ...sample.stamps import read_part
from ..formats.cells import MAX_CELLS, Cell, Column, Row, as_name, as_text, check_size, is_missing
from ..formats.numbers import is_number, is_year
from .date_column import is_date

_FRED_CODES = re.compile(r"(factors|transform):?", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|%.*|percent.*|units?|index", re.IGNORECASE)
#: The first cell of a row that describes the series, and of one that names them.
_METADATA = re.compile(
    r"(pre)?units?\b|decimal|dezimal|dimension|einheit|kategorie|category|frequen|scale|multiplier|"
    r"time format|.*(release|update)|stand vom|source|quelle|"
    r".*\bnotes?\b|comment|bemerkung|seasonal|base|adjust",
    re.IGNORECASE,
)
TITLE = re.compile(r"(series[ _])?(title|name|description)\W*|titel|titre", re.IGNORECASE)
CODE = re.compile(r"(series[ _])?(id|code|key)\W*|cdid|mnemonic", re.IGNORECASE)


class _Shape:
    """Which columns hold mostly numbers, and which mostly dates."""

    def __init__(self, rows: list[Row]) -> None:
        counts: dict[int, collections.Counter[str]] = collections.defaultdict(collections.Counter)
        for row in rows[:: len(rows) // 100 + 1]:
            kinds = {place: _kind(cell) for place, cell in enumerate(row.cells) if not is_missing(cell)}
            if set(kinds.values()) != {"text"}:
                for place, kind in kinds.items():
                    counts[place][kind] += 1
        for count in counts.values():  # Years count as dates beside quarters or months.
            years = count.pop("year", 0)
            count["date" if count["date"] and not count["number"] else "number"] += years
        fullest = max((count.total() for count in counts.values()), default=0)
        usual = {place: max(("date", "number", "text"), key=counts[place].__getitem__) for place in counts}
        self.numbers = [place for place, kind in usual.items() if kind == "number"]
        self.dates = [
            place for place, kind in usual.items() if kind == "date" and 2 * counts[place]["date"] > fullest
        ]

    def is_observation(self, row: Row) -> bool:
        if self.dates:
            return any(is_date(row.at(place)) or is_year(row.at(place)) for place in self.dates)
        if all(map(is_missing, row.cells)):
            return True
        if any(_FRED_CODES.fullmatch(as_text(cell)) for cell in row.cells):
            return False
        kinds = [_kind(row.at(place)) for place in self.numbers if not is_missing(row.at(place))]
        return 2 * (kinds.count("number") + kinds.count("year")) > len(kinds)


def find_columns(all_rows: list[Row], header_row: int | None) -> list[Column]:
    """The columns of the table, without titles, units, empty rows and footnotes."""
    rows = [row for row in all_rows if any(cell != "" for cell in row.cells)]
    shape = _Shape([row for row in rows if row.number > (header_row or 0)])
    if not shape.numbers:
        raise no_numbers()
    start = _first_observation(rows, shape, header_row or 0)
    header = _given_header(rows, header_row) if header_row else _find_header(rows[:start], shape)
    if header is None:
        raise DataError(
            f"no row of names was found above the numbers in {rows[min(start, len(rows) - 1)]}. Add one, "
            f"or give its number with {the_option('header_row')}."
        )
    if sum(map(is_date, header.cells)) > max(2, len(header.cells) / 2):
        raise DataError(f"there are dates both along {header} and down the rows. Keep one period a row.")
    body = [row for row in rows[:start] if row.number > header.number and not _is_legend(row, shape)]
    body = _without_footer(body + rows[start:], shape)
    if not body:
        raise no_numbers()
    width = max(len(row.cells) for row in [header, *body])
    check_size(width * len(body), MAX_CELLS, "cells")
    check_widths(header, body, max(place for place, cell in enumerate(header.cells) if cell != ""), "names")
    names = [as_name(header.at(place)) for place in range(width)]
    return [Column(name, [row.at(place) for row in body], body) for place, name in enumerate(names)]


def no_numbers() -> DataError:
    return DataError("it has no column of numbers. Give a row of names, and below it a row for each period.")


def _kind(cell: Cell) -> str:
    if is_number(cell):
        return "year" if is_year(cell) else "number"
    return "date" if is_date(cell) else "text"


def _first_observation(rows: list[Row], shape: _Shape, after: int) -> int:
    # A date in a title is no observation, if a row that says "date" comes before any dated number.
    for row in rows:
        if any(is_date_label(row.at(place)) for place in shape.dates) and not _is_metadata(row):
            after = after or row.number
            break
        if shape.is_observation(row) and any(map(is_number, row.cells)):
            break
    found = (place for place, row in enumerate(rows) if row.number > after and shape.is_observation(row))
    return next(found, len(rows))


def _given_header(rows: list[Row], number: int) -> Row:
    for row in rows:
        if row.number == number:
            return row
    raise DataError(f"{spelled('header_row')} is {number}, but that row is empty. Rows count from 1.")


def _find_header(above: list[Row], shape: _Shape) -> Row | None:
    def names(row: Row) -> list[str]:
        return [as_text(row.at(place)) for place in shape.numbers if row.at(place) != ""]

    def is_header(row: Row) -> bool:
        is_labelled = any(is_date_label(row.at(place)) for place in shape.dates)
        # Numbers, such as maturities, pass for names only where no date is expected beside them.
        may_be_numbers = is_labelled or (
            row is above[0] and bool(shape.dates) and row.at(shape.dates[0]) == ""
        )
        return bool(names(row)) and (may_be_numbers or not all(map(is_number, names(row))))

    candidates = [row for row in above if is_header(row)]
    candidates = [row for row in candidates if not _is_metadata(row)] or candidates
    most = max((len(set(names(row))) for row in candidates), default=0)
    filled = {row.number for row in above}
    preferences = [
        lambda row: 2 * len(set(names(row))) > most,
        lambda row: any(is_date_label(row.at(place)) for place in shape.dates or shape.numbers),
        lambda row: not any(map(is_number, names(row))),
        lambda row: not all(_UNIT.fullmatch(name) for name in names(row)),
        lambda row: filled.issuperset(range(row.number, candidates[-1].number)),
        lambda row: len(set(names(row))) == most,
        lambda row: not as_text(row.at(0)).startswith(("#", "%", "```")),
    ]
    if sum(map(_is_metadata, above)) > 1:  # A block of metadata starts with the names.
        preferences += [
            lambda row: bool(TITLE.fullmatch(as_text(row.at(0)))),
            lambda row: bool(CODE.fullmatch(as_text(row.at(0)))),
            lambda row: row.at(0) == "" and row is candidates[0],
        ]
    for is_preferred in preferences:
        candidates = list(filter(is_preferred, candidates[-50:])) or candidates
    if len(candidates) > 1:
        choices = listed((f"{row} ({names(row)[0][:30]!r})" for row in candidates), 4)
        raise DataError(f"the names could be in any of {choices}. Say which with {the_option('header_row')}.")
    return candidates[0] if candidates else None


def _is_metadata(row: Row) -> bool:
    return bool(_METADATA.match(as_text(row.at(0))))


def _is_legend(row: Row, shape: _Shape) -> bool:
    """Whether a row between the names and the first observation only describes the columns."""
    if any(_FRED_CODES.fullmatch(as_text(cell)) for cell in row.cells):
        return True
    label = as_text(row.at(0))
    if _is_metadata(row) or TITLE.fullmatch(label) or CODE.fullmatch(label):
        return True
    if any(is_number(row.at(place)) for place in shape.numbers):
        return False
    if not shape.dates:
        warn(f"The words in {row}, below the names, were skipped.")
    return True


def _without_notes_under_years(body: list[Row], shape: _Shape) -> list[Row]:
    """Where a column of years dates the rows, the last ones are notes if they have no period or value."""

    def has_years(place: int) -> bool:
        cells = [
            row.at(place) for row in body if any(is_number(row.at(k)) for k in shape.numbers if k != place)
        ]
        return bool(cells) and is_year(cells[0]) and all(cell == "" or is_year(cell) for cell in cells)

    def is_note(row: Row) -> bool:
        cells = [cell for place, cell in enumerate(row.cells) if place != years or is_year(cell)]
        return not any(is_number(cell) or read_part(as_text(cell)) for cell in cells)

    years = next(filter(has_years, range(4)), None)
    while years is not None and is_note(body[-1]) and not all(map(is_missing, body[-1].cells)):
        body.pop()
    return body


def _without_footer(body: list[Row], shape: _Shape) -> list[Row]:
    body = body if shape.dates else _without_notes_under_years(body, shape)
    while body:
        last = body[-1]
        texts = [as_text(cell) for cell in last.cells if cell != ""]
        if shape.dates and shape.is_observation(last):
            break
        if any(map(is_number, texts)):
            labels = [
                [text for text in map(as_text, row.cells) if _SUMMARY.fullmatch(text)] for row in body[-2:]
            ]
            if not labels[-1] or labels[0] == labels[-1]:
                break
            warn(f"The {labels[-1][0]!r} in {last} is no observation, and was skipped.")
        elif not shape.dates and not re.match(r"#\s|```|(notes?|sources?)\b", texts[0], re.IGNORECASE):
            break
        body.pop()
    return body


def check_widths(header: Row, body: list[Row], last: int, what: str) -> None:
    """In a text file, a separator too many or too few moves values into the wrong columns."""
    for row in body if header.noun == "line" else ():
        if len(row.cells) <= last or any(cell != "" for cell in row.cells[len(header.cells) :]):
            raise DataError(
                f"{row} has {len(row.cells)} fields, but the {what} in {header} have {len(header.cells)}. "
                "Look for a missing separator, or for one inside a value that needs quotes."
            )
