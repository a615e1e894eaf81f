"""The Kalman likelihood as a criterion."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..definition.array_model import ArrayModel
from ..definition.model import (
    Model,
    ParamsLike,
    check_model,
    explain_failure,
    intake_of,
    kinds_of,
    starting_model,
)
from ..errors import warn
from ..runtime.arguments import check_flag
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.status import Status
from ..sample.intake import Sample
from ..sample.lengths import padded, padded_length
from ..statespace.kalman_recursions import kalman_paths
from ..statespace.steady_likelihood import steady_deviance
from .criterion import Criterion, objective_at

#: A period whose scores are this many times the typical ones is an outlier.
_OUTLYING = 4.0


class Deviance(Criterion):
    """Minus twice the Kalman log-likelihood, a term a period after the presample."""

    model: ArrayModel
    data: Float[Array, "time d"]
    diffuse: bool = eqx.field(static=True)
    presample: int = eqx.field(static=True, default=0)
    #: Which rows are the sample's, if it is padded. The others are missing, and their terms are zero.
    present: Any = None

    def in_common_form(self) -> Deviance:
        periods = len(self.data)
        if (length := padded_length(periods)) is None or self.present is not None:
            return self
        return dataclasses.replace(
            self, data=padded(self.data, length, np.nan), present=np.arange(length) < periods
        )

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " time"], Int[Array, ""]]:
        system = self.model(theta)._linear_form()
        paths = kalman_paths(system, self.data, diffuse=self.diffuse)
        return self._in_sample(-2 * paths.loglik[self.presample :]), paths.status

    def total(self, terms: Float[Array, " time"]) -> Float[Array, ""]:
        return terms.sum()

    def curvature(self, jacobian: Float[Array, "k time"]) -> Float[Array, "k k"]:
        """The outer product of the scores. Centring keeps it small far from the optimum.

        A period's true curvature grows as its score does, and not as the square. So an outlier counts by its
        size alone, or it would make every step far too short.
        """
        count = self._periods - self.presample
        centred = self._in_sample(jacobian - jacobian.sum(axis=1, keepdims=True) / count)
        typical = jnp.sum(jnp.abs(centred), axis=1, keepdims=True) / count
        sizes = jnp.sqrt(jnp.mean((centred / jnp.where(typical > 0, typical, 1.0)) ** 2, axis=0))
        return (centred * _OUTLYING / jnp.maximum(sizes, _OUTLYING)) @ centred.T / 2

    def size(self, terms: Float[Array, " time"]) -> Float[Array, ""]:
        return jnp.asarray(self._periods * self.data.shape[1], float)

    @property
    def _periods(self) -> Any:
        return len(self.data) if self.present is None else self.present.sum()

    def _in_sample(self, terms: Float[Array, "... time"]) -> Float[Array, "... time"]:
        return terms if self.present is None else jnp.where(self.present[self.presample :], terms, 0.0)


class _SteadyDeviance(Deviance):
    """The same total as a single term, which is several times quicker but says nothing of the curvature."""

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " 1"], Int[Array, ""]]:
        system = self.model(theta)._linear_form()
        total, status = steady_deviance(system, self.data, self.presample)
        return total[None], status


def quickest_total(deviance: Deviance, theta: Float[Array, " k"], value: float) -> Deviance:
    """For a sampler. `value` is the total at theta, which the steady-state gain must reproduce."""
    if deviance.diffuse or np.isnan(deviance.data).any():
        return deviance
    steady = _SteadyDeviance(deviance.model, deviance.data, False, deviance.presample)
    return steady if abs(objective_at(steady, None, theta) - value) < 1e-6 else deviance


def deviance_on(
    model: Model, data: Any, start_params: ParamsLike, diffuse: bool | None
) -> tuple[Sample, Deviance]:
    """The checked sample and its deviance. A model with too few shocks is refused."""
    check_model(model)
    Feature.KALMAN.require(kinds_of(model))
    sample, arrays = intake_of(model).for_kalman(data), starting_model(model, start_params)
    if len(model.shocks) < len(model.observables):
        explain_failure(model, Status.SINGULAR_LIKELIHOOD, arrays)
    if diffuse is None:
        diffuse = bool(_wanders(arrays))
    check_flag("diffuse", diffuse)
    if model.info.likelihood_note:
        warn(model.info.likelihood_note)
    _ = sample.mask  # It refuses a presample that leaves a series nothing.
    return sample, Deviance(arrays, sample.values, bool(diffuse), sample.rule.presample)


@compiled
def _wanders(model: ArrayModel) -> Array:
    system = model.in_full(model.start)
    return (system.validity() == Status.OK) & system._has_unit_root()
