"""The grammar of what stands between two semicolons."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import lark

from ..expressions import HALF, ONE, ZERO, Node, apply, call, combine, number, shifted, symbol
from ..places import Place
from .source import MAX_NESTING, Span

MAX_SHIFT = 1000

_NAME = re.compile(r"(?<![\w.])([A-Za-z_][\w.]*)(\s*\()?")
_GRAMMAR = r"""
start: "<declarations>" declared*          -> items
     | "<equation>" [tags] expr ["=" expr] -> equation
     | "<equation>" "#" NAME "=" expr      -> local
     | "<setting>" names ["=" expr]        -> items
     | "<fields>" [expr] ("," [expr])*     -> items

declared: NAME [TEX] ["(" pairs ")"] ","?
?tags: "[" pairs "]"
pairs: pair ("," pair)*
pair: NAME ["=" STRING]
names: NAME (","? NAME)*                   -> items

?expr: order | expr EQUALITY order         -> compare
?order: sum | order ORDER sum              -> compare
?sum: product ((PLUS | MINUS) product)*
?product: unary ((TIMES | DIVIDE) unary)*
?unary: power | (PLUS | MINUS) unary       -> signed
?power: chain | chain "^" sign              -> raised
?chain: atom | chain "^" atom              -> raised
sign: (PLUS | MINUS) unary                 -> signed
?atom: NUMBER                              -> number
     | NAME                                -> name
     | STRING                              -> string
     | NAME "(" [arguments] ")"            -> call
     | EXPECTATION "(" expr ")" "(" expr ")" -> expectation
     | "(" expr ")"
arguments: expr ("," expr)*                -> items

EXPECTATION.2: /expectation(?=\s*\(\s*[-+]?\s*\d+\s*\)\s*\()/i
NAME: /[A-Za-z_][A-Za-z0-9_]*(\.[A-Za-z_][A-Za-z0-9_]*)*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /'[^']*'|"[^"]*"/
TEX: /\$[^$]*\$/
EQUALITY: "==" | "!="
ORDER: "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
DIVIDE: "/"
%ignore /\s+|\.\.\..*/
"""


def _normal_cdf(x: Node, mean: Node = ZERO, sd: Node = ONE) -> Node:
    return HALF * apply("erfc", (mean - x) / (sd * number(math.sqrt(2))))


def _normal_pdf(x: Node, mean: Node = ZERO, sd: Node = ONE) -> Node:
    score = (x - mean) / sd
    return apply("exp", -HALF * score * score) / (sd * number(math.sqrt(2 * math.pi)))


_TRIGONOMETRY = [arc + name + h for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
#: Each of Dynare's functions, with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Node], tuple[int, ...]]] = {
    **{
        op: (functools.partial(apply, op), (1,))
        for op in ("exp", "log", "sign", "erf", "erfc", *_TRIGONOMETRY)
    },
    "ln": (functools.partial(apply, "log"), (1,)),
    "log10": (lambda x: apply("log", x) / number(math.log(10)), (1,)),
    "sqrt": (lambda x: x**HALF, (1,)),
    "cbrt": (lambda x: apply("sign", x) * (apply("sign", x) * x) ** number(1 / 3), (1,)),
    "abs": (lambda x: apply("sign", x) * x, (1,)),
    "max": (functools.partial(apply, "maximum"), (2,)),
    "min": (functools.partial(apply, "minimum"), (2,)),
    "normcdf": (_normal_cdf, (1, 3)),
    "normpdf": (_normal_pdf, (1, 3)),
    "steady_state": (functools.partial(apply, "steady"), (1,)),
    "diff": (lambda x: x - shifted(x, -1), (1,)),
}
RESERVED = frozenset({*FUNCTIONS, "expectation", "inf", "nan"})


class Equation(NamedTuple):
    """`residual = 0`, or with `local` set, the definition `# local = residual`."""

    residual: Node
    tags: dict[str, str]
    local: str | None = None


class Declared(NamedTuple):
    name: str
    tex: str | None
    long_name: str | None


@lark.v_args(inline=True)
class _Builder(lark.Transformer):
    def items(self, *items: Any) -> list[Any]:
        return [str(item) if isinstance(item, lark.Token) else item for item in items]

    def equation(self, tags: dict[str, str] | None, left: Node, right: Node | None) -> Equation:
        return Equation(left - (right or ZERO), tags or {})

    def local(self, name: str, value: Node) -> Equation:
        return Equation(value, {}, str(name))

    def declared(self, name: str, tex: str | None, pairs: dict[str, str] | None) -> Declared:
        return Declared(str(name), tex and tex[1:-1], (pairs or {}).get("long_name"))

    def pairs(self, *pairs: tuple[str, str]) -> dict[str, str]:
        return dict(pairs)

    def pair(self, name: str, value: str | None) -> tuple[str, str]:
        return name.lower(), value[1:-1] if value else ""

    def compare(self, left: Node, sign: str, right: Node) -> Node:
        if sign in ("==", "!="):
            return apply("equal", left, right) if sign == "==" else ONE - apply("equal", left, right)
        op = "less_equal" if "=" in sign else "less"
        return apply(op, left, right) if "<" in sign else apply(op, right, left)

    def sum(self, first: Node, *rest: Any) -> Node:
        return combine("add", [first, *map(self.signed, rest[::2], rest[1::2], strict=True)])

    def product(self, first: Node, *rest: Any) -> Node:
        pairs = list(zip(rest[::2], rest[1::2], strict=True))
        above = combine("multiply", [first, *(factor for sign, factor in pairs if sign == "*")])
        return above / combine("multiply", [factor for sign, factor in pairs if sign == "/"] or [ONE])

    def signed(self, sign: str, value: Node) -> Node:
        return -value if sign == "-" else value

    def raised(self, base: Node, exponent: Node) -> Node:
        return base**exponent

    def number(self, digits: str) -> Node:
        return number(float(digits.lower().replace("d", "e")))

    def name(self, name: str) -> Node:
        return number(float(name)) if name.lower() in ("inf", "nan") else symbol(str(name))

    def string(self, text: str) -> Node:
        return call(str(text))

    def call(self, name: str, args: list[Node] | None) -> Node:
        args = args or []
        function, counts = FUNCTIONS.get(name.lower(), (None, ()))
        if function and len(args) in counts:
            return function(*args)
        is_shift = len(args) == 1 and args[0].op == "number" and args[0].value.is_integer()
        if is_shift and abs(args[0].value) <= MAX_SHIFT and name.lower() not in RESERVED:
            return symbol(str(name), int(args[0].value))
        return call(str(name), *args)

    def expectation(self, _: str, date: Node, value: Node) -> Node:
        if abs(date.value) > MAX_SHIFT:
            return call("EXPECTATION", value)
        return apply("expectation", value, symbol("", int(date.value)))


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


def parse(kind: str, span: Span) -> Any:
    """Parse a span as `declarations`, an `equation`, a `setting` (`a, b = value`) or `fields`."""
    depth = 0
    for bracket in re.finditer(r"[()]", span.mask):
        depth += 1 if bracket[0] == "(" else -1
        if depth > MAX_NESTING:
            raise span.place.error(f"brackets are nested beyond the limit of {MAX_NESTING}.")
    prefix = f"<{kind}>"
    try:
        return _parser().parse(prefix + span.text)
    except lark.UnexpectedInput as error:
        offset = max((error.pos_in_stream or 0) - len(prefix), 0)
        token = getattr(error, "token", None)
        if token is not None and token.type == "$END":
            cause = "a bracket is never closed" if depth > 0 else "the statement ends too soon"
        else:
            cause = f"{str(token or span.text[offset])[:40]!r} cannot stand here"
            before = span.text[:offset]
            if before.strip() and "\n" in before[len(before.rstrip()) :]:
                previous = span.place_at(len(before.rstrip()) - 1)
                cause += f". A semicolon may be missing after line {previous.line} ({previous.excerpt})"
        raise span.place_at(offset).error(f"syntax error: {cause}.") from None


def parse_expression(span: Span) -> Node:
    fields = parse("fields", span)
    if len(fields) != 1 or fields[0] is None:
        raise span.place_at(0).error("syntax error: one expression is expected here.")
    return fields[0]


def parse_assignment(span: Span) -> tuple[str, Node]:
    names, value = parse("setting", span)
    if len(names) != 1 or value is None:
        raise span.place.error("syntax error: 'name = value;' is expected here.")
    return names[0], value


def mentions(span: Span) -> dict[str, Place]:
    """Where each name first stands outside tags, even one that folding removes, as in `0*x`."""
    mask = span.mask
    found: dict[str, Place] = {}
    for match in _NAME.finditer(mask, mask.rfind("]") + 1):
        is_reserved = match[1].lower() in (RESERVED if match[2] else ("inf", "nan"))
        if not is_reserved and match[1] not in found:
            found[match[1]] = span.place_at(match.start())
    return found
