"""After a change to what a user's function reads: the new numbers or a refusal, and never the old."""

import functools
import pickle
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from toys import AR1, ar1_data

import otjax
from otjax import ModelError, Parameter, StateSpace
from otjax.execution import run_many
from otjax.runtime.compilation import compiled

LEVEL = 1.0


@pytest.fixture
def set_level(monkeypatch):
    return functools.partial(monkeypatch.setitem, globals(), "LEVEL")


@compiled
def apply(function, x):
    return function(x)


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("a = 2.0\nf = lambda x: a * x", "a = NEW"),
        ("settings.a = 2.0\nf = lambda x: settings.a * x", "settings.a = NEW"),
        ("settings.a = 2.0\ng = lambda m: m.a\nf = lambda x: g(settings) * x", "settings.a = NEW"),
        ("settings.a = 2.0\ndef f(x):\n  from settings import a\n  return a * x", "settings.a = NEW"),
        ("p = types.SimpleNamespace(a=2.0)\nf = lambda x: p.a * x", "p.a = NEW"),
        ("class P:\n  a = 2.0\np = P()\nf = lambda x: p.a * x", "P.a = NEW"),
        ("class P:\n  __slots__ = 'a'\n  __call__ = lambda p, x: p.a * x\nf = P()\nf.a = 2.0", "f.a = NEW"),
        ("class P:\n  g = lambda p, x: p.a * x\np = P()\np.a = 2.0\nf = p.g", "p.a = NEW"),
        ("a = 2.0\nclass P:\n  b = property(lambda _: a)\nf = lambda x: P().b * x", "a = NEW"),
        ("a = np.full(5000, 2.0)\nf = lambda x: a[2500] * x", "a[2500] = NEW"),
        ("a = pd.Series({'b': 2.0})\nf = lambda x: a['b'] * x", "a['b'] = NEW"),
        ("a = {'b': [2.0]}\nf = functools.partial(lambda p, x: p['b'][0] * x, a)", "a['b'][0] = NEW"),
        ("a = [2.0]\nf = (lambda p: lambda x: p[0] * x)(a)", "a[0] = NEW"),
        (
            "a = [2.0]\ndef g(p):\n def f(x):\n  class P: b = p[0]\n  return P.b * x\n return f\nf = g(a)",
            "a[0] = NEW",
        ),
        ("g = lambda x: x + x\nf = lambda x: g(x)", "g = lambda x: NEW * x"),
        ("a = 2.0\ng = jax.jit(lambda x: a * x)\nf = lambda x: g(x)", "a = NEW"),
        ("a = 2.0\ng = lambda _, x: a * x\nf = lambda x: jax.lax.fori_loop(0, 1, g, x)", "a = NEW"),
        ("h = lambda x: x + x\ng = jax.jit(lambda x: h(x))\nf = lambda x: g(x)", "h = lambda x: NEW * x"),
        ("a = 2.0\nclass P:\n  g = staticmethod(lambda x: a * x)\nf = lambda x: P.g(x)", "a = NEW"),
        ("a = jax.numpy.full(3, 2.0)\nf = lambda x: a[1] * x", "a = a.at[1].set(NEW)"),
        ("import collections\na = collections.deque([2.0])\nf = lambda x: a[0] * x", "a[0] = NEW"),
    ],
)
def test_a_change_far_below_single_precision_is_followed(source, change, monkeypatch):
    settings = types.ModuleType("settings")
    monkeypatch.setitem(sys.modules, "settings", settings)
    names = {"__name__": "script", "NEW": 2 + 1e-13, "settings": settings}
    names |= {"np": np, "pd": pd, "jax": jax, "functools": functools, "types": types}
    exec(source, names)
    assert apply(names["f"], np.ones(())) == 2
    exec(change, names)
    assert apply(names["f"], np.ones(())) == 2 + 1e-13


def test_a_function_that_counts_its_calls_is_traced_once():
    calls = []

    def counting(x):
        calls.append(None)
        return x

    for _ in range(3):
        apply(counting, np.ones(()))
    assert len(calls) == 1


def test_an_edit_leaves_jaxs_own_programs_alone(set_level):
    traces = []
    unrelated = jax.jit(lambda x: traces.append(x) or x)
    for level in 1.0, 4.0:
        set_level(level)
        assert apply(level_of, np.ones(())) == unrelated(level)
    assert len(traces) == 1


def test_a_helper_that_the_user_traced_before_an_edit_is_traced_anew(set_level):
    helper = jax.jit(lambda x: LEVEL * x)
    assert helper(np.ones(())) == 1
    set_level(4.0)
    assert apply(lambda x: helper(x), np.ones(())) == 4


def test_a_random_draw_elsewhere_is_no_change():
    calls, normal = [], scipy.stats.norm

    def scaled(x):
        calls.append(None)
        return normal.ppf(0.9) * x

    for _ in range(3):
        apply(scaled, normal.rvs(size=2))
    assert len(calls) == 1


def conditional(*_):
    return otjax.ConditionalModel(level_of, level_of, lambda x, y: y, 0.0)


def level_of(*_):
    return LEVEL


def test_a_conditional_model_follows_a_global(set_level):
    model, shocks = conditional(), np.ones((3, 1))
    assert_allclose(model.simulate_along(shocks), 2)
    set_level(4.0)
    assert_allclose(model.simulate_along(shocks), 6)
    set_level(-1.0)
    assert model.validity() == otjax.Status.INVALID_COVARIANCE


def test_a_nonlinear_model_follows_a_global(set_level):
    make = functools.partial(otjax.NonlinearModel, *[level_of] * 4)
    model = make()
    assert_allclose(model.simulate(3), 1)
    set_level(4.0)
    assert_allclose([model.simulate(3), make().simulate(3)], 4)


def test_a_task_follows_a_global(set_level):
    task = jax.tree_util.Partial(lambda index: LEVEL * index)
    assert run_many(task, 3).tolist() == [0, 1, 2]
    set_level(4.0)
    assert run_many(task, 3).tolist() == [0, 4, 8]


def test_an_auxiliary_model_follows_a_global(set_level):
    class AroundLevel(otjax.Auxiliary):
        def residuals(self, data):
            return otjax.Residuals(data - LEVEL, jnp.eye(1))

        def coefficient_count(self, series):
            return 1

    for level in 1.0, 4.0:
        set_level(level)
        filtered = otjax.ot_filter(AR1.state_space(), ar1_data(), auxiliary=AroundLevel())
        assert_allclose(filtered.residuals, ar1_data() - level)


def linear_model():
    return otjax.Model(lambda p: StateSpace(LEVEL, 1, None, 0.5, p.sd), [Parameter("sd", 1.0)], ["y"])


def conditional_model():
    """The global multiplies a state that starts at zero, so the first period does not show it."""

    def build(p):
        return otjax.ConditionalModel(lambda x: LEVEL * x, lambda x: p.sd, lambda x, y: x + 1, 0.0)

    return otjax.Model(build, [Parameter("sd", 1.0)], ["y"])


def dsge_model():
    def equations(lead, now, lag, shock, p):
        return [now.y - LEVEL - shock.e]

    return otjax.dsge(equations, [Parameter("sd", 1.0)], ["y"], variables=["y"], shocks={"e": "sd"})


@pytest.mark.parametrize("make", [linear_model, conditional_model, dsge_model])
def test_a_model_refuses_a_change_and_a_new_one_follows_it(make, set_level):
    def second_mean(model):
        return model.state_space().simulate_along(np.zeros((2, 1)), seed=0)[1, 0]

    model = make()
    before, derived = second_mean(model), model.fix(sd=1.0)
    set_level(4.0)
    for stale in model, derived:
        with pytest.raises(ModelError, match="Make the model again"):
            second_mean(stale)
    assert_allclose(second_mean(make()) - before, 3)
    set_level(1.0)
    assert second_mean(model) == before


def test_a_fit_does_not_mix_two_models(set_level):
    fit = otjax.maximum_likelihood(linear_model(), ar1_data())
    set_level(4.0)
    with pytest.raises(ModelError, match="has changed"):
        fit.std_errors()


def test_a_model_accepts_a_change_that_alters_no_number():
    options = {"mean": 3.0, "title": "first"}
    model = otjax.Model(lambda p: StateSpace(options["mean"], 1, None, 0.5, 1), [], ["y"])
    assert model.state_space().mu == 3
    options["title"] = "second"
    assert model.state_space().mu == 3


def test_a_model_that_was_used_can_be_pickled():
    assert AR1.state_space().mu == pickle.loads(pickle.dumps(AR1)).state_space().mu == 1
