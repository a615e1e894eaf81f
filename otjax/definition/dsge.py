"""The solution of a DSGE model, as a state space."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..errors import ModelError, suggestion
from ..linalg import lapack
from ..linalg.factor import correlation_root
from ..linalg.piecewise import Regimes
from ..linalg.quadratic import solve_quadratic
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.status import Status, first_failure, meaning, require
from ..runtime.wording import setting
from ..statespace.piecewise_linear import PiecewiseLinear
from ..statespace.pruned import PrunedStateSpace
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import VAR
from ..transport.process import Process
from .builder import Builder, Outline
from .constraints import by_regime
from .equations import Equations, Linearization, Params
from .named import Named
from .no_solution import diagnose
from .second_order import check_second_order, second_order_rule
from .sunspots import WithSunspot


@dataclasses.dataclass(frozen=True)
class DSGE(Builder):
    """Solves the equations. The states are the lagged and the observed variables, as deviations."""

    equations: Equations
    observables: Sequence[str]
    removed: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        object.__setattr__(self, "observables", tuple(self.observables))
        for name in self.observables:
            if name not in self.equations.variables:
                known = suggestion(name, self.equations.variables)
                raise ModelError(f"The observable '{name}' is not a variable of the model. {known}")
        if self.equations.order == 2:
            check_second_order(self.equations)

    def __call__(self, params: Params) -> Process:
        observed = map(self.equations.variables.index, self.observables)
        return self._solve(params, sorted({*self.equations.lagged, *observed}) or [0], False)

    def outline(self, names: tuple[str, ...]) -> Outline:
        shocks = tuple(name for name in self.equations.shocks if name not in self.removed)
        kinds = {Kind.SECOND_ORDER: self.equations.order == 2, Kind.CONSTRAINED: self.equations.constraints}
        return Outline(shocks, tuple(kind for kind, holds in kinds.items() if holds), VAR())

    def in_full(self, params: Params, unit_shocks: bool) -> Any:
        return self._solve(params, list(range(len(self.equations.variables))), unit_shocks)

    def shock_root(self, params: Params) -> Array:
        return self._shock_root(self.equations.linearize(params))[0]

    @property
    def has_sunspots(self) -> bool:
        return isinstance(self.equations, WithSunspot)

    def foresight(self, params: Params, system: StateSpace) -> Array:
        linear = self.equations.linearize(params)
        ahead = linear.F @ np.eye(len(system.C))[np.array(self.equations.led, int)]
        return -lapack.solve(linear.G + ahead @ system.C, ahead)

    def split(self) -> tuple[Builder, Any]:
        skeleton, tables = self.equations.split()
        return dataclasses.replace(self, equations=skeleton), tables

    def joined(self, tables: Any) -> Builder:
        return dataclasses.replace(self, equations=self.equations.joined(tables))

    def centred(self, process: Any) -> Any:
        return process._centred()

    def allowing_drift(self, values: Mapping[str, float]) -> Builder:
        return dataclasses.replace(self, equations=self.equations.allowing_drift(values))

    def drifts(self, system: Any) -> bool:
        """A trend in the observables alone leaves the variables their steady state."""
        return self.equations.drifts

    def steady_state(self, params: Params) -> tuple[Array, Array]:
        if self.equations.drifts:
            raise Feature.STEADY_STATE.refusal(Kind.DRIFT)
        linear, equations = self.equations.linearize(params), self.equations
        shown = sorted(self._declared(), key=self._reported_as_observable)
        levels = linear.steady_state[np.array([equations.variables.index(name) for name in shown])]
        return levels, first_failure(linear.status, require(jnp.isfinite(levels).all(), Status.NOT_FINITE))

    def reported(self, system: Process) -> tuple[list[int], list[int]]:
        declared = self._declared()
        return (
            [system.states.index(name) for name in declared if not self._reported_as_observable(name)],
            [self.observables.index(name) for name in declared if self._reported_as_observable(name)],
        )

    def shock_processes(self, params: Params, system: StateSpace) -> tuple[list[str], list[str]]:
        equations = self.equations
        F, G, H, E = (np.asarray(matrix) != 0 for matrix in linearized(equations, dict(params))[:4])
        past = H @ np.eye(len(G), dtype=bool)[list(equations.lagged)]
        # A variable is exogenous if a backward-looking equation ties it to exogenous ones alone.
        drivers: dict[int, np.ndarray] = {}
        persistent = []
        for _ in range(len(G)):
            for row in np.flatnonzero(~F.any(axis=1)):
                inputs = np.flatnonzero(G[row] | past[row]).tolist()
                unknown = [place for place in inputs if place not in drivers]
                if len(unknown) == 1:
                    drivers[unknown[0]] = np.any(
                        [E[row], *(drivers[i] for i in inputs if i in drivers)], axis=0
                    )
                    if past[row].any() and equations.variables[unknown[0]] not in equations.helpers:
                        persistent += unknown
        shocks_of = {place: set(np.array(equations.shocks)[drivers[place]]) for place in sorted(persistent)}
        moved = [equations.variables[place] for place, shocks in shocks_of.items() if shocks - self.removed]
        driven = set().union(*shocks_of.values())
        return moved, [name for name in system.shocks if name not in driven]

    def explain(self, params: Params, status: Status) -> str:
        if status.is_of_constraints:
            return meaning(status)
        linear = linearized(self.equations, dict(params))
        if linear.status != Status.OK:
            return self.equations.explain(params)
        if self.equations.order == 2 and status == Status.NOT_STATIONARY:
            return (
                "a variable has a unit root, so at second order it has no mean. Write the model in "
                f"growth rates or ratios, or use {setting('order', 1)}."
            )
        return diagnose(self.equations, linear, status) or meaning(status)

    def _declared(self) -> list[str]:
        return [name for name in self.equations.variables if name not in self.equations.helpers]

    def _reported_as_observable(self, name: str) -> bool:
        """A variable measured with error responds to that error too."""
        return name in self.equations.measurement_errors and name in self.observables

    def _active(self) -> np.ndarray:
        return np.array([k for k, name in enumerate(self.equations.shocks) if name not in self.removed], int)

    def _shock_root(self, linear: Linearization) -> tuple[Array, Array]:
        """A root of the shocks' covariance, and whether they have one."""
        active = self._active()
        sd = linear.shock_sd[active]
        if linear.shock_correlation is None:
            return jnp.diag(sd), jnp.all(sd >= 0)
        # Shocks of zero s.d. go last, or they would take the part of the others that they predict.
        # Unlike zeroing their correlations, this keeps the covariance's derivatives in that s.d.
        root, possible = correlation_root(linear.shock_correlation[np.ix_(active, active)], last=sd == 0)
        return sd[:, None] * root, jnp.all(sd >= 0) & possible

    def _solve(self, params: Params, kept: list[int], unit_shocks: bool) -> Process:
        equations = self.equations
        linear = equations.linearize(params)
        active = self._active()
        shocks = [equations.shocks[place] for place in active]
        rule, impact, solved = solve_quadratic(
            linear.F, linear.G, linear.H, linear.E[:, active], led=equations.led, lagged=equations.lagged
        )

        scale, valid = self._shock_root(linear)
        if unit_shocks:
            scale = jnp.eye(len(active))

        observed = np.array([equations.variables.index(name) for name in self.observables], int)
        lagged = [kept.index(place) for place in equations.lagged]
        # The other states take a column of zeros. A scatter would become a loop.
        columns = np.array(
            [lagged.index(place) if place in lagged else len(lagged) for place in range(len(kept))]
        )
        errors = [
            [equations.measurement_errors.get(name) == shock for shock in shocks] for name in self.observables
        ]
        system = StateSpace(
            linear.steady_state[observed],
            np.eye(len(kept))[[kept.index(place) for place in observed]],
            np.reshape(errors, (len(observed), len(shocks))) @ scale if np.any(errors) else None,
            jnp.pad(rule[np.array(kept)], ((0, 0), (0, 1)))[:, columns],
            impact[np.array(kept)] @ scale,
            observables=self.observables,
            states=[equations.variables[place] for place in kept],
            shocks=shocks,
            trend=None if linear.trend is None else linear.trend[observed],
            lagged=lagged,
            status=first_failure(linear.status, solved, require(valid, Status.INVALID_COVARIANCE)),
        )
        if equations.constraints:
            regimes = _regimes(
                equations, params, linear, rule, np.eye(len(equations.shocks))[:, active] @ scale
            )
            return PiecewiseLinear(system, regimes, tuple(kept), equations.constraints.names)
        if equations.order == 1:
            return system
        Q, risk = second_order_rule(
            equations, linear, rule, impact @ scale, np.eye(len(equations.shocks))[:, active] @ scale
        )
        idle = int(not lagged)  # A state space always names one lagged state.
        return PrunedStateSpace(
            system, jnp.pad(Q[np.array(kept)], ((0, 0), (idle, 0), (idle, 0))), risk[np.array(kept)]
        )


def _regimes(equations: Equations, params: Params, linear: Linearization, rule: Array, scale: Any) -> Regimes:
    """`scale` leads from the process's shocks to those of the equations."""
    constraints, (versions, thresholds) = equations.constraints, equations.binding_rows(params)
    assert constraints is not None
    widths = np.cumsum([matrix.shape[1] for matrix in linear[:4]])
    F, G, H, E, constant = jnp.split(by_regime(constraints, jnp.hstack(linear[:4]), versions), widths, axis=2)
    return Regimes(
        F,
        G,
        H,
        E @ scale,
        constant[..., 0],
        rule,
        linear.steady_state,
        thresholds,
        equations.led,
        equations.lagged,
        constraints.conditions,
        constraints.search,
    )


@compiled
def linearized(equations: Equations, values: dict[str, Any]) -> Linearization:
    return equations.linearize(Named("parameter", values))
