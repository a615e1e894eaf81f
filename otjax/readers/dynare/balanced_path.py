"""A model whose variables drift has no steady state, but a path on which each grows at a constant rate."""

import dataclasses
from collections.abc import Mapping

from ..expressions import (
    JUMPS,
    ZERO,
    Node,
    combine,
    gradients,
    names_in,
    number,
    rewrite,
    substitute,
    symbol,
    walk,
)
from .equation_system import System
from .steady import SteadyState, by_solving


def growth_key(name: str) -> str:
    """The name of a variable's change per period inside the reader."""
    return f"growth {name}"


def balanced_path(
    system: System, initial: Mapping[str, Node], block: SteadyState | None, params: Mapping[str, float]
) -> tuple[System, SteadyState]:
    """The system whose static equations are those of x_t = level + growth t, and their solution.

    Only variables that enter linearly may grow, so the derivatives are the same all along the path.
    """
    linear, growth_rows = _linear_variables(system, list(initial))

    def on_path(node: Node, _: tuple[Node, ...]) -> Node | None:
        if node.op != "symbol" or node.name not in linear:
            return None
        return symbol(node.name) + number(node.shift) * symbol(growth_key(node.name))

    residuals = [*rewrite([row.residual for row in system.dynamic], on_path), *growth_rows]
    rows = [row._replace(residual=new) for row, new in zip(system.dynamic * 2, residuals, strict=True)]
    growths = dict.fromkeys(map(growth_key, system.variables), ZERO)
    start, levels = {**initial, **growths}, {}
    if block is not None:
        # The block gives a point, and the unknowns are how far the path lies from it.
        levels = block.levels | {name: block.levels[name] + symbol(name) for name in linear}
        start |= dict.fromkeys(system.variables, ZERO)
    moved = [row._replace(residual=new) for row, new in zip(rows, substitute(residuals, levels), strict=True)]
    # Unknowns that no equation holds keep the system square, and stay at their start.
    path = by_solving(System([*system.variables, *growths], system.dynamic * 2, moved, {}), start, params)
    path.levels |= dict(zip(levels, substitute(list(levels.values()), path.levels), strict=True))
    path.open_levels = [
        n for n in path.open_levels if n in system.variables and n not in linear and not block
    ]
    path.drifts = True
    return dataclasses.replace(system, static=rows), path


def _linear_variables(system: System, moving: list[str]) -> tuple[set[str], list[Node]]:
    """The variables whose slopes are constant, and how much their growth moves each equation a period."""
    residuals = [row.residual for row in system.dynamic]
    slopes, is_moving = gradients(residuals, system.variables), set(moving).__contains__
    linear = set(system.variables) - set(names_in(n for n in walk(residuals) if n.op in ("steady", *JUMPS)))
    for row in slopes:
        linear -= {term.name for term, slope in row.items() if any(map(is_moving, names_in([slope])))}
    terms = [
        [slope * symbol(growth_key(term.name)) for term, slope in row.items() if term.name in linear]
        for row in slopes
    ]
    return linear, [combine("add", [ZERO, *row]) for row in terms]
