"""What an estimator reads from its sample: the shocks behind it, all variables' paths, and the outlook.

Transport reads the coupled series, and the likelihood the data. Decompositions and forecasts are the same
from there on. Every array here has the observables and then all states along its last axis.
"""

import abc
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..definition.array_model import ArrayModel
from ..definition.dsge import DSGE
from ..definition.model import kinds_of
from ..estimation.deviance import Deviance
from ..estimation.loss import Loss
from ..estimation.record import Estimation, TransportEstimation
from ..linalg.factor import factorize
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from ..runtime.status import raise_on_failure
from ..sample.rule import start_periods
from ..statespace.dynamics import observable_dynamics, state_mean
from ..statespace.kalman_recursions import KalmanPaths, kalman_paths, smooth_shocks
from ..statespace.linear_filter import LinearFilter
from ..statespace.state_space import StateSpace
from ..transport.map import Source
from ..transport.process import Process
from .outlooks import Effects, data_outlook, model_outlook, outlook_from

_FAILED = "The sample cannot be filtered at these parameters"


class Solved(NamedTuple):
    """The model at one point, with every variable as a state."""

    process: Process
    #: From the standardised shocks to the shocks in their own units.
    shock_root: Float[Array, "m m"]
    #: The states are deviations from `level` + `growth` t, and risk moves their means by `risk`.
    level: Float[Array, " n"]
    growth: Float[Array, " n"]
    risk: Float[Array, " n"]

    def with_risk(self, paths: Any, d: int) -> np.ndarray:
        """From the linear form's paths, which may have more states, those of the process."""
        return np.asarray(paths)[..., : d + len(self.risk)] + np.pad(self.risk, (d, 0))

    def levels(self, periods: int, d: int) -> Float[np.ndarray, "periods columns"]:
        """What brings the states to their own units. The observables are in theirs."""
        path = np.asarray(self.level) + np.outer(np.arange(1, periods + 1), self.growth)
        return np.pad(path, ((0, 0), (d, 0)))


class Past(NamedTuple):
    """The smoothed shocks and first state, which rebuild what was smoothed exactly."""

    system: StateSpace
    shocks: Float[Array, "time m"]
    start: Float[Array, " lagged"]


class Smoother(abc.ABC):
    #: How many first periods hold no shocks to speak of.
    early: int
    kinds: tuple[Kind, ...]

    def __init__(self, fit: Estimation) -> None:
        self.model, self.sample, self.arrays = fit.model, fit.sample, fit.criterion.model

    def solved(self, theta: Float[np.ndarray, " k"]) -> Solved:
        solved, status = _solved(self.arrays, theta)
        raise_on_failure(status, "The model has no solution at these parameters")
        return solved._replace(process=solved.process._examined())

    def columns(self, solved: Solved, names: Any) -> list[int]:
        every = [*self.model.observables, *solved.process.states]
        return [every.index(name) for name in names]

    @abc.abstractmethod
    def past(self, process: Process) -> Past: ...

    @abc.abstractmethod
    def filtered(self, process: Process) -> np.ndarray:
        """The paths as they were estimated at each date."""

    @abc.abstractmethod
    def outlook(self, process: Process, horizon: int, start: str) -> Effects:
        """It may begin before the sample ends, so that it has more rows than `horizon`."""


class TransportSmoother(Smoother):
    def __init__(self, fit: TransportEstimation) -> None:
        super().__init__(fit)
        self._loss, self.kinds = fit.loss, fit.kinds
        self.early = start_periods(fit.sample.rule.presample)

    def past(self, process: Process) -> Past:
        return transport_past(self._filter(process), self._loss.source)

    def filtered(self, process: Process) -> np.ndarray:
        return np.asarray(_coupled(self._filter(process), self._loss.source))

    def outlook(self, process: Process, horizon: int, start: str) -> Effects:
        values = self.sample.values
        # From a ragged end, go back to where every series was still seen.
        back = int(np.argmax(~np.isnan(values[::-1]), axis=0).max()) if start == "data" else 0
        return _transport_outlook(
            self._filter(process), self._loss, start, len(values) - back, back + horizon
        )

    def _filter(self, process: Process) -> LinearFilter:
        solved = _linear_filter(process)
        raise_on_failure(solved.solution.status, _FAILED)
        return solved


class KalmanSmoother(Smoother):
    early = 0

    def __init__(self, fit: Estimation) -> None:
        super().__init__(fit)
        assert isinstance(fit.criterion, Deviance)
        self._diffuse, self.kinds = fit.criterion.diffuse, kinds_of(fit.model)

    def past(self, process: Process) -> Past:
        system, paths = self._run(process, smooth=True)
        return Past(system, paths.shocks, paths.ends.first)

    def filtered(self, process: Process) -> np.ndarray:
        return np.asarray(_with_observables(*self._run(process, smooth=False)))

    def outlook(self, process: Process, horizon: int, start: str) -> Effects:
        """It leaves no gap, so both starts are one."""
        return _kalman_outlook(*self._run(process, smooth=True), horizon)

    def _run(self, process: Process, smooth: bool) -> tuple[StateSpace, Any]:
        system = process._linear_form()
        paths = kalman_paths(system, self.sample.values, diffuse=self._diffuse, smooth=smooth)
        raise_on_failure(paths.status, _FAILED)
        return system, paths


def smoother_of(fit: Estimation) -> Smoother:
    return TransportSmoother(fit) if isinstance(fit, TransportEstimation) else KalmanSmoother(fit)


@compiled
def transport_past(solved: LinearFilter, source: Source) -> Past:
    solved = solved.anchored(source)
    solution = solved.solution
    weighted = source.transport(solution.factor) @ solution.factor.whiten
    shocks, pull = smooth_shocks(
        observable_dynamics(solved.system), solution.stabilising_gain[None], weighted
    )
    return Past(solved.system, shocks, solution.V @ pull)


@compiled
def _solved(model: ArrayModel, theta: Array) -> tuple[Solved, Array]:
    process, builder, params = model.in_full(theta), model.builder, model.params(theta)
    level = growth = jnp.zeros(len(process.states))
    if isinstance(builder, DSGE):
        linear = builder.equations.linearize(params)
        growth = growth if linear.trend is None else linear.trend
        level = linear.steady_state + growth * model.rows_before
    solved = Solved(process, builder.shock_root(params), level, growth, process._state_means())
    return solved, process.validity()


@compiled
def _linear_filter(process: Process) -> Any:
    return process._filter().linear


@compiled
def _coupled(solved: LinearFilter, source: Source) -> Array:
    return jnp.hstack(solved.run(source)[:2])


@compiled
def _with_observables(system: StateSpace, paths: KalmanPaths) -> Array:
    periods = len(paths.states)
    moved = (paths.states - state_mean(system, periods)) @ system.A.T + paths.shocks @ system.B.T
    return jnp.hstack([system.mean(periods) + moved, paths.states])


@compiled
def _transport_outlook(solved: LinearFilter, loss: Loss, start: str, periods: int, horizon: int) -> Effects:
    return (data_outlook if start == "data" else model_outlook)(solved, loss, periods, horizon).effects()


@compiled
def _kalman_outlook(system: StateSpace, paths: Any, horizon: int) -> Effects:
    errors = factorize(paths.ends.last_variance).root.T
    return outlook_from(system, paths.ends.last, errors, len(paths.states), horizon).effects()
