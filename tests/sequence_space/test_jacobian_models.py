"""Models from Jacobians: against sequence-jacobian's own moments and likelihood, and as ordinary models."""

import functools
import importlib
import subprocess
import sys

import jax
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro.infer.util import log_density
from response_toys import fitted, toy_jacobians

import otjax
from otjax import ModelError, Parameter, from_jacobians
from otjax.sequence_space import equilibrium, lag, lead

#: The observables, and each shock's persistence and s.d.
EXAMPLES = {
    "krusell_smith": (["C", "K"], {"Z": (0.95, 0.5), "L": (0.4, 1.0)}),
    "hank": (["Y", "pi"], {"rstar": (0.6, 0.3), "Z": (0.95, 1.0)}),
}


@functools.cache
def calibrated(example):
    pytest.importorskip("sequence_jacobian")
    return importlib.import_module(f"sequence_jacobian.examples.{example}").dag()


@functools.cache
def solved(example):
    _, steady, model, unknowns, targets, _ = calibrated(example)
    return model.solve_jacobian(steady, unknowns, targets, list(EXAMPLES[example][1]), T=300)


@pytest.mark.parametrize("example", EXAMPLES)
def test_moments_and_likelihood_agree_with_sequence_jacobians(example):
    G, (observables, shocks) = solved(example), EXAMPLES[example]
    from sequence_jacobian import estimation

    paths = [
        [G[one][name] @ rho ** np.arange(300) for name, (rho, _) in shocks.items()] for one in observables
    ]
    expected = estimation.all_covariances(np.moveaxis(paths, 2, 0), np.array([*shocks.values()])[:, 1])
    params = {
        f"{kind}_{name}": x
        for name, pair in shocks.items()
        for kind, x in zip(("rho", "sigma"), pair, strict=True)
    }
    model = from_jacobians(G, observables, list(shocks))
    system, sd = model.state_space(params), np.sqrt(np.diag(expected[0]))
    # Theirs are cov(y_t, y_{t+j}).
    assert (
        np.abs((system.autocovariances(100) - expected[:101].transpose(0, 2, 1)) / np.outer(sd, sd)).max()
        < 2e-4
    )

    data = model.simulate(params, n=150, seed=2).to_numpy()
    theirs = estimation.log_likelihood(data, expected) - data.size * np.log(2 * np.pi) / 2
    assert otjax.kalman_filter(system, data).loglik == pytest.approx(theirs, abs=0.02)


def test_equilibrium_with_the_households_jacobians_agrees_with_sequence_jacobians():
    _, steady, model, *_ = calibrated("hank")
    (households,) = (block for block in model.blocks if block.name == "hh")
    J, path = households.jacobian(steady, ["r", "w", "Div"], T=300), 0.6 ** np.arange(300)
    R, wage = 1 + steady["r"], steady["w"]

    @functools.partial(jax.jit, static_argnames="market")
    def output(phi, market="A"):
        def equations(x):
            r = lag(x.rstar + phi * x.pi) - R * x.pi
            w = (x.pi - lead(x.pi) / R) / steady["kappa"]
            inputs = {"r": r, "w": w, "Div": (1 - wage) * x.Y - w - steady["B"] * r}
            demand, hours = (sum(J[one][name] @ inputs[name] for name in inputs) for one in (market, "NE"))
            return [demand - (market == "C") * x.Y, hours - x.Y], {"Y": x.Y}

        return equilibrium(equations, ["Y", "pi"], {"rstar": path})["Y"]["rstar"]

    np.testing.assert_allclose(output(1.5)[:225], (solved("hank")["Y"]["rstar"] @ path)[:225], atol=1e-3)
    assert np.isnan(output(0.8)).all()
    assert np.isnan(output(1.5, "C")).all()  # The goods market leaves assets free to explode.


def test_otjax_does_not_import_sequence_jacobian():
    code = "import sys, otjax; otjax.from_jacobians; sys.exit('sequence_jacobian' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_scales_means_growth_units_and_sparse_entries():
    class Identity:
        def matrix(self, periods):
            return np.eye(periods)

    G = toy_jacobians() | {"z": {"a": Identity()}}
    means = {"y": Parameter("trend", 0.4), "z": 2.0}
    model = from_jacobians(G, ["y", "z"], ["a", "b"], means=means, scale={"z": 4}, growth=["y"])
    assert model.parameter_names == ("rho_a", "sigma_a", "rho_b", "sigma_b", "trend")
    np.testing.assert_allclose(model.steady_state(), [0.4, 2.0])
    found = model.impulse_responses({"rho_a": 0.6, "sigma_a": 3.0}, horizon=24, size="unit")
    path = 0.6 ** np.arange(40)
    np.testing.assert_allclose(found["a", "y"].cumsum(), (G["y"]["a"] @ path)[:24], atol=2e-4)
    np.testing.assert_allclose(found["a", "z"], 4 * path[:24], atol=1e-3)
    assert (found["b", "z"] == 0).all()


def test_persistence_is_bounded_where_the_responses_die_out():
    model = from_jacobians({"y": {"e": np.eye(300)}}, "y", "e")
    assert model.parameters[0].range == (0, 0.99)
    assert model.moments({"rho_e": 0.99}).loc["y", "sd"] == pytest.approx((1 - 0.99**2) ** -0.5, rel=5e-4)
    with pytest.raises(ModelError, match="does not die out"):
        from_jacobians({"y": {"e": np.tri(300)}}, "y", "e")


def test_second_derivatives_exist_at_no_persistence():
    """Robust standard errors need them. The variance is 1 / (1 - rho^2)."""
    model = from_jacobians({"y": {"e": np.eye(40)}}, "y", "e")

    def variance(rho):
        return (model.state_space({"rho_e": rho}).A ** 2).sum()

    assert jax.jit(jax.hessian(variance))(0.0) == pytest.approx(2, rel=1e-2)


def test_a_singular_model_with_holes_is_decomposed_forecast_and_tested():
    fit = fitted()
    assert fit.model.parameter_names == ("rho_a", "sigma_a", "trend")
    np.testing.assert_allclose(fit.params, [0.6, 2.0, 0.4], atol=0.25)
    parts = fit.historical_decomposition()
    pd.testing.assert_series_equal(parts["x"].sum(axis=1)[20:], fit.data["x"][20:], check_names=False)
    np.testing.assert_allclose(fit.forecast(80).mean.iloc[-1], [fit.params["trend"], 0], atol=1e-3)
    assert fit.bootstrap(19).std_errors().between(0.001, 0.5).all()
    with pytest.raises(ModelError, match="not given by its equations"):
        fit.equation_tests()


@pytest.mark.parametrize(
    ("G", "options", "words"),
    [
        ({"Y": {"a": np.eye(9)}}, {}, "no observable 'y'. Did you mean 'Y'"),
        ({"y": {"A": np.eye(9)}}, {}, "no shock 'a'. Did you mean 'A'"),
        ({"y": {"a": np.eye(9, 8)}}, {}, "square matrices"),
        ({"y": {"a": np.full((9, 9), np.nan)}}, {}, "finite real numbers"),
        ({"y": np.eye(9)}, {}, "mapping from shocks"),
        (np.eye(9), {}, "must be a mapping"),
        ({"y": {"a": np.eye(9)}}, {"trusted_lags": 10}, "Lower it"),
        ({"y": {"a": np.eye(9)}}, {"means": [1.0]}, "mapping by observable"),
        ({"y": {"a": np.eye(9)}}, {"scale": {"x": 1.0}}, "no observable 'x'"),
    ],
)
def test_mistakes_are_named(G, options, words):
    with pytest.raises(ModelError, match=words):
        from_jacobians(G, ["y"], ["a"], **options)


def test_the_loss_in_a_users_numpyro_model_and_a_monte_carlo_study_are_those_of_the_same_ar1():
    """With an identity Jacobian the model is an AR(1), which needs no approximation."""
    model = from_jacobians({"y": {"e": np.eye(120)}}, "y", "e")
    exact = otjax.Model(
        lambda p: otjax.StateSpace(0.0, 1.0, None, p.rho_e, p.sigma_e), model.parameters, ["y"]
    )
    data, point = exact.simulate(n=100), {"rho_e": 0.7, "sigma_e": 1.2}

    def density(own, values):
        def users_model():
            params = {name: numpyro.sample(name, otjax.priors.normal(1, 1)) for name in point}
            otjax.transport_factor("fit", own, data, params, lags=1)

        return log_density(users_model, (), {}, values)[0]

    found, expected = (
        jax.jit(jax.value_and_grad(functools.partial(density, own)))(point) for own in (model, exact)
    )
    np.testing.assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), rtol=2e-3)
    study = otjax.monte_carlo(
        model, truth=exact.state_space(point), n=400, lags=1, replications=20, progress=False
    )
    np.testing.assert_allclose(study.estimates.mean(), list(point.values()), atol=0.04)
