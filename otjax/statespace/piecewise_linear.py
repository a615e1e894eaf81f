"""A solved model with occasionally binding constraints: filtered as if slack, and simulated within them."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..linalg.piecewise import PiecewisePath, Regimes, piecewise_path
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled_hot
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, first_failure, is_traced, raise_on_failure
from ..sample.bounds import Bounds
from ..transport.auxiliary import Auxiliary
from ..transport.process import Process, checked_shocks
from .dynamics import observable_dynamics
from .state_space import StateSpace, stationary_start

#: A cell is at a bound within this share of the bound's distance from the steady state.
_MARGIN = 1e-7


class PiecewiseLinear(Process):
    """`slack` is the state space while no constraint binds. `regimes` holds the equations of every regime."""

    slack: StateSpace
    regimes: Regimes
    #: The place of each of the slack form's states among the regimes' variables.
    kept: tuple[int, ...] = eqx.field(static=True)
    constraints: tuple[str, ...] = eqx.field(static=True)
    observables: tuple[str, ...] | None = eqx.field(static=True)
    states: tuple[str, ...] = eqx.field(static=True)
    shocks: tuple[str, ...] = eqx.field(static=True)

    _kinds = (Kind.CONSTRAINED,)

    # jax.jit hashes what it is given, and arrays have no hash.
    __hash__ = object.__hash__

    def __init__(
        self, slack: StateSpace, regimes: Regimes, kept: tuple[int, ...], constraints: tuple[str, ...]
    ) -> None:
        self.slack, self.regimes, self.kept, self.constraints = slack, regimes, kept, constraints
        self.observables, self.states, self.shocks = slack.observables, slack.states, slack.shocks

    def validity(self) -> Int[Array, ""]:
        """The slack regime's status. Whether the constraints leave a path depends on the shocks."""
        return self.slack.validity()

    def simulate_along(self, shocks: Any, *, seed: Seed = 0) -> Float[Array, "time d"]:
        """The observables along given values of v, each a surprise, from the slack regime's stationary start.

        Where no path keeps to the constraints it raises an error; under `jit` it gives NaN from there on.
        """
        sample, status = _simulate_along(self, checked_shocks(shocks, self.shocks), as_key(seed))
        raise_on_failure(status, f"Cannot simulate{failed_period(sample)}")
        return sample

    def path(
        self,
        surprises: Float[Array, "time m"],
        start: Float[Array, " lagged"] | None = None,
        known: Float[Array, "time m"] | None = None,
    ) -> PiecewisePath:
        """The states' deviations, from those of the lagged ones. `known` shocks are learnt at once."""
        path = piecewise_path(self.regimes, surprises, start, known)
        status = first_failure(self.validity(), path.status)
        states = jnp.where(self.validity() == Status.OK, path.deviations[:, np.array(self.kept)], jnp.nan)
        return path._replace(deviations=states, status=status)

    def _observed(self, states: Float[Array, "time n"], shocks: Float[Array, "time m"]) -> Array:
        slack = self.slack
        return slack.mean(len(states)) + states @ slack.A.T + shocks @ slack.B.T

    def _bounds(self) -> Bounds:
        """The value at which a binding constraint holds each observable, on its side of the steady state.

        It is held if some sum of that regime's equations contains nothing but its present value.
        """
        regimes, slack = jax.tree.map(np.asarray, (self.regimes, self.slack))
        lower, upper = np.full((2, len(slack.mu)), [[-np.inf], [np.inf]])
        is_exact = ~slack.B.any(axis=1) & (True if slack.trend is None else slack.trend == 0)
        for regime in 2 ** np.arange(len(self.constraints)):
            slopes = np.hstack([part[regime] for part in (regimes.G, regimes.F, regimes.H, regimes.E)])
            if not np.isfinite(slopes).all():
                continue
            scale = np.abs(slopes).max(axis=1)
            wanted = slack.A @ np.eye(slopes.shape[1])[np.array(self.kept)]
            weights = np.linalg.lstsq(slopes.T / scale, wanted.T)[0].T / scale
            held = is_exact & (np.abs(weights @ slopes - wanted).max(axis=1) < 1e-9)
            gap = -weights @ regimes.constant[regime]
            level, held = slack.mu + gap * (1 - _MARGIN), held & (np.abs(gap) > 1e-9)
            lower = np.where(held & (gap < 0), np.maximum(lower, level), lower)
            upper = np.where(held & (gap > 0), np.minimum(upper, level), upper)
        return Bounds(lower, upper)

    def _linear_form(self) -> StateSpace:
        return self.slack

    def _auxiliary_for_levels(self, others: Iterable[Any] = ()) -> Auxiliary | None:
        return self.slack._auxiliary_for_levels(other.slack for other in others)

    def _examined(self) -> PiecewiseLinear:
        return self if self.slack._examined() is self.slack else self._with_complex_trends()

    def _with_complex_trends(self) -> PiecewiseLinear:
        return self._with(self.slack._with_complex_trends())

    def _transport_obstacle(self) -> str:
        return self.slack._transport_obstacle()

    @property
    def _trend(self) -> Float[Array, " d"] | None:
        return self.slack.trend

    def _later(self, periods: Any) -> PiecewiseLinear:
        return self._with(self.slack._later(periods))

    def _has_unit_root(self) -> Array:
        return self.slack._has_unit_root()

    def _centred(self) -> PiecewiseLinear:
        return self._with(self.slack._centred())

    def _with(self, slack: StateSpace) -> PiecewiseLinear:
        return PiecewiseLinear(slack, self.regimes, self.kept, self.constraints)


def failed_period(path: Any) -> str:
    """As in " period 3", for the first row that is NaN; empty if there is none, or it is traced."""
    rows: Any = () if is_traced(path) else np.flatnonzero(np.isnan(np.asarray(path)).any(axis=1))
    return f" period {rows[0] + 1}" if len(rows) else ""


@compiled_hot
def _simulate_along(system: PiecewiseLinear, shocks: Array, key: Array) -> tuple[Array, Array]:
    start = stationary_start(observable_dynamics(system.slack).long_run().covariance, key)[
        : len(system.regimes.lagged)
    ]
    path = system.path(shocks, start)
    return system._observed(path.deviations, shocks), path.status
