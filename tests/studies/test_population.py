import jax
import numpy as np
import pytest
from scipy.linalg import sqrtm
from support import stable_matrix

import otjax

MA = otjax.models.moving_average(2)
RNG = np.random.default_rng(0)
NAMES = ["a", "b"]
VAR = otjax.StateSpace(
    [1.0, -1.0], np.eye(2), None, stable_matrix(RNG, 2), RNG.normal(size=(2, 2)), observables=NAMES
)


def autoregression(rho, **options):
    return otjax.StateSpace(2.0, 1.0, None, rho, 1.5, **options)


def factor_model(p):
    return otjax.StateSpace([p["mu"], 0.0], [[1.0], [p["loading"]]], np.eye(2, 3, 1), p["rho"], [[1.0, 0, 0]])


FACTOR = otjax.Model(
    factor_model,
    [otjax.Parameter("mu", 0.5), otjax.Parameter("loading", -2.0), otjax.Parameter("rho", 0.6)],
    NAMES,
)


@pytest.mark.parametrize("rho", [0.5, 0.9999])
def test_moving_average_against_an_autoregression_has_no_truncation_error(rho):
    best = {"mu": 2.0, "beta_1": 0.5, "beta_2": 0.25, "sigma": 1.5}
    expected = (1 - rho**2) * ((rho - 0.5) ** 2 + (rho**2 - 0.25) ** 2) + rho**6
    assert otjax.population_loss(MA, autoregression(rho), best) == pytest.approx(expected, rel=1e-9)


@pytest.mark.fast
def test_pseudo_true_moving_average_has_the_true_responses():
    found = otjax.pseudo_true(MA, autoregression(0.8, drift=0.2))
    assert found.converged
    np.testing.assert_allclose(found.params, [3.0, 0.8, 0.64, 1.5], atol=1e-5)
    assert found.loss == pytest.approx(0.8**6)


def test_loss_is_the_papers_sum_and_has_a_gradient():
    system = FACTOR.state_space()
    Sigma, root = np.asarray(system.innovations().Sigma), sqrtm(np.asarray(VAR.innovations().Sigma))
    P = np.linalg.solve(root, sqrtm(root @ Sigma @ root)) @ np.linalg.inv(root)
    gaps, weights = (
        (VAR.wold_coefficients(300) - system.wold_coefficients(300) @ P) @ root,
        1 / np.diag(VAR.covariance()),
    )
    expected = float(weights @ ((VAR.mu - system.mu) ** 2 + np.sum(gaps**2, axis=(0, 2))))
    assert otjax.population_loss(FACTOR, VAR) == pytest.approx(expected, rel=1e-10)
    assert otjax.population_loss(FACTOR, VAR, lags=2) == pytest.approx(expected, rel=1e-10)

    def at(rho):
        return otjax.population_loss(FACTOR, VAR, {"rho": rho})

    assert jax.grad(at)(0.6) == pytest.approx((at(0.6 + 1e-6) - at(0.6 - 1e-6)) / 2e-6, rel=1e-6)


def test_sample_loss_tends_to_it_on_a_finite_var():
    loss = otjax.loss_function(FACTOR, VAR.simulate(200_000), lags=1, cost="weighted")
    expected = otjax.population_loss(FACTOR, VAR, cost="weighted")
    assert loss(FACTOR.vector()) == pytest.approx(expected, rel=0.02)


def test_a_unit_moving_average_root_leaves_a_gap_at_finite_lags():
    params = {"beta_1": -1.0}
    truth = MA.state_space(params)
    assert otjax.population_loss(MA, truth, params) < 1e-12
    expected = otjax.population_loss(MA, truth, params, lags=2)
    assert expected > 0.05
    loss = otjax.loss_function(MA, truth.simulate(200_000), lags=2)
    assert loss(MA.vector(params)) == pytest.approx(expected, rel=0.02)


def test_columns_are_matched_by_name():
    swapped = VAR.replace(mu=VAR.mu[::-1], A=VAR.A[::-1], observables=NAMES[::-1])
    assert otjax.population_loss(FACTOR, swapped) == pytest.approx(otjax.population_loss(FACTOR, VAR))


def test_moment_bound_is_tight_for_white_noises_and_holds_for_autocovariances():
    noise = otjax.StateSpace(0.0, 1.0, None, 0.0, 1.0)
    assert otjax.moment_error_bound(MA, noise, {"sigma": 1.1}) == pytest.approx(0.21)
    assert otjax.moment_error_bound(MA, noise, {"mu": 0.3}, linear=1, quadratic=0) == pytest.approx(0.3)
    truth = autoregression(0.5)
    for values in RNG.normal([2, 0.5, 0.25, 1.5], 0.2, (10, 4)):
        params = dict(zip(MA.parameter_names, values, strict=True))
        system = MA.state_space(params)
        errors = system.autocovariances(3) + system.mu**2 - truth.autocovariances(3) - truth.mu**2
        assert np.abs(errors).max() <= otjax.moment_error_bound(MA, truth, params)


def test_a_singular_truth_serves_only_a_model_that_it_can_reach():
    singular = VAR.replace(D=VAR.D.at[:, 1].set(0.0))
    itself = otjax.Model(lambda p: singular.replace(D=p["s"] * singular.D), [otjax.Parameter("s", 1)], NAMES)
    assert otjax.population_loss(itself, singular) < 1e-12
    with pytest.raises(otjax.ModelError, match="true process is singular"):
        otjax.population_loss(FACTOR, singular)


@pytest.mark.parametrize(
    ("model", "truth", "params", "message"),
    [
        (MA, autoregression(1.0), None, "true process cannot be used.*not stationary"),
        (MA, autoregression(1.0, drift=0.1).replace(B=1.0, D=0.0), None, "not stationary"),
        (FACTOR, VAR, {"rho": 1.0}, "not stationary"),
        (MA, VAR, None, "no observable 'y'"),
        (FACTOR, autoregression(0.5), None, "1 observables"),
        (MA, MA, None, "state_space"),
        (otjax.models.garch(), autoregression(0.5), None, "linear state space"),
    ],
)
def test_bad_input_is_refused(model, truth, params, message):
    with pytest.raises(otjax.ModelError, match=message):
        otjax.population_loss(model, truth, params)
