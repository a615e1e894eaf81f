"""Priors as a paper reports them: a family, a mean and an s.d."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from scipy.special import poch

from .parameter import Parameter

#: NumPyro holds these as a gamma and its transforms.
_POWERS_OF_GAMMA = {-0.5: "inverse gamma", -1.0: "inverse gamma 2"}


def described_priors(parameters: Sequence[Parameter]) -> pd.DataFrame:
    """A row a parameter. The moments are those before the bounds cut the prior."""
    rows = [(*_described(one.prior), *one.range) for one in parameters]
    return pd.DataFrame(
        rows, [one.name for one in parameters], ["prior", "prior_mean", "prior_sd", "lower", "upper"]
    )


def _described(prior: Any) -> tuple[str, float, float]:
    if prior is None:
        return "none", math.nan, math.nan
    base, transforms = prior, []
    if type(prior).__name__ in ("TransformedDistribution", "InverseGamma", "InverseGamma1"):
        base, transforms = prior.base_dist, prior.transforms
    family = type(base).__name__.lower().replace("weibull", "Weibull")
    try:
        mean, variance = _moments(family, base)
    except NotImplementedError:
        mean = variance = math.nan
    for transform in transforms:
        kind = type(transform).__name__
        if kind == "AffineTransform":
            mean = float(transform.loc + transform.scale * mean)
            variance = float(transform.scale**2 * variance)
        elif kind == "PowerTransform" and family == "gamma" and float(transform.exponent) in _POWERS_OF_GAMMA:
            family = _POWERS_OF_GAMMA[float(transform.exponent)]
            mean, variance = _power_of_gamma(
                float(base.concentration), float(base.rate), float(transform.exponent)
            )
        else:
            return f"transformed {family}", math.nan, math.nan
    return family, mean, math.sqrt(variance)


def _moments(family: str, prior: Any) -> tuple[float, float]:
    """The mean and variance. NumPyro's own formulas would compile, and an edited prior must not."""
    if family == "gamma":
        shape, rate = float(prior.concentration), float(prior.rate)
        return shape / rate, shape / rate**2
    if family == "beta":
        a, b = float(prior.concentration1), float(prior.concentration0)
        return a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))
    if family == "normal":
        return float(prior.loc), float(prior.scale) ** 2
    return float(prior.mean), float(prior.variance)


def _power_of_gamma(shape: float, rate: float, power: float) -> tuple[float, float]:
    """The mean and variance."""

    def moment(order: float) -> float:
        if shape + order <= 0:
            return math.inf
        return float(poch(shape, order)) / rate**order  # Log-gammas would cancel in a tight prior.

    mean, second = moment(power), moment(2 * power)
    return mean, second if math.isinf(second) else second - mean**2
