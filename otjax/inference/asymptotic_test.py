"""The paper's specification test: n Q_n tends to a weighted sum of chi-squares."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from ..estimation.nuisance import Nuisance
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..estimation.sensitivity import Sensitivity
from ..linalg import lapack
from ..runtime.compilation import compiled, compiled_hot
from .chisquare import critical_values, upper_tail


class TestStatistics(NamedTuple):
    """For all variables, then each: the statistic, its chi-square weights and its p-value."""

    statistic: Float[Array, " rows"]
    weights: Float[Array, "rows m"]
    p_value: Float[Array, " rows"]


def test_table(
    observables: Sequence[str], statistic: Any, p_value: Any, crit_10: Any, crit_5: Any
) -> pd.DataFrame:
    columns = {"statistic": statistic, "p_value": p_value, "crit_10": crit_10, "crit_5": crit_5}
    return pd.DataFrame({name: np.array(values) for name, values in columns.items()}, ["all", *observables])


@compiled_hot
def specification_test(loss: SealedLoss, at: Sensitivity, bandwidth: int) -> TestStatistics:
    """The limit distribution of n Q_n and of each variable's part, were the model correct."""
    return _test_and_moves(loss, at, bandwidth)[0]


class ReportedTest(NamedTuple):
    #: Of `test_table`.
    columns: tuple[Array, ...]
    #: What `plain_covariance` gives, which the test finds on its way.
    covariance: Float[Array, "k k"]


@compiled
def reported_test(loss: SealedLoss, at: Sensitivity, bandwidth: int) -> ReportedTest:
    """It runs once for a fit, and so is not worth optimising."""
    test, moves = _test_and_moves(loss, at, bandwidth)
    critical = critical_values(test.weights, np.outer([0.10, 0.05], np.ones(len(test.weights))))
    return ReportedTest((test.statistic, test.p_value, *critical), moves.T @ moves / at.gap.count)


def _test_and_moves(loss: SealedLoss, at: Sensitivity, bandwidth: int) -> tuple[TestStatistics, Array]:
    """With how far each independent part of the VAR's sampling error moves the estimates."""
    changes = Nuisance(loss).changes(at.filter, bandwidth)
    overlap = loss.weighed(changes).inner(loss.weighed(at.jacobian)) / changes.count
    moves = overlap @ at.information.inverse()
    return chi_square_limit(loss, at.gap, changes - at.jacobian.each(lambda slopes: moves @ slopes)), moves


def chi_square_limit(loss: SealedLoss, gap: Rows, changes: Rows) -> TestStatistics:
    """The test whose gap behaves like a sum of `changes` with independent normal coefficients."""
    separate, joint = loss.weighed_by_series(changes), loss.weighed(changes)
    grams = jnp.concatenate([joint.inner(joint)[None], separate.inner(separate, by_column=True)]) / gap.count

    def one(row: tuple[Array, Array]) -> tuple[Array, Array]:
        weights = jnp.maximum(lapack.eigenvalues(row[0]), 0.0)  # A Gram matrix, but for rounding.
        return weights, upper_tail(weights, row[1])

    statistic = loss.statistics(gap)
    return TestStatistics(statistic, *lax.map(one, (grams, statistic)))
