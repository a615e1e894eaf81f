"""Estimates that have run to a point at which their prior's density is infinite."""

import numpy as np

from ..definition.array_model import ArrayModel
from ..errors import listed
from ..optimize.problem import near_bound
from ..runtime.compilation import AnyArray


def no_mode_note(model: ArrayModel, theta: AnyArray, prior_weight: AnyArray | None) -> str:
    """Empty unless the search ended at such a point, where the objective has no minimum."""
    theta, lower, upper = map(np.asarray, (theta, model.lower, model.upper))
    inward = near_bound(theta, lower).astype(float) - near_bound(theta, upper)
    if prior_weight is None or not inward.any():
        return ""
    edge = np.where(inward > 0, lower, np.where(inward < 0, upper, theta))
    steps = np.array([[1e-14], [1e-11]])
    near, far = np.asarray(model.prior.on_grid(edge + inward * steps * (np.abs(edge) + 1e-3)))
    with np.errstate(invalid="ignore"):
        spiked = np.flatnonzero(near - far > 1e-4)
    if not spiked.size:
        return ""
    places = listed(f"'{model.names[place]}' at {edge[place]:g}" for place in spiked)
    return (
        f"There is no mode: the prior density is infinite for {places}, and the search ran there, whatever "
        "the data say. Give a prior with a smaller s.d., which is finite there, or a bound that excludes it."
    )
