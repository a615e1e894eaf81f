"""The commands, their flags and their help."""

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from . import values

DEMO_SAMPLES, REPORT_SAMPLES = 499, 199

_EXAMPLES = """examples:
  otjax demo
  otjax check model.mod
  otjax fit model.mod data.xlsx --report fit.html
  otjax forecast model.mod data.csv --horizon 8 --plot fan.png

Each command has its own --help."""

#: What messages call a thing in Python, where the flag is not simply that name.
_FLAGS = {"start_params": "--params", "model.fix": "--fix", "model.with_parameters": "--bounds"}
_FLAGS |= {"model.with_sample": "--sample", "start option": "--start", "defines": "--define"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}\nSee '{self.prog} --help'.\n")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="otjax",
        description="Fit a dynamic model by optimal transport, and see where it misses the data.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"otjax {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for add in _demo, _fit, _filter, _forecast, _check, _monte_carlo:
        add(commands)
    options, strangers = parser.parse_known_args(arguments or ["--help"])
    command = commands.choices[options.command]
    options.flags = re.findall(r"(?m)(?:^ {2}(?:-\w(?: \S+)?, )?)(--[\w-]+)", command.format_help())
    if strangers:
        nearest = difflib.get_close_matches(strangers[0].partition("=")[0], options.flags, n=1)
        hint = f" Did you mean {nearest[0]}?" if nearest else " Lists take commas, as in y,pi."
        command.error(f"cannot use {' '.join(strangers)}.{hint}")
    return options


def flags_for(message: str, options: argparse.Namespace) -> str:
    """A line with the flags for the Python options that a message recommends."""
    spellings = {re.escape(name): flag for name, flag in _FLAGS.items()}
    for flag in options.flags:
        name = flag[2:].replace("-", "_")
        spellings[name if "_" in name else f"{name}(=| option)"] = flag
    found = dict.fromkeys(
        flag
        for pattern, flag in spellings.items()
        if flag in options.flags and flag not in message and re.search(rf"\b{pattern}", message)
    )
    return f"\nOn the command line, see {', '.join(found)}." if found else ""


def _command(commands: Any, name: str, operands: str, summary: str, more: str) -> _Parser:
    usage = f"otjax {name} {operands}{' ' * bool(operands)}[options]"
    description = f"{summary[0].upper()}{summary[1:]}. {more}"
    command = commands.add_parser(
        name, prog=f"otjax {name}", help=summary, description=description, usage=usage
    )
    if "MODEL" in operands:
        command.add_argument(
            "model",
            metavar="MODEL",
            help="a Dynare .mod file, or a built-in model such as lubik-schorfheide or smets-wouters",
        )
    if "DATA" in operands:
        command.add_argument(
            "data",
            metavar="DATA",
            nargs="?" if "[DATA]" in operands else None,
            help="a CSV, TSV, xlsx or .mat file, or a bundled table such as lubik-schorfheide",
        )
    return command


def _demo(commands: Any) -> None:
    command = _command(
        commands,
        "demo",
        "",
        "fit and test Lubik-Schorfheide on bundled US data",
        "It saves a plot as otjax-demo.png.",
    )
    _test_flags(
        command,
        DEMO_SAMPLES,
        f"samples of the bootstrap test; 0 for the asymptotic one (default: {DEMO_SAMPLES})",
    )
    _output_flags(command, "the tables", "the data against the model", report=True, recessions=False)
    command.set_defaults(plot="otjax-demo.png", recessions=True)


def _fit(commands: Any) -> None:
    command = _command(
        commands,
        "fit",
        "MODEL DATA",
        "estimate a model, and test it series by series",
        "Columns are matched to the observables by name.",
    )
    _output_flags(command, "the tables", "the data against the model", report=True)
    _test_flags(
        command,
        None,
        "test with B bootstrap samples, such as 499. Without this the printed test is the asymptotic one, "
        f"which over-rejects, and the report's uses {REPORT_SAMPLES} samples; 0 makes both asymptotic",
    )
    _estimation_flags(command)
    _model_flags(command, "starting values")
    _data_flags(command)


def _filter(commands: Any) -> None:
    command = _command(
        commands,
        "filter",
        "MODEL DATA",
        "find the coupled series, states and shocks, without estimating",
        "The parameters are the model's own, or those of --params.",
    )
    _output_flags(
        command,
        "the coupled series, states and shocks",
        "the data against the model",
        latex="each series' fit",
    )
    _transport_flags(command.add_argument_group("filter"))
    _model_flags(command, "the values to filter at")
    _data_flags(command)


def _forecast(commands: Any) -> None:
    command = _command(
        commands,
        "forecast",
        "MODEL DATA",
        "estimate a model, and forecast with it",
        "The bands leave out the uncertainty about the parameters.",
    )
    add = command.add_argument_group("forecast").add_argument
    add("--horizon", type=values.count(1), default=8, metavar="H", help="periods ahead (default: 8)")
    add("--alpha", type=values.probability, default=0.1, help="the bands have level 1 - ALPHA (default: 0.1)")
    add(
        "--given",
        type=values.path,
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="a path to follow from the first period ahead: r=4,4,,5 leaves the third free",
    )
    _output_flags(command, "the forecasts", "fan charts")
    _seed_flag(_estimation_flags(command))
    _model_flags(command, "starting values")
    _data_flags(command)


def _check(commands: Any) -> None:
    command = _command(
        commands,
        "check",
        "MODEL [DATA]",
        "solve a model and diagnose it",
        "It shows the steady state, the parameters that are not identified, and what was skipped in the "
        "file. With DATA it checks those too.",
    )
    _output_flags(command, "the steady state and parameters", "the impulse responses", recessions=False)
    _model_flags(command, "the values to check at")
    _data_flags(command)


def _monte_carlo(commands: Any) -> None:
    command = _command(
        commands,
        "monte-carlo",
        "MODEL --n N --replications R",
        "fit a model to many simulated samples",
        "It gives the estimates' means and spreads, and how often the tests reject.",
    )
    group = command.add_argument_group("study")
    add = group.add_argument
    add("--n", type=values.count(1), required=True, help="the periods of a sample")
    add("--replications", type=values.count(1), required=True, metavar="R", help="the number of samples")
    add(
        "--bootstrap",
        type=values.count(0),
        default=0,
        metavar="B",
        help="also test each with B bootstrap samples",
    )
    add("--truth", metavar="MODEL", help="another model, which makes the data")
    add(
        "--truth-define",
        type=values.pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="as --define, for the model that makes the data",
    )
    add("--shock-df", type=values.number, metavar="DF", help="draw shocks from Student's t")
    _seed_flag(group)
    add("--checkpoint", metavar="FOLDER", help="save finished replications here; a rerun resumes")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    _output_flags(
        command,
        "every replication",
        "the estimates and rejection rates",
        latex="the summary",
        recessions=False,
    )
    _estimation_flags(command, on_data=False)
    _model_flags(command, "the true values")


def _output_flags(
    command: _Parser,
    tables: str,
    plot: str,
    *,
    latex: str = "",
    report: bool = False,
    recessions: bool = True,
) -> None:
    add = command.add_argument_group("output").add_argument
    if report:
        add("--report", metavar="FILE", help="write a self-contained HTML report")
    add("--json", action="store_true", help="print JSON instead of text")
    add("--csv", metavar="FILE", help=f"write {tables} as CSV")
    add("--latex", metavar="FILE", help=f"write {latex or tables} as LaTeX")
    add("--plot", metavar="FILE", help=f"plot {plot}, as .png, .pdf or .svg")
    if recessions:
        add("--recessions", action="store_true", help="shade the NBER's US recessions in plots")
    add("--quiet", action="store_true", help="show no progress; warnings still go to stderr")


def _test_flags(command: _Parser, default: int | None, text: str) -> None:
    group = command.add_argument_group("test")
    group.add_argument("--bootstrap", type=values.count(0), default=default, metavar="B", help=text)
    _seed_flag(group)


def _seed_flag(group: Any) -> None:
    group.add_argument(
        "--seed", type=values.count(0), default=0, metavar="N", help="for all random draws (default: 0)"
    )


def _transport_flags(group: Any, on_data: bool = True) -> None:
    add = group.add_argument
    text = f"the auxiliary VAR's lags{', or aic or bic' * on_data} (default: the model's, usually 4)"
    add("--lags", type=values.lags if on_data else values.count(0), metavar="N", help=text)
    add(
        "--cost",
        choices=("euclidean", "weighted"),
        default="euclidean",
        help="the transport cost; weighted is free of units (default: euclidean)",
    )


def _estimation_flags(command: _Parser, on_data: bool = True) -> Any:
    group = command.add_argument_group("estimation")
    _transport_flags(group, on_data)
    add = group.add_argument
    add(
        "--prior-weight",
        type=values.number,
        default=2.0,
        metavar="W",
        help="0 leaves the priors out (default: 2)",
    )
    add("--max-steps", type=values.count(1), metavar="N", help="the most steps of one search")
    if on_data:
        add(
            "--starts",
            type=values.count(1),
            default=1,
            metavar="N",
            help="search from N points, and keep the best",
        )
        add("--optimizer", choices=("lm", "lbfgsb"), help="default: lm, Levenberg-Marquardt")
    return group


def _model_flags(command: _Parser, use: str) -> None:
    add = command.add_argument_group(
        "model", "Lists take commas, and their flags may be repeated."
    ).add_argument
    names: dict[str, Any] = {"type": values.names, "action": "extend", "metavar": "NAMES"}
    listing: dict[str, Any] = {"action": "extend", "default": []}
    add(
        "--params",
        action="append",
        default=[],
        metavar="NAME=X",
        help=f"{use}; or a file saved from fit --json",
    )
    add("--fix", type=values.numbers, **listing, metavar="NAME=X", help="hold parameters at these values")
    add(
        "--bounds",
        type=values.ranges,
        **listing,
        metavar="NAME=LOW:HIGH",
        help="estimate within these bounds",
    )
    add("--observables", **names, help="replace the file's varobs")
    add("--estimated", **names, help="estimate only these, in place of the file's estimated_params")
    add("--without-shocks", **names, help="remove these shocks")
    add("--sunspots", **names, help="free these variables' forecast errors, in an indeterminate model")
    add(
        "-D",
        "--define",
        type=values.pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a macro variable, or a built-in model's option such as rule=expected",
    )
    add(
        "--rename-in-model",
        type=values.pairs,
        **listing,
        metavar="OLD=NEW",
        help="rename the file's variables, parameters or shocks",
    )
    add(
        "--loglinear", action=argparse.BooleanOptionalAction, help="take logs of the file's variables, or not"
    )


def _data_flags(command: _Parser) -> None:
    about = "Steps are taken in this order. After --rename they take observables' names, or 'all'."
    add = command.add_argument_group("preparing the data", about).add_argument
    names: dict[str, Any] = {"type": values.names, "action": "extend", "default": [], "metavar": "NAMES"}
    add(
        "--rename",
        type=values.pairs,
        action="extend",
        default=[],
        metavar="COLUMN=NAME",
        help="give a column its observable's name",
    )
    add("--log", **names, help="100 ln x")
    add("--growth", **names, help="the change in 100 ln x")
    add("--difference", **names, help="the change in x")
    add("--scale", type=values.numbers, action="extend", default=[], metavar="NAME=X", help="multiply by X")
    add(
        "--sample", metavar="FIRST:LAST", help="such as 1960Q1:2007Q4; replaces the file's first_obs and nobs"
    )
    add("--detrend", **names, help="subtract a line fitted over the sample")
    add("--demean", **names, help="subtract the sample mean")

    add = command.add_argument_group("reading the data", "Needed only where a message asks.").add_argument
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--header-row", type=values.count(1), metavar="N", help="the row of the names, from 1")
    add("--date-column", metavar="NAME", help="the column of dates; false takes the rows as they stand")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/04/1960 is the first of April")
    add("--frequency", metavar="NAME", help="annual, quarterly, monthly, weekly or daily")
    add("--start", metavar="DATE", help="the first period of a file without dates, such as 1947Q3")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--missing", action="append", default=[], metavar="MARK", help="a further mark of a missing value")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1251")
