"""The text of a model file, and where each piece of it came from."""

import bisect
import dataclasses
import itertools
import re
from collections.abc import Sequence

from ..places import Place

MAX_NESTING = 100

# A quote that follows a value is MATLAB's transpose, not the start of a string.
_COMMENT_OR_QUOTE = re.compile(
    r"""(?P<comment>(?://|%)[^\n]*|/\*.*?(?:\*/|(?P<unclosed>\Z)))"""
    r"""|(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*"|\$[^$\n]*\$""",
    re.DOTALL,
)
_WORD = re.compile(r"[A-Za-z_]\w*", re.ASCII)


class Source:
    """A file after macro expansion.

    `code` has its comments blanked, and `mask` its quoted text too. Offsets agree between the two.
    """

    def __init__(self, lines: Sequence[tuple[str, Place]]) -> None:
        self.lines = lines
        self._starts = [0, *itertools.accumulate(len(text) + 1 for text, _ in lines)]
        self.text = text = "".join(text + "\n" for text, _ in lines)
        code, mask, done = [], [], 0
        for match in _COMMENT_OR_QUOTE.finditer(text):
            if match["unclosed"] is not None:
                raise self.place(match.start()).error("this comment is never closed. Add */.")
            before, found, done = text[done : match.start()], match[0], match.end()
            blank = re.sub(r"[^\n]", " ", found) if "\n" in found else " " * len(found)
            code += [before, blank if match["comment"] else found]
            mask += [before, blank if match["comment"] else "'" * len(found)]
        self.code = "".join(code) + text[done:]
        self.mask = "".join(mask) + text[done:]

    def place(self, offset: int) -> Place:
        return self.lines[min(bisect.bisect_right(self._starts, offset), len(self.lines)) - 1][1]


@dataclasses.dataclass(frozen=True)
class Span:
    """A stretch of the source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.code[self.start : self.end]

    @property
    def mask(self) -> str:
        return self.source.mask[self.start : self.end]

    @property
    def place(self) -> Place:
        """The first line's number, with the span's own text and its semicolon."""
        closed = self.source.mask.startswith(";", self.end)
        return self.place_at(0)._replace(text=f"{self.text};" if closed else self.text)

    def place_at(self, offset: int) -> Place:
        return self.source.place(self.start + offset)

    def part(self, start: int, end: int | None = None) -> Span:
        """A stretch of this one, without the space round it."""
        start, end = self.start + start, self.end if end is None else self.start + end
        text = self.source.code[start:end]
        start += len(text) - len(text.lstrip())
        return Span(self.source, start, start + len(text.strip()))

    def keyword(self) -> tuple[str, Span]:
        """The first word in lower case, and what follows it."""
        match = _WORD.match(self.source.mask, self.start, self.end)
        return (match[0].lower(), self.part(len(match[0]))) if match else ("", self)

    def options(self) -> tuple[dict[str, Span], Span]:
        """The values in a leading `(name = value, flag, ...)`, and what follows it."""
        options: dict[str, Span] = {}
        if not self.mask.startswith("("):
            return options, self
        depth, start = 0, 1
        for match in re.finditer(r"[][(),]", self.mask):
            depth += (match[0] in "([") - (match[0] in ")]")
            if depth == 0 or (depth == 1 and match[0] == ","):
                name, value = self.part(start, match.start()).keyword()
                options[name] = value.part(1) if value.mask.startswith("=") else value
                start = match.end()
            if depth == 0:
                return options, self.part(start)
        raise self.place.error("syntax error: a bracket is never closed.")
