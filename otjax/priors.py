"""Priors given by their mean and standard deviation, as in Dynare. Each is a NumPyro distribution."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from numpyro.distributions.transforms import AffineTransform, PowerTransform

from .errors import ModelError

__all__ = ["beta", "gamma", "inv_gamma", "inv_gamma2", "normal", "uniform", "weibull"]


class InverseGamma1(dist.TransformedDistribution):
    """The standard deviation that goes with a gamma-distributed precision."""

    def __init__(self, precision: dist.Gamma) -> None:
        super().__init__(precision, PowerTransform(-0.5))

    @property
    def mean(self) -> Any:
        gamma: Any = self.base_dist
        return gamma.rate**0.5 * jnp.exp(gammaln(gamma.concentration - 0.5) - gammaln(gamma.concentration))

    @property
    def variance(self) -> Any:
        gamma: Any = self.base_dist
        return jnp.divide(gamma.rate, gamma.concentration - 1) - self.mean**2


def normal(mean: float, sd: float) -> dist.Distribution:
    """The normal distribution."""
    _check_moments("normal", mean, sd)
    return dist.Normal(np.float64(mean), np.float64(sd))


def beta(mean: float, sd: float, *, lower: float = 0.0, upper: float = 1.0) -> dist.Distribution:
    """The beta distribution on (lower, upper)."""
    _check_moments("beta", mean, sd, lower, upper)
    largest_variance = (mean - lower) * (upper - mean)
    if sd**2 >= largest_variance:
        raise ModelError(
            f"A beta prior with mean {mean:g} needs an s.d. below {math.sqrt(largest_variance):.4g}, "
            f"not {sd:g}."
        )
    size = largest_variance / sd**2 - 1
    share = np.float64(mean - lower) / (upper - lower)
    return _moved(dist.Beta(size * share, size * (1 - share)), lower, upper - lower)


def gamma(mean: float, sd: float, *, lower: float = 0.0) -> dist.Distribution:
    """The gamma distribution above `lower`."""
    _check_moments("gamma", mean, sd, lower)
    rate = np.float64(mean - lower) / sd**2
    return _moved(dist.Gamma((mean - lower) * rate, rate), lower)


def inv_gamma(mean: float, sd: float, *, lower: float = 0.0) -> dist.Distribution:
    """Dynare's type 1, for a standard deviation: its square is inverse gamma. `sd` may be infinite."""
    _check_moments("inv_gamma", mean, 1.0 if sd == math.inf else sd, lower)
    mean -= lower
    if sd == math.inf:
        shape, scale = 1.0, mean**2 / math.pi
    else:
        shape = 1 + _excess_shape(mean**2 / (mean**2 + sd**2))
        scale = (mean**2 + sd**2) * (shape - 1)
    return _moved(InverseGamma1(dist.Gamma(np.float64(shape), np.float64(scale))), lower)


def inv_gamma2(mean: float, sd: float, *, lower: float = 0.0) -> dist.Distribution:
    """Dynare's type 2, the ordinary inverse gamma distribution. `sd` may be infinite."""
    _check_moments("inv_gamma2", mean, 1.0 if sd == math.inf else sd, lower)
    shape = 2 + np.float64((mean - lower) / sd) ** 2
    return _moved(dist.InverseGamma(shape, (mean - lower) * (shape - 1)), lower)


def weibull(mean: float, sd: float, *, lower: float = 0.0) -> dist.Distribution:
    """The Weibull distribution above `lower`."""
    from scipy.optimize import brentq  # Slow to import, and seldom needed.

    _check_moments("Weibull", mean, sd, lower)
    spread = math.log1p((sd / (mean - lower)) ** 2)

    def excess(power: float) -> float:
        return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - spread

    if excess(100) <= 0:
        raise ModelError(f"No Weibull prior with mean {mean:g} has an s.d. as large as {sd:g}.")
    power = brentq(excess, 0, 100, xtol=1e-15)
    return _moved(dist.Weibull((mean - lower) / math.gamma(1 + power), 1 / power), lower)


def uniform(
    mean: float | None = None,
    sd: float | None = None,
    *,
    lower: float | None = None,
    upper: float | None = None,
) -> dist.Distribution:
    """The uniform distribution, by its ends or by its mean and standard deviation."""
    if mean is not None and sd is not None and lower is None and upper is None:
        _check_moments("uniform", mean, sd)
        lower, upper = mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd
    elif mean is not None or sd is not None or lower is None or upper is None:
        raise ModelError("Give a uniform prior either lower= and upper=, or a mean and an s.d.")
    if not -math.inf < lower < upper < math.inf:
        raise ModelError(f"A uniform prior needs finite ends in order, not {lower:g} and {upper:g}.")
    return dist.Uniform(np.float64(lower), np.float64(upper))


def _excess_shape(ratio: float) -> float:
    """The x at which the type 1 inverse gamma of shape 1 + x has mean^2 / E[sd^2] = ratio."""
    low, high = -60.0, 30.0
    for _ in range(70):
        middle = (low + high) / 2
        x = math.exp(middle)
        if x < 1e3:
            log_ratio = middle + 2 * (math.lgamma(x + 0.5) - math.lgamma(x + 1))
        else:  # The log-gammas cancel; their asymptotic series does not.
            log_ratio = -1 / (4 * x) + 1 / (96 * x**3)
        low, high = (middle, high) if log_ratio < math.log(ratio) else (low, middle)
    return math.exp(low)


def _moved(prior: dist.Distribution, shift: float, scale: float = 1.0) -> dist.Distribution:
    if shift == 0 and scale == 1:
        return prior
    move = AffineTransform(float(shift), float(scale), domain=prior.support)
    return dist.TransformedDistribution(prior, move)


def _check_moments(
    family: str, mean: float, sd: float, lower: float = -math.inf, upper: float = math.inf
) -> None:
    if not lower < mean < upper:
        raise ModelError(f"The mean of a {family} prior must lie in ({lower:g}, {upper:g}), not {mean:g}.")
    if not 0 < sd < math.inf:
        raise ModelError(f"The s.d. of a {family} prior must be positive and finite, not {sd:g}.")
