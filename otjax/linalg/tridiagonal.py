"""Symmetric positive definite block-tridiagonal systems, with the band of the inverse."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from . import lapack


def solve_block_tridiagonal(
    diagonal: Float[Array, "blocks b b"], upper: Float[Array, "blocks b b"], R: Float[Array, "blocks b"]
) -> tuple[Float[Array, "blocks b"], Float[Array, "blocks b b"], Float[Array, "blocks b b"]]:
    """Solve Q x = R, and give the same blocks of Q^-1. The last block of `upper` is zero."""
    identity = jnp.eye(R.shape[1])

    def eliminate(fill: tuple[Array, Array], block: tuple[Array, Array, Array]) -> tuple[tuple, tuple]:
        (own, onward, right), (matrix_fill, right_fill) = block, fill
        inverse = lapack.solve_definite(own - matrix_fill, identity)
        gain, partial = inverse @ onward, inverse @ (right - right_fill)
        return (onward.T @ gain, onward.T @ partial), (inverse, gain, partial)

    def substitute(later: tuple[Array, Array], block: tuple[Array, Array, Array]) -> tuple[tuple, tuple]:
        (inverse, gain, partial), (later_covariance, later_x) = block, later
        x, cross = partial - gain @ later_x, -gain @ later_covariance
        own = inverse - cross @ gain.T
        return (own, x), (x, own, cross)

    nothing = jnp.zeros_like(identity), jnp.zeros(len(identity))
    return lax.scan(substitute, nothing, lax.scan(eliminate, nothing, (diagonal, upper, R))[1], reverse=True)[
        1
    ]
