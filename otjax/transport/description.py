"""The data's side of the transport: what the auxiliary model makes of a sample."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..linalg.recursion import lag
from ..runtime.capabilities import Feature, Kind
from ..sample.missing import Mask
from .auxiliary import VAR, Auxiliary, Residuals, VARFit
from .map import Anchor, Source, VaryingSource
from .var_with_holes import Completion, complete
from .weights import Weights, weight_root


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


def completion_of(data: Array, auxiliary: Auxiliary, mask: Mask | None) -> Completion | None:
    """None if nothing is missing. It depends on no weights, so every loss shares its program."""
    if mask is None or mask.seen is None:
        return None
    if not isinstance(auxiliary, VAR):
        raise Feature.OTHER_AUXILIARIES.refusal(Kind.MISSING_CELLS)
    return complete(auxiliary, data, Mask(mask.seen, None, mask.room, present=mask.present))


def describe(
    data: Array,
    auxiliary: Auxiliary,
    weights: Weights,
    cost: str,
    mask: Mask | None,
    completion: Completion | None,
) -> Description:
    seen, settled = None if mask is None else mask.seen, None
    var: VARFit | None
    if completion is None:
        residuals = auxiliary.residuals(data)
        var = auxiliary.fit(data) if isinstance(auxiliary, VAR) else None
    else:
        data, var, settled = completion.data, completion.var, completion.settled
        residuals = completion.var.residuals(data)
    if var is None or var.trend_part is None:
        variances, anchor = jnp.var(data, axis=0, where=seen), None
    else:
        variances = jnp.var(data - var.mean - lag(data - var.mean) @ var.trend_part, axis=0, where=seen)
        anchor = Anchor(data, (jnp.ones(data.shape, bool) if mask is None else mask.counted) / variances)
    source = source_for(residuals, weight_root(weights, variances), cost)._replace(anchor=anchor)
    return Description(data, residuals, var, variances, source, settled)
