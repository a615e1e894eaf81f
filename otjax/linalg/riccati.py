"""The filtering Riccati equation, for singular, non-fundamental and over-differenced systems too.

Newton's method is written as an iteration on the gain: any stabilising gain gives V by a Stein
equation, and V gives a better gain. Where Sigma is singular the gain is not unique, and the part
that Sigma leaves free is kept, since that part is what keeps the closed loop stable. Roots on the
unit circle are first pulled inside it by `UNIT_RADIUS`; the last steps then solve the exact equation.

The first gain is that of a few steps of the Kalman recursion from a known state, if it stabilises. It is
already right along unit moving-average roots, where Newton's steps from zero would only halve the error.
If those steps reveal the first shocks in full, as when a series answers with a delay, they are the solution.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..runtime.batching import only_if
from ..runtime.status import Status, require
from .doubles import as_doubles
from .factor import Factor, factorize
from .stein import (
    UNIT_RADIUS,
    is_stable,
    largest,
    solve_lyapunov_with_unit_roots,
    sum_until_settled,
    symmetric,
)

_MOST_STEPS = 100
_EXACT_STEPS = 3
_KALMAN_STEPS = 8
_REPEATED_ROOT_RADIUS = 1 + 1e-4


class RiccatiSolution(NamedTuple):
    """V, the factor L of Sigma, and the `loading` K L of the states on standardised innovations.

    `stabilising_gain` is a K whose closed loop is not explosive. It carries no derivative.
    """

    V: Float[Array, "n n"]
    Sigma: Float[Array, "d d"]
    factor: Factor
    loading: Float[Array, "n width"]
    stabilising_gain: Float[Array, "n d"]
    status: Int[Array, ""]


def solve_riccati(
    C: Float[Array, "n n"], D: Float[Array, "n m"], H: Float[Array, "d n"], M: Float[Array, "d m"]
) -> RiccatiSolution:
    """Solve V = C V C' + D D' - K Sigma K', Sigma = H V H' + M M', K Sigma = C V H' + D M'.

    V is the limit of the Kalman recursion for z_t = C z_{t-1} + D v_t, y_t = H z_{t-1} + M v_t from
    a positive definite start. C may have unit roots, but no explosive ones.
    """
    C, D, H, M = (as_doubles(matrix) for matrix in (C, D, H, M))
    floor = variance_floor(C, D, H, M)
    V, gain, _, status = _solve(C, D, H, M, floor)
    Sigma = symmetric(H @ V @ H.T + M @ M.T)
    factor = factorize(Sigma, floor=floor, width=min(M.shape))
    return RiccatiSolution(V, Sigma, factor, (C @ (V @ H.T) + D @ M.T) @ factor.whiten.T, gain, status)


def variance_floor(C: Array, D: Array, H: Array, M: Array) -> Float[Array, " d"]:
    """A small share of each observable's variance, over a horizon at which all news has arrived."""
    C, D, H, M = lax.stop_gradient((C, D, H, M))

    def double(_: int, state: tuple) -> tuple:
        power, variance = state
        return power @ power, variance + power @ variance @ power.T

    _, variance = lax.fori_loop(0, (len(C) - 1).bit_length(), double, (C, D @ D.T))
    return 1e-3 * (jnp.sum((H @ variance) * H, axis=1) + jnp.sum(M**2, axis=1))


def _inverse(H: Array, M: Array, floor: Array, V: Array) -> Array:
    return factorize(H @ V @ H.T + M @ M.T, floor=floor).inverse()


def _improved(C: Array, D: Array, H: Array, M: Array, inverse: Array, V: Array, K: Array) -> Array:
    """The best gain for V that agrees with K on the directions in which nothing is new."""
    return K + ((C - K @ H) @ V @ H.T + (D - K @ M) @ M.T) @ inverse


class _Recursion(NamedTuple):
    V: Array
    K: Array
    #: The states' responses to the first period's shocks, their sizes so far, and what the filter misses.
    response: Array
    size: Array
    missed: Array
    steps: Int[Array, ""]

    def is_exact(self) -> Bool[Array, ""]:
        return (self.steps > 0) & jnp.all(jnp.abs(self.missed) <= 1e-10 * self.size)


def _from_known_state(
    C: Array, D: Array, H: Array, M: Array, floor: Array, K: Array, most: Array
) -> _Recursion:
    """The Kalman recursion from V = 0. Once nothing is missed of the first shocks, V changes no more."""

    def step(old: _Recursion) -> _Recursion:
        inverse = _inverse(H, M, floor, old.V)
        # The second pass removes the rounding error of an ill-conditioned Sigma.
        K = lax.fori_loop(0, 2, lambda _, K: _improved(C, D, H, M, inverse, old.V, K), old.K)
        closed_loop, noise = C - K @ H, D - K @ M
        return _Recursion(
            closed_loop @ old.V @ closed_loop.T + noise @ noise.T,
            K,
            C @ old.response,
            old.size + jnp.sum(jnp.abs(old.response), axis=1, keepdims=True),
            jnp.where(old.steps == 0, noise, closed_loop @ old.missed),
            old.steps + 1,
        )

    size = jnp.sum(jnp.abs(K) @ jnp.abs(M), axis=1, keepdims=True)
    start = _Recursion(jnp.zeros_like(C), K, D, size, D, jnp.zeros((), int))
    return lax.while_loop(lambda one: ~one.is_exact() & (one.steps < most), step, start)


class _Search(NamedTuple):
    V: Array
    K: Array
    #: Whether the Kalman recursion gave the solution, and whether that is V = 0.
    direct: Bool[Array, ""]
    recovered: Bool[Array, ""]
    gave_up: Bool[Array, ""]
    exact_steps: Int[Array, ""]
    fall: Float[Array, ""]
    steps: Int[Array, ""]

    def is_solved(self) -> Bool[Array, ""]:
        return self.direct | ((self.exact_steps > _EXACT_STEPS) & (jnp.abs(self.fall) < 1e-5))


@jax.custom_jvp
def _solve(C: Array, D: Array, H: Array, M: Array, floor: Array) -> tuple[Array, Array, Array, Array]:
    """V, a stabilising gain, whether the shocks can be recovered so that V = 0, and the status."""
    may_recover = M.shape[1] <= M.shape[0]

    def newton(search: _Search, K: Array) -> _Search:
        shrink = jnp.where(search.exact_steps > 0, 1.0, 1 / UNIT_RADIUS)
        noise = D - K @ M
        V = symmetric(sum_until_settled(shrink * (C - K @ H), noise @ noise.T))
        variances = jnp.sum((H @ V) * H, axis=1) + jnp.sum(M**2, axis=1) + floor
        fall = jnp.sum(jnp.sum((H @ (search.V - V)) * H, axis=1) / jnp.where(variances > 0, variances, 1.0))
        # The steps lower V until only rounding error, of either sign, is left.
        near = (search.exact_steps > 0) | ((search.steps > 0) & ~(fall > 1e-10))
        shrink = jnp.where(near, 1.0, shrink)
        K = _improved(shrink * C, D, shrink * H, M, _inverse(shrink * H, M, floor, V), V, K)
        return search._replace(
            V=V, K=K, exact_steps=search.exact_steps + near, fall=fall, steps=search.steps + 1
        )

    def attempt(search: _Search) -> _Search:
        # Rounding splits a repeated unit root by more than UNIT_RADIUS allows, and Newton fails on it.
        failed = (search.exact_steps > _EXACT_STEPS) | (search.steps >= _MOST_STEPS)
        radius = jnp.where(failed, _REPEATED_ROOT_RADIUS, UNIT_RADIUS)
        # Between Newton's steps, one is enough to see whether the gain's free part now allows V = 0.
        afresh = failed | (search.steps == 0)
        most = jnp.where(afresh, _KALMAN_STEPS, int(may_recover))
        recursion = _from_known_state(C, D, H, M, floor, jnp.where(afresh, 0.0, search.K), most)
        exact = recursion.is_exact()
        stabilises = is_stable(jnp.where(afresh | exact, (C - recursion.K @ H) / radius, jnp.inf))
        direct = exact & stabilises
        recovered = direct & (recursion.steps == 1)
        V = jnp.where(recovered, 0.0, symmetric(recursion.V))
        found = search._replace(V=V, K=recursion.K, direct=direct, recovered=recovered, gave_up=failed)
        return only_if(
            ~direct & ~failed, lambda: newton(search, jnp.where(stabilises, recursion.K, search.K)), found
        )

    zero, no = jnp.zeros((), int), jnp.array(False)
    start = _Search(jnp.zeros_like(C), jnp.zeros_like(H.T), no, no, no, zero, jnp.zeros(()), zero)
    end = lax.while_loop(lambda search: ~search.is_solved() & ~search.gave_up, attempt, start)
    solved = end.is_solved() & jnp.isfinite(largest(end.V)) & is_stable(C / _REPEATED_ROOT_RADIUS)
    return end.V, end.K, end.recovered, require(solved, Status.NO_INNOVATIONS)


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple:
    C, D, H, M, floor = primals
    dC, dD, dH, dM, _ = tangents
    V, stabilising, recovered, status = _solve(*primals)

    def implicit() -> Array:
        # K minimises V, so its change drops out here; it is rebuilt from V for the second derivative.
        K = _improved(C, D, H, M, _inverse(H, M, floor, V), V, stabilising)
        closed_loop = C - K @ H
        half = (dC - K @ dH) @ (V @ closed_loop.T) + (dD - K @ dM) @ (D - K @ M).T
        return solve_lyapunov_with_unit_roots(closed_loop, half + half.T)

    dV = only_if(~recovered, implicit, jnp.zeros_like(V))
    nothing = np.zeros((), jax.dtypes.float0)
    return (V, stabilising, recovered, status), (dV, jnp.zeros_like(stabilising), nothing, nothing)
