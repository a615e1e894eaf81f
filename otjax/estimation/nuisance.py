"""How each period moves the auxiliary model, and how that moves the gap.

The data move the estimate through the VAR's coefficients and, unless W is fixed, through the loss's
weights. The VAR and the data's variances are one nuisance vector, with an influence row for each period.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from ..linalg import lapack
from ..linalg.factor import factorize
from ..runtime.arguments import check_count
from ..transport.auxiliary import VARFit
from ..transport.description import source_for
from ..transport.process import Filter
from ..transport.weighting import Weighting
from ..transport.weights import weight_root
from .rows import Rows
from .sealed_loss import SealedLoss

#: Derivatives are taken so many at a time, which stay in the processor's cache; fewer if they would take
#: more than so many numbers.
_BATCH, _BATCH_NUMBERS = 36, 2e7


class Nuisance:
    """The VAR's mean, vech(Sigma~) and slopes, and the data's variances, as one vector."""

    def __init__(self, loss: SealedLoss) -> None:
        self._sealed, self._loss, var, d = loss, loss._loss, loss.var, loss.data.width
        self._lower = rows, columns = np.tril_indices(d)
        variances, regressors = self._loss.description.variances, loss.regressors
        self.vector, self._unravel = ravel_pytree((var.mean, var.Sigma[self._lower], var.slopes, variances))
        on_mean = lapack.inverse(jnp.eye(d) - var.slopes.reshape(-1, d, d).sum(axis=0))
        leverage = regressors @ factorize(regressors.cross(regressors) / regressors.count).inverse()

        def influence(error: Array, leverage: Array, deviation: Array) -> Array:
            on_covariance = error[rows] * error[columns] - var.Sigma[self._lower]
            on_slopes = jnp.outer(leverage, error).ravel()
            return jnp.concatenate([error @ on_mean, on_covariance, on_slopes, deviation**2 - variances])

        self.influence = loss.errors.each(influence, leverage, loss.data - var.mean)

    def mean_loss(self, solved: Filter, vector: Array) -> Float[Array, ""]:
        gap, weighting = self._gap(solved, vector)
        return jnp.sum(weighting(gap) ** 2) / self.influence.count

    def overlaps(self, solved: Filter, weighed: Rows) -> Float[Array, "k p"]:
        """For each of a stack of series, its mean product with the weighed gap's derivatives."""
        _, pull_back = jax.vjp(lambda vector: self._loss.weighting(self._gap(solved, vector)[0]), self.vector)
        return jax.vmap(pull_back)(weighed._real / weighed.count)[0]

    def changes(self, solved: Filter, bandwidth: int) -> Rows:
        """Jp times each column of a root of S: how the VAR's sampling error moves the coupled series."""
        directions, (n, d) = self.influence.long_run_root(bandwidth), self._loss.data.shape
        if len(directions) > directions.shape[1]:
            directions = lapack.qr_triangle(directions)
        _, linear = jax.linearize(lambda vector: self._gap(solved, vector)[0], self.vector)
        width = d + max(len(leaf) for leaf in jax.tree.leaves(solved) if leaf.ndim)
        return self._sealed._rows(
            _in_batches(linear, directions, min(_BATCH, int(_BATCH_NUMBERS / (n * width))))
        )

    def _gap(self, solved: Filter, vector: Array) -> tuple[Array, Weighting]:
        """The coupled series less the data, and how the loss weighs that."""
        loss = self._loss
        mean, vech, slopes, variances = self._unravel(vector)
        half = jnp.zeros_like(loss.weighting.root).at[self._lower].set(vech)
        var = VARFit(mean, half + jnp.tril(half, -1).T, slopes)
        source = source_for(var.residuals(loss.data), weight_root(loss.weights, variances), loss.cost)
        # The mean that was removed is the VAR's, so its sampling error leaves the gap.
        data = loss.data - mean if loss.model.demean else loss.data
        return solved.run(source).coupled - data, Weighting.of(loss.weights, variances, var, loss.mask)


def _in_batches(function: Callable[[Array], Array], rows: Array, most: int) -> Array:
    if len(rows) <= most:
        return jax.vmap(function)(rows)
    batches = math.ceil(len(rows) / max(most, 1))
    padded = jnp.pad(rows, ((0, -len(rows) % batches), (0, 0)))
    results = lax.map(jax.vmap(function), padded.reshape(batches, -1, rows.shape[1]))
    return results.reshape(-1, *results.shape[2:])[: len(rows)]


def chosen_bandwidth(n: int, bandwidth: int | None = None) -> int:
    """The Newey-West lags for `n` periods."""
    return (
        math.floor(4 * (n / 100) ** (2 / 9)) if bandwidth is None else check_count("bandwidth", bandwidth, 0)
    )
