"""From a user's seed to a JAX key."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..errors import OtjaxError
from .compilation import compiled

Seed = int | Array


def as_key(seed: Any) -> Array:
    """A typed key from an integer, a typed key or a raw `jax.random.PRNGKey`."""
    dtype, shape = getattr(seed, "dtype", None), getattr(seed, "shape", ())
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        return seed
    if dtype == jnp.uint32 and shape == (2,):
        return jax.random.wrap_key_data(seed)
    if isinstance(seed, int) or (dtype is not None and jnp.issubdtype(dtype, jnp.integer) and shape == ()):
        return jax.random.key(seed)
    raise OtjaxError(f"seed must be an integer or a single JAX key, not {seed!r}.")


def seed_words(seed: Any) -> tuple[int, ...]:
    """The key as plain integers, to store or compare."""
    return tuple(jax.random.key_data(as_key(seed)).tolist())


@compiled
def split_key(key: Array, count: int) -> tuple[Array, ...]:
    """`jax.random.split`, by a program that the disk cache keeps."""
    return tuple(jax.random.split(key, count))


@compiled
def key_at(key: Array, index: Array) -> Array:
    """The same of `jax.random.fold_in`."""
    return jax.random.fold_in(key, index)
