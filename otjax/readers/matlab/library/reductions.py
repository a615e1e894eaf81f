"""Functions along an axis: by default the first that is longer than one."""

import functools
from typing import Any

import numpy as np

from ..faults import Unsupported, Untraceable
from ..operators import check_sizes, unary
from ..tracked import elementwise, is_tracked, tidy
from ..values import EMPTY, Unknown, as_value, elements, is_text, numeric, plain, text, whole
from .elementwise import square_root
from .table import Table

FUNCTIONS = Table()
_HIGHEST_DIFFERENCE = 20


def _along(value: Any, axis: Any = None) -> tuple[np.ndarray, int]:
    array = numeric(value)
    if axis is None:
        return (array.reshape(0, 1), 0) if array.shape == (0, 0) else (array, int(len(array) == 1))
    if is_text(axis):
        return {"all": (array.reshape(-1, 1), 0)}[text(axis)]
    return array, {1: 0, 2: 1}[whole(axis)]


def _sum(value: Any, axis: Any = None) -> np.ndarray:
    array, along = _along(value, axis)
    return tidy(array.sum(along, keepdims=True))


def _product(value: Any, axis: Any = None) -> np.ndarray:
    array, along = _along(value, axis)
    return tidy(array.prod(along, keepdims=True))


def _mean(value: Any, *options: Any) -> np.ndarray:
    if options and is_text(options[-1]) and text(options[-1]) == "omitnan":
        return _mean_of_present(value, *options[:-1])
    array, along = _along(value, *options)
    return elementwise("divide", _sum(value, *options), as_value(array.shape[along]))


def _mean_of_present(value: Any, axis: Any = None) -> np.ndarray:
    present = ~np.isnan(plain(value))
    return _sum(np.where(present, value, 0.0), axis) / _sum(present, axis)


def _variance(value: Any, biased: Any = EMPTY, axis: Any = None) -> np.ndarray:
    array, along = _along(value, axis)
    deviations, count = array - _mean(array, as_value(along + 1)), array.shape[along]
    squares = deviations * deviations if is_tracked(array) else np.abs(deviations) ** 2
    divisor = count - ({0: 1, 1: 0}[whole(biased)] if biased.size else 1) * (count > 1)
    return elementwise("divide", _sum(tidy(squares), as_value(along + 1)), as_value(divisor))


def _median(value: Any, axis: Any = None) -> np.ndarray:
    array, along = _along(plain(value), axis)
    return np.median(array, along, keepdims=True) if array.size else _mean(array, axis)


def _extreme(op: str, value: Any, *more: Any) -> Any:
    """NaN is passed over, and complex numbers go by their size."""
    other, axis = more if len(more) > 1 else (more[0] if more else EMPTY, None)
    if other.size and axis is not None:
        raise Unsupported("max and min take two arrays, or one with [] and an axis.")
    if len(more) == 1 and not other.size:
        raise Unsupported("max and min are not supported with an empty second array.")
    if other.size:
        a, b = numeric(value), numeric(other)
        check_sizes(a, b)
        if is_tracked(a) or is_tracked(b):
            return elementwise(op, a, b)
        return (np.fmax if op == "maximum" else np.fmin)(
            a.astype(float, casting="safe"), b.astype(float, casting="safe")
        )
    array, along = _along(value, axis)
    if not array.shape[along]:
        return (np.zeros(elements(value).shape),) * 2
    if is_tracked(array):
        best = functools.reduce(
            functools.partial(elementwise, op), np.split(array, array.shape[along], along)
        )
        return best, Unknown(Untraceable("the place of a largest or smallest value has no derivative."))
    keys = (np.abs(array) if array.dtype.kind == "c" else array) * (-1 if op == "maximum" else 1)
    places = np.take(np.argsort(keys, along, kind="stable"), [0], along)
    return np.take_along_axis(array, places, along), places + 1


@FUNCTIONS.simple("sort")
def _sort(value: Any, *options: Any) -> Any:
    if not plain(value).size:
        return plain(value), plain(value)
    falling = any(is_text(one) and text(one) == "descend" for one in options)
    array, along = _along(plain(value), *(one for one in options if not is_text(one)))
    keys = np.abs(array) if array.dtype.kind == "c" else array
    places = np.argsort(np.where(np.isnan(keys), -np.inf, -keys) if falling else keys, along, kind="stable")
    return np.take_along_axis(array, places, along), places + 1


@FUNCTIONS.simple("diff")
def _difference(value: Any, order: Any = EMPTY, axis: Any = None) -> np.ndarray:
    array, along = _along(value, axis)
    if array.size <= 1 and axis is None:
        return EMPTY
    if (times := whole(order) if order.size else 1) > min(array.shape[along], _HIGHEST_DIFFERENCE):
        raise Unsupported("diff is not supported to an order as high as this.")
    return np.diff(array, times, along)


@FUNCTIONS.simple("detrend")
def _detrend(value: Any, degree: Any = None) -> np.ndarray:
    array, along = _along(plain(value))
    order = (
        1
        if degree is None
        else {"constant": 0, "linear": 1}[text(degree)]
        if is_text(degree)
        else (0, 1, 2, 3)[whole(degree)]
    )
    columns = array.T if along else array
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(columns)), order + 1))[0]
    residuals = columns - basis @ (basis.T @ columns)
    return residuals.T if along else residuals


FUNCTIONS.add(
    sum=_sum,
    prod=_product,
    cumsum=lambda *arguments: np.cumsum(*_along(*arguments)) if arguments[0].size else arguments[0],
    cumprod=lambda *arguments: np.cumprod(*_along(*arguments)) if arguments[0].size else arguments[0],
    mean=_mean,
    demean=lambda value: numeric(value) - _mean(value),
    nanmean=_mean_of_present,
    median=_median,
    var=_variance,
    std=lambda *arguments: square_root(_variance(*arguments)),
    max=functools.partial(_extreme, "maximum"),
    min=functools.partial(_extreme, "minimum"),
    all=lambda value, axis=None: unary("~", _sum(unary("~", value), axis)),
    any=lambda value, axis=None: unary("~", _product(unary("~", value), axis)),
    dot=lambda a, b: _sum(
        numeric(a).reshape(-1, 1) * numeric(b).reshape(-1, 1)
        if 1 in a.shape and a.size == b.size
        else numeric(a) * numeric(b).reshape(a.shape)
    ),
)
