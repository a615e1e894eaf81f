"""Numbers and names as text, for the terminal and for LaTeX."""

import math
from typing import Any

import pandas as pd

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
}


def number_text(value: Any) -> str:
    """Four decimals, or three digits where those would hide the number. NaN is blank."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e7 else f"{value:.2e}"


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(number_text)


def latex_text(text: Any) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(str(text).split()))


def latex_table(table: pd.DataFrame) -> str:
    """A plain `tabular`, in which every name stays text."""
    rows = [
        ["", *table.columns],
        *(
            [" ".join(map(str, name)) if isinstance(name, tuple) else name, *row]
            for name, row in formatted(table).iterrows()
        ),
    ]
    head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in rows)
    opening = rf"\begin{{tabular}}{{l{'r' * table.shape[1]}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])
