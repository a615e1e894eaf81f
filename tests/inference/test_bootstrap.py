import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import AR1, FACTOR, ar1_data, factor_fit, lubik_schorfheide_fit

import otjax


def test_on_us_data_only_inflation_is_rejected():
    test = lubik_schorfheide_fit().spec_test(bootstrap=499, progress=False)
    assert list(test.index[test["p_value"] <= 0.05]) == ["inflation"]
    for level, column in (0.1, "crit_10"), (0.05, "crit_5"):
        assert (test["statistic"] > test[column]).equals(test["p_value"] <= level)


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("method", ["corrected", "percentile"])
def test_intervals_of_an_autoregression_are_near_the_textbook_ones(resample, method):
    fit = otjax.estimate(AR1, ar1_data(1000), lags=1)
    _, rho, sigma = fit.params
    textbook = np.array([sigma / (1 - rho), np.sqrt(1 - rho**2), sigma / np.sqrt(2)]) / np.sqrt(1000)
    interval = fit.conf_int(0.1, bootstrap=1599, method=method, resample=resample, progress=False)
    assert_allclose(interval["upper"] - interval["lower"], 2 * 1.645 * textbook, rtol=0.15)
    assert_allclose((interval.mean(axis=1) - fit.params) / textbook, 0, atol=0.4)


def test_resampled_shocks_carry_the_datas_fat_tails():
    shocks = np.random.default_rng(0).laplace(size=1000) ** 3
    fit = otjax.estimate(AR1, shocks, lags=1)
    gaussian, resampled = (
        fit.bootstrap(99, resample=choice, progress=False).std_errors() for choice in (False, True)
    )
    assert resampled["sigma"] > 3 * gaussian["sigma"]


def test_the_seed_alone_decides_the_draws_and_few_samples_reject_nothing():
    first, second = (otjax.estimate(AR1, ar1_data(1000), lags=1) for _ in range(2))
    assert first.bootstrap(5, seed=3).estimates.equals(second.bootstrap(5, seed=3).estimates)
    assert not first.bootstrap(5, seed=4).estimates.equals(first.bootstrap(5, seed=3).estimates)
    assert np.isposinf(first.spec_test(bootstrap=5)["crit_10"]).all()


def test_singular_model_is_bootstrapped_on_its_own_collinear_samples():
    singular = FACTOR.without_shocks("u", "w")
    fit = otjax.estimate(singular, factor_fit().data)
    draws = fit.bootstrap(39, progress=False)
    assert draws.failures == 0
    assert_allclose(draws.estimates.mean()[["rho", "loading"]], fit.params[["rho", "loading"]], atol=0.05)
    assert fit.spec_test(bootstrap=39).loc["all", "p_value"] == 1 / 40
