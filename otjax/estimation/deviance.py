"""The Kalman likelihood as a criterion."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..definition.array_model import ArrayModel
from ..definition.model import Model, ParamsLike, check_model, explain_failure, intake_of, starting_model
from ..runtime.arguments import check_flag
from ..runtime.compilation import compiled
from ..runtime.later_fields import LATER_FIELD
from ..runtime.status import Status
from ..sample.intake import Sample
from ..statespace.kalman_recursions import kalman_paths
from ..statespace.state_space import StateSpace, observable_dynamics
from .criterion import Criterion


class Deviance(Criterion):
    """Minus twice the Kalman log-likelihood, a term a period after the presample."""

    model: ArrayModel
    data: Float[Array, "time d"]
    diffuse: bool = eqx.field(static=True)
    presample: int = eqx.field(static=True, default=0, metadata=LATER_FIELD)

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " time"], Int[Array, ""]]:
        system = self.model(theta)
        assert isinstance(system, StateSpace)
        paths = kalman_paths(system, self.data, diffuse=self.diffuse)
        return -2 * paths.loglik[self.presample :], paths.status

    def total(self, terms: Float[Array, " time"]) -> Float[Array, ""]:
        return terms.sum()

    def curvature(self, jacobian: Float[Array, "k time"]) -> Float[Array, "k k"]:
        """The outer product of the scores. Centring keeps it small far from the optimum."""
        centred = jacobian - jacobian.mean(axis=1, keepdims=True)
        return centred @ centred.T / 2

    def size(self, terms: Float[Array, " time"]) -> Float[Array, ""]:
        return jnp.asarray(self.data.size, float)


def deviance_on(
    model: Model, data: Any, start_params: ParamsLike, diffuse: bool | None
) -> tuple[Sample, Deviance]:
    """The checked sample and its deviance. A model with too few shocks is refused."""
    check_model(model)
    sample, arrays = intake_of(model).for_kalman(data), starting_model(model, start_params)
    if len(model.shocks) < len(model.observables):
        explain_failure(model, Status.SINGULAR_LIKELIHOOD, arrays)
    if diffuse is None:
        diffuse = bool(_wanders(arrays))
    check_flag("diffuse", diffuse)
    _ = sample.mask  # It refuses a presample that leaves a series nothing.
    return sample, Deviance(arrays, sample.values, bool(diffuse), sample.rule.presample)


@compiled
def _wanders(model: ArrayModel) -> Array:
    system = model.in_full(model.start)
    return (system.validity() == Status.OK) & ~observable_dynamics(system).long_run().stationary.all()
