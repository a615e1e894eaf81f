"""The transport filter of a linear state space (the paper's Algorithm 1), on arrays."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..linalg.dynamics import Dynamics
from ..linalg.factor import factorize
from ..linalg.riccati import RiccatiSolution
from ..runtime.status import Status, first_failure, require
from ..transport.map import Source
from ..transport.process import TransportPaths
from .dynamics import System, observable_dynamics, state_dynamics, state_loading, state_mean


class LinearFilter(NamedTuple):
    """The model's side of the transport, which the data do not move."""

    system: System
    solution: RiccatiSolution

    @property
    def linear(self) -> "LinearFilter":
        return self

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
        if (start := self._free_start(source, coupled)) is not None:
            # A start along the unit roots stays where it is.
            coupled, states = coupled + H @ start, states + state_dynamics(system).H @ start
        finite = require(jnp.isfinite(coupled).all(), Status.NOT_FINITE)
        status = first_failure(system.validity(), self.solution.status, finite)
        return TransportPaths(
            coupled, states, innovations @ (factor.whiten @ observable_dynamics(system).M), status
        )

    def anchored(self, source: Source) -> "LinearFilter":
        """The filter whose expected path starts at the levels that `run` finds."""
        if (start := self._free_start(source, self.run(source._replace(anchor=None)).coupled)) is None:
            return self
        return self._replace(system=self.system.replace(initial=state_dynamics(self.system).H @ start))

    def _free_start(self, source: Source, coupled: Float[Array, "time d"]) -> Float[Array, " n"] | None:
        """The state along the unit roots that brings the coupled series nearest to the data."""
        if source.anchor is None or self.system.initial is not None:
            return None
        (data, weights), dynamics = source.anchor, observable_dynamics(self.system)
        projector, totals = dynamics.long_run().unit_projector, weights.sum(axis=0)
        effect = dynamics.H @ projector
        floor = 1e-6 * totals @ jnp.sum(dynamics.H**2, axis=1) * jnp.sum(projector**2)
        inverse = factorize((effect.T * totals) @ effect, floor=floor).inverse()
        return projector @ inverse @ effect.T @ jnp.sum(weights * (data - coupled), axis=0)
