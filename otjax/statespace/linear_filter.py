"""The transport filter of a linear state space (the paper's Algorithm 1), on arrays."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..linalg.dynamics import Dynamics, LongRun
from ..linalg.factor import factorize
from ..linalg.riccati import RiccatiSolution
from ..runtime.status import Status, first_failure, require
from ..transport.map import Anchor, Source
from ..transport.process import TransportPaths
from .dynamics import System, observable_dynamics, state_dynamics, state_loading, state_mean
from .trends import free_levels, has_simple_trends


class LinearFilter(NamedTuple):
    """The model's side of the transport, which the data do not move."""

    system: System
    solution: RiccatiSolution

    @property
    def linear(self) -> LinearFilter:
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
        covered = require(True, Status.COMPLEX_TRENDS)
        if source.anchor is not None and system.initial is None:
            long_run = observable_dynamics(system).long_run()
            start = self._free_start(source.anchor, coupled, long_run)
            # A start along the unit roots moves each observable by a constant.
            inner, shift = state_dynamics(system), H @ start
            moved = inner.H @ start
            if system.complex_trends:
                moved = inner.run(jnp.zeros((len(coupled), inner.D.shape[1])), start)
            coupled, states = coupled + shift, states + moved
            covered = require(has_simple_trends(system, long_run), Status.COMPLEX_TRENDS)
        finite = require(jnp.isfinite(coupled).all(), Status.NOT_FINITE)
        status = first_failure(system.validity(), covered, self.solution.status, finite)
        return TransportPaths(
            coupled, states, innovations @ (factor.whiten @ observable_dynamics(system).M), status
        )

    def anchored(self, source: Source) -> LinearFilter:
        """The filter whose expected path starts at the levels that `run` finds."""
        if source.anchor is None or self.system.initial is not None:
            return self
        coupled = self.run(source._replace(anchor=None)).coupled
        start = self._free_start(source.anchor, coupled, observable_dynamics(self.system).long_run())
        lagged = np.array(self.system.lagged or range(len(self.system.C)))
        initial = (state_dynamics(self.system).H @ start).at[lagged].set(start)
        return self._replace(system=self.system.replace(initial=initial))

    def _free_start(
        self, anchor: Anchor, coupled: Float[Array, "time d"], long_run: LongRun
    ) -> Float[Array, " n"]:
        """The state along the unit roots that brings the coupled series nearest to the data."""
        (data, weights), dynamics = anchor, observable_dynamics(self.system)
        projector, totals = free_levels(self.system, long_run), weights.sum(axis=0)
        effect = dynamics.H @ projector
        floor = 1e-6 * totals @ jnp.sum(dynamics.H**2, axis=1) * jnp.maximum(jnp.sum(projector**2), 1.0)
        inverse = factorize((effect.T * totals) @ effect, floor=floor).inverse()
        return projector @ inverse @ effect.T @ jnp.sum(weights * (data - coupled), axis=0)
