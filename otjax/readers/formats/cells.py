"""The rows and cells that every file format is first turned into, and the limits on their size."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import DataError

MAX_FILE_BYTES = 50_000_000
MAX_EXPANDED_BYTES = 200_000_000
MAX_CELLS = 2_000_000

#: A number as a binary file stores it, or else trimmed text; a spreadsheet's date is ISO text.
Cell = str | float

#: What agencies write after a value that is provisional, estimated, revised and so on.
FLAG = r"(?: (?!bn)[bcdefinprsuvz]{1,3}| ?[(\[][a-zA-Z][)\]]| ?\*{1,2}|[pr])"
_FLAGGED_GAP = re.compile(f":{FLAG}")
MISSING = frozenset(
    [
        "",
        ".",
        "..",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#na",
        "<na>",
        "nan",
        "nd",
        "null",
        ":",
        "...",
        "\u2026",
        "--",
        "---",
        "(na)",
        "(d)",
        "n.d.",
    ]
)

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class Row(NamedTuple):
    """A row's cells, and its place as a message names it: "line 7" or "row 7"."""

    number: int
    cells: list[Cell]
    noun: str = "row"

    def __str__(self) -> str:
        return f"{self.noun} {self.number}"

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Column(NamedTuple):
    """A column's name and cells, with the rows that they came from."""

    name: str
    cells: list[Cell]
    rows: Sequence[Row]

    def at(self, positions: Sequence[int]) -> Column:
        return Column(self.name, [self.cells[k] for k in positions], [self.rows[k] for k in positions])

    def cite(self, position: int) -> str:
        name = f"column {self.name[:60]!r}" if self.name else "the unnamed column"
        return f"{name} holds {as_text(self.cells[position])[:60]!r} in {self.rows[position]}"


def trimmed(text: str) -> str:
    return (text if text.isascii() and text.isprintable() else text.translate(_INVISIBLE)).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell != cell
    return cell.lower() in MISSING or (cell[0] == ":" and bool(_FLAGGED_GAP.fullmatch(cell)))


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise DataError(f"it has more than {limit:,} {what}. Save only the series that you need.")


def within(rows: list[Row], cell_range: str) -> list[Row]:
    """The cells of a block such as B3:C51, or of whole columns such as B:C."""
    corner = r"\$?([A-Z]{1,3})\$?(\d{0,7})"
    if not (found := re.fullmatch(f"{corner}:{corner}", str(cell_range).upper().replace(" ", ""))):
        raise DataError(f"the range of cells must be written like B3:C51, not {cell_range!r}.")
    left, right = (
        sum(26**k * (ord(letter) - 64) for k, letter in enumerate(found[side][::-1])) for side in (1, 3)
    )
    top, bottom = int(found[2] or 1), int(found[4] or MAX_CELLS)
    return [row._replace(cells=row.cells[left - 1 : right]) for row in rows if top <= row.number <= bottom]


def as_name(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", as_text(cell)).split())
