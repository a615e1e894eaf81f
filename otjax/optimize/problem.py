"""What an optimiser is given, and what it gives back."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..runtime.status import Status


class Optimum(NamedTuple):
    """The end of a fit, on arrays. `params` is in the order of the model's `parameter_names`."""

    params: Float[Array, " k"]
    objective: Float[Array, ""]
    steps: Int[Array, ""]
    status: Int[Array, ""]

    @property
    def converged(self) -> Bool[Array, ""]:
        return self.status == Status.OK.value


class Expansion(NamedTuple):
    """The objective at a point. Calling `slopes` costs a Jacobian, and gives gradient and curvature.

    The `gradient` alone costs less than the value did, by reverse mode.
    """

    value: Float[Array, ""]
    size: Float[Array, ""]
    status: Int[Array, ""]
    slopes: Callable[[], tuple[Array, Array]]
    gradient: Callable[[], Array]


class Bounds(NamedTuple):
    lower: Float[Array, " k"]
    upper: Float[Array, " k"]


class Problem(Protocol):
    """An objective that is infinite where it is not defined."""

    @property
    def bounds(self) -> Bounds: ...

    def __call__(self, theta: Float[Array, " k"]) -> Float[Array, ""]: ...

    def expand(self, theta: Float[Array, " k"]) -> Expansion: ...

    def penalties(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        """The part that depends on each parameter alone. A bound at which it is infinite is never touched."""


def near_bound(theta: Any, bound: Any) -> Any:
    """Written for NumPy and JAX arrays alike."""
    return abs(theta - bound) <= 1e-9 * (abs(theta) + 1e-3)


def natural_units(bounds: Bounds, start: Array) -> Array:
    return jnp.minimum(bounds.upper - bounds.lower, jnp.maximum(jnp.abs(start), 0.1))
