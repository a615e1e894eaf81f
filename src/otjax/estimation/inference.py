"""Standard errors and the specification test, by differentiating the coupled series.

The data move the estimate through the VAR's coefficients and, unless W is fixed, through the
variances in W. Both are treated as one nuisance vector, with an influence row for each period.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float

from ..compilation import compiled
from ..linalg.factor import Factor, factorize
from ..transport.auxiliary import VAR, VARFit
from ..transport.coupling import Filter, filter_for, source_for
from ..transport.weights import weight_root
from .chisquare import upper_tail
from .loss import Loss

#: Derivatives in the nuisance vector are taken in batches of about this many numbers.
_BATCH_NUMBERS = 2e7


class Sensitivity(NamedTuple):
    """The solved model at an estimate, with the coupled series' gap from the data and its Jacobian."""

    theta: Float[Array, " k"]
    filter: Filter
    gap: Float[Array, "time d"]
    jacobian: Float[Array, "k time d"]
    #: Of M = bar(Jt' W Jt). Directions that the data do not move are left out of its inverse.
    information: Factor

    @property
    def identified(self) -> Bool[Array, " k"]:
        """False for each parameter in a combination that leaves the coupled series unchanged."""
        return (self.information.root * self.information.whiten.T).sum(axis=1) > 1 - 1e-6


class TestStatistics(NamedTuple):
    """For all variables, then each: the statistic, its chi-square weights and its p-value."""

    statistic: Float[Array, " rows"]
    weights: Float[Array, "rows m"]
    p_value: Float[Array, " rows"]


def default_bandwidth(n: int) -> int:
    return math.floor(4 * (n / 100) ** (2 / 9))


def test_table(
    observables: Sequence[str], statistic: Any, p_value: Any, crit_10: Any, crit_5: Any
) -> pd.DataFrame:
    columns = {"statistic": statistic, "p_value": p_value, "crit_10": crit_10, "crit_5": crit_5}
    return pd.DataFrame({name: np.array(values) for name, values in columns.items()}, ["all", *observables])


@compiled
def sensitivity(loss: Loss, theta: Float[Array, " k"]) -> Sensitivity:
    def gap(theta: Array) -> tuple[Array, tuple]:
        solved = filter_for(loss.model(theta))
        gap = solved.run(loss.source).coupled - loss.data
        return gap, (solved, gap)

    def along(direction: Array) -> tuple:
        return jax.jvp(gap, (theta,), (direction,), has_aux=True)[1:]

    jacobian, (solved, value) = jax.vmap(along, out_axes=(0, None))(jnp.eye(len(theta)))
    weighted = (jacobian @ loss.weight_root).reshape(len(theta), -1)
    # The floor keeps a column of pure rounding error from being scaled up into information.
    spread = jnp.sum(loss.data.var(axis=0) * jnp.sum(loss.weight_root**2, axis=1))
    floor = 1e-14 * spread / jnp.maximum(theta**2, 1.0)
    return Sensitivity(
        theta, solved, value, jacobian, factorize(weighted @ weighted.T / len(value), floor=floor)
    )


@compiled
def plain_covariance(loss: Loss, at: Sensitivity, bandwidth: int) -> Float[Array, "k k"]:
    """The estimate's covariance if the model is correctly specified."""
    nuisance = _Nuisance(loss)
    _, pull_back = jax.vjp(lambda vector: nuisance.gap(at.filter, vector)[0], nuisance.vector)
    (D,) = jax.vmap(pull_back)(_weighted(loss, at.jacobian) / len(at.gap))
    return _covariance_of_mean(nuisance.influence @ (at.information.inverse() @ D).T, bandwidth)


@compiled
def robust_covariance(loss: Loss, at: Sensitivity, bandwidth: int) -> Float[Array, "k k"]:
    """The estimate's covariance whether or not the model is correctly specified."""
    nuisance, whiten = _Nuisance(loss), at.information.whiten

    def half_loss(theta: Array, vector: Array) -> Array:
        gap, root = nuisance.gap(filter_for(loss.model(theta)), vector)
        return jnp.sum((gap @ root) ** 2) / (2 * len(gap))

    M, D = jax.jacfwd(jax.grad(half_loss, (0, 1)))(at.theta, nuisance.vector)
    scores = jnp.einsum("ktd,td->tk", at.jacobian, _weighted(loss, at.gap)) + nuisance.influence @ D
    inverse = whiten.T @ jnp.linalg.solve(whiten @ M @ whiten.T + jnp.diag(~at.information.active), whiten)
    return _covariance_of_mean(scores @ inverse, bandwidth)


def gap_statistics(loss: Loss, gap: Float[Array, "time d"]) -> Float[Array, " rows"]:
    """n Q_n, then each variable's weighted sum of squared gaps."""
    each = jnp.sum(gap**2, axis=0) * jnp.sum(loss.weight_root**2, axis=1)
    return jnp.append(jnp.sum((gap @ loss.weight_root) ** 2), each)


@compiled
def specification_test(loss: Loss, at: Sensitivity, bandwidth: int) -> TestStatistics:
    """The limit distribution of n Q_n and of each variable's part, were the model correct."""
    changes = nuisance_changes(loss, at.filter, bandwidth)
    absorbed = jnp.einsum("mtd,ktd->mk", changes, _weighted(loss, at.jacobian)) @ at.information.inverse()
    return chi_square_limit(loss, at.gap, changes - jnp.tensordot(absorbed / len(at.gap), at.jacobian, 1))


def nuisance_changes(loss: Loss, solved: Filter, bandwidth: int) -> Float[Array, "m time d"]:
    """Jp times each column of a root of S: how the VAR's sampling error moves the coupled series."""
    nuisance = _Nuisance(loss)
    directions = _long_run_root(nuisance.influence, bandwidth)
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


class _Nuisance:
    """The VAR's mean, vech(Sigma~) and slopes, and the data's variances, as one vector."""

    def __init__(self, loss: Loss) -> None:
        assert isinstance(loss.auxiliary, VAR)
        self.loss, data = loss, loss.data
        n, d = data.shape
        fit = loss.auxiliary.fit(data)
        errors, regressors = fit.residuals(data).errors, fit.regressors(data)
        self.lower = rows, columns = np.tril_indices(d)
        variances = data.var(axis=0)
        self.vector, self.unravel = ravel_pytree((fit.mean, fit.Sigma[self.lower], fit.slopes, variances))
        persistence = fit.slopes.reshape(-1, d, d).sum(axis=0)
        leverage = regressors @ factorize(regressors.T @ regressors / n).inverse()
        self.influence = jnp.hstack(
            [
                errors @ jnp.linalg.inv(jnp.eye(d) - persistence),
                errors[:, rows] * errors[:, columns] - fit.Sigma[self.lower],
                (leverage[:, :, None] * errors[:, None, :]).reshape(n, -1),
                (data - fit.mean) ** 2 - variances,
            ]
        )

    def gap(self, solved: Filter, vector: Array) -> tuple[Array, Array]:
        """The coupled series less the data, and the root of W."""
        loss = self.loss
        mean, vech, slopes, variances = self.unravel(vector)
        half = jnp.zeros_like(loss.weight_root).at[self.lower].set(vech)
        residuals = VARFit(mean, half + jnp.tril(half, -1).T, slopes).residuals(loss.data)
        root = weight_root(loss.weights, variances)
        # The mean that was removed is the VAR's, so its sampling error leaves the gap.
        data = loss.data - mean if loss.model.demean else loss.data
        return solved.run(source_for(residuals, root, loss.cost)).coupled - data, root


def _weighted(loss: Loss, series: Array) -> Array:
    return series @ (loss.weight_root @ loss.weight_root.T)


def _long_run_root(rows: Float[Array, "time p"], bandwidth: int) -> Float[Array, "sums p"]:
    """Z with Z'Z the Newey-West variance: Bartlett's weights are the overlaps of moving sums."""
    totals = jnp.cumsum(jnp.pad(rows - rows.mean(axis=0), ((bandwidth + 1, bandwidth), (0, 0))), axis=0)
    return (totals[bandwidth + 1 :] - totals[: -bandwidth - 1]) / math.sqrt(len(rows) * (bandwidth + 1))


def _covariance_of_mean(rows: Float[Array, "time k"], bandwidth: int) -> Float[Array, "k k"]:
    root = _long_run_root(rows, bandwidth)
    return root.T @ root / len(rows)


def _in_batches(function: Callable[[Array], Array], rows: Array, most: int) -> Array:
    if len(rows) <= most:
        return jax.vmap(function)(rows)
    batches = math.ceil(len(rows) / max(most, 1))
    padded = jnp.pad(rows, ((0, -len(rows) % batches), (0, 0)))
    results = lax.map(jax.vmap(function), padded.reshape(batches, -1, rows.shape[1]))
    return results.reshape(-1, *results.shape[2:])[: len(rows)]
