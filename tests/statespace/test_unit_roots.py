"""Repeated and seasonal unit roots, against statsmodels and against the same models in differences."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, companion
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.statespace.structural import UnobservedComponents

import otjax
from otjax import VECM, ModelError, SolutionError, StateSpace, kalman_filter, kalman_smoother
from otjax.linalg.unit_roots import unit_roots
from otjax.runtime.status import Status
from otjax.statespace.kalman_recursions import kalman_paths

CASES = Path(__file__).parent / "unit_roots"
ONCE, QUARTERLY = [1, -1], [1, 0, 0, 0, -1]
FACTORS = {
    "twice": [ONCE] * 2,
    "three times": [ONCE] * 3,
    "minus one": [[1, 1]],
    "quarterly": [QUARTERLY],
    "airline": [ONCE, QUARTERLY],
    "cycle": [[1, -2 * np.cos(0.3), 1]],
}
SIZE = 7


def product(factors):
    polynomial = np.ones(1)
    for factor in factors:
        polynomial = np.convolve(polynomial, factor)
    return polynomial


def rotation(size=SIZE):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]


def integrated(name, rho):
    """p(L) y = x and x = rho x(-1) + v, in a basis that hides the structure. Then the count of unit roots."""
    block = companion(product(FACTORS[name]))
    count, turn, first = len(block), rotation(), np.eye(SIZE)[0]
    C = block_diag(block, np.zeros((SIZE - count,) * 2))
    C[[0, count], count] = rho
    D = first + np.eye(SIZE)[count]
    return StateSpace(0, (turn @ first)[None], None, turn @ C @ turn.T, (turn @ D)[:, None]), count


@pytest.mark.parametrize("name", FACTORS)
@pytest.mark.parametrize("rho", [0.5, 0.995])
def test_the_unit_roots_are_told_from_a_stable_one_in_any_units(name, rho):
    system, count = integrated(name, rho)
    units = np.logspace(-4, 4, SIZE)
    span, found = jax.jit(unit_roots)(units[:, None] * system.C / units)
    basis = np.linalg.qr(units[:, None] * rotation()[:, :count])[0]
    assert found
    assert_allclose(span, basis @ basis.T, atol=1e-6)


@pytest.mark.parametrize("name", FACTORS)
def test_the_diffuse_likelihood_is_that_of_the_differences(name):
    system, count = integrated(name, 0.8)
    levels = np.array(system.simulate(80, seed=1))[:, 0] + 100
    changes = np.convolve(levels, product(FACTORS[name]), "valid")
    surprises = np.append(changes[0] * 0.6, changes[1:] - 0.8 * changes[:-1])
    expected = -np.sum(surprises**2 + np.log(2 * np.pi)) / 2 + np.log(0.6)
    paths = kalman_paths(system, levels[:, None], diffuse=True)
    assert paths.status == Status.OK
    assert paths.loglik[count:].sum() == pytest.approx(expected, rel=1e-8)
    with pytest.raises(ModelError, match="diffuse=True"):
        kalman_filter(system, levels)


@pytest.mark.parametrize("rho", [1.00001, 1.01])
def test_an_explosive_root_beside_a_repeated_one_is_refused(rho):
    with pytest.raises(ModelError, match="outside the unit circle"):
        kalman_filter(integrated("twice", rho)[0], np.arange(80.0), diffuse=True)


@pytest.mark.parametrize("slope_variance", [0.01, 0.0])
def test_a_trend_and_twelve_seasons_with_holes_match_statsmodels(slope_variance):
    data = 500 + np.random.default_rng(0).normal(size=90).cumsum()
    data[[2, 40, 41]] = np.nan
    peer = UnobservedComponents(data, "lltrend", seasonal=12, use_exact_diffuse=True)
    expected = peer.smooth([0.5, 0.3, slope_variance, 0.1])
    D = np.eye(13, 4) * np.sqrt([0.3, slope_variance, 0.1, 0])
    system = StateSpace(0, peer["design"], [[0, 0, 0, 0.5**0.5]], peer["transition"], D)
    smoothed = kalman_smoother(system, data, diffuse=True)
    assert smoothed.loglik == pytest.approx(expected.llf, rel=1e-9)
    assert_allclose(smoothed.states.T, expected.smoothed_state, atol=1e-6)
    filtered = kalman_filter(system, data, diffuse=True).states
    assert_allclose(filtered.T.iloc[:, 15:], expected.filtered_state[:, 15:], atol=1e-6)


def test_the_likelihood_has_two_derivatives_when_the_unit_roots_turn():
    data = np.random.default_rng(0).normal(size=(30, 1)).cumsum(axis=0).cumsum(axis=0)

    def loglik(angle):
        C = jnp.array([[1, 1, 0], [0, 1, 0], [angle, 0, 0.5]])
        system = StateSpace(0, [[1, 0, 1]], None, C, np.eye(3))
        return kalman_paths(system, data, diffuse=True).loglik.sum()

    low, middle, high = (float(loglik(0.3 + step)) for step in (-1e-3, 0, 1e-3))
    slope, curvature = map(float, jax.jit(lambda x: jax.jvp(jax.grad(loglik), (x,), (1.0,)))(0.3))
    assert slope == pytest.approx((high - low) / 2e-3, rel=1e-5)
    assert curvature == pytest.approx((high - 2 * middle + low) / 1e-6, rel=1e-3)


def test_the_smoother_is_the_hodrick_prescott_filter():
    model, data = otjax.read_mod(CASES / "hp.mod"), otjax.read_data(CASES / "hp.csv")
    trend = kalman_smoother(model.state_space(), data, diffuse=True).states["trend"]
    assert_allclose(trend, hpfilter(data["y"], 1600)[1], atol=1e-7)
    assert otjax.maximum_likelihood(model, data).params["stderr_g"] == pytest.approx(0.4938, abs=1e-4)
    with pytest.raises(ModelError, match=r"'y' has a repeated unit root \(1, twice\)"):
        otjax.estimate(model, data)


def test_the_solver_takes_repeated_roots_and_no_explosive_one():
    responses = otjax.read_mod(CASES / "hp_lags.mod").impulse_responses(horizon=4)
    assert_allclose(responses["g", "trend"], [0.025, 0.05, 0.075, 0.1])
    model = otjax.parse_mod("""
        var y p; varexo e; parameters a; a = 1;
        model(linear); y = (2 + a)*y(-1) - (1 + 2*a)*y(-2) + a*y(-3) + e; p = 0.9*p(+1) + y; end;
        shocks; var e; stderr 1; end;""")
    path = np.arange(1, 900) * np.arange(2, 901) / 2
    expected = [path[t : t + 800] @ 0.9 ** np.arange(800) for t in range(4)]
    assert_allclose(model.impulse_responses(horizon=4)["e", "p"], expected, rtol=1e-9)
    with pytest.raises(SolutionError, match="no stable solution"):
        model.state_space({"a": 1.01})


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("three times", r"a repeated unit root \(1, 3 times\)"),
        ("minus one", r"a seasonal unit root \(-1, of period 2\)"),
        ("airline", r"\(1, twice\), a seasonal unit root \(\+/- i, of period 4\)"),
        ("cycle", r"0.955 \+/- 0.296i, of period 20.9"),
    ],
)
def test_transport_names_the_root_that_it_cannot_take(name, words):
    system, data = integrated(name, 0.5)[0], np.random.default_rng(0).normal(size=(80, 1)).cumsum(axis=0)
    with pytest.raises(ModelError, match=words):
        otjax.ot_filter(system, data)
    assert otjax.ot_filter_arrays(system, data, auxiliary=VECM()).status == Status.COMPLEX_TRENDS


def test_levels_that_are_only_differenced_change_no_fit():
    data = pd.read_csv(CASES / "i2_levels.csv")
    long, short = (
        otjax.estimate(otjax.read_mod(CASES / "i2_levels.mod", defines=defines), data)
        for defines in ({}, {"SHORT": 1})
    )
    assert long.params["stderr_e"] == pytest.approx(0.2352, abs=1e-4)
    assert_allclose(long.filtered.coupled, short.filtered.coupled, atol=1e-6)
    assert_allclose(long.forecast(4).upper, short.forecast(4).upper, atol=1e-6)


@pytest.mark.parametrize("name", FACTORS)
@pytest.mark.parametrize("noise", [0.0, 0.7])
def test_unseen_roots_change_no_filter_and_their_gain_is_the_kalman_filters(name, noise):
    hidden, count = integrated(name, 0.8)
    B, D = [[0, noise]], np.pad(hidden.D, ((0, 0), (0, 1)))
    system = StateSpace(0, rotation()[None, :, count], B, hidden.C, D)
    short = StateSpace(0, 1, B, 0.8, [[1, 0]])
    data = short.simulate(80)
    assert_allclose(otjax.ot_filter(system, data).coupled, otjax.ot_filter(short, data).coupled, atol=1e-9)
    assert_allclose(system.autocovariances(2), short.autocovariances(2), rtol=1e-9)
    assert kalman_filter(system, data, diffuse=True).loglik == pytest.approx(
        kalman_filter(short, data).loglik, rel=1e-6
    )
    A, C, V = np.asarray(system.A), np.asarray(system.C), np.zeros((SIZE, SIZE))
    for _ in range(40):
        V = C @ V @ C.T + D @ D.T
        gain = V @ A.T / (A @ V @ A.T + noise**2)
        V -= gain @ A @ V
    assert_allclose(system.innovations().K, gain, atol=1e-7)


def test_unseen_roots_may_stand_beside_an_observable_that_is_differenced_too_often():
    C, D = block_diag([[1, 1], [0, 1]], [[0.5, 0], [1, 0]]), np.array([[0, 0], [1, 0.5], [1, 0], [0, 0]])
    system = StateSpace(0, [[0, 0, 1, -1]], None, C, D)
    assert_allclose(system.innovations().Sigma, 1, rtol=1e-6)
    assert_allclose(system.wold_coefficients(3).ravel(), [1, -0.5, -0.25], rtol=1e-6)
