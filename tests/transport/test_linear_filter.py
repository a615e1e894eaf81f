import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as PeerVAR
from support import check_derivatives
from toys import random_state_space

import otjax
from otjax import DataError, OtjaxError, OtjaxWarning, StateSpace, ot_filter, transport_map
from otjax.transport.var_diagnostics import whiteness_test

pytestmark = pytest.mark.fast

US = otjax.datasets.lubik_schorfheide()
SYSTEM = random_state_space(0, 3, 3).replace(observables=US.columns)


def plain_var(data, lags):
    deviations = data - data.mean(axis=0)
    padded = np.vstack([np.zeros((lags, data.shape[1])), deviations])
    regressors = np.hstack([padded[lags - j : -j] for j in range(1, lags + 1)])
    return deviations - regressors @ np.linalg.lstsq(regressors, deviations)[0]


def symmetric_root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.where(values > 1e-12 * values[-1], values, 0)) @ vectors.T


def papers_map(Sigma, Sigma_data):
    root = symmetric_root(Sigma_data)
    return np.linalg.inv(root) @ symmetric_root(root @ Sigma @ root) @ np.linalg.inv(root)


@pytest.mark.parametrize("shocks", [2, 3, 5])
def test_filter_is_the_papers_loop_and_its_innovations_have_the_models_covariance(shocks):
    errors = plain_var(US.to_numpy(), 4)
    for seed in range(10):
        system = random_state_space(seed, 3, shocks)
        mu, A, B, C, D = (np.asarray(getattr(system, name)) for name in ("mu", "A", "B", "C", "D"))
        Sigma, K = map(np.asarray, system.innovations()[:2])
        result = ot_filter(system, US)

        before = np.vstack([np.zeros(4), result.states[:-1]])
        surprises = result.coupled.to_numpy() - mu - before @ (A @ C).T
        assert_allclose(surprises.T @ surprises / len(US), Sigma, atol=1e-9 * Sigma.max())
        assert_allclose(surprises, errors @ papers_map(Sigma, errors.T @ errors / len(US)), atol=1e-8)
        assert_allclose(result.states, before @ C.T + surprises @ K.T, atol=1e-8)
        assert_allclose(result.shocks, surprises @ np.linalg.pinv(Sigma, 1e-10) @ (B + A @ D), atol=1e-8)


def test_map_is_accurate_when_units_differ_by_many_orders():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        units = rng.permutation([1e-6, 1.0, 1e3, 1e7])
        Sigma, Sigma_data = (np.cov(rng.normal(size=(4, 12))) * np.outer(units, units) for _ in range(2))
        P = np.asarray(transport_map(Sigma, Sigma_data))
        assert_allclose(P @ Sigma_data @ P, Sigma, rtol=1e-7)
        assert_allclose(P @ Sigma_data @ P.T, Sigma, rtol=1e-7)
        assert_allclose(transport_map(Sigma_data, Sigma_data) * units / units[:, None], np.eye(4), atol=1e-8)


def test_map_derivatives_at_a_singular_sigma_with_repeated_eigenvalues():
    check_derivatives(lambda L, R: transport_map(L @ L.T, R @ R.T), jnp.eye(3, 2), jnp.eye(3))


def test_only_the_weighted_cost_is_free_of_units():
    units = np.array([100, 1, 0.01])
    rescaled = SYSTEM.replace(mu=units * SYSTEM.mu, A=units[:, None] * SYSTEM.A, B=units[:, None] * SYSTEM.B)
    weighted = ot_filter(SYSTEM, US, cost="weighted")
    assert_allclose(
        ot_filter(rescaled, US * units, cost="weighted").coupled, weighted.coupled * units, rtol=1e-7
    )
    assert not np.allclose(
        ot_filter(rescaled, US * units).r_squared, ot_filter(SYSTEM, US).r_squared, rtol=1e-3
    )


def test_under_the_wrong_policy_rule_only_transported_shocks_keep_the_models_covariance():
    data = otjax.models.lubik_schorfheide().simulate(n=50_000, seed=0)
    wrong = otjax.models.lubik_schorfheide("expected").state_space()
    transported = ot_filter(wrong, data)
    assert_allclose(transported.shocks.cov(), np.eye(3), atol=1e-3)
    assert np.abs(otjax.kalman_filter(wrong, data).shocks.cov() - np.eye(3)).max(axis=None) > 0.2
    assert transported.r_squared.idxmin() == "inflation"
    assert ot_filter(otjax.models.lubik_schorfheide().state_space(), data).r_squared.min() > 0.998


def test_lag_criteria_find_a_second_order_var():
    system = StateSpace(0, [[1, 0]], None, [[0.5, -0.4], [1, 0]], [[1], [0]])
    data = np.asarray(system.simulate(500, seed=0))
    criteria = otjax.lag_criteria(data)
    assert_allclose(criteria.loc[3, "aic"], np.log(np.mean(plain_var(data, 3) ** 2)) + 6 / 500)
    chosen = ot_filter(system, data, lags="bic")
    assert chosen.auxiliary.lags == 2
    assert chosen.whiteness().p_value > 0.05
    assert ot_filter(system, data, lags=1).whiteness().p_value < 1e-6


def test_whiteness_test_matches_statsmodels():
    peer = PeerVAR(US.to_numpy()).fit(2)
    expected, test = peer.test_whiteness(10, adjusted=True), whiteness_test(peer.resid, 2, 10)
    assert_allclose([test.statistic, test.p_value], [expected.test_statistic, expected.pvalue], rtol=1e-8)


def test_columns_are_matched_by_name_and_labels_kept():
    shuffled = US[US.columns[::-1]].rename(columns={"output": " OUTPUT"}).assign(note="text")
    result = ot_filter(SYSTEM, shuffled)
    pd.testing.assert_frame_equal(result.coupled, ot_filter(SYSTEM, US).coupled)
    assert result.states.index.equals(US.index)
    assert list(result.coupled) == list(US)


@pytest.mark.parametrize("dtype", ["int64", "float32", "Int64"])
def test_other_number_types_give_float64(dtype):
    whole = (10 * US).round()
    pd.testing.assert_frame_equal(
        ot_filter(SYSTEM, whole.astype(dtype)).coupled, ot_filter(SYSTEM, whole).coupled
    )


def with_value(row, value):
    data = US.astype(object if isinstance(value, str) else float)
    data.iloc[row, 1] = value
    return data


def test_ragged_ends_are_trimmed_with_a_warning():
    with pytest.warns(OtjaxWarning, match="trimmed to 1960Q2 - 2007Q4.*inflation"):
        result = ot_filter(SYSTEM, with_value(0, np.nan))
    pd.testing.assert_frame_equal(result.coupled, ot_filter(SYSTEM, US[1:]).coupled)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_value(0, -np.inf), "'inflation' is infinite at 1960Q1"),
        (with_value(5, "n/a"), "'inflation' holds 'n/a' at 1961Q2"),
        (US.assign(output=np.nan), "no values of output"),
        (US.rename(columns={"output": "outpt"}), "no column 'output'.*Did you mean 'outpt'"),
        (US.set_axis(range(3), axis=1), "matched by name"),
        (pd.concat([US, US["output"]], axis=1), "2 columns named 'output'"),
        (US.assign(output=0.1), "'output' is constant"),
        (
            US.assign(output=US["inflation"] - US["interest_rate"]),
            "'output', 'inflation', 'interest_rate' are an exact",
        ),
        (US[:12], "12 rows.*at least 17"),
        (US[:0], "0 rows"),
        (US[::-1], "dates do not increase"),
        (US.drop(US.index[9]), "jump from 1962Q1 to 1962Q3"),
        (US.to_timestamp().drop(pd.Timestamp("1962-04-01")), "dates jump"),
        (US.to_numpy().T, r"shape \(3, 192\)"),
        ("data.csv", "read_data"),
    ],
)
def test_bad_data_are_named(data, message):
    with pytest.raises(DataError, match=message):
        ot_filter(SYSTEM, data)


@pytest.mark.parametrize(
    "options",
    [{"lags": -1}, {"lags": 2.5}, {"lags": "hq"}, {"cost": "l1"}, {"weights": [1, 1, 1]}, {"auxiliary": 4}],
)
def test_bad_options_are_named(options):
    with pytest.raises(OtjaxError, match=next(iter(options))):
        ot_filter(SYSTEM, US, **options)


def test_a_trend_or_a_drift_is_flagged_where_the_model_has_none():
    gdp = otjax.datasets.real_gdp()["log_gdp"]
    with pytest.warns(OtjaxWarning, match="trend in log_gdp"):
        ot_filter(StateSpace(0, 1, None, 0.9, 1), gdp)
    with pytest.warns(OtjaxWarning, match="drift in log_gdp, but the model has none"):
        ot_filter(StateSpace(0, 1, None, 1, 1), gdp)
    walk = gdp - np.linspace(gdp.iloc[0], gdp.iloc[-1], len(gdp))
    assert list(ot_filter(StateSpace(0, 1, None, 1, 1), walk).coupled) == ["log_gdp"]
