"""The data as a sum of the shocks' contributions, and the same shocks in another model."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..definition.model import ParamsLike
from ..errors import ModelError
from ..estimation.record import TransportEstimation
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..sample.rule import start_periods
from ..statespace.dynamics import observable_dynamics
from ..statespace.kalman_recursions import smooth_shocks
from ..statespace.linear_filter import LinearFilter
from ..statespace.state_space import StateSpace
from ..transport.map import Source


def historical_decomposition(fit: TransportEstimation) -> pd.DataFrame:
    Feature.HISTORY.require(fit.kinds)
    parts = np.asarray(
        _contributions(fit.traits.filter.linear, fit.loss.source, start_periods(fit.sample.rule.presample))
    )
    parts = np.concatenate([parts, fit.filtered.gap.to_numpy()[:, None]], axis=1)
    columns = pd.MultiIndex.from_product(
        [fit.model.observables, [*fit.process.shocks, "initial", "mean", "unexplained"]],
        names=["variable", "part"],
    )
    return pd.DataFrame(
        parts.transpose(0, 2, 1).reshape(len(fit.sample.table), -1), fit.sample.table.index, columns
    )


def counterfactual(fit: TransportEstimation, params: ParamsLike) -> pd.DataFrame:
    Feature.COUNTERFACTUALS.require(fit.kinds)
    if not isinstance(params, Mapping | pd.Series):
        raise ModelError(f"Give the parameters to change by name, as in {{'{fit.params.index[0]}': 0.5}}.")
    return fit.sample.dated(
        _replayed(
            fit.traits.filter.linear,
            fit.loss.source,
            fit.process_at(fit.params.to_dict() | dict(params))._linear_form(),
            start_periods(fit.sample.rule.presample),
        )
    )


@compiled
def _replayed(solved: LinearFilter, source: Source, other: StateSpace, early: int) -> Array:
    """The `early` periods stay as they were, and the other model takes over from their last state."""
    solved, shocks, start = _history(solved, source)
    other = other if other.initial is not None else other.replace(initial=solved.system.initial)
    own = observable_dynamics(solved.system)
    state = own._replace(H=own.C, M=own.D).run(shocks[:early], start)[-1]
    path = jnp.vstack([own.run(shocks[:early], start), observable_dynamics(other).run(shocks[early:], state)])
    return other.mean(len(shocks)) + path


def _history(solved: LinearFilter, source: Source) -> tuple[LinearFilter, Array, Array]:
    """The shocks and first state smoothed on the coupled series, which they then rebuild exactly."""
    solved = solved.anchored(source)
    solution = solved.solution
    weighted = source.transport(solution.factor) @ solution.factor.whiten
    shocks, pull = smooth_shocks(
        observable_dynamics(solved.system), solution.stabilising_gain[None], weighted
    )
    return solved, shocks, solution.V @ pull


@compiled
def _contributions(solved: LinearFilter, source: Source, early: int) -> Array:
    solved, shocks, start = _history(solved, source)
    dynamics = observable_dynamics(solved.system)
    each = dynamics.run(shocks.at[:early].set(0.0)[:, None, :] * jnp.eye(shocks.shape[1]))
    initial = dynamics.run(shocks.at[early:].set(0.0), start)
    mean = jnp.broadcast_to(solved.system.mean(len(shocks)), initial.shape)
    return jnp.concatenate([each, initial[:, None], mean[:, None]], axis=1)
