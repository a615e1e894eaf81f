import numpy as np
import pytest
from scipy import stats

from otjax import ModelError
from otjax.bayes.marginal import modified_harmonic_mean

LOWER, UPPER = np.array([-np.inf, 0, 2, -np.inf]), np.array([np.inf, np.inf, 5, 1])


def sample(count):
    """A parameter for each kind of bound, whose kernel integrates to exp(-7)."""
    laws = stats.norm(1, 3), stats.gamma(1.5), stats.beta(1.2, 4, 2, 3), stats.weibull_max(2, 1)
    draws = np.column_stack([law.rvs(count, random_state=seed) for seed, law in enumerate(laws)])
    return draws, sum(law.logpdf(column) for law, column in zip(laws, draws.T, strict=True)) - 7


def test_the_harmonic_mean_recovers_a_known_constant_near_bounds():
    assert modified_harmonic_mean(*sample(8000), LOWER, UPPER) == pytest.approx(-7, abs=0.04)


def test_too_few_draws_are_refused():
    with pytest.raises(ModelError, match="too few"):
        modified_harmonic_mean(*sample(8), LOWER, UPPER)
