"""How each test bootstraps the fitted model: its statistic, its refits' tolerance and its pilots.

Estimates understate persistence, and a less persistent model makes the paper's test reject too often. So
a pilot run first measures the bias, and the replicates come from the corrected estimates. The correction
is bounded, so that the samples still come from the fitted economy.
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
from ..statespace.dynamics import observable_dynamics
from ..transport.process import Process
from .replicates import QUICK_TOLERANCE, Refit, Replicate, Replicates, usable
from .samples import samples_like
from .statistics import AsymptoticRank, GapSize, TestStatistic

#: How far the correction may move an observable's s.d., as a share, and its first autocorrelation.
_SD_CHANGE, _AUTOCORRELATION_CHANGE = 0.15, 0.075


class Design(eqx.Module):
    statistic: TestStatistic
    local: bool = eqx.field(static=True)
    tolerance: float = eqx.field(static=True)
    pilots: int = eqx.field(static=True)
    #: False only to resume a study whose checkpoint has no bound.
    bounded: bool = eqx.field(static=True, default=True)
    #: As in `ModelSamples`. It would take variation out of the estimates, so it serves tests alone.
    matched: bool = eqx.field(static=True, default=True)

    @staticmethod
    def of(traits: Traits, bandwidth: int, *, whitened: bool, local: bool, piloted: bool) -> Design:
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
            dataclasses.replace(
                samples_like(loss, shocks, self.local, pool_rows), matched=self.matched and loss.is_censored
            ),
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
                lambda: less_bias(task.refit.loss.model, theta[None], (total / kept)[None], self.bounded)[0],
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
    model: ArrayModel,
    thetas: Float[Array, "parts k"],
    pilot_means: Float[Array, "parts k"],
    bounded: bool = True,
) -> Array:
    """The correction stops short of the bounds, and is halved until each part is sound and like its fit."""
    correction = jnp.clip(thetas - pilot_means, 0.9 * (model.lower - thetas), 0.9 * (model.upper - thetas))

    shares = jnp.array([1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 0])
    tried = thetas + shares[:, None, None] * correction
    described = lax.map(lambda theta: _economy(model(theta)), tried.reshape(-1, thetas.shape[1]))
    sound, sd, autocorrelation = (one.reshape(*tried.shape[:2], -1) for one in described)
    # The last is the fit itself. A series without variance has NaN here, which forbids nothing.
    unlike = (abs(sd / sd[-1] - 1) > _SD_CHANGE) | (
        abs(autocorrelation - autocorrelation[-1]) > _AUTOCORRELATION_CHANGE
    )
    return tried[jnp.argmax((sound & ~(unlike & bounded)).all(axis=(1, 2)) | (shares == 0))]


def _economy(process: Process) -> tuple[Array, Array, Array]:
    """Whether it is solved and stationary; and each observable's s.d. and first autocorrelation."""
    sound = (process.validity() == Status.OK) & ~process._has_unit_root()
    if (system := process._linear_form()) is None:
        return sound, jnp.ones(1), jnp.zeros(1)
    variance, lagged = jnp.diagonal(observable_dynamics(system).autocovariances(1)[0], axis1=1, axis2=2)
    return sound, jnp.sqrt(variance), lagged / variance
