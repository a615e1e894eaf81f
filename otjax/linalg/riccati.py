"""The filtering Riccati equation, for singular, non-fundamental and over-differenced systems too.

Newton's method is written as an iteration on the gain: any stabilising gain gives V by a Stein
equation, and V gives a better gain. Where Sigma is singular the gain is not unique, and the part
that Sigma leaves free is kept, since that part is what keeps the closed loop stable. Roots on the
unit circle are first pulled inside it by `UNIT_RADIUS`; the last steps then solve the exact equation.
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


def _improved(C: Array, D: Array, H: Array, M: Array, floor: Array, V: Array, K: Array) -> Array:
    """The best gain for V that agrees with K on the directions in which nothing is new."""
    inverse = factorize(H @ V @ H.T + M @ M.T, floor=floor).inverse()
    return K + ((C - K @ H) @ V @ H.T + (D - K @ M) @ M.T) @ inverse


class _Search(NamedTuple):
    V: Array
    K: Array
    recovered: Bool[Array, ""]
    exact_steps: Int[Array, ""]
    fall: Float[Array, ""]
    steps: Int[Array, ""]


@jax.custom_jvp
def _solve(C: Array, D: Array, H: Array, M: Array, floor: Array) -> tuple[Array, Array, Array, Array]:
    """V, a stabilising gain, whether the shocks can be recovered so that V = 0, and the status."""
    may_recover = M.shape[1] <= M.shape[0]
    left_inverse = M.T @ factorize(M @ M.T, floor=floor, width=min(M.shape)).inverse()

    def newton(search: _Search) -> _Search:
        shrink = jnp.where(search.exact_steps > 0, 1.0, 1 / UNIT_RADIUS)
        noise = D - search.K @ M
        V = symmetric(sum_until_settled(shrink * (C - search.K @ H), noise @ noise.T))
        variances = jnp.sum((H @ V) * H, axis=1) + jnp.sum(M**2, axis=1) + floor
        fall = jnp.sum(jnp.sum((H @ (search.V - V)) * H, axis=1) / jnp.where(variances > 0, variances, 1.0))
        # The steps lower V until only rounding error, of either sign, is left.
        near = (search.exact_steps > 0) | ((search.steps > 0) & ~(fall > 1e-10))
        shrink = jnp.where(near, 1.0, shrink)
        K = _improved(shrink * C, D, shrink * H, M, floor, V, search.K)
        return _Search(V, K, search.recovered, search.exact_steps + near, fall, search.steps + 1)

    def recover(search: _Search, radius: Array | float) -> _Search:
        """V = 0 if some gain recovers the shocks and leaves no root outside the radius."""
        K = search.K + (D - search.K @ M) @ left_inverse
        K = K + (D - K @ M) @ left_inverse
        scale = jnp.sum(jnp.abs(D) + (jnp.abs(K) + jnp.abs(search.K)) @ jnp.abs(M), axis=1, keepdims=True)
        recovered = jnp.all(jnp.abs(D - K @ M) <= 1e-9 * scale) & is_stable((C - K @ H) / radius)
        return search._replace(V=jnp.zeros_like(C), K=K, recovered=recovered)

    def recover_or_newton(search: _Search) -> _Search:
        found = recover(search, UNIT_RADIUS)
        return only_if(~found.recovered, lambda: newton(search), found)

    def unfinished(search: _Search) -> Array:
        return ~search.recovered & (search.exact_steps <= _EXACT_STEPS) & (search.steps < _MOST_STEPS)

    zero = jnp.zeros((), int)
    start = _Search(jnp.zeros_like(C), jnp.zeros_like(H.T), jnp.array(False), zero, jnp.zeros(()), zero)
    end = lax.while_loop(unfinished, recover_or_newton if may_recover else newton, start)
    settled = (end.exact_steps > _EXACT_STEPS) & (jnp.abs(end.fall) < 1e-5) & jnp.isfinite(largest(end.V))
    if may_recover:
        # Rounding splits a repeated unit root by more than UNIT_RADIUS allows, and Newton fails on it.
        end = only_if(~(end.recovered | settled), lambda: recover(start, _REPEATED_ROOT_RADIUS), end)
    solved = (end.recovered | settled) & is_stable(C / _REPEATED_ROOT_RADIUS)
    return end.V, end.K, end.recovered, require(solved, Status.NO_INNOVATIONS)


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple:
    C, D, H, M, floor = primals
    dC, dD, dH, dM, _ = tangents
    V, stabilising, recovered, status = _solve(*primals)

    def implicit() -> Array:
        # K minimises V, so its change drops out here; it is rebuilt from V for the second derivative.
        K = _improved(C, D, H, M, floor, V, stabilising)
        closed_loop = C - K @ H
        half = (dC - K @ dH) @ (V @ closed_loop.T) + (dD - K @ dM) @ (D - K @ M).T
        return solve_lyapunov_with_unit_roots(closed_loop, half + half.T)

    dV = only_if(~recovered, implicit, jnp.zeros_like(V))
    nothing = np.zeros((), jax.dtypes.float0)
    return (V, stabilising, recovered, status), (dV, jnp.zeros_like(stabilising), nothing, nothing)
