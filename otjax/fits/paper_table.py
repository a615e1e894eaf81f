"""A fit's summary as a table for a paper."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping

import pandas as pd

from ..display.latex import Column, aligned_table, at_the_point, latex_number, latex_text
from ..display.summary import Summary
from ..inference.p_value_text import p_text
from ..runtime.arguments import check_count, check_flag
from ..runtime.files import replace_atomically
from .tex_labels import TexLabels

#: The summary's columns of standard errors, of which the table has the first that is there.
_ERRORS = {
    "robust_std_error": "allow for misspecification",
    "plain_std_error": "assume that the model is right",
    "bootstrap_std_error": "are by bootstrap",
    "std_error": "are from the inverse Hessian",
}
_TESTS = {"Forneron--Qu test": ("statistic", "p_value"), "Whitened test": ("whitened", "whitened_p_value")}
_MARKS = r"$^\dagger$", r"$^\ddagger$"


@dataclasses.dataclass(frozen=True)
class TableStyle:
    """The options of `Fit.to_latex`."""

    digits: int = 3
    tex_names: Mapping[str, str] | None = None
    priors: bool = True
    warnings: bool = True
    robust: bool = True

    def __post_init__(self) -> None:
        check_count("digits", self.digits)
        for name in "priors", "warnings", "robust":
            check_flag(name, getattr(self, name))


@dataclasses.dataclass(frozen=True, repr=False)
class FitSummary(Summary):
    """Its tables are the estimates and, for a transport fit, the series. It holds no model, so it pickles."""

    _labels: TexLabels
    #: None if no prior entered the estimates.
    _priors: pd.DataFrame | None
    #: Sentences on how the numbers were made.
    _method: tuple[str, ...]
    _on_bound: tuple[str, ...]
    _prior_driven: tuple[str, ...] = ()

    def as_latex(self) -> str:
        return paper_table(self, TableStyle())


def paper_table(summary: FitSummary, style: TableStyle, path: str | os.PathLike[str] | None = None) -> str:
    estimates, *others = summary.tables.values()
    estimates = estimates if style.robust else estimates.drop(columns="robust_std_error", errors="ignore")
    labels = summary._labels.of(
        [*estimates.index, *(name for one in others for name in one.index)], style.tex_names
    )
    error = next((column for column in _ERRORS if column in estimates), None)
    panels = [
        aligned_table(_estimate_columns(summary, estimates, error, labels, style)),
        *(aligned_table(_series_columns(series, labels, style.digits)) for series in others),
    ]
    lines = [
        r"\begingroup\setlength{\tabcolsep}{4pt}\setlength{\parindent}{0pt}\par\smallskip",
        *(f"{{\\centering\n{panel}\\par}}\\medskip" for panel in panels),
        r"\footnotesize\textit{Notes.}",
        *_notes(summary, error, style),
        r"\par\endgroup",
    ]
    text = "\n".join(lines) + "\n"
    if path is not None:
        with replace_atomically(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return text


def _estimate_columns(
    summary: FitSummary, table: pd.DataFrame, error: str | None, labels: Mapping[str, str], style: TableStyle
) -> Iterator[tuple[str, list[Column]]]:
    def numbers(values: pd.Series, around: str = "%s") -> list[str]:
        return ["&" if math.isnan(one) else around % latex_number(one, style.digits) for one in values]

    yield "", [Column("Parameter", [labels[name] for name in table.index], is_text=True)]
    if style.priors and summary._priors is not None:
        priors = summary._priors.loc[table.index]
        families = [latex_text(name.replace("inverse", "inv.").capitalize()) for name in priors["prior"]]
        moments = Column("Mean", numbers(priors["prior_mean"])), Column("S.d.", numbers(priors["prior_sd"]))
        yield "Prior", [Column("Family", families, is_text=True), *moments]
    marked = list(zip(_MARKS, (summary._on_bound, summary._prior_driven), strict=True))
    cells = [
        cell + "".join(mark for mark, names in marked if name in names)
        for name, cell in zip(table.index, numbers(table["estimate"]), strict=True)
    ]
    yield "", [Column("Estimate", cells)]
    if error is not None:
        yield "", [Column("(S.e.)", numbers(table[error], "(%s)"))]
    if "lower_95" in table:
        yield (
            r"95\% interval",
            [Column(end.title(), numbers(table[f"{end}_95"])) for end in ("lower", "upper")],
        )


def _series_columns(
    table: pd.DataFrame, labels: Mapping[str, str], digits: int
) -> Iterator[tuple[str, list[Column]]]:
    names = ["All series" if name == "all" else labels[name] for name in table.index]
    r_squared = [latex_number(one, digits) for one in table["r_squared"]]
    yield "", [Column("Series", names, is_text=True), Column("$R^2$", r_squared)]
    for heading, (statistic, p_value) in _TESTS.items():
        if statistic in table:
            statistics = Column("Statistic", [latex_number(one, digits) for one in table[statistic]])
            p_values = ["" if math.isnan(one) else p_text(one).replace("< ", "$<$") for one in table[p_value]]
            yield heading, [statistics, Column("$p$-value", list(map(at_the_point, p_values)))]


def _notes(summary: FitSummary, error: str | None, style: TableStyle) -> Iterator[str]:
    yield from map(latex_text, (f"{summary.title}.", f"Sample: {summary.facts['Sample']}.", *summary._method))
    if style.priors and summary._priors is not None:
        yield "A prior's mean and s.d. are those before any bounds cut it."
    if error is not None:
        yield f"Standard errors, in brackets, {_ERRORS[error]}."
    if summary._on_bound:
        yield f"{_MARKS[0]}On a bound."
    if summary._prior_driven:
        yield f"{_MARKS[1]}Driven by the prior."
    # A warning that is not to be printed stays in the file, for its author.
    comment = "" if style.warnings else "% "
    if summary.warnings:
        yield comment + r"\par\smallskip\textit{Warnings.}"
    yield from (comment + latex_text(warning) for warning in summary.warnings)
