"""Occasionally binding constraints: paths against Dynare's and closed forms, failures, and bad files."""

import functools
import json
import runpy
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.runtime.status import Status

FOLDER = Path(__file__).parent / "occbin"
TEXTS = runpy.run_path(str(FOLDER / "regenerate.py"))["texts"]()
FLOOR = (FOLDER / "floor.mod").read_text()
#: With b = 0, r = max(n, -1) for an AR(1) n, and p is the discounted sum of the expected r.
SIMPLE = """
var n r p; varexo e; parameters rho b c least; rho = 0.8; b = 0; c = 1; least = -1;
model;
  n = rho*n(-1) + b*r + e;
  [name='r', relax='low'] r = n;
  [name='r', bind='low'] c*r = least;
  p = 0.9*p(+1) + r;
end;
occbin_constraints; name 'low'; bind log(n + 1e6) < log(least + 1e6); end;
shocks; var e; stderr 1; end;
varobs r p;
"""


@functools.cache
def model_of(text):
    return otjax.parse_mod(text)


@pytest.mark.parametrize("kind", ["piecewise", "linear"])
def test_the_floors_paths_are_dynares(kind):
    expected = pd.DataFrame(json.loads((FOLDER / "floor.json").read_text())[kind], range(1, 31))
    found = model_of(FLOOR).respond(constraints=kind == "piecewise")
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-9, check_names=False)


@pytest.mark.parametrize("name", TEXTS)
def test_other_paths_are_dynares(name):
    expected, model = json.loads((FOLDER / "expected.json").read_text())[name], model_of(TEXTS[name])
    assert_allclose(model.respond(), expected, rtol=0, atol=1e-8)
    if name == "investment":
        assert ((model.respond()["mu"] > 0) & (model.respond()["g"] > 0.1001)).sum() > 3


def test_each_period_prices_the_expected_spell():
    shocks = np.array([-3.0, 0, 0.5, 0, 0, 0, 0, -9, 4])
    path, n = model_of(SIMPLE).respond({"e": shocks}, periods=300), 0.0
    for period, shock in enumerate(np.pad(shocks, (0, 21)), 1):
        n = 0.8 * n + shock
        expected = np.maximum(n * 0.8 ** np.arange(400), -1)
        assert_allclose(path.loc[period], [n, expected[0], expected @ 0.9 ** np.arange(400)], atol=1e-10)


def test_shocks_that_are_known_move_prices_at_once():
    known = np.array([[0.0], [0], [-3], [0]])
    path = jax.jit(model_of(SIMPLE).state_space(all_variables=True).path)(0 * known, None, known)
    expected = np.maximum(np.append([0, 0], -3 * 0.8 ** np.arange(400)), -1)
    assert_allclose(path.deviations[:, 2], [expected[k:] @ 0.9 ** np.arange(402 - k) for k in range(4)])
    assert path.binding[:, 0].tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("params", "shock", "status", "words"),
    [
        ({"rho": 0, "b": 2}, 2, Status.REGIMES_CYCLE, "cycles"),
        ({"rho": 0.999}, -50, Status.ALWAYS_BINDING, "never stops binding"),
        ({"c": 0}, -2, Status.SINGULAR_REGIME, "do not determine"),
        ({}, -2e6, Status.UNDEFINED_CONDITION, "no value"),
    ],
)
def test_a_failed_search_is_an_error_that_names_its_period(params, shock, status, words):
    with pytest.raises(otjax.SolutionError, match=f"in period 2, .*{words}"):
        model_of(SIMPLE).respond({"e": [0, shock]}, periods=300, params=params)
    paths = _batched(model_of(SIMPLE).state_space(params), np.array([[[0.0], [0.1]], [[0.0], [shock]]]))
    assert paths.status.tolist() == [Status.OK, status]
    assert np.isnan(paths.deviations).any(axis=2).tolist() == [[False, False], [False, True]]


@jax.jit
def _batched(process, shocks):
    return jax.vmap(process.path)(shocks)


def test_rounding_does_not_decide_a_condition_that_the_binding_equation_makes_a_tie():
    text = SIMPLE.replace(
        "log(n + 1e6) < log(least + 1e6);", "3*r + 0.1 <= 3*least + 0.1; relax c*r > least;"
    )
    for c in np.linspace(1, 1 + 1e-13, 12):
        path = model_of(text).respond({"e": [-3]}, periods=8, params={"c": c, "least": -0.7})
        assert_allclose(path["r"], np.maximum(path["n"], -0.7))


def test_a_simulation_keeps_to_the_bound_and_is_the_linear_one_if_that_is_far():
    model = model_of(SIMPLE)
    sample, slack = model.simulate(n=200, seed=3), model.state_space().slack.simulate(200, seed=3)
    assert_allclose(sample["r"], np.maximum(slack[:, 0], -1), atol=1e-12)
    assert (slack[:, 0] < -1).sum() > 20
    assert_allclose(model.simulate({"least": -100}, n=200, seed=3), slack, atol=1e-10)
    with pytest.raises(otjax.SolutionError, match=r"Cannot simulate period \d+: .*cycles"):
        model.simulate({"rho": 0, "b": 2}, n=200)


def test_linear_results_say_that_they_are_the_slack_regimes():
    with pytest.warns(otjax.OtjaxWarning, match="which low never binds"):
        assert model_of(SIMPLE).impulse_responses(horizon=2)["e", "r"].tolist() == pytest.approx([1, 0.8])


def test_any_linear_model_responds_and_dates_are_kept():
    model = otjax.models.lubik_schorfheide()
    shocks = pd.DataFrame({model.shocks[1]: [0, 2.0]}, pd.period_range("2024Q1", periods=2, freq="Q"))
    path, unit = model.respond(shocks, periods=6), model.impulse_responses(horizon=5, size="unit")
    assert_allclose(path[1:] - model.steady_state(), 2 * unit[model.shocks[1]], atol=1e-12)
    assert str(path.index[-1]) == "2025Q2"


@pytest.mark.parametrize(
    ("shocks", "words"),
    [
        (None, "no shocks.surprise."),
        ({"ee": [1]}, "Did you mean 'e'"),
        ({"e": [1, np.nan]}, "finite numbers"),
        (np.ones((3, 1)), "a column a shock"),
        (pd.DataFrame({"e": [1.0]}, [6]), "a row for every period"),
    ],
)
def test_bad_shocks(shocks, words):
    with pytest.raises(otjax.OtjaxError, match=words):
        model_of(SIMPLE).respond(shocks)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("bind='low'", "bind='lw'", "Did you mean 'low'"),
        ("name='r', bind", "bind", "needs a name tag"),
        ("name='r', bind", "name='q', bind", "'q' has no version for when nothing binds"),
        ("[name='r', bind='low'] c*r = least;", "", "no version for when low binds"),
        ("p = 0.9", "[name='r', bind='low'] r = 0; p = 0.9", "two versions"),
        ("log(n + 1e6) <", "n(-1) <", "present values"),
        ("log(n + 1e6) <", "e <", "present values"),
        ("log(n + 1e6) <", "n ==", "one inequality"),
        ("bind log", "relax log", "needs a bind condition"),
        ("name 'low';", "name 'idle'; bind n > 3; name 'low';", "changes no equation"),
        ("name 'low';", "name 'a'; bind n > 3; name 'b'; bind n > 3; name 'low';", "one or two"),
        ("c*r = least", "log(r) = least", "no finite value"),
        ("varobs", "stoch_simul(loglinear); estimation; varobs", "loglinear does not go"),
    ],
)
def test_bad_files(old, new, words):
    with pytest.raises(otjax.ModelError, match=words):
        otjax.parse_mod(SIMPLE.replace(old, new))


def test_surprises_after_another_solution_are_read_and_other_values_there_are_warned_of():
    tail = "stoch_simul; rho = 0.5; shocks(surprise); var e; periods 2; values (-b-2); end; occbin_setup;"
    model = otjax.parse_mod(SIMPLE + tail + "occbin_solver(simul_periods=300);")
    with pytest.warns(otjax.OtjaxWarning, match="other values of rho"):
        assert model.respond()["n"].tolist()[:3] == pytest.approx([0, -2, -1.6])
    with pytest.raises(otjax.ModelError, match="'w' has no value"):
        otjax.parse_mod(SIMPLE + tail.replace("-b-2", "w")).respond()
    with pytest.warns(otjax.OtjaxWarning, match="simul_periodic_solution"):
        otjax.parse_mod(SIMPLE + "occbin_solver(simul_periodic_solution);")
