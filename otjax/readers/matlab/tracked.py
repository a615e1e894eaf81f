"""Numbers that remember their formula in the parameters."""

from typing import Any

import numpy as np

from ..expressions import NUMPY_OPERATIONS, Node, apply, number


class Tracked:
    """An element of an array of objects, so NumPy's own indexing, sums and products carry the formula."""

    __slots__ = ("node", "value")

    def __init__(self, value: float, node: Node) -> None:
        self.value, self.node = value, node

    def __add__(self, other: Any) -> Any:
        return operate("add", self, other)

    def __mul__(self, other: Any) -> Any:
        return operate("multiply", self, other)

    def __sub__(self, other: Any) -> Any:
        return operate("subtract", self, other)

    def __rsub__(self, other: Any) -> Any:
        return operate("subtract", other, self)

    def __truediv__(self, other: Any) -> Any:
        return operate("divide", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return operate("divide", other, self)

    def __neg__(self) -> Any:
        return operate("subtract", 0.0, self)

    __radd__, __rmul__ = __add__, __mul__


def value_of(element: Any) -> Any:
    return element.value if isinstance(element, Tracked) else element


def node_of(element: Any) -> Node:
    if isinstance(element, Tracked):
        return element.node
    return number(element.real if element.imag == 0 else np.nan)


def operate(op: str, *elements: Any) -> Any:
    """One of the graph's operations. A result that no longer depends on anything is a plain number."""
    node = apply(op, *map(node_of, elements))
    if node.op == "number":
        return node.value
    values = (one.value if isinstance(one, Tracked) else node_of(one).value for one in elements)
    return Tracked(float(NUMPY_OPERATIONS[op](*map(np.float64, values))), node)


def is_tracked(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def untracked(value: Any) -> Any:
    """The same value without formulas."""
    if not is_tracked(value):
        return value
    return np.array([value_of(one) for one in value.flat] or np.zeros(0)).reshape(value.shape) * 1.0


def tidy(array: np.ndarray) -> np.ndarray:
    """An array of the plainest type that holds these values, as MATLAB drops imaginary parts of zero."""
    if array.dtype == object and not any(isinstance(one, Tracked) for one in array.flat):
        array = untracked(array)
    if array.dtype.kind == "c" and not array.imag.any():
        return array.real
    return array.astype(float) if array.dtype.kind in "iu" else array


def elementwise(op: str, *arrays: np.ndarray) -> np.ndarray:
    if any(array.dtype == object for array in arrays):
        return tidy(np.frompyfunc(lambda *elements: operate(op, *elements), len(arrays), 1)(*arrays))
    return tidy(NUMPY_OPERATIONS[op](*arrays))


def tracked_column(values: Any, nodes: list[Node]) -> np.ndarray:
    elements = [
        node.value if node.op == "number" else Tracked(float(x), node)
        for x, node in zip(values, nodes, strict=True)
    ]
    return tidy(np.array(elements, object).reshape(-1, 1))
