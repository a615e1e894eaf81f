"""What is reported of a fit. The summary, JSON, CSV, LaTeX, verdict and report are all views of it."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..inference.fit_inference import ShownTest
from .tex_labels import TexLabels


@dataclasses.dataclass(frozen=True, kw_only=True)
class FitResult:
    """It holds no model, so it pickles. What an estimator does not give is empty."""

    title: str
    facts: Mapping[str, str]
    #: Sentences on how the numbers were made.
    method: tuple[str, ...]
    warnings: tuple[str, ...]
    converged: bool
    params: pd.Series
    labels: TexLabels
    #: None if no prior entered the estimates.
    priors: pd.DataFrame | None
    on_bound: tuple[str, ...]
    prior_driven: tuple[str, ...] = ()
    #: By kind: "plain", "robust", "bootstrap" or "hessian".
    std_errors: Mapping[str, pd.Series]
    #: The bootstrap's `lower` and `upper` ends, at 95%.
    intervals: pd.DataFrame | None = None
    tests: Mapping[str, ShownTest] = dataclasses.field(default_factory=dict)
    r_squared: pd.Series = dataclasses.field(default_factory=pd.Series)
    gaps: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    #: The likely cause, for each series that is fitted far worse than by its own mean.
    misfits: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def estimates_table(self) -> pd.DataFrame:
        table = self.params.to_frame()
        for kind, errors in self.std_errors.items():
            table["std_error" if kind == "hessian" else f"{kind}_std_error"] = errors
        if self.intervals is None:
            return table
        table, marked = table.join(self.intervals.add_suffix("_95")), table.index.isin(self.prior_driven)
        return table.assign(note=np.where(marked, "prior-driven", "")) if marked.any() else table

    def series_table(self) -> pd.DataFrame:
        """Each series' R², all of the paper's test, and the statistic and p-value of any other."""
        table = self.r_squared.to_frame()
        for name, (test, _) in self.tests.items():
            brief = {name: test["statistic"], f"{name}_p_value": test["p_value"]}
            table = table.reindex(test.index).assign(**(test if name == "paper" else brief))
        return table
