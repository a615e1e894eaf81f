"""The replications of a Monte Carlo study, and their summary."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..definition.model import Model
from ..display.summary import Summary
from ..errors import listed, warn
from ..estimation.model_traits import Traits
from ..inference.intervals import normal_quantile
from ..runtime.arguments import check_probability
from ..runtime.status import Status
from ..runtime.wording import either
from .replication import Testing, pooled_p_values


@dataclasses.dataclass(frozen=True, repr=False)
class MonteCarlo:
    """Every table has a row for each replication, failed ones too. Summaries use those that are `OK`.

    Attributes:
        statistic, volatility, pooled: The test, as `monte_carlo` ran it.
        true_params: The values against which estimates and intervals are judged.
        estimates, plain_std_errors, robust_std_errors: A column a parameter.
        statistics, p_values, asymptotic_p_values: Columns `all` and the observables. `p_values` are
            the bootstrap's if there was one.
        status: The name of each replication's `Status`.
        bootstrap_failures: How many of each replication's bootstrap fits failed.
    """

    model: Model
    n: int
    bootstrap: int
    statistic: str
    volatility: str
    pooled: bool
    correctly_specified: bool
    true_params: pd.Series
    estimates: pd.DataFrame
    plain_std_errors: pd.DataFrame
    robust_std_errors: pd.DataFrame
    statistics: pd.DataFrame
    p_values: pd.DataFrame
    asymptotic_p_values: pd.DataFrame
    status: pd.Series
    bootstrap_failures: pd.Series
    _caveats: tuple[str, ...]

    @property
    def succeeded(self) -> pd.Series:
        return self.status == Status.OK.name

    @property
    def failures(self) -> int:
        return int((~self.succeeded).sum())

    def parameter_table(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """The paper's rows, by parameter, each beside its Monte Carlo standard error (`_mcse`).

        `reject` is how often the t-test of level `alpha` rejects the true value, and `length` the median
        length of its interval; `_plain` and `_robust` mark the kind of standard error.
        """
        estimates, reach = self.estimates[self.succeeded], normal_quantile(alpha)
        count, sd = len(estimates), estimates.std()
        columns = {
            "true": self.true_params,
            "mean": estimates.mean(),
            "mean_mcse": estimates.sem(),
            "sd": sd,
            "sd_mcse": ((estimates - estimates.mean()) ** 2).sem() / (2 * sd),
        }
        for suffix, errors in ("_plain", self.plain_std_errors), ("_robust", self.robust_std_errors):
            if count and (errors := errors[self.succeeded]).notna().all(axis=None):
                rate = ((estimates - self.true_params).abs() > reach * errors).mean()
                # The order statistics one binomial s.d. either side of the median span two standard errors.
                ranks = np.clip((count - 1) / 2 + np.sqrt(count) / 2 * np.array([-1, 1]), 0, count - 1)
                below, above = np.sort(errors, axis=0)[ranks.round().astype(int)]
                columns |= {
                    f"reject{suffix}": rate,
                    f"reject{suffix}_mcse": _binomial_error(rate, count),
                    f"length{suffix}": 2 * reach * errors.median(),
                    f"length{suffix}_mcse": pd.Series(reach * (above - below), errors.columns),
                }
        return pd.DataFrame(columns)

    def test_table(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """How often each test rejects at level `alpha`: its size if the model is true, else its power."""
        check_probability("alpha", alpha)
        columns: dict[str, pd.Series] = {}
        for name, p_values in ("asymptotic", self.asymptotic_p_values), ("bootstrap", self.p_values):
            kept = p_values[self.succeeded]
            if (name == "asymptotic" or self.bootstrap) and kept.notna().any(axis=None):
                rate = (kept <= alpha * (1 + 1e-12)).mean()
                error = _binomial_error(rate, len(kept))
                if name == "bootstrap" and self.pooled:
                    # The pooled critical value has its own error: a binomial s.d. either way in its level.
                    step = np.sqrt(alpha * (1 - alpha) / (len(kept) * self.bootstrap))
                    error = np.hypot(
                        error, ((kept <= alpha + step).mean() - (kept <= alpha - step).mean()) / 2
                    )
                columns |= {name: rate, f"{name}_mcse": error}
        return pd.DataFrame(columns, self.p_values.columns)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Both tables, with the count of failures."""
        parameters, tests = self.parameter_table(alpha=alpha), self.test_table(alpha=alpha)
        tables = {"Estimates": parameters.iloc[:, :5]}
        for kind, first in ("plain standard errors", 5), ("robust standard errors", 9):
            if parameters.shape[1] > first:
                heading = (
                    f"With {kind}: rejections of the true value at {alpha:.0%}, and median interval length"
                )
                tables[heading] = parameters.iloc[:, first : first + 4]
        if not tests.empty:
            name = "Whitened" if self.statistic == "whitened" else "Specification"
            tables[f"{name} test: {'size' if self.correctly_specified else 'power'} at {alpha:.0%}"] = tests
        facts = {
            "Replications": f"{len(self.status)} of {self.n} periods, {self.failures} failed",
            "Columns": "_mcse is the Monte Carlo standard error of the column before",
        }
        if self.bootstrap:
            samples = f"{self.bootstrap} sample{'s' if self.bootstrap > 1 else ''} for each replication"
            facts["Bootstrap"] = (
                f"{samples}{', pooled' if self.pooled else ''}, with {self.volatility} volatility"
            )
        notes = (*self._failure_notes(), *self._caveats)
        return Summary(f"{self.model.info.name}: Monte Carlo study", facts, tables, notes)

    def __repr__(self) -> str:
        counts = f"{len(self.status)} replications, {self.failures} failed"
        return f"MonteCarlo({self.model.info.name!r}, {counts}; see .summary())"

    def _failure_notes(self) -> list[str]:
        notes = []
        if self.failures:
            causes = listed(
                f"{count} {cause}" for cause, count in self.status[~self.succeeded].value_counts().items()
            )
            notes.append(
                f"{self.failures} of {len(self.status)} replications failed ({causes}). They keep their "
                "rows, marked in .status, and are left out of the summary."
            )
        if lost := self.bootstrap_failures[self.succeeded].sum():
            notes.append(f"{lost} bootstrap fits failed, and are left out of their replications' p-values.")
        return notes


def labelled_study(model: Model, rows: Any, testing: Testing, correct: bool, traits: Traits) -> MonteCarlo:
    """The stacked outcomes with their names. Failures are warned of."""
    index, names = pd.RangeIndex(len(rows.status), name="replication"), model.parameter_names

    def by_test(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index, ["all", *model.observables])

    ranked = rows.bootstrap_p_values if testing.bootstrap else rows.asymptotic_p_values
    study = MonteCarlo(
        model=model,
        n=testing.n,
        bootstrap=testing.bootstrap,
        statistic=testing.statistic,
        volatility="local" if testing.design.local else "constant",
        pooled=testing.pooled,
        correctly_specified=correct,
        true_params=pd.Series(model.vector(), names, name="true"),
        estimates=pd.DataFrame(rows.params, index, names),
        plain_std_errors=pd.DataFrame(rows.plain_std_errors, index, names),
        robust_std_errors=pd.DataFrame(rows.robust_std_errors, index, names),
        statistics=by_test(rows.statistics),
        p_values=by_test(pooled_p_values(rows) if testing.pooled else ranked),
        asymptotic_p_values=by_test(rows.asymptotic_p_values),
        status=pd.Series([Status(code).name for code in rows.status], index, name="status"),
        bootstrap_failures=pd.Series(rows.bootstrap_failures, index, name="bootstrap_failures"),
        _caveats=tuple(_caveats(traits, correct)),
    )
    for note in study._failure_notes():
        warn(note)
    return study


def _caveats(traits: Traits, correct: bool) -> Iterator[str]:
    if traits.uncovered:
        option = either("bootstrap=", "--bootstrap")
        yield f"The large-sample theory does not cover {traits.uncovered}: use {option} for a test."
    if traits.singular:
        yield "The model is singular. The large-sample theory excludes its own, collinear, samples."
    if not correct:
        yield "The data come from another process, so the values marked true need not be pseudo-true."


def _binomial_error(rate: pd.Series, count: int) -> pd.Series:
    return np.sqrt(rate * (1 - rate) / count)
