import numpy as np
import pytest
from numpy.linalg import matrix_power
from support import shared_file

import otjax

MODEL = otjax.models.affine_term_structure()
RHO_Q = np.array([[0.99, 0, 0], [0.02, 0.95, 0], [0.02, 0.2, 0.7]])
RHO = np.array([[0.95, 0.01, 0.03], [0.0, 0.9, 0.05], [0.01, 0.1, 0.75]])
DELTA, C_Q = np.array([0.015, 0.02, 0.035]), np.array([0.1, -0.03, 0.2])
TRUTH = (
    {f"rho_Q_{i + 1}{j + 1}": RHO_Q[i, j] for i in range(3) for j in range(i + 1)}
    | {f"rho_{i + 1}{j + 1}": RHO[i, j] for i in range(3) for j in range(3)}
    | {f"delta_1_{i + 1}": DELTA[i] for i in range(3)}
    | {f"c_Q_{i + 1}": C_Q[i] for i in range(3)}
    | {"delta_0": 0.45}
)


def priced_yield(months, factors):
    """From the price E exp(-sum of short rates), where the sum is normal and rates are decimals."""
    powers = [matrix_power(RHO_Q, j) for j in range(months)]
    means = [powers[j] @ factors + sum(powers[:j], np.zeros((3, 3))) @ C_Q for j in range(months)]
    mean = sum(TRUTH["delta_0"] + DELTA @ state for state in means) / 100
    variance = sum(np.sum((DELTA @ sum(powers[:left]) / 100) ** 2) for left in range(1, months))
    return -100 * np.log(np.exp(-mean + variance / 2)) / months


def test_yields_at_any_maturities_are_those_of_the_bond_prices():
    months, factors = (120, 1, 2, 7), np.array([1.0, -2.0, 0.5])
    system = otjax.models.affine_term_structure(maturities=months).state_space(TRUTH)
    assert system.observables == ("y120", "y1", "y2", "y7")
    np.testing.assert_allclose(system.mu + system.A @ factors, [priced_yield(n, factors) for n in months])


def test_decomposition_follows_the_factors_and_has_no_premium_at_one_month():
    free = {name: TRUTH[name] for name in ["delta_0"]}
    model = MODEL.fix({name: value for name, value in TRUTH.items() if name not in free})
    fit = otjax.estimate(model, model.simulate(free, n=200))
    parts = otjax.models.yield_decomposition(fit)
    np.testing.assert_allclose(parts.yields, fit.filtered.coupled, atol=1e-10)
    np.testing.assert_allclose(parts.term_premia["y1"], 0, atol=1e-14)
    short_rates = fit.params["delta_0"] + fit.forecast(23).states @ DELTA
    average = (parts.yields["y1"].iloc[-1] + short_rates.sum()) / 24
    assert parts.expected_short_rates["y24"].iloc[-1] == pytest.approx(average)
    assert list(otjax.models.yield_decomposition(fit, maturities=[120]).term_premia) == ["y120"]


def test_three_factors_explain_six_us_yields():
    yields = otjax.read_data(shared_file("data/yields_liu_wu.csv")) / 12
    fit = otjax.estimate(MODEL, yields, starts=16, progress=False)
    assert fit.converged and fit.singular
    assert fit.filtered.r_squared.min() > 0.93


@pytest.mark.parametrize(("level", "step"), [(6.0, 0.4), (0.8, 0.2)])
def test_percent_a_year_gets_a_warning(level, step):
    yields = level + step * np.random.default_rng(0).normal(size=(60, 6))
    with pytest.warns(otjax.OtjaxWarning, match="percent a year.*divide by 12"):
        otjax.loss_function(MODEL, yields)
    assert np.isfinite(otjax.loss_function(MODEL, yields / 12).data).all()


@pytest.mark.parametrize("maturities", [(), (1, 1), (0, 12), (0.25, 1)])
def test_bad_maturities_are_refused(maturities):
    with pytest.raises(otjax.OtjaxError, match="months"):
        otjax.models.affine_term_structure(maturities=maturities)


def test_explosive_factors_and_other_fits_are_refused():
    with pytest.raises(otjax.ModelError, match="not stationary"):
        MODEL.state_space({"rho_11": 1.01})
    with pytest.raises(otjax.ModelError, match="Give a fit of"):
        otjax.models.yield_decomposition(MODEL)
