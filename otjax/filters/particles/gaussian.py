"""A linear state space, or a pruned second-order solution, as sampling functions with Gaussian noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from ...errors import ModelError
from ...linalg.factor import Factor, factorize
from ...runtime.capabilities import Feature, Kind
from ...runtime.compilation import compiled
from ...statespace.pruned import PrunedStateSpace, lagged_places, second_order_terms, state_means
from ...statespace.state_space import StateSpace
from .processes import NonlinearModel


class _Linear(NamedTuple):
    """A particle is z_t, then the mean of y_t given z_t and z_{t-1}. What is left of B v_t is noise."""

    start: Array
    start_root: Array
    constant: Array
    transition: Array
    impact: Array
    noise: Factor

    def first(self, key: Array) -> Array:
        return jnp.pad(self.start + _normal(key, self.start_root), (0, len(self.noise.root)))

    def following(self, key: Array, particle: Array) -> Array:
        return self.constant + self.transition @ particle[: len(self.start)] + _normal(key, self.impact)

    def mean(self, particle: Array) -> Array:
        return particle[len(self.start) :]


class _Pruned(NamedTuple):
    """A particle is z_t, and then the first-order part of its lagged states."""

    system: PrunedStateSpace
    start: Array
    start_root: Array
    noise: Factor

    def first(self, key: Array) -> Array:
        return self.start + _normal(key, self.start_root)

    def following(self, key: Array, particle: Array) -> Array:
        system, first, lagged = self.system, self.system.first_order, lagged_places(self.system)
        (z, linear), v = jnp.split(particle, [len(first.C)]), jax.random.normal(key, (len(system.shocks),))
        whole = first.C @ z + first.D @ v + second_order_terms(system, jnp.concatenate([linear, v]))
        return jnp.concatenate([whole + system.risk / 2, (first.C[:, lagged] @ linear + first.D @ v)[lagged]])

    def mean(self, particle: Array) -> Array:
        first = self.system.first_order
        return first.mu + first.A @ particle[: len(first.C)]


def as_nonlinear(system: StateSpace) -> NonlinearModel:
    """Particles start from N(initial, V), as the linear filter does. The system's states come first."""
    if system.trend is not None:
        raise Feature.PARTICLES.refusal(Kind.TREND)
    parts = _linear_parts(system, system.innovations().V)
    if not np.asarray(parts.noise.active).all():
        raise ModelError(
            "The particle filter weighs states by the observables' density, so it needs measurement noise "
            "in every observable: shocks that enter B and not D. Add them, or use otjax.ot_filter."
        )
    return _sampled(parts, system.observables)


def pruned_as_nonlinear(system: PrunedStateSpace) -> NonlinearModel:
    """Particles start at the ergodic mean, spread as far as the linear filter is unsure of the states."""
    first = system.first_order
    parts = _pruned_parts(system, first.innovations().V)
    if not np.asarray(parts.noise.active).all() or np.any(np.asarray(first.B) @ np.asarray(first.D).T):
        raise ModelError(
            "The particle filter weighs states by the observables' density, so every observable needs a "
            "measurement error. Add them, or use otjax.ot_filter, which needs none."
        )
    return _sampled(parts, system.observables)


@compiled
def _linear_parts(system: StateSpace, V: Array) -> _Linear:
    mu, A, B, C, D = system.mu, system.A, system.B, system.C, system.D
    drift, initial = (jnp.zeros(len(C)) if part is None else part for part in (system.drift, system.initial))
    revealed = B @ D.T @ factorize(D @ D.T).inverse() @ D
    return _Linear(
        initial,
        factorize(V, floor=1e-3 * jnp.sum(D**2, axis=1)).root,
        jnp.concatenate([drift, mu + A @ drift]),
        jnp.vstack([C, A @ C]),
        jnp.vstack([D, A @ D + revealed]),
        factorize((B - revealed) @ (B - revealed).T, floor=jnp.sum(B**2, axis=1)),
    )


@compiled
def _pruned_parts(system: PrunedStateSpace, V: Array) -> _Pruned:
    first, lagged = system.first_order, lagged_places(system)
    noise, root = factorize(first.B @ first.B.T), factorize(V, floor=1e-3 * jnp.sum(first.D**2, axis=1)).root
    start = jnp.pad(state_means(system), (0, len(lagged)))
    return _Pruned(system, start, jnp.vstack([root, root[lagged]]), noise)


def _sampled(parts: _Linear | _Pruned, observables: tuple[str, ...] | None) -> NonlinearModel:
    functions = type(parts).first, type(parts).following, _observe, _log_density
    return NonlinearModel(*(Partial(function, parts) for function in functions), observables=observables)


def _observe(parts: _Linear | _Pruned, key: Array, particle: Array) -> Array:
    return parts.mean(particle) + _normal(key, parts.noise.root)


def _log_density(parts: _Linear | _Pruned, y: Array, particle: Array) -> Array:
    """Up to a constant."""
    return -jnp.sum((parts.noise.whiten @ (y - parts.mean(particle))) ** 2) / 2


def _normal(key: Array, root: Array) -> Array:
    return root @ jax.random.normal(key, root.shape[1:])
