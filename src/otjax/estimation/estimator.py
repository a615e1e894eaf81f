"""Everything that defines the transport estimator, apart from the data."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..compilation import AnyArray, compiled_hot
from ..errors import ModelError, OtjaxError, check_choice, check_count
from ..modelling.arrays import ArrayModel
from ..modelling.model import Model, ParamsLike, arrays_of
from ..status import is_traced
from ..transport.auxiliary import Auxiliary
from ..transport.weights import COSTS, weight_matrix
from .criterion import Objective, Optimum
from .loss import Loss
from .optimizers import check_optimizer, default_steps, minimize


class Minimizer(eqx.Module):
    """How an objective is weighted and minimised."""

    prior_weight: AnyArray | None
    max_steps: AnyArray
    optimizer: Any = eqx.field(static=True)

    @staticmethod
    def of(
        model: Model, prior_weight: Any, optimizer: Any = None, max_steps: int | None = None
    ) -> "Minimizer":
        if not model.parameter_names:
            raise ModelError(
                f"{model.info.name}: there is nothing to estimate. Name the parameters (estimated_params, "
                "estimated= or --estimated), or keep the given values with ot_filter or otjax filter."
            )
        if not is_traced(prior_weight):
            if not isinstance(prior_weight, int | float | np.number) or not 0 <= prior_weight < np.inf:
                raise OtjaxError(
                    f"prior_weight must be a number, 0 or more, not {prior_weight!r}. Use 0 for no prior."
                )
            prior_weight = np.array(prior_weight, float) if prior_weight else None
        optimizer = check_optimizer(optimizer)
        steps = default_steps(optimizer) if max_steps is None else check_count("max_steps", max_steps, 0)
        return Minimizer(prior_weight, np.array(steps), optimizer)

    @compiled_hot
    def __call__(self, criterion: Any, start: Float[Array, " k"]) -> Optimum:
        return minimize(Objective(criterion, self.prior_weight), start, self.optimizer, self.max_steps)


class Estimator(eqx.Module):
    """A pytree, so that one compiled fit serves every sample, start and set of weights."""

    model: ArrayModel
    auxiliary: Auxiliary
    weights: Float[Array, "d d"] | None
    cost: str = eqx.field(static=True)

    @staticmethod
    def of(
        model: Model, auxiliary: Auxiliary, weights: Any, cost: str, start_params: ParamsLike = None
    ) -> "Estimator":
        check_choice("cost", cost, COSTS)
        return Estimator(
            starting_model(model, start_params), auxiliary, weight_matrix(weights, model.observables), cost
        )

    def loss(self, data: Float[Array, "time d"]) -> Loss:
        return Loss.of(self.model, data, self.auxiliary, self.weights, self.cost)


def starting_model(model: Model, start_params: ParamsLike) -> ArrayModel:
    """The model's arrays with a new start. Values for fixed parameters are ignored: they stay fixed."""
    return eqx.tree_at(lambda arrays: arrays.start, arrays_of(model), model.vector(start_params))
