"""The command names flags, and Python names arguments. `otjax.runtime.wording` words a message for both."""

import ast
import html
import re
from pathlib import Path

import pytest

import otjax
from otjax.cli.parser import all_flags, parsers
from otjax.runtime.wording import naming_flags, spelled

PACKAGE, FLAGS = Path(otjax.__file__).parent, all_flags()
NAMES = {flag[2:].replace("-", "_") for flag in FLAGS} | {"start_params", "defines", "formulas"}
ANY_NAME = f"(?:{'|'.join(NAMES)})"
PUBLIC = {*otjax.__all__, *dir(otjax.Model), *dir(otjax.Fit)} - {"steady_state"}  # That is Dynare's too.
METHODS = [name for name in PUBLIC if re.match("[a-z]+_", name)]
COMMAND_WORDING = re.compile(rf"(?<![\w-])--[a-z][a-z-]*|\botjax (?:{'|'.join(parsers()[1])})\b")
PYTHON_WORDING = re.compile(
    "|".join(
        [
            r"(?<![\w-])[a-z][a-z_]+=",
            r"\b(?:otjax|model|fit|data|client)\.(?!mod\b|csv|xlsx|html)[A-Za-z_]+",
            rf"\b(?:{'|'.join(name for name in (*NAMES, *METHODS) if '_' in name)})\b",
            rf"\bthe {ANY_NAME} option|\b[Ll]eave {ANY_NAME} out",
            rf"^{ANY_NAME}(?::| (?:must|has|is|names|needs?|takes|leaves|only)\b)",
        ]
    )
)
#: By file, a phrase of each text that may stay as it is; "" stands for all that name no flag.
EXEMPT = {
    "inference/fit_inference.py": ("method='robust' draws",),
    # The command never gives these messages.
    **dict.fromkeys(
        """definition/unchanged.py definition/unconstrained.py
        inference/grid_inversion.py models/hidden_states.py
        priors.py report/posterior_plots.py studies/population.py filters/particle_filter.py
        filters/particles/gaussian.py
        """.split(),  # noqa: SIM905
        ("",),
    ),
    "analysis/given_paths.py": ("given must map", "given has dates"),
    "definition/array_model.py": ("The parameter vector has shape",),
    "definition/model.py": ("otjax.Parameter", "otjax.read_mod(path)", "Expected an"),
    "definition/parameter.py": ("NumPyro distribution",),
    "definition/python_equations.py": ("give steady_state=", "shocks must map"),
    "fits/transport_fit.py": ("are options of the bootstrap",),
    "loading.py": ("exactly as it was fitted", "names its own optimiser"),
    "models/term_structure.py": ("Give a fit of",),
    "optimize/choice.py": ("optimizer must be",),
    "readers/preparation.py": ("must be a DataFrame",),
    "report/model_plots.py": ("Expected a fit",),
    "report/series_plots.py": ("Expected the result",),
    "report/study_plots.py": ("Expected the result",),
    "report/style.py": ("recessions must be True",),
    "runtime/seeds.py": ("a single JAX key",),
    "sample/columns.py": ("otjax.read_data",),
    "sample/missing.py": ("exclude has shape", "could be two periods"),
    "saving/fit_record.py": ("is code, which no file holds",),
    "transport/process.py": ("Expected a StateSpace",),
    # Only Python makes a model from responses.
    "sequence_space/approximation_faults.py": ("trusted_lags=", "max_states="),
    "sequence_space/response_models.py": ("from_responses takes",),
    "studies/truth.py": ("truth must be",),
    "transport/auxiliary_choice.py": ("auxiliary must be",),
    "filters/ot_filter.py": ("weights only change",),
    "transport/weights.py": ("weights must hold", "weights names", "weights has no"),
    # These words are Dynare's, but for the first two.
    "readers/dynare/reader.py": ("read_mod takes", "parse_mod takes", "give stoch_simul", "loglinear is not"),
    "readers/dynare/build.py": ("loglinear needs",),
    "readers/dynare/options.py": ("lik_init=",),
    "readers/dynare/option_tables.py": ("aces_solver",),
    "sample/rule.py": ("first_obs={}", "nobs={}"),
    # These are no advice.
    "cli/__init__.py": ("--xla_backend_extra_options",),
    "cli/flags.py": ("rule=expected", "supply=ea,eu"),
    "cli/parser.py": ("--version", "(?=--no-)"),
    "cli/values.py": ("rho=0:1",),
    "fits/base_fit.py": ("objective=",),
    "report/html.py": ("device-width",),
    "runtime/wording.py": ("--",),
    "saving/fit_file.py": ("otjax fit",),
    "statespace/kalman_filter.py": ("loglik=",),
}


def pieces(node, side="", in_function=False):
    """Each text with the `side` of `either` that it is on, and each call of the wording's functions."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield side, node.value
        return
    children = [(child, side) for child in ast.iter_child_nodes(node)]
    called = getattr(getattr(node, "func", None), "id", "")
    if isinstance(node, ast.JoinedStr):
        yield side, "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
        children = [(part, side) for part in node.values if not isinstance(part, ast.Constant)]
    elif called in ("either", "spelled", "the_option", "setting"):
        assert in_function, f"line {node.lineno}: a constant is worded before the command starts"
        if called == "either":
            children = zip(node.args, ("python", "command"), strict=True)
        elif isinstance(node.args[0], ast.Constant):
            yield "argument", node.args[0].value
    for child, its_side in children:
        yield from pieces(child, its_side, in_function or isinstance(node, ast.FunctionDef))


def faults(source, default=""):
    for side, text in pieces(ast.parse(source), default):
        if side == "argument":
            with naming_flags(FLAGS):
                wrong = spelled(text) not in FLAGS
        elif side == "command":
            wrong = set(re.findall(r"--[a-z][a-z-]*+(?!\{)", text)) - FLAGS
            # What only Python can do may be named, as Python's.
            wrong = wrong or (" " in text and "Python" not in text and PYTHON_WORDING.search(text))
        else:
            wrong = COMMAND_WORDING.search(text) or (not side and " " in text and PYTHON_WORDING.search(text))
        if wrong:
            yield text


def test_every_message_in_the_source_suits_whoever_can_see_it():
    found, used = [], set()
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        for text in faults(path.read_text(encoding="utf-8"), "command" * name.startswith("cli/")):
            excuses = {(name, phrase) for phrase in EXEMPT.get(name, ()) if phrase in text}
            used |= excuses
            if not excuses or (excuses == {(name, "")} and COMMAND_WORDING.search(text)):
                found.append(f"{name}: {text}")
    assert not found, "\n".join(found)
    assert used == {(name, phrase) for name, phrases in EXEMPT.items() for phrase in phrases}


@pytest.mark.parametrize(
    "message",
    [
        *('"Try starts=16."', 'f"Fix {name} with model.fix."', '"Give more max_steps."', '"Add --lags."'),
        *('"Set the sheet option."', '"scale must be finite."', '"Run otjax check."', 'setting("stars", 16)'),
        *('either("Add --lags.", "Add --lags.")', 'either("", "Add lags=2.")', 'either("", "Add --lagz.")'),
    ],
)
def test_the_scan_sees_each_kind_of_slip(message):
    assert list(faults(f"def f(): warn({message})"))


def test_every_output_of_the_command_names_flags_and_python_then_names_arguments(otjax_run, folder, data):
    data.iloc[40] += 30
    data.iloc[0, 0] = None
    data.to_csv("data.csv")
    line = "fit model.mod data.csv --max-steps 1 --bootstrap 0 --scale y=2 --formula c=c+1"
    printed, as_json = otjax_run(line), otjax_run(f"{line} --json --report r.html --latex t.tex")
    page = re.sub("(?s)<style>.*</style>|<[^>]*>", " ", (folder / "r.html").read_text(encoding="utf-8"))
    latex = (folder / "t.tex").read_text().replace("-{}", "-").replace("\\_", "_")
    for text in printed.err, printed.out, " ".join(as_json.json["warnings"]), html.unescape(page), latex:
        assert "--starts 16" in " ".join(text.split())
        assert not PYTHON_WORDING.findall(re.sub(r"--[a-z-]+ \S+", "", text))
    assert "--exclude 1990Q1" in " ".join(printed.out.split()) and "--ragged keep" in printed.err
    assert "--scale y=2.0" in page and "--formula c=c+1" in page

    with pytest.warns(otjax.OtjaxWarning) as caught:
        fit = otjax.estimate(otjax.read_mod("model.mod"), data, max_steps=1)
    otjax.write_report(fit, "r.html", bootstrap=0)
    page = re.sub("(?s)<style>.*</style>|<[^>]*>", " ", (folder / "r.html").read_text(encoding="utf-8"))
    for text in " ".join(str(one.message) for one in caught), str(fit.summary(bootstrap=0)), page:
        assert "starts=16" in text
        assert not COMMAND_WORDING.findall(text)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--frequency often", "--frequency must be one of"),
        ("--exclude soon", "--exclude must give a first and a last period"),
        ("--log y --growth y", "--growth takes the log itself: leave y out of --log."),
        ("--demean max_steps", "--demean names 'max_steps', but"),
        ("--rename-in-model starts=x", "--rename-in-model: model.mod has no 'starts'"),
        ("--sheet a", "Leave --sheet out"),
    ],
)
def test_an_error_names_the_flag_and_leaves_the_users_words_alone(otjax_run, flags, message):
    assert message in otjax_run(f"fit model.mod data.csv {flags}").err
