"""The result of a transport fit: its numbers, and what the reader must know of them."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.derived import Derived, DerivedQuantities
from ..analysis.outliers import outlier_note
from ..diagnosis.fit_diagnosis import FitDiagnosis
from ..display.summary import COUPLED_SERIES
from ..errors import OtjaxError, listed
from ..estimation.model_bounds import bound_note
from ..estimation.record import Estimation, TransportEstimation
from ..execution.background import in_background
from ..inference.bootstrap import Resampling
from ..inference.fit_inference import FitInference, Tests
from ..inference.identifiability import diagnose
from ..inference.prior_pull import INTERVAL_METHODS, prior_driven
from ..inference.tested_fit import TEST_TITLES, WHAT_TESTS_WEIGH
from ..runtime.arguments import check_choice
from ..runtime.capabilities import Feature
from ..runtime.wording import setting, spelled
from ..sample.floor_notice import floor_note
from ..sample.missing import has_holes
from ..transport.auxiliary import VAR
from .faults import Faults, faults_of
from .fit_result import FitResult
from .gross_misfit import gross_misfits, misfit_notes
from .notes import collected_warnings, common_facts, common_fields, optimum_notes, priors_used, trend_notes
from .uncertainty import INTERVAL_METHODS_OF_A_FIT, Uncertainty, uncertainty


def transport_result(
    inference: FitInference,
    diagnosis: FitDiagnosis,
    outliers: pd.DataFrame,
    count: int | None,
    options: Resampling,
    intervals: str | None,
    derived: Derived | None,
) -> FitResult:
    """With `intervals` None it has no errors or intervals."""
    fit = inference.fit
    if intervals is not None:
        check_choice("intervals", intervals, INTERVAL_METHODS_OF_A_FIT)
    quantities = None if derived is None else _quantities(fit, derived, intervals == "robust" and count != 0)
    if intervals == "robust" and Feature.ROBUST.lacking(fit.kinds):
        intervals = "corrected"  # The line on what they cover then says that they assume the model.
    with collected_warnings() as raised:
        pending = (
            Faults if count == 0 else in_background(lambda: faults_of(diagnosis, fit, options.seed), fit.loss)
        )
        tests = inference.tests(count, options, lambda: list(pending().p_values.values()))
        faults, found = pending(), Uncertainty()
        if fit.searched and intervals is not None:
            found = uncertainty(inference, count, options, intervals, quantities)
    driven = prior_driven(fit) if fit.searched else ()
    notes = [*optimum_notes(fit), *trend_notes(fit), *misfit_notes(fit), outlier_note(fit, outliers)]
    notes += [bound_note(fit.model, fit.sample), floor_note(fit.sample), *tests.notes, *raised]
    if faults.equations is not None and fit.sample.at_bound.any():
        notes.append(
            "The tests of equations take the observations at the floor to be missing by chance, so they may "
            "reject too often. The bootstrap's tests allow for the floor."
        )
    if fit.searched:
        notes += diagnose(fit.model, fit.loss, fit.sensitivity).warnings
        notes += [*_parameter_notes(fit, driven, found), *_model_notes(fit, count != 0)]
    else:
        notes.append("There are no standard errors or tests, which need this sample's own estimates.")
    return FitResult(
        title=f"{fit.model.info.name}: optimal transport estimates",
        facts=_facts(fit, tests, options, found) | faults.facts(),
        method=tuple(_method(fit, tests, options, found)),
        warnings=tuple(dict.fromkeys(filter(None, notes))),
        **common_fields(fit),
        prior_driven=driven,
        uncertainty=found,
        tests=tests.shown,
        faults=faults,
        r_squared=fit.filtered.r_squared.copy(),
        gaps=fit.filtered.gap.copy(),
        misfits=gross_misfits(fit),
    )


def _quantities(fit: TransportEstimation, derived: Derived, is_robust: bool) -> DerivedQuantities:
    Feature.ROBUST.require(fit.kinds)
    if not is_robust:
        raise OtjaxError(
            f"{spelled('derived')} needs the robust intervals. Leave out {setting('bootstrap', 0)} and "
            f"{spelled('intervals')}."
        )
    return DerivedQuantities(fit.model, derived, np.asarray(fit.theta))


def _facts(fit: TransportEstimation, tests: Tests, options: Resampling, found: Uncertainty) -> dict[str, str]:
    gaps = "squared whitened gaps" if fit.loss.whitened else "squared gaps"
    objective = f"{fit.optimum.objective:.4f}, the weighted sum of {gaps}"
    if priors_used(fit) is not None:
        objective += f" less {fit.minimizer.prior_weight:g} times the log prior"
    facts = common_facts(fit) | {
        "Auxiliary model": str(fit.loss.auxiliary),
        "Transport cost": fit.loss.cost,
        "Coupled series": COUPLED_SERIES,
        "Objective": objective,
    }
    if (censored := fit.sample.censored) is not None:
        inside = np.sum(censored.cells & ~censored.bounds.reached(fit.filtered.coupled.to_numpy()))
        facts["At the bound"] = (
            f"{censored.described(fit.sample.table)}. Those observations are treated as missing, and the "
            f"coupled series there is a shadow rate, which does not reach the bound in {inside} of them"
        )
    if fit.traits.unit_moving_average_root:
        facts["Differencing"] = (
            "the model has a unit moving-average root, so even a true one leaves a gap; "
            "the bootstrap allows for it"
        )
    if fit.traits.singular:
        facts["Shocks"] = (
            "the model is singular, as real data never are, so read its tests as a measure of distance"
        )
    for statistic, test in tests.shown.items():
        if test.samples is not None:
            how = f"bootstrap, {test.samples} samples, {options.volatility} volatility"
            if fit.model.constraints:
                how += f"; from the constrained model, which found no solution in {test.unsolved_share:.0%}"
            facts[TEST_TITLES[statistic]] = f"{WHAT_TESTS_WEIGH[statistic]} ({how})"
        if test.source is not None:
            facts["Simulated from"] = test.source_text
    if found.intervals is not None:
        facts["Intervals"] = found.coverage(priors_used(fit) is not None)
    return facts


def _method(fit: TransportEstimation, tests: Tests, options: Resampling, found: Uncertainty) -> Iterator[str]:
    """The notes under the LaTeX table."""
    loss = fit.loss
    if fit.model.order == 2:
        yield "The model is solved to second order, with pruning."
    if fit.model.constraints:
        yield "The estimates are of the slack regime, and the tests' samples are from the constrained model."
    if fit.sample.censored is not None:
        yield f"Treated as missing: {fit.sample.censored.described(fit.sample.table)}."
    if not fit.searched:
        yield "The estimates are from another sample."
    weight = "" if priors_used(fit) is None else f"; weight on the log prior: {fit.minimizer.prior_weight:g}"
    whitened = "; loss: whitened" if loss.whitened else ""
    yield f"Auxiliary model: {loss.auxiliary}; cost: {loss.cost}{whitened}{weight}."
    for statistic, test in tests.shown.items():
        name = "Forneron and Qu's specification test" if statistic == "paper" else "The whitened test"
        source = "are asymptotic" if test.samples is None else f"are from {test.samples} bootstrap samples"
        yield f"{name} {WHAT_TESTS_WEIGH[statistic]}; its p-values {source}."
        if test.source is not None:
            yield "They are drawn from the estimates, corrected for bias."
    if found.intervals is not None:
        yield f"Intervals {found.coverage(priors_used(fit) is not None)}."
    if found.method in INTERVAL_METHODS or any(test.samples for test in tests.shown.values()):
        shocks = "resampled" if options.resample else "normal"
        yield f"The bootstrap's shocks are {shocks}, with {options.volatility} volatility."


def _parameter_notes(fit: Estimation, driven: tuple[str, ...], found: Uncertainty) -> Iterator[str]:
    is_robust = found.method == "robust"
    if driven:
        trust = (
            "their intervals hold only if it is sound"
            if is_robust
            else "their standard errors and intervals cannot be trusted"
        )
        yield (
            f"Prior-driven: {listed(driven, 40)}. The prior gives over a third of the information on "
            f"them, so {trust}. See how they move with a smaller {spelled('prior_weight')}."
        )
    errors = pd.DataFrame({} if is_robust else found.std_errors, fit.params.index).max(axis=1)
    widths = [upper - lower for lower, upper in (parameter.range for parameter in fit.model.parameters)]
    if len(vague := errors.index[(errors > widths) & (errors < math.inf)]):
        yield (
            f"A standard error exceeds the whole range allowed for {listed(vague, 40)}. The data say little "
            "there, so the estimate rests on the prior or the bounds, which standard errors leave out."
        )


def _model_notes(fit: TransportEstimation, bootstrapped: bool) -> Iterator[str]:
    traits, auxiliary = fit.traits, fit.loss.auxiliary
    if (
        isinstance(auxiliary, VAR)
        and not has_holes(fit.loss.mask)
        and (test := fit.filtered.whiteness()).p_value < 0.05
    ):
        yield (
            f"Autocorrelation is left in the residuals of the {auxiliary} (Ljung-Box p = "
            f"{test.p_value:.2g}), and the filter assumes none. Check the results with more lags, or "
            f"{setting('lags', 'aic')}."
        )
    if traits.uncovered and not bootstrapped:
        yield f"The large-sample standard errors and test do not cover {traits.uncovered}. Use the bootstrap."
    elif not bootstrapped:
        yield (
            "The asymptotic test over-rejects in short samples, the more so the larger the model. "
            "Confirm a rejection with the bootstrap, which is the default."
        )
