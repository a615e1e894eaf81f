"""Bootstrap replicates on arrays: simulate from a fitted model, fit again, and weigh the evidence.

Estimates understate persistence, and a less persistent model makes the paper's test reject too often. So
a pilot run first measures the bias, and the replicates come from the corrected estimates.
"""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from ..definition.array_model import ArrayModel
from ..estimation.loss import Estimator, Loss
from ..estimation.minimizer import Minimizer
from ..estimation.model_traits import Traits
from ..estimation.sensitivity import sensitivity
from ..optimize.levenberg_marquardt import TOLERANCE
from ..runtime.batching import only_if
from ..runtime.compilation import compiled
from ..runtime.status import Status, first_failure, require
from ..statespace.state_space import StateSpace, observable_dynamics
from ..transport.weights import Whitened
from .asymptotic_test import specification_test
from .shock_draws import ShockDraws
from .two_tests import volatility_inflation

#: The pilots, and the refits' tolerance. The quick ones leave a statistic within about 0.01 of its minimum.
_QUICK = 10, 1e-5
#: For the paper's loss with constant volatility, whose p-values users have published.
_THOROUGH = 40, TOLERANCE


class Refit(NamedTuple):
    """A fit on arrays. `evidence` grows with the evidence against the model, by row of the test."""

    params: Float[Array, " k"]
    evidence: Float[Array, " rows"]
    status: Int[Array, ""]


class Refitter(eqx.Module):
    """Fits samples as the original was fitted.

    A pivotal test's evidence is minus the asymptotic p-value, whose distribution depends little on
    the parameters. A studentised one's is the statistic over `volatility_inflation`. For any other it
    is the raw statistic.
    """

    estimator: Estimator
    minimizer: Minimizer
    n: int = eqx.field(static=True)
    bandwidth: int = eqx.field(static=True)
    pivotal: bool = eqx.field(static=True)
    studentised: bool = eqx.field(static=True)
    singular: bool = eqx.field(static=True)
    pilots: int = eqx.field(static=True)

    @staticmethod
    def of(
        estimator: Estimator,
        minimizer: Minimizer,
        n: int,
        bandwidth: int,
        traits: Traits,
        local: bool,
        piloted: bool,
    ) -> "Refitter":
        """Pilots run only where they are asked for and the large-sample theory holds."""
        whitened = isinstance(estimator.weights, Whitened)
        pilots, tolerance = _QUICK if local or whitened else _THOROUGH
        minimizer = dataclasses.replace(minimizer, tolerance=np.array(tolerance))
        pivotal = traits.pivotal and not whitened
        pilots *= piloted and traits.pivotal
        return Refitter(
            estimator, minimizer, n, bandwidth, pivotal, whitened and local, traits.singular, pilots
        )

    def own_sample(self, theta: Float[Array, " k"], key: Array, draws: ShockDraws) -> Loss:
        return simulated_loss(self.estimator, theta, self.n, key, draws)

    def replicate(self, theta: Float[Array, " k"], key: Array, draws: ShockDraws, is_pilot: Array) -> Refit:
        """Simulate at theta, and fit from there. A pilot needs no evidence."""
        loss = self.own_sample(theta, key, draws)
        optimum = self.minimizer(loss, theta)
        nothing = jnp.zeros(1 + loss.data.shape[1])
        evidence = lax.cond(is_pilot, lambda: nothing, lambda: self.evidence(loss, optimum.params))
        finite = require(jnp.isfinite(evidence).all(), Status.NOT_FINITE)
        return Refit(optimum.params, evidence, first_failure(optimum.status, finite))

    def replicates(self, theta: Array, key: Array, draws: ShockDraws, count: int) -> Refit:
        """The whole bootstrap of one sample, inside a compiled program."""
        pilot_key, main_key = jax.random.split(key)
        pilots = self.pilots

        # One loop serves both runs, so that the fit is compiled once.
        def step(state: tuple, index: Array) -> tuple[tuple, Refit]:
            source, total, kept = state
            source = only_if(
                (index == pilots) & (kept > 0), lambda: self.corrected(theta, total / kept), source
            )
            piloting = index < pilots
            own_key = jax.random.fold_in(
                lax.select(piloting, pilot_key, main_key), jnp.where(piloting, index, index - pilots)
            )
            refit = self.replicate(source, own_key, draws, piloting)
            return (source, total + jnp.where(usable(refit), refit.params, 0.0), kept + usable(refit)), refit

        _, refits = lax.scan(step, (theta, jnp.zeros_like(theta), 0), jnp.arange(pilots + count))
        return jax.tree.map(lambda rows: rows[pilots:], refits)

    @compiled
    def corrected(self, theta: Float[Array, " k"], pilot_mean: Float[Array, " k"]) -> Float[Array, " k"]:
        if not self.pilots:
            return theta
        return less_bias(self.estimator.model, theta[None], pilot_mean[None])[0]

    def evidence(self, loss: Loss, theta: Float[Array, " k"]) -> Float[Array, " rows"]:
        if self.pivotal:
            return -specification_test(loss, sensitivity(loss, theta), self.bandwidth).p_value
        return self.standardised(loss, loss.weighting.statistics(loss.paths(theta).coupled - loss.data))

    @compiled
    def standardised(self, loss: Loss, statistics: Float[Array, " rows"]) -> Float[Array, " rows"]:
        """The evidence of a test that is not pivotal."""
        if self.studentised:
            statistics = statistics / volatility_inflation(loss)
        if self.singular and loss.whitened:
            # Its own samples' residuals are all but collinear, so the joint statistic there is mostly noise.
            return statistics.at[0].set(statistics[1:].sum())
        return statistics


def simulated_loss(
    estimator: Estimator, theta: Float[Array, " k"], n: int, key: Array, draws: ShockDraws
) -> Loss:
    """The loss on a sample that the model makes at theta."""
    process = estimator.model(theta)
    shock_key, start_key, row_key = jax.random.split(key, 3)
    shocks = draws.draw((n, len(process.shocks)), shock_key, row_key)
    return estimator.loss(process.simulate_along(shocks, seed=start_key))


def usable(refits: Refit) -> Any:
    """A refit that stopped at a kink or an edge is still what the estimator gives, so it counts."""
    return ((refits.status == Status.OK) | (refits.status == Status.NOT_CONVERGED)) & (
        abs(refits.evidence) < np.inf
    ).all(axis=-1)


def bootstrap_p_values(evidence: Any, refits: Refit) -> Any:
    """The sample's rank among the usable replicates and itself, for NumPy and JAX arrays alike."""
    kept = usable(refits)
    return (1 + ((refits.evidence >= evidence) & kept[:, None]).sum(axis=0)) / (1 + kept.sum())


@compiled
def less_bias(
    model: ArrayModel, thetas: Float[Array, "parts k"], pilot_means: Float[Array, "parts k"]
) -> Array:
    """The correction stops short of the bounds, and is halved until the model is stationary in every part."""
    correction = jnp.clip(thetas - pilot_means, 0.9 * (model.lower - thetas), 0.9 * (model.upper - thetas))

    def is_sound(theta: Array) -> Array:
        system = model(theta)
        if not isinstance(system, StateSpace):  # A pruned model's validity covers its stationarity.
            return system.validity() == Status.OK
        return (system.validity() == Status.OK) & observable_dynamics(system).long_run().stationary.all()

    def too_far(share: Array) -> Array:
        return ~lax.map(is_sound, thetas + share * correction).all() & (share > 0)

    return thetas + correction * lax.while_loop(
        too_far, lambda share: (share > 0.1) * share / 2, jnp.ones(())
    )
