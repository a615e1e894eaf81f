"""Priors as a table of numbers, so that changing one compiles nothing."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..runtime.compilation import AnyArray, compiled
from .parameter import JointPrior


class _Row(NamedTuple):
    """With z = (x - shift) / scale, log p is

    constant + a log z + b log(1 - z) - linear z - square z^2 - rate z^power.
    """

    constant: Any = 0.0
    a: Any = 0.0
    b: Any = 0.0
    linear: Any = 0.0
    square: Any = 0.0
    rate: Any = 0.0
    power: Any = 1.0
    shift: Any = 0.0
    scale: Any = 1.0


class PriorTable(eqx.Module):
    """Dynare's families all have one form. Any `others` are constants of a compiled program."""

    rows: Float[Array, "k columns"]
    others: JointPrior = eqx.field(static=True)

    @staticmethod
    def of(priors: Sequence[Any]) -> PriorTable:
        rows = [None if prior is None else _row(prior) for prior in priors]
        others = JointPrior([None if row else prior for row, prior in zip(rows, priors, strict=True)])
        table: Any = np.reshape([row or _Row() for row in rows], (-1, len(_Row._fields)))
        return PriorTable(table, others)

    def log_densities(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        """Each parameter's log prior, zero where it has none."""
        row = _Row(*self.rows.T)
        z = (theta - row.shift) / row.scale

        def where_used(weight: Array, value: Array) -> Array:
            return jnp.where(weight == 0, 1.0, value)  # An idle term must not give NaN, nor its derivatives.

        logs = row.a * jnp.log(where_used(row.a, z)) + row.b * jnp.log(where_used(row.b, 1 - z))
        powers = row.linear * z + row.square * z**2 + row.rate * where_used(row.rate, z) ** row.power
        return row.constant + logs - powers + self.others.log_densities(theta)

    @compiled
    def on_grid(self, grid: Float[AnyArray, "points k"]) -> Float[Array, "points k"]:
        return jax.vmap(self.log_densities)(jnp.asarray(grid))


def _row(prior: Any) -> _Row | None:
    """None for a family that the table does not hold."""
    import numpyro.distributions as dist  # Slow to import, but a prior has brought it in already.

    kind = type(prior)
    if kind is dist.Normal:
        sd = float(prior.scale)
        return _Row(-math.log(sd * math.sqrt(2 * math.pi)), square=0.5, shift=float(prior.loc), scale=sd)
    if kind is dist.Uniform:
        return _Row(-math.log(float(prior.high - prior.low)))
    if kind is dist.Beta:
        a, b = float(prior.concentration1), float(prior.concentration0)
        return _Row(math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b), a - 1, b - 1)
    if kind is dist.Gamma:
        shape, rate = float(prior.concentration), float(prior.rate)
        return _Row(shape * math.log(rate) - math.lgamma(shape), shape - 1, linear=rate)
    if kind is dist.Weibull:
        shape, scale = float(prior.concentration), float(prior.scale)
        return _Row(math.log(shape / scale), shape - 1, rate=1.0, power=shape, scale=scale)
    if getattr(kind, "log_prob", None) is not dist.TransformedDistribution.log_prob:
        return None
    row = _row(prior.base_dist)
    for transform in prior.transforms:
        if row and type(transform) is dist.transforms.AffineTransform and transform.scale > 0:
            shift, scale = float(transform.loc), float(transform.scale)
            row = row._replace(
                constant=row.constant - math.log(scale),
                shift=shift + scale * row.shift,
                scale=scale * row.scale,
            )
        elif (
            row
            and row.linear
            and (row.shift, row.scale) == (0, 1)
            and type(transform) is dist.transforms.PowerTransform
        ):
            power = 1 / float(transform.exponent)
            row = _Row(
                row.constant + math.log(abs(power)), (row.a + 1) * power - 1, rate=row.linear, power=power
            )
        else:
            return None
    return row
