"""What the DSGE solver needs to know of a model's equations, wherever they were written."""

import abc
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from ..runtime.wording import either
from .constraints import BindingRows, Constraints

Params = Mapping[str, Array]
DRIFT_ADVICE = (
    "A variable may drift only by a constant amount, and only if it enters every equation linearly. "
    "Otherwise write the model in growth rates, or relative to the trend."
)


def fixed_drift_advice() -> str:
    way = either("with_defaults", "--params")
    return f"If these values bring in a drift, make them the model's own with {way}."


class Linearization(NamedTuple):
    """F E_t x_{t+1} + G x_t + H x_{t-1} + E eps_t = 0, in deviations from the steady state.

    `F` and `H` hold only the columns of the variables that are led and lagged. With a `trend`, the
    deviations are from steady_state + trend t.
    """

    F: Float[Array, "variables led"]
    G: Float[Array, "variables variables"]
    H: Float[Array, "variables lagged"]
    E: Float[Array, "variables shocks"]
    steady_state: Float[Array, " variables"]
    shock_sd: Float[Array, " shocks"]
    shock_correlation: Float[Array, "shocks shocks"] | None
    status: Int[Array, ""]
    trend: Float[Array, " variables"] | None = None
    #: At second order, the second derivatives, in the form that `Equations.curvature` takes.
    second: Array | None = None


def nearby_values(values: Mapping[str, float], estimated: Container[str]) -> dict[str, float]:
    """A point that a fit may reach. Unlike the defaults, it hides no drift that merely starts at zero."""
    steps = 1e-3 * (1 + np.cos(np.arange(len(values))) / 3)
    return {
        name: value - (name in estimated) * step * (value or -1.0)
        for (name, value), step in zip(values.items(), steps, strict=True)
    }


def is_growing(growth: Float[np.ndarray, " n"], levels: Float[np.ndarray, " n"]) -> np.ndarray:
    """Which variables grow by more than rounding error."""
    return np.abs(growth) > 1e-10 * (1 + np.abs(levels))


class Equations(abc.ABC):
    """A system with one lead and one lag, as many equations as variables, and undated shocks.

    Compiled code is cached on this object, so it must not change once made.
    """

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    led: tuple[int, ...]
    lagged: tuple[int, ...]
    equation_labels: tuple[str, ...]
    #: Variables that only carry longer leads and lags. Responses and steady states leave them out.
    helpers: frozenset[str] = frozenset()
    #: From an observable to the shock that is its measurement error. That shock's column of E is zero.
    measurement_errors: Mapping[str, str] = {}
    #: Whether they are expanded around a path of constant growth, for want of a steady state.
    drifts: bool = False
    #: At second order, what the equations are curved in: a place among the variables and then the shocks,
    #: with a date from -1 on. None at first order.
    dated_terms: tuple[tuple[int, int], ...] | None = None
    #: With occasionally binding constraints, these equations are those of the regime where none binds.
    constraints: Constraints | None = None

    @property
    def order(self) -> int:
        return 1 if self.dated_terms is None else 2

    def split(self) -> tuple[Equations, Any]:
        """What a compiled program depends on, and the arrays that it takes as arguments instead."""
        return self, None

    def joined(self, tables: Any) -> Equations:
        """The inverse of `split`, but for labels. The tables may be traced."""
        return self

    def allowing_drift(self, values: Mapping[str, float]) -> Equations:
        """The equations around a path of constant growth if these values need one, else themselves."""
        return self

    def curvature(self, second: Array, directions: Float[Array, "terms p"]) -> Float[Array, "variables p p"]:
        """Each equation's Hessian along pairs of directions in the `dated_terms`."""
        return directions.T @ second @ directions

    def binding_rows(self, params: Params) -> BindingRows:
        """Only equations with `constraints` have them."""
        raise NotImplementedError

    @abc.abstractmethod
    def linearize(self, params: Params) -> Linearization:
        """The first-order approximation. It must work under `jit`, `vmap` and two derivatives."""

    @abc.abstractmethod
    def explain(self, params: Params) -> str:
        """Say why `linearize` failed at these concrete values, and what to do."""
