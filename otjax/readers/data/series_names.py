"""Names for series that a file tells apart by labels in several columns."""

import collections
import re
from collections.abc import Sequence

from ...errors import DataError, suggestion
from ...runtime.wording import spelled
from ..formats.cells import Column, as_name
from ..formats.numbers import is_number
from .layout import CODE, TITLE

_SUBJECT = re.compile(r"(indicator|series|item|variable|subject|concept)([ _](name|label))?", re.IGNORECASE)


def series_names(labels: Sequence[Column], otherwise: str) -> list[str]:
    """A name for each row of the labels: by the fewest columns that tell them apart, words before numbers."""
    count = len(labels[0].cells) if labels else 1
    words = [one for one in labels if all(one.cells) and not all(map(is_number, one.cells))] or [
        one for one in labels if any(one.cells)
    ]
    if count == 1:
        named = (one for says in (TITLE, _SUBJECT, CODE) for one in words if says.fullmatch(one.name))
        untimed = [one for one in words if not re.search(r"\d:\d\d", str(one.cells[0]))]
        chosen = [first] if (first := next(named, None)) else untimed
        return [".".join(as_name(one.cells[0]) for one in chosen) or otherwise]
    chosen = [one for one in words if len(set(one.cells)) == count][:1]
    if not chosen:
        distinct = 1
        for one in words:
            if (more := len(set(zip(*(other.cells for other in [*chosen, one]), strict=True)))) > distinct:
                chosen, distinct = [*chosen, one], more
    names = [
        ".".join(as_name(one.cells[row]) for one in chosen or words[:1]) or otherwise for row in range(count)
    ]
    repeats = collections.Counter(names)
    return [
        name if repeats[name] == 1 else f"{name} ({labels[0].rows[row]})" for row, name in enumerate(names)
    ]


def rows_of_unit(labels: Sequence[Column], units: Sequence[str]) -> list[int]:
    """The rows that have each of these labels, in whichever column."""
    rows = range(len(labels[0].cells)) if labels else range(0)
    kept = list(rows)
    for unit in units:
        wanted = str(unit).strip().casefold()
        found = ([row for row in kept if as_name(one.cells[row]).casefold() == wanted] for one in labels)
        if not (matches := next(filter(None, found), None)):
            cells = (one.cells[row] for one in labels for row in kept[:5000])
            known = dict.fromkeys(as_name(cell) for cell in cells if not is_number(cell))
            raise DataError(
                f"{spelled('unit')} is {unit!r}, but no row has that label. {suggestion(unit, known)}"
            )
        kept = matches
    return kept
