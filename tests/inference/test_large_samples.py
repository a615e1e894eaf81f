import jax
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from toys import AR1, FACTOR, ar1_data, factor_fit, lubik_schorfheide_fit

import otjax
from otjax import Model, ModelError, OtjaxWarning, Parameter, StateSpace
from otjax.inference.chisquare import critical_values, upper_tail

COMMON_SD = Model(
    lambda p: StateSpace(0, np.zeros((2, 1)), p["sd"] * np.eye(2), 0, np.zeros((1, 2))),
    [Parameter("sd", 1, lower=0)],
    ["a", "b"],
)


@pytest.mark.parametrize("freedom", [1, 2, 7, 300])
def test_equal_weights_give_the_chi_square_far_into_its_tail(freedom):
    levels, weights = (
        np.array([0.9999, 0.6, 0.3, 0.05, 1e-4, 1e-30]),
        np.pad(np.full(freedom, 3.0), (0, 300 - freedom)),
    )
    points = 3 * scipy.stats.chi2.isf(levels, freedom)
    assert_allclose([jax.jit(upper_tail)(weights, x) for x in points], levels, rtol=1e-7)
    assert_allclose(critical_values(weights[None], levels[:, None])[:, 0], points, rtol=1e-7)


def test_unequal_weights_match_a_sum_of_exponentials():
    for x in 0.1, 5.0, 80.0:
        expected = (4 * np.exp(-x / 8) - np.exp(-x / 2)) / 3
        assert_allclose(jax.jit(upper_tail)(np.array([1.0, 1, 4, 4]), x), expected, rtol=1e-9)


def test_estimated_weights_add_their_term_to_the_robust_standard_error():
    # One s.d. fitted to white noises with s.d. 1 and 2: sqrt(n) s.e. is 0.794, or 0.632 for fixed weights.
    n = 40_000
    data = np.random.default_rng(0).normal(size=(n, 2)) * [1, 2]
    for weights, expected in (None, 0.794), ([1, 0.25], 0.632):
        fit = otjax.estimate(COMMON_SD, data, lags=1, weights=weights)
        assert_allclose(fit.params["sd"], 1.2, atol=0.01)
        assert_allclose(np.sqrt(n) * fit.std_errors()["sd"], expected, rtol=0.025)


@pytest.mark.fast
def test_both_standard_errors_of_an_autoregression_are_the_textbook_ones():
    n = 40_000
    fit = otjax.estimate(AR1, ar1_data(n), lags=1)
    for robust in True, False:
        assert_allclose(np.sqrt(n) * fit.std_errors(robust), [2 / 0.4, 0.8, np.sqrt(2)], rtol=0.03)


def test_weighted_cost_makes_estimates_and_errors_free_of_units():
    units = np.array([1, 1000])

    def rescaled(p):
        system = FACTOR.state_space(p)
        return system.replace(mu=system.mu * units, A=system.A * units[:, None], B=system.B * units[:, None])

    data = factor_fit().data * [1, 1.5]
    fit = otjax.estimate(FACTOR, data, cost="weighted")
    other = otjax.estimate(Model(rescaled, FACTOR.parameters, ["a", "b"]), data * units, cost="weighted")
    assert_allclose(other.params, fit.params, rtol=1e-6)
    assert_allclose(other.std_errors(), fit.std_errors(), rtol=1e-5)


def test_lubik_schorfheide_matches_a_separate_implementation():
    fit = lubik_schorfheide_fit()
    assert_allclose(fit.std_errors(robust=False)[["tau_inv", "rho_r"]], [3.772, 0.04706], rtol=1e-3)
    assert_allclose(fit.std_errors()[["tau_inv", "rho_r"]], [2.159, 0.1555], rtol=1e-3)
    test = fit.spec_test()
    assert list(test.index) == ["all", "output", "inflation", "interest_rate"]
    assert list(test) == ["statistic", "p_value", "crit_10", "crit_5"]
    assert_allclose(test["crit_5"], [101.0, 51.4, 27.5, 33.8], rtol=0.01)
    assert_allclose(fit.conf_int(0.1)["upper"], fit.params + 1.6448536 * fit.std_errors())


def test_parameters_behind_a_singular_information_matrix_are_named():
    parameters = [Parameter("a", 1), Parameter("b", 2), Parameter("rho", 0.5), Parameter("unused", 1)]
    model = Model(lambda p: StateSpace(1, 1, None, p.rho, p.a * p.b), parameters, ["y"])
    fit = otjax.estimate(model, ar1_data())
    assert fit.converged
    with pytest.warns(OtjaxWarning, match="a, b, unused"):
        errors = fit.std_errors()
    assert np.isposinf(errors[["a", "b", "unused"]]).all()
    assert_allclose(errors["rho"], otjax.estimate(AR1.fix(mu=1), ar1_data()).std_errors()["rho"], rtol=1e-4)


def test_theory_is_refused_for_a_unit_root_with_a_pointer_to_the_bootstrap():
    fit = otjax.estimate(AR1.fix(rho=1), ar1_data())
    for ask in lambda: fit.std_errors(robust=False), fit.spec_test:
        with pytest.raises(ModelError, match=r"unit root.*bootstrap"):
            ask()
    assert list(fit.summary(bootstrap=0).tables["Estimates"]) == ["estimate"]


def test_a_word_is_not_taken_for_true():
    fit = lubik_schorfheide_fit()
    for ask in lambda: fit.std_errors("False"), lambda: fit.bootstrap(19, resample="no"):
        with pytest.raises(otjax.OtjaxError, match="must be True or False"):
            ask()
