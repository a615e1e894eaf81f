"""What the DSGE solver needs to know of a model's equations, wherever they were written."""

import abc
from collections.abc import Mapping
from typing import NamedTuple

from jaxtyping import Array, Float, Int

Params = Mapping[str, Array]


class Linearization(NamedTuple):
    """F E_t x_{t+1} + G x_t + H x_{t-1} + E eps_t = 0, in deviations from the steady state.

    `F` and `H` hold only the columns of the variables that are led and lagged.
    """

    F: Float[Array, "variables led"]
    G: Float[Array, "variables variables"]
    H: Float[Array, "variables lagged"]
    E: Float[Array, "variables shocks"]
    steady_state: Float[Array, " variables"]
    shock_sd: Float[Array, " shocks"]
    shock_correlation: Float[Array, "shocks shocks"] | None
    status: Int[Array, ""]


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

    @abc.abstractmethod
    def linearize(self, params: Params) -> Linearization:
        """The first-order approximation. It must work under `jit`, `vmap` and two derivatives."""

    @abc.abstractmethod
    def explain(self, params: Params) -> str:
        """Say why `linearize` failed at these concrete values, and what to do."""
