"""The estimates' large-sample covariance."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..errors import listed
from ..estimation.nuisance import Nuisance
from ..estimation.rows import Rows
from ..estimation.sealed_loss import SealedLoss
from ..estimation.sensitivity import Sensitivity
from ..linalg import lapack
from ..runtime.compilation import compiled

#: A direction is nearly flat below this share of the curvature that a true model has.
_LEAST_CURVATURE = 0.2
#: A standard error is spoiled if nearly flat or concave directions change it by more than this factor.
_MOST_DISTORTION = 2.0


class RobustSandwich(NamedTuple):
    """The estimate's covariance whether or not the model is correctly specified.

    A prior or a bound can hold the estimates where the loss is flat or concave, which spoils some errors.
    """

    covariance: Float[Array, "k k"]
    by_flatness: Bool[Array, " k"]
    by_concavity: Bool[Array, " k"]


@compiled
def plain_covariance(loss: SealedLoss, at: Sensitivity, bandwidth: int) -> Float[Array, "k k"]:
    """The estimate's covariance if the model is correctly specified."""
    nuisance = Nuisance(loss)
    D = nuisance.overlaps(at.filter, loss.weighed(at.jacobian))
    return _covariance_of_mean(nuisance.influence @ (at.information.inverse() @ D).T, bandwidth)


@compiled
def robust_sandwich(loss: SealedLoss, at: Sensitivity, bandwidth: int) -> RobustSandwich:
    nuisance, whiten = Nuisance(loss), at.information.whiten

    def half_loss(theta: Array, vector: Array) -> Array:
        return nuisance.mean_loss(loss.model(theta)._filter(), vector) / 2

    M, D = jax.jacfwd(jax.grad(half_loss, (0, 1)))(at.theta, nuisance.vector)
    scores = loss.weighed(at.gap).each(jnp.inner, loss.weighed(at.jacobian)) + nuisance.influence @ D
    curvatures, directions = lapack.eigh(whiten @ M @ whiten.T + jnp.diag(~at.information.active))
    basis = directions.T @ whiten

    def covariance(curvatures: Array) -> Array:
        return _covariance_of_mean(scores @ (basis.T / curvatures) @ basis, bandwidth)

    robust = covariance(curvatures)

    def spoiled_by(unsound: Array) -> Array:
        ratio = jnp.diag(robust) / jnp.diag(covariance(jnp.where(unsound, 1.0, curvatures)))
        return at.identified & (jnp.abs(jnp.log(ratio)) > 2 * np.log(_MOST_DISTORTION))

    flat = spoiled_by(jnp.abs(curvatures) < _LEAST_CURVATURE)
    return RobustSandwich(robust, flat, spoiled_by(curvatures <= -_LEAST_CURVATURE) & ~flat)


def hessian_notes(sandwich: RobustSandwich, names: Sequence[str]) -> Iterator[str]:
    for fault, spoiled, effect in (
        (
            "nearly singular",
            sandwich.by_flatness,
            "a small change to the priors or the data can move them many times over",
        ),
        ("indefinite", sandwich.by_concavity, "they assume that the loss alone has its minimum there"),
    ):
        if np.asarray(spoiled).any():
            yield (
                f"The loss's Hessian is {fault} at the estimates, which spoils the robust standard errors of "
                f"{listed(compress(names, np.asarray(spoiled)), 40)}: {effect}. Use the bootstrap's "
                "intervals for those."
            )


def _covariance_of_mean(rows: Rows, bandwidth: int) -> Float[Array, "k k"]:
    root = rows.long_run_root(bandwidth)
    return root.T @ root / rows.count
