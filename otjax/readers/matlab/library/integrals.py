"""Integrals that two methods agree on. Adaptive quadrature alone can miss a peak, or sum across a pole."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..faults import Mistake, OverLimit, Unsolved, Unsupported, Untraceable
from ..interpreter import Interpreter
from ..tracked import is_tracked
from ..values import is_text, plain, text
from .language import as_function
from .table import Table

FUNCTIONS = Table()
#: How far the two results may differ, beside the integral of the function's size.
_AGREEMENT = 1e-7
#: A prime, so that no pole at a round number falls midway between two nodes.
_PANELS, _FEW_PANELS, _NODES = 251, 13, 8
_OPTIONS = ("abstol", "reltol", "arrayvalued", "maxintervalcount")


@FUNCTIONS.full("integral quad quadgk quadl")
def _integral(interpreter: Interpreter, _: int, function: Any, low: Any, high: Any, *options: Any) -> float:
    call = as_function(interpreter, function).call
    a, b = float(plain(low).item()), float(plain(high).item())
    is_named = bool(options) and is_text(options[0])
    if any(text(name).lower() not in _OPTIONS for name in options[::2]) if is_named else len(options) > 2:
        raise Unsupported("this option of an integral is not supported.")

    def values(x: np.ndarray) -> np.ndarray:
        interpreter.budget.spend(2)
        if is_tracked(result := call([x[None]], 1)[0]):
            raise Untraceable("an integral cannot follow the parameters.")
        return plain(result).astype(float, casting="safe").reshape(x.shape)

    if a == b:
        return 0.0
    return _vouched(values, a, b) if a < b else -_vouched(values, b, a)


def _vouched(values: Callable[[np.ndarray], np.ndarray], a: float, b: float) -> float:
    try:
        nodes, weights = _rule(a, b, _PANELS)
        terms = weights * values(nodes)
    except Untraceable, OverLimit:
        raise
    except Mistake, Unsupported, ValueError:  # It takes one number at a time.
        nodes, weights = _rule(a, b, _FEW_PANELS)
        terms = weights * np.concatenate([values(one) for one in nodes[:, None]])
    terms = np.where(np.isfinite(terms), terms, 0.0)  # Far out, 0 times infinity is common.
    size = float(np.abs(terms).sum())
    if size == 0 and math.isinf(b - a):
        raise Unsolved("this function is zero wherever it was tried. Integrate it over a finite range.")
    total = _adaptive(values, [a, b], size)
    if abs(total - terms.sum()) <= _AGREEMENT * size:
        return total
    # A kink or an infinite end defeats the fixed rule, which still shows where most of the integral lies.
    peak = int(np.abs(terms).argmax())
    inner = sorted({nodes[np.clip(peak + k, _NODES, len(nodes) - _NODES - 1)] for k in (-3, 4)})
    if abs(total - _adaptive(values, [a, *inner, b], size)) <= _AGREEMENT * size:
        return total
    raise Unsolved(
        "this integral does not converge, or has a narrow peak. Split it there, or assign its value."
    )


def _adaptive(values: Callable[[np.ndarray], np.ndarray], ends: list[float], size: float) -> float:
    """NaN where QUADPACK doubts its own result."""
    from scipy.integrate import quad  # Slow to import.

    total = 0.0
    for piece in itertools.pairwise(ends):
        part, _, _, *doubts = quad(
            lambda x: values(np.array([x])).item(),
            *piece,
            epsabs=max(1e-10 * size, 1e-300),
            epsrel=1e-9,
            limit=100,
            full_output=True,
        )
        total += math.nan if doubts else part
    return total


def _rule(a: float, b: float, panels: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights on equal panels of (0, 1), stretched to the range."""
    t, weights = _unit_rule(panels)
    if math.isfinite(a) and math.isfinite(b):
        return a + (b - a) * t, (b - a) * weights
    above, below = (t / (1 - t), weights / (1 - t) ** 2), ((t - 1) / t, weights / t**2)
    if math.isfinite(a) or math.isfinite(b):
        return (a + above[0], above[1]) if math.isfinite(a) else (b + below[0], below[1])
    return above[0] + below[0], above[1] + below[1]


@functools.cache
def _unit_rule(panels: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels, np.tile(
        weights, panels
    ) / panels / 2
