"""The transport estimator, as users call it."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..errors import DataError, warn
from ..modelling.model import Model, ParamsLike, check_model
from ..modelling.sample import select_from_array
from ..seeds import Seed
from ..status import is_traced
from ..tables import complete_rows
from ..transport.auxiliary import Auxiliary
from ..transport.filtering import check_trends, choose_auxiliary
from ..transport.sample import check_residuals, check_sample, trending_columns
from .criterion import Optimum
from .estimator import Estimator, Minimizer
from .fit import Fit
from .loss import Loss
from .search import search
from .summary import units_notes
from .workings import Workings


def estimate(
    model: Model,
    data: Any,
    *,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    prior_weight: float = 2,
    weights: Any = None,
    cost: str = "euclidean",
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    """Minimise n Q_n - prior_weight log prior within the model's bounds.

    Args:
        model: The model to fit.
        data: A row a period, with a column named for each observable, or an array in their order.
        lags: The auxiliary model's lags, 4 by default, or "aic" or "bic" to choose them.
        auxiliary: An auxiliary model other than the model's own, which is usually a VAR.
        prior_weight: 2 gives the paper's estimates; 0 leaves the priors out.
        weights: W, by observable or as a matrix. By default, the inverse sample variances.
        cost: The transport cost: "euclidean", the paper's, or "weighted" by W and so free of units.
        start_params: Where to start, if not at the model's defaults.
        starts: How many searches to run. All but the first start from the priors or bounds.
        seed: For those starting points.
        optimizer: "lm" (Levenberg-Marquardt, the default), "lbfgsb", or an optax optimiser.
        max_steps: The most steps of one search.
        client: A Dask client on which to run the searches.
        progress: Whether a long search reports its progress on stderr.
    """
    table, estimator, loss = prepare(model, data, lags, auxiliary, weights, cost, start_params)
    minimizer = Minimizer.of(model, prior_weight, optimizer, max_steps)
    optimum, searches = search(model, minimizer, loss, starts, seed, client, progress)
    fit = Fit(Workings(model, table.copy(), estimator, minimizer, loss, optimum.params), optimum, searches)
    if trending := trending_columns(table):
        check_trends(fit.state_space, table, trending)
    for note in units_notes(fit):
        warn(note)
    return fit


def loss_function(
    model: Model,
    data: Any,
    *,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "euclidean",
) -> Loss:
    """Q_n as a callable pytree, from values by name or in the order of `model.parameter_names`.

    It is infinite, with a zero gradient, where the model has no unique solution. Bounds and priors
    do not enter. The options are those of `estimate`. Traced data are accepted, unchecked.
    """
    if is_traced(data):
        return _array_loss(model, data, lags, auxiliary, weights, cost)
    return prepare(model, data, lags, auxiliary, weights, cost)[2]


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
) -> Optimum:
    """`estimate` as a pure function of `data` and `start_params`, for `jit` and `vmap`.

    An array's columns are the observables in order, and are not checked. `start_params` may also be a
    vector in the order of `model.parameter_names`.
    """
    loss = _array_loss(model, data, lags, auxiliary, weights, cost)
    by_name = isinstance(start_params, Mapping | pd.Series | None)
    start = model.vector(start_params) if by_name else jnp.asarray(start_params, float)
    return Minimizer.of(model, prior_weight, optimizer, max_steps)(loss, start)


def prepare(
    model: Model,
    data: Any,
    lags: int | str | None,
    auxiliary: Auxiliary | None,
    weights: Any,
    cost: str,
    start_params: ParamsLike = None,
) -> tuple[pd.DataFrame, Estimator, Loss]:
    """The checked sample, the estimator that the options describe, and its loss on that sample."""
    check_model(model)
    table = complete_rows(model.select_sample(data))
    auxiliary = choose_auxiliary(lags, auxiliary, model.auxiliary, table)
    check_sample(table, auxiliary, len(model.shocks))
    estimator = Estimator.of(model, auxiliary, weights, cost, start_params)
    loss = estimator.loss(table.to_numpy())
    check_residuals(table, auxiliary, loss.residuals, len(model.shocks))
    return table, estimator, loss


def _array_loss(
    model: Model, data: Any, lags: Any, auxiliary: Auxiliary | None, weights: Any, cost: str
) -> Loss:
    check_model(model)
    if isinstance(data, pd.DataFrame | pd.Series):
        data = complete_rows(model.select_sample(data)).to_numpy()
    else:
        data = jnp.asarray(data, float) if is_traced(data) else np.asarray(data, float)
        data = data[:, None] if data.ndim == 1 else data
        if data.shape[1:] != (len(model.observables),):
            raise DataError(
                f"The data have shape {data.shape}, but the model has {len(model.observables)} observables."
            )
        data = select_from_array(data, model.info)
    return Estimator.of(model, choose_auxiliary(lags, auxiliary, model.auxiliary), weights, cost).loss(data)
