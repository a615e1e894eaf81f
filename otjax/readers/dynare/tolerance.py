"""How large a residual the steady state may leave, beside the terms of its equation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..expressions import Node, walk
from .program import evaluated

#: What any equation may leave. Dynare's own is 6e-6.
TOLERANCE = 1e-5
#: The share of its terms that an equation in large units may leave. It is far above rounding.
RELATIVE_TOLERANCE = 1e-10
#: An equation in small units is doubted if it leaves this share of its terms, and more than rounding could.
_DOUBTFUL_SHARE, _ROUNDING = 1e-3, 1e-11


def allowed(terms: Any) -> Any:
    """For NumPy's or JAX's arrays. Terms that are not finite excuse nothing."""
    xp = terms.__array_namespace__()
    return xp.maximum(TOLERANCE, RELATIVE_TOLERANCE * xp.where(xp.isfinite(terms), terms, 0.0))


def terms_of(jacobian: Any, x: Any) -> Any:
    """The size of each equation's terms, as how far its variables' own sizes would move it."""
    return abs(jacobian) @ (1 + abs(x))


def term_sizes(residuals: Sequence[Node], point: Mapping[str, float]) -> np.ndarray:
    """The sum of the sizes of each formula's terms, with its products multiplied out."""
    nodes = walk(residuals)
    values = dict(zip(nodes, np.abs(evaluated(nodes, point)), strict=True))
    sizes: dict[Node, float] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            parts = [sizes[arg] for arg in node.args]
            if node.op in ("add", "subtract"):
                sizes[node] = parts[0] + parts[1]
            elif node.op == "multiply":
                sizes[node] = parts[0] * parts[1]
            else:
                sizes[node] = parts[0] / values[node.args[1]] if node.op == "divide" else values[node]
    return np.array([sizes[node] for node in residuals])


def is_doubtful(residuals: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Which equations pass only because their units are small."""
    sizes = np.abs(residuals)
    return (sizes > np.maximum(_DOUBTFUL_SHARE * terms, _ROUNDING)) & (sizes <= TOLERANCE)
