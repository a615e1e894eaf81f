"""The quadratic matrix equation of a linear rational-expectations model."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from ..runtime.batching import only_if
from ..runtime.status import Status, first_failure, require
from . import lapack
from .doubles import as_doubles
from .stein import MOST_DOUBLINGS, OVERFLOW, UNIT_RADIUS, largest, solve_stein
from .unit_roots import has_no_explosive_root

_WORST_CONDITION = 1e13
_ATTEMPTS = 4


class QuadraticSolution(NamedTuple):
    """x_t = X x_{t-1}[lagged] + impact eps_t."""

    X: Float[Array, "n lagged"]
    impact: Float[Array, "n shocks"]
    status: Int[Array, ""]


def solve_quadratic(
    F: Float[Array, "n led"],
    G: Float[Array, "n n"],
    H: Float[Array, "n lagged"],
    E: Float[Array, "n shocks"] | None = None,
    *,
    led: Sequence[int] | None = None,
    lagged: Sequence[int] | None = None,
) -> QuadraticSolution:
    """Solve F X^2 + G X + H = 0 for the stable X, and (F X + G) impact + E = 0.

    F and H may hold only the columns `led` and `lagged`, the others being zero. One inverse
    eliminates the static variables, and doubling then works on the led and lagged ones alone.
    The status tells a unique stable solution from none and from many.
    """
    F, G, H = (as_doubles(matrix) for matrix in (F, G, H))
    E = jnp.zeros((len(G), 0)) if E is None else as_doubles(E)
    led = tuple(range(len(G)) if led is None else led)
    lagged = tuple(range(len(G)) if lagged is None else lagged)
    rule, _, status = _solve(led, lagged, F, G, jnp.hstack([H, E]))
    return QuadraticSolution(rule[:, : len(lagged)], rule[:, len(lagged) :], status)


def _rows(matrix: Array, indices: tuple[int, ...]) -> Array:
    return matrix[np.array(indices, int)]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _solve(led: tuple[int, ...], lagged: tuple[int, ...], F: Array, G: Array, HE: Array) -> tuple[Array, ...]:
    """[X, impact], the inverse of F X + G, and the status. HE is H beside E."""
    inverse, status = _solve_expectations(led, lagged, F, G, HE[:, : len(lagged)])
    return -inverse @ HE, inverse, status


@_solve.defjvp
def _solve_jvp(led: tuple[int, ...], lagged: tuple[int, ...], primals: tuple, tangents: tuple) -> tuple:
    (F, G, _), (dF, dG, dHE), past = primals, tangents, slice(len(lagged))
    rule, inverse, status = _solve(led, lagged, *primals)
    Y, carried = _rows(rule, led)[:, past], _rows(rule, lagged)

    def divide(R: Array) -> Array:
        """(F X + G)^-1 R from the inverse at hand, which then needs no derivative."""
        return lax.custom_linear_solve(
            lambda Z: G @ Z + F @ (Y @ _rows(Z, lagged)),
            R,
            lambda _, R: inverse @ R,
            lambda _, R: inverse.T @ R,
        )

    news, direct = -divide(F), -divide(dF @ (Y @ carried) + dG @ rule + dHE)
    dY = solve_stein(_rows(news, led), carried[:, past], _rows(direct, led)[:, past])
    changes = direct + news @ (dY @ carried), jnp.zeros_like(inverse), np.zeros((), jax.dtypes.float0)
    return (rule, inverse, status), changes


def _solve_expectations(
    led: tuple[int, ...], lagged: tuple[int, ...], F: Array, G: Array, H: Array
) -> tuple[Array, Array]:
    """Search for Y = X[led], and return the inverse of F X + G with the status."""
    forward, backward = np.array(led, int), np.array(lagged, int)
    finite = jnp.isfinite(largest(F) + largest(G) + largest(H))
    rows, columns = _equilibrate(forward, backward, F, G, H)
    F, G, H = rows * F * columns[forward], rows * G * columns, rows * H * columns[backward]
    select = np.eye(len(G))[backward]

    def reduce(Y: Array) -> tuple[Array, Array]:
        """The inverse and X, were expectations formed by Y."""
        inverse = lapack.inverse(G + F @ (Y @ select))
        return inverse, -inverse @ H

    def attempt(state: tuple) -> tuple:
        Y, inverse, X, _, _, tries = state
        news = -inverse @ F
        correction, status = _double(X[backward], news[backward], X[forward] - Y, news[forward])
        status = first_failure(require(largest(inverse) < _WORST_CONDITION, singular), status)
        # From zero the doubling breaks down if G is singular, or if zero is itself a solution but
        # not the stable one. Any start in general position avoids both.
        restart = (status != Status.OK) & (tries == 0)
        Y = jnp.where(restart, np.random.default_rng(0).uniform(-1, 1, Y.shape), Y + correction)
        inverse, X = reduce(Y)
        error = largest(X[forward] - Y) / (1 + largest(Y))
        again = restart | ((status == Status.OK) & (error > 1e-12))
        sound = (largest(inverse) + largest(Y) < _WORST_CONDITION) & (error < 1e-7)
        return Y, inverse, X, first_failure(status, require(sound, singular)), again, tries + 1

    singular = Status.SINGULAR_EQUATIONS
    Y = jnp.zeros((len(led), len(lagged)))
    start = (Y, *reduce(Y), require(finite, Status.NOT_FINITE), finite, 0)
    _, inverse, _, status, _, _ = lax.while_loop(lambda s: s[4] & (s[5] < _ATTEMPTS), attempt, start)
    return columns[:, None] * inverse * rows.T, status


def _equilibrate(led: np.ndarray, lagged: np.ndarray, F: Array, G: Array, H: Array) -> tuple[Array, Array]:
    """Scales for equations and variables, so that the tests of rank do not depend on units."""
    identity = np.eye(len(G))
    size = jnp.abs(G) + jnp.abs(F) @ identity[led] + jnp.abs(H) @ identity[lagged]

    def reciprocal(total: Array) -> Array:
        return 1 / jnp.where(total > 0, total, 1.0)

    def balance(_: int, rows: Array) -> Array:
        return reciprocal(size @ reciprocal(rows @ size))

    rows = lax.fori_loop(0, 4, balance, reciprocal(size.sum(axis=1)))
    return rows[:, None], reciprocal(rows @ size)


def _double(past: Array, feedback: Array, rule: Array, future: Array) -> tuple[Array, Array]:
    """Solve b_t = past b_{t-1} + feedback f_{t+1}, f_t = rule b_{t-1} + future f_{t+1} for f_t.

    Each step doubles the distance between the two ends. The solution is unique and stable exactly
    when the weights on both ends vanish.
    """
    identity = jnp.eye(len(future))

    def unfinished(state: tuple) -> Array:
        size = jnp.maximum(largest(state[0]), largest(state[3]))
        return (size > 1e-9) & (size < OVERFLOW) & (state[4] < MOST_DOUBLINGS)

    def double(state: tuple) -> tuple:
        past, feedback, rule, future, doublings = state
        both = lapack.solve(identity - rule @ feedback, jnp.hstack([rule @ past, future]))
        through, onward = both[:, : len(past)], both[:, len(past) :]
        return (
            past @ (past + feedback @ through),
            feedback + past @ (feedback @ onward),
            rule + future @ through,
            future @ onward,
            doublings + 1,
        )

    start = (past / UNIT_RADIUS, feedback, rule, future * UNIT_RADIUS, 0)
    far_past, _, rule, far_future, doublings = lax.while_loop(unfinished, double, start)
    explosive, undetermined = largest(far_past), largest(far_future)
    if len(past):
        # The powers of a repeated unit root overflow too, by rounding error, but not at once.
        doubtful = (explosive > 1e-9) & (undetermined <= 1e-9) & (doublings > 10)
        bounded = only_if(
            doubtful,
            lambda: has_no_explosive_root(lapack.solve(jnp.eye(len(past)) - feedback @ rule, past)),
            jnp.array(False),
        )
        explosive = jnp.where(bounded, 0.0, explosive)
    return rule, first_failure(
        require(jnp.minimum(explosive, undetermined) < 1e20, Status.SINGULAR_EQUATIONS),
        require(explosive <= jnp.maximum(undetermined, 1e-9), Status.NO_STABLE_SOLUTION),
        require(undetermined <= 1e-9, Status.MANY_SOLUTIONS),
    )
