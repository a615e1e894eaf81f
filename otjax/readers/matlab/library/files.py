"""Reading numbers from files. `save` writes none, and only remembers its variables for `load`."""

import fnmatch
import posixpath
import re
from typing import Any

import numpy as np

from ...formats.matlab_variables import Cells, Unread, is_matlab_file, read_variables
from ...formats.workbook import read_workbook
from ...places import decode
from ..budget import check_shape
from ..faults import Mistake, Unsupported
from ..interpreter import Interpreter
from ..values import EMPTY, Unknown, as_value, cell_of, is_text, text, whole
from .table import Table

FUNCTIONS = Table()
_FORMATS = frozenset({"-mat", "-v4", "-v6", "-v7", "-v7.3", "-binary", "-text", "-mat7-binary"})


def _stored(interpreter: Interpreter, name: str, value: Any) -> Any:
    if isinstance(value, Unread):
        return Unknown(Unsupported(f"the saved variable '{name}' is {value.kind}, which is not supported."))
    if isinstance(value, dict):
        return {field: _stored(interpreter, name, one) for field, one in value.items()}
    if isinstance(value, Cells):
        return cell_of((_stored(interpreter, name, one) for one in value.items), value.shape)
    return interpreter.charged(value)


def _chosen(variables: dict[str, Any], patterns: list[str]) -> dict[str, Any]:
    return {
        name: value
        for name, value in variables.items()
        if not patterns or any(fnmatch.fnmatchcase(name, one[:100]) for one in patterns)
    }


def _saved_name(interpreter: Interpreter, name: str) -> str:
    if moved := interpreter.folder.moved:
        raise Unsupported(moved.cause, moved.place)
    return posixpath.normpath(posixpath.join(interpreter.folder.search_path[0], name)).removesuffix(".mat")


def _remembered(interpreter: Interpreter, name: str) -> dict[str, Any] | None:
    """What `save` put in this file, unless something else may have written it since."""
    variables, mark = interpreter.saved.get(_saved_name(interpreter, name), (None, None))
    last = interpreter.folder.last_writer(name, name + ".mat")
    return variables if last is mark else None


def _words(function: str, values: tuple[Any, ...], flags: frozenset[str]) -> list[str]:
    """Without the flags, which may only choose a format."""
    words = list(map(text, values))
    if others := [word for word in words if word.startswith("-") and word not in flags]:
        raise Unsupported(f"{function} {others[0]} is not supported.")
    return [word for word in words if word not in flags]


@FUNCTIONS.full("load")
def _load(interpreter: Interpreter, wanted: int, *words: Any) -> Any:
    name, *patterns = _words("load", words, _FORMATS | {"-ascii"})
    variables = _remembered(interpreter, name)
    if variables is None:
        key = interpreter.folder.require(name, ".mat", "")
        content = _read(interpreter, key)
        if not is_matlab_file(content):
            numbers = _numbers(decode(content), key)
            if wanted:
                return numbers
            variables = {
                re.sub(
                    r"\W", "_", re.sub(r"^(?=\d)", "X", posixpath.splitext(posixpath.basename(key))[0])
                ): numbers
            }
        else:
            variables = {
                one: _stored(interpreter, one, value) for one, value in read_variables(content).items()
            }
    variables = _chosen(variables, patterns)
    if wanted:
        return variables
    for one, value in variables.items():
        interpreter.frame.set(one, value)
    return None


@FUNCTIONS.full("save")
def _save(interpreter: Interpreter, _: int, *words: Any) -> None:
    name, *patterns = _words("save", words, _FORMATS)
    frame, folder = interpreter.frame, interpreter.folder
    variables = _chosen(frame.variables | {one: frame.get(one) for one in frame.global_names}, patterns)
    if frame.doubt and not (patterns and variables.keys() >= set(patterns)):
        raise Unsupported(frame.doubt.cause, frame.doubt.place)
    if missing := [one for one in patterns if one.isidentifier() and one not in variables]:
        raise Mistake(f"there is no variable '{missing[0]}' to save.")
    interpreter.budget.spend(len(variables) + len(folder.written))
    mark = Unsupported("no file is written.", interpreter.place)
    interpreter.saved[_saved_name(interpreter, name)] = variables, mark
    for ending in "", ".mat":
        folder.note_written(name.removesuffix(".mat") + ending, mark)


def _read(interpreter: Interpreter, key: str) -> bytes:
    content = interpreter.folder.read(key)
    interpreter.budget.spend(100 + len(content) / 50)
    return content


def _numbers(source: str, key: str) -> np.ndarray:
    lines = (
        re.split(r"[%#]", line)[0].replace(",", " ").replace(";", " ").split() for line in source.splitlines()
    )
    rows = [row for row in lines if row]
    check_shape(sum(map(len, rows)))
    try:
        return np.array([[float(word.lower().replace("d", "e")) for word in row] for row in rows]).reshape(
            len(rows), -1
        )
    except ValueError:
        raise Mistake(f"'{key}' is not a table of numbers with rows of equal length.") from None


@FUNCTIONS.full("csvread")
def _read_csv(interpreter: Interpreter, _: int, name: Any, row: Any = None, column: Any = None) -> np.ndarray:
    key = interpreter.folder.require(text(name))
    lines = decode(_read(interpreter, key)).splitlines()[0 if row is None else whole(row) :]
    first = 0 if column is None else whole(column)
    fields = ([field.strip() or "0" for field in line.split(",")[first:]] for line in lines if line.strip())
    return _numbers("\n".join(map(" ".join, fields)), key)


@FUNCTIONS.full("xlsread")
def _read_sheet(interpreter: Interpreter, _: int, name: Any, sheet: Any = EMPTY, cells: Any = EMPTY) -> Any:
    """The numbers without the rows and columns of text round them, then the text, then both."""
    if is_text(sheet) and ":" in text(sheet) and not cells.size:
        sheet, cells = EMPTY, sheet
    content = _read(interpreter, interpreter.folder.require(text(name), "", ".xls", ".xlsx"))
    chosen = 1 if not sheet.size else text(sheet) if is_text(sheet) else whole(sheet)
    rows = read_workbook(content, chosen, text(cells) or None)
    width = max((len(row.cells) for row in rows), default=0)
    check_shape(len(rows), width)
    interpreter.budget.spend(len(rows) * width)
    grid = np.array([[row.at(k) for k in range(width)] for row in rows], object).reshape(len(rows), width)
    is_number = np.vectorize(lambda cell: isinstance(cell, float), otypes=[bool])(grid)
    words = _occupied(np.where(is_number, "", grid), ~is_number & (grid != ""))
    raw = np.where(grid == "", np.nan, grid)
    numbers = _occupied(np.where(is_number, grid, np.nan), is_number).astype(float)
    return numbers, cell_of(words.ravel("F"), words.shape), cell_of(map(as_value, raw.ravel("F")), raw.shape)


def _occupied(grid: np.ndarray, filled: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(filled)
    return grid[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1] if len(rows) else grid[:0, :0]
