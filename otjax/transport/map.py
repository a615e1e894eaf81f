"""The optimal transport map between two covariance matrices.

With Sigma = L L' and Sigma~ = R R', the map is P = L U' R^-1, where U is the polar factor of R' L.
So the model's standardised innovations are a rotation of the data's, whatever the rank of Sigma.
"""

from typing import Any, NamedTuple, NoReturn

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..linalg import lapack
from ..linalg.factor import Factor, factorize
from ..linalg.roots import partial_polar_factor
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from .auxiliary import Residuals


class Anchor(NamedTuple):
    """The data to which the unit roots' starting levels are fitted, and each cell's weight in that."""

    data: Float[Array, "time d"]
    weights: Float[Array, "time d"]


class Source(NamedTuple):
    """The data's side of the transport, which no model parameter moves.

    Both factors are made triangular, with the variables in falling order of size. R' L is then
    graded, and its polar factor stays accurate when units differ by many orders of magnitude.
    """

    standardised: Float[Array, "time d"]
    root: Float[Array, "d d"]
    metric: Float[Array, "d d"]
    anchor: Anchor | None = None

    @staticmethod
    def of(
        errors: Float[Array, "time d"], covariance: Float[Array, "d d"], cost_root: Array | None = None
    ) -> Source:
        """The cost of a move x is |x @ cost_root|^2: Euclidean by default."""
        factor = factorize(covariance)
        metric = jnp.eye(len(covariance)) if cost_root is None else cost_root.T
        metric = metric[jnp.argsort(-jnp.sum(lax.stop_gradient(metric @ factor.root) ** 2, axis=1))]
        root = metric @ factor.root
        turn = _triangulating_rotation(root)
        return Source(errors @ (factor.whiten.T @ turn), root @ turn, metric)

    def transport(self, target: Factor) -> Float[Array, "time width"]:
        """The standardised innovations eta_t, with P e_t = L eta_t."""
        return self.standardised @ self.rotation(target)

    def rotation(self, target: Factor) -> Float[Array, "d width"]:
        root = self.metric @ target.root
        turn = _triangulating_rotation(root)
        return partial_polar_factor(self.root.T @ (root @ turn), target.active) @ turn.T


def transport_map(Sigma: Any, Sigma_data: Any) -> Float[Array, "d d"]:
    """The symmetric P with P Sigma_data P = Sigma. Sigma may be singular; Sigma_data may not."""
    return _transport_map(jnp.asarray(Sigma, float), jnp.asarray(Sigma_data, float))


@compiled
def _transport_map(Sigma: Array, Sigma_data: Array) -> Array:
    target = factorize(Sigma)
    P = target.root @ Source.of(jnp.eye(len(Sigma)), Sigma_data).transport(target).T
    # Of two mirrored entries, the one in the smaller variable's row has the smaller rounding error.
    P = jnp.where(jnp.diag(Sigma_data)[:, None] <= jnp.diag(Sigma_data), P, P.T)
    return jnp.where(factorize(Sigma_data).active.all(), P, jnp.nan)


def _triangulating_rotation(root: Array) -> Array:
    # The result does not depend on which factor is used, so the rotation needs no derivative.
    return lapack.qr_rotation(lax.stop_gradient(root).T)


class VaryingSource(Source):
    """A `Source` for each period, stacked along a first axis."""

    @staticmethod
    def by_period(residuals: Residuals, cost_root: Array | None) -> VaryingSource:
        return VaryingSource(
            *lax.map(lambda period: Source.of(period[0], period[1], cost_root), tuple(residuals))
        )

    def rotation(self, target: Factor) -> NoReturn:
        raise Feature.LINEAR_FILTER.refusal(Kind.CHANGING_COVARIANCE)
