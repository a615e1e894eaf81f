"""The rows of a CSV, TSV or other delimited text file."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator

from ...errors import DataError
from ...runtime.wording import the_option
from ..formats.cells import MAX_CELLS, Cell, Row, check_size, trimmed
from ..formats.numbers import is_number
from .date_column import is_date

SEPARATORS = "\t;|,"
ONE_COLUMN = "\x1f"

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_text(content: bytes, encoding: str | None) -> tuple[list[Row], str]:
    """The file's rows, and the separator between their fields."""
    text = _decode(content, encoding).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise DataError("it is not a CSV, TSV, xlsx or MATLAB file. Save it as one of these.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[:200_000])
    if separator == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    check_size(text.count(separator) + text.count("\n"), MAX_CELLS, "cells")
    rows = list(_rows(text, separator))
    if _has_row_names(rows, text, separator):
        rows[0] = rows[0]._replace(cells=["", *rows[0].cells])
    return rows, separator


def _has_row_names(rows: list[Row], text: str, separator: str) -> bool:
    """R's write.table starts each line with a name, and leaves the first line a field short."""
    if len(rows) < 2 or not (separator in " \t" or text.startswith('"', text.find("\n") + 1)):
        return False
    width = len(rows[0].cells) + 1
    body = (row.cells for row in rows[1:] if row.cells)
    return all(
        len(cells) == width and cells[-1] != "" and (str(cells[0]).isdecimal() or is_date(cells[0]))
        for cells in body
    )


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:1000]
    if encoding is None and 3 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        for likely in ("utf-8", "cp1252"):
            with contextlib.suppress(UnicodeError):
                return content.decode(likely)
    # Digits and separators are the same in every legacy code page: only names depend on the guess.
    try:
        return content.decode(encoding or "latin-1")
    except (LookupError, UnicodeError) as error:
        raise DataError(
            f"it cannot be read as {encoding} text ({error}). Set {the_option('encoding')}."
        ) from error


def _rows(text: str, separator: str) -> Iterator[Row]:
    line = 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for fields in reader:
            # An unclosed quote swallows the lines after it, and would shorten the sample unseen.
            if reader.line_num > line and any(_holds_rows(field, separator) for field in fields):
                raise DataError(f"a quote that opens in line {line} is not closed there. Remove or close it.")
            yield Row(line, list(map(trimmed, fields)), "line")
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"line {line} cannot be split into fields ({error}). Check its quotes.") from error


def _holds_rows(field: str, separator: str) -> bool:
    return any(_is_value(part.strip()) for line in field.split("\n")[1:] for part in line.split(separator))


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def _find_separator(sample: str) -> str:
    """The separator that lays bare the most numbers and dates, if it also splits a row of names."""
    scores, splits_names = {}, []
    for separator in (ONE_COLUMN, *SEPARATORS, " "):
        rows: list[Row] = []
        with contextlib.suppress(DataError):
            rows.extend(itertools.islice(_rows(sample, separator), 100))
        values = [[str(cell) for cell in row.cells if _is_value(cell)] for row in rows]
        scores[separator] = sum(len(cell) for cells in values for cell in cells)
        widths = [len(row.cells) for row, cells in zip(rows, values, strict=True) if cells]
        names = (row for row in rows if len(row.cells) > 1 and not all(map(_is_value, row.cells)))
        if 2 * widths.count(1) < len(widths) and any(names):
            splits_names.append(separator)
    if not any(scores.values()):
        return max(SEPARATORS, key=sample.count)
    # 1,5 is one number under the name y, but two under y,z.
    marked = [separator for separator in splits_names if separator != " "]
    return max(marked or splits_names or scores, key=scores.__getitem__)
