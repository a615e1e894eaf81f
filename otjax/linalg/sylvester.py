"""The Sylvester equation of a second-order solution, without its Kronecker product."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .stein import OVERFLOW, largest


def solve_sylvester(
    A: Float[Array, "n n"], C: Float[Array, "m m"], R: Float[Array, "n m m"]
) -> Float[Array, "n m m"]:
    """Solve X = A X (C (x) C) + R by doubling. Needs rho(A) rho(C)^2 < 1, and gives NaN otherwise."""
    return lax.custom_linear_solve(
        lambda X: X - _product(A, X, C),
        R,
        lambda _, R: _sum_series(A, C, R),
        lambda _, R: _sum_series(A.T, C.T, R),
    )


def _product(A: Array, X: Array, C: Array) -> Array:
    return jnp.tensordot(A, C.T @ X @ C, 1)


def _sum_series(A: Array, C: Array, R: Array) -> Array:
    def unfinished(state: tuple) -> Array:
        *_, remainder, doublings = state
        return (remainder > 1e-17) & (remainder < OVERFLOW) & (doublings < 40)

    def double(state: tuple) -> tuple:
        A, C, X, _, doublings = state
        X, A, C = X + _product(A, X, C), A @ A, C @ C
        return A, C, X, largest(A) * largest(C) ** 2, doublings + 1

    _, _, X, remainder, _ = lax.while_loop(unfinished, double, (A, C, R, 1.0, 0))
    return jnp.where(remainder <= 1e-17, X, jnp.nan)
