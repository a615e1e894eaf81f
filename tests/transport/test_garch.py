import jax
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

import otjax

N = 1500
AUXILIARY = otjax.GARCH(0)


def sample(omega, alpha, beta, seed, df=None):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=N) if df is None else rng.standard_t(df, N) * np.sqrt(1 - 2 / df)
    errors, variance = np.empty(N), omega / max(1 - alpha - beta, 0.01)
    for t in range(N):
        errors[t] = np.sqrt(variance) * shocks[t]
        variance = omega + alpha * errors[t] ** 2 + beta * variance
    return errors[:, None]


def variances(coefficients, errors):
    omega, alpha, beta = coefficients
    return lfilter([1], [1, -beta], np.r_[np.mean(errors**2), omega + alpha * errors[:-1] ** 2])


def deviance(coefficients, errors):
    path = variances(coefficients, errors)
    return np.sum(np.log(path) + errors**2 / path)


@pytest.mark.parametrize(
    ("truth", "df"),
    [((0.1, 0.1, 0.8), None), ((0.5, 0.5, 0.0), None), ((0.01, 0.08, 0.92), None), ((0.1, 0.15, 0.8), 3)],
)
@pytest.mark.parametrize("seed", range(3))
def test_likelihood_is_as_high_as_scipy_finds(truth, df, seed):
    data = sample(*truth, seed, df)
    errors, fit = (data - data.mean())[:, 0], AUXILIARY.fit(data)
    found = np.concatenate([fit.omega, fit.alpha, fit.beta])
    bounds = [(1e-6, None), (0, None), (0, 1)]
    other = minimize(deviance, truth, (errors,), "Nelder-Mead", bounds=bounds, tol=1e-9)
    assert deviance(found, errors) < other.fun + 1e-6
    np.testing.assert_allclose(fit.variances[:, 0], variances(found, errors))


def test_constant_variances_never_fail_and_give_a_flat_path():
    for seed in range(40):
        path = np.asarray(AUXILIARY.fit(sample(1.0, 0.0, 0.0, seed)).variances)
        assert path.std() < 0.15


def test_units_do_not_matter():
    data = sample(0.1, 0.1, 0.8, 0)
    small, usual = AUXILIARY.fit(1e-6 * data), AUXILIARY.fit(data)
    np.testing.assert_allclose(small.variances, 1e-12 * usual.variances, rtol=1e-5)


def test_derivative_in_the_data_matches_differences():
    data, direction = sample(0.1, 0.1, 0.8, 0), sample(1.0, 0.0, 0.0, 1)
    slope = jax.grad(lambda data: AUXILIARY.fit(data).alpha[0])(data)
    up, down = (AUXILIARY.fit(data + step * direction).alpha[0] for step in (1e-2, -1e-2))
    assert np.vdot(slope, direction) == pytest.approx(float(up - down) / 2e-2, rel=1e-2)


def test_covariances_have_a_constant_correlation():
    first, second = sample(0.1, 0.1, 0.8, 0), sample(0.1, 0.2, 0.6, 1)
    data = np.hstack([first, 0.6 * first + 0.8 * second])
    errors, covariance = map(np.asarray, otjax.GARCH(1).residuals(data))
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    np.testing.assert_allclose(errors, otjax.VAR(1).residuals(data).errors, atol=1e-12)
    np.testing.assert_allclose(
        covariance[:, 0, 1] / sd.prod(axis=1), np.corrcoef((errors / sd).T)[0, 1], 1e-3
    )
