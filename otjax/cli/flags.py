"""The groups of flags that commands share."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Callable
from typing import Any

from . import values
from .values import count

Add = Callable[..., None]

#: A flag that may be repeated, and takes a list with commas each time.
LISTED: dict[str, Any] = {"action": "extend", "default": []}
#: A flag that may be repeated, and takes one item each time, since that may hold commas.
REPEATED: dict[str, Any] = {"action": "append", "default": []}
REPEATED_PAIR: dict[str, Any] = REPEATED | {"type": values.pair}


def group(command: ArgumentParser, title: str, about: str | None = None) -> Add:
    """What adds a flag under that title, from its usage, as in "--seed N", its help and its type."""
    section = command.add_argument_group(title, about)

    def add(usage: str, text: str, kind: Any = None, **options: Any) -> None:
        *names, last = usage.split()
        if last.startswith("-"):
            names.append(last)
        else:
            options["metavar"] = last
        section.add_argument(*names, help=text, **options, **({} if kind is None else {"type": kind}))

    return add


def add_output(
    command: ArgumentParser,
    tables: str,
    plot: str,
    *,
    latex: str = "",
    report: bool = False,
    recessions: bool = True,
) -> None:
    add = group(command, "output")
    if report:
        add("--report FILE", "write a self-contained HTML report")
    add("--json", "print JSON instead of text", action="store_true")
    add("--csv FILE", f"write {tables} as CSV")
    add("--latex FILE", f"write {latex or tables} as LaTeX")
    add("--plot FILE", f"plot {plot}, as .png, .pdf or .svg")
    if recessions:
        add("--recessions", "shade the NBER's US recessions in plots", action="store_true")
    add("--quiet", "show no progress; warnings still go to stderr", action="store_true")


def add_paper_table(command: ArgumentParser, of_one_fit: bool = True) -> None:
    add = group(command, "the table that --latex writes")
    add("--digits N", "its decimals (default: 3)", count(1), default=3)
    add("--tex-name NAME=TEX", "a formula for a parameter, shock or observable", **REPEATED_PAIR)
    add(
        "--latex-without",
        "leave out the priors, keep the warnings as comments, or give plain standard errors for robust ones"
        if of_one_fit
        else "keep the warnings as comments",
        choices=("priors", "warnings", "robust") if of_one_fit else ("warnings",),
        **REPEATED,
    )


def add_alpha(add: Add) -> None:
    add("--alpha", "the bands have level 1 - ALPHA (default: 0.1)", values.probability, default=0.1)


def add_names(command: ArgumentParser) -> None:
    text = "the model file's long or TeX names, or the plain ones (default: long, else tex)"
    group(command, "names in plots")("--names", text, choices=("long", "tex", "plain"), default="long")


def add_variables(add: Add, text: str = "any of the model's variables (default: the observables)") -> None:
    add("--variables NAMES", text, values.names, action="extend")


def add_percent(add: Add) -> None:
    add("--percent", "responses in percent of the steady state", action="store_true")


def add_groups(add: Add) -> None:
    text = "a group of shocks, such as supply=ea,eu; or the name of a shock_groups block"
    add("--groups NAME=SHOCKS", text, values.group_of_shocks, **REPEATED)


def add_filters(add: Add) -> None:
    add("--hp-filter LAMBDA", "moments of the Hodrick-Prescott cycles, such as 1600", values.number)
    add("--bandpass-filter SHORT,LONG", "moments of the cycles of these lengths, such as 6,32", values.band)


def add_scenario(add: Add, horizon: int) -> None:
    add("--horizon H", f"periods ahead (default: {horizon})", count(1), default=horizon)
    add(
        "--given NAME=PATH",
        "any variable's path from the first period ahead: r=4,4,,5 leaves the third free. "
        "'file' takes the model file's conditional_forecast_paths",
        values.path,
        **REPEATED,
    )
    add("--shocks NAMES", "only these move to meet the path (default: all)", values.names, action="extend")
    add("--anticipated", "agents learn the whole path in its first period", action="store_true")


def add_method(command: ArgumentParser, several: bool = False) -> None:
    add = group(command, "estimator")
    if several:
        text = f"fit each model by each of these: {', '.join(values.METHODS)} (default: transport)"
        add("--method NAMES", text, values.methods, default=["transport"])
    else:
        text = "optimal transport, as by default; the posterior mode; maximum likelihood; or the posterior"
        add("--method", text, choices=values.METHODS, default="transport")
    add("--diffuse", "the Kalman filter's start (default: so with a unit root)", action=BooleanOptionalAction)
    add("--draws N", "of each chain (default: 1000, and up to 5000 until they mix)", count(4))
    add("--warmup N", "the transitions before them (default: 300)", count(0))
    add("--chains N", "default: 4", count(1))
    add("--target-accept P", "a higher one takes smaller steps (default: 0.85)", values.probability)


def add_test(command: ArgumentParser) -> None:
    add = group(command, "tests and intervals")
    text = (
        "bootstrap samples for each test and for the intervals (default: as many as are needed); "
        "0 gives a quick look, with large-sample standard errors and a test that over-rejects"
    )
    add("--bootstrap B", text, count(0))
    add(
        "--intervals",
        "robust ones do not assume that the model is right; the others do (default: robust)",
        choices=("robust", "corrected", "percentile"),
        default="robust",
    )
    add(
        "--derived NAME=FORMULA",
        "also show a function of the parameters, such as 1/(1-calvo)",
        **REPEATED_PAIR,
    )
    add_volatility(add, "local")
    add_seed(add)


def add_volatility(add: Add, default: str) -> None:
    text = f"of the bootstrap's shocks; local follows the sample's calm and wild years (default: {default})"
    add("--volatility", text, choices=("constant", "local"), default=default)


def add_seed(add: Add) -> None:
    add("--seed N", "for all random draws (default: 0)", count(0), default=0)


def add_transport(add: Add, on_data: bool = True) -> None:
    text = f"the auxiliary VAR's lags{', or aic or bic' if on_data else ''} (default: the model's, usually 4)"
    add("--lags N", text, values.lags if on_data else count(0))
    add(
        "--cost",
        "the transport cost; weighted is free of units (default: euclidean)",
        choices=("euclidean", "weighted"),
        default="euclidean",
    )


def add_cells(command: ArgumentParser, on_data: bool = True) -> None:
    add = group(command, "missing observations")
    add(
        "--exclude [NAME=]PERIODS",
        f"treat these periods as missing, such as {'2020Q2:2020Q3' if on_data else 'rows 0:63'}; "
        "with NAME, of that series alone",
        values.exclusions,
        **LISTED,
    )
    add(
        "--floor NAME=X",
        "treat values at or below X as missing, as at the lower bound",
        values.numbers,
        **LISTED,
    )
    if on_data:
        add("--ragged", "the ends at which some series is missing (default: trim)", choices=("trim", "keep"))
    add("--presample N", "first periods that feed the filter, but not the loss", count(0))


def add_estimation(command: ArgumentParser, on_data: bool = True) -> Add:
    add = group(command, "estimation")
    add_transport(add, on_data)
    add("--prior-weight W", "0 leaves the priors out (default: 2)", values.number, default=2.0)
    add("--weights", "estimate by the whitened loss instead of Forneron and Qu's", choices=("whitened",))
    add("--max-steps N", "the most steps of one search", count(1))
    if on_data:
        add("--starts N", "search from N points, and keep the best", count(1), default=1)
        add("--optimizer", "default: lm, Levenberg-Marquardt", choices=("lm", "lbfgsb"))
    return add


def add_inputs(command: ArgumentParser, use: str) -> None:
    """The model and its data. `use` says what --params are for."""
    add_model(command, use)
    add_data(command)
    add_cells(command)


def add_model(command: ArgumentParser, use: str) -> None:
    add = group(command, "model", "Lists take commas, and their flags may be repeated.")
    add("--params NAME=X", f"{use}; or a file from fit --json or --save", **REPEATED)
    add("--fix NAME=X", "hold parameters at these values", values.numbers, **LISTED)
    add("--bounds NAME=LOW:HIGH", "estimate within these bounds", values.ranges, **LISTED)
    add("--observables NAMES", "replace the file's varobs", values.names, action="extend")
    add(
        "--estimated NAMES",
        "estimate only these, in place of the file's estimated_params",
        values.names,
        action="extend",
    )
    add("--without-shocks NAMES", "remove these shocks", values.names, action="extend")
    add(
        "--sunspots NAMES",
        "free these variables' forecast errors, in an indeterminate model",
        values.names,
        action="extend",
    )
    add(
        "-D --define NAME=VALUE",
        "a macro variable, or a built-in model's option such as rule=expected",
        **REPEATED_PAIR,
    )
    add(
        "--rename-in-model OLD=NEW",
        "rename the file's variables, parameters or shocks",
        values.pairs,
        **LISTED,
    )
    add("--folders FOLDER", "let the file's MATLAB code read here too", **REPEATED)
    add("--order N", "2 for the pruned second-order solution (default: 1)", count(1))
    add("--loglinear", "take logs of the file's variables, or not", action=BooleanOptionalAction)


def add_data(command: ArgumentParser) -> None:
    about = (
        "The order is --formula, --rename, --log, --growth, --difference, --scale, --sample, --detrend and "
        "--demean. After --rename they take observables' names, or 'all'."
    )
    add = group(command, "preparing the data", about)
    add(
        "--formula NAME=FORMULA",
        "a new column, such as 'y=100*log(GDP/POP)'; x(-1) is a lag",
        **REPEATED_PAIR,
    )
    add("--rename COLUMN=NAME", "give a column its observable's name", values.pairs, **LISTED)
    add("--log NAMES", "replace x by 100 ln x", values.names, **LISTED)
    add("--growth NAMES", "replace x by the change in 100 ln x", values.names, **LISTED)
    add("--difference NAMES", "replace x by its change", values.names, **LISTED)
    add("--scale NAME=X", "multiply by X", values.numbers, **LISTED)
    add("--sample FIRST:LAST", "the periods to use, such as 1960Q1:2007Q4; replaces first_obs and nobs")
    add("--detrend NAMES", "subtract a linear trend from these series", values.names, **LISTED)
    add("--demean NAMES", "subtract the sample mean", values.names, **LISTED)

    add = group(command, "reading the data", "Needed only where a message asks.")
    add("--sheet", "a workbook's sheet, by name or number")
    add("--cell-range CELLS", "the only cells to read, such as B3:C51")
    add("--header-row N", "the row of the names, from 1", count(1))
    add("--date-column NAME", "the column of dates; false takes the rows as they stand")
    add("--dayfirst", "whether 01/04/1960 is the first of April", action=BooleanOptionalAction)
    add("--frequency NAME", "annual, quarterly, monthly, weekly or daily")
    add(
        "--aggregate [NAME=]WAY",
        "mean, sum or last, to bring series to a lower frequency",
        values.ways,
        **LISTED,
    )
    add("--unit LABEL", "the rows to take from a panel, such as a country's", **REPEATED)
    add("--first-date DATE", "the first period of a file without dates, such as 1947Q3")
    add("--decimal MARK", "the decimal mark, . or ,")
    add("--missing MARK", "a further mark of a missing value", **REPEATED)
    add("--encoding NAME", "a text file's code page, such as cp1251")
