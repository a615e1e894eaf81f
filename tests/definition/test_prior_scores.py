import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from otjax import Parameter, priors
from otjax.definition.prior_scores import PriorScores, TiltedPrior
from otjax.definition.prior_table import PriorTable


def scores_of(prior, inside):
    table = PriorTable.of([prior])
    return table, PriorScores.of([Parameter("a", inside, prior=prior)], table, np.array([inside]))


@pytest.mark.parametrize(
    ("prior", "reference", "inside"),
    [
        (lambda: dist.Normal(3.0, 1e-3), stats.norm(3, 1e-3), 3.02),
        (lambda: dist.Beta(2.6, 1.4), stats.beta(2.6, 1.4), 0.99),
        (lambda: dist.Beta(0.7, 3.0), stats.beta(0.7, 3), 0.1),
        (lambda: dist.Gamma(4.0, 80.0), stats.gamma(4, scale=1 / 80), 0.007),
        (lambda: dist.InverseGamma(1.0, 300.0), stats.invgamma(1, scale=300), 50.0),
        (lambda: dist.StudentT(3.0, -1.0, 2.0), stats.t(3, -1, 2), 0.0),
    ],
)
def test_scores_and_their_slopes_match_scipy(prior, reference, inside):
    _, scores = scores_of(prior(), inside)
    wanted = np.linspace(-4, 4, 23)
    points = reference.ppf(stats.norm.cdf(wanted))[:, None]
    assert_allclose(jax.vmap(scores)(points)[:, 0], wanted, atol=2e-3)
    slopes = jax.vmap(jax.grad(lambda theta: scores(theta)[0]))(points)
    assert_allclose(slopes, reference.pdf(points) / stats.norm.pdf(wanted)[:, None], rtol=0.02)
    assert_allclose(reference.cdf(scores.quantiles(wanted[:, None]))[:, 0], stats.norm.cdf(wanted), atol=1e-3)


def test_a_tilt_moves_a_normal_prior_even_far_in_its_tail():
    table, scores = scores_of(priors.normal(1, 0.5), 1.2)
    points = np.linspace(-4, 6, 21)[:, None]
    tilted = jax.vmap(TiltedPrior(table, scores, np.array([1.5])).log_densities)(points)
    assert np.ptp(tilted - stats.norm(1.75, 0.5).logpdf(points)) < 0.02


@pytest.mark.parametrize("prior", [lambda: None, lambda: dist.Uniform(0.0, 2.0)])
def test_a_flat_prior_has_no_score(prior):
    _, scores = scores_of(prior(), 0.3)
    assert not scores.has_score[0]
    assert scores(np.array([0.3])) == 0
