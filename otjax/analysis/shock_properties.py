"""The correlations of the filtered shock processes, beside the model's own."""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..definition.model import arrays_of, builder_of
from ..estimation.loss import Loss
from ..estimation.record import TransportEstimation
from ..linalg.dynamics import Dynamics
from ..runtime.arguments import check_known
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..sample.rule import start_periods
from ..statespace.dynamics import state_dynamics
from ..statespace.kalman_recursions import kalman_paths
from ..statespace.state_space import StateSpace


@dataclasses.dataclass(frozen=True)
class ShockProperties:
    """By source: `model`, `transport`, and `kalman` unless the model is singular.

    `correlations` has rows (source, process); `autocorrelations`, of first order, a row a source.
    """

    correlations: pd.DataFrame
    autocorrelations: pd.DataFrame


def shock_properties(fit: TransportEstimation, variables: Sequence[str] | None) -> ShockProperties:
    Feature.SHOCK_PROPERTIES.require(fit.kinds)
    system, arrays = (
        fit.model.state_space(fit.params, all_variables=True)._linear_form(),
        arrays_of(fit.model),
    )
    known = [*system.states, *system.shocks]
    if variables is None:
        states, shocks = builder_of(fit.model).shock_processes(arrays.params(jnp.asarray(fit.theta)), system)
        variables = [*states, *shocks]
    variables = [variables] if isinstance(variables, str) else list(variables)
    check_known("state or shock", variables, known)
    chosen = np.array([known.index(name) for name in variables])
    moments = _process_moments(
        system, fit.loss, chosen, not fit.traits.singular, start_periods(fit.sample.rule.presample)
    )
    correlations, autocorrelations = {}, {}
    for source, (now, before) in zip(("model", "transport", "kalman"), np.asarray(moments), strict=False):
        scale = np.sqrt(np.where(np.diag(now) > 0, np.diag(now), np.nan))
        correlations[source] = pd.DataFrame(now / scale / scale[:, None], variables, variables)
        autocorrelations[source] = np.diag(before) / scale**2
    return ShockProperties(
        pd.concat(correlations, names=["source", "process"]),
        pd.DataFrame(autocorrelations, variables).T.rename_axis("source"),
    )


@compiled
def _process_moments(system: StateSpace, loss: Loss, chosen: Array, with_kalman: bool, early: int) -> Array:
    """By source, the covariances at lags 0 and 1 of the chosen states and shocks."""
    C, D, H, M = state_dynamics(system)
    count = D.shape[1]
    outputs = Dynamics(
        C, D, jnp.pad(H, ((0, count), (0, 0)))[chosen], jnp.vstack([M, jnp.eye(count)])[chosen]
    )
    moments, stationary = outputs.autocovariances(1)
    found = [jnp.where(stationary[:, None] & stationary, moments, jnp.nan)]
    filters: list = [system._filter().run(loss.source)]
    if with_kalman:
        filters.append(kalman_paths(system, loss.observed, diffuse=True))
    for paths in filters:
        series = jnp.hstack([paths.states, paths.shocks])[early:, chosen]
        series -= series.mean(axis=0)
        found.append(jnp.stack([series.T @ series, series[1:].T @ series[:-1]]))
    return jnp.stack(found)
