"""A small model from Jacobians and its fit, shared by the tests of such models and of saving."""

import functools

import numpy as np

import otjax


def toy_jacobians(periods=40):
    ahead = np.subtract.outer(np.arange(periods), np.arange(periods)).T
    forward, backward = np.triu(0.5 ** np.abs(ahead)), np.tril(0.4 ** np.abs(ahead))
    return {"y": {"a": backward @ forward, "b": forward}, "x": {"a": forward, "b": -backward}}


@functools.cache
def fitted():
    """One shock for two series, one of them a growth rate with a mean, and some missing cells."""
    trend = otjax.Parameter("trend", 0.4, prior=otjax.priors.normal(0.4, 1.0))
    model = otjax.from_jacobians(toy_jacobians(), ["y", "x"], ["a", "b"], means={"y": trend}, growth=["y"])
    model = model.without_shocks("b")
    data = model.simulate({"rho_a": 0.6, "sigma_a": 2.0}, n=200, seed=1)
    data += 0.2 * np.random.default_rng(0).normal(size=data.shape)
    data.iloc[[5, 11], 1] = np.nan
    return otjax.estimate(model, data)
