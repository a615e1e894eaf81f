"""Impulse and Wold responses of a fit, with their bands."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from ..definition.array_model import ArrayModel
from ..definition.model import Model, arrays_of, label_responses
from ..definition.variable_dynamics import variable_responses
from ..errors import warn
from ..estimation.loss import Loss
from ..estimation.record import TransportEstimation
from ..estimation.sensitivity import Sensitivity
from ..inference.intervals import normal_quantile
from ..inference.robust_draws import RobustDraws
from ..linalg import lapack
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.status import Status
from ..statespace.linear_filter import LinearFilter
from ..transport.auxiliary import VARFit
from ..transport.description import source_for
from ..transport.weights import weight_root


@dataclasses.dataclass(frozen=True)
class Bands:
    """Responses in columns (shock, variable), with pointwise bands of level 1 - alpha."""

    responses: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    alpha: float


def delta_bands(
    fit: TransportEstimation, estimate: pd.DataFrame, covariance: Array, size: str, alpha: float
) -> Bands:
    errors = _response_errors(
        arrays_of(fit.model), fit.sensitivity, covariance, len(estimate), size == "unit"
    )
    spread, reach = label_responses(fit.model, errors), normal_quantile(alpha)
    return Bands(estimate, estimate - reach * spread, estimate + reach * spread, alpha)


def quantile_bands(model: Model, estimate: pd.DataFrame, draws: np.ndarray, size: str, alpha: float) -> Bands:
    """Bands from draws of the parameters. Draws with no solution are left out, with a warning."""
    paths, statuses = map(
        np.asarray, _responses_of_draws(arrays_of(model), draws, len(estimate), size == "unit")
    )
    if failed := int(np.sum(statuses != Status.OK)):
        warn(f"{failed} of {len(draws)} draws have no unique solution, and are not in the bands.")
    lower, upper = np.quantile(paths[statuses == Status.OK], [alpha / 2, 1 - alpha / 2], axis=0)
    return Bands(estimate, label_responses(model, lower), label_responses(model, upper), alpha)


def robust_bands(model: Model, estimate: pd.DataFrame, draws: RobustDraws, size: str, alpha: float) -> Bands:
    paths, statuses = map(
        np.array, _responses_of_draws(arrays_of(model), draws.points, len(estimate), size == "unit")
    )
    paths[statuses != Status.OK] = np.nan
    spread: Any = draws.spread(paths, alpha)
    return Bands(estimate, label_responses(model, spread.lower), label_responses(model, spread.upper), alpha)


def stretched(bands: Bands) -> Bands:
    """Bands that hold their line. Percentiles need not, where the estimator is biased or meets a bound."""
    line = bands.responses
    return Bands(line, bands.lower.clip(upper=line), bands.upper.clip(lower=line), bands.alpha)


def wold_responses(fit: TransportEstimation, horizon: int) -> pd.DataFrame:
    Feature.WOLD.require(fit.kinds)
    both = _wold_responses(fit.traits.filter.linear, fit.loss, fit.criterion.var, horizon)
    names = fit.model.observables
    columns = pd.MultiIndex.from_product(
        [["model", "var"], names, names], names=["source", "surprise", "variable"]
    )
    return pd.DataFrame(np.array(both).reshape(horizon, -1), pd.RangeIndex(horizon, name="horizon"), columns)


@compiled
def _response_errors(
    model: ArrayModel, at: Sensitivity, covariance: Array, horizon: int, unit_shocks: bool
) -> Array:
    jacobian = jax.jacfwd(lambda theta: variable_responses(model, theta, horizon, unit_shocks)[0])(at.theta)
    variances = jnp.sum((jacobian @ covariance) * jacobian, axis=-1)
    # A response that moves along a direction which the data leave free has no finite band.
    free = jacobian - jacobian @ at.information.whiten.T @ at.information.root.T
    size = jnp.abs(jacobian).max(axis=(0, 2, 3), keepdims=True)[..., 0]
    unbounded = ~at.identified.all() & (jnp.abs(free).max(axis=-1) > 1e-6 * size)
    return jnp.where(unbounded, jnp.inf, jnp.sqrt(jnp.maximum(variances, 0.0)))


@compiled
def _responses_of_draws(
    model: ArrayModel, draws: Array, horizon: int, unit_shocks: bool
) -> tuple[Array, Array]:
    return lax.map(lambda theta: variable_responses(model, theta, horizon, unit_shocks), draws)


@compiled
def _wold_responses(solved: LinearFilter, loss: Loss, var: VARFit, horizon: int) -> Array:
    surprises = lapack.cholesky(var.Sigma).T
    source = source_for(
        loss.residuals._replace(errors=surprises),
        weight_root(loss.weights, loss.description.variances),
        loss.cost,
    )
    model = source.transport(solved.solution.factor) @ solved.wold().responses(horizon)
    return jnp.stack([model, surprises @ var.dynamics().responses(horizon)], axis=1)
