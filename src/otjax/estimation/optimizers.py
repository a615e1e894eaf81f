"""The choice of optimiser. All three run inside `jit` and are held to one test of convergence."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..errors import OtjaxError
from ..modelling.arrays import ArrayModel
from ..status import Status, first_failure, require
from .criterion import Objective, Optimum
from .levenberg_marquardt import LOOSE_TOLERANCE, levenberg_marquardt, remaining_fall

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


def minimize(objective: Objective, start: Float[Array, " k"], optimizer: Any, max_steps: Any) -> Optimum:
    if optimizer == "lm":
        return levenberg_marquardt(objective, start, max_steps)
    model = objective.criterion.model

    def examine(theta: Array) -> tuple[Array, Array, Array, Array]:
        point = objective.expand(theta)
        gradient, curvature = point.slopes()
        remaining = remaining_fall(model, theta, gradient, curvature, jnp.diag(curvature)) / point.size
        return point.value, point.size, point.status, remaining

    examine = jax.jit(examine)
    _, size, started, _ = examine(start)
    max_steps = jnp.where(started == Status.OK, max_steps, 0)
    if optimizer == "lbfgsb":
        theta, steps = _lbfgsb(objective, start, size, max_steps)
    else:
        theta, steps = _optax(objective, start, size, max_steps, optimizer)
    theta = jnp.where(started == Status.OK, theta, start)
    value, _, status, remaining = examine(theta)
    return Optimum(
        theta,
        value,
        steps,
        first_failure(status, require(remaining <= LOOSE_TOLERANCE, Status.NOT_CONVERGED)),
    )


def _lbfgsb(objective: Objective, start: Array, size: Array, max_steps: Array) -> tuple[Array, Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt announces that it is unmaintained.
        from jaxopt import LBFGSB

    model = objective.criterion.model
    # Its first step has unit length in these coordinates, so they are made to keep that step short.
    unit = 0.1 * _natural_units(model, start)
    bounds = (model.lower - start) / unit, (model.upper - start) / unit

    def parameters(point: Array) -> Array:
        return jnp.clip(start + unit * point, model.lower, model.upper)

    def value_and_slope(point: Array) -> tuple[Array, Array]:
        value, gradient = jax.value_and_grad(objective)(parameters(point))
        return value / size, jnp.where(jnp.isfinite(value), gradient * unit / size, 0.0)

    solver = LBFGSB(value_and_slope, value_and_grad=True, history_size=30, maxls=40, implicit_diff=False)

    def unfinished(state: tuple) -> Array:
        return (state[1].error > 1e-9) & (state[1].iter_num < max_steps) & (state[2] < 3)

    def advance(state: tuple) -> tuple:
        point, before, stalls = state
        moved, after = solver.update(point, before, bounds)
        better = after.value < before.value
        return jnp.where(better, moved, point), after, jnp.where(better, 0, stalls + 1)

    origin = jnp.zeros_like(start)
    point, state, _ = lax.while_loop(unfinished, advance, (origin, solver.init_state(origin, bounds), 0))
    return parameters(point), state.iter_num


def _optax(
    objective: Objective, start: Array, size: Array, max_steps: Array, optimizer: Any
) -> tuple[Array, Array]:
    import optax

    optimizer = optax.with_extra_args_support(optimizer)
    coordinates = _FreeCoordinates(objective.criterion.model, start)

    def value_at(point: Array) -> Array:
        return objective(coordinates.parameters(point))

    def advance(state: tuple) -> tuple:
        point, previous, memory, best, lowest, _, steps = state
        value, gradient = jax.value_and_grad(value_at)(point)
        updates, updated = optimizer.update(
            gradient, memory, point, value=value, grad=gradient, value_fn=value_at
        )
        # From a point with no solution, go half of the way back.
        sound = jnp.isfinite(value) & jnp.isfinite(updates).all()
        following, previous, memory = jax.tree.map(
            lambda onward, back: jnp.where(sound, onward, back),
            (point + updates, point, updated),
            ((point + previous) / 2, previous, memory),
        )
        slope = jnp.where(sound & (value <= lowest + 1e-12 * size), jnp.abs(gradient).max(), jnp.inf)
        best = jnp.where(value < lowest, point, best)
        return following, previous, memory, best, jnp.minimum(value, lowest), slope, steps + 1

    origin = coordinates.origin
    state = (origin, origin, optimizer.init(origin), origin, jnp.inf, jnp.inf, jnp.zeros((), int))
    *_, best, _, _, steps = lax.while_loop(
        lambda state: (state[5] > 1e-8 * size) & (state[6] < max_steps), advance, state
    )
    return coordinates.snapped(best), steps


def _natural_units(model: ArrayModel, start: Array) -> Array:
    return jnp.minimum(model.upper - model.lower, jnp.maximum(jnp.abs(start), 0.1))


class _FreeCoordinates:
    """Unbounded coordinates in which a bound is an ordinary point, so that an optimum can lie on it."""

    def __init__(self, model: ArrayModel, start: Array) -> None:
        self.model, self.unit = model, _natural_units(model, start)
        below, above = jnp.isfinite(model.lower), jnp.isfinite(model.upper)
        self.both, self.one = below & above, below ^ above
        self.anchor = jnp.where(below, model.lower, jnp.where(above, model.upper, 0.0))
        self.span = jnp.where(self.both, model.upper - model.lower, jnp.where(above, -self.unit, self.unit))
        share = (start - self.anchor) / self.span
        # On the bound itself the gradient in these coordinates is zero, so the search starts beside it.
        angle = 2 * jnp.arcsin(jnp.sqrt(jnp.clip(share, 1e-6, 1 - 1e-6)))
        self.origin = jnp.where(
            self.both, angle, jnp.where(self.one, jnp.sqrt(jnp.maximum(share, 1e-6)), share)
        )

    def parameters(self, point: Array) -> Array:
        share = jnp.where(self.both, jnp.sin(point / 2) ** 2, jnp.where(self.one, point**2, point))
        return self.anchor + self.span * share

    def snapped(self, point: Array) -> Array:
        theta = self.parameters(point)
        for bound in self.model.lower, self.model.upper:
            theta = jnp.where(jnp.abs(theta - bound) < 1e-8 * self.unit, bound, theta)
        return theta
