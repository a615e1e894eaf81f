import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from support import check_derivatives, stable_matrix

from otjax import Status
from otjax.linalg import solve_riccati

solve = jax.jit(solve_riccati)


def random_system(seed, observables, shocks, states=5):
    rng = np.random.default_rng(seed)
    shapes = (states, shocks), (observables, states), (observables, shocks)
    return stable_matrix(rng, states, 0.9), *(rng.normal(size=shape) for shape in shapes)


def with_moving_average(system, coefficient):
    """Feed the first shock through v_t + coefficient v_{t-1}."""
    C, D, H, M = system
    C = jnp.block([[C, coefficient * D[:, :1]], [jnp.zeros((1, len(C) + 1))]])
    return C, jnp.vstack([D, jnp.eye(1, D.shape[1])]), jnp.hstack([H, coefficient * M[:, :1]]), M


@pytest.mark.parametrize("shocks", [3, 5])
def test_matches_scipy(shocks):
    for seed in range(20):
        C, D, H, M = random_system(seed, 3, shocks)
        expected = scipy.linalg.solve_discrete_are(C.T, H.T, D @ D.T, M @ M.T, s=D @ M.T)
        solution = solve(C, D, H, M)
        assert solution.status == Status.OK
        assert_allclose(solution.V, expected, atol=1e-9 * (1 + np.abs(expected).max()))


@pytest.mark.parametrize("states", [5, 20])
def test_tall_systems_recover_their_shocks_unless_they_share_a_bad_root(states):
    for seed in range(20):
        system = random_system(seed, 4, 3, states)
        M = system[3]
        assert_allclose(solve(*system).Sigma, M @ M.T, atol=1e-10)
        solution = solve(*with_moving_average(system, 2.0))
        assert solution.status == Status.OK
        assert_allclose(solution.Sigma, M @ np.diag([4, 1, 1]) @ M.T, atol=1e-8)


@pytest.mark.parametrize("shocks", [2, 3])
def test_differencing_an_observable_leaves_sigma_alone(shocks):
    for seed in range(20):
        C, D, H, M = random_system(seed, 2, shocks)
        differenced = (
            np.block([[C, np.zeros((5, 1))], [H[:1], np.zeros((1, 1))]]),
            np.vstack([D, M[:1]]),
            np.hstack([H, [[-1], [0]]]),
            M,
        )
        solution = solve(*differenced)
        assert solution.status == Status.OK
        assert_allclose(solution.Sigma, solve(C, D, H, M).Sigma, rtol=1e-9, atol=1e-9)


def test_explosive_transition_is_a_status():
    assert solve(np.eye(1) * 1.5, np.eye(1), np.eye(1) * 1.5, np.eye(1)).status == Status.NO_INNOVATIONS
    assert solve(np.eye(1) * 1.5, np.eye(1, 2), np.eye(1), np.ones((1, 2))).status == Status.NO_INNOVATIONS


def test_derivatives_with_more_shocks_than_observables():
    check_derivatives(lambda *system: solve_riccati(*system)[:2], *random_system(0, 2, 3, 3))


def test_derivatives_of_a_singular_non_fundamental_system_with_a_unit_root():
    def innovations(*system):
        solution = solve_riccati(*with_moving_average(with_moving_average(system[:4], system[4]), -1.0))
        return solution.V, solution.Sigma, solution.loading @ solution.factor.root.T

    check_derivatives(innovations, *random_system(1, 3, 2, 2), 2.0, step=1e-4)


def with_delay(system):
    """Let the first shock act a period late."""
    C, D, H, M = system
    C = jnp.block([[C, D[:, :1]], [jnp.zeros((1, len(C) + 1))]])
    later = jnp.arange(D.shape[1]) > 0
    return C, jnp.vstack([D * later, jnp.eye(1, D.shape[1])]), jnp.hstack([H, M[:, :1]]), M * later


@pytest.mark.parametrize("scale", [0.05, 1.0], ids=["recoverable", "not fundamental"])
def test_a_delay_and_a_unit_root_in_a_shock_leave_sigma_alone(scale):
    """Neither changes the spectrum's determinant, and a delay changes nothing in it."""
    for seed in range(10):
        C, D, H, M = random_system(seed, 3, 3)
        expected = scipy.linalg.solve_discrete_are(C.T, H.T, scale**2 * D @ D.T, M @ M.T, s=scale * D @ M.T)
        Sigma = H @ expected @ H.T + M @ M.T
        assert_allclose(solve(*with_delay((C, scale * D, H, M))).Sigma, Sigma, atol=1e-9)
        solution = solve(*with_delay(with_moving_average((C, scale * D, H, M), -1.0)))
        assert solution.status == Status.OK
        assert np.linalg.det(solution.Sigma) == pytest.approx(np.linalg.det(Sigma), rel=1e-7)


def test_derivatives_with_a_delayed_shock():
    C, D, H, M = random_system(0, 2, 2, 2)
    check_derivatives(lambda *system: solve_riccati(*with_delay(system))[:2], C, 0.05 * D, H, M)
