"""Text."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..budget import check_shape
from ..faults import Unsupported
from ..values import Cell, as_letters, as_value, cell_of, elements, is_text, known, plain, text, texts, whole
from .table import Table

FUNCTIONS = Table()
_FORMAT = re.compile(r"%([-+ 0#]*\d{0,3}(?:\.\d{1,3})?)([difeEgGsc])|%%|[^%]+")
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\"}


def characters(rows: list[str]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    check_shape(len(rows), width)
    return np.array([list(row.ljust(width)) for row in rows], "U1").reshape(len(rows) * bool(width), width)


def _each(function: Callable[[str], str], value: Any) -> Any:
    if isinstance(value, Cell):
        texts(value)  # This refuses cells within cells, and too much text.
        return cell_of([_each(function, one) for one in value.items.ravel("F")], value.items.shape)
    if not value.size and not is_text(value):
        return value
    return characters(list(map(function, texts(value))))


@FUNCTIONS.simple("sprintf")
def formatted(template: Any, *values: Any) -> str:
    pattern = re.sub(r"\\([nt\\])", lambda found: _ESCAPES[found[1]], text(template))
    parts = list(_FORMAT.finditer(pattern))
    if sum(len(part[0]) for part in parts) != len(pattern):
        raise Unsupported("this format is not supported.")
    items = [item for one in values for item in ([text(one)] if is_text(one) else plain(one).ravel("F"))][
        ::-1
    ]
    pieces, length, had_items = list[str](), 0, bool(items)
    while True:
        for part in parts:
            if part[2] and had_items and not items:
                return "".join(pieces)
            pieces.append(
                part[0].replace("%%", "%")
                if not part[2]
                else _field(part[1], part[2], items.pop())
                if items
                else ""
            )
            check_shape(length := length + len(pieces[-1]))
        if not items or not any(part[2] for part in parts):
            return "".join(pieces)


def _field(flags: str, kind: str, item: Any) -> str:
    if isinstance(item, str):
        return f"%{flags}s" % item
    if not np.isfinite(item):
        return "NaN" if np.isnan(item) else "Inf" if item > 0 else "-Inf"
    if kind in "disc" and item % 1:
        raise Unsupported(f"MATLAB and Octave write a fraction differently under %{kind}.")
    return chr(int(item)) if kind in "sc" else f"%{flags}{kind}" % item


@FUNCTIONS.simple("num2str")
def _number_as_text(value: Any, digits: Any = None) -> Any:
    if is_text(value) or not value.size:
        return value if is_text(value) else ""
    if value.size > 1:
        raise Unsupported("num2str is supported for one number.")
    if digits is not None and is_text(digits):
        return formatted(digits, value).strip()
    x = plain(value).item()
    if digits is not None:
        return _field(f".{min(whole(digits), 99)}", "g", x)
    if not np.isfinite(x) or x % 1 == 0:
        return _field("", "d", x)
    return _field(f".{min(max(int(np.floor(np.log10(abs(x)))) + 5, 5), 16)}", "g", x)


@FUNCTIONS.simple("strcat")
def _joined(*values: Any) -> Any:
    columns = [
        texts(one) if isinstance(one, Cell) else [row.rstrip(" \t") for row in texts(one)] for one in values
    ]
    count = max(map(len, columns))
    check_shape(count, sum(max(map(len, column)) for column in columns))
    rows = [
        "".join(parts)
        for parts in zip(*(one * count if len(one) == 1 else one for one in columns), strict=True)
    ]
    cells = [one.items.shape for one in values if isinstance(one, Cell) and one.items.size == count]
    return cell_of(rows, cells[0]) if cells else characters(rows)


def _same(a: Any, b: Any, key: Callable[[str], Any]) -> Any:
    if isinstance(a, Cell) or isinstance(b, Cell):
        left, right = (elements(one if isinstance(one, Cell) else cell_of([one])) for one in (a, b))
        check_shape(*np.broadcast_shapes(left.shape, right.shape))
        check_shape(
            sum(elements(one).size for side in np.broadcast_arrays(left, right) for one in side.flat) / 10
        )
        return np.frompyfunc(lambda x, y: _same_text(known(x), known(y), key), 2, 1)(left, right).astype(bool)
    return _same_text(a, b, key)


def _same_text(a: Any, b: Any, key: Callable[[str], Any]) -> bool:
    return is_text(a) and is_text(b) and list(map(key, texts(a))) == list(map(key, texts(b)))


@FUNCTIONS.simple("strmatch")
def _matches(name: Any, names: Any, exact: Any = None) -> np.ndarray:
    (wanted,) = texts(name)
    found = [
        row.rstrip() == wanted.rstrip() if exact is not None else row.startswith(wanted)
        for row in texts(names)
    ]
    return np.flatnonzero(found)[:, None] + 1


@FUNCTIONS.simple("ismember")
def _is_member(value: Any, among: Any) -> Any:
    by_text = isinstance(value, Cell) or isinstance(among, Cell)
    items, pool = (texts(one) if by_text else plain(one).ravel("F").tolist() for one in (value, among))
    first = {item: place for place, item in reversed(list(enumerate(pool, 1)))}
    shape = (-1, 1) if by_text and not isinstance(value, Cell) else elements(value).shape
    places = np.reshape([first.get(item, 0) for item in items], shape, order="F")
    return places > 0, places


@FUNCTIONS.simple("str2double")
def _text_as_number(value: Any) -> Any:
    def read(row: str) -> float:
        try:
            return float(row.replace(",", ""))
        except ValueError:
            return np.nan

    return np.reshape(
        list(map(read, texts(value))), value.items.shape if isinstance(value, Cell) else (-1, 1), order="F"
    )


@FUNCTIONS.simple("strfind")
def _places(value: Any, part: Any) -> np.ndarray:
    check_shape(part.size, value.size / 1000)
    letters, wanted = text(value), text(part)
    return np.array([k + 1 for k in range(len(letters)) if wanted and letters.startswith(wanted, k)], float)


@FUNCTIONS.simple("strrep")
def _replaced(value: Any, old: Any, new: Any) -> Any:
    check_shape(sum(row.count(text(old)) for row in texts(value)), new.size)
    return _each(lambda row: row.replace(text(old), text(new)) if old.size else row, value)


@FUNCTIONS.simple("char")
def _as_characters(*values: Any) -> np.ndarray:
    if len(values) == 1 and isinstance(values[0], np.ndarray):
        return as_letters(values[0])
    return characters(_rows(values))


def _rows(values: tuple[Any, ...]) -> list[str]:
    return [row for one in values for row in texts(one if isinstance(one, Cell) else as_letters(one))]


FUNCTIONS.add(
    strvcat=lambda *values: characters(list(filter(None, _rows(values)))),
    int2str=lambda x: _number_as_text(np.sign(plain(x)) * np.floor(np.abs(x) + 0.5)),
    deblank=lambda value: _each(str.rstrip, value),
    strtrim=lambda value: _each(str.strip, value),
    upper=lambda value: _each(str.upper, value),
    lower=lambda value: _each(str.lower, value),
    cellstr=lambda value: value if isinstance(value, Cell) else cell_of(row.rstrip() for row in texts(value)),
    strcmp=lambda a, b: _same(a, b, str),
    strcmpi=lambda a, b: _same(a, b, str.lower),
    strncmp=lambda a, b, count: _same(
        a, b, lambda row: row[: whole(count)] if len(row) >= whole(count) else object()
    ),
    fullfile=lambda *parts: "/".join(filter(None, map(text, parts))),
    filesep=lambda: as_value("/"),
)
