"""Which transport filter goes with which kind of process."""

from typing import Protocol

from jaxtyping import Array, Float

from ..runtime.compilation import compiled
from ..statespace.state_space import StateSpace
from .auxiliary import VAR, Auxiliary, Residuals
from .conditional import ConditionalFilter, ConditionalModel, VaryingSource
from .garch import GARCH
from .linear import LinearFilter, TransportPaths
from .map import Source
from .weights import Weights, weight_root

Process = StateSpace | ConditionalModel


class Filter(Protocol):
    def run(self, source: Source) -> TransportPaths: ...


def filter_for(process: Process) -> Filter:
    return LinearFilter.of(process) if isinstance(process, StateSpace) else ConditionalFilter(process)


def observable_count(process: Process) -> int:
    return len(process.mu if isinstance(process, StateSpace) else process.shocks)


def auxiliary_for(process: Process) -> Auxiliary:
    """The default. A VAR would leave the data's volatility in a conditional model's shocks."""
    return VAR() if isinstance(process, StateSpace) else GARCH()


def source_for(residuals: Residuals, root: Float[Array, "d d"], cost: str) -> Source:
    """`root` is the root of W, which only the weighted cost uses."""
    cost_root = root if cost == "weighted" else None
    if residuals.covariance.ndim == 3:
        return VaryingSource.by_period(residuals, cost_root)
    return Source.of(*residuals, cost_root)


@compiled
def couple(
    process: Process, data: Array, auxiliary: Auxiliary, weights: Weights, cost: str
) -> tuple[TransportPaths, Residuals]:
    residuals = auxiliary.residuals(data)
    return filter_for(process).run(
        source_for(residuals, weight_root(weights, data.var(axis=0)), cost)
    ), residuals
