"""Orthonormal rational functions (Takenaka-Malmquist) as a state space, and the projection on them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import block_diag

#: The weights, in the projection, on the given lags that are not trusted and on those beyond, which count as
#: zeros. They only settle what the trusted lags leave free, and their effect is part of the measured error.
_WEIGHT_UNTRUSTED, _WEIGHT_BEYOND = 2e-2, 1e-3


class Basis(NamedTuple):
    """One shock's functions: a unit impulse at each of the first `head` lags, then one for each pole.

    A pole off the real line stands for its conjugate too.
    """

    head: int
    poles: tuple[complex, ...] = ()

    @property
    def size(self) -> int:
        return self.head + sum(2 if pole.imag else 1 for pole in self.poles)


class Projection(NamedTuple):
    """z_t = C z_{t-1} + D v_t has unit variance, and `functions` are its responses.

    A response's coefficients are `weights` times its lags.
    """

    C: Float[np.ndarray, "n n"]
    D: Float[np.ndarray, "n m"]
    functions: Float[np.ndarray, "given n"]
    weights: Float[np.ndarray, "n given"]


def project_on(basis: Basis, lags: int, given: int) -> Projection:
    """Least squares over the first `lags`, which is exact on the head: a delay stays a delay."""
    C, D = _cascade((0j,) * basis.head + basis.poles)
    functions, state = np.empty((given, len(C))), D
    for lag in range(given):
        functions[lag], state = state, C @ state
    own, emphasis = functions[basis.head :, basis.head :], np.ones((given - basis.head, 1))
    emphasis[lags - basis.head :] = _WEIGHT_UNTRUSTED
    # The functions are orthonormal over all lags, so C^given is a root of their Gram matrix beyond.
    beyond = np.linalg.matrix_power(C, given)[basis.head :].T
    inverse = np.linalg.pinv(np.vstack([emphasis * own, _WEIGHT_BEYOND * beyond]))[:, : len(own)]
    return Projection(C, D[:, None], functions, block_diag(np.eye(basis.head), inverse * emphasis.T))


@functools.lru_cache(maxsize=32)
def joint_projection(bases: tuple[Basis, ...], lags: int, given: int) -> Projection:
    """The states of one shock after another."""
    C, D, functions, weights = zip(*(project_on(basis, lags, given) for basis in bases), strict=True)
    return Projection(block_diag(*C), block_diag(*D), np.hstack(functions), np.vstack(weights))


def _cascade(poles: tuple[complex, ...]) -> tuple[np.ndarray, np.ndarray]:
    """All-pass sections in a row. Each is an orthogonal matrix, so the rows of [C D] are orthonormal."""
    sections = [_section(pole) for pole in poles]
    size = sum(len(section) - 1 for section in sections)
    rows, passed, first = np.zeros((size, size + 1)), np.eye(1, size + 1, size)[0], 0
    for section in sections:
        own = slice(first, first := first + len(section) - 1)
        outputs = np.outer(section[:, -1], passed)
        outputs[:, own] = section[:, :-1]
        rows[own], passed = outputs[:-1], outputs[-1]
    return rows[:, :-1], rows[:, -1]


def _section(pole: complex) -> np.ndarray:
    """From its last states and its input to its states and its output."""
    if not pole.imag:
        sine = math.sqrt(1 - pole.real**2)
        return np.array([[pole.real, sine], [sine, -pole.real]])
    outer = abs(pole) ** 2
    inner = -2 * pole.real / (1 + outer)
    outer_sine, inner_sine = math.sqrt(1 - outer**2), math.sqrt(max(1 - inner**2, 0.0))
    return np.array(
        [
            [-inner, -inner_sine * outer, inner_sine * outer_sine],
            [inner_sine, -inner * outer, inner * outer_sine],
            [0.0, outer_sine, outer],
        ]
    )
