"""The built-in DSGE models against Dynare and a separate implementation of the estimator."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import reference, shared_file

import otjax
from otjax.fits.transport_fit import estimation_of

LS_NAMES = {"y_obs": "output", "pi_obs": "inflation", "r_obs": "interest_rate"}
value_and_gradient = jax.jit(lambda loss, theta: jax.value_and_grad(loss)(theta))


def read(name):
    return pd.read_csv(shared_file(name)).rename(columns=LS_NAMES)


def assert_matches(actual, expected, **tolerance):
    assert_allclose([actual[name] for name in expected], list(expected.values()), **tolerance)


@functools.cache
def case(name):
    """A model of transport.json, its data and its expected values."""
    everything = reference("transport")
    expected = everything[name]
    if name == "lubik_schorfheide":
        return otjax.models.lubik_schorfheide(), read(expected["data"]), expected
    model = otjax.models.smets_wouters().without_shocks(*expected.get("removed", []))
    return model, read(everything["smets_wouters"]["data"]), expected


@pytest.mark.parametrize("name", ["baseline", "expected_inflation", "smets_wouters"])
def test_responses_moments_and_likelihood_are_dynares(name):
    if name == "smets_wouters":
        model, expected = otjax.models.smets_wouters(), reference(name)
        data = read("reference/smets_wouters_data.csv")
    else:
        model = otjax.models.lubik_schorfheide("current" if name == "baseline" else "expected")
        expected, data = reference("lubik_schorfheide")[name], read("reference/lubik_schorfheide_data.csv")
    names = [LS_NAMES.get(observable, observable) for observable in expected["observables"]]
    for size, key in ("sd", "irf_one_sd"), ("unit", "irf_unit"):
        for shock, paths in expected.get(key, {}).items():
            responses = model.impulse_responses(horizon=20, size=size)[shock]
            for observable, column in zip(expected["observables"], names, strict=True):
                assert_allclose(responses[column], paths[observable], atol=1e-10)

    system, order = model.state_space(), [model.observables.index(column) for column in names]
    now, before = np.asarray(system.autocovariances(1))[np.ix_([0, 1], order, order)]
    assert_allclose(now, expected["covariance"], atol=1e-8)
    assert_allclose(
        before / np.sqrt(np.outer(np.diag(now), np.diag(now))), expected["cross_correlation_lag1"], atol=1e-8
    )
    assert_allclose(model.steady_state()[names], list(expected["mean"].values()), atol=1e-10)
    shares = 100 * model.variance_decomposition()
    for observable, column in zip(expected["observables"], names, strict=True):
        assert_matches(shares.loc[column], expected["variance_decomposition_percent"][observable], atol=1e-8)
    assert_allclose(otjax.kalman_filter(system, data).loglik, expected["log_likelihood"], rtol=0, atol=1e-8)
    assert_allclose(model.log_prior(), expected["log_prior"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "name", ["lubik_schorfheide", "smets_wouters", *(f"smets_wouters_{n}_shocks" for n in (6, 5, 4))]
)
def test_loss_and_gradient_at_every_fixed_point(name):
    model, data, expected = case(name)
    for point in (expected[key] for key in expected if key.startswith("fixed_point")):
        assert model.parameter_names == tuple(point["parameters"])
        value, gradient = value_and_gradient(
            otjax.loss_function(model, data), model.vector(point["parameters"])
        )
        assert_allclose(value, point["loss"], rtol=0, atol=1e-7)
        assert_allclose(gradient, list(point["loss_gradient"].values()), rtol=0, atol=1e-7)
        assert_allclose(model.log_prior(point["parameters"]), point["log_prior"], rtol=1e-7)
        coupled = otjax.ot_filter(model.state_space(point["parameters"]), data).coupled
        assert_allclose(
            coupled.iloc[[0, 1, 2, -1]], [*point["coupled_first_3"], point["coupled_last"]], atol=1e-7
        )


@pytest.mark.parametrize("name", ["lubik_schorfheide", "smets_wouters"])
def test_optimum_standard_errors_and_test(name):
    model, data, expected = case(name)
    fit, optimum = otjax.estimate(model, data), expected["optimum"]
    assert fit.converged
    assert_allclose(fit.objective, optimum["objective"], rtol=0, atol=1e-4)
    assert_matches(fit.params, optimum["parameters"], atol=1e-3)
    assert_matches(fit.std_errors(robust=False), optimum["std_errors"], rtol=0.01)
    assert_matches(fit.std_errors(), optimum["std_errors_robust"], rtol=0.01)
    assert_matches(fit.spec_test()["statistic"], optimum["statistic"], atol=1e-2)
    assert_matches(fit.spec_test()["crit_5"], optimum["crit_5"], rtol=0.01)
    assert estimation_of(fit).traits.unit_moving_average_root == (name == "smets_wouters")


def test_fixed_weights_give_the_papers_robust_standard_errors():
    model, data, expected = case("lubik_schorfheide")
    fit = otjax.estimate(model, data, weights=1 / data[list(model.observables)].var(ddof=0))
    assert_matches(fit.std_errors(), expected["optimum"]["std_errors_robust_fixed_weights"], rtol=0.01)


@pytest.mark.parametrize(
    ("key", "options"), [("lags_2", {"lags": 2}), ("prior_weight_1", {"prior_weight": 1})]
)
def test_other_lags_and_prior_weights(key, options):
    model, data, expected = case("lubik_schorfheide")
    assert_matches(
        otjax.estimate(model, data, **options).params, expected[f"optimum_{key}"]["parameters"], atol=1e-3
    )


def test_global_search_finds_the_four_shock_optimum_and_inference_runs():
    model, data, expected = case("smets_wouters_4_shocks")
    fit = otjax.estimate(model, data, starts=16, progress=False)
    assert fit.objective < expected["optimum"]["objective"] + 0.05
    assert len(fit.optima) > 1
    assert fit.optima["searches"].sum() == 16
    assert np.isfinite(fit.std_errors()).all()
    assert "measure of distance" in fit.summary(bootstrap=0).facts["Shocks"]
    parts = fit.historical_decomposition()["dy"]
    assert_allclose(parts.drop(columns="unexplained").sum(axis=1), fit.filtered.coupled["dy"], atol=1e-8)
    assert list(fit.shock_properties().autocorrelations) == ["a", "g", "s", "m"]


def test_bundled_data_agree_with_the_reference_files():
    assert_allclose(
        otjax.datasets.lubik_schorfheide(), read("data/lubik_schorfheide.csv").iloc[:, 1:], atol=1e-3
    )
    bundled = otjax.datasets.smets_wouters()
    assert_allclose(bundled, read("reference/smets_wouters_data.csv")[bundled.columns], atol=1e-9)
