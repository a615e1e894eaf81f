"""The estimates' large-sample covariance."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..estimation.loss import Loss
from ..estimation.sensitivity import Sensitivity
from ..runtime.compilation import compiled
from ..transport.coupling import filter_for
from .influence import Nuisance, long_run_root, times_weights


@compiled
def plain_covariance(loss: Loss, at: Sensitivity, bandwidth: int) -> Float[Array, "k k"]:
    """The estimate's covariance if the model is correctly specified."""
    nuisance = Nuisance(loss)
    _, pull_back = jax.vjp(lambda vector: nuisance.gap(at.filter, vector)[0], nuisance.vector)
    (D,) = jax.vmap(pull_back)(times_weights(loss, at.jacobian) / len(at.gap))
    return _covariance_of_mean(nuisance.influence @ (at.information.inverse() @ D).T, bandwidth)


@compiled
def robust_covariance(loss: Loss, at: Sensitivity, bandwidth: int) -> Float[Array, "k k"]:
    """The estimate's covariance whether or not the model is correctly specified."""
    nuisance, whiten = Nuisance(loss), at.information.whiten

    def half_loss(theta: Array, vector: Array) -> Array:
        gap, root = nuisance.gap(filter_for(loss.model(theta)), vector)
        return jnp.sum((gap @ root) ** 2) / (2 * len(gap))

    M, D = jax.jacfwd(jax.grad(half_loss, (0, 1)))(at.theta, nuisance.vector)
    scores = jnp.einsum("ktd,td->tk", at.jacobian, times_weights(loss, at.gap)) + nuisance.influence @ D
    inverse = whiten.T @ jnp.linalg.solve(whiten @ M @ whiten.T + jnp.diag(~at.information.active), whiten)
    return _covariance_of_mean(scores @ inverse, bandwidth)


def _covariance_of_mean(rows: Float[Array, "time k"], bandwidth: int) -> Float[Array, "k k"]:
    root = long_run_root(rows, bandwidth)
    return root.T @ root / len(rows)
