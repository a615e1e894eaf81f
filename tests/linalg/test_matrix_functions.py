import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from support import check_derivatives, stable_matrix

from otjax.linalg import is_stable, polar_factor, solve_stein, sqrtm
from otjax.linalg.factor import correlation_root, factorize
from otjax.linalg.recursion import propagate

pytestmark = pytest.mark.fast


def test_square_root_matches_scipy():
    root = np.random.default_rng(0).normal(size=(4, 4))
    assert_allclose(sqrtm(root @ root.T), scipy.linalg.sqrtm(root @ root.T), atol=1e-12)


def test_square_root_of_singular_and_indefinite_matrices():
    assert_allclose(sqrtm(np.ones((3, 3))), np.ones((3, 3)) / np.sqrt(3), atol=1e-7)
    assert np.isnan(sqrtm(np.diag([1.0, -0.1]))).all()


def test_square_root_derivatives_at_repeated_eigenvalues():
    check_derivatives(sqrtm, np.diag([2.0, 2.0, 5.0]))


@pytest.mark.parametrize("shape", [(3, 3), (4, 2)])
def test_polar_factor_and_its_derivatives_at_repeated_singular_values(shape):
    X = np.random.default_rng(1).normal(size=shape)
    assert_allclose(polar_factor(X), scipy.linalg.polar(X)[0], atol=1e-12)
    check_derivatives(polar_factor, 2 * np.eye(*shape))


def test_stein_matches_the_kronecker_solution_with_one_explosive_factor():
    rng = np.random.default_rng(2)
    A, B, R = stable_matrix(rng, 3, 5.0), stable_matrix(rng, 2, 0.1999), rng.normal(size=(3, 2))
    expected = np.linalg.solve(np.eye(6) - np.kron(A, B.T), R.ravel()).reshape(3, 2)
    assert_allclose(solve_stein(A, B, R), expected, rtol=1e-9)


def test_stein_derivatives():
    rng = np.random.default_rng(3)
    check_derivatives(solve_stein, stable_matrix(rng, 3), stable_matrix(rng, 2), rng.normal(size=(3, 2)))


@pytest.mark.parametrize("root", [1.0, 1.01])
def test_divergent_stein_series_is_nan(root):
    assert np.isnan(solve_stein([[root]], [[1.0]], [[1.0]])).all()


@pytest.mark.parametrize(("radius", "stable"), [(0.0, True), (1 - 1e-8, True), (1.0, False), (1.001, False)])
def test_stability_is_decided_by_the_spectral_radius(radius, stable):
    assert is_stable(stable_matrix(np.random.default_rng(4), 5, radius)) == stable


def test_rank_does_not_depend_on_units():
    root = np.array([1e-8, 1.0, 1e8])[:, None] * np.random.default_rng(5).normal(size=(3, 2))
    factor = factorize(root @ root.T)
    assert factor.active.tolist() == [True, True, False]
    assert_allclose(factor.root @ factor.root.T, root @ root.T, rtol=1e-12)


def test_correlation_root_allows_perfect_correlation_and_spots_impossible_ones():
    root, valid = correlation_root(np.array([[1, 1, 0.6], [1, 1, 0.6], [0.6, 0.6, 1]]))
    assert valid
    assert_allclose(root, [[1, 0, 0], [1, 0, 0], [0.6, 0, 0.8]], atol=1e-15)
    assert not correlation_root(np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]))[1]


def test_recursion_and_its_derivatives():
    assert_allclose(propagate(np.array([[0.5]]), np.ones((3, 1)))[:, 0], [1, 1.5, 1.75])
    rng = np.random.default_rng(6)
    check_derivatives(propagate, stable_matrix(rng, 2), rng.normal(size=(7, 2)))
