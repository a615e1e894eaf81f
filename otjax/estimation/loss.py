"""The transport loss: the weighted distance between the data and the coupled series."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, Int

from ..definition.array_model import ArrayModel
from ..definition.model import Model, ParamsLike, for_transport, starting_model, transport_obstacle
from ..errors import ModelError
from ..runtime.arguments import check_choice, check_known
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled, compiled_hot
from ..runtime.status import is_traced
from ..sample.missing import Mask
from ..transport.auxiliary import Auxiliary, Residuals
from ..transport.description import Description, completion_of, describe
from ..transport.map import Source
from ..transport.process import TransportPaths
from ..transport.var_with_holes import Completion
from ..transport.weighting import Weighting
from ..transport.weights import COSTS, Weights, Whitened, weight_matrix
from .criterion import Criterion


class Loss(Criterion):
    """`loss(theta)` is Q_n, and infinite where the model has no unique solution.

    `theta` is the vector of estimated parameters, or a mapping by name, which may also set fixed ones.

    The data and what the auxiliary model made of them are leaves, so a jitted function of a loss
    serves every sample of one shape. `data` has smoothed values for missing observations, which the loss
    does not count.
    """

    model: ArrayModel
    description: Description
    mask: Mask | None
    weights: Weights
    weighting: Weighting
    auxiliary: Auxiliary
    cost: str = eqx.field(static=True)

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    @property
    def data(self) -> Float[Array, "time d"]:
        return self.description.data

    @property
    def observed(self) -> Float[Array, "time d"]:
        """The data with NaN for missing observations."""
        return (
            self.data
            if self.mask is None or self.mask.seen is None
            else jnp.where(self.mask.seen, self.data, jnp.nan)
        )

    @property
    def residuals(self) -> Residuals:
        return self.description.residuals

    @property
    def source(self) -> Source:
        return self.description.source

    def __call__(self, theta: ArrayLike | Mapping[str, Any] | pd.Series) -> Float[Array, ""]:
        if not isinstance(theta, Mapping | pd.Series):
            return _mean_loss(self, jnp.asarray(theta, float))
        check_known("parameter", theta.keys(), self.model.names + self.model.fixed_names)
        model = self.model.with_values(dict(theta))
        return _mean_loss(dataclasses.replace(self, model=model), jnp.asarray(model.start))

    @property
    def estimator(self) -> Estimator:
        """What makes the same loss on another sample."""
        return Estimator(self.model, self.auxiliary, self.weights, self.cost, self.mask)

    @property
    def whitened(self) -> bool:
        return isinstance(self.weights, Whitened)

    def paths(self, theta: Float[Array, " k"]) -> TransportPaths:
        return self.model(theta)._filter().run(self.source)

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        paths = self.paths(theta)
        return self.weighting(paths.coupled - self.data).ravel(), paths.status

    def total(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        return jnp.sum(terms**2)

    def curvature(self, jacobian: Float[Array, "k terms"]) -> Float[Array, "k k"]:
        return 2 * (jacobian @ jacobian.T)

    def size(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        var = self.description.var
        spread = self.weighting(self.data - (self.data.mean(axis=0) if var is None else var.mean))
        return self.total(terms) + 1e-6 * jnp.sum(spread**2)


class LossVariant(Criterion):
    """A criterion with terms of its own, which it totals as `_loss` does."""

    _loss: eqx.AbstractVar[Criterion]

    def total(self, terms: Array) -> Array:
        return self._loss.total(terms)

    def curvature(self, jacobian: Array) -> Array:
        return self._loss.curvature(jacobian)

    def size(self, terms: Array) -> Array:
        return self._loss.size(terms)


@compiled
def _describe(
    data: Array,
    auxiliary: Auxiliary,
    weights: Weights,
    cost: str,
    mask: Mask | None,
    completion: Completion | None,
) -> tuple[Description, Weighting]:
    description = describe(data, auxiliary, weights, cost, mask, completion)
    return description, Weighting.of(weights, description.variances, description.var, mask)


@compiled
def _demeaned(data: Array, seen: Array | None) -> Array:
    return data - jnp.mean(data, axis=0, where=seen)


@compiled_hot
def _mean_loss(loss: Loss, theta: Array) -> Array:
    return loss.value(theta)[0] / len(loss.data)


class Estimator(eqx.Module):
    """A pytree, so that one compiled fit serves every sample, start and set of weights."""

    model: ArrayModel
    auxiliary: Auxiliary
    weights: Weights
    cost: str = eqx.field(static=True)
    #: Every sample, real or simulated, loses the same cells, and its own at any bounds.
    mask: Mask | None

    @staticmethod
    def of(
        model: Model,
        auxiliary: Auxiliary,
        weights: Any,
        cost: str,
        start_params: ParamsLike = None,
        mask: Mask | None = None,
    ) -> Estimator:
        check_choice("cost", cost, COSTS)
        if obstacle := transport_obstacle(model):
            raise ModelError(f"{model.info.name}: {obstacle}")
        return Estimator(
            for_transport(model, starting_model(model, start_params)),
            auxiliary,
            weight_matrix(weights, model.observables),
            cost,
            mask,
        )

    def __check_init__(self) -> None:
        if isinstance(self.weights, Whitened):
            Feature.WHITENED.require(self.auxiliary._kinds)

    def later(self, periods: Any) -> Estimator:
        """For a sample that starts so many periods further along the model's trend."""
        if not is_traced(periods) and periods == 0:
            return self
        model = dataclasses.replace(self.model, rows_before=self.model.rows_before + periods)
        return dataclasses.replace(self, model=model)

    def loss(self, data: Float[Array, "time d"]) -> Loss:
        mask = self.mask and self.mask.on(data)
        if self.model.demean:
            data = _demeaned(data, mask and mask.seen)
        completion = completion_of(data, self.auxiliary, mask)
        description, weighting = _describe(data, self.auxiliary, self.weights, self.cost, mask, completion)
        return Loss(self.model, description, mask, self.weights, weighting, self.auxiliary, self.cost)
