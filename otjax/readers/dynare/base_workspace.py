"""MATLAB's base workspace while a file is followed, kept in step with the file's calibration."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import ModelError, OtjaxError, suggestion
from ..expressions import Node, number, rewrite, walk
from ..matlab import syntax
from ..matlab.faults import Fault, Gap, OverLimit, Raised, Unsupported
from ..matlab.folder import Folder
from ..matlab.interpreter import Interpreter, Jump
from ..matlab.library import interpreter_in
from ..matlab.library.elementwise import log
from ..matlab.operators import pairwise
from ..matlab.reach import Reach
from ..matlab.tracked import elementwise
from ..matlab.values import Unknown, as_value, known, numeric, whole
from ..places import Place
from .calibration import Calibration, Comovement, Value, sd_key
from .dynare_structs import FUNCTIONS, GLOBALS, declared_fields, names_of, spoil_setters, with_fields
from .matlab_groups import CALLBACK, as_unit
from .mirror import as_array, as_number, changed_elements, covariance_matrix
from .options import Options
from .statements import Statement

#: The steps of one of Dynare's statements within a loop, beside those for each name, and of a steady state.
_STATEMENT_STEPS, _STEPS_A_NAME, _STEADY_STATE_STEPS = 60, 3, 5000
_LEVELS = {"steady_state": "var", "exo_steady_state": "varexo"}
#: The fields of `M_` that code may set to no effect.
_LABELS = re.compile(r".*_(tex|long)|dname|bvar")


class _Over(Exception):
    """Nothing after this statement bears on the model."""


class BaseWorkspace:
    def __init__(
        self,
        kinds: dict[str, str],
        name: str,
        options: Options,
        folder: Folder,
        find_levels: Callable[[], dict[str, float]],
    ) -> None:
        self.calibration, self.interpreter = Calibration(kinds, self), interpreter_in(folder)
        self.interpreter.builtins |= FUNCTIONS
        self.interpreter.lenient, self.interpreter.on_spoil = True, self._on_spoil
        self.interpreter.base.global_names.update(GLOBALS)
        self.interpreter.base.globals.update(dict.fromkeys(GLOBALS, with_fields(None, {})))
        self._kinds, self._options, self._find_levels = kinds, options, find_levels
        self._name = name
        self.warnings: list[str] = []
        #: The `return` that ended the file, and the line that changed the priors, if there is one.
        self.returned_at: Place | None = None
        self.priors_changed: Fault | None = None
        self._sources: dict[str, frozenset[str]] = {}
        #: The line of MATLAB that last set each variable.
        self._set_at: dict[str, Place] = {}
        self._unsettled: Calibration | None = None
        self._sets_parameters = False
        #: What MATLAB's variables and Dynare's fields were when they last agreed with the calibration.
        self._variables: dict[str, Any] = {}
        self._structs = dict(self.interpreter.base.globals)
        self._declared: dict[str, Any] = {}
        self._declared_count = -1
        self._words_in: dict[str, set[str]] = {}

    def has(self, name: str) -> bool:
        return self.interpreter.base.get(name) is not None

    def set_at(self, name: str) -> Place | None:
        return self._set_at.get(name)

    def sources(self, name: str) -> frozenset[str]:
        return self._sources.get(name, frozenset())

    def is_function(self, name: str) -> bool:
        return name in self.interpreter.builtins or self.is_own(name)

    def is_own(self, name: str) -> bool:
        """Whether the user has a file of this name, even one that cannot be read."""
        try:
            return bool(self.interpreter.folder.function_file(name))
        except Unsupported:
            return True

    def set_parameter(self, name: str, value: Value) -> None:
        self.calibration.values[name] = value
        self.interpreter.base.set(
            name, Unknown(Gap(value.gap, value.place)) if value.gap else as_value(value.number)
        )
        self._set_at.pop(name, None)

    def note_results(self, place: Place, options: Iterable[str]) -> None:
        """Dynare's commands leave variables behind, such as the responses y_e, and their own options."""
        base, lost = self.interpreter.base, Unknown(Unsupported("Dynare's commands are not run.", place))
        variables, shocks = names_of(self._kinds, "var"), names_of(self._kinds, "varexo")
        responses = (f"{variable}_{shock}" for variable in variables for shock in shocks)
        for name in ("info", "var_list_", *variables, *responses):
            if self._kinds.get(name) != "parameters":
                base.set(name, lost)
        base.globals["options_"] = with_fields(base.globals["options_"], dict.fromkeys(options, lost))
        self._agree()

    def structs(self) -> dict[str, Any]:
        """The global variables, as a steady-state file would find them now."""
        self._show()
        return dict(self.interpreter.base.globals)

    def adopt_variables(self) -> dict[str, Place]:
        """Give a parameter without a value MATLAB's variable of its name. Returns those that differ."""
        differing = {}
        for name in names_of(self._kinds, "parameters"):
            if (place := self._set_at.get(name)) and (
                variable := self.interpreter.base.get(name)
            ) is not None:
                value, own = as_number(variable, place), self.calibration.values.get(name)
                if own is None:
                    self.calibration.values[name] = value
                elif (
                    value.known
                    and own.number != value.number
                    and own.place.line <= place.line
                    and own.place != place
                ):
                    differing[name] = place
        return differing

    def steady(self, *, may_set_parameters: bool) -> None:
        """The steady state is not computed until a later line reads it."""
        self._unsettled, self._sets_parameters = self.calibration.copy(), may_set_parameters

    def settle(self, kinds: Container[str | None]) -> None:
        is_read = "var" in kinds or (self._sets_parameters and "parameters" in kinds)
        if (then := self._unsettled) is None or not is_read:
            return
        present, self.calibration, self._unsettled = self.calibration, then, None
        place = self.interpreter.place
        try:
            self.interpreter.budget.spend(_STEADY_STATE_STEPS)
            self._show()
            found = {name: Value(value, place) for name, value in self._find_levels().items()}
        except OtjaxError as error:
            found = dict.fromkeys(names_of(self._kinds, "var"), Value(math.nan, place, gap=str(error)))
        finally:
            self.calibration = present
        for name, value in found.items():
            if self._kinds[name] == "var":
                if present.levels.get(name) is then.levels.get(name):
                    present.levels[name] = value
            elif (
                value.known
                and (own := present.values.get(name)) is then.values.get(name)
                and (own is None or own.number != value.number)
            ):
                present.values[name] = value

    def compute(self, expression: Node, numbers: Mapping[str, float], place: Place) -> float:
        """Plain arithmetic is folded. Calls, subscripts and complex steps go through the interpreter."""
        nodes = walk([expression])
        if all(
            node.op not in ("call", "steady", "expectation")
            and not node.shift
            and (node.op != "symbol" or node.name in numbers)
            for node in nodes
        ):
            folded = rewrite(
                [expression], lambda node, _: number(numbers[node.name]) if node.op == "symbol" else None
            )[0]
            if not math.isnan(folded.value):
                return folded.value
        values: dict[Node, Any] = {}
        self.interpreter.place = place
        named = [node for node in nodes if node.op in ("symbol", "call") and node.name not in numbers]
        base = self.interpreter.base
        runs_code = any(not isinstance(base.get(node.name), np.ndarray) for node in named)
        if runs_code:
            self._push(self._reads_levels(" ".join(node.name for node in named)))
        try:
            with np.errstate(all="ignore"):
                for node in nodes:
                    values[node] = self._step(node, [values[arg] for arg in node.args], numbers)
        except OverLimit as fault:
            raise ModelError(str(fault) if fault.place else place.describe(fault.cause)) from None
        except Fault as fault:
            fault.place = fault.place or place
            if runs_code:
                self.interpreter.spoil(tuple(map(_as_tree, named)), fault)
            raise
        finally:
            if runs_code:
                self._pull()
        if (result := numeric(values[expression])).size != 1:
            raise Unsupported("this does not give one number.")
        return result.item() if result.dtype == float else math.nan

    def _step(self, node: Node, args: list[Any], numbers: Mapping[str, float]) -> Any:
        if node.op == "number" or (node.op == "symbol" and node.name in numbers and not node.shift):
            return as_value(numbers.get(node.name, node.value))
        if node.op == "call" and node.name[0] in "'\"":
            return as_value(node.name[1:-1])
        if node.op in ("symbol", "call"):
            name, *fields = node.name.split(".")
            if (
                not self.has(name)
                and not self.interpreter.base.doubt
                and node.op == "symbol"
                and (name in self._kinds or not self.is_function(name))
            ):
                # Most unknown names are MATLAB's, and a search for each would make long files slow.
                hint = (
                    suggestion(name, self._variables)
                    if name not in self._kinds and 0 < len(self._variables) < 100
                    else ""
                )
                raise Unsupported(f"'{name}' has no value here. {hint}".strip())
            shift = (("number", float(node.shift)),) if node.shift else ()
            given = tuple(("given", one) for one in args) or shift
            steps = tuple((".", ("text", field)) for field in fields) + ((("()", given),) if given else ())
            return self.interpreter.value(("index", ("name", name), steps))
        arrays = list(map(numeric, args))
        is_matrix = [one.size != 1 for one in arrays]
        if node.op in ("steady", "expectation") or {
            "multiply": all(is_matrix),
            "divide": is_matrix[-1],
            "power": any(is_matrix),
        }.get(node.op):
            raise Unsupported("this cannot stand in a value. Compute it on a line of MATLAB first.")
        if node.op == "power":
            return pairwise(".^", *arrays)
        try:
            return log(*arrays) if node.op == "log" else numeric(elementwise(node.op, *arrays))
        except TypeError, ValueError:
            raise Unsupported("these values do not suit this operation.") from None

    def run(
        self,
        group: Sequence[Statement],
        reached: Callable[[Statement], bool],
        undecided: Callable[[Statement, Fault], None],
    ) -> set[Statement]:
        """Run MATLAB's statements, and tell of Dynare's. `reached` says whether to go on.

        Returns the statements that were passed over.
        """
        if all(one.kind != "matlab" for one in group):
            self.interpreter.place = group[0].span.place
            reached(group[0])
            return set()
        passed, followed = set[Statement](), set[Statement]()
        reads_levels = self._reads_levels(" ".join(one.span.text for one in group))

        def leave_undecided(statement: Statement, fault: Fault) -> None:
            self._pull()
            undecided(statement, fault)
            self._push(False)

        def give_up(statement: Statement, fault: Fault) -> None:
            passed.add(statement)
            if statement.kind != "matlab":
                leave_undecided(statement, fault)
            else:
                self.interpreter.spoil(_as_code(statement.span.text), fault)

        def callback(_: Any, arguments: list[Any], __: int) -> list[Any]:
            if not 0 <= whole(arguments[0]) < len(group):
                raise Unsupported(f"'{CALLBACK}' is not a function.")
            statement = group[whole(arguments[0])]
            self.interpreter.budget.spend(_STATEMENT_STEPS + _STEPS_A_NAME * len(self._kinds))
            self._pull()
            followed.add(statement)
            goes_on = reached(statement)
            self._push(reads_levels)
            if not goes_on:
                raise _Over
            return []

        def on_skip(statement: syntax.Statement, fault: Fault) -> None:
            if id(statement) in own:
                for owner in (group[owners[one.line]] for one in syntax.statements_in(statement)):
                    passed.add(owner)
                    if owner.kind != "matlab":
                        leave_undecided(owner, fault)

        self.interpreter.place = group[0].span.place
        self._push(reads_levels)
        shown = {
            one for one in group if one.kind == "matlab" and self.interpreter.is_silent(one.span.keyword()[0])
        }
        try:
            unit, owners = as_unit(group)
        except Fault as fault:
            for statement in group:
                give_up(statement, fault)
            self._pull()
            return passed
        own, before = set(map(id, syntax.statements_in(unit.code.body))), self.interpreter.on_skip
        self.interpreter.builtins[CALLBACK], self.interpreter.on_skip = callback, on_skip
        try:
            with contextlib.suppress(_Over):
                self.interpreter.run_inline(unit)
        except Jump:
            self.returned_at = next(
                (one.span.place for one in group if one.span.keyword()[0] == "return"), group[0].span.place
            )
        except (OverLimit, Raised) as fault:
            raise ModelError(str(fault)) from None
        except Fault:
            pass  # An undecided `return`. If Dynare ever solves the model, it was not taken.
        finally:
            del self.interpreter.builtins[CALLBACK]
            self.interpreter.on_skip = before
        self._pull(group)
        return (passed | shown | {one for one in group if one.kind != "matlab"}) - followed

    def _reads_levels(self, code: str) -> bool:
        """Whether code, or a file that it names, mentions `oo_`. Only then is `steady` computed for it."""
        if self._unsettled is None:
            return False
        folder, seen, waiting = self.interpreter.folder, set[str](), set(re.findall(r"\w+", code))
        while waiting and "oo_" not in waiting:
            seen.add(word := waiting.pop())
            with contextlib.suppress(Unsupported):
                if word.isidentifier() and (key := folder.function_file(word)):
                    if key not in self._words_in:
                        self._words_in[key] = set(re.findall(r"\w+", folder.read(key).decode("latin-1")))
                    waiting |= self._words_in[key] - seen
        return bool(waiting)

    def _on_spoil(self, interpreter: Interpreter, reach: Reach, fault: Fault) -> None:
        spoil_setters(interpreter, reach, fault)
        if reach.everything or ("options_", None) in reach.variables | reach.globals:
            self.warnings.append(
                f"{fault}\nSo this is not run. What the file had set before it is not used. Any option, "
                "prior, covariance or level that it would set itself is missed."
            )

    def _push(self, with_levels: bool) -> None:
        """Bring the calibration up to date with `steady`, and show it to MATLAB."""
        self.settle(["parameters", "var"] if with_levels else ["parameters"])
        self._show()

    def _show(self) -> None:
        calibration, structs = self.calibration, self.interpreter.base.globals
        if self._declared_count != len(self._kinds):
            self._declared, self._declared_count = declared_fields(self._kinds, self._name), len(self._kinds)

        def column(values: Mapping[str, Value], kind: str, unset: float) -> Any:
            names = names_of(self._kinds, kind)
            return as_array([values.get(name) for name in names], unset, (len(names), 1))

        fields = {
            "params": column(calibration.values, "parameters", math.nan),
            "Sigma_e": covariance_matrix(calibration, names_of(self._kinds, "varexo")),
        }
        levels = {field: column(calibration.levels, kind, 0.0) for field, kind in _LEVELS.items()}
        if self._unsettled is not None:
            levels["steady_state"] = Unknown(Unsupported("here the steady state must be named as oo_."))
        shown = {"M_": self._declared | fields, "oo_": levels}
        structs.update({name: with_fields(structs[name], shown.get(name, {})) for name in GLOBALS})
        self._agree()

    def _agree(self) -> None:
        base = self.interpreter.base
        self._variables, self._structs = dict(base.variables), {name: base.globals[name] for name in GLOBALS}

    def _pull(self, group: Sequence[Statement] = ()) -> None:
        """Take over what MATLAB has changed."""
        base, place = self.interpreter.base, self.interpreter.place
        mentioned = {word for one in group for word in re.findall(r"\w+", one.span.mask)}
        changed = [name for name, value in base.variables.items() if self._variables.get(name) is not value]
        values = self.calibration.values
        sources = frozenset().union(
            *(
                {name, *values[name].sources} if name in values else self.sources(name)
                for name in mentioned - set(changed)
            )
        )
        for name in changed:
            self._set_at[name], self._sources[name] = place, sources
        covariance = base.variables.get("Sigma_e")
        if "Sigma_e" in changed and not (isinstance(covariance, Unknown) and covariance.fault is base.doubt):
            self._take_covariance(covariance, place)
        for name, old in self._structs.items():
            if (new := base.globals[name]) is old:
                continue
            if not isinstance(new, dict):
                cause = Unsupported(f"{name} is no longer Dynare's struct.", place)
                self._lose_struct(name, new.fault if isinstance(new, Unknown) else cause)
                continue
            for field, value in new.items():
                if value is not (before := old.get(field) if isinstance(old, dict) else None):
                    self._take_field(name, field, before, value, sources)
        self._agree()

    def _take_field(self, struct: str, field: str, old: Any, new: Any, sources: frozenset[str]) -> None:
        place, calibration = self.interpreter.place, self.calibration
        unsupported = Unsupported(f"setting {struct}.{field} in MATLAB is not supported.", place)
        if struct == "options_":
            self._options.set_field(field, new, place)
        elif (struct, field) == ("M_", "params") or (struct == "oo_" and field in _LEVELS):
            names = names_of(self._kinds, _LEVELS.get(field, "parameters"))
            table = calibration.values if struct == "M_" else calibration.levels
            for name, value in changed_elements(old, new, names, place).items():
                table[name] = value._replace(sources=sources)
        elif (struct, field) == ("M_", "Sigma_e"):
            self._take_covariance(new, place)
        elif struct == "M_" and field in ("H", "Correlation_matrix", "Correlation_matrix_ME"):
            raise ModelError(f"{unsupported}\nUse a shocks block.")
        elif struct in ("estim_params_", "estimation_info"):
            self.priors_changed = unsupported
        elif struct == "M_" and not _LABELS.fullmatch(field):
            self.warnings.append(
                place.describe(f"setting M_.{field} has no effect on the model that is read.")
            )

    def _lose_struct(self, name: str, fault: Fault) -> None:
        """Spoil all that the file has put in one of Dynare's structs."""
        calibration, lost = self.calibration, Value(math.nan, self.interpreter.place, gap=str(fault))
        if name == "M_":
            calibration.values.update(
                dict.fromkeys([*calibration.values, *names_of(self._kinds, "parameters")], lost)
            )
            self._lose_shocks(fault)
        elif name == "oo_":
            calibration.levels.update(dict.fromkeys(calibration.levels, lost))
        elif name == "options_":
            self._options.spoil(fault)

    def _take_covariance(self, new: Any, place: Place) -> None:
        shocks = names_of(self._kinds, "varexo")
        try:
            matrix = numeric(known(new))
            if (
                matrix.shape != (len(shocks),) * 2
                or matrix.dtype != float
                or not np.allclose(matrix, matrix.T, atol=0)
                or (np.diag(matrix) < 0).any()
            ):
                raise Unsupported(
                    "Sigma_e must be a full covariance matrix, with a row for each shock.", place
                )
        except Fault as fault:
            self._lose_shocks(fault, every_pair=True)
            return
        pairs = self.calibration.pairs
        for k, first in enumerate(shocks):
            self.calibration.values[sd_key(first)] = Value(math.sqrt(matrix[k, k]), place)
            for j, second in enumerate(shocks[:k]):
                earlier = pairs.pop((first, second), None) or pairs.get((second, first))
                if earlier or matrix[j, k]:
                    pairs[second, first] = Comovement(
                        Value(matrix[j, k], place), earlier and earlier.correlation
                    )

    def _lose_shocks(self, fault: Fault, *, every_pair: bool = False) -> None:
        lost, pairs = Value(math.nan, self.interpreter.place, gap=str(fault)), self.calibration.pairs
        shocks = names_of(self._kinds, "varexo")
        self.calibration.values.update(dict.fromkeys(map(sd_key, shocks), lost))
        unset = [pair for pair in itertools.combinations(shocks, 2) if every_pair and pair[::-1] not in pairs]
        pairs.update(dict.fromkeys([*pairs, *unset], Comovement(lost, None)))


def _as_code(source: str) -> tuple[syntax.Statement, ...]:
    try:
        return syntax.parse(source).body
    except Fault:
        return (syntax.Statement("unparsed", 0, (source,)),)


def _as_tree(node: Node) -> syntax.Tree:
    """One name, call or text of a value in Dynare's syntax, without what is nested in it."""
    if node.name[:1] in ("'", '"'):
        return "text", node.name[1:-1]
    name = "name", node.name.split(".")[0]
    if node.op != "call" and not node.shift:
        return name
    leaves = (
        _as_tree(one) if one.op == "symbol" or one.name[:1] in ("'", '"') else ("number", 0.0)
        for one in node.args
    )
    return "index", name, (("()", tuple(leaves)),)
