import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import AR1, ar1_data, lubik_schorfheide_fit

import otjax
from otjax import OtjaxWarning, Parameter, StateSpace, priors

#: With the data's variance as the unit, n Q_n / 2 is the normal log-likelihood of the mean.
MEAN = otjax.Model(
    lambda p: StateSpace(p["mu"], 0, 1, 0, 0), [Parameter("mu", 0.0, prior=priors.normal(0.7, 0.2))], ["y"]
)


def mean_fit(seed, n=100, **options):
    return otjax.estimate(MEAN, np.random.default_rng(seed).normal(size=n), lags=0, weights=[1.0], **options)


def test_corrected_intervals_cover_what_percentiles_miss():
    covered = {"corrected": [], "percentile": []}
    for seed in range(60):
        fit = mean_fit(seed)
        for method, found in covered.items():
            lower, upper = fit.conf_int(0.1, bootstrap=99, method=method, seed=seed, progress=False).loc["mu"]
            found.append(lower < 0 < upper)
    assert np.mean(covered["percentile"]) < 0.55 < 0.8 < np.mean(covered["corrected"])


def test_the_corrected_interval_of_a_shrunk_mean_is_the_textbook_one():
    fit = mean_fit(0)
    expected = fit.data["y"].mean() + 0.1645 * np.array([-1, 1])
    assert_allclose(fit.conf_int(0.1, bootstrap=1999, progress=False).loc["mu"], expected, atol=0.015)


def test_a_parameter_is_prior_driven_where_the_prior_has_over_a_third_of_the_information():
    # The data's information is 100, and the prior's 12.5 times its weight.
    assert mean_fit(0, prior_weight=3.9).prior_driven == ()
    fit = mean_fit(0, prior_weight=4.1)
    assert fit.prior_driven == ("mu",)
    summary = fit.summary(bootstrap=19, progress=False)
    assert summary.tables["Estimates"].loc["mu", "note"] == "prior-driven"
    assert "Prior-driven: mu." in summary


def test_a_flat_hessian_is_warned_of_with_the_errors_that_it_spoils():
    # The loss n (mean - sin(angle))^2 is flat where sin(angle)^2 = 1/2, and the prior holds it there.
    def fit_at(angle):
        model = otjax.Model(
            lambda p: StateSpace(np.ones(1) * jnp.sin(p["angle"]), 0, p["sd"], 0, 0),
            [Parameter("angle", angle, prior=priors.normal(angle, 0.001)), Parameter("sd", 1.0, lower=0.1)],
            ["y"],
        )
        return otjax.estimate(model, ar1_data() - ar1_data().mean(), lags=0)

    sound = fit_at(0.1).std_errors()
    with pytest.warns(OtjaxWarning, match="nearly singular .* errors of angle:"):
        spoiled = fit_at(0.77).std_errors()
    assert spoiled["angle"] > 10 * sound["angle"]


def test_an_indefinite_hessian_is_warned_of():
    with pytest.warns(OtjaxWarning, match="indefinite .* errors of kappa:"):
        lubik_schorfheide_fit().std_errors()
    assert not [
        note for note in otjax.estimate(AR1, ar1_data()).summary(bootstrap=0).warnings if "Hessian" in note
    ]
