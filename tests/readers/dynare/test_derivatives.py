"""The compiled equations under JAX: derivatives, failure, export and identity."""

import math
import subprocess
import sys
from pathlib import Path

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from otjax.definition.model import builder_of
from otjax.errors import SolutionError
from otjax.readers.dynare import parse_mod, read_mod
from otjax.readers.dynare.newton import _inverse
from otjax.runtime.status import Status

MODELS = Path(__file__).with_name("models")
GROWTH = """
var k c y a; varexo e; parameters alpha beta delta rho;
alpha = 0.3; beta = 0.95; delta = 0.1; rho = {rho};
model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
y = exp(a)*k(-1)^alpha;
k = (1-delta)*k(-1) + y - c;
a = {law} + e;
end;
initval; {start} end;
"""
ROUGH = GROWTH.format(rho=0.5, law="rho*a(-1)", start="k = 50; c = 0.1; y = 9;")


def equations_of(model):
    return builder_of(model).equations


def capital(alpha, beta, delta, a=0.0):
    return (alpha * jnp.exp(a) / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))


def linearizer(model, *names):
    equations, defaults = equations_of(model), dict(model.defaults)
    return lambda theta: equations.linearize(defaults | dict(zip(names, theta, strict=True)))


def orders(function, outer, inner):
    return jax.jit(lambda theta: (function(theta), outer(inner(function))(theta)))


def test_a_solved_steady_state_has_the_second_derivatives_of_its_closed_form():
    linearize = linearizer(parse_mod(ROUGH), "alpha", "beta", "delta")
    theta = np.array([0.4, 0.9, 0.05])

    def closed_form(theta):  # Capital, plus the slope of the production function.
        return capital(*theta) - theta[0] * capital(*theta) ** (theta[0] - 1)

    def solved(theta):
        linear = linearize(theta)
        return linear.steady_state[0] + linear.H[1, 0]

    for found, exact in zip(
        *(orders(f, jax.jacfwd, jax.grad)(theta) for f in (solved, closed_form)), strict=True
    ):
        assert_allclose(found, exact, 1e-10)


def test_newton_reaches_far_parameters_and_a_unit_root_and_reports_failure():
    model = parse_mod(ROUGH)
    for far in {"alpha": 0.75, "beta": 0.999, "delta": 0.01}, {"alpha": 0.01}, {"rho": 1.0, "alpha": 0.5}:
        values = dict(model.defaults) | far
        exact = capital(values["alpha"], values["beta"], values["delta"])
        assert model.steady_state(far)["k"] == pytest.approx(float(exact), rel=1e-10)
    with pytest.raises(SolutionError, match=r"(?s)no steady state was found.*line 5: 1/c = beta"):
        model.steady_state({"beta": 1.5})


def test_a_root_at_infinity_is_not_taken_for_a_steady_state():
    # From this start consumption runs off, and with marginal utility every Euler residual fades.
    text = """var c b m q k; varexo e;
        model;
        m = c^-2; m*q = 0.96*m(+1); 1/q = 1/0.96 + 0.001*(exp(b) - 1);
        m = 0.96*m(+1)*(0.3*k^-0.7 + 0.9); c + 0.1*k + b(-1) = k(-1)^0.3 + q*b + e;
        end;
        initval; c = 2; b = 1; m = 1; q = 1; k = 9; end;"""
    with pytest.raises(SolutionError, match="no steady state"):
        parse_mod(text)


def test_a_random_walk_stays_at_its_initial_value_as_parameters_move():
    text = GROWTH.format(rho=0, law="a(-1)", start="a = 0.2; k = 3; c = 1; y = 2;")
    with pytest.warns(UserWarning, match="steady state open.*'a' is held at 0.2"):
        linearize = linearizer(parse_mod(text), "alpha")
    found = jax.jit(jax.value_and_grad(lambda alpha: linearize([alpha]).steady_state[0]))(0.45)
    assert_allclose(found, jax.jit(jax.value_and_grad(capital))(0.45, 0.95, 0.1, 0.2), 1e-10)


def test_powers_of_zero_and_of_negative_numbers_have_finite_derivatives():
    text = """var x y; varexo e; parameters a zero two; a = -0.5; zero = 0; two = 2;
        model; x = a^3*x(-1) + sqrt(zero)*x(+1) + e; y = a*x^two + a*x^1.5 + (a + 0.5)^two*x; end;"""
    linearize = linearizer(parse_mod(text), "a")

    def slopes(theta):
        linear = linearize(theta)
        return -linear.H[0, 0] - linear.G[1, 0]

    value, second = orders(slopes, jax.jacrev, jax.jacrev)(np.array([-0.5]))
    assert (value, second.item()) == pytest.approx((-0.125, 6 * -0.5 + 2))


def test_a_batch_carries_its_failures_as_data_and_lowers_for_a_gpu():
    linearize = jax.jit(jax.vmap(linearizer(parse_mod(ROUGH), "beta")))
    betas = np.array([[0.9], [1.5], [math.nan]])
    assert list(linearize(betas).status) == [Status.OK, Status.NO_STEADY_STATE, Status.NO_STEADY_STATE]
    module = jax.export.export(jax.jit(lambda x: linearize(x).G), platforms=["cuda"])(betas).mlir_module()
    assert "callback" not in module


def test_a_steady_state_block_is_checked_at_every_parameter_value():
    text = """var y; varexo e; parameters m; m = 1;
        model; y = m + e; end;
        steady_state_model; y = m^2; end;"""
    with pytest.raises(SolutionError, match=r"line 2: y = m \+ e; \(residual 2\)"):
        parse_mod(text).steady_state({"m": 2})


def chain(size):
    return parse_mod(
        """varexo e; var x0;
        @#for i in 1:n
        var x@{i} y@{i}; parameters a@{i}; a@{i} = 0.5;
        @#endfor
        model; x0 = e;
        @#for i in 1:n
        x@{i} = a@{i}/(1 + a@{i})*x@{i}(-1) + x@{i-1};  y@{i} = x@{i} + a@{i};
        @#endfor
        end;""",
        defines={"n": size},
    )


def test_a_linear_model_needs_no_solver_and_its_graph_does_not_grow_with_its_equations():
    def primitives(model):
        jaxpr = jax.make_jaxpr(equations_of(model).linearize)(dict(model.defaults))
        # Stacking the parameters is the only work done once for each of them.
        stacking = ("convert_element_type", "broadcast_in_dim", "concatenate")
        return [step.primitive.name for step in jaxpr.eqns if step.primitive.name not in stacking], str(jaxpr)

    (few, _), (many, text) = primitives(chain(3)), primitives(chain(100))
    assert few == many
    assert "while" not in text and " lu" not in text


def test_equations_are_equal_by_content_and_reading_compiles_nothing():
    path = MODELS / "growth.mod"
    equations = equations_of(read_mod(path))
    assert {equations, equations_of(read_mod(path)), cloudpickle.loads(cloudpickle.dumps(equations))} == {
        equations
    }
    changed = parse_mod(ROUGH.replace("exp(a)", "exp(2*a)"))
    assert equations_of(changed) != equations_of(parse_mod(ROUGH))
    program = f"""if True:
        import sys, otjax, jax.monitoring
        from otjax.definition.model import builder_of
        from otjax.readers.dynare import read_mod
        events = []
        jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
        model = read_mod({str(path)!r})
        print(len(events), "numpyro" in sys.modules, builder_of(model).equations.digest)"""
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert printed.split() == ["0", "False", equations.digest]


def test_a_batch_of_newton_steps_has_its_svd_in_a_branch_that_only_a_singular_one_enters():
    matrices = jnp.array([[[2.0, 1.0], [1.0, 3.0]], [[1.0, 1.0], [1.0, 1.0]]])
    invert = jax.vmap(lambda matrix: _inverse(matrix, jnp.ones(2)))
    steps = jax.make_jaxpr(invert)(matrices).eqns
    assert [step.primitive.name for step in steps if "svd" in str(step)] == ["cond"]
    assert_allclose(jax.jit(invert)(matrices), np.linalg.pinv(matrices))
