"""Errors and intervals that do not assume the model, against closed forms."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from toys import AR1, LEVELS, ar1_data, holed_fit

import otjax
from otjax import Model, Parameter, StateSpace
from otjax.fits.transport_fit import estimation_of, inference_of
from otjax.inference.bootstrap import Resampling
from otjax.inference.robust_draws import RobustDraws
from otjax.inference.wild_samples import WildSamples

ROBUST = {"method": "robust", "progress": False}


@functools.cache
def long_fit():
    return otjax.estimate(AR1, ar1_data(1000), lags=1)


def test_an_autoregression_gets_the_textbook_errors():
    fit = long_fit()
    _, rho, sigma = fit.params
    textbook = np.array([sigma / (1 - rho), np.sqrt(1 - rho**2), sigma / np.sqrt(2)]) / np.sqrt(1000)
    interval = fit.conf_int(0.1, bootstrap=399, **ROBUST)
    assert_allclose(fit.std_errors(bootstrap=399, **ROBUST), textbook, rtol=0.15)
    assert_allclose(interval["upper"] - interval["lower"], 2 * 1.645 * textbook, rtol=0.18)
    assert_allclose((interval.mean(axis=1) - fit.params) / textbook, 0, atol=0.4)


def test_errors_follow_the_data_where_the_model_is_wrong():
    """The volatility is five times as high in a tenth of the sample, so White's errors apply."""
    shocks = np.random.default_rng(1).normal(size=1000) * np.where(np.arange(1000) // 100 == 4, 5, 1)
    data = lfilter([1], [1, -0.5], shocks)
    fit = otjax.estimate(AR1, data, lags=1)
    white = np.sqrt(np.sum((data[:-1] * shocks[1:]) ** 2)) / np.sum(data[:-1] ** 2)
    of_sigma = np.std(shocks**2) / (2 * shocks.std() * np.sqrt(1000))
    assert white > 1.5 * np.sqrt(0.75 / 1000)
    assert_allclose(fit.std_errors(bootstrap=399, **ROBUST)[["rho", "sigma"]], [white, of_sigma], rtol=0.2)


def product_model(prior):
    """Only the product of `a` and `b` moves the data, and `idle` moves nothing."""
    parameters = [Parameter("a", 1.0), Parameter("b", 2.0, prior=prior), Parameter("idle", 0.0, prior=prior)]
    return Model(
        lambda p: StateSpace(p.a * p.b, 1.0, None, 0.6, p.sigma),
        [*parameters, Parameter("sigma", 2.0)],
        ["y"],
    )


@pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")
def test_what_only_the_prior_holds_varies_as_the_prior_does():
    fit = otjax.estimate(product_model(otjax.priors.normal(2, 0.25)), ar1_data(1000), lags=1)
    assert_allclose(fit.std_errors(**ROBUST)[["b", "idle"]], 0.25, rtol=0.15)
    assert np.isfinite(fit.conf_int(**ROBUST)).all(axis=None)


@pytest.mark.filterwarnings("ignore::otjax.OtjaxWarning")
def test_what_nothing_holds_has_no_finite_interval_but_its_identified_function_has():
    fit = otjax.estimate(product_model(None), ar1_data(1000), lags=1)
    assert list(np.isinf(fit.std_errors(**ROBUST))) == [True, True, True, False]
    found = fit.derived({"mean": "a*b", "ratio": "a/b"}, progress=False)
    assert_allclose(found.loc["mean", "std_error"], 2 / 0.4 / np.sqrt(1000), rtol=0.2)
    assert list(found.loc["ratio", ["lower", "upper"]]) == [-np.inf, np.inf]
    assert np.isfinite(fit.impulse_responses(**ROBUST).upper).all(axis=None)


def test_functions_and_responses_share_the_parameters_refits():
    fit = long_fit()
    found = fit.derived(
        {"half_life": "log(0.5)/log(rho)", "impact": lambda params: params["sigma"]},
        alpha=0.1,
        progress=False,
    )
    ends = fit.conf_int(0.1, **ROBUST)
    assert_allclose(found.loc["half_life", ["lower", "upper"]], np.log(0.5) / np.log(ends.loc["rho"]))
    assert_allclose(found.loc["impact", "std_error"], fit.std_errors(**ROBUST)["sigma"])
    bands = fit.impulse_responses(**ROBUST)
    assert_allclose([bands.lower["e", "y"][0], bands.upper["e", "y"][0]], ends.loc["sigma"])


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"a": "2*rh"}, "rho"),
        ({"a": "rho(-1)"}, "lag"),
        ({"a": "log(-rho)"}, "no finite value"),
        (lambda params: "text", "must give a number"),
        ("2*rho", "formulas by name"),
    ],
)
def test_a_bad_function_is_refused(functions, message):
    with pytest.raises(otjax.OtjaxError, match=message):
        long_fit().derived(functions)


def test_refits_without_a_value_are_counted():
    with pytest.warns(otjax.OtjaxWarning, match=r"At \d+ of 199 refits"):
        long_fit().derived({"edge": f"sqrt(rho - {long_fit().params['rho'] - 0.01})"}, progress=False)


@pytest.mark.parametrize("option", [{"robust": False}, {"resample": True}, {"volatility": "local"}])
def test_options_of_the_models_bootstrap_are_refused(option):
    with pytest.raises(otjax.OtjaxError, match="data's VAR"):
        long_fit().conf_int(**ROBUST, **option)


def test_an_interval_is_a_pair_of_order_statistics_that_reaches_further_against_the_bias():
    draws = RobustDraws(
        np.array([20.0, 10.0, 45.0]), np.arange(39.0, 0, -1)[:, None] * np.ones(3), np.zeros((0, 3)), ()
    )
    spread = draws.spread(draws.points, 0.1)
    assert (list(spread.lower), list(spread.upper)) == ([2, 1, 2], [38, 38, 45])
    with pytest.warns(otjax.OtjaxWarning, match="bootstrap=199"):
        draws.spread(draws.points, 0.01)


def test_missing_cells_get_robust_results_unasked():
    fit = holed_fit()
    pd.testing.assert_frame_equal(fit.conf_int(progress=False), fit.conf_int(**ROBUST))
    pd.testing.assert_series_equal(fit.std_errors(), fit.std_errors(**ROBUST))
    pd.testing.assert_frame_equal(fit.impulse_responses().lower, fit.impulse_responses(**ROBUST).lower)
    shares = fit.derived(fit.model.variance_decomposition)
    assert_allclose(shares["estimate"].unstack(sort=False), fit.variance_decomposition())
    assert (shares["lower"].between(-1e-12, shares["estimate"]) & (shares["upper"] <= 1 + 1e-12)).all()


def test_a_hole_is_drawn_from_its_distribution_given_its_neighbours():
    loss = estimation_of(otjax.estimate(AR1, ar1_data(), lags=1, exclude="50")).criterion
    keys = jax.random.split(jax.random.key(0), 4000)
    drawn = jax.jit(jax.vmap(lambda key: loss.completed(key).take(np.array([49, 50, 51]))[:, 0]))(keys)
    rho, variance, mean = loss.var.slopes[0, 0], loss.var.Sigma[0, 0], loss.var.mean[0, 0]
    assert_allclose(drawn[:, ::2], np.tile(ar1_data()["y"][[49, 51]], (4000, 1)))
    assert_allclose(drawn[:, 1].var(), variance / (1 + rho**2), rtol=0.08)
    expected = mean + rho * (drawn[0, 0] + drawn[0, 2] - 2 * mean) / (1 + rho**2)
    assert_allclose(drawn[:, 1].mean(), expected, atol=0.1)


def test_the_vars_bias_is_taken_out():
    """Least squares falls short by (1 + 3 rho) / n, so uncorrected refits would centre that much lower."""
    fit = otjax.estimate(AR1, AR1.simulate({"rho": 0.7}, n=60, seed=2), lags=1)
    rho = fit.params["rho"]
    refits = inference_of(fit).robust_draws(999, Resampling(progress=False)).refits
    assert abs(refits[:, 1].mean() - rho) < 0.4 * (1 + 3 * rho) / 60


def test_the_correction_adds_no_root_and_keeps_a_common_trend():
    loss = long_fit().loss_function
    samples = WildSamples.of(loss)
    assert 0.98 < samples.less_bias(loss, samples.slopes - 0.9).slopes[0, 0] < 1
    loss = otjax.estimate(LEVELS, LEVELS.simulate(n=200, seed=1), lags=1).loss_function
    samples = WildSamples.of(loss)
    roots = np.sort(np.abs(np.linalg.eigvals(samples.less_bias(loss, 0.97 * samples.slopes).slopes)))
    assert roots[1] == pytest.approx(1, abs=1e-9)
    assert np.abs(np.linalg.eigvals(samples.slopes)).min() < roots[0] < 1


def test_errors_for_data_in_levels_match_the_estimators_spread():
    fits = [otjax.estimate(LEVELS, LEVELS.simulate(n=200, seed=seed), lags=1) for seed in range(60)]
    errors = pd.DataFrame([fit.std_errors(progress=False) for fit in fits[:3]]).median()
    spread = pd.DataFrame([fit.params for fit in fits]).std()
    assert_allclose(errors[["drift", "rho"]], spread[["drift", "rho"]], rtol=0.3)


def test_the_summary_shows_one_error_and_the_older_methods_on_request():
    fit, few = long_fit(), {"bootstrap": 39, "progress": False}
    summary = fit.summary(derived={"twice": "2*mu"}, **few)
    table = summary.tables["Estimates"]
    assert list(table) == ["estimate", "robust_std_error", "lower_95", "upper_95"]
    assert_allclose(table["robust_std_error"], fit.std_errors(bootstrap=39, **ROBUST))
    assert_allclose(table[["lower_95", "upper_95"]], fit.conf_int(bootstrap=39, **ROBUST))
    assert_allclose(summary.tables["Functions of the parameters"].loc["twice"], 2 * table.loc["mu"])
    assert "whether or not the model is right" in summary.facts["Intervals"]
    assert "twice" in fit.to_latex(derived={"twice": "2*mu"}, **few)
    older = fit.summary(intervals="corrected", **few)
    assert_allclose(
        older.tables["Estimates"][["lower_95", "upper_95"]], fit.conf_int(volatility="local", **few)
    )
    assert_allclose(older.tables["Estimates"]["robust_std_error"], fit.std_errors())
    assert "assume that the model is right" in older.facts["Intervals"]
    with pytest.raises(otjax.OtjaxError, match="needs the robust intervals"):
        fit.summary(bootstrap=0, derived={"twice": "2*mu"})
