"""A file's statements as pieces of MATLAB code, in which Dynare's own are calls."""

import re
from collections.abc import Iterator, Sequence

from ..matlab.faults import Fault, Unsupported
from ..matlab.frames import Unit
from ..matlab.syntax import as_unparsed, parse
from .source import Span
from .statements import Statement

#: The function that stands for a statement of Dynare's.
CALLBACK = "statement__"
_OPENERS = frozenset({"if", "for", "parfor", "while", "switch", "try", "function"})
_CLOSERS = frozenset({"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"})
_CLAUSES = _OPENERS | _CLOSERS | {"else", "elseif", "case", "otherwise", "catch"}


def matlab_groups(statements: Sequence[Statement]) -> Iterator[list[Statement]]:
    """Each statement alone, or with all the others in its `if` or loop."""
    group, depth = [], 0
    for statement in _whole_matrices(statements):
        group.append(statement)
        if statement.kind == "matlab":
            words = re.findall(r"(?<![\w.])\w+", _outside_brackets(statement.span.mask))
            depth += sum(word in _OPENERS for word in words) - sum(word in _CLOSERS for word in words)
        if depth <= 0:
            yield group
            group, depth = [], 0
    if group:
        yield group


def as_unit(group: Sequence[Statement]) -> tuple[Unit, list[int]]:
    """The group's code, and which statement each of its lines belongs to."""
    texts = [_code_of(one) if one.kind == "matlab" else f"{CALLBACK}({k})" for k, one in enumerate(group)]
    owners = [k for k, text in enumerate(texts) for _ in text.split("\n")]
    places = [one.span.place for one in group]
    unit = Unit.of([places[k] for k in owners], "\n".join(texts))
    if unit.code.functions:
        raise Unsupported(
            "a function cannot be defined in a model file. Give it a file of its own.", places[0]
        )
    return unit, owners


def _code_of(statement: Statement) -> str:
    """One that cannot be parsed is set apart, so that the others in its group still run."""
    source = statement.span.text
    if statement.span.keyword()[0] not in _CLAUSES:
        try:
            parse(source)
        except Fault:
            return as_unparsed(source)
    return source


def _whole_matrices(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Join the lines of a matrix or a cell."""
    opened: list[Statement] = []
    depth = 0
    for statement in statements:
        if statement.kind != "matlab":
            yield from opened
            opened, depth = [], 0
            yield statement
            continue
        opened.append(statement)
        mask = statement.span.mask
        depth += sum(map(mask.count, "[{")) - sum(map(mask.count, "]}"))
        if depth <= 0:
            first = opened[0].span
            yield Statement("matlab", Span(first.source, first.start, statement.span.end))
            opened, depth = [], 0
    yield from opened


def _outside_brackets(mask: str) -> str:
    kept, depth = [], 0
    for part in re.split(r"([][(){}])", re.sub(r"\.\.\..*", "", mask)):
        depth += (part in ("(", "[", "{")) - (part in (")", "]", "}"))
        kept += [part] if depth <= 0 else []
    return " ".join(kept)
