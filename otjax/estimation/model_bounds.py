"""The bounds at which a sample's cells are missing: the user's floors, and those of a model's constraints."""

from typing import Any

import numpy as np

from ..definition.equations import nearby_values
from ..definition.model import Model, arrays_of, kinds_of
from ..errors import ModelError, listed, warn
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.wording import spelled
from ..sample.bounds import Bounds
from ..sample.intake import Sample


def bounds_for(model: Model, floor: Any = None) -> Bounds | None:
    """None if no observable has one."""
    bounds = Bounds.of(floor, model.observables)
    if model.constraints:
        if model.info.sample.demean:
            Feature.PREFILTER.require(kinds_of(model))
        bounds = bounds.tightest(_own_bounds(model, bounds.limited))
    return bounds if bounds.limited.any() else None


def bound_note(model: Model, sample: Sample) -> str:
    """What a fit of a model with constraints makes of them; empty for any other."""
    if not model.constraints:
        return ""
    opening = f"The estimates are of the regime in which {listed(model.constraints)} is slack."
    if sample.censored is None:
        cells = (
            "No observable is held at a fixed value while it binds, so every period is fitted as slack. "
            f"Mark the others with {spelled('floor')} or {spelled('exclude')}."
        )
    else:
        cells = f"{sample.censored.described(sample.table)}, and such values are treated as missing."
    return (
        f"{opening} {cells} What the bound does to the other series is not fitted, which biases the "
        "estimates. The tests draw their samples from the constrained model."
    )


def check_moments(model: Model, sample: Sample) -> None:
    """Before the data's moments are set against the model's."""
    Feature.DATA_MOMENTS.require(kinds_of(model))
    if len(cut := sample.table.columns[sample.at_bound.any(axis=0)]):
        warn(
            f"The data's moments leave out the values of {listed(cut)} at the floor, and the model's do not. "
            "So even a true model has a lower mean and a larger s.d. there."
        )


def _own_bounds(model: Model, given: np.ndarray) -> Bounds:
    """A bound that moves with the estimates cannot mark cells, so its series needs a `given` one."""
    nearby = nearby_values(model.defaults.to_dict(), model.parameter_names)
    own, moved = (_solved(arrays_of(model, values))._bounds() for values in (None, nearby))
    moves = ~np.isclose(own, moved, rtol=1e-7, atol=1e-7).all(axis=0) & own.limited
    if lacking := [name for name, one in zip(model.observables, moves & ~given, strict=True) if one]:
        raise ModelError(
            f"The bound of {listed(lacking)} moves with the estimated parameters, so it cannot tell which "
            f"values are at it. Give that level with {spelled('floor')}, or fix those parameters."
        )
    return Bounds(np.where(moves, -np.inf, own.lower), np.where(moves, np.inf, own.upper))


@compiled
def _solved(model: Any) -> Any:
    return model(model.start)
