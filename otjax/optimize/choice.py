"""The choice of optimiser. All three run inside `jit` and are held to one test of convergence."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..errors import OtjaxError
from ..runtime.status import Status, first_failure, require
from .lbfgsb import lbfgsb
from .levenberg_marquardt import LOOSE_TOLERANCE, levenberg_marquardt, remaining_fall
from .optax_loop import optax_loop
from .problem import Optimum, Problem

_NAMES = {"lm": "lm", "levenbergmarquardt": "lm", "lbfgsb": "lbfgsb"}


def check_optimizer(optimizer: Any) -> Any:
    """ "lm", "lbfgsb", or an optax optimiser."""
    if optimizer is None:
        return "lm"
    if isinstance(optimizer, str) and (key := optimizer.lower().replace("-", "").replace("_", "")) in _NAMES:
        return _NAMES[key]
    if hasattr(optimizer, "init") and hasattr(optimizer, "update") and isinstance(optimizer, tuple):
        return optimizer
    raise OtjaxError(
        "optimizer must be 'lm', 'lbfgsb', or an optax optimiser such as optax.adam(0.01), not "
        f"{optimizer!r}."
    )


def default_steps(optimizer: Any) -> int:
    return {"lm": 500, "lbfgsb": 5_000}.get(optimizer, 20_000)


def minimize(
    objective: Problem,
    start: Float[Array, " k"],
    optimizer: Any,
    max_steps: Any,
    tolerance: Any,
    renewal: Any,
) -> Optimum:
    """`tolerance` and `renewal` are Levenberg-Marquardt's."""
    if optimizer == "lm":
        return levenberg_marquardt(objective, start, max_steps, tolerance, renewal)
    bounds = objective.bounds

    def examine(theta: Array) -> tuple[Array, Array, Array, Array]:
        point = objective.expand(theta)
        gradient, curvature = point.slopes()
        remaining = remaining_fall(bounds, theta, gradient, curvature, jnp.diag(curvature)) / point.size
        return point.value, point.size, point.status, remaining

    examine = jax.jit(examine)
    _, size, started, _ = examine(start)
    max_steps = jnp.where(started == Status.OK, max_steps, 0)
    if optimizer == "lbfgsb":
        theta, steps = lbfgsb(objective, start, size, max_steps)
    else:
        theta, steps = optax_loop(objective, start, size, max_steps, optimizer)
    theta = jnp.where(started == Status.OK, theta, start)
    value, _, status, remaining = examine(theta)
    status = first_failure(status, require(remaining <= LOOSE_TOLERANCE, Status.NOT_CONVERGED))
    return Optimum(theta, value, steps, status)
