"""The tests of a model that was estimated by its likelihood. Each refits by its own loss, as ever."""

import abc
import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import pandas as pd

from ..analysis.derived import Derived
from ..errors import DataError, ModelError, OtjaxError, OtjaxWarning
from ..estimation.record import Estimation
from ..filters.ot_filter import FilterResult
from ..inference.bootstrap import Resampling
from ..inference.other_optima import SAME_OPTIMUM
from ..runtime.seeds import Seed
from ..sample.floor_notice import FLOOR_NOTICE
from .estimate import estimate
from .fit_result import FitResult
from .paper_table import TableStyle, paper_table
from .transport_fit import Fit, estimation_of
from .verdict import Verdict, verdict_on

_REFIT = "are of a refit by transport, so they judge the model and not these estimates"


class RefitTests(abc.ABC):
    _estimation: Estimation
    #: The transport fits so far, by their lags.
    _twins: dict[Any, Fit]

    def by_transport(self, *, lags: int | str | None = None) -> Fit:
        """The same model and sample by `estimate`, with the priors if these estimates used them."""
        if lags not in self._twins:
            self._twins[lags] = transport_twin(self._estimation, lags=lags)
        return self._twins[lags]

    def verdict(self, *, lags: int | str | None = None, **options: Any) -> Verdict:
        """`Fit.verdict`, with its options. It judges the model, whichever estimator was used."""
        return self.by_transport(lags=lags).verdict(**options)

    def equation_tests(self, *, lags: int | str | None = None, seed: Seed = 0) -> pd.DataFrame:
        """`Fit.equation_tests`: which equation is wrong."""
        return self.by_transport(lags=lags).equation_tests(seed=seed)

    def restriction_tests(self, *, lags: int | str | None = None, seed: Seed = 0) -> pd.DataFrame:
        """`Fit.restriction_tests`: which fixed parameter, mean or correlation is wrong."""
        return self.by_transport(lags=lags).restriction_tests(seed=seed)

    def to_latex(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        digits: int = 3,
        tex_names: Mapping[str, str] | None = None,
        priors: bool = True,
        warnings: bool = True,
    ) -> str:
        """The estimates as a table for a paper, with the options of `Fit.to_latex`.

        A posterior gives its means, standard deviations and 95% intervals.
        """
        return paper_table(self._result(), TableStyle(digits, tex_names, priors, warnings), path)

    @abc.abstractmethod
    def _result(self, derived: Derived | None = None, seed: Seed = 0) -> FitResult:
        """Without tests."""


def twin_of(fit: Any, lags: Any) -> Fit | OtjaxError:
    """The transport fit behind any fit's tests, or why the model or the sample allows none."""
    try:
        return fit if isinstance(fit, Fit) else fit.by_transport(lags=lags)
    except (ModelError, DataError) as error:
        return error


def full_result(
    fit: Any,
    twin: Fit | OtjaxError,
    count: int | None,
    options: Resampling,
    intervals: str,
    derived: Derived | None,
) -> FitResult:
    """Any estimator's own estimates and errors, with the tests of its `twin`."""
    if isinstance(fit, Fit):
        return fit._result(count, options, intervals, derived)
    own = fit._result(derived, options.seed)
    if isinstance(twin, OtjaxError):
        return dataclasses.replace(own, untested=f"There is no verdict, which needs a transport fit. {twin}")
    return _with_tests(own, twin._result(count, options, None, None))


def coupled_at(fit: Any, twin: Fit) -> FilterResult:
    """The transport filter of `twin`, at the estimates of `fit`."""
    if fit is twin:
        return twin.filtered
    own = estimation_of(twin)
    return own.refitted(
        own.criterion, own.minimizer, own.optimum._replace(params=fit.params.to_numpy())
    ).filtered


def transport_twin(fit: Estimation, **options: Any) -> Fit:
    """It searches from where `estimate` would, and then from the likelihood's estimates."""
    sample, model = fit.sample, fit.model
    with warnings.catch_warnings():
        # The fit has given its own notice, with an option that its estimator takes.
        warnings.filterwarnings("ignore", FLOOR_NOTICE, OtjaxWarning)
        twin = estimate(
            model,
            sample.table,
            prior_weight=0 if fit.minimizer.prior_weight is None else 2,
            exclude=sample.excluded_periods or None,
            presample=sample.rule.presample,
            start_params=dict(zip(model.parameter_names, fit.criterion.model.start, strict=True)),
            **options,
        )
    return bettered_from(twin, fit.theta) or twin


def bettered_from(fit: Fit, start: Any) -> Fit | None:
    """The fit that a search from `start` finds, if its objective is lower."""
    own = estimation_of(fit)
    other = jax.device_get(own.minimizer(own.criterion, start))
    is_better = other.objective < fit.objective - SAME_OPTIMUM
    return Fit(own.refitted(own.criterion, own.minimizer, other)) if is_better else None


def _with_tests(own: FitResult, tested: FitResult) -> FitResult:
    left_out = {*own.facts, "Optimiser", "Objective", "Transport cost"}
    facts = {"Tests and R²": _REFIT} | {
        name: fact for name, fact in tested.facts.items() if name not in left_out
    }
    # What is said of the refit's own errors and intervals does not bear on these.
    notes = (
        f"In the refit by transport: {note}"
        for note in tested.warnings
        if note not in own.warnings
        and not note.startswith(("Prior-driven", "Weakly identified", FLOOR_NOTICE))
    )
    shared = {
        name: getattr(tested, name)
        for name in ("converged", "tests", "faults", "r_squared", "gaps", "misfits")
    }
    return dataclasses.replace(
        own,
        facts={**own.facts, **facts},
        method=(*own.method, f"The tests and R² {_REFIT}.", *tested.method),
        warnings=(*own.warnings, *notes),
        **shared,
    )


def verdict_of(result: FitResult) -> Verdict:
    verdict = verdict_on(result)
    return dataclasses.replace(verdict, _withheld=result.untested) if result.untested else verdict
