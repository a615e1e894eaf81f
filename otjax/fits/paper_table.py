"""A fit's result as a table for a paper."""

import dataclasses
import functools
import math
import os
from collections.abc import Iterator, Mapping

import pandas as pd

from ..display.latex import Column, aligned_table, at_the_point, latex_number, latex_text
from ..inference.p_value_text import p_text
from ..runtime.arguments import check_count, check_flag
from ..runtime.files import replace_atomically
from .fit_result import FitResult

#: The kinds of standard error, of which the table has the first that is there.
ERRORS = {
    "robust": "allow for misspecification",
    "plain": "assume that the model is right",
    "bootstrap": "are by bootstrap",
    "hessian": "are from the inverse Hessian",
    "posterior": "are the posterior's standard deviations",
}
_TESTS = {"paper": "Forneron--Qu test", "whitened": "Whitened test"}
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


def paper_table(result: FitResult, style: TableStyle, path: str | os.PathLike[str] | None = None) -> str:
    labels = result.labels.of([*result.params.index, *result.r_squared.index], style.tex_names)
    errors = result.uncertainty.std_errors
    kinds = (kind for kind in ERRORS if kind in errors and (style.robust or kind != "robust"))
    error = next(kinds, None)
    panels = [aligned_table(_estimate_columns(result, error, labels, style))]
    if not (derived := result.derived_table()).empty:
        panels.append(aligned_table(_derived_columns(derived, style.digits)))
    if not result.r_squared.empty:
        panels.append(aligned_table(_series_columns(result, labels, style.digits)))
    lines = [
        r"\begingroup\setlength{\tabcolsep}{4pt}\setlength{\parindent}{0pt}\par\smallskip",
        *(f"{{\\centering\n{panel}\\par}}\\medskip" for panel in panels),
        r"\footnotesize\textit{Notes.}",
        *_notes(result, error, style),
        r"\par\endgroup",
    ]
    text = "\n".join(lines) + "\n"
    if path is not None:
        with replace_atomically(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return text


def _estimate_columns(
    result: FitResult, error: str | None, labels: Mapping[str, str], style: TableStyle
) -> Iterator[tuple[str, list[Column]]]:
    numbers = functools.partial(_numbers, digits=style.digits)
    names = result.params.index
    yield "", [Column("Parameter", [labels[name] for name in names], is_text=True)]
    if style.priors and result.priors is not None:
        priors = result.priors.loc[names]
        families = [latex_text(name.replace("inverse", "inv.").capitalize()) for name in priors["prior"]]
        moments = Column("Mean", numbers(priors["prior_mean"])), Column("S.d.", numbers(priors["prior_sd"]))
        yield "Prior", [Column("Family", families, is_text=True), *moments]
    marked = list(zip(_MARKS, (result.on_bound, result.prior_driven), strict=True))
    cells = [
        cell + "".join(mark for mark, group in marked if name in group)
        for name, cell in zip(names, numbers(result.params), strict=True)
    ]
    yield "", [Column("Estimate", cells)]
    if error is not None:
        yield "", [Column("(S.e.)", numbers(result.uncertainty.std_errors[error], around="(%s)"))]
    if (ends := result.uncertainty.intervals) is not None:
        yield r"95\% interval", [Column(end.title(), numbers(ends[end])) for end in ("lower", "upper")]


def _derived_columns(derived: pd.DataFrame, digits: int) -> Iterator[tuple[str, list[Column]]]:
    yield "", [Column("Quantity", list(map(latex_text, derived.index)), is_text=True)]
    yield "", [Column("Estimate", _numbers(derived["estimate"], digits))]
    yield "", [Column("(S.e.)", _numbers(derived.iloc[:, 1], digits, "(%s)"))]
    yield (
        r"95\% interval",
        [Column(end.title(), _numbers(derived[f"{end}_95"], digits)) for end in ("lower", "upper")],
    )


def _numbers(values: pd.Series, digits: int, around: str = "%s") -> list[str]:
    return ["&" if math.isnan(one) else around % latex_number(one, digits) for one in values]


def _series_columns(
    result: FitResult, labels: Mapping[str, str], digits: int
) -> Iterator[tuple[str, list[Column]]]:
    rows = result.series_table()
    names = ["All series" if name == "all" else labels[name] for name in rows.index]
    r_squared = [latex_number(one, digits) for one in rows["r_squared"]]
    yield "", [Column("Series", names, is_text=True), Column("$R^2$", r_squared)]
    for name, (test, *_) in result.tests.items():
        statistics = Column("Statistic", [latex_number(one, digits) for one in test["statistic"]])
        p_values = ["" if math.isnan(one) else p_text(one).replace("< ", "$<$") for one in test["p_value"]]
        yield _TESTS[name], [statistics, Column("$p$-value", list(map(at_the_point, p_values)))]


def _notes(result: FitResult, error: str | None, style: TableStyle) -> Iterator[str]:
    yield from map(latex_text, (f"{result.title}.", f"Sample: {result.facts['Sample']}.", *result.method))
    if style.priors and result.priors is not None:
        yield "A prior's mean and s.d. are those before any bounds cut it."
    if error is not None:
        yield f"Standard errors, in brackets, {ERRORS[error]}."
    if result.on_bound:
        yield f"{_MARKS[0]}On a bound."
    if result.prior_driven:
        yield f"{_MARKS[1]}Driven by the prior."
    # A warning that is not to be printed stays in the file, for its author.
    comment = "" if style.warnings else "% "
    if result.warnings:
        yield comment + r"\par\smallskip\textit{Warnings.}"
    yield from (comment + latex_text(warning) for warning in result.warnings)
