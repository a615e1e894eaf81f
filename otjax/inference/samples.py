"""Where a bootstrap's samples come from: the fitted model, or the data's VAR."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..definition.array_model import solved
from ..errors import OtjaxError
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..linalg.factor import factorize
from ..linalg.roots import partial_polar_factor
from ..runtime.compilation import compiled
from ..sample.intake import Sample
from ..sample.missing import has_holes
from ..sample.rule import start_periods
from ..statespace.piecewise_linear import PiecewiseLinear
from ..transport.auxiliary import VARFit
from ..transport.process import Process
from ..transport.weighting import roots_by_period

VOLATILITIES = ("constant", "local")
#: The s.d., in periods, of the Gaussian kernel that smooths the squared shocks.
_KERNEL_SD = 12
_FEWEST_TO_RESAMPLE = 20
#: A sample that is matched to the data's cells at a bound is the nearest of so many.
_CANDIDATES = 256


class Samples(eqx.Module):
    @abc.abstractmethod
    def draw(self, like: SealedLoss, theta: Float[Array, " k"], key: Array) -> Rows:
        """A sample of the length of that loss's."""


class ModelSamples(Samples):
    """The model at theta, with Gaussian shocks or else rows of a `pool`; times `scale`, if there is one.

    `matched` samples have about as many cells at a bound as the data. The statistics grow with that number,
    so a true model would otherwise be rejected in its samples with long spells.
    """

    pool: tuple[Array, Array] | None = None
    scale: Rows | None = None
    matched: bool = eqx.field(static=True, default=False)

    def draw(self, like: SealedLoss, theta: Float[Array, " k"], key: Array) -> Rows:
        return self._from(solved(like.model, theta)[0], like.sample_alone(), key)

    @compiled
    def _from(self, process: Process, like: SealedLoss, key: Array) -> Rows:
        if self.matched and like.is_censored:
            slack = process.slack if isinstance(process, PiecewiseLinear) else process
            keys = jax.random.split(key, _CANDIDATES)
            counts = jax.vmap(lambda key: like.cells_at_bounds(self._drawn(slack, like, key)))(keys)
            key = keys[jnp.argmin(jnp.abs(counts - like.cells_at_bounds()))]
        return self._drawn(process, like, key)

    def _drawn(self, process: Process, like: SealedLoss, key: Array) -> Rows:
        shock_key, start_key, row_key = jax.random.split(key, 3)
        shocks = like.data.drawn(lambda n: jax.random.normal(shock_key, (n, len(process.shocks))))
        if (pool := self.pool) is not None:
            shocks = shocks.drawn(lambda n: jax.random.choice(row_key, pool[0], (n,))) + shocks @ pool[1]
        return (shocks if self.scale is None else shocks * self.scale).simulated(process, start_key)


class VARSamples(Samples):
    """The data's VAR, with its `residuals` drawn with replacement. `columns` picks a model's observables."""

    var: VARFit
    residuals: Any
    columns: Any

    @compiled
    def draw(self, like: SealedLoss, theta: Float[Array, " k"], key: Array) -> Rows:
        errors = like.data.drawn(lambda n: jax.random.choice(key, self.residuals, (n,)))
        return (errors.through(self.var.dynamics()) + self.var.mean).each(lambda row: row[self.columns])


def samples_like(
    loss: SealedLoss, filtered: Rows, local: bool, pool_rows: Array | None = None
) -> ModelSamples:
    """With shocks that resemble the filtered ones: Gaussian, or resampled from `pool_rows`."""
    return _samples_like(loss.sample_alone(), filtered, local, pool_rows)


@compiled
def _samples_like(loss: SealedLoss, filtered: Rows, local: bool, pool_rows: Array | None) -> ModelSamples:
    scale = local_scale(filtered, _share_seen(loss, filtered)) if local else None
    if pool_rows is None:
        return ModelSamples(None, scale)
    if scale is not None:
        filtered = filtered.each(lambda shocks, sd: jnp.where(sd > 0, shocks / sd, 0.0), scale)
    return ModelSamples(_pool(filtered.take(pool_rows)), scale)


def whole_rows(sample: Sample) -> np.ndarray:
    """The periods whose shocks can be resampled: not the start's, nor those with a hole, which are shrunk."""
    rows = np.flatnonzero(~np.isnan(sample.values).any(axis=1))
    rows = rows[rows >= start_periods(sample.rule.presample)]
    if has_holes(sample.mask) and len(rows) < _FEWEST_TO_RESAMPLE:
        raise OtjaxError(
            f"Only {len(rows)} periods are fully observed, too few to resample. Leave resample out."
        )
    return rows


def _share_seen(loss: SealedLoss, filtered: Rows) -> Rows:
    """The share of each shock's variance that a period's observed cells reveal."""
    if loss.seen is None:
        return filtered.each(jnp.ones_like)
    Sigma = loss.var.Sigma
    covariances, root = Sigma @ loss.errors.coefficients(filtered), factorize(Sigma).whiten.T
    whole = jnp.sum((covariances.T @ root) ** 2, axis=1)

    def share(seen: Array) -> Array:
        revealed = jnp.sum((covariances.T @ roots_by_period(root, seen[None])[0]) ** 2, axis=1)
        return jnp.where(whole > 0, revealed / whole, 1.0)

    return loss.seen.each(share)


def local_scale(shocks: Rows, seen: Rows) -> Rows:
    """Each shock's s.d. by period, with a mean square of one.

    A period's own square is left out of its estimate, and so is the first period's, which the zero start
    inflates. Other periods count as far as they were `seen`. Where none is near, the s.d. is the sample's.
    """
    distance = np.arange(-8 * _KERNEL_SD, 8 * _KERNEL_SD + 1)
    kernel = np.exp(-((distance / _KERNEL_SD) ** 2) / 2) * (distance != 0)
    squares, weights = (part.without_first().smoothed(kernel) for part in (shocks**2, seen))
    overall = squares.sum() / weights.sum()
    variances = squares.each(lambda square, weight: jnp.where(weight > 1, square / weight, overall), weights)
    level = variances.mean()
    return variances.each(lambda variance: jnp.sqrt(jnp.where(level > 1e-20, variance / level, 1.0)))


def _pool(shocks: Float[Array, "time m"]) -> tuple[Array, Array]:
    """The filtered shocks with mean zero and unit variance, and the projector on what they miss.

    With more shocks than observables the filter sees only some combinations; the rest stay Gaussian.
    """
    centred = shocks - shocks.mean(axis=0)
    factor = factorize(centred.T @ centred / len(centred), floor=1e-3)
    seen = partial_polar_factor(factor.root, factor.active)
    return centred @ factor.whiten.T @ seen.T, jnp.eye(len(seen)) - seen @ seen.T
