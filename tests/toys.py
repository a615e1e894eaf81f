"""Small models and fits, made once so that test files share what was compiled for them."""

import functools

import jax.numpy as jnp
import numpy as np
from support import stable_matrix

import otjax
from otjax import Model, Parameter, StateSpace


def random_state_space(seed, observables, shocks, states=4):
    rng = np.random.default_rng(seed)
    shapes = (observables,), (observables, states), (observables, shocks)
    mu, A, B = (rng.normal(size=shape) for shape in shapes)
    return StateSpace(mu, A, B, stable_matrix(rng, states), rng.normal(size=(states, shocks)))


def _autoregression(p):
    return StateSpace(p["mu"], 1.0, None, p["rho"], p["sigma"], states=["x"], shocks=["e"])


AR1 = Model(
    _autoregression,
    [Parameter("mu", 1.0), Parameter("rho", 0.6, lower=-0.99, upper=0.99), Parameter("sigma", 2.0, lower=0)],
    ["y"],
)


def _signal_and_noise(p):
    """Two noisy readings of one autoregression: more shocks than observables."""
    noise = jnp.array([[0, p.noise, 0], [0, 0, p.noise]])
    return StateSpace([p.mu, 0], [[1], [p.loading]], noise, p.rho, [[1, 0, 0]], shocks=["e", "u", "w"])


FACTOR = Model(
    _signal_and_noise,
    [
        Parameter("mu", 0.5),
        Parameter("rho", 0.7, lower=-0.99, upper=0.99),
        Parameter("loading", 0.8),
        Parameter("noise", 0.6, lower=0),
    ],
    ["a", "b"],
)


def _common_trend(p):
    """Two series in levels that share a random walk with drift, and an autoregressive cycle."""
    impact = jnp.diag(jnp.array([p.sd_trend, p.sd_cycle]))
    return StateSpace(0, [[1, 1], [1, p.share]], None, [[1, 0], [0, p.rho]], impact, trend=[p.drift] * 2)


LEVELS = Model(
    _common_trend,
    [
        Parameter("drift", 0.5),
        Parameter("rho", 0.8, lower=0, upper=0.98),
        Parameter("share", 0.3, lower=-1, upper=0.9),
        Parameter("sd_trend", 0.6, lower=0.01),
        Parameter("sd_cycle", 0.8, lower=0.01),
    ],
    ["output", "consumption"],
)


@functools.cache
def lubik_schorfheide_fit():
    return otjax.estimate(otjax.models.lubik_schorfheide(), otjax.datasets.lubik_schorfheide())


@functools.cache
def factor_fit():
    data = FACTOR.simulate(n=200, seed=3)
    return otjax.estimate(FACTOR, data.set_axis(otjax.datasets.real_gdp().index[:200]))


@functools.cache
def holed_fit():
    """`factor_fit` with a late start, scattered holes and a ragged end."""
    holes = np.random.default_rng(0).random((200, 2)) < 0.08
    holes[:24, 0] = holes[-2:, 1] = True
    holes[[0, -1], [1, 0]] = False
    return otjax.estimate(FACTOR, factor_fit().data.mask(holes), ragged="keep")


@functools.cache
def ar1_data(n=200):
    return AR1.simulate(n=n, seed=1)
