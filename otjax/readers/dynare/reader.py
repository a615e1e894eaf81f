"""From a Dynare file to a `Model`."""

import base64
import dataclasses
import functools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...definition.dsge import DSGE
from ...definition.info import ModelInfo, Surprises
from ...definition.model import Model, with_origin
from ...definition.origin import Origin
from ...definition.parameter import Parameter
from ...definition.second_order import check_order
from ...errors import ModelError, OtjaxError, listed, suggestion, warn
from ...runtime.arguments import check_flag
from ...runtime.capabilities import Feature, Kind
from ...runtime.wording import either, spelled
from ..matlab.folder import Folder, as_folders
from ..places import Place, read_text
from .build import build_equations, initial_levels, levels_so_far, parameter_roles
from .calibration import sd_key
from .data_file import DataFile
from .equation_system import build_system
from .estimates_file import FileNames
from .function_calls import check_own_versions
from .macros import expand
from .names import Names
from .options import is_on, likelihood_note
from .parameter_table import Parameters
from .policy_blocks import scenarios, shock_groups
from .script import Script
from .source import Source
from .steady_formulas import own_formulas


class _Choices(NamedTuple):
    """The options of `read_mod` that shape the equations and the parameters."""

    rename: Mapping[str, str] | None
    observables: Iterable[str] | None
    estimated: Iterable[str | Parameter] | None
    loglinear: bool | None
    order: int

    def checked(self) -> _Choices:
        """With lists, since an iterator could be read only once."""
        check_order(self.order)
        observables, estimated = self.observables, self.estimated
        return self._replace(
            rename=dict(_mapping("rename", self.rename)),
            observables=None if observables is None else _items("observables", observables),
            estimated=None if estimated is None else _items("estimated", estimated, (str, Parameter)),
        )


def read_mod(
    path: str | os.PathLike[str],
    *,
    rename: Mapping[str, str] | None = None,
    defines: Mapping[str, Any] | None = None,
    observables: Iterable[str] | None = None,
    estimated: Iterable[str | Parameter] | None = None,
    sunspots: Iterable[str] = (),
    loglinear: bool | None = None,
    folders: Iterable[str | os.PathLike[str]] = (),
    order: int = 1,
) -> Model:
    """Read a Dynare file, with the values in force at its first `stoch_simul` or `estimation`.

    Several `estimated_params` blocks add up, as in Dynare 6, and the third and fourth parameters of a
    normal prior are bounds. As in Dynare, a later `shocks` block that changes a variance leaves a
    covariance as it was, and a covariance is held, as `cov_e_u`, if an s.d. is estimated and the
    correlation is not. Once any s.d. or correlation is estimated, each pair that was ever given a `corr`
    goes back to the last one.

    Args:
        path: The .mod file. Its MATLAB is interpreted; `model.info.skipped` lists what was passed over.
        rename: New names for parameters, variables and shocks, and for `stderr_e` and `corr_e_u`.
        defines: Macro variables. They take precedence over the file's `@#define`.
        observables: Variables that replace the file's `varobs`.
        estimated: Names or `Parameter` objects that replace the file's `estimated_params`.
            A name keeps the bounds and prior that the file gives it.
        sunspots: Variables whose forecast errors are sunspots, for an indeterminate model.
        loglinear: Whether the model's variables are the logs of the declared ones. By default they
            are only if the file's `estimation` has that option.
        order: 1, or 2 for the pruned second-order solution, whatever the file's commands ask for.
        folders: Where its MATLAB code may read, besides the file's own folder.
    """
    if not isinstance(path, str | os.PathLike):
        raise OtjaxError(f"read_mod takes the path of a .mod file, not {type(path).__name__}.")
    if "\n" in str(path):
        raise OtjaxError("read_mod takes the path of a .mod file. For a model's text, use parse_mod.")
    path = Path(path).expanduser()
    text = read_text(path)
    source = expand(text, path.name, path, _mapping("defines", defines))
    script = Script(source, path.name, Folder(path.absolute().parent, as_folders(folders)), levels_so_far)
    choices = _Choices(
        rename=rename, observables=observables, estimated=estimated, loglinear=loglinear, order=order
    )
    return _model(script, choices, name=path.stem, defined=list(defines or ()), sunspots=sunspots)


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
    folders: Iterable[str | os.PathLike[str]] = (),
    order: int = 1,
) -> Model:
    """Read a model from text in Dynare's language. The options are those of `read_mod`.

    `name` stands for the file in messages. Its folder is the working directory.
    """
    if not isinstance(text, str):
        raise OtjaxError(
            f"parse_mod takes a model's text, not {type(text).__name__}. For a file, use read_mod."
        )
    source = expand(text, name, None, _mapping("defines", defines))
    script = Script(source, name, Folder(Path.cwd(), as_folders(folders)), levels_so_far)
    choices = _Choices(
        rename=rename, observables=observables, estimated=estimated, loglinear=loglinear, order=order
    )
    return _model(script, choices, name=name, defined=list(defines or ()), sunspots=sunspots)


def read_again(options: Mapping[str, Any]) -> Model:
    """The model of an `Origin`. It holds the files that were read, so none is opened."""
    lines = [(text, Place(file, number, text)) for file, number, text in options["lines"]]
    estimated = options["estimated"] and [
        item if isinstance(item, str) else Parameter(*item) for item in options["estimated"]
    ]
    files = {name: base64.b64decode(content) for name, content in options.get("files", {}).items()}
    folder = Folder(None, contents=files)
    folder.search_path = list(options.get("search_path", ["."]))
    script = Script(Source(lines), options["file"], folder, levels_so_far)
    stored = {key: options[key] for key in ("rename", "observables", "loglinear")}
    choices = _Choices(**stored, estimated=estimated, order=options.get("order", 1))
    return _model(script, choices, name=options["name"], defined=options["defined"], sunspots=())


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
    script: Script, choices: _Choices, *, name: str, defined: list[str], sunspots: Iterable[str]
) -> Model:
    choices = choices.checked()
    script.warnings += script.option_book.warnings(choices.order)
    check_own_versions(script)
    system = build_system(script)
    initial = initial_levels(script, system, script.calibration)

    @functools.cache
    def defaults() -> dict[str, float]:
        """MATLAB code needs them before it is known which parameters it reads and sets."""
        used, _ = parameter_roles(script, system, None)
        *_, table = _named(script, choices, used=used, computed=set(), needed=set())
        return table.values

    block = own_formulas(script, system, initial, defaults)
    used, computed = parameter_roles(script, system, block)
    names, observed, parameters = _named(script, choices, used=used, computed=computed, needed=used)
    names.distinct(parameters.values)
    in_logs, take_logs = _units(script, choices.loglinear)
    _keep_observed_trends(script, observed)
    if script.constraints:
        _check_constrained(script, choices.order, in_logs)
    equations = build_equations(
        script, system, initial, block, names, parameters, loglinear=in_logs, order=choices.order
    )
    if script.sample.demean and (equations.trending or equations.drifts):
        raise script.options["prefilter"].place_at(0).error(str(Feature.PREFILTER.refusal(Kind.TREND)))

    info = ModelInfo(
        name=name,
        long_names={names(key): text for key, text in script.long_names.items()},
        tex_names={names(key): text for key, text in script.tex_names.items()},
        sample=dataclasses.replace(script.sample, take_logs=take_logs),
        skipped=tuple(dict.fromkeys(script.skipped)),
        likelihood_note=likelihood_note(script.options),
        moments_note=script.option_book.moments_note,
        moment_filter=script.option_book.moment_filter,
        shock_groups=shock_groups(script.policy_statements, names),
        scenarios=scenarios(script.policy_statements, names),
        in_logs=bool(in_logs),
        surprises=_surprises(script, names, parameters),
    )
    fixed = {names(key): value for key, value in parameters.values.items() if key not in parameters.keys}
    columns = tuple(map(names, observed))
    model = Model(DSGE(equations, columns), parameters.estimated(), columns, fixed=fixed, info=info)
    noises, declared = parameters.noises, {names(key): key for key in script.names("var")}
    file_names = FileNames(
        parameters={names(key): key for key in parameters.values},
        shocks=dict(zip(equations.shocks, noises, strict=True)),
        unobserved=tuple(
            key for key in noises if script.kinds[key] == "var" and key not in script.observables
        ),
        remarks=tuple(_remarks(in_logs, choices.order, defined)),
        equations=()
        if script.planner
        else tuple(row.tag for row in system.dynamic[: len(script.names("var"))]),
        equation_texts=tuple(row.place.excerpt for row in system.dynamic),
        predetermined=frozenset(map(names, script.predetermined)),
        in_logs=bool(in_logs),
    )
    data_file = DataFile.of(script.options, script.folder, declared) if script.folder.allowed else None
    options = _stored_options(script, choices, name, defined)
    model = with_origin(model, Origin("dynare", options, file_names=file_names, data_file=data_file))
    for message in dict.fromkeys(script.warnings + parameters.warnings()):
        warn(message)
    forecast_errors = _variables(script, names, "sunspots", sunspots)
    return model.with_sunspots(*map(names, forecast_errors)) if forecast_errors else model


def _check_constrained(script: Script, order: int, in_logs: bool) -> None:
    place = script.constraints[0].place
    if order == 2:
        raise place.error(str(Feature.SECOND_ORDER.refusal(Kind.CONSTRAINED)))
    if in_logs:
        raise place.error("loglinear does not go with occbin_constraints. Write the logs in the equations.")


def _surprises(script: Script, names: Names, parameters: Parameters) -> Surprises:
    experiment, note = script.experiment, ""
    others = [
        key
        for key, value in experiment.values.items()
        if key in parameters.inputs and not math.isclose(value, parameters.inputs[key], rel_tol=1e-12)
    ]
    if others and experiment.solved_at:
        note = experiment.solved_at.describe(
            f"Dynare solves this at other values of {listed(map(names, others))} than the model's own, "
            "which are used here."
        )
    periods = experiment.counts.get("simul_periods")
    return Surprises(experiment.paths(names), periods, experiment.problem, note)


def _named(
    script: Script, choices: _Choices, *, used: set[str], computed: set[str], needed: set[str]
) -> tuple[Names, list[str], Parameters]:
    """The public names, the observed variables and the table of parameters."""
    names, observed = Names(script, choices.rename or {}, used), script.observables
    if choices.observables is not None:
        observed = _variables(script, names, "observables", choices.observables)
    chosen = None if choices.estimated is None else list(choices.estimated)
    noises = [*script.names("varexo"), *_measured_with_error(script, names, observed, chosen)]
    if not noises:
        raise ModelError(f"{script.file} declares no shock (varexo). Deterministic models are not supported.")
    return names, observed, Parameters(script, names, noises, chosen, needed, computed)


def _stored_options(script: Script, choices: _Choices, name: str, defined: list[str]) -> dict[str, Any]:
    """The plain data that `read_again` takes."""
    options: dict[str, Any] = {
        "name": name,
        "file": script.file,
        "lines": [(place.file, place.line, text) for text, place in script.source.lines],
        "rename": choices.rename,
        "observables": choices.observables,
        "estimated": choices.estimated
        and [item if isinstance(item, str) else (item.name, item.value) for item in choices.estimated],
        "loglinear": None if choices.loglinear is None else bool(choices.loglinear),
        "defined": defined,
    }
    if choices.order != 1:
        options["order"] = int(choices.order)
    if files := script.folder.contents:
        options["files"] = {key: base64.b64encode(content).decode() for key, content in files.items()}
        options["search_path"] = [".", *map(str, script.folder.allowed[1:])]
    return options


def _remarks(in_logs: bool, order: int, defined: list[str]) -> Iterator[str]:
    if in_logs:
        yield "The fit was in logs: give stoch_simul the option loglinear."
    if order == 2:
        yield "The fit was at second order: give stoch_simul the options order=2, pruning."
    yield from (f"The fit set the macro variable {key}: give it the same value." for key in defined)


def _variables(script: Script, names: Names, option: str, given: Iterable[str]) -> list[str]:
    variables = script.names("var")
    keys = {key: key for key in variables} | {names(key): key for key in variables}
    items = _items(option, given)
    for name in items:
        if name not in keys:
            hint = suggestion(name, map(names, variables))
            raise ModelError(f"{spelled(option)}: {script.file} has no variable '{name}'. {hint}")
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
        loglinear = requested and script.estimation is not None
        if requested and not loglinear:
            data = " The file's data are in logs (logdata), and do not fit this model." if logged_data else ""
            script.warnings.append(
                script.options["loglinear"]
                .place_at(0)
                .describe(
                    f"loglinear is not applied: results are in the declared variables.{data} "
                    f"Read the file with {either('loglinear=True', '--loglinear')} for logs, or "
                    f"{either('loglinear=False', '--no-loglinear')} to keep levels."
                )
            )
    return loglinear, loglinear and not logged_data
