"""Watson's (1986) split of output into a random walk and a cycle."""

import functools

import jax.numpy as jnp

from ..definition.equations import Params
from ..definition.info import ModelInfo
from ..definition.model import Model, with_origin
from ..definition.origin import Origin
from ..definition.parameter import Parameter
from ..runtime.status import Status, require
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import TrendVAR


@functools.cache
def trend_cycle() -> Model:
    """`log_gdp`, 100 ln GDP, as the sum of the states `trend` and `cycle`:

        trend_t = drift + trend_{t-1} + sigma_trend v_1t,   trend_0 = initial_level
        cycle_t = rho_1 cycle_{t-1} + rho_2 cycle_{t-2} + sigma_cycle v_2t

    The auxiliary model is an AR(4) around a line and four cosines. The defaults are the local maximum
    of the likelihood on `datasets.real_gdp()` that gives the paper's Kalman cycle. That likelihood has
    a diffuse start, in which `initial_level` plays no part.
    """
    parameters = [
        Parameter("drift", 0.767),
        Parameter("rho_1", 1.437, lower=-2, upper=2),
        Parameter("rho_2", -0.44, lower=-1, upper=1),
        Parameter("sigma_trend", 0.915, lower=0.01),
        Parameter("sigma_cycle", 0.576, lower=0.01),
        Parameter("initial_level", 768.0),
    ]
    info = ModelInfo("Trend and cycle", {"log_gdp": "100 ln real GDP"})
    model = Model(_state_space, parameters, ["log_gdp"], auxiliary=TrendVAR(), info=info)
    return with_origin(model, Origin("trend_cycle", {}))


def _state_space(p: Params) -> StateSpace:
    rho_1, rho_2 = p["rho_1"], p["rho_2"]
    return StateSpace(
        0.0,
        [[1.0, 1.0, 0.0]],
        None,
        [[1.0, 0.0, 0.0], [0.0, rho_1, rho_2], [0.0, 1.0, 0.0]],
        [[p["sigma_trend"], 0.0], [0.0, p["sigma_cycle"]], [0.0, 0.0]],
        states=["trend", "cycle", "cycle_lag"],
        shocks=["eps_trend", "eps_cycle"],
        drift=[p["drift"], 0.0, 0.0],
        initial=[p["initial_level"], 0.0, 0.0],
        status=require((rho_2 > -1) & (rho_2 + jnp.abs(rho_1) < 1), Status.NOT_STATIONARY),
    )
