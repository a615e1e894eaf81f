"""Priors as a paper reports them: a family, a mean and an s.d."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .parameter import Parameter

_FAMILIES = {"InverseGamma1": "inverse gamma", "InverseGamma": "inverse gamma 2", "Weibull": "Weibull"}
_POWERS = {-0.5: "InverseGamma1", -1.0: "InverseGamma"}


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
    if type(prior).__name__ == "TransformedDistribution":
        base, transforms = prior.base_dist, prior.transforms
    family = type(base).__name__
    try:
        mean, variance = float(base.mean), float(base.variance)
    except NotImplementedError:
        mean = variance = math.nan
    for transform in transforms:
        kind = type(transform).__name__
        if kind == "AffineTransform":
            mean, variance = (
                float(transform.loc + transform.scale * mean),
                float(transform.scale**2 * variance),
            )
        elif kind == "PowerTransform" and family == "Gamma" and float(transform.exponent) in _POWERS:
            # NumPyro flattens a shifted inverse gamma into a gamma and its transforms.
            family = _POWERS[float(transform.exponent)]
            mean, variance = _power_of_gamma(
                float(base.concentration), float(base.rate), float(transform.exponent)
            )
        else:
            return f"transformed {family.lower()}", math.nan, math.nan
    return _FAMILIES.get(family, family.lower()), mean, math.sqrt(variance)


def _power_of_gamma(shape: float, rate: float, power: float) -> tuple[float, float]:
    """The mean and variance."""

    def moment(order: float) -> float:
        if shape + order <= 0:
            return math.inf
        return math.exp(math.lgamma(shape + order) - math.lgamma(shape)) / rate**order

    mean, second = moment(power), moment(2 * power)
    return mean, second if math.isinf(second) else second - mean**2
