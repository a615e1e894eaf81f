import jax
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from toys import random_state_space

from otjax import DataError, ModelError, StateSpace, Status

SHIFT = [[0, 0], [1, 0]], [[1], [0]]


def moving_average(*rows):
    """Each observable is now v_t + before v_{t-1}."""
    return StateSpace(0, rows, None, *SHIFT)


@pytest.mark.parametrize(("row", "Sigma", "wold"), [((1, 2), 4, 0.5), ((1, -1), 1, -1), ((0, 1), 1, 0)])
def test_moving_averages_that_are_not_invertible(row, Sigma, wold):
    system = moving_average(row)
    assert_allclose(system.innovations().Sigma, [[Sigma]], atol=1e-12)
    assert_allclose(system.wold_coefficients(3)[:, 0, 0], [1, wold, 0], atol=1e-12)


def test_singular_and_not_fundamental():
    system = moving_average((1, 2), (2, 4))
    Sigma = system.innovations().Sigma
    assert_allclose(Sigma, 4 * np.array([[1, 2], [2, 4]]), atol=1e-11)
    assert_allclose(system.wold_coefficients(2)[1] @ Sigma, 0.5 * Sigma, atol=1e-11)


def test_two_bad_roots_that_differ_reveal_the_shock():
    system = moving_average((1, 3), (1, 2.5))
    innovations = system.innovations()
    assert_allclose(innovations.Sigma, np.ones((2, 2)), atol=1e-12)
    assert_allclose(system.wold_coefficients(2)[1] @ np.ones(2), [3, 2.5])
    assert not np.any(innovations.V)
    assert_allclose(innovations.K, system.D @ np.linalg.pinv(system.A @ system.D), atol=1e-12)


def test_observable_known_a_period_ahead():
    system = StateSpace(0, np.eye(2), None, [[0.7, 0], [1, 0]], SHIFT[1])
    assert_allclose(system.innovations().Sigma, np.diag([1, 0]), atol=1e-12)
    assert_allclose(system.wold_coefficients(2)[1] @ np.array([1, 0]), [0.7, 1])


def test_random_walk_plus_noise():
    system = StateSpace(0, 1, [[0, 1]], 1, [[1, 0]])
    assert_allclose(system.innovations().Sigma, (3 + np.sqrt(5)) / 2, rtol=1e-12)
    assert_allclose(system.wold_coefficients(2)[1], (np.sqrt(5) - 1) / 2, rtol=1e-12)


@pytest.mark.parametrize("roots", [(1, -2, 0.5), (1, 1, 0.5), (1, -1, 2), (1.001, 0.999, 0), (1j, -1j, -4)])
def test_bad_roots_beside_unit_roots_are_flipped(roots):
    system = StateSpace(0, [np.poly(roots).real], None, np.eye(4, k=-1), np.eye(4, 1))
    flipped = [root if abs(root) <= 1 else 1 / root for root in roots]
    assert_allclose(system.innovations().Sigma, np.prod(np.maximum(np.abs(roots), 1)) ** 2, rtol=1e-6)
    assert_allclose(system.wold_coefficients(4)[:, 0, 0], np.poly(flipped).real, atol=1e-6)


def test_a_repeated_unit_root_beside_a_bad_root_is_refused():
    system = StateSpace(0, [np.poly([1, 1, 3])], None, np.eye(4, k=-1), np.eye(4, 1))
    assert jax.jit(StateSpace.innovations)(system).status == Status.NO_INNOVATIONS
    with pytest.raises(ModelError, match="differenced twice more"):
        system.innovations()


def test_duplicate_observable_and_idle_shock():
    plain = random_state_space(0, 2, 3)
    twice = np.array([[1, 0], [0, 1], [2, -1]])
    padded = (np.pad(matrix, ((0, 0), (0, 1))) for matrix in (twice @ plain.B, plain.D))
    innovations = StateSpace(0, twice @ plain.A, next(padded), plain.C, next(padded)).innovations()
    assert innovations.rank == 2
    assert_allclose(innovations.Sigma, twice @ plain.innovations().Sigma @ twice.T, rtol=1e-9)


@pytest.mark.parametrize("shocks", [2, 3, 5])
def test_innovations_form_has_the_models_autocovariances(shocks):
    for seed in range(25):
        system = random_state_space(seed, 3, shocks)
        A, B, C, D = (np.asarray(matrix) for matrix in (system.A, system.B, system.C, system.D))
        states = scipy.linalg.solve_discrete_lyapunov(C, D @ D.T)
        variance = A @ states @ A.T + A @ D @ B.T + B @ D.T @ A.T + B @ B.T
        expected = [variance, *(A @ np.linalg.matrix_power(C, j) @ (states @ A.T + D @ B.T) for j in (1, 2))]
        assert_allclose(system.autocovariances(2), expected, atol=1e-10)

        Sigma, K = map(np.asarray, system.innovations()[:2])
        wold = np.array([np.eye(3), *(A @ np.linalg.matrix_power(C, j) @ K for j in range(1, 150))])
        implied = [np.einsum("jab,bc,jdc->ad", wold[lag:], Sigma, wold[: 150 - lag]) for lag in range(3)]
        assert_allclose(implied, expected, atol=1e-8)


def test_simulation_starts_from_the_stationary_distribution():
    system = random_state_space(1, 2, 3)
    keys = jax.random.split(jax.random.key(0), 20_000)
    first = np.asarray(jax.jit(jax.vmap(lambda key: system.simulate(1, seed=key)[0]))(keys))
    assert_allclose(np.cov(first.T), system.covariance(), atol=0.04 * np.max(system.covariance()))
    assert_allclose(first.mean(axis=0), system.mu, atol=0.15)


def test_an_integer_and_both_kinds_of_key_are_one_seed():
    system = random_state_space(1, 2, 3)
    for key in jax.random.key(7), jax.random.PRNGKey(7):
        assert np.array_equal(system.simulate(3, seed=key), system.simulate(3, seed=7))
    assert not np.array_equal(system.simulate(3, seed=8), system.simulate(3, seed=7))


def test_growth_of_a_unit_root_has_moments_but_its_level_has_none():
    C, D = [[1, 0.5], [0, 0.5]], [[1], [1]]
    assert_allclose(StateSpace(0, [[0, 1]], None, C, D).covariance(), [[4 / 3]])
    with pytest.raises(ModelError, match="not stationary"):
        StateSpace(0, [[1, 0]], None, C, D).covariance()


def test_failure_is_an_error_outside_jit_and_a_status_inside():
    explosive = StateSpace(0, 1, [[0, 1]], 1.5, [[1, 0]])
    with pytest.raises(ModelError, match="outside the unit circle"):
        explosive.innovations()
    assert jax.jit(StateSpace.innovations)(explosive).status == Status.NO_INNOVATIONS
    with pytest.raises(ModelError, match="not all finite"):
        explosive.replace(C=np.nan).innovations()
    with pytest.raises(ModelError, match="Cannot simulate"):
        explosive.simulate(5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, r"A has shape \(2, 3\), but must have shape \(2, 4\)"),
        ({"B": np.ones((2, 2))}, "B has shape"),
        ({"C": np.ones((4, 3))}, "C has shape"),
        ({"D": np.ones(4)}, "D has shape .* must be a matrix"),
        ({"mu": np.ones(3)}, "mu has shape"),
        ({"A": [[1, 2], [3]]}, "rows of equal length"),
        ({"observables": ["a", "a"]}, "distinct names"),
        ({"lagged": [0]}, "not in `lagged`"),
    ],
)
def test_mismatched_matrices_are_named(change, message):
    with pytest.raises(ModelError, match=message):
        random_state_space(0, 2, 3).replace(**change)


def test_given_shocks_are_matched_by_name_and_drive_the_observables():
    system = StateSpace(1.0, [[1.0]], [[0.0, 0.5]], 0.5, [[2.0, 0.0]], shocks=["e", "noise"])
    quiet = pd.DataFrame({"noise": [0.0] * 3, "e": [0.0] * 3})
    moved = system.simulate_along(quiet.assign(e=[1.0, 0, 0], noise=[0, 0, 4.0]))
    assert_allclose(moved - system.simulate_along(quiet), [[2], [1], [2.5]])
    with pytest.raises(DataError, match="'e' is missing or infinite at row 2"):
        system.simulate_along(quiet.assign(e=[0, np.nan, 0]))
