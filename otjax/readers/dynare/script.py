"""Follow a file's statements in order, and collect what they say about the model."""

import math
import re
from pathlib import Path

from ...errors import ModelError, suggestion
from ...sample.rule import SampleRule
from .calibration import Calibration, Value, read_shocks
from .estimated import Estimated, read_entry
from .expressions import Node
from .matlab_lines import Workspace
from .options import SET_IN_MATLAB, is_on, read_sample, unhonoured
from .refusals import REFUSED, REFUSED_WHILE_CALIBRATING
from .source import Place, Source, Span
from .statements import Statement, statements
from .syntax import RESERVED, Equation, mentions, parse, parse_assignment, parse_expression

_DECLARATIONS = ("var", "varexo", "varexo_det", "parameters", "trend_var", "log_trend_var")


class Script:
    """Everything that a file declares, and the values in force at its first solution."""

    def __init__(self, source: Source, file: str, folder: Path | None) -> None:
        self.source, self.file = source, file
        self.kinds: dict[str, str] = {}
        self.declared_at: dict[str, Place] = {}
        self.long_names: dict[str, str] = {}
        self.tex_names: dict[str, str] = {}
        self.predetermined: set[str] = set()
        #: A trending variable's deflator or a trend's growth factor, and whether it is in logs.
        self.trends: dict[str, tuple[Node, bool]] = {}
        self.model_place: Place | None = None
        self.equations: list[tuple[Place, Equation]] = []
        self.steady_block: list[tuple[Place, str, Node]] | None = None
        self.check_steady_state = True
        self.observables: list[str] = []
        #: The slope in time of each observable that has one, with its line.
        self.observation_trends: dict[str, tuple[Place, Node]] = {}
        self.estimated: dict[str, Estimated] = {}
        self.use_calibration = False
        #: The first `stoch_simul` or `estimation`, and the first `estimation`.
        self.solved_by: Statement | None = None
        self.estimation: Statement | None = None
        self.options: dict[str, Span] = {}
        self.sample = SampleRule()
        self.skipped: list[str] = []
        self.warnings: list[str] = []

        self._locals: set[str] = set()
        self._simulation: Place | None = None
        self.calibration = Calibration(self.kinds)
        self._workspace = Workspace(self.calibration, folder, self._warn)
        for statement in statements(source, self.kinds):
            self._follow(statement)
        self.sample = read_sample(self.options, self.latest)
        if self._simulation:
            message = "perfect foresight is not simulated. The model is linearised at its last steady state."
            self._warn(self._simulation, message)

    def names(self, kind: str) -> list[str]:
        return [name for name, declared in self.kinds.items() if declared == kind]

    def _follow(self, statement: Statement) -> None:
        kind, place = statement.kind, statement.span.place
        refusal = REFUSED.get(kind) or (not self.solved_by and REFUSED_WHILE_CALIBRATING.get(kind))
        if refusal:
            raise place.error(f"{kind}: {refusal}.")
        if kind in _DECLARATIONS:
            self._declare(statement)
        elif kind in ("predetermined_variables", "varobs"):
            self._list_variables(statement)
        elif kind == "model":
            self._model(statement)
        elif kind == "steady_state_model":
            self._steady_state_model(statement)
        elif self.estimation:
            self._skip(statement.span)
        elif kind.startswith("estimated_params"):
            self._estimated_params(statement)
        elif kind == "observation_trends":
            self._observation_trends(statement)
        elif kind == "assignment":
            self._assignment(statement)
        elif kind == "matlab":
            self._matlab(statement.span)
        elif kind == "shocks" or (kind in ("initval", "endval") and not self.solved_by):
            if self._workspace.depth:
                self._warn(place, f"this {kind} block is applied, whatever the MATLAB code round it decides.")
            (self._shocks if kind == "shocks" else self._initval)(statement)
        elif kind != "model_local_variable":
            self._command(statement)

    def _skip(self, span: Span) -> None:
        self.skipped.append(str(span.place))

    def _warn(self, place: Place, message: str) -> None:
        if not self.solved_by:
            self.warnings.append(place.describe(message))

    @property
    def latest(self) -> Calibration:
        """The values at the statement being read, and in the end those at the first `estimation`."""
        return self._workspace.calibration

    def _check_names(self, span: Span, also: set[str]) -> None:
        for name, place in mentions(span).items():
            if name in self.kinds or name in also:
                continue
            if name in self.latest.values:
                raise place.error(f"'{name}' is given a value but is not declared. Add it to 'parameters'.")
            hint = suggestion(name, [*self.kinds, *sorted(also)]) if self.kinds else ""
            if re.search(rf"\b{re.escape(name)}\s*\((?![-+\s\d]*\))", span.mask):
                raise place.error(f"'{name}' is not declared, and is not one of Dynare's functions.")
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
            if name not in self.declared_at and name in self.latest.values:
                early = self.latest.values[name].place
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
            if equation.tags.keys() & {"mcp", "bind", "relax"}:
                raise entry.place.error(f"{REFUSED['occbin_constraints']}.")
            if equation.local in self.kinds or equation.local in self._locals:
                raise place.error(f"'{equation.local}' is already declared. Give this local another name.")
            self._check_names(entry.part(entry.mask.index("=")) if equation.local else entry, self._locals)
            self._locals.update([equation.local] if equation.local else [])
            self.equations.append((place, equation))

    def _steady_state_model(self, statement: Statement) -> None:
        self.steady_block = self.steady_block or []
        assigned = {name for _, name, _ in self.steady_block}
        for entry in statement.entries:
            if entry.mask.startswith("["):
                raise entry.place.error(
                    f"{REFUSED['external_function']}'s steady_state_model, or use initval."
                )
            name, expression = parse_assignment(entry)
            if self.kinds.get(name, "var") not in ("var", "parameters"):
                raise entry.place.error(f"'{name}' is exogenous. Set its level in initval.")
            self._check_names(entry.part(entry.mask.index("=")), assigned)
            assigned.add(name)
            self.steady_block.append((entry.place, name, expression))

    def _estimated_params(self, statement: Statement) -> None:
        options = statement.rest.options()[0]
        self.use_calibration |= "use_calibration" in options
        if "overwrite" in options:
            self.estimated.clear()
        for entry in statement.entries:
            read_entry(statement.kind, entry, self.estimated, self.latest)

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

    def _assignment(self, statement: Statement) -> None:
        span = statement.span
        if re.match(r"\w+\.(prior|options|subsamples)\b", span.mask):
            raise span.place.error("this form of prior is not supported. Use an estimated_params block.")
        try:
            name, expression = parse_assignment(span)
            if self.kinds.get(name) != "parameters":
                raise span.place.error(f"'{name}' is not a parameter. Set a variable's level in initval.")
        except ModelError:
            if not (self.solved_by or statement.after_matlab):
                raise
            self._matlab(span)
            return
        earlier = self.latest.values.get(name)
        if statement.after_matlab and earlier and earlier.known:
            self.latest.pass_over(name, span.place)
            self._skip(span)
        elif not self._workspace.assign(name, expression, span.place) or self.solved_by:
            self._skip(span)

    def _matlab(self, span: Span) -> None:
        if option := SET_IN_MATLAB.match(span.mask):
            self.options[option[1]] = span.part(option.end())
        elif not self._workspace.follow(span) or self.solved_by:
            self._skip(span)

    def _shocks(self, statement: Statement) -> None:
        options = statement.rest.options()[0]
        if "overwrite" in options and "surprise" not in options:
            self.latest.pairs.clear()
            self.latest.values = {
                name: value for name, value in self.latest.values.items() if " " not in name
            }
        paths = read_shocks(statement.entries, self.latest)
        for entry in [statement.span] if self.solved_by else paths:
            self._skip(entry)
        if paths:
            self._warn(paths[0].place, "deterministic shocks (periods, values) are skipped.")

    def _initval(self, statement: Statement) -> None:
        for entry in statement.entries:
            name, expression = parse_assignment(entry)
            if self.kinds.get(name, "parameters") == "parameters":
                hint = suggestion(name, self.names("var"))
                raise entry.place.error(f"'{name}' is not declared as a variable or shock. {hint}")
            self._check_names(entry, {*self.latest.values, "pi", "eps"})
            unset = {other: Value(0.0, entry.place) for other in mentions(entry) if other in self.kinds}
            scope = {other: zero for other, zero in unset.items() if self.kinds[other] != "parameters"}
            self.latest.levels[name] = self.latest.evaluate(
                expression, entry.place, scope | self.latest.levels
            )

    def _command(self, statement: Statement) -> None:
        kind = statement.kind
        self._skip(statement.span)
        if kind in ("simul", "perfect_foresight_solver"):
            self._simulation = statement.span.place
        if kind not in ("steady", "check", "resid", "stoch_simul", "estimation", "data", "unit_root_vars"):
            return
        options = statement.rest.options()[0]
        if kind == "unit_root_vars" or "nocheck" in options or "diffuse_filter" in options:
            self.check_steady_state = False
        if "partial_information" in options and kind == "stoch_simul":
            raise statement.span.place.error("partial_information is not supported.")
        if kind in ("estimation", "data"):
            self.options |= options
        elif is_on(options, "loglinear"):
            self.options["loglinear"] = options["loglinear"]  # Dynare keeps it for later commands.
        if kind == "estimation":
            self.estimation = statement
            self.warnings += unhonoured(self.options)
        if kind in ("stoch_simul", "estimation") and not self.solved_by:
            self.solved_by, self._workspace.calibration = statement, self.latest.copy()
        elif kind in ("steady", "check", "resid") and not self.solved_by:
            self._run_steady_block()

    def _run_steady_block(self) -> None:
        """Later lines may read the parameters and levels that computing the steady state has set."""
        self.latest.levels_known = self.steady_block is not None
        scope = dict(self.latest.levels)
        for place, name, expression in self.steady_block or ():
            scope[name] = self.latest.evaluate(expression, place, scope)
            if name in self.kinds and scope[name].known:
                (self.latest.levels if self.kinds[name] == "var" else self.latest.values)[name] = scope[name]
