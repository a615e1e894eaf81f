"""The summary of a transport fit."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..analysis.outliers import outlier_note
from ..errors import ModelError, listed, warn
from ..estimation.fitted import Fitted, FittedTransport
from ..inference.bootstrap import Resampling
from ..inference.fit_inference import FitInference, Tests
from ..inference.identifiability import diagnose
from ..inference.prior_pull import prior_driven
from ..inference.tested_fit import TEST_NAMES, WHAT_TESTS_WEIGH
from ..runtime.wording import setting, spelled
from ..sample.missing import has_holes
from ..transport.auxiliary import VAR
from .gross_misfit import misfit_notes
from .notes import collected_warnings, common_facts, optimum_notes, priors_used, trend_notes
from .paper_table import FitSummary
from .tex_labels import TexLabels

#: The test's columns that the summary adds for the whitened test, beside all of the paper's.
_WHITENED_COLUMNS = {"statistic": "whitened", "p_value": "whitened_p_value"}


def transport_summary(
    inference: FitInference, outliers: pd.DataFrame, count: int | None, options: Resampling
) -> FitSummary:
    fit = inference.fit
    with collected_warnings() as raised:
        tests = inference.tests(count, options)
        estimates = _estimates(inference, count, options)
    series, heading = fit.filtered.r_squared.to_frame(), "Fit of each series"
    for statistic, test in tests.shown.items():
        table = (
            test.table
            if statistic == "paper"
            else test.table[[*_WHITENED_COLUMNS]].rename(columns=_WHITENED_COLUMNS)
        )
        series = series.reindex(table.index).join(table)
    if tests.shown:
        names = " and ".join(TEST_NAMES[statistic] for statistic in tests.shown)
        heading += ", and the specification test (asymptotic)" if count == 0 else f", with {names}"
    notes = [*optimum_notes(fit), *trend_notes(fit), *misfit_notes(fit), outlier_note(fit, outliers)]
    notes += [*raised, *tests.notes]
    if fit.searched:
        notes += diagnose(fit.model, fit.loss, fit.sensitivity).warnings
        notes += [*_prior_notes(fit), *_vague_notes(fit, estimates), *_model_notes(fit, count != 0)]
    else:
        notes.append("There are no standard errors or tests, which need this sample's own estimates.")
    return FitSummary(
        f"{fit.model.info.name}: optimal transport estimates",
        _facts(fit, tests, options),
        {"Estimates": estimates, heading: series},
        tuple(dict.fromkeys(filter(None, notes))),
        TexLabels.of_model(fit.model),
        priors_used(fit),
        tuple(_method(fit, tests, options, "lower_95" in estimates)),
        fit.on_bound,
        prior_driven(fit) if fit.searched else (),
    )


def _estimates(inference: FitInference, count: int | None, options: Resampling) -> pd.DataFrame:
    fit = inference.fit
    table = fit.params.to_frame()
    if not fit.searched:
        return table
    unidentified = table.index.isin(fit.unidentified)
    for kind, robust in () if fit.traits.uncovered else (("plain", False), ("robust", True)):
        variances = np.diag(inference.covariance(robust, options.bandwidth))
        table[f"{kind}_std_error"] = np.sqrt(np.where(unidentified, np.inf, variances))
    if count == 0:
        return table
    try:
        draws = inference.own_bootstrap(count, options)
    except ModelError as error:
        warn(f"There are no intervals. {error}")
        return table
    if fit.traits.uncovered:
        table["bootstrap_std_error"] = draws.std_errors().mask(unidentified, np.inf)
    interval = draws.conf_int(0.05)
    interval[unidentified] = -np.inf, np.inf
    table = table.join(interval.add_suffix("_95"))
    marked = table.index.isin(prior_driven(fit))
    return table.assign(note=np.where(marked, "prior-driven", "")) if marked.any() else table


def _facts(fit: FittedTransport, tests: Tests, options: Resampling) -> dict[str, str]:
    objective = f"{fit.optimum.objective:.4f} = {'whitened ' * fit.loss.whitened}n Q_n"
    if priors_used(fit) is not None:
        objective += f" - {fit.minimizer.prior_weight:g} log prior"
    facts = common_facts(fit) | {
        "Auxiliary model": str(fit.loss.auxiliary),
        "Transport cost": fit.loss.cost,
        "Objective": objective,
    }
    for statistic, test in tests.shown.items():
        if test.samples is not None:
            name = TEST_NAMES[statistic].removeprefix("the ").capitalize()
            how = f"bootstrap, {test.samples} samples, {options.volatility} volatility"
            facts[name] = f"{WHAT_TESTS_WEIGH[statistic]} ({how})"
    return facts


def _method(fit: FittedTransport, tests: Tests, options: Resampling, has_intervals: bool) -> Iterator[str]:
    """For the readers of a paper, to whom "the paper's test" would mean another."""
    loss = fit.loss
    if fit.model.order == 2:
        yield "The model is solved to second order, with pruning."
    if not fit.searched:
        yield "The estimates are from another sample."
    weight = "" if priors_used(fit) is None else f"; weight on the log prior: {fit.minimizer.prior_weight:g}"
    yield f"Auxiliary model: {loss.auxiliary}; cost: {loss.cost}{'; loss: whitened' * loss.whitened}{weight}."
    for statistic, test in tests.shown.items():
        name = "Forneron and Qu's specification test" if statistic == "paper" else "The whitened test"
        source = "are asymptotic" if test.samples is None else f"are from {test.samples} bootstrap samples"
        yield f"{name} {WHAT_TESTS_WEIGH[statistic]}; its p-values {source}."
    if has_intervals:
        yield "Intervals are by bootstrap, corrected for bias, and assume that the model is right."
    if has_intervals or any(test.samples for test in tests.shown.values()):
        shocks = "resampled" if options.resample else "normal"
        yield f"The bootstrap's shocks are {shocks}, with {options.volatility} volatility."


def _prior_notes(fit: FittedTransport) -> Iterator[str]:
    if driven := prior_driven(fit):
        yield (
            f"Prior-driven: {listed(driven, 40)}. The prior gives over a third of the information on "
            "these, so no interval for them can be trusted. See how they move with a smaller "
            f"{spelled('prior_weight')}."
        )


def _vague_notes(fit: Fitted, estimates: pd.DataFrame) -> Iterator[str]:
    errors = estimates.filter(like="std_error").max(axis=1)
    widths = [upper - lower for lower, upper in (parameter.range for parameter in fit.model.parameters)]
    if len(vague := errors.index[(errors > widths) & (errors < math.inf)]):
        yield (
            f"A standard error exceeds the whole range allowed for {listed(vague, 40)}. The data say little "
            "there, so the estimate rests on the prior or the bounds, which standard errors leave out."
        )


def _model_notes(fit: FittedTransport, bootstrapped: bool) -> Iterator[str]:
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
    if traits.unit_moving_average_root:
        yield (
            "The model has a unit moving-average root, as over-differenced series do. No finite VAR captures "
            "one, so even a true model leaves a gap; the bootstrap test allows for it."
        )
    if traits.singular:
        yield (
            "The model is singular, and its own samples would be collinear, as these are not. "
            "Read the test as a measure of distance."
        )
    if traits.uncovered:
        yield (
            f"The large-sample standard errors and test do not cover {traits.uncovered}."
            + (" Those shown are the bootstrap's." if bootstrapped else " Use the bootstrap.")
        )
    elif not bootstrapped:
        yield (
            "The asymptotic test over-rejects in short samples, the more so the larger the model. "
            "Confirm a rejection with the bootstrap, which is the default."
        )
