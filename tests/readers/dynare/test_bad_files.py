"""Each mistake gives its file, line and text, and no file gives anything but an OtjaxError."""

import contextlib
import math
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from otjax.errors import ModelError, OtjaxError, OtjaxWarning
from otjax.readers.dynare import parse_mod, read_mod
from otjax.readers.dynare.macros import expand
from otjax.readers.dynare.program import compile_program
from otjax.readers.dynare.source import Span
from otjax.readers.dynare.syntax import parse_expression
from otjax.readers.expressions import gradients, substitute, symbol

MODELS = Path(__file__).with_name("models")
LINES = [
    "var y x;",
    "varexo e u;",
    "parameters rho b;",
    "rho = 0.5;",
    "b = 2;",
    "model;",
    "y = rho*y(-1) + e;",
    "x = b*exp(y) + u;",
    "end;",
    "shocks; var e = 1; var u = 1; end;",
    "",
    "varobs x;",
]


def changed(line, text):
    return "\n".join([*LINES[: line - 1], text, *LINES[line:]])


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (7, "y = rho**y(-1) + e;", r"syntax error: '\*' cannot stand here"),
        (7, "y = rho*(y(-1) + e;", "bracket is never closed"),
        (7, "y = rho*y(-1) − e;", "'−' cannot stand here"),  # noqa: RUF001
        (7, "y = rho*y(-1) + ;", "ends too soon"),
        (7, "y = rh*y(-1) + e;", "'rh' is not declared. Did you mean 'rho'"),
        (7, "y = 0*z + e;", "'z' is not declared"),
        (7, "y = f(x, e);", "'f' is not declared, and is not one of Dynare's functions"),
        (7, "y = max(x) + e;", "arguments of max must be 2"),
        (7, "y = exp(1, 2) + e;", "arguments of exp must be 1"),
        (7, "y = max(1) + e;", "arguments of max must be 2"),
        (1, "var y x inf;", "'inf' has a meaning of its own"),
        (11, "estimated_params; rho, beta_pdf, 0.5, 0.1, -inf; end;", "must be finite"),
        (7, "y = y(-b) + e;", "must be a whole number"),
        (7, "y = y(-99999) + e;", "at most 1000"),
        (7, "# b = 1; y = e;", "'b' is already declared"),
        (7, "[mcp='y>0'] y = e;", "occasionally binding"),
        (7, "y = " + "(" * 101 + "e" + ")" * 101 + ";", "limit of 100"),
        (8, "x = b*exp(y) + u", "semicolon is missing before 'end'"),
        (2, "varexo e u y;", "'y' is already declared by 'var'"),
        (4, "rho = 2*half;", "'half' has no value"),
        (4, "rho = sqrt(-1);", "not give a real number"),
        (4, "rho = fsolve(b, 1);", "'b' has no value"),
        (5, "b = fsolve(rho, 1);", "one row of text is needed"),
        (4, "y = 1;", "'y' is not a parameter"),
        (4, "/* rho = 1;", "comment is never closed"),
        (11, "shocks; var z = 1; end;", "'z' is not declared as a shock"),
        (11, "shocks; var e = -1; end;", "not negative"),
        (11, "shocks; var e; end;", "'stderr value;' must follow"),
        (11, "shocks; corr e, u = 2; end;", "between -1 and 1"),
        (11, "shocks; var e, u = 2; end;", "larger than the two variances"),
        (11, "shocks; corr e, x = 0.1; end;", "two different shocks"),
        (11, "shocks; var y = 1; end;", "must be in varobs"),
        (11, "initval; z = 1; end;", "'z' is not declared"),
        (11, "steady_state_model; x = y; end;", "'y' is used before"),
        (11, "steady_state_model; [x, y] = f(b); end;", "'f' is not declared"),
        (11, "steady_state_model; b = 1; x = 1; end; estimated_params; b; end;", "cannot be estimated"),
        (11, "estimated_params; e, 1; end;", "Write 'stderr e'"),
        (11, "estimated_params; rho, 0.5, 1; end;", "syntax error"),
        (11, "estimated_params; rho, 0.5, 1, 0; end;", "lower bound 1 is not below"),
        (11, "estimated_params; rho, start; end;", "'start' has no value"),
        (11, "estimated_params; rho, betta_pdf, 0.5, 0.1; end;", "Did you mean 'beta_pdf'"),
        (11, "estimated_params; rho, beta_pdf, 0.5, 0.9; end;", "needs an s.d. below 0.5"),
        (11, "estimated_params_bounds; rho, 0, 1; end;", "not in an estimated_params block"),
        (11, "estimation(first_obs=0);", "at least 1"),
        (11, "steady", "'steady' has no closing semicolon"),
        (11, "ramsey_model(planner_discount=0.99);", "fewer equations than variables"),
        (11, "stoch_simul; discretionary_policy;", "discretionary_policy: of optimal policy"),
        (11, "osr;", "osr: of optimal policy"),
        (11, "occbin_constraints; name 'z'; bind y < 0; end;", "changes no equation"),
        (11, "deterministic_trends; x (b); end;", "observation_trends"),
        (11, "observation_trends; y (b); end;", "must be in varobs"),
        (11, "observation_trends; x (y); end;", "parameters only"),
        (11, "observation_trends; x (c); end;", "'c' is not declared"),
        (11, "observation_trends; x = b; end;", "syntax error"),
        (11, "external_function(nargs=2);", "needs the option name"),
        (11, "load_params_and_steady_state('f');", "load_params_and_steady_state"),
        (11, "rho.prior(shape=beta, mean=0.5, stdev=0.1);", "form of prior"),
        (12, "varobs z;", "'z' is not declared by 'var'"),
    ],
)
def test_a_mistake_gives_its_line_and_text(line, text, message):
    with pytest.raises(ModelError, match=rf"^nk.mod, line {line}: .*{message}") as caught:
        parse_mod(changed(line, text), name="nk.mod")
    assert str(caught.value).splitlines()[1].strip() in text


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (4, "", "line 3: the parameter 'rho' has no value.*\n    parameters rho b;"),
        (4, "rho = 0.5", "line 5: syntax error.*semicolon may be missing after line 4"),
        (
            3,
            "rho = 1;\nparameters rho b z; z = rho;\nmodel; #w = z; end; var v; model; v = w; end;",
            "before its decl",
        ),
        (8, "", "line 6: the model has 1 equation for 2 variables. No equation uses x"),
        (8, "x = y; y = 2*x;", "line 6: the model has 3 equations for 2 variables"),
        (8, "y = u;", "line 1: no equation uses the variable x"),
        (7, "b = e;", "line 7: this equation determines no variable"),
        (9, "", "line 6: syntax error: this block is never closed"),
        (
            11,
            "steady_state_model; x = 3; end;",
            r"does not solve.*\n    model, line 8: x = b.* \(residual 1\)\n",
        ),
        (
            11,
            "steady_state_model;\ny = log(-b);\nx = y; end;",
            r"real number at:\n    model, line 12: y = log",
        ),
        (7, "[name='law'] exp(y) = -b + e;", r"no steady state.*\n    model, line 7: exp\(y\).*'law'"),
        (
            7,
            "y = y(-1) + 1 + e;",
            r"no steady state.*\n    model, line 7.*\n.*enters every equation linearly",
        ),
        (8, "x = sqrt(y) + u;", r"no finite derivative.*\n    model, line 8"),
        (
            11,
            "estimation(loglinear);",
            "line 1: loglinear needs a positive steady state, and that of 'y' is 0",
        ),
    ],
)
def test_a_mistake_that_shows_elsewhere_is_traced(line, text, message):
    with pytest.raises(ModelError, match=message):
        parse_mod(changed(line, text))


def test_files_that_cannot_be_read(tmp_path):
    for name, content in {"big": b" " * 4_000_001, "binary": b"PK\0\1", "empty": b""}.items():
        (tmp_path / f"{name}.mod").write_bytes(content)
    cases = {
        "absent": "no such model file",
        "big": "limit of 4 MB",
        "binary": "not a text file",
        "empty": "no model block",
    }
    for name, message in cases.items():
        with pytest.raises(ModelError, match=message):
            read_mod(tmp_path / f"{name}.mod")
    with pytest.raises(OtjaxError, match="use parse_mod"):
        read_mod("\n".join(LINES))
    with pytest.raises(OtjaxError, match="use read_mod"):
        parse_mod(tmp_path / "m.mod")


def test_long_and_deep_expressions_do_not_exhaust_the_stack():
    chain = "#a0 = y;" + "".join(f"#a{k + 1} = sin(a{k});" for k in range(1500))
    assert parse_mod(changed(8, chain + "x = a1500" + " + b*y" * 3000 + ";")).observables == ("x",)


def damaged(text, draw):
    tokens = re.findall(r"\w+|\s+|.", text)
    extras = [*";,=()[]#'\"$%^-0", "end", "inf", "nan", "1e999", "(-1)", "@{", "/*", "\n", "stderr", "var"]
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(tokens))
        tokens[place : place + draw.randint(0, 2)] = draw.choice(
            [[], [draw.choice(tokens)], [draw.choice(extras)]]
        )
    return "".join(tokens)


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.mod")), ids=lambda path: path.stem)
def test_a_damaged_file_is_read_or_refused(path, monkeypatch):
    monkeypatch.chdir(MODELS)
    draw, read = random.Random(0), 0
    for _ in range(40):
        with warnings.catch_warnings(), contextlib.suppress(OtjaxError):
            warnings.simplefilter("ignore", OtjaxWarning)
            assert np.isfinite(parse_mod(damaged(path.read_text(), draw)).defaults).all()
            read += 1
    assert 0 < read < 40


def random_expression(draw, depth):
    """Text that means the same in Dynare and, with ** for ^, in Python."""
    if depth == 0:
        return draw.choice(["a", "b", "a", "b", "0", "1", "2", "0.5"])
    x, y, z = (random_expression(draw, draw.randrange(depth)) for _ in range(3))
    function = draw.choice(["sin", "cos", "atan", "tanh", "erf", "erfc", "asinh"])
    forms = [f"{x} - {y} + {z}", f"{x}*{y}", f"-{x}", f"({x})/(2 + sin({y}))*{z}", f"{function}({x})"]
    forms += [
        f"(1 + ({x})^2)^(-cos({y}))",
        f"log(cosh({x}))",
        f"sinh(atanh(sin({x})/2))",
        f"acosh(3 + cos({x}))",
    ]
    return draw.choice(forms)


def test_random_expressions_have_pythons_values_and_slopes():
    draw = random.Random(1)
    texts = [random_expression(draw, 5) for _ in range(150)]
    sources = [expand(text, "m", None, {}) for text in texts]
    nodes = substitute([parse_expression(Span(source, 0, len(source.code))) for source in sources], {})
    slopes = [
        gradient.get(symbol("a"), node - node)
        for node, gradient in zip(nodes, gradients(nodes, "a"), strict=True)
    ]

    def python(a):
        return np.array([eval(text.replace("^", "**"), {**vars(math), "a": a, "b": -1.3}) for text in texts])

    found = compile_program(nodes + slopes, "ab")(np.array([0.7, -1.3])).reshape(2, -1)
    np.testing.assert_allclose(found[0], python(0.7), 1e-12, 1e-12)
    np.testing.assert_allclose(found[1], (python(0.7 + 1e-6) - python(0.7 - 1e-6)) / 2e-6, 1e-6, 1e-7)
