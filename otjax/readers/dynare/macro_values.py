"""Expressions of Dynare's macro language: numbers, truth values, strings, tuples and arrays."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import lark

from ...errors import suggestion
from ...runtime.wording import either

MAX_STEPS = 1_000_000

_GRAMMAR = r"""
?start: expr
?expr: both | expr "||" both                  -> either
?both: equality | both "&&" equality
?equality: order | equality EQUALITY order    -> binary
?order: member | order ORDER member           -> binary
?member: range | range "in" range
?range: union | union ":" union (":" union)?
?union: meet | union UNION meet               -> binary
?meet: sum | meet MEET sum                    -> binary
?sum: product | sum (PLUS | MINUS) product    -> binary
?product: unary | product TIMES unary         -> binary
?unary: power | (PLUS | MINUS | NOT) unary | CAST unary -> unary
?power: atom | atom POWER unary               -> binary
?atom: NUMBER -> number | STRING -> string | NAME -> name
     | NAME "(" items ")"                     -> call
     | atom "[" items "]"                     -> index
     | "(" expr ")"
     | "(" expr "," items ")"                 -> tuple
     | "[" items "]"                          -> array
     | "[" expr "when" expr "]"               -> filter
     | "[" expr "for" expr ("when" expr)? "]" -> comprehension
items: (expr ("," expr)*)?

CAST.2: /\(\s*(bool|real|string|tuple|array)\s*\)/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
STRING: /"[^"]*"/
EQUALITY: "==" | "!="
ORDER: "<=" | ">=" | "<" | ">"
TIMES: "*" | "/"
UNION: "|"
MEET: "&"
PLUS: "+"
MINUS: "-"
NOT: "!"
POWER: "^"
%ignore /\s+|\/\/.*|%.*|\/\*.*?\*\//
"""
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
_CONSTANTS = {"true": True, "false": False, "inf": math.inf, "nan": math.nan}
_TYPES = {"boolean": bool, "real": float, "string": str, "tuple": tuple, "array": list}
_MATH = "exp log log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma lgamma"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _MATH.split()},
    **{"is" + name: lambda value, kind=kind: isinstance(value, kind) for name, kind in _TYPES.items()},
    **{"ln": math.log, "abs": abs, "min": min, "max": max, "mod": math.fmod, "length": len, "sum": sum},
    "isempty": lambda value: len(value) == 0,
    "sign": lambda x: (x > 0) * 1.0 - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normcdf": lambda x, mean=0, sd=1: math.erfc((mean - x) / sd / math.sqrt(2)) / 2,
    "normpdf": lambda x, mean=0, sd=1: math.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.sqrt(2 * math.pi),
}


class MacroError(Exception):
    """A fault in a macro expression, to which the caller adds the place."""


class Function(NamedTuple):
    arguments: list[str]
    body: lark.Tree


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic")


@functools.lru_cache(maxsize=1024)
def parse_macro(text: str) -> Any:
    try:
        return _parser().parse(text)
    except lark.UnexpectedInput:
        raise MacroError(f"syntax error in the macro expression {text.strip()[:60]!r}") from None


def show(value: Any) -> str:
    """A value as `@{...}` writes it."""
    if isinstance(value, list | tuple):
        inside = ", ".join(map(show, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside})"
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise MacroError(f"a condition must be true, false or a number, not {show(value)[:60]!r}")
    return bool(value)


class Evaluator:
    """The macro variables and functions in force, and the work that expansion may still do."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.variables = dict(given)
        self.functions: dict[str, Function] = {}
        self._steps = 0.0

    def spend(self, steps: float) -> None:
        self._steps += steps
        if not self._steps <= MAX_STEPS:
            raise MacroError(f"macro expansion passes the limit of {MAX_STEPS:,} steps")

    def _weigh(self, value: Any) -> Any:
        """Charge for all that a value holds, or doubling an array would outrun the limit."""
        if isinstance(value, list | tuple):
            self.spend(1 + len(value) / 10)
            for item in value:
                self._weigh(item)
        elif isinstance(value, str):
            self.spend(len(value) / 10)
        return value

    def value(self, tree: Any) -> Any:
        self.spend(1)
        return getattr(self, "_" + tree.data)(*tree.children)

    def bindings(self, loop: Any) -> Iterator[Any]:
        """Set the names of `i in array` or `(i, j) in array` to each element in turn."""
        if loop.data != "member":
            raise MacroError("a loop is written 'name in array'")
        target, array = loop.children[0], self.value(loop.children[1])
        parts = [target.children[0], *target.children[1].children] if target.data == "tuple" else [target]
        if not isinstance(array, list) or any(part.data != "name" for part in parts):
            raise MacroError("a loop is written 'name in array', as in 'i in 1:3'")
        for element in array:
            self.spend(1)
            values = element if target.data == "tuple" else [element]
            self.variables.update(zip((str(part.children[0]) for part in parts), values, strict=True))
            yield element

    def _number(self, digits: str) -> float:
        return float(digits)

    def _string(self, text: str) -> str:
        return text[1:-1]

    def _name(self, name: str) -> Any:
        if name in self.variables:
            return self.variables[name]
        if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        hint = suggestion(name, self.variables) if self.variables else ""
        option = either("defines=", "--define")
        raise MacroError(f"the macro variable '{name}' is not defined. Use @#define or {option}. {hint}")

    def _items(self, *items: Any) -> list[Any]:
        return self._weigh([self.value(item) for item in items])

    def _array(self, items: Any) -> list[Any]:
        return self.value(items)

    def _tuple(self, first: Any, rest: Any) -> tuple[Any, ...]:
        return tuple(self._items(first, *rest.children))

    def _either(self, left: Any, right: Any) -> bool:
        return truth(self.value(left)) or truth(self.value(right))

    def _both(self, left: Any, right: Any) -> bool:
        return truth(self.value(left)) and truth(self.value(right))

    def _member(self, element: Any, array: Any) -> bool:
        return self.value(element) in self._weigh(self.value(array))

    def _range(self, *parts: Any) -> list[float]:
        first, *middle, last = map(self.value, parts)
        step = middle[0] if middle else 1.0
        self.spend(max(math.floor((last - first) / step) + 1, 0))
        points = []
        while first <= last if step > 0 else first >= last:  # As in Dynare, rounding may lose the last.
            self.spend(first + step == first)
            points.append(first)
            first += step
        return points

    def _filter(self, loop: Any, condition: Any) -> list[Any]:
        return [element for element in self.bindings(loop) if truth(self.value(condition))]

    def _comprehension(self, body: Any, loop: Any, condition: Any = None) -> list[Any]:
        kept = (None for _ in self.bindings(loop) if condition is None or truth(self.value(condition)))
        return [self._weigh(self.value(body)) for _ in kept]

    def _index(self, target: Any, items: Any) -> Any:
        whole, indices = self.value(target), self.value(items)
        flat = [k for index in indices for k in (index if isinstance(index, list) else [index])]
        if not all(k == int(k) and 1 <= k <= len(whole) for k in flat):
            raise MacroError(f"an index must be a whole number from 1 to {len(whole)}")
        picked = [whole[int(k) - 1] for k in flat]
        if isinstance(whole, str):
            return "".join(picked)
        return picked[0] if len(picked) == 1 else self._weigh(picked)

    def _call(self, name: str, items: Any) -> Any:
        if name == "defined":
            return all(item.children[0] in self.variables | self.functions for item in items.children)
        arguments = self.value(items)
        if name in self.functions:
            function, outer = self.functions[name], self.variables
            self.spend(len(outer) / 10)
            self.variables = outer | dict(zip(function.arguments, arguments, strict=True))
            result, self.variables = self.value(function.body), outer
            return result
        if name not in _FUNCTIONS:
            raise MacroError(f"the macro function '{name}' is not defined")
        result = _FUNCTIONS[name](*arguments)
        return float(result) if type(result) is int else result

    def _unary(self, sign: str, operand: Any) -> Any:
        value, sign = self._weigh(self.value(operand)), sign.strip("() \t")
        if sign in ("array", "tuple"):
            return _TYPES[sign](value if isinstance(value, list | tuple) else [value])
        if sign == "string":
            return show(value)
        if sign in ("real", "bool"):
            (value,) = value if isinstance(value, list | tuple) else [value]
            value = float(_CONSTANTS.get(value.lower(), value) if isinstance(value, str) else value)
            return value if sign == "real" else bool(value)
        return not truth(value) if sign == "!" else value * (-1.0 if sign == "-" else 1.0)

    def _binary(self, left: Any, sign: str, right: Any) -> Any:
        a, b = self._weigh(self.value(left)), self._weigh(self.value(right))
        if sign in ("==", "!="):
            # In Dynare true is not 1. A caller who writes True for a file's 1 means it to be.
            given = any(side.data == "name" and side.children[0] in self.given for side in (left, right))
            return (a == b and (given or type(a) is type(b))) == (sign == "==")
        if isinstance(a, list):
            return self._on_arrays(a, sign, b)
        result = _ON_NUMBERS[sign](a, b) if sign in _ON_NUMBERS and type(a) is type(b) else None
        if not isinstance(result, bool | float | str):
            raise MacroError(f"'{sign}' cannot join {show(a)[:30]!r} and {show(b)[:30]!r}")
        return result

    def _on_arrays(self, a: list[Any], sign: str, b: Any) -> list[Any]:
        if sign == "^" and isinstance(b, float) and b.is_integer() and b >= 1:
            self.spend(b)
            return functools.reduce(lambda done, _: self._on_arrays(done, "*", a), range(int(b) - 1), a)
        if not isinstance(b, list) or sign not in "+-*|&":
            raise MacroError(f"'{sign}' cannot join an array and {show(b)[:30]!r}")
        if sign == "+":
            return a + b
        self.spend(len(a) * len(b) / (1 if sign == "*" else 50))
        if sign == "*":
            tuples = ([x if isinstance(x, tuple) else (x,) for x in side] for side in (a, b))
            return [self._weigh(x + y) for x, y in itertools.product(*tuples)]
        if sign == "|":
            return a + [x for k, x in enumerate(b) if x not in a and x not in b[:k]]
        return [x for x in b if x in a] if sign == "&" else [x for x in a if x not in b]


def from_python(defines: Mapping[str, Any]) -> dict[str, Any]:
    """The caller's macro values. Text is read as on Dynare's command line, or else stays a string."""

    def convert(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple | range):
            return (tuple if isinstance(value, tuple) else list)(map(convert, value))
        if not isinstance(value, bool | int | float | str):
            raise MacroError(f"a macro's value is a number, truth value, string or list, not {value!r}")
        return value if isinstance(value, bool | str) else float(value)

    def read(text: str) -> Any:
        try:
            return Evaluator({}).value(parse_macro(text))
        except MacroError, ArithmeticError, TypeError, ValueError, RecursionError:
            return text

    return {
        name: read(value) if isinstance(value, str) else convert(value) for name, value in defines.items()
    }
