"""What is reported of a fit. The summary, JSON, CSV, LaTeX, verdict and report are all views of it."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..inference.fit_inference import ShownTest
from .faults import Faults
from .tex_labels import TexLabels
from .uncertainty import Uncertainty

MARGINAL = "Log marginal likelihood"
_ERROR_COLUMNS = {"hessian": "std_error", "posterior": "sd"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class FitResult:
    """It holds no model, so it pickles. What an estimator does not give is empty."""

    title: str
    estimator: str = "transport"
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
    uncertainty: Uncertainty
    tests: Mapping[str, ShownTest] = dataclasses.field(default_factory=dict)
    faults: Faults = dataclasses.field(default_factory=Faults)
    r_squared: pd.Series = dataclasses.field(default_factory=pd.Series)
    gaps: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    #: The likely cause, for each series that is fitted far worse than by its own mean.
    misfits: Mapping[str, str] = dataclasses.field(default_factory=dict)
    #: A likelihood's measures of fit, by name.
    measures: Mapping[str, float] = dataclasses.field(default_factory=dict)
    #: Why the model could not be tested, if it could not.
    untested: str = ""

    def estimates_table(self, every_error: bool = False) -> pd.DataFrame:
        """Beside robust intervals a reader gets their own standard error alone."""
        table, found = self.params.to_frame(), self.uncertainty
        for kind, errors in found.std_errors.items():
            if every_error or found.method != "robust" or kind == "robust":
                table[_ERROR_COLUMNS.get(kind, f"{kind}_std_error")] = errors
        if found.intervals is None:
            return table
        table, marked = table.join(found.intervals.add_suffix("_95")), table.index.isin(self.prior_driven)
        return table.assign(note=np.where(marked, "prior-driven", "")) if marked.any() else table

    def derived_table(self) -> pd.DataFrame:
        """The functions of the parameters that were asked for, in the columns of `estimates_table`."""
        if (table := self.uncertainty.derived) is None:
            return pd.DataFrame()
        names = [", ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in table.index]
        error = _ERROR_COLUMNS.get(next(iter(self.uncertainty.std_errors)), "robust_std_error")
        return table.set_axis(["estimate", error, "lower_95", "upper_95"], axis=1).set_axis(names)

    def series_table(self) -> pd.DataFrame:
        """Each series' R², all of the paper's test, and the statistic and p-value of any other."""
        table = self.r_squared.to_frame()
        for name, (test, *_) in self.tests.items():
            brief = {name: test["statistic"], f"{name}_p_value": test["p_value"]}
            table = table.reindex(test.index).assign(**(test if name == "paper" else brief))
        return table
