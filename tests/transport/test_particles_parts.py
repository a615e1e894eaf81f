import warnings

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from otjax.filters.particles.clouds import Cloud
from otjax.filters.particles.entropic_map import Entropy, corrected_map, normal_cloud
from otjax.filters.particles.sinkhorn import entropic_map, self_sinkhorn, sinkhorn
from otjax.transport.map import Source

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    from ott.geometry.pointcloud import PointCloud
    from ott.solvers import linear

RNG = np.random.default_rng(0)
SOURCE = Cloud.even(2 * RNG.normal(size=(60, 2)))
TARGET = Cloud(2 * RNG.exponential(size=(60, 2)) - 2, RNG.dirichlet(np.ones(60)))
POINTS = np.array([[0.3, -1.0], [4.0, 2.0], [-14.0, 0.0]])


@jax.jit
def solved_by_ott(target):
    """The mean of the target at each source point, and the map at other points."""
    # ott's cost is |x - y|^2, twice ours. Its map at other points is right only for even weights.
    geometry = PointCloud(SOURCE.points, target.points, epsilon=2.0)
    found = linear.solve(geometry, SOURCE.weights, target.weights, threshold=1e-11, max_iterations=20_000)
    return 60 * found.matrix @ target.points, found.to_dual_potentials().transport(POINTS)


@jax.jit
def solved(target):
    return sinkhorn(SOURCE, target, np.zeros(60), 1e-11, 20_000)


@pytest.mark.parametrize("outlier", [0.0, 300.0])
def test_entropic_map_agrees_with_ott_even_where_the_kernel_underflows(outlier):
    target = TARGET._replace(points=TARGET.points + outlier * np.eye(60, 2))
    potential = solved(target)
    assert potential.error <= 1e-11
    ours = [entropic_map(point, target, potential) for point in SOURCE.points]
    np.testing.assert_allclose(ours, solved_by_ott(target)[0], atol=1e-6)


def test_map_of_a_cloud_to_itself_agrees_with_ott():
    potential = self_sinkhorn(SOURCE, 1e-12, 200)
    ours = [entropic_map(point, SOURCE, potential) for point in POINTS]
    np.testing.assert_allclose(ours, solved_by_ott(SOURCE)[1], atol=1e-6)


def test_points_without_weight_play_no_part():
    weights = np.r_[0.0, np.full(59, 1 / 59)]
    near, far = (Cloud(TARGET.points + shift * np.eye(60, 1), weights) for shift in (0.0, 1e3))
    np.testing.assert_allclose(*(entropic_map(POINTS[0], one, solved(one)) for one in (near, far)), atol=1e-9)


def test_corrected_map_is_the_exact_assignment_of_a_linear_program():
    rng, mix = np.random.default_rng(1), np.array([[1.0, 0.0], [0.7, 0.6]])
    standardised = np.asarray(normal_cloud(jax.random.key(0), 400, 2).points)
    errors, draws = standardised @ np.triu([1.3, 0.8]), rng.gamma(2.0, size=(400, 2)) @ mix.T
    best = draws[linear_sum_assignment(cdist(errors, draws, "sqeuclidean"))[1]]
    source, entropy = Source.of(errors, errors.T @ errors / 400), Entropy.of(0.05, 1e-3, 2000)

    def mapped(row):
        period = source._replace(standardised=row)
        return corrected_map(period, Cloud.even(source.standardised), Cloud.even(draws), entropy)[0]

    ours = jax.lax.map(mapped, source.standardised[:20])
    assert (np.mean((ours - best[:20]) ** 2, axis=0) < 0.02 * draws.var(axis=0)).all()


def test_resampling_repeats_each_point_by_its_weight_without_bias():
    cloud = Cloud(jax.numpy.arange(60.0)[:, None], TARGET.weights)
    chosen = jax.vmap(cloud.resampled)(jax.random.split(jax.random.key(0), 2000)).points
    counts = (np.asarray(chosen) == np.arange(60)).sum(axis=1)
    assert np.abs(counts - 60 * TARGET.weights).max() < 1
    np.testing.assert_allclose(counts.mean(axis=0), 60 * TARGET.weights, atol=0.05)


def test_quantile_is_the_weighted_one_and_leaves_the_hull_as_a_normal_does():
    line = Cloud(TARGET.points[:, :1], TARGET.weights)
    for score in -1.2, 0.0, 0.7:
        level = stats.norm.cdf(score)
        expected = np.quantile(line.points[:, 0], level, weights=line.weights, method="inverted_cdf")
        assert line.quantile(score)[0] == expected
    normal = Cloud.even(stats.norm.ppf((np.arange(5000) + 0.5) / 5000, 1, 2)[:, None])
    np.testing.assert_allclose([normal.quantile(z)[0] for z in (-6.8, 6.8)], [-12.6, 14.6], rtol=0.06)
