"""The rows of a sheet of an xlsx or xls workbook."""

import contextlib
import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ...errors import DataError, suggestion, warn
from ...runtime.wording import the_option
from .cells import MAX_CELLS, MAX_EXPANDED_BYTES, Cell, Row, check_size, trimmed, within
from .numbers import is_number

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FORMULA_WITHOUT_VALUE = re.compile(rb"(?:</f>|<f\b[^<>]*/>)\s*(?:</c>|<v\s*/>|<v></v>)")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def read_workbook(content: bytes, sheet: str | int | None, cell_range: str | None = None) -> list[Row]:
    """The rows of the given sheet, or else of the first visible one that holds a table of numbers."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which have no bearing on values.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = (_read_old_sheets if content.startswith(_OLD_EXCEL) else _read_sheets)(content, sheet)
    except DataError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, zlib, openpyxl or xlrd.
        raise DataError(
            f"it is damaged, has a password, or is no workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    if cell_range is not None:
        return within(next(iter(sheets.values())), cell_range)
    sizes = {name: sum(any(map(is_number, row.cells)) for row in rows) for name, rows in sheets.items()}
    largest = max(sizes, key=sizes.__getitem__)
    chosen = next((name for name, size in sizes.items() if size >= 3), largest)
    if sizes[chosen] < sizes[largest]:
        warn(
            f"Sheet {chosen!r} was read, though {largest!r} is longer. Choose one with {the_option('sheet')}."
        )
    return sheets[chosen]


def _read_sheets(content: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(
            sum(one.file_size for one in archive.infolist()), MAX_EXPANDED_BYTES, "bytes once unpacked"
        )
        cells, lacks_values = 0, False
        for name in archive.namelist():
            if "worksheets/" in name:
                xml = archive.read(name)
                cells += xml.count(b"<c ") + xml.count(b"<c>")
                check_size(cells, MAX_CELLS, "cells")
                lacks_values = lacks_values or bool(_FORMULA_WITHOUT_VALUE.search(xml))

    load = functools.partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    with contextlib.closing(load(io.BytesIO(content), data_only=True)) as values:
        names = _sheet_names({one.title: one.sheet_state == "visible" for one in values.worksheets}, sheet)
        formulas = load(io.BytesIO(content), data_only=False) if lacks_values else values
        sheets, cells = {}, 0
        for name in names:
            rows = sheets[name] = list[Row]()
            for row in _rows(values[name], formulas[name]):
                cells += max(len(row.cells), 1)
                check_size(cells, MAX_CELLS, "cells")
                rows.append(row)
        return sheets


def _read_old_sheets(content: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    chosen = list(
        map(book.sheet_by_name, _sheet_names({one.name: not one.visibility for one in book.sheets()}, sheet))
    )
    check_size(sum(one.row_len(row) for one in chosen for row in range(one.nrows)), MAX_CELLS, "cells")
    return {
        one.name: [
            Row(number, [_cell(value(cell)) for cell in row]) for number, row in enumerate(one.get_rows(), 1)
        ]
        for one in chosen
    }


def _sheet_names(is_visible: dict[str, bool], sheet: str | int | None) -> list[str]:
    names = list(is_visible)
    if sheet is None:
        return [name for name in names if is_visible[name]] or [names[0]]
    named = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if named and isinstance(sheet, str):
        return named[:1]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return [names[int(sheet) - 1]]
    raise DataError(f"it has no sheet {sheet!r}; sheets count from 1. {suggestion(sheet, names)}")


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # Some programs declare too small a size, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    written = None if formulas is values else formulas.iter_rows(values_only=True)
    for number, row in enumerate(values.iter_rows(), 1):
        cells = [_cell(cell.value) for cell in row]
        for place, formula in enumerate(next(written) if written else ()):
            if formula is not None and row[place].value is None and row[place].data_type == "n":
                raise DataError(
                    f"the formula in cell {row[place].coordinate} of sheet {values.title!r} has no saved "
                    "value. Open the workbook in a spreadsheet program and save it."
                )
        yield Row(number, cells)


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        # A sum of days can fall a moment short of midnight.
        return (value + datetime.timedelta(seconds=1)).isoformat()[:10]
    return "" if value is None else trimmed(str(value))
