"""Steady-state files and functions follow the parameters through branches, solvers and failures."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.definition.model import arrays_of

MODEL = """var x y; varexo e; parameters m g; m = 2; g = 1;
model; x = 0.5*x(-1) + e; y = LEVEL + g*x; end;
shocks; var e = 1; end; varobs y; estimated_params; m; end;"""
HEAD = (
    "function [ys, params, check] = f(ys, exo, M_, options_)\nparams = M_.params; m = params(1); check = 0;\n"
)


@pytest.fixture
def read(tmp_path):
    def read(level, code, more=""):
        (tmp_path / "m.mod").write_text(MODEL.replace("LEVEL", level) + more)
        (tmp_path / "m_steadystate.m").write_text(HEAD + code + "\nys = [0; y];")
        return otjax.read_mod(tmp_path / "m.mod")

    return read


def level_and_slope(model, m):
    arrays = arrays_of(model)
    return jax.jit(jax.value_and_grad(lambda theta: arrays(theta).mu[0]))(np.array([m]))


def test_each_branch_is_followed_and_the_other_spoils_no_derivative(read):
    code = (
        "if m > 1\n y = fzero(@(y) y^2 - (m - 1), [0 9]); params(2) = log(m - 1);\nelse\n y = sqrt(1 - "
        "m);\nend"
    )
    model = read("sqrt(abs(m - 1))", code)
    for m, level, slope in (5.0, 2, 0.25), (-3.0, 2, -0.25):
        assert_allclose(np.hstack(level_and_slope(model, m)), [level, slope])
    impacts = [model.impulse_responses({"m": m})["e", "y"][0] for m in (5.0, -3.0)]
    assert impacts == pytest.approx([np.log(4), 1])


def test_a_check_or_an_error_fails_the_status_and_is_named(read):
    model = read("m", "y = m;\nif m > 3, check = 1; return; end\nif m < 1, error('too low'); end")
    assert model.steady_state({"m": 2.5})["y"] == 2.5
    for m, message in (4.0, "its check is not 0"), (0.0, "line 5: the code stops with the error 'too low'"):
        assert arrays_of(model)(np.array([m])).validity() == otjax.Status.NO_STEADY_STATE
        with pytest.raises(otjax.SolutionError, match=message):
            model.steady_state({"m": m})
    with pytest.raises(otjax.SolutionError, match="no steady state at the default"):
        read("m", "y = m; check = 1;")


def test_a_solver_within_a_solver_and_a_matrix_inverse(read):
    inner = "@(y) y - fzero(@(z) z^3 - m*y, [0.1 9])"
    model = read("sqrt(m)", f"y = fsolve({inner}, 1); w = [1 m; 0 2] \\ [y + m; 2]; y = w(1);")
    assert_allclose(np.hstack(level_and_slope(model, 4.0)), [2, 0.25])


@pytest.mark.parametrize(
    "search",
    [
        "y = max(roots([1 0 -m]));",
        "a = 0; b = 9;\nwhile b - a > 1e-12\n y = (a + b)/2;\n if y^2 > m, b = y; else a = y; end\nend",
    ],
    ids=["roots", "bisection"],
)
def test_a_search_with_no_derivative_starts_newtons_method_unless_it_sets_a_parameter(read, search):
    assert_allclose(np.hstack(level_and_slope(read("sqrt(m)", search), 4.0)), [2, 0.25])
    with pytest.raises(otjax.ModelError, match="must follow the parameters, since it sets g"):
        read("sqrt(m)", search + "\nparams(2) = y;")


def test_a_wrong_file_names_the_equation(read):
    with pytest.raises(otjax.SolutionError, match=r"steady-state file does not solve(?s:.*)line 2: y = m"):
        read("m", "y = 2*m;")


def test_a_saved_fit_holds_the_files_that_its_model_read(read, tmp_path):
    (tmp_path / "g.txt").write_text("0.7")
    model = read("m", "y = m;", "\ngain = load('g.txt');\ng = gain;")
    fit = otjax.estimate(model, model.simulate(n=60))
    fit.save(tmp_path / "fit.json")
    for name in "g.txt", "m_steadystate.m":
        (tmp_path / name).unlink()
    assert otjax.load_fit(tmp_path / "fit.json").model.defaults["g"] == 0.7


def test_an_external_function_with_a_branch(tmp_path):
    (tmp_path / "bent.m").write_text("function y = bent(m)\nif m > 0, y = log(m); else y = m^2; end")
    (tmp_path / "m.mod").write_text("external_function(name=bent);" + MODEL.replace("LEVEL", "bent(m + x)"))
    model = otjax.read_mod(tmp_path / "m.mod")
    impacts = [model.impulse_responses({"m": m})["e", "y"][0] for m in (2.0, -2.0)]
    assert impacts == pytest.approx([1.5, -3])


def test_logs_of_negative_levels_are_taken_only_where_they_cancel():
    text = MODEL.replace("LEVEL", "log(x - m) - log(-1*m)")
    assert otjax.parse_mod(text).impulse_responses()["e", "y"][0] == pytest.approx(0.5)
    with pytest.raises(otjax.SolutionError):
        otjax.parse_mod(text.replace("- log(-1*m)", "+ log(-1*m)"))
