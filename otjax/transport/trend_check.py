"""Warning of a trend in the data that the model does not have."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..errors import listed, warn
from ..runtime.compilation import compiled
from ..sample.intake import Sample
from ..statespace.state_space import StateSpace, observable_dynamics
from .coupling import Process


def check_trends(process: Process, sample: Sample) -> None:
    if not sample.trending:
        return
    stationary = np.asarray(_stationary(process)) if isinstance(process, StateSpace) else slice(None)
    if mismatched := [name for name in sample.table.columns[stationary] if name in sample.trending]:
        warn(
            f"The data have a trend in {listed(mismatched)}, but the model is stationary, so the results "
            "will mislead. Detrend or take growth rates, as otjax.prepare_data does."
        )


@compiled
def _stationary(system: StateSpace) -> Array:
    stationary = observable_dynamics(system).long_run().stationary
    if system.drift is None and system.trend is None:
        return stationary
    # A drift moves an observable's mean even where no shock has a lasting effect on it.
    mean = system.mean(len(system.C) + 1)
    return stationary & (jnp.ptp(mean, axis=0) <= 1e-12 * jnp.abs(mean).max(axis=0))
