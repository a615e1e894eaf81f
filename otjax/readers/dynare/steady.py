"""The steady state as expressions in the parameters and in as few unknowns as possible."""

import collections
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ..expressions import JUMPS, ZERO, Node, gradients, names_in, number, substitute, symbol, walk
from ..matlab.paths import Root
from .equation_system import System
from .newton import StaticSystem
from .program import compile_program
from .steady_search import holds, search, unit_roots
from .tolerance import TOLERANCE, allowed, term_sizes


@dataclasses.dataclass
class SteadyState:
    """`levels` gives each variable, and each parameter that the file's block sets, an expression."""

    levels: dict[str, Node]
    unknowns: list[str] = dataclasses.field(default_factory=list)
    solver: StaticSystem | None = None
    #: The unknowns at the default parameters, or the nearest point found if `found` is false.
    root: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    found: bool = True
    #: Variables whose level in a non-linear model was not determined, and had to be chosen.
    open_levels: list[str] = dataclasses.field(default_factory=list)
    #: Whether this is a path of constant growth, whose rates are in `levels` too.
    drifts: bool = False
    #: The equations of the unknowns in `levels` that are yet to be solved for.
    roots: dict[str, Root] = dataclasses.field(default_factory=dict)
    #: Further formulas that must be zero, by their names in messages.
    checks: dict[str, Node] = dataclasses.field(default_factory=dict)


def by_solving(system: System, initial: Mapping[str, Node], params: Mapping[str, float]) -> SteadyState:
    """Solve the static equations from the initial values."""
    is_variable = set(system.variables).__contains__
    exogenous = {name: level for name, level in initial.items() if not is_variable(name)}
    static = substitute([row.residual for row in system.static], exogenous)
    lags = [{node.name for node in walk([row.residual]) if node.shift < 0} for row in system.dynamic]
    resting, residuals = _at_rest(dict(enumerate(static)), system.variables, initial)
    definitions, residuals = _peel(
        residuals, [v for v in system.variables if v not in resting], set().union(*lags)
    )
    unknowns = [name for name in system.variables if name not in definitions and name not in resting]
    core = list(residuals.values())
    guess = np.array([initial[name].value for name in unknowns])

    steady = SteadyState(exogenous | resting)
    _solve_or_rest(steady, core, unknowns, guess, params, [lags[k] for k in residuals])
    for name, expression in reversed(definitions.items()):
        steady.levels[name] = substitute([expression], steady.levels)[0]
    return steady


def completed(
    block: SteadyState, system: System, instruments: Mapping[str, Node], params: Mapping[str, float]
) -> SteadyState:
    """Solve for what a file's formulas leave open: its solvers' roots, and a planner's choices."""
    guesses = {name: root.value for name, root in block.roots.items()}
    guesses |= {name: level.value for name, level in instruments.items()} | dict.fromkeys(
        system.multipliers, 0.0
    )
    if not guesses:
        return block
    residuals = [root.residual for root in block.roots.values()]
    if system.multipliers:
        residuals += substitute(
            [row.residual for row in system.static[len(system.multipliers) :]], block.levels
        )
    # Unknowns that no equation holds keep the system square, and stay at their start.
    guesses |= {f"idle {k}": 0.0 for k in range(len(residuals) - len(guesses))}
    residuals += [ZERO] * (len(guesses) - len(residuals))
    steady, unknowns = SteadyState({}), list(guesses)
    _solve_or_rest(
        steady, residuals, unknowns, np.array(list(guesses.values())), params, [set()] * len(residuals)
    )
    # The model's slopes say nothing of these equations' units, so each is scaled by its terms at the root.
    equations = [root.residual for root in block.roots.values()]
    scales = allowed(term_sizes(equations, {**params, **guesses})) / TOLERANCE if equations else []
    checks = block.checks | {
        f"{root.place} (a solver's equation)": root.residual / number(scale)
        for root, scale in zip(block.roots.values(), scales, strict=True)
    }
    return dataclasses.replace(
        steady,
        levels=steady.levels
        | dict(zip(block.levels, substitute(list(block.levels.values()), steady.levels), strict=True)),
        checks=dict(zip(checks, substitute(list(checks.values()), steady.levels), strict=True)),
        open_levels=[name for name in steady.open_levels if name in instruments],
    )


def _solve_or_rest(
    steady: SteadyState,
    core: list[Node],
    unknowns: list[str],
    guess: np.ndarray,
    params: Mapping[str, float],
    own_lags: list[set[str]],
) -> None:
    if not guess.any() and all(r is ZERO for r in substitute(core, dict.fromkeys(unknowns, ZERO))):
        steady.levels |= dict.fromkeys(unknowns, ZERO)
    else:
        _solve_core(steady, core, unknowns, guess, params, own_lags)


def _at_rest(
    residuals: dict[int, Node], variables: list[str], initial: Mapping[str, Node]
) -> tuple[dict[str, Node], dict[int, Node]]:
    """Take out variables whose initial value solves an equation of their own at any parameters.

    These are mostly the shock processes, which then stay put even if their persistence reaches 1.
    """
    resting: dict[str, Node] = {}
    unknown, rest = set(variables), {}
    for k, residual in residuals.items():
        own = unknown.intersection(names_in([residual]))
        if len(own) == 1 and own.isdisjoint(resting) and substitute([residual], initial)[0] is ZERO:
            resting |= {name: initial[name] for name in own}
        else:
            rest[k] = residual
    return resting, dict(zip(rest, substitute(list(rest.values()), resting), strict=True))


def _peel(
    residuals: dict[int, Node], variables: list[str], lagged: set[str]
) -> tuple[dict[str, Node], dict[int, Node]]:
    """Take out variables that one equation defines and no remaining one uses, such as observables."""
    slopes = dict(zip(residuals, gradients(list(residuals.values()), variables), strict=True))
    names = {k: names_in([residual]) for k, residual in residuals.items()}
    users = collections.defaultdict(set)
    for k, used in names.items():
        for name in used:
            users[name].add(k)
    definitions, rest = {}, dict(residuals)
    candidates = collections.deque(variables)
    while candidates:
        name = candidates.popleft()
        if len(users[name]) != 1 or name in lagged:
            continue
        (k,) = users[name]
        slope = slopes[k].get(symbol(name))
        if slope is None or slope.op != "number" or any(node.op in JUMPS for node in walk([rest[k]])):
            continue
        definitions[name] = -substitute([rest.pop(k)], {name: ZERO})[0] / slope
        for other in names[k]:
            users[other].discard(k)
            candidates.append(other)
    return definitions, rest


def _compile(residuals: Sequence[Node], unknowns: list[str], params: Mapping[str, float]) -> StaticSystem:
    column = {name: k for k, name in enumerate(unknowns)}
    entries = {
        row * len(unknowns) + column[term.name]: slope
        for row, gradient in enumerate(gradients(residuals, unknowns))
        for term, slope in gradient.items()
    }
    inputs, slopes = [*params, *unknowns], list(entries.values())
    jumps = [node for node in walk(residuals) if node.op in JUMPS]
    return StaticSystem(
        compile_program(residuals, inputs),
        compile_program([*residuals, *slopes], inputs),
        np.array(list(entries), np.int32),
        linear=column.keys().isdisjoint(names_in(slopes + jumps)),
    )


def _solve_core(
    steady: SteadyState,
    residuals: list[Node],
    unknowns: list[str],
    guess: np.ndarray,
    params: Mapping[str, float],
    own_lags: list[set[str]],
) -> None:
    values = np.array(list(params.values()))
    solver = _compile(residuals, unknowns, params)
    root, steady.found = search(solver, values, _with_multipliers(solver, values, guess, unknowns))
    free, redundant = unit_roots(solver, values, root, unknowns, own_lags) if steady.found else ([], [])
    if free:
        # A unit root leaves some levels open. Holding them makes the steady state a function.
        kept = [k for k in range(len(unknowns)) if k not in free]
        rows = [residual for k, residual in enumerate(residuals) if k not in redundant]
        names = [unknowns[k] for k in kept]
        for point in (guess, root):
            held = {unknowns[k]: number(point[k]) for k in free}
            smaller = _compile(substitute(rows, held), names, params)
            trial = point.copy()
            trial[kept], found = search(smaller, values, root[kept]) if kept else (root[kept], True)
            if found and holds(solver, values, trial):
                steady.levels |= held
                if not solver.linear and not holds(solver, values, guess):
                    steady.open_levels = list(held)
                solver, unknowns, root = smaller, names, trial[kept]
                break
    steady.levels |= {name: symbol(name) for name in unknowns}
    steady.unknowns, steady.solver, steady.root = unknowns, solver if unknowns else None, root


def _with_multipliers(
    solver: StaticSystem, values: np.ndarray, guess: np.ndarray, unknowns: list[str]
) -> np.ndarray:
    """A planner's conditions are linear in the multipliers, so least squares gives those a start."""
    free = np.array([name.startswith("multiplier ") for name in unknowns])
    if not free.any():
        return guess
    residuals, jacobian = solver.tangent(values, guess)
    start = guess.copy()
    if np.isfinite(residuals).all() and np.isfinite(jacobian[:, free]).all():
        start[free] -= np.linalg.lstsq(jacobian[:, free], residuals)[0]
    return start
