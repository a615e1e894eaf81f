"""The facts and warnings that every fit's summary carries."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..definition.described_priors import described_priors
from ..errors import OtjaxWarning, listed
from ..estimation.no_mode import no_mode_note
from ..estimation.record import Estimation
from ..filters.trend_check import check_trends
from ..runtime.wording import setting, spelled
from .tex_labels import TexLabels


def common_fields(fit: Estimation) -> dict[str, Any]:
    """The fields of a `FitResult` that every estimator fills alike."""
    optimum = {"params": fit.params, "converged": fit.converged, "on_bound": fit.on_bound}
    return optimum | {"labels": TexLabels.of_model(fit.model), "priors": priors_used(fit)}


def common_facts(fit: Estimation) -> dict[str, str]:
    searches = int(fit.optima.iloc[:, 1].sum())
    outcome = f"{'converged' if fit.converged else 'NOT converged'} in {fit.optimum.steps} steps"
    best = f", the best of {len(fit.optima)} optima from {searches} starts" if searches > 1 else ""
    optimiser = outcome + best if fit.searched else "not run: the estimates are from another sample"
    solution = {"Solution": "second order, pruned"} if fit.model.order == 2 else {}
    return {"Sample": str(fit.sample), **solution, "Optimiser": optimiser}


def priors_used(fit: Estimation) -> pd.DataFrame | None:
    parameters = fit.model.parameters
    is_used = fit.minimizer.prior_weight is not None and any(one.prior is not None for one in parameters)
    return described_priors(parameters) if is_used else None


def trend_notes(fit: Estimation) -> list[str]:
    with collected_warnings() as raised:
        if fit.sample.trending:
            check_trends(fit.process, fit.sample)
    return raised


def optimum_notes(fit: Estimation) -> Iterator[str]:
    if note := no_mode_note(fit.criterion.model, fit.theta, fit.minimizer.prior_weight):
        yield note
    if not fit.converged:
        yield (
            "The optimiser did not converge, so none of these numbers is reliable. It ran out of steps, "
            "or met a kink or the edge of the region with a unique solution. "
            f"Try {setting('starts', 16)}, or more {spelled('max_steps')}."
        )
    if fit.on_bound:
        yield (
            f"On a bound: {listed(fit.on_bound, 40)}. The approximations behind standard errors, "
            "intervals and tests are poor there."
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
