import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_acovf

import otjax

pytestmark = pytest.mark.fast

RHO, SIGMA = 0.8, 1.5


@pytest.fixture(scope="module")
def autoregression():
    return otjax.StateSpace(2.0, 1.0, None, RHO, SIGMA).simulate(20_000, seed=1)


def test_autocovariances_are_those_of_a_moving_average():
    system = otjax.models.moving_average(2).state_space({"beta_1": 0.5, "beta_2": -0.3, "sigma": 2.0})
    expected = arma_acovf([1], [1, 0.5, -0.3], nobs=4, sigma2=4.0)
    np.testing.assert_allclose(system.autocovariances(3)[:, 0, 0], expected, atol=1e-12)


def test_estimate_is_the_regression_on_residuals_and_tends_to_the_true_responses(autoregression):
    fit = otjax.estimate(otjax.models.moving_average(2), autoregression)
    assert list(fit.params.index) == ["mu", "beta_1", "beta_2", "sigma"]
    errors = fit.filtered.residuals["y"]
    regressors = [errors.shift(j, fill_value=0.0) / np.sqrt(np.mean(errors**2)) for j in range(3)]
    mu, sigma, *later = np.linalg.lstsq(np.c_[np.ones(len(errors)), *regressors], fit.data["y"])[0]
    np.testing.assert_allclose(fit.params, [mu, *np.divide(later, sigma), sigma], rtol=1e-5)
    np.testing.assert_allclose(fit.params[1:], [RHO, RHO**2, SIGMA], atol=0.025)


def test_maximum_likelihood_misses_the_response_and_the_scale(autoregression):
    fit = otjax.maximum_likelihood(otjax.models.moving_average(1), autoregression[:5000])
    assert fit.converged
    assert fit.params["beta_1"] < RHO - 0.1
    assert fit.params["sigma"] > SIGMA + 0.25


def test_order_is_checked_and_models_are_shared():
    assert otjax.models.moving_average(np.int64(2)) is otjax.models.moving_average(2)
    assert otjax.models.moving_average(0).parameter_names == ("mu", "sigma")
    with pytest.raises(otjax.OtjaxError, match="q must be a whole number"):
        otjax.models.moving_average(1.5)
