import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from toys import FACTOR

import otjax
from otjax.runtime.compilation import compiled
from otjax.sample.missing import Mask
from otjax.transport.var_with_holes import complete
from otjax.transport.weighting import roots_by_period

DATA = FACTOR.simulate(n=200, seed=3).to_numpy()
SEEN = np.random.default_rng(0).random(DATA.shape) > 0.2
SEEN[:20, 0] = SEEN[-3:, 1] = SEEN[100:104] = False
HOLED = np.where(SEEN, DATA, np.nan)


def smoothed(deviations, slopes, Sigma):
    """statsmodels on the companion form of a VAR(2), from zero."""
    smoother = KalmanSmoother(2, 4, 2, tolerance=0)
    smoother.bind(deviations.copy())
    smoother["design"], smoother["selection"], smoother["state_cov"] = np.eye(2, 4), np.eye(4, 2), Sigma
    smoother["transition"] = np.vstack([slopes.T, np.eye(2, 4)])
    smoother.initialize_known(np.zeros(4), np.pad(Sigma, (0, 2)))
    return smoother.smooth()


def test_em_ends_at_the_maximum_of_the_likelihood_with_the_smoothers_values():
    found = compiled(complete)(otjax.VAR(2), HOLED, Mask.of(SEEN, 0))
    mean, Sigma, slopes = map(np.asarray, found.var[:3])
    assert found.settled
    assert_allclose(found.data, mean + smoothed(HOLED - mean, slopes, Sigma).smoothed_state[:2].T, atol=1e-5)
    assert_allclose(mean[0], found.data.mean(axis=0))

    def deviance(change):
        moved = Sigma + change[8:][[[0, 1], [1, 2]]]
        return -smoothed(HOLED - mean, slopes + change[:8].reshape(4, 2), moved).llf

    assert_allclose(scipy.optimize.minimize(deviance, np.zeros(11)).x, 0, atol=1e-4)


def test_each_periods_root_gives_the_marginal_density_of_its_counted_cells():
    rng = np.random.default_rng(1)
    root, gaps = rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    counted = np.array([[True, True, True], [True, False, True], [False, False, True]])
    for gap, cells, own in zip(gaps, counted, roots_by_period(root, counted), strict=True):
        law = multivariate_normal(cov=np.linalg.inv(root @ root.T)[np.ix_(cells, cells)])
        assert np.sum((gap @ own) ** 2) == pytest.approx(
            2 * (law.logpdf(0 * gap[cells]) - law.logpdf(gap[cells]))
        )
