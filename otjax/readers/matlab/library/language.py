"""Functions that reach into the interpreter, those that only show things, and those that are refused."""

import fnmatch
import functools
import posixpath
import re
from typing import Any

from ..faults import Fault, Raised, Refused, SureMistake, Unsupported
from ..frames import Frame, Unit
from ..interpreter import Interpreter
from ..known_functions import HARMLESS
from ..values import EMPTY, Function, elements, is_text, known, text, texts
from .strings import formatted
from .table import Table

FUNCTIONS = Table()
_NEVER = """
    system unix dos shell_cmd popen exec perl python java fopen fwrite delete unlink mkdir rmdir copyfile
    movefile rename cd chdir urlread urlwrite webread websave webwrite web ftp sendmail setenv putenv getenv
    xlswrite csvwrite dlmwrite writetable writematrix mex
"""
NEVER = frozenset(_NEVER.split())
_PARSING_STEPS, _LONGEST_PATH = 4, 100


def as_function(interpreter: Interpreter, value: Any) -> Function:
    """A handle, or a function's name or text."""
    if isinstance(value, Function):
        return value
    source = text(value).strip()
    return _evaluate(interpreter, 1, source if source.startswith("@") else f"@{source}")[0]


def _evaluate(interpreter: Interpreter, wanted: int, source: str) -> tuple[Any, ...]:
    interpreter.budget.spend(_PARSING_STEPS + len(source) / 2)
    unit = Unit.of([interpreter.place], f"result = {source}" if wanted else source)
    if not wanted:
        interpreter.run_inline(unit)
        return ()
    (statement,) = unit.code.body
    return tuple(interpreter.results(statement.parts[1], wanted))


@FUNCTIONS.full("eval")
def _eval(interpreter: Interpreter, wanted: int, source: Any, otherwise: Any = None) -> tuple[Any, ...]:
    if otherwise is None:
        return _evaluate(interpreter, wanted, text(source))
    try:
        with interpreter.catching():
            return _evaluate(interpreter, wanted, text(source))
    except SureMistake:
        return _evaluate(interpreter, wanted, text(otherwise))


def _base(interpreter: Interpreter, name: Any) -> Frame:
    if text(name) != "base":
        raise Unsupported("only the 'base' workspace can be reached from a function.")
    return interpreter.base


@FUNCTIONS.full("evalin")
def _eval_in(interpreter: Interpreter, wanted: int, workspace: Any, source: Any) -> tuple[Any, ...]:
    with interpreter.inside(_base(interpreter, workspace)):
        return _evaluate(interpreter, wanted, text(source))


@FUNCTIONS.full("assignin")
def _assign_in(interpreter: Interpreter, _: int, workspace: Any, name: Any, value: Any) -> None:
    _base(interpreter, workspace).set(text(name), value)


@FUNCTIONS.full("feval")
def _call(interpreter: Interpreter, wanted: int, function: Any, *arguments: Any) -> tuple[Any, ...]:
    return tuple(as_function(interpreter, function).call(list(arguments), wanted))


@FUNCTIONS.full("run")
def _run(interpreter: Interpreter, _: int, name: Any) -> None:
    """As in MATLAB, the script's folder is the working one while it runs."""
    folder = interpreter.folder
    key, before = folder.require(text(name), ".m", ""), folder.search_path[0]
    if "/" in text(name).replace("\\", "/"):
        folder.search_path[0] = posixpath.dirname(key) or "."
    try:
        interpreter.run(interpreter.unit(key))
    finally:
        folder.search_path[0] = before


@FUNCTIONS.full("source")
def _source(interpreter: Interpreter, _: int, name: Any) -> None:
    interpreter.run(interpreter.unit(interpreter.folder.require(text(name), ".m", "")))


def _folders(interpreter: Interpreter, words: list[str]) -> list[str]:
    if moved := interpreter.folder.moved:
        raise Unsupported(moved.cause, moved.place)
    # A colon after one letter follows a drive, and any other parts two folders.
    names = (name for word in words for name in re.split(r";|(?<!^[A-Za-z])(?<!;[A-Za-z]):", word) if name)
    here = interpreter.folder.search_path[0]
    return [posixpath.normpath(posixpath.join(here, name.replace("\\", "/"))) for name in names]


@FUNCTIONS.full("addpath")
def _add_path(interpreter: Interpreter, _: int, *values: Any) -> None:
    words, folder = list(map(text, values)), interpreter.folder
    added = _folders(interpreter, [word for word in words if word not in ("-begin", "-end", "-frozen")])
    others = [one for one in folder.search_path[1:] if one not in added]
    if len(added + others) > _LONGEST_PATH:
        raise Unsupported(f"the search path may hold {_LONGEST_PATH} folders.")
    folder.search_path[1:] = others + added if "-end" in words else added + others
    folder.added_at.update(dict.fromkeys(added, interpreter.place))


@FUNCTIONS.full("rmpath")
def _remove_path(interpreter: Interpreter, _: int, *values: Any) -> None:
    path, removed = interpreter.folder.search_path, _folders(interpreter, list(map(text, values)))
    path[1:] = [one for one in path[1:] if one not in removed]


@FUNCTIONS.full("diary")
def _diary(interpreter: Interpreter, _: int, name: Any = None) -> None:
    file = "diary" if name is None or text(name) in ("on", "off") else text(name)
    interpreter.folder.note_written(file, Unsupported("no diary is kept.", interpreter.place))


@FUNCTIONS.full("exist")
def _exists(interpreter: Interpreter, _: int, value: Any, kind: Any = None) -> int:
    name, kinds = text(value), ("var", "file") if kind is None else (text(kind),)
    if "var" in kinds and (variable := interpreter.frame.get(name)) is not None:
        known(variable)
        return 1
    if "var" in kinds and (doubt := interpreter.frame.doubt):
        raise Unsupported(doubt.cause, doubt.place)
    if kinds == ("var",):
        return 0
    if name == "OCTAVE_VERSION":  # Like `isoctave`, this answers as MATLAB would.
        return 0
    if "file" not in kinds:
        raise Unsupported("exist is supported for variables and files alone.")
    if key := interpreter.folder.find(name, "", ".m"):
        interpreter.folder.read(key)  # A saved fit must find it too.
        return 2
    if name in interpreter.builtins or name in HARMLESS or interpreter.folder.may_hide(name):
        raise Unsupported(f"whether '{name}' exists cannot be told here.")
    return 0


@FUNCTIONS.full("clear clearvars")
def _clear(interpreter: Interpreter, _: int, *words: Any) -> None:
    patterns, frame = [text(word)[:100] for word in words], interpreter.frame
    cut = patterns.index("-except") if "-except" in patterns else len(patterns)
    chosen, kept = patterns[:cut], patterns[cut + 1 :]
    is_all = chosen in (["all"], ["-all"])
    if not is_all and any(one.startswith("-") or one == "global" for one in chosen + kept):
        raise Unsupported("this form of clear is not supported.")
    chosen = ["*"] if is_all or chosen in ([], ["variables"]) else chosen
    own = [name for name in frame.global_names if not name.endswith("_")]
    interpreter.budget.spend((len(frame.variables) + len(own)) * len(patterns))
    for name in [*frame.variables, *own]:
        matches = functools.partial(fnmatch.fnmatchcase, name)
        if any(map(matches, chosen)) and not any(map(matches, kept)):
            frame.variables.pop(name, None)
            frame.global_names.discard(name)
    for name in [name for name in frame.globals if is_all and not name.endswith("_")]:
        frame.globals[name] = EMPTY


@FUNCTIONS.simple("error")
def _error(*parts: Any) -> None:
    if len(parts) == 1 and not elements(parts[0]).size:  # MATLAB then goes on.
        raise Unsupported("error with an empty message is not supported.")
    identifier = ""
    if parts and is_text(parts[0]) and len(parts) > 1 and " " not in text(parts[0]) and ":" in text(parts[0]):
        identifier, parts = text(parts[0]), parts[1:]
    try:
        message = formatted(*parts) if len(parts) > 1 else texts(parts[0])[0]
    except Fault:
        message = ""
    shown = "".join(letter if letter.isprintable() else " " for letter in message[:200])
    raised = Raised(f"the code stops with the error '{shown.strip()}'.")
    raised.message, raised.identifier = message, identifier
    raise raised


@FUNCTIONS.full("assert")
def _assert(interpreter: Interpreter, _: int, condition: Any, *message: Any) -> None:
    if message and not is_text(message[0]):
        raise Unsupported("Octave's assert, which compares two values, is not supported.")
    if not interpreter.is_true(condition):
        raise Raised("this assertion fails.")


def _refuse(name: str, *_: Any) -> None:
    raise Refused(f"'{name}' is never run: a model or data file may not reach the system, or write.")


FUNCTIONS.full("str2func")(lambda interpreter, _, name: as_function(interpreter, name))
FUNCTIONS.full("str2num")(lambda interpreter, _, source: _evaluate(interpreter, 1, f"[{text(source)}]"))
FUNCTIONS.full("deal")(lambda _, wanted, *values: values * wanted if len(values) == 1 else values)
FUNCTIONS.add(
    **{name: functools.partial(_refuse, name) for name in NEVER},
    pwd=lambda: ".",
    isoctave=lambda: False,
    user_has_matlab_license=lambda name: True,
    matlab_ver_less_than=lambda version: False,
)
