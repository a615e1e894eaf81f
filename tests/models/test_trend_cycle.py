import numpy as np
import pytest
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

import otjax

MODEL = otjax.models.trend_cycle()
GDP = otjax.datasets.real_gdp()


def share_positive(result):
    return (result.states["cycle"]["1965":"2008"] > 0).mean()


@pytest.fixture(scope="module")
def fit():
    return otjax.estimate(MODEL, GDP)


def test_transported_cycle_is_positive_in_59_percent_of_quarters(fit):
    assert fit.converged
    assert share_positive(fit.filtered) == pytest.approx(0.59, abs=0.01)
    states = fit.filtered.states
    np.testing.assert_allclose(states["trend"] + states["cycle"], fit.filtered.coupled["log_gdp"])


def test_kalman_cycle_depends_on_which_maximum_of_the_likelihood_is_found():
    model = MODEL
    persistent = otjax.maximum_likelihood(model, GDP)
    higher = otjax.maximum_likelihood(model, GDP, start_params={"rho_1": 1.5, "rho_2": -0.6})
    assert persistent.converged and higher.converged and higher.loglik > persistent.loglik
    assert share_positive(persistent.filtered) == 1
    assert share_positive(higher.filtered) == pytest.approx(0.58, abs=0.01)


def test_diffuse_filter_and_smoother_agree_with_statsmodels():
    p, other = MODEL.defaults, MLEModel(GDP.to_numpy(), 3, k_posdef=2).ssm
    other["design"], other["selection"] = [[1, 1, 0]], np.eye(3, 2)
    other["transition"] = [[1, 0, 0], [0, p.rho_1, p.rho_2], [0, 1, 0]]
    other["state_cov"] = np.diag([p.sigma_trend, p.sigma_cycle]) ** 2
    other["state_intercept"] = np.array([p.drift, 0, 0])
    other.initialization = Initialization(3)
    other.initialization.set(0, "diffuse")
    other.initialization.set((1, 3), "stationary")
    expected = other.smooth()
    filtered = otjax.kalman_filter(MODEL.state_space(), GDP, diffuse=True)
    smoothed = otjax.kalman_smoother(MODEL.state_space(), GDP, diffuse=True)
    assert filtered.loglik == pytest.approx(expected.llf, abs=1e-8)
    np.testing.assert_allclose(filtered.states, expected.filtered_state.T, atol=1e-8)
    np.testing.assert_allclose(smoothed.states, expected.smoothed_state.T, atol=1e-7)


def test_theory_is_refused_and_the_bootstrap_serves(fit):
    for method in lambda: fit.std_errors(robust=False), fit.spec_test:
        with pytest.raises(otjax.ModelError, match=r"unit root.*bootstrap"):
            method()
    assert "bootstrap" in fit.summary(bootstrap=0)
    interval = fit.conf_int(bootstrap=19, progress=False).loc["drift"]
    assert interval["lower"] < fit.params["drift"] < interval["upper"] < interval["lower"] + 0.05


def test_a_drift_without_a_random_walk_is_still_a_trend():
    result = otjax.ot_filter(MODEL.state_space({"sigma_trend": 0}), GDP, auxiliary=MODEL.auxiliary)
    np.testing.assert_allclose(np.diff(result.states["trend"]), MODEL.defaults["drift"])


def test_an_explosive_cycle_is_refused():
    with pytest.raises(otjax.ModelError, match="not stationary"):
        MODEL.state_space({"rho_1": 1.5, "rho_2": -0.4})
