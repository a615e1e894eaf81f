import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import reference, shared_file
from toys import AR1, FACTOR, ar1_data, factor_fit

import otjax
from otjax import ModelError, OtjaxError, StateSpace


def whitened_by_hand(data, coupled, lags=4):
    def lagged(series):
        return np.hstack([np.pad(series, ((lag, 0), (0, 0)))[:-lag] for lag in range(1, lags + 1)])

    deviations, gap = np.asarray(data - data.mean()), np.asarray(coupled - data)
    slopes = np.linalg.lstsq(lagged(deviations), deviations)[0]
    errors, filtered = deviations - lagged(deviations) @ slopes, gap - lagged(gap) @ slopes
    Sigma = errors.T @ errors / len(errors)
    return [np.sum(filtered @ np.linalg.inv(Sigma) * filtered), *np.sum(filtered**2, axis=0) / np.diag(Sigma)]


def test_the_loss_and_the_tests_statistics_are_those_of_the_definition():
    data = factor_fit().data
    fit = otjax.estimate(FACTOR, data, weights="whitened")
    expected = whitened_by_hand(data, fit.filtered.coupled)
    assert fit.nobs * fit.loss == pytest.approx(expected[0]) == pytest.approx(fit.objective)
    assert fit.loss < fit.loss_function(factor_fit().params)
    # With no priors the test's refit is this fit, whichever loss gave the estimates.
    test = factor_fit().spec_test(statistic="whitened", bootstrap=19, progress=False)
    assert_allclose(test["statistic"], expected, rtol=1e-4)
    assert_allclose(fit.spec_test(), factor_fit().spec_test(), rtol=1e-4)


def test_lubik_schorfheide_matches_a_separate_implementation():
    expected, model = reference("whitened"), otjax.models.lubik_schorfheide()
    data = otjax.read_data(shared_file(expected["data"]))
    loss = otjax.loss_function(model, data, weights="whitened")
    point = expected["fixed_point"]
    assert 192 * loss(point["parameters"]) == pytest.approx(point["statistic"]["all"], rel=1e-9)
    fit = otjax.estimate(model, data, weights="whitened")
    assert fit.params.to_dict() == pytest.approx(expected["optimum"]["parameters"], rel=1e-3)
    test = fit.spec_test(statistic="whitened", bootstrap=99, progress=False)
    assert test["statistic"].to_dict() == pytest.approx(
        expected["optimum_prior_weight_0.1"]["statistic"], rel=1e-4
    )
    assert test.loc["all", "p_value"] == 0.01


def test_standard_errors_match_the_spread_of_estimates_under_a_wrong_model():
    cyclical = StateSpace(1, [[1, 0]], None, [[0.9, -0.4], [1, 0]], [[2], [0]])
    study = otjax.monte_carlo(
        AR1, n=2000, lags=2, replications=400, truth=cyclical, weights="whitened", progress=False
    )
    assert_allclose(study.robust_std_errors.median()[1:], study.estimates.std()[1:], rtol=0.12)
    # The mean's scores are so persistent that its error needs a longer window, under either loss.
    fit = otjax.estimate(AR1, cyclical.simulate(20_000), lags=2, weights="whitened")
    assert fit.std_errors(bandwidth=150)["mu"] == pytest.approx(4 / np.sqrt(20_000), rel=0.1)
    limit = otjax.pseudo_true(AR1, cyclical, lags=2, weights="whitened")
    assert_allclose(study.estimates.mean(), limit.params, atol=0.015)
    assert abs(limit.params["rho"] - otjax.pseudo_true(AR1, cyclical, lags=2).params["rho"]) > 0.04


def test_the_population_loss_of_a_wrong_mean_is_the_var_filters_gain_on_it():
    truth = AR1.state_space()
    for lags in None, 1:
        loss = otjax.population_loss(AR1, truth, {"mu": 4}, lags=lags, weights="whitened")
        assert loss == pytest.approx((3 * (1 - 0.6) / 2) ** 2)
    with pytest.raises(ModelError, match="unit moving-average root"):
        otjax.population_loss(
            AR1, StateSpace(0, [[1, -1]], None, [[0, 0], [1, 0]], [[1], [0]]), weights="whitened"
        )


def test_anderson_rubin_and_the_array_level_take_it():
    data, theta = ar1_data(), np.array([1.0, 0.3, 2.0])
    coupled = otjax.ot_filter(AR1.state_space({"rho": 0.3}), data).coupled
    expected = whitened_by_hand(data, coupled)[0]
    traced = jax.jit(lambda data: otjax.loss_function(AR1, data, weights="whitened")(theta))(data.to_numpy())
    assert 200 * traced == pytest.approx(expected)
    for replications in 0, 199:
        wrong, true = (
            otjax.anderson_rubin(AR1, data, {"rho": rho}, weights="whitened", replications=replications)
            for rho in (0.3, 0.6)
        )
        assert wrong.statistic == pytest.approx(expected)
        assert wrong.p_value < 0.05 < true.p_value


def test_what_it_cannot_be_paired_with_is_refused_with_the_reason():
    with pytest.raises(OtjaxError, match="must be one of 'whitened'"):
        otjax.estimate(AR1, ar1_data(), weights="white")
    with pytest.raises(ModelError, match="need the data's VAR"):
        otjax.estimate(AR1, ar1_data(), weights="whitened", auxiliary=otjax.GARCH())
    with pytest.raises(OtjaxError, match="not for the whitened loss"):
        otjax.moment_error_bound(AR1, AR1.state_space(), weights="whitened")
