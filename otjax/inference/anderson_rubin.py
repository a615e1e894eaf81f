"""The Anderson-Rubin test: is n Q_n at given parameters larger than the model itself would make it?

Nothing is estimated, so the test does not depend on how well the parameters are identified.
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

from ..definition.model import Model, ParamsLike, arrays_of, explain_failure
from ..display.summary import Summary
from ..errors import warn
from ..estimation.loss import Loss
from ..estimation.loss_setup import loss_on
from ..estimation.model_traits import traits_of
from ..estimation.nuisance import Nuisance, chosen_bandwidth
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..runtime.arguments import check_count
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, first_failure, require
from ..transport.auxiliary import Auxiliary
from ..transport.process import Filter
from .asymptotic_test import chi_square_limit

SINGULAR_NOTE = (
    "The model is singular, so its own samples are collinear and it is rejected by almost any data that are "
    "not. Read the statistic as a measure of distance."
)


class Outcome(NamedTuple):
    """The test on arrays. `failures` counts the simulated samples that gave no statistic."""

    statistic: Float[Array, ""]
    p_value: Float[Array, ""]
    failures: Int[Array, ""]
    status: Int[Array, ""]


class Tester(eqx.Module):
    """The test as a pure function. One key serves every parameter vector, so p-values vary smoothly."""

    key: Array
    replications: int = eqx.field(static=True)

    @staticmethod
    def of(replications: int, seed: Seed) -> Tester:
        return Tester(as_key(seed), check_count("replications", replications, 0))

    @compiled
    def __call__(self, loss: Loss, theta: Float[Array, " k"]) -> Outcome:
        process, n = loss.model(theta), len(loss.data)
        solved = process._filter()
        paths = solved.run(loss.source)
        gap = paths.coupled - loss.data
        statistic = loss.weighting.statistics(gap)[0]

        def replicate(key: Array) -> Array:
            shock_key, start_key = jax.random.split(key)
            sample = process.simulate_along(
                jax.random.normal(shock_key, (n, len(process.shocks))), seed=start_key
            )
            return _statistic(loss, solved, sample)

        if self.replications:
            simulated = lax.map(replicate, jax.random.split(self.key, self.replications))
            usable = jnp.isfinite(simulated)
            p_value = (1 + jnp.sum(usable & (simulated >= statistic))) / (1 + usable.sum())
            p_value, failures = jnp.where(usable.any(), p_value, jnp.nan), jnp.sum(~usable)
        else:
            changes = Nuisance(SealedLoss(loss)).changes(solved, chosen_bandwidth(n))
            p_value, failures = (
                chi_square_limit(SealedLoss(loss), Rows(gap), changes).p_value[0],
                jnp.zeros((), int),
            )
        status = first_failure(paths.status, require(jnp.isfinite(statistic + p_value), Status.NOT_FINITE))
        return Outcome(statistic, jnp.where(status == Status.OK, p_value, jnp.nan), failures, status)

    @property
    def method(self) -> str:
        if self.replications:
            return f"rank among {self.replications} samples simulated with Gaussian shocks"
        return "large-sample limit"

    def notes(self, model: Model, params: ParamsLike, loss: Loss) -> list[str]:
        """What the reader must know. The limit is refused for a model that its theory does not cover."""
        traits = traits_of(model.state_space(params), loss.auxiliary, loss.mask)
        if not self.replications:
            Feature.ANDERSON_RUBIN.require(traits.kinds)
        return [SINGULAR_NOTE] if traits.singular else []


def _statistic(like: Loss, solved: Filter, sample: Array) -> Array:
    loss = like.estimator.loss(sample)
    return loss.weighting.statistics(solved.run(loss.source).coupled - loss.data)[0]


@dataclasses.dataclass(frozen=True)
class AndersonRubin:
    """`statistic` is n Q_n. A small `p_value` rejects these parameters, or else the model."""

    statistic: float
    p_value: float
    _summary: Summary = dataclasses.field(repr=False, compare=False)

    def summary(self) -> Summary:
        return self._summary


def anderson_rubin(
    model: Model,
    data: Any,
    params: ParamsLike = None,
    *,
    seed: Seed = 0,
    replications: int = 999,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "euclidean",
) -> AndersonRubin:
    """Test that the data come from the model at `params`.

    The p-value is the statistic's rank among `replications` samples from the model at `params`, which
    is exact for Gaussian shocks. `replications=0` uses the large-sample limit, which needs no
    Gaussian shocks but is approximate. The other options are those of `estimate`.
    """
    sample, sealed = loss_on(model, data, lags, auxiliary, weights, cost)
    loss = sealed.unsealed()
    tester, arrays = Tester.of(replications, seed), arrays_of(model, params)
    notes = tester.notes(model, params, loss)
    outcome = tester(dataclasses.replace(loss, model=arrays), arrays.start)
    explain_failure(model, outcome.status, arrays)
    if outcome.failures:
        notes.append(
            f"{outcome.failures} of {replications} simulated samples gave no statistic and are left out, "
            "which may bias the p-value."
        )
        warn(notes[-1])
    statistic, p_value = float(outcome.statistic), float(outcome.p_value)
    summary = Summary(
        f"{model.info.name}: Anderson-Rubin test",
        {
            "Sample": str(sample),
            "Statistic": f"{statistic:.4f}",
            "p-value": f"{p_value:.4g} ({tester.method})",
        },
        {"Parameters tested": pd.DataFrame({"value": np.array(arrays.start)}, model.parameter_names)},
        tuple(notes),
    )
    return AndersonRubin(statistic, p_value, summary)
