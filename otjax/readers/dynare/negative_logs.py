"""Logs of negative levels, which Dynare accepts where their imaginary parts cancel, as in log(a) - log(b)."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..expressions import Node, apply, number, substitute, walk
from .equation_system import Row, System
from .program import evaluated
from .second_derivatives import rewritten
from .steady import SteadyState


def with_real_logs(system: System, steady: SteadyState, params: Mapping[str, float]) -> System | None:
    """The system with log(-x) for each such log(x). None if there is none, or they do not cancel."""
    point = dict(params) | dict(zip(steady.unknowns, steady.root, strict=True))
    logs = [node for node in walk(row.residual for row in system.dynamic + system.static) if node.op == "log"]
    sizes = evaluated(substitute([node.args[0] for node in logs], steady.levels), point)
    negative = {node for node, size in zip(logs, sizes, strict=True) if size < 0}

    def shifted(rows: list[Row], by: float) -> list[Row]:
        def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
            return apply("log", -args[0]) + number(by) if node in negative else None

        return rewritten(rows, rule)

    if not negative:
        return None
    # A level that such a log defines is NaN so far, and any number serves to see what cancels.
    values = np.nan_to_num(evaluated(list(steady.levels.values()), point), nan=0.5)
    levels = dict(zip(steady.levels, map(number, values), strict=True))
    plain, moved = (
        evaluated(substitute([row.residual for row in shifted(system.dynamic, by)], levels), point)
        for by in (0.0, 1.0)
    )
    if not np.allclose(plain, moved, rtol=0, atol=1e-9):
        return None
    return dataclasses.replace(
        system, dynamic=shifted(system.dynamic, 0.0), static=shifted(system.static, 0.0)
    )
