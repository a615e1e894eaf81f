"""Several fits in one table, a column each, as text and as LaTeX."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import pandas as pd

from .formatting import number_text
from .latex import at_the_point, latex_number, latex_text
from .summary import Summary

#: From names, and the user's own formulas, to a LaTeX label for each.
Labeller = Callable[[list[str], Mapping[str, str] | None], Mapping[str, str]]


@dataclasses.dataclass(frozen=True)
class SideBySide:
    """Every table has a column a fit, and NaN or "" where a fit has no such row."""

    estimators: pd.Series
    estimates: pd.DataFrame
    std_errors: pd.DataFrame
    on_bound: Mapping[str, tuple[str, ...]]
    periods: pd.Series
    r_squared: pd.DataFrame
    measures: pd.DataFrame
    verdicts: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    labeller: Labeller

    def as_frame(self) -> pd.DataFrame:
        """The cells as they are printed."""
        rows = [("Estimator", list(self.estimators))]
        for name in self.estimates.index:
            rows += zip((name, ""), self._parameter(name, number_text, "*", ""), strict=True)
        rows.append(("Periods", list(map(str, self.periods))))
        for table in self.r_squared.rename(lambda name: f"R² of {name}"), self.measures, self.verdicts:
            rows += [(name, list(map(number_text, row))) for name, *row in table.itertuples(name=None)]
        return pd.DataFrame([cells for _, cells in rows], [name for name, _ in rows], self.estimates.columns)

    def as_latex(
        self, digits: int, tex_names: Mapping[str, str] | None, p_values: pd.DataFrame | None
    ) -> str:
        """A `tabular` that needs no package. `p_values` are those of equal fit."""
        labels = self.labeller([*self.estimates.index, *self.r_squared.index], tex_names)

        def number(value: float) -> str:
            return latex_number(value, digits)

        def row(head: str, cells: Iterable[str]) -> str:
            return " & ".join([head, *cells]) + r" \\"

        def words(cells: Iterable[object]) -> Iterator[str]:
            return (rf"\multicolumn{{2}}{{c}}{{{latex_text(one)}}}" for one in cells)

        lines = [
            r"\hline",
            row("", words(self.estimates.columns)),
            row("", words(self.estimators)),
            r"\hline",
        ]
        for name in self.estimates.index:
            lines += map(
                row, (labels[name], ""), self._parameter(name, number, r"$^\dagger$", "&"), strict=True
            )
        lines += [r"\hline", row("Periods", words(self.periods))]
        lines += [
            row(f"$R^2$ of {labels[name]}", map(number, one)) for name, *one in self.r_squared.itertuples()
        ]
        lines += [row(latex_text(name), map(number, one)) for name, *one in self.measures.itertuples()]
        lines += [
            r"\hline",
            *(row(latex_text(name), words(one)) for name, *one in self.verdicts.itertuples()),
        ]
        for name, *one in () if p_values is None else p_values.itertuples():
            cells = (
                "&" if other == name else at_the_point(f"{p:.3f}")
                for other, p in zip(self.estimates, one, strict=True)
            )
            lines.append(row(f"Equal fit with {latex_text(name)} ($p$)", cells))
        layout = "l" + "r@{}l" * self.estimates.shape[1]
        return "\n".join([rf"\begin{{tabular}}{{{layout}}}", *lines, r"\hline", r"\end{tabular}"])

    def _parameter(self, name: str, text: Callable[[float], str], mark: str, blank: str) -> list[list[str]]:
        estimates = [
            text(value) + (mark if name in self.on_bound[fit] else "")
            for fit, value in self.estimates.loc[name].items()
        ]
        return [
            estimates,
            [blank if math.isnan(one) else f"({text(one)})" for one in self.std_errors.loc[name]],
        ]


@dataclasses.dataclass(frozen=True, repr=False)
class SideBySideSummary(Summary):
    """A summary whose LaTeX is the table for a paper."""

    sheet: SideBySide
    p_values: pd.DataFrame | None
    digits: int = 3
    tex_names: Mapping[str, str] | None = None
    print_warnings: bool = True

    def _notes(self) -> tuple[str, ...]:
        return *self.sheet.notes, *(["* On a bound."] if any(self.sheet.on_bound.values()) else [])

    def as_latex(self) -> str:
        marks = [r"$^\dagger$On a bound."] if any(self.sheet.on_bound.values()) else []
        tests = [f"Test of equal fit: {self.facts['Test']}."] if "Test" in self.facts else []
        comment = "" if self.print_warnings else "% "
        warnings = (
            [r"\par\smallskip\textit{Warnings.}", *map(latex_text, self.warnings)] if self.warnings else []
        )
        table = self.sheet.as_latex(self.digits, self.tex_names, self.p_values)
        lines = [
            r"\begingroup\setlength{\tabcolsep}{4pt}\setlength{\parindent}{0pt}\par\smallskip",
            f"{{\\centering\\small\n{table}\\par}}\\medskip",
            r"\footnotesize\textit{Notes.}",
            *map(latex_text, (*self.sheet.notes, *tests)),
            *marks,
            *(comment + line for line in warnings),
            r"\par\endgroup",
        ]
        return "\n".join(lines) + "\n"
