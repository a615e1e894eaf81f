"""Entropic transport between two clouds, for the cost |x - y|^2 / 2 and an entropy weight of one.

The plan is p_ij = a_i b_j exp(f_i + g_j - cost_ij). Scale the points by epsilon^(-1/2) for another weight.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from .clouds import Cloud

#: Scalings beyond exp(+-this) go back into the potentials, long before a product could overflow.
_LARGEST_LOG_SCALING = 15.0
#: Over-relaxation cuts the iterations about threefold. It is used only where a marginal is nearly right.
_RELAXATION = 1.6


class Potential(NamedTuple):
    """The dual potential g of the target, and the L1 error left in the plan's marginal."""

    values: Float[Array, " count"]
    error: Float[Array, ""]
    iterations: Int[Array, ""]


def entropic_map(point: Float[Array, " d"], target: Cloud, potential: Potential) -> Float[Array, " d"]:
    """The mean of the target given a source point, which need not be one of the source's draws."""
    cost = jnp.sum((target.points - point) ** 2, axis=1) / 2
    return jax.nn.softmax(potential.values + jnp.log(target.weights) - cost) @ target.points


def sinkhorn(source: Cloud, target: Cloud, start: Array, tolerance: Array, most: Array) -> Potential:
    """Sinkhorn's algorithm from the source's potential `start`, with the potentials kept as logarithms.

    An exponential costs far more than a product. So each exact log-domain step keeps its plan, and
    the steps that follow rescale that plan for as long as the scalings stay moderate (Schmitzer 2019).
    """
    a, b = source.weights, target.weights

    def unfinished(potential: Potential) -> Array:
        return (potential.error > tolerance) & (potential.iterations < most)

    def log_step(state: tuple[Array, Potential]) -> tuple[Array, Potential]:
        f, old = state
        g = -jax.nn.logsumexp(f + jnp.log(a) - _cost(target.points, source.points), axis=1)
        logits = g + jnp.log(b) - _cost(source.points, target.points)
        peak = logits.max(axis=1)
        kernel = jnp.exp(logits - peak[:, None])

        def scale(state: tuple[Array, Potential]) -> tuple[Array, Potential]:
            u, old = state
            reached = (a * u) @ kernel
            v = jnp.where(reached > 0, _relaxed(old.values, b / reached), old.values)
            rows = kernel @ v
            error = jnp.sum(jnp.abs(reached * v - b)) + jnp.sum(a * jnp.abs(u * rows - 1))
            return _relaxed(u, 1 / rows), Potential(v, error, old.iterations + 1)

        def moderate(state: tuple[Array, Potential]) -> Array:
            return unfinished(state[1]) & (jnp.abs(jnp.log(state[1].values)).max() < _LARGEST_LOG_SCALING)

        first = Potential(jnp.ones_like(b), old.error, old.iterations)
        u, scaled = lax.while_loop(moderate, scale, (1 / kernel.sum(axis=1), first))
        return jnp.log(u) - peak, scaled._replace(values=g + jnp.log(scaled.values))

    nothing = Potential(jnp.zeros_like(b), jnp.array(jnp.inf, b.dtype), jnp.zeros((), int))
    return lax.while_loop(lambda state: unfinished(state[1]), log_step, (start, nothing))[1]


def self_sinkhorn(cloud: Cloud, tolerance: Array, most: Array) -> Potential:
    """From an evenly weighted cloud to itself, by averaged steps, which the unit diagonal keeps safe."""
    kernel = jnp.exp(-_cost(cloud.points, cloud.points))

    def step(old: Potential) -> Potential:
        rows = old.values * (kernel @ (cloud.weights * old.values))
        return Potential(old.values * lax.rsqrt(rows), cloud.weights @ jnp.abs(rows - 1), old.iterations + 1)

    start = Potential(jnp.ones_like(cloud.weights), jnp.array(jnp.inf, kernel.dtype), jnp.zeros((), int))
    end = lax.while_loop(lambda old: (old.error > tolerance) & (old.iterations < most), step, start)
    return end._replace(values=jnp.log(end.values))


def _cost(rows: Float[Array, "m d"], columns: Float[Array, "n d"]) -> Float[Array, "m n"]:
    # A sum over so short an axis is faster written out.
    return sum((row[:, None] - column) ** 2 for row, column in zip(rows.T, columns.T, strict=True)) / 2  # type: ignore[return-value]


def _relaxed(old: Array, exact: Array) -> Array:
    """A step past the exact update, where that still raises the dual objective (Thibault et al. 2021)."""
    change = jnp.log(exact / old)
    return exact * jnp.exp(jnp.where(jnp.abs(change) < 0.5, (_RELAXATION - 1) * change, 0.0))
