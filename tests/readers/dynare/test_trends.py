"""Observation trends, drifts and the presample, against Dynare's numbers and closed forms."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax import Parameter, parse_mod, read_mod
from otjax.errors import DataError, ModelError, OtjaxWarning, SolutionError

MODELS = Path(__file__).with_name("models")
EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
TRENDS = (MODELS / "observed_trends.mod").read_text()
TIME = np.arange(1, 41)
DATA = pd.DataFrame({"y": 1 + 0.1 * np.sin(TIME), "c": 1 + 0.1 * np.cos(2 * TIME)})


def drifting(equations, variables, drift=0.5, rest="estimated_params; drift; end;"):
    return parse_mod(
        f"""var {variables}; varexo e; parameters drift rho; drift = {drift}; rho = 0.5;
        model; {equations} end; shocks; var e = 1; end; varobs {variables}; {rest}"""
    )


def test_the_likelihood_with_trends_first_obs_and_a_presample_is_dynares():
    model = parse_mod(TRENDS)
    with pytest.warns(OtjaxWarning, match="converge"):
        fit = otjax.maximum_likelihood(model, DATA, max_steps=0)
    assert fit.loglik == pytest.approx(-EXPECTED["observed_trends"]["objective"], abs=1e-6)
    assert fit.objective == pytest.approx(-2 * fit.loglik)
    with pytest.raises(DataError, match="presample=30"):
        otjax.maximum_likelihood(model.with_sample(nobs=30, presample=30), DATA)


def test_time_counts_from_the_tables_first_row_and_trends_follow_the_parameters():
    model, slopes = parse_mod(TRENDS), np.array([1, -0.5])
    for changed, first in (model, 5), (model.with_sample(), 1), (model.with_sample(first_obs=9), 9):
        line = [1.1, 0.9] + 0.2 * slopes * np.arange(first, first + 3)[:, None]
        assert_allclose(changed.state_space({"slope": 0.2}).mean(3), line, atol=1e-12)
    assert_allclose(jax.jacfwd(lambda x: model.state_space({"slope": x}).mu)(0.0), 4 * slopes)
    other = parse_mod(TRENDS, observables=["s", "c"]).without_shocks("u")
    assert_allclose(other.state_space().trend, [0, -0.005])


def test_under_loglinear_the_trend_is_in_the_logs():
    text = "var y; varexo e; model; log(y/2) = e; end; initval; y = 2; end; varobs y;"
    model = parse_mod(text + "observation_trends; y (0.1); end;", loglinear=True)
    assert_allclose(model.state_space().mean(2)[:, 0], np.log(2) + np.array([0.1, 0.2]))


def test_what_cannot_go_with_a_trend_is_refused():
    with pytest.raises(ModelError, match=r"line 17.*prefilter"):
        parse_mod(TRENDS.replace("nobs=30", "prefilter=1"))
    with pytest.raises(ModelError, match="count it again"):
        drifting("y = y(-1) + drift + e;", "y", rest="observation_trends; y (drift); end;")
    model = parse_mod(TRENDS)
    with pytest.raises(ModelError, match="a model with a trend"):
        otjax.population_loss(model, model.state_space().replace(trend=None))
    with pytest.raises(ModelError, match="a model with a trend"):
        otjax.population_loss(
            parse_mod(TRENDS.replace("observation_trends", "%"), estimated=[]), model.state_space()
        )


@pytest.mark.parametrize("drift", [0.5, 0])
@pytest.mark.parametrize(
    ("equations", "variables", "rest", "growth", "means"),
    [
        ("y = y(-1) + drift + e;", "y", "", [1], [0]),
        ("y = y(-1) + d; d = drift + rho*d(-1) + e;", "y d", "", [2, 0], [0, 0.6]),
        # p = sum of rho^j y(+j) = 2 y + 2 drift.
        ("y = y(-1) + drift + e; p = rho*p(+1) + y; d = p - 2*y(-2);", "y p d", "", [1, 2, 0], [0, 0.6, 1.8]),
        (
            "y = y(-1) + drift + e; d = y - y(-1); log(r) = rho*log(r(-1)) + d;",
            "y d r",
            "initval; r = 1; end;",
            [1, 0, 0],
            [0, 0.3, np.exp(0.6)],
        ),
        (
            "y = y(-1) + log(r); r = exp(drift + e); w = y(-1);",
            "y r w",
            "steady_state_model; r = exp(drift); y = 0; w = 0; end;",
            [1, 0, 1],
            [0, np.exp(0.3), -0.3],
        ),
    ],
)
def test_a_drift_gives_the_path_of_constant_growth(equations, variables, rest, growth, means, drift):
    model = drifting(equations, variables, drift, rest + "estimated_params; drift; end;")
    system = model.state_space({"drift": 0.3})
    assert_allclose(system.trend, 0.3 * np.array(growth), atol=1e-12)
    # The level of y is free.
    assert_allclose(system.mu - system.mu[0] * np.array(growth) / growth[0], means, atol=1e-12)
    with pytest.raises(ModelError, match="drift: it has no steady state"):
        model.steady_state()


def test_a_drift_that_is_held_at_zero_is_none_until_it_is_freed():
    model = drifting("y = y(-1) + drift + e;", "y", 0, "")
    assert model.state_space().trend is None
    with pytest.raises(SolutionError, match="with_defaults"):
        model.state_space({"drift": 0.1})
    assert_allclose(model.with_defaults({"drift": 0.1}).state_space().trend, [0.1])
    freed = model.with_parameters(Parameter("drift", 0.0))
    assert_allclose(jax.jacfwd(lambda x: freed.state_space({"drift": x}).trend)(0.0), [1])


def test_an_unchecked_drift_counts_once_even_from_zero():
    rest = """steady_state_model; y = 0; end; observation_trends; y (drift); end;
    estimated_params; drift; end; estimation(diffuse_filter);"""
    with pytest.warns(OtjaxWarning, match="turns the check off"):
        model = drifting("y = y(-1) + drift + e;", "y", 0, rest)
    assert_allclose(model.state_space({"drift": 0.3}).trend, [0.3])


def test_a_sunspot_keeps_the_drift():
    model = drifting("y = y(-1) + drift + e; p = 2*p(+1) + y;", "y p").with_sunspots("p")
    system = model.state_space()
    assert_allclose(system.trend, [0.5, -0.5])
    assert_allclose(system.mu.sum(), 1.0)


def test_the_estimated_drift_of_a_random_walk_is_its_mean_change():
    model = drifting("y = y(-1) + drift + e;", "y", 0)
    data = 50 + model.simulate({"drift": 0.4}, n=60)
    assert_allclose(otjax.maximum_likelihood(model, data).params, data.diff().mean(), rtol=1e-6)


def python_model(price, drift, **options):
    def equations(lead, now, lag, shock, p):
        return [now.y - lag.y - now.d, now.d - p.drift - 0.5 * lag.d - shock.e, price(lead, now)]

    return otjax.dsge(
        equations, [Parameter("drift", drift)], list("ydp"), variables=list("ydp"), shocks={"e": 1}, **options
    )


def test_a_drift_in_python_equations():
    linear = python_model(lambda lead, now: now.p - 0.5 * lead.p - now.y, 0.0)
    system = linear.state_space({"drift": 0.3})
    assert_allclose(system.trend, [0.6, 0, 1.2], atol=1e-12)
    assert_allclose([system.mu[1], system.mu[2] - 2 * system.mu[0]], [0.6, 1.2])
    slope = jax.jacfwd(lambda x: linear.state_space({"drift": x}).trend)(0.0)
    assert_allclose(slope, [2, 0, 4], atol=1e-12)
    assert linear.fix(drift=0).state_space().trend is None

    def steady_state(p):
        return {"d": 2 * p.drift, "p": jnp.exp(2 * p.drift)}

    curved = python_model(lambda lead, now: now.p - jnp.exp(now.d), 0.3, steady_state=steady_state)
    assert_allclose(curved.state_space().trend, [0.6, 0, 0], atol=1e-12)
    with pytest.raises(SolutionError, match="enters every equation linearly"):
        python_model(
            lambda lead, now: now.p - jnp.exp(now.y), 0.3, steady_state=lambda p: {"p": 1}
        ).state_space()


def test_the_file_in_levels_is_fitted_whatever_the_starting_level():
    model = read_mod(MODELS / "levels.mod")
    data = model.simulate(n=400)
    fit = otjax.estimate(model, data)
    assert_allclose(fit.params, model.vector(), atol=0.15)
    assert_allclose(otjax.estimate(model, data + 700).params, fit.params, atol=1e-6)


def test_the_posterior_is_drawn_from_the_likelihood_after_the_presample(monkeypatch):
    def stop(model, deviance, *_):
        raise StopIteration(float(deviance.value(model.vector())[0]))

    monkeypatch.setattr("otjax.bayes.samplers._chains", stop)
    with pytest.raises(StopIteration) as caught:
        otjax.posterior(parse_mod(TRENDS), DATA)
    assert caught.value.value == pytest.approx(2 * EXPECTED["observed_trends"]["objective"])
