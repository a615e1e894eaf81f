"""How the coupled series moves with the parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..linalg.factor import Factor, factorize
from ..runtime.compilation import compiled
from ..transport.process import Filter
from .rows import Rows
from .sealed_loss import SealedLoss


class Sensitivity(NamedTuple):
    """The solved model at an estimate, with the coupled series' gap from the data and its Jacobian."""

    theta: Float[Array, " k"]
    filter: Filter
    gap: Rows
    #: A series for each parameter.
    jacobian: Rows
    #: Of M = bar(Jt' W Jt). Directions that the data do not move are left out of its inverse.
    information: Factor
    status: Int[Array, ""]

    @property
    def identified(self) -> Bool[Array, " k"]:
        """False for each parameter in a combination that leaves the coupled series unchanged."""
        return _identified(self.information)


@compiled
def _identified(information: Factor) -> Array:
    return (information.root * information.whiten.T).sum(axis=1) > 1 - 1e-6


@compiled
def sensitivity(loss: SealedLoss, theta: Float[Array, " k"]) -> Sensitivity:
    whole = loss._loss

    def gap(theta: Array) -> tuple[Array, tuple]:
        solved = loss.model(theta)._filter()
        paths = solved.run(whole.source)
        gap = paths.coupled - whole.data
        return gap, (solved, gap, paths.status)

    def along(direction: Array) -> tuple:
        return jax.jvp(gap, (theta,), (direction,), has_aux=True)[1:]

    jacobian, (solved, value, status) = jax.vmap(along, out_axes=(0, None))(jnp.eye(len(theta)))
    weighted = loss.terms_of(loss._rows(jacobian))
    # The floor keeps a column of pure rounding error from being scaled up into information.
    spread = jnp.sum(whole.description.variances * whole.weighting.each)
    floor = 1e-14 * spread / jnp.maximum(theta**2, 1.0)
    information = factorize(weighted @ weighted.T / loss.data.count, floor=floor)
    return Sensitivity(theta, solved, loss._rows(value), loss._rows(jacobian), information, status)
