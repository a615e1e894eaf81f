"""Structs and cells, and the kinds of values."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..budget import check_shape
from ..faults import Mistake, Unsupported
from ..interpreter import Interpreter
from ..operators import pairwise
from ..values import (
    Cell,
    Function,
    PartialStruct,
    PartlyKnown,
    Unknown,
    cell_of,
    concatenate,
    elements,
    is_text,
    known,
    like,
    numeric,
    text,
    texts,
)
from .language import as_function
from .table import Table

FUNCTIONS = Table()


@FUNCTIONS.simple("struct")
def _struct(*pairs: Any) -> dict[str, Any]:
    if any(isinstance(value, Cell) and value.items.size != 1 for value in pairs[1::2]):
        raise Unsupported("arrays of structs are not supported.")
    values = (value.items.item() if isinstance(value, Cell) else value for value in pairs[1::2])
    return dict(zip(map(text, pairs[::2]), values, strict=True))


def _contents(value: Any) -> Iterator[Any]:
    return map(known, value.items.ravel("F"))


def _parts(value: Any) -> Iterator[Any]:
    return (like(value, part) for part in elements(value).reshape(-1, 1, 1, order="F"))


def _for_each(
    items: Callable[[Any], Iterator[Any]],
    interpreter: Interpreter,
    wanted: int,
    function: Any,
    *arguments: Any,
) -> Any:
    uniform = True
    if len(arguments) > 2 and is_text(arguments[-2]) and text(arguments[-2]).lower().startswith("un"):
        uniform, arguments = interpreter.is_true(arguments[-1]), arguments[:-2]
    call, shape = as_function(interpreter, function).call, elements(arguments[0]).shape
    if any(elements(one).shape != shape for one in arguments):
        raise Mistake("the arrays must have one size.")
    rows = zip(*map(items, arguments), strict=True)
    if not wanted:  # The function need not have a result.
        for row in rows:
            call(list(row), 0)
        return None
    results = [call(list(row), 1)[0] for row in rows]
    if uniform and not results:
        return np.zeros(shape)
    return concatenate(results, 0).reshape(shape, order="F") if uniform else cell_of(results, shape)


@FUNCTIONS.full("isequal")
def _is_equal(interpreter: Interpreter, _: int, a: Any, b: Any) -> bool:
    def same(x: Any, y: Any) -> bool:
        x, y = interpreter.charged(known(x)), known(y)
        if isinstance(x, dict) and isinstance(y, dict):
            return _whole(x).keys() == _whole(y).keys() and all(same(x[name], y[name]) for name in x)
        if isinstance(x, Cell) != isinstance(y, Cell) or elements(x).shape != elements(y).shape:
            return False
        if isinstance(x, Cell):
            return all(map(same, x.items.flat, y.items.flat, strict=True))
        return not x.size or interpreter.is_true(pairwise("==", numeric(x), numeric(y)))

    return same(a, b)


def _whole(struct: dict[str, Any]) -> dict[str, Any]:
    if isinstance(struct, PartialStruct):
        raise Unsupported("only some of this struct's fields are available here.")
    return struct


def _field_names(struct: dict[str, Any]) -> Cell:
    for value in _whole(struct).values():
        if isinstance(value, Unknown) and value.fault.place:  # It is not known whether that line ran.
            known(value)
    return cell_of(struct.keys())


def _as_matrix(cell: Cell) -> Any:
    check_shape(sum(elements(one).size for one in _contents(cell)))
    return concatenate([concatenate(list(row), 1) for row in cell.items], 0)


def _has_field(value: Any, names: Any) -> Any:
    found = [isinstance(value, dict) and name in value for name in texts(names)]
    for name in texts(names) if isinstance(value, dict) else ():
        if name not in value:
            _whole(value)
        elif not isinstance(value[name], PartlyKnown):
            known(value[name])  # A line that was not run may be the only one to set it.
    return np.reshape(found, names.items.shape if isinstance(names, Cell) else (1, 1), order="F")


FUNCTIONS.full("cellfun")(functools.partial(_for_each, _contents))
FUNCTIONS.full("arrayfun")(functools.partial(_for_each, _parts))
FUNCTIONS.add(
    isfield=_has_field,
    fieldnames=_field_names,
    getfield=lambda value, name: known(value[text(name)]),
    setfield=lambda value, name, new: type(value)(value | {text(name): new}),
    rmfield=lambda value, names: {
        name: one for name, one in _whole(value).items() if name not in texts(names)
    },
    struct2cell=lambda value: cell_of(_whole(value).values()),
    cell2struct=lambda values, names, axis=None: dict(zip(texts(names), values.items.flat, strict=True)),
    cell2mat=_as_matrix,
    num2cell=lambda value: cell_of(_parts(value), elements(value).shape),
    ischar=is_text,
    iscell=lambda value: isinstance(value, Cell),
    isstruct=lambda value: isinstance(value, dict),
    islogical=lambda value: isinstance(value, np.ndarray) and value.dtype == bool,
    isnumeric=lambda value: isinstance(value, np.ndarray) and value.dtype.kind in "fcO",
    is_function_handle=lambda value: isinstance(value, Function),
)
