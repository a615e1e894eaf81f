"""Forecasts and scenarios of a model with constraints, from simulated paths that each keep to them."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from ..errors import DataError, ModelError, listed, warn
from ..estimation.loss import Loss
from ..estimation.record import Estimation, TransportEstimation
from ..linalg.factor import factorize
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, seed_words
from ..runtime.status import Status, error_for, meaning, raise_on_failure
from ..runtime.wording import setting
from ..statespace.dynamics import state_mean
from ..statespace.kalman_recursions import kalman_paths
from ..statespace.piecewise_linear import PiecewiseLinear
from ..statespace.steered_paths import Causes, Futures, Targets, futures
from .forecast_result import Forecast
from .forecasts import Fan, Forecaster, Question
from .outlooks import coupled_end
from .parameter_draws import at_each
from .scenarios import Course, Instruments

#: A probability then has an error of at most 0.016.
PATHS = 1000
#: Paths are simulated so many at a time, so that one program serves any number.
_BATCH = 10


class _Simulation(NamedTuple):
    """The paths that were found, with the columns of `Forecaster`."""

    paths: Float[np.ndarray, "paths horizon columns"]
    binding: Bool[np.ndarray, "paths horizon constraints"]
    course: Course
    tried: int


class ConstrainedForecaster(Forecaster):
    """Each path draws the last state and the shocks, and is then moved to meet whatever is given."""

    _fit: TransportEstimation

    def __init__(self, fit: Estimation, question: Question, seed: Seed) -> None:
        super().__init__(fit, question)
        self._seed = seed_words(seed)
        if question.start == "data" and self._fit.traits.singular:
            raise ModelError(
                "With constraints, a forecast from the data starts from the Kalman filter's state, and a "
                f"singular model has none. Use {setting('start', 'model')}."
            )

    def at_estimates(self, refits: np.ndarray | None) -> Fan:
        """The refits keep their bias, since a shift of their paths would cross the bound."""
        own = self._simulation(self._theta, PATHS, 0)
        return self._fan(own.course, [own]) if refits is None else self._over(refits, own.course)

    def over(self, draws: np.ndarray) -> Fan:
        return self._over(draws, None)

    def _over(self, draws: np.ndarray, centre: Course | None) -> Fan:
        numbers, count = iter(range(1, len(draws) + 1)), -(-PATHS // (len(draws) * _BATCH)) * _BATCH
        found = at_each(lambda theta: self._simulation(theta, count, next(numbers)), draws)
        average: Any = (np.mean(part, axis=0) for part in zip(*(one.course for one in found), strict=True))
        return self._fan(centre or Course(*average), found, len(found))

    def _fan(self, course: Course, found: list[_Simulation], draws: int = 0) -> Fan:
        paths, binding = (np.concatenate([one[part] for one in found]) for part in (0, 1))
        if (lost := 1 - len(paths) / sum(one.tried for one in found)) > 0.01:
            warn(
                f"For {lost:.0%} of the simulated paths no solution keeps to the constraints"
                f"{' and meets the given values' if len(self._request.paths.columns) else ''}. They are left "
                "out, so the forecast understates the risks."
            )
        at_bound = pd.DataFrame(binding.mean(axis=0), self._index, self._fit.model.constraints)
        return functools.partial(self._with_bands, course, paths, draws, at_bound, lost)

    def _with_bands(
        self, course: Course, paths: np.ndarray, draws: int, at_bound: pd.DataFrame, lost: float, alpha: float
    ) -> Forecast:
        lower, upper = np.quantile(paths, [alpha / 2, 1 - alpha / 2], axis=0)
        ahead = self._labelled(course, lower, upper, alpha, draws)
        return dataclasses.replace(ahead, at_bound=at_bound, unsolved_share=lost)

    def _simulation(self, theta: np.ndarray, count: int, number: int) -> _Simulation:
        smoother, given = self._smoother, self._request.paths
        solved, horizon, (periods, d) = smoother.solved(theta), len(self._index), self._fit.sample.table.shape
        system: Any = solved.process
        *end, status = _end(system, self._fit.loss, horizon, self._question.start)
        raise_on_failure(status, "The sample cannot be filtered at these parameters")
        last, errors, mean = map(np.asarray, end)
        levels, m = solved.levels(periods + horizon, d)[-horizon:], len(system.shocks)
        levels[:, :d] = mean

        # Opposite draws leave the mean no simulation error while nothing binds.
        half = np.random.default_rng([*self._seed, number]).standard_normal(
            (count // 2, len(errors) + horizon * m)
        )
        draws = np.vstack([half, -half])
        drawn = Causes(
            last + draws[:, : len(errors)] @ errors, draws[:, len(errors) :].reshape(count, horizon, m)
        )
        free = found = _in_batches(system, drawn, None)
        shocks, distance = np.zeros((horizon, m)), 0.0
        if given.notna().any(axis=None):
            columns = np.array(smoother.columns(solved, given))
            values = given.to_numpy() - levels[:, columns] * ~given.columns.isin(self._deviations)
            found, shocks, distance = self._steered(solved, theta, drawn, last, errors, columns, values)

        variables = smoother.columns(solved, self._variables)
        shown = variables + [d + system.states.index(name) for name in self._fit.process.states]
        offsets = np.pad(levels[:, variables], ((0, 0), (0, len(shown) - len(variables))))
        paths, baseline = (one.values[_kept(one)][..., shown] + offsets for one in (found, free))
        root = np.asarray(solved.shock_root)
        sd = np.linalg.norm(root, axis=1)
        course = Course(
            paths.mean(axis=0),
            paths.std(axis=0),
            baseline.mean(axis=0),
            shocks @ root.T / np.where(sd > 0, sd, 1.0),
            distance,
            self._at_estimates.conditions,
        )
        return _Simulation(paths, found.binding[_kept(found)], course, count)

    def _steered(
        self,
        solved: Any,
        theta: np.ndarray,
        drawn: Causes,
        last: np.ndarray,
        errors: np.ndarray,
        columns: np.ndarray,
        values: np.ndarray,
    ) -> tuple[Futures, np.ndarray, float]:
        """The paths, the mean of the shocks that moved, and the squared size of the central path's moves."""
        (horizon, m), instruments = drawn.surprises.shape[1:], self._instruments(solved, theta)
        periods, places = np.nonzero(~np.isnan(values))
        everything = _all_directions(errors, int(periods.max()) + 1, horizon, m)
        first = everything if instruments is None else _directions(instruments, len(last), horizon)
        later = first if instruments is not None and instruments.alone else everything
        centre = Causes(np.tile(last, (_BATCH, 1)), np.zeros((_BATCH, horizon, m)))
        pushes, known = first.surprises, np.zeros((horizon, m))
        if self._request.anticipated:
            first, later = Causes(first.start, 0 * pushes, pushes), later._replace(known=0 * later.surprises)
            centre = centre._replace(known=centre.surprises)

        def along(causes: Causes, directions: Causes) -> Futures:
            targets = Targets(periods, columns[places], values[periods, places], directions)
            return _in_batches(solved.process, causes, targets)

        central = along(centre, first)
        if central.status[0] == Status.OK and not central.met[0].all():
            cell = int(np.argmin(central.met[0]))
            name, date = self._request.paths.columns[places[cell]], self._index[periods[cell]]
            raise DataError(
                f"Within the constraints, {listed(self._request.shocks or ['the shocks'])} cannot produce "
                f"the given path of '{name}' at {date}. Keep the path within its bound, bring it nearer the "
                "baseline, or let more shocks move."
            )
        moves = central.moves[_kept(central)][0]
        moved = np.tensordot(moves, pushes, 1)
        if self._request.anticipated:
            known = moved
            drawn = drawn._replace(known=np.tile(known, (len(drawn.start), 1, 1)))
        found = along(drawn, later)
        shocks = known + np.tensordot(found.moves[_kept(found)].mean(axis=0), later.surprises, 1)
        return found, shocks, float(np.sum((moves if instruments is None else moved) ** 2))


def forecaster_for(fit: Estimation, question: Question, seed: Seed) -> Forecaster:
    return ConstrainedForecaster(fit, question, seed) if fit.model.constraints else Forecaster(fit, question)


def _all_directions(errors: np.ndarray, span: int, horizon: int, m: int) -> Causes:
    """The errors in the last state, and every shock up to the last given period."""
    shocks = np.eye(span * m, horizon * m).reshape(-1, horizon, m)
    return Causes(
        np.pad(errors, ((0, len(shocks)), (0, 0))), np.pad(shocks, ((len(errors), 0), (0, 0), (0, 0)))
    )


def _directions(instruments: Instruments, lagged: int, horizon: int) -> Causes:
    dates, chosen = np.nonzero(instruments.active)
    shocks = np.zeros((len(dates), horizon, len(instruments.directions)))
    shocks[range(len(dates)), dates] = instruments.directions[:, chosen].T
    return Causes(np.zeros((len(dates), lagged)), shocks)


def _in_batches(system: PiecewiseLinear, causes: Causes, targets: Targets | None) -> Futures:
    batches = (
        futures(system, jax.tree.map(lambda rows, first=first: rows[first : first + _BATCH], causes), targets)
        for first in range(0, len(causes.start), _BATCH)
    )
    return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)


def _kept(found: Futures) -> np.ndarray:
    kept = (found.status == Status.OK) & found.met.all(axis=1)
    if not kept.any():
        status = Status(int(found.status[0]) or Status.NO_PATH)
        raise error_for(status, f"The forecast has no path: {meaning(status)}")
    return kept


@compiled
def _end(process: PiecewiseLinear, loss: Loss, horizon: int, start: str) -> tuple[Array, ...]:
    """The last lagged states, their errors, the observables' means ahead, and a status.

    A forecast of the gap would cross the bound. So the start from the data is the slack Kalman filter's.
    """
    periods, count = len(loss.data), len(process.regimes.lagged)
    if start == "data":
        system = process.slack
        paths: Any = kalman_paths(system, loss.observed, diffuse=True, smooth=True)
        last, errors, status = paths.ends.last, factorize(paths.ends.last_variance).root.T, paths.status
    else:
        (system, last, errors), status = (
            coupled_end(process._filter().linear, loss, periods),
            process.validity(),
        )
    last = last + state_mean(system, periods)[-1][np.array(system.lagged)]
    mean = jax.numpy.broadcast_to(process.slack.mean(periods + horizon), (periods + horizon, len(system.mu)))
    return last[:count], errors[:, :count], mean[periods:], status
