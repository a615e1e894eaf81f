"""MATLAB's base workspace while a file is followed, kept in step with the file's calibration."""

import contextlib
import math
import re
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import ModelError, OtjaxError, suggestion
from ..expressions import Node, number, rewrite, walk
from ..matlab import syntax
from ..matlab.evaluator import names_used, subtrees
from ..matlab.faults import Fault, OverLimit, Raised, Unsupported
from ..matlab.folder import Folder
from ..matlab.library import interpreter_in
from ..matlab.library.elementwise import log
from ..matlab.operators import pairwise
from ..matlab.tracked import elementwise
from ..matlab.values import Unknown, as_value, known, numeric, whole
from ..places import Place
from .calibration import Calibration, Comovement, Value, sd_key
from .dynare_structs import FUNCTIONS, GLOBALS, column, declared_fields, names_of, with_fields
from .matlab_groups import CALLBACK, as_unit
from .options import SET_IN_MATLAB
from .source import Source, Span
from .statements import Statement

_WRITES_MODEL = re.compile(r"set_(param_value|all_parameters|shock_stderr_value)|M_\.params[^=;\n]*=(?!=)")


class _Over(Exception):
    """Nothing after this statement bears on the model."""


class BaseWorkspace:
    def __init__(
        self,
        kinds: dict[str, str],
        options: dict[str, Span],
        folder: Folder,
        find_levels: Callable[[], dict[str, float]],
    ) -> None:
        self.calibration, self.interpreter = Calibration(kinds, self), interpreter_in(folder)
        self.interpreter.builtins |= FUNCTIONS
        self.interpreter.lenient = True
        self.interpreter.base.global_names.update(GLOBALS)
        self.interpreter.base.globals.update(dict.fromkeys(GLOBALS, with_fields(None, {})))
        self._kinds, self._options, self._find_levels = kinds, options, find_levels
        self._sources: dict[str, frozenset[str]] = {}
        #: The line of MATLAB that last set each variable.
        self._set_at: dict[str, Place] = {}
        self._unsettled: Calibration | None = None
        self._sets_parameters = False
        #: What MATLAB's variables and Dynare's fields were when they last agreed with the calibration.
        self._variables: dict[str, Any] = {}
        self._fields: dict[tuple[str, str], Any] = {}
        self._declared: dict[str, Any] = {}
        self._declared_count = -1

    def has(self, name: str) -> bool:
        return self.interpreter.base.get(name) is not None

    def set_at(self, name: str) -> Place | None:
        return self._set_at.get(name)

    def sources(self, name: str) -> frozenset[str]:
        return self._sources.get(name, frozenset())

    def is_function(self, name: str) -> bool:
        return name in self.interpreter.builtins or bool(self.interpreter.folder.find(name, ".m"))

    def set_parameter(self, name: str, value: Value) -> None:
        self.calibration.values[name] = value
        self.interpreter.base.set(
            name, Unknown(Unsupported(value.gap)) if value.gap else as_value(value.number)
        )
        self._set_at.pop(name, None)

    def adopt_variables(self) -> dict[str, Place]:
        """Give a parameter without a value MATLAB's variable of its name. Returns those that differ."""
        differing = {}
        for name in names_of(self._kinds, "parameters"):
            if (place := self._set_at.get(name)) and (
                variable := self.interpreter.base.get(name)
            ) is not None:
                value, own = _as_number(variable, place), self.calibration.values.get(name)
                if own is None:
                    self.calibration.values[name] = value
                elif own.number != value.number and own.place.line <= place.line and own.place != place:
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
        if any(
            node.name in GLOBALS
            or node.name.startswith(("M_.", "oo_.", "get_"))
            or (node.op == "call" and self.interpreter.folder.find(node.name, ".m"))
            for node in nodes
        ):
            self._push(any(node.name.startswith("oo_") for node in nodes))
        with self.interpreter.catching(), np.errstate(all="ignore"):
            for node in nodes:
                values[node] = self._step(node, [values[arg] for arg in node.args], numbers)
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
        except (TypeError, ValueError):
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
        if all(
            one.kind == "matlab"
            and self.interpreter.is_silent(one.span.keyword()[0])
            and "=" not in one.span.mask
            for one in group
        ):
            return set(group)
        passed, followed = set[Statement](), set[Statement]()
        reads_levels = any("oo_" in one.span.mask for one in group)

        def give_up(statement: Statement, fault: Fault) -> None:
            passed.add(statement)
            if statement.kind != "matlab":
                undecided(statement, fault)
                return
            left = (
                re.split(r"(?<![=~!<>])=(?!=)", statement.span.mask + "=")[0]
                if "=" in statement.span.mask
                else ""
            )
            for name in re.findall(r"(?<![\w.])[A-Za-z_]\w*", left)[: None if left.startswith("[") else 1]:
                self.interpreter.base.set(name, Unknown(fault))
            if _WRITES_MODEL.search(statement.span.mask):
                self._lose_parameters(fault)

        def callback(_: Any, arguments: list[Any], __: int) -> list[Any]:
            if not 0 <= whole(arguments[0]) < len(group):
                raise Unsupported(f"'{CALLBACK}' is not a function.")
            statement = group[whole(arguments[0])]
            if statement.kind == "matlab":
                give_up(statement, Unsupported(syntax.Unparsed(0).cause, statement.span.place))
                return []
            self._pull()
            followed.add(statement)
            goes_on = reached(statement)
            self._push(reads_levels)
            if not goes_on:
                raise _Over
            return []

        def on_skip(statement: syntax.Statement, fault: Fault) -> None:
            inner = [one for one in subtrees(statement) if isinstance(one, syntax.Statement)]
            is_own = any(statement is one for one in subtrees(unit.code.body))
            for one in inner if is_own else ():
                owner = group[owners[one.line]]
                passed.add(owner)
                if owner.kind != "matlab":
                    self._pull()
                    undecided(owner, fault)
                    self._push(False)
            self._doubt_calls(statement, fault)

        self.interpreter.place = group[0].span.place
        self._push(reads_levels)
        try:
            unit, owners = as_unit(group)
        except Fault as fault:
            for statement in group:
                give_up(statement, fault)
            self._pull()
            return passed
        self.interpreter.builtins[CALLBACK], self.interpreter.on_skip = callback, on_skip
        try:
            with contextlib.suppress(_Over):
                self.interpreter.run(unit)
        except (OverLimit, Raised) as fault:
            raise ModelError(str(fault)) from None
        except Fault:
            pass  # An undecided `return`. What it guards has been made unknown.
        finally:
            del self.interpreter.builtins[CALLBACK]
        self._pull(group)
        shown = {
            one for one in group if one.kind == "matlab" and self.interpreter.is_silent(one.span.keyword()[0])
        }
        return (passed | shown | {one for one in group if one.kind != "matlab"}) - followed

    def _doubt_calls(self, statement: syntax.Statement, fault: Fault) -> None:
        """A call that was not run may have set parameters."""
        named: set[str | None] = set()
        for tree in subtrees(statement):
            if tree[:2] == ("index", ("name", "set_param_value")):
                first = tree[2][0][1][:1]
                named.add(first[0][1] if first and first[0][0] == "text" else None)
        for name in names_used(statement) - {"set_param_value"}:
            key = None if self.has(name) else self.interpreter.folder.find(name, ".m")
            code = self.interpreter.folder.read(key).decode("latin-1") if key else name
            if _WRITES_MODEL.search(code) or (
                name in ("eval", "evalc", "evalin", "run") and _may_name_parameters(statement)
            ):
                named.add(None)
        if None in named:
            self._lose_parameters(fault)
        elif named:
            self._pull()
            for name in filter(named.__contains__, names_of(self._kinds, "parameters")):
                self.calibration.values[name] = Value(math.nan, self.interpreter.place, gap=str(fault))
            self._push(False)

    def _lose_parameters(self, fault: Fault) -> None:
        structs = self.interpreter.base.globals
        structs["M_"] = with_fields(structs["M_"], {"params": Unknown(fault)})

    def _push(self, with_levels: bool) -> None:
        """Show the calibration to MATLAB."""
        self.settle(["parameters", "var"] if with_levels else ["parameters"])
        calibration, structs = self.calibration, self.interpreter.base.globals
        if self._declared_count != len(self._kinds):
            self._declared, self._declared_count = declared_fields(self._kinds), len(self._kinds)

        def numbers(values: Mapping[str, Value], kind: str, unset: float) -> np.ndarray:
            return column(
                [values[name].number if name in values else unset for name in names_of(self._kinds, kind)]
            )

        shocks = {name: k for k, name in enumerate(names_of(self._kinds, "varexo"))}
        covariance = np.diag([calibration.sd(name) ** 2 for name in shocks]).reshape(len(shocks), len(shocks))
        for (first, second), pair in calibration.pairs.items():
            if first in shocks:
                covariance[shocks[first], shocks[second]] = covariance[shocks[second], shocks[first]] = (
                    pair.covariance.number
                )
        fields = {"params": numbers(calibration.values, "parameters", math.nan), "Sigma_e": covariance}
        structs["M_"] = with_fields(structs["M_"], self._declared | fields)
        levels = {"steady_state": "var", "exo_steady_state": "varexo"}
        structs["oo_"] = with_fields(
            structs["oo_"], {field: numbers(calibration.levels, kind, 0.0) for field, kind in levels.items()}
        )
        self._variables, self._fields = dict(self.interpreter.base.variables), self._watched()

    def _watched(self) -> dict[tuple[str, str], Any]:
        structs = self.interpreter.base.globals
        fields = {
            "M_": ("params", "Sigma_e", "H", "Correlation_matrix"),
            "oo_": ("steady_state", "exo_steady_state"),
            "options_": SET_IN_MATLAB,
            "estim_params_": ("param_vals", "var_exo", "var_endo", "corrx", "corrn"),
        }
        found = {
            (name, field): struct.get(field) if isinstance(struct := structs[name], dict) else struct
            for name in fields
            for field in fields[name]
        }
        return found | {("", "Sigma_e"): self.interpreter.base.variables.get("Sigma_e")}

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
        before, self._fields, self._variables = self._fields, self._watched(), dict(base.variables)
        for (struct, field), new in self._fields.items():
            if new is before.get((struct, field)) or new is None:
                continue
            if struct == "options_":
                value = _as_number(new, place)
                self._options[field] = _span(value, place)
            elif field == "Sigma_e":
                self._take_covariance(new, place)
            elif field in ("params", "steady_state", "exo_steady_state"):
                kind = {"params": "parameters", "steady_state": "var"}.get(field, "varexo")
                self._take_column(kind, before[struct, field], new, place, sources)
            elif not (isinstance(new, Unknown) and new is base.globals[struct]) or struct != "M_":
                self._lose_shocks(Unsupported(f"setting {struct}.{field} in MATLAB is not supported.", place))

    def _take_column(
        self, kind: str, old: np.ndarray, new: Any, place: Place, sources: frozenset[str]
    ) -> None:
        table = self.calibration.values if kind == "parameters" else self.calibration.levels
        for k, name in enumerate(names_of(self._kinds, kind)):
            has_place = isinstance(new, np.ndarray) and new.size > k
            value = _as_number(as_value(new.flat[k]) if has_place else new, place)
            if not has_place or not (
                value.number == old.flat[k] or (not value.known and math.isnan(old.flat[k]))
            ):
                table[name] = value._replace(sources=sources)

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
            self._lose_shocks(fault)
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

    def _lose_shocks(self, fault: Fault) -> None:
        lost = Value(math.nan, self.interpreter.place, gap=str(fault))
        self.calibration.values.update(dict.fromkeys(map(sd_key, names_of(self._kinds, "varexo")), lost))


def _may_name_parameters(statement: syntax.Statement) -> bool:
    """Code that was put together as text reaches the model only by naming one of these."""
    quoted = [tree[1] for tree in subtrees(statement) if len(tree) == 2 and tree[0] == "text"]
    return not quoted or any(re.search(r"M_\.(params|Sigma_e)|set_", str(words)) for words in quoted)


def _as_number(value: Any, place: Place) -> Value:
    try:
        array = numeric(known(value))
    except Fault as fault:
        return Value(
            math.nan, place, gap=str(fault) if isinstance(value, Unknown) else place.describe(fault.cause)
        )
    if array.size == 1 and array.dtype == float and not math.isnan(array.item()):
        return Value(array.item(), place)
    return Value(math.nan, place, gap=place.describe("this does not give one real number."))


def _span(value: Value, place: Place) -> Span:
    """An option's value, as if it had been written in a command."""
    if not value.known:
        raise ModelError(value.gap)
    written = f"{value.number:.17g}"
    return Span(Source([(written, place)]), 0, len(written))
