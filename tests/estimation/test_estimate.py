import re

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from toys import AR1, ar1_data, lubik_schorfheide_fit

import otjax
from otjax import DataError, Model, ModelError, OtjaxError, OtjaxWarning, Parameter, SolutionError, StateSpace

LS, US = otjax.models.lubik_schorfheide(), otjax.datasets.lubik_schorfheide()


def test_lubik_schorfheide_matches_a_separate_implementation():
    fit = lubik_schorfheide_fit()
    assert fit.converged
    assert fit.on_bound == ("rho_gz",)
    assert_allclose(fit.params[["tau_inv", "kappa", "rho_r"]], [2.3842, 0.3008, 0.6820], atol=1e-3)
    assert_allclose(fit.objective, 134.488, atol=2e-3)
    assert_allclose(fit.objective, 192 * fit.loss - 2 * LS.log_prior(fit.params))
    pd.testing.assert_frame_equal(fit.filtered.states, otjax.ot_filter(LS.state_space(fit.params), US).states)


def test_prior_weight_zero_is_no_prior_and_weights_scale_the_loss():
    opinionated = AR1.with_parameters(Parameter("mu", 5, prior=otjax.priors.normal(5, 0.01)))
    plain = otjax.estimate(AR1, ar1_data())
    assert_allclose(otjax.estimate(opinionated, ar1_data()).params["mu"], 5, atol=0.05)
    assert_allclose(otjax.estimate(opinionated, ar1_data(), prior_weight=0).params, plain.params, atol=1e-6)
    weighted = otjax.loss_function(AR1, ar1_data(), weights={"y": 1e-9})
    assert_allclose(weighted(plain.params.to_numpy()), 1e-9 * np.mean(plain.filtered.gap**2))


def test_loss_is_infinite_with_no_nan_where_there_is_no_unique_solution():
    loss = otjax.loss_function(LS, US)
    points = np.array(
        [
            LS.vector(change)
            for change in ({}, {"psi_1": 0.5}, {"rho_g": 1.1}, {"rho_gz": 1.5}, {"tau_inv": 0})
        ]
    )
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(loss)))(points)
    assert_allclose(values[0], loss(points[0]))
    assert_allclose(values[0], jax.jit(loss)(points[0]))
    assert np.isposinf(values[1:]).all()
    assert not np.any(gradients[1:])
    step = 1e-6 * np.eye(13)
    assert_allclose(
        gradients[0], [(loss(points[0] + h) - loss(points[0] - h)) / 2e-6 for h in step], atol=1e-6
    )


@pytest.mark.fast
def test_whole_fit_runs_under_vmap_and_reports_failure_as_data():
    samples = np.array([AR1.simulate(n=200, seed=seed) for seed in (1, 2, 3)])
    samples[2, 5] = np.nan
    batch = jax.jit(jax.vmap(lambda data: otjax.estimate_arrays(AR1, data)))(samples)
    assert batch.converged.tolist() == [True, True, False]
    assert_allclose(batch.params[0], otjax.estimate(AR1, ar1_data()).params, atol=1e-8)


def test_gradient_and_batched_fit_lower_for_cuda_with_no_host_callback():
    def everything(data, theta):
        gradient = jax.grad(otjax.loss_function(LS, data))(theta)
        return gradient, otjax.estimate_arrays(LS, data, start_params=theta).params

    batch = np.stack([US.to_numpy()] * 2), np.stack([LS.vector()] * 2)
    module = jax.export.export(jax.jit(jax.vmap(everything)), platforms=["cuda"])(*batch).mlir_module()
    assert "cusolver" in module
    assert not re.search(r"custom_call @\w*(callback|lapack)", module)


def test_a_second_sample_start_or_fixed_value_compiles_nothing():
    def run(seed):
        model = AR1.fix(mu=seed)
        otjax.estimate(model, model.simulate(n=200, seed=seed), start_params={"rho": seed / 10}).filtered  # noqa: B018

    run(1)
    run(1)  # Again, in case old programs were released during the first.
    events = []

    def listen(name, seconds, **_):
        events.append(name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run(2)
        assert not events
        jax.jit(lambda x: x + 1)(1.0)
        assert events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_graph_does_not_grow_with_the_sample():
    def size(n):
        fit = jax.jit(lambda data: otjax.estimate_arrays(AR1, data))
        return fit.lower(jax.ShapeDtypeStruct((n, 1), float)).as_text().count("\n")

    assert size(100) == size(1_000_000)


def test_search_finds_the_better_of_two_valleys_and_skips_impossible_starts():
    def build(p):
        return StateSpace(jnp.log(p.x) * jnp.sin(p.x), 1, None, 0.5, 1)

    model = Model(build, [Parameter("x", 2, lower=-10, upper=9)], ["y"])
    data = np.asarray(StateSpace(3, 1, None, 0.5, 1).simulate(200, seed=0))
    fit = otjax.estimate(model, data, starts=12, seed=1)
    assert_allclose(fit.params["x"], 7.915, atol=1e-3)
    assert fit.optima["objective"].is_monotonic_increasing
    assert fit.optima["searches"].sum() == 12
    assert np.isclose(fit.optima["x"], 2.128, atol=1e-3).any()
    assert otjax.estimate(model, data, starts=12, seed=1).optima.equals(fit.optima)


def test_running_out_of_steps_is_never_called_convergence():
    with pytest.warns(OtjaxWarning, match="did not converge"):
        fit = otjax.estimate(LS, US, max_steps=2)
    assert not fit.converged
    assert "did not converge" in fit.summary(bootstrap=0).warnings[0]


def test_a_stall_at_a_kink_is_told_from_running_out_of_steps():
    def build(p):
        return StateSpace(3 + jnp.abs(p.x), 1.0, None, 0.6, 2.0)

    with pytest.warns(OtjaxWarning, match="did not converge, but stalled .* kink.* Try starts=16"):
        fit = otjax.estimate(Model(build, [Parameter("x", 0.7)], ["y"]), ar1_data())
    assert not fit.converged
    assert abs(fit.params["x"]) < 1e-6


def test_a_start_with_no_unique_solution_is_explained():
    wide = LS.with_parameters(Parameter("psi_1", 1.5, prior=otjax.priors.gamma(1.1, 0.5)))
    with pytest.raises(
        SolutionError, match=r"psi_1=0.5.*1 unstable root for 2 forward-looking variables \(y, pi\)"
    ):
        otjax.estimate(wide, US, start_params={"psi_1": 0.5})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_params": {"kappa": 5}}, r"'kappa', 5, is outside its bounds \[0.1, 1\]"),
        ({"start_params": {"kapa": 0.5}}, "Did you mean 'kappa'"),
        ({"start_params": {"psi_2": 0}}, "psi_2 is where its prior is zero"),
        ({"prior_weight": -1}, "prior_weight must be"),
        ({"starts": 0}, "starts must be"),
        ({"optimizer": "newton"}, "optimizer must be"),
        ({"weights": {"output": 1}}, "no entry for inflation, interest_rate"),
        ({"weights": [1, -1, 1]}, "weight of 'inflation'"),
        ({"weights": np.ones((3, 3))}, "positive definite"),
        ({"starts": 2, "seed": "a"}, "seed must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(OtjaxError, match=message):
        otjax.estimate(LS, US, **options)


def test_a_model_with_nothing_to_estimate_is_refused():
    with pytest.raises(ModelError, match="nothing to estimate"):
        otjax.estimate(AR1.fix(AR1.defaults), ar1_data())


@pytest.mark.fast
def test_an_edited_simulation_is_checked_like_any_data():
    data = LS.simulate(n=192)
    with pytest.raises(DataError, match="exact combination"):
        otjax.estimate(LS, data.assign(output=data["inflation"] - data["interest_rate"]))


def test_a_trending_series_is_flagged():
    with pytest.warns(OtjaxWarning, match="trend in y"):
        otjax.estimate(AR1, ar1_data() + np.arange(200)[:, None])
