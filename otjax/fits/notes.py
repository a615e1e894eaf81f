"""The facts and warnings that a fit's summary carries."""

import contextlib
import math
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import OtjaxWarning, listed
from ..estimation.fitted import Fitted, FittedTransport
from ..sample.rule import describe_sample
from ..transport.auxiliary import VAR

_WIDEST_GAP = 3


def units_notes(fit: FittedTransport) -> Iterator[str]:
    """A gap so large that the data are more likely in the wrong units than the model that wrong."""
    spreads = fit.sample.values.var(axis=0) * np.sum(np.asarray(fit.loss.weight_root) ** 2, axis=1)
    # The objective rules such a gap out for most fits, with no need to run the filter.
    if fit.optimum.objective / len(fit.sample.table) < _WIDEST_GAP**2 * spreads.min() / 2:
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


def common_facts(fit: Fitted) -> dict[str, str]:
    searches = int(fit.optima.iloc[:, 1].sum())
    outcome = f"{'converged' if fit.converged else 'NOT converged'} in {fit.optimum.steps} steps"
    best = f", the best of {len(fit.optima)} optima from {searches} starts" if searches > 1 else ""
    return {"Sample": describe_sample(fit.sample.table, fit.model.info.sample), "Optimiser": outcome + best}


def optimum_notes(fit: Fitted) -> Iterator[str]:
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


def vague_notes(fit: Fitted, estimates: pd.DataFrame) -> Iterator[str]:
    errors = estimates.filter(like="std_error").max(axis=1)
    widths = [upper - lower for lower, upper in (parameter.range for parameter in fit.model.parameters)]
    if len(vague := errors.index[(errors > widths) & (errors < math.inf)]):
        yield (
            f"A standard error exceeds the whole range allowed for {listed(vague, 40)}. The data say little "
            "there, so the estimate rests on the prior or the bounds, which standard errors leave out."
        )


def model_notes(fit: FittedTransport, replications: int) -> Iterator[str]:
    traits, auxiliary = fit.traits, fit.loss.auxiliary
    if isinstance(auxiliary, VAR) and (test := fit.filtered.whiteness()).p_value < 0.05:
        yield (
            f"Autocorrelation is left in the residuals of the {auxiliary} (Ljung-Box p = "
            f"{test.p_value:.2g}), and the filter assumes none. Check the results with more lags, or "
            "lags='aic'."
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
            + ("" if replications else " Use the bootstrap: summary(bootstrap=499).")
        )
    elif not replications:
        yield (
            "The asymptotic test over-rejects in short samples, the more so the larger the model. "
            "Confirm a rejection with the bootstrap: bootstrap=499, or --bootstrap 499."
        )


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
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


def transport_facts(fit: FittedTransport) -> dict[str, str]:
    weight, objective = fit.minimizer.prior_weight, f"{fit.optimum.objective:.4f} = n Q_n"
    if weight is not None and any(parameter.prior is not None for parameter in fit.model.parameters):
        objective += f" - {float(weight):g} log prior"
    choices = {"Auxiliary model": str(fit.loss.auxiliary), "Transport cost": fit.loss.cost}
    return common_facts(fit) | choices | {"Objective": objective}
