"""Maximum likelihood and the posterior mode, on the same models, to compare with."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from ..compilation import compiled
from ..errors import check_flag, listed, warn
from ..modelling.arrays import ArrayModel
from ..modelling.model import Model, ParamsLike, check_model, explain_failure
from ..seeds import Seed
from ..statespace.filtering import KalmanResult, check_likelihood_data, kalman_filter, kalman_smoother
from ..statespace.kalman import kalman_paths
from ..statespace.system import StateSpace, observable_dynamics
from ..status import Status
from ..summary import Summary
from ..transport.filtering import check_trends
from ..transport.sample import trending_columns
from . import summary
from .criterion import Criterion, Objective, Optimum
from .estimator import Minimizer, starting_model
from .result import Result, without_unidentified
from .search import search


class Deviance(Criterion):
    """Minus twice the Kalman log-likelihood, a term a period."""

    model: ArrayModel
    data: Float[Array, "time d"]
    diffuse: bool = eqx.field(static=True)

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " time"], Int[Array, ""]]:
        system = self.model(theta)
        assert isinstance(system, StateSpace)
        paths = kalman_paths(system, self.data, diffuse=self.diffuse)
        return -2 * paths.loglik, paths.status

    def total(self, terms: Float[Array, " time"]) -> Float[Array, ""]:
        return terms.sum()

    def curvature(self, jacobian: Float[Array, "k time"]) -> Float[Array, "k k"]:
        """The outer product of the scores. Centring keeps it small far from the optimum."""
        centred = jacobian - jacobian.mean(axis=1, keepdims=True)
        return centred @ centred.T / 2

    def size(self, terms: Float[Array, " time"]) -> Float[Array, ""]:
        return jnp.asarray(self.data.size, float)


class LikelihoodFit(Result):
    """The result of `maximum_likelihood` or `posterior_mode`.

    `objective` is minus twice the log-likelihood, or the log posterior. `diffuse` is the Kalman filter's.
    """

    def __init__(
        self, model: Model, data: pd.DataFrame, objective: Objective, optimum: Optimum, searches: Optimum
    ) -> None:
        super().__init__(model, data, optimum, searches)
        assert isinstance(objective.criterion, Deviance)
        self.diffuse, self.uses_prior = objective.criterion.diffuse, objective.prior_weight is not None
        self._objective = objective

    @functools.cached_property
    def filtered(self) -> KalmanResult:
        return kalman_filter(self.state_space, self.data, diffuse=self.diffuse)  # type: ignore[arg-type]

    @functools.cached_property
    def smoothed(self) -> KalmanResult:
        return kalman_smoother(self.state_space, self.data, diffuse=self.diffuse)  # type: ignore[arg-type]

    @property
    def loglik(self) -> float:
        return self.filtered.loglik

    @property
    def log_posterior(self) -> float:
        """The log-likelihood plus the log prior."""
        return self.loglik + self.model.log_prior(self.params)

    def cov_params(self) -> pd.DataFrame:
        """The inverse Hessian, which assumes a correct model. Where it is flat, variances are infinite."""
        information = self._information
        scale = np.sqrt(np.where(np.diag(information) > 0, np.diag(information), 1.0))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        curved = values > 1e-9
        identified = np.sum(vectors[:, ~curved] ** 2, axis=1) < 1e-6
        if not identified.all():
            warn(summary.flat_note(listed(self.params.index[~identified])))
        basis = vectors[:, curved] / scale[:, None]
        return self._by_pair(without_unidentified(basis / values[curved] @ basis.T, identified))

    def std_errors(self) -> pd.Series:
        return self._by_parameter(np.sqrt(np.diag(self.cov_params())), "std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._normal_interval(self.std_errors(), alpha)

    def summary(self) -> Summary:
        return summary.of_likelihood(self)

    @functools.cached_property
    def _information(self) -> np.ndarray:
        return np.asarray(_hessian(self._objective, self._theta)) / 2


def maximum_likelihood(
    model: Model,
    data: Any,
    *,
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    diffuse: bool | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> LikelihoodFit:
    """Maximise the Gaussian likelihood within the bounds. Values may be missing.

    `diffuse` is the Kalman filter's start, by default so if an observable has a unit root.
    The other options are those of `estimate`.
    """
    table, deviance = _prepare(model, data, start_params, diffuse)
    return _fit(
        model, table, deviance, Minimizer.of(model, 0, optimizer, max_steps), starts, seed, client, progress
    )


def posterior_mode(
    model: Model,
    data: Any,
    *,
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    diffuse: bool | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> LikelihoodFit:
    """Maximise the likelihood times the prior, with the options of `maximum_likelihood`."""
    table, deviance = _prepare(model, data, start_params, diffuse)
    return _fit(
        model, table, deviance, Minimizer.of(model, 2, optimizer, max_steps), starts, seed, client, progress
    )


def _prepare(
    model: Model, data: Any, start_params: ParamsLike, diffuse: bool | None
) -> tuple[pd.DataFrame, Deviance]:
    """The checked sample and its deviance. A model with too few shocks is refused."""
    check_model(model)
    table = model.select_sample(data)
    check_likelihood_data(table)
    arrays = starting_model(model, start_params)
    if len(model.shocks) < len(model.observables):
        explain_failure(model, Status.SINGULAR_LIKELIHOOD, arrays)
    if diffuse is None:
        diffuse = bool(_wanders(arrays))
    check_flag("diffuse", diffuse)
    return table, Deviance(arrays, table.to_numpy(), bool(diffuse))


def _fit(
    model: Model,
    table: pd.DataFrame,
    deviance: Deviance,
    minimizer: Minimizer,
    starts: int,
    seed: Seed,
    client: Any,
    progress: bool,
) -> LikelihoodFit:
    optimum, searches = search(model, minimizer, deviance, starts, seed, client, progress)
    fit = LikelihoodFit(model, table, Objective(deviance, minimizer.prior_weight), optimum, searches)
    if trending := trending_columns(table.dropna()):
        check_trends(fit.state_space, table, trending)
    return fit


@compiled
def _wanders(model: ArrayModel) -> Array:
    system = model.builder.in_full(model.params(model.start), False)
    return (system.validity() == Status.OK) & ~observable_dynamics(system).long_run().stationary.all()


@compiled
def _hessian(objective: Objective, theta: Array) -> Array:
    return jax.hessian(objective)(theta)
