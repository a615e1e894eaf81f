"""Samples that assume no model: the data's VAR, with each period's residuals rescaled at random."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..estimation.loss import Loss
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..runtime.compilation import AnyArray, compiled
from ..transport.auxiliary import VAR
from .samples import Samples

_LARGEST_ROOT = 0.9999


class WildSamples(Samples):
    """Each residual stays in its period, so the samples keep the data's changes of volatility.

    A period's factor is a random sign times the root of an exponential weight. Signs alone would give every
    sample the data's own covariance, and so a shock's size next to no error.
    """

    slopes: Float[AnyArray, "lagged d"]
    #: Least squares shrinks the residuals, and this undoes it.
    inflation: Float[AnyArray, ""]

    @staticmethod
    def of(loss: Loss) -> WildSamples:
        assert loss.description.var is not None
        (n, d), slopes = loss.data.shape, np.asarray(loss.description.var.slopes)
        return WildSamples(slopes, np.array(np.sqrt(n / (n - loss.auxiliary.coefficient_count(d)))))

    @compiled
    def draw(self, like: SealedLoss, theta: Float[Array, " k"], key: Array) -> Rows:
        hole_key, sign_key, weight_key = jax.random.split(key, 3)
        var, order = like.var, len(self.slopes) // like.data.width
        deviations = like.completed(hole_key) - var.mean
        lags = deviations.lags(order)
        weights = deviations.drawn(lambda n: jax.random.exponential(weight_key, (n, 1)))
        signs = deviations.drawn(lambda n: jax.random.rademacher(sign_key, (n, 1)))
        factors = signs * (weights * weights.mean() ** -1) ** 0.5 * self.inflation
        # The first residuals hold the start, which is no surprise. Every sample starts as the data do.
        errors = deviations.drawn(lambda n: jnp.arange(n)[:, None] < order).each(
            jnp.where, deviations - lags @ self.slopes, (deviations - lags @ var.slopes) * factors
        )
        return errors.through(var._replace(slopes=jnp.asarray(self.slopes)).dynamics()) + var.mean

    def less_bias(self, loss: Loss, pilot_slopes: Float[np.ndarray, "lagged d"]) -> WildSamples:
        """Kilian's (1998) correction, shrunk until it adds no unit or explosive root."""
        slopes, var = np.asarray(self.slopes), loss.description.var
        if not slopes.size:
            return self
        bias = pilot_slopes - slopes
        if var is not None and var.trend_part is not None:
            # Only the part that keeps the data's common trends, in units of the residuals.
            scale = np.resize(np.sqrt(np.diag(var.Sigma)), len(slopes))[:, None]
            basis = np.asarray(_free_slopes(loss.auxiliary, loss.data))
            bias = basis @ np.linalg.lstsq(basis * scale, bias * scale)[0]
        limit = max(_largest_root(slopes) + 1e-8, _LARGEST_ROOT)
        tried = (slopes - share * bias for share in np.linspace(1, 0, 101))
        return dataclasses.replace(self, slopes=next(one for one in tried if _largest_root(one) <= limit))


@compiled
def _free_slopes(auxiliary: VAR, data: Any) -> Array:
    return auxiliary._restrictions(data).basis


def _largest_root(slopes: np.ndarray) -> float:
    size, d = slopes.shape
    return float(np.abs(np.linalg.eigvals(np.vstack([slopes.T, np.eye(size - d, size)]))).max())
