"""A caller's matrices in double precision."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ..runtime.precision import check_double_precision


def as_doubles(matrix: ArrayLike) -> Array:
    check_double_precision()
    return jnp.asarray(matrix, float)
