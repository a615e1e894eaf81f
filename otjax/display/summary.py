"""A printed account of a result, which carries its own warnings."""

import dataclasses
import html
import textwrap
from collections.abc import Mapping

import pandas as pd

from .formatting import number_text
from .latex import latex_table, latex_text

#: What every summary says of the term, before it uses it.
COUPLED_SERIES = "the series nearest to the data that the model could produce; the gap is the data less these"
_BULLET = textwrap.TextWrapper(88, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """A title, some facts, tables by heading, and the warnings that go with them."""

    title: str
    facts: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]

    def as_text(self) -> str:
        width = max(map(len, self.facts), default=0) + 2
        facts = (f"{key:{width}}{fact}" for key, fact in self.facts.items())
        parts = ["\n".join([self.title, "=" * len(self.title), *facts])]
        parts += (f"{name}\n{table.map(number_text).to_string()}" for name, table in self.tables.items())
        for heading, items in ("Notes", self._notes()), ("Warnings", self.warnings):
            parts += ["\n".join([heading, *map(_BULLET.fill, items)])] if items else []
        return "\n\n".join(parts)

    def _notes(self) -> tuple[str, ...]:
        return ()

    def as_latex(self) -> str:
        """Tables that need no LaTeX package, with the facts and warnings as text."""
        facts = "; ".join(f"{key}: {fact}" for key, fact in self.facts.items())
        parts = [rf"\textbf{{{latex_text(self.title)}}}", latex_text(facts)]
        for heading, table in self.tables.items():
            parts += [rf"\medskip {latex_text(heading)}", latex_table(table)]
        parts += (rf"{{\footnotesize {latex_text(note)}}}" for note in self.warnings)
        return "\n\n".join(parts) + "\n"

    def __repr__(self) -> str:
        return self.as_text()

    def __contains__(self, text: str) -> bool:
        return text in self.as_text()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.as_text())}</pre>"
