"""What a file and the caller's options make of names, values and the sample."""

import math
from pathlib import Path

import pytest

from otjax.definition.parameter import Parameter
from otjax.errors import ModelError, OtjaxError, OtjaxWarning
from otjax.estimation.deviance import deviance_on
from otjax.readers.dynare import parse_mod, read_mod
from otjax.sample.rule import SampleRule

MODELS = Path(__file__).with_name("models")
BASE = """var y x; varexo e u; parameters rho b;
rho = 0.5; b = 2;
model; y = rho*y(-1) + e; x = b*y + u; end;
shocks; var e; stderr 0.1; var u = 0.04; end;
varobs y x;
"""
ESTIMATE = "estimated_params; rho, 0.8, 0, 1; end;\n"


def defaults(more, **options):
    return dict(parse_mod(BASE + more, **options).defaults)


def bounds(model):
    return {
        parameter.name: (parameter.value, parameter.lower, parameter.upper) for parameter in model.parameters
    }


def test_with_no_estimated_params_everything_is_fixed():
    model = parse_mod(BASE)
    assert model.parameter_names == ()
    assert model.observables == ("y", "x")
    assert model.fixed == {"rho": 0.5, "b": 2, "stderr_e": 0.1, "stderr_u": 0.2}


def test_labels_and_skipped_commands_are_kept():
    info = read_mod(MODELS / "growth.mod", rename={"y": "gdp"}).info
    assert info.name == "growth"
    assert info.long_names["gdp"] == "output, 100% of it; per head"
    assert info.tex_names["e_a"] == r"{\varepsilon^a}"
    assert [line.split(": ")[1] for line in info.skipped] == [
        "steady(tolf=1e-13);",
        "stoch_simul(order=1, irf=0, noprint) y c;",
    ]


@pytest.mark.parametrize(
    ("more", "rho"),
    [
        ("rho = 0.6; stoch_simul; rho = 0.7; stoch_simul;", 0.6),
        ("rho = 0.6; rho = rho + 0.1;", 0.7),
        ("half = 1/2; quarter = half^2\nrho = quarter + sin(pi);", 0.25),
        ("h = 0.2 + ...\n 0.1;\nrho = floor(2.5)*h + norminv(0.5);", 0.6),
        ("rho = 2^-2^2;", 0.0625),
        ("M_.params(1) = 0.1;", 0.1),
        ("set_param_value('rho', 0.9);", 0.9),
        ("fast = 0;\nif fast\nrho = 0.1;\nelse\nrho = 0.2;\nend", 0.2),
        ("for k = 1:3\nrho = rho/2;\nif k == 2, break, end\nend", 0.125),
        ("for h = [0.1 0.2]\nrho = h;\nstoch_simul;\nend", 0.1),
        ("h = 0.3;\nsave kept h\nclear h\nload kept\nrho = h;", 0.3),
        ("p.r = [0.1 0.7];\nrho = p.r(2)*get_param_by_name('b')/2;", 0.7),
        ("h = rand;\nif h > 1\nplot(h)\nend\nh = 0.2;\nrho = h;", 0.2),
        ("h = 1 +* 2;\nrho = 0.3;", 0.3),
        ("/* rho = 1; */ // rho = 1;\n% rho = 1; /*\nrho = 0.3; // */", 0.3),
        ("disp('it''s 5% /* '); a = [1 2]';\nrho = 0.3;", 0.3),
        ("verbatim;\n  h = 0.3;\n  if h\n    disp(h)\n  end\nend;\nrho = h;", 0.3),
        ("for k = 1:2, disp(k), end\nrho = 0.3;", 0.3),
        ("set_param_value('rho', 0.5)", 0.5),
        (ESTIMATE, 0.8),
        (ESTIMATE + "estimation(datafile=d); rho = 0.1;", 0.8),
        (ESTIMATE + "stoch_simul; estimation(datafile=d);", 0.5),
        ("estimated_params; rho; end;", 0.5),
        ("estimated_params; rho, , 0, 1; end; estimated_params_init; rho, 0.2; end;", 0.2),
    ],
)
def test_the_value_in_force(more, rho):
    assert defaults(more)["rho"] == pytest.approx(rho)


def test_a_value_given_only_by_estimated_params_serves_after_stoch_simul_too():
    text = BASE.replace("rho = 0.5;", "").replace("var u = 0.04;", "") + "stoch_simul;"
    model = parse_mod(text + "estimated_params; rho, 0.8; stderr u, 0.3; corr u, e, 0.1; end;")
    assert bounds(model) == {
        "rho": (0.8, -math.inf, math.inf),
        "stderr_u": (0.3, 0, math.inf),
        "corr_u_e": (0.1, -1, 1),
    }


def test_a_parameter_after_matlab_on_its_line_counts_only_if_it_had_no_value():
    assert parse_mod(BASE.replace("rho = 0.5;", "h = 0.2; rho = 2*h;")).defaults["rho"] == 0.4
    with pytest.warns(OtjaxWarning, match="'rho'.*stays at 0.5"):
        assert defaults("h = 0.2; rho = 2*h;")["rho"] == 0.5


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("verbatim;\nrho = 0.1;\nend;", "line 7.*'rho'"),
        ("shocks; var e; periods 1:2; values 0.1; end;", "deterministic shocks"),
        ("simul(periods=10);", "perfect foresight"),
        ("stoch_simul(loglinear);", "loglinear is not applied"),
        ("estimation(datafile=d, noconstant, mode_file=m);", "noconstant.*mode_file"),
        (
            "stoch_simul;\nrho = 0.9;\nestimation(datafile=d);",
            "line 7: Dynare would estimate with this 'rho'",
        ),
        ("b = 4*rho; estimated_params; rho; end;", r"'b' is computed once from the estimated rho"),
        ("shocks; var e = rho/50; end; estimated_params; rho; end;", "Estimate 'stderr_e' instead"),
        ("parameters z; estimated_params; z, 1; end;", "'z' is estimated, but no equation uses it"),
        ("var w; model; w = max(y, 0); end;", "kink"),
    ],
)
def test_what_is_not_followed_is_warned_of(more, message):
    with pytest.warns(OtjaxWarning, match=message):
        values = defaults(more)
    assert (values["rho"], values["stderr_e"]) == (0.5, 0.1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("rho = fzero('f', 1);", "line 6: 'f' has no value"),
        ("h = 0.5;\nh = mean(data.x(:));\nrho = h;", "line 7: 'data' has no value"),
        ("h = 0.5;\nh = 1 +* 2;\nrho = h;", "line 7: syntax error"),
        ("h = 0.5;\nload values\nrho = h;", "line 7: there is no file 'values'"),
        ("if fast\nrho = 0.1;\nend", "line 6: 'fast' has no value"),
        ("h = 0;\nfor k = 1:3\nif rand > 0.5, break, end\nh = k/10;\nend\nrho = h;", "line 8: 'rand'"),
        ("set_param_value('rho', draws(k, 1));", "line 6: 'k' has no value"),
        ("s = rand;\nshocks; var e; stderr s; end;", "line 6: 'rand'(?s:.*)'stderr e'"),
        ("M_.params(1) = rand;", "line 6: 'rand'"),
        ("M_.Sigma_e(1, 1) = rand;", "line 6: 'rand'"),
        ("M_.H = eye(2);", "line 6: setting M_.H"),
        ("M_ = set_all_parameters(1, estim_params_, M_);", "line 6: 'set_all_parameters'"),
        ("eval(['M_.params(1) = ' words]);", "line 6: 'words'"),
        ("if fast\nshocks; var e = 0.01; end;\nend", "line 6: 'fast'(?s:.*)whether this statement runs"),
        ("options_.first_obs = rand;", "line 6: 'rand'"),
        ("if rho > 0.1, error('too high'), end", "line 6: the code stops with the error 'too high'"),
    ],
)
def test_matlab_that_cannot_be_run_is_an_error_where_the_model_needs_it(more, message):
    with pytest.raises(ModelError, match=message):
        defaults(more)


@pytest.mark.parametrize("name", ["M_.Sigma_e", "Sigma_e"])
def test_the_shocks_covariance_is_taken_from_matlab(name):
    values = defaults(f"{name} = [4 1; 1 1];")
    assert (values["stderr_e"], values["stderr_u"], values["corr_e_u"]) == (2, 1, 0.5)


def test_the_likelihood_says_that_it_does_not_follow_lik_init():
    model = parse_mod(BASE + ESTIMATE + "estimation(lik_init=2);")
    with pytest.warns(OtjaxWarning, match="line 7: lik_init=2 is not followed"):
        deviance_on(model, model.simulate(n=20), None, False)


def test_matlab_is_listed_and_never_run(tmp_path):
    line = f"system('touch {tmp_path}/made')"
    model = parse_mod(BASE + f"{line};\nunused = rand(3);\nstoch_simul;\nM_.params(1) = 0;")
    assert model.info.skipped[0] == f"model, line 6: {line};"
    assert len(model.info.skipped) == 4
    assert not list(tmp_path.iterdir())


def test_files_are_read_only_beneath_the_models_folder_or_one_that_the_user_names(tmp_path):
    home, other = tmp_path / "home", tmp_path / "other"
    for folder in home / "inner", other:
        folder.mkdir(parents=True)
        (folder / "h.txt").write_text("0.25")
    (home / "link.txt").symlink_to(other / "h.txt")

    def rho(name, **options):
        (home / "m.mod").write_text(BASE + f"h = load('{name}');\nrho = h;")
        return read_mod(home / "m.mod", **options).defaults["rho"]

    assert rho("inner\\h.txt") == 0.25
    for name in "../other/h.txt", other / "h.txt", "link.txt":
        with pytest.raises(ModelError, match="outside the model's folder"):
            rho(name)
        assert rho(name, folders=[other]) == 0.25


@pytest.mark.parametrize(
    ("more", "sample"),
    [
        (
            "estimation(datafile='a;b.xlsx', optim=('MaxIter', 2), first_obs=5, nobs=[40]) y;",
            SampleRule(5, 40),
        ),
        (
            "n = 30;\nestimation(nobs=n, prefilter=1, presample=0, order=1);",
            SampleRule(nobs=30, demean=True),
        ),
        ("data(file=d, first_obs=1966q1); estimation(prefilter=0);", SampleRule("1966Q1")),
        ("options_.first_obs = 7;\nestimation; estimation(first_obs=2);", SampleRule(7)),
    ],
)
def test_the_sample(more, sample):
    assert parse_mod(BASE + more).info.sample == sample


def test_prefilter_centres_the_observables_as_well_as_the_data():
    model = parse_mod(BASE.replace("b*y", "b + y") + "estimation(prefilter=1);")
    assert model.state_space().mu.tolist() == [0, 0]
    assert model.state_space(all_variables=True).mu.tolist() == [0, 0]
    assert model.steady_state()["x"] == 2


def test_logs_are_taken_of_the_data_unless_they_are_logged_already():
    text = (MODELS / "in_logs.mod").read_text()
    assert parse_mod(text).info.sample.take_logs
    assert not parse_mod(text.replace("loglinear", "loglinear, logdata")).info.sample.take_logs
    assert not parse_mod(text, loglinear=False).info.sample.take_logs
    assert parse_mod(text.replace("loglinear,", ""), loglinear=True).info.sample.take_logs


def test_renaming_reaches_every_name():
    model = parse_mod(
        BASE + "shocks; corr u, e = 0.3; var y; stderr 1; end;" + ESTIMATE,
        rename={"rho": "b", "b": "rho", "y": "gdp", "e": "z", "stderr u": "sigma", "corr_e_u": "link"},
    )
    expected = {"b": 0.8, "rho": 2, "stderr_z": 0.1, "sigma": 0.2, "stderr_gdp": 1, "link": 0.3}
    assert dict(model.defaults) == pytest.approx(expected)
    assert (model.observables, model.shocks) == (("gdp", "x"), ("z", "u", "gdp_error"))


def test_a_parameter_named_like_a_standard_deviation():
    assert (
        defaults("parameters stderr_e; stderr_e = 3; shocks; var e; stderr 2*stderr_e; end;")["stderr_e"] == 6
    )
    text = BASE.replace("b*y", "stderr_e*y").replace("rho b;", "rho b stderr_e; stderr_e = 3;")
    with pytest.raises(ModelError, match="would both be called 'stderr_e'"):
        parse_mod(text)
    assert parse_mod(text, rename={"stderr e": "s"}).defaults[["s", "stderr_e"]].tolist() == [0.1, 3]


def test_the_caller_chooses_observables_and_what_is_estimated():
    chosen = ["rho", "stderr_e", "corr_e_u", "stderr_x", Parameter("b", 3, lower=1)]
    model = parse_mod(BASE + "shocks; var y = 1; end;" + ESTIMATE, observables="x", estimated=chosen)
    assert model.observables == ("x",)
    assert model.shocks == ("e", "u", "x_error")
    assert bounds(model) == {
        "rho": (0.8, 0, 1),
        "stderr_e": (0.1, 0, math.inf),
        "corr_e_u": (0, -1, 1),
        "stderr_x": (0, 0, math.inf),
        "b": (3, 1, math.inf),
    }
    assert parse_mod(BASE + ESTIMATE, estimated=[]).fixed["rho"] == 0.8


def test_sunspots_are_passed_on():
    text = "var p; varexo e; model; p = 2*p(+1) + e; end;"
    assert "sunspot_p" in parse_mod(text, sunspots=["p"]).shocks


def test_a_drift_is_left_out_as_in_dynare_when_the_file_turns_the_check_off():
    text = "var p; varexo e; model; p = p(-1) + 0.1 + e; end; steady_state_model; p = 0; end;"
    assert parse_mod(text, observables=["p"]).state_space().trend[0] == pytest.approx(0.1)
    with pytest.warns(OtjaxWarning, match="turns the check off"):
        assert parse_mod(text + "steady(nocheck);", observables=["p"]).state_space().trend is None


def test_a_static_equation_pins_a_random_walk_and_deterministic_exogenous_variables_are_constants():
    model = parse_mod(
        """var p; varexo e; varexo_det tax; initval; tax = 2; end;
        model; [dynamic] p = p(-1) + e; [static] p = 3*tax; end;"""
    )
    assert model.steady_state()["p"] == pytest.approx(6)
    assert model.shocks == ("e",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = "// Galí…\n" + BASE.replace("var y x", "VAR y (long_name='produção') x").replace("end", "END")
    (tmp_path / "m.mod").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_mod(tmp_path / "m.mod").info.long_names == {"y": "produção"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rename": {"rh": "r"}}, "rename: model has no 'rh'. Did you mean 'rho'"),
        ({"rename": {"rho": "b"}}, "both be called 'b'"),
        ({"rename": {"e": "y"}}, "both be called 'y'"),
        ({"rename": {"rho": 1}}, "names to names"),
        ({"rename": ["rho"]}, "dictionary"),
        ({"observables": ["Y"]}, "no variable 'Y'. Did you mean 'y'"),
        ({"estimated": ["e"]}, "called 'stderr_e'"),
        ({"estimated": ["rho", "rho"]}, "twice"),
        ({"estimated": ["stderr_x"], "observables": ["y"]}, "no observable"),
        ({"estimated": [1]}, "list of names"),
        ({"sunspots": ["z"]}, "no variable 'z'"),
        ({"defines": {"n": 1}}, "no macro variable 'n'"),
        ({"defines": {"n": None}}, "not None"),
        ({"loglinear": "yes"}, "True or False"),
    ],
)
def test_a_mistaken_option_is_named(options, message):
    with pytest.raises(OtjaxError, match=message):
        parse_mod(BASE, **options)
