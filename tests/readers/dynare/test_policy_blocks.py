"""A file's groups of shocks, conditional forecasts and filters."""

import pytest

from otjax import OtjaxWarning, parse_mod
from otjax.definition.info import Scenario

MODEL = """var y x; varexo e u; parameters r; r = 0.5;
model(linear); y = r*y(-1) + e; x = y + u; end;
shocks; var e = 1; var u = 1; end; varobs y x;
"""
AFTER = MODEL + "estimated_params; r, 0.5; end; estimation(datafile=d);\n"


def test_groups_and_scenarios_are_read_after_estimation_and_renamed():
    info = parse_mod(
        AFTER
        + """shock_groups; 'all = both' = e, u; end; shock_groups(name=two); a = e; b = u; end;
        conditional_forecast_paths; var y; periods 1:2, 4; values -1, (1 + 0.5); var x; periods 1; values 3;
        end;
        conditional_forecast(parameter_set=calibration, controlled_varexo=(e, u));
        conditional_forecast(parameter_set=calibration, controlled_varexo=(u e));""",
        rename={"e": "supply", "y": "gdp"},
    ).info
    assert info.shock_groups == {
        "default": {"all = both": ("supply", "u")},
        "two": {"a": ("supply",), "b": ("u",)},
    }
    paths = {"gdp": (-1, -1, None, 1.5), "x": (3,)}
    assert info.scenarios == (Scenario(paths, ("supply", "u")), Scenario(paths, ("u", "supply")))
    assert len(info.skipped) == 1


@pytest.mark.parametrize(
    ("path", "problem"),
    [
        ("periods 1; values (r);", "must be numbers"),
        ("periods 1 2; values 1;", "as many entries"),
        ("periods 0:2; values 1;", "ranges from 1"),
        ("values 1;", "each path needs"),
    ],
)
def test_a_path_that_cannot_be_run_leaves_the_model_readable(path, problem):
    (scenario,) = parse_mod(f"{AFTER}conditional_forecast_paths; var y; {path} end;").info.scenarios
    assert problem in scenario.problem


@pytest.mark.parametrize(
    ("option", "argument"),
    [
        ("hp_filter=1600", {"hp_filter": 1600}),
        ("bandpass_filter", {"bandpass_filter": (6, 32)}),
        ("bandpass_filter=[8 40]", {"bandpass_filter": (8, 40)}),
    ],
)
def test_a_files_filter_is_offered_as_an_argument(option, argument):
    model = parse_mod(f"{MODEL}stoch_simul(order=1, {option});")
    assert model.info.moment_filter == argument
    with pytest.warns(OtjaxWarning, match=f"For Dynare's, give {next(iter(argument))}="):
        plain = model.moments()
    assert (model.moments(**argument)["sd"] < plain["sd"]).all()
