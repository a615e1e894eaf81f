import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.structural import UnobservedComponents
from toys import random_state_space

from otjax import DataError, ModelError, StateSpace, kalman_filter, kalman_smoother

pytestmark = pytest.mark.fast

PERIODS = 12


def dense(system):
    """The observables, states and shocks of all periods as linear maps of independent normals."""
    A, B, C, D = (np.asarray(matrix) for matrix in (system.A, system.B, system.C, system.D))
    n, m = D.shape
    shocks = np.eye(n + PERIODS * m)[n:].reshape(PERIODS, m, -1)
    state = np.linalg.cholesky(scipy.linalg.solve_discrete_lyapunov(C, D @ D.T)) @ np.eye(n, n + PERIODS * m)
    states = np.array([state := C @ state + D @ shock for shock in shocks])
    return A @ states + B @ shocks, states, shocks


@pytest.mark.parametrize("shocks", [2, 4])
def test_filter_and_smoother_are_the_dense_gaussians_with_missing_values(shocks):
    for seed in range(10):
        system, rng = random_state_space(seed, 2, shocks), np.random.default_rng(seed)
        data = np.where(rng.random((PERIODS, 2)) < 0.2, np.nan, rng.normal(size=(PERIODS, 2)))
        data[4] = np.nan
        observed, states, shock_maps = dense(system)
        seen, deviations = ~np.isnan(data), data - np.asarray(system.mu)
        filtered, smoothed = kalman_filter(system, data), kalman_smoother(system, data)

        law = scipy.stats.multivariate_normal(cov=observed[seen] @ observed[seen].T)
        assert_allclose(filtered.loglik, law.logpdf(deviations[seen]), rtol=1e-9)
        normals = np.linalg.pinv(observed[seen]) @ deviations[seen]
        assert_allclose(smoothed.states, states @ normals, atol=1e-7)
        assert_allclose(smoothed.shocks, shock_maps @ normals, atol=1e-7)
        seen[8:] = False
        normals = np.linalg.pinv(observed[seen]) @ deviations[seen]
        assert_allclose(filtered.states.iloc[7], states[7] @ normals, atol=1e-7)
        assert_allclose(filtered.shocks.iloc[7], shock_maps[7] @ normals, atol=1e-7)


def test_diffuse_start_matches_statsmodels():
    system = StateSpace(0, [[1, 1]], None, np.diag([1, 0.6]), np.diag([0.5, 1.2]))
    data = 50 + np.random.default_rng(0).normal(size=40).cumsum()
    peer = UnobservedComponents(
        data, level=True, stochastic_level=True, autoregressive=1, use_exact_diffuse=True
    )
    expected = peer.smooth([0.25, 1.44, 0.6])
    filtered = kalman_filter(system, data, diffuse=True)
    assert_allclose(filtered.loglik, expected.llf, rtol=1e-9)
    assert_allclose(filtered.states.T, expected.filtered_state, atol=1e-8)
    assert_allclose(kalman_smoother(system, data, diffuse=True).states.T, expected.smoothed_state, atol=1e-8)
    with pytest.raises(ModelError, match="diffuse=True"):
        kalman_filter(system, data)


def test_singular_models_are_pointed_to_the_transport_estimator():
    too_few = random_state_space(0, 2, 1)
    idle = too_few.replace(
        B=np.pad(too_few.B, ((0, 0), (0, 1))), D=np.pad(too_few.D, ((0, 0), (0, 1))), shocks=None
    )
    for system in too_few, idle:
        with pytest.raises(ModelError, match=r"singular.*otjax\.estimate"):
            kalman_filter(system, np.ones((PERIODS, 2)))


def test_names_and_dates_are_kept_and_infinities_refused():
    system = random_state_space(0, 2, 2).replace(observables=["a", "b"], shocks=["u", "v"])
    dates = pd.period_range("1990Q1", periods=PERIODS, freq="Q")
    data = pd.DataFrame(np.arange(2 * PERIODS).reshape(-1, 2), dates, ["b", "a"])
    result = kalman_filter(system, data)
    assert result.shocks.index.equals(dates)
    assert list(result.shocks) == ["u", "v"]
    assert result.loglik == kalman_filter(system, data[["a", "b"]].to_numpy()).loglik
    with pytest.raises(DataError, match="'a' is infinite at 1990Q1"):
        kalman_filter(system, data.replace(1, np.inf))
