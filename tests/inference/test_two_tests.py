import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom
from toys import AR1, FACTOR, ar1_data, factor_fit

import otjax
from otjax import OtjaxError
from otjax.estimation.rows import Rows
from otjax.fits.transport_fit import inference_of
from otjax.inference.bootstrap import Resampling
from otjax.inference.samples import local_scale
from otjax.inference.stopping import in_doubt

QUIET = {"progress": False}


def test_local_volatility_is_the_kernel_mean_of_the_other_squares():
    shocks = np.random.default_rng(0).normal(size=(150, 2)) * [1, 0]
    kernel = np.exp(-(np.subtract.outer(*[np.arange(150)] * 2) ** 2) / (2 * 12**2)) - np.eye(150)
    kernel[:, 0] = 0
    variances = kernel @ shocks[:, 0] ** 2 / kernel.sum(axis=1)
    assert_allclose(
        local_scale(Rows(shocks), Rows(np.ones((150, 2)))).to_numpy() ** 2,
        np.c_[variances / variances.mean(), np.ones(150)],
    )


def test_only_local_volatility_keeps_the_size_when_volatility_falls():
    options = {"statistic": "whitened", "shock_scale": np.repeat([1, 0.2], [50, 150]), "std_errors": False}
    local, constant = (
        otjax.monte_carlo(AR1, n=200, replications=600, volatility=volatility, **options, **QUIET)
        for volatility in ("local", "constant")
    )
    assert (local.bootstrap, local.pooled) == (1, True)
    size = local.test_table().loc["all"]
    assert abs(size["bootstrap"] - 0.05) < 0.03
    assert size["bootstrap_mcse"] > np.sqrt(size["bootstrap"] * (1 - size["bootstrap"]) / 600)
    assert constant.test_table().loc["all", "bootstrap"] > 0.25
    assert "pooled, with local volatility" in local.summary()


@pytest.mark.parametrize("volatility", ["constant", "local"])
def test_critical_values_agree_with_the_p_values(volatility):
    rejections = []
    for lag_two in 0, 0.2, 0.25, 0.3, 0.6:
        data = ar1_data() + lag_two * ar1_data().shift(2, fill_value=1.0)
        test = otjax.estimate(AR1, data).spec_test(
            statistic="whitened", volatility=volatility, bootstrap=99, **QUIET
        )
        for level, column in (0.1, "crit_10"), (0.05, "crit_5"):
            assert (test["statistic"] > test[column]).equals(test["p_value"] <= level)
        rejections.append(test.loc["all", "p_value"] <= 0.05)
    assert (rejections[0], rejections[-1]) == (False, True)


def test_drawing_stops_once_the_verdict_is_settled_and_extends_the_same_draws():
    beyond = np.arange(200)
    expected = (binom.cdf(beyond, 199, 0.05) > 0.01) & (binom.sf(beyond - 1, 199, 0.05) > 0.01)
    assert (in_doubt((beyond + 1) / 200, 199) == expected).all()

    def inference():
        return inference_of(otjax.estimate(AR1, ar1_data()))

    options = Resampling(volatility="local", progress=False)
    stepwise, at_once = inference(), inference().test_bootstrap("whitened", 150, options)
    settled = stepwise.test_bootstrap("whitened", None, options)
    assert len(settled.estimates) == 99
    assert settled.spec_test()["p_value"].min() > 0.1
    assert stepwise.test_bootstrap("whitened", 150, options).estimates.equals(at_once.estimates)


def test_a_singular_model_is_rejected_by_full_data_and_not_by_its_own():
    singular = FACTOR.without_shocks("u", "w")
    p_values = [
        otjax.estimate(singular, data)
        .spec_test(statistic="whitened", volatility="local", bootstrap=39, resample=True, **QUIET)
        .loc["all", "p_value"]
        for data in (factor_fit().data, singular.simulate(n=200, seed=1))
    ]
    assert p_values[0] == 1 / 40 < 0.05 < p_values[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.spec_test(statistic="white"), "statistic must be one of 'paper', 'whitened'"),
        (lambda fit: fit.summary(volatility="garch"), "volatility must be one of"),
        (lambda fit: fit.summary(bootstrap=-1), "bootstrap must be a whole number"),
        (lambda fit: fit.conf_int(method="percentile"), "options of the bootstrap"),
        (lambda fit: otjax.monte_carlo(AR1, n=200, replications=2, shock_scale=[1, 2]), "200 positive"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(OtjaxError, match=message):
        call(otjax.estimate(AR1, ar1_data()))
