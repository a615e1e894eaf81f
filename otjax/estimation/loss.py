"""The transport loss: the weighted distance between the data and the coupled series."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, Int

from ..definition.array_model import ArrayModel
from ..definition.model import Model, ParamsLike, starting_model
from ..errors import ModelError
from ..runtime.arguments import check_choice, check_known
from ..runtime.compilation import compiled, compiled_hot
from ..transport.auxiliary import VAR, Auxiliary, Residuals
from ..transport.coupling import filter_for, source_for
from ..transport.linear import TransportPaths
from ..transport.map import Source
from ..transport.weights import COSTS, Weighting, Weights, Whitened, weight_matrix, weight_root
from .criterion import Criterion


class Loss(Criterion):
    """`loss(theta)` is Q_n, and infinite where the model has no unique solution.

    The data and what the auxiliary model made of them are leaves, so a jitted function of a loss
    serves every sample of one shape.
    """

    model: ArrayModel
    data: Float[Array, "time d"]
    residuals: Residuals
    source: Source
    weights: Weights
    weighting: Weighting
    auxiliary: Auxiliary
    cost: str = eqx.field(static=True)

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    @staticmethod
    def of(model: ArrayModel, data: Array, auxiliary: Auxiliary, weights: Weights, cost: str) -> "Loss":
        data = data - data.mean(axis=0) if model.demean else data
        residuals, source, weighting = _describe(data, auxiliary, weights, cost)
        return Loss(model, jnp.asarray(data), residuals, source, weights, weighting, auxiliary, cost)

    def __call__(self, theta: ArrayLike | Mapping[str, Any] | pd.Series) -> Float[Array, ""]:
        if isinstance(theta, Mapping | pd.Series):
            check_known("estimated parameter", theta.keys(), self.model.names)
            defaults = zip(self.model.names, self.model.start, strict=True)
            theta = jnp.array([theta.get(name, default) for name, default in defaults], float)
        return _mean_loss(self, jnp.asarray(theta, float))

    @property
    def estimator(self) -> "Estimator":
        """What makes the same loss on another sample."""
        return Estimator(self.model, self.auxiliary, self.weights, self.cost)

    @property
    def whitened(self) -> bool:
        return isinstance(self.weights, Whitened)

    def paths(self, theta: Float[Array, " k"]) -> TransportPaths:
        return filter_for(self.model(theta)).run(self.source)

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        paths = self.paths(theta)
        return self.weighting(paths.coupled - self.data).ravel(), paths.status

    def total(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        return jnp.sum(terms**2)

    def curvature(self, jacobian: Float[Array, "k terms"]) -> Float[Array, "k k"]:
        return 2 * jacobian @ jacobian.T

    def size(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        spread = self.weighting(self.data - self.data.mean(axis=0))
        return self.total(terms) + 1e-6 * jnp.sum(spread**2)


@compiled
def _describe(
    data: Array, auxiliary: Auxiliary, weights: Weights, cost: str
) -> tuple[Residuals, Source, Weighting]:
    residuals, variances = auxiliary.residuals(data), data.var(axis=0)
    var = auxiliary.fit(data) if isinstance(auxiliary, VAR) and isinstance(weights, Whitened) else None
    source = source_for(residuals, weight_root(weights, variances), cost)
    return residuals, source, Weighting.of(weights, variances, var)


@compiled_hot
def _mean_loss(loss: Loss, theta: Array) -> Array:
    return loss.value(theta)[0] / len(loss.data)


class Estimator(eqx.Module):
    """A pytree, so that one compiled fit serves every sample, start and set of weights."""

    model: ArrayModel
    auxiliary: Auxiliary
    weights: Weights
    cost: str = eqx.field(static=True)

    @staticmethod
    def of(
        model: Model, auxiliary: Auxiliary, weights: Any, cost: str, start_params: ParamsLike = None
    ) -> "Estimator":
        check_choice("cost", cost, COSTS)
        return Estimator(
            starting_model(model, start_params), auxiliary, weight_matrix(weights, model.observables), cost
        )

    def __check_init__(self) -> None:
        if isinstance(self.weights, Whitened) and (reason := why_not_whitened(self.auxiliary)):
            raise ModelError(f"{reason} Use the paper's loss and test, or a VAR as the auxiliary model.")

    def loss(self, data: Float[Array, "time d"]) -> Loss:
        return Loss.of(self.model, data, self.auxiliary, self.weights, self.cost)


def why_not_whitened(auxiliary: Auxiliary) -> str:
    """Empty where there is a whitened loss."""
    if isinstance(auxiliary, VAR):
        return ""
    return f"The whitened loss and test need the data's VAR, but the auxiliary model is {auxiliary}."
