"""A pruned second-order solution as sampling functions, for the particle filter."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from ...errors import ModelError
from ...linalg.factor import factorize
from ...runtime.compilation import compiled
from ...statespace.pruned import PrunedStateSpace, lagged_places, second_order_terms, state_means
from .processes import NonlinearModel


class _Parts(NamedTuple):
    """A particle is z_t, and then the first-order part of its lagged states."""

    system: PrunedStateSpace
    start: Array
    start_root: Array
    noise_root: Array
    noise_whitener: Array


def pruned_as_nonlinear(system: PrunedStateSpace) -> NonlinearModel:
    """Particles start at the ergodic mean, spread as far as the linear filter is unsure of the states."""
    first = system.first_order
    parts, noisy = _parts(system, first.innovations().V)
    if not noisy or np.any(np.asarray(first.B) @ np.asarray(first.D).T):
        raise ModelError(
            "The particle filter weighs states by the observables' density, so every observable needs a "
            "measurement error. Add them, or use otjax.ot_filter, which needs none."
        )
    functions = (Partial(function, parts) for function in (_initial, _transition, _observe, _log_density))
    return NonlinearModel(*functions, observables=system.observables)


@compiled
def _parts(system: PrunedStateSpace, V: Array) -> tuple[_Parts, Array]:
    first, lagged = system.first_order, lagged_places(system)
    noise, root = factorize(first.B @ first.B.T), factorize(V, floor=1e-3 * jnp.sum(first.D**2, axis=1)).root
    start = jnp.pad(state_means(system), (0, len(lagged)))
    return _Parts(
        system, start, jnp.vstack([root, root[lagged]]), noise.root, noise.whiten
    ), noise.active.all()


def _initial(parts: _Parts, key: Array) -> Array:
    return parts.start + parts.start_root @ jax.random.normal(key, parts.start_root.shape[1:])


def _transition(parts: _Parts, key: Array, particle: Array) -> Array:
    system, first, lagged = parts.system, parts.system.first_order, lagged_places(parts.system)
    (z, linear), v = jnp.split(particle, [len(first.C)]), jax.random.normal(key, (len(system.shocks),))
    whole = (
        first.C @ z + first.D @ v + second_order_terms(system, jnp.concatenate([linear, v])) + system.risk / 2
    )
    return jnp.concatenate([whole, (first.C[:, lagged] @ linear + first.D @ v)[lagged]])


def _mean(parts: _Parts, particle: Array) -> Array:
    first = parts.system.first_order
    return first.mu + first.A @ particle[: len(first.C)]


def _observe(parts: _Parts, key: Array, particle: Array) -> Array:
    return _mean(parts, particle) + parts.noise_root @ jax.random.normal(key, parts.noise_root.shape[1:])


def _log_density(parts: _Parts, y: Array, particle: Array) -> Array:
    """Up to a constant."""
    return -jnp.sum((parts.noise_whitener @ (y - _mean(parts, particle))) ** 2) / 2
