"""Calling the functions that define a non-linear model, with clear errors for their mistakes."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..errors import ModelError
from ..runtime.precision import check_double_precision


def checked_call(name: str, function: Callable, shape: tuple[int, ...] | None, *arguments: Any) -> Array:
    """The function's value as floats of this shape, or as any vector. A number fits any shape of size one."""
    check_double_precision()
    if not callable(function):
        raise ModelError(f"{name} must be a function, not {type(function).__name__}.")
    try:
        value = jnp.asarray(function(*arguments), float)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise ModelError(
            f"JAX cannot compile the function {name}. Inside it use jax.numpy and jax.random instead of "
            f"numpy or math, and jnp.where instead of `if`. ({str(error).splitlines()[0]})"
        ) from error
    wanted = (max(value.size, 1),) if shape is None else shape
    if value.shape != wanted and not value.size == math.prod(wanted) == 1:
        needed = "a vector" if shape is None else f"shape {shape}" if shape else "a single number"
        raise ModelError(f"{name} gives shape {value.shape}, but must give {needed}.")
    return value.reshape(wanted)


def traced_call(name: str, function: Callable, shape: tuple[int, ...] | None, *arguments: Any) -> Any:
    """`checked_call` without numbers, for the shape of its value."""
    return jax.eval_shape(lambda *given: checked_call(name, function, shape, *given), *arguments)
