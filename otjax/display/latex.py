"""Text, numbers and tables as LaTeX that needs no package."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .formatting import number_text

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon
    phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_CHARACTERS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"²": "$^2$", "ß": r"\ss{}", "ø": r"\o{}", "æ": r"\ae{}"},
    **{letter: f"$\\{name}$" for letter, name in zip(_LETTERS, _GREEK.split(), strict=True)},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


class Column(NamedTuple):
    """Cells that are already LaTeX. Numbers have an `&` before their decimal point, on which they align."""

    heading: str
    cells: Sequence[str]
    is_text: bool = False


def latex_text(text: Any) -> str:
    """Any text, as text."""
    escaped = "".join(map(_character, " ".join(str(text).split())))
    return re.sub(r"-(?=-)", "-{}", escaped)  # Two hyphens would become a dash.


def latex_number(value: float, digits: int) -> str:
    """A cell of a `Column`, with more decimals where `digits` would leave under two figures. NaN is blank."""
    if math.isnan(value):
        return "&"
    sign, size = "$-$" if value < 0 else "", abs(value)
    if math.isinf(size):
        return rf"{sign}$\infty$&"
    if size == 0 or 1e-4 <= size < 1e7:
        needed = 1 - math.floor(math.log10(size)) if size else 0
        text = f"{size:.{max(digits, needed)}f}"
    else:
        mantissa, exponent = f"{size:.1e}".split("e")
        text = rf"{mantissa}${{}}\times10^{{{int(exponent)}}}$"
    return sign + at_the_point(text)


def at_the_point(number: str) -> str:
    whole, point, fraction = number.partition(".")
    return f"{whole}&{point}{fraction}"


def aligned_table(groups: Iterable[tuple[str, Sequence[Column]]]) -> str:
    """A `tabular` of groups of columns, each under a heading that may be empty."""
    columns: list[Column] = []
    headings, rules, used = [], "", 0
    for heading, members in groups:
        width = sum(1 if column.is_text else 2 for column in members)
        headings.append(rf"\multicolumn{{{width}}}{{c}}{{{heading}}}")
        rules += rf"\cline{{{used + 1}-{used + width}}}" if heading else ""
        columns, used = [*columns, *members], used + width
    layout = "".join("l" if column.is_text else "r@{}l" for column in columns)
    names = [one.heading if one.is_text else rf"\multicolumn{{2}}{{c}}{{{one.heading}}}" for one in columns]
    head = [_row(headings) + rules, _row(names)] if rules else [_row(names)]
    body = map(_row, zip(*(column.cells for column in columns), strict=True))
    return _tabular(layout, head, body)


def latex_table(table: pd.DataFrame) -> str:
    """A table as it is printed, in which every name stays text."""
    rows = (
        [" ".join(map(str, name)) if isinstance(name, tuple) else name, *row]
        for name, row in table.map(number_text).iterrows()
    )
    head, *body = (_row(map(latex_text, row)) for row in (["", *table.columns], *rows))
    return _tabular(f"l{'r' * table.shape[1]}", [head], body)


def _tabular(layout: str, head: Iterable[str], body: Iterable[str]) -> str:
    opening = rf"\begin{{tabular}}{{{layout}}}"
    return "\n".join([opening, r"\hline", *head, r"\hline", *body, r"\hline", r"\end{tabular}"])


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _character(character: str) -> str:
    if character in _CHARACTERS or " " <= character <= "~":
        return _CHARACTERS.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if re.fullmatch("[A-Za-z].", parts) and parts[1] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    code = f"(U+{ord(character):04X})"
    # pdfLaTeX stops at a letter that it has no font for. XeLaTeX and LuaLaTeX take any.
    return rf"\ifdefined\Umathcode {character}\else {code}\fi{{}}" if character.isprintable() else code
