"""Dynare's macro processor: directives and `@{...}`, with every line traced to its origin."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...errors import ModelError, OtjaxError, suggestion
from ...runtime.wording import spelled
from ..places import MAX_CHARACTERS, Place, read_text, split_lines
from .macro_values import Evaluator, Function, MacroError, from_python, parse_macro, show, truth
from .source import MAX_NESTING, Source

_DIRECTIVE = re.compile(r"\s*@#\s*(\w*)(.*)", re.DOTALL)
_CONTINUED = re.compile(r"\\\\\s*(//.*)?$")
_DEFINITION = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:\(([\w\s,]*)\)\s*)?(?:=(.*)|//.*|%.*)?", re.DOTALL)
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*+)(\}?)')
_BEFORE_COMMENT = re.compile(r"""(?:@\{[^}]*+\}?|[^'"$*%/]|/(?![/*])|\*(?!/))*+(?=//|%)""")
_WHEN = re.compile(r'"[^"]*"|//.*|%.*|(\bwhen\b)')
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


@dataclasses.dataclass
class _Directive:
    word: str
    argument: str
    place: Place
    body: list["_Directive | Place"] = dataclasses.field(default_factory=list)
    #: The `elseif` and `else` that follow an `if`.
    alternatives: list["_Directive"] = dataclasses.field(default_factory=list)


def expand(text: str, file: str, path: Path | None, defines: Mapping[str, Any]) -> Source:
    """Expand the text of `file`. Included files are looked for beside `path`."""
    try:
        expander = _Expander(from_python(defines), path)
    except MacroError as error:
        raise OtjaxError(f"{spelled('defines')}: {error}.") from None
    expander.run_file(text, file)
    for name in defines:
        if name not in expander.words:
            raise ModelError(f"{file} has no macro variable '{name}'. {suggestion(name, expander.words)}")
    return Source(expander.lines)


def _nest(lines: list[Place]) -> list[_Directive | Place]:
    """Put the lines between an opening directive and its end into its body."""
    top: list[_Directive | Place] = []
    opened: list[_Directive] = []
    remaining = iter(lines)
    for place in remaining:
        body = (opened[-1].alternatives or opened)[-1].body if opened else top
        match = _DIRECTIVE.match(place.text)
        if not match:
            body.append(place)
            continue
        parts = [match[2]]
        while more := _CONTINUED.search(parts[-1]):
            parts[-1:] = parts[-1][: more.start()], next(remaining, Place("", 0, "")).text
        directive = _Directive(match[1].lower(), " ".join(parts), place)
        if directive.word in ("else", "elseif", "endif", "endfor"):
            closer = "endfor" if directive.word == "endfor" else "endif"
            if not opened or _CLOSERS[opened[-1].word] != closer:
                raise place.error(f"syntax error: @#{directive.word} has no @#{closer[3:]} before it.")
            if directive.word == closer:
                opened.pop()
            elif any(other.word == "else" for other in opened[-1].alternatives):
                raise place.error(f"syntax error: @#{directive.word} cannot follow @#else.")
            else:
                opened[-1].alternatives.append(directive)
            continue
        body.append(directive)
        if directive.word in _CLOSERS:
            opened.append(directive)
    if opened:
        last = opened[-1]
        raise last.place.error(f"syntax error: this @#{last.word} has no @#{_CLOSERS[last.word]}.")
    return top


@contextlib.contextmanager
def _at(place: Place) -> Iterator[None]:
    try:
        yield
    except OtjaxError:
        raise
    except MacroError as error:
        message = str(error).strip()
        raise place.error(message if message.endswith((".", "?")) else message + ".") from None
    except RecursionError:
        raise place.error("a macro expression or function is nested beyond the limit.") from None
    except (ArithmeticError, TypeError, ValueError) as error:
        raise place.error(f"this macro expression cannot be evaluated ({error}).") from None


class _Expander:
    def __init__(self, defines: dict[str, Any], path: Path | None) -> None:
        self.lines: list[tuple[str, Place]] = []
        #: The names in the file's macro code, taken or not, against which `defines` is checked.
        self.words: dict[str, None] = {}
        self._evaluator = Evaluator(defines)
        self._folders = [path.parent if path else Path()]
        self._open_files = [path] if path else []
        self._size = self._depth = 0

    def run_file(self, text: str, file: str) -> None:
        lines = split_lines(text, file)
        for place in lines if self._evaluator.given else ():
            directive = _DIRECTIVE.match(place.text)
            code = directive[2] if directive else " ".join(m[1] for m in _SUBSTITUTION.finditer(place.text))
            self.words.update(dict.fromkeys(re.findall(r"[A-Za-z_]\w*", code)))
        self._run(_nest(lines))

    def _run(self, body: list[_Directive | Place]) -> None:
        for item in body:
            if isinstance(item, Place):
                self._write(item)
                continue
            self._depth += 1
            with _at(item.place):
                if self._depth > MAX_NESTING:
                    raise MacroError(f"macro directives are nested beyond the limit of {MAX_NESTING}")
                self._evaluator.spend(1)
                self._obey(item)
            self._depth -= 1

    def _write(self, place: Place) -> None:
        text = place.text
        if "@{" in text:
            # The rest of a line after a comment sign may hold anything.
            code = _BEFORE_COMMENT.match(text)
            cut = code.end() if code else len(text)
            with _at(place):
                text = _SUBSTITUTION.sub(self._substitute, text[:cut]) + text[cut:]
        elif self._depth:
            self._evaluator.spend(1)
        self._size += len(text) + 1
        if self._size > MAX_CHARACTERS + 1:
            raise place.error(f"macro expansion passes the limit of {MAX_CHARACTERS // 10**6} MB of text.")
        self.lines.append((text, place))

    def _substitute(self, match: re.Match[str]) -> str:
        if not match[2]:
            raise MacroError("syntax error: @{ is never closed")
        text = show(self._value(match[1]))
        self._evaluator.spend(1 + len(text) / 10)
        return text

    def _value(self, text: str) -> Any:
        return self._evaluator.value(parse_macro(text))

    def _obey(self, directive: _Directive) -> None:
        word, argument = directive.word, directive.argument
        if word == "define":
            self._define(argument)
        elif word == "for":
            when = next((match for match in _WHEN.finditer(argument) if match[1]), None)
            if when and argument.count("[", 0, when.start()) > argument.count("]", 0, when.start()):
                when = None
            for _ in self._evaluator.bindings(parse_macro(argument[: when.start() if when else None])):
                if not when or truth(self._value(argument[when.end() :])):
                    self._run(directive.body)
        elif word in _CLOSERS:
            for branch in (directive, *directive.alternatives):
                with _at(branch.place):
                    taken = self._holds(branch)
                if taken:
                    self._run(branch.body)
                    break
        elif word == "include":
            self._include(show(self._value(argument)))
        elif word == "includepath":
            self._folders.append(self._folders[0] / show(self._value(argument)))
        elif word == "error":
            raise MacroError(f"the file stops here with @#error: {show(self._value(argument))[:200]}")
        elif word not in ("echo", "echomacrovars", "line"):
            raise MacroError(f"syntax error: @#{word} is not a macro directive")

    def _holds(self, branch: _Directive) -> bool:
        if branch.word in ("ifdef", "ifndef"):
            return self._value(f"defined({branch.argument}\n)") == (branch.word == "ifdef")
        if branch.word == "else" and re.match(r"\s*if\b", branch.argument):
            raise MacroError("syntax error: write @#elseif as one word")
        return branch.word == "else" or truth(self._value(branch.argument))

    def _define(self, argument: str) -> None:
        match = _DEFINITION.fullmatch(argument)
        if not match:
            raise MacroError("syntax error: a definition is written '@#define name = value'")
        name, arguments, text = match.groups()
        tree = parse_macro("1" if text is None else text)
        if arguments is not None:
            self._evaluator.functions[name] = Function(re.findall(r"\w+", arguments), tree)
        # The caller's value beats the file's, but the file may still update it, as in n = n + 1.
        elif name not in self._evaluator.given or any(tree.scan_values(lambda token: token == name)):
            self._evaluator.variables[name] = self._evaluator.value(tree)

    def _include(self, name: str) -> None:
        folders = [*self._folders, *(path.parent for path in self._open_files[-1:])]
        try:
            path = next(folder / name for folder in folders if (folder / name).is_file())
        except StopIteration, OSError:
            raise MacroError(f"the included file {name[:200]!r} is not in {folders[0].resolve()}") from None
        if any(path.samefile(other) for other in self._open_files):
            chain = " > ".join(file.name for file in (*self._open_files, path))
            raise MacroError(f"circular @#include: {chain}")
        text = read_text(path)
        self._evaluator.spend(100 + len(text) / 10)
        self._open_files.append(path)
        self.run_file(text, name)
        self._open_files.pop()
