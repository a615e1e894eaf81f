"""Two examples for `particle_ot_filter`, whose states no finite past reveals."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from ..definition.parameter import finite_number
from ..errors import ModelError
from ..filters.particles.processes import NonlinearModel
from ..filters.particles.regimes import RegimeModel
from ..transport.garch import GARCH


def stochastic_volatility(
    *, mu: float = 0.0, level: float = 0.0, rho: float = 0.95, sigma: float = 0.25
) -> NonlinearModel:
    """y_t = mu + exp(h_t / 2) v_t and h_t = level + rho (h_{t-1} - level) + sigma w_t.

    The state `log_variance` is h_t. The model takes a single column of any name, and its auxiliary
    model is `GARCH()`.
    """
    given = {"mu": mu, "level": level, "rho": rho, "sigma": sigma}
    p = {name: np.array(finite_number(name, value)) for name, value in given.items()}
    if not (abs(rho) < 1 and sigma >= 0):
        raise ModelError(f"The log variance needs |rho| < 1 and sigma >= 0, not rho={rho} and sigma={sigma}.")
    functions = (Partial(function, p) for function in (_initial, _transition, _observe, _log_density))
    return NonlinearModel(*functions, states=["log_variance"], auxiliary=GARCH())


def regime_switching(
    *,
    means: Sequence[float] = (0.95, -0.4),
    sds: Sequence[float] = (0.75, 0.9),
    persistence: Sequence[float] = (0.95, 0.75),
) -> RegimeModel:
    """Growth that is normal within each of two regimes, `expansion` and `recession`, as in Hamilton (1989).

    `persistence` is each regime's chance of lasting another period. The defaults are round figures for
    quarterly growth in percent. The model takes a single column of any name.
    """
    if not all(np.shape(pair) == (2,) for pair in (means, sds, persistence)) or min(sds) <= 0:
        raise ModelError(
            "Give two means, two positive sds and two persistences. For more, use otjax.RegimeModel."
        )
    transition = [[persistence[0], 1 - persistence[0]], [1 - persistence[1], persistence[1]]]
    return RegimeModel(transition, means, np.square(sds), states=["expansion", "recession"])


def _initial(p: dict, key: Array) -> Array:
    return p["level"] + p["sigma"] / jnp.sqrt(1 - p["rho"] ** 2) * jax.random.normal(key)


def _transition(p: dict, key: Array, h: Array) -> Array:
    return p["level"] + p["rho"] * (h - p["level"]) + p["sigma"] * jax.random.normal(key)


def _observe(p: dict, key: Array, h: Array) -> Array:
    return p["mu"] + jnp.exp(h / 2) * jax.random.normal(key)


def _log_density(p: dict, y: Array, h: Array) -> Array:
    return jax.scipy.stats.norm.logpdf(y, p["mu"], jnp.exp(h / 2))
