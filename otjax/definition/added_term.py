"""A DSGE model with one more term, whose place is data, so that trying another compiles nothing."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ..linalg.quadratic import solve_quadratic
from .equations import Equations, Linearization, Params

#: The added parameter. The space keeps it apart from a model's own.
COEFFICIENT = "added term"
TIMINGS = (-1, 0, 1)
_SQUARINGS = 16


@dataclasses.dataclass(unsafe_hash=True)
class WithTerm(Equations):
    """Each equation's right side gains the coefficient times `places[timing, equation]` times one variable.

    `variable` marks that one with a 1. A helper equal to it carries its lead and its lag.
    """

    base: Equations
    places: Any = dataclasses.field(default=None, compare=False)
    variable: Any = dataclasses.field(default=None, compare=False)

    def __post_init__(self) -> None:
        base, helper = self.base, len(self.base.variables)
        self.variables, self.shocks = (*base.variables, COEFFICIENT), base.shocks
        self.led, self.lagged = (*base.led, helper), (*base.lagged, helper)
        self.equation_labels = (*base.equation_labels, COEFFICIENT)
        self.helpers, self.measurement_errors = base.helpers | {COEFFICIENT}, base.measurement_errors
        self.drifts = base.drifts

    def split(self) -> tuple[Equations, Any]:
        (skeleton, tables), count = self.base.split(), len(self.base.variables)
        return WithTerm(skeleton), (tables, np.zeros((len(TIMINGS), count)), np.zeros(count))

    def joined(self, tables: Any) -> Equations:
        return WithTerm(self.base.joined(tables[0]), *tables[1:])

    def linearize(self, params: Params) -> Linearization:
        linear = self.base.linearize(params)
        lag, now, lead = -params[COEFFICIENT] * self.places

        def widened(matrix: Any, column: Any) -> Any:
            return jnp.pad(jnp.column_stack([matrix, column]), ((0, 1), (0, 0)))

        return linear._replace(
            F=widened(linear.F, lead),
            G=widened(linear.G, now).at[-1].set(jnp.append(-self.variable, 1.0)),
            H=widened(linear.H, lag),
            E=jnp.pad(linear.E, ((0, 1), (0, 0))),
            steady_state=jnp.append(linear.steady_state, 0.0),
            trend=None if linear.trend is None else jnp.append(linear.trend, 0.0),
        )

    def explain(self, params: Params) -> str:
        return self.base.explain(params)


def forward_radius(equations: Equations, params: Params) -> Array:
    """The inverse of the smallest explosive root. At 1 the solution stops being unique."""
    (F, G, H, *_), led = equations.linearize(params), np.array(equations.led)
    news = solve_quadratic(F, G, H, F, led=equations.led, lagged=equations.lagged).impact[led]

    # Gelfand's formula, unlike an eigenvalue, has a derivative on every device.
    def square(power: Array, _: None) -> tuple[Array, Array]:
        size = jnp.sqrt(jnp.sum(power**2) + 1e-100)
        return (power / size) @ (power / size), jnp.log(size)

    logs = lax.scan(square, news, length=_SQUARINGS)[1]
    return jnp.exp(logs @ 0.5 ** np.arange(_SQUARINGS))
