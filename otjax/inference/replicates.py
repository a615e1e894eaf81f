"""Bootstrap replicates: a source of samples, a refit and a statistic, each an object."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..estimation.minimizer import Minimizer
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..execution.stepwise import StepwiseTask
from ..optimize.problem import Optimum
from ..runtime.batching import branch
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import key_at
from ..runtime.status import Status, first_failure, require
from .samples import Samples
from .statistics import Statistic

#: A refit that stops here leaves a statistic within about 0.01 of its minimum.
QUICK_TOLERANCE = 1e-5
#: A refit starts near its end, so one Jacobian serves so many moves.
_RENEWAL = 4


class Replicate(NamedTuple):
    params: Float[Array, " k"]
    evidence: Float[Array, " rows"]
    status: Int[Array, ""]


class Refit(eqx.Module):
    """Fits another sample as `loss`'s own was fitted."""

    loss: SealedLoss
    minimizer: Minimizer

    @staticmethod
    def of(loss: SealedLoss, minimizer: Minimizer, tolerance: float = QUICK_TOLERANCE) -> Refit:
        return Refit(
            loss, dataclasses.replace(minimizer.renewing(loss, _RENEWAL), tolerance=np.array(tolerance))
        )

    def __call__(self, sample: Rows, start: Float[Array, " k"]) -> tuple[SealedLoss, Optimum]:
        loss = self.loss.on(sample)
        return loss, self.minimizer(loss, start)


class Replicates(StepwiseTask):
    """A task for `run_many`: draw a sample at theta, fit it from there, and weigh the evidence."""

    samples: Samples
    refit: Refit
    statistic: Statistic
    theta: Any
    key: Array
    #: The index of the first.
    first: Any = dataclasses.field(default_factory=lambda: np.array(0))
    #: Pilots need no evidence. Being data, this lets them share the others' program.
    are_pilots: Any = None

    def __call__(self, index: Array) -> Replicate:
        key = key_at(self.key, self.first + index)
        sample = self.samples.draw(self.refit.loss, self.theta, key)
        loss, optimum = self.refit(sample, self.theta)
        evidence = branch(
            self.are_pilots,
            lambda: np.zeros(1 + sample.width),
            lambda: self.statistic(loss, optimum.params),
        )
        return _outcome(optimum, evidence, sample if Kind.CONSTRAINED in loss.model.kinds else None)


@compiled
def _outcome(optimum: Optimum, evidence: Array, constrained: Rows | None) -> Replicate:
    status = first_failure(optimum.status, require(jnp.isfinite(evidence).all(), Status.NOT_FINITE))
    if constrained is not None:
        status = first_failure(require(jnp.isfinite(constrained.sum()).all(), Status.NO_PATH), status)
    return Replicate(optimum.params, evidence, status)


def usable(refits: Replicate) -> Any:
    """A refit that stopped at a kink or an edge is still what the estimator gives, so it counts."""
    return ((refits.status == Status.OK) | (refits.status == Status.NOT_CONVERGED)) & (
        abs(refits.evidence) < np.inf
    ).all(axis=-1)


def bootstrap_p_values(evidence: Any, refits: Replicate) -> Any:
    """The sample's rank among the usable replicates and itself, for NumPy and JAX arrays alike."""
    kept = usable(refits)
    return (1 + ((refits.evidence >= evidence) & kept[:, None]).sum(axis=0)) / (1 + kept.sum())


def failure_notes(refits: Replicate, fits: str) -> Iterator[str]:
    count = len(refits.status)
    if (pathless := np.sum(refits.status == Status.NO_PATH)) > 0.05 * count:
        yield (
            f"For {pathless} of {count} {fits} ({pathless / count:.0%}) the constrained model found no "
            "solution. Those samples are left out, and are the ones with the longest spells at the bound."
        )
    if failed := np.sum(~usable(refits)) - pathless:
        yield f"{failed} of {count} {fits} failed and are left out, which may bias the results."
    if (stalled := np.sum(refits.status == Status.NOT_CONVERGED)) > 0.05 * count:
        yield f"{stalled} of {count} {fits} did not converge. They count where they stopped."
