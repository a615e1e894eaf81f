"""Reading, writing and deleting the parts of an array by subscripts."""

from typing import Any

import numpy as np

from .budget import check_shape
from .faults import Mistake, SureMistake, Unsupported
from .values import (
    EMPTY,
    Cell,
    NameList,
    PartlyKnown,
    as_value,
    cell_of,
    common_type,
    elements,
    is_text,
    known,
    like,
    plain,
)

COLON = as_value(":")


def extent(value: Any, axis: int, subscripts: int) -> int:
    """What `end` means in one of so many subscripts."""
    shape = elements(value).shape
    return shape[0] * shape[1] if subscripts == 1 else (*shape, 1)[min(axis, 2)]


def read(value: Any, subscripts: list[Any]) -> Any:
    if isinstance(value, PartlyKnown):
        return known(
            PartlyKnown.of(read(value.numbers, subscripts), read(value.gaps, subscripts), value.faults)
        )
    array, subscripts = elements(value), _at_most_two(subscripts)
    if not subscripts:
        return value
    if type(value) is np.ndarray and (place := _one_place(array, subscripts)):
        return like(value, array[place].copy())
    positions = [_positions(one, extent(value, k, len(subscripts))) for k, one in enumerate(subscripts)]
    for k, chosen in enumerate(positions):
        if chosen.size and chosen.max() >= extent(value, k, len(positions)):
            raise SureMistake(
                f"the index {chosen.max() + 1} is past the end, {extent(value, k, len(positions))}."
            )
    if len(positions) == 2:
        check_shape(*(one.size for one in positions))
        return like(value, array[np.ix_(*(one.ravel("F") for one in positions))])
    chosen = positions[0]
    if array.size != 1 and 1 in array.shape and 1 in chosen.shape and not _is_colon(subscripts[0]):
        chosen = chosen.reshape((1, chosen.size) if len(array) == 1 else (chosen.size, 1))
    return like(value, array[chosen % max(len(array), 1), chosen // max(len(array), 1)])


def read_in_parentheses(value: Any, subscripts: list[Any]) -> Any:
    part = read(value, subscripts)
    is_row = isinstance(value, NameList) and len(subscripts) == 2 and _is_colon(subscripts[1])
    return part.items.item() if is_row and part.items.size == 1 else part


def write(value: Any, subscripts: list[Any], new: Any) -> Any:
    if isinstance(value, PartlyKnown):
        gaps = write(value.gaps, subscripts, np.zeros(elements(new).shape))
        return PartlyKnown.of(write(value.numbers, subscripts, new), gaps, value.faults)
    subscripts = _at_most_two(subscripts)
    is_plain = all(type(one) is np.ndarray and one.dtype == float for one in (value, new))
    if is_plain and new.size == 1 and (place := _one_place(value, subscripts)):
        array = value.copy()
        array[place] = new
        return array
    if isinstance(value, Cell) or (isinstance(new, Cell) and not elements(value).size):
        old, blank = elements(value).astype(object, copy=False), cell_of([EMPTY]).items
        source = elements(new if isinstance(new, Cell) else cell_of([new]))
        value = Cell(old)
    elif isinstance(value, np.ndarray) and isinstance(new, np.ndarray):
        if value.size and is_text(value) != is_text(new):
            value, new = plain(value), plain(new)
        old, source = common_type([value, new]) if value.size else (value.astype(new.dtype), new)
        blank = np.zeros((1, 1), old.dtype)
    elif (
        isinstance(new, dict)
        and _is_struct_or_empty(value)
        and all(plain(one).tolist() == [[1]] for one in subscripts)
    ):
        return new
    else:
        raise Unsupported("arrays of structs or functions are not supported.")
    rows, columns, shape, source = (_linear if len(subscripts) == 1 else _rectangle)(old, subscripts, source)
    check_shape(*shape)
    if shape == old.shape:
        array = old.copy()
    else:
        array = np.broadcast_to(blank, shape).copy()
        array[: len(old), : old.shape[1]] = old if old.size else array[: len(old), : old.shape[1]]
    array[rows, columns] = source
    return like(value, array)


def delete(value: Any, subscripts: list[Any]) -> Any:
    array, subscripts = elements(known(value)), _at_most_two(subscripts)
    read(value, subscripts)
    if len(subscripts) == 1:
        if not (chosen := _positions(subscripts[0], array.size)).size:
            return value
        kept = np.delete(array.ravel("F"), chosen.ravel())
        return like(value, kept[:, None] if array.shape[1] == 1 < len(array) else kept[None])
    positions = [_positions(one, size).ravel() for one, size in zip(subscripts, array.shape, strict=True)]
    is_whole = [len(set(one)) == size for one, size in zip(positions, array.shape, strict=True)]
    if not any(is_whole):
        raise Mistake("only whole rows or columns can be deleted.")
    axis = 0 if _is_colon(subscripts[1]) or not is_whole[0] else 1
    return like(value, np.delete(array, positions[axis], axis))


def _one_place(array: np.ndarray, subscripts: list[Any]) -> tuple[slice, slice] | None:
    """If the subscripts name one element within the array. Most do, and this way is several times faster."""
    if not all(type(one) is np.ndarray and one.size == 1 and one.dtype == float for one in subscripts):
        return None
    numbers = [one.item() for one in subscripts]
    sizes = array.shape if len(numbers) == 2 else (array.size,)
    if not all(1 <= number <= size and number % 1 == 0 for number, size in zip(numbers, sizes, strict=True)):
        return None
    places = [int(number) - 1 for number in numbers]
    row, column = places if len(places) == 2 else divmod(places[0], len(array))[::-1]
    return slice(row, row + 1), slice(column, column + 1)


def _linear(old: np.ndarray, subscripts: list[Any], source: np.ndarray) -> tuple[Any, ...]:
    chosen = _positions(subscripts[0], old.size).ravel("F")
    if source.size not in (1, chosen.size):
        raise Mistake(f"{source.size} values cannot be put in {chosen.size} places.")
    needed, shape = chosen.max(initial=-1) + 1, old.shape
    if needed > old.size:
        if old.size and 1 not in shape:
            raise Mistake("a matrix cannot grow by a single subscript.")
        shape = (needed, 1) if shape[1] == 1 < shape[0] else (1, needed)
    return chosen % max(shape[0], 1), chosen // max(shape[0], 1), shape, source.ravel("F")


def _rectangle(old: np.ndarray, subscripts: list[Any], source: np.ndarray) -> tuple[Any, ...]:
    extents = list(old.shape)
    if old.shape == (0, 0):  # A colon then takes its length from the new values.
        is_line = not all(map(_is_colon, subscripts)) and 1 in source.shape
        is_line &= any(not _is_colon(one) and one.size == 1 for one in subscripts)
        extents = [source.size] * 2 if is_line else list(source.shape)
    rows, columns = (_positions(one, size).ravel("F") for one, size in zip(subscripts, extents, strict=True))
    target = len(rows), len(columns)
    if source.size != 1 and [n for n in source.shape if n != 1] != [n for n in target if n != 1]:
        raise Mistake(
            f"{source.shape[0]}x{source.shape[1]} values cannot fill {target[0]}x{target[1]} places."
        )
    check_shape(*target)
    shape = max(len(old), rows.max(initial=-1) + 1), max(old.shape[1], columns.max(initial=-1) + 1)
    return rows[:, None], columns, shape, source if source.size == 1 else source.reshape(target)


def _is_struct_or_empty(value: Any) -> bool:
    return isinstance(value, dict) or not elements(value).size


def _is_colon(subscript: Any) -> bool:
    return is_text(subscript) and subscript.size == 1 and subscript.item() == ":"


def _at_most_two(subscripts: list[Any]) -> list[Any]:
    if not all(_is_colon(one) or plain(one).tolist() == [[1]] for one in subscripts[2:]):
        raise Unsupported("arrays of more than two dimensions are not supported.")
    return subscripts[:2]


def _positions(subscript: Any, size: int) -> np.ndarray:
    """From 0, in the subscript's own shape."""
    if _is_colon(subscript):
        return np.arange(size)[:, None]
    if isinstance(subscript, np.ndarray) and subscript.dtype == bool:
        chosen = np.flatnonzero(subscript.ravel("F"))
        if subscript.size == 1:
            return chosen.reshape(len(chosen), len(chosen))
        return chosen[None] if len(subscript) == 1 else chosen[:, None]
    numbers = plain(subscript)
    if numbers.dtype != float or not np.all((numbers >= 1) & (numbers % 1 == 0)):
        raise SureMistake("an index must be a whole number from 1.")
    return np.minimum(numbers, 2.0**53).astype(int) - 1
