"""Tail probabilities of a weighted sum of chi-squares, by inverting its moment generating function.

The inversion integral runs along a hyperbola through the saddle point. There it neither oscillates
nor decays slowly, so the trapezoid rule keeps its relative accuracy far into the tail.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ..runtime.compilation import compiled

_STEP = 0.09
_NODES = _STEP * np.arange(64)
_SHAPE = (np.cosh(_NODES) - 1) / 2 + 1j * np.sinh(_NODES)
_WEIGHTS = _STEP * (np.sinh(_NODES) / 2 + 1j * np.cosh(_NODES)) * np.where(_NODES == 0, 0.5, 1) / np.pi


def upper_tail(weights: Float[Array, " m"], x: Float[Array, ""]) -> Float[Array, ""]:
    """P(sum_i weights_i Z_i^2 > x) for independent standard normal Z and weights of zero or more."""
    scale = weights.max()
    tail = _Contour(weights / scale, x / scale).tail(x / scale)
    return jnp.where(x <= 0, 1.0, jnp.where(scale == 0, 0.0, tail))


@compiled
def critical_values(
    weights: Float[Array, "rows m"], levels: Float[Array, "levels rows"]
) -> Float[Array, "levels rows"]:
    """For each row of weights, the x whose upper tail probability is each of its levels."""
    return jax.vmap(jax.vmap(_critical_value), (None, 0))(weights, levels)


def _critical_value(weights: Array, level: Array) -> Array:
    scale = weights.max()
    weights = weights / scale

    def newton(state: tuple) -> tuple:
        x, _, steps = state
        contour = _Contour(weights, x)
        tail = contour.tail(x)
        following = jnp.maximum(x + jnp.log(tail / level) * tail / contour.density(x), x / 4)
        return following, jnp.abs(following / x - 1), steps + 1

    start = weights.sum() + 1.5 * jnp.sqrt(2 * weights @ weights)
    x = lax.while_loop(lambda state: (state[1] > 1e-5) & (state[2] < 50), newton, (start, 1.0, 0))[0]
    return jnp.where(scale == 0, 0.0, scale * x)


class _Contour:
    """For weights whose largest is one. It passes left of the pole at zero for x below the mean."""

    def __init__(self, weights: Array, x: Array) -> None:
        self.above = x >= weights.sum()

        def halve(_: int, ends: tuple) -> tuple:
            middle = (ends[0] + ends[1]) / 2
            short = jnp.sum(weights / (1 - 2 * weights * middle)) - x - 1 / middle < 0
            return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

        ends = jnp.where(self.above, 0.0, -(len(weights) / 2 + 1) / x), jnp.where(self.above, 0.5, 0.0)
        saddle = lax.fori_loop(0, 30, halve, ends)[0]
        width = lax.rsqrt(2 * jnp.sum((weights / (1 - 2 * weights * saddle)) ** 2) + saddle**-2)
        self.points, self.steps = saddle + width * _SHAPE, width * _WEIGHTS
        self.cumulant = -jnp.sum(jnp.log(1 - 2 * weights * self.points[:, None]), axis=1) / 2

    def density(self, x: Array) -> Array:
        return jnp.sum(jnp.exp(self.cumulant - self.points * x) * self.steps).imag

    def tail(self, x: Array) -> Array:
        integral = jnp.sum(jnp.exp(self.cumulant - self.points * x) * self.steps / self.points).imag
        return jnp.where(self.above, integral, 1 + integral)
