"""The quick ways to a bootstrap's refits end where the plain ones do."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose
from toys import AR1, ar1_data, lubik_schorfheide_fit

import otjax
from otjax.estimation import minimizer
from otjax.execution import stepwise
from otjax.fits.transport_fit import estimation_of


def test_replicates_run_in_steps_are_those_of_one_program(monkeypatch):
    def results():
        fit, options = otjax.estimate(AR1, ar1_data()), {"bootstrap": 19, "progress": False}
        draws = fit.bootstrap(19, progress=False)
        return draws.estimates, draws.spec_test(), fit.cov_params(method="robust", **options)

    in_steps = results()
    monkeypatch.setattr(stepwise, "_MOST_RUNS", 0)
    monkeypatch.setattr(stepwise.StepwiseEngine, "__init__", None)
    for actual, expected in zip(in_steps, results(), strict=True):
        assert_allclose(actual, expected, rtol=1e-6)


def test_a_search_that_reuses_its_jacobian_ends_at_the_same_optimum():
    fit = estimation_of(lubik_schorfheide_fit())
    always, seldom = (
        dataclasses.replace(fit.minimizer, renewal=np.array(every))(fit.criterion, fit.criterion.model.start)
        for every in (1, 4)
    )
    assert always.steps == fit.optimum.steps != seldom.steps
    assert seldom.converged
    assert_allclose(seldom.params, fit.theta, atol=1e-4)


def test_a_search_takes_the_jacobian_where_reverse_mode_fails():
    def build(p):
        # The branch that is not taken has no finite slope, which only reverse mode carries back.
        return otjax.StateSpace(p.mu, 1.0, None, jnp.where(p.rho < 2, p.rho, jnp.sqrt(-2 + p.rho)), p.sigma)

    loss = otjax.loss_function(model := otjax.Model(build, AR1.parameters, ["y"]), ar1_data())
    assert np.isnan(jax.jit(jax.grad(loss))(model.vector())).any()
    search = dataclasses.replace(minimizer.Minimizer.of(model, 0), renewal=np.array(4))
    assert_allclose(search(loss, model.vector()).params, otjax.estimate(AR1, ar1_data()).params, rtol=1e-6)


def test_a_users_model_needs_no_reverse_mode_to_be_refitted(monkeypatch):
    def build(p):
        root = jax.lax.while_loop(lambda x: x < 0.5 * p.rho, lambda x: x + p.rho, 0.0)
        return otjax.StateSpace(p.mu, 1.0, None, root, p.sigma)

    monkeypatch.setattr(minimizer, "_MANY_PARAMETERS", 1)
    fit = otjax.estimate(otjax.Model(build, AR1.parameters, ["y"]), ar1_data())
    test = fit.spec_test(statistic="whitened", bootstrap=19, progress=False)
    own = otjax.estimate(AR1, ar1_data()).spec_test(statistic="whitened", bootstrap=19, progress=False)
    assert_allclose(test, own, rtol=1e-5)
