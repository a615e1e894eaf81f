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
from ..runtime.compilation import compiled
from ..transport.coupling import Filter
from .chisquare import upper_tail
from .influence import Nuisance, long_run_root, times_weights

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


def gap_statistics(loss: Loss, gap: Float[Array, "time d"]) -> Float[Array, " rows"]:
    """n Q_n, then each variable's weighted sum of squared gaps."""
    each = jnp.sum(gap**2, axis=0) * jnp.sum(loss.weight_root**2, axis=1)
    return jnp.append(jnp.sum((gap @ loss.weight_root) ** 2), each)


@compiled
def specification_test(loss: Loss, at: Sensitivity, bandwidth: int) -> TestStatistics:
    """The limit distribution of n Q_n and of each variable's part, were the model correct."""
    changes = nuisance_changes(loss, at.filter, bandwidth)
    absorbed = jnp.einsum("mtd,ktd->mk", changes, times_weights(loss, at.jacobian)) @ at.information.inverse()
    return chi_square_limit(loss, at.gap, changes - jnp.tensordot(absorbed / len(at.gap), at.jacobian, 1))


def nuisance_changes(loss: Loss, solved: Filter, bandwidth: int) -> Float[Array, "m time d"]:
    """Jp times each column of a root of S: how the VAR's sampling error moves the coupled series."""
    nuisance = Nuisance(loss)
    directions = long_run_root(nuisance.influence, bandwidth)
    if len(directions) > directions.shape[1]:
        directions = jnp.linalg.qr(directions, mode="r")
    _, linear = jax.linearize(lambda vector: nuisance.gap(solved, vector)[0], nuisance.vector)
    width = loss.data.shape[1] + max(len(leaf) for leaf in jax.tree.leaves(solved) if leaf.ndim)
    return _in_batches(linear, directions, int(_BATCH_NUMBERS / (len(loss.data) * width)))


def chi_square_limit(
    loss: Loss, gap: Float[Array, "time d"], changes: Float[Array, "m time d"]
) -> TestStatistics:
    """The test whose gap behaves like a sum of `changes` with independent normal coefficients."""
    root = loss.weight_root
    each = jnp.einsum("mtd,ltd,d->dml", changes, changes, jnp.sum(root**2, axis=1))
    joint = (changes @ root).reshape(len(changes), -1)
    grams = jnp.concatenate([(joint @ joint.T)[None], each]) / len(gap)

    def one(row: tuple[Array, Array]) -> tuple[Array, Array]:
        weights = jnp.maximum(jnp.linalg.eigvalsh(row[0]), 0.0)  # A Gram matrix, but for rounding.
        return weights, upper_tail(weights, row[1])

    statistic = gap_statistics(loss, gap)
    return TestStatistics(statistic, *lax.map(one, (grams, statistic)))


def _in_batches(function: Callable[[Array], Array], rows: Array, most: int) -> Array:
    if len(rows) <= most:
        return jax.vmap(function)(rows)
    batches = math.ceil(len(rows) / max(most, 1))
    padded = jnp.pad(rows, ((0, -len(rows) % batches), (0, 0)))
    results = lax.map(jax.vmap(function), padded.reshape(batches, -1, rows.shape[1]))
    return results.reshape(-1, *results.shape[2:])[: len(rows)]
