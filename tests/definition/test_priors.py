import jax
import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose
from support import reference

from otjax import ModelError, Parameter, priors
from otjax.definition.parameter import JointPrior

pytestmark = pytest.mark.fast


def test_log_densities_are_dynares():
    for case in reference("priors")["cases"]:
        prior = getattr(priors, case["shape"])(case["mean"], float(case["sd"]))
        for x, expected in zip(case["x"], case["log_density"], strict=True):
            if np.isfinite(float(expected)):
                assert_allclose(prior.log_prob(x), expected, rtol=1e-10, atol=1e-10)
            else:
                assert not prior.support(x)


@pytest.mark.parametrize(
    ("prior", "mean", "sd"),
    [
        (priors.normal(1, 2), 1, 2),
        (priors.beta(0.7, 0.1), 0.7, 0.1),
        (priors.beta(0, 0.3, lower=-1, upper=2), 0, 0.3),
        (priors.gamma(2, 0.5, lower=1), 2, 0.5),
        (priors.inv_gamma(0.5, 0.1), 0.5, 0.1),
        (priors.inv_gamma(0.5, 0.001), 0.5, 0.001),
        (priors.inv_gamma2(2, 0.3), 2, 0.3),
        (priors.uniform(1, 0.5), 1, 0.5),
        (priors.weibull(3, 0.5, lower=1), 3, 0.5),
    ],
)
def test_a_prior_has_the_mean_and_sd_it_was_given(prior, mean, sd):
    lower, upper = Parameter("x", mean, prior=prior).range
    grid = np.linspace(max(lower, mean - 60 * sd) + 1e-9, min(upper, mean + 60 * sd) - 1e-9, 20_001)
    density = np.exp(jax.jit(prior.log_prob)(grid))
    moments = [scipy.integrate.simpson(density * ((grid - mean) / sd) ** power, x=grid) for power in range(3)]
    assert_allclose(moments, [1, 0, 1], atol=1e-5)


def test_inverse_gamma_reports_its_moments():
    prior = priors.inv_gamma(0.31, 0.16)
    assert_allclose([prior.mean, prior.variance], [0.31, 0.16**2])
    assert priors.inv_gamma(0.1, np.inf).variance == np.inf


def test_joint_prior_keeps_each_parameters_own_density_and_draws():
    chosen = [priors.gamma(2, 0.1), None, priors.uniform(lower=3, upper=5), priors.gamma(7, 0.1)]
    joint = JointPrior(chosen)
    expected = [prior.log_prob(4.0) if prior else 0 for prior in chosen]
    assert_allclose(jax.jit(joint.log_densities)(np.full(4, 4.0)), expected)
    draws = jax.jit(joint.sample)(jax.random.key(0), np.full((500, 4), -1.0))
    assert_allclose(draws.mean(axis=0), [2, -1, 4, 7], atol=0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: priors.beta(0.5, 0.6), "s.d. below 0.5"),
        (lambda: priors.gamma(-1, 1), "mean of a gamma"),
        (lambda: priors.normal(0, 0), "must be positive"),
        (lambda: priors.uniform(lower=1), "either lower= and upper="),
        (lambda: Parameter("a", np.nan), "'a' must be a finite number"),
        (lambda: Parameter("a", 0, lower=1, upper=0), "no room"),
        (lambda: Parameter("a", 0, upper=-1, prior=priors.gamma(1, 1)), "where its prior is positive"),
        (lambda: Parameter("a", 0, prior="beta"), "NumPyro distribution"),
    ],
)
def test_impossible_priors_and_bounds_are_refused(make, message):
    with pytest.raises(ModelError, match=message):
        make()
