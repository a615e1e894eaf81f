"""The groups of flags that commands share."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from . import values

#: A flag that may be repeated, and takes a list with commas each time.
LISTED: dict[str, Any] = {"action": "extend", "default": []}
#: A flag that may be repeated, and takes one item each time, since that may hold commas.
REPEATED: dict[str, Any] = {"action": "append", "default": []}
REPEATED_PAIR: dict[str, Any] = REPEATED | {"type": values.pair}


def add_output(
    command: ArgumentParser,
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


def add_paper_table(command: ArgumentParser) -> None:
    add = command.add_argument_group("the table that --latex writes").add_argument
    add("--digits", type=values.count(1), default=3, metavar="N", help="its decimals (default: 3)")
    add(
        "--tex-name",
        **REPEATED_PAIR,
        metavar="NAME=TEX",
        help="a formula for a parameter, shock or observable",
    )
    add(
        "--latex-without",
        choices=("priors", "warnings", "robust"),
        **REPEATED,
        help="leave out the priors, keep the warnings as comments, or give plain errors for robust ones",
    )


def add_alpha(add: Any) -> None:
    add("--alpha", type=values.probability, default=0.1, help="the bands have level 1 - ALPHA (default: 0.1)")


def add_test(command: ArgumentParser) -> None:
    group = command.add_argument_group("tests")
    text = (
        "the samples of each test. By default, as many as settle its verdict, up to 499; "
        "0 gives the asymptotic test, which over-rejects"
    )
    group.add_argument("--bootstrap", type=values.count(0), metavar="B", help=text)
    add_volatility(group, "local")
    add_seed(group)


def add_volatility(group: Any, default: str) -> None:
    text = f"of the bootstrap's shocks; local follows that of the filtered ones (default: {default})"
    group.add_argument("--volatility", choices=("constant", "local"), default=default, help=text)


def add_seed(group: Any) -> None:
    group.add_argument(
        "--seed", type=values.count(0), default=0, metavar="N", help="for all random draws (default: 0)"
    )


def add_transport(group: Any, on_data: bool = True) -> None:
    add = group.add_argument
    text = f"the auxiliary VAR's lags{', or aic or bic' if on_data else ''} (default: the model's, usually 4)"
    add("--lags", type=values.lags if on_data else values.count(0), metavar="N", help=text)
    add(
        "--cost",
        choices=("euclidean", "weighted"),
        default="euclidean",
        help="the transport cost; weighted is free of units (default: euclidean)",
    )


def add_cells(command: ArgumentParser, on_data: bool = True) -> None:
    add = command.add_argument_group("missing values").add_argument
    add(
        "--exclude",
        type=values.exclusions,
        **LISTED,
        metavar="[NAME=]PERIODS",
        help=f"treat these as missing, such as {'2020Q2:2020Q3' if on_data else 'rows 0:63'}; "
        "with NAME, of that series alone",
    )
    if on_data:
        add(
            "--ragged",
            choices=("trim", "keep"),
            help="the ends at which some series is missing (default: trim)",
        )
    add(
        "--presample",
        type=values.count(0),
        metavar="N",
        help="first periods that feed the filter, but not the loss",
    )


def add_estimation(command: ArgumentParser, on_data: bool = True) -> Any:
    group = command.add_argument_group("estimation")
    add_transport(group, on_data)
    add = group.add_argument
    add(
        "--prior-weight",
        type=values.number,
        default=2.0,
        metavar="W",
        help="0 leaves the priors out (default: 2)",
    )
    add("--weights", choices=("whitened",), help="estimate by the whitened loss instead of the paper's")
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


def add_inputs(command: ArgumentParser, use: str) -> None:
    """The model and its data. `use` says what --params are for."""
    add_model(command, use)
    add_data(command)
    add_cells(command)


def add_model(command: ArgumentParser, use: str) -> None:
    add = command.add_argument_group(
        "model", "Lists take commas, and their flags may be repeated."
    ).add_argument
    names: dict[str, Any] = {"type": values.names, "action": "extend", "metavar": "NAMES"}
    add("--params", **REPEATED, metavar="NAME=X", help=f"{use}; or a file from fit --json or --save")
    add("--fix", type=values.numbers, **LISTED, metavar="NAME=X", help="hold parameters at these values")
    add(
        "--bounds", type=values.ranges, **LISTED, metavar="NAME=LOW:HIGH", help="estimate within these bounds"
    )
    add("--observables", **names, help="replace the file's varobs")
    add("--estimated", **names, help="estimate only these, in place of the file's estimated_params")
    add("--without-shocks", **names, help="remove these shocks")
    add("--sunspots", **names, help="free these variables' forecast errors, in an indeterminate model")
    add(
        "-D",
        "--define",
        **REPEATED_PAIR,
        metavar="NAME=VALUE",
        help="a macro variable, or a built-in model's option such as rule=expected",
    )
    add(
        "--rename-in-model",
        type=values.pairs,
        **LISTED,
        metavar="OLD=NEW",
        help="rename the file's variables, parameters or shocks",
    )
    add("--folders", **REPEATED, metavar="FOLDER", help="let the file's MATLAB code read here too")
    add(
        "--order",
        type=values.count(1),
        metavar="N",
        help="2 for the pruned second-order solution (default: 1)",
    )
    add("--loglinear", action=BooleanOptionalAction, help="take logs of the file's variables, or not")


def add_data(command: ArgumentParser) -> None:
    about = "Steps are taken in this order. After --rename they take observables' names, or 'all'."
    add = command.add_argument_group("preparing the data", about).add_argument
    names: dict[str, Any] = LISTED | {"type": values.names, "metavar": "NAMES"}
    add(
        "--formula",
        **REPEATED_PAIR,
        metavar="NAME=FORMULA",
        help="a new column, such as 'y=100*log(GDP/POP)'; x(-1) is a lag",
    )
    add(
        "--rename",
        type=values.pairs,
        **LISTED,
        metavar="COLUMN=NAME",
        help="give a column its observable's name",
    )
    add("--log", **names, help="100 ln x")
    add("--growth", **names, help="the change in 100 ln x")
    add("--difference", **names, help="the change in x")
    add("--scale", type=values.numbers, **LISTED, metavar="NAME=X", help="multiply by X")
    add(
        "--sample", metavar="FIRST:LAST", help="such as 1960Q1:2007Q4; replaces the file's first_obs and nobs"
    )
    add("--detrend", **names, help="subtract a line fitted over the sample")
    add("--demean", **names, help="subtract the sample mean")

    add = command.add_argument_group("reading the data", "Needed only where a message asks.").add_argument
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--cell-range", metavar="CELLS", help="the only cells to read, such as B3:C51")
    add("--header-row", type=values.count(1), metavar="N", help="the row of the names, from 1")
    add("--date-column", metavar="NAME", help="the column of dates; false takes the rows as they stand")
    add("--dayfirst", action=BooleanOptionalAction, help="whether 01/04/1960 is the first of April")
    add("--frequency", metavar="NAME", help="annual, quarterly, monthly, weekly or daily")
    add(
        "--aggregate",
        type=values.ways,
        **LISTED,
        metavar="[NAME=]WAY",
        help="mean, sum or last, to bring series to a lower frequency",
    )
    add("--unit", **REPEATED, metavar="LABEL", help="the rows to take from a panel, such as a country's")
    add("--first-date", metavar="DATE", help="the first period of a file without dates, such as 1947Q3")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--missing", **REPEATED, metavar="MARK", help="a further mark of a missing value")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1251")
