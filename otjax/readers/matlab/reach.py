"""All that a piece of MATLAB code could change, worked out without running it."""

import dataclasses
import re
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..places import Place
from . import known_functions as functions
from .budget import Budget
from .faults import Fault, OverLimit
from .frames import Callee, Frame, Unit
from .syntax import Definition, Statement, Tree, place_of, statements_in, subtrees, without_text
from .values import Function, PartialStruct, is_text, text

#: A variable, and one of its fields or None for all of it.
Part = tuple[str, str | None]
#: Stands for any letters in a name.
ANY = "*"
JUMPS = ("return", "break", "continue")
_UNSPELLED = "\0"
_NOWHERE = Place("", 0, "")
_STEPS_A_NODE, _DEEPEST_TEXT = 0.2, 8
_ASSIGNS = re.compile(r"(?<![=~!<>])=(?!=)|\+\+|--")
_NAME = re.compile(r"(?<![\w.])([A-Za-z]\w*)(?:\.([A-Za-z]\w*))?")
_KEYWORDS = "if elseif else end for parfor while switch case otherwise try catch break continue return global"
_KEYWORDS += " persistent function endif endfor endwhile endswitch endfunction end_try_catch"


@dataclasses.dataclass
class Reach:
    #: Of the frame that the code runs in, and of the global ones.
    variables: set[Part] = dataclasses.field(default_factory=set)
    globals: set[Part] = dataclasses.field(default_factory=set)
    #: Variables of the callers, or `ANY`.
    callers: set[str] = dataclasses.field(default_factory=set)
    #: Whether it may set variables that it does not name, and whether it may set any value anywhere.
    any_variable: bool = False
    everything: bool = False
    #: Patterns for the names of the files that it may write.
    files: set[str] = dataclasses.field(default_factory=set)
    working_folder: bool = False
    search_path: bool = False
    #: Whether text that it evaluates may leave the loop or the function round it.
    jumps: bool = False
    #: Calls of Dynare's `SETTERS`, with their first argument.
    setters: set[tuple[str, str]] = dataclasses.field(default_factory=set)

    def __bool__(self) -> bool:
        return any(vars(self).values())


class Handle(NamedTuple):
    """A function handle that some variable may hold. `names` are variables within it."""

    body: Tree
    names: frozenset[str]
    unit: Unit | None


@dataclasses.dataclass
class _Scope:
    """The variables that some code sees. `frame` is None in a function that has not been called."""

    unit: Unit | None
    frame: Frame | None = None
    inputs: frozenset[str] = frozenset()
    written: set[Part] = dataclasses.field(default_factory=set)
    assigned: set[str] = dataclasses.field(default_factory=set)
    global_names: set[str] = dataclasses.field(default_factory=set)
    #: Variables that the code sets to function handles.
    handles: set[str] = dataclasses.field(default_factory=set)
    any_variable: bool = False
    scripts: set[Unit] = dataclasses.field(default_factory=set)

    def value(self, name: str) -> Any:
        return self.frame.get(name) if self.frame else None

    def write(self, parts: Iterable[Part]) -> None:
        for part in parts:
            self.written.add(part)
            self.assigned.add(part[0])


class Survey:
    """Follows code into the scripts and functions that it calls. Make one for each piece of code."""

    def __init__(
        self,
        frame: Frame,
        find: Callable[[str, Unit | None], Callee | None],
        builtins: Container[str],
        handles: set[Handle],
        budget: Budget,
        *,
        file_is_absent: bool = False,
    ) -> None:
        """`handles` gains those that the code makes. `file_is_absent` if it stopped for lack of a file."""
        self._find, self._builtins, self._handles, self._budget = find, builtins, handles, budget
        self._reach, self._top, self._file_is_absent = Reach(), _Scope(frame.unit, frame), file_is_absent
        self._seen: set[int] = set()
        self._uses_handles, self._text_depth = False, 0

    def of(self, code: Any) -> Reach:
        """For statements or expressions."""
        self._code(code, self._top)
        done: set[Handle] = set()
        while self._uses_handles and (waiting := self._handles - done):
            done |= waiting
            for handle in waiting:
                self._handle(handle)
        self._reach.variables, self._reach.any_variable = self._top.written, self._top.any_variable
        self._reach.globals |= {part for part in self._top.written if part[0] in self._top.global_names}
        return self._reach

    def _code(self, code: Any, scope: _Scope) -> None:
        alone = set[int]()  # The calls that want no value.
        for statement in statements_in(code):
            self._note_targets(statement, scope)
            if statement.kind == "evaluate":
                alone.add(id(statement.parts[0]))
            elif statement.kind == "unparsed":
                self._unparsed(statement.parts[0], scope)
        trees, covered = list(subtrees(code)), set[int]()
        self._budget.spend(len(trees) * _STEPS_A_NODE)
        for tree in trees:
            if id(tree) in covered or isinstance(tree, Statement) or len(tree) < 2:
                continue
            kind, first = tree[:2]
            if kind == "lambda" or (kind == "handle" and isinstance(first, str)):
                covered.update(map(id, subtrees(tree)))
                self._note_handle(tree, scope)
            elif kind == "name" and isinstance(first, str):
                self._name(first, (), scope, wanted=id(tree) not in alone)
            elif kind == "index" and isinstance(first, tuple) and first[0] == "name":
                covered.add(id(first))
                self._name(first[1], tree[2], scope, wanted=id(tree) not in alone)
            elif kind == "unsupported" and first != "string":
                self._reach.everything = True

    def _note_targets(self, statement: Statement, scope: _Scope) -> None:
        kind, _, parts = statement
        if kind == "assign":
            for name, steps in map(place_of, parts[0]):
                is_field = bool(steps) and steps[0][0] == "." and steps[0][1][0] == "text"
                scope.write([(name, steps[0][1][1] if is_field else None)] if name else [])
                if parts[1][0] in ("lambda", "handle"):
                    scope.handles.add(name)
        elif kind in ("for", "try"):
            scope.write((name, None) for name in (parts[:1] if kind == "for" else parts[2]))
        elif kind == "global":
            scope.global_names.update(parts)
            if scope.frame:  # The name may come to mean another variable.
                scope.write((name, None) for name in parts if name not in scope.frame.global_names)
            else:
                self._uses_handles |= any(not name.endswith("_") for name in parts)

    def _unparsed(self, source: str, scope: _Scope) -> None:
        """Without a tree, a name before an assignment's sign may be set, and any name may be called."""
        source = without_text(source)
        if source.lstrip().startswith("!"):
            self._reach.files.add(ANY)
            return
        words, signs = source.split(), [found.end() for found in _ASSIGNS.finditer(source)]
        is_declaration = bool(words) and words[0] in ("global", "persistent")
        if is_declaration or "++" in source or "--" in source:
            left = source
        else:
            left = re.sub(r"\([^()=]*\)|\{[^{}=]*\}", " ", source[: max(signs, default=0)])
        targets = {(found[1], found[2]) for found in _NAME.finditer(left)}
        for found in _NAME.finditer(source):
            is_called = source[found.end(1) :].lstrip().startswith("(")
            is_target = (found[1], found[2]) in targets and (
                not is_called or not source[: found.start()].strip()
            )
            if found[1] not in _KEYWORDS.split() and not is_target:
                is_alone = not signs and not source[: found.start()].strip()
                steps = (("()", (("given", None),) * 2),) if is_called or is_alone else ()
                self._name(found[1], steps, scope, wanted=not is_alone)
        scope.write(targets)
        if is_declaration and words[0] == "global":
            scope.global_names.update(name for name, _ in targets)

    def _note_handle(self, tree: Tree, scope: _Scope) -> None:
        if tree[0] == "handle":
            handle = Handle(("forward", tree[1]), frozenset(), scope.unit)
        else:
            used = (one[1] for one in subtrees(tree[2]) if one[0] == "name" and len(one) == 2)
            names = frozenset(name for name in used if self._is_variable(name, scope))
            handle = Handle(tree[2], names.union(tree[1]), scope.unit)
            self._uses_handles |= any(_may_hold_handle(scope.value(name)) for name in names)
        self._handles.add(handle)
        self._handle(handle)

    def _handle(self, handle: Handle) -> None:
        scope = _Scope(handle.unit, inputs=handle.names)
        if handle.body[0] == "forward":
            self._call(handle.body[1], [("given", None)] * 2, scope, wanted=False)
        else:
            self._code(handle.body, scope)

    @staticmethod
    def _is_variable(name: str, scope: _Scope) -> bool:
        is_declared = name in scope.inputs or name in scope.global_names
        return is_declared or name in scope.assigned or scope.value(name) is not None

    def _name(self, name: str, steps: Tree, scope: _Scope, *, wanted: bool) -> None:
        arguments = steps[0][1] if steps and steps[0][0] == "()" else None
        if (value := scope.value(name)) is not None or name in scope.inputs or name in scope.global_names:
            self._uses_handles |= _may_hold_handle(value)
        elif self._is_variable(name, scope):
            self._own_file(name, scope)  # It may be called before it is assigned.
        elif wanted and (arguments is None or {("colon",), ("end",)} & set(_leaves(arguments))):
            # It reads as a variable that something outside the file should have set.
            if not self._own_file(name, scope) and name in ("keyboard", "dynare"):
                self._reach.everything = True
        else:
            self._call(name, arguments or (), scope, wanted=wanted)

    def _own_file(self, name: str, scope: _Scope) -> bool:
        """Whether the name is one of the user's functions or scripts, which is then followed."""
        try:
            callee = self._find(name, scope.unit)
        except OverLimit:
            raise
        except Fault:
            self._reach.everything = True
            return True
        if callee is None:
            return False
        if callee.definition:
            self._function(callee.definition, callee.unit)
        elif callee.unit not in scope.scripts:
            scope.scripts.add(callee.unit)
            before, scope.unit = scope.unit, callee.unit if callee.unit.code.functions else scope.unit
            self._code(callee.unit.code.body, scope)
            scope.unit = before
        return True

    def _function(self, definition: Definition, unit: Unit) -> None:
        if id(definition) in self._seen:
            return
        self._seen.add(id(definition))
        scope = _Scope(unit, inputs=frozenset(definition.inputs))
        self._code(definition.body, scope)
        self._reach.globals |= {part for part in scope.written if part[0] in scope.global_names}
        if scope.any_variable:
            self._reach.globals |= {(name, None) for name in scope.global_names}

    def _call(self, name: str, arguments: Sequence[Tree], scope: _Scope, *, wanted: bool) -> None:
        if self._own_file(name, scope):
            return
        reach, words = self._reach, [self._spelling(one, scope) for one in arguments]
        first = words[0] if words else ""
        if name in functions.CALLING:
            self._call_argument(arguments, first, scope)
        elif name in functions.SETTERS:
            reach.setters.add((name, first if first.isidentifier() else ANY))
        elif name in ("eval", "evalc"):
            for source in words:
                self._evaluated(source, scope)
        elif name in ("load", "clear", "clearvars"):
            self._load_or_clear(name, words, scope, wanted=wanted)
        elif name in ("run", "source"):
            script = first.removesuffix(".m")
            reach.everything |= not (script.isidentifier() and self._own_file(script, scope))
        elif name == "assignin" and len(words) > 1 and words[1].isidentifier():
            reach.callers.add(words[1])
        elif name in functions.SETTING_VARIABLES:
            reach.callers.add(ANY)
        elif name in ("cd", "chdir"):
            reach.working_folder |= bool(words)
        elif name in ("addpath", "rmpath", "path"):
            reach.search_path |= bool(words)
        elif name in functions.RUNNING_PROGRAMS:
            reach.files.add(ANY)
        elif name == "save" or name in functions.WRITING:
            reach.files.update(_written_by(name, words))
        elif name in ("assignin", "evalin") or not (name in functions.HARMLESS or name in self._builtins):
            reach.everything = True

    def _call_argument(self, arguments: Sequence[Tree], spelled: str, scope: _Scope) -> None:
        if not arguments or arguments[0][0] in ("lambda", "handle"):
            return
        name = arguments[0][1] if arguments[0][0] == "name" else ""
        if name in scope.handles or isinstance(scope.value(name), Function):
            self._uses_handles = True
        elif spelled.isidentifier():
            self._call(spelled, [("given", None)] * 2, scope, wanted=True)
        else:
            self._evaluated(f"result__ = {spelled}", _Scope(scope.unit))

    def _evaluated(self, source: str, scope: _Scope) -> None:
        if _UNSPELLED in source or self._text_depth == _DEEPEST_TEXT:
            self._reach.everything = True
            return
        try:
            code = Unit.of([_NOWHERE], source).code
        except Fault:
            self._reach.everything = True
            return
        self._reach.jumps |= any(one.kind in JUMPS for one in statements_in(code.body))
        self._text_depth += 1  # Text may evaluate itself.
        self._code(code.body, scope)
        self._text_depth -= 1

    def _load_or_clear(self, name: str, words: list[str], scope: _Scope, *, wanted: bool) -> None:
        if name == "load" and wanted:
            return
        names = [word for word in words if not word.startswith("-")]
        file, chosen = (names[0], names[1:]) if name == "load" and names else ("", names)
        is_listed = len(names) == len(words) and not {"all", "global", "variables"} & set(chosen)
        if chosen and is_listed and all(map(str.isidentifier, chosen)):
            scope.write((one, None) for one in chosen)
            return
        scope.any_variable = True
        if name == "load":  # Dynare's own files of results hold M_ and options_.
            is_table = file.endswith((".txt", ".csv", ".dat", ".asc"))
            self._reach.everything |= not (is_table or self._file_is_absent)
        elif {"all", "-all", "global", "-global"} & set(words) and (frame := self._top.frame):
            own = (one for one, value in frame.globals.items() if not isinstance(value, PartialStruct))
            self._reach.globals.update((one, None) for one in own)

    def _spelling(self, tree: Tree, scope: _Scope) -> str:
        """The text that an argument has, with `_UNSPELLED` for each piece that is not known."""
        if tree[0] == "text":
            return tree[1]
        if tree[0] == "matrix" and len(tree[1]) == 1:
            return "".join(self._spelling(one, scope) for one in tree[1][0])
        if tree[0] == "index" and tree[1] == ("name", "fullfile") and tree[2][0][1]:
            return _UNSPELLED + "/" + self._spelling(tree[2][0][1][-1], scope)
        if tree[0] == "name" and tree[1] not in scope.assigned and not scope.any_variable:
            value = scope.value(tree[1])
            if is_text(value) and len(value) == 1:
                return text(value)
        return _UNSPELLED


def _written_by(name: str, words: list[str]) -> list[str]:
    places, ending = functions.WRITING.get(name, ((0,), ".mat"))
    if name == "save":
        words = [word for word in words if not word.startswith("-")] or ["matlab"]
    elif name == "fopen" and (len(words) < 2 or words[1] in ("r", "rt", "rb")):
        return []
    names = [words[place].replace(_UNSPELLED, ANY) for place in places if place < len(words)]
    return [one.removesuffix(ending) + added for one in names for added in ("", ending)]


def _may_hold_handle(value: Any) -> bool:
    return not (value is None or isinstance(value, np.ndarray | PartialStruct))


def _leaves(arguments: Sequence[Tree]) -> list[Tree]:
    """The arguments and the ends of their ranges, where these have no parts."""
    ends = [one for tree in arguments for one in (tree[1:] if tree[0] == "range" else [tree])]
    return [one for one in ends if len(one) == 1]
