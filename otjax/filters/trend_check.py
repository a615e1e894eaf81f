"""Warning of a trend in the data that the model does not have."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..errors import listed, warn
from ..runtime.compilation import compiled
from ..runtime.wording import either
from ..sample.intake import Sample
from ..statespace.dynamics import observable_dynamics
from ..statespace.state_space import StateSpace
from ..transport.process import Process


def check_trends(process: Process, sample: Sample) -> None:
    if not sample.trending:
        return
    system, names = process._linear_form(), sample.table.columns
    stationary = np.ones(len(names), bool) if system is None else np.asarray(stationary_observables(system))
    if system is not None and system.drift is None and system.trend is None:
        # With a repeated root at one, the slope wanders too.
        sloped = [orders.get(0.0, 0) > 1 for orders in system._orders_of_roots()]
        wandering = names[~stationary & ~np.array(sloped)]
        if drifting := [
            name for name in wandering if name in sample.trending and _drifts(sample.table[name])
        ]:
            warn(
                f"The data have a drift in {listed(drifting)}, but the model has none. "
                "Add one, or an observation trend."
            )
    if mismatched := [name for name in names[stationary] if name in sample.trending]:
        warn(
            f"The data have a trend in {listed(mismatched)}, but the model is stationary, so the results "
            "will mislead. Detrend or take growth rates, "
            f"{either('as otjax.prepare_data does', 'with --detrend or --growth')}."
        )


def _drifts(series: pd.Series) -> bool:
    """Whether it rises or falls in nearly every tenth of the sample, by much the same amount."""
    changes = np.diff(series.dropna().to_numpy()[np.linspace(0, series.count() - 1, 11).astype(int)])
    return bool(abs(changes.mean()) > 6 * changes.std(ddof=1) / np.sqrt(len(changes)))


@compiled
def stationary_observables(system: StateSpace) -> Array:
    stationary = observable_dynamics(system).long_run().stationary
    if system.drift is None and system.trend is None:
        return stationary
    # A drift moves an observable's mean even where no shock has a lasting effect on it.
    mean = system.mean(len(system.C) + 1)
    return stationary & (jnp.ptp(mean, axis=0) <= 1e-12 * jnp.abs(mean).max(axis=0))
