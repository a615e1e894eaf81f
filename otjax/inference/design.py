"""How each test bootstraps the fitted model: its statistic, its refits' tolerance and its pilots.

Estimates understate persistence, and a less persistent model makes the paper's test reject too often. So
a pilot run first measures the bias, and the replicates come from the corrected estimates.
"""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..definition.array_model import ArrayModel
from ..estimation.minimizer import Minimizer
from ..estimation.model_traits import Traits
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..optimize.levenberg_marquardt import TOLERANCE
from ..runtime.batching import only_if
from ..runtime.compilation import compiled
from ..runtime.status import Status
from .replicates import QUICK_TOLERANCE, Refit, Replicate, Replicates, usable
from .samples import samples_like
from .statistics import AsymptoticRank, GapSize, TestStatistic


class Design(eqx.Module):
    statistic: TestStatistic
    local: bool = eqx.field(static=True)
    tolerance: float = eqx.field(static=True)
    pilots: int = eqx.field(static=True)

    @staticmethod
    def of(traits: Traits, bandwidth: int, *, whitened: bool, local: bool, piloted: bool) -> "Design":
        """Pilots run only where they are asked for and the large-sample theory holds."""
        statistic: TestStatistic = GapSize(whitened and local, whitened and traits.singular)
        if traits.pivotal and not whitened:
            statistic = AsymptoticRank(bandwidth)
        pilots, tolerance = (10, QUICK_TOLERANCE) if local or whitened else (40, TOLERANCE)
        return Design(statistic, local, tolerance, pilots if piloted and traits.pivotal else 0)

    def replicates(
        self,
        loss: SealedLoss,
        minimizer: Minimizer,
        theta: Any,
        shocks: Rows,
        key: Array,
        pool_rows: Any = None,
    ) -> Replicates:
        """Of a fit with these estimates and filtered shocks."""
        samples, refit = (
            samples_like(loss, shocks, self.local, pool_rows),
            Refit.of(loss, minimizer, self.tolerance),
        )
        return Replicates(
            samples, refit, self.statistic, theta, key, are_pilots=np.array(False) if self.pilots else None
        )

    def run_traced(self, task: Replicates, count: int) -> Replicate:
        """The whole bootstrap of one sample, inside a compiled program."""
        (pilot_key, main_key), theta, pilots = jax.random.split(task.key), task.theta, self.pilots
        if not pilots:
            return lax.map(dataclasses.replace(task, key=main_key), jnp.arange(count))

        # One loop serves both runs, so that the fit is compiled once.
        def step(state: tuple, index: Array) -> tuple[tuple, Replicate]:
            (source, total, kept), piloting = state, index < pilots
            source = only_if(
                (index == pilots) & (kept > 0),
                lambda: less_bias(task.refit.loss.model, theta[None], (total / kept)[None])[0],
                source,
            )
            key = lax.select(piloting, pilot_key, main_key)
            own = dataclasses.replace(task, theta=source, key=key, are_pilots=piloting)
            one = own(jnp.where(piloting, index, index - pilots))
            return (source, total + jnp.where(usable(one), one.params, 0.0), kept + usable(one)), one

        _, found = lax.scan(step, (theta, jnp.zeros_like(theta), 0), jnp.arange(pilots + count))
        return jax.tree.map(lambda rows: rows[pilots:], found)


@compiled
def less_bias(
    model: ArrayModel, thetas: Float[Array, "parts k"], pilot_means: Float[Array, "parts k"]
) -> Array:
    """The correction stops short of the bounds, and is halved until the model is stationary in every part."""
    correction = jnp.clip(thetas - pilot_means, 0.9 * (model.lower - thetas), 0.9 * (model.upper - thetas))

    def is_sound(theta: Array) -> Array:
        system = model(theta)
        return (system.validity() == Status.OK) & ~system._has_unit_root()

    def too_far(share: Array) -> Array:
        return ~lax.map(is_sound, thetas + share * correction).all() & (share > 0)

    return thetas + correction * lax.while_loop(
        too_far, lambda share: (share > 0.1) * share / 2, jnp.ones(())
    )
