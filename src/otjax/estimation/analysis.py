"""What economists do with a fit: responses, decompositions, and the filtered shocks' properties."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from ..compilation import compiled
from ..errors import ModelError, check_known, warn
from ..modelling.analysis import responses
from ..modelling.arrays import ArrayModel
from ..modelling.model import Model, arrays_of, label_responses
from ..statespace.dynamics import Dynamics
from ..statespace.kalman import kalman_paths, smooth_shocks
from ..statespace.system import StateSpace, observable_dynamics, state_dynamics
from ..status import Status
from ..transport.auxiliary import VAR, VARFit
from ..transport.coupling import source_for
from ..transport.linear import LinearFilter
from ..transport.map import Source
from .inference import Sensitivity
from .loss import Loss
from .result import normal_quantile
from .workings import Workings


@dataclasses.dataclass(frozen=True)
class Bands:
    """Responses in columns (shock, variable), with pointwise bands of level 1 - alpha."""

    responses: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    alpha: float


@dataclasses.dataclass(frozen=True)
class ShockProperties:
    """By source: `model`, `transport`, and `kalman` unless the model is singular.

    `correlations` has rows (source, process); `autocorrelations`, of first order, a row a source.
    """

    correlations: pd.DataFrame
    autocorrelations: pd.DataFrame


def delta_bands(fit: Workings, estimate: pd.DataFrame, covariance: Array, size: str, alpha: float) -> Bands:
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


def wold_responses(fit: Workings, horizon: int) -> pd.DataFrame:
    fit.linear_state_space("A Wold representation")
    both = _wold_responses(fit.properties.filter, fit.loss, fitted_var(fit), horizon)
    names = fit.model.observables
    columns = pd.MultiIndex.from_product(
        [["model", "var"], names, names], names=["source", "surprise", "variable"]
    )
    return pd.DataFrame(np.array(both).reshape(horizon, -1), pd.RangeIndex(horizon, name="horizon"), columns)


def historical_decomposition(fit: Workings) -> pd.DataFrame:
    system = fit.linear_state_space("A shock decomposition")
    parts = np.asarray(_contributions(fit.properties.filter, fit.loss.source))
    parts = np.concatenate([parts, fit.filtered.gap.to_numpy()[:, None]], axis=1)
    columns = pd.MultiIndex.from_product(
        [fit.model.observables, [*system.shocks, "initial", "mean", "unexplained"]],
        names=["variable", "part"],
    )
    return pd.DataFrame(parts.transpose(0, 2, 1).reshape(len(fit.data), -1), fit.data.index, columns)


def shock_properties(fit: Workings, variables: Sequence[str] | None) -> ShockProperties:
    fit.linear_state_space("Comparing shock processes")
    system, arrays = fit.model.state_space(fit.params, all_variables=True), arrays_of(fit.model)
    assert isinstance(system, StateSpace)
    known = [*system.states, *system.shocks]
    if variables is None:
        states, shocks = arrays.builder.shock_processes(arrays.params(jnp.asarray(fit.theta)), system)
        variables = [*states, *shocks]
    variables = [variables] if isinstance(variables, str) else list(variables)
    check_known("state or shock", variables, known)
    chosen = np.array([known.index(name) for name in variables])
    moments = _process_moments(system, fit.loss, chosen, not fit.properties.singular)
    correlations, autocorrelations = {}, {}
    for source, (now, before) in zip(("model", "transport", "kalman"), np.asarray(moments), strict=False):
        scale = np.sqrt(np.where(np.diag(now) > 0, np.diag(now), np.nan))
        correlations[source] = pd.DataFrame(now / scale / scale[:, None], variables, variables)
        autocorrelations[source] = np.diag(before) / scale**2
    return ShockProperties(
        pd.concat(correlations, names=["source", "process"]),
        pd.DataFrame(autocorrelations, variables).T.rename_axis("source"),
    )


def fitted_var(fit: Workings) -> VARFit:
    auxiliary = fit.loss.auxiliary
    if not isinstance(auxiliary, VAR):
        raise ModelError(f"This needs a VAR as the auxiliary model, not the {auxiliary}.")
    return _fit_var(auxiliary, fit.loss.data)


_fit_var = compiled(VAR.fit)


@compiled
def _response_errors(
    model: ArrayModel, at: Sensitivity, covariance: Array, horizon: int, unit_shocks: bool
) -> Array:
    jacobian = jax.jacfwd(lambda theta: responses(model, theta, horizon, unit_shocks)[0])(at.theta)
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
    return lax.map(lambda theta: responses(model, theta, horizon, unit_shocks), draws)


@compiled
def _wold_responses(solved: LinearFilter, loss: Loss, var: VARFit, horizon: int) -> Array:
    surprises = jnp.linalg.cholesky(var.Sigma).T
    source = source_for(loss.residuals._replace(errors=surprises), loss.weight_root, loss.cost)
    model = source.transport(solved.solution.factor) @ solved.wold().responses(horizon)
    return jnp.stack([model, surprises @ var.dynamics().responses(horizon)], axis=1)


@compiled
def _contributions(solved: LinearFilter, source: Source) -> Array:
    """Shocks smoothed on the coupled series, which they then rebuild exactly."""
    dynamics, solution = observable_dynamics(solved.system), solved.solution
    weighted = source.transport(solution.factor) @ solution.factor.whiten
    shocks, pull = smooth_shocks(dynamics, solution.stabilising_gain[None], weighted)
    each = dynamics.run(shocks[:, None, :] * jnp.eye(shocks.shape[1]))
    initial = dynamics.run(jnp.zeros_like(shocks), solution.V @ pull)
    mean = jnp.broadcast_to(solved.system.mean(len(shocks)), initial.shape)
    return jnp.concatenate([each, initial[:, None], mean[:, None]], axis=1)


@compiled
def _process_moments(system: StateSpace, loss: Loss, chosen: Array, with_kalman: bool) -> Array:
    """By source, the covariances at lags 0 and 1 of the chosen states and shocks."""
    C, D, H, M = state_dynamics(system)
    count = D.shape[1]
    outputs = Dynamics(
        C, D, jnp.pad(H, ((0, count), (0, 0)))[chosen], jnp.vstack([M, jnp.eye(count)])[chosen]
    )
    moments, stationary = outputs.autocovariances(1)
    found = [jnp.where(stationary[:, None] & stationary, moments, jnp.nan)]
    filters: list = [LinearFilter.of(system).run(loss.source)]
    if with_kalman:
        filters.append(kalman_paths(system, loss.data, diffuse=True))
    for paths in filters:
        series = jnp.hstack([paths.states, paths.shocks])[:, chosen]
        series -= series.mean(axis=0)
        found.append(jnp.stack([series.T @ series, series[1:].T @ series[:-1]]))
    return jnp.stack(found)
