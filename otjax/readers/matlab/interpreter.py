"""Running MATLAB's statements, scripts and functions."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import DataError, OtjaxError
from ..places import Place, decode, split_lines
from . import indexing
from .budget import MAX_CALL_DEPTH
from .evaluator import Evaluator
from .faults import Absent, Fault, Mistake, OverLimit, Raised, SureMistake, Unsupported, Untraceable
from .folder import Folder
from .frames import UNDECLARED, Callee, Frame, Unit, spoiled
from .known_functions import SILENT
from .operators import pairwise
from .reach import ANY, JUMPS, Handle, Reach, Survey
from .syntax import Definition, Statement, Tree, Unparsed, names_used, place_of, statements_in
from .values import (
    EMPTY,
    Cell,
    Function,
    PartialStruct,
    Unknown,
    as_value,
    cell_of,
    elements,
    is_text,
    known,
    numeric,
    text,
    work,
)

#: From the interpreter, the arguments and the number of results wanted, to the results.
Builtin = Callable[[Any, list[Any], int], list[Any]]
#: A line that was not run may have given these names other values.
_OFTEN_VARIABLES = frozenset({"pi", "eps"})
_SPOILING_STEPS = 15
_ERROR_FIELDS = ("message", "identifier")
#: Python's own errors, by which NumPy says that some values do not suit an operation.
_UNSUITED = (ValueError, TypeError, IndexError, ArithmeticError, AttributeError, KeyError, RuntimeWarning)


class Jump(Exception):
    """`break`, `continue` or `return`."""


class Interpreter(Evaluator):
    """When `lenient`, a statement that cannot be run spoils all that it could have changed.

    The code then goes on. A spoiled value is `Unknown`, and using it raises the statement's fault.
    """

    def __init__(self, folder: Folder, builtins: Mapping[str, Builtin]) -> None:
        super().__init__(Frame({}))
        self.folder, self.builtins = folder, dict(builtins)
        self.base, self.lenient, self.place = self.frame, False, Place("", 0, "")
        #: What `save` would have written, for a later `load`, and the mark that it left in the folder.
        self.saved: dict[str, tuple[dict[str, Any], Fault]] = {}
        #: Told of each statement that is passed over and why, and of what is spoiled.
        self.on_skip: Callable[[Statement, Fault], None] = lambda statement, fault: None
        self.on_spoil: Callable[[Interpreter, Reach, Fault], None] = lambda interpreter, reach, fault: None
        self._units: dict[str, Unit] = {}
        self._handles: set[Handle] = set()
        self._callers: tuple[Frame, ...] = ()
        self._depth = self._tries = 0

    def run(self, unit: Unit) -> None:
        """A script, in the present frame."""
        with self._returning():
            self.run_inline(unit)

    def run_inline(self, unit: Unit) -> None:
        """Text that is part of the code round it, so that its `return` or `break` is raised as a `Jump`."""
        with self._nested():
            before, self.frame.unit = self.frame.unit, unit if unit.code.functions else self.frame.unit
            try:
                self._block(unit.code.body, unit)
            finally:
                self.frame.unit = before

    def unit(self, key: str) -> Unit:
        if key not in self._units:
            try:
                self._units[key] = Unit.of(split_lines(decode(self.folder.read(key)), key))
            except OtjaxError as error:
                raise Unsupported(str(error)) from None
        return self._units[key]

    def callee(self, name: str, caller: Unit | None) -> Callee | None:
        """The user's own function or script of this name, which comes before any of MATLAB's."""
        for definition in caller.code.functions if caller else ():
            if caller and definition.name == name:
                return Callee(definition, caller)
        if not name.isidentifier() or name.endswith("__"):
            return None
        if (key := self.folder.function_file(name, is_private_too=caller is not None)) is None:
            return None
        code = (unit := self.unit(key)).code
        return Callee(code.functions[0] if code.functions and not code.body else None, unit)

    def is_silent(self, name: str) -> bool:
        """Whether the name is a function that only shows things."""
        if name not in SILENT or self.frame.get(name) is not None:
            return False
        try:
            return self.callee(name, self.frame.unit) is None
        except Unsupported:
            return False

    def needs_no_arguments(self, name: str, arguments: Tree) -> bool:
        # Under `try`, a mistake among them decides what runs next.
        return not self._tries and self.is_silent(name) and not self.reach_of(arguments)

    def call(self, name: str, arguments: list[Any], wanted: int) -> list[Any]:
        return self._call(name, self.frame.unit, arguments, wanted)

    def _call(self, name: str, caller: Unit | None, arguments: list[Any], wanted: int) -> list[Any]:
        if callee := self.callee(name, caller):
            if callee.definition:
                return self._invoke(callee.definition, callee.unit, arguments, wanted)
            if arguments or wanted:
                raise Mistake(f"'{name}' is a script, which has no arguments and no value.")
            self.run(callee.unit)
            return []
        doubt = self.frame.doubt
        if doubt and wanted and not arguments and name in _OFTEN_VARIABLES:
            raise Unsupported(doubt.cause, doubt.place)
        if name in self.builtins:
            return self._builtin(name, arguments, wanted)
        if name in SILENT and not wanted:
            return []
        if doubt and wanted:
            raise Unsupported(doubt.cause, doubt.place)
        raise Unsupported(
            f"'{name}' has no value here, and is neither a supported MATLAB function nor a file in the "
            "model's folder."
        )

    def _builtin(self, name: str, arguments: list[Any], wanted: int) -> list[Any]:
        try:
            with np.errstate(all="ignore"):
                results = [
                    self.charged(as_value(one)) for one in self.builtins[name](self, arguments, wanted)
                ]
        except DataError as error:
            raise Unsupported(f"{name}: {error}") from None
        except OtjaxError:
            raise
        except _UNSUITED:
            raise Unsupported(f"'{name}' is not supported with these arguments.") from None
        if len(results) < wanted:
            raise Unsupported(f"'{name}' is not supported with this number of results.")
        return results

    def finished_frame(self, definition: Definition, unit: Unit, arguments: list[Any], wanted: int) -> Frame:
        """A function's variables once it has run."""
        frame = Frame(self.base.globals, _bound(definition.inputs, arguments), unit=unit)
        frame.variables |= {"nargin": as_value(len(arguments)), "nargout": as_value(wanted)}
        with self.inside(frame), self._returning():
            self._block(definition.body, unit)
        return frame

    def _invoke(self, definition: Definition, unit: Unit, arguments: list[Any], wanted: int) -> list[Any]:
        frame, results = self.finished_frame(definition, unit, arguments, wanted), []
        for name in definition.outputs[: max(wanted, 1)]:
            if (value := frame.get(name)) is None:
                if not wanted:
                    break
                raise Mistake(f"{definition.name} does not set its result '{name}'.", self.place)
            results += (
                list(known(value).items.flat)
                if name == "varargout" and isinstance(value, Cell)
                else [known(value)]
            )
        return results

    def closure(self, inputs: tuple[str, ...], body: Tree) -> Function:
        captured = {name: value for name in names_used(body) if (value := self.frame.get(name)) is not None}
        unit = self.frame.unit
        self._handles.add(Handle(body, frozenset([*inputs, *captured]), unit))
        doubt = self.frame.doubt

        def call(arguments: list[Any], wanted: int) -> list[Any]:
            if body[0] == "forward":  # A handle has no frame of its own, which matters to eval and load.
                with self._nested():
                    return self._call(body[1], unit, arguments, wanted)
            variables = captured | _bound(inputs, arguments)
            with self.inside(Frame(self.base.globals, variables, unit=unit, doubt=doubt)):
                return self.results(body, wanted)

        return Function(call)

    @contextlib.contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        with self._nested():
            before = self.frame, self._callers
            self.frame, self._callers = frame, (*self._callers, self.frame)
            try:
                yield
            finally:
                self.frame, self._callers = before

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """A fault in here is raised, however lenient the interpreter."""
        self._tries += 1
        try:
            yield
        finally:
            self._tries -= 1

    @contextlib.contextmanager
    def _nested(self) -> Iterator[None]:
        if self._depth == MAX_CALL_DEPTH:
            raise OverLimit(f"calls are nested beyond the limit of {MAX_CALL_DEPTH}.", self.place)
        self._depth, place = self._depth + 1, self.place
        try:
            with contextlib.nullcontext() if self._depth > 1 else self._outermost():
                yield
        except RecursionError:
            raise OverLimit("this is nested too deeply.", place) from None
        finally:
            self._depth, self.place = self._depth - 1, place

    @contextlib.contextmanager
    def _outermost(self) -> Iterator[None]:
        """NaN and infinity pass, as in MATLAB, but an imaginary part is never dropped."""
        with self.budget.timed(), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            yield

    @staticmethod
    def _returning() -> contextlib.AbstractContextManager:
        return contextlib.suppress(Jump)

    def _block(self, statements: Sequence[Statement], unit: Unit) -> None:
        for statement in statements:
            place = self.place = unit.place(statement.line)
            try:
                self._execute(statement, unit)
            except Fault as fault:
                fault.place = fault.place or place
                if not self._may_pass(statement, fault):
                    raise
                reach = self.spoil(statement, fault)
                self.on_skip(statement, fault)
                if _jumps_out(statement) or reach.jumps:
                    raise

    def _execute(self, statement: Statement, unit: Unit) -> None:
        self.budget.spend(1)
        try:
            getattr(self, "_run_" + statement.kind)(unit, *statement.parts)
        except OtjaxError:
            raise
        except _UNSUITED:
            raise Unsupported("this is not supported for these values.") from None

    def _may_pass(self, statement: Statement, fault: Fault) -> bool:
        if self._tries:  # MATLAB may have stopped here, so all of the `try` is in doubt.
            return False
        if isinstance(fault, Untraceable):
            return statement.kind == "assign"  # Such as a message that is only printed.
        if not self.lenient or isinstance(fault, OverLimit | Raised):
            return False
        return isinstance(fault, Unsupported) or self.frame is self.base

    def reach_of(self, code: Any, fault: Fault | None = None) -> Reach:
        is_absent = isinstance(fault, Absent)
        survey = Survey(
            self.frame, self.callee, self.builtins, self._handles, self.budget, file_is_absent=is_absent
        )
        return survey.of(code)

    def spoil(self, code: Any, fault: Fault) -> Reach:
        """Make `Unknown` whatever these statements or expressions could have changed."""
        self.budget.spend(_SPOILING_STEPS)
        reach, shared = self.reach_of(code, fault), self.frame.globals
        for frame in (self.base, *self._callers, self.frame):
            if reach.everything or ANY in reach.callers or (reach.any_variable and frame is self.frame):
                self.budget.spend(len(frame.variables) / 10)
                frame.spoil_all(fault)
            for name in reach.callers - {ANY}:
                frame.set(name, Unknown(fault))
        if reach.everything:
            shared.update(dict.fromkeys([*shared, UNDECLARED], Unknown(fault)))
        for name, field in reach.variables:
            self.frame.set(name, spoiled(self.frame.get(name), field, fault))
        for name, field in reach.globals:
            shared[name] = spoiled(shared.get(name), field, fault)
        for name in reach.files:
            self.folder.note_written(name, fault)
        if reach.working_folder:
            self.folder.moved = self.folder.moved or fault
        if reach.search_path:
            self.folder.path_changed = self.folder.path_changed or fault
        self.on_spoil(self, reach, fault)
        return reach

    def _run_unparsed(self, _: Unit, __: str) -> None:
        raise Unsupported(Unparsed(0).cause)

    def _run_evaluate(self, _: Unit, expression: Tree) -> None:
        is_variable = expression[0] == "name" and self.frame.get(expression[1]) is not None
        results = [] if is_variable else self.results(expression, 0)
        if results and self.frame.get("ans") is not None:
            self.frame.set("ans", results[0])

    def _run_assign(self, _: Unit, targets: Tree, expression: Tree) -> None:
        values = [None] if expression == ("matrix", ()) else self.results(expression, len(targets))
        if len(values) < len(targets):
            raise Mistake(f"this gives {len(values)} values for {len(targets)} names.")
        for target, value in zip(targets, values, strict=False):
            name, steps = place_of(target)
            if target[0] != "ignored":
                if not name:
                    raise Mistake("only a variable can be assigned to.")
                old = self.frame.get(name)
                if old is None and steps and self.frame.doubt:
                    old = Unknown(self.frame.doubt)
                self.frame.set(name, self.assigned(EMPTY if old is None else old, steps, value))

    def _run_if(self, unit: Unit, branches: Tree, otherwise: Tree) -> None:
        self._block(
            next((body for test, body in branches if self.is_true(self.condition(test))), otherwise), unit
        )

    def _run_switch(self, unit: Unit, cases: Tree, otherwise: Tree, subject: Tree) -> None:
        value = self.value(subject)

        def matches(case: Any) -> bool:
            self.budget.spend(1 + work(value) + work(case))
            if isinstance(known(case), Cell):
                return any(map(matches, case.items.flat))
            if is_text(case) or is_text(value):
                return is_text(case) and is_text(value) and text(case) == text(value)
            if numeric(case).size != 1 or numeric(value).size != 1:
                raise Unsupported("switch takes single numbers or text.")
            return self.is_true(pairwise("==", numeric(case), numeric(value)))

        self._block(next((body for case, body in cases if matches(self.value(case))), otherwise), unit)

    def _run_for(self, unit: Unit, name: str, values: Tree, body: Tree) -> None:
        array = self.value(values)
        if not elements(array).size:  # MATLAB and Octave then leave empty arrays of different shapes.
            self.frame.set(name, Unknown(Unsupported("this loop has no turn.", self.place)))
        for column in range(elements(array).shape[1] if elements(array).size else 0):
            self.budget.spend(5)
            self.frame.set(name, self.charged(indexing.read(array, [indexing.COLON, as_value(column + 1)])))
            if not self._turn(body, unit):
                break

    def _run_while(self, unit: Unit, condition: Tree, body: Tree) -> None:
        while self.is_true(self.condition(condition)) and self._turn(body, unit):
            pass

    def _turn(self, body: Tree, unit: Unit) -> bool:
        """Whether the loop goes on."""
        self.budget.spend(1)
        try:
            self._block(body, unit)
        except Jump as jump:
            if jump.args == ("return",):
                raise
            return jump.args == ("continue",)
        return True

    def _run_try(self, unit: Unit, body: Tree, handler: Tree, names: tuple[str, ...]) -> None:
        try:
            with self.catching():
                self._block(body, unit)
        except SureMistake as mistake:
            # Only the code's own errors have the same words in MATLAB.
            fields = {key: as_value(value) for key, value in vars(mistake).items() if key in _ERROR_FIELDS}
            for name in names:
                self.frame.set(name, PartialStruct(fields))
            self._block(handler, unit)

    def _run_global(self, _: Unit, *names: str) -> None:
        shared = self.frame.globals
        for name in names:
            shared.setdefault(name, shared.get(UNDECLARED) or self.frame.variables.get(name, EMPTY))
            self.frame.variables.pop(name, None)
            self.frame.global_names.add(name)

    def _run_break(self, _: Unit) -> None:
        raise Jump("break")

    def _run_continue(self, _: Unit) -> None:
        raise Jump("continue")

    def _run_return(self, _: Unit) -> None:
        raise Jump("return")


def _bound(inputs: tuple[str, ...], arguments: list[Any]) -> dict[str, Any]:
    if inputs[-1:] == ("varargin",):
        return dict(zip(inputs[:-1], arguments, strict=False)) | {
            "varargin": cell_of(arguments[len(inputs) - 1 :], (1, -1))
        }
    if len(arguments) > len(inputs):
        raise Mistake(f"the function takes {len(inputs)} arguments, not {len(arguments)}.")
    return dict(zip(inputs, arguments, strict=False))


def _jumps_out(statement: Statement) -> bool:
    """Whether what follows the statement may not run."""
    jumps = ("return",) if statement.kind in ("for", "while") else JUMPS
    return any(one.kind in jumps for one in statements_in(statement))
