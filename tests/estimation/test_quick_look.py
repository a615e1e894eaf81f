"""A quick look compiles fewer programs, and gives the same numbers."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import FACTOR, factor_fit

import otjax
from otjax.estimation import minimizer
from otjax.fits.estimate import expecting_inference

TEXT = """
var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho * y(-1) + e; end;
shocks; var e; stderr 1; end;
estimated_params; rho, 0.1, -2, 2; stderr e, 0.2, 0, 5; end;
varobs y;
"""


def stepped(model, data, **options):
    with expecting_inference(sandwich=False, bootstrap=False):
        return otjax.estimate(model, data, **options)


def assert_same_search(model, data, monkeypatch, **options):
    whole = otjax.estimate(model, data, **options)
    monkeypatch.setattr(minimizer, "_search", lambda *_: pytest.fail("The loop ran."))
    found = stepped(model, data, **options)
    for actual, expected in zip(found._estimation.optimum, whole._estimation.optimum, strict=True):
        assert_allclose(actual, expected, rtol=1e-7)
    assert_allclose(found.filtered.coupled, whole.filtered.coupled, atol=1e-7)
    return found


@pytest.mark.parametrize(
    "options", [{}, {"weights": "whitened"}, {"exclude": np.eye(200, 2, -20, bool), "presample": 2}]
)
def test_the_stepped_search_takes_the_steps_of_the_loop(options, monkeypatch):
    assert assert_same_search(FACTOR, factor_fit().data, monkeypatch, **options).converged


def test_the_stepped_search_steps_back_from_points_without_a_solution(monkeypatch):
    model = otjax.parse_mod(TEXT)
    assert assert_same_search(model, model.simulate({"rho": 0.99}, n=200), monkeypatch).converged


def test_the_stepped_search_stops_at_a_bound_and_at_the_last_step(monkeypatch):
    model = otjax.parse_mod(TEXT)
    data = model.simulate({"rho": 0.9}, n=200)
    held = model.with_parameters(
        dataclasses.replace(model.parameters[model.parameter_names.index("rho")], upper=0.5)
    )
    with monkeypatch.context() as patch:
        assert assert_same_search(held, data, patch).params["rho"] == 0.5
    with pytest.warns(otjax.OtjaxWarning, match="after 2 steps"):
        assert not assert_same_search(model, data, monkeypatch, max_steps=2).converged


def test_a_start_without_a_solution_is_explained():
    model = otjax.parse_mod(TEXT)
    with pytest.raises(otjax.OtjaxError, match="At the start"):
        stepped(model, np.asarray(model.simulate(n=200)), start_params={"rho": 1.5})


@pytest.mark.parametrize("weights", [None, "whitened"])
def test_the_plain_errors_do_not_depend_on_whether_the_test_came_first(weights):
    alone, after = (otjax.estimate(FACTOR, factor_fit().data, weights=weights) for _ in range(2))
    after.spec_test(bootstrap=0)
    assert_allclose(after.cov_params(robust=False), alone.cov_params(robust=False), rtol=1e-9)
