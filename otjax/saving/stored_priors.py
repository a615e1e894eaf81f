"""A prior as a family's name and numbers, and back. Only the families listed here are ever made."""

import contextlib
from typing import Any

import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints, transforms

from ..priors import InverseGamma1
from .fit_file import plain

#: The arguments of each family in NumPyro, which are also its attributes.
_FAMILIES = {
    **dict.fromkeys(("Normal", "LogNormal", "Cauchy", "Laplace", "Logistic", "Gumbel"), ("loc", "scale")),
    **dict.fromkeys(("Gamma", "InverseGamma"), ("concentration", "rate")),
    **dict.fromkeys(("HalfNormal", "HalfCauchy"), ("scale",)),
    **dict.fromkeys(("Uniform", "LogUniform"), ("low", "high")),
    **dict.fromkeys(("Beta", "Kumaraswamy"), ("concentration1", "concentration0")),
    "Weibull": ("scale", "concentration"),
    "Exponential": ("rate",),
    "Chi2": ("df",),
    "Pareto": ("scale", "alpha"),
    "StudentT": ("df", "loc", "scale"),
    "LeftTruncatedDistribution": ("base_dist", "low"),
    "RightTruncatedDistribution": ("base_dist", "high"),
    "TwoSidedTruncatedDistribution": ("base_dist", "low", "high"),
}
_TRANSFORMS = {
    "AffineTransform": ("loc", "scale"),
    "PowerTransform": ("exponent",),
    "ExpTransform": (),
    "SigmoidTransform": (),
}


def prior_record(prior: Any) -> dict[str, Any] | None:
    """None for a prior that could not be made again as it is."""
    with contextlib.suppress(KeyError):
        record = _record(prior)
        if _ends(prior_from(record)) == _ends(prior):
            return record
    return None


def prior_from(record: dict[str, Any]) -> Any:
    family = record["family"]
    if family == "InverseGamma1":
        return InverseGamma1(prior_from(record["base_dist"]))
    if family != "TransformedDistribution":
        return _made(dist, _FAMILIES, record)
    prior = prior_from(record["base_dist"])
    for step in record["transforms"]:
        domain = {"domain": prior.support} if step["bounded"] else {}
        prior = dist.TransformedDistribution(prior, _made(transforms, _TRANSFORMS, step, **domain))
    return prior


def _record(prior: Any) -> dict[str, Any]:
    if type(prior) not in (InverseGamma1, dist.TransformedDistribution):
        return _arguments(dist, _FAMILIES, prior)
    steps = [
        _arguments(transforms, _TRANSFORMS, step)
        | {"bounded": isinstance(step, transforms.AffineTransform) and step.domain != constraints.real}
        for step in prior.transforms
    ]
    return {"family": type(prior).__name__, "base_dist": _record(prior.base_dist), "transforms": steps}


def _arguments(module: Any, known: dict[str, Any], thing: Any) -> dict[str, Any]:
    family = type(thing).__name__
    if type(thing) is not getattr(module, family, None):
        raise KeyError(family)  # A user's class of the same name.
    values = {name: getattr(thing, name) for name in known[family]}
    return {"family": family} | {
        name: _record(value) if name == "base_dist" else plain(value) for name, value in values.items()
    }


def _made(module: Any, known: dict[str, Any], record: dict[str, Any], **more: Any) -> Any:
    names = known[record["family"]]
    values = [prior_from(record[name]) if name == "base_dist" else np.float64(record[name]) for name in names]
    return getattr(module, record["family"])(*values, **more)


def _ends(prior: Any) -> list[float]:
    return [float(getattr(prior.support, end, np.inf)) for end in ("lower_bound", "upper_bound")]
