"""From the robust refits to an error and an interval for any function of the parameters."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtr, ndtri

from ..errors import warn
from ..runtime.arguments import check_probability
from ..runtime.wording import setting

#: The relative step of a probe.
_STEP = 1e-4


class Spread(NamedTuple):
    estimate: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclasses.dataclass(frozen=True)
class RobustDraws:
    theta: Float[np.ndarray, " k"]
    refits: Float[np.ndarray, "refits k"]
    #: What changes along one of these has no finite error.
    free_directions: Float[np.ndarray, "free k"]
    notes: tuple[str, ...]

    @property
    def points(self) -> Float[np.ndarray, "points k"]:
        """Where a function is needed: the estimates, the refits, and a probe each way along what is free."""
        steps = _STEP * self.free_directions
        return np.vstack([self.theta, self.refits, self.theta + steps, self.theta - steps])

    def spread(self, values: Float[np.ndarray, "points ..."], alpha: float) -> Spread:
        """Of a function's values at `points`. The interval is stretched, if need be, to hold the estimate."""
        check_probability("alpha", alpha)
        estimate, drawn = values[0], np.ma.masked_invalid(values[1 : 1 + len(self.refits)])
        counts = drawn.count(axis=0)
        if lost := np.max((len(drawn) - counts) * np.isfinite(estimate)):
            warn(f"At {lost} of {len(drawn)} refits there is no finite value. The intervals omit those.")
        if (len(drawn) + 1) * alpha / 2 < 1 - 1e-9:
            warn(
                f"{len(drawn)} refits are too few for a level of {1 - alpha:.4g}, so the intervals are too "
                f"short. Use {setting('bootstrap', math.ceil(2 / alpha - 1e-9) - 1)} or more."
            )
        below = ((drawn < estimate) + (drawn == estimate) / 2).filled(0).sum(axis=0)
        # The refits repeat the estimator's bias, and so lie off to one side. On the other side the interval
        # reaches as far as Efron's bias-corrected percentile.
        bias = 2 * ndtri((below + 0.5) / (counts + 1))
        tails = (np.minimum(alpha / 2, ndtr(ndtri(alpha / 2) + side * bias)) for side in (1, -1))
        # One more refit would fall beyond the r-th from an end with probability r / (count + 1).
        low, high = (np.maximum(np.floor((counts + 1) * tail + 1e-9), 1).astype(int) for tail in tails)
        ordered = np.sort(drawn.filled(np.nan), axis=0)
        lower, upper = (np.take_along_axis(ordered, at[None], axis=0)[0] for at in (low - 1, counts - high))
        unbounded = self._is_unbounded(values)
        return Spread(
            estimate,
            np.where(unbounded, np.inf, drawn.std(axis=0, ddof=1).filled(np.nan)),
            np.where(unbounded, -np.inf, np.minimum(lower, estimate)),
            np.where(unbounded, np.inf, np.maximum(upper, estimate)),
        )

    @property
    def unbounded(self) -> Bool[np.ndarray, " k"]:
        return self._is_unbounded(self.points)

    def _is_unbounded(self, values: np.ndarray) -> np.ndarray:
        ahead, behind = np.split(values[1 + len(self.refits) :], 2)
        size = np.abs(np.nan_to_num(values[0]))
        is_still = np.abs(ahead - behind) / (2 * _STEP) <= 1e-5 * size + 1e-7 * size.max()
        return ~is_still.all(axis=0) & np.isfinite(values[0])
