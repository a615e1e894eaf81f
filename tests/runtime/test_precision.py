import jax
import numpy as np
import pytest
from toys import AR1, ar1_data

import otjax
from otjax.execution import run_many

HALF = np.full((1, 1), 0.5)
ROUTES = {
    "estimate": lambda: otjax.estimate(AR1, ar1_data()),
    "estimate_arrays": lambda: otjax.estimate_arrays(AR1, np.arange(50.0)),
    "likelihood": lambda: otjax.maximum_likelihood(AR1, ar1_data()),
    "simulate": lambda: AR1.simulate(n=200),
    "monte_carlo": lambda: otjax.monte_carlo(AR1, n=400, replications=2),
    "run_many": lambda: run_many(jax.tree_util.Partial(lambda index: index / 3), 2),
    "state space": lambda: otjax.StateSpace(0, 1, None, 0.1, 1),
    "conditional": lambda: otjax.ConditionalModel(abs, abs, max, 0.1),
    "regimes": lambda: otjax.RegimeModel([[1.0]], [0.1], [1.0]),
    "VAR": lambda: otjax.VAR(1).fit(np.arange(9.0)[:, None]),
    "sqrtm": lambda: otjax.linalg.sqrtm(HALF),
    "polar_factor": lambda: otjax.linalg.polar_factor(HALF),
    "is_stable": lambda: otjax.linalg.is_stable(HALF),
    "stein": lambda: otjax.linalg.solve_stein(*[HALF] * 3),
    "quadratic": lambda: otjax.linalg.solve_quadratic(*[HALF] * 3),
    "riccati": lambda: otjax.linalg.solve_riccati(*[HALF] * 4),
}


@pytest.mark.parametrize("route", ROUTES)
def test_single_precision_is_refused(route):
    with jax.enable_x64(False), pytest.raises(otjax.OtjaxError, match="64-bit mode was turned off"):
        ROUTES[route]()


def test_a_compiled_loss_refuses_too():
    loss, theta = otjax.loss_function(AR1, ar1_data()), AR1.vector()
    expected = loss(theta)
    jax.config.update("jax_enable_x64", False)
    try:
        for function in loss, jax.jit(loss), jax.grad(loss):
            with pytest.raises(otjax.OtjaxError, match="64-bit"):
                function(theta)
    finally:
        jax.config.update("jax_enable_x64", True)
    assert loss(theta) == expected
