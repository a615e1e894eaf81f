"""The commands, their flags and their help."""

import argparse
import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from . import flags, values
from .flags import LISTED, REPEATED_PAIR, group
from .values import count

_EXAMPLES = """examples:
  otjax demo
  otjax check model.mod
  otjax fit model.mod data.xlsx --report fit.html
  otjax diagnose model.mod data.xlsx
  otjax compare model.mod data.xlsx --method transport,mode --latex table.tex
  otjax forecast model.mod data.csv --horizon 8 --plot fan.png

Each command has its own --help."""

_TAKE_SAVED_FITS = ("filter", "forecast", "responses", "decompose", "diagnose")
_USUAL = """--formula --rename --sample --detrend --exclude --floor
    --method --bootstrap --report --plot --latex --save"""
_USUAL_IN_DEMO = "--sample --method --bootstrap --report --plot --latex --save"
#: These need a model file or a data file, and the demo has neither. It refuses them, saying so.
_FOR_FILES = """--observables --rename-in-model --loglinear --order --folders --to-dynare --sheet --cell-range
    --header-row --date-column --dayfirst --frequency --aggregate --unit --first-date --decimal --missing
    --encoding"""
_Describe = Callable[["_Parser"], None]
_COMMANDS: list[tuple[str, str, _Describe]] = []


class _Parser(argparse.ArgumentParser):
    description: str

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def show_first(self, names: str) -> None:
        """Move these flags to a group at the head of the help."""
        first = self.add_argument_group("the usual options")
        first._group_actions += self._unlisted(names)
        self._action_groups.insert(1, self._action_groups.pop())

    def hide(self, names: str) -> None:
        self._unlisted(names)
        self._action_groups = [one for one in self._action_groups if one._group_actions]

    def _unlisted(self, names: str) -> list[argparse.Action]:
        actions = [self._option_string_actions[name] for name in names.split()]
        for section in self._action_groups:
            section._group_actions[:] = [one for one in section._group_actions if one not in actions]
        return actions

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}\nSee '{self.prog} --help'.\n")


def parsers() -> tuple[argparse.ArgumentParser, Mapping[str, argparse.ArgumentParser]]:
    """The whole command's parser, and each subcommand's by name."""
    parser = _Parser(
        prog="otjax",
        description="Fit a dynamic model by optimal transport, and see where it misses the data.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"otjax {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for usage, summary, describe in _COMMANDS:
        describe(_add_command(commands, usage, summary))
    return parser, commands.choices


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser, commands = parsers()
    options, strangers = parser.parse_known_args(arguments or ["--help"])
    command = commands[options.command]
    typed = ("--define" if word.startswith("-D") else word.partition("=")[0] for word in arguments)
    options.typed = list(dict.fromkeys(word for word in typed if word.startswith("--")))
    if "DATA" in str(command.usage):
        # argparse gives up on a list of operands at the first flag.
        while (
            strangers and not strangers[0].startswith("-") and (not options.data or Path(strangers[0]).suffix)
        ):
            options.data = [*options.data, strangers.pop(0)]
        options.data = options.data or None
    if strangers:
        nearest = difflib.get_close_matches(strangers[0].partition("=")[0], _flags_of(command), n=1)
        otherwise = "" if strangers[0].startswith("-") else " Lists take commas, as in y,pi."
        hint = f" Did you mean {nearest[0]}?" if nearest else otherwise
        command.error(f"cannot use {' '.join(strangers)}.{hint}")
    if options.command == "compare":
        _sort_operands(command, options)
    needs_data = options.command != "check" and vars(options).get("data", "") is None
    if needs_data and not Path(options.model).suffix and not values.is_saved_fit(options.model):
        command.error(f"DATA is required, since {options.model} names no datafile and is no saved fit.")
    return options


def _sort_operands(command: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    """Models come first. A last word that is no file is a bundled table, if two models come before it."""
    operands = [options.model, *(options.data or ())]
    models, fewest = 0, 1 if len(options.method) > 1 else 2
    for name in operands:
        is_word = not Path(name).suffix and not (models >= fewest and models == len(operands) - 1)
        if not (is_word or Path(name).suffix.lower() in (".mod", ".dyn") or values.is_saved_fit(name)):
            break
        models += 1
    if models < fewest:
        command.error(
            "two or more models are required: .mod files, built-in models or saved fits. "
            "Or give one, and several in --method."
        )
    options.models, options.data = operands[:models], operands[models:] or None


def all_flags() -> frozenset[str]:
    return frozenset(flag for command in parsers()[1].values() for flag in _flags_of(command))


def _flags_of(command: argparse.ArgumentParser) -> list[str]:
    return re.findall(r"(?m)(?:^ {2}(?:-\w(?: \S+)?, )?|, (?=--no-))(--[\w-]+)", command.format_help())


def _command(usage: str, summary: str) -> Callable[[_Describe], None]:
    """List a command. The decorated function adds its flags, and what its own help says after the summary."""
    return lambda describe: _COMMANDS.append((usage, summary, describe))


def _add_command(commands: Any, usage: str, summary: str) -> _Parser:
    name = usage.split()[0]
    command = commands.add_parser(name, prog=f"otjax {name}", help=summary, usage=f"otjax {usage} [options]")
    command.description = f"{summary[0].upper()}{summary[1:]}."
    if "MODEL" in usage:
        command.add_argument(
            "model",
            metavar="MODEL",
            help="a Dynare .mod file, or a built-in model such as lubik-schorfheide or smets-wouters"
            + ("; or a fit saved by fit --save, which needs no DATA" if name in _TAKE_SAVED_FITS else ""),
        )
    if "DATA" in usage:
        command.add_argument(
            "data",
            metavar="DATA",
            nargs="*",
            help="data files, or a bundled table such as lubik-schorfheide; by default the model's datafile",
        )
    return command


@_command("demo", "fit and test Lubik-Schorfheide on bundled US data")
def _demo(command: _Parser) -> None:
    command.description += " It saves a plot as otjax-demo.png. For your own model and data, use otjax fit."
    _add_fit_flags(command)
    command.show_first(_USUAL_IN_DEMO)
    command.hide(_FOR_FILES)
    bundled = "lubik-schorfheide"
    command.set_defaults(model=bundled, data=[bundled], plot="otjax-demo.png", recessions=True)


@_command("fit MODEL [DATA ...]", "estimate a model, and test it series by series")
def _fit(command: _Parser) -> None:
    command.description += " Columns are matched to the observables by name."
    _add_fit_flags(command)
    command.show_first(_USUAL)


def _add_fit_flags(command: _Parser) -> None:
    latex = "the estimates and tests"
    flags.add_output(command, "the tables", "the data against the model", latex=latex, report=True)
    flags.add_paper_table(command)
    add = group(command, "keeping the fit")
    add("--save FILE", "save the fit, which forecast, responses and other commands take as MODEL")
    add("--to-dynare FILE", "write the estimates for the model file's @#include")
    add = group(command, "what --report shows")
    flags.add_variables(add, "variables to show beside the observables")
    flags.add_groups(add)
    flags.add_percent(add)
    flags.add_filters(add)
    flags.add_scenario(add, 12)
    flags.add_names(command)
    flags.add_test(command)
    flags.add_method(command)
    flags.add_estimation(command)
    flags.add_inputs(command, "starting values")


@_command("diagnose MODEL [DATA ...]", "say why a model misses, and what to change")
def _diagnose(command: _Parser) -> None:
    command.description += (
        " It tests each equation, compares moments and frequencies, and searches for a missing term."
    )
    add = group(command, "diagnosis")
    add(
        "--bootstrap B",
        "test the terms with B samples; also the stability test's, by default 199",
        count(0),
        default=0,
    )
    add("--refits N", "how many of the best terms to refit with (default: 60)", count(1), default=60)
    add("--periods-per-year N", "for data without dates", values.number)
    add("--stability-date DATE", "test for a change in the parameters from this period on")
    add("--tested NAMES", "the parameters that it tests (default: all)", values.names, action="extend")
    add("--counterfactual NAME=X", "replay the shocks with these parameters", values.numbers, **LISTED)
    flags.add_filters(add)
    flags.add_volatility(add, "local")
    flags.add_seed(add)
    flags.add_output(command, "the tables", "the cross-correlations", recessions=False)
    flags.add_names(command)
    flags.add_estimation(command)
    flags.add_inputs(command, "starting values")


@_command(
    "compare MODEL MODEL ... [DATA ...]",
    "set several models or estimators side by side, and test for equal fit",
)
def _compare(command: _Parser) -> None:
    command.description += " A model may be a saved fit. The flags apply to every model. "
    command.description += "With several methods, one model will do."
    add = group(command, "test")
    text = "the loss to compare by; paper is Forneron and Qu's (default: whitened)"
    add("--statistic", text, choices=("whitened", "paper"), default="whitened")
    add(
        "--bootstrap B",
        "its samples, and each fit's; 0 for a quick look (default: 199)",
        count(0),
        default=199,
    )
    add(
        "--equal-fit",
        "test for it, which needs the same data (default)",
        action=argparse.BooleanOptionalAction,
        default=True,
    )
    flags.add_seed(add)
    flags.add_output(command, "the tables", "the data against the best model", recessions=False)
    flags.add_paper_table(command, of_one_fit=False)
    flags.add_method(command, several=True)
    flags.add_estimation(command)
    flags.add_inputs(command, "starting values")


@_command("filter MODEL [DATA ...]", "find the coupled series, states and shocks, without estimating")
def _filter(command: _Parser) -> None:
    command.description += (
        " The coupled series are those nearest to the data that the model could have produced. "
        "The parameters are the model's own, those of --params, or a saved fit's."
    )
    flags.add_output(
        command,
        "the coupled series, states and shocks",
        "the data against the model",
        latex="each series' fit",
    )
    flags.add_transport(group(command, "filter"))
    flags.add_inputs(command, "the values to filter at")


@_command("forecast MODEL [DATA ...]", "estimate a model or load a saved fit, and forecast with it")
def _forecast(command: _Parser) -> None:
    add = group(command, "forecast")
    flags.add_scenario(add, 8)
    add(
        "--deviations",
        "whether unobserved variables are given as deviations from the steady state, and not as levels",
        action=argparse.BooleanOptionalAction,
    )
    flags.add_variables(add)
    flags.add_alpha(add)
    add("--bootstrap B", "the bands include the parameters' uncertainty, from B draws", count(0), default=0)
    add(
        "--start",
        "from the end of the model's own fitted series, or of the data (default: both)",
        choices=("model", "data"),
    )
    add("--restore-mean", "put back the means that prefilter removed", action="store_true")
    flags.add_output(command, "the forecasts", "fan charts")
    _add_any_fit(command)


@_command("responses MODEL [DATA ...]", "give a fit's impulse responses, with bands")
def _responses(command: _Parser) -> None:
    add = group(command, "responses")
    add("--horizon H", "periods, from impact (default: 20)", count(1), default=20)
    add("--size", "of each shock: one s.d., as by default, or one unit", choices=("sd", "unit"), default="sd")
    flags.add_variables(add)
    flags.add_percent(add)
    flags.add_alpha(add)
    add("--bootstrap B", "the draws behind the bands (transport: 199); 0 for the delta method", count(0))
    flags.add_output(command, "the responses", "the responses", recessions=False)
    _add_any_fit(command)


@_command("decompose MODEL [DATA ...]", "split any variable's history and variance among the shocks")
def _decompose(command: _Parser) -> None:
    add = group(command, "decompositions")
    flags.add_variables(add)
    flags.add_groups(add)
    add(
        "--orthogonalise",
        "correlated shocks in the history, as by default; Dynare does not",
        action=argparse.BooleanOptionalAction,
        default=True,
    )
    add("--horizon H", "shares of the forecast-error variance, where 1 is the impact", count(1))
    flags.add_filters(add)
    flags.add_output(
        command, "every period's parts", "the historical decomposition", latex="the printed tables"
    )
    _add_any_fit(command)


def _add_any_fit(command: _Parser) -> None:
    flags.add_names(command)
    flags.add_method(command)
    flags.add_seed(flags.add_estimation(command))
    flags.add_inputs(command, "starting values")


@_command(
    "evaluate-forecasts MODEL [DATA ...] --window N",
    "compare the model's rolling forecasts with simpler ones",
)
def _evaluate_forecasts(command: _Parser) -> None:
    command.description += " The model is fitted to every run of N periods."
    add = group(command, "forecasts")
    add("--window N", "the periods of each fit", count(1), required=True)
    add("--horizons H,H", "periods ahead (default: 1,4)", values.counts, default=[1, 4])
    flags.add_alpha(add)
    flags.add_output(command, "the tables", "each method's forecast errors", recessions=False)
    flags.add_estimation(command, on_data=False)
    flags.add_inputs(command, "starting values")


@_command("check MODEL [DATA ...]", "solve a model and diagnose it")
def _check(command: _Parser) -> None:
    command.description += (
        " It shows the steady state, the parameters that are not identified, and what was skipped in the "
        "file. With DATA it checks those too."
    )
    add = group(command, "moments and responses")
    flags.add_filters(add)
    flags.add_variables(add, "the variables to plot (default: the observables)")
    flags.add_percent(add)
    flags.add_output(command, "the steady state and parameters", "the impulse responses", recessions=False)
    flags.add_names(command)
    flags.add_inputs(command, "the values to check at")


@_command("respond MODEL", "follow a model after given surprises, within its constraints")
def _respond(command: _Parser) -> None:
    command.description += " It does what Dynare's occbin_solver does."
    add = group(command, "surprises")
    add(
        "--shocks NAME=PATH",
        "a shock's values from the first period, in its own units, such as e=0,-0.1; by default the file's "
        "shocks(surprise)",
        values.numbers_by_period,
        **flags.REPEATED,
    )
    add("--periods N", "default: the file's simul_periods, or 100", count(1))
    add(
        "--constraints",
        "keep to the file's occbin_constraints, as by default, or give the linear path",
        action=argparse.BooleanOptionalAction,
        default=True,
    )
    flags.add_variables(add, "the variables to show (default: all)")
    flags.add_output(command, "the paths", "them beside the linear ones", recessions=False)
    flags.add_names(command)
    flags.add_model(command, "the values to solve at")


@_command("monte-carlo MODEL --n N --replications R", "fit a model to many simulated samples")
def _monte_carlo(command: _Parser) -> None:
    command.description += " It gives the estimates' means and spreads, and how often the tests reject."
    add = group(command, "study")
    add("--n", "the periods of a sample", count(1), required=True)
    add("--replications R", "the number of samples", count(1), required=True)
    add("--bootstrap B", "also test each with B bootstrap samples", count(0), default=0)
    text = "which test; paper, the default, is Forneron and Qu's"
    add("--statistic", text, choices=("paper", "whitened"), default="paper")
    flags.add_volatility(add, "constant")
    add("--pooled", "rank each sample among all replications' bootstrap samples", action="store_true")
    add(
        "--std-errors",
        "compute both standard errors, as by default, or not",
        action=argparse.BooleanOptionalAction,
        default=True,
    )
    add("--truth MODEL", "another model, which makes the data")
    add("--truth-define NAME=VALUE", "as --define, for the model that makes the data", **REPEATED_PAIR)
    add("--shock-df DF", "draw shocks from Student's t", values.number)
    add("--shock-scale X,X", "multiply shocks by these, over equal parts of the sample", values.stretches)
    flags.add_seed(add)
    add("--checkpoint FOLDER", "save finished replications here; a rerun resumes")
    add("--scheduler ADDRESS", "run on the Dask cluster at tcp://HOST:PORT")
    flags.add_output(
        command,
        "every replication",
        "the estimates and rejection rates",
        latex="the summary",
        recessions=False,
    )
    flags.add_estimation(command, on_data=False)
    flags.add_model(command, "the true values")
    flags.add_cells(command, on_data=False)
