"""Docstrings list options as indented `name: meaning` lines, which Markdown would run together."""

import re
from typing import Any

import griffe

#: A heading that is not one of griffe's own, and the indented lines beneath it.
_LIST = re.compile(
    r"^(?!Args:|Attributes:|Returns:|Raises:)(\S.*:)\n((?:    [\w, ]+: .*\n?(?:     .*\n?)*)+)", re.M
)


class OptionLists(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _LIST.sub(_as_bullets, obj.docstring.value)


def _as_bullets(found: re.Match[str]) -> str:
    return found[1] + "\n\n" + re.sub(r"^    (\w[\w, ]*): ", r"- `\1`: ", found[2], flags=re.M)
