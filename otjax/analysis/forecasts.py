"""Model-consistent forecasts, alone or along given paths."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import chdtrc, ndtr

from ..definition.array_model import ArrayModel
from ..errors import DataError, ModelError, listed, warn
from ..estimation.record import Estimation, TransportEstimation
from ..inference.intervals import normal_quantile
from ..runtime.arguments import check_choice, check_count, check_flag
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.status import raise_on_failure
from ..runtime.wording import either, setting, spelled
from ..sample.dates import future_index
from ..transport.auxiliary import VAR, VARFit
from ..transport.garch import GARCH
from .forecast_result import Forecast
from .given_paths import request_of
from .outlooks import Effects, var_outlook
from .parameter_draws import at_each, mixture_quantile
from .scenarios import Course, Instruments, followed
from .smoothers import Solved, smoother_of

#: From `alpha` to the forecast with bands of that level.
Fan = Callable[[float], Forecast]
STARTS = ("model", "data")
#: The model's own forecast starts far from the data if the last gap is this many of its one-step s.d.
_FAR = 2.0
#: No one means a path that lies this many s.d. from the forecast.
_ABSURD = 10.0
#: A forecast that is below a floor with this probability is warned of.
_NOTABLE = 0.05
_APPROXIMATE = (
    "At second order the forecast is the best linear one, and its bands are a Gaussian approximation with "
    "the right variance on average."
)


class Question(NamedTuple):
    """The options of a fit's `forecast` that shape it at any one value of the parameters."""

    horizon: int
    given: Any = None
    shocks: Any = None
    anticipated: bool = False
    start: str = "model"
    restore_mean: bool = False
    deviations: bool | None = None


class Forecaster:
    """It is made before any draws, so that a mistake shows at once.

    Its paths have a column for each variable in its own units, and then one for each of the fit's states.
    """

    def __init__(self, fit: Estimation, question: Question) -> None:
        check_choice("start", question.start, STARTS)
        check_flag("restore_mean", question.restore_mean)
        self._fit, self._question, self._smoother = fit, question, smoother_of(fit)
        model, kinds, self._theta = fit.model, self._smoother.kinds, np.asarray(fit.theta)
        self._index = future_index(fit.sample.table.index, check_count("horizon", question.horizon))
        Feature.FORECASTS.require(kinds)
        self._is_linear = not isinstance(fit, TransportEstimation) or fit.traits.filter.linear is not None
        self._variables = list(model.variables if self._is_linear else model.observables)
        names = list(dict.fromkeys([*self._variables, *fit.process.states]))
        self._request = request_of(model, kinds, names, self._index, *question[1:4])
        if question.start == "data":
            Feature.FROM_DATA.require(kinds)
        restored = fit.sample.means if question.restore_mean else None
        self._means = np.zeros(len(model.observables)) if restored is None else restored.to_numpy()
        if Kind.SECOND_ORDER in kinds:
            warn(_APPROXIMATE)
        if len(held := fit.sample.table.columns[fit.sample.at_bound[-1]]):
            warn(
                f"The sample ends with {listed(held)} at the bound, so the forecast starts from a shadow "
                "rate, which may lie on either side of it. To hold the first periods there, give that path."
            )
        self._deviations: list[str] = []
        if self._is_linear:
            self._deviations = self._given_as_deviations()
            self._at_estimates = self._course(self._theta)

    def at_estimates(self, refits: np.ndarray | None) -> Fan:
        """`refits` show how far the estimates vary, but not where they lie, so their bias is taken out."""
        if not self._is_linear:
            return self._simulated
        own = self._at_estimates
        if refits is None:
            return functools.partial(self._normal, own)
        drawn = _stacked(at_each(self._course, refits))
        logs = np.log(np.maximum(drawn.sd, 1e-9 * drawn.sd.max(axis=(0, 1)) + np.finfo(float).tiny))
        means = own.mean + drawn.mean - np.median(drawn.mean, axis=0)
        return functools.partial(self._mixed, own, means, own.sd * np.exp(logs - logs.mean(axis=0)))

    def over(self, draws: np.ndarray) -> Fan:
        """The predictive distribution of a posterior."""
        drawn = _stacked(at_each(self._course, draws))
        average: Any = (np.mean(part, axis=0) for part in drawn)
        return functools.partial(self._mixed, Course(*average), drawn.mean, drawn.sd)

    def _normal(self, own: Course, alpha: float) -> Forecast:
        reach = normal_quantile(alpha) * own.sd
        ahead = self._labelled(own, own.mean - reach, own.mean + reach, alpha, 0)
        return self._with_floors(ahead, own.mean[None], own.sd[None])

    def _mixed(self, centre: Course, means: np.ndarray, sds: np.ndarray, alpha: float) -> Forecast:
        lower, upper = (mixture_quantile(means, sds, share) for share in (alpha / 2, 1 - alpha / 2))
        return self._with_floors(self._labelled(centre, lower, upper, alpha, len(means)), means, sds)

    def _with_floors(self, ahead: Forecast, means: np.ndarray, sds: np.ndarray) -> Forecast:
        if (censored := self._fit.sample.censored) is None:
            return ahead
        floors = pd.Series(censored.bounds.lower + self._means, ahead.mean.columns)[censored.bounds.limited]
        columns = list(map(self._variables.index, floors.index))
        below = ndtr((floors.to_numpy() - means[..., columns]) / np.maximum(sds[..., columns], 1e-100))
        chances = pd.DataFrame(below.mean(axis=0), self._index, floors.index)
        given = ahead.given.reindex(columns=floors.index)
        chances = chances.mask(given.notna(), given.le(floors).astype(float))
        if len(crossing := floors.index[chances.max() > _NOTABLE]):
            warn(
                f"The forecast of {listed(crossing)} is of a shadow rate, and may fall below the floor: the "
                "model has no bound. For forecasts that keep to one, add occbin_constraints to it."
            )
        return dataclasses.replace(ahead, at_bound=chances)

    def _course(self, theta: np.ndarray, free: bool = False) -> Course:
        smoother, values, paths = self._smoother, self._fit.sample.values, self._request.paths
        solved, horizon, d = smoother.solved(theta), len(self._index), len(self._means)
        mean, *effects = smoother.outlook(solved.process, horizon, self._question.start)
        mean = solved.with_risk(mean, d)
        ahead = Effects(mean, *(np.asarray(one)[..., : mean.shape[1]] for one in effects))
        levels = solved.levels(len(values) + horizon, d)[-horizon:]
        levels[:, :d] = self._means
        known, back = np.full(mean.shape, np.nan), len(mean) - horizon
        known[:back, :d] = values[len(values) - back :]
        given = smoother.columns(solved, paths)
        if not free:
            known[back:, given] = paths.to_numpy() - levels[:, given] * ~paths.columns.isin(self._deviations)
        course = followed(
            ahead, known[:back], known[back:], None if free else self._instruments(solved, theta)
        )
        self._check_met(course, known[back:], given)
        variables = smoother.columns(solved, self._variables)
        states = [d + solved.process.states.index(name) for name in self._fit.process.states]
        offsets, shown = np.pad(levels[:, variables], ((0, 0), (0, len(states)))), variables + states
        root = np.asarray(solved.shock_root)
        sd = np.linalg.norm(root, axis=1)
        return course._replace(
            mean=course.mean[:, shown] + offsets,
            sd=course.sd[:, shown],
            baseline=course.baseline[:, shown] + offsets,
            shocks=course.shocks[:, : len(root)] @ root.T / np.where(sd > 0, sd, 1.0),
        )

    def _instruments(self, solved: Solved, theta: np.ndarray) -> Instruments | None:
        (paths, names, anticipated), root = self._request, np.asarray(solved.shock_root)
        if names is None and not anticipated:
            return None
        system = solved.process._linear_form()
        foresight = np.asarray(_foresight(self._smoother.arrays, theta, system)) if anticipated else None
        if names is None:
            so_far = paths.notna().any(axis=1)[::-1].cummax()[::-1].to_numpy()
            return Instruments(
                system, np.eye(len(root)), np.tile(so_far[:, None], len(root)), foresight, False
            )
        # One s.d. of each alone, with the shocks that it is correlated with held still.
        sd, wanted = np.linalg.norm(root, axis=1), np.eye(len(root))[:, list(map(system.shocks.index, names))]
        correlated = root / np.where(sd > 0, sd, 1.0)[:, None]
        directions = np.linalg.pinv(correlated) @ wanted
        for name, error in zip(names, np.abs(correlated @ directions - wanted).max(axis=0), strict=True):
            if error > 1e-6:
                raise ModelError(
                    f"The shock '{name}' cannot move alone: its s.d. is zero, or it is perfectly correlated "
                    "with others. Give it a variance of its own, or choose another."
                )
        return Instruments(system, directions, self._request.active, foresight, True)

    def _check_met(self, course: Course, targets: np.ndarray, given: list[int]) -> None:
        size = np.abs(targets) + np.abs(course.baseline) + np.abs(course.mean).max(axis=0)
        rounding = 1e-12 * np.abs(course.mean - course.baseline).max()
        for row, column in np.argwhere(np.abs(course.mean - targets) > 1e-6 * size + rounding):
            name = self._request.paths.columns[given.index(column)]
            path = f"the given path of '{name}' at {self._index[row]}"
            if self._request.shocks is None:
                raise DataError(
                    f"The model's shocks cannot produce {path}. Fix fewer variables: no more a period than "
                    "there are shocks that move them."
                )
            raise DataError(
                f"{listed(self._request.shocks)} cannot produce {path}. In {spelled('shocks')}, name one for "
                "each given variable that moves it within the period."
            )

    def _given_as_deviations(self) -> list[str]:
        """Release 0.1 took a DSGE's states as deviations. A path that can only be meant so still is."""
        fit, (paths, shocks, anticipated), asked = self._fit, self._request, self._question.deviations
        hidden = [name for name in paths if name not in fit.model.observables and paths[name].notna().any()]
        if asked is not None:
            check_flag("deviations", asked)
            return hidden if asked else []
        is_old = isinstance(fit, TransportEstimation) and not isinstance(self._question.given, str)
        if not (is_old and hidden and set(hidden) <= set(fit.process.states)) or shocks or anticipated:
            return []
        free, found = self._course(self._theta, free=True), []
        for name in (name for name in hidden if name in self._variables):
            own, state = self._variables.index(name), len(self._variables) + fit.process.states.index(name)
            level, deviation = (np.nanmax(np.abs(paths[name] - free.mean[:, one])) for one in (own, state))
            steady, reach = free.mean[0, own] - free.mean[0, state], _ABSURD * free.sd[:, own].max()
            as_deviation = reach < level and deviation < level
            found += [name] if as_deviation else []
            if abs(steady) > 1e-8 and (as_deviation or deviation <= reach):
                reading = "deviations" if as_deviation else "levels, and not as deviations"
                warn(
                    f"The path of '{name}' is taken as {reading} from its steady state of {steady:.6g}. "
                    "Say which you mean with "
                    f"{either('deviations=True or False', '--deviations or --no-deviations')}."
                )
        return found

    def _simulated(self, alpha: float) -> Forecast:
        fit: Any = self._fit
        state, coupled = (table.to_numpy()[-1] for table in (fit.filtered.states, fit.filtered.coupled))
        levels, horizon = np.array([alpha / 2, 1 - alpha / 2]), len(self._index)
        centre, band, status = fit.process._simulated_forecast(state, coupled, horizon, levels)
        raise_on_failure(status, "Some simulated paths of the forecast failed")
        mean, lower, upper = np.array([centre, *band]) + np.pad(self._means, (0, len(state)))
        still = np.zeros((horizon, len(fit.model.shocks)))
        return self._labelled(Course(mean, upper - lower, mean, still, 0.0, 0), lower, upper, alpha, 0)

    def _labelled(
        self, course: Course, lower: np.ndarray, upper: np.ndarray, alpha: float, draws: int
    ) -> Forecast:
        fit, index, count = self._fit, self._index, len(self._variables)
        observables, paths = list(fit.model.observables), (course.mean, lower, upper, course.baseline)
        variables = [pd.DataFrame(path[:, :count], index, self._variables) for path in paths]
        states = [pd.DataFrame(path[:, count:], index, fit.process.states) for path in paths[:3]]
        var = None
        if isinstance(fit, TransportEstimation):
            var = pd.DataFrame(_auxiliary_forecast(fit, len(index)) + self._means, index, observables)
        given = self._request.paths.copy()
        for name in set(self._deviations) & set(self._variables):
            given[name] = variables[0][name].where(given[name].notna())
        # The paths were checked to meet these, and rounding error would print a zero with an exponent.
        known = given.reindex(columns=self._variables)
        variables[:3] = (table.mask(known.notna(), known) for table in variables[:3])
        *series, baseline = (table[observables].copy() for table in variables)
        return Forecast(
            **dict(zip(("mean", "lower", "upper"), series, strict=True)),
            **dict(zip(("states", "states_lower", "states_upper"), states, strict=True)),
            variables=variables[0],
            variables_lower=variables[1],
            variables_upper=variables[2],
            variables_baseline=variables[3],
            auxiliary_mean=var,
            unexplained=None if var is None else var - baseline,
            baseline=baseline,
            alpha=alpha,
            start=self._question.start,
            shocks=pd.DataFrame(course.shocks, index, fit.model.shocks),
            plausibility=float(chdtrc(course.conditions, course.distance)) if course.conditions else 1.0,
            given=given,
            controlled=self._request.shocks,
            anticipated=self._request.anticipated,
            draws=draws,
        )


def starts_for(fit: Estimation, start: str | None) -> list[str]:
    """The one asked for, or else all that the fit has."""
    if start is not None:
        return [start]
    if not isinstance(fit, TransportEstimation) or Feature.FROM_DATA.lacking(fit.kinds):
        return ["model"]
    return ["model"] if fit.model.constraints and fit.traits.singular else list(STARTS)


def far_start_note(fit: Estimation) -> str:
    """Empty unless the model's own forecast jumps away from the last data."""
    if not isinstance(fit, TransportEstimation) or (solved := fit.traits.filter.linear) is None:
        return ""
    gap, sd = fit.filtered.gap.iloc[-1], np.sqrt(np.diag(np.asarray(solved.solution.Sigma)))
    if not len(far := gap.index[gap.abs() > _FAR * np.maximum(sd, fit.filtered.residuals.std())]):
        return ""
    data, coupled = fit.filtered.data.iloc[-1], fit.filtered.coupled.iloc[-1]
    jumps = listed(f"{name} at {coupled[name]:.3g}, where the data are at {data[name]:.3g}" for name in far)
    cure = f" For a forecast of the data, give {setting('start', 'data')}."
    cure = cure if "data" in starts_for(fit, None) else ""
    return (
        f"The model's own forecast starts far from the data: {jumps}. It continues the coupled series.{cure}"
    )


def _stacked(courses: list[Course]) -> Any:
    parts: Any = map(np.array, zip(*courses, strict=True))
    return Course(*parts)


def _auxiliary_forecast(fit: TransportEstimation, horizon: int) -> np.ndarray:
    loss, auxiliary = fit.loss, fit.loss.auxiliary
    if isinstance(auxiliary, GARCH):
        return np.array(_var_forecast(VAR(auxiliary.lags), auxiliary.fit(loss.data).var, loss.data, horizon))
    return np.array(_var_forecast(auxiliary, fit.criterion.var, loss.data, horizon))


@compiled
def _foresight(model: ArrayModel, theta: Array, system: Any) -> Array:
    return model.builder.foresight(model.params(theta), system)


@compiled
def _var_forecast(auxiliary: VAR, var: VARFit, data: Array, horizon: int) -> Array:
    return var_outlook(auxiliary, var, data, horizon).mean
