"""A second-order model through the filter, the fit and what follows from it."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import check_derivatives, stable_matrix

import otjax
from otjax.linalg.sylvester import solve_sylvester

# The parabola below has a minimum, near which its samples do dwell.
pytestmark = pytest.mark.filterwarnings("ignore:A lower bound seems to bind")

TERM_PREMIUM = Path(__file__).parents[1] / "inference" / "models" / "term_premium.mod"
#: y = E exp(g x') for an AR(1) x. To second order, y = 1 + m + (m^2 + g^2 sd^2) / 2, with m = g rho x.
CURVED = """
var x y; varexo e; parameters rho g; rho = 0.8; g = 2;
model; x = rho*x(-1) + e; y = exp(g*x(+1)); end;
steady_state_model; x = 0; y = 1; end;
shocks; var e; stderr 0.2; end; varobs x y;
estimated_params; rho, 0.8, 0, 0.95; g, 2, 0.1, 9; stderr e, 0.2, 0.01, 2; end;
"""


@pytest.fixture(scope="module")
def model():
    return otjax.parse_mod(CURVED, order=2)


@pytest.fixture(scope="module")
def fit(model):
    return otjax.estimate(model, model.simulate(n=2000, seed=0), lags=1, start_params={"g": 1, "rho": 0.5})


def test_the_sylvester_equation_is_solved_and_differentiated():
    rng = np.random.default_rng(0)
    A, C, R = stable_matrix(rng, 3), stable_matrix(rng, 2), rng.normal(size=(3, 2, 2))
    expected = np.linalg.solve(np.eye(12) - np.kron(A, np.kron(C.T, C.T)), R.ravel())
    assert_allclose(solve_sylvester(A, C, R).ravel(), expected, 1e-10)
    check_derivatives(solve_sylvester, A, C, R)


def test_simulation_and_responses_follow_the_closed_form(model):
    data = model.simulate(n=50, seed=0)
    mean = 1.6 * data["x"]
    assert_allclose(data["y"], 1 + mean + (mean**2 + 0.16) / 2, 1e-12)
    first = 1.6 * 0.2 * 0.8 ** np.arange(5)
    assert_allclose(model.impulse_responses(horizon=5)["e", "y"], first + first**2 / 2, 1e-12)


def test_python_equations_give_the_files_solution(model):
    def equations(lead, now, lag, shock, params):
        return [now["x"] - params["rho"] * lag["x"] - shock["e"], now["y"] - jnp.exp(params["g"] * lead["x"])]

    names = ["x", "y"]
    own = otjax.dsge(equations, model.parameters, names, variables=names, shocks={"e": "stderr_e"}, order=2)
    assert_allclose(own.moments(), model.moments(), 1e-10, 1e-14)


def test_a_linear_model_gives_its_first_order_results(fit):
    text = CURVED.replace("exp(g*x(+1))", "1 + g*x(+1)")
    first, second = (otjax.parse_mod(text, order=order) for order in (1, 2))
    assert_allclose(second.moments(), first.moments(), atol=1e-12)
    coupled = [otjax.ot_filter(one.state_space(), fit.data, lags=1).coupled for one in (first, second)]
    assert_allclose(*coupled, atol=1e-8)


def test_the_gradient_matches_finite_differences_where_first_order_sees_no_risk_aversion():
    model = otjax.read_mod(TERM_PREMIUM, order=2)
    loss, theta = otjax.loss_function(model, model.simulate(n=100, seed=0), lags=1), model.vector({"gam": 10})
    both = jax.jit(jax.value_and_grad(loss))
    steps = np.diag(1e-6 * theta)
    differences = [(both(theta + step)[0] - both(theta - step)[0]) / (2 * step.sum()) for step in steps]
    assert_allclose(both(theta)[1], differences, 1e-5)
    assert differences[0] < 0


def test_a_fit_with_one_shock_for_two_series_recovers_the_model_under_its_own_names(fit):
    assert fit.converged
    assert_allclose(fit.params, [0.8, 2, 0.2], rtol=0.15)
    assert list(fit.filtered.shocks) == ["e"] and set(fit.filtered.states) == {"x", "y"}
    assert_allclose(
        fit.filtered.states[["x", "y"]] + fit.model.steady_state(), fit.filtered.coupled, atol=1e-9
    )
    assert "second order" in fit.summary(bootstrap=19, progress=False)


def test_forecasts_tend_to_the_ergodic_mean_and_say_that_they_approximate(fit):
    moments = fit.model.moments(fit.params)
    for start in "model", "data":
        with pytest.warns(otjax.OtjaxWarning, match="Gaussian approximation"):
            ahead = fit.forecast(100, start=start)
        assert_allclose(ahead.mean.iloc[-1], moments["mean"], atol=1e-6 if start == "model" else 0.02)
        assert_allclose(
            (ahead.upper - ahead.mean).iloc[-1], 1.6448536 * moments["sd"], 1e-5 if start == "model" else 0.1
        )


def test_a_saved_fit_keeps_its_order(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    again = otjax.load_fit(tmp_path / "fit.json")
    assert again.model.order == 2 and again.loss == pytest.approx(fit.loss, rel=1e-10)


def test_what_needs_a_linear_gaussian_model_is_refused(fit):
    for call, words in [
        (lambda: otjax.maximum_likelihood(fit.model, fit.data), "Gaussian"),
        (lambda: otjax.kalman_filter(fit.model.state_space(), fit.data), "Gaussian"),
        (fit.historical_decomposition, "do not add up"),
        (fit.model.variance_decomposition, "do not add up"),
        (fit.missing_terms, "order=1"),
        (lambda: otjax.evaluate_forecasts(fit.model, fit.data, window=100), "Kalman.*order=1"),
        (lambda: otjax.particle_ot_filter(fit.model.state_space(), fit.data), "measurement error"),
        (otjax.parse_mod(CURVED.replace("rho*x(-1)", "x(-1) + rho*e"), order=2).moments, "unit root"),
        (lambda: otjax.parse_mod(CURVED.replace("x(-1)", "x(-60)"), order=2), r"60 states.*GiB"),
    ]:
        with pytest.raises(otjax.OtjaxError, match=words):
            call()


def test_with_measurement_errors_the_particle_filter_is_near_the_linear_one():
    text = CURVED.replace(
        "0.2; end; varobs x y;", "0.1; end; varobs x y; shocks; var x = 0.01; var y = 0.04; end;"
    )
    model = otjax.parse_mod(text.replace("e, 0.2", "e, 0.1"), order=2)
    system, data = model.state_space(), model.simulate(n=80, seed=0)
    linear, particle = (
        otjax.ot_filter(system, data, lags=1),
        otjax.particle_ot_filter(system, data, lags=1, particles=300),
    )
    assert particle.coupled.corrwith(linear.coupled).min() > 0.95
    assert_allclose(particle.coupled.mean(), linear.coupled.mean(), atol=0.05)
