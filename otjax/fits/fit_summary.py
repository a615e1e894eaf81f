"""A fit's result as a `Summary`, whose LaTeX is the table for a paper."""

import dataclasses

from ..display.summary import Summary
from ..inference.tested_fit import TEST_NAMES
from .fit_result import FitResult
from .paper_table import TableStyle, paper_table


@dataclasses.dataclass(frozen=True, repr=False)
class FitSummary(Summary):
    result: FitResult
    style: TableStyle

    def as_latex(self) -> str:
        return paper_table(dataclasses.replace(self.result, warnings=self.warnings), self.style)


def summary_of(result: FitResult) -> FitSummary:
    tables, heading = {"Estimates": result.estimates_table()}, "Fit of each series"
    if not (derived := result.derived_table()).empty:
        tables["Functions of the parameters"] = derived
    if any(test.samples is None for test in result.tests.values()):
        heading += ", and the specification test (asymptotic)"
    elif result.tests:
        heading += f", with {' and '.join(TEST_NAMES[statistic] for statistic in result.tests)}"
    if not result.r_squared.empty:
        tables[heading] = result.series_table()
    return FitSummary(
        result.title, result.facts, tables | result.faults.tables(), result.warnings, result, TableStyle()
    )
