"""Root finders and minimisers. Each solves to full precision, whatever tolerance the code asks for.

A root that depends on the parameters becomes an unknown with its equation, so that it follows them.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...expressions import symbol
from ..faults import Mistake, SureMistake, Unsolved, Unsupported, Untraceable
from ..interpreter import Interpreter
from ..paths import Root
from ..tracked import is_tracked, node_of, tracked_column, untracked
from ..values import EMPTY, PartialStruct, as_value, numeric, plain
from .language import as_function
from .table import Table

FUNCTIONS = Table()
Residuals = Callable[[np.ndarray], np.ndarray]
#: A search succeeds if no residual is larger, beside 1 or its equation's terms.
_TOLERANCE = 1e-8
_MOST_UNKNOWNS = 500
_NO_ROOT = "the solver finds no root from this start, or only a pole or a jump. Start it nearer the root."


@FUNCTIONS.full("fzero")
def _fzero(
    interpreter: Interpreter, _: int, function: Any, start: Any, options: Any = None, *more: Any
) -> Any:
    return *_root(interpreter, function, start, more, _scalar_root, (1, 1)), 1, PartialStruct()


@FUNCTIONS.full("fsolve")
def _fsolve(
    interpreter: Interpreter, _: int, function: Any, start: Any, options: Any = None, *more: Any
) -> Any:
    return *_root(interpreter, function, start, more, _vector_root, start.shape), 1, PartialStruct()


@FUNCTIONS.full("csolve")
def _csolve(interpreter: Interpreter, _: int, function: Any, start: Any, *options: Any) -> Any:
    """Sims's solver. Its first three options are a gradient, a tolerance and a count of steps."""
    return _root(interpreter, function, start, options[3:], _vector_root, (start.size, 1))[0], 0


def _root(
    interpreter: Interpreter,
    function: Any,
    start: Any,
    more: tuple[Any, ...],
    search: Callable[[Residuals, np.ndarray], tuple[np.ndarray, bool]],
    shape: tuple[int, ...],
) -> tuple[Any, np.ndarray]:
    """The root and the residuals there. A failure is no result, since MATLAB's own solver might succeed."""
    call, path, place = as_function(interpreter, function).call, interpreter.path, interpreter.place
    guess = untracked(numeric(start)).astype(float, casting="safe").ravel("F")
    if not 0 < len(guess) <= _MOST_UNKNOWNS:
        raise Unsupported(f"a solver takes from 1 to {_MOST_UNKNOWNS} unknowns.")

    def at(x: np.ndarray) -> np.ndarray:
        return numeric(call([x.reshape(shape, order="F"), *more], 1)[0])

    def residuals(x: np.ndarray) -> np.ndarray:
        interpreter.budget.spend(20 + len(x) ** 2 * 1e-2)
        try:
            values = untracked(at(np.array(x, float))).ravel("F")
        except Unsolved:  # A solver within this one fails at a point that is only tried.
            if np.array_equal(x, guess):
                raise
            return np.full(len(x), np.nan)
        return np.where(values.imag == 0, values.real, np.nan)

    if path is None:
        x, found = search(residuals, guess)
        if not found:
            raise Unsolved(_NO_ROOT, place)
        return x.reshape(shape, order="F"), untracked(at(x))
    path.solver_calls[place] += 1
    key = place, path.solver_calls[place], tuple(path.decisions.items())
    if key not in path.solutions:
        with _untracked(interpreter):
            try:
                path.solutions[key] = search(residuals, guess)
            except Mistake, Unsolved:
                if not path.forced:
                    raise
                path.solutions[key] = guess[: np.prod(shape)], False
    x, found = path.solutions[key]
    if not found and not path.forced:
        raise Unsolved(_NO_ROOT, place)
    if not found:  # A branch that these values do not take may well have no root at them.
        x = np.where(np.isfinite(x), x, guess[: len(x)])
    names = [f"root {k} of call {key[1]} in {place.file}, line {place.line}" for k in range(1, len(x) + 1)]
    unknowns = tracked_column(x, list(map(symbol, names)))
    equations = at(unknowns)
    if equations.size != len(names):
        raise Untraceable("a solver can follow the parameters only with as many equations as unknowns.")
    for name, residual, value in zip(names, equations.ravel("F"), x, strict=True):
        path.roots[name] = Root(node_of(residual), value, place)
    return unknowns.reshape(shape, order="F"), np.zeros(equations.shape)


@contextlib.contextmanager
def _untracked(interpreter: Interpreter) -> Iterator[None]:
    path, interpreter.path = interpreter.path, None
    try:
        yield
    finally:
        interpreter.path = path


def _scalar_root(residuals: Residuals, start: np.ndarray) -> tuple[np.ndarray, bool]:
    from scipy.optimize import brentq  # Slow to import.

    def f(x: float) -> float:
        return residuals(np.array([x])).item()

    ends = tuple(start) if len(start) == 2 else _bracket(f, start.item())
    if ends is None:
        return np.array([np.nan]), False
    values = list(map(f, ends))
    if not values[0] * values[1] <= 0:
        raise (SureMistake if np.isfinite(values).all() else Mistake)(
            "fzero needs real values of opposite signs at the ends of its interval."
        )
    try:
        root = brentq(f, *ends, xtol=1e-300, maxiter=500, disp=False)
    except ValueError:
        return np.array([np.nan]), False
    # Toward a root the function shrinks. Toward a pole it grows, and toward a jump it does neither.
    step, size = 1e-5 * max(abs(root), 1e-3 * abs(ends[1] - ends[0])), abs(f(root))
    beside = [abs(f(float(np.clip(root + move, min(ends), max(ends))))) for move in (-step, step)]
    return np.array([root]), size <= 1e-2 * max(beside) or size <= 1e-12 * min(map(abs, values))


def _bracket(f: Callable[[float], float], start: float) -> tuple[float, float] | None:
    """Widen an interval round the start as MATLAB does. A side where the function is not real is given up."""
    first, step, inner = f(start), abs(start) / 50 or 1 / 50, {-1: start, 1: start}
    if not np.isfinite(first):
        raise Mistake("fzero needs a finite real value at its start.")
    for _ in range(200):
        step *= np.sqrt(2)
        for side in list(inner):
            if not np.isfinite(value := f(outer := start + side * step)):
                del inner[side]
            elif value * first <= 0:
                return inner[side], outer
            else:
                inner[side] = outer
    return None


def _vector_root(residuals: Residuals, start: np.ndarray) -> tuple[np.ndarray, bool]:
    from scipy.optimize import least_squares, root

    def size(x: np.ndarray) -> float:
        return float(np.nan_to_num(np.abs(residuals(x)), nan=np.inf).max(initial=0.0))

    def bounded(x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(residuals(x), nan=1e50).clip(-1e50, 1e50)

    first = residuals(start)
    if not np.isfinite(first).all():
        return start, False
    best = start
    if len(first) == len(start):
        if (found := _newton(residuals, start, first)) is not None:
            return found, True
        best = root(bounded, start, method="hybr", options={"xtol": 1e-12, "factor": 1.0}).x
    if not size(best) < _TOLERANCE:
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
        best = min(best, least_squares(bounded, start, max_nfev=300, **tight).x, key=size)
    return best, size(best) == 0 or (size(best) < _TOLERANCE and _has_settled(residuals, best))


def _slopes(residuals: Residuals, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian, and the size of each unknown."""
    scale = np.maximum(np.abs(x), 1e-2)
    moves = [residuals(x + move) - values for move in np.diag(1e-7 * scale)]
    return np.transpose(moves) / (1e-7 * scale), scale


def _has_settled(residuals: Residuals, x: np.ndarray) -> bool:
    """Small residuals also come of small units, and of a function that only fades away, as 1/x does."""
    values = residuals(x)
    jacobian, scale = _slopes(residuals, x, values)
    terms = np.nan_to_num(np.abs(jacobian)) @ scale
    return bool((np.abs(values) <= 1e-4 * terms + 1e-13 * terms.max()).all())


def _newton(residuals: Residuals, x: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Short steps that lower the residuals, so as to reach the root that MATLAB's trust region would."""
    for _ in range(40):
        jacobian, scale = _slopes(residuals, x, values)
        left = np.abs(values / np.maximum(1e-3 * np.abs(jacobian) @ scale, 1.0)).max()
        try:
            step = np.linalg.solve(jacobian, values)
        except np.linalg.LinAlgError:
            return None
        if np.abs(step / scale).max() < 1e-11:
            return x - step if left < 1e-5 else None
        step = step * min(1.0, max(math.hypot(*x), 1.0) / math.hypot(*step))
        for _ in range(20):
            if np.linalg.norm(trial := residuals(x - step)) < np.linalg.norm(values):
                break
            step = step / 2
        else:
            return x if left < 1e-3 * _TOLERANCE and _has_settled(residuals, x) else None
        x, values = x - step, trial
    return None


def _objective(interpreter: Interpreter, function: Any, shape: tuple[int, ...], more: tuple[Any, ...]) -> Any:
    call = as_function(interpreter, function).call

    def value(x: Any) -> float:
        interpreter.budget.spend(20)
        result = call([as_value(np.reshape(x, shape, order="F")), *more], 1)[0]
        if is_tracked(result):
            raise Untraceable("a minimum cannot follow the parameters.")
        return float(plain(result).item())

    return value


@FUNCTIONS.full("fminsearch fminunc")
def _minimum(
    interpreter: Interpreter, _: int, function: Any, start: Any, options: Any = EMPTY, *more: Any
) -> Any:
    from scipy.optimize import minimize

    if start.size > _MOST_UNKNOWNS:
        raise Unsupported(f"a solver takes from 1 to {_MOST_UNKNOWNS} unknowns.")
    tight = {"xatol": 1e-11, "fatol": 1e-15, "maxfev": 1000 * start.size}
    found = minimize(
        _objective(interpreter, function, start.shape, more),
        plain(start).ravel("F"),
        method="Nelder-Mead",
        options=tight,
    )
    _check_minimum(found)
    return found.x.reshape(start.shape, order="F"), found.fun, 1, PartialStruct()


def _check_minimum(found: Any) -> None:
    # Rounding can keep a simplex that has shrunk to a point from meeting the tolerances.
    corners = found.get("final_simplex", [np.zeros((1, 1))])[0]
    has_shrunk = np.ptp(corners, axis=0).max() <= 1e-7 * (1 + np.abs(found.x).max())
    if not (has_shrunk and np.isfinite(found.fun) and np.abs(found.x).max() < 1e15):
        raise Unsolved("the solver finds no minimum from this start. Start it nearer, or assign the result.")


@FUNCTIONS.full("fminbnd")
def _bounded_minimum(
    interpreter: Interpreter, _: int, function: Any, low: Any, high: Any, options: Any = EMPTY, *more: Any
) -> Any:
    from scipy.optimize import minimize_scalar

    bounds = plain(low).item(), plain(high).item()
    found = minimize_scalar(
        _objective(interpreter, function, (1, 1), more), bounds=bounds, options={"xatol": 1e-12}
    )
    _check_minimum(found)
    return found.x, found.fun, 1, PartialStruct()


FUNCTIONS.simple("optimset optimoptions")(lambda *_: PartialStruct())
