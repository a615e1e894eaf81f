import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from toys import AR1, FACTOR, ar1_data, factor_fit

import otjax
from otjax import DataError, ModelInfo, OtjaxWarning, SampleRule
from otjax.definition.model import builder_of

DATA = factor_fit().data
#: The second series has a persistent part that the model lacks.
OFF = DATA.assign(b=DATA["b"] + 4 * np.sin(np.arange(200) / 14.1))


@pytest.mark.filterwarnings("ignore:The scenario takes implausibly")
def test_it_adds_an_autoregression_of_the_gap():
    fit = otjax.estimate(FACTOR.without_shocks("u", "w"), OFF)
    with pytest.warns(OtjaxWarning, match="starts far from the data: b at .* give start='data'"):
        own = fit.forecast(3)
    ahead, gap = fit.forecast(3, start="data"), fit.filtered.gap
    persistence = (gap * gap.shift()).sum() / (gap.shift() ** 2).sum()
    assert_allclose(ahead.mean - own.mean, [gap.iloc[-1] * persistence**step for step in (1, 2, 3)])
    assert_allclose(ahead.states, own.states)
    # One step ahead, the band is as wide as this rule's own errors in the sample.
    rho, mean = fit.params["rho"], np.asarray(fit.state_space.mu)
    errors = OFF - mean - rho * (fit.filtered.coupled.shift() - mean) - persistence * gap.shift()
    assert_allclose((ahead.upper - ahead.mean).iloc[0], 1.645 * errors.std(), rtol=0.04)
    # The gap lets even a singular model follow two paths.
    both = fit.forecast(3, start="data", given={"a": [1.0], "b": [-2.0]})
    assert_allclose(both.mean.iloc[0], [1, -2])


def test_a_ragged_end_is_a_given_path_from_the_last_whole_period():
    fit = otjax.estimate(FACTOR, DATA, exclude={"b": "1996Q3:"})
    ragged, shorter = fit.forecast(2, start="data"), fit.apply(DATA[:-2])
    along = shorter.forecast(4, start="data", given={"a": DATA["a"][-2:]})
    for part in "mean", "upper":
        assert_allclose(getattr(ragged, part), getattr(along, part)[2:], atol=0.05)


@pytest.mark.filterwarnings("ignore:The scenario takes implausibly")
def test_removed_means_can_be_put_back():
    info = ModelInfo(sample=SampleRule(demean=True))
    model = otjax.Model(builder_of(AR1), AR1.parameters, ["y"], info=info).fix(mu=0)
    fit, mean = otjax.estimate(model, ar1_data() + 50), ar1_data()["y"].mean() + 50
    assert_allclose(fit.forecast(2, restore_mean=True).upper, fit.forecast(2).upper + mean)
    path = fit.forecast(2, given={"y": [60]}, restore_mean=True).mean["y"]
    assert_allclose(path, [60, mean + fit.params["rho"] * (60 - mean)])


def test_each_rolling_forecast_is_that_of_its_own_fit():
    data = pd.concat([ar1_data(), AR1.simulate(n=150, seed=2)], ignore_index=True)
    result = otjax.evaluate_forecasts(AR1, data, window=200, horizons=[1, 3], progress=False)
    fit, outcome = otjax.estimate(AR1, data[7:207]), data["y"][209]
    mu, rho, _ = fit.params
    expected = {
        "model": fit.forecast(3).mean["y"][209],
        "data": fit.forecast(3, start="data").mean["y"][209],
        "kalman": mu + rho**3 * (data["y"][206] - mu),
        "var": fit.forecast(3).auxiliary_mean["y"][209],
        "no_change": data["y"][206],
    }
    assert (outcome - result.errors["y"].xs((3, 209), level=[1, 2])).to_dict() == pytest.approx(expected)
    assert result.rmse.loc[("no_change", 1), "y"] == pytest.approx(
        np.sqrt((data["y"].diff()[200:] ** 2).mean())
    )
    assert_allclose(result.coverage, 0.9, atol=0.08)
    assert r"no\_change 3 &" in result.summary().as_latex()


def test_rolling_forecasts_pass_over_holes():
    result = otjax.evaluate_forecasts(AR1, ar1_data(), window=190, horizons=1, exclude="194", progress=False)
    errors = result.errors["y"].xs(1, level="horizon").unstack("method")
    assert list(errors.index[errors.isna().any(axis=1)]) == [194]
    assert errors.loc[195, "no_change"] == ar1_data()["y"][195] - ar1_data()["y"][193]
    with pytest.raises(DataError, match="do not fit in 200 periods"):
        otjax.evaluate_forecasts(AR1, ar1_data(), window=198)


def test_the_bands_allow_for_a_series_that_is_seen_every_third_period():
    model = otjax.parse_mod("""
        var f x m q; varexo e u v; parameters rho; rho = 0.7;
        model(linear); f = rho*f(-1) + e; x = f + u; m = 0.8*f + v; q = m + m(-1) + m(-2); end;
        shocks; var e; stderr 1; var u; stderr 0.5; var v; stderr 0.8; end;
        varobs x q; estimated_params; rho, 0.5, 0, 0.98; end;""")
    data = model.simulate(n=119)
    data["q"] = data["q"].where(data.index % 3 == 2)
    fit = otjax.estimate(model, data, ragged="keep", lags=1)
    system, forecast = fit.state_space, fit.forecast(2)
    peer = KalmanFilter(2, len(system.C), 3, design=system.A, transition=system.C, selection=system.D)
    peer["state_cov"] = np.eye(3)
    peer.bind(np.vstack([data, np.full((2, 2), np.nan)]).copy(order="C"))
    peer.initialize_stationary()
    variances = np.einsum("ij,jkt,ik->ti", system.A, peer.filter().predicted_state_cov[..., -3:-1], system.A)
    assert_allclose(forecast.upper - forecast.mean, 1.6448536 * np.sqrt(variances), rtol=1e-5)
