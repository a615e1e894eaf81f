"""The shocks of a bootstrap sample: Gaussian or resampled, with constant or local volatility."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import OtjaxError
from ..estimation.loss import Loss
from ..linalg.factor import factorize
from ..linalg.roots import partial_polar_factor
from ..runtime.compilation import compiled
from ..sample.intake import Sample
from ..sample.missing import Mask, has_holes, real_length, real_rows
from ..transport.auxiliary import least_squares
from ..transport.weighting import roots_by_period

VOLATILITIES = ("constant", "local")
#: The s.d., in periods, of the Gaussian kernel that smooths the squared shocks.
_KERNEL_SD = 12
_FEWEST_TO_RESAMPLE = 20


class ShockDraws(NamedTuple):
    """Gaussian shocks, or else rows of a `pool`; times `scale`, if there is one."""

    pool: tuple[Array, Array] | None = None
    scale: Float[Array, "time m"] | None = None

    def draw(self, shape: tuple[int, int], key: Array, row_key: Array) -> Float[Array, "time m"]:
        shocks = jax.random.normal(key, shape)
        if self.pool is not None:
            shocks = jax.random.choice(row_key, self.pool[0], shape[:1]) + shocks @ self.pool[1]
        return shocks if self.scale is None else shocks * self.scale


@compiled
def draws_like(
    loss: Loss, filtered: Float[Array, "time m"], local: bool, pool_rows: Array | None = None
) -> ShockDraws:
    """How to draw shocks that resemble the filtered ones: Gaussian, or resampled from `pool_rows`."""
    scale = (
        local_scale(real_rows(loss.mask, filtered), _share_seen(loss, filtered), loss.mask) if local else None
    )
    if pool_rows is None:
        return ShockDraws(None, scale)
    standardised = filtered if scale is None else jnp.where(scale > 0, filtered / scale, 0.0)
    return ShockDraws(_pool(standardised[pool_rows]), scale)


def whole_rows(sample: Sample) -> np.ndarray:
    """The periods whose shocks can be resampled. Those of a period with a hole are shrunk towards zero."""
    rows = np.flatnonzero(~np.isnan(sample.values).any(axis=1))
    if has_holes(sample.mask) and len(rows) < _FEWEST_TO_RESAMPLE:
        raise OtjaxError(
            f"Only {len(rows)} periods have no missing cell, too few to resample. Leave resample out."
        )
    return rows


def _share_seen(loss: Loss, filtered: Float[Array, "time m"]) -> Float[Array, "time m"]:
    """The share of each shock's variance that a period's observed cells reveal."""
    if loss.mask is None or loss.mask.seen is None:
        return real_rows(loss.mask, jnp.ones_like(filtered))
    errors, Sigma = loss.residuals
    covariances, root = Sigma @ least_squares(errors, filtered), factorize(Sigma).whiten.T
    seen, whole = (
        jnp.sum((covariances.T @ roots) ** 2, axis=-1)
        for roots in (roots_by_period(root, loss.mask.seen), root)
    )
    return jnp.where(whole > 0, seen / whole, 1.0)


def local_scale(
    shocks: Float[Array, "time m"], seen: Float[Array, "time m"] | float = 1.0, mask: Mask | None = None
) -> Float[Array, "time m"]:
    """Each shock's s.d. by period, with a mean square of one.

    A period's own square is left out of its estimate, and so is the first period's, which the zero start
    inflates. Other periods count as far as they were `seen`. Where none is near, the s.d. is the sample's.
    """
    reach = 8 * _KERNEL_SD
    distance = np.arange(-reach, reach + 1)
    kernel = np.exp(-((distance / _KERNEL_SD) ** 2) / 2) * (distance != 0)

    def smoothed(series: Array) -> Array:
        return jnp.convolve(jnp.pad(series.at[0].set(0.0), reach), kernel, "valid")

    squares, weights = (jax.vmap(smoothed, 1, 1)(part) for part in (shocks**2, seen * jnp.ones_like(shocks)))
    variances = jnp.where(weights > 1, squares / weights, squares.sum(axis=0) / weights.sum(axis=0))
    level = real_rows(mask, variances).sum(axis=0) / real_length(mask, variances)
    return jnp.sqrt(jnp.where(level > 1e-20, variances / level, 1.0))


def _pool(shocks: Float[Array, "time m"]) -> tuple[Array, Array]:
    """The filtered shocks with mean zero and unit variance, and the projector on what they miss.

    With more shocks than observables the filter sees only some combinations; the rest stay Gaussian.
    """
    centred = shocks - shocks.mean(axis=0)
    factor = factorize(centred.T @ centred / len(centred), floor=1e-3)
    seen = partial_polar_factor(factor.root, factor.active)
    return centred @ factor.whiten.T @ seen.T, jnp.eye(len(seen)) - seen @ seen.T
