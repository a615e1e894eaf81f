"""Searches from a few other starting values, since a loss can have several optima."""

import itertools

import jax
import numpy as np

from ..estimation.minimizer import Minimizer
from ..estimation.no_mode import no_mode_note
from ..estimation.record import TransportEstimation
from ..estimation.sealed_loss import SealedLoss
from ..optimize.problem import Optimum
from ..runtime.status import Status
from ..runtime.wording import setting
from .replicates import Refit

#: They start from the first few of `_DRAWS` points that have a solution.
_OTHER_STARTS, _DRAWS = 7, 60
SAME_OPTIMUM = 0.01


def other_optima(fit: TransportEstimation, loss: SealedLoss, minimizer: Minimizer) -> list[Optimum]:
    searches = (jax.device_get(minimizer(loss, start)) for start in _other_starts(fit))
    return list(itertools.islice((one for one in searches if np.isfinite(one.objective)), _OTHER_STARTS))


def local_optimum_note(fit: TransportEstimation) -> str:
    """Empty unless a search from elsewhere ends lower than a fit that had a single start."""
    if not (fit.searched and fit.converged) or len(fit.searches.objective) > 1:
        return ""
    loss, minimizer = fit.criterion, Refit.of(fit.criterion, fit.minimizer).minimizer
    ends = [
        float(one.objective)
        for one in other_optima(fit, loss, minimizer)
        if one.status == Status.OK and not no_mode_note(loss.model, one.params, minimizer.prior_weight)
    ]
    if not (lower := [end for end in ends if end < fit.optimum.objective - SAME_OPTIMUM]):
        return ""
    return (
        f"These estimates are only a local optimum. From other starting values the objective falls from "
        f"{fit.optimum.objective:.2f} to {min(lower):.2f}, so the estimates would differ and the Forneron-Qu "
        f"statistic may be too large. Estimate with {setting('starts', 16)}, or more."
    )


def _other_starts(fit: TransportEstimation) -> np.ndarray:
    """The model's own start, then points from the priors or else near the estimates. No seed changes them."""
    model, theta, rng = fit.loss.model, np.asarray(fit.theta), np.random.default_rng(0)
    scores, reach = fit.prior_scores, np.maximum(np.abs(theta), 0.1) / 2
    drawn = scores.quantiles(rng.standard_normal((_DRAWS, len(theta))))
    near = rng.uniform(
        np.maximum(model.lower, theta - reach), np.minimum(model.upper, theta + reach), drawn.shape
    )
    inside = scores.has_score & (model.lower < drawn) & (drawn < model.upper)
    return np.vstack([model.start, np.where(inside, drawn, near)])
