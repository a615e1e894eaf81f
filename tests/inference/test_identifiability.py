import jax.numpy as jnp
import numpy as np
import pytest

import otjax
from otjax import Parameter


def arma(p):
    """ARMA(1, 1) with s.d. a b and a mean that c barely moves; `unit` rescales theta."""
    scale = p.a * p.b
    return otjax.StateSpace(
        [p.mu + 1e-4 * p.c],
        [[1.0, p.theta / p.unit]],
        None,
        jnp.array([[p.phi, 0.0], [1.0, 0.0]]),
        jnp.array([[scale], [0.0]]),
    )


def model_of(*parameters, **fixed):
    values = {"a": 1.0, "b": 1.0, "c": 0.0, "mu": 0.0, "phi": 0.5, "theta": 0.3, "unit": 1.0} | fixed
    for parameter in parameters:
        del values[parameter.name]
    return otjax.Model(arma, parameters, ["y"], fixed=values)


A, B = Parameter("a", 1.0, lower=0.1, upper=5), Parameter("b", 1.0, lower=0.1, upper=5)
PHI, THETA = Parameter("phi", 0.5, lower=-0.99, upper=0.99), Parameter("theta", 0.3)
SOUND = model_of(A, PHI, THETA)


def test_a_sound_model_gets_no_note():
    found = otjax.identification(SOUND)
    assert found.warnings == ()
    assert "the data move every combination" in repr(found)


def test_the_singular_values_are_those_of_a_finite_difference_jacobian():
    data = SOUND.simulate(n=200, seed=3)
    found = otjax.identification(SOUND, data)

    def coupled(name, move):
        system = SOUND.state_space({name: SOUND.defaults[name] + move})
        return otjax.ot_filter(system, data).coupled["y"].to_numpy()

    errors = np.asarray(otjax.loss_function(SOUND, data).residuals.errors)
    columns = [(coupled(name, 1e-6) - coupled(name, -1e-6)) / 2e-6 for name in SOUND.parameter_names]
    jacobian = np.transpose(columns) / np.sqrt(np.mean(errors**2))
    steps = 1 / np.sqrt(np.mean(jacobian**2, axis=0))
    np.testing.assert_allclose(found.parameters["step"], steps, rtol=1e-6)
    jacobian *= steps
    np.testing.assert_allclose(found.singular_values, np.linalg.svd(jacobian)[1][::-1], rtol=1e-6)
    left_over = np.linalg.lstsq(jacobian[:, :2], jacobian[:, 2])[1][0] ** 0.5
    assert found.parameters.loc["theta", "own_effect"] == pytest.approx(left_over, rel=1e-6)


def test_roots_that_nearly_cancel_are_named_in_any_units():
    data = SOUND.simulate({"theta": -0.49}, n=200)
    found = otjax.identification(SOUND, data, {"theta": -0.49})
    assert (found.weakly_identified, found.unidentified) == ((("phi", "theta"),), ())
    assert "Weakly identified: a combination of phi, theta." in found.warnings[0]

    rescaled = otjax.identification(SOUND, data * 1e4, {"theta": -490.0, "unit": 1e3, "b": 1e4})
    np.testing.assert_allclose(rescaled.singular_values, found.singular_values, rtol=1e-6)


def test_a_product_is_named_once_and_has_no_finite_standard_errors():
    model = model_of(A, B, PHI)
    fit = otjax.estimate(model, model.simulate(n=200))
    found = fit.identification()
    assert (found.unidentified, found.weakly_identified) == (("a", "b"), ())
    assert found.singular_values[1] == 0
    np.testing.assert_allclose(found.directions.loc[1].abs(), [0.5**0.5, 0.5**0.5, 0], atol=1e-6)
    summary = fit.summary(bootstrap=0)
    assert [note for note in summary.warnings if "identified" in note] == list(found.warnings)
    assert np.isinf(summary.tables["Estimates"].loc[["a", "b"]].filter(like="std_error")).all(axis=None)


@pytest.mark.parametrize(
    "limits", [{"lower": -1, "upper": 1}, {"prior": otjax.priors.normal(0, 1)}], ids=["bounds", "prior"]
)
def test_a_parameter_with_a_tiny_effect_over_its_range_is_named(limits):
    found = otjax.identification(model_of(A, Parameter("c", 0.0, **limits)))
    assert found.weakly_identified == (("c",),)
    assert found.parameters.loc["c", "step"] == pytest.approx(2 if "lower" in limits else 6.58, rel=0.05)


def test_a_parameter_with_no_effect_is_not_identified():
    found = otjax.identification(model_of(A, Parameter("unit", 1.0), theta=0.0))
    assert (found.unidentified, found.weakly_identified) == (("unit",), ())
    assert found.directions.loc[1, "unit"] == pytest.approx(1)


@pytest.mark.parametrize("name", ["lubik_schorfheide", "trend_cycle"])
def test_the_usual_models_get_no_false_alarm(name):
    assert otjax.identification(getattr(otjax.models, name)()).warnings == ()


def test_a_model_with_nothing_to_estimate_is_refused():
    with pytest.raises(otjax.ModelError, match="no parameter is estimated"):
        otjax.identification(model_of())
