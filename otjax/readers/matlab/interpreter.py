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
from .evaluator import Evaluator, names_used, subtrees
from .faults import Fault, Mistake, OverLimit, Raised, Unsupported, Untraceable
from .folder import Folder
from .frames import Frame, Unit
from .operators import pairwise
from .syntax import Definition, Statement, Tree
from .values import EMPTY, Cell, Function, Unknown, as_value, cell_of, elements, is_text, known, numeric, text

#: From the interpreter, the arguments and the number of results wanted, to the results.
Builtin = Callable[[Any, list[Any], int], list[Any]]
_SETS_ANY_NAME = frozenset({"eval", "evalc", "evalin", "assignin", "load", "run", "source"})
#: Python's own errors, by which NumPy says that some values do not suit an operation.
_UNSUITED = (ValueError, TypeError, IndexError, ArithmeticError, AttributeError, KeyError, RuntimeWarning)


class _Jump(Exception):
    """`break`, `continue` or `return`."""


class Interpreter(Evaluator):
    """When `lenient`, a statement that cannot be run makes what it sets `Unknown`, and the code goes on."""

    def __init__(self, folder: Folder, builtins: Mapping[str, Builtin], silent: frozenset[str]) -> None:
        super().__init__(Frame({}))
        self.folder, self.builtins, self._silent = folder, dict(builtins), silent
        self.base, self.lenient, self.place = self.frame, False, Place("", 0, "")
        #: What `save` would have written, for a later `load`.
        self.saved: dict[str, dict[str, Any]] = {}
        #: Told of each statement that is passed over, and why.
        self.on_skip: Callable[[Statement, Fault], None] = lambda statement, fault: None
        self._units: dict[str, Unit] = {}
        self._depth = self._tries = 0

    def run(self, unit: Unit) -> None:
        """A script, in the present frame."""
        with self._nested(), self._returning():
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

    def file_of(self, name: str) -> Unit | None:
        key = self.folder.find(name, ".m") if name.isidentifier() else None
        return self.unit(key) if key else None

    def is_silent(self, name: str) -> bool:
        return name in self._silent

    def call(self, name: str, arguments: list[Any], wanted: int) -> list[Any]:
        own = self.frame.unit
        for definition in own.code.functions if own else ():
            if own and definition.name == name:
                return self._invoke(definition, own, arguments, wanted)
        if name in self.builtins:
            try:
                with np.errstate(all="ignore"):
                    return [
                        self.charged(as_value(one)) for one in self.builtins[name](self, arguments, wanted)
                    ]
            except DataError as error:
                raise Unsupported(f"{name}: {error}") from None
            except OtjaxError:
                raise
            except _UNSUITED:
                raise Unsupported(f"'{name}' is not supported with these arguments.") from None
        if name in self._silent and not wanted:
            return []
        if (unit := self.file_of(name)) is None:
            if doubt := self.frame.doubt:
                raise Unsupported(doubt.cause, doubt.place)
            raise Unsupported(
                f"'{name}' has no value here, and is neither a supported MATLAB function nor a file in the "
                "model's folder."
            )
        if unit.code.functions and not unit.code.body:
            return self._invoke(unit.code.functions[0], unit, arguments, wanted)
        if arguments or wanted:
            raise Mistake(f"'{name}' is a script, which has no arguments and no value.")
        self.run(unit)
        return []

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

        def call(arguments: list[Any], wanted: int) -> list[Any]:
            with self.inside(Frame(self.base.globals, captured | _bound(inputs, arguments), unit=unit)):
                return (
                    self.call(body[1], arguments, wanted)
                    if body[0] == "forward"
                    else self.results(body, wanted)
                )

        return Function(call)

    @contextlib.contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        with self._nested():
            before, self.frame = self.frame, frame
            try:
                yield
            finally:
                self.frame = before

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """A mistake in here is raised, however lenient the interpreter."""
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
            with contextlib.nullcontext() if self._depth > 1 else _strict_numpy():
                yield
        except RecursionError:
            raise OverLimit("this is nested too deeply.", place) from None
        finally:
            self._depth, self.place = self._depth - 1, place

    @staticmethod
    def _returning() -> contextlib.AbstractContextManager:
        return contextlib.suppress(_Jump)

    def _block(self, statements: Sequence[Statement], unit: Unit) -> None:
        for statement in statements:
            place = self.place = unit.place(statement.line)
            try:
                self._execute(statement, unit)
            except Fault as fault:
                fault.place = fault.place or place
                if not self._may_pass(statement, fault):
                    raise
                self.forget(statement, fault)
                if _jumps_out(statement):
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
        if isinstance(fault, Untraceable):
            return statement.kind == "assign"  # Such as a message that is only printed.
        if not self.lenient or isinstance(fault, OverLimit | Raised):
            return False
        return isinstance(fault, Unsupported) or (not self._tries and self.frame is self.base)

    def forget(self, statement: Statement, fault: Fault) -> None:
        """Make `Unknown` whatever the statement might have set."""
        called = {name for name in names_used(statement) if self.frame.get(name) is None}
        bare = {
            one.parts[0][1]
            for one in _statements(statement)
            if one.kind == "evaluate" and one.parts[0][0] == "name"
        }
        if called & _SETS_ANY_NAME or any(self.folder.find(name, ".m") for name in called & bare):
            self.frame.forget_all(fault)
        for one in _statements(statement):
            targets = {"assign": one.parts[:1], "for": [[("name", *one.parts[:1])]]}.get(one.kind, [()])[0]
            for target in targets:
                name, steps = _place_of(target)
                old, lost = self.frame.get(name), Unknown(fault)
                if isinstance(old, dict) and steps and steps[0][0] == "." and steps[0][1][0] == "text":
                    self.frame.set(name, type(old)(old | {steps[0][1][1]: lost}))
                else:
                    self.frame.set(name, lost)
        self.on_skip(statement, fault)

    def _run_evaluate(self, _: Unit, expression: Tree) -> None:
        if expression[0] != "name" or self.frame.get(expression[1]) is None:
            self.results(expression, 0)

    def _run_assign(self, _: Unit, targets: Tree, expression: Tree) -> None:
        values = [None] if expression == ("matrix", ()) else self.results(expression, len(targets))
        if len(values) < len(targets):
            raise Mistake(f"this gives {len(values)} values for {len(targets)} names.")
        for target, value in zip(targets, values, strict=False):
            name, steps = _place_of(target)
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
            if isinstance(case, Cell):
                return any(map(matches, case.items.flat))
            if is_text(case) or is_text(value):
                return is_text(case) and is_text(value) and text(case) == text(value)
            return self.is_true(pairwise("==", numeric(case), numeric(value)))

        self._block(next((body for case, body in cases if matches(self.value(case))), otherwise), unit)

    def _run_for(self, unit: Unit, name: str, values: Tree, body: Tree) -> None:
        array = self.value(values)
        for column in range(elements(array).shape[1] if elements(array).size else 0):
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
        except _Jump as jump:
            if jump.args == ("return",):
                raise
            return jump.args == ("continue",)
        return True

    def _run_try(self, unit: Unit, body: Tree, handler: Tree, names: list[str]) -> None:
        try:
            with self.catching():
                self._block(body, unit)
        except Mistake as mistake:
            for name in names:
                self.frame.set(
                    name,
                    {
                        "message": as_value(getattr(mistake, "message", mistake.cause)),
                        "identifier": as_value(""),
                    },
                )
            self._block(handler, unit)

    def _run_global(self, _: Unit, *names: str) -> None:
        for name in names:
            self.frame.globals.setdefault(name, self.frame.variables.pop(name, EMPTY))
            self.frame.global_names.add(name)

    def _run_break(self, _: Unit) -> None:
        raise _Jump("break")

    def _run_continue(self, _: Unit) -> None:
        raise _Jump("continue")

    def _run_return(self, _: Unit) -> None:
        raise _Jump("return")


@contextlib.contextmanager
def _strict_numpy() -> Iterator[None]:
    """NaN and infinity pass, as in MATLAB, but an imaginary part is never dropped."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        yield


def _bound(inputs: tuple[str, ...], arguments: list[Any]) -> dict[str, Any]:
    if inputs[-1:] == ("varargin",):
        return dict(zip(inputs[:-1], arguments, strict=False)) | {
            "varargin": cell_of(arguments[len(inputs) - 1 :], (1, -1))
        }
    if len(arguments) > len(inputs):
        raise Mistake(f"the function takes {len(inputs)} arguments, not {len(arguments)}.")
    return dict(zip(inputs, arguments, strict=False))


def _place_of(target: Tree) -> tuple[str, Tree]:
    """The variable that is assigned to, and the steps into it."""
    base, steps = target[1:] if target[0] == "index" else (target, ())
    return base[1] if base[0] == "name" else "", steps


def _statements(statement: Statement) -> Iterator[Statement]:
    return (one for one in subtrees(statement) if isinstance(one, Statement))


def _jumps_out(statement: Statement) -> bool:
    """Whether what follows the statement may not run."""
    jumps = ("return",) if statement.kind in ("for", "while") else ("return", "break", "continue")
    return any(one.kind in jumps for one in _statements(statement))
