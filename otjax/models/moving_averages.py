"""The moving average of the paper's pen-and-pencil example."""

import functools

import jax.numpy as jnp

from ..definition.equations import Params
from ..definition.info import ModelInfo
from ..definition.model import Model, with_origin
from ..definition.origin import Origin
from ..definition.parameter import Parameter
from ..runtime.arguments import check_count
from ..statespace.state_space import StateSpace


def moving_average(q: int) -> Model:
    """y_t = mu + sigma (v_t + beta_1 v_{t-1} + ... + beta_q v_{t-q}), with no priors.

    Second moments cannot tell a root from its reciprocal, so an invertible estimate has twins that
    fit equally well. The search starts from white noise, which is invertible.
    """
    return _model(check_count("q", q, 0))


@functools.cache
def _model(q: int) -> Model:
    parameters = [
        Parameter("mu", 0.0),
        *(Parameter(f"beta_{j}", 0.0) for j in range(1, q + 1)),
        Parameter("sigma", 1.0, lower=0.0),
    ]
    model = Model(functools.partial(_state_space, q), parameters, ["y"], info=ModelInfo(f"MA({q})"))
    return with_origin(model, Origin("moving_average", {"q": q}))


def _state_space(q: int, p: Params) -> StateSpace:
    lags = range(1, q + 1)
    return StateSpace(
        p["mu"],
        jnp.array([[1.0, *(p[f"beta_{j}"] for j in lags)]]),
        None,
        jnp.eye(q + 1, k=-1),
        p["sigma"] * jnp.eye(q + 1, 1),
        states=["error", *(f"error_lag_{j}" for j in lags)],
        shocks=["v"],
    )
