"""Each of Dynare's statements, options and `options_` fields is followed, harmless, or warned of."""

import re
from pathlib import Path

import pytest

import otjax
from otjax.errors import ModelError, OtjaxWarning
from otjax.readers.dynare import option_tables as tables
from otjax.readers.dynare.refusals import REFUSED, REFUSED_WHILE_CALIBRATING
from otjax.readers.dynare.statements import BLOCKS, COMMANDS, DECLARATIONS

MISREAD = Path(__file__).with_name("misread")
MANUAL = Path("/usr/share/doc/dynare/dynare-manual.html/_sources/the-model-file.rst.txt")
DEFAULTS = Path("/usr/lib/dynare/matlab/default_option_values.m")
BASE = """var y; varexo e; parameters rho; rho = 0.5;
model; y = rho*y(-1) + e; end; shocks; var e = 1; end; varobs y;
"""
PLANNER = """var pi x u; varexo e; parameters beta;
beta = 0.9;
model; pi = 0.99*pi(+1) + 0.1*x + u; u = 0.8*u(-1) + e; end;
shocks; var e; stderr 1; end;
planner_objective pi^2 + 0.25*x^2;
"""


def test_every_statement_has_a_class():
    followed = {*DECLARATIONS, *tables.ACCEPTED, "predetermined_variables", "varobs", "planner_objective"}
    followed |= {"model_local_variable", "unit_root_vars", "occbin_constraints"}
    passed = tables.HARMLESS_COMMANDS | tables.WRITING_COMMANDS | tables.SIMULATING_COMMANDS
    warned = {*tables.LINGERING_COMMANDS, *tables.WARNED_COMMANDS}
    assert followed | passed | warned | {*REFUSED, *REFUSED_WHILE_CALIBRATING} == BLOCKS | COMMANDS


@pytest.mark.skipif(not MANUAL.exists(), reason="Dynare's manual is not installed")
def test_every_statement_and_option_in_the_manual_is_known():
    in_matlab = {"set_dynare_seed", "dynare_version", "collect_latex_files", "write_latex_definitions"}
    in_matlab |= {
        "write_latex_parameter_table",
        "write_latex_prior_table",
        "verbatim",
        "var_expectation",
        "pac",
    }
    command, checked = "", 0
    for kind, name in re.findall(r"\.\. (command|block|matcomm|option):: (\w+)", MANUAL.read_text()):
        if kind != "option":
            command = name
            assert kind == "matcomm" or name in BLOCKS | COMMANDS | in_matlab
        elif command in tables.ACCEPTED and not name.isupper():
            assert name in tables.ACCEPTED[command] or name in tables.NOT_FOLLOWED, command
            checked += 1
    assert checked > 150


@pytest.mark.skipif(not DEFAULTS.exists(), reason="Dynare is not installed")
def test_every_field_of_dynares_options_is_known():
    fields = {name.lower() for name in re.findall(r"(?m)^options_\.(\w+)", DEFAULTS.read_text())}
    assert len(fields) > 200
    assert fields - tables.ACCEPTED_FIELDS - tables.NOT_FOLLOWED.keys() == set()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("estimation(datafile=d, frist_obs=3);", "option frist_obs is not known.*'first_obs'"),
        ("stoch_simul(new_thing);", "stoch_simul's option new_thing is not known"),
        ("steady(new_thing=2);", "steady's option new_thing"),
        ("shocks(heterogeneity=h); end;", "option heterogeneity"),
        ("stoch_simul(relative_irf);", "relative_irf"),
        ("stoch_simul(qz_criterium=1.1);", "qz_criterium"),
        ("options_.noconstant = 1;", "fields of options_ have no effect: noconstant"),
        ("options_.new.thing = 'a';", "options_.new is not known"),
        ("options_ = setfield(options_, 'endogenous_prior', true);", "endogenous_prior"),
        ("M_.maximum_lag = 2;", "M_.maximum_lag"),
        ("mshocks; var e; periods 1; values 2; end;", "mshocks"),
        ("new_block(a=1);\nvar e;\nrho = 0.1;\nend;", "this block is not known"),
        ("calib_smoother(datafile=d, first_obs=9);\nestimation(datafile=d);", "carry over to estimation"),
    ],
)
def test_what_is_not_followed_or_known_is_warned_of(more, message):
    with pytest.warns(OtjaxWarning, match=f"line 3: .*{message}"):
        assert otjax.parse_mod(BASE + more).defaults["rho"] == 0.5


@pytest.mark.parametrize(
    ("name", "word"), [("e_init", "filter_initial_state"), ("e_cond", "conditional_lik")]
)
def test_a_case_is_warned_of(name, word):
    with pytest.warns(OtjaxWarning, match=word):
        otjax.read_mod(MISREAD / name / f"{name}.mod")


def test_harmless_options_pass_in_silence():
    model = otjax.parse_mod(
        BASE + "options_.TeX = 1; options_.noconstant = 0; options_.qz_criterium = 1 + 1e-6;\n"
        "steady(maxit=9); stoch_simul(order=2, irf=9, hp_filter=1600, nograph); identification(ar=3);\n"
    )
    with pytest.warns(OtjaxWarning, match="line 4: hp_filter is not followed"):
        assert model.moments().loc["y", "sd"] == pytest.approx(0.75**-0.5)


def test_the_sample_is_followed_from_matlab(tmp_path):
    (tmp_path / "d.csv").write_text("y\n1\n2\n3\n")
    (tmp_path / "m.mod").write_text(BASE + "options_.datafile = 'd';\noptions_.first_obs = 2;\nestimation;")
    model = otjax.read_mod(tmp_path / "m.mod")
    assert model.select_sample(model.read_data())["y"].tolist() == [2, 3]


@pytest.mark.parametrize(
    "more",
    [
        "ramsey_model(planner_discount=beta);",
        "ramsey_model(planner_discount=beta);\nbeta = 0.5;",
        "ramsey_model;\noptimal_policy_discount_factor = 0.9;",
        "ramsey_model(planner_discount=0.5);\nset_param_value('optimal_policy_discount_factor', beta);",
    ],
)
def test_the_planner_discounts_as_in_dynare(more):
    """Dynare 5.3 gives 2.0719 at a discount factor of 0.9."""
    model = otjax.parse_mod(PLANNER + more + "\nstoch_simul(order=1);")
    assert model.impulse_responses(horizon=1).iloc[0, 0] == pytest.approx(2.0719, abs=1e-4)


def test_the_discount_factor_is_given_once():
    with pytest.raises(ModelError, match="Keep one"):
        otjax.parse_mod(
            PLANNER + "parameters optimal_policy_discount_factor; ramsey_model(planner_discount=1);"
        )


def test_an_estimated_discount_factor_is_warned_of():
    with pytest.warns(OtjaxWarning, match="Dynare holds it fixed"):
        otjax.parse_mod(PLANNER + "ramsey_model(planner_discount=beta); estimated_params; beta, 0.9; end;")
