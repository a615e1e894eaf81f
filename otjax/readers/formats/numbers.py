"""Numbers written with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

import numpy as np

from ...errors import DataError
from ...runtime.wording import either, the_option
from .cells import FLAG, Cell, Column, as_text, is_missing


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '\u2019\xa0\u202f])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"[-+\u2212]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"
        f"(?P<flag>{FLAG})?"
    )


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_FOR_PYTHON = {ord("\u2212"): "-", ord(","): ".", ord("d"): "e", ord("D"): "e"}
_YEAR = re.compile(r"(1[6-9]|2[0-2])\d\d(\.0+)?")
_PLAIN_LINES = re.compile(r"(?:-?[0-9]{1,99}+(?:\.[0-9]++)?(?:e-?[0-9][0-9]?)?\n)++")


def is_number(cell: Cell) -> bool:
    if isinstance(cell, float):
        return cell == cell
    return bool(_WRITTEN_WITH["."].fullmatch(cell) or _WRITTEN_WITH[","].fullmatch(cell))


def are_plain(cells: list[Cell]) -> bool:
    """Whether all are text such as -12.5, as in most columns, which then need no closer look."""
    text = "\n".join(map(str, cells))
    return bool(_PLAIN_LINES.fullmatch(text + "\n")) and text.count("\n") == len(cells) - 1


def proven_marks(cells: Iterable[Cell]) -> dict[str, int]:
    """The decimal marks that some cell can only be read with, and the position of the first such cell."""
    marks: dict[str, int] = {}
    for position, cell in enumerate(cells):
        for mark, other in (".,", ",."):
            if mark in marks or not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            if not _WRITTEN_WITH[other].fullmatch(cell) and _WRITTEN_WITH[mark].fullmatch(cell):
                marks[mark] = position
    return marks


def decimal_mark(column: Column, marks_in_file: set[str], usual: str) -> str:
    """The column's decimal mark, by its own cells, else by the file's, else by the format's custom."""
    marks = proven_marks(column.cells)
    if len(marks) == 2:
        raise DataError(f"{column.cite(marks['.'])}, but {column.cite(marks[','])}. Use one decimal mark.")
    if marks:
        return min(marks)
    mark = min(marks_in_file) if len(marks_in_file) == 1 else usual
    # A comma in another column is too little to turn 1.234 into a thousand against the format's custom.
    if len(marks_in_file) == 1 and mark in (".", usual):
        return mark
    for position, cell in enumerate(column.cells):
        if isinstance(cell, str) and {".": ",", ",": "."}[mark] in cell and is_number(cell):
            raise DataError(f"{column.cite(position)}, which may be in units or in thousands. {_cure()}")
    return mark


def to_numbers(column: Column, mark: str, *, is_mark_certain: bool) -> np.ndarray:
    """The column's values, with NaN where one is missing. Anything else is refused."""
    if mark == "." and are_plain(column.cells):
        return np.array(list(map(float, column.cells)))
    values = np.full(len(column.cells), np.nan)
    doubtful, has_decimals, has_thousands = None, False, False
    for position, cell in enumerate(column.cells):
        if isinstance(cell, float):
            values[position] = cell
        elif match := _WRITTEN_WITH[mark].fullmatch(cell):
            if flag := match["flag"]:
                cell = cell.removesuffix(flag)
            has_decimals |= mark in cell
            if group := match["group"]:
                has_thousands |= mark in cell or cell.count(group) > 1
                doubtful = position if doubtful is None and group in ".," else doubtful
                cell = cell.replace(group, "")
            values[position] = float(cell.translate(_FOR_PYTHON))
        elif is_number(cell):
            raise DataError(f"{column.cite(position)}, but the decimal mark is '{mark}'. {_cure()}")
        elif not is_missing(cell):
            raise DataError(
                f"{column.cite(position)}, which is not a number. Correct it, list it in "
                f"{the_option('missing')} if it marks a missing value, or choose other columns with "
                f"{either('the columns option', '--rename')}."
            )
    # Among 1.5 and 2.25, a lone 1,234 is as likely a slip of the finger as a thousand.
    if doubtful is not None and has_decimals and not has_thousands and not is_mark_certain:
        raise DataError(f"{column.cite(doubtful)}, which may be in units or in thousands. {_cure()}")
    if np.isinf(values).any():
        raise DataError(f"{column.cite(int(np.isinf(values).argmax()))}, which is infinite. Correct it.")
    return values


def is_year(cell: Cell) -> bool:
    return bool(_YEAR.fullmatch(as_text(cell)))


def _cure() -> str:
    return f"Correct it, or name the decimal mark with {the_option('decimal')}."
