"""A linear state space as sampling functions, to check the particle filter against the exact one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.tree_util import Partial
from jaxtyping import Array

from ...errors import ModelError
from ...linalg.factor import factorize
from ...runtime.capabilities import Feature, Kind
from ...runtime.compilation import compiled
from ...statespace.state_space import StateSpace
from .processes import NonlinearModel


class _Parts(NamedTuple):
    """A particle is z_t, then the mean of y_t given z_t and z_{t-1}. What is left of B v_t is noise."""

    start: Array
    start_root: Array
    constant: Array
    transition: Array
    impact: Array
    noise_root: Array
    noise_whitener: Array


def as_nonlinear(system: StateSpace) -> NonlinearModel:
    """Particles start from N(initial, V), as the linear filter does. The system's states come first."""
    if system.trend is not None:
        raise Feature.PARTICLES.refusal(Kind.TREND)
    parts, noisy = _parts(system, system.innovations().V)
    if not noisy:
        raise ModelError(
            "The particle filter weighs states by the observables' density, so it needs measurement noise "
            "in every observable: shocks that enter B and not D. Add them, or use otjax.ot_filter."
        )
    functions = (Partial(function, parts) for function in (_initial, _transition, _observe, _log_density))
    return NonlinearModel(*functions, observables=system.observables)


@compiled
def _parts(system: StateSpace, V: Array) -> tuple[_Parts, Array]:
    mu, A, B, C, D = system.mu, system.A, system.B, system.C, system.D
    drift, initial = (jnp.zeros(len(C)) if part is None else part for part in (system.drift, system.initial))
    revealed = B @ D.T @ factorize(D @ D.T).inverse() @ D
    noise = factorize((B - revealed) @ (B - revealed).T, floor=jnp.sum(B**2, axis=1))
    parts = _Parts(
        initial,
        factorize(V, floor=1e-3 * jnp.sum(D**2, axis=1)).root,
        jnp.concatenate([drift, mu + A @ drift]),
        jnp.vstack([C, A @ C]),
        jnp.vstack([D, A @ D + revealed]),
        noise.root,
        noise.whiten,
    )
    return parts, noise.active.all()


def _initial(parts: _Parts, key: Array) -> Array:
    z = parts.start + _normal(key, parts.start_root)
    return jnp.pad(z, (0, len(parts.noise_root)))


def _transition(parts: _Parts, key: Array, particle: Array) -> Array:
    return parts.constant + parts.transition @ particle[: len(parts.start)] + _normal(key, parts.impact)


def _observe(parts: _Parts, key: Array, particle: Array) -> Array:
    return particle[len(parts.start) :] + _normal(key, parts.noise_root)


def _log_density(parts: _Parts, y: Array, particle: Array) -> Array:
    """Up to a constant."""
    return -jnp.sum((parts.noise_whitener @ (y - particle[len(parts.start) :])) ** 2) / 2


def _normal(key: Array, root: Array) -> Array:
    return root @ jax.random.normal(key, root.shape[1:])
