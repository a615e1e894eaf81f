"""The transport filter of a linear state space (the paper's Algorithm 1), on arrays."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..linalg.riccati import RiccatiSolution, solve_riccati
from ..runtime.status import Status, first_failure, require
from ..statespace.dynamics import Dynamics
from ..statespace.state_space import (
    StateSpace,
    observable_dynamics,
    state_dynamics,
    state_loading,
    state_mean,
)
from .map import Source


class TransportPaths(NamedTuple):
    """The coupled series, and the estimates of the states and of v that go with it."""

    coupled: Float[Array, "time d"]
    states: Float[Array, "time n"]
    shocks: Float[Array, "time m"]
    status: Int[Array, ""]


class LinearFilter(NamedTuple):
    """The model's side of the transport, which the data do not move."""

    system: StateSpace
    solution: RiccatiSolution

    @staticmethod
    def of(system: StateSpace) -> "LinearFilter":
        return LinearFilter(system, solve_riccati(*observable_dynamics(system)))

    def wold(self) -> Dynamics:
        """From standardised innovations to observables."""
        C, _, H, _ = observable_dynamics(self.system)
        return Dynamics(C, self.solution.loading, H, self.solution.factor.root)

    def state_wold(self) -> Dynamics:
        """From standardised innovations to the estimates of all states."""
        C, _, H, _ = state_dynamics(self.system)
        return Dynamics(C, self.solution.loading, H, state_loading(self.system, self.solution))

    def run(self, source: Source) -> TransportPaths:
        """Under `jit`, the paths that the caller does not use cost nothing."""
        system, factor = self.system, self.solution.factor
        rotation, (C, D, H, M) = source.rotation(factor), self.wold()
        innovations = source.standardised @ rotation
        # Rotating the loadings instead of the series keeps the parameters out of the long array.
        rotated = Dynamics(C, D @ rotation.T, H, M @ rotation.T)
        coupled = system.mean(len(innovations)) + rotated.run(source.standardised)
        states = state_mean(system, len(innovations)) + self.state_wold().run(innovations)
        finite = require(jnp.isfinite(coupled).all(), Status.NOT_FINITE)
        status = first_failure(system.validity(), self.solution.status, finite)
        return TransportPaths(
            coupled, states, innovations @ (factor.whiten @ observable_dynamics(system).M), status
        )
