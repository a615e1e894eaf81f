import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from toys import AR1, ar1_data, factor_fit, lubik_schorfheide_fit

import otjax
from otjax import DataError, transport_map


@pytest.mark.parametrize("make", [factor_fit, lubik_schorfheide_fit])
def test_historical_decomposition_adds_up(make):
    fit = make()
    for name in fit.model.observables:
        parts = fit.historical_decomposition()[name]
        assert list(parts) == [*fit.model.shocks, "initial", "mean", "unexplained"]
        assert_allclose(parts.drop(columns="unexplained").sum(axis=1), fit.filtered.coupled[name], atol=1e-10)
        assert_allclose(parts.sum(axis=1), fit.data[name], atol=1e-10)


def test_decomposition_uses_the_smoothed_shocks_of_the_coupled_series():
    fit = factor_fit()
    smoothed = otjax.kalman_smoother(fit.state_space, fit.filtered.coupled).shocks
    # The two start from different beliefs, which die out.
    assert_allclose(
        fit.historical_decomposition()["a", "u"][30:], fit.params["noise"] * smoothed["u"][30:], atol=1e-8
    )


def test_response_bands_follow_the_delta_method():
    fit = otjax.estimate(AR1, ar1_data())
    bands, (_, rho, sigma) = fit.impulse_responses(horizon=3, alpha=0.05), fit.params
    slope = np.array([0, 2 * rho * sigma, rho**2])
    reach = 1.959964 * np.sqrt(slope @ fit.cov_params().to_numpy() @ slope)
    assert_allclose(
        [bands.lower["e", "y"][2], bands.upper["e", "y"][2]],
        sigma * rho**2 + reach * np.array([-1, 1]),
        rtol=1e-6,
    )


def test_wold_responses_rebuild_the_data_and_the_coupled_series():
    fit = factor_fit()
    responses, errors = fit.wold_responses(horizon=fit.nobs), fit.filtered.residuals.to_numpy()
    surprises = np.linalg.solve(np.linalg.cholesky(errors.T @ errors / fit.nobs), errors.T).T
    targets = {
        "var": fit.data - fit.data.mean(),
        "model": fit.filtered.coupled - np.asarray(fit.state_space.mu),
    }
    for source, target in targets.items():
        weights = responses[source].to_numpy().reshape(-1, 2, 2)
        assert_allclose(np.einsum("js,jsv->v", surprises[::-1], weights), target.iloc[-1], atol=1e-9)


def test_transported_shock_processes_keep_the_models_persistence_and_kalmans_do_not():
    fit = lubik_schorfheide_fit()
    found = fit.shock_properties()
    persistence = found.autocorrelations
    assert list(persistence) == ["g", "z", "eps_r"]
    assert_allclose(persistence.loc["model"], [*fit.params[["rho_g", "rho_z"]], 0], atol=1e-10)
    assert_allclose(persistence.loc["transport"], persistence.loc["model"], atol=0.02)
    assert persistence.loc["kalman", "eps_r"] > 0.3
    assert_allclose(
        found.correlations.loc["transport"].iloc[:2, :2], fit.filtered.states[["g", "z"]].iloc[1:].corr()
    )


def test_direct_and_indirect_forecasts_are_equal():
    fit, horizon, lags = factor_fit(), 6, 4
    system, forecast = fit.state_space, fit.forecast(horizon)
    A, C, mu = (np.asarray(matrix) for matrix in (system.A, system.C, system.mu))
    Sigma, K = map(np.asarray, system.innovations()[:2])

    state = otjax.kalman_filter(system, fit.filtered.coupled).states.iloc[-1].to_numpy()
    direct = [mu + A @ np.linalg.matrix_power(C, ahead) @ state for ahead in range(1, horizon + 1)]

    def regressors(series):
        padded = np.vstack([np.zeros((lags, 2)), series, np.zeros((1, 2))])
        return np.hstack([padded[lags - j : -j] for j in range(1, lags + 1)])

    extended = (fit.data - fit.data.mean()).to_numpy()
    slopes = np.linalg.lstsq(regressors(extended)[:-1], extended)[0]
    for _ in range(horizon):
        extended = np.vstack([extended, regressors(extended)[-1] @ slopes])
    errors = extended - regressors(extended)[:-1] @ slopes
    state, indirect = np.zeros(1), []
    for surprise in errors @ np.asarray(transport_map(Sigma, errors.T @ errors / fit.nobs)):
        indirect.append(mu + A @ C @ state + surprise)
        state = C @ state + K @ surprise

    assert_allclose(indirect[-horizon:], direct, atol=1e-10)
    assert_allclose(forecast.mean, direct, atol=1e-10)
    assert_allclose(forecast.auxiliary_mean - fit.data.mean(), extended[-horizon:], atol=1e-10)
    pd.testing.assert_frame_equal(forecast.mean + forecast.unexplained, forecast.auxiliary_mean)
    assert str(forecast.states.index[0]) == "1997Q1"


@pytest.mark.fast
def test_forecast_bands_come_from_the_wold_coefficients():
    fit = factor_fit()
    wold, Sigma = (
        np.asarray(fit.state_space.wold_coefficients(6)),
        np.asarray(fit.state_space.innovations().Sigma),
    )
    sd = np.sqrt(np.cumsum(np.einsum("jab,bc,jac->ja", wold, Sigma, wold), axis=0))
    forecast = fit.forecast(6, alpha=0.05)
    assert_allclose(forecast.upper - forecast.mean, 1.959964 * sd, rtol=1e-6)


def test_conditional_forecast_is_the_smoother_with_the_rest_missing():
    fit = factor_fit()
    forecast = fit.forecast(6, given={"b": [1.0, np.nan, -2.0]})
    future = pd.DataFrame(
        {"a": np.nan, "b": [1.0, np.nan, -2.0, np.nan, np.nan, np.nan]}, forecast.mean.index
    )
    smoothed = otjax.kalman_smoother(fit.state_space, pd.concat([fit.filtered.coupled, future]))
    assert_allclose(forecast.states, smoothed.states[-6:], atol=1e-9)
    assert_allclose([forecast.lower["b"].iloc[2], forecast.upper["b"].iloc[2]], -2, atol=1e-9)
    pd.testing.assert_frame_equal(fit.forecast(6, given=future[::-1]).mean, forecast.mean)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"z": [1]}, "no observable or state 'z'"),
        ({"y": [1, 2, 3]}, "at most 2"),
        ({"y": [1], "x": [50]}, "cannot produce the given path"),
        (pd.Series([1.0], [7], name="y"), "outside the forecast"),
    ],
)
def test_impossible_paths_are_refused(given, message):
    with pytest.raises(DataError, match=message):
        otjax.estimate(AR1, ar1_data()).forecast(2, given=given)
