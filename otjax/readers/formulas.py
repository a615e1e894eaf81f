"""New series from old, and functions of the parameters, by formulas in the grammar of Dynare's equations."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError
from ..runtime.arguments import check_known
from ..sample.columns import position_of, select_columns
from ..sample.dates import row_label
from ..sample.ranges import SampleRange, rows_of
from .dynare.source import Source, Span
from .dynare.syntax import FUNCTIONS, parse_expression
from .expressions import NUMPY_OPERATIONS, Node, walk
from .places import Place

_NAME = re.compile(r"""`([^`]*)`|'([^']*)'|"([^"]*)"|(?<![\w.])([^\W\d][\w.]*)(?=(\s*\()?)""")


def with_formulas(
    table: pd.DataFrame, formulas: Mapping[str, str], sample: SampleRange | None = None
) -> pd.DataFrame:
    """Each formula may use those before it. One that has no value within the sample is an error."""
    table, rows = table.copy(), rows_of(table.index, sample)
    for name, formula in formulas.items():
        expression, inputs = _parsed(name, formula)
        series = [
            select_columns(
                table.iloc[:, [position_of(one, list(table.columns), f"The formula of {name!r}")]], None
            ).iloc[:, 0]
            for one in inputs
        ]
        values: dict[Node, np.ndarray] = {}
        present = np.ones(len(table), bool)
        with np.errstate(all="ignore"):
            for node in walk([expression]):
                if node.op == "symbol":
                    values[node] = series[int(node.name[1:])].shift(-node.shift).to_numpy()
                    present &= ~np.isnan(values[node])
                elif node.op == "number":
                    values[node] = np.full(len(table), node.value)
                else:
                    values[node] = NUMPY_OPERATIONS[node.op](*(values[arg] for arg in node.args)) * 1.0
        is_finite = np.isfinite(values[expression])
        if len(failed := np.flatnonzero((present & ~is_finite)[rows])):
            raise DataError(
                f"The formula of {name!r}, {formula}, has no finite value at "
                f"{row_label(table.index, rows.start + failed[0])}. "
                "Look for a division by zero, or the log of a value that is not positive."
            )
        table[name] = np.where(present & is_finite, values[expression], np.nan)
    return table


def formula_of_parameters(name: str, formula: str, known: list[str]) -> Callable[[pd.Series], float]:
    expression, inputs = _parsed(name, formula)
    check_known("parameter", inputs, known)
    if any(node.op == "symbol" and node.shift for node in walk([expression])):
        raise DataError(
            f"The formula of {name!r}, {formula}, gives a parameter a lag. Write a*(-1) for a product."
        )

    def value(params: pd.Series) -> float:
        values: dict[Node, Any] = {}
        for node in walk([expression]):
            if node.op in ("symbol", "number"):
                values[node] = np.float64(
                    node.value if node.op == "number" else params[inputs[int(node.name[1:])]]
                )
            else:
                values[node] = NUMPY_OPERATIONS[node.op](*(values[arg] for arg in node.args)) * 1.0
        return float(values[expression])

    return value


def columns_needed(formulas: Mapping[str, str], results: list[str]) -> list[str]:
    """What a table must hold for the formulas, and for these series once they are applied."""
    needed, made = dict[str, str](), set[str]()
    for name, formula in formulas.items():
        needed |= {one.casefold(): one for one in _parsed(name, formula)[1] if one.casefold() not in made}
        made.add(name.casefold())
    return list((needed | {one.casefold(): one for one in results if one.casefold() not in made}).values())


def _parsed(name: str, formula: str) -> tuple[Node, list[str]]:
    """The expression, whose symbols are numbered, and the column that each number stands for."""
    if not isinstance(formula, str):
        raise DataError(f"The formula of {name!r} must be text, such as 'log(GDP/POP)', not {formula!r}.")
    inputs: list[str] = []

    def numbered(found: re.Match[str]) -> str:
        if found[5] and found[4].lower() in FUNCTIONS:
            return found[0]
        column = next(part for part in found.groups() if part is not None)
        if column not in inputs:
            inputs.append(column)
        return f"x{inputs.index(column)}"

    text = _NAME.sub(numbered, formula).replace("**", "^")
    cure = "It takes + - * / ^, functions such as log and exp, lags such as x(-1), and quotes round a name."
    try:
        if re.search(r"%|//|/\*|\$|\.\.\.", text):  # In a model these start comments.
            raise ModelError(text)
        expression = parse_expression(Span(Source([(text, Place(name, 1, formula))]), 0, len(text)))
    except ModelError:
        raise DataError(f"The formula of {name!r}, {formula}, cannot be read. {cure}") from None
    for node in walk([expression]):
        if (node.args and node.op not in NUMPY_OPERATIONS) or node.op == "call":
            word = inputs[int(node.name[1:])] if re.fullmatch(r"x\d+", node.name) else node.name or node.op
            raise DataError(f"The formula of {name!r} cannot use {word}(...) in that way. {cure}")
    return expression, inputs
