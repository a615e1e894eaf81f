"""Which transport filter goes with which kind of process."""

from typing import Protocol

from jaxtyping import Array, Float

from ..compilation import compiled
from ..statespace.system import StateSpace
from .auxiliary import Auxiliary, Residuals
from .linear import LinearFilter, TransportPaths
from .map import Source
from .weights import weight_root

Process = StateSpace


class Filter(Protocol):
    def run(self, source: Source) -> TransportPaths: ...


def filter_for(process: Process) -> Filter:
    return LinearFilter.of(process)


def source_for(residuals: Residuals, root: Float[Array, "d d"], cost: str) -> Source:
    """`root` is the root of W, which only the weighted cost uses."""
    return Source.of(*residuals, root if cost == "weighted" else None)


@compiled
def couple(
    process: Process, data: Array, auxiliary: Auxiliary, weights: Array | None, cost: str
) -> tuple[TransportPaths, Residuals]:
    residuals = auxiliary.residuals(data)
    return filter_for(process).run(
        source_for(residuals, weight_root(weights, data.var(axis=0)), cost)
    ), residuals
