"""What the summary of a fit says."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import OtjaxWarning, listed
from ..modelling.sample import describe_sample
from ..summary import Summary
from ..transport.auxiliary import VAR
from .result import Result
from .workings import Workings

if TYPE_CHECKING:
    from .fit import Fit
    from .likelihood import LikelihoodFit

_WIDEST_GAP = 3


def of_fit(
    fit: "Fit", workings: Workings, replications: int, bandwidth: int | None, resampling: dict[str, Any]
) -> Summary:
    """`resampling` holds the bootstrap's other options."""
    options = {"bootstrap": replications, "bandwidth": bandwidth, **resampling}
    estimates, series = fit.params.to_frame(), fit.filtered.r_squared.to_frame()
    heading, uncovered = "Fit of each series", workings.properties.uncovered
    with _collected_warnings() as raised:
        if not uncovered:
            for kind, robust in ("plain", False), ("robust", True):
                estimates[f"{kind}_std_error"] = fit.std_errors(robust, bandwidth=bandwidth)
        elif replications:
            estimates = estimates.join(fit.conf_int(0.05, **options).add_suffix("_95"))
        if replications or not uncovered:
            test = fit.spec_test(**options)
            series = series.reindex(test.index).join(test)
            kind = f"bootstrap, {replications} samples" if replications else "asymptotic"
            heading += f", and the specification test ({kind})"
    weight = workings.minimizer.prior_weight
    penalised = weight is not None and any(parameter.prior is not None for parameter in fit.model.parameters)
    facts = _facts(fit) | {
        "Auxiliary model": str(fit.loss_function.auxiliary),
        "Transport cost": fit.loss_function.cost,
        "Objective": f"{fit.objective:.4f} = n Q_n"
        + (f" - {float(weight):g} log prior" if penalised else ""),  # type: ignore[arg-type]
    }
    notes = [*_optimum_notes(fit), *units_notes(fit), *raised, *fit.identification().warnings]
    notes += [*_vague_notes(fit, estimates), *_model_notes(workings, replications)]
    title = f"{fit.model.info.name}: optimal transport estimates"
    return Summary(title, facts, {"Estimates": estimates, heading: series}, tuple(dict.fromkeys(notes)))


def of_likelihood(fit: "LikelihoodFit") -> Summary:
    with _collected_warnings() as raised:
        estimates = fit.params.to_frame().assign(std_error=fit.std_errors())
    facts = _facts(fit) | {
        "Kalman start": "diffuse" if fit.diffuse else "stationary",
        "Log-likelihood": f"{fit.loglik:.4f}",
    }
    if fit.uses_prior:
        facts["Log posterior"] = f"{fit.log_posterior:.4f}"
    title = f"{fit.model.info.name}: {'posterior mode' if fit.uses_prior else 'maximum likelihood estimates'}"
    return Summary(title, facts, {"Estimates": estimates}, (*_optimum_notes(fit), *raised))


def units_notes(fit: "Fit") -> Iterator[str]:
    """A gap so large that the data are more likely in the wrong units than the model that wrong."""
    spreads = fit.data.to_numpy().var(axis=0) * np.sum(np.asarray(fit.loss_function.weight_root) ** 2, axis=1)
    # The objective rules such a gap out for most fits, with no need to run the filter.
    if fit.objective / fit.nobs < _WIDEST_GAP**2 * spreads.min() / 2:
        return
    r_squared, rule = fit.filtered.r_squared, fit.model.info.sample
    if len(far := r_squared.index[r_squared < 1 - _WIDEST_GAP**2]):
        logs = " The model takes natural logs of the data itself." * rule.take_logs
        yield (
            f"The gap in {listed(far)} is over {_WIDEST_GAP} times the data's s.d. (R² down to "
            f"{r_squared.min():.3g}). Check that the data have the model's units and means: logs, percent, "
            f"annual rates.{logs}"
        )


def flat_note(names: str) -> str:
    return (
        f"The objective does not curve upwards in {names}, so their standard errors are infinite. They are "
        "not identified, or this is no interior optimum: fix one with model.fix."
    )


def _facts(fit: Result) -> dict[str, str]:
    searches = int(fit.optima.iloc[:, 1].sum())
    outcome = f"{'converged' if fit.converged else 'NOT converged'} in {fit.steps} steps"
    best = f", the best of {len(fit.optima)} optima from {searches} starts" if searches > 1 else ""
    return {"Sample": describe_sample(fit.data, fit.model.info.sample), "Optimiser": outcome + best}


def _optimum_notes(fit: Result) -> Iterator[str]:
    if not fit.converged:
        yield (
            "The optimiser did not converge, so none of these numbers is reliable. It ran out of steps, "
            "or met a kink or the edge of the region with a unique solution. Try starts=16, or more "
            "max_steps."
        )
    if fit.on_bound:
        yield (
            f"On a bound: {listed(fit.on_bound, 40)}. The normal approximation behind standard errors "
            "and tests fails there."
        )


def _vague_notes(fit: Result, estimates: pd.DataFrame) -> Iterator[str]:
    errors = estimates.filter(like="std_error").max(axis=1)
    widths = [upper - lower for lower, upper in (parameter.range for parameter in fit.model.parameters)]
    if len(vague := errors.index[(errors > widths) & (errors < math.inf)]):
        yield (
            f"A standard error exceeds the whole range allowed for {listed(vague, 40)}. The data say little "
            "there, so the estimate rests on the prior or the bounds, which standard errors leave out."
        )


def _model_notes(fit: Workings, replications: int) -> Iterator[str]:
    properties, auxiliary = fit.properties, fit.loss.auxiliary
    if isinstance(auxiliary, VAR) and (test := fit.filtered.whiteness()).p_value < 0.05:
        yield (
            f"Autocorrelation is left in the residuals of the {auxiliary} (Ljung-Box p = "
            f"{test.p_value:.2g}), and the filter assumes none. Check the results with more lags, or "
            "lags='aic'."
        )
    if properties.unit_moving_average_root:
        yield (
            "The model has a unit moving-average root, as over-differenced series do. No finite VAR captures "
            "one, so even a true model leaves a gap; the bootstrap test allows for it."
        )
    if properties.singular:
        yield (
            "The model is singular, and its own samples would be collinear, as these are not. "
            "Read the test as a measure of distance."
        )
    if properties.uncovered:
        yield (
            f"The large-sample standard errors and test do not cover {properties.uncovered}."
            + ("" if replications else " Use the bootstrap: summary(bootstrap=499).")
        )
    elif not replications:
        yield (
            "The asymptotic test over-rejects in short samples, the more so the larger the model. "
            "Confirm a rejection with the bootstrap: bootstrap=499, or --bootstrap 499."
        )


@contextlib.contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Our own warnings become notes; any other is passed on."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OtjaxWarning)
        yield notes
    for warning in caught:
        if issubclass(warning.category, OtjaxWarning):
            notes.append(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
