"""Volatility that follows past surprises (GARCH), and volatility with shocks of its own."""

import functools
import itertools
from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array

from ..definition.equations import Params
from ..definition.info import ModelInfo
from ..definition.model import Model, with_origin
from ..definition.origin import Origin
from ..definition.parameter import Parameter
from ..errors import ModelError
from ..runtime.status import Status, first_failure, require
from ..transport.conditional import ConditionalModel
from ..transport.garch import GARCH


def garch(observables: str | Sequence[str] = "y") -> Model:
    """y_t = mu + h_t^(1/2) v_t and h_t = omega + alpha (y_{t-1} - mu)^2 + beta h_{t-1}, with no priors.

    The state `variance` is h_t, which starts at its mean. With several observables each name ends in
    `_<observable>`, and `corr_<first>_<second>` are constant correlations.
    """
    names = (observables,) if isinstance(observables, str) else tuple(observables)
    if not names:
        raise ModelError("A GARCH model needs at least one observable, as in garch('returns').")
    return _garch_model(names)


@functools.cache
def _garch_model(names: tuple[str, ...]) -> Model:
    parameters = []
    for suffix in _suffixes(names):
        parameters += [
            Parameter(f"mu{suffix}", 0.0),
            Parameter(f"omega{suffix}", 0.1, lower=0),
            Parameter(f"alpha{suffix}", 0.1, lower=0, upper=1),
            Parameter(f"beta{suffix}", 0.8, lower=0, upper=1),
        ]
    pairs = itertools.combinations(names, 2)
    parameters += [Parameter(f"corr_{first}_{second}", 0.0, lower=-1, upper=1) for first, second in pairs]
    build = functools.partial(_garch_process, names)
    model = Model(build, parameters, names, auxiliary=GARCH(), info=ModelInfo("GARCH(1,1)"))
    return with_origin(model, Origin("garch", {"observables": names}))


def _suffixes(names: tuple[str, ...]) -> list[str]:
    return [f"_{name}" for name in names] if len(names) > 1 else [""]


def _garch_process(names: tuple[str, ...], p: Params) -> ConditionalModel:
    suffixes = _suffixes(names)
    mu, omega, alpha, beta = (
        jnp.array([p[stem + suffix] for suffix in suffixes]) for stem in ("mu", "omega", "alpha", "beta")
    )
    correlation = jnp.eye(len(names))
    for (i, first), (j, second) in itertools.combinations(enumerate(names), 2):
        correlation = correlation.at[[i, j], [j, i]].set(p[f"corr_{first}_{second}"])

    def covariance(variances: Array) -> Array:
        return jnp.sqrt(variances)[:, None] * correlation * jnp.sqrt(variances)

    positive = jnp.all((omega > 0) & (alpha >= 0) & (beta >= 0))
    return ConditionalModel(
        lambda _: mu,
        covariance,
        lambda variances, y: omega + alpha * (y - mu) ** 2 + beta * variances,
        omega / (1 - alpha - beta),
        states=[f"variance{suffix}" for suffix in suffixes],
        shocks=[f"v{suffix}" for suffix in suffixes],
        status=first_failure(
            require(positive, Status.INVALID_COVARIANCE),
            require(jnp.all(alpha + beta < 1), Status.NOT_STATIONARY),
        ),
    )
