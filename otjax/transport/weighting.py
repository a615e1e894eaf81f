"""How the loss weighs the gap between the coupled series and the data."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ..linalg.factor import factorize
from ..sample.missing import Mask, has_holes
from .auxiliary import VARFit, stack_lags
from .weights import Weights, Whitened, weight_root


class Weighting(NamedTuple):
    """The linear map from gaps u to the terms f_t' root, whose squares the loss adds up.

    f_t = u_t - sum_j Psi_j u_{t-j}. The `slopes` are the data's VAR's for the whitened loss. The paper's has
    none, but for data in levels, whose gap along the common trends it takes in differences. A series' own
    statistic is the sum of its f_t^2, times its entry in `each`. Cells that are not `counted` have no
    weight, and with holes each period has its own root.
    """

    root: Float[Array, "d d"]
    each: Float[Array, " d"]
    slopes: Float[Array, "lagged d"] | None
    trend_part: Float[Array, "d d"] | None
    counted: Bool[Array, "time d"] | None
    roots: Float[Array, "time d d"] | None
    #: Whether the slopes are applied, where that is data.
    uses_slopes: Any = None

    @staticmethod
    def of(
        weights: Weights, variances: Float[Array, " d"], var: VARFit | None, mask: Mask | None
    ) -> Weighting:
        trend_part = slopes = None if var is None else var.trend_part
        if isinstance(weights, Whitened):
            assert var is not None
            root, each, slopes = factorize(var.Sigma).whiten.T, 1 / jnp.diag(var.Sigma), var.slopes
        else:
            root = weight_root(weights, variances)
            each = jnp.sum(root**2, axis=1)
        counted = None if mask is None else mask.counted
        roots = roots_by_period(root, counted) if counted is not None and has_holes(mask) else None
        return Weighting(root, each, slopes, trend_part, counted, roots)

    def switchable(self, var: VARFit | None) -> Weighting:
        """The same map, in shapes that do not depend on whether the loss is whitened."""
        if var is None or not var.slopes.size:
            return self
        slopes: Any = np.zeros(var.slopes.shape)
        if self.slopes is not None:
            slopes[: len(self.slopes)] = np.asarray(self.slopes)
        return self._replace(slopes=slopes, uses_slopes=np.array(self.slopes is not None))

    def __call__(self, gaps: Float[Array, "... time d"]) -> Float[Array, "... time d"]:
        return self.jointly(self._filtered(gaps))

    def jointly(self, filtered: Float[Array, "... time d"]) -> Float[Array, "... time d"]:
        if self.roots is not None:
            return jnp.sum(filtered[..., None] * self.roots, axis=-2)
        return filtered @ self.root if self.counted is None else filtered @ self.root * self.counted

    def by_series(self, gaps: Float[Array, "... time d"]) -> Float[Array, "... time d"]:
        """The terms of each series' own statistic."""
        terms = self._filtered(gaps) * jnp.sqrt(self.each)
        return terms if self.counted is None else terms * self.counted

    def statistics(self, gap: Float[Array, "time d"]) -> Float[Array, " rows"]:
        """n Q_n, then each series' own statistic."""
        return jnp.append(jnp.sum(self(gap) ** 2), jnp.sum(self.by_series(gap) ** 2, axis=0))

    def _filtered(self, gaps: Float[Array, "... time d"]) -> Float[Array, "... time d"]:
        if self.trend_part is not None:
            gaps = gaps - gaps[..., :1, :] @ self.trend_part  # The trends' starting levels are free.
        if self.slopes is None:
            return gaps
        if self.uses_slopes is None:
            return _less_lags(gaps, self.slopes)
        return lax.cond(self.uses_slopes, _less_lags, lambda gaps, _: gaps, gaps, self.slopes)


def _less_lags(gaps: Float[Array, "... time d"], slopes: Float[Array, "lagged d"]) -> Array:
    lags = functools.partial(stack_lags, lags=len(slopes) // gaps.shape[-1])
    return gaps - jnp.vectorize(lags, signature="(t,d)->(t,k)")(gaps) @ slopes


def roots_by_period(root: Float[Array, "d d"], counted: Bool[Array, "time d"]) -> Float[Array, "time d d"]:
    """For W = root root', roots of the inverse of each period's counted block of W^-1.

    Projecting out a cell's row leaves the least of f' W f over that cell. It needs no batch of LAPACK calls.
    """

    def without(roots: Array, place: Array) -> tuple[Array, None]:
        row = roots[:, place]
        size = jnp.sum(row**2, axis=1, keepdims=True)
        drop = ~counted[:, place, None] & (size > 1e-20 * jnp.sum(root[place] ** 2))
        unit = jnp.where(drop, row, 0.0) * lax.rsqrt(jnp.where(drop, size, 1.0))
        return roots - jnp.sum(roots * unit[:, None], axis=2, keepdims=True) * unit[:, None], None

    root, counted = jnp.asarray(root), jnp.asarray(counted)
    roots = lax.scan(without, jnp.broadcast_to(root, (len(counted), *root.shape)), jnp.arange(len(root)))[0]
    return roots * counted[:, :, None]
