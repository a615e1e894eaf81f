"""Weighted points, which stand for a distribution."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Array, Float

#: A tail with fewer draws than this is too thin to read a quantile from.
_TAIL_DRAWS = 2.0


class Cloud(NamedTuple):
    """The weights sum to one."""

    points: Float[Array, "count d"]
    weights: Float[Array, " count"]

    @staticmethod
    def even(points: Float[Array, "count d"]) -> Cloud:
        return Cloud(points, jnp.full(len(points), 1 / len(points)))

    def mean(self) -> Float[Array, " d"]:
        return self.weights @ self.points

    def covariance(self) -> Float[Array, "d d"]:
        centred = self.points - self.mean()
        return (self.weights * centred.T) @ centred

    def effective_size(self) -> Float[Array, ""]:
        return 1 / jnp.sum(self.weights**2)

    def resampled(self, key: Array) -> Cloud:
        """Systematic resampling: a point is repeated in proportion to its weight, give or take one."""
        count, cumulative = len(self.weights), jnp.cumsum(self.weights)
        ends = jnp.floor(count * cumulative / cumulative[-1] + jax.random.uniform(key)).astype(int)
        chosen = jnp.cumsum(jnp.zeros(count, int).at[ends[:-1]].add(1, mode="drop"))
        return Cloud.even(self.points[chosen])

    def nearest(self, point: Float[Array, " d"]) -> Float[Array, " d"]:
        """The nearest point that has weight, in units of each coordinate's s.d."""
        distances = jnp.sum((self.points - point) ** 2 / jnp.diag(self.covariance()), axis=1)
        return self.points[jnp.argmin(jnp.where(self.weights > 0, distances, jnp.inf))]

    def quantile(self, score: Float[Array, ""]) -> Float[Array, " 1"]:
        """The quantile at level Phi(score) of a cloud on the line.

        Past the draws it continues along the tail's slope in the score, as a normal quantile would.
        """
        edge = -ndtri(jnp.minimum(_TAIL_DRAWS / self.effective_size(), 0.25))
        within = jnp.clip(score, -edge, edge)
        outer, inner = self._draws_at(ndtr(jnp.stack([within, within / 2])))
        return (outer + 2 * jnp.sign(score) * (score - within) * (outer - inner) / edge)[None]

    def _draws_at(self, levels: Float[Array, " k"]) -> Float[Array, " k"]:
        """The least draws at which the distribution reaches these levels. Bisection is faster than a sort."""
        values = self.points[:, 0]

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            reached = (values <= middle[:, None]).astype(float) @ self.weights >= levels
            return jnp.where(reached, ends[0], middle), jnp.where(reached, middle, ends[1])

        ends = jnp.full_like(levels, values.min()), jnp.full_like(levels, values.max())
        upper = jax.lax.fori_loop(0, 56, halve, ends)[1]
        return jnp.where(values <= upper[:, None], values, -jnp.inf).max(axis=1)
