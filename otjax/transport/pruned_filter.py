"""The transport filter of a pruned second-order model: the linear one, which needs only white noise."""

from typing import NamedTuple

from ..statespace.pruned import PrunedStateSpace, state_means
from .linear import LinearFilter, TransportPaths
from .map import Source


class PrunedFilter(NamedTuple):
    system: PrunedStateSpace
    linear: LinearFilter

    @staticmethod
    def of(system: PrunedStateSpace) -> "PrunedFilter":
        return PrunedFilter(system, LinearFilter.of(system.linear()))

    def run(self, source: Source) -> TransportPaths:
        """The model's own states and shocks, without their products."""
        paths, own = self.linear.run(source), self.system
        states = paths.states[:, : len(own.states)] + state_means(own)
        return paths._replace(states=states, shocks=paths.shocks[:, : len(own.shocks)])
