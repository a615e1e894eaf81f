"""The second derivatives of a file's equations, as expressions in the steady state."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

from ..expressions import ZERO, Node, apply, gradients, rewrite, substitute
from .equation_system import Row, System


def rewritten(rows: list[Row], rule: Callable[..., Node | None]) -> list[Row]:
    residuals = rewrite([row.residual for row in rows], rule)
    return [row._replace(residual=new) for row, new in zip(rows, residuals, strict=True)]


def in_logs(system: System, variables: Sequence[str]) -> System:
    """The dynamic equations, in which these variables now stand for their logs."""

    def rule(node: Node, _: tuple[Node, ...]) -> Node | None:
        return apply("exp", node) if node.op == "symbol" and node.name in variables else None

    return dataclasses.replace(system, dynamic=rewritten(system.dynamic, rule))


def second_derivatives(
    system: System, shocks: Sequence[str], levels: Mapping[str, Node]
) -> dict[tuple[int, tuple[str, int], tuple[str, int]], Node]:
    """Those that are not zero, by equation and pair of dated terms. A long lag goes by its helper."""
    names = [*system.variables, *shocks]

    def dated(term: Node) -> tuple[str, int]:
        if term.shift >= 0 or (term.shift == -1 and term.name not in shocks):
            return term.name, term.shift
        return f"{term.name}({term.shift + 1:+d})", -1

    first = {
        (row, term): slope
        for row, own in enumerate(gradients([one.residual for one in system.dynamic], names))
        for term, slope in own.items()
    }
    entries = {
        (row, dated(term), dated(other)): bend
        for (row, term), own in zip(first, gradients(list(first.values()), names), strict=True)
        for other, bend in own.items()
    }
    at_rest = zip(entries, substitute(list(entries.values()), levels), strict=True)
    return {entry: bend for entry, bend in at_rest if bend is not ZERO}
