"""The bootstrap: simulate from the fitted model, refit, and rank the sample among the replicates.

Estimates understate persistence, and a less persistent model makes the test reject too often. So a
pilot run first measures the bias, and the replicates come from the corrected estimates.
"""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float, Int

from ..errors import OtjaxError, warn
from ..estimation.fitted import FittedTransport
from ..estimation.loss import Estimator, Loss
from ..estimation.minimizer import Minimizer
from ..estimation.sensitivity import sensitivity
from ..execution import run_many
from ..linalg.factor import factorize
from ..linalg.roots import partial_polar_factor
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, first_failure, require
from ..statespace.state_space import StateSpace, observable_dynamics
from .asymptotic_test import gap_statistics, specification_test, test_table
from .chisquare import critical_values
from .intervals import percentile_interval

_PILOT_SAMPLES = 40


class Refit(NamedTuple):
    """A fit on arrays. `evidence` grows with the evidence against the model, by row of the test."""

    params: Float[Array, " k"]
    evidence: Float[Array, " rows"]
    status: Int[Array, ""]


class Refitter(eqx.Module):
    """Fits samples as the original was fitted.

    A pivotal model's evidence is minus the asymptotic p-value, whose distribution depends little on
    the parameters. For any other it is the raw statistic.
    """

    estimator: Estimator
    minimizer: Minimizer
    n: int = eqx.field(static=True)
    bandwidth: int = eqx.field(static=True)
    pivotal: bool = eqx.field(static=True)

    def replicate(
        self, theta: Float[Array, " k"], key: Array, pool: tuple[Array, Array] | None = None
    ) -> Refit:
        """Simulate at theta, with Gaussian shocks or rows of `pool`, and fit from there."""
        process = self.estimator.model(theta)
        shock_key, start_key, row_key = jax.random.split(key, 3)
        shocks = jax.random.normal(shock_key, (self.n, len(process.shocks)))
        if pool is not None:
            shocks = jax.random.choice(row_key, pool[0], (self.n,)) + shocks @ pool[1]
        loss = self.estimator.loss(process.simulate_along(shocks, seed=start_key))
        optimum = self.minimizer(loss, theta)
        evidence = self.evidence(loss, optimum.params)
        finite = require(jnp.isfinite(evidence).all(), Status.NOT_FINITE)
        return Refit(optimum.params, evidence, first_failure(optimum.status, finite))

    def p_values(self, evidence: Array, theta: Array, key: Array, count: int) -> tuple[Array, Array]:
        """The whole bootstrap of one sample inside a compiled program: its p-values, and its failures."""
        pilot_key, main_key = jax.random.split(key)
        pilots = self.pilots

        # One loop serves both runs, so that the fit is compiled once.
        def step(state: tuple, index: Array) -> tuple[tuple, Refit]:
            source, total, kept = state
            source = lax.cond(
                (index == pilots) & (kept > 0), lambda: self.corrected(theta, total / kept), lambda: source
            )
            piloting = index < pilots
            own_key = jax.random.fold_in(
                lax.select(piloting, pilot_key, main_key), jnp.where(piloting, index, index - pilots)
            )
            refit = self.replicate(source, own_key)
            return (source, total + jnp.where(usable(refit), refit.params, 0.0), kept + usable(refit)), refit

        _, refits = lax.scan(step, (theta, jnp.zeros_like(theta), 0), jnp.arange(pilots + count))
        refits = jax.tree.map(lambda rows: rows[pilots:], refits)
        return bootstrap_p_values(evidence, refits), count - usable(refits).sum()

    @property
    def pilots(self) -> int:
        return _PILOT_SAMPLES if self.pivotal else 0

    @compiled
    def corrected(self, theta: Float[Array, " k"], pilot_mean: Float[Array, " k"]) -> Float[Array, " k"]:
        """theta less its bias, stopping short of the bounds, and halved until the model is stationary."""
        if not self.pivotal:
            return theta
        model = self.estimator.model
        correction = jnp.clip(theta - pilot_mean, 0.9 * (model.lower - theta), 0.9 * (model.upper - theta))

        def too_far(share: Array) -> Array:
            system = model(theta + share * correction)
            assert isinstance(system, StateSpace)
            sound = (system.validity() == Status.OK) & observable_dynamics(system).long_run().stationary.all()
            return ~sound & (share > 0)

        return theta + correction * lax.while_loop(
            too_far, lambda share: (share > 0.1) * share / 2, jnp.ones(())
        )

    def evidence(self, loss: Loss, theta: Float[Array, " k"]) -> Float[Array, " rows"]:
        if self.pivotal:
            return -specification_test(loss, sensitivity(loss, theta), self.bandwidth).p_value
        return gap_statistics(loss, loss.paths(theta).coupled - loss.data)


def usable(refits: Refit) -> Any:
    """A refit that stopped at a kink or an edge is still what the estimator gives, so it counts."""
    return ((refits.status == Status.OK) | (refits.status == Status.NOT_CONVERGED)) & (
        abs(refits.evidence) < np.inf
    ).all(axis=-1)


def bootstrap_p_values(evidence: Any, refits: Refit) -> Any:
    """The sample's rank among the usable replicates and itself, for NumPy and JAX arrays alike."""
    kept = usable(refits)
    return (1 + ((refits.evidence >= evidence) & kept[:, None]).sum(axis=0)) / (1 + kept.sum())


@dataclasses.dataclass(frozen=True, repr=False)
class Bootstrap:
    """`estimates` has a row for each replicate that gave a fit; `failures` counts the others."""

    estimates: pd.DataFrame
    failures: int
    _test: pd.DataFrame

    def spec_test(self) -> pd.DataFrame:
        return self._test.copy()

    def std_errors(self) -> pd.Series:
        return self.estimates.std().rename("std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals, which keep to the bounds."""
        return percentile_interval(self.estimates, alpha)

    def __repr__(self) -> str:
        return f"Bootstrap({len(self.estimates)} replicates, {self.failures} failures)"


class _Replicates(eqx.Module):
    refitter: Refitter
    theta: Array
    key: Array
    pool: tuple[Array, Array] | None

    def __call__(self, index: Array) -> Refit:
        return self.refitter.replicate(self.theta, jax.random.fold_in(self.key, index), self.pool)


def run_bootstrap(
    fit: FittedTransport, count: int, resample: bool, seed: Seed, bandwidth: int, client: Any, progress: bool
) -> Bootstrap:
    refitter = Refitter(
        fit.loss.estimator, fit.minimizer, len(fit.sample.table), bandwidth, fit.traits.pivotal
    )
    pool = _shock_pool(fit.filtered.shocks.to_numpy()) if resample else None
    theta, (pilot_key, main_key) = fit.theta, jax.random.split(as_key(seed))
    if refitter.pilots:
        pilot = run_many(
            _Replicates(refitter, theta, pilot_key, pool), refitter.pilots, client=client, progress=False
        )
        if usable(pilot).any():
            theta = refitter.corrected(theta, pilot.params[usable(pilot)].mean(axis=0))
    task = _Replicates(refitter, theta, main_key, pool)
    refits = run_many(task, count, client=client, progress=progress, label="Bootstrap")
    kept = usable(refits)
    if not kept.any():
        raise OtjaxError(
            f"All {count} bootstrap fits failed ({Status(int(refits.status[0])).name}). Check that "
            "the fit converged."
        )
    if not kept.all():
        warn(
            f"{np.sum(~kept)} of {count} bootstrap fits failed and are left out, which may bias the results."
        )
    if (stalled := np.sum(refits.status == Status.NOT_CONVERGED)) > 0.05 * count:
        warn(f"{stalled} of {count} bootstrap fits did not converge. They count where they stopped.")

    # The p-value is at most a level exactly when the evidence exceeds this order statistic.
    ranked = np.vstack([np.full(refits.evidence.shape[1], np.inf), -np.sort(-refits.evidence[kept], axis=0)])
    critical = ranked[[int(level * len(ranked) + 1e-9) for level in (0.10, 0.05)]]
    statistic: Any
    if refitter.pivotal:
        test = specification_test(fit.loss, fit.sensitivity, bandwidth)
        statistic, evidence = test.statistic, -np.asarray(test.p_value)
        critical = np.where(
            critical < 0, critical_values(test.weights, np.where(critical < 0, -critical, 0.5)), np.inf
        )
    else:
        statistic = evidence = np.asarray(gap_statistics(fit.loss, fit.filtered.gap.to_numpy()))
    table = test_table(fit.model.observables, statistic, bootstrap_p_values(evidence, refits), *critical)
    estimates = pd.DataFrame(refits.params[kept], np.flatnonzero(kept), fit.model.parameter_names)
    return Bootstrap(estimates, int(np.sum(~kept)), table)


@compiled
def _shock_pool(shocks: Float[Array, "time m"]) -> tuple[Array, Array]:
    """The filtered shocks with mean zero and unit variance, and the projector on what they miss.

    With more shocks than observables the filter sees only some combinations; the rest stay Gaussian.
    """
    centred = shocks - shocks.mean(axis=0)
    factor = factorize(centred.T @ centred / len(centred), floor=1e-3)
    seen = partial_polar_factor(factor.root, factor.active)
    return centred @ factor.whiten.T @ seen.T, jnp.eye(len(seen)) - seen @ seen.T
