"""Rows that are stacked on others: further frequencies, further series, or the units of a panel."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import DataError, listed
from ...runtime.wording import setting, the_option
from ...sample.stamps import Stamp
from ..formats.cells import MAX_CELLS, Column, as_name, as_text, check_size, is_missing
from ..formats.numbers import is_number
from .periods import without_dates
from .series_names import series_names

_SDMX_VALUE = re.compile(r"obs(ervation)?[ _]?value(:.*)?", re.IGNORECASE)
_VALUE = re.compile(r"values?|data_?value|wert|valeur|valore?|waarde", re.IGNORECASE)
_ATTRIBUTE = re.compile(r".*(flag|status|conf\b|footnote|comment|break|update|^notes?$)", re.IGNORECASE)
_FREQUENCY_OF = {
    "year": "annual",
    "quarter": "quarterly",
    "quarter or month": "quarterly",
    "month": "monthly",
}


class DatedRows(NamedTuple):
    dates: Column
    stamps: list[Stamp]
    others: list[Column]

    def at(self, rows: Sequence[int]) -> DatedRows:
        if len(rows) == len(self.stamps):
            return self
        return DatedRows(
            self.dates.at(rows), [self.stamps[k] for k in rows], [one.at(rows) for one in self.others]
        )


def of_one_frequency(table: DatedRows, frequency: str | None) -> DatedRows:
    kinds = {stamp.kind for stamp in table.stamps}
    if not kinds & {"year", "quarter"} or not kinds <= {*_FREQUENCY_OF, "month or quarter"}:
        return table
    # Beside years, 1960-01 is a month. Beside quarters alone it may be another way to write one.
    bare = "monthly" if "year" in kinds or any(one.a > 4 for one in table.stamps) else "quarterly"
    own = [_FREQUENCY_OF.get(stamp.kind, bare) for stamp in table.stamps]
    if len(found := dict.fromkeys(own)) == 1:
        return table
    if frequency not in found:
        firsts = listed(f"{name} from {table.dates.rows[own.index(name)]}" for name in found)
        raise DataError(
            f"it stacks several frequencies: {firsts}. Choose one with {the_option('frequency')}."
        )
    return table.at([row for row, name in enumerate(own) if name == frequency])


def unstacked(table: DatedRows, wanted: Sequence[str]) -> DatedRows:
    """A long table, with one column of values, as a column a series. A panel is refused."""
    is_repeated = len(set(table.stamps)) < len(table.stamps)
    named = (one for says in (_SDMX_VALUE, _VALUE) for one in table.others if says.fullmatch(one.name))
    value = next((one for one in named if any(map(is_number, one.cells))), None)
    asked = {str(name).casefold() for name in wanted}
    is_sdmx = value is not None and _SDMX_VALUE.fullmatch(value.name) and value.name.casefold() not in asked
    if not (is_repeated or is_sdmx):
        return table
    rest = [one for one in table.others if one is not value and not _ATTRIBUTE.match(one.name)]
    labels = list(filter(_is_label, rest))
    keys = _keys(labels, table.stamps)
    if keys is None:
        return table  # The repeated date is reported as such.
    measures = [one for one in rest if not _is_label(one) and any(map(is_number, one.cells))]
    if value is None or (measures and not _SDMX_VALUE.fullmatch(value.name)):
        raise _panel(keys)
    groups: dict[Any, dict[Stamp, int]] = {}
    for row, stamp in enumerate(table.stamps):
        groups.setdefault(tuple(one.cells[row] for one in keys), {})[stamp] = row
    firsts = {stamp: row for row, stamp in enumerate(table.stamps)}
    check_size(len(groups) * len(firsts), MAX_CELLS, "cells")
    heads = [next(iter(rows.values())) for rows in groups.values()]
    constant = [
        one
        for one in labels
        if all(len({one.cells[row] for row in rows.values()}) == 1 for rows in groups.values())
    ]
    names = series_names([one.at(heads) for one in constant], value.name)
    series = [
        Column(
            name,
            [value.cells[rows[stamp]] if stamp in rows else "" for stamp in firsts],
            [value.rows[rows.get(stamp, row)] for stamp, row in firsts.items()],
        )
        for name, rows in zip(names, groups.values(), strict=True)
    ]
    return DatedRows(table.dates.at(list(firsts.values())), list(firsts), series)


def check_undated_order(columns: list[Column]) -> None:
    """Without dates, a column that counts the rows may still show them to be reversed, or stacked."""
    for column in columns:
        if len(column.cells) < 5 or not all(re.fullmatch(r"-?\d{1,9}", as_text(one)) for one in column.cells):
            continue
        counts = [int(as_text(cell)) for cell in column.cells]
        steps = [later - earlier for earlier, later in itertools.pairwise(counts)]
        if set(steps) == {-1}:
            raise DataError(
                f"{column.cite(0)} and counts down from there, so the rows seem to be newest first. Sort "
                "them oldest first, or "
                f"{without_dates()}."
            )
        if len(set(counts)) < len(counts) and max(steps.count(1), steps.count(-1)) >= 0.8 * len(steps):
            words = [one for one in columns if one is not column and _is_label(one)]
            if keys := _keys(words, counts):
                raise _panel(keys)


def _is_label(column: Column) -> bool:
    """Words, or whole numbers that repeat as codes do."""
    values = set(column.cells)
    if not any(is_number(cell) for cell in values):
        return not all(map(is_missing, values))
    return 2 * len(values) <= len(column.cells) and all(
        not is_number(cell) or as_text(cell).isdecimal() for cell in values
    )


def _keys(labels: list[Column], dates: Sequence[Any]) -> list[Column] | None:
    """The columns that, with the dates, tell the rows apart."""
    keys, distinct = list[Column](), len(set(dates))
    for column in sorted(labels, key=lambda one: (is_number(one.cells[0]), len(set(one.cells)))):
        if distinct < len(dates) and 2 * len(set(column.cells)) <= len(dates):
            more = len(set(zip(dates, *(one.cells for one in [*keys, column]), strict=True)))
            keys, distinct = [*keys, column] if more > distinct else keys, more
    return keys if distinct == len(dates) else None


def _panel(keys: list[Column]) -> DataError:
    units = listed(map(as_name, dict.fromkeys(keys[0].cells)), 6)
    return DataError(
        f"it is a panel: each date comes once for each {listed(repr(one.name) for one in keys)} ({units}). "
        f"Choose one with {the_option('unit')}, as in {setting('unit', as_name(keys[0].cells[0]))}."
    )
