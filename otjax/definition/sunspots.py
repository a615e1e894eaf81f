"""Indeterminate models, made determinate by turning forecast errors into shocks."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

from ..errors import ModelError, listed
from ..runtime.capabilities import Feature, Kind
from .equations import Equations, Linearization, Params


class Sunspot(NamedTuple):
    """variable_t - E_{t-1} variable_t = sum of loadings times the model's shocks + this shock.

    `sd` and the second of each pair in `loadings` name parameters.
    """

    variable: str
    shock: str
    sd: str
    loadings: tuple[tuple[str, str], ...]


@dataclasses.dataclass(unsafe_hash=True)
class WithSunspot(Equations):
    """The equations with one expectation made a variable of its own, named E_<variable>."""

    base: Equations
    sunspot: Sunspot

    def __post_init__(self) -> None:
        base, name = self.base, self.sunspot.variable
        if base.order == 2:
            raise Feature.SUNSPOTS.refusal(Kind.SECOND_ORDER)
        forward = [base.variables[place] for place in base.led]
        if name not in forward:
            raise ModelError(
                f"A sunspot needs a forward-looking variable, and '{name}' is not one. Choose from: "
                f"{listed(forward)}."
            )
        expectation = f"E_{name}"
        while expectation in base.variables:
            expectation += "_"
        self.variables = (*base.variables, expectation)
        self.shocks = (*base.shocks, self.sunspot.shock)
        self.led = tuple(place for place in base.led if base.variables[place] != name)
        self.lagged = (*base.lagged, len(base.variables))
        self.equation_labels = (*base.equation_labels, f"the forecast error of {name}")
        self.helpers, self.measurement_errors = base.helpers, base.measurement_errors
        self.drifts = base.drifts

    def split(self) -> tuple[Equations, Any]:
        skeleton, tables = self.base.split()
        return dataclasses.replace(self, base=skeleton), tables

    def joined(self, tables: Any) -> Equations:
        return dataclasses.replace(self, base=self.base.joined(tables))

    def allowing_drift(self, values: Mapping[str, float]) -> Equations:
        return dataclasses.replace(self, base=self.base.allowing_drift(values))

    def linearize(self, params: Params) -> Linearization:
        linear, base, sunspot = self.base.linearize(params), self.base, self.sunspot
        place = base.variables.index(sunspot.variable)
        lead = base.led.index(place)
        loadings = {shock: params[name] for shock, name in sunspot.loadings}
        surprise = jnp.array([*(loadings.get(shock, 0.0) for shock in base.shocks), 1.0])
        correlation = linear.shock_correlation
        return Linearization(
            jnp.pad(jnp.delete(linear.F, lead, axis=1), ((0, 1), (0, 0))),
            jnp.vstack([jnp.hstack([linear.G, linear.F[:, lead, None]]), np.eye(len(self.variables))[place]]),
            jnp.pad(linear.H, (0, 1)).at[-1, -1].set(-1.0),
            jnp.pad(linear.E, (0, 1)).at[-1].set(-surprise),
            jnp.append(linear.steady_state, linear.steady_state[place]),
            jnp.append(linear.shock_sd, params[sunspot.sd]),
            None if correlation is None else block_diag(correlation, 1.0),
            linear.status,
            None if linear.trend is None else jnp.append(linear.trend, linear.trend[place]),
        )

    def explain(self, params: Params) -> str:
        return self.base.explain(params)
