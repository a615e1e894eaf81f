"""Which transport filter goes with which kind of process."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..errors import DataError
from ..linalg.recursion import lag
from ..runtime.compilation import compiled
from ..sample.missing import Mask, has_holes, observed_cells, real_rows
from ..statespace.pruned import PrunedStateSpace
from ..statespace.state_space import StateSpace
from .auxiliary import VAR, Auxiliary, Residuals, VARFit
from .conditional import ConditionalFilter, ConditionalModel, VaryingSource
from .garch import GARCH
from .linear import LinearFilter, TransportPaths
from .map import Anchor, Source
from .pruned_filter import PrunedFilter
from .var_with_holes import complete
from .weights import Weights, weight_root

Process = StateSpace | PrunedStateSpace | ConditionalModel


class Filter(Protocol):
    def run(self, source: Source) -> TransportPaths: ...


def filter_for(process: Process) -> Filter:
    if isinstance(process, PrunedStateSpace):
        return PrunedFilter.of(process)
    return LinearFilter.of(process) if isinstance(process, StateSpace) else ConditionalFilter(process)


def linear_form(process: Any) -> StateSpace:
    """A state space itself, or the one with a pruned model's moments."""
    return process.linear() if isinstance(process, PrunedStateSpace) else process


def linear_part(solved: Filter) -> LinearFilter | None:
    if isinstance(solved, PrunedFilter):
        return solved.linear
    return solved if isinstance(solved, LinearFilter) else None


def observable_count(process: Process) -> int:
    if isinstance(process, ConditionalModel):
        return len(process.shocks)
    return len((process if isinstance(process, StateSpace) else process.first_order).mu)


def auxiliary_for(process: Process) -> Auxiliary:
    """The default. A VAR would leave the data's volatility in a conditional model's shocks."""
    return GARCH() if isinstance(process, ConditionalModel) else VAR()


def source_for(residuals: Residuals, root: Float[Array, "d d"], cost: str) -> Source:
    """`root` is the root of W, which only the weighted cost uses."""
    cost_root = root if cost == "weighted" else None
    if residuals.covariance.ndim == 3:
        return VaryingSource.by_period(residuals, cost_root)
    return Source.of(*residuals, cost_root)


class Description(NamedTuple):
    """What the auxiliary model makes of a sample. `data` has smoothed values in its holes.

    `var` is None unless the auxiliary model is a VAR. `settled` is false where EM ran out of rounds.
    """

    data: Float[Array, "time d"]
    residuals: Residuals
    var: VARFit | None
    variances: Float[Array, " d"]
    source: Source
    settled: Any


def describe(
    data: Array, auxiliary: Auxiliary, weights: Weights, cost: str, mask: Mask | None
) -> Description:
    seen, settled = observed_cells(mask), None
    var: VARFit | None = None
    if mask is not None and mask.present is not None:
        assert type(auxiliary) is VAR and not has_holes(mask)
        var = auxiliary._fit_around(data.mean(axis=0, keepdims=True, where=seen), data, mask)
        residuals = Residuals(real_rows(mask, var.residuals(data).errors), var.Sigma)
    elif mask is None or seen is None:
        residuals = auxiliary.residuals(data)
        var = auxiliary.fit(data) if isinstance(auxiliary, VAR) else None
    elif isinstance(auxiliary, VAR):
        completion = complete(auxiliary, data, mask)
        data, var, settled = completion.data, completion.var, completion.settled
        residuals = var.residuals(data)
    else:
        raise DataError(
            f"The auxiliary {auxiliary} cannot be fitted to a sample with missing cells. Use a VAR, or "
            "choose a range without them."
        )
    if var is None or var.trend_part is None:
        variances, anchor = jnp.var(data, axis=0, where=seen), None
    else:
        variances = jnp.var(data - var.mean - lag(data - var.mean) @ var.trend_part, axis=0, where=seen)
        anchor = Anchor(data, (jnp.ones(data.shape, bool) if mask is None else mask.counted) / variances)
    source = source_for(residuals, weight_root(weights, variances), cost)._replace(anchor=anchor)
    return Description(data, residuals, var, variances, source, settled)


@compiled
def couple(
    process: Process, data: Array, auxiliary: Auxiliary, weights: Weights, cost: str, mask: Mask | None
) -> tuple[TransportPaths, Description]:
    description = describe(data, auxiliary, weights, cost, mask)
    return filter_for(process).run(description.source), description
