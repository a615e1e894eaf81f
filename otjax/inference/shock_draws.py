"""The shocks of a bootstrap sample: Gaussian or resampled, with constant or local volatility."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..linalg.factor import factorize
from ..linalg.roots import partial_polar_factor
from ..runtime.compilation import compiled

VOLATILITIES = ("constant", "local")
#: The s.d., in periods, of the Gaussian kernel that smooths the squared shocks.
_KERNEL_SD = 12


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
def draws_like(filtered: Float[Array, "time m"], resample: bool, local: bool) -> ShockDraws:
    """How to draw shocks that resemble the filtered ones."""
    scale = local_scale(filtered) if local else None
    if not resample:
        return ShockDraws(None, scale)
    return ShockDraws(
        _pool(filtered if scale is None else jnp.where(scale > 0, filtered / scale, 0.0)), scale
    )


def local_scale(shocks: Float[Array, "time m"]) -> Float[Array, "time m"]:
    """Each shock's s.d. by period, with a mean square of one.

    A period's own square is left out of its estimate, and so is the first period's, which the zero start
    inflates. A shock that the filter never sees keeps a constant s.d.
    """
    reach = 8 * _KERNEL_SD
    distance = np.arange(-reach, reach + 1)
    kernel = np.exp(-((distance / _KERNEL_SD) ** 2) / 2) * (distance != 0)

    def smoothed(series: Array) -> Array:
        return jnp.convolve(jnp.pad(series.at[0].set(0.0), reach), kernel, "valid")

    variances = jax.vmap(smoothed, 1, 1)(shocks**2) / smoothed(jnp.ones(len(shocks)))[:, None]
    level = variances.mean(axis=0)
    return jnp.sqrt(jnp.where(level > 1e-20, variances / level, 1.0))


def _pool(shocks: Float[Array, "time m"]) -> tuple[Array, Array]:
    """The filtered shocks with mean zero and unit variance, and the projector on what they miss.

    With more shocks than observables the filter sees only some combinations; the rest stay Gaussian.
    """
    centred = shocks - shocks.mean(axis=0)
    factor = factorize(centred.T @ centred / len(centred), floor=1e-3)
    seen = partial_polar_factor(factor.root, factor.active)
    return centred @ factor.whiten.T @ seen.T, jnp.eye(len(seen)) - seen @ seen.T
