"""A new kind of solved model is one class, which no other code names."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax import Parameter, StateSpace
from otjax.linalg.factor import factorize
from otjax.runtime.capabilities import Kind
from otjax.transport.process import Process, TransportPaths


class GivenByResponses(Process):
    """y_t = first v_t + second v_{t-1}. It gives a linear form, and so gets the linear filter."""

    first: jnp.ndarray
    second: jnp.ndarray
    observables: tuple | None = eqx.field(static=True, default=None)
    states, shocks, _kinds = ("now", "before"), ("v",), ()

    def validity(self):
        return jnp.int32(0)

    def simulate_along(self, shocks, *, seed=0):
        return self.first * shocks + self.second * jnp.roll(shocks, 1, axis=0).at[0].set(0.0)

    def _linear_form(self):
        loadings = jnp.array([[self.first, self.second]])
        return StateSpace(0.0, loadings, None, np.eye(2, k=-1), np.eye(2, 1), observables=self.observables)


class Lognormal(Process):
    """y_t = exp(mu + sigma v_t). It has no linear form, and is its own filter."""

    mu: jnp.ndarray
    sigma: jnp.ndarray
    observables: tuple | None = eqx.field(static=True, default=None)
    states, shocks, _kinds, linear = ("log_y",), ("v",), (Kind.NON_LINEAR,), None

    def validity(self):
        return jnp.int32(0)

    def simulate_along(self, shocks, *, seed=0):
        return jnp.exp(self.mu + self.sigma * shocks)

    def _default_auxiliary(self):
        return InLogs()

    def _filter(self):
        return self

    def run(self, source):
        shocks = source.transport(factorize(jnp.eye(1)))
        return TransportPaths(
            self.simulate_along(shocks), self.mu + self.sigma * shocks, shocks, self.validity()
        )


class InLogs(otjax.Auxiliary):
    def residuals(self, data):
        return otjax.VAR(0).residuals(jnp.log(data))

    def coefficient_count(self, series):
        return 1


def test_a_linear_kind_is_fitted_and_bootstrapped_as_its_state_space_is():
    parameters = [Parameter("first", 1.0, lower=0.1), Parameter("second", 0.4)]
    own = otjax.Model(lambda p: GivenByResponses(p.first, p.second), parameters, ["y"])
    twin = otjax.Model(lambda p: GivenByResponses(p.first, p.second)._linear_form(), parameters, ["y"])
    data = own.simulate(n=400, seed=2)
    fit, expected = (otjax.estimate(model, data) for model in (own, twin))
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.params, [1.0, 0.4], atol=0.12)
    assert_allclose(fit.historical_decomposition(), expected.historical_decomposition(), atol=1e-10)
    assert_allclose(fit.forecast(3).upper, expected.forecast(3).upper)
    assert_allclose(fit.impulse_responses(horizon=3).responses["v", "y"], [*fit.params, 0], atol=1e-12)
    draws = fit.bootstrap(199, progress=False)
    assert_allclose(draws.std_errors(), expected.std_errors(), rtol=0.25)
    assert draws.spec_test().loc["all", "p_value"] > 0.05


def test_a_kind_with_its_own_filter_gives_the_closed_form():
    parameters = [Parameter("mu", 0.2), Parameter("sigma", 0.3, lower=0.01)]
    model = otjax.Model(lambda p: Lognormal(p.mu, p.sigma), parameters, ["y"])
    data = model.simulate(n=300, seed=1)
    fit, logs = otjax.estimate(model, data), np.log(data["y"])
    assert_allclose(fit.params, [logs.mean(), logs.std(ddof=0)], rtol=1e-5)
    errors = fit.bootstrap(199, progress=False).std_errors()
    assert_allclose(errors, logs.std() / np.sqrt([300, 600]), rtol=0.15)
    with pytest.raises(otjax.ModelError, match="Historical decompositions do not cover a non-linear model"):
        fit.historical_decomposition()
    with pytest.raises(otjax.ModelError, match="a process of your own class"):
        otjax.estimate(model, data, auxiliary=otjax.VAR(0)).forecast(2)
