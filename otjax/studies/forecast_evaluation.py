"""Rolling forecasts of real data, by the model and by simpler methods."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from ..analysis.outlooks import data_outlook, kalman_forecast, model_outlook, var_outlook
from ..definition.model import Model, ParamsLike, kinds_of
from ..display.summary import Summary
from ..errors import DataError, ModelError, listed, warn
from ..estimation.loss import Estimator
from ..estimation.loss_setup import sample_for
from ..estimation.minimizer import Minimizer
from ..estimation.multistart import check_bounds
from ..execution.run import run_many
from ..inference.intervals import normal_quantile
from ..runtime.arguments import check_count
from ..runtime.capabilities import Feature
from ..runtime.status import Status, meaning
from ..sample.checks import check_seen_together
from ..sample.columns import as_list
from ..sample.dates import row_label
from ..sample.intake import Sample
from ..sample.missing import Mask, has_holes
from ..transport.auxiliary import VAR, Auxiliary
from ..transport.auxiliary_checks import check_values
from ..transport.auxiliary_choice import choose_auxiliary

METHODS = ("model", "data", "kalman", "var", "no_change")


@dataclasses.dataclass(frozen=True, repr=False)
class ForecastEvaluation:
    """Tables with rows (method, horizon) and a column a series. A method that does not apply is NaN.

    Attributes:
        rmse: The root mean squared error.
        coverage: How often the band of level 1 - alpha held the outcome.
        errors: The outcome less the forecast, with rows (method, horizon, period).
        failures: The windows that gave no fit, and are left out.
    """

    rmse: pd.DataFrame
    coverage: pd.DataFrame
    errors: pd.DataFrame
    failures: int
    _summary: Summary

    def summary(self) -> Summary:
        return self._summary

    def __repr__(self) -> str:
        return self._summary.as_text()


def evaluate_forecasts(
    model: Model,
    data: Any,
    *,
    window: int,
    horizons: int | Sequence[int] = (1, 4),
    alpha: float = 0.1,
    lags: int | None = None,
    auxiliary: Auxiliary | None = None,
    prior_weight: float = 2,
    weights: Any = None,
    cost: str = "euclidean",
    exclude: Any = None,
    ragged: str = "trim",
    presample: int | None = None,
    start_params: ParamsLike = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> ForecastEvaluation:
    """Fit the model to every run of `window` periods, and compare its forecasts with what followed.

    The methods are `model` and `data`, the two starts of `Fit.forecast`; `kalman`, the Kalman filter at the
    same estimates; `var`, the auxiliary model; and `no_change`. A number for `horizons` means all up to it.
    The other options are those of `estimate`.
    """
    sample, reach = sample_for(model, data, exclude, ragged, presample), normal_quantile(alpha)
    ahead = np.unique([check_count("horizons", one) for one in as_list(horizons)])  # type: ignore[arg-type]
    ahead = ahead if isinstance(horizons, Iterable) else np.arange(1, ahead[0] + 1)
    window, n = check_count("window", window), len(sample.values)
    if not len(ahead) or window + ahead[-1] > n:
        raise DataError(
            f"A window of {window} and horizons {listed(ahead)} do not fit in {n} periods. Make them shorter."
        )
    auxiliary = choose_auxiliary(lags, auxiliary, model.auxiliary)
    Feature.ROLLING_FORECASTS.require(kinds_of(model) + auxiliary._kinds)
    model.state_space(start_params)  # Explains a start that has no solution.
    mask = _widest_mask(sample, window, auxiliary)
    estimator = Estimator.of(model, auxiliary, weights, cost, start_params, mask).later(sample.trimmed)
    check_bounds(model, np.asarray(estimator.model.start))
    task = _Window(
        estimator,
        Minimizer.of(model, prior_weight, optimizer, max_steps),
        sample.values,
        np.array(sample.rule.presample),
        window,
        int(ahead[-1]),
    )
    means, sds, status = run_many(task, n - window, client=client, progress=progress, label="Forecasting")

    fitted = (status == Status.OK) | (status == Status.NOT_CONVERGED)
    if not fitted.any():
        raise ModelError(f"No window could be fitted: {meaning(Status(int(status[0])))}")
    errors, inside = {}, {}
    for (place, method), horizon in itertools.product(enumerate(METHODS), ahead.tolist()):
        outcomes = sample.table.iloc[window + horizon - 1 :].rename_axis("period")
        mean, sd = (part[: len(outcomes), place, horizon - 1] for part in (means, sds))
        errors[method, horizon] = error = (outcomes - mean)[fitted[: len(outcomes)]]
        inside[method, horizon] = (
            (error.abs() <= reach * sd[fitted[: len(outcomes)]]).where(error.notna()).astype(float).mean()
        )
    rows = ["method", "horizon"]
    rmse = pd.DataFrame({key: (error**2).mean() ** 0.5 for key, error in errors.items()}).T.rename_axis(rows)
    coverage, notes = pd.DataFrame(inside).T.rename_axis(rows), tuple(_notes(status, fitted, rmse))
    for note in notes:
        warn(note)
    index = sample.table.index
    facts = {
        "Windows": f"{n - window} of {window} periods",
        "Periods forecast": f"{row_label(index, window)} to {row_label(index, -1)}",
        "Auxiliary model": str(auxiliary),
    }
    tables = {"Root mean squared error": rmse, f"Coverage of the {100 * (1 - alpha):g}% bands": coverage}
    summary = Summary(f"{model.info.name}: rolling forecasts", facts, tables, notes)
    return ForecastEvaluation(rmse, coverage, pd.concat(errors, names=rows), int(np.sum(~fitted)), summary)


class _Window(eqx.Module):
    estimator: Estimator
    minimizer: Minimizer
    data: Any
    presample: Any
    window: int = eqx.field(static=True)
    horizon: int = eqx.field(static=True)

    def __call__(self, first: Array) -> tuple[Array, Array, Array]:
        """By method, the forecasts and their s.d.; and the fit's status."""
        n, horizon, estimator = self.window, self.horizon, self.estimator.later(first)
        data = lax.dynamic_slice_in_dim(self.data, first, n)
        if (mask := estimator.mask) is not None:
            seen = ~jnp.isnan(data)
            counted = seen & (jnp.arange(n) >= self.presample)[:, None]
            estimator = dataclasses.replace(
                estimator, mask=Mask(seen if has_holes(mask) else None, counted, mask.room)
            )
        loss, d = estimator.loss(data), data.shape[1]
        optimum = self.minimizer(loss, loss.model.start)
        system, var = loss.model(optimum.params)._linear_form(), loss.description.var
        assert isinstance(loss.auxiliary, VAR) and var is not None
        solved = system._filter()
        outlooks = (
            model_outlook(solved, loss, n, horizon),
            data_outlook(solved, loss, n, horizon),
            var_outlook(loss.auxiliary, var, loss.data, horizon),
        )
        by_model, by_data, by_var = ((one.mean[:, :d], one.variances()[:, :d]) for one in outlooks)
        by_kalman = kalman_forecast(system, loss, horizon)
        forecasts = by_model, by_data, by_kalman, by_var, _no_change(loss.observed, horizon)
        means, variances = map(jnp.stack, zip(*forecasts, strict=True))
        removed = jnp.nanmean(data - loss.data, axis=0) if loss.model.demean else 0.0
        return means + removed, jnp.sqrt(variances), optimum.status


def _no_change(data: Array, horizon: int) -> tuple[Array, Array]:
    """The last value seen, and the mean square of the window's changes over each horizon."""
    last = jnp.take_along_axis(data[::-1], jnp.argmax(~jnp.isnan(data[::-1]), axis=0)[None], axis=0)
    changes = [jnp.nanmean((data[ahead:] - data[:-ahead]) ** 2, axis=0) for ahead in range(1, horizon + 1)]
    return last.repeat(horizon, axis=0), jnp.stack(changes)


def _widest_mask(sample: Sample, window: int, auxiliary: Auxiliary) -> Mask | None:
    """That of the window with the most holes, once every window has enough values."""
    seen, names = ~np.isnan(sample.values), list(sample.table.columns)
    windows = [seen[first : first + window] for first in range(len(seen) - window)]
    for first, cells in enumerate(windows):
        try:
            check_values(cells, names, auxiliary)
            check_seen_together(cells, names)
        except DataError as error:
            raise DataError(f"In the window from {row_label(sample.table.index, first)}: {error}") from None
    return Mask.of(min(windows, key=np.sum), sample.rule.presample)


def _notes(status: Array, fitted: Array, rmse: pd.DataFrame) -> Iterator[str]:
    if failed := np.sum(~fitted):
        yield f"{failed} of {len(status)} windows gave no fit, and are left out for every method."
    if stalled := np.sum(status == Status.NOT_CONVERGED):
        yield f"The fit did not converge in {stalled} of {len(status)} windows. They count where it stopped."
    if rmse.loc["kalman"].isna().all(axis=None):
        yield "The model is singular, so it has no Kalman forecast."
