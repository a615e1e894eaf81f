"""L-BFGS-B, by jaxopt."""

import warnings

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .problem import Problem, natural_units


def lbfgsb(objective: Problem, start: Array, size: Array, max_steps: Array) -> tuple[Array, Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt announces that it is unmaintained.
        from jaxopt import LBFGSB

    bounds = objective.bounds
    # Its first step has unit length in these coordinates, so they are made to keep that step short.
    unit = 0.1 * natural_units(bounds, start)
    box = (bounds.lower - start) / unit, (bounds.upper - start) / unit

    def parameters(point: Array) -> Array:
        return jnp.clip(start + unit * point, bounds.lower, bounds.upper)

    def value_and_slope(point: Array) -> tuple[Array, Array]:
        value, gradient = jax.value_and_grad(objective)(parameters(point))
        return value / size, jnp.where(jnp.isfinite(value), gradient * unit / size, 0.0)

    solver = LBFGSB(value_and_slope, value_and_grad=True, history_size=30, maxls=40, implicit_diff=False)

    def unfinished(state: tuple) -> Array:
        return (state[1].error > 1e-9) & (state[1].iter_num < max_steps) & (state[2] < 3)

    def advance(state: tuple) -> tuple:
        point, before, stalls = state
        moved, after = solver.update(point, before, box)
        better = after.value < before.value
        return jnp.where(better, moved, point), after, jnp.where(better, 0, stalls + 1)

    origin = jnp.zeros_like(start)
    point, state, _ = lax.while_loop(unfinished, advance, (origin, solver.init_state(origin, box), 0))
    return parameters(point), state.iter_num
