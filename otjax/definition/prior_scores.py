"""Each prior's normal score: the normal quantile of its distribution function, as a table of numbers."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import ndtri

from ..runtime.compilation import AnyArray
from .parameter import Parameter, support_of
from .prior_table import PriorTable

_SCORES = np.linspace(-6, 6, 385)
#: The first grid has these distances from a known point and from each end of the support.
_DISTANCES = np.geomspace(1e-12, 1e12, 1000)


class PriorScores(eqx.Module):
    """The priors' quantiles at `_SCORES`, and the scores' slopes there. Bounds do not cut the priors.

    A prior that is flat or absent draws an estimate nowhere, and `has_score` is false for it.
    """

    knots: Float[AnyArray, "k knots"]
    slopes: Float[AnyArray, "k knots"]
    has_score: Bool[AnyArray, " k"]

    @staticmethod
    def of(parameters: Sequence[Parameter], prior: PriorTable, inside: np.ndarray) -> PriorScores:
        """By integrating the densities, which any prior has. `inside` is a point of their support."""
        low, high = np.array([support_of(one.prior) for one in parameters]).T
        ends = np.nan_to_num([low, high], posinf=0.0, neginf=0.0)
        coarse = np.vstack(
            [start + sign * _DISTANCES[:, None] for start in (inside, *ends) for sign in (-1, 1)]
        )
        fine = np.broadcast_to(inside, (8 * len(_SCORES), len(inside)))
        for _ in range(3):  # Each pass puts the fine grid where the last found the mass.
            grid = np.sort(np.clip(np.vstack([coarse, fine]), low, high), axis=0)
            logs = np.where((low < grid) & (grid < high), prior.on_grid(grid), -np.inf)
            curves = [_score_curve(*pair) for pair in zip(grid.T, logs.T, strict=True)]
            fine = np.array([np.interp(np.linspace(-7.5, 7.5, len(fine)), *curve) for curve in curves]).T
        has_score = np.array([np.ptp(one[np.isfinite(one)]) > 1e-12 for one in logs.T])
        knots = np.where(has_score[:, None], [np.interp(_SCORES, *curve) for curve in curves], _SCORES)
        # Rounding merges the last quantiles of a prior that piles up at a bound.
        widths = np.gradient(knots, _SCORES, axis=1)
        return PriorScores(
            knots, np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0), has_score
        )

    def __call__(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        return jnp.where(self.has_score, jax.vmap(_interpolated)(theta, self.knots, self.slopes), 0.0)

    def quantiles(self, scores: Float[np.ndarray, "draws k"]) -> Float[np.ndarray, "draws k"]:
        pairs = zip(scores.T, np.asarray(self.knots), strict=True)
        return np.array([np.interp(own, _SCORES, knots) for own, knots in pairs]).T


class TiltedPrior(eqx.Module):
    """Stands in for a `PriorTable`. A normal prior tilted by z is the same prior, moved by z s.d."""

    prior: PriorTable
    scores: PriorScores
    tilts: Float[Array, " k"]

    @staticmethod
    def upright(prior: PriorTable) -> TiltedPrior:
        """The prior as it is, in the shapes of a tilted one."""
        return TiltedPrior(prior, *_no_tilt(len(prior.rows)))

    def log_densities(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        return self.prior.log_densities(theta) + self.tilts * self.scores(theta)


@functools.cache
def _no_tilt(count: int) -> tuple[PriorScores, Any]:
    knots = np.tile(_SCORES, (count, 1))
    return PriorScores(knots, np.ones_like(knots), np.zeros(count, bool)), np.zeros(count)


def _score_curve(grid: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising scores, and the points that have them. Each tail is summed from its own end, for precision."""
    logs = np.where(np.isfinite(logs), logs, -math.inf)
    density = np.exp(logs - logs.max())
    mass = (density[1:] + density[:-1]) * np.diff(grid)
    below, above = np.cumsum(mass[:-1]) / mass.sum(), np.cumsum(mass[:0:-1])[::-1] / mass.sum()
    scores = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
    return scores[np.isfinite(scores)], grid[1:-1][np.isfinite(scores)]


def _interpolated(value: Array, knots: AnyArray, slopes: AnyArray) -> Array:
    """A cubic between knots, so that the optimiser meets no kink, and a line beyond them."""
    within = jnp.where(value < knots[0], knots[0], jnp.where(value > knots[-1], knots[-1], value))
    cell = jnp.clip(jnp.sum(knots <= within) - 1, 0, len(knots) - 2)
    width, rise = knots[cell + 1] - knots[cell], _SCORES[1] - _SCORES[0]
    t = (within - knots[cell]) / jnp.where(width > 0, width, 1.0)
    left, right = slopes[cell] * width - rise, slopes[cell + 1] * width - rise
    cubic = _SCORES[0] + rise * (cell + t) + t * (1 - t) * (left * (1 - t) - right * t)
    return cubic + (value - within) * jnp.where(value < knots[0], slopes[0], slopes[-1])
