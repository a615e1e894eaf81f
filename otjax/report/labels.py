"""What a plot calls a model's variables, shocks and parameters."""

import functools
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.mathtext import MathTextParser

from ..definition.info import ModelInfo
from ..definition.model import check_model
from ..errors import warn
from ..runtime.arguments import check_choice
from .style import Ready, plain

#: "long", "tex" or "plain"; or the user's own texts by name, in which mathematics stands between dollars.
type Naming = str | Mapping[str, str]


class Labels:
    """A name that the model lacks, or that does not fit, gives way to the next kind."""

    def __init__(self, names: Naming, result: Any, model: Any = None) -> None:
        self._own: Mapping[str, str] = {}
        if isinstance(names, Mapping):
            self._own, names = names, "long"
        check_choice("names", names, ("long", "tex", "plain"))
        if model is not None:
            check_model(model)
        model = model or vars(result).get("model")
        self._kind, self._info = names, model.info if model else vars(result).get("_info", ModelInfo())

    def each(self, names: Iterable[Any], most: int = 60, lines: int = 1) -> list[Ready]:
        """Labels of at most so many lines of `most` characters, and all different."""
        names = list(names)
        labels = [self._label(name, most, lines) for name in names]
        return [
            Ready(plain(name, most)) if labels.count(label) > 1 and name not in self._own else label
            for name, label in zip(names, labels, strict=True)
        ]

    def _label(self, name: Any, most: int, lines: int) -> Ready:
        if name in self._own:
            return Ready(self._own[name])
        words = textwrap.wrap(self._info.long_names.get(name, ""), most, break_long_words=False)
        long = "\n".join(plain(line, most) for line in words) if len(words) <= lines else ""
        if self._kind == "plain":
            return Ready(plain(name, most))
        return Ready((self._kind == "long" and long) or self._formula(name) or long or plain(name, most))

    def _formula(self, name: Any) -> str:
        tex_names, shock = self._info.tex_names, str(name).removeprefix("stderr_")
        if name not in tex_names and shock not in tex_names:
            return ""
        formula = (
            tex_names[name].strip("$ ")
            if name in tex_names
            else rf"\sigma_{{{tex_names[shock].strip('$ ')}}}"
        )
        if _can_be_drawn(formula):
            return f"${formula}$"
        if self._kind == "tex":
            warn(f"Matplotlib cannot draw the TeX name of '{name}', so the plot has another. Simplify it.")
        return ""


@functools.cache
def _can_be_drawn(formula: str) -> bool:
    try:
        return (
            "$" not in formula
            and 0 < len(formula) < 200
            and bool(MathTextParser("path").parse(f"${formula}$"))
        )
    except ValueError, RecursionError:
        return False
