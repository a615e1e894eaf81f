"""Root finders and minimisers. Each solves to full precision, whatever tolerance the code asks for.

A root that depends on the parameters becomes an unknown with its equation, so that it follows them.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...expressions import symbol
from ..faults import Mistake, Unsupported, Untraceable
from ..interpreter import Interpreter
from ..paths import Root
from ..tracked import is_tracked, node_of, tracked_column, untracked
from ..values import EMPTY, Unknown, as_value, numeric, plain
from .language import as_function
from .table import Table

FUNCTIONS = Table()
Residuals = Callable[[np.ndarray], np.ndarray]
#: A search succeeds if no residual is larger.
_TOLERANCE = 1e-8
_MOST_UNKNOWNS = 500


@FUNCTIONS.full("fzero")
def _fzero(
    interpreter: Interpreter, _: int, function: Any, start: Any, options: Any = None, *more: Any
) -> Any:
    x, left, found = _root(interpreter, function, start, more, _scalar_root, (1, 1))
    return x, left, 1 if found else -3, {}


@FUNCTIONS.full("fsolve")
def _fsolve(
    interpreter: Interpreter, _: int, function: Any, start: Any, options: Any = None, *more: Any
) -> Any:
    x, left, found = _root(interpreter, function, start, more, _vector_root, start.shape)
    return x, left, 1 if found else -2, {}


@FUNCTIONS.full("csolve")
def _csolve(interpreter: Interpreter, _: int, function: Any, start: Any, *options: Any) -> Any:
    """Sims's solver. Its first three options are a gradient, a tolerance and a count of steps."""
    x, _left, found = _root(interpreter, function, start, options[3:], _vector_root, (start.size, 1))
    return x, 0 if found else 4


def _root(
    interpreter: Interpreter,
    function: Any,
    start: Any,
    more: tuple[Any, ...],
    search: Callable[[Residuals, np.ndarray], tuple[np.ndarray, bool]],
    shape: tuple[int, ...],
) -> tuple[Any, np.ndarray, bool]:
    call, path, place = as_function(interpreter, function).call, interpreter.path, interpreter.place
    guess = untracked(numeric(start)).astype(float, casting="safe").ravel("F")
    if not 0 < len(guess) <= _MOST_UNKNOWNS:
        raise Unsupported(f"a solver takes from 1 to {_MOST_UNKNOWNS} unknowns.")

    def at(x: np.ndarray) -> np.ndarray:
        return numeric(call([x.reshape(shape, order="F"), *more], 1)[0])

    def residuals(x: np.ndarray) -> np.ndarray:
        interpreter.budget.spend(20 + len(x) ** 2 * 1e-2)
        values = untracked(at(np.array(x, float))).ravel("F")
        return np.where(values.imag == 0, values.real, np.nan)

    if path is None:
        x, found = search(residuals, guess)
        return x.reshape(shape, order="F"), untracked(at(x)), found
    path.solver_calls[place] += 1
    key = place, path.solver_calls[place], tuple(path.decisions.items())
    if key not in path.solutions:
        with _untracked(interpreter):
            try:
                path.solutions[key] = search(residuals, guess)
            except Mistake:
                if not path.forced:
                    raise
                path.solutions[key] = guess[: np.prod(shape)], False
    x, found = path.solutions[key]
    if not found and not path.forced:
        with _untracked(interpreter):
            return (
                Unknown(Unsupported("the solver finds no root from this start.", place)),
                untracked(at(x)),
                False,
            )
    if not found:  # A branch that these values do not take may well have no root at them.
        x = np.where(np.isfinite(x), x, guess[: len(x)])
    names = [f"root {k} of call {key[1]} in {place.file}, line {place.line}" for k in range(1, len(x) + 1)]
    unknowns = tracked_column(x, list(map(symbol, names)))
    equations = at(unknowns)
    if equations.size != len(names):
        raise Untraceable("a solver can follow the parameters only with as many equations as unknowns.")
    for name, residual, value in zip(names, equations.ravel("F"), x, strict=True):
        path.roots[name] = Root(node_of(residual), value, place)
    return unknowns.reshape(shape, order="F"), np.zeros(equations.shape), True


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
        raise Mistake("fzero needs real values of opposite signs at the ends of its interval.")
    try:
        root = brentq(f, *ends, xtol=1e-300, maxiter=500, disp=False)
    except ValueError:
        return np.array([np.nan]), False
    return np.array([root]), abs(f(root)) <= max(1e-6 * max(map(abs, values)), _TOLERANCE)  # Or else a pole.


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
    return best, size(best) < _TOLERANCE


def _newton(residuals: Residuals, x: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Short steps that lower the residuals, so as to reach the root that MATLAB's trust region would."""
    for _ in range(40):
        scale = np.maximum(np.abs(x), 1e-2)
        jacobian = np.transpose([residuals(x + move) - values for move in np.diag(1e-7 * scale)]) / (
            1e-7 * scale
        )
        try:
            step = np.linalg.solve(jacobian, values)
        except np.linalg.LinAlgError:
            return None
        if np.abs(step / scale).max() < 1e-11:
            return x - step if np.abs(values).max() < 1e-5 else None
        step = step * min(1.0, max(math.hypot(*x), 1.0) / math.hypot(*step))
        for _ in range(20):
            if np.linalg.norm(trial := residuals(x - step)) < np.linalg.norm(values):
                break
            step = step / 2
        else:
            return x if np.abs(values).max() < 1e-3 * _TOLERANCE else None
        x, values = x - step, trial
    return None


def _objective(interpreter: Interpreter, function: Any, shape: tuple[int, ...], more: tuple[Any, ...]) -> Any:
    call = as_function(interpreter, function).call

    def value(x: Any) -> float:
        interpreter.budget.spend(20)
        result = call([as_value(np.reshape(x, shape, order="F")), *more], 1)[0]
        if is_tracked(result):
            raise Untraceable("a minimum or an integral cannot follow the parameters.")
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
    return found.x.reshape(start.shape, order="F"), found.fun, float(found.success), {}


@FUNCTIONS.full("fminbnd")
def _bounded_minimum(
    interpreter: Interpreter, _: int, function: Any, low: Any, high: Any, options: Any = EMPTY, *more: Any
) -> Any:
    from scipy.optimize import minimize_scalar

    bounds = plain(low).item(), plain(high).item()
    found = minimize_scalar(
        _objective(interpreter, function, (1, 1), more), bounds=bounds, options={"xatol": 1e-12}
    )
    return found.x, found.fun, float(found.success), {}


@FUNCTIONS.full("integral quad quadgk quadl")
def _integral(interpreter: Interpreter, _: int, function: Any, low: Any, high: Any, *options: Any) -> float:
    from scipy.integrate import quad

    ends = plain(low).item(), plain(high).item()
    total, error, *_ = quad(
        _objective(interpreter, function, (1, 1), ()), *ends, epsabs=1e-12, full_output=True
    )
    if not error <= 1e-6 * (1 + abs(total)):
        raise Unsupported("this integral does not converge.")
    return total


FUNCTIONS.simple("optimset optimoptions")(lambda *_: {})
