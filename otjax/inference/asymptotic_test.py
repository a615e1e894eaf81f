"""The paper's specification test: n Q_n tends to a weighted sum of chi-squares."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from ..estimation.loss import Loss
from ..estimation.sensitivity import Sensitivity
from ..linalg import lapack
from ..runtime.compilation import compiled
from ..transport.coupling import Filter
from .chisquare import upper_tail
from .influence import Nuisance, long_run_root

#: Derivatives in the nuisance vector are taken in batches of about this many numbers.
_BATCH_NUMBERS = 2e7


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


@compiled
def specification_test(loss: Loss, at: Sensitivity, bandwidth: int) -> TestStatistics:
    """The limit distribution of n Q_n and of each variable's part, were the model correct."""
    changes = nuisance_changes(loss, at.filter, bandwidth)
    overlap = jnp.einsum("mtd,ktd->mk", loss.weighting(changes), loss.weighting(at.jacobian))
    absorbed = overlap @ at.information.inverse()
    return chi_square_limit(loss, at.gap, changes - jnp.tensordot(absorbed / loss.length, at.jacobian, 1))


def nuisance_changes(loss: Loss, solved: Filter, bandwidth: int) -> Float[Array, "m time d"]:
    """Jp times each column of a root of S: how the VAR's sampling error moves the coupled series."""
    nuisance = Nuisance(loss)
    directions = long_run_root(nuisance.influence, loss.mask, bandwidth)
    if len(directions) > directions.shape[1]:
        directions = lapack.qr_triangle(directions)
    _, linear = jax.linearize(lambda vector: nuisance.gap(solved, vector)[0], nuisance.vector)
    width = loss.data.shape[1] + max(len(leaf) for leaf in jax.tree.leaves(solved) if leaf.ndim)
    return _in_batches(linear, directions, int(_BATCH_NUMBERS / (len(loss.data) * width)))


def chi_square_limit(
    loss: Loss, gap: Float[Array, "time d"], changes: Float[Array, "m time d"]
) -> TestStatistics:
    """The test whose gap behaves like a sum of `changes` with independent normal coefficients."""
    weighting = loss.weighting
    separate, joint = weighting.by_series(changes), weighting(changes).reshape(len(changes), -1)
    each = jnp.einsum("mtd,ltd->dml", separate, separate)
    grams = jnp.concatenate([(joint @ joint.T)[None], each]) / loss.length

    def one(row: tuple[Array, Array]) -> tuple[Array, Array]:
        weights = jnp.maximum(lapack.eigenvalues(row[0]), 0.0)  # A Gram matrix, but for rounding.
        return weights, upper_tail(weights, row[1])

    statistic = weighting.statistics(gap)
    return TestStatistics(statistic, *lax.map(one, (grams, statistic)))


def _in_batches(function: Callable[[Array], Array], rows: Array, most: int) -> Array:
    if len(rows) <= most:
        return jax.vmap(function)(rows)
    batches = math.ceil(len(rows) / max(most, 1))
    padded = jnp.pad(rows, ((0, -len(rows) % batches), (0, 0)))
    results = lax.map(jax.vmap(function), padded.reshape(batches, -1, rows.shape[1]))
    return results.reshape(-1, *results.shape[2:])[: len(rows)]
