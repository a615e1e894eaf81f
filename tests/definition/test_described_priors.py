import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose

from otjax import Parameter, priors
from otjax.definition.described_priors import described_priors

FAMILIES = {
    **{name: name for name in ("beta", "gamma", "normal", "uniform")},
    **{"inv_gamma": "inverse gamma", "inv_gamma2": "inverse gamma 2", "weibull": "Weibull"},
}


def described(prior):
    return described_priors([Parameter("x", 0.6, prior=prior)]).iloc[0].tolist()


@pytest.mark.parametrize("name", priors.__all__)
def test_every_family_gives_back_the_mean_and_sd_that_made_it(name):
    shifts = [] if name in ("normal", "uniform") else [{"lower": 0.2}, {"lower": -1}]
    for ends in {}, *shifts, *[{"lower": -1, "upper": 3}] * (name == "beta"):
        for sd in 0.1, 0.001, *[2, np.inf] * name.startswith("inv"):
            family, *moments, _, _ = described(getattr(priors, name)(0.6, sd, **ends))
            assert family == FAMILIES[name]
            assert_allclose(moments, [0.6, sd], rtol=1e-4)


def test_other_priors_get_no_wrong_moments():
    assert described(dist.Exponential(2.0))[:3] == ["exponential", 0.5, 0.5]
    bent = dist.TransformedDistribution(dist.Normal(), dist.transforms.SigmoidTransform())
    for prior, family in (None, "none"), (bent, "transformed normal"):
        assert described(prior)[0] == family
        assert np.isnan(described(prior)[1:3]).all()
