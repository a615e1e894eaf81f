"""Any optax optimiser, in coordinates without bounds."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .problem import Bounds, Problem, natural_units


def optax_loop(
    objective: Problem, start: Array, size: Array, max_steps: Array, optimizer: Any
) -> tuple[Array, Array]:
    import optax

    optimizer = optax.with_extra_args_support(optimizer)
    coordinates = _FreeCoordinates(objective.bounds, start)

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


class _FreeCoordinates:
    """Unbounded coordinates in which a bound is an ordinary point, so that an optimum can lie on it."""

    def __init__(self, bounds: Bounds, start: Array) -> None:
        self.bounds, self.unit = bounds, natural_units(bounds, start)
        below, above = jnp.isfinite(bounds.lower), jnp.isfinite(bounds.upper)
        self.both, self.one = below & above, below ^ above
        self.anchor = jnp.where(below, bounds.lower, jnp.where(above, bounds.upper, 0.0))
        self.span = jnp.where(self.both, bounds.upper - bounds.lower, jnp.where(above, -self.unit, self.unit))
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
        for bound in self.bounds.lower, self.bounds.upper:
            theta = jnp.where(jnp.abs(theta - bound) < 1e-8 * self.unit, bound, theta)
        return theta
