"""A DSGE model written as a Python function of its equations."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..errors import ModelError, listed
from ..linalg import lapack
from ..runtime.arguments import check_known
from ..runtime.status import Status, require
from .dsge import DSGE, linearized
from .equations import DRIFT_ADVICE, Equations, Linearization, Params, fixed_drift_advice, is_growing
from .info import ModelInfo
from .model import Model
from .named import Named, trace_build
from .parameter import Parameter
from .second_order import check_order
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
    order: int = 1,
) -> Model:
    """A DSGE model from its equations, linear or not.

    Args:
        equations: `equations(lead, now, lag, shock, params)` returns one residual a variable. Each
            argument gives its values by name, as `lag.k` or `lag["k"]`. Use `jax.numpy` inside.
        parameters: The parameters to estimate.
        observables: The variables that the data measure.
        variables: All variables.
        shocks: From each shock to its s.d.: a parameter's name or a number.
        correlations: From a pair of shocks to their correlation, likewise.
        steady_state: From `params` to the variables' levels; those left out are zero. A linear
            model needs none, nor does a variable that drifts.
        fixed: Values of parameters that are not estimated.
        sunspots: Variables whose forecast errors are free, as in `Model.with_sunspots`.
        name: What messages and reports call the model.
        order: 1, or 2 for the pruned second-order solution.
    """
    names = [parameter.name for parameter in parameters] + list(fixed or {})
    system = PythonEquations(equations, names, variables, shocks, correlations or {}, steady_state)
    check_order(order)
    if order == 2:
        system.dated_terms = system.terms()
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
            levels, growth, _, jacobian, unsolved = self._expansion(params)
        F, G, H, E = jnp.split(jacobian, np.cumsum([len(self.led), len(levels), len(self.lagged)]), axis=1)

        def number(size: str | float) -> Any:
            return params[size] if isinstance(size, str) else float(size)

        correlation = jnp.eye(len(self.shocks))
        for pair, size in self._correlations.items():
            first, second = map(self.shocks.index, pair)
            correlation = correlation.at[(first, second), (second, first)].set(number(size))
        sd = jnp.array([number(size) for size in self._sizes.values()], float)
        status = require(~unsolved.any(), Status.NO_STEADY_STATE)
        hessians = None
        if self.order == 2:
            hessians = jax.jacfwd(jax.jacfwd(self._residuals_at))(self._point(levels), params)
        return Linearization(
            F, G, H, E, levels, sd, correlation if self._correlations else None, status, growth, hessians
        )

    def terms(self) -> tuple[tuple[int, int], ...]:
        """The function's arguments, as `dated_terms`."""
        count = len(self.variables)
        dated = (
            (self.led, 1),
            (range(count), 0),
            (self.lagged, -1),
            (range(count, count + len(self.shocks)), 0),
        )
        return tuple((place, date) for places, date in dated for place in places)

    def allowing_drift(self, values: Mapping[str, float]) -> Equations:
        if self.order == 2:
            return self
        arrays = {name: np.array(value) for name, value in values.items()}
        with jax.core.eval_context():  # The numbers are known, even while the caller is being traced.
            if int(linearized(self, arrays).status) == Status.OK:
                return self
            path = jax.device_get(linearized(self._drifting, arrays))
        grows = path.status == Status.OK and is_growing(path.trend, path.steady_state).any()
        return self._drifting if grows else self

    def explain(self, params: Params) -> str:
        _, _, residuals, jacobian, unsolved = jax.jit(lambda: self._expansion(params))()
        failing = np.flatnonzero(unsolved)
        where = listed(f"{self.equation_labels[row]} (residual {residuals[row]:.3g})" for row in failing)
        cure = (
            "Correct steady_state" if self._steady_state else "Unless the model is linear, give steady_state="
        )
        static = np.asarray(jacobian @ self._spread())
        unit_root = np.isfinite(static).all() and np.linalg.matrix_rank(static) < len(static)
        advice = f" {DRIFT_ADVICE}" if unit_root else ""
        if unit_root and not self.drifts:
            advice += f" {fixed_drift_advice()}"
        return f"the steady state does not solve {where}. {cure}, and check the parameters.{advice}"

    @functools.cached_property
    def _drifting(self) -> PythonEquations:
        twin = copy.copy(self)
        twin.drifts = True
        return twin

    @functools.cached_property
    def _unchanged(self) -> Unchanged:
        return Unchanged()

    def _numbers(self, params: Params, x: Array) -> Any:
        point = self._point(jnp.zeros(len(self.variables))) + x
        levels = {} if self._steady_state is None else dict(self._steady_state(params))
        return self._residuals_at(point, params), levels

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

    def _spread(self) -> Array:
        """`_point` as a matrix."""
        return jax.jacfwd(self._point)(jnp.zeros(len(self.variables)))

    def _by_date(self, point: Array) -> list[Named]:
        values = iter(jnp.unstack(point))
        lead, lag = ([self.variables[place] for place in places] for places in (self.led, self.lagged))
        groups = ("variable", lead), ("variable", self.variables), ("variable", lag), ("shock", self.shocks)
        return [Named(kind, {name: next(values) for name in names}) for kind, names in groups]

    def _residuals_at(self, point: Array, params: Params) -> Array:
        return self._residuals(self._by_date(point), params)

    def _residuals(self, dated: Sequence[Named], params: Params) -> Array:
        residuals = jnp.array(list(self._function(*dated, params)))
        if residuals.shape != (len(self.variables),) or residuals.dtype == bool:
            raise ModelError(
                f"The model has {len(self.variables)} variables, but its function returns {residuals.size} "
                f"equations of type {residuals.dtype}. Return one number a variable: left side minus "
                "right side."
            )
        return residuals

    def _expansion(self, params: Params) -> tuple[Array, Array | None, Array, Array, Array]:
        """The levels and their growth, the residuals and Jacobian there, and which equations fail."""

        def expand(point: Array) -> tuple[Array, Array]:
            return jax.jacfwd(lambda point: (self._residuals_at(point, params),) * 2, has_aux=True)(point)

        levels, spread = jnp.zeros(len(self.variables)), self._spread()
        if self._steady_state is None:
            jacobian, residuals = expand(self._point(levels))
            levels = -lapack.pseudo_inverse(jacobian @ spread) @ residuals
        else:
            given = self._steady_state(params)
            check_known("variable", given, self.variables)
            levels = jnp.array([given.get(name, 0.0) for name in self.variables], float)
        jacobian, residuals = expand(point := self._point(levels))
        if not self.drifts:
            return levels, None, residuals, jacobian, _unsolved(point, residuals, jacobian)

        # On x_t = levels + shift + growth t, both the constant and the term in t must vanish.
        dates = np.array([date for _, date in self.terms()])
        static, dated = jacobian @ spread, jacobian * dates @ spread
        both = jnp.block([[static, dated], [jnp.zeros_like(static), static]])
        shift, growth = jnp.split(-lapack.pseudo_inverse(both)[:, : len(levels)] @ residuals, 2)
        point, step = self._point(levels + shift) + dates * self._point(growth), self._point(growth)
        jacobian, residuals = expand(point)
        later, left = expand(far := jax.lax.stop_gradient(point + 1e3 * step))
        bends = ~jnp.all(jnp.abs(later - jacobian) <= 1e-8 * (1 + jnp.abs(jacobian)), axis=1)
        unsolved = _unsolved(point, residuals, jacobian) | _unsolved(far, left, later) | bends
        return levels + shift, growth, residuals, jacobian, unsolved


def _unsolved(point: Array, residuals: Array, jacobian: Array) -> Array:
    terms = jnp.nan_to_num(jnp.abs(jacobian), posinf=0.0) @ jnp.abs(point)
    return ~(jnp.abs(residuals) <= 1e-8 * (1 + terms))
