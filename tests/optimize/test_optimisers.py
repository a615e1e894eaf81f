import optax
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from toys import AR1, ar1_data, lubik_schorfheide_fit

import otjax
from otjax import Parameter

LS, US = otjax.models.lubik_schorfheide(), otjax.datasets.lubik_schorfheide()


@pytest.mark.parametrize("optimizer", ["L-BFGS-B", optax.adam(0.01)], ids=["lbfgsb", "adam"])
def test_all_optimisers_reach_one_optimum(optimizer):
    fit = otjax.estimate(LS, US, optimizer=optimizer)
    assert fit.converged
    assert fit.on_bound == ("rho_gz",)
    assert_allclose(fit.params, lubik_schorfheide_fit().params, atol=1e-4)


def test_optimiser_with_a_line_search_on_unbounded_and_half_bounded_parameters():
    fit = otjax.estimate(AR1, ar1_data(), optimizer=optax.lbfgs())
    assert fit.converged
    assert_allclose(fit.params, otjax.estimate(AR1, ar1_data()).params, atol=1e-5)


@pytest.mark.fast
def test_bounded_optimum_is_scipys_from_far_away():
    model = AR1.with_parameters(
        Parameter("rho", -0.9, lower=-0.99, upper=0.3), Parameter("sigma", 500, lower=0)
    )
    loss, fit = otjax.loss_function(model, ar1_data()), otjax.estimate(model, ar1_data())
    bounds = [(None, None), (-0.99, 0.3), (0, None)]
    expected = scipy.optimize.minimize(lambda theta: float(loss(theta)), [0, 0, 1], bounds=bounds, tol=1e-13)
    assert fit.converged
    assert fit.params["rho"] == 0.3
    assert_allclose(fit.params, expected.x, atol=1e-5)
