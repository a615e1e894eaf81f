"""The steady state as expressions in the parameters and in as few unknowns as possible."""

import collections
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from .expressions import JUMPS, ZERO, Node, gradients, names_in, number, substitute, symbol, walk
from .newton import SINGULAR, StaticSystem, equilibrate
from .program import compile_program
from .script import Script
from .system import System, check_functions

#: The largest residual that a steady state may leave. Dynare's own is 6e-6.
TOLERANCE = 1e-5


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


def from_block(script: Script, system: System, initial: Mapping[str, Node]) -> SteadyState:
    """Follow `steady_state_model`. A variable that it leaves out keeps its initial value."""
    scope = {name: level for name, level in initial.items() if script.kinds.get(name) != "var"}
    for place, name, expression in script.steady_block or ():
        check_functions(expression, place, script)
        for node in walk([expression]):
            if node.op == "expectation" or node.shift:
                raise place.error("steady_state_model cannot hold leads, lags or expectations.")
            if script.kinds.get(node.name) == "var" and node.name not in scope:
                raise place.error(f"'{node.name}' is used before steady_state_model gives it a value.")
        scope[name] = substitute([expression], scope)[0]
    levels = {**initial, **{name: level for name, level in scope.items() if name in script.kinds}}
    for name, expression in system.expectations.items():
        levels[name] = substitute([expression], levels)[0]
    return SteadyState(levels)


def by_solving(system: System, initial: Mapping[str, Node], params: Mapping[str, float]) -> SteadyState:
    """Solve the static equations from the initial values."""
    is_variable = set(system.variables).__contains__
    exogenous = {name: level for name, level in initial.items() if not is_variable(name)}
    residuals = substitute([row.residual for row in system.static], exogenous)
    lagged = {node.name for node in walk(row.residual for row in system.dynamic) if node.shift < 0}
    definitions, rows = _peel(residuals, system.variables, lagged)
    unknowns = [name for name in system.variables if name not in definitions]
    core = [residuals[k] for k in rows]
    guess = np.array([initial[name].value for name in unknowns])

    steady = SteadyState(exogenous)
    if not guess.any() and all(r is ZERO for r in substitute(core, dict.fromkeys(unknowns, ZERO))):
        steady.levels |= dict.fromkeys(unknowns, ZERO)
    else:
        own_lags = [
            {node.name for node in walk([system.dynamic[k].residual]) if node.shift < 0} for k in rows
        ]
        _solve_core(steady, core, unknowns, guess, params, own_lags)
    for name, expression in reversed(definitions.items()):
        steady.levels[name] = substitute([expression], steady.levels)[0]
    return steady


def _peel(residuals: list[Node], variables: list[str], lagged: set[str]) -> tuple[dict[str, Node], list[int]]:
    """Take out variables that one equation defines and no remaining one uses, such as observables."""
    slopes = gradients(residuals, variables)
    names = [names_in([residual]) for residual in residuals]
    users = collections.defaultdict(set)
    for k, used in enumerate(names):
        for name in used:
            users[name].add(k)
    definitions, rows = {}, set(range(len(residuals)))
    candidates = collections.deque(variables)
    while candidates:
        name = candidates.popleft()
        if len(users[name]) != 1 or name in lagged:
            continue
        (k,) = users[name]
        slope = slopes[k].get(symbol(name))
        if slope is None or slope.op != "number" or any(node.op in JUMPS for node in walk([residuals[k]])):
            continue
        definitions[name] = -substitute([residuals[k]], {name: ZERO})[0] / slope
        rows.remove(k)
        for other in names[k]:
            users[other].discard(k)
            candidates.append(other)
    return definitions, sorted(rows)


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
        compile_program(slopes, inputs),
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
    root, steady.found = _search(solver, values, guess)
    free, redundant = _unit_roots(solver, values, root, unknowns, own_lags) if steady.found else ([], [])
    if free:
        # A unit root leaves some levels open. Holding them makes the steady state a function.
        kept = [k for k in range(len(unknowns)) if k not in free]
        rows = [residual for k, residual in enumerate(residuals) if k not in redundant]
        names = [unknowns[k] for k in kept]
        for point in (guess, root):
            held = {unknowns[k]: number(point[k]) for k in free}
            smaller = _compile(substitute(rows, held), names, params)
            trial = point.copy()
            trial[kept], found = _search(smaller, values, root[kept]) if kept else (root[kept], True)
            if found and _error(solver, values, trial) < TOLERANCE:
                steady.levels |= held
                if not solver.linear and _error(solver, values, guess) > TOLERANCE:
                    steady.open_levels = list(held)
                solver, unknowns, root = smaller, names, trial[kept]
                break
    steady.levels |= {name: symbol(name) for name in unknowns}
    steady.unknowns, steady.solver, steady.root = unknowns, solver if unknowns else None, root


def _error(solver: StaticSystem, values: np.ndarray, x: np.ndarray) -> float:
    return float(np.nan_to_num(np.abs(solver.residual(values, x)), nan=np.inf, posinf=np.inf).max())


@np.errstate(all="ignore")
def _search(solver: StaticSystem, values: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, bool]:
    """Newton's method, then trust regions. Unset variables are also tried away from zero."""
    best = guess
    starts = [guess] + [np.where(guess == 0, level, guess) for level in (1.0, 0.5) if not guess.all()]
    for start in starts:
        if _error(solver, values, start) == 0:
            return start, True
        for method in (None, "hybr", "trf") if np.isfinite(_error(solver, values, start)) else ():
            near = _trust_region(solver, values, start, method) if method else start
            root, _, found = solver.iterate(values, near)
            if found and _error(solver, values, root) < TOLERANCE:
                return root, True
            best = min(best, near, root, key=lambda x: _error(solver, values, x))
    return best, False


def _trust_region(solver: StaticSystem, values: np.ndarray, start: np.ndarray, method: str) -> np.ndarray:
    from scipy import optimize  # Slow to import, and seldom needed.

    def residual(x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(solver.residual(values, x), nan=1e50).clip(-1e50, 1e50)

    def jacobian(x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(solver.jacobian(values, x)).clip(-1e50, 1e50)

    if method == "hybr":
        return optimize.root(residual, start, jac=jacobian, options={"factor": 1, "maxfev": 500}).x
    return optimize.least_squares(residual, start, jacobian, x_scale=0.1 + np.abs(start), max_nfev=300).x


@np.errstate(all="ignore")
def _unit_roots(
    solver: StaticSystem, values: np.ndarray, root: np.ndarray, unknowns: list[str], own_lags: list[set[str]]
) -> tuple[list[int], list[int]]:
    """Which unknowns are free and which equations redundant, if that is so at nearby parameters too."""

    def null_spaces(values: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        jacobian = solver.jacobian(values, x)
        if not np.isfinite(jacobian).all():
            return np.zeros((0, len(x))), np.zeros((0, len(x)))
        left, sizes, right = np.linalg.svd(equilibrate(jacobian)[0])
        return left.T[sizes <= SINGULAR * sizes[0]], right[sizes <= SINGULAR * sizes[0]]

    left, right = null_spaces(values, root)
    if not len(right):
        return [], []
    nearby = values * (1 - 1e-4 * np.cos(np.arange(len(values))) ** 2)
    other, _, found = solver.iterate(nearby, root)
    if found and _error(solver, nearby, other) < 1e-10 and len(null_spaces(nearby, other)[1]) < len(right):
        return [], []
    redundant = _pivots(left)
    # Hold what follows the random walk itself if that can be told, and otherwise a state.
    walking, states = set().union(*(own_lags[k] for k in redundant)), set().union(*own_lags)
    return _pivots(
        right * [1e4 if name in walking else 1e2 if name in states else 1 for name in unknowns]
    ), redundant


def _pivots(basis: np.ndarray) -> list[int]:
    """As many independent columns as there are rows, largest first."""
    chosen = []
    for _ in range(len(basis)):
        chosen.append(int(np.linalg.norm(basis, axis=0).argmax()))
        direction = basis[:, chosen[-1]] / np.linalg.norm(basis[:, chosen[-1]])
        basis = basis - np.outer(direction, direction @ basis)
    return chosen
