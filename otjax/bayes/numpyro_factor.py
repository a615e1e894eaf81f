"""The transport quasi-likelihood as one statement of a user's own NumPyro model."""

import dataclasses
from typing import Any

import jax
import numpyro
from jaxtyping import Array, Float

from ..definition.model import Model, ParamsLike, arrays_of
from ..estimation.loss_setup import loss_function
from ..runtime.status import is_traced
from ..transport.auxiliary import Auxiliary


def transport_factor(
    name: str,
    model: Model,
    data: Any,
    params: ParamsLike,
    *,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "euclidean",
) -> Float[Array, ""]:
    """Add -n Q_n / 2 at `params` to the NumPyro model's log density, as the site `name`, and return it.

    It is minus infinity, with a zero gradient, where the model has no unique solution. The model's
    own priors and bounds do not enter. The options are those of `estimate`.
    """
    options: dict[str, Any] = {"lags": lags, "auxiliary": auxiliary, "weights": weights, "cost": cost}
    if is_traced((data, weights)):
        loss = loss_function(model, data, **options)
    else:
        # Checks and the auxiliary fit run now, on numbers, instead of joining every step of the sampler.
        with jax.core.eval_context():
            loss = loss_function(model, data, **options)
    arrays = arrays_of(model, params)
    value = -len(loss.data) * dataclasses.replace(loss, model=arrays)(arrays.start) / 2
    numpyro.factor(name, value)
    return value
