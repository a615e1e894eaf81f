"""Expressions as a graph in which equal parts are one node, with folding and derivatives.

Every walk is a loop, so that no depth of expression can exhaust Python's stack.
"""

import functools
import math
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np


def _special(name: str, *args: Any) -> Any:
    import scipy.special  # Slow to import, and seldom needed.

    return getattr(scipy.special, name)(*args)


#: What each primitive operation is called in both NumPy and `jax.numpy`.
ARRAY_FUNCTIONS = {
    **{name: name for name in ("add", "subtract", "multiply", "divide", "power", "maximum", "minimum")},
    **{name: name for name in ("less", "less_equal", "equal", "sign", "floor", "exp", "log")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"a" + name: "arc" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
NUMPY_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(np, name) for op, name in ARRAY_FUNCTIONS.items()},
    "erfc": np.vectorize(math.erfc, otypes=[float]),
    "erf": np.vectorize(math.erf, otypes=[float]),
    **{name: functools.partial(_special, name) for name in ("ndtri", "gammaln", "digamma")},
    "trigamma": functools.partial(_special, "polygamma", 1),
    "select": np.where,
}
#: Operations that depend on their arguments and yet have no slope.
JUMPS = ("less", "less_equal", "equal", "sign", "floor")


class Node:
    """A `number`, a `symbol` at a date, or an operation. Make one with this module's functions.

    Three operations have no array function and are removed before evaluation: `steady` holds its
    argument at the steady state, `expectation` takes it as known at the date of its second
    argument, and `call` stands for the unknown function `name`.
    """

    __slots__ = ("__weakref__", "args", "name", "op", "shift", "value")

    def __init__(self, op: str, args: tuple[Node, ...], name: str, shift: int, value: float) -> None:
        self.op, self.args, self.name, self.shift, self.value = op, args, name, shift, value

    def __add__(self, other: Node) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node) -> Node:
        return apply("subtract", self, other)

    def __mul__(self, other: Node) -> Node:
        return apply("multiply", self, other)

    def __truediv__(self, other: Node) -> Node:
        return apply("divide", self, other)

    def __pow__(self, other: Node) -> Node:
        return apply("power", self, other)

    def __neg__(self) -> Node:
        return apply("subtract", ZERO, self)


_NODES: weakref.WeakValueDictionary[tuple, Node] = weakref.WeakValueDictionary()


def _node(op: str, args: tuple[Node, ...] = (), name: str = "", shift: int = 0, value: float = 0.0) -> Node:
    # A live node keeps its arguments alive, so their ids identify them.
    key = (op, name, shift, *map(id, args))
    node = _NODES.get(key)
    if node is None:
        node = _NODES[key] = Node(op, args, name, shift, value)
    return node


def number(value: float) -> Node:
    value = float(value) + 0.0
    return _node("number", name=value.hex(), value=value)


def symbol(name: str, shift: int = 0) -> Node:
    return _node("symbol", name=name, shift=shift)


def call(name: str, *args: Node) -> Node:
    return _node("call", args, name)


ZERO, HALF, ONE, TWO, MINUS_ONE = map(number, (0, 0.5, 1, 2, -1))


def apply(op: str, *args: Node) -> Node:
    """An operation on nodes, simplified as Dynare does: `0*x` is 0 whatever `x` is."""
    if op == "select":
        condition, yes, no = args
        if condition.op == "number" or yes is no:
            return no if condition is ZERO else yes
        return _node(op, args)
    if op in NUMPY_OPERATIONS and args[0].op == args[-1].op == "number":
        with np.errstate(all="ignore"):
            return number(NUMPY_OPERATIONS[op](*(arg.value for arg in args)))
    return _simplified(op, args[0], args[-1]) or _node(op, args)


def _is_negation(node: Node) -> bool:
    return node.op == "subtract" and node.args[0] is ZERO


def _simplified(op: str, a: Node, b: Node) -> Node | None:
    if op == "add":
        if a is ZERO or b is ZERO:
            return b if a is ZERO else a
        if _is_negation(b):
            return a - b.args[1]
    elif op == "subtract":
        if b is ZERO or a is b:
            return a if b is ZERO else ZERO
        if a is ZERO and _is_negation(b):
            return b.args[1]
    elif op == "multiply":
        for factor, other in ((a, b), (b, a)):
            if factor is ZERO or other is ONE:
                return factor
            if other is MINUS_ONE:
                return -factor
    elif op == "divide":
        if a is ZERO or b is ONE or a is b:
            return ONE if a is b else a
    elif op == "power":
        if b is ZERO or a is ONE:
            return ONE
        if b is ONE or b is TWO:
            return a if b is ONE else a * a
    return None


def combine(op: str, terms: Sequence[Node]) -> Node:
    """A sum or product as a balanced tree, so that a long one stays shallow."""
    if len(terms) == 1:
        return terms[0]
    middle = (len(terms) + 1) // 2
    return apply(op, combine(op, terms[:middle]), combine(op, terms[middle:]))


def walk(roots: Iterable[Node]) -> list[Node]:
    """Every node under the roots once, arguments first, in an order fixed by the expressions."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in node.args)
    return order


def names_in(roots: Iterable[Node]) -> list[str]:
    return list(dict.fromkeys(node.name for node in walk(roots) if node.op == "symbol"))


def rewrite(roots: Sequence[Node], rule: Callable[[Node, tuple[Node, ...]], Node | None]) -> list[Node]:
    """Rebuild from the leaves up. `rule` sees a node and its new arguments; None keeps the operation."""
    new: dict[Node, Node] = {}
    for node in walk(roots):
        args = tuple(new[arg] for arg in node.args)
        result = rule(node, args)
        if result is None and args != node.args:
            result = call(node.name, *args) if node.op == "call" else apply(node.op, *args)
        new[node] = result or node
    return [new[root] for root in roots]


def substitute(roots: Sequence[Node], values: Mapping[str, Node]) -> list[Node]:
    """Put values in place of names, at every date: the static form of an expression."""

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op == "symbol":
            return values.get(node.name) or symbol(node.name)
        return args[0] if node.op == "steady" else None

    return rewrite(roots, rule)


def shifted(root: Node, periods: int) -> Node:
    def rule(node: Node, _: tuple[Node, ...]) -> Node | None:
        return symbol(node.name, node.shift + periods) if node.op == "symbol" else None

    return rewrite([root], rule)[0] if periods else root


def _switch(first: Node) -> tuple[Node, Node]:
    return first, ONE - first


def _bell(x: Node) -> Node:
    return number(2 / math.sqrt(math.pi)) * apply("exp", -(x * x))


# From a node and its arguments to its partial derivatives. At a tie, max and min follow Dynare.
_PARTIALS: dict[str, Callable[..., tuple[Node, ...]]] = {
    "add": lambda y, a, b: (ONE, ONE),
    "subtract": lambda y, a, b: (ONE, MINUS_ONE),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (ONE / b, -(y / b)),
    "power": lambda y, a, b: (b * a ** (b - ONE), y * apply("log", a)),
    "maximum": lambda y, a, b: _switch(apply("less", b, a)),
    "minimum": lambda y, a, b: _switch(apply("less", a, b)),
    "exp": lambda y, x: (y,),
    "log": lambda y, x: (ONE / x,),
    "sin": lambda y, x: (apply("cos", x),),
    "cos": lambda y, x: (-apply("sin", x),),
    "tan": lambda y, x: (ONE + y * y,),
    "sinh": lambda y, x: (apply("cosh", x),),
    "cosh": lambda y, x: (apply("sinh", x),),
    "tanh": lambda y, x: (ONE - y * y,),
    "asin": lambda y, x: (ONE / apply("cos", y),),
    "acos": lambda y, x: (MINUS_ONE / apply("sin", y),),
    "atan": lambda y, x: (ONE / (ONE + x * x),),
    "asinh": lambda y, x: (ONE / apply("cosh", y),),
    "acosh": lambda y, x: (ONE / apply("sinh", y),),
    "atanh": lambda y, x: (ONE / (ONE - x * x),),
    "erf": lambda y, x: (_bell(x),),
    "erfc": lambda y, x: (-_bell(x),),
    "ndtri": lambda y, x: (number(math.sqrt(2 * math.pi)) * apply("exp", HALF * y * y),),
    "gammaln": lambda y, x: (apply("digamma", x),),
    "digamma": lambda y, x: (apply("trigamma", x),),
}


_SMOOTH = {*_PARTIALS, "select"}


def gradients(roots: Sequence[Node], names: Iterable[str]) -> list[dict[Node, Node]]:
    """For each root, its non-zero derivatives by the dated symbols that bear these names."""
    names = set(names)
    moving: set[Node] = set()
    for node in walk(roots):
        if node.name in names or (node.op in _SMOOTH and not moving.isdisjoint(node.args)):
            moving.add(node)
    return [_gradient(root, moving) for root in roots]


def _gradient(root: Node, moving: set[Node]) -> dict[Node, Node]:
    """One reverse sweep, whose cost is the size of the expression however many symbols it has."""
    shares, gradient = {root: [ONE]}, {}
    for node in reversed(walk([root])):
        if node not in moving or node not in shares:
            continue
        adjoint = combine("add", shares.pop(node))
        if node.op == "select":  # A product with 0 would keep the NaN of a branch that is not taken.
            condition, yes, no = node.args
            shares.setdefault(yes, []).append(apply("select", condition, adjoint, ZERO))
            shares.setdefault(no, []).append(apply("select", condition, ZERO, adjoint))
        elif node.op != "symbol":
            for arg, partial in zip(node.args, _PARTIALS[node.op](node, *node.args), strict=True):
                if arg in moving:
                    shares.setdefault(arg, []).append(adjoint * partial)
        elif adjoint is not ZERO:
            gradient[node] = adjoint
    return gradient
