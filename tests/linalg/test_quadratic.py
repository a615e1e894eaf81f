import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import check_derivatives, stable_matrix

from otjax import Status
from otjax.linalg import solve_quadratic

solve = jax.jit(solve_quadratic)


def with_known_roots(seed, backward, forward):
    """F x^2 + G x + H = Q (I - x U)(x I - X): its roots are X's and the reciprocals of U's."""
    rng = np.random.default_rng(seed)
    X, U, Q = stable_matrix(rng, 4, backward), stable_matrix(rng, 4, forward), rng.normal(size=(4, 4))
    return (-Q @ U, Q @ (np.eye(4) + U @ X), -Q @ X), X


@pytest.mark.parametrize("backward", [0.5, 0.999, 1.0])
def test_finds_the_stable_solution(backward):
    for seed in range(20):
        system, X = with_known_roots(seed, backward, 0.95)
        solution = solve(*system)
        assert solution.status == Status.OK
        assert_allclose(solution.X, X, atol=1e-9)


@pytest.mark.parametrize(
    ("backward", "forward", "status"),
    [
        (1.05, 0.5, Status.NO_STABLE_SOLUTION),
        (1.00001, 0.5, Status.NO_STABLE_SOLUTION),
        (0.5, 1.05, Status.MANY_SOLUTIONS),
        (0.5, 1.0, Status.MANY_SOLUTIONS),
    ],
)
def test_tells_none_from_many(backward, forward, status):
    for seed in range(20):
        assert solve(*with_known_roots(seed, backward, forward)[0]).status == status


def test_units_of_variables_and_equations_do_not_matter():
    system, X = with_known_roots(0, 0.9, 0.9)
    rows, units = np.array([1e-7, 1, 1e9, 10])[:, None], np.array([1e8, 1e-6, 1, 1e3])
    solution = solve(*(rows * matrix * units for matrix in system))
    assert solution.status == Status.OK
    assert_allclose(solution.X, X * units / units[:, None], rtol=1e-9)


def test_explosive_debt_pins_down_indeterminate_inflation():
    # pi(+1) = 0.5 pi and b = 1.2 b(-1) - pi: neither equation has a unique solution alone.
    F, G, H = np.diag([1.0, 0]), np.array([[-0.5, 0], [1, 1]]), np.diag([0, -1.2])
    solution = solve(F, G, H)
    assert solution.status == Status.OK
    assert_allclose(solution.X, [[0, 0.7], [0, 0.5]], atol=1e-12)


def test_equation_with_no_current_variable():
    # y(+1) = 0.9 x(-1) and x = 0.5 x(-1) + y, so G is singular.
    F, G, H = np.array([[0, 1.0], [0, 0]]), np.array([[0, 0], [1, -1.0]]), np.array([[-0.9, 0], [-0.5, 0]])
    solution = solve(F, G, H)
    assert solution.status == Status.OK
    assert_allclose(solution.X[0, 0], min(np.roots([1, -0.5, -0.9]), key=abs))


def test_rank_failure_redundancy_and_nan_are_never_ok():
    assert solve(np.diag([0, -2.0]), np.eye(2), np.diag([-2.0, 0])).status == Status.SINGULAR_EQUATIONS
    for seed in range(20):
        system = np.array(with_known_roots(seed, 0.5, 0.5)[0])
        system[:, 3] = 0.3 * system[:, 0] - 0.7 * system[:, 1]
        assert solve(*system).status == Status.SINGULAR_EQUATIONS
    assert solve(np.eye(2), np.full((2, 2), np.nan), np.eye(2)).status == Status.NOT_FINITE


def test_derivatives():
    system, _ = with_known_roots(1, 0.8, 0.7)
    check_derivatives(lambda *matrices: solve_quadratic(*matrices)[:2], *system, np.ones((4, 1)), step=1e-6)
