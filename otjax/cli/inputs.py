"""From the command's arguments to a model, parameter values and data."""

import argparse
import dataclasses
import inspect
import json
import typing
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from .. import datasets, models
from ..definition.model import Model, data_file_of
from ..definition.parameter import Parameter
from ..errors import DataError, ModelError, OtjaxError, listed, suggestion
from ..readers.data import read_data
from ..readers.data.one_file import FileOptions
from ..readers.preparation import prepare_data
from ..runtime.wording import as_typed
from ..sample.columns import select_columns
from ..sample.missing import excluded_cells
from ..sample.provenance import provenance_of, record
from ..sample.rule import SampleRule, mark_selected
from ..saving.fit_file import FORMAT, read_record
from ..transport.process import check_observed
from . import values
from .outputs import check_outputs

#: The options of `read_data` whose flags apply to files alone.
_READING = (*(one.name for one in dataclasses.fields(FileOptions) if one.name != "columns"), "aggregate")
_LARGEST_PARAMS_FILE = 10_000_000


def load_model(name: str, options: argparse.Namespace) -> Model:
    """The model that the flags describe, with the values of --params as its defaults."""
    build = _built_in(models, name, "model")
    model = _read_model(name, options) if build is None else _build_model(name, build, options)
    model = model.with_sunspots(*options.sunspots or ()) if build else model
    params, fixed = read_params(options.params), mapping("--fix", options.fix)
    model = model.with_defaults(params | fixed).fix(fixed)
    model = model.without_shocks(*options.without_shocks or ())
    known = {parameter.name: parameter for parameter in model.parameters}
    for bounded, (lower, upper) in mapping("--bounds", options.bounds).items():
        if bounded in fixed:
            raise OtjaxError(f"'{bounded}' has both --fix and --bounds. Keep one.")
        parameter = known.get(bounded) or Parameter(bounded, model.defaults.get(bounded, 0.0))
        model = model.with_parameters(dataclasses.replace(parameter, lower=lower, upper=upper))
    return model


def read_params(items: Iterable[str]) -> dict[str, float]:
    """Values from pairs and files. Later ones win, so that a pair can change a saved fit."""
    params: dict[str, float] = {}
    for item in items:
        try:
            params |= _saved_params(item) if "=" not in item or is_file(item) else dict(values.numbers(item))
        except argparse.ArgumentTypeError as error:
            raise OtjaxError(f"--params: {error}.") from None
    return params


def load_data(model: Model, options: argparse.Namespace) -> tuple[Model, pd.DataFrame]:
    """The prepared observables, and the model without its own choice of rows if --sample replaces that."""
    check_observed(len(model.observables), len(model.shocks))
    if model.info.sample.take_logs and options.log:
        raise DataError(
            f"{model.info.name} takes logs of the data itself, for loglinear. Leave --log out, or add "
            "logdata to its estimation command."
        )
    sources = _sources(model.observables, options.rename)
    table = _observables(model, options, sources)
    table = prepare_data(
        table,
        **{step: _step(getattr(options, step)) for step in ("log", "growth", "difference")},
        scale=_factors(model.observables, mapping("--scale", options.scale)),
        sample=options.sample,
    )
    if getattr(options, "recessions", False) and not isinstance(table.index, pd.PeriodIndex):
        raise DataError("--recessions needs dates, and the data have none. Date the rows with --first-date.")
    if options.sample is not None:
        model = model.with_sample()
    elif (options.detrend or options.demean) and (model.info.sample.first_obs or model.info.sample.nobs):
        # Trends and means are of the rows that will be fitted.
        rows = SampleRule(model.info.sample.first_obs, model.info.sample.nobs)
        table = mark_selected(table.loc[model.select_sample(table).index], rows)
    steps = {"detrend": _step(options.detrend), "demean": _step(options.demean)}
    if not options.exclude or not any(steps.values()):
        return model, prepare_data(table, **steps)
    # Excluded cells must not move the line or the mean.
    excluded = excluded_cells(cell_options(options)["exclude"], table.index, table.columns)
    return model, prepare_data(table.mask(excluded), **steps)


def _observables(model: Model, options: argparse.Namespace, sources: list[str]) -> pd.DataFrame:
    """The columns that the observables come from, under the observables' names."""
    formulas, columns = mapping("--formula", options.formula), list(dict.fromkeys(sources))
    if formulas:
        from ..readers.formulas import columns_needed, with_formulas

        table = with_formulas(
            _read_table(model, options, columns_needed(formulas, columns)), formulas, options.sample
        )
        record(table, provenance_of(table), "prepare_data", {"formulas": formulas})
    else:
        table = _read_table(model, options, columns)
    table = select_columns(table, sources).set_axis(list(model.observables), axis=1)
    if renamed := {old: new for old, new in zip(sources, model.observables, strict=True) if old != new}:
        record(table, provenance_of(table), "prepare_data", {"rename": renamed})
    return table


def cell_options(options: argparse.Namespace) -> dict[str, Any]:
    """`exclude`, `floor`, `ragged` and `presample`, in so far as they were given."""
    exclude: dict[str, list[str]] = {}
    for name, period in options.exclude:
        exclude.setdefault(name, []).append(period)
    given = {
        "exclude": exclude or None,
        "floor": mapping("--floor", options.floor) or None,
        "ragged": vars(options).get("ragged"),
        "presample": options.presample,
    }
    return {name: value for name, value in given.items() if value is not None}


def filter_options(options: argparse.Namespace) -> dict[str, Any]:
    return {"hp_filter": options.hp_filter, "bandpass_filter": options.bandpass_filter}


def given_paths(options: argparse.Namespace) -> Any:
    return _pairs_or_word("--given", options.given)


def groups_of(options: argparse.Namespace) -> Any:
    return _pairs_or_word("--groups", options.groups)


def _pairs_or_word(flag: str, items: list[Any]) -> Any:
    """A word names something in the model's file."""
    if words := [item for item in items if isinstance(item, str)]:
        if len(items) > 1:
            raise OtjaxError(
                f"{as_typed(flag, words[0])} is the model file's own, so it stands alone. Keep one."
            )
        return words[0]
    return mapping(flag, items) or None


def mapping(flag: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise OtjaxError(f"{flag} names '{name}' twice. Keep one.")
        found[name] = value
    return found


def is_file(name: str) -> bool:
    try:
        return Path(name).expanduser().exists() and not Path(name).expanduser().is_dir()
    except OSError, RuntimeError:
        return False


def _built_in(module: ModuleType, name: str, kind: str) -> Callable[..., Any] | None:
    """The function of this name, or None where the name is, or is meant as, that of a file."""
    if is_file(name) or Path(name).suffix or Path(name).name != name:
        return None
    known = {key.replace("_", "-"): key for key in module.__all__ if key.islower() and key != "recessions"}
    if (key := name.lower().replace("_", "-")) not in known:
        raise OtjaxError(f"'{name}' is neither a file nor a built-in {kind}. {suggestion(name, known)}")
    return getattr(module, known[key])


def _read_model(path: str, options: argparse.Namespace) -> Model:
    from ..readers.dynare import read_mod

    if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".mat", ".dta"):
        raise ModelError(f"{path} is a data file. Give the model first, and then the data.")
    if values.is_saved_fit(path):
        raise ModelError(
            f"{path} is not a model file, and this command takes no saved fit in its place. "
            f"Give the model, with {as_typed('--params', path)} for the estimates."
        )
    return read_mod(
        path,
        rename=mapping("--rename-in-model", options.rename_in_model),
        defines=mapping("--define", options.define),
        observables=options.observables,
        estimated=options.estimated,
        sunspots=options.sunspots or (),
        loglinear=options.loglinear,
        folders=options.folders,
        order=options.order or 1,
    )


def _build_model(name: str, build: Callable[..., Any], options: argparse.Namespace) -> Model:
    if typing.get_type_hints(build)["return"] is not Model:
        raise OtjaxError(f"{name} is not a model that the command can fit. Use it from Python.")
    for flag in "observables", "rename_in_model", "loglinear", "order":
        if getattr(options, flag) not in (None, []):
            raise OtjaxError(
                f"--{flag.replace('_', '-')} is for .mod files, and {name} is built in. Leave it out."
            )
    given = {key: _literal(text) for key, text in mapping("--define", options.define).items()}
    known = inspect.signature(build).parameters
    for key, value in given.items():
        if key not in known:
            raise OtjaxError(f"{name} has no option '{key}'. {suggestion(key, known)}")
        if isinstance(known[key].default, bool) and value not in (True, False):
            raise OtjaxError(f"The option {key} of {name} is true or false, not {value!r}.")
    if needed := [
        key for key, option in known.items() if option.default is option.empty and key not in given
    ]:
        raise OtjaxError(f"{name} needs a value of {listed(needed)}. Add --define {needed[0]}=VALUE.")
    model = build(**given)
    if options.estimated is None:
        return model
    defaults = model.defaults
    freed = [
        Parameter(key, defaults.get(key, 0.0))
        for key in options.estimated
        if key not in model.parameter_names
    ]
    return model.with_parameters(*freed).fix(defaults.drop(options.estimated))


def _literal(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def _saved_params(path: str) -> dict[str, float]:
    cure = "Give NAME=VALUE, or a file saved from otjax fit --json or --save."
    try:
        with Path(path).expanduser().open("rb") as file:
            saved = json.loads(file.read(_LARGEST_PARAMS_FILE))
    except OSError as error:
        raise OtjaxError(f"--params: {path} cannot be opened: {error.strerror}. {cure}") from error
    except (ValueError, RecursionError) as error:
        raise OtjaxError(f"--params: {path} is not JSON. {cure}") from error
    if not isinstance(saved, dict) or not isinstance(saved.get("fixed", {}), dict):
        raise OtjaxError(f"--params: {path} holds no parameters. {cure}")
    if saved.get("format") == FORMAT:
        record = read_record(path)
        return record["model"]["outline"]["fixed values"] | record["params"]
    if not isinstance(saved.get("params"), dict):
        return saved
    if saved.get("version", 1) != 1:
        raise OtjaxError(f"--params: {path} has format version {saved['version']}. Upgrade otjax to read it.")
    return saved.get("fixed", {}) | saved["params"]


def _sources(observables: tuple[str, ...], renames: list[tuple[str, str]]) -> list[str]:
    """The file's column for each observable."""
    spelling = {name.casefold(): name for name in observables} | {name: name for name in observables}
    found = []
    for old, new in renames:
        if (name := spelling.get(new, spelling.get(new.casefold()))) is None:
            raise DataError(
                f"--rename {old}={new}: the model does not observe '{new}'. The column comes first, and "
                f"then the observable. {suggestion(new, observables)}"
            )
        found.append((name, old))
    columns = mapping("--rename", found)
    return [columns.get(name, name) for name in observables]


def _read_table(model: Model, options: argparse.Namespace, columns: list[str]) -> pd.DataFrame:
    reading = {
        name: value for name in _READING if (value := getattr(options, name)) is not None and value != []
    }
    if len(options.data or ()) == 1 and (load := _built_in(datasets, options.data[0], "table")) is not None:
        if reading:
            flag = next(iter(reading)).replace("_", "-")
            raise OtjaxError(f"--{flag} is for files, and {options.data[0]} is built in. Leave it out.")
        return load() if options.sample is None else datasets.WHOLE_TABLES[load.__name__](options.sample)
    if "aggregate" in reading:
        ways = mapping("--aggregate", reading["aggregate"])
        reading["aggregate"] = ways["all"] if list(ways) == ["all"] else ways
    if reading.get("date_column", "").lower() == "false":
        reading["date_column"] = False
    # A small number is a sheet's place; a larger one, such as a year, is its name.
    if reading.get("sheet", "").isdecimal() and len(reading["sheet"]) <= 2:
        reading["sheet"] = int(reading["sheet"])
    if options.data is None:
        check_outputs(options, str(data_file_of(model).path()))
        return data_file_of(model).read(columns, **reading)
    return read_data(options.data, columns=columns, folders=options.folders, **reading)


def _step(names: list[str]) -> Any:
    return "all" in names or names or False


def _factors(observables: tuple[str, ...], scale: dict[str, float]) -> dict[str, float]:
    if "all" in scale and len(scale) > 1:
        raise OtjaxError("--scale takes either 'all' or names, not both.")
    return dict.fromkeys(observables, scale["all"]) if "all" in scale else scale
