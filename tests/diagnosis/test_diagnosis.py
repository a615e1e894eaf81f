"""Moments, frequencies, counterfactuals and the tests of stability and of equal fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.diagnosis.frequencies import periods_a_year, smoothed_spectra

MODEL = """
var x y; varexo e u; parameters a b; a = 0.6; b = 0.2;
model(linear); x = 1 + a*(x(-1) - 1) + e; y = b*y(-1) + u; end;
shocks; var e = 1; var u = 1; corr e, u = 0.5; end;
estimated_params; a, 0.6, -0.95, 0.95; b, 0.2, -0.95, 0.95; stderr e, 1, 0.05, 9; stderr u, 1, 0.05, 9; end;
varobs x y;
"""
QUARTERS = pd.period_range("1970Q1", periods=192, freq="Q")


@pytest.fixture(scope="module")
def model():
    return otjax.parse_mod(MODEL)


def fitted(model, data, **options):
    return otjax.estimate(model, data.set_axis(QUARTERS), **{"lags": 1} | options)


@pytest.fixture(scope="module")
def fit(model):
    return fitted(model, model.simulate(n=192, seed=0))


@pytest.mark.fast
def test_a_year_is_counted_from_the_dates_and_a_spectrum_peaks_at_the_cycle():
    for frequency, count in ("Y", 1), ("Q", 4), ("M", 12), ("W", 52):
        assert periods_a_year(pd.period_range("1990", periods=60, freq=frequency), None) == count
    with pytest.warns(otjax.OtjaxWarning, match="periods_per_year"):
        assert periods_a_year(pd.RangeIndex(50), None) == 4
    frequencies, power = smoothed_spectra(np.sin(2 * np.pi * np.arange(200) / 20)[:, None])
    assert frequencies[power.argmax()] == 1 / 20
    assert 2 * power.sum() * 2 * np.pi / 200 == pytest.approx(0.5)


def test_moments_are_those_of_pandas_and_of_the_closed_form(fit):
    table, data, (a, b, e, u) = fit.moments(), fit.data, fit.params
    assert list(table) == ["data", "model", "lower", "upper"]
    assert_allclose(table.loc["mean", "data"], data.mean())
    assert_allclose(table.loc["sd", "data"], data.std(ddof=0))
    assert table.loc[("correlation", "x, y"), "data"] == pytest.approx(data["x"].corr(data["y"]))
    sd = np.array([e / np.sqrt(1 - a * a), u / np.sqrt(1 - b * b)])
    assert_allclose(table["model"], [1, 0, *sd, a, b, 0.5 * e * u / (1 - a * b) / sd.prod()], atol=1e-10)
    reach = 1.645 * e / (1 - a) / np.sqrt(192)
    assert_allclose(table.loc[("mean", "x"), ["lower", "upper"]] - 1, [-reach, reach], rtol=0.12)


@pytest.mark.parametrize("years, band", [(16, "long"), (4, "business_cycle"), (0.75, "short")])
def test_a_cycle_that_the_model_lacks_falls_in_its_band(model, fit, years, band):
    data = fit.data.assign(y=fit.data["y"] + 2 * np.sin(2 * np.pi * np.arange(192) / (4 * years)))
    applied = otjax.estimate(model, fit.data, lags=12).apply(data)
    gaps = applied.gap_by_frequency()
    assert gaps["y"].idxmax() == band
    assert_allclose(gaps.sum(), 192 * (applied.filtered.gap**2).mean() / data.var(ddof=0))


def test_a_counterfactual_replays_the_same_shocks(fit):
    coupled, a = fit.filtered.coupled, fit.params["a"]
    assert_allclose(fit.counterfactual({}), coupled, atol=1e-10)
    other = fit.counterfactual({"a": 0.0})
    assert_allclose(other["x"][1:], (coupled["x"] - a * (coupled["x"].shift() - 1))[1:], atol=1e-10)
    assert_allclose(other["y"], coupled["y"], atol=1e-10)
    with pytest.raises(otjax.OtjaxError):
        fit.counterfactual({"a": 1.5})


def test_a_change_in_volatility_is_told_from_one_in_behaviour(model):
    def test(changes, tested):
        parts = model.simulate(n=96, seed=2), model.simulate(changes, n=96, seed=3)
        return fitted(model, pd.concat(parts)).stability_test(
            "1994Q1", tested=tested, bootstrap=39, progress=False
        )

    calmer = {"stderr_e": 0.4, "stderr_u": 0.4}
    assert test(calmer, None).p_value == 1 / 40 and test(calmer, ["a", "b"]).p_value > 0.1
    changed = test({"a": -0.3}, ["a", "b"])
    assert changed.p_value == 1 / 40 and changed.date == "1994Q1"
    assert_allclose([changed.before["a"], changed.after["a"]], [0.6, -0.3], atol=0.2)


@pytest.mark.parametrize(
    "date, words", [("1970Q1", "no period before"), ("1970Q3", "Before"), ("2030Q1", "no period")]
)
def test_a_date_must_leave_two_parts_to_fit(fit, date, words):
    with pytest.raises(otjax.DataError, match=words):
        fit.stability_test(date)


def test_compare_tells_a_worse_model_and_not_an_equal_one(model, fit):
    held = model.with_parameters(otjax.Parameter("a", 0.0, lower=-0.01, upper=0.01))
    fits = {"free": fit, "again": fitted(model, fit.data), "held": fitted(held, fit.data)}
    result = otjax.compare(fits, bootstrap=39, progress=False)
    assert_allclose(result.table["statistic"], [192 * one.loss for one in fits.values()])
    assert result.p_values.loc["free", "held"] == 1 / 40 and result.p_values.loc["free", "again"] == 1
    with pytest.raises(otjax.DataError, match="different samples"):
        otjax.compare({"a": fit, "b": fitted(model, fit.data + 1)})
    with pytest.raises(otjax.ModelError, match="different auxiliary"):
        otjax.compare({"a": fit, "b": fitted(model, fit.data, lags=12)})


def test_the_marginal_likelihood_of_a_normal_mean_is_exact():
    from scipy.stats import multivariate_normal

    text = """var y; varexo e; parameters m; m = 0; model(linear); y = m + e; end; shocks; var e = 1; end;
        estimated_params; m, normal_pdf, 0.5, 2; end; varobs y;"""
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(1, 1, 30)})
    exact = multivariate_normal(np.full(30, 0.5), np.eye(30) + 4).logpdf(data["y"])
    assert otjax.posterior_mode(otjax.parse_mod(text), data).log_marginal_likelihood == pytest.approx(
        exact, abs=1e-6
    )
    with pytest.raises(otjax.ModelError, match="posterior_mode"):
        _ = otjax.maximum_likelihood(otjax.parse_mod(text), data).log_marginal_likelihood
