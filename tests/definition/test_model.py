import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import AR1, FACTOR

import otjax
from otjax import Model, ModelError, Parameter, SolutionError, StateSpace


def growth_equations(lead, now, lag, shock, p):
    return [
        1 / now.c - p.beta * p.alpha * jnp.exp(lead.a) * now.k ** (p.alpha - 1) / lead.c,
        now.c + now.k - jnp.exp(now.a) * lag.k**p.alpha,
        now.a - p.rho * lag.a - shock.e,
    ]


def growth_steady_state(p):
    k = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
    return {"k": k, "c": k**p.alpha - k}


def growth_model(steady_state=growth_steady_state):
    return otjax.dsge(
        growth_equations,
        [Parameter("alpha", 0.3), Parameter("rho", 0.9)],
        ["c"],
        variables=["c", "k", "a"],
        shocks={"e": 0.01},
        fixed={"beta": 0.96},
        steady_state=steady_state,
    )


def linear_model(equations, variables, **options):
    shocks = {"e": 1.0}
    return otjax.dsge(
        equations, [Parameter("a", 0.5)], variables[:1], variables=variables, shocks=shocks, **options
    )


@pytest.mark.fast
def test_growth_model_matches_brock_and_mirmans_closed_form():
    model = growth_model()
    k = model.steady_state()["k"]
    assert_allclose(k, (0.3 * 0.96) ** (1 / 0.7))
    lags = np.arange(1, 7)
    expected = k * (0.9**lags - 0.3**lags) / 0.6
    assert_allclose(model.impulse_responses(horizon=6, size="unit")["e", "k"], expected, rtol=1e-10)
    assert_allclose(model.impulse_responses(horizon=6)["e", "k"], 0.01 * expected, rtol=1e-10)
    slope = jax.jit(jax.grad(lambda alpha: model.state_space({"alpha": alpha}).C[1, 1]))(0.3)
    assert_allclose(slope, 1.0)


def test_linear_model_finds_its_own_steady_state():
    model = linear_model(lambda lead, now, lag, shock, p: [now.x - 2 - p.a * lead.x - shock.e], ["x"])
    assert_allclose(model.steady_state({"a": 0.75}), [8])
    assert_allclose(model.impulse_responses(horizon=2)["e", "x"], [1, 0])


@pytest.mark.parametrize(
    ("steady_state", "cure"),
    [(lambda p: {"k": 1, "c": 1}, "Correct steady_state"), (None, "give steady_state=")],
)
def test_wrong_steady_state_names_the_equations(steady_state, cure):
    with pytest.raises(SolutionError, match=f"equation 1 .*{cure}"):
        growth_model(steady_state).steady_state()


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (
            lambda lead, now, lag, shock, p: [now.x - 2 * lead.x - now.y, now.y - p.a * lag.y - shock.e],
            r"many stable solutions: 0 unstable roots for 1 forward-looking variable \(x\)"
            r'.*sunspots=\["x"\]',
        ),
        (
            lambda lead, now, lag, shock, p: [now.x - p.a * lead.x - now.y, now.y - 1.5 * lag.y - shock.e],
            r"no stable solution: 2 unstable roots for 1 forward-looking variable \(x\)"
            r".*1.5, moves y.*k\(-1\)",
        ),
        (
            lambda lead, now, lag, shock, p: [now.x - 2 * lead.x, now.y - 1.5 * lag.y - shock.e],
            r"rank condition fails.*1 unstable root for 1 forward-looking variable \(x\).*part of y",
        ),
        (
            lambda lead, now, lag, shock, p: [factor * (now.x - p.a * lag.y - shock.e) for factor in (1, 3)],
            "redundant equation: equation 1, equation 2 are not independent, which leaves x, y undetermined",
        ),
    ],
)
def test_each_way_of_having_no_unique_solution_has_its_message(equations, message):
    with pytest.raises(SolutionError, match=message):
        linear_model(equations, ["x", "y"], steady_state=lambda p: {}).state_space()


def test_sunspot_solution_of_a_scalar_model():
    # With x = 2 E x(+1) + e, any forecast error will do: x' = (x - e) / 2 + error'.
    model = linear_model(
        lambda lead, now, lag, shock, p: [now.x - lead.x / p.a - shock.e], ["x"], sunspots=["x"]
    )
    assert model.parameter_names == ("a", "M_x_e", "sigma_sunspot_x")
    responses = model.impulse_responses({"M_x_e": 0.4, "sigma_sunspot_x": 3}, horizon=3)
    assert_allclose(responses["e", "x"], [0.4, -0.3, -0.15])
    assert_allclose(responses["sunspot_x", "x"], [3, 1.5, 0.75])
    with pytest.raises(SolutionError, match="no stable solution"):
        model.impulse_responses({"a": 2}, horizon=3)
    with pytest.raises(ModelError, match="forward-looking variable, and 'c2' is not one"):
        growth_model().with_sunspots("c2")


def test_variance_decomposition_of_signal_and_noise():
    signal = 1 / (1 - 0.49)
    assert_allclose(FACTOR.variance_decomposition().loc["a"], np.array([signal, 0.36, 0]) / (signal + 0.36))
    assert_allclose(FACTOR.variance_decomposition(horizon=1).loc["a"], np.array([1, 0.36, 0]) / 1.36)


def test_fixing_and_freeing_parameters_leaves_the_original_alone():
    fixed = AR1.fix({"rho": 0.2}, mu=5)
    assert fixed.parameter_names == ("sigma",)
    assert AR1.parameter_names == ("mu", "rho", "sigma")
    assert_allclose(fixed.impulse_responses(horizon=2)["e", "y"], [2, 0.4])
    assert fixed.steady_state()["y"] == 5
    assert fixed.with_parameters(Parameter("rho", 0.1)).vector().tolist() == [2, 0.1]


def test_new_defaults_leave_fixed_what_was_fixed():
    moved = AR1.fix(mu=3).with_defaults({"mu": 4, "rho": 0.1})
    assert (moved.parameter_names, moved.fixed) == (("rho", "sigma"), {"mu": 4})
    assert moved.parameters[0] == Parameter("rho", 0.1, lower=-0.99, upper=0.99)


def test_a_new_model_sees_a_changed_calibration():
    calibration = {}

    def build(p):
        return StateSpace(calibration["mean"], 1, None, 0, 1)

    for calibration["mean"] in 1.0, 2.0:
        assert Model(build, [], ["y"]).steady_state()["y"] == calibration["mean"]


def test_removing_shocks_removes_only_the_parameters_they_alone_use():
    assert FACTOR.without_shocks() is FACTOR
    assert FACTOR.without_shocks("u").parameter_names == FACTOR.parameter_names
    singular = FACTOR.without_shocks("u", "w")
    assert (singular.shocks, singular.parameter_names) == (("e",), ("mu", "rho", "loading"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AR1.state_space({"rh": 0.1}), "no parameter 'rh'. Did you mean 'rho'"),
        (lambda: AR1.fix(sigm=1), "Did you mean 'sigma'"),
        (lambda: AR1.state_space({"rho": np.inf}), "'rho' must be a finite number"),
        (lambda: AR1.state_space([1, 2, 3]), "mapping from names"),
        (lambda: AR1.without_shocks("ee"), "no shock 'ee'"),
        (lambda: AR1.without_shocks("e"), "every shock"),
        (lambda: AR1.without_shocks(["e"]), "takes names, one an argument"),
        (lambda: AR1.with_parameters("rho"), "takes otjax.Parameter objects"),
        (lambda: otjax.estimate(otjax.models.smets_wouters, None), r"Call it, as in smets_wouters\(\)"),
        (lambda: Model(print, [Parameter("a", 0)] * 2, ["y"]), "a is given twice"),
        (lambda: Model(print, [], ["all"]), "cannot be named 'all'"),
        (lambda: Model(lambda p: None, [], ["y"]).state_space(), "must return a StateSpace"),
        (lambda: Model(lambda p: p["b"], [Parameter("a", 0)], ["y"]).state_space(), "no parameter 'b'"),
        (lambda: Model(lambda p: np.exp(p["a"]), [Parameter("a", 0)], ["y"]).state_space(), "use jax.numpy"),
        (
            lambda: Model(lambda p: np.array([[p["a"]]]), [Parameter("a", 0)], ["y"]).state_space(),
            "use jax.numpy",
        ),
        (lambda: Model(lambda p: StateSpace(0, 1, 0, 0, 1), [], ["y", "z"]).state_space(), "1 observables"),
        (lambda: linear_model(lambda *_: [0.0], ["x", "y"]), "2 variables, but its function returns 1"),
        (lambda: linear_model(lambda lead, *_: [lead.xx], ["x"]), "no variable 'xx'"),
    ],
)
def test_modelling_mistakes_are_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()
