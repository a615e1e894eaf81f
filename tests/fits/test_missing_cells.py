import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from toys import AR1, FACTOR, ar1_data, factor_fit, holed_fit

import otjax
from otjax import DataError, ModelError, OtjaxError, OtjaxWarning
from otjax.fits.transport_fit import estimation_of

DATA = factor_fit().data


def blanked(*cells):
    data = DATA.copy()
    for periods, series in cells:
        data.loc[periods, series] = np.nan
    return data


def test_only_observed_cells_count_and_the_coupled_series_has_none_missing():
    fit = holed_fit()
    assert fit.filtered.coupled.notna().all(axis=None)
    assert fit.filtered.gap.isna().equals(fit.data.isna())
    assert fit.nobs * fit.loss == pytest.approx((fit.filtered.gap**2 / fit.data.var(ddof=0)).sum().sum())
    assert (abs(fit.params - factor_fit().params) < 1.5 * factor_fit().std_errors()).all()
    assert_allclose(otjax.ot_filter(fit.state_space, fit.data).coupled, fit.filtered.coupled)
    parts = fit.historical_decomposition()["a"]
    assert_allclose(parts.drop(columns="unexplained").sum(axis=1), fit.filtered.coupled["a"])
    assert_allclose(parts.sum(axis=1, skipna=False), fit.data["a"])


def test_inference_is_by_the_bootstrap_and_says_so():
    fit = holed_fit()
    with pytest.raises(
        ModelError, match=r"do not cover a sample with missing observations\. Use the bootstrap"
    ):
        fit.std_errors(robust=False)
    summary = fit.summary(bootstrap=99, progress=False)
    estimates, series = summary.tables.values()
    assert_allclose(estimates["robust_std_error"], factor_fit().std_errors(), rtol=0.5)
    assert (series.loc["all", ["p_value", "whitened_p_value"]] > 0.05).all()
    assert "observations missing or excluded" in summary.facts["Sample"]
    assert not [note for note in summary.warnings if "missing observations" in note]


def test_excluded_periods_are_named_as_exclude_takes_them():
    exclude = {"all": ["1960Q2:1960Q3", "1970Q1"], "b": ["1980Q1:1980Q4"]}
    sample = estimation_of(otjax.estimate(FACTOR, DATA, exclude=exclude)).sample
    assert sample.excluded_periods == exclude
    assert "(excluded: 1960Q2 to 1960Q3, 1970Q1, b in 1980Q1 to 1980Q4)" in str(sample)


def test_a_singular_model_is_bootstrapped_with_holes():
    fit = otjax.estimate(FACTOR.without_shocks("u", "w"), holed_fit().data)
    draws = fit.bootstrap(19, resample=True, volatility="local", progress=False)
    assert draws.failures == 0
    assert draws.spec_test().loc["all", "p_value"] == 0.05


@pytest.mark.parametrize(
    ("exclude", "cells"),
    [
        ("1960Q2:1960Q3", [(slice("1960Q2", "1960Q3"), ["a", "b"])]),
        (["1960", pd.Period("1970Q1")], [(slice("1960Q1", "1960Q4"), ["a", "b"]), ("1970Q1", ["a", "b"])]),
        ({"b": "1960Q2", "A": ["1996Q3:2030Q1"]}, [("1960Q2", "b"), (slice("1996Q3", None), "a")]),
    ],
)
def test_excluded_cells_are_missing_whatever_they_hold(exclude, cells):
    holed = blanked(*cells)
    expected = otjax.estimate(FACTOR, holed, ragged="keep")
    fit = otjax.estimate(FACTOR, holed.fillna(1e6), exclude=exclude)
    assert fit.data.equals(holed)
    assert fit.params.equals(expected.params)
    assert otjax.loss_function(FACTOR, fit.data)(fit.params) == pytest.approx(fit.loss)


def test_a_traced_array_takes_its_holes_from_exclude():
    fit = holed_fit()
    holes = fit.data.isna().to_numpy()
    traced = jax.jit(lambda data: otjax.loss_function(FACTOR, data, exclude=holes)(fit.params))
    assert traced(DATA.to_numpy()) == pytest.approx(fit.loss)


def test_ragged_ends_are_trimmed_with_a_warning_or_kept():
    data = blanked((slice(None, "1948Q4"), "a"), ("1996Q4", "b"))
    with pytest.warns(OtjaxWarning, match="1949Q1 - 1996Q3 .* give ragged='keep'"):
        assert len(otjax.ot_filter(FACTOR.state_space(), data).coupled) == 191
    assert len(otjax.ot_filter(FACTOR.state_space(), data, ragged="keep").coupled) == 200


def test_a_presample_feeds_the_filter_but_not_the_loss():
    fit = otjax.estimate(AR1, ar1_data(), presample=30)
    gap = otjax.ot_filter(fit.state_space, ar1_data()).gap["y"]
    assert fit.objective == pytest.approx((gap[30:] ** 2).sum() / ar1_data()["y"].var(ddof=0))
    assert fit.filtered.r_squared["y"] == pytest.approx(1 - fit.objective / 170)
    assert fit.params.equals(otjax.estimate(AR1.with_sample(presample=30), ar1_data()).params)
    assert_allclose(fit.std_errors(), otjax.estimate(AR1, ar1_data()).std_errors(), rtol=0.25)


def test_lags_are_chosen_from_the_whole_periods():
    assert (
        otjax.lag_criteria(holed_fit().data, max_lags=3)["bic"].idxmin()
        == otjax.lag_criteria(DATA, max_lags=3)["bic"].idxmin()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": {"a": "1949Q1:"}}, "at least 12 values of each, but 'a' has 8"),
        ({"exclude": {"a": "1970Q1:", "b": ":1969Q4"}}, "'a' and 'b' are never seen in the same period"),
        ({"exclude": "2020Q2"}, "holds no period of the sample, 1947Q1 to 1996Q4"),
        ({"exclude": {"c": "1960Q1"}}, "no such column"),
        ({"exclude": "soon"}, "exclude must give"),
        ({"exclude": ("1960Q1", "1961Q1")}, "two periods or the range"),
        (
            {"exclude": "1960Q1", "auxiliary": otjax.GARCH()},
            "cannot be fitted to a sample with missing observations",
        ),
        ({"presample": 200}, "no value in the loss"),
        ({"ragged": True}, "ragged must be one of"),
    ],
)
def test_what_cannot_be_fitted_is_named(options, message):
    with pytest.raises(OtjaxError, match=message):
        otjax.estimate(FACTOR, DATA, **options)


def test_outliers_are_found_and_excluding_them_restores_the_fit():
    assert factor_fit().outliers.empty
    data = DATA.copy()
    data.loc["1970Q2", "a"] -= 20
    data.loc["1970Q3", "b"] += 15
    fit = otjax.estimate(FACTOR, data)
    found = fit.outliers
    assert [*zip(found["period"].astype(str), found["series"], np.sign(found["size"]), strict=True)] == [
        ("1970Q2", "a", -1),
        ("1970Q3", "b", 1),
    ]
    assert "exclude=['1970Q2', '1970Q3']." in " ".join(fit.summary(bootstrap=0).warnings)
    cleaned = otjax.estimate(FACTOR, data, exclude=found)
    assert cleaned.outliers.empty
    assert_allclose(cleaned.params, factor_fit().params, atol=0.03)


def test_the_first_residual_is_no_outlier():
    decay = 25 * 0.9 ** np.arange(200)
    fit = otjax.estimate(AR1, ar1_data()["y"] / 2 + decay)
    residuals = fit.filtered.residuals["y"]
    assert residuals.iloc[0] > 10 * residuals.iloc[1:].std()
    assert fit.outliers.empty


def test_estimates_are_carried_to_a_longer_sample_with_their_exclusions():
    fit = otjax.estimate(FACTOR.with_sample(nobs=191), DATA, exclude="1960Q2")
    longer = fit.apply(DATA)
    assert longer.params.equals(fit.params)
    assert_allclose(longer.filtered.coupled, otjax.ot_filter(fit.state_space, DATA, exclude="1960Q2").coupled)
    assert longer.objective == pytest.approx(200 * longer.loss)
    assert str(longer.forecast(1, start="data").mean.index[0]) == "1997Q1"
    assert "from another sample" in longer.summary()
    for call in longer.std_errors, lambda: longer.bootstrap(9):
        with pytest.raises(ModelError, match="carried over from another sample"):
            call()
    with pytest.raises(DataError, match="dated in another way"):
        fit.apply(DATA.to_numpy())
