"""Coordinates without bounds: the logit between two bounds, the log beside one, and else the value."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import ModelError
from ..runtime.status import is_traced
from .array_model import ArrayModel


def to_unconstrained(model: ArrayModel, theta: Float[Array, " k"]) -> Float[Array, " k"]:
    if not is_traced(theta):
        _check_inside(model, np.asarray(theta))
    lower, upper, theta = model.lower, model.upper, jnp.asarray(theta)
    floored, capped, both = _kinds(model)
    x = theta.at[floored].set(jnp.log(theta[floored] - lower[floored]))
    x = x.at[capped].set(-jnp.log(upper[capped] - theta[capped]))
    return x.at[both].set(jnp.log(theta[both] - lower[both]) - jnp.log(upper[both] - theta[both]))


def from_unconstrained(model: ArrayModel, x: Float[Array, " k"]) -> Float[Array, " k"]:
    lower, upper = model.lower, model.upper
    floored, capped, both = _kinds(model)
    theta = x.at[floored].set(lower[floored] + jnp.exp(x[floored]))
    theta = theta.at[capped].set(upper[capped] - jnp.exp(-x[capped]))
    # Measured from the nearer bound, a value cannot be rounded past it.
    span, logit = upper[both] - lower[both], x[both]
    from_lower = lower[both] + span * jax.nn.sigmoid(logit)
    from_upper = upper[both] - span * jax.nn.sigmoid(-logit)
    return theta.at[both].set(jnp.where(logit < 0, from_lower, from_upper))


def _kinds(model: ArrayModel) -> Iterator[np.ndarray]:
    """Positions with only a lower bound, only an upper one, and both. Masks would put NaN in gradients."""
    below, above = np.isfinite(model.lower), np.isfinite(model.upper)
    return map(np.flatnonzero, (below & ~above, above & ~below, below & above))


def _check_inside(model: ArrayModel, theta: np.ndarray) -> None:
    for name, value, lower, upper in zip(model.names, theta, model.lower, model.upper, strict=True):
        if not lower < value < upper:
            raise ModelError(
                f"'{name}' is {value:g}, which is not strictly inside its bounds ({lower:g}, {upper:g}), so "
                "it has no unconstrained value. Move it inside them, or hold it with model.fix."
            )
