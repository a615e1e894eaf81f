"""Draws of the parameters, and what a function gives over them."""

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

from ..errors import OtjaxError, warn
from ..inference.robust_draws import Spread


@dataclasses.dataclass(frozen=True)
class PlainDraws:
    """As `RobustDraws`, with the draws' own percentiles. Without a `theta`, the estimate is their mean."""

    draws: Float[np.ndarray, "draws k"]
    theta: Float[np.ndarray, " k"] | None = None

    @property
    def points(self) -> Float[np.ndarray, "points k"]:
        return self.draws if self.theta is None else np.vstack([self.theta, self.draws])

    def spread(self, values: Float[np.ndarray, "points entries"], alpha: float) -> Spread:
        drawn = np.ma.masked_invalid(values[-len(self.draws) :])
        counts = drawn.count(axis=0)
        if lost := np.max((len(drawn) - counts) * (counts > 0)):
            warn(f"At {lost} of {len(drawn)} draws there is no finite value. The intervals omit those.")
        ends = np.full((2, len(counts)), np.nan)
        ends[:, counts > 0] = np.nanquantile(
            drawn.filled(np.nan)[:, counts > 0], [alpha / 2, 1 - alpha / 2], 0
        )
        estimate = drawn.mean(axis=0).filled(np.nan) if self.theta is None else values[0]
        return Spread(estimate, drawn.std(axis=0, ddof=1).filled(np.nan), *ends)


def at_each[Value](
    function: Callable[[np.ndarray], Value], points: Float[np.ndarray, "points k"]
) -> list[Value]:
    """Points at which it fails are left out, with a warning. If it fails everywhere, it raises."""
    values, errors = [], []
    for theta in points:
        try:
            values.append(function(theta))
        except OtjaxError as error:
            errors.append(error)
    if not values:
        raise errors[0]
    if errors:
        warn(f"{len(errors)} of {len(points)} draws of the parameters are left out. {errors[0]}")
    return values


@np.errstate(over="ignore")
def mixture_quantile(means: np.ndarray, sds: np.ndarray, share: float) -> np.ndarray:
    """Of an equal mixture of normal distributions along the first axis, by bisection."""
    low, high = (means - 9 * sds).min(axis=0), (means + 9 * sds).max(axis=0)
    sds = np.maximum(sds, np.finfo(float).tiny)
    for _ in range(40):
        middle = (low + high) / 2
        below = ndtr((middle - means) / sds).mean(axis=0) < share
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
