import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA
from toys import AR1, ar1_data

import otjax
from otjax import Parameter

pytestmark = pytest.mark.fast


def test_maximum_likelihood_matches_statsmodels_with_a_missing_value():
    data = ar1_data()["y"].mask(np.arange(200) == 50)
    peer = ARIMA(data, order=(1, 0, 0)).fit(cov_type="approx")
    fit = otjax.maximum_likelihood(AR1, data)
    assert fit.converged
    assert_allclose(fit.loglik, peer.llf, atol=1e-5)
    assert_allclose(fit.params, [*peer.params.iloc[:2], np.sqrt(peer.params.iloc[2])], atol=1e-3)
    assert_allclose(fit.std_errors().iloc[:2], peer.bse.iloc[:2], rtol=1e-3)
    assert_allclose(fit.std_errors()["sigma"], peer.bse["sigma2"] / (2 * fit.params["sigma"]), rtol=1e-3)
    assert "maximum likelihood" in fit.summary()


def test_posterior_mode_of_a_normal_mean():
    model = AR1.fix(rho=0, sigma=2).with_parameters(Parameter("mu", 0, prior=otjax.priors.normal(3, 0.2)))
    fit, precision = otjax.posterior_mode(model, ar1_data()), 200 / 4 + 25
    assert_allclose(fit.params, (ar1_data().sum() / 4 + 3 * 25) / precision, rtol=1e-6)
    assert_allclose(fit.std_errors(), precision**-0.5)


def test_a_search_that_runs_to_an_infinite_prior_density_says_there_is_no_mode():
    def with_prior(prior, **bounds):
        return AR1.with_parameters(Parameter("rho", 0.2, prior=prior, **bounds))

    noise = np.diff(np.random.default_rng(0).normal(size=61))
    with pytest.warns(otjax.OtjaxWarning, match="no mode.*'rho' at 0"):
        fit = otjax.posterior_mode(with_prior(otjax.priors.beta(0.2, 0.2)), noise)
    assert "There is no mode" in str(fit.summary())
    finite = otjax.posterior_mode(with_prior(otjax.priors.beta(0.2, 0.2), lower=0.01), noise)
    assert finite.on_bound == ("rho",) and "no mode" not in str(finite.summary())
