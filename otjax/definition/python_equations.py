"""A DSGE model written as a Python function of its equations."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..errors import ModelError, listed
from ..runtime.arguments import check_known
from ..runtime.status import Status, require
from .dsge import DSGE
from .equations import Equations, Linearization, Params
from .info import ModelInfo
from .model import Model
from .named import Named, trace_build
from .parameter import Parameter
from .unchanged import Unchanged


def dsge(
    equations: Callable[..., Sequence[Any]],
    parameters: Sequence[Parameter],
    observables: Sequence[str],
    *,
    variables: Sequence[str],
    shocks: Mapping[str, str | float],
    correlations: Mapping[tuple[str, str], str | float] | None = None,
    steady_state: Callable[[Any], Mapping[str, Any]] | None = None,
    fixed: Mapping[str, float] | None = None,
    sunspots: Sequence[str] = (),
    name: str = "model",
) -> Model:
    """A DSGE model from its equations, linear or not, solved to first order.

    Args:
        equations: `equations(lead, now, lag, shock, params)` returns one residual a variable. Each
            argument gives its values by name, as `lag.k` or `lag["k"]`. Use `jax.numpy` inside.
        parameters: The parameters to estimate.
        observables: The variables that the data measure.
        variables: All variables.
        shocks: From each shock to its s.d.: a parameter's name or a number.
        correlations: From a pair of shocks to their correlation, likewise.
        steady_state: From `params` to the variables' levels; those left out are zero. A linear
            model needs none.
        fixed: Values of parameters that are not estimated.
        sunspots: Variables whose forecast errors are free, as in `Model.with_sunspots`.
        name: What messages and reports call the model.
    """
    names = [parameter.name for parameter in parameters] + list(fixed or {})
    system = PythonEquations(equations, names, variables, shocks, correlations or {}, steady_state)
    model = Model(DSGE(system, observables), parameters, observables, fixed=fixed, info=ModelInfo(name))
    return model.with_sunspots(*sunspots)


class PythonEquations(Equations):
    """Linearises the user's function by differentiation."""

    def __init__(
        self,
        function: Callable[..., Sequence[Any]],
        parameters: Sequence[str],
        variables: Sequence[str],
        shocks: Mapping[str, str | float],
        correlations: Mapping[tuple[str, str], str | float],
        steady_state: Callable[[Any], Mapping[str, Any]] | None,
    ) -> None:
        if not isinstance(shocks, Mapping):
            raise ModelError('shocks must map each shock to its s.d., as in {"e": "sigma_e"} or {"e": 1.0}.')
        self.variables, self.shocks = tuple(variables), tuple(shocks)
        if len(set(self.variables)) < len(self.variables):
            raise ModelError(f"A variable is listed twice among {listed(self.variables, 40)}.")
        self.equation_labels = tuple(f"equation {number}" for number in range(1, len(self.variables) + 1))
        self._function, self._steady_state = function, steady_state
        self._sizes, self._correlations = dict(shocks), dict(correlations)
        for pair in self._correlations:
            check_known("shock", pair, self.shocks)
        self.led = self.lagged = tuple(range(len(self.variables)))
        self.led, self.lagged = trace_build(self._dated_variables, parameters)

    def linearize(self, params: Params) -> Linearization:
        with self._unchanged.calling((self._function, self._steady_state), self._numbers, params):
            levels, residuals, jacobian = self._at_steady_state(params)
        F, G, H, E = jnp.split(jacobian, np.cumsum([len(self.led), len(levels), len(self.lagged)]), axis=1)

        def number(size: str | float) -> Any:
            return params[size] if isinstance(size, str) else float(size)

        correlation = jnp.eye(len(self.shocks))
        for pair, size in self._correlations.items():
            first, second = map(self.shocks.index, pair)
            correlation = correlation.at[(first, second), (second, first)].set(number(size))
        sd = jnp.array([number(size) for size in self._sizes.values()], float)
        status = require(~self._unsolved(levels, residuals, jacobian).any(), Status.NO_STEADY_STATE)
        return Linearization(F, G, H, E, levels, sd, correlation if self._correlations else None, status)

    def explain(self, params: Params) -> str:
        levels, residuals, jacobian = jax.jit(lambda: self._at_steady_state(params))()
        failing = np.flatnonzero(self._unsolved(levels, residuals, jacobian))
        where = listed(f"{self.equation_labels[row]} (residual {residuals[row]:.3g})" for row in failing)
        cure = (
            "Correct steady_state" if self._steady_state else "Unless the model is linear, give steady_state="
        )
        return f"the steady state does not solve {where}. {cure}, and check the parameters."

    @functools.cached_property
    def _unchanged(self) -> Unchanged:
        return Unchanged()

    def _numbers(self, params: Params, x: Array) -> Any:
        point = self._point(jnp.zeros(len(self.variables))) + x
        levels = {} if self._steady_state is None else dict(self._steady_state(params))
        return self._residuals(self._by_date(point), params), levels

    def _dated_variables(self, params: Params) -> tuple[tuple[int, ...], tuple[int, ...]]:
        lead, _, lag, _ = dated = self._by_date(self._point(jnp.zeros(len(self.variables))))
        self._residuals(dated, params)
        return (
            tuple(place for place, name in enumerate(self.variables) if name in lead.names_read),
            tuple(place for place, name in enumerate(self.variables) if name in lag.names_read),
        )

    def _point(self, levels: Array) -> Array:
        dated = np.array([*self.led, *range(len(self.variables)), *self.lagged])
        return jnp.concatenate([levels[dated], jnp.zeros(len(self.shocks))])

    def _by_date(self, point: Array) -> list[Named]:
        values = iter(jnp.unstack(point))
        lead, lag = ([self.variables[place] for place in places] for places in (self.led, self.lagged))
        groups = ("variable", lead), ("variable", self.variables), ("variable", lag), ("shock", self.shocks)
        return [Named(kind, {name: next(values) for name in names}) for kind, names in groups]

    def _residuals(self, dated: Sequence[Named], params: Params) -> Array:
        residuals = jnp.array(list(self._function(*dated, params)))
        if residuals.shape != (len(self.variables),) or residuals.dtype == bool:
            raise ModelError(
                f"The model has {len(self.variables)} variables, but its function returns {residuals.size} "
                f"equations of type {residuals.dtype}. Return one number a variable: left side minus "
                "right side."
            )
        return residuals

    def _at_steady_state(self, params: Params) -> tuple[Array, Array, Array]:
        def expand(levels: Array) -> tuple[Array, Array]:
            return jax.jacfwd(
                lambda point: (self._residuals(self._by_date(point), params),) * 2, has_aux=True
            )(self._point(levels))

        levels = jnp.zeros(len(self.variables))
        if self._steady_state is None:
            jacobian, residuals = expand(levels)
            levels = -jnp.linalg.pinv(jacobian @ jax.jacfwd(self._point)(levels)) @ residuals
        else:
            given = self._steady_state(params)
            check_known("variable", given, self.variables)
            levels = jnp.array([given.get(name, 0.0) for name in self.variables], float)
        jacobian, residuals = expand(levels)
        return levels, residuals, jacobian

    def _unsolved(self, levels: Array, residuals: Array, jacobian: Array) -> Array:
        terms = jnp.nan_to_num(jnp.abs(jacobian), posinf=0.0) @ jnp.abs(self._point(levels))
        return ~(jnp.abs(residuals) <= 1e-8 * (1 + terms))
