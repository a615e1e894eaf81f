"""The data as a sum of the shocks' contributions."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..estimation.fitted import FittedTransport
from ..runtime.compilation import compiled
from ..statespace.kalman_recursions import smooth_shocks
from ..statespace.state_space import observable_dynamics
from ..transport.linear import LinearFilter
from ..transport.map import Source


def historical_decomposition(fit: FittedTransport) -> pd.DataFrame:
    system = fit.linear_state_space("A shock decomposition")
    parts = np.asarray(_contributions(fit.traits.filter, fit.loss.source))
    parts = np.concatenate([parts, fit.filtered.gap.to_numpy()[:, None]], axis=1)
    columns = pd.MultiIndex.from_product(
        [fit.model.observables, [*system.shocks, "initial", "mean", "unexplained"]],
        names=["variable", "part"],
    )
    return pd.DataFrame(
        parts.transpose(0, 2, 1).reshape(len(fit.sample.table), -1), fit.sample.table.index, columns
    )


@compiled
def _contributions(solved: LinearFilter, source: Source) -> Array:
    """Shocks smoothed on the coupled series, which they then rebuild exactly."""
    solved = solved.anchored(source)
    dynamics, solution = observable_dynamics(solved.system), solved.solution
    weighted = source.transport(solution.factor) @ solution.factor.whiten
    shocks, pull = smooth_shocks(dynamics, solution.stabilising_gain[None], weighted)
    each = dynamics.run(shocks[:, None, :] * jnp.eye(shocks.shape[1]))
    initial = dynamics.run(jnp.zeros_like(shocks), solution.V @ pull)
    mean = jnp.broadcast_to(solved.system.mean(len(shocks)), initial.shape)
    return jnp.concatenate([each, initial[:, None], mean[:, None]], axis=1)
