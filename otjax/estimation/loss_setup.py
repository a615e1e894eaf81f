"""From a model, a user's data and the options of `estimate` to the loss."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array, Float

from ..definition.model import Model, ParamsLike, check_model, intake_of
from ..errors import DataError
from ..optimize.problem import Optimum
from ..runtime.status import is_traced
from ..sample.intake import Sample
from ..transport.auxiliary import Auxiliary
from ..transport.auxiliary_checks import check_description
from ..transport.auxiliary_choice import choose_auxiliary
from .loss import Estimator, Loss
from .minimizer import Minimizer
from .model_bounds import bounds_for
from .sealed_loss import SealedLoss


def loss_function(
    model: Model,
    data: Any,
    *,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "euclidean",
    exclude: Any = None,
    ragged: str = "trim",
    presample: int | None = None,
    floor: Mapping[str, float] | None = None,
) -> Loss:
    """Q_n as a callable pytree, from values by name or in the order of `model.parameter_names`.

    It is infinite, with a zero gradient, where the model has no unique solution. Bounds and priors
    do not enter. The options are those of `estimate`. Traced data are accepted, unchecked, and only
    `exclude` and `floor` can mark missing observations.
    """
    if is_traced(data):
        return _array_loss(model, data, lags, auxiliary, weights, cost, exclude, presample, floor)
    return loss_on(
        model, sample_for(model, data, exclude, ragged, presample, floor), lags, auxiliary, weights, cost
    )[1].unsealed()


def estimate_arrays(
    model: Model,
    data: Float[Array, "time d"],
    *,
    start_params: ParamsLike | Float[Array, " k"] = None,
    lags: int | None = None,
    auxiliary: Auxiliary | None = None,
    prior_weight: float = 2,
    weights: Any = None,
    cost: str = "euclidean",
    optimizer: Any = None,
    max_steps: int | None = None,
    exclude: Any = None,
    presample: int | None = None,
    floor: Mapping[str, float] | None = None,
) -> Optimum:
    """`estimate` as a pure function of `data` and `start_params`, for `jit` and `vmap`.

    An array's columns are the observables in order, and are not checked. `start_params` may also be a
    vector in the order of `model.parameter_names`.
    """
    loss = _array_loss(model, data, lags, auxiliary, weights, cost, exclude, presample, floor)
    by_name = isinstance(start_params, Mapping | pd.Series | None)
    start = model.vector(start_params) if by_name else jnp.asarray(start_params, float)
    return Minimizer.of(model, prior_weight, optimizer, max_steps)(loss, start)


def loss_on(
    model: Model,
    data: Any,
    lags: int | str | None,
    auxiliary: Auxiliary | None,
    weights: Any,
    cost: str,
    start_params: ParamsLike = None,
) -> tuple[Sample, SealedLoss]:
    """The checked sample, and the loss on it."""
    sample = sample_for(model, data)
    auxiliary = choose_auxiliary(lags, auxiliary, model.auxiliary, sample)
    estimator = Estimator.of(model, auxiliary, weights, cost, start_params, sample.mask)
    loss = SealedLoss.of(estimator.later(sample.trimmed), sample.values)
    check_description(sample, auxiliary, loss.unsealed().description)
    return sample, loss


def sample_for(
    model: Model,
    data: Any,
    exclude: Any = None,
    ragged: str = "trim",
    presample: int | None = None,
    floor: Any = None,
) -> Sample:
    check_model(model)
    if isinstance(data, Sample):
        return data
    return intake_of(model).sample(data, exclude, ragged, presample, bounds=bounds_for(model, floor))


def _array_loss(
    model: Model,
    data: Any,
    lags: Any,
    auxiliary: Auxiliary | None,
    weights: Any,
    cost: str,
    exclude: Any,
    presample: int | None,
    floor: Any,
) -> Loss:
    check_model(model)
    bounds = bounds_for(model, floor)
    if bounds is not None and model.info.sample.demean and not isinstance(data, pd.DataFrame | pd.Series):
        raise DataError("With prefilter, floor needs the data as a table. Give one, or remove prefilter.")
    data, mask = intake_of(model).array(data, exclude, presample=presample, bounds=bounds)
    auxiliary = choose_auxiliary(lags, auxiliary, model.auxiliary)
    return Estimator.of(model, auxiliary, weights, cost, None, mask).loss(data)
