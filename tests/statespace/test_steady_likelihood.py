"""The likelihood by the steady-state gain beside the Kalman recursion."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.estimation.deviance import deviance_on, quickest_total

MA = otjax.models.moving_average(1)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (otjax.models.lubik_schorfheide().with_sample(presample=4), otjax.datasets.lubik_schorfheide()),
        (MA, MA.simulate(n=37)),
    ],
    ids=["presample", "moving average"],
)
def test_the_total_and_its_gradient_are_the_recursions(model, data):
    _, deviance = deviance_on(model, data, None, False)
    theta = 0.99 * np.asarray(model.vector())
    total = jax.jit(jax.value_and_grad(lambda theta, criterion: criterion.value(theta)[0]))
    value, gradient = total(theta, deviance)
    steady = quickest_total(deviance, theta, value)
    assert steady is not deviance
    assert_allclose(total(theta, steady)[1], gradient, rtol=1e-7, atol=1e-7)
    assert quickest_total(deviance, theta, value + 1) is deviance


def test_missing_cells_keep_the_recursion():
    data = MA.simulate(n=37)
    data.iloc[5] = np.nan
    _, deviance = deviance_on(MA, data, None, False)
    assert quickest_total(deviance, MA.vector(), 0.0) is deviance
