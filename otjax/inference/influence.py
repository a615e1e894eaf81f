"""How each period moves the auxiliary model, and the long-run variance of that.

The data move the estimate through the VAR's coefficients and, unless W is fixed, through the loss's
weights. The VAR and the data's variances are one nuisance vector, with an influence row for each period.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from ..estimation.loss import Loss
from ..linalg import lapack
from ..linalg.factor import factorize
from ..runtime.arguments import check_count
from ..sample.missing import Mask, real_length, real_rows
from ..transport.auxiliary import VARFit
from ..transport.coupling import Filter, source_for
from ..transport.weighting import Weighting
from ..transport.weights import weight_root


def chosen_bandwidth(n: int, bandwidth: int | None = None) -> int:
    """The Newey-West lags for `n` periods."""
    return (
        math.floor(4 * (n / 100) ** (2 / 9)) if bandwidth is None else check_count("bandwidth", bandwidth, 0)
    )


class Nuisance:
    """The VAR's mean, vech(Sigma~) and slopes, and the data's variances, as one vector."""

    def __init__(self, loss: Loss) -> None:
        self.loss, data, fit = loss, loss.data, loss.description.var
        assert fit is not None
        n, d = loss.length, data.shape[1]
        errors, regressors = loss.residuals.errors, real_rows(loss.mask, fit.regressors(data))
        self.lower = rows, columns = np.tril_indices(d)
        variances = loss.description.variances
        self.vector, self.unravel = ravel_pytree((fit.mean, fit.Sigma[self.lower], fit.slopes, variances))
        persistence = fit.slopes.reshape(-1, d, d).sum(axis=0)
        leverage = regressors @ factorize(regressors.T @ regressors / n).inverse()
        self.influence = jnp.hstack(
            [
                errors @ lapack.inverse(jnp.eye(d) - persistence),
                errors[:, rows] * errors[:, columns] - fit.Sigma[self.lower],
                (leverage[:, :, None] * errors[:, None, :]).reshape(len(data), -1),
                (data - fit.mean) ** 2 - variances,
            ]
        )

    def gap(self, solved: Filter, vector: Array) -> tuple[Array, Weighting]:
        """The coupled series less the data, and how the loss weighs that."""
        loss = self.loss
        mean, vech, slopes, variances = self.unravel(vector)
        half = jnp.zeros_like(loss.weighting.root).at[self.lower].set(vech)
        var = VARFit(mean, half + jnp.tril(half, -1).T, slopes)
        source = source_for(var.residuals(loss.data), weight_root(loss.weights, variances), loss.cost)
        # The mean that was removed is the VAR's, so its sampling error leaves the gap.
        data = loss.data - mean if loss.model.demean else loss.data
        return solved.run(source).coupled - data, Weighting.of(loss.weights, variances, var, loss.mask)


def long_run_root(rows: Float[Array, "time p"], mask: Mask | None, bandwidth: int) -> Float[Array, "sums p"]:
    """Z with Z'Z the Newey-West variance: Bartlett's weights are the overlaps of moving sums."""
    n = real_length(mask, rows)
    centred = real_rows(mask, rows - real_rows(mask, rows).sum(axis=0) / n)
    totals = jnp.cumsum(jnp.pad(centred, ((bandwidth + 1, bandwidth), (0, 0))), axis=0)
    return (totals[bandwidth + 1 :] - totals[: -bandwidth - 1]) / jnp.sqrt(n * (bandwidth + 1))
