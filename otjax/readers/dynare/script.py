"""Follow a file's statements in order, and collect what they say about the model."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import ModelError, suggestion
from ...sample.rule import SampleRule
from ..expressions import ONE, Node, names_in, number, substitute, symbol, walk
from ..matlab.faults import Fault, OverLimit, Unsupported
from ..matlab.folder import Folder
from ..matlab.known_functions import HARMLESS
from ..places import Place
from .base_workspace import BaseWorkspace
from .calibration import Calibration, Value, read_shocks
from .constraint_blocks import Constraint, Experiment, read_constraints
from .estimated import Estimated, read_entry
from .matlab_groups import matlab_groups
from .option_tables import (
    ACCEPTED,
    HARMLESS_COMMANDS,
    LINGERING_COMMANDS,
    SIMULATING_COMMANDS,
    WARNED_COMMANDS,
    WRITING_COMMANDS,
)
from .options import Options, is_on, read_sample
from .policy_blocks import POLICY_STATEMENTS
from .refusals import REFUSED, REFUSED_WHILE_CALIBRATING
from .source import Source, Span
from .statements import DECLARATIONS, DISCOUNT, UNKNOWN_BLOCK, Statement, statements
from .syntax import RESERVED, Equation, mentions, parse, parse_assignment, parse_expression

_PREPROCESSED = {*DECLARATIONS, "predetermined_variables", "varobs", "model", "steady_state_model"}
_PREPROCESSED |= {"model_local_variable", "external_function", "planner_objective", "model_options"}
_PREPROCESSED |= {"occbin_constraints"}
_OCCBIN = ("occbin_setup", "occbin_solver")
_SOLVING = ("stoch_simul", "estimation", "ramsey_policy")
_COMPUTING = ("steady", "check", "resid", "data", "unit_root_vars", *_SOLVING)
_FOR_ESTIMATION = {"estimation", "data", "observation_trends"}
_FOR_ESTIMATION |= {f"estimated_params{ending}" for ending in ("", "_init", "_bounds", "_remove")}
FindLevels = Callable[["Script"], dict[str, float]]


class Planner(NamedTuple):
    """What `ramsey_model` says."""

    place: Place
    discount: Node
    instruments: list[str]


class Script:
    """Everything that a file declares, and the values in force at its first solution."""

    def __init__(self, source: Source, file: str, folder: Folder, find_levels: FindLevels) -> None:
        """`find_levels` gives the steady state of the file so far, for the lines that read it."""
        self.source, self.file, self.folder = source, file, folder
        self.name = Path(file).stem
        self.steady_file = folder.find(f"{self.name}_steadystate.m")
        self.external_functions: set[str] = set()
        self.objective: tuple[Place, Node] | None = None
        self.planner: Planner | None = None
        self.kinds: dict[str, str] = {}
        self.declared_at: dict[str, Place] = {}
        self.long_names: dict[str, str] = {}
        self.tex_names: dict[str, str] = {}
        self.predetermined: set[str] = set()
        #: A trending variable's deflator or a trend's growth factor, and whether it is in logs.
        self.trends: dict[str, tuple[Node, bool]] = {}
        self.model_place: Place | None = None
        self.equations: list[tuple[Place, Equation]] = []
        self.steady_block: list[tuple[Place, list[str], Node]] | None = None
        self.check_steady_state = True
        self.constraints: list[Constraint] = []
        self.experiment = Experiment()
        self.observables: list[str] = []
        #: The slope in time of each observable that has one, with its line.
        self.observation_trends: dict[str, tuple[Place, Node]] = {}
        self.estimated: dict[str, Estimated] = {}
        self.use_calibration = False
        #: The first `stoch_simul` or `estimation`, and the first `estimation`.
        self.solved_by: Statement | None = None
        self.estimation: Statement | None = None
        self.option_book = Options()
        self.options = self.option_book.given
        self.sample = SampleRule()
        self.skipped: list[str] = []
        #: Groups of shocks and conditional forecasts, wherever they stand.
        self.policy_statements: list[Statement] = []
        #: The statements in Dynare's own language, and their entries.
        self.dynares_spans: list[Span] = []
        self.warnings: list[str] = []

        self._locals: set[str] = set()
        self._simulation: Place | None = None
        #: In a file with no other solution, the values are those at the first `occbin_solver`.
        self._solving: tuple[str, ...] = _SOLVING
        #: The commands so far whose results a later one would use, and the discount factor at `ramsey_model`.
        self._lingering: list[Statement] = []
        self._discount: Value | None = None
        #: Lines that set MATLAB's variable of a parameter's name, and not the parameter.
        self.ignored: dict[str, Place] = {}
        #: MATLAB's global variables at the first solution, for a steady-state file.
        self.globals: dict[str, Any] | None = None
        self.workspace = BaseWorkspace(
            self.kinds, self.name, self.option_book, folder, lambda: find_levels(self)
        )
        self.calibration = self.latest
        try:
            self._read(
                list(statements(source, lambda name: name in HARMLESS or self.workspace.is_function(name)))
            )
        except OverLimit as fault:
            raise self.workspace.interpreter.place.error(fault.cause) from None
        if not self.solved_by:
            self._settle_values()
        self._check_matlabs_effects()
        self.sample = read_sample(self.options, self.latest)
        if self._simulation:
            message = "perfect foresight is not simulated. The model is linearised at its last steady state."
            self._warn(self._simulation, message)

    def names(self, kind: str) -> list[str]:
        return [name for name, declared in self.kinds.items() if declared == kind]

    def _read(self, everything: list[Statement]) -> None:
        """The preprocessor's statements count wherever they stand, and others when MATLAB reaches them."""
        last = max((one.span.start for one in everything if one.kind in _FOR_ESTIMATION), default=-1)
        experiment = [one for one in everything if one.kind in _OCCBIN or _is_surprise(one)]
        solvers = [one for one in experiment if one.kind == "occbin_solver"]
        last = max([last, *(one.span.start for one in solvers[:1] or experiment)])
        if not any(one.kind in (*_SOLVING, *_FOR_ESTIMATION) for one in everything):
            self._solving = ("occbin_solver",)

        def is_over(statement: Statement) -> bool:
            is_past = self.solved_by and statement.span.start > last
            return bool(self.estimation or is_past or self.workspace.returned_at)

        def reached(statement: Statement) -> bool:
            self._follow(statement)
            return not is_over(statement)

        self.dynares_spans = [
            span for one in everything if one.kind != "matlab" for span in (one.span, *one.entries)
        ]
        for group in matlab_groups(everything):
            for statement in group:
                self._preprocess(statement)
            waiting = [one for one in group if one.kind not in _PREPROCESSED]
            if waiting and not is_over(waiting[0]):
                passed = self.workspace.run(waiting, reached, self._undecided)
                waiting = [one for one in waiting if one in passed]
            for statement in waiting:
                self._skip(statement.span)

    def _check_matlabs_effects(self) -> None:
        self.option_book.check_known()
        self.warnings += self.workspace.warnings
        if self.workspace.priors_changed and self.estimated:
            raise ModelError(f"{self.workspace.priors_changed}\nUse an estimated_params block.")
        if place := self.workspace.returned_at:
            self.warnings.append(place.describe("Dynare stops here, so no value or command below is read."))

    def _preprocess(self, statement: Statement) -> None:
        kind = statement.kind
        if kind in ACCEPTED and kind in _PREPROCESSED:
            self.option_book.check(kind, statement.rest.options()[0], statement.span.place)
        if kind in REFUSED:
            raise statement.span.place.error(f"{kind}: {REFUSED[kind]}.")
        if kind in DECLARATIONS:
            self._declare(statement)
        elif kind in POLICY_STATEMENTS:
            self.policy_statements.append(statement)
        elif kind in ("predetermined_variables", "varobs"):
            self._list_variables(statement)
        elif kind == "model":
            self._model(statement)
        elif kind == "steady_state_model":
            self._steady_state_model(statement)
        elif kind == "occbin_constraints":
            if self.constraints:
                raise statement.span.place.error("a file has one occbin_constraints block. Join the two.")
            self.constraints = read_constraints(statement, lambda span: self._check_names(span, set()))
        elif kind == "external_function":
            if "name" not in (options := statement.rest.options()[0]):
                raise statement.span.place.error("external_function needs the option name.")
            self.external_functions.add(options["name"].text.strip("'\""))
        elif kind == "planner_objective":
            self._check_names(statement.rest, self.external_functions)
            self.objective = statement.span.place, parse_expression(statement.rest)
        elif kind in ("ramsey_model", "ramsey_policy") and not self.planner:
            self._declare_planner(statement)

    def _declare_planner(self, statement: Statement) -> None:
        options, place = statement.rest.options()[0], statement.span.place
        for name in options.keys() & {"planner_discount", "instruments"}:
            self._check_names(options[name], set())
        discount = parse_expression(options["planner_discount"]) if "planner_discount" in options else ONE
        if DISCOUNT in self.kinds:
            if "planner_discount" in options:
                raise place.error(f"{DISCOUNT} is declared, so planner_discount cannot be given. Keep one.")
            discount = symbol(DISCOUNT)
        elif DISCOUNT in self.source.code[statement.span.end :]:
            self.kinds[DISCOUNT], self.declared_at[DISCOUNT] = "parameters", place
        instruments = list(mentions(options["instruments"])) if "instruments" in options else []
        self.planner = Planner(place, discount, instruments)

    def _set_discount(self) -> None:
        """Dynare computes `planner_discount` once, where it stands."""
        if self.planner and self._discount is None and self.planner.discount is not symbol(DISCOUNT):
            self._discount = self.latest.evaluate(self.planner.discount, self.planner.place)
            if DISCOUNT in self.kinds:
                self.workspace.set_parameter(DISCOUNT, self._discount)

    def _settle_discount(self) -> None:
        """It follows the parameters that it names, unless the file has parted it from them."""
        if not (self.planner and self._discount):
            return
        discount, values = self.planner.discount, self.latest.values
        numbers = {name: number(values[name].number) for name in names_in([discount]) if name in values}
        if values.get(DISCOUNT, self._discount) is not self._discount or DISCOUNT in self.estimated:
            discount = symbol(DISCOUNT)
        elif self._discount.known and substitute([discount], numbers)[0].value != self._discount.number:
            discount = number(self._discount.number)
        self.planner = self.planner._replace(discount=discount)

    def _follow(self, statement: Statement) -> None:
        kind = statement.kind
        if kind in ACCEPTED:
            self.option_book.check(kind, statement.rest.options()[0], statement.span.place)
        if kind in ("ramsey_model", "ramsey_policy"):
            self._set_discount()
        if kind == "ramsey_model":
            return
        if not self.solved_by and kind in REFUSED_WHILE_CALIBRATING:
            raise statement.span.place.error(f"{kind}: {REFUSED_WHILE_CALIBRATING[kind]}.")
        if kind.startswith("estimated_params"):
            self._estimated_params(statement)
        elif kind == "observation_trends":
            self._observation_trends(statement)
        elif kind == "assignment":
            self._assignment(statement.span)
        elif _is_surprise(statement):
            self.experiment.read_shocks(statement, self.latest)
        elif kind in _OCCBIN:
            self._occbin(statement)
        elif kind == "shocks" or (kind in ("initval", "endval") and not self.solved_by):
            (self._shocks if kind == "shocks" else self._initval)(statement)
        else:
            self._command(statement)

    def _undecided(self, statement: Statement, fault: Fault) -> None:
        """A statement that MATLAB code which cannot be run may or may not reach."""
        kind, place = statement.kind, statement.span.place
        if kind == "assignment":
            name = re.split(r"\W", statement.span.text)[0]
            if self.kinds.get(name) == "parameters":
                self.workspace.set_parameter(name, Value(math.nan, place, gap=str(fault)))
        elif kind in _FOR_ESTIMATION or (
            not self.solved_by and kind in ("shocks", "initval", "endval", "ramsey_model", *_SOLVING)
        ):
            raise ModelError(f"{fault}\nSo it is not known whether this statement runs:\n    {place}")
        else:
            if kind in _OCCBIN or _is_surprise(statement):
                self.experiment.lose(f"{fault}\nSo it is not known whether this statement runs:\n    {place}")
            self._pass_over(statement)

    def _settle_values(self) -> None:
        self.ignored = self.workspace.adopt_variables()
        self.globals = self.workspace.structs()
        self._settle_discount()

    def _skip(self, span: Span) -> None:
        if all(span is not one.span for one in self.policy_statements):
            self.skipped.append(str(span.place))

    def _warn(self, place: Place, message: str) -> None:
        if not self.solved_by:
            self.warnings.append(place.describe(message))

    @property
    def latest(self) -> Calibration:
        """The values at the statement being read, and in the end those at the first `estimation`."""
        return self.workspace.calibration

    def _check_names(self, span: Span, also: set[str]) -> None:
        for name, place in mentions(span).items():
            if name in self.kinds or name in also:
                continue
            if self.workspace.has(name):
                raise place.error(f"'{name}' is given a value but is not declared. Add it to 'parameters'.")
            hint = suggestion(name, [*self.kinds, *sorted(also)]) if self.kinds else ""
            if re.search(rf"\b{re.escape(name)}\s*\((?![-+\s\d]*\))", span.mask):
                raise place.error(
                    f"'{name}' is not declared, and is not one of Dynare's functions, or an "
                    "external_function."
                )
            raise place.error(f"'{name}' is not declared. {hint}".strip())

    def _declare(self, statement: Statement) -> None:
        options, rest = statement.rest.options()
        if unknown := options.keys() - {
            "deflator",
            "log_deflator",
            "growth_factor",
            "log_growth_factor",
            "log",
        }:
            raise statement.span.place.error(
                f"the option '{min(unknown)}' of {statement.kind} is not supported."
            )
        places = mentions(rest)
        for name, tex, long_name in parse("declarations", rest):
            place = places.get(name, rest.place)
            if name.lower() in RESERVED or "." in name:
                raise place.error(f"'{name}' has a meaning of its own in Dynare. Choose another name.")
            if self.kinds.setdefault(name, statement.kind) != statement.kind:
                raise place.error(f"'{name}' is already declared by '{self.kinds[name]}'.")
            if name not in self.declared_at and (early := self.workspace.set_at(name)):
                gap = early.describe(f"'{name}' is assigned before its declaration, which Dynare ignores.")
                self.latest.values[name] = Value(math.nan, early, gap=gap)
            self.declared_at.setdefault(name, place)
            self.tex_names.update({name: tex} if tex else {})
            self.long_names.update({name: long_name} if long_name else {})
            for option in options.keys() - {"log"}:
                self._check_names(options[option], set())
                self.trends[name] = parse_expression(options[option]), option.startswith("log_")
            if "trend" in statement.kind and name not in self.trends:
                raise place.error(f"the trend '{name}' needs a growth factor.")

    def _list_variables(self, statement: Statement) -> None:
        for name, _, _ in parse("declarations", statement.rest):
            if self.kinds.get(name) != "var":
                hint = suggestion(name, self.names("var"))
                raise (
                    mentions(statement.rest)
                    .get(name, statement.span.place)
                    .error(f"'{name}' is not declared by 'var'. {hint}")
                )
            if statement.kind != "varobs":
                self.predetermined.add(name)
            elif name not in self.observables:
                self.observables.append(name)

    def _model(self, statement: Statement) -> None:
        self.model_place = self.model_place or statement.span.place
        for entry in statement.entries:
            equation = parse("equation", entry)
            place = entry.part(entry.mask.rfind("]") + 1).place
            if "mcp" in equation.tags:
                raise entry.place.error(
                    "mcp tags are not supported. Give occasionally binding constraints in occbin_constraints."
                )
            if equation.local in self.kinds or equation.local in self._locals:
                raise place.error(f"'{equation.local}' is already declared. Give this local another name.")
            self._check_names(
                entry.part(entry.mask.index("=")) if equation.local else entry,
                self._locals | self.external_functions,
            )
            self._locals.update([equation.local] if equation.local else [])
            self.equations.append((place, equation))

    def _steady_state_model(self, statement: Statement) -> None:
        self.steady_block = self.steady_block or []
        assigned = {name for _, names, _ in self.steady_block for name in names}
        for entry in statement.entries:
            if several := re.match(r"\[([\w\s,]+)\]\s*=", entry.mask):
                names = re.findall(r"\w+", several[1])
                expression = parse_expression(entry.part(several.end()))
            else:
                name, expression = parse_assignment(entry)
                names = [name]
            for name in names:
                if self.kinds.get(name, "var") not in ("var", "parameters"):
                    raise entry.place.error(f"'{name}' is exogenous. Set its level in initval.")
            called = {node.name for node in walk([expression]) if node.op == "call"}
            self._check_names(
                entry.part(entry.mask.index("=")), assigned | set(filter(self.workspace.is_function, called))
            )
            assigned.update(names)
            self.steady_block.append((entry.place, names, expression))

    def _estimated_params(self, statement: Statement) -> None:
        options = statement.rest.options()[0]
        self.use_calibration |= "use_calibration" in options
        if "overwrite" in options:
            self.estimated.clear()
        for entry in statement.entries:
            if not read_entry(statement.kind, entry, self.estimated, self.latest):
                self._skip(entry)

    def _observation_trends(self, statement: Statement) -> None:
        self.observation_trends = {}  # As in Dynare, a later block replaces an earlier one.
        for entry in statement.entries:
            word, rest = entry.keyword()
            name, place = entry.text[: len(word)], entry.place
            if not (name and rest.mask.startswith("(")):
                raise place.error("syntax error: 'variable (slope);' is expected here.")
            if self.kinds.get(name) != "var":
                raise place.error(f"'{name}' is not declared by 'var'. {suggestion(name, self.names('var'))}")
            if name in self.observation_trends:
                raise place.error(f"'{name}' is given a trend twice. Keep one.")
            self._check_names(rest, set())
            for other in mentions(rest):
                if self.kinds[other] != "parameters":
                    raise place.error(f"a trend may depend on parameters only, and '{other}' is not one.")
            self.observation_trends[name] = place, parse_expression(rest)

    def _assignment(self, span: Span) -> None:
        if re.match(r"\w+\.(prior|options|subsamples)\b", span.mask):
            raise span.place.error("this form of prior is not supported. Use an estimated_params block.")
        try:
            name, expression = parse_assignment(span)
            if self.kinds.get(name) != "parameters":
                raise span.place.error(f"'{name}' is not a parameter. Set a variable's level in initval.")
        except ModelError:
            if not self.solved_by:
                raise
        else:
            self.workspace.set_parameter(name, self.latest.evaluate(expression, span.place))
        if self.solved_by:
            self._skip(span)

    def _shocks(self, statement: Statement) -> None:
        options = statement.rest.options()[0]
        if "overwrite" in options:
            self.latest.pairs.clear()
            self.latest.values = {
                name: value for name, value in self.latest.values.items() if " " not in name
            }
        paths = read_shocks(statement.entries, self.latest)
        for entry in [statement.span] if self.solved_by else paths:
            self._skip(entry)
        if paths:
            self._warn(paths[0].place, "deterministic shocks (periods, values) are skipped.")

    def _occbin(self, statement: Statement) -> None:
        if self.experiment.solved_at:
            self._skip(statement.span)
        self.experiment.read_command(statement, self.latest)
        if statement.kind in self._solving and not self.solved_by:
            self._solve_here(statement)

    def _solve_here(self, statement: Statement) -> None:
        self._settle_values()
        self.solved_by, self.workspace.calibration = statement, self.latest.copy()
        self.workspace.note_results(statement.span.place, statement.rest.options()[0])

    def _initval(self, statement: Statement) -> None:
        for entry in statement.entries:
            name, expression = parse_assignment(entry)
            if self.kinds.get(name, "parameters") == "parameters":
                hint = suggestion(name, self.names("var"))
                raise entry.place.error(f"'{name}' is not declared as a variable or shock. {hint}")
            self.latest.levels[name] = self.latest.evaluate(expression, entry.place, self.latest.levels)

    def _command(self, statement: Statement) -> None:
        kind = statement.kind
        self._skip(statement.span)
        if kind not in _COMPUTING:
            self._pass_over(statement)
            return
        options = statement.rest.options()[0]
        if kind == "unit_root_vars" or "nocheck" in options or "diffuse_filter" in options:
            self.check_steady_state = False
        if "partial_information" in options and kind != "estimation":
            raise statement.span.place.error("partial_information is not supported.")
        if kind in ("estimation", "data"):
            self.option_book.update(options)
        elif is_on(options, "loglinear"):
            self.option_book.update({"loglinear": options["loglinear"]})  # Dynare keeps it for later.
        if kind == "estimation":
            self.estimation = statement
        if kind == "estimation" or (kind in _SOLVING and not self.solved_by):
            message = "this command is not run. In Dynare its parameter values and options may carry over"
            self.warnings += [one.span.place.describe(f"{message} to {kind}.") for one in self._lingering]
            self._lingering.clear()
        if kind in _SOLVING and not self.solved_by:
            self._solve_here(statement)
        elif kind in ("steady", "check", "resid") and not self.solved_by:
            has_formulas = self.steady_block is not None or self.steady_file is not None
            if has_formulas or kind == "steady":
                self.workspace.steady(may_set_parameters=has_formulas)

    def _pass_over(self, statement: Statement) -> None:
        """A command or block that is not followed."""
        kind, place = statement.kind, statement.span.place
        if kind in SIMULATING_COMMANDS:
            self._simulation = place
        elif kind in LINGERING_COMMANDS:
            self._lingering.append(statement)
        elif kind in WRITING_COMMANDS:
            name = re.sub(r"^[\s('\"]+|[)'\",].*", "", statement.rest.text, flags=re.DOTALL).strip()
            for ending in "", ".mat":
                self.folder.note_written(name + ending, Unsupported(f"{kind} is not run.", place))
        elif kind in WARNED_COMMANDS:
            self.warnings.append(place.describe(f"{kind} has no effect: {WARNED_COMMANDS[kind]}."))
        elif kind == UNKNOWN_BLOCK:
            message = "this block is not known, and has no effect, so results may differ from Dynare's."
            self.warnings.append(place.describe(message))
        elif kind not in (*HARMLESS_COMMANDS, *_COMPUTING, *ACCEPTED, "homotopy_setup"):
            self.warnings.append(
                place.describe(f"{kind} is not followed, so results may differ from Dynare's.")
            )


def _is_surprise(statement: Statement) -> bool:
    return statement.kind == "shocks" and "surprise" in statement.rest.options()[0]
