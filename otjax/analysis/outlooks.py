"""Forecasts on arrays: from the end of the coupled series, or with a forecast of the gap from the data's."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float

from ..estimation.loss import Loss
from ..linalg.dynamics import Dynamics
from ..linalg.factor import factorize
from ..runtime.status import Status
from ..sample.missing import Mask
from ..statespace.dynamics import joint_dynamics, joint_mean, observable_dynamics, state_mean
from ..statespace.kalman_recursions import kalman_paths, variance_given
from ..statespace.linear_filter import LinearFilter
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import VAR, VARFit, least_squares


class Effects(NamedTuple):
    """An outlook's mean, and how each error in its start and each shock moves every later period."""

    mean: Float[Any, "horizon variables"]
    from_start: Float[Any, "horizon errors variables"]
    responses: Float[Any, "horizon shocks variables"]


class Outlook(NamedTuple):
    """The future of the observables and then the states: `mean`, plus the effect of errors.

    The errors are linear, through `dynamics`, in future shocks and in the rows of `start_errors`.
    """

    mean: Float[Array, "horizon variables"]
    dynamics: Dynamics
    start_errors: Float[Array, "errors n"]

    def variances(self) -> Float[Array, "horizon variables"]:
        _, from_start, from_shocks = self.effects()
        return jnp.sum(from_start**2, axis=1) + jnp.cumsum(jnp.sum(from_shocks**2, axis=1), axis=0)

    def effects(self) -> Effects:
        horizon, shocks = len(self.mean), self.dynamics.D.shape[1]
        from_start = self.dynamics.run(
            jnp.zeros((horizon, len(self.start_errors), shocks)), self.start_errors
        )
        return Effects(self.mean, from_start, self.dynamics.responses(horizon))


def outlook_from(system: StateSpace, last: Array, start_errors: Array, periods: int, horizon: int) -> Outlook:
    """From an estimate of the lagged states, less their expected path, after so many `periods`."""
    joint = joint_dynamics(system)
    moved = joint.run(jnp.zeros((horizon, joint.D.shape[1])), last)
    return Outlook(joint_mean(system, periods + horizon)[periods:] + moved, joint, start_errors)


def model_outlook(solved: LinearFilter, loss: Loss, periods: int, horizon: int) -> Outlook:
    """The model continues the first `periods` of the coupled series."""
    return outlook_from(*coupled_end(solved, loss, periods), periods, horizon)


def coupled_end(solved: LinearFilter, loss: Loss, periods: int) -> tuple[StateSpace, Array, Array]:
    """The anchored system, its lagged states less their expected path after `periods`, and their errors."""
    source = loss.source
    system, solution = solved.anchored(source)
    outer, innovations = observable_dynamics(system), source.transport(solution.factor)[:periods]
    last = Dynamics(outer.C, solution.loading, outer.C, solution.loading).run(innovations)[-1]
    return system, last, _start_errors(outer, solution.V, loss.mask, periods)


def _start_errors(dynamics: Dynamics, V: Array, mask: Mask | None, periods: int) -> Array:
    """Those of the last state's estimate, which missing cells make larger than in the steady state."""
    if mask is None or mask.seen is None:
        return factorize(V).root.T
    return factorize(variance_given(dynamics, V, mask.seen[:periods])).root.T


def data_outlook(solved: LinearFilter, loss: Loss, periods: int, horizon: int) -> Outlook:
    """The model's outlook plus an AR(1) for each gap, whose shocks move with the model's surprises."""
    model, (errors, Sigma), d = (
        model_outlook(solved, loss, periods, horizon),
        loss.residuals,
        loss.data.shape[1],
    )
    gap = loss.data - solved.run(loss.source).coupled
    squares = jnp.sum(gap[:-1] ** 2, axis=0)
    persistence = jnp.clip(jnp.sum(gap[1:] * gap[:-1], axis=0) / jnp.where(squares > 0, squares, 1.0), -1, 1)
    # Both are regressed on the residuals, whose covariance counts the variance of missing cells too.
    gap_shocks = gap[1:] - persistence * gap[:-1]
    to_gap = least_squares(errors[1:], gap_shocks)
    to_surprise, rest = (
        least_squares(errors, loss.source.transport(solved.solution.factor)),
        gap_shocks - errors[1:] @ to_gap,
    )
    shared = to_gap.T @ Sigma @ to_surprise
    own = to_gap.T @ Sigma @ to_gap - shared @ shared.T + rest.T @ rest / len(rest)

    # The states are the model's, the error in their estimate, and the gap.
    (C, D, H, M), whiten = model.dynamics, solved.solution.factor.whiten
    surprise = jnp.hstack([jnp.zeros((len(whiten), len(C))), whiten @ H[:d], jnp.zeros((len(whiten), d))])
    news = jnp.hstack([whiten @ M[:d], jnp.zeros((len(whiten), d))])
    takes_surprise = jnp.vstack([jnp.zeros_like(solved.solution.loading), -solved.solution.loading, shared])
    transition = block_diag(C, C, jnp.diag(persistence)) + takes_surprise @ surprise
    impact = (
        block_diag(jnp.vstack([D, D]), factorize(own, floor=1e-3 * jnp.diag(Sigma)).root)
        + takes_surprise @ news
    )
    observed = jnp.eye(len(H), d)
    dynamics = Dynamics(
        transition,
        impact,
        jnp.pad(H, ((0, 0), (0, len(C) + d))) + observed @ transition[-d:],
        jnp.pad(M, ((0, 0), (0, d))) + observed @ impact[-d:],
    )
    carried = gap[periods - 1] * persistence ** jnp.arange(1, horizon + 1)[:, None]
    start_errors = jnp.pad(jnp.tile(model.start_errors, 2), ((0, 0), (0, d)))
    return Outlook(model.mean + carried @ observed.T, dynamics, start_errors)


def var_outlook(auxiliary: VAR, var: VARFit, data: Float[Array, "time d"], horizon: int) -> Outlook:
    """The VAR's own, of the observables alone."""
    errors, dynamics = jnp.pad(var.residuals(data).errors, ((0, horizon), (0, 0))), var.dynamics()
    mean, root = (auxiliary.mean(data, horizon) + dynamics.run(errors))[-horizon:], factorize(var.Sigma).root
    return Outlook(
        mean, dynamics._replace(D=dynamics.D @ root, M=dynamics.M @ root), jnp.zeros((1, len(dynamics.C)))
    )


def kalman_forecast(system: StateSpace, loss: Loss, horizon: int) -> tuple[Array, Array]:
    """The mean, and the variance of a filter that starts in its steady state. NaN for a singular model."""
    data = loss.observed
    paths, n, dynamics = kalman_paths(system, data, diffuse=True), len(data), observable_dynamics(system)
    last = (paths.states - state_mean(system, n))[-1][np.array(system.lagged or range(len(system.C)))]
    mean = system.mean(n + horizon)[-horizon:] + dynamics.run(jnp.zeros((horizon, len(system.shocks))), last)
    outlook = Outlook(mean, dynamics, _start_errors(dynamics, system._filter().solution.V, loss.mask, n))
    return jnp.where(paths.status == Status.OK, mean, jnp.nan), outlook.variances()
