"""One replication of a Monte Carlo study: simulate, fit and test, as a pure function of its index."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..estimation.loss import Estimator
from ..estimation.minimizer import Minimizer
from ..estimation.nuisance import chosen_bandwidth
from ..estimation.sealed_loss import SealedLoss, paths_of
from ..estimation.sensitivity import sensitivity
from ..inference.asymptotic_test import specification_test
from ..inference.design import Design
from ..inference.replicates import bootstrap_p_values, usable
from ..inference.sandwich import plain_covariance, robust_sandwich
from ..runtime.status import Status, first_failure, require
from .truth import FunctionSampler, ProcessSampler


class ReplicationOutcome(NamedTuple):
    """One replication. What was not computed is NaN. Checkpoints store these fields in this order.

    Only a pooled study has the last two, with NaN for a bootstrap fit that failed.
    """

    params: Float[Array, " k"]
    plain_std_errors: Float[Array, " k"]
    robust_std_errors: Float[Array, " k"]
    statistics: Float[Array, " rows"]
    asymptotic_p_values: Float[Array, " rows"]
    bootstrap_p_values: Float[Array, " rows"]
    bootstrap_failures: Int[Array, ""]
    status: Int[Array, ""]
    evidence: Float[Array, " rows"] | None
    bootstrap_evidence: Float[Array, "bootstrap rows"] | None


class Testing(eqx.Module):
    """How each sample is tested. `recipe` is the test's own fit, where the estimator's does not serve."""

    recipe: tuple[Estimator, Minimizer] | None
    design: Design
    n: int = eqx.field(static=True)
    statistic: str = eqx.field(static=True)
    bootstrap: int = eqx.field(static=True)
    pooled: bool = eqx.field(static=True)


class Replication(eqx.Module):
    """`covered` says whether the large-sample theory applies."""

    sampler: ProcessSampler | FunctionSampler
    estimator: Estimator
    minimizer: Minimizer
    testing: Testing
    key: Array
    covered: bool = eqx.field(static=True)
    std_errors: bool = eqx.field(static=True)

    def __call__(self, index: Array) -> ReplicationOutcome:
        testing, design, bandwidth = self.testing, self.testing.design, chosen_bandwidth(self.testing.n)
        sample_key, bootstrap_key = jax.random.split(jax.random.fold_in(self.key, index))
        sample = self.sampler(sample_key, testing.n)
        loss = SealedLoss(self.estimator.loss(sample))
        optimum = self.minimizer(loss, loss.model.start)
        theta, status = optimum.params, optimum.status
        plain = robust = jnp.full_like(theta, jnp.nan)
        at, sound = None, jnp.array(True)
        if self.covered and self.std_errors:
            at = sensitivity(loss, theta)
            plain, robust = (
                jnp.where(at.identified, jnp.sqrt(jnp.diag(covariance)), jnp.inf)
                for covariance in (
                    plain_covariance(loss, at, bandwidth),
                    robust_sandwich(loss, at, bandwidth).covariance,
                )
            )
            sound = ~jnp.isnan(plain.sum() + robust.sum())

        tested, minimizer = theta, self.minimizer
        if testing.recipe is not None:
            loss, minimizer = SealedLoss(testing.recipe[0].loss(sample)), testing.recipe[1]
            refit = minimizer(loss, theta)
            tested, at, sound = refit.params, None, sound & jnp.isfinite(refit.objective)
        _, _, shocks, statistics = paths_of(loss, loss.model(tested)._filter())
        asymptotic = ranked = jnp.full_like(statistics, jnp.nan)
        if (self.covered or (design.statistic.needs_limit and testing.bootstrap)) and not loss.whitened:
            at = sensitivity(loss, tested) if at is None else at
            statistics, _, asymptotic = specification_test(loss, at, bandwidth)
            sound &= ~jnp.isnan(asymptotic.sum())

        failures = jnp.zeros((), int)
        pooled: tuple[Array | None, Array | None] = None, None
        if testing.bootstrap:
            evidence = design.statistic.evidence(loss, statistics, asymptotic)
            task = design.replicates(loss, minimizer, tested, shocks, bootstrap_key)
            refits = design.run_traced(task, testing.bootstrap)
            ranked, failures = bootstrap_p_values(evidence, refits), jnp.sum(~usable(refits))
            if testing.pooled:
                pooled = evidence, jnp.where(usable(refits)[:, None], refits.evidence, jnp.nan)
            else:
                sound &= failures < testing.bootstrap
        results = theta, plain, robust, statistics, jnp.where(self.covered, asymptotic, jnp.nan), ranked
        kept = (jnp.where(jnp.isfinite(optimum.objective), values, jnp.nan) for values in results)
        status = first_failure(status, require(sound, Status.NOT_FINITE))
        return ReplicationOutcome(*kept, failures, status, *pooled)  # type: ignore[call-arg]


def pooled_p_values(rows: ReplicationOutcome) -> Float[np.ndarray, "replications rows"]:
    """Each sample's rank among the bootstrap samples of all the replications that succeeded."""
    evidence, replicates = (
        np.asarray(rows.evidence),
        np.asarray(rows.bootstrap_evidence)[rows.status == Status.OK],
    )
    pool = np.sort(replicates[~np.isnan(replicates).any(axis=2)], axis=0)
    below = [np.searchsorted(others, own) for others, own in zip(pool.T, evidence.T, strict=True)]
    return np.where(np.isnan(evidence), np.nan, (1 + len(pool) - np.transpose(below)) / (1 + len(pool)))
