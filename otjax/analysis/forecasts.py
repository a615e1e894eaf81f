"""Model-consistent forecasts, alone or along given paths."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..errors import DataError, ModelError, listed, suggestion
from ..estimation.fitted import FittedTransport, fitted_var
from ..inference.intervals import normal_quantile
from ..linalg.factor import factorize
from ..runtime.compilation import compiled
from ..runtime.status import raise_on_failure
from ..sample.dates import future_index
from ..statespace.dynamics import Dynamics
from ..statespace.state_space import observable_dynamics, state_dynamics, state_mean
from ..transport.auxiliary import VAR, VARFit
from ..transport.conditional import ConditionalModel, simulated_forecast
from ..transport.garch import GARCH
from ..transport.linear import LinearFilter
from ..transport.map import Source


@dataclasses.dataclass(frozen=True)
class Forecast:
    """Forecasts with bands of level 1 - alpha, which leave out the uncertainty about the parameters.

    Attributes:
        mean, lower, upper: The observables, as the model continues the coupled series.
        states, states_lower, states_upper: The states, likewise.
        auxiliary_mean: The VAR's forecast of the data.
        unexplained: The VAR's forecast less the model's, both with no path given.
    """

    mean: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    states: pd.DataFrame
    states_lower: pd.DataFrame
    states_upper: pd.DataFrame
    auxiliary_mean: pd.DataFrame
    unexplained: pd.DataFrame
    alpha: float


def forecast(fit: FittedTransport, horizon: int, alpha: float, given: Any) -> Forecast:
    system, loss = fit.process, fit.loss
    reach, index = normal_quantile(alpha), future_index(fit.sample.table.index, horizon)
    if isinstance(system, ConditionalModel):
        if given is not None:
            raise ModelError("A forecast along a given path needs a linear state space. Leave given out.")
        last = (table.to_numpy()[-1] for table in (fit.filtered.states, fit.filtered.coupled))
        centre, band, status = simulated_forecast(
            system, *last, horizon, np.array([alpha / 2, 1 - alpha / 2])
        )
        raise_on_failure(status, "Some simulated paths of the forecast failed")
        return _labelled(fit, index, np.array(centre), (np.array(centre), *np.array(band)), alpha)
    names = [*fit.model.observables, *system.states]
    targets = _targets(given, names, index)
    places = np.flatnonzero(~np.isnan(targets))
    free, mean, sd = map(
        np.array, _forecast(fit.traits.filter, loss.source, horizon, places, targets.flat[places])
    )
    if (
        missed := np.abs(mean - targets) > 1e-6 * (np.abs(targets) + np.abs(free) + np.abs(mean).max(axis=0))
    ).any():
        row, column = np.argwhere(missed)[0]
        raise DataError(
            f"The model's shocks cannot produce the given path of '{names[column]}' at {index[row]}. "
            "Fix fewer variables: no more a period than there are shocks that move them."
        )
    return _labelled(fit, index, free, (mean, mean - reach * sd, mean + reach * sd), alpha)


def _labelled(
    fit: FittedTransport, index: pd.Index, free: np.ndarray, paths: tuple, alpha: float
) -> Forecast:
    """`free` and the mean, lower and upper `paths` have the observables' columns, then the states'."""
    system, loss, observables = fit.process, fit.loss, fit.model.observables
    d, auxiliary = len(observables), loss.auxiliary
    if isinstance(auxiliary, GARCH):
        fitted = auxiliary.fit(loss.data).var
        auxiliary = VAR(auxiliary.lags)
    else:
        fitted = fitted_var(fit)
    var = pd.DataFrame(np.array(_var_forecast(auxiliary, fitted, loss.data, len(index))), index, observables)
    centre, lower, upper = (pd.DataFrame(path[:, :d], index, observables) for path in paths)
    states, states_lower, states_upper = (pd.DataFrame(path[:, d:], index, system.states) for path in paths)
    return Forecast(centre, lower, upper, states, states_lower, states_upper, var, var - free[:, :d], alpha)


def _targets(given: Any, names: list[str], index: pd.Index) -> np.ndarray:
    targets = np.full((len(index), len(names)), np.nan)
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame | None):
        raise DataError(f"given must map variables to their paths, as in {{'{names[0]}': [1.0, 1.5]}}.")
    for name, path in ({} if given is None else given).items():
        if name not in names:
            raise DataError(f"The model has no observable or state '{name}'. {suggestion(name, names)}")
        if isinstance(path, pd.Series) and not path.index.equals(pd.RangeIndex(len(path))):
            labels = path.set_axis(path.index.astype(str))
            if len(strangers := labels.index.difference(index.astype(str))):
                raise DataError(
                    f"given has dates outside the forecast, {index[0]} to {index[-1]}: {listed(strangers)}."
                )
            path = labels.reindex(index.astype(str))
        values = np.atleast_1d(np.asarray(path, float))
        if values.ndim > 1 or len(values) > len(index) or np.isinf(values).any():
            raise DataError(
                f"The path of '{name}' must be at most {len(index)} finite numbers, with NaN where it "
                "is free."
            )
        targets[: len(values), names.index(name)] = values
    return targets


@compiled
def _forecast(
    solved: LinearFilter, source: Source, horizon: int, places: Array, targets: Array
) -> tuple[Array, ...]:
    """Of observables, then states: the free forecast, and the mean and s.d. given some of its entries."""
    system, solution = solved.system, solved.solution
    outer, inner = observable_dynamics(system), state_dynamics(system)
    joint = Dynamics(outer.C, outer.D, jnp.vstack([outer.H, inner.H]), jnp.vstack([outer.M, inner.M]))
    innovations = source.transport(solution.factor)
    periods, (size, shocks) = len(innovations) + horizon, joint.D.shape
    last = Dynamics(joint.C, solution.loading, joint.C, solution.loading).run(innovations)[-1]
    trend = jnp.hstack([system.mean(periods), state_mean(system, periods)])[-horizon:]
    free = trend + joint.run(jnp.zeros((horizon, shocks)), last)

    # The errors are linear in the standardised error of the last state and in the future shocks.
    from_state = joint.run(jnp.zeros((horizon, size, shocks)), factorize(solution.V).root.T)
    from_shocks = joint.responses(horizon)
    variances = jnp.sum(from_state**2, axis=1) + jnp.cumsum(jnp.sum(from_shocks**2, axis=1), axis=0)
    if not len(places):
        return free, free, jnp.sqrt(variances)
    delay = jnp.arange(horizon)[:, None] - jnp.arange(horizon)
    from_shocks = jnp.where(delay[:, :, None, None] >= 0, from_shocks[delay], 0.0)
    loadings = jnp.concatenate([from_state, from_shocks.reshape(horizon, -1, free.shape[1])], axis=1)
    loadings = loadings.transpose(0, 2, 1).reshape(free.size, -1)
    whiten = factorize(
        loadings[places] @ loadings[places].T, floor=1e-3 * jnp.tile(variances[-1], horizon)[places]
    ).whiten
    revealed = whiten @ loadings[places]
    gain = loadings @ revealed.T
    mean = free.ravel() + gain @ whiten @ (targets - free.ravel()[places])
    return (
        free,
        mean.reshape(free.shape),
        jnp.linalg.norm(loadings - gain @ revealed, axis=1).reshape(free.shape),
    )


@compiled
def _var_forecast(auxiliary: VAR, var: VARFit, data: Array, horizon: int) -> Array:
    errors = jnp.pad(var.residuals(data).errors, ((0, horizon), (0, 0)))
    return (auxiliary.mean(data, horizon) + var.dynamics().run(errors))[-horizon:]
