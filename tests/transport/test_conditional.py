import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import sqrtm
from scipy.stats import norm

import otjax

GARCH = otjax.models.garch()
TRUTH = pd.Series({"mu": 0.5, "omega": 0.3, "alpha": 0.2, "beta": 0.65})
PAIR = otjax.models.garch(["a", "b"])
PAIR_TRUTH = {"corr_a_b": 0.6, "omega_b": 2.0, "alpha_b": 0.25, "beta_b": 0.55, "mu_a": 1.0}


@pytest.fixture(scope="module")
def returns():
    sample = GARCH.simulate(TRUTH, n=6000, seed=3)
    return sample.set_axis(pd.period_range("1600-01", periods=len(sample), freq="M"))


@pytest.fixture(scope="module")
def fit(returns):
    return otjax.estimate(GARCH, returns)


def test_garch_parameters_are_recovered(fit):
    assert fit.converged
    np.testing.assert_allclose(fit.params, TRUTH, atol=0.05)
    assert fit.filtered.r_squared["y"] > 0.995
    auxiliary = otjax.GARCH().fit(fit.data.to_numpy())
    np.testing.assert_allclose(fit.params[1:], np.ravel(auxiliary[1:4]), atol=0.005)


@pytest.mark.parametrize("unit", [1e-2, 1e2])
def test_estimates_follow_the_units_from_the_default_start(fit, unit):
    scaled = otjax.estimate(GARCH, unit * fit.data)
    np.testing.assert_allclose(scaled.params / [unit, unit**2, 1, 1], fit.params, rtol=1e-3)


def test_gradient_of_the_loss_matches_differences(fit):
    loss, theta = fit.loss_function, np.array([0.3, 0.2, 0.1, 0.7])
    expected = [(loss(theta + step) - loss(theta - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(jax.grad(loss)(theta), expected, rtol=1e-6)
    assert loss(np.array([0.3, 0.2, 0.5, 0.7])) == np.inf


def test_forecast_matches_the_closed_form(fit):
    mu, omega, alpha, beta = fit.params
    last, forecast = fit.filtered, fit.forecast(6)
    following = (
        omega + alpha * (last.coupled["y"].iloc[-1] - mu) ** 2 + beta * last.states["variance"].iloc[-1]
    )
    level = omega / (1 - alpha - beta)
    expected = level + (alpha + beta) ** np.arange(6) * (following - level)
    np.testing.assert_allclose(forecast.states["variance"], expected, rtol=0.02)
    np.testing.assert_allclose(forecast.mean["y"], mu)
    assert forecast.upper["y"].iloc[0] - mu == pytest.approx(norm.ppf(0.95) * np.sqrt(following), rel=0.02)
    assert forecast.mean.index[0] == fit.data.index[-1] + 1
    np.testing.assert_allclose(forecast.auxiliary_mean, forecast.mean + forecast.unexplained)


def test_the_bootstrap_stands_in_for_the_theory(fit):
    for method in fit.std_errors, fit.spec_test:
        with pytest.raises(otjax.ModelError, match=r"non-linear model.*bootstrap"):
            method()
    interval = fit.conf_int(bootstrap=39, progress=False)
    assert ((interval["lower"] < TRUTH) & (interval["upper"] > TRUTH)).all()
    assert (interval["upper"] - interval["lower"]).max() < 0.25
    assert fit.spec_test(bootstrap=39).loc["all", "p_value"] > 0.05
    summary = fit.summary(bootstrap=39, volatility="constant")
    assert "GARCH(1,1) errors" in summary
    assert "There is no result of the whitened test" in " ".join(summary.warnings)


def test_what_needs_a_linear_model_says_so(fit):
    refused = [
        fit.impulse_responses,
        fit.wold_responses,
        fit.variance_decomposition,
        fit.historical_decomposition,
        fit.shock_properties,
        GARCH.steady_state,
        lambda: fit.forecast(2, given={"y": [1.0]}),
        lambda: otjax.maximum_likelihood(GARCH, fit.data),
        lambda: otjax.ot_filter(otjax.StateSpace(0.0, 1, None, 0.5, 1), fit.data, auxiliary=otjax.GARCH()),
    ]
    for call in refused:
        with pytest.raises(otjax.ModelError, match="linear state space"):
            call()
    with pytest.raises(otjax.ModelError, match="no shock to remove"):
        PAIR.without_shocks("v_a")
    with pytest.raises(otjax.ModelError, match=r"alpha \+ beta below 1"):
        GARCH.state_space({"alpha": 0.3})


@pytest.fixture(scope="module")
def pair():
    return PAIR.simulate(PAIR_TRUTH, n=2500, seed=1)


def test_constant_correlation_garch_is_recovered(pair):
    fit = otjax.estimate(PAIR, pair)
    assert fit.converged and fit.filtered.r_squared.min() > 0.99
    expected = pd.Series(dict(PAIR.defaults) | PAIR_TRUTH)
    np.testing.assert_allclose(fit.params, expected, atol=0.08, rtol=0.2)
    assert fit.params["corr_a_b"] == pytest.approx(0.6, abs=0.04)


def test_filter_is_the_papers_map_each_period(pair):
    data = pair.to_numpy()[:200]
    result = otjax.ot_filter(PAIR.state_space({"corr_a_b": -0.4, "omega_a": 0.5}), data)
    omega, correlation = np.array([0.5, 0.1]), np.array([[1, -0.4], [-0.4, 1]])
    variances = omega / 0.1
    for t, (error, covariance) in enumerate(
        zip(*map(np.asarray, otjax.GARCH().residuals(data)), strict=True)
    ):
        Sigma, root = np.sqrt(np.outer(variances, variances)) * correlation, sqrtm(covariance)
        y = np.linalg.solve(root, sqrtm(root @ Sigma @ root) @ np.linalg.solve(root, error))
        np.testing.assert_allclose(result.coupled.iloc[t], y, atol=1e-8)
        np.testing.assert_allclose(result.states.iloc[t], variances, atol=1e-8)
        np.testing.assert_allclose(np.linalg.cholesky(Sigma) @ result.shocks.iloc[t], y, atol=1e-8)
        variances = omega + 0.1 * y**2 + 0.8 * variances


@pytest.mark.parametrize("cost", ["euclidean", "weighted"])
def test_a_singular_var_gives_what_the_linear_filter_does(cost):
    C, D = 0.5 * np.eye(3) + 0.1, np.array([[1.0, 0.0], [2.0, 0.0], [0.5, 3.0]])
    conditional = otjax.ConditionalModel(lambda x: C @ x, lambda x: D @ D.T, lambda x, y: y, np.zeros(3))
    data = np.random.default_rng(0).normal(size=(60, 3)) @ np.triu([1.0, 4.0, 0.2])
    expected = otjax.ot_filter(otjax.StateSpace(0.0, np.eye(3), None, C, D), data, cost=cost)
    result = otjax.ot_filter(conditional, data, auxiliary=otjax.VAR(), cost=cost)
    np.testing.assert_allclose(result.coupled, expected.coupled, atol=1e-9)


def arch(p):
    return otjax.ConditionalModel(
        lambda x: p["rho"] * x[0],
        lambda x: p["omega"] + p["alpha"] * x[1] ** 2,
        lambda x, y: [y[0], y[0] - p["rho"] * x[0]],
        [0.0, 1.0],
    )


ARCH = otjax.Model(
    arch, [otjax.Parameter("rho", 0.1), otjax.Parameter("omega", 1.0), otjax.Parameter("alpha", 0.1)], ["y"]
)


def test_a_users_model_may_close_over_its_parameters_and_gets_a_garch_auxiliary():
    truth = {"rho": 0.6, "omega": 0.5, "alpha": 0.4}
    fit = otjax.estimate(ARCH, ARCH.simulate(truth, n=6000))
    assert fit.filtered.auxiliary == otjax.GARCH()
    np.testing.assert_allclose(fit.params, list(truth.values()), atol=0.05)


def test_a_negative_variance_is_reported_with_its_date(returns):
    with pytest.raises(otjax.ModelError, match=r"cannot run at 160\d-\d\d.*covariance"):
        otjax.ot_filter(ARCH.state_space({"alpha": -0.5}), returns)
    with pytest.raises(otjax.ModelError, match="Cannot simulate"):
        ARCH.simulate({"alpha": -0.5}, n=6000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariance": lambda x: x}, r"covariance gives shape \(2,\).*\(2, 2\)"),
        ({"update": lambda x, y: y[0]}, "update gives shape"),
        ({"mean": lambda x: np.exp(x)}, "jax.numpy"),
        ({"mean": 0.0}, "mean must be a function"),
        ({"states": ["x"]}, "2 states"),
    ],
)
def test_mistakes_in_the_functions_are_named(changes, message):
    parts = {"mean": jnp.sin, "covariance": jnp.diag, "update": lambda x, y: x, "initial": [1.0, 1.0]}
    with pytest.raises(otjax.ModelError, match=message):
        otjax.ConditionalModel(**parts | changes).simulate(2)


def test_a_model_made_inside_grad_may_close_over_the_traced_value(returns):
    def last(alpha):
        process = arch({"rho": 0.5, "omega": 1.0, "alpha": alpha})
        return otjax.ot_filter_arrays(process, returns.to_numpy()[:30], auxiliary=otjax.VAR(0)).coupled[-1, 0]

    assert jax.grad(last)(0.3) == pytest.approx(float(last(0.3 + 1e-6) - last(0.3 - 1e-6)) / 2e-6)


def test_a_solved_model_can_be_sent_to_another_process(returns):
    restored = pickle.loads(pickle.dumps(GARCH.state_space(TRUTH)))
    np.testing.assert_array_equal(restored.simulate(len(returns), seed=3), returns)
