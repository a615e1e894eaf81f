"""Impulse and Wold responses of a fit, with their bands."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from ..definition.array_model import ArrayModel
from ..definition.info import ModelInfo
from ..definition.model import arrays_of, label_responses
from ..definition.variable_dynamics import percent_scale, variable_responses
from ..errors import warn
from ..estimation.loss import Loss
from ..estimation.record import Estimation, TransportEstimation
from ..inference.intervals import normal_quantile
from ..inference.robust_draws import RobustDraws
from ..linalg import lapack
from ..runtime.arguments import check_probability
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
    #: Whether they are in percent of the steady state.
    percent: bool = False
    #: For the names in plots.
    _info: ModelInfo = dataclasses.field(default_factory=ModelInfo, repr=False)


class Responses:
    """A model's responses at the estimates, and each way to give them bands. Those always hold their line."""

    def __init__(self, fit: Estimation, horizon: int, size: str, percent: bool, alpha: float) -> None:
        check_probability("alpha", alpha)
        self._model, self._theta, self._alpha, self._percent = fit.model, fit.theta, alpha, bool(percent)
        self._estimate = fit.model.impulse_responses(fit.params, horizon=horizon, size=size, percent=percent)
        self._form = _Form(len(self._estimate), size == "unit", self._percent, fit.model.info.in_logs)

    def by_delta_method(self, covariance: Any, free: np.ndarray) -> Bands:
        """A response that moves along a column of `free`, which the data leave so, has no finite band."""
        jacobian = np.asarray(_jacobian(arrays_of(self._model), self._theta, self._form))
        errors = np.sqrt(np.maximum(np.sum((jacobian @ np.asarray(covariance)) * jacobian, axis=-1), 0.0))
        size = np.abs(np.nan_to_num(jacobian)).max(axis=(0, 2, 3), keepdims=True)[..., 0]
        errors[np.abs(jacobian @ free).max(axis=-1, initial=0.0) > 1e-6 * size] = np.inf
        line, reach = self._estimate.to_numpy().reshape(errors.shape), normal_quantile(self._alpha) * errors
        return self._bands(self._estimate, line - reach, line + reach)

    def by_percentiles(self, draws: np.ndarray, around_median: bool = False) -> Bands:
        """Draws with no solution are left out, with a warning."""
        paths, solved = self._at(draws)
        if failed := int(np.sum(~solved)):
            warn(f"{failed} of {len(draws)} draws have no unique solution, and are not in the bands.")
        median, *ends = np.quantile(paths[solved], [0.5, self._alpha / 2, 1 - self._alpha / 2], axis=0)
        return self._bands(label_responses(self._model, median) if around_median else self._estimate, *ends)

    def robust(self, draws: RobustDraws) -> Bands:
        paths, solved = self._at(draws.points)
        paths[~solved] = np.nan
        return self._bands(self._estimate, *draws.spread(paths, self._alpha)[2:])

    def _at(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        paths, statuses = _responses_of_draws(arrays_of(self._model), draws, self._form)
        return np.array(paths), np.asarray(statuses) == Status.OK

    def _bands(self, line: pd.DataFrame, lower: Any, upper: Any) -> Bands:
        """Percentiles need not hold the line, where the estimator is biased or meets a bound."""
        lower, upper = (label_responses(self._model, end) for end in (lower, upper))
        return Bands(
            line, lower.clip(upper=line), upper.clip(lower=line), self._alpha, self._percent, self._model.info
        )


class _Form(NamedTuple):
    horizon: int
    unit_shocks: bool
    percent: bool
    in_logs: bool

    def responses(self, model: ArrayModel, theta: Array) -> tuple[Array, Array]:
        """The steady state moves with the parameters too."""
        paths, status = variable_responses(model, theta, self.horizon, self.unit_shocks)
        return paths * percent_scale(model, theta, self.in_logs) if self.percent else paths, status


def wold_responses(fit: TransportEstimation, horizon: int) -> pd.DataFrame:
    Feature.WOLD.require(fit.kinds)
    both = _wold_responses(fit.traits.filter.linear, fit.loss, fit.criterion.var, horizon)
    names = fit.model.observables
    columns = pd.MultiIndex.from_product(
        [["model", "var"], names, names], names=["source", "surprise", "variable"]
    )
    return pd.DataFrame(np.array(both).reshape(horizon, -1), pd.RangeIndex(horizon, name="horizon"), columns)


@compiled
def _jacobian(model: ArrayModel, theta: Array, form: _Form) -> Array:
    return jax.jacfwd(lambda theta: form.responses(model, theta)[0])(theta)


@compiled
def _responses_of_draws(model: ArrayModel, draws: Array, form: _Form) -> tuple[Array, Array]:
    return lax.map(lambda theta: form.responses(model, theta), draws)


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
