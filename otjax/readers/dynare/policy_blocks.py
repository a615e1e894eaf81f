"""What a file asks of its estimates: groups of shocks, and conditional forecasts.

These stand after `estimation`, where values are no longer followed, so a path must be made of numbers.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator

from ...definition.info import Scenario
from ...errors import ModelError
from ..expressions import Node
from .source import Span
from .statements import Statement
from .syntax import MAX_SHIFT, parse_expression

POLICY_STATEMENTS = ("shock_groups", "conditional_forecast_paths", "conditional_forecast")
Rename = Callable[[str], str]


def shock_groups(statements: Iterable[Statement], rename: Rename) -> dict[str, dict[str, tuple[str, ...]]]:
    """The names in a group are checked when it is used."""
    blocks = {}
    for block in (one for one in statements if one.kind == "shock_groups"):
        groups: dict[str, tuple[str, ...]] = {}
        for entry in block.entries:
            cut = entry.mask.find("=")
            label = entry.text[: max(cut, 0)].strip().strip("'\"")
            groups[label] = groups.get(label, ()) + _names(entry.part(cut + 1), rename)
        name = block.rest.options()[0].get("name")
        blocks[name.text.strip("'\"") if name else "default"] = groups
    return blocks


def scenarios(statements: Iterable[Statement], rename: Rename) -> tuple[Scenario, ...]:
    """One for each command, and one for paths that no command follows."""
    found: list[Scenario] = []
    for statement in statements:
        if statement.kind == "conditional_forecast_paths":
            try:
                found.append(Scenario(dict(_paths(statement, rename))))
            except ModelError as error:
                found.append(Scenario({}, problem=str(error)))
        elif statement.kind == "conditional_forecast" and found:
            last = found[-1] if found[-1].shocks else found.pop()
            controlled = statement.rest.options()[0].get("controlled_varexo")
            found.append(Scenario(last.paths, _names(controlled, rename) if controlled else (), last.problem))
    return tuple(found)


def _names(span: Span, rename: Rename) -> tuple[str, ...]:
    return tuple(map(rename, re.findall(r"\w+", span.mask)))


def _paths(block: Statement, rename: Rename) -> Iterator[tuple[str, tuple[float | None, ...]]]:
    parts = [entry.keyword() for entry in block.entries]
    words = [word for word, _ in parts]
    if not words or words != ["var", "periods", "values"] * (len(words) // 3):
        raise block.span.place.error("syntax error: each path needs 'var y; periods 1:4; values 2;'.")
    paths: dict[str, dict[int, float]] = {}
    for start in range(0, len(parts), 3):
        variable, periods, values = (rest for _, rest in parts[start : start + 3])
        ranges, numbers = list(period_ranges(periods, MAX_SHIFT)), list(_numbers(values))
        if len(ranges) != len(numbers):
            raise values.place_at(0).error("periods and values must have as many entries as each other.")
        paths.setdefault(variable.text, {}).update(
            (period, number) for dates, number in zip(ranges, numbers, strict=True) for period in dates
        )
    for name, path in paths.items():
        yield rename(name), tuple(map(path.get, range(1, max(path) + 1)))


def period_ranges(span: Span, last: int) -> Iterator[range]:
    for item in re.split(r"[\s,]+", re.sub(r"\s*:\s*", ":", span.text)):
        match = re.fullmatch(r"(\d{1,9})(?::(\d{1,9}))?", item)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= last:
            raise span.place_at(0).error(f"give periods as numbers or ranges from 1 to {last}, as in 1:4.")
        yield range(int(match[1]), int(match[2] or match[1]) + 1)


def _numbers(span: Span) -> Iterator[float]:
    for value in listed_values(span):
        if value.op != "number" or not math.isfinite(value.value):
            raise span.place_at(0).error("a path's values must be numbers. Write them out.")
        yield value.value


def listed_values(span: Span) -> Iterator[Node]:
    depth = start = 0
    for mark in re.finditer(r"[()]|[\s,]+|\Z", span.mask):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if (depth == 0 or not mark[0]) and mark[0] not in ("(", ")"):
            yield parse_expression(span.part(start, mark.start()))
            start = mark.end()
