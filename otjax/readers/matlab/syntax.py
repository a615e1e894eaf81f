"""From MATLAB text to nested tuples, whose first item says what each is.

tree-sitter finds the tokens, brackets and blocks. Its grammar ranks some operators wrongly, as in -2^2, so
each run of operators is flattened and grouped again here.
"""

import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import tree_sitter
import tree_sitter_matlab

from .faults import Unsupported

Tree = tuple[Any, ...]

_LEVELS = [("||",), ("&&",), ("|",), ("&",), ("<", "<=", ">", ">=", "==", "~="), (":",), ("+", "-")]
_LEVELS += [("*", "/", "\\", ".*", "./", ".\\")]
_OPERATOR_NODES = {"range", *(f"{kind}_operator" for kind in ("binary", "comparison", "boolean"))}
_OPERATOR_NODES |= {"unary_operator", "not_operator", "postfix_operator", "_expression"}
_UNSEEN = ("comment", "line_continuation")
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_QUOTED = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
#: Octave's ++x, which MATLAB reads as x, and MATLAB's escape to the shell.
_TWO_READINGS = re.compile(
    r"(?:^|[^\w)\]}'.\s]|\b(?:if|elseif|while)\s)[ \t]*(?:\+\+|--)[A-Za-z]|(?<!\.\.\.\n)^[ \t]*![a-z]+ [-\w]",
    re.MULTILINE,
)
_UNPARSED = "unparsed__"
_UPDATE = re.compile(r"\.?[-+*/\\^|&]+=|\+\+$|--$")
_SPELLING = re.compile(
    rf"(?P<quoted>{_QUOTED})|(?P<comment>[%#].*)|(?P<more>\.\.\..*)"
    r"|(?P<end>\b(?:end(?:if|for|while|switch|function)|end_try_catch)\b)|!"
    r"|(?<![\w.])(?<![\d.][eEdD][-+])(?:(?P<point>\d+\.(?=[ ,;)\]\n]))|(?P<whole>\d+(?=\.[*/\\^'])))"
)


class Statement(NamedTuple):
    """`line` counts from 0."""

    kind: str
    line: int
    parts: Tree


class Definition(NamedTuple):
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: tuple[Statement, ...]


class Unparsed(Unsupported):
    def __init__(self, line: int) -> None:
        super().__init__("syntax error, or MATLAB syntax that is not supported.")
        self.line = line


class Code(NamedTuple):
    """A file's own statements, and the functions that it defines."""

    body: tuple[Statement, ...]
    functions: tuple[Definition, ...]


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Code:
    text = without_block_comments(text)
    if found := _TWO_READINGS.search(bare := without_text(text)):
        raise Unparsed(bare.count("\n", 0, found.end()))
    plain = _SPELLING.sub(_respelled, text + "\n").encode(errors="replace")
    root = tree_sitter.Parser(_language()).parse(plain).root_node
    if root.has_error:
        while broken := [child for child in root.children if child.has_error]:
            root = broken[0]
        raise Unparsed(root.start_point.row)
    functions: list[Definition] = []
    try:
        return Code(_block(root, functions), tuple(functions))
    except RecursionError:
        raise Unparsed(0) from None


def as_unparsed(source: str) -> str:
    """Code that parses to an `unparsed` statement with this source."""
    return f"{_UNPARSED} x{source.encode(errors='replace').hex()}"


def block_comments(text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each. They nest, and one that is never closed runs to the end."""
    depth = start = 0
    for found in _BLOCK_COMMENT.finditer(text):
        if found[1] == "{":
            start, depth = start if depth else found.start(), depth + 1
        elif depth and not (depth := depth - 1):
            yield start, found.end()
    if depth:
        yield start, len(text)


def without_block_comments(text: str) -> str:
    kept, done = [], 0
    for start, end in block_comments(text):
        kept += [text[done:start], "\n" * text.count("\n", start, end)]
        done = end
    return "".join(kept) + text[done:]


def without_text(code: str) -> str:
    """With quoted text emptied, and no comments."""
    return re.sub(rf"({_QUOTED})|[%#].*|(?<=\.\.\.).*", lambda found: "''" if found[1] else "", code)


def subtrees(tree: Any) -> Iterator[Tree]:
    """Every tuple within statements or expressions, each before its parts."""
    waiting = [tree]
    while waiting:
        if isinstance(tree := waiting.pop(), tuple) and tree:
            yield tree
            waiting += tree


def statements_in(tree: Any) -> Iterator[Statement]:
    return (one for one in subtrees(tree) if isinstance(one, Statement))


def names_used(tree: Any) -> set[str]:
    return {
        one[1] for one in subtrees(tree) if len(one) == 2 and one[0] == "name" and isinstance(one[1], str)
    }


def place_of(target: Tree) -> tuple[str, Tree]:
    """The variable that is assigned to, and the steps into it."""
    base, steps = target[1:] if target[0] == "index" else (target, ())
    return base[1] if base[0] == "name" else "", steps


@functools.cache
def _language() -> tree_sitter.Language:
    return tree_sitter.Language(tree_sitter_matlab.language())


def _respelled(found: re.Match[str]) -> str:
    """Octave's spellings as MATLAB's, and no comments."""
    plain = {"quoted": found[0], "comment": "", "more": "...", "end": "end"}
    plain |= {"point": found[0] + "0", "whole": found[0] + ".0"}  # In brackets, 2.*x is misread as 2. * x.
    return plain.get(found.lastgroup or "", "~")


def _text(node: Any) -> str:
    return node.text.decode(errors="replace")


def _named(node: Any, *kinds: str) -> list[Any]:
    return [one for one in node.named_children if (one.type in kinds if kinds else one.type not in _UNSEEN)]


def _block(node: Any, functions: list[Definition]) -> tuple[Statement, ...]:
    statements = []
    for child in _named(node):
        if child.type == "function_definition":
            _define(child, functions)
        else:
            kind, *parts = _statement(child, functions)
            statements.append(Statement(kind, child.start_point.row, tuple(parts)))
    return tuple(statements)


def _body(node: Any, functions: list[Definition]) -> tuple[Statement, ...]:
    return tuple(one for block in _named(node, "block") for one in _block(block, functions))


def _define(node: Any, functions: list[Definition]) -> None:
    outputs = [name for part in _named(node, "function_output") for name in re.findall(r"\w+", _text(part))]
    inputs = [_text(one) for part in _named(node, "function_arguments") for one in _named(part)]
    inner: list[Definition] = []
    body = _body(node, inner)
    outer = Definition(_text(node.child_by_field_name("name")), tuple(inputs), tuple(outputs), body)
    if _named(node, "arguments_statement") or any(_shares_variables(outer, one) for one in inner):
        raise Unparsed(node.start_point.row)
    functions += [outer, *inner]


def _shares_variables(outer: Definition, nested: Definition) -> bool:
    """A nested function sees its parent's variables, and the interpreter would give it its own."""

    def variables(definition: Definition) -> set[str]:
        names = {*definition.inputs, *definition.outputs}
        for kind, _, parts in statements_in(definition.body):
            if kind in ("assign", "for"):
                names.update([parts[0]] if kind == "for" else (place_of(one)[0] for one in parts[0]))
        return names

    used = (names_used(nested.body) | variables(nested)) - {*nested.inputs, *nested.outputs}
    return bool(used & variables(outer) or used & variables(nested) & names_used(outer.body))


def _statement(node: Any, functions: list[Definition]) -> Tree:
    kind, parts = node.type.removesuffix("_statement"), _named(node)

    def guarded(clause: Any) -> Tree:
        return _expression(clause.child_by_field_name("condition")), _body(clause, functions)

    def last(name: str) -> Tree:
        return tuple(one for clause in _named(node, name) for one in _body(clause, functions))

    if kind == "assignment":
        targets = _named(parts[0]) if parts[0].type == "multioutput_variable" else parts[:1]
        return "assign", tuple(map(_expression, targets)), _expression(parts[-1])
    if kind == "if":
        return kind, tuple(map(guarded, [node, *_named(node, "elseif_clause")])), last("else_clause")
    if kind == "switch":
        cases = tuple(map(guarded, _named(node, "case_clause")))
        return kind, cases, last("otherwise_clause"), _expression(parts[0])
    if kind == "while":
        return kind, *guarded(node)
    if kind == "for" and parts[0].type == "iterator":
        name, values = _named(parts[0])
        return kind, _text(name), _expression(values), _body(node, functions)
    if kind == "try":
        names, first = [], []
        for clause in _named(node, "catch_clause"):
            for one in _named(clause, "identifier"):  # On a line of its own it is a statement.
                if one.start_point.row == clause.start_point.row:
                    names.append(_text(one))
                else:
                    first.append(Statement("evaluate", one.start_point.row, (_expression(one),)))
        return kind, _body(node, functions), (*first, *last("catch_clause")), tuple(names)
    if kind in ("break", "continue", "return"):
        return (kind,)
    if kind == "global_operator":
        return "global", *map(_text, parts)
    if kind == "command" and (
        hidden := re.fullmatch(rf"{_UNPARSED} x((?:[0-9a-f]{{2}})+)", _text(node).strip())
    ):
        return "unparsed", bytes.fromhex(hidden[1]).decode(errors="replace")
    is_update = kind == "command" and len(parts) > 1 and _UPDATE.match(_text(parts[1]))
    if is_update or kind == "persistent_operator":
        return "unparsed", _text(node)
    if kind == "command":
        words = tuple(("text", _text(word).strip("'")) for word in parts[1:])
        name = "name", _text(parts[0])
        return "evaluate", ("index", name, (("()", words),)) if words else name
    return "evaluate", _expression(node)


def _expression(node: Any) -> Tree:
    kind = node.type
    if kind == "number":
        digits = _text(node).lower().replace("d", "e")
        try:
            return "number", complex(0, float(digits[:-1])) if digits[-1] in "ij" else float(digits)
        except ValueError:
            raise Unparsed(node.start_point.row) from None
    if kind in _OPERATOR_NODES:
        return _Operators(node).whole()
    if kind == "identifier":
        return ("end",) if node.text == b"end" else ("name", _text(node))
    if kind == "string":
        quote = _text(node)[0]
        if quote == '"' and re.search(r"\\[^nt]", _text(node)):  # Only Octave reads escapes here.
            return "unsupported", "string"
        letters = _text(node)[1:-1].replace(quote * 2, quote)
        return "text", letters.replace("\\n", "\n").replace("\\t", "\t") if quote == '"' else letters
    if kind == "parenthesis":
        return "group", _expression(_named(node)[0])
    if kind in ("matrix", "cell"):
        return kind, tuple(line for row in _named(node, "row") for line in _lines(row))
    if kind in ("function_call", "field_expression"):
        (_, base), *steps = _steps(node, False)
        return "index", base, tuple(steps)
    if kind == "lambda":
        inputs = [_text(one) for part in _named(node, "arguments") for one in _named(part)]
        return "lambda", tuple(inputs), _expression(node.child_by_field_name("expression"))
    if kind == "handle_operator":
        return "handle", _text(node)[1:].strip()
    simple = {"end_keyword": "end", "spread_operator": "colon", "ignored_argument": "ignored"}
    return (simple[kind],) if kind in simple else ("unsupported", kind.replace("_", " "))


def _lines(row: Any) -> Iterator[Tree]:
    """A new line starts a new row even after a comma, which the grammar overlooks."""
    line, source, done = list[Tree](), row.text, 0
    for item in _named(row):
        between = source[done : item.start_byte - row.start_byte]
        if line and b"\n" in between.replace(b"...\n", b""):
            yield tuple(line)
            line = []
        line.append(_expression(item))
        done = item.end_byte - row.start_byte
    yield tuple(line)


def _steps(node: Any, is_field: bool) -> Iterator[Tree]:
    """A chain such as a.b(1){2}: its base, and then each field or list of subscripts."""
    parts = _named(node)
    if node.type == "field_expression":
        yield from _steps(parts[0], is_field)
        for part in parts[1:]:
            yield from _steps(part, True)
    elif node.type == "function_call":
        yield from _steps(parts[0], is_field)
        arguments = tuple(_expression(one) for part in _named(node, "arguments") for one in _named(part))
        yield "{}" if node.text.endswith(b"}") else "()", arguments
    elif not is_field:
        yield "base", _expression(node)
    else:
        yield ".", _expression(parts[0]) if node.type == "indirect_access" else ("text", _text(node))


class _Operators:
    """A run of operands and operators, grouped by MATLAB's precedence."""

    def __init__(self, node: Any) -> None:
        self._line, self._rest = node.start_point.row, list[Any]()  # The next item is the last.
        waiting = [node]
        while waiting:
            node = waiting.pop()
            if node.type in _OPERATOR_NODES:
                waiting += node.children
            elif node.type not in _UNSEEN:
                self._rest.append(_expression(node) if node.is_named else _text(node).strip())

    def whole(self) -> Tree:
        tree = self._level(0)
        if self._rest:
            raise Unparsed(self._line)
        return tree

    def _take(self, signs: tuple[str, ...]) -> str | None:
        return self._rest.pop() if self._rest and self._rest[-1] in signs else None

    def _level(self, level: int) -> Tree:
        if level == len(_LEVELS):
            return self._signed(self._powers)
        first, rest = self._level(level + 1), []
        while sign := self._take(_LEVELS[level]):
            rest.append((sign, self._level(level + 1)))
        if not rest:
            return first
        kind = {"||": "either", "&&": "both", ":": "range"}.get(rest[0][0])
        return (kind, first, *(operand for _, operand in rest)) if kind else ("chain", first, tuple(rest))

    def _signed(self, operand: Any) -> Tree:
        if not (sign := self._take(("+", "-", "~"))):
            return operand()
        inner = self._signed(operand)
        return ("number", -inner[1]) if sign == "-" and inner[0] == "number" else ("unary", sign, inner)

    def _powers(self) -> Tree:
        tree = self._operand()
        while sign := self._take(("^", ".^", "'", ".'")):
            is_power = "^" in sign
            tree = (
                ("chain", tree, ((sign, self._signed(self._operand)),)) if is_power else ("unary", sign, tree)
            )
        return tree

    def _operand(self) -> Tree:
        if not self._rest or isinstance(self._rest[-1], str):
            raise Unparsed(self._line)
        return self._rest.pop()
