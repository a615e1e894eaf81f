"""From a Dynare file to a `Model`."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...definition.array_model import TREND_WITHOUT_MEANS
from ...definition.dsge import DSGE
from ...definition.info import ModelInfo
from ...definition.model import Model, with_origin
from ...definition.origin import Origin
from ...definition.parameter import Parameter
from ...errors import ModelError, OtjaxError, suggestion, warn
from ...runtime.arguments import check_flag
from .build import build_equations, initial_levels, parameter_roles
from .calibration import sd_key
from .equation_system import build_system
from .estimates_file import FileNames
from .macros import expand
from .names import Names
from .options import is_on
from .parameter_table import Parameters
from .script import Script
from .source import Place, Source, read_text
from .steady import from_block


def read_mod(
    path: str | os.PathLike[str],
    *,
    rename: Mapping[str, str] | None = None,
    defines: Mapping[str, Any] | None = None,
    observables: Iterable[str] | None = None,
    estimated: Iterable[str | Parameter] | None = None,
    sunspots: Iterable[str] = (),
    loglinear: bool | None = None,
) -> Model:
    """Read a Dynare file, with the values in force at its first `stoch_simul` or `estimation`.

    Args:
        path: The .mod file. Nothing in it is executed; `model.info.skipped` lists what was passed over.
        rename: New names for parameters, variables and shocks, and for `stderr_e` and `corr_e_u`.
        defines: Macro variables. They take precedence over the file's `@#define`.
        observables: Variables that replace the file's `varobs`.
        estimated: Names or `Parameter` objects that replace the file's `estimated_params`.
            A name keeps the bounds and prior that the file gives it.
        sunspots: Variables whose forecast errors are sunspots, for an indeterminate model.
        loglinear: Whether the model's variables are the logs of the declared ones. By default they
            are only if the file's first command is `estimation` with that option.
    """
    if not isinstance(path, str | os.PathLike):
        raise OtjaxError(f"read_mod takes the path of a .mod file, not {type(path).__name__}.")
    if "\n" in str(path):
        raise OtjaxError("read_mod takes the path of a .mod file. For a model's text, use parse_mod.")
    path = Path(path).expanduser()
    text = read_text(path)
    external = path.with_name(f"{path.stem}_steadystate.m")
    if external.is_file():
        raise ModelError(
            f"{path.name}: the external steady-state file {external.name} is MATLAB code, which is never "
            "run. Put its formulas in a steady_state_model block, or starting values in initval, "
            "and move it away."
        )
    script = Script(expand(text, path.name, path, _mapping("defines", defines)), path.name, path.parent)
    return _model(script, path.stem, rename, observables, estimated, sunspots, loglinear, list(defines or ()))


def parse_mod(
    text: str,
    *,
    rename: Mapping[str, str] | None = None,
    defines: Mapping[str, Any] | None = None,
    observables: Iterable[str] | None = None,
    estimated: Iterable[str | Parameter] | None = None,
    sunspots: Iterable[str] = (),
    loglinear: bool | None = None,
    name: str = "model",
) -> Model:
    """Read a model from text in Dynare's language. The options are those of `read_mod`.

    `name` stands for the file in messages. `@#include` looks in the working directory.
    """
    if not isinstance(text, str):
        raise OtjaxError(
            f"parse_mod takes a model's text, not {type(text).__name__}. For a file, use read_mod."
        )
    script = Script(expand(text, name, None, _mapping("defines", defines)), name, None)
    return _model(script, name, rename, observables, estimated, sunspots, loglinear, list(defines or ()))


def read_again(options: Mapping[str, Any]) -> Model:
    """The model of an `Origin`. Its macros are expanded already, so no file is opened."""
    lines = [(text, Place(file, number, text)) for file, number, text in options["lines"]]
    estimated = options["estimated"] and [
        item if isinstance(item, str) else Parameter(*item) for item in options["estimated"]
    ]
    return _model(
        Script(Source(lines), options["file"], None),
        options["name"],
        options["rename"],
        options["observables"],
        estimated,
        (),
        options["loglinear"],
        options["defined"],
    )


def _mapping(option: str, value: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
        raise OtjaxError(f"{option} must be a dictionary with names as keys, not {value!r}.")
    return value or {}


def _items(option: str, value: Any, kinds: tuple[type, ...] = (str,)) -> list[Any]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(item, kinds) for item in items):
        raise OtjaxError(f"{option} must be a list of names, not {value!r}.")
    return items


def _model(
    script: Script,
    name: str,
    rename: Mapping[str, str] | None,
    observables: Iterable[str] | None,
    estimated: Iterable[str | Parameter] | None,
    sunspots: Iterable[str],
    loglinear: bool | None,
    defined: list[str],
) -> Model:
    observables = None if observables is None else _items("observables", observables)
    system = build_system(script)
    initial = initial_levels(script, system)
    block = None if script.steady_block is None else from_block(script, system, initial)
    used, computed = parameter_roles(script, system, block)
    names = Names(script, _mapping("rename", rename), used)
    observed = (
        script.observables if observables is None else _variables(script, names, "observables", observables)
    )
    chosen = None if estimated is None else _items("estimated", estimated, (str, Parameter))
    noises = [*script.names("varexo"), *_measured_with_error(script, names, observed, chosen)]
    if not noises:
        raise ModelError(f"{script.file} declares no shock (varexo). Deterministic models are not supported.")
    parameters = Parameters(script, names, noises, chosen, used, computed)
    names.distinct(parameters.values)
    in_logs, take_logs = _units(script, loglinear)
    _keep_observed_trends(script, observed)
    equations = build_equations(script, system, initial, block, names, parameters, in_logs)
    if script.sample.demean and (equations.trending or equations.drifts):
        raise script.options["prefilter"].place_at(0).error(TREND_WITHOUT_MEANS)

    info = ModelInfo(
        name=name,
        long_names={names(key): text for key, text in script.long_names.items()},
        tex_names={names(key): text for key, text in script.tex_names.items()},
        sample=dataclasses.replace(script.sample, take_logs=take_logs),
        skipped=tuple(script.skipped),
    )
    fixed = {names(key): value for key, value in parameters.values.items() if key not in parameters.keys}
    columns = tuple(map(names, observed))
    model = Model(DSGE(equations, columns), parameters.estimated(), columns, fixed=fixed, info=info)
    options = {
        "name": name,
        "file": script.file,
        "lines": [(place.file, place.line, text) for text, place in script.source.lines],
        "rename": dict(rename or {}),
        "observables": observables,
        "estimated": chosen
        and [item if isinstance(item, str) else (item.name, item.value) for item in chosen],
        "loglinear": None if loglinear is None else bool(loglinear),
        "defined": defined,
    }
    remarks = ["The fit was in logs: give stoch_simul the option loglinear."] * bool(in_logs)
    remarks += [f"The fit set the macro variable {key}: give it the same value." for key in defined]
    file_names = FileNames(
        {names(key): key for key in parameters.values},
        dict(zip(equations.shocks, noises, strict=True)),
        tuple(key for key in noises if script.kinds[key] == "var" and key not in script.observables),
        tuple(remarks),
    )
    model = with_origin(model, Origin("dynare", options, file_names=file_names))
    for message in dict.fromkeys(script.warnings + parameters.warnings()):
        warn(message)
    forecast_errors = _variables(script, names, "sunspots", sunspots)
    return model.with_sunspots(*map(names, forecast_errors)) if forecast_errors else model


def _variables(script: Script, names: Names, option: str, given: Iterable[str]) -> list[str]:
    variables = script.names("var")
    keys = {key: key for key in variables} | {names(key): key for key in variables}
    items = _items(option, given)
    for name in items:
        if name not in keys:
            hint = suggestion(name, map(names, variables))
            raise ModelError(f"{option}: {script.file} has no variable '{name}'. {hint}")
    return [keys[name] for name in items]


def _keep_observed_trends(script: Script, observed: list[str]) -> None:
    for name, (place, _) in list(script.observation_trends.items()):
        if name not in observed:
            if observed is script.observables:
                raise place.error(f"'{name}' has an observation trend, so it must be in varobs.")
            del script.observation_trends[name]


def _measured_with_error(
    script: Script, names: Names, observed: list[str], chosen: list[str | Parameter] | None
) -> list[str]:
    places = {key: line.place for key, line in script.estimated.items()}
    places |= {key: value.place for key, value in script.calibration.values.items()}
    for name in script.names("var") if observed is script.observables else ():
        if sd_key(name) in places and name not in observed:
            raise places[sd_key(name)].error(f"'{name}' has a measurement error, so it must be in varobs.")
    asked = {names.key(item if isinstance(item, str) else item.name, "estimated") for item in chosen or ()}
    return [name for name in dict.fromkeys(observed) if sd_key(name) in places.keys() | asked]


def _units(script: Script, loglinear: bool | None) -> tuple[bool, bool]:
    """Whether the model is in logs, and whether logs must then be taken of the data."""
    if loglinear is not None:
        check_flag("loglinear", loglinear)
    requested, logged_data = is_on(script.options, "loglinear"), is_on(script.options, "logdata")
    if loglinear is None:
        loglinear = requested and script.estimation is not None and script.solved_by is script.estimation
        if requested and not loglinear:
            data = " The file's data are in logs (logdata), and do not fit this model." * logged_data
            script.warnings.append(
                script.options["loglinear"]
                .place_at(0)
                .describe(
                    f"loglinear is not applied: results are in the declared variables.{data} "
                    "Read the file with loglinear=True for logs, or loglinear=False to keep levels."
                )
            )
    return loglinear, loglinear and not logged_data
