"""Making arrays, asking their size, and rearranging them."""

import functools
import math
from typing import Any

import numpy as np

from ..budget import check_shape
from ..faults import Mistake, Unsupported
from ..values import EMPTY, Cell, as_value, cell_of, concatenate, elements, like, numeric, plain, whole
from .table import Table

FUNCTIONS = Table()


def _shape(*sizes: Any) -> tuple[int, int]:
    if any(size.size > (4 if len(sizes) == 1 else 1) or not size.size for size in sizes):
        raise Unsupported("sizes are given as one row, or as single numbers.")
    counts = [max(whole(as_value(one)), 0) for size in sizes for one in plain(size).flat] or [1]
    if set(counts[2:]) - {1}:
        raise Unsupported("arrays of more than two dimensions are not supported.")
    check_shape(*(shape := (counts[0], (counts * 2)[1])))
    return shape


def _filled(value: Any, *sizes: Any) -> np.ndarray:
    return np.full(_shape(*sizes), value)


@FUNCTIONS.full("size")
def _size(_: Any, wanted: int, value: Any, axis: Any = None) -> Any:
    shape = elements(value).shape
    if axis is not None:
        return {1: shape[0], 2: shape[1]}.get(whole(axis), 1)
    return np.array(shape) if wanted < 2 else (*shape, *[1] * wanted)


@FUNCTIONS.simple("reshape")
def _reshape(value: Any, *sizes: Any) -> Any:
    shape = [-1 if not size.size else whole(size) for size in sizes] if len(sizes) == 2 else _shape(*sizes)
    try:
        return like(value, elements(value).reshape(shape, order="F"))
    except ValueError:
        raise Mistake("reshape cannot change the number of elements.") from None


@FUNCTIONS.simple("repmat")
def _repeat(value: Any, *sizes: Any) -> Any:
    check_shape(*elements(value).shape, *(counts := _shape(*sizes)))
    return like(value, np.tile(elements(value), counts))


@FUNCTIONS.simple("diag")
def _diagonal(value: Any, offset: Any = None) -> np.ndarray:
    array, k = numeric(value), 0 if offset is None else whole(offset)
    if 1 not in array.shape:
        return np.diag(array, k)[:, None] if array.size else EMPTY
    check_shape(array.size + abs(k), array.size + abs(k))
    return np.diag(array.ravel(), k)


@FUNCTIONS.simple("linspace")
def _evenly(first: Any, last: Any, count: Any = None) -> np.ndarray:
    if first.size != 1 or last.size != 1:
        raise Unsupported("linspace is supported between two numbers.")
    check_shape(n := 100 if count is None else whole(count))
    return numeric(first) + (numeric(last) - numeric(first)) * (np.linspace(0, 1, n) if n > 1 else np.ones(n))


@FUNCTIONS.simple("blkdiag")
def _block_diagonal(*blocks: Any) -> Any:
    check_shape(sum(len(one) for one in blocks), sum(one.shape[1] for one in blocks))
    rows = [
        [one if j == k else np.zeros((len(one), other.shape[1])) for j, other in enumerate(blocks)]
        for k, one in enumerate(blocks)
    ]
    return concatenate([concatenate(row, 1) for row in rows], 0)


@FUNCTIONS.full("find")
def _find(_: Any, wanted: int, value: Any, count: Any = None, side: Any = None) -> Any:
    array = plain(value)
    found = np.flatnonzero(array.ravel("F"))
    if count is not None:
        found = found[-whole(count) :] if side is not None and side.flat[0] == "l" else found[: whole(count)]
    shape = (
        (len(found), len(found))
        if array.shape in ((0, 0), (1, 1))
        else (1, -1)
        if len(array) == 1
        else (-1, 1)
    )
    found = found.reshape(shape)
    return found + 1 if wanted < 2 else (found % len(array) + 1, found // len(array) + 1)


def _is_vector(value: Any) -> bool:
    return 1 in elements(value).shape


_CONSTANTS = {
    "zeros": 0.0,
    "ones": 1.0,
    "NaN": np.nan,
    "nan": np.nan,
    "Inf": np.inf,
    "inf": np.inf,
    "pi": math.pi,
}
_CONSTANTS |= {
    "true": True,
    "false": False,
    "realmax": float(np.finfo(float).max),
    "realmin": float(np.finfo(float).tiny),
}
FUNCTIONS.add(
    **{name: functools.partial(_filled, value) for name, value in _CONSTANTS.items()},
    eps=lambda x=None: np.spacing(1.0 if x is None else np.abs(plain(x))),
    eye=lambda *sizes: np.eye(*_shape(*sizes)),
    cell=lambda *sizes: Cell(
        np.broadcast_to(cell_of([EMPTY]).items, _shape(*sizes) if sizes else (0, 0)).copy()
    ),
    numel=lambda value: elements(value).size,
    length=lambda value: max(elements(value).shape) * bool(elements(value).size),
    ndims=lambda value: 2,
    rows=lambda value: len(elements(value)),
    columns=lambda value: elements(value).shape[1],
    isempty=lambda value: not elements(value).size,
    isscalar=lambda value: elements(value).size == 1,
    isvector=_is_vector,
    isrow=lambda value: len(elements(value)) == 1,
    iscolumn=lambda value: elements(value).shape[1] == 1,
    transpose=lambda value: like(value, elements(value).T),
    vec=lambda value: like(value, elements(value).reshape(-1, 1, order="F")),
    squeeze=lambda value: value,
    fliplr=lambda value: like(value, elements(value)[:, ::-1]),
    flipud=lambda value: like(value, elements(value)[::-1]),
    flip=lambda value: like(value, np.flip(elements(value), int(len(elements(value)) == 1))),
    tril=lambda value, k=None: np.tril(numeric(value), 0 if k is None else whole(k)),
    triu=lambda value, k=None: np.triu(numeric(value), 0 if k is None else whole(k)),
    horzcat=lambda *values: concatenate(values, 1),
    vertcat=lambda *values: concatenate(values, 0),
    cat=lambda axis, *values: concatenate(values, {1: 0, 2: 1}[whole(axis)]),
)
