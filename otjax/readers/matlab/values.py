"""MATLAB's values. Numbers, truth values and text are NumPy arrays with two axes; a struct is a dict.

No value is changed once made, so they are shared freely.
"""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .budget import ELEMENTS_A_STEP, TRACKED_STEPS, check_shape
from .faults import Fault, Gap, Mistake, Unsolved, Unsupported, Untraceable
from .tracked import is_tracked, tidy

EMPTY = np.zeros((0, 0))


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    items: np.ndarray


class NameList(Cell):
    """Dynare 5's cell of names, which `names(i, :)` also reads as Dynare 4's matrix of characters."""


class PartialStruct(dict):
    """A struct of which only some fields are known, such as Dynare's."""


@dataclasses.dataclass(frozen=True, eq=False)
class Function:
    """`call` takes the arguments and how many results are wanted, and gives a list."""

    call: Callable[[list[Any], int], list[Any]]


@dataclasses.dataclass(frozen=True, eq=False)
class Unknown:
    """What a statement that could not be run would have set. Using it raises the reason."""

    fault: Fault


@dataclasses.dataclass(frozen=True, eq=False)
class PartlyKnown(Unknown):
    """An array of which some elements are spoiled: where `gaps` is k, by `faults[k - 1]`."""

    numbers: np.ndarray
    gaps: np.ndarray
    faults: tuple[Fault, ...]

    @staticmethod
    def of(numbers: np.ndarray, gaps: np.ndarray, faults: tuple[Fault, ...]) -> Any:
        return PartlyKnown(faults[int(gaps.max()) - 1], numbers, gaps, faults) if gaps.any() else numbers


def known(value: Any) -> Any:
    if isinstance(value, Unknown):
        kind = type(value.fault) if isinstance(value.fault, Gap | Untraceable | Unsolved) else Unsupported
        raise kind(value.fault.cause, value.fault.place)
    return value


def work(value: Any) -> float:
    """The steps of one pass over a value."""
    if isinstance(value, np.ndarray):
        return value.size * (TRACKED_STEPS if value.dtype == object else 1 / ELEMENTS_A_STEP)
    size = value.items.size if isinstance(value, Cell) else len(value) if isinstance(value, dict) else 0
    return size / ELEMENTS_A_STEP


def as_value(result: Any) -> Any:
    """A value from what Python or NumPy gave. A vector becomes a row."""
    if isinstance(result, str):
        check_shape(len(result))
        return np.array(list(result), "U1").reshape(int(bool(result)), len(result))
    if isinstance(result, Cell | dict | Function | Unknown):
        return result
    return tidy(np.atleast_2d(result))


def cell_of(items: Iterable[Any], shape: tuple[int, ...] = (-1, 1)) -> Cell:
    items = list(items)
    array = np.empty(len(items), object)
    for place, item in enumerate(items):
        array[place] = as_value(item)
    return Cell(array.reshape(shape, order="F"))


def elements(value: Any) -> np.ndarray:
    """The array that gives a value its shape."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, PartlyKnown):
        return value.numbers
    return value.items if isinstance(value, Cell) else cell_of([value]).items


def like(value: Any, array: np.ndarray) -> Any:
    """`elements` undone."""
    if isinstance(value, Cell):
        return Cell(array)
    if isinstance(value, np.ndarray):
        return tidy(array)
    if array.size != 1:
        raise Unsupported("arrays of structs are not supported.")
    return array.item()


def is_text(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"


def numeric(value: Any) -> np.ndarray:
    """For arithmetic. The result may be tracked."""
    if not isinstance(value, np.ndarray):
        known(value)
        raise Mistake("a number is needed here, not a cell, struct or function.")
    if value.dtype.kind == "U":
        return np.ascontiguousarray(value).view(np.uint32).astype(float)
    return value.astype(float) if value.dtype == bool else value


def plain(value: Any) -> np.ndarray:
    """For what cannot follow a formula."""
    if is_tracked(value):
        raise Untraceable("this use of a value that depends on the parameters has no derivative.")
    return numeric(value)


def whole(value: Any) -> int:
    array = plain(value)
    if array.size != 1 or array.dtype.kind == "c" or not array.item().is_integer():
        raise Mistake("one whole number is needed here.")
    return int(array.item())


def text(value: Any) -> str:
    if isinstance(value, np.ndarray) and not value.size:
        return ""
    if not is_text(value) or len(value) != 1:
        raise Mistake("one row of text is needed here.")
    return "".join(value[0].tolist())


def texts(value: Any) -> list[str]:
    """The items of a cell, or the rows of a matrix of characters."""
    if isinstance(value, Cell):
        items = list(map(known, value.items.ravel("F")))
        if any(isinstance(item, Cell) for item in items):
            raise Mistake("text is needed here, not a cell within a cell.")
        check_shape(sum(elements(item).size for item in items))
        return [row for item in items for row in texts(item)]
    if isinstance(value, np.ndarray) and not value.size:
        return [""]
    if not is_text(value):
        raise Mistake("text is needed here.")
    return list(map("".join, value.tolist()))


def as_letters(value: np.ndarray) -> np.ndarray:
    if is_text(value):
        return value
    codes = plain(value)
    if codes.dtype != float or not ((codes >= 1) & (codes < 128) & (codes % 1 == 0)).all():
        raise Unsupported("only the numbers 1 to 127 stand for the same letters in MATLAB and Octave.")
    return np.ascontiguousarray(codes, np.uint32).view("U1") if codes.size else np.empty(codes.shape, "U1")


def common_type(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    if len({array.dtype for array in arrays}) <= 1:
        return list(arrays)
    if any(map(is_text, arrays)):
        return list(map(as_letters, arrays))
    arrays = list(map(numeric, arrays))
    kind = np.result_type(*{array.dtype for array in arrays})
    return [array.astype(kind) for array in arrays]


def concatenate(values: Sequence[Any], axis: int) -> Any:
    if len(values) == 1:
        return values[0]
    check_shape(sum(elements(value).size for value in values))
    if any(isinstance(value, Cell) for value in values):
        parts = [elements(v if isinstance(v, Cell) else cell_of([v])) for v in values if elements(v).size]
        wrap: Callable[[np.ndarray], Any] = Cell
    elif all(isinstance(value, np.ndarray) for value in values):
        parts, wrap = common_type(values), tidy
    else:
        raise Unsupported("arrays of structs are not supported.")
    parts = (
        [part for part in parts if part.size] or [part for part in parts if part.shape != (0, 0)] or parts[:1]
    )
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise Mistake("the parts of this array do not fit together.")
    return wrap(np.concatenate(parts, axis) if parts else EMPTY)
