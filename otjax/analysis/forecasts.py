"""Model-consistent forecasts, alone or along given paths."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..errors import DataError, listed, suggestion, warn
from ..estimation.loss import Loss
from ..estimation.record import TransportEstimation
from ..inference.intervals import normal_quantile
from ..linalg.dynamics import Dynamics
from ..runtime.arguments import check_choice, check_flag
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.status import raise_on_failure
from ..runtime.wording import setting
from ..sample.dates import future_index
from ..statespace.linear_filter import LinearFilter
from ..transport.auxiliary import VAR, VARFit
from ..transport.garch import GARCH
from ..transport.process import Process
from .outlooks import data_outlook, model_outlook, var_outlook

STARTS = ("model", "data")
#: The model's own forecast starts far from the data if the last gap is this many of its one-step s.d.
_FAR = 2.0
_APPROXIMATE = (
    "At second order the forecast is the best linear one, and its bands are a Gaussian approximation with "
    "the right variance on average."
)


@dataclasses.dataclass(frozen=True)
class Forecast:
    """Forecasts with bands of level 1 - alpha, which leave out the uncertainty about the parameters.

    Attributes:
        mean, lower, upper: The observables, as the model continues the coupled series. If `start` is "data",
            a forecast of the gap is added.
        states, states_lower, states_upper: The states, likewise.
        auxiliary_mean: The VAR's forecast of the data.
        unexplained: The VAR's forecast less this one, both with no path given.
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
    start: str


def forecast(
    fit: TransportEstimation, horizon: int, alpha: float, given: Any, start: str, restore_mean: bool
) -> Forecast:
    check_choice("start", start, STARTS)
    check_flag("restore_mean", restore_mean)
    Feature.FORECASTS.require(fit.kinds)
    if given is not None:
        Feature.GIVEN_PATHS.require(fit.kinds)
    if start == "data":
        Feature.FROM_DATA.require(fit.kinds)
    system, observables, d = fit.process, fit.model.observables, len(fit.model.observables)
    reach, index = normal_quantile(alpha), future_index(fit.sample.table.index, horizon)
    names, means = [*observables, *system.states], np.zeros(d + len(system.states))
    if restore_mean and fit.sample.means is not None:
        means[:d] = fit.sample.means
    if fit.traits.filter.linear is None:
        state, coupled = (table.to_numpy()[-1] for table in (fit.filtered.states, fit.filtered.coupled))
        levels = np.array([alpha / 2, 1 - alpha / 2])
        centre, band, status = system._simulated_forecast(state, coupled, horizon, levels)
        raise_on_failure(status, "Some simulated paths of the forecast failed")
        free = np.array(centre)
        paths = free, *np.array(band)
    else:
        if fit.model.order == 2:
            warn(_APPROXIMATE)
        free, mean, sd = _linear_forecast(fit, _targets(given, names, index) - means, start, names, index)
        paths = mean, mean - reach * sd, mean + reach * sd
    var = pd.DataFrame(_auxiliary_forecast(fit, horizon), index, observables)
    series = (pd.DataFrame((path + means)[:, :d], index, observables) for path in paths)
    states = (pd.DataFrame(path[:, d:], index, system.states) for path in paths)
    return Forecast(*series, *states, var + means[:d], var - free[:, :d], alpha, start)  # type: ignore[call-arg]


def starts_for(fit: TransportEstimation, start: str | None) -> list[str]:
    """The one asked for, or else all that the model has."""
    if start is not None:
        return [start]
    return ["model"] if Feature.FROM_DATA.lacking(fit.kinds) else list(STARTS)


def far_start_note(fit: TransportEstimation) -> str:
    """Empty unless the model's own forecast jumps away from the last data."""
    if (solved := fit.traits.filter.linear) is None:
        return ""
    gap, sd = fit.filtered.gap.iloc[-1], np.sqrt(np.diag(np.asarray(solved.solution.Sigma)))
    if not len(far := gap.index[gap.abs() > _FAR * np.maximum(sd, fit.filtered.residuals.std())]):
        return ""
    data, coupled = fit.filtered.data.iloc[-1], fit.filtered.coupled.iloc[-1]
    jumps = listed(f"{name} at {coupled[name]:.3g}, where the data are at {data[name]:.3g}" for name in far)
    return (
        f"The model's own forecast starts far from the data: {jumps}. It continues the coupled series. "
        f"For a forecast of the data, give {setting('start', 'data')}."
    )


def _linear_forecast(
    fit: TransportEstimation, targets: np.ndarray, start: str, names: list[str], index: pd.Index
) -> tuple[np.ndarray, ...]:
    """Of observables, then states: the forecast with no path given, and the mean and s.d. along `targets`."""
    values = fit.sample.values
    # From a ragged end, go back to where every series was still seen, and take the later cells as given.
    back = int(np.argmax(~np.isnan(values[::-1]), axis=0).max()) if start == "data" else 0
    known = np.full((back + len(targets), len(names)), np.nan)
    known[:back, : values.shape[1]] = values[len(values) - back :]

    def along(known: np.ndarray) -> list[np.ndarray]:
        places = np.flatnonzero(~np.isnan(known))
        paths = _paths(
            fit.process,
            fit.traits.filter.linear,
            fit.loss,
            start,
            len(values) - back,
            len(known),
            places,
            known.flat[places],
        )
        return [np.array(path)[back:] for path in paths]

    free, sd = along(known)
    if np.isnan(targets).all():
        return free, free, sd
    mean, sd = along(np.vstack([known[:back], targets]))
    missed = np.abs(mean - targets) > 1e-6 * (np.abs(targets) + np.abs(free) + np.abs(mean).max(axis=0))
    if missed.any():
        row, column = np.argwhere(missed)[0]
        raise DataError(
            f"The model's shocks cannot produce the given path of '{names[column]}' at {index[row]}. "
            "Fix fewer variables: no more a period than there are shocks that move them."
        )
    return free, mean, sd


def _auxiliary_forecast(fit: TransportEstimation, horizon: int) -> np.ndarray:
    loss, auxiliary = fit.loss, fit.loss.auxiliary
    if isinstance(auxiliary, GARCH):
        return np.array(_var_forecast(VAR(auxiliary.lags), auxiliary.fit(loss.data).var, loss.data, horizon))
    return np.array(_var_forecast(auxiliary, fit.criterion.var, loss.data, horizon))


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
def _paths(
    process: Process,
    solved: LinearFilter,
    loss: Loss,
    start: str,
    periods: int,
    horizon: int,
    places: Array,
    values: Array,
) -> tuple[Array, Array]:
    outlook = (
        data_outlook(solved, loss, periods, horizon)
        if start == "data"
        else model_outlook(solved, loss, periods, horizon)
    )
    # The linear form may have more states than the process.
    means, (C, D, H, M) = jnp.pad(process._state_means(), (loss.data.shape[1], 0)), outlook.dynamics
    own = outlook._replace(
        mean=outlook.mean[:, : len(means)] + means, dynamics=Dynamics(C, D, H[: len(means)], M[: len(means)])
    )
    return own.given(places, values)


@compiled
def _var_forecast(auxiliary: VAR, var: VARFit, data: Array, horizon: int) -> Array:
    return var_outlook(auxiliary, var, data, horizon).mean
