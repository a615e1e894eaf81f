import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit
from scipy.stats import gamma
from toys import AR1, ar1_data

import otjax
from otjax import ModelError, Parameter, priors

#: No bounds; two; an upper one; and a lower one that the prior sets.
MODEL = otjax.Model(
    lambda p: otjax.StateSpace(p.mu + p.shift, 1.0, None, p.rho, p.sigma),
    [
        Parameter("mu", -3.0),
        Parameter("rho", 0.5, lower=-0.1, upper=0.3 * 3),
        Parameter("shift", -1.0, upper=2),
        Parameter("sigma", 2.5, prior=priors.gamma(3, 1, lower=1)),
    ],
    ["y"],
)


def test_the_coordinates_are_the_value_the_logit_and_the_log():
    x = MODEL.to_unconstrained()
    assert_allclose(x, [-3, logit(0.6), -np.log(3), np.log(1.5)])
    assert_allclose(MODEL.from_unconstrained(x), MODEL.vector())
    assert_allclose(MODEL.to_unconstrained(MODEL.defaults), x)
    assert_allclose(MODEL.to_unconstrained({"mu": 7}), [7, *x[1:]])


def test_both_ways_work_under_jit_and_vmap():
    points = np.random.default_rng(0).normal(0, 3, (20, 4))
    values = jax.jit(jax.vmap(MODEL.from_unconstrained))(points)
    assert_allclose(jax.jit(jax.vmap(MODEL.to_unconstrained))(values), points, atol=1e-9)
    slope = jax.grad(lambda sigma: MODEL.to_unconstrained({"sigma": sigma})[3])(3.0)
    assert_allclose(slope, 1 / 2)


def test_derivatives_are_right_at_zero_and_finite_far_out():
    slopes = jax.jit(jax.jacrev(MODEL.from_unconstrained))
    assert_allclose(slopes(np.zeros(4)), np.diag([1, 1 / 4, 1, 1]))
    for far in np.array([800, 800, 800, -800.0]), np.array([-800, -800, 0, 0.0]):
        assert np.isfinite(slopes(far)).all()
        assert MODEL.from_unconstrained(far)[1] in MODEL.parameters[1].range


@pytest.mark.parametrize(("name", "value"), [("rho", -0.1), ("rho", 1), ("shift", 2), ("sigma", 0.5)])
def test_a_value_on_or_beyond_a_bound_is_refused_or_if_traced_not_finite(name, value):
    with pytest.raises(ModelError, match=f"'{name}' is {value}, which is not strictly inside"):
        MODEL.to_unconstrained({name: value})
    assert not np.isfinite(jax.jit(MODEL.to_unconstrained)({name: float(value)})).all()


def test_a_vector_of_another_length_is_refused():
    for function in MODEL.to_unconstrained, MODEL.from_unconstrained, MODEL.log_prior:
        with pytest.raises(ModelError, match="estimates 4 parameters"):
            function(np.ones(3))


def test_the_log_prior_takes_a_traced_vector():
    value, gradient = jax.jit(jax.value_and_grad(MODEL.log_prior))(MODEL.vector())
    assert_allclose(value, gamma(4, loc=1, scale=0.5).logpdf(2.5))
    assert_allclose(gradient, [0, 0, 0, 3 / 1.5 - 2], atol=1e-12)


def test_the_loss_takes_a_mapping_with_fixed_parameters_too():
    whole, held = otjax.loss_function(AR1, ar1_data()), AR1.fix(mu=0.5)
    loss = otjax.loss_function(held, ar1_data())
    assert_allclose(whole(AR1.defaults), whole([1, 0.6, 2]))
    assert_allclose(loss(held.defaults), whole([0.5, 0.6, 2]))
    assert_allclose(loss({"mu": 3, "sigma": 1}), whole([3, 0.6, 1]))
    slopes = jax.jit(jax.grad(loss))(held.defaults.to_dict())
    assert_allclose([slopes[name] for name in AR1.parameter_names], jax.grad(whole)(np.array([0.5, 0.6, 2])))
    with pytest.raises(ModelError, match="Did you mean 'rho'"):
        loss({"rhoo": 0.5})
