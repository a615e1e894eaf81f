"""Structs and cells, and the kinds of values."""

from typing import Any

import numpy as np

from ..faults import Unsupported
from ..interpreter import Interpreter
from ..operators import pairwise
from ..values import (
    Cell,
    Function,
    as_value,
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


@FUNCTIONS.full("cellfun arrayfun")
def _for_each(interpreter: Interpreter, _: int, function: Any, *arguments: Any) -> Any:
    uniform = True
    if len(arguments) > 2 and is_text(arguments[-2]) and text(arguments[-2]).lower().startswith("un"):
        uniform, arguments = interpreter.is_true(arguments[-1]), arguments[:-2]
    call, shape = as_function(interpreter, function).call, elements(arguments[0]).shape
    columns = [
        [
            one if isinstance(whole, Cell) else as_value(np.array([one], whole.dtype))
            for one in elements(whole).ravel("F")
        ]
        for whole in arguments
    ]
    results = [call(list(row), 1)[0] for row in zip(*columns, strict=True)]
    return concatenate(results, 0).reshape(shape, order="F") if uniform else cell_of(results, shape)


@FUNCTIONS.full("isequal")
def _is_equal(interpreter: Interpreter, _: int, a: Any, b: Any) -> bool:
    def same(x: Any, y: Any) -> bool:
        interpreter.charged(x)
        if isinstance(x, dict) and isinstance(y, dict):
            return x.keys() == y.keys() and all(same(known(x[name]), known(y[name])) for name in x)
        if isinstance(x, Cell) != isinstance(y, Cell) or elements(x).shape != elements(y).shape:
            return False
        if isinstance(x, Cell):
            return all(map(same, x.items.flat, y.items.flat))
        return not x.size or interpreter.is_true(pairwise("==", numeric(x), numeric(y)))

    return same(a, b)


def _has_field(value: Any, names: Any) -> Any:
    found = [isinstance(value, dict) and name in value for name in texts(names)]
    return np.reshape(found, names.items.shape if isinstance(names, Cell) else (1, 1), order="F")


FUNCTIONS.add(
    isfield=_has_field,
    fieldnames=lambda value: cell_of(value.keys()),
    getfield=lambda value, name: known(value[text(name)]),
    setfield=lambda value, name, new: type(value)(value | {text(name): new}),
    rmfield=lambda value, names: {name: one for name, one in value.items() if name not in texts(names)},
    struct2cell=lambda value: cell_of(value.values()),
    cell2struct=lambda values, names, axis=None: dict(zip(texts(names), values.items.flat, strict=True)),
    cell2mat=lambda value: concatenate([concatenate(list(row), 1) for row in value.items], 0),
    num2cell=lambda value: cell_of(
        (like(value, np.array([[one]], value.dtype)) for one in value.ravel("F")), value.shape
    ),
    ischar=is_text,
    iscell=lambda value: isinstance(value, Cell),
    isstruct=lambda value: isinstance(value, dict),
    islogical=lambda value: isinstance(value, np.ndarray) and value.dtype == bool,
    isnumeric=lambda value: isinstance(value, np.ndarray) and value.dtype.kind in "fcO",
    is_function_handle=lambda value: isinstance(value, Function),
)
