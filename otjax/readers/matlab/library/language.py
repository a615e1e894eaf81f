"""Functions that reach into the interpreter, those that only show things, and those that are refused."""

import fnmatch
import functools
import posixpath
from typing import Any

from ..faults import Fault, Mistake, Raised, Refused, Unsupported
from ..frames import Frame, Unit
from ..interpreter import Interpreter
from ..values import Function, is_text, known, text, texts
from .strings import formatted
from .table import Table

FUNCTIONS = Table()
_SILENT = """
    disp display fprintf printf puts warning format clc close figure plot subplot title xlabel ylabel zlabel
    legend hold grid axis xlim ylim bar area hist histogram scatter surf mesh line box set drawnow print
    saveas savefig orient tic toc pause beep more diary skipline dyntable pkg rmpath lasterr datetick sgtitle
"""
SILENT = frozenset(_SILENT.split())
_NEVER = """
    system unix dos shell_cmd popen exec perl python java fopen fwrite delete unlink mkdir rmdir copyfile
    movefile rename cd chdir urlread urlwrite webread websave webwrite web ftp sendmail setenv putenv getenv
    xlswrite csvwrite dlmwrite writetable writematrix mex
"""
_PARSING_STEPS = 4


def as_function(interpreter: Interpreter, value: Any) -> Function:
    """A handle, or a function's name or text."""
    if isinstance(value, Function):
        return value
    source = text(value).strip()
    return _evaluate(interpreter, 1, source if source.startswith("@") else f"@{source}")[0]


def _evaluate(interpreter: Interpreter, wanted: int, source: str) -> tuple[Any, ...]:
    interpreter.budget.spend(_PARSING_STEPS + len(source) / 10)
    unit = Unit.of([interpreter.place], f"result = {source}" if wanted else source)
    if not wanted:
        interpreter.run(unit)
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
    except Mistake:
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


@FUNCTIONS.full("run source")
def _run(interpreter: Interpreter, _: int, name: Any) -> None:
    interpreter.run(interpreter.unit(interpreter.folder.require(text(name), ".m", "")))


@FUNCTIONS.full("addpath")
def _add_path(interpreter: Interpreter, _: int, *folders: Any) -> None:
    path = interpreter.folder.search_path
    path[1:] = dict.fromkeys(
        [*(posixpath.normpath(text(one).replace("\\", "/")) for one in folders), *path[1:]]
    )
    del path[100:]


@FUNCTIONS.full("exist")
def _exists(interpreter: Interpreter, _: int, value: Any, kind: Any = None) -> int:
    name, kinds = text(value), ("var", "file") if kind is None else (text(kind),)
    if "var" in kinds and (variable := interpreter.frame.get(name)) is not None:
        known(variable)
        return 1
    if "var" in kinds and (doubt := interpreter.frame.doubt):
        raise Unsupported(doubt.cause, doubt.place)
    if "dir" in kinds:
        raise Unsupported("folders are not looked at.")
    if "file" in kinds and (key := interpreter.folder.find(name, "", ".m")):
        interpreter.folder.read(key)  # A saved fit must find it too.
        return 2
    return 2 * (kinds != ("var",) and name in interpreter.builtins)


@FUNCTIONS.full("clear clearvars")
def _clear(interpreter: Interpreter, _: int, *words: Any) -> None:
    patterns, variables = [text(word)[:100] for word in words], interpreter.frame.variables
    cut = patterns.index("-except") if "-except" in patterns else len(patterns)
    chosen = ["*"] if patterns[:cut] in ([], ["all"]) else patterns[:cut]
    interpreter.budget.spend(len(variables) * len(patterns))
    for name in list(variables):
        matches = functools.partial(fnmatch.fnmatchcase, name)
        if any(map(matches, chosen)) and not any(map(matches, patterns[cut:])):
            del variables[name]


@FUNCTIONS.simple("error")
def _error(*parts: Any) -> None:
    if parts and is_text(parts[0]) and len(parts) > 1 and " " not in text(parts[0]) and ":" in text(parts[0]):
        parts = parts[1:]
    try:
        message = formatted(*parts) if len(parts) > 1 else texts(parts[0])[0]
    except Fault:
        message = ""
    shown = "".join(letter if letter.isprintable() else " " for letter in message[:200])
    raised = Raised(f"the code stops with the error '{shown.strip()}'.")
    raised.message = message
    raise raised


@FUNCTIONS.full("assert")
def _assert(interpreter: Interpreter, _: int, condition: Any, *message: Any) -> None:
    if not interpreter.is_true(condition):
        raise Raised("this assertion fails.")


def _refuse(name: str, *_: Any) -> None:
    raise Refused(f"'{name}' is never run: a model or data file may not reach the system, or write.")


FUNCTIONS.full("str2func")(lambda interpreter, _, name: as_function(interpreter, name))
FUNCTIONS.full("str2num")(lambda interpreter, _, source: _evaluate(interpreter, 1, f"[{text(source)}]"))
FUNCTIONS.full("deal")(lambda _, wanted, *values: values * wanted if len(values) == 1 else values)
FUNCTIONS.add(
    **{name: functools.partial(_refuse, name) for name in _NEVER.split()},
    pwd=lambda: ".",
    isoctave=lambda: False,
    user_has_matlab_license=lambda name: True,
    matlab_ver_less_than=lambda version: False,
)
