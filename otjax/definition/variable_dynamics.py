"""Responses and variances of all of a model's variables, on arrays."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..linalg.dynamics import Dynamics
from ..runtime.compilation import compiled
from ..runtime.status import Status
from ..statespace.dynamics import observable_dynamics, state_dynamics
from ..transport.process import Process
from .array_model import ArrayModel
from .builder import Builder
from .equations import Params


def variable_names(builder: Builder, params: Params) -> tuple[str, ...]:
    system = builder.in_full(params, False)
    states, observables = builder.reported(system)
    return (
        *(system.states[place] for place in states),
        *((system.observables or ())[place] for place in observables),
    )


def variable_dynamics(builder: Builder, system: Process) -> Dynamics:
    """From the shocks of a full state space to the variables that a user sees."""
    states, observables = (np.array(places, int) for places in builder.reported(system))
    inner, outer = state_dynamics(linear := system._linear_form()), observable_dynamics(linear)
    return inner._replace(
        H=jnp.vstack([inner.H[states], outer.H[observables]]),
        M=jnp.vstack([inner.M[states], outer.M[observables]]),
    )


@compiled
def variable_responses(
    model: ArrayModel, theta: Float[Array, " k"], horizon: int, unit_shocks: bool
) -> tuple[Float[Array, "horizon shocks variables"], Array]:
    system = model.in_full(theta, unit_shocks)
    return _responses(model.builder, system, horizon), system.validity()


@compiled
def percent_scale(model: ArrayModel, theta: Float[Array, " k"], in_logs: bool) -> Float[Array, " variables"]:
    """What turns each variable's deviations into percent of its steady state. NaN where that is zero."""
    levels = jnp.abs(model.builder.steady_state(model.params(theta))[0])
    return jnp.full(len(levels), 100.0) if in_logs else jnp.where(levels > 1e-8, 100 / levels, jnp.nan)


@compiled
def dynamics_at_start(model: ArrayModel) -> Dynamics:
    return variable_dynamics(model.builder, model.in_full(model.start))


def _responses(builder: Builder, system: Process, horizon: int) -> Array:
    return _reported(builder, system, *system._responses(horizon))


def _reported(builder: Builder, system: Process, *values: Array) -> Array:
    """From values of the states and of the observables, those of the variables that a user sees."""
    places = (np.array(some, int) for some in builder.reported(system))
    return jnp.concatenate([one[..., some] for one, some in zip(values, places, strict=True)], axis=-1)


@compiled
def variable_moments(model: ArrayModel) -> tuple[Array, Array, Array, Array]:
    """How far risk moves each variable's mean, its s.d. and autocorrelation, and a status."""
    system = model.in_full(model.start)
    covariances, stationary = variable_dynamics(model.builder, system).autocovariances(1)
    variance, onward = jnp.maximum(jnp.diag(covariances[0]), 0.0), jnp.diag(covariances[1])
    moves = stationary & (variance > 1e-26 * jnp.max(variance, initial=0.0, where=stationary))
    means = system._state_means()
    shift = _reported(model.builder, system, means, system._linear_form().A[:, : len(means)] @ means)
    return (
        shift,
        jnp.where(stationary, jnp.sqrt(variance) * moves, jnp.inf),
        jnp.where(moves, onward / variance, jnp.nan),
        system.validity(),
    )


@compiled
def variance_shares(model: ArrayModel, horizon: int | None) -> tuple[Float[Array, "variables shocks"], Array]:
    system = model.in_full(model.start)
    dynamics = variable_dynamics(model.builder, system)

    def variances(chosen: Array) -> Array:
        alone = dynamics._replace(D=dynamics.D * chosen, M=dynamics.M * chosen)
        return jnp.diag(alone.autocovariances(0)[0][0])

    if horizon is None:
        parts = lax.map(variances, jnp.eye(len(system.shocks)))
        parts = jnp.where(dynamics.long_run().stationary, parts, jnp.nan)
    else:
        parts = jnp.sum(dynamics.responses(horizon) ** 2, axis=0)
    total = parts.sum(axis=0)
    return jnp.where(total > 1e-26 * jnp.nanmax(total), parts / total, jnp.nan).T, system.validity()


def idled_parameters(model: ArrayModel, smaller: ArrayModel) -> tuple[list[str], Array]:
    """The parameters that move some variable of `model` but none of `smaller`.

    They are tried one by one around a point near the defaults. The defaults themselves could hide
    an effect, as a coefficient of zero hides whatever multiplies it.
    """
    start, lower, upper = (np.asarray(vector) for vector in (model.start, model.lower, model.upper))
    reach = np.minimum(np.maximum(np.abs(start), 0.1), upper - lower) * np.random.default_rng(0).uniform(
        0.5, 1, len(start)
    )
    inward = np.where(upper - start >= start - lower, reach, -reach)
    for step in (1e-2, -1e-2, 1e-4, -1e-4):
        points = start + step * inward * (1 + np.eye(len(start) + 1, len(start), -1))
        (before, status), (after, _) = _effects(model, points), _effects(smaller, points)
        if status == Status.OK:
            break
    return [
        name for name, was, still in zip(model.names, before, after, strict=True) if was and not still
    ], status


@compiled
def _effects(model: ArrayModel, points: Float[Array, "points k"]) -> tuple[Array, Array]:
    """Whether each later point changes any response or mean from the first."""

    def behaviour(theta: Array) -> tuple[Array, Array, Array]:
        system = model.in_full(theta)
        linear = system._linear_form()
        horizon = min(2 * len(state_dynamics(linear).C) + 2, 60)
        return _responses(model.builder, system, horizon), linear.mean(2), system.validity()

    paths, means, statuses = lax.map(behaviour, points)
    size = jnp.abs(paths[0]).max(axis=(0, 2), keepdims=True)
    moved = jnp.any(jnp.abs(paths[1:] - paths[0]) > 1e-11 * size, axis=(1, 2, 3))
    return moved | jnp.any(
        jnp.abs(means[1:] - means[0]) > 1e-12 * (1 + jnp.abs(means[0])), axis=(1, 2)
    ), statuses.max()
